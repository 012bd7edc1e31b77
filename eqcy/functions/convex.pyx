"""Convex functions: quadratics and norms, also in other variables."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from eqcy.linalg.matrices cimport Matrix
from eqcy.linalg.vectors cimport combine, dot, multiply, subtract, zero
from eqcy.runtime.kernel cimport to_array

UNDEFINED = (
    "a Convex kernel needs `value` and `gradient` in Cython; for a Python function, take the "
    "kernel from sets.LevelSet(g, subgradient, n).convex_constraints()"
)


cdef class Convex(Kernel):
    def __cinit__(self):
        self.precision = DBL_EPSILON

    def tangent(self, y):
        """The height and the slope of the minorant at y."""
        cdef Kernel arrays = Kernel()
        cdef double height = 0
        cdef double* slope = arrays.vector(self.n)
        self.minorant(arrays.hold(y, self.n), slope, &height)
        return height, to_array(self.n, slope)

    cdef int value(self, const double* y, double* out) except -1 nogil:
        raise NotImplementedError(UNDEFINED)

    cdef int gradient(self, const double* y, double* out) except -1 nogil:
        raise NotImplementedError(UNDEFINED)

    cdef int minorant(self, const double* y, double* slope, double* height) except -1 nogil:
        self.value(y, height)
        return self.gradient(y, slope)

    cdef void slope_errors(self, double* out) noexcept nogil:
        zero(self.n, out)

    cdef int difference(self, const double* y, const double* z, double* out) except -1 nogil:
        cdef double at_z = 0
        self.value(y, out)
        self.value(z, &at_z)
        out[0] -= at_z
        return 0


cdef class Quadric(Convex):
    """½ (y − center)ᵀ S (y − center) − level, for a symmetric S."""

    cdef Matrix S
    cdef double* center
    cdef double* offset
    cdef double* image
    cdef double level

    def __init__(self, S, center, double level):
        self.S = Matrix(S)
        self.n, self.level = self.S.n, level
        self.center = self.hold(center, self.n)
        self.offset, self.image = self.vector(self.n), self.vector(self.n)

    cdef int value(self, const double* y, double* out) except -1 nogil:
        self.gradient(y, self.image)
        out[0] = 0.5 * dot(self.n, self.offset, self.image) - self.level
        return 0

    cdef int gradient(self, const double* y, double* out) except -1 nogil:
        subtract(self.n, y, self.center, self.offset)
        self.S.apply(self.offset, out)
        return 0

    cdef int difference(self, const double* y, const double* z, double* out) except -1 nogil:
        combine(self.n, 0.5, y, 0.5, z, self.image)
        self.gradient(self.image, self.image)
        subtract(self.n, y, z, self.offset)
        out[0] = dot(self.n, self.offset, self.image)
        return 0


cdef class AbsoluteSum(Convex):
    """Σ weights |y − center| − level."""

    cdef double* weights
    cdef double* center
    cdef double level

    def __init__(self, weights, center, double level):
        self.n, self.level = weights.size, level
        self.weights, self.center = self.hold(weights, self.n), self.hold(center, self.n)

    cdef int value(self, const double* y, double* out) except -1 nogil:
        self.difference(y, self.center, out)
        out[0] -= self.level
        return 0

    cdef int gradient(self, const double* y, double* out) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] = self.weights[i] * ((y[i] > self.center[i]) - (y[i] < self.center[i]))
        return 0

    cdef int difference(self, const double* y, const double* z, double* out) except -1 nogil:
        cdef Py_ssize_t i
        out[0] = 0
        for i in range(self.n):
            out[0] += self.weights[i] * (fabs(y[i] - self.center[i]) - fabs(z[i] - self.center[i]))
        return 0


cdef class Embedded(Convex):
    """A function of the variables from `first` on, seen as a function of all n."""

    cdef Convex inner
    cdef Py_ssize_t first

    def __init__(self, Convex inner not None, Py_ssize_t first, Py_ssize_t n):
        self.n, self.inner, self.first, self.precision = n, inner, first, inner.precision

    cdef int value(self, const double* y, double* out) except -1 nogil:
        return self.inner.value(y + self.first, out)

    cdef int gradient(self, const double* y, double* out) except -1 nogil:
        zero(self.n, out)
        return self.inner.gradient(y + self.first, out + self.first)

    cdef int minorant(self, const double* y, double* slope, double* height) except -1 nogil:
        zero(self.n, slope)
        return self.inner.minorant(y + self.first, slope + self.first, height)

    cdef void slope_errors(self, double* out) noexcept nogil:
        zero(self.n, out)
        self.inner.slope_errors(out + self.first)


cdef class RescaledConvex(Convex):
    """z -> inner(units · z)."""

    cdef Convex inner
    cdef double* units
    cdef double* first
    cdef double* second

    def __init__(self, Convex inner not None, units):
        self.n, self.inner, self.precision = inner.n, inner, inner.precision
        self.units = self.hold(units, self.n)
        self.first, self.second = self.vector(self.n), self.vector(self.n)
        if inner.parameter != NULL:
            self.parameter = self.vector(self.n)

    cdef const double* restored(self, const double* z) noexcept nogil:
        if self.parameter != NULL:
            multiply(self.n, self.units, self.parameter, self.inner.parameter)
        multiply(self.n, self.units, z, self.first)
        return self.first

    cdef int value(self, const double* y, double* out) except -1 nogil:
        return self.inner.value(self.restored(y), out)

    cdef int gradient(self, const double* y, double* out) except -1 nogil:
        self.inner.gradient(self.restored(y), out)
        multiply(self.n, self.units, out, out)
        return 0

    cdef int minorant(self, const double* y, double* slope, double* height) except -1 nogil:
        self.inner.minorant(self.restored(y), slope, height)
        multiply(self.n, self.units, slope, slope)
        return 0

    cdef void slope_errors(self, double* out) noexcept nogil:
        self.inner.slope_errors(out)
        multiply(self.n, self.units, out, out)

    cdef int difference(self, const double* y, const double* z, double* out) except -1 nogil:
        multiply(self.n, self.units, z, self.second)
        return self.inner.difference(self.restored(y), self.second, out)
