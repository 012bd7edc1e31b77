"""Convex functions: quadratics, norms, and users' functions with or without a subgradient."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from eqcy.linalg._kernel cimport to_array
from eqcy.linalg._maps cimport read_number, read_vector
from eqcy.linalg._matrices cimport Matrix
from eqcy.linalg.vectors cimport clip, combine, copy, dot, largest, subtract, zero

cdef double SMOOTH_STEP = 5e-4
cdef double KINK_STEP = 1e-5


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
        out[0] = 0
        return 0

    cdef int gradient(self, const double* y, double* out) except -1 nogil:
        zero(self.n, out)
        return 0

    cdef int minorant(self, const double* y, double* slope, double* height) except -1 nogil:
        self.value(y, height)
        return self.gradient(y, slope)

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


cdef class PythonConvex(Convex):
    """g(y), or f(x, y) if `parametric`. Without a subgradient, differences stand in."""

    cdef object function
    cdef object subgradient
    cdef str name
    cdef bint differenced
    cdef double roughness  # of the last stencil
    cdef double* probe
    cdef double* base

    def __init__(self, function, subgradient, Py_ssize_t n, str name, bint parametric=False):
        self.n, self.function, self.subgradient, self.name = n, function, subgradient, name
        self.probe, self.base = self.vector(n), self.vector(n)
        self.differenced = subgradient is None
        if self.differenced:
            self.precision = 2e-12
        if parametric:
            self.parameter = self.vector(n)

    cdef object call(self, object function, const double* y):
        self.calls += 1
        if self.parameter == NULL:
            return function(to_array(self.n, y))
        return function(to_array(self.n, self.parameter), to_array(self.n, y))

    cdef int call_function(self, const double* y, double* out) except -1 with gil:
        out[0] = read_number(self.call(self.function, y), self.name)
        return 0

    cdef int call_subgradient(self, const double* y, double* out) except -1 with gil:
        return read_vector(self.call(self.subgradient, y), self.n, out, "subgradient")

    cdef int value(self, const double* y, double* out) except -1 nogil:
        return self.call_function(y, out)

    cdef int gradient(self, const double* y, double* out) except -1 nogil:
        cdef double height = 0
        if self.differenced:
            return self.minorant(y, out, &height)
        return self.call_subgradient(y, out)

    cdef int stencil(
        self, Py_ssize_t i, double h, double middle, double* slope, double* escape
    ) except -1 nogil:
        # The derivative along i at `base` from four more values, and 0 as `escape`. If they
        # straddle a kink or the edge of the domain, `escape` is the side that `base` lies on.
        cdef double[5] f
        cdef int k
        for k in range(5):
            f[k] = middle
            if k != 2:
                self.probe[i] = self.base[i] + (k - 2) * h
                self.call_function(self.probe, &f[k])
        self.probe[i] = self.base[i]
        slope[0] = (8 * (f[3] - f[1]) - (f[4] - f[0])) / (12 * h)
        cdef double left = f[0] - 2 * f[1] + f[2], right = f[2] - 2 * f[3] + f[4]
        cdef double bend = f[1] - 2 * f[2] + f[3]
        cdef double roughness = fabs(left - bend) + fabs(right - bend)
        escape[0], self.roughness = 0, roughness
        if not roughness <= 0.01 * fabs(bend) + 1e-9 * fabs(f[3] - f[1]) + 1e-13 * fabs(middle):
            escape[0] = -1 if left < right or right != right else 1
        return 0

    cdef bint is_noise(self, double roughness, double wide, double narrow) noexcept nogil:
        # A kink's roughness shrinks with the stencil. Cancellation's stays, or blanks the slope.
        return self.roughness > 0.2 * roughness or (
            narrow == 0 and self.roughness == 0 and fabs(wide) * SMOOTH_STEP > 3 * roughness
        )

    cdef int minorant(self, const double* y, double* slope, double* height) except -1 nogil:
        if not self.differenced:
            return Convex.minorant(self, y, slope, height)
        # Differences across a kink are no subgradient, so step aside and take the tangent there.
        cdef double floor = clip(largest(self.n, y), 1e-2, 1), size, escape = 0, wide, roughness
        cdef Py_ssize_t i
        cdef int attempt
        cdef bint rough
        copy(self.n, y, self.base)
        for attempt in range(4):
            copy(self.n, self.base, self.probe)
            self.call_function(self.base, height)
            rough = False
            for i in range(self.n):
                size = clip(fabs(y[i]), floor, INFINITY)
                self.stencil(i, SMOOTH_STEP * size, height[0], &slope[i], &escape)
                if escape != 0:
                    wide, roughness = slope[i], self.roughness
                    self.stencil(i, KINK_STEP * size, height[0], &slope[i], &escape)
                    if self.is_noise(roughness, wide, slope[i]):
                        slope[i], escape = wide, 0
                if escape != 0 and attempt < 3:
                    self.base[i] += (3 + attempt + i % 3) * KINK_STEP * size * escape
                    self.probe[i] = self.base[i]
                    self.call_function(self.base, height)
                    rough = True
            if not rough:
                break
        subtract(self.n, y, self.base, self.probe)
        height[0] += dot(self.n, slope, self.probe)
        return 0
