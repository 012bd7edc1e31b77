"""The local scale of a field: exact for matrices, by a few probes for functions."""

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from eqcy.linalg.vectors cimport clip, larger, largest, scatter, zero

cdef int PROBES = 3
cdef double SIZES_ONLY = -1


cdef class Scale(Kernel):
    def __init__(self, Map field not None, lb, ub, bint kinked=False):
        cdef Py_ssize_t n = field.n
        self.n, self.field, self.kinked = n, field, kinked
        self.lb, self.ub = self.hold(lb, n), self.hold(ub, n)
        self.values = self.vector(6 * n)
        self.slopes, self.sizes = self.values + n, self.values + 2 * n
        self.probe, self.change = self.values + 3 * n, self.values + 4 * n
        self.far_slopes = self.values + 5 * n

    def steepness(self, x):
        """A guess at the Lipschitz constant near x, in the units of F over those of x."""
        cdef Kernel arrays = Kernel()
        cdef double* point = arrays.hold(x, self.n)
        cdef double length = fmax(largest(self.n, point), 1)
        self.evaluate(point)
        self.estimate(point, length)
        return fmax(largest(self.n, self.slopes), 1e-3 * largest(self.n, self.values) / length)

    cdef int evaluate(self, const double* x) except -1 nogil:
        return self.field.apply(x, self.values)

    cdef int sample(self, const double* x, double width, double* out) except -1 nogil:
        # The root mean square change of each value, over probes of this width.
        cdef Py_ssize_t i, k, count = 1 if width == SIZES_ONLY else PROBES
        cdef double move, unit = 1e-5 if width == SIZES_ONLY else width
        zero(self.n, out)
        for k in range(count):
            for i in range(self.n):
                move = unit * scatter(k * self.n + i) * (x[i] if width == SIZES_ONLY else 1)
                if not self.lb[i] <= x[i] + move <= self.ub[i]:
                    move = -move
                self.probe[i] = x[i] + move
                if self.lb[i] <= x[i] <= self.ub[i]:
                    self.probe[i] = clip(self.probe[i], self.lb[i], self.ub[i])
            self.field.apply(self.probe, self.change)
            if isfinite(largest(self.n, self.change)):
                for i in range(self.n):
                    out[i] += ((self.change[i] - self.values[i]) / unit) ** 2 / count
        for i in range(self.n):
            out[i] = sqrt(out[i])
        return 0

    cdef int estimate(self, const double* x, double length) except -1 nogil:
        cdef Py_ssize_t i
        if self.field.magnitudes(x, self.slopes, self.sizes):
            return 0
        self.sample(x, 1e-5 * length, self.slopes)
        self.sample(x, SIZES_ONLY, self.sizes)
        if self.kinked:  # a jump looks as steep as the probe is short
            self.sample(x, 0.3 * length, self.far_slopes)
            for i in range(self.n):
                self.slopes[i] = fmin(self.slopes[i], self.far_slopes[i])
                self.sizes[i] = fmin(self.sizes[i], self.slopes[i] * length)
        return 0

    cdef double divisor(self, double length, double allowed) noexcept nogil:
        # The flattest row, so that no steep one hides it; but not so flat that rounding fails.
        cdef Py_ssize_t i
        cdef double flattest = INFINITY, steepest = 0, noise = 0, row
        for i in range(self.n):
            row = self.slopes[i] + fabs(self.values[i]) / length
            steepest = larger(steepest, row)
            noise = fmax(noise, fabs(self.values[i]) + self.sizes[i])
            if row > 0:
                flattest = fmin(flattest, row)
        if not steepest > 0:
            return 1
        return clip(100 * self.field.precision * noise / allowed, flattest, steepest)
