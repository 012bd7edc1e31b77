"""The KKT residual on a polyhedron, and the test on it."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, fmax, fmin, sqrt

from eqcy._residual._judge cimport FAILS, PASSES
from eqcy._residual._scale cimport allowed_distance, length_unit, rounding_allowance
from eqcy.linalg._kernel cimport Kernel, to_array
from eqcy.linalg.vectors cimport clip, copy, largest, zero

import numpy as np


cdef class KKTJudge(Judge):
    def __init__(self, Scale scale not None, linear, Matrix A not None):
        cdef Py_ssize_t m = A.m
        self.n, self.scale, self.A = scale.n, scale, A
        self.lo, self.hi = self.hold(linear.lo, m), self.hold(linear.hi, m)
        self.values = self.vector(4 * m + 2 * self.n)
        self.lengths, self.row_sizes = self.values + m, self.values + 2 * m
        self.prices, self.force = self.values + 3 * m, self.values + 4 * m
        self.load = self.force + self.n

    def multipliers(self, x, duals, double tol):
        """The multipliers of the rows, the lower bounds and the upper bounds at a solution."""
        cdef Kernel arrays = Kernel()
        cdef double* point = arrays.hold(x, self.n)
        lower, upper = np.empty(self.n), np.empty(self.n)
        self.stick.tol, self.stick.start_size = tol, 1
        self.measure(point, arrays.hold(duals, self.A.m))
        self.bound_prices(
            point, allowed_distance(self.stick, largest(self.n, point)),
            arrays.hold(lower, self.n), arrays.hold(upper, self.n),
        )
        return to_array(self.A.m, self.prices), lower, upper

    cdef void bound_prices(
        self, const double* x, double near, double* lower, double* upper
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            lower[i] = fmax(self.force[i], 0) if x[i] - self.scale.lb[i] <= near else 0
            upper[i] = fmax(-self.force[i], 0) if self.scale.ub[i] - x[i] <= near else 0

    cdef int measure(self, const double* x, const double* duals) except -1 nogil:
        cdef Py_ssize_t i, j
        cdef double unit = length_unit(self.stick, largest(self.n, x))
        cdef double total = 0, length, allowed, beyond, slack, limit
        self.A.apply(x, self.values)
        self.A.magnitudes(x, self.lengths, self.row_sizes)
        self.rows_hold, self.gap = True, 0
        self.stick.reach = 0
        for j in range(self.A.m):
            limit = fabs(self.hi[j])
            if limit < INFINITY and fabs(self.values[j] - self.hi[j]) < 1e-6 * limit:
                self.stick.reach = fmax(self.stick.reach, limit / self.lengths[j])
        for j in range(self.A.m):
            length = self.lengths[j] if self.lengths[j] > 0 else 1
            allowed = self.stick.tol * unit * length + 500 * DBL_EPSILON * self.row_sizes[j]
            beyond = self.values[j] - clip(self.values[j], self.lo[j], self.hi[j])
            slack = fabs(self.values[j] - (self.hi[j] if duals[j] > 0 else self.lo[j]))
            self.rows_hold &= fabs(beyond) <= allowed
            self.prices[j] = duals[j] if slack <= allowed or beyond * duals[j] > 0 else 0
            if self.prices[j] != 0:
                self.gap += fabs(duals[j]) * fmax(slack - 4 * DBL_EPSILON * self.row_sizes[j], 0)
                beyond = slack
            total += (beyond / length) ** 2
        self.scale.evaluate(x)
        copy(self.n, self.scale.values, self.force)
        zero(self.n, self.load)
        self.A.add_transposed(self.prices, self.force, self.load)
        for i in range(self.n):
            total += clip(self.force[i], x[i] - self.scale.ub[i], x[i] - self.scale.lb[i]) ** 2
        self.residual = sqrt(total)
        if self.reporter is not None:
            self.reporter.measure(x, NULL)
            self.residual = self.reporter.residual
        return 0

    cdef int test(self, const double* x, const double* duals, bint thorough) except -1 nogil:
        if not (self.rows_hold and self.residual < INFINITY):
            return FAILS
        cdef Py_ssize_t i
        cdef double size = largest(self.n, x), unit = length_unit(self.stick, size)
        cdef double tol = self.stick.tol, strongest = largest(self.n, self.scale.values)
        cdef double rounding = 500 * self.scale.field.precision
        cdef double gap = self.gap, turnover = 0, allowed, slack, value, reach
        # Each variable's forces must balance to `tol` of their own size.
        self.stick.reach = fmax(self.stick.reach, largest(self.n, self.stick.origin))
        if not self.scale.survey(x, &self.stick):
            return FAILS
        cdef double blur = 1e-7 * fmax(self.stick.reach, 0.1) * rounding / (500 * DBL_EPSILON)
        for i in range(self.n):
            value = fabs(self.scale.values[i])
            # A row's slope may come from a variable in tiny units; its terms cannot mislead.
            reach = self.scale.slopes[i] * unit
            reach = fmin(reach, self.scale.sizes[i] + 1e-4 * reach)
            allowed = tol * (value + fmin(self.load[i], strongest) + reach)
            allowed += fmin(rounding * self.scale.sizes[i], blur * self.scale.slopes[i])
            if self.load[i] > 0:  # the multipliers carry the rounding of the strongest force
                allowed += fmin(rounding * fmax(self.load[i], strongest), 1e3 * tol * strongest)
            turnover += value * fabs(x[i]) + self.scale.sizes[i] * fmin(fabs(x[i]), unit)
            if not self.scale.lb[i] <= x[i] <= self.scale.ub[i]:
                return FAILS
            if fabs(self.force[i]) > allowed:
                slack = x[i] - self.scale.lb[i] if self.force[i] > 0 else self.scale.ub[i] - x[i]
                if slack > tol * unit + rounding_allowance(self.stick, fabs(x[i])):
                    return FAILS
                gap += fabs(self.force[i]) * slack
        for i in range(self.A.m):  # the rows too must be told from their rounding
            if self.row_sizes[i] > 1e8 * fmax(self.stick.reach, 0.1) * self.lengths[i]:
                if self.values[i] + 1e-12 * self.row_sizes[i] > self.hi[i]:
                    return FAILS
        # Huge multipliers can make a barely violated row matter.
        return PASSES if gap <= tol * (turnover + strongest * unit) else FAILS
