"""Slacks and multipliers, on bounds and on cones. interior.pyx maps them to the papers."""

from libc.math cimport INFINITY, fmax, fmin

from eqcy.linalg.cones cimport scale_in_frame, tail_norm
from eqcy.linalg.vectors cimport add, clip, copy, scale
from eqcy.solvers.newton._cone_barrier cimport (
    add_target, centrality_correction, determinant, gondzio_target, mehrotra_target,
    nesterov_todd_scaling, on_cones, recover_steps,
)
from eqcy.solvers.newton.finish cimport FREE

cdef double LONGEST_STEP = 1e3  # stands for an unbounded step; any length well above 1 will do
# A cone starts at least its tail's length over this from its boundary, for a well-scaled inverse.
cdef double START_ECCENTRICITY = 1e3
cdef double STIFF = 1e2  # an entry of D that dominates those of K, which are about 1
cdef double AMBIGUOUS_RATIO = 2  # indicators within this factor do not show if a bound is active


cdef inline double stiffness_discount(double scaling) noexcept nogil:
    # Our safeguard. Where the scaling is huge, a multiplier's step is a rounded step of z times a
    # huge number. That error moves z no further than its rounding, so it should not count as
    # infeasibility.
    return 1 / (1 + scaling * scaling / STIFF)


