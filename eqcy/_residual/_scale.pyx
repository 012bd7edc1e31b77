"""The local scale of a field: exact for matrices, by a few probes for functions."""

from libc.math cimport INFINITY, fabs, hypot, isfinite

from eqcy.linalg.vectors cimport clip, fill, larger, largest, scatter, zero

cdef int PROBES = 3
cdef double RUNAWAY = 1e8  # times the reach


cdef class Scale(Kernel):
    def __init__(self, Map field not None, lb, ub, bint kinked=False):
        cdef Py_ssize_t n = field.n
        self.n, self.field, self.kinked = n, field, kinked
        self.lb, self.ub = self.hold(lb, n), self.hold(ub, n)
        self.values = self.vector(7 * n)
        self.slopes, self.sizes = self.values + n, self.values + 2 * n
        self.probe, self.change = self.values + 3 * n, self.values + 4 * n
        self.rates, self.far_slopes = self.values + 5 * n, self.values + 6 * n

    def steepness(self, x):
        """A guess at the Lipschitz constant near x, in the units of F over those of x."""
        cdef Kernel arrays = Kernel()
        cdef double* point = arrays.hold(x, self.n)
        cdef double length = fmax(largest(self.n, point), 1)
        self.evaluate(point)
        self.estimate(point, 1e-5 * length, length)
        return fmax(largest(self.n, self.slopes), 1e-3 * largest(self.n, self.values) / length)

    cdef int evaluate(self, const double* x) except -1 nogil:
        return self.field.apply(x, self.values)

    cdef int sample(self, const double* x, double width, double share, double* out) except -1 nogil:
        # Each value's change over moves of width + share·|x|, per unit of width or else of share.
        # Of two opposite moves the lesser change counts, as a kink may lie on one side.
        cdef Py_ssize_t i, k, side, count = PROBES if width else 1
        cdef double move
        zero(self.n, out)
        for k in range(count):
            fill(self.n, INFINITY, self.rates)
            for side in range(-1, 2, 2):
                for i in range(self.n):
                    move = side * scatter(k * self.n + i) * (width + share * fabs(x[i]))
                    if not self.lb[i] <= x[i] + move <= self.ub[i]:
                        move = -move
                    self.probe[i] = x[i] + move
                    if self.lb[i] <= x[i] <= self.ub[i]:
                        self.probe[i] = clip(self.probe[i], self.lb[i], self.ub[i])
                self.field.apply(self.probe, self.change)
                for i in range(self.n):
                    self.rates[i] = fmin(self.rates[i], fabs(self.change[i] - self.values[i]))
            for i in range(self.n):
                if self.rates[i] < INFINITY:
                    out[i] = hypot(out[i], self.rates[i] / (width or share) / count ** 0.5)
        return 0

    cdef int estimate(self, const double* x, double width, double length) except -1 nogil:
        cdef Py_ssize_t i
        if not self.field.magnitudes(x, self.slopes, self.sizes):
            self.sample(x, width, 0, self.slopes)
            self.sample(x, 0, 1e-9, self.sizes)
            if self.kinked:  # a jump looks as steep as the probe is short
                self.sample(x, 0.3 * length, 0, self.far_slopes)
                for i in range(self.n):
                    self.slopes[i] = fmin(self.slopes[i], self.far_slopes[i])
                    self.sizes[i] = fmin(self.sizes[i], self.slopes[i] * length)
        return isfinite(largest(3 * self.n, self.values))

    cdef int survey(self, const double* x, Yardstick* stick) except -1 nogil:
        # Probes as short as the allowed distance cannot mistake a steep stretch nearby for here.
        cdef Py_ssize_t i
        cdef double size = largest(self.n, x), unit = length_unit(stick[0], size), farthest = 0
        cdef double width = unit * clip(stick.tol / 4, 1e-10, 1e-5) + 1e-14 * size
        if not self.estimate(x, width, fmax(size, unit)):
            return False
        if not is_large(size):
            return True
        for i in range(self.n):
            self.probe[i] = clip(stick.origin[i], self.lb[i], self.ub[i])
        self.field.apply(self.probe, self.change)
        for i in range(self.n):
            if fmin(x[i] - self.lb[i], self.ub[i] - x[i]) <= 1e-6 * fabs(x[i]):
                stick.reach = fmax(stick.reach, fabs(x[i]))
            if self.slopes[i] > 0:
                farthest = fmax(farthest, self.sizes[i] / self.slopes[i])
                if self.change[i] != self.change[i]:  # the start says nothing
                    self.change[i] = self.sizes[i]
                stick.reach = fmax(stick.reach, fabs(self.change[i]) / self.slopes[i])
        return farthest <= RUNAWAY * fmax(stick.reach, 0.1)

    cdef double divisor(self, double length, double allowed, double* force) noexcept nogil:
        # The flattest row, so that no steep one hides it; but not so flat that rounding fails.
        cdef Py_ssize_t i
        cdef double flattest = INFINITY, steepest = 0, noise = 0, row
        cdef double rounding = 100 * self.field.precision
        for i in range(self.n):
            row = self.slopes[i] + fabs(self.values[i]) / length
            steepest = larger(steepest, row)
            if force != NULL and fabs(self.values[i]) <= rounding * self.sizes[i]:
                force[i] = 0
            else:
                noise = fmax(noise, fabs(self.values[i]) + self.sizes[i])
            if row > 0:
                flattest = fmin(flattest, row)
        if not steepest > 0:
            return 1
        return clip(rounding * noise / allowed, flattest, steepest)
