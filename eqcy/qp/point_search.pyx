"""A quick search for any point of a sparse polyhedron, by affine scaling of our own design.

Each step is the shortest that meets all the rows, where a variable or a row's slack moves the less
the nearer it is to a bound. Each entry of the step is then cut short of its bound by itself.
"""

cimport cython
from libc.math cimport INFINITY, fabs, fmax, fmin, sqrt

from eqcy.linalg.ldu cimport LDU
from eqcy.linalg.vectors cimport clip, fill, largest, multiply, norm, zero
from eqcy.runtime.kernel cimport Kernel

import numpy as np

from eqcy.linalg.patterns import symmetric_pattern, values_on
from eqcy.qp.linear import nonzeros

cdef double SLIVER = 1e-7  # of the least limit: a set that is empty by less may seem feasible
cdef double NEGLIGIBLE = 1e-12  # a limit below this is rounding in the data, and stands for 0
cdef int STEPS = 25  # at most; a set with no interior takes about a dozen
cdef double MARGIN = 10  # times the largest violation: how far inside the bounds it starts
cdef double FRACTION = 0.95  # of the way to a bound
cdef double SHIFT = 1e-11  # on the diagonal, for dependent rows
cdef double LOST_PIVOT = 1e-5  # the rounding unit over that


def sliver(linear):
    """A violation that is small beside every limit, or 0 if the limits show no scale."""
    cdef const double[:] limits
    cdef double size, least = 1, most = 0
    cdef Py_ssize_t i
    for limits in (linear.hi, linear.lb, linear.ub):
        for i in range(limits.shape[0]):
            if NEGLIGIBLE < (size := fabs(limits[i])) < INFINITY:
                least, most = fmin(least, size), fmax(most, size)
    return SLIVER * least if most >= SLIVER else 0.0


cdef inline double mobility(double room) noexcept nogil:
    # The power 3/4. With 1, entries stick near bounds; with 1/2, the steps are cut too often.
    return sqrt(room) * sqrt(sqrt(room))


@cython.final
cdef class PointSearch(Kernel):
    """The unknowns are x, then a slack for each row, which is scaled to unit length."""

    cdef Py_ssize_t size
    cdef const Py_ssize_t[::1] starts, columns, mirror  # of the pattern of [I Aᵀ; A I]
    cdef double[::1] rows  # A on that pattern
    cdef LDU factors
    cdef double* values
    cdef double* lower
    cdef double* upper
    cdef double* limits
    cdef double* z
    cdef double* weights
    cdef double* step
    cdef double* trial
    cdef double* ones
    cdef double margin

    def __init__(self, linear):
        cdef const double[:] lo = linear.lo, hi = linear.hi, lb = linear.lb, ub = linear.ub
        cdef Py_ssize_t i, k, n = lb.shape[0], size = n + hi.shape[0]
        cdef double length
        rows, columns, entries = nonzeros(linear.A)
        rows, columns = rows + n, columns.astype(np.intp)
        self.starts, self.columns, self.mirror = pattern = symmetric_pattern(
            rows, columns, np.arange(size)
        )
        self.rows = values_on(pattern, rows, columns, np.ascontiguousarray(entries))
        self.n, self.size, self.factors = n, size, LDU(pattern)
        self.factors.lost_pivot = LOST_PIVOT
        self.values, self.z = self.vector(self.starts[size]), self.vector(8 * size)
        self.lower, self.upper, self.limits = self.z + size, self.z + 2 * size, self.z + 3 * size
        self.weights, self.step = self.z + 4 * size, self.z + 5 * size
        self.trial, self.ones = self.z + 6 * size, self.z + 7 * size
        fill(size, 1, self.ones)
        for i in range(n):
            self.lower[i], self.upper[i], self.values[self.starts[i]] = lb[i], ub[i], 1
        for i in range(n, size):
            length = norm(self.starts[i + 1] - self.starts[i], &self.rows[self.starts[i]]) or 1
            if hi[i - n] < INFINITY:  # else it stays 0 <= 0
                self.limits[i] = hi[i - n] / length
            for k in range(self.starts[i], self.starts[i + 1]):
                self.rows[k] *= (hi[i - n] < INFINITY) / length
            self.upper[i] = 0 if lo[i - n] == hi[i - n] else INFINITY

    cdef inline double slack(self, Py_ssize_t i, const double* x) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = self.limits[i]
        for k in range(self.starts[i], self.starts[i + 1] - 1):
            total -= self.rows[k] * x[self.columns[k]]
        return total

    cdef double violation(self) noexcept nogil:
        # Of the point that the whole step gives, within its bounds.
        cdef Py_ssize_t i
        for i in range(self.n):
            self.trial[i] = clip(self.z[i] + self.step[i], self.lower[i], self.upper[i])
        for i in range(self.n, self.size):
            self.trial[i] = self.slack(i, self.trial)
            self.trial[i] -= clip(self.trial[i], 0, self.upper[i])
        return largest(self.size - self.n, self.trial + self.n)

    cdef void start(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double margin
        self.margin = MARGIN * self.violation()
        for i in range(self.size):
            margin = fmin(self.margin, (self.upper[i] - self.lower[i]) / 2)
            self.z[i] = clip(
                0 if i < self.n else self.slack(i, self.z),
                self.lower[i] + margin, self.upper[i] - margin,
            )

    cdef int find_step(self) except -1 nogil:
        cdef Py_ssize_t i, k, last, n = self.n
        cdef double room, total, factor
        for i in range(self.size):
            room = fmin(self.z[i] - self.lower[i], self.upper[i] - self.z[i])
            self.weights[i] = mobility(fmax(room, 0) if room < INFINITY else MARGIN * self.margin)
        zero(n, self.step)
        for i in range(n, self.size):
            total, last = self.weights[i] ** 2, self.starts[i + 1] - 1
            for k in range(self.starts[i], last):
                self.values[k] = self.rows[k] * self.weights[self.columns[k]]
                total += self.values[k] ** 2
            factor = 1 / sqrt(total) if total else 0
            for k in range(self.starts[i], last):
                self.values[k] = self.values[self.mirror[k]] = factor * self.values[k]
            self.values[last] = -(factor * self.weights[i]) ** 2 - SHIFT
            self.step[i] = factor * (self.slack(i, self.z) - self.z[i])
            self.weights[i] *= -factor * self.weights[i]  # from its multiplier to its slack's step
        if not self.factors.refactor(self.values, self.ones):
            return False
        self.factors.substitute(self.step, self.step)
        multiply(self.size, self.weights, self.step, self.step)
        return True

    cdef int succeeds(self, double allowed) except -1 nogil:
        cdef Py_ssize_t i
        self.start()
        for _ in range(STEPS):
            if not self.find_step():
                break
            if self.violation() < allowed:
                return True
            for i in range(self.size):
                self.z[i] += clip(
                    self.step[i],
                    FRACTION * (self.lower[i] - self.z[i]), FRACTION * (self.upper[i] - self.z[i]),
                )
        return False


def seems_feasible(linear):
    """Whether it soon finds a point within the bounds that breaks no row by a `sliver`."""
    cdef double allowed = sliver(linear)
    return allowed > 0 and bool(PointSearch(linear).succeeds(allowed))
