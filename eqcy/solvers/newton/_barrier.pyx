"""Slacks and multipliers, on bounds and on cones. interior.pyx maps them to the papers."""

from libc.math cimport INFINITY, fmax, fmin, sqrt

from eqcy.linalg.cones cimport normalize_tail, scale_in_frame, tail_dot, tail_norm
from eqcy.linalg.vectors cimport add, clip, combine, copy, fill, scale
from eqcy.solvers.newton.finish cimport FREE

cdef double LONGEST_STEP = 1e3  # stands for an unbounded step; any length well above 1 will do
# A cone starts at least its tail's length over this from its boundary, for a well-scaled inverse.
cdef double START_ECCENTRICITY = 1e3
# Gondzio (1996) leaves a product alone if it is within this factor of the target μ.
cdef double CENTRALITY_RANGE = 10
cdef double STIFF = 1e2  # an entry of D that dominates those of K, which are about 1
cdef double AMBIGUOUS_RATIO = 2  # indicators within this factor do not show if a bound is active


cdef inline double determinant(Py_ssize_t k, const double* v) noexcept nogil:
    cdef double length = tail_norm(k, v)
    return (v[0] - length) * (v[0] + length)


cdef inline void jordan_product(Py_ssize_t k, const double* a, double* b) noexcept nogil:
    # Replace b by a ∘ b (Alizadeh and Goldfarb, 2003).
    cdef double head = a[0] * b[0] + tail_dot(k, a, b)
    combine(k - 1, a[0], b + 1, b[0], a + 1, b + 1)
    b[0] = head


cdef inline void jordan_quotient(Py_ssize_t k, const double* a, double* b) noexcept nogil:
    # Replace b by the v with a ∘ v = b.
    b[0] = (a[0] * b[0] - tail_dot(k, a, b)) / determinant(k, a)
    combine(k - 1, 1 / a[0], b + 1, -b[0] / a[0], a + 1, b + 1)


cdef inline double inverse_step_to_boundary(
    Py_ssize_t k, const double* v, const double* step
) noexcept nogil:
    # 1/t for the t at which v + t·step leaves the cone (Domahidi et al., 2013).
    cdef Py_ssize_t i
    cdef double root = sqrt(determinant(k, v)), across = 0
    cdef double head = (v[0] * step[0] - tail_dot(k, v, step)) / root
    cdef double share = (head + step[0]) / (v[0] + root)
    for i in range(1, k):
        across += (step[i] - share * v[i]) ** 2
    return (sqrt(across) - head) / root


cdef inline double stiffness_discount(double scaling) noexcept nogil:
    # Our safeguard. Where the scaling is huge, a multiplier's step is a rounded step of z times a
    # huge number. That error moves z no further than its rounding, so it should not count as
    # infeasibility.
    return 1 / (1 + scaling * scaling / STIFF)


