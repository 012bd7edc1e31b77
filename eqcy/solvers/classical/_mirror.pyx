"""The steps of the mirror-prox method.

The variables of a simplex are kept as logarithms, so an entry that has underflowed can come back.
"""

from libc.math cimport INFINITY, exp, fabs, fmax, log

from eqcy.bifunctions.section cimport Section
from eqcy.linalg.dense cimport copied_indices
from eqcy.linalg.vectors cimport combine, copy
from eqcy.qp.projector cimport EMPTY, Projector
from eqcy.runtime.kernel cimport Kernel
from eqcy.solvers.method cimport CONTINUE, STALLED, Method
from eqcy.solvers.moves cimport HIDDEN, MOST_BACKTRACKS, StepRule

import numpy as np

cdef double UNDERFLOW = -690  # a smaller exponent gives 0: subnormal products are slow
cdef double LIFT = 1e-6  # of the mean entry: what takes the place of a start's zero
cdef double SMALL_CHANGE = 1e-4  # of a logarithm: below it, the divergence is its quadratic term
cdef double IN_SIMPLEX = 1e-14  # a start whose sum is this near the total stays as it is
cdef double SETTLED = 1e-9  # of the logarithm of a sum: Newton's next step would be rounding
cdef int MOST_NEWTON_STEPS = 100
cdef double PROJECTION_MARGIN = 10  # times a prox's error: a shorter distance is not trusted


cdef struct Point:
    double* x
    double* logs  # of the simplices' variables, in the mirror's order


cdef class Mirror(Kernel):
    """Proxes for the divergence that is Kullback and Leibler's on simplices, and else ½‖·‖²."""

    cdef Py_ssize_t count, size  # of the simplices, and of their variables
    cdef Py_ssize_t* order  # the variables of each simplex in turn, then the others
    cdef Py_ssize_t* starts
    cdef double* totals
    cdef double* weights  # of the entropy, in that order
    cdef double* slopes  # of the convex term, less weights·log x, in that order
    cdef double* rates
    cdef bint even  # each simplex has one weight
    cdef Section section  # the convex term of the other variables; None if they are all
    cdef Projector prox, inside
    cdef double* center
    cdef double* dual
    cdef double* image

    def __init__(self, simplices, weights, slopes):
        labels, totals = simplices.labels, simplices.totals
        self.n, self.count = labels.size, totals.size
        places = np.where(labels < 0, self.count, labels)
        order = np.argsort(places, kind="stable")
        starts = np.searchsorted(places[order], np.arange(self.count + 1))
        self.order, self.starts = copied_indices(self, order), copied_indices(self, starts)
        self.size = starts[self.count]
        self.totals = self.hold(totals, self.count)
        self.weights = self.hold(weights[order], self.n)
        self.slopes = self.hold(slopes[order], self.n)
        firsts = weights[order[starts[: self.count]]].repeat(np.diff(starts))
        self.even = (weights[order[: self.size]] == firsts).all()
        self.rates, self.center = self.vector(self.n), self.vector(self.n)
        self.dual, self.image = self.vector(self.n), self.vector(self.n)

    def add_rest(self, Section section, Projector prox not None, Projector inside not None):
        self.section, self.prox, self.inside = section, prox, inside

    cdef Point new_point(self) except *:
        return Point(self.vector(self.n), self.vector(self.n))

    cdef void gather(self, const double* x, double* rest) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.size, self.n):
            rest[k - self.size] = x[self.order[k]]

    cdef void scatter(self, const double* rest, double* x) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.size, self.n):
            x[self.order[k]] = rest[k - self.size]

    cdef int enter(self, double* x, Point inner) except -1 nogil:
        # Move x into the set. `inner` is the same point, but off the simplices' faces, which
        # entropic steps never leave.
        cdef Py_ssize_t j, k, first, last
        cdef double total, mean
        for j in range(self.count):
            first, last, total = self.starts[j], self.starts[j + 1], 0
            mean = self.totals[j] / (last - first)
            for k in range(first, last):
                x[self.order[k]] = fmax(x[self.order[k]], 0)
                total += x[self.order[k]]
            for k in range(first, last):
                if not 0 < total < INFINITY:
                    x[self.order[k]] = mean
                elif fabs(total - self.totals[j]) > IN_SIMPLEX * total:
                    x[self.order[k]] = x[self.order[k]] / total * self.totals[j]
                inner.logs[k] = log(x[self.order[k]] or LIFT * mean)
            self.normalize(j, inner)
        if self.inside is not None:
            self.gather(x, self.center)
            self.inside.space.to_dual(self.center, self.dual)
            self.inside.calls += 1
            if self.inside.project(self.dual, self.image) == EMPTY:
                copy(self.n, self.center, self.image)
            self.scatter(self.image, x)
            self.scatter(self.image, inner.x)
        return 0

    cdef void normalize(self, Py_ssize_t j, Point y) noexcept nogil:
        # Add one number to the logarithms of a simplex, so that its entries have their total.
        cdef Py_ssize_t k, first = self.starts[j], last = self.starts[j + 1]
        cdef double top = -INFINITY, total = 0, entry
        for k in range(first, last):
            top = max(top, y.logs[k])
        for k in range(first, last):
            y.logs[k] -= top
            entry = 0 if y.logs[k] < UNDERFLOW else exp(y.logs[k])
            y.x[self.order[k]] = entry
            total += entry
        cdef double factor = self.totals[j] / total, shift = log(factor)
        for k in range(first, last):
            y.x[self.order[k]] *= factor
            y.logs[k] += shift

    cdef void balance(self, Py_ssize_t j, double* logs) noexcept nogil:
        # With unequal weights, the multiplier moves each logarithm at its own rate. The logarithm
        # of the sum is convex in it, so Newton's method converges.
        cdef Py_ssize_t k, first = self.starts[j], last = self.starts[j + 1]
        cdef double top, total, slope, entry, excess
        for _ in range(MOST_NEWTON_STEPS):
            top, total, slope = -INFINITY, 0, 0
            for k in range(first, last):
                top = max(top, logs[k])
            for k in range(first, last):
                entry = exp(logs[k] - top)
                total += entry
                slope += entry * self.rates[k]
            excess = top + log(total / self.totals[j])
            for k in range(first, last):
                logs[k] -= excess * total / slope * self.rates[k]
            if not fabs(excess) > SETTLED:
                break

    cdef int move(self, Section at, double step, Point x, Point y) except -1 nogil:
        # y = argmin { step f(at, ·) + V(·, x) }. Returns the projector's outcome.
        cdef Py_ssize_t j, k
        cdef double least, cost
        for j in range(self.count):
            least = INFINITY  # so that a constant in F costs the logarithms no digits
            for k in range(self.starts[j], self.starts[j + 1]):
                least = min(least, at.linear[self.order[k]])
            for k in range(self.starts[j], self.starts[j + 1]):
                self.rates[k] = 1 / (1 + step * self.weights[k])
                cost = at.linear[self.order[k]] - least + self.slopes[k]
                y.logs[k] = self.rates[k] * (x.logs[k] - step * cost)
            if not self.even:
                self.balance(j, y.logs)
            self.normalize(j, y)
        self.calls += self.prox is None
        if self.prox is None:
            return 0
        if self.size:
            self.gather(x.x, self.section.x)
            self.gather(at.linear, self.section.linear)
        self.gather(x.x, self.center)
        self.prox.space.to_dual(self.center, self.dual)
        cdef int outcome = (
            self.section.prox(self.prox, step, self.dual, self.image) if self.size
            else at.prox(self.prox, step, self.dual, self.image)
        )
        self.scatter(self.image, y.x)
        return outcome

    cdef double divergence(self, Point y, Point x) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double total = 0, change
        for k in range(self.size):
            i, change = self.order[k], y.logs[k] - x.logs[k]
            if fabs(change) < SMALL_CHANGE:
                total += x.x[i] * change * change / 2
            else:
                total += y.x[i] * change - y.x[i] + x.x[i]
        if self.prox is not None:
            self.gather(x.x, self.center)
            self.gather(y.x, self.image)
            total += self.prox.space.distance(self.center, self.image) ** 2 / 2
        return total

    cdef double rounding(self, const double* x, double resolution) noexcept nogil:
        # A divergence near x that is smaller says nothing about F.
        cdef Py_ssize_t j
        cdef double square = 0, error = 0
        for j in range(self.count):
            square += self.totals[j]
        if self.prox is not None:
            self.gather(x, self.center)
            square += self.prox.space.norm(self.center) ** 2
            error = PROJECTION_MARGIN * self.prox.resolution
        return resolution * resolution * square + error * error


