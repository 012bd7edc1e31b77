# Convex functions of a vector. Gradients hold partial derivatives, whatever the space.
# A subclass sets `n`, and overrides `value` and `gradient` in Cython. Python methods with those
# names are never called. `minorant` and `difference` follow from them.
from eqcy.runtime.kernel cimport Kernel


cdef class Convex(Kernel):
    cdef readonly double precision  # relative error of the gradient
    cdef double* parameter  # the x of a function f(x, ·); NULL for other functions

    cdef int value(self, const double* y, double* out) except -1 nogil
    cdef int gradient(self, const double* y, double* out) except -1 nogil  # any subgradient
    # An affine function below this one and close to it at y: its slope and its height at y.
    cdef int minorant(self, const double* y, double* slope, double* height) except -1 nogil
    cdef void slope_errors(self, double* out) noexcept nogil  # of the last gradient, by differences
    # h(y) − h(z), without cancellation where the formula allows it.
    cdef int difference(self, const double* y, const double* z, double* out) except -1 nogil