cdef inline double centrality_correction(double product, double target_mu) noexcept nogil:
    # Gondzio (1996): project the product on the allowed range, and limit a large decrease.
    cdef double low = target_mu / CENTRALITY_RANGE, high = CENTRALITY_RANGE * target_mu
    return fmax(clip(product, low, high) - product, -high)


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

    cdef bint nesterov_todd_scaling(self, double* D) noexcept nogil:
        # Nesterov and Todd (1997): the W with W·slack = W⁻¹·multiplier. In its frame w it has the
        # eigenvalues eta·boost, eta/boost and eta. The cone's block of D is W².
        cdef Py_ssize_t c, k, start, at = self.pairs
        cdef double* z
        cdef double* v
        cdef double* w
        cdef double z_root, v_root, normalizer, along, boost, eta
        for c in range(self.system.cones.count):
            start, k = self.system.cones.starts[c], self.system.cones.sizes[c]
            z, v, w = self.slack + at, self.multiplier + at, self.system.frames + start
            z_root, v_root = sqrt(determinant(k, z)), sqrt(determinant(k, v))
            if not z_root * v_root > 0:
                return False
            normalizer = sqrt(
                2 + 2 * fmax((z[0] * v[0] + tail_dot(k, z, v)) / (z_root * v_root), 1)
            )
            combine(k, 1 / (normalizer * v_root), v, -1 / (normalizer * z_root), z, w)
            along = normalize_tail(k, w)
            boost, eta = along + sqrt(1 + along * along), sqrt(v_root / z_root)
            self.scalings[2 * c], self.scalings[2 * c + 1] = eta, boost
            copy(k, z, self.scaled_point + at)
            self.apply_scaling(c, 1, self.scaled_point + at)
            fill(k, eta * eta, D + start)
            D[start], D[start + 1] = (eta * boost) ** 2, (eta / boost) ** 2
            at += k
        self.has_scaling = True
        return True

    cdef bint newton_diagonal(self, double* D) noexcept nogil:
        cdef Py_ssize_t i, k
        for i in range(self.system.size):
            D[i] = 0 if self.system.lower[i] < self.system.upper[i] else INFINITY
        for k in range(self.pairs):
            self.inverse_slack[k] = 1 / self.slack[k]
            self.inverse_multiplier[k] = 1 / self.multiplier[k]
        for k in range(self.pairs):
            D[self.unknown[k]] += self.multiplier[k] * self.inverse_slack[k]
        return self.nesterov_todd_scaling(D)

    cdef void apply_scaling(self, Py_ssize_t c, int power, double* v) noexcept nogil:
        cdef double eta = self.scalings[2 * c], boost = self.scalings[2 * c + 1]
        if power < 0:
            eta, boost = 1 / eta, 1 / boost
        cdef double* w = self.system.frames + self.system.cones.starts[c]
        scale_in_frame(self.system.cones.sizes[c], w, eta * boost, eta / boost, eta, v)

    cdef void add_targets(self, double* right) noexcept nogil:
        cdef Py_ssize_t c, k, at = self.pairs
        for k in range(self.pairs):
            right[self.unknown[k]] += self.sign[k] * self.target[k] * self.inverse_slack[k]
        for c in range(self.system.cones.count):
            k = self.system.cones.sizes[c]
            copy(k, self.target + at, self.slack_work)
            self.apply_scaling(c, 1, self.slack_work)
            add(k, 1, self.slack_work, right + self.unknown[at])
            at += k

    cdef double step_to_boundary(self, const double* direction) noexcept nogil:
        cdef Py_ssize_t c, k, at = self.pairs
        cdef double max_rate = 1 / LONGEST_STEP, rate
        cdef double* step
        for k in range(self.pairs):
            self.slack_step[k] = self.sign[k] * direction[self.unknown[k]]
            rate = self.slack_step[k] * self.inverse_slack[k]
            self.multiplier_step[k] = (
                self.target[k] * self.inverse_slack[k] - self.multiplier[k] * (1 + rate)
            )
            rate = min(rate, self.multiplier_step[k] * self.inverse_multiplier[k])
            max_rate = max(max_rate, -rate)
        for c in range(self.system.cones.count):
            k, step = self.system.cones.sizes[c], self.multiplier_step + at
            copy(k, direction + self.unknown[at], self.slack_step + at)
            copy(k, self.slack_step + at, step)
            self.apply_scaling(c, 1, step)
            max_rate = max(max_rate, inverse_step_to_boundary(k, self.scaled_point + at, step))
            combine(k, 1, self.target + at, -1, step, step)
            add(k, -1, self.scaled_point + at, step)
            max_rate = max(max_rate, inverse_step_to_boundary(k, self.scaled_point + at, step))
            self.apply_scaling(c, 1, step)
            at += k
        return 1 / max_rate

    cdef double duality_measure(self, double length) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.n):
            total += (self.slack[k] + length * self.slack_step[k]) * (
                self.multiplier[k] + length * self.multiplier_step[k]
            )
        return total / self.degree if self.degree else 0

    cdef void scaled_steps(self, Py_ssize_t c, Py_ssize_t at) noexcept nogil:
        copy(self.system.cones.sizes[c], self.slack_step + at, self.slack_work)
        copy(self.system.cones.sizes[c], self.multiplier_step + at, self.multiplier_work)
        self.apply_scaling(c, 1, self.slack_work)
        self.apply_scaling(c, -1, self.multiplier_work)

    cdef void mehrotra_targets(self, double target_mu, double weight) noexcept nogil:
        cdef Py_ssize_t c, k, at = self.pairs
        for k in range(self.pairs):
            self.target[k] = target_mu - weight * self.slack_step[k] * self.multiplier_step[k]
        for c in range(self.system.cones.count):
            k = self.system.cones.sizes[c]
            self.scaled_steps(c, at)
            jordan_product(k, self.slack_work, self.multiplier_work)
            scale(k, -weight, self.multiplier_work, self.target + at)
            self.target[at] += target_mu
            jordan_quotient(k, self.scaled_point + at, self.target + at)
            at += k

    cdef void gondzio_targets(self, double target_mu, double length) noexcept nogil:
        # On a cone, the two eigenvalues of the Jordan product are corrected.
        cdef Py_ssize_t c, k, at = self.pairs
        cdef double radius, high, low
        for k in range(self.pairs):
            self.target[k] += centrality_correction(
                (self.slack[k] + length * self.slack_step[k])
                * (self.multiplier[k] + length * self.multiplier_step[k]),
                target_mu,
            )
        for c in range(self.system.cones.count):
            k = self.system.cones.sizes[c]
            self.scaled_steps(c, at)
            combine(k, 1, self.scaled_point + at, length, self.slack_work, self.slack_work)
            combine(
                k, 1, self.scaled_point + at, length, self.multiplier_work, self.multiplier_work
            )
            jordan_product(k, self.slack_work, self.multiplier_work)
            radius = normalize_tail(k, self.multiplier_work)
            high = centrality_correction(self.multiplier_work[0] + radius, target_mu)
            low = centrality_correction(self.multiplier_work[0] - radius, target_mu)
            scale(k, 0.5 * (high - low), self.multiplier_work, self.multiplier_work)
            self.multiplier_work[0] = 0.5 * (high + low)
            jordan_quotient(k, self.scaled_point + at, self.multiplier_work)
            add(k, 1, self.multiplier_work, self.target + at)
            at += k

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