cdef class MirrorSteps(Method):
    """Two proxes from x, at x and then at the first of them, as in Nemirovski (2004)."""

    cdef Mirror mirror
    cdef StepRule rule
    cdef Section at_x, at_y
    cdef Point center, y, z
    cdef bint average
    cdef double elapsed  # the sum of the step sizes

    def __init__(
        self, x0, Mirror mirror not None, StepRule rule not None, Section at_x not None,
        Section at_y not None, bint average,
    ):
        super().__init__(x0)
        self.mirror, self.rule, self.average = mirror, rule, average
        self.at_x, self.at_y = at_x, at_y
        self.center, self.y, self.z = mirror.new_point(), mirror.new_point(), mirror.new_point()

    cdef int start(self) except -1 nogil:
        self.elapsed = 0
        self.mirror.enter(self.x, self.center)
        return CONTINUE

    cdef double limit(self) except? -1 nogil:
        # The longest step for which the inequality behind the theorem holds at these points.
        cdef double excess = 0
        cdef double room = self.mirror.divergence(self.y, self.center)
        room += self.mirror.divergence(self.z, self.y)
        if room <= self.mirror.rounding(self.center.x, self.at_x.resolution):
            return HIDDEN
        self.at_x.excess(self.at_y, self.z.x, &excess)
        return INFINITY if excess <= 0 else room / excess

    cdef int step(self, Py_ssize_t k) except -1 nogil:
        self.rule.begin(k)
        self.at_x.fix(self.center.x)
        for _ in range(MOST_BACKTRACKS):
            self.step_size = self.rule.size
            if self.mirror.move(self.at_x, self.step_size, self.center, self.y) == EMPTY:
                return self.stall()
            self.at_y.fix(self.y.x)
            if self.mirror.move(self.at_y, self.step_size, self.center, self.z) == EMPTY:
                return self.stall()
            if self.rule.schedule is not None or self.at_x.linear[0] != self.at_x.linear[0]:
                break
            if self.rule.accepts(self.limit()):
                break
        self.center, self.z = self.z, self.center
        self.elapsed += self.step_size
        cdef double share = self.step_size / self.elapsed
        if self.average:
            combine(self.n, 1 - share, self.x, share, self.y.x, self.x)
        else:
            copy(self.n, self.center.x, self.x)
        return CONTINUE

    cdef int stall(self) noexcept nogil:
        self.reason = "a projection found no point of the feasible set: check its constraints"
        return STALLED
