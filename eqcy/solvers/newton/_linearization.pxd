# The scaled KKT matrix K = diag(weights) [J Aᵀ; −A 0] diag(scales), and solves with K + D.
from eqcy.linalg.cones cimport Cones
from eqcy.linalg.matrices cimport Matrix
from eqcy.runtime.kernel cimport Kernel


cdef inline double regularization() noexcept nogil:
    # Added to the diagonal, it makes singular systems solvable.
    return 1e-13


cdef class Linearization(Kernel):
    cdef Py_ssize_t m
    cdef Py_ssize_t size  # n + m
    cdef Cones cones
    cdef double* frames  # of the last factorisation
    # The relative residual that sparse solves must reach, as in an interior step; else 0.
    cdef double step_error

    cdef int read_rows(self, Matrix A) except -1  # after its entries have changed
    cdef int load(self, Matrix J, const double* weights, const double* scales) except -1 nogil
    # As `load`, when only A's rows from `first` have new entries. Their columns must be in order,
    # and none of their entries may have been 0 at the last `load`.
    cdef int load_rows(
        self, Py_ssize_t first, const double* weights, const double* scales
    ) except -1 nogil
    cdef int multiply(self, const double* z, double* out) except -1 nogil
    # How many unknowns may change sides, for an update to cost less than new factors. Constant.
    cdef Py_ssize_t updates_per_factor(self) noexcept nogil
    cdef const double* dense_rows(self) noexcept nogil  # the scaled J above A; NULL if K is sparse
    # D >= 0 is diagonal, on a cone in its frame, and an infinite entry holds its unknown at 0.
    # A cone's eigenvalues (see cones.pxd) have first >= rest >= second. Returns its success.
    cdef int factor(self, const double* D, const double* frames) except -1 nogil
    cdef int solve(self, double* r) except -1 nogil  # in place
