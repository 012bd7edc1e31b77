# N = L Q for a changing list N of `size` unit vectors: L is lower triangular, and the rows of Q
# are orthonormal. Unlike a factor of N Nᵀ, this tells nearly parallel vectors apart.
from eqcy.runtime.kernel cimport Kernel


cdef class Factor(Kernel):
    cdef Py_ssize_t size
    cdef Py_ssize_t capacity
    cdef double* Q
    cdef double* L
    cdef double* inside  # Q a, for the candidate a
    cdef double* outside  # a − Qᵀ Q a
    cdef double remainder  # a·outside, the squared length of that part
    cdef double noise  # in that length, as a multiple of what orthonormal rows leave
    cdef double* spare
    # The equations N u = levels say that Q u = offsets. Whoever changes a level resets `known`.
    cdef double* levels
    cdef double* offsets
    cdef Py_ssize_t known  # how many offsets, from the first, are up to date

    cdef int reserve(self, Py_ssize_t size) except -1 nogil
    cdef void clear(self) noexcept nogil
    cdef void split(self, const double* a) noexcept nogil  # make a the candidate
    cdef void append(self) noexcept nogil  # the candidate joins N
    cdef void remove(self, Py_ssize_t t) noexcept nogil  # the candidate stays split correctly
    cdef void solve_transposed(self, double* v) noexcept nogil  # v = L⁻ᵀ v
    cdef void update_offsets(self) noexcept nogil
    # The projection of c on the equations: its multipliers, and right after that the point.
    cdef void find_multipliers(self, const double* c, double* out) noexcept nogil
    cdef void find_point(self, const double* c, double* u) noexcept nogil


cdef class MetricFactor(Factor):
    # The same where ½ uᵀ H u − c·u is minimised, so N = L Q H and Q H Qᵀ = I. Q has all n rows.
    cdef double* root  # the Q of an empty N
    cdef double* foot  # the point on the equations for c = 0
    cdef bint knows_foot

    # Take H from the lower triangle of L; then call `clear`. False unless H is far from singular.
    cdef bint invert(self) noexcept nogil