cdef class Barrier(Kernel):
    def __init__(self, System system not None):
        cdef Py_ssize_t capacity = 2 * system.size
        self.system = system
        self.unknown = <Py_ssize_t*>self.allocate(capacity * sizeof(Py_ssize_t))
        self.sign = self.vector((12 if system.cones.count else 8) * capacity)
        self.slack, self.multiplier = self.sign + capacity, self.sign + 2 * capacity
        self.slack_step, self.multiplier_step = self.sign + 3 * capacity, self.sign + 4 * capacity
        self.target = self.sign + 5 * capacity
        self.inverse_slack = self.sign + 6 * capacity
        self.inverse_multiplier = self.sign + 7 * capacity
        if system.cones.count:
            self.scalings, self.scaled_point = self.sign + 8 * capacity, self.sign + 9 * capacity
            self.slack_work = self.sign + 10 * capacity
            self.multiplier_work = self.sign + 11 * capacity

    cdef void append(
        self, Py_ssize_t unknown, double sign, double slack, double multiplier
    ) noexcept nogil:
        if slack < INFINITY:
            self.unknown[self.n], self.sign[self.n] = unknown, sign
            self.slack[self.n], self.multiplier[self.n] = slack, multiplier
            self.n += 1

    cdef void starting_point(self, double* z, const double* G, double root_mu) noexcept nogil:
        cdef Py_ssize_t i
        cdef double low, high, margin, slack
        self.n, self.has_scaling = 0, False
        for i in range(self.system.size):
            low, high = self.system.lower[i], self.system.upper[i]
            margin = fmin(root_mu, 0.5 * (high - low))
            if i >= self.system.n and G[i] > root_mu:  # a slack row starts with a small multiplier
                margin *= root_mu / G[i]
            z[i] = clip(z[i], low + margin, high - margin)
            if low < high:
                slack = fmax(z[i] - low, margin)
                self.append(i, 1, slack, root_mu * root_mu / slack)
                slack = fmax(high - z[i], margin)
                self.append(i, -1, slack, root_mu * root_mu / slack)
        self.pairs, self.degree = self.n, self.n + self.system.cones.count
        self.start_cones(z, G, root_mu)

    cdef void start_cones(self, double* z, const double* G, double root_mu) noexcept nogil:
        # The side that x determines is shifted into the cone; the other is μ times its inverse.
        cdef Py_ssize_t c, i, k, start
        cdef double* given
        cdef double* inverse
        cdef double length
        for c in range(self.system.cones.count):
            start, k = self.system.cones.starts[c], self.system.cones.sizes[c]
            given, inverse = self.slack + self.n, self.multiplier + self.n
            for i in range(start, start + k):
                self.append(i, 1, z[i], G[i])
            if start >= self.system.n:
                given, inverse = inverse, given
            length = tail_norm(k, given)
            given[0] = fmax(given[0], length + fmax(root_mu, length / START_ECCENTRICITY))
            scale(k, -root_mu * root_mu / determinant(k, given), given, inverse)
            inverse[0] *= -1
            copy(k, self.slack + self.n - k, z + start)

    cdef void infeasibility(self, const double* G, double length, double* out) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double eta, boost
        for i in range(self.system.size):
            out[i] = G[i] if self.system.lower[i] < self.system.upper[i] else 0
        for k in range(self.n):
            out[self.unknown[k]] -= self.sign[k] * self.multiplier[k]
            if length:
                out[self.unknown[k]] -= self.sign[k] * length * self.multiplier_step[k]
        for k in range(self.system.cones.count if self.has_scaling else 0):
            eta, boost = self.scalings[2 * k], self.scalings[2 * k + 1]
            i = self.system.cones.starts[k]
            scale_in_frame(
                self.system.cones.sizes[k], self.system.frames + i, stiffness_discount(eta * boost),
                stiffness_discount(eta / boost), stiffness_discount(eta), out + i,
            )

    cdef bint newton_diagonal(self, double* D) noexcept nogil:
        cdef Py_ssize_t i, k
        for i in range(self.system.size):
            D[i] = 0 if self.system.lower[i] < self.system.upper[i] else INFINITY
        for k in range(self.pairs):
            self.inverse_slack[k] = 1 / self.slack[k]
            self.inverse_multiplier[k] = 1 / self.multiplier[k]
        for k in range(self.pairs):
            D[self.unknown[k]] += self.multiplier[k] * self.inverse_slack[k]
        self.has_scaling = not on_cones(self, nesterov_todd_scaling, D, 0, 0)
        return self.has_scaling

    cdef void add_targets(self, double* right) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.pairs):
            right[self.unknown[k]] += self.sign[k] * self.target[k] * self.inverse_slack[k]
        on_cones(self, add_target, right, 0, 0)

    cdef double step_to_boundary(self, const double* direction) noexcept nogil:
        cdef Py_ssize_t k
        cdef double max_rate = 1 / LONGEST_STEP, rate
        for k in range(self.pairs):
            self.slack_step[k] = self.sign[k] * direction[self.unknown[k]]
            rate = self.slack_step[k] * self.inverse_slack[k]
            self.multiplier_step[k] = (
                self.target[k] * self.inverse_slack[k] - self.multiplier[k] * (1 + rate)
            )
            rate = min(rate, self.multiplier_step[k] * self.inverse_multiplier[k])
            max_rate = max(max_rate, -rate)
        return 1 / max(max_rate, on_cones(self, recover_steps, <double*>direction, 0, 0))

    cdef double duality_measure(self, double length) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.n):
            total += (self.slack[k] + length * self.slack_step[k]) * (
                self.multiplier[k] + length * self.multiplier_step[k]
            )
        return total / self.degree if self.degree else 0

    cdef void mehrotra_targets(self, double target_mu, double weight) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.pairs):
            self.target[k] = target_mu - weight * self.slack_step[k] * self.multiplier_step[k]
        on_cones(self, mehrotra_target, NULL, target_mu, weight)

    cdef void gondzio_targets(self, double target_mu, double length) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.pairs):
            self.target[k] += centrality_correction(
                (self.slack[k] + length * self.slack_step[k])
                * (self.multiplier[k] + length * self.multiplier_step[k]),
                target_mu,
            )
        on_cones(self, gondzio_target, NULL, target_mu, length)

    cdef void advance(self, double length) noexcept nogil:
        add(self.n, length, self.slack_step, self.slack)
        add(self.n, length, self.multiplier_step, self.multiplier)

    cdef Py_ssize_t indicate_active_set(self, double length, signed char* sides) noexcept nogil:
        # The Tapia indicators (El-Bakry et al., 1994): a bound is active if its slack fell by a
        # larger factor than its multiplier. Each ratio is the old value over the new.
        cdef Py_ssize_t i, k, ambiguous = 0
        cdef double slack_ratio, multiplier_ratio
        for i in range(self.system.size):
            sides[i] = FREE
        for k in range(self.pairs):
            slack_ratio = 1 - length * self.slack_step[k] / self.slack[k]
            multiplier_ratio = 1 - length * self.multiplier_step[k] / self.multiplier[k]
            if slack_ratio > multiplier_ratio:
                sides[self.unknown[k]] = <signed char>-self.sign[k]
            ambiguous += (multiplier_ratio < AMBIGUOUS_RATIO * slack_ratio) & (
                slack_ratio < AMBIGUOUS_RATIO * multiplier_ratio
            )
        return ambiguous
