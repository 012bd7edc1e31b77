# Complementary pivoting on a dense tableau, which beats an interior-point run on a small affine
# problem. It is only a first try: it gives up on whatever is not plainly monotone and regular.
#
# Each unknown z[k] and its row G[k] form a *pair*. Pairs are added to the subproblem one at a
# time, and are then kept complementary. The others are *pending*: z[k] is at its start, and G[k]
# may have any sign.
cimport cython

from eqcy.linalg.tableau cimport Tableau
from eqcy.runtime.kernel cimport Kernel
from eqcy.solvers.newton.system cimport System


@cython.final
cdef class PivotingOpening(Kernel):
    cdef System system
    cdef Tableau tableau
    cdef Py_ssize_t most_pivots
    cdef double* z  # the answer
    cdef double* G
    cdef signed char* sides  # which bound each z[k] is on, as in the finish
    # A variable is k for z[k], and n + k for G[k].
    cdef Py_ssize_t* basic  # the variable of each row
    cdef Py_ssize_t* position  # the row or column of each variable
    cdef double* values  # of the basic variables, with their limits
    cdef double* low
    cdef double* high
    cdef double* work
    cdef double* pending  # 1 for the pending pairs, else 0
    cdef double* initial_sides
    cdef Py_ssize_t pivots_left

    # From the system's z and G. Returns the error of the answer, or infinity. Sets `sides`.
    cdef double attempt(self, const double* z, const double* G, signed char* sides) except -1 nogil
    cdef bint add_all_pairs(self) noexcept nogil
    cdef bint add_pair(self, Py_ssize_t k) noexcept nogil
    cdef void fix_at_bound(self, Py_ssize_t k, int side) noexcept nogil
    cdef void set_sign_limits(self, Py_ssize_t row, int side) noexcept nogil
    cdef bint is_nondegenerate(self) noexcept nogil
    cdef double refined_error(self) except -1 nogil
    cdef int solve(self, double* r) noexcept nogil  # in place, with the inverse of the basis
