"""The KKT residual on a polyhedron, and the test on it."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, fmax, fmin, sqrt

from eqcy.linalg.vectors cimport clip, copy, largest, zero
from eqcy.runtime.kernel cimport Kernel, to_array
from eqcy.verdict.scale cimport ResidualScale, least_distance, rounding_share

import numpy as np

cdef double ROUNDING = rounding_share(DBL_EPSILON)
# Times tol: huge terms must not excuse missing a row's limit.
cdef double MAX_TERMS_OVER_LIMIT = 1e3
# Real data hold limits like 1e-16 that stand for 0. A row whose every term is below this share of
# the largest variable is not tested on its own scale (Arioli, Demmel and Duff, 1989).
cdef double NEGLIGIBLE = 1e-14
cdef double UNRESOLVED = 1e10  # terms this far above the limit hide it in their rounding
cdef double FAR_OUT = 1e8  # such a row fails if x is also this many times its expected size
cdef double BALANCED = 1e-12  # of a row's own terms: the most that an exact solve leaves
# The imbalance that an exact solve leaves in a row, in roundings of its terms and normal terms.
# If one constant makes up a row, those are at most three times its value, and nothing cancels.
cdef double ROUNDINGS = 100, ROUNDINGS_OF_CONSTANT = 2, UNCANCELLED = 3.01
cdef double CANCELLING = 30  # times all of F: multipliers whose rounding hides more than its own
cdef double COARSE = 1e-3  # of x: a residual that passes only beside huge terms
cdef double TIGHT = 1e-6  # a row within this share of its limit shows how large x is meant to be


cdef inline double excess_from(double x, double bound, double length, double tol) noexcept nogil:
    cdef double distance = fabs(x - bound) - ROUNDING * fabs(x)
    return 0 if distance <= 0 else distance / (tol * fmin(fabs(x), length))


cdef bint has_idle_row(KKTCriterion criterion) noexcept nogil:
    # Whether an inequality is tight and has no multiplier.
    cdef Py_ssize_t j
    for j in range(criterion.linear_rows):
        if criterion.row_multipliers[j] == 0 and criterion.lo[j] < criterion.hi[j] and (
            criterion.hi[j] - criterion.values[j] <= ROUNDING * criterion.row_sizes[j]
        ):
            return True
    return False


cdef class KKTCriterion(ScaledCriterion):
    def __init__(self, ResidualScale scale not None, linear, Matrix A not None):
        cdef Py_ssize_t m = A.m, n = scale.n
        ScaledCriterion.__init__(self, scale)
        self.A, self.linear_rows = A, m
        self.lo, self.hi = self.hold(linear.lo, m), self.hold(linear.hi, m)
        self.values = self.vector(4 * m + 3 * n)
        self.lengths, self.row_sizes = self.values + m, self.values + 2 * m
        self.row_multipliers, self.stationarity = self.values + 3 * m, self.values + 4 * m
        self.normal_terms, self.imbalance = self.stationarity + n, self.stationarity + 2 * n

    def multipliers(self, x, multipliers, double tol):
        """The multipliers of the rows, the lower bounds and the upper bounds at a solution."""
        cdef Kernel arrays = Kernel()
        cdef double* point = arrays.hold(x, self.n)
        lower, upper = np.empty(self.n), np.empty(self.n)
        self.tol = tol
        self.measure(point, arrays.hold(multipliers, self.A.m))
        self.bound_multipliers(point, arrays.hold(lower, self.n), arrays.hold(upper, self.n))
        return to_array(self.A.m, self.row_multipliers), lower, upper

    cdef double bound_excess(self, double x, double bound, double length) noexcept nogil:
        return excess_from(x, bound, length, self.tol)

    cdef void bound_multipliers(self, const double* x, double* lower, double* upper) noexcept nogil:
        cdef Py_ssize_t i
        cdef double force
        for i in range(self.n):
            # Inside the bounds the sign of the force is random, so it is looked at last.
            lower[i], upper[i], force = 0, 0, self.stationarity[i]
            if excess_from(x[i], self.scale.lb[i], INFINITY, self.tol) <= 1 and force > 0:
                lower[i] = force
            if excess_from(x[i], self.scale.ub[i], INFINITY, self.tol) <= 1 and force < 0:
                upper[i] = -force

    cdef double allowance(self, double size, double limit) noexcept nogil:
        return self.tol * (min(size, MAX_TERMS_OVER_LIMIT * fabs(limit)) or size)

    cdef void measure_rows(self, const double* x, const double* multipliers) noexcept nogil:
        cdef Py_ssize_t j
        cdef double size, allowed, rounding, violation, slack
        cdef double negligible = NEGLIGIBLE * largest(self.n, x)
        cdef bint active
        self.A.apply(x, self.values)
        self.A.magnitudes(x, self.lengths, self.row_sizes)
        self.row_excess = self.complementarity = self.residual = 0
        for j in range(self.linear_rows):
            if multipliers[j] == 0 and self.lo[j] < self.values[j] < self.hi[j]:  # as most are
                self.row_multipliers[j] = 0
                continue
            size = self.row_sizes[j]
            allowed = self.allowance(size, self.hi[j])
            rounding = ROUNDING * size + self.min_distance * self.lengths[j]
            if size + fabs(self.hi[j]) <= negligible * self.lengths[j]:
                rounding = negligible * self.lengths[j]
            violation = self.values[j] - clip(self.values[j], self.lo[j], self.hi[j])
            slack = fabs(self.values[j] - (self.hi[j] if multipliers[j] > 0 else self.lo[j]))
            active = slack <= allowed + rounding or violation * multipliers[j] > 0
            self.row_multipliers[j] = multipliers[j] if active else 0
            if self.row_multipliers[j] != 0:
                self.complementarity += fabs(multipliers[j]) * fmax(slack - rounding, 0)
                violation = slack
            if fabs(violation) > rounding:
                self.row_excess = max(self.row_excess, (fabs(violation) - rounding) / allowed)
            self.residual += (violation / (self.lengths[j] or 1)) ** 2

    cdef void measure_stationarity(self, const double* x) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.n):
            total += (
                clip(self.stationarity[i], x[i] - self.scale.ub[i], x[i] - self.scale.lb[i]) ** 2
            )
        self.residual += total

    cdef int measure(self, const double* x, const double* multipliers) except -1 nogil:
        self.min_distance = least_distance(largest(self.n, x))
        self.measure_rows(x, multipliers)
        self.scale.evaluate(x)
        copy(self.n, self.scale.values, self.stationarity)
        zero(self.n, self.normal_terms)
        self.A.add_transposed(self.row_multipliers, self.stationarity, self.normal_terms)
        self.measure_stationarity(x)
        self.residual = sqrt(self.residual)
        return 0

    cdef bint rows_are_resolved(self) noexcept nogil:
        # False if x is so far out that rounding hides whether a row holds. Also tells the scale how
        # large a solution the tight rows account for.
        cdef Py_ssize_t j
        cdef double limit, expected_size = self.cone_extent
        for j in range(self.linear_rows):
            limit = fabs(self.hi[j])
            if limit < INFINITY and fabs(self.values[j] - self.hi[j]) < TIGHT * limit:
                expected_size = max(expected_size, limit / self.lengths[j])
        self.scale.expected_size = expected_size
        for j in range(self.linear_rows):
            if self.row_sizes[j] > UNRESOLVED * fabs(self.hi[j]) > 0 and (
                self.values[j] + ROUNDING * self.row_sizes[j] > self.hi[j]
            ):
                expected_size = fmax(fmax(expected_size, largest(self.n, self.origin)), 1)
                if self.row_sizes[j] > FAR_OUT * expected_size * self.lengths[j]:
                    return False
        return True

    cdef double test(self, const double* x, const double* multipliers) except -1 nogil:
        if not self.residual < INFINITY:
            return INFINITY
        if self.row_excess > 1:
            return self.row_excess
        if not (self.rows_are_resolved() and self.scale.estimate_sizes(x)):
            return INFINITY
        cdef Py_ssize_t i
        cdef double* lb = self.scale.lb
        cdef double* ub = self.scale.ub
        cdef double* bounds[2]
        bounds[0], bounds[1] = ub, lb
        cdef double* lengths = self.scale.lengths
        cdef double worst = self.row_excess, largest_row = 0, total_product = 0
        cdef double row, bound, distance, uncertainty
        cdef double share = BALANCED * fmax(self.scale.field.precision / DBL_EPSILON, 1)
        cdef double part, least_multiplier = INFINITY, largest_imbalance = 0  # shares of their rows
        cdef double precision = self.scale.field.precision
        cdef double largest_normal = 0
        cdef bint held, constant
        self.goal, self.unbalanced = self.scale.goal, False
        for i in range(self.n):
            row = fabs(self.scale.values[i]) + self.scale.terms[i]
            total_product += row * fmin(fabs(x[i]), lengths[i])
            if self.normal_terms[i] > 0:
                largest_row = max(largest_row, row)
        for i in range(self.n):
            if not lb[i] <= x[i] <= ub[i]:
                worst = fmax(worst, self.bound_excess(x[i], clip(x[i], lb[i], ub[i]), lengths[i]))
            bound = bounds[self.stationarity[i] > 0][i]  # no branch, which would be random
            distance = excess_from(x[i], bound, lengths[i], self.tol)
            self.imbalance[i] = self.stationarity[i]
            held = distance <= 1 and self.stationarity[i] != 0
            row = fabs(self.scale.values[i]) + self.scale.terms[i]
            if row > 0 and self.normal_terms[i] > 0:
                part = fabs(self.stationarity[i]) / (row + self.normal_terms[i])
                largest_normal = max(largest_normal, self.normal_terms[i])
                if not held:
                    constant = row + self.normal_terms[i] < UNCANCELLED * fabs(self.scale.values[i])
                    largest_imbalance = max(
                        largest_imbalance,
                        part - precision * (ROUNDINGS_OF_CONSTANT if constant else ROUNDINGS),
                    )
                if not lb[i] < x[i] < ub[i]:
                    least_multiplier = min(least_multiplier, part * held)
            if held:
                worst, self.imbalance[i] = max(worst, distance), 0
                continue
            if row > 0:
                self.unbalanced |= fabs(self.imbalance[i]) > share * (row + self.normal_terms[i])
            if self.normal_terms[i] > 0:
                # Multipliers carry the rounding of the largest row of F. Huge ones that cancel
                # each other are no measure of F.
                uncertainty = fmin(
                    ROUNDING * self.normal_terms[i], MAX_TERMS_OVER_LIMIT * self.tol * largest_row
                )
                uncertainty += (
                    NEGLIGIBLE if self.normal_terms[i] <= NEGLIGIBLE * largest_row else DBL_EPSILON
                ) * largest_row
                self.imbalance[i] -= clip(self.stationarity[i], -uncertainty, uncertainty)
                self.normal_terms[i] = min(self.normal_terms[i], largest_row)
        # If the rows absorb a huge constant, the multipliers that decide the active set are tiny
        # beside it, and a Newton method takes a wrong sign for rounding.
        self.signs_in_doubt = largest_imbalance > 0 and (
            largest_imbalance > least_multiplier or has_idle_row(self)
        )
        # Multipliers that cancel, or that leave a residual like x itself, have rounded F away.
        cdef double coarse = COARSE * largest(self.n, x)
        cdef double hidden = ROUNDINGS * precision * largest_normal
        hidden *= largest_normal > CANCELLING * largest_row
        if largest_normal > 0 and 0 < coarse < max(self.residual, hidden):
            self.unbalanced = self.signs_in_doubt = True
        if self.complementarity > 0:  # huge multipliers can make a barely violated row matter
            worst = fmax(
                worst,
                self.complementarity / (self.tol * total_product + largest_row * self.min_distance),
            )
        if worst > 1:
            return worst
        return max(worst, self.scale.test_imbalance(x, self.imbalance, self.normal_terms))
