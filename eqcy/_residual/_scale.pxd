# How large and how steep a field F is at a point, row by row. The tests divide by these, which
# frees them from the units of F.
from libc.float cimport DBL_EPSILON
from libc.math cimport fmax, fmin

from eqcy.linalg._kernel cimport Kernel
from eqcy.linalg._maps cimport Map


cdef struct Yardstick:
    double tol
    const double* origin  # the user's start
    double start_size  # ‖x_0‖∞
    # The size of a solution that the start and the data account for. Far beyond it, rounding
    # hides the forces, so a point that ran away would look like a solution.
    double reach


cdef inline double length_unit(Yardstick stick, double size) noexcept nogil:
    # Relative for small points, but absolute for large ones: else running away would pass.
    return fmin(fmax(fmax(size, stick.start_size), 1e-4), 1)


cdef inline bint is_large(double size) noexcept nogil:
    # Only then does `reach` matter.
    return size > 1e5


cdef inline double rounding_allowance(Yardstick stick, double size) noexcept nogil:
    return fmin(500 * DBL_EPSILON * size, 1e-7 * fmax(stick.reach, 0.1))


cdef inline double allowed_distance(Yardstick stick, double size) noexcept nogil:
    return stick.tol * length_unit(stick, size) + rounding_allowance(stick, size)


cdef class Scale(Kernel):
    cdef Map field
    cdef bint kinked  # the field may jump
    cdef double* lb  # probes stay within these
    cdef double* ub
    cdef double* values  # F(x)
    cdef double* slopes  # the norms of the Jacobian's rows
    cdef double* sizes  # |J| |x|, which sets the rounding error of F
    cdef double* probe
    cdef double* change
    cdef double* rates
    cdef double* far_slopes

    cdef int evaluate(self, const double* x) except -1 nogil  # `values` only
    # The rest, by probes about `width` long. Returns whether all are finite.
    cdef int estimate(self, const double* x, double width, double length) except -1 nogil
    # `estimate` for a test, which also raises the yardstick's reach. Returns whether F can be
    # told from its rounding errors at x.
    cdef int survey(self, const double* x, Yardstick* stick) except -1 nogil
    cdef int sample(self, const double* x, double width, double share, double* out) except -1 nogil
    # The number σ that the residual test divides F by. Zeroes the entries of `force`, if given,
    # that are mere rounding, so that their noise does not hide a flatter row.
    cdef double divisor(self, double length, double allowed, double* force) noexcept nogil
