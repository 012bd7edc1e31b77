# Safeguarded Anderson acceleration of a fixed-point iteration s -> T(s).
from eqcy.qp.factor cimport Factor
from eqcy.runtime.kernel cimport Kernel


cdef class Anderson(Kernel):
    cdef Factor factor  # of the changes in the residual T(s) − s, oldest first
    cdef Py_ssize_t memory
    cdef Py_ssize_t oldest
    cdef double* changes  # in T(s), in a ring
    cdef double* residual
    cdef double* image  # the last T(s) that was accepted
    cdef double* work
    cdef double* weights
    cdef double length  # of `residual`
    cdef double largest_length
    cdef double tolerated_rise  # of `length`, after an extrapolation
    cdef bint has_past
    cdef bint extrapolated
    cdef Py_ssize_t extrapolations

    cdef void reset(self) noexcept nogil  # call before a new run
    cdef void restart(self) noexcept nogil  # call when T changes
    # Given image = T(state), overwrite state with the next one. If the last extrapolation made
    # things worse it is undone: the state becomes the last accepted image, and False is returned.
    cdef bint advance(self, double* state, const double* image) noexcept nogil
    cdef void forget_oldest(self) noexcept nogil
    cdef void remember(self, const double* image, double length) noexcept nogil
