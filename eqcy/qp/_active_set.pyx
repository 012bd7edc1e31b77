"""Projection on a polyhedron in a diagonal metric, by a warm-started active-set method.

In the variables u = √w y the problem is to find the point nearest c. The dual method of Goldfarb
and Idnani (1983) starts from the active set of the last projection, and adds one violated
constraint at a time. If it fails or takes too long, the QP engine solves the problem afresh.
Given the factor of a full metric, it has no engine, and a failure is INEXACT.
Constraint ids below n are bounds, and id n + j is row j.
"""

cimport cython
from libc.math cimport INFINITY, NAN, isfinite, sqrt

from eqcy.linalg.vectors cimport (
    add, clip, copy, dot, fill, largest, multiply, norm, scale, zero,
)
from eqcy.qp._watch cimport ACTIVE, IMPLIED, Violation, Watch
from eqcy.qp.factor cimport Factor
from eqcy.qp.projector cimport EMPTY, EXACT, INEXACT, RowProjector, Rows
from eqcy.runtime.kernel cimport Kernel, to_array
from eqcy.spaces.geometry cimport Geometry

import numpy as np

from eqcy.qp import engines

cdef double FEASIBLE = 1e-15  # violation that counts as none, relative to the data
cdef double IMPLIED_TOLERANCE = 1e-10  # the same, for a row that the active ones imply
cdef double TOLERANCE_GROWTH = 30  # after each third of the steps, to break a cycle
cdef double DEPENDENT = 1e-14  # a unit normal this near the span of the active ones lies in it
cdef double INDEPENDENT = 1e-6  # a warm start keeps only normals this far from it, for conditioning
cdef double LOOSENING = 5e-15  # of the data: a few times the rounding of a limit
cdef double HUGE_MULTIPLIER = 1e6  # times the data: rounding in the limits now moves the answer

cdef enum:
    REMOVALS_PER_FACTOR = 5000  # then refactor, as rotations let orthogonality drift
    # The steps allowed: enough to replace the active set several times. More suggest a cycle.
    BASE_STEPS = 50
    STEPS_PER_CONSTRAINT = 5
    STEPS_PER_POLL = 16  # so that a short solve never reads the clock

cdef enum:  # how the iteration ends
    OPTIMAL = 0
    INCONSISTENT = 1
    TOO_LONG = 2


cdef struct Constraint:
    # One side of a bound or a row.
    Py_ssize_t id
    double side  # +1 at the upper limit, −1 at the lower
    double length  # of its normal in u, before it was made a unit vector
    double level  # the unit normal's product with u
    bint equality


@cython.final
cdef class ActiveSet(RowProjector):
    cdef Factor factor  # of the active normals; its size is their number
    cdef Watch watch
    cdef Constraint* active
    cdef Constraint* previous  # those to add again after a change of the metric or the rows
    cdef double* multipliers  # of the active constraints
    cdef double* dual_step  # how fast they fall as the new multiplier grows; also scratch
    cdef double looseness  # how far the limits are moved out; 0 for the exact data
    cdef double* lb
    cdef double* ub
    cdef double* unit  # 1/√w
    cdef double* c
    cdef double c_norm
    cdef double* u
    cdef double* candidate
    cdef bint has_engine
    cdef bint any_implied
    cdef bint engine_answered
    cdef Py_ssize_t edits_seen
    cdef Py_ssize_t metric_seen
    cdef Py_ssize_t removals
    cdef readonly Py_ssize_t engine_calls

    def __init__(self, Geometry space not None, linear, Rows cuts=None, Factor factor=None):
        super().__init__(space, linear, cuts)
        cdef Py_ssize_t n = self.n
        self.factor, self.has_engine = factor or Factor(n), factor is None
        self.lb, self.ub = self.hold(linear.lb, n), self.hold(linear.ub, n)
        self.watch = Watch(self.rows, self.fixed, linear.lb, linear.ub)
        self.active = <Constraint*>self.allocate((n + 1) * sizeof(Constraint))
        self.previous = <Constraint*>self.allocate((n + 1) * sizeof(Constraint))
        self.multipliers, self.dual_step = self.vector(n + 1), self.vector(n + 1)
        self.unit, self.c = self.vector(n), self.vector(n)
        self.u, self.candidate = self.vector(n), self.vector(n)
        self.metric_seen = -1

    cdef Constraint describe(self, Py_ssize_t id, double side) noexcept nogil:
        # Also leaves the constraint's unit normal in `candidate`.
        cdef Constraint constraint
        cdef Py_ssize_t j = id - self.n
        cdef double lo, hi
        if j < 0:
            lo, hi, constraint.length = self.lb[id], self.ub[id], self.unit[id]
            zero(self.n, self.candidate)
            self.candidate[id] = side
        else:
            lo, hi = self.rows.lo[j], self.rows.hi[j]
            multiply(self.n, self.rows.normals + j * self.n, self.unit, self.candidate)
            constraint.length = norm(self.n, self.candidate)
            scale(self.n, side / constraint.length, self.candidate, self.candidate)
        constraint.id, constraint.side = id, side
        constraint.equality = lo == hi and self.looseness == 0
        constraint.level = ((hi if side > 0 else -lo) + self.looseness) / constraint.length
        return constraint

    cdef void activate(self, Constraint constraint, double multiplier) noexcept nogil:
        self.active[self.factor.size], self.multipliers[self.factor.size] = constraint, multiplier
        self.factor.levels[self.factor.size] = constraint.level
        self.watch.state[constraint.id] = ACTIVE
        self.factor.append()

    cdef void activate_if_independent(self, Py_ssize_t id, double side) noexcept nogil:
        cdef Constraint constraint = self.describe(id, side)
        if isfinite(constraint.level) and self.factor.size < self.factor.capacity:
            self.factor.split(self.candidate)
            if sqrt(self.factor.remainder) > INDEPENDENT:
                self.activate(constraint, 0)

    cdef void deactivate(self, Py_ssize_t id) noexcept nogil:
        self.watch.release(id)
        if id >= self.n:
            self.rows.multipliers[id - self.n] = 0

    cdef void drop(self, Py_ssize_t t) noexcept nogil:
        self.deactivate(self.active[t].id)
        self.factor.remove(t)
        self.removals += 1
        for t in range(t, self.factor.size):
            self.active[t], self.multipliers[t] = self.active[t + 1], self.multipliers[t + 1]

    cdef Py_ssize_t drop_all(self) noexcept nogil:
        cdef Py_ssize_t t, count = self.factor.size
        for t in range(count):
            self.previous[t] = self.active[t]
            self.deactivate(self.active[t].id)
        self.factor.clear()
        self.removals = 0
        return count

    cdef int refresh(self) except -1 nogil:
        # Bring the factor up to date with the metric and the rows, keeping the active set.
        cdef Py_ssize_t i, t, count = 0, rows = self.rows.count
        if rows > self.watch.room:
            self.watch.grow_room()
        if self.factor.capacity < self.n:
            self.factor.reserve(self.n if self.watch.bounded else rows)
        if self.metric_seen != self.space.stamp or self.removals > REMOVALS_PER_FACTOR:
            self.metric_seen = self.space.stamp
            for i in range(self.n):
                self.unit[i] = 1 if self.space.weights == NULL else 1 / sqrt(self.space.weights[i])
            count = self.drop_all()
        if self.edits_seen != self.rows.edits:
            for t in range(self.factor.size - 1, -1, -1):
                i = self.active[t].id - self.n
                if i >= 0 and self.rows.stamps[i] > self.edits_seen:
                    self.previous[count] = self.active[t]
                    count += 1
                    self.drop(t)
            for i in range(self.fixed, rows):
                if self.rows.stamps[i] > self.edits_seen:
                    self.watch.safe_until[i] = 0
            self.edits_seen = self.rows.edits
        for t in range(count):
            self.activate_if_independent(self.previous[t].id, self.previous[t].side)
        return 0

    cdef void solve_on_active_set(self) noexcept nogil:
        # Project c on the active constraints as equalities. Drop those with negative multipliers,
        # which leaves the dual feasible start that the method needs.
        cdef Py_ssize_t t, worst = 0
        cdef double lowest
        while worst >= 0:
            self.factor.find_multipliers(self.c, self.multipliers)
            worst, lowest = -1, 0
            for t in range(self.factor.size):
                if self.multipliers[t] < lowest and not self.active[t].equality:
                    worst, lowest = t, self.multipliers[t]
            if worst >= 0:
                self.drop(worst)
        self.factor.find_point(self.c, self.u)

    cdef bint add_violated(self, Py_ssize_t id, double side, double tolerance) noexcept nogil:
        # Step 2 of Goldfarb and Idnani (1983). A full step moves u onto the violated constraint.
        # A partial step ends where an active multiplier reaches zero, and drops that constraint.
        # Returns False if the constraints are inconsistent.
        cdef Constraint constraint = self.describe(id, side)
        cdef double excess = dot(self.n, self.candidate, self.u) - constraint.level
        cdef double multiplier = 0, amplification, curvature, full, partial, step_length
        cdef Py_ssize_t t, blocking
        if not isfinite(excess):
            return False
        self.factor.split(self.candidate)
        while True:
            copy(self.factor.size, self.factor.inside, self.dual_step)
            self.factor.solve_transposed(self.dual_step)
            amplification = 1 + norm(self.factor.size, self.dual_step)
            blocking, partial = -1, INFINITY
            for t in range(self.factor.size):
                if self.dual_step[t] > DEPENDENT * amplification and not self.active[t].equality:
                    if self.multipliers[t] < partial * self.dual_step[t]:
                        blocking, partial = t, max(self.multipliers[t], 0) / self.dual_step[t]
            curvature = self.factor.remainder
            if (
                sqrt(curvature) <= DEPENDENT * amplification * self.factor.noise
                or self.factor.size == self.factor.capacity
            ):
                curvature = 0
            if curvature == 0 and blocking < 0:
                self.watch.state[id], self.any_implied = IMPLIED, True
                return multiplier == 0 and excess * constraint.length <= tolerance
            full = excess / curvature if curvature > 0 else INFINITY
            step_length = min(full, partial)
            if curvature > 0:
                add(self.n, -step_length, self.factor.outside, self.u)
            add(self.factor.size, -step_length, self.dual_step, self.multipliers)
            multiplier += step_length
            excess -= step_length * curvature
            if blocking < 0 or (curvature > 0 and full <= partial):  # `partial` may overflow
                self.activate(constraint, multiplier)
                return True
            self.drop(blocking)

    cdef double target_norm(self) noexcept nogil:
        multiply(self.n, self.unit, self.c, self.candidate)
        return norm(self.n, self.candidate)

    cdef int iterate(self, double* y) except -1 nogil:
        cdef Py_ssize_t step, most_active = min(self.n, self.factor.capacity)
        cdef Py_ssize_t budget = BASE_STEPS + STEPS_PER_CONSTRAINT * most_active
        cdef Violation worst
        cdef double tolerance = FEASIBLE, size = 0
        self.solve_on_active_set()
        for step in range(1, budget):
            multiply(self.n, self.unit, self.u, y)
            worst = self.watch.most_violated(y, self.looseness)
            if worst.id >= 0:  # it may be only rounding
                size = self.target_norm() + 2 * norm(self.n, y)
                if worst.excess <= tolerance * size + self.looseness:
                    worst = self.watch.most_violated(y, tolerance * size + self.looseness)
            if worst.id < 0:
                return OPTIMAL if isfinite(self.watch.travelled + size) else INCONSISTENT
            if not self.add_violated(worst.id, worst.side, IMPLIED_TOLERANCE * size):
                return INCONSISTENT
            if step % (budget // 3) == 0:  # rounding can make a degenerate vertex cycle
                tolerance *= TOLERANCE_GROWTH
            if step % STEPS_PER_POLL == 0:
                self.poll()
        return TOO_LONG

    cdef void loosen(self, double looseness) noexcept nogil:
        cdef Py_ssize_t t
        self.looseness, self.factor.known = looseness, 0
        self.clear_implied()
        for t in range(self.factor.size):
            self.active[t] = self.describe(self.active[t].id, self.active[t].side)
            self.factor.levels[t] = self.active[t].level

    cdef bint has_modest_multipliers(self) noexcept nogil:
        cdef double least_size = largest(self.factor.size, self.multipliers) / HUGE_MULTIPLIER
        return least_size <= self.c_norm or least_size <= self.c_norm + norm(self.n, self.u)

    cdef int solve(self, double* y) except -1 nogil:
        cdef int outcome = self.iterate(y)
        if outcome == TOO_LONG or (outcome == OPTIMAL and self.has_modest_multipliers()):
            return outcome
        if not self.has_engine:
            return INCONSISTENT
        # Nearly parallel rows cross at a place that rounding decides, and may exclude the very
        # point that they were made to hold. Limits moved out by that rounding do not.
        self.loosen(LOOSENING * (self.target_norm() + norm(self.n, y)))
        outcome = self.iterate(y)
        self.loosen(0)
        return outcome

    cdef void clear_implied(self) noexcept nogil:
        cdef Py_ssize_t id
        for id in range(self.n + self.rows.count if self.any_implied else 0):
            if self.watch.state[id] == IMPLIED:
                self.deactivate(id)
        self.any_implied = False

    cdef int solve_by_engine(self, double* y) except -1 with gil:
        cdef Py_ssize_t id, n = self.n
        cdef Kernel arrays = Kernel()
        self.engine_calls += 1
        self.drop_all()
        self.clear_implied()
        self.watch.forget()
        unit = to_array(n, self.unit)
        normals, lo, hi = self.rows.arrays()
        answer = engines.project(
            to_array(n, self.c), normals * unit, lo, hi,
            to_array(n, self.lb) / unit, to_array(n, self.ub) / unit,
        )
        if answer is None:
            return EMPTY
        u, multipliers = answer
        for id in np.flatnonzero(multipliers):
            self.activate_if_independent(id, np.sign(multipliers[id]))
        # The engine solved loosened data. Its answer stands only if the exact data are too
        # degenerate to finish from its active set.
        self.engine_answered = self.solve(y) != OPTIMAL
        self.clear_implied()
        if self.engine_answered:
            self.drop_all()
            copy(n, arrays.hold(u * unit, n), y)
            copy(
                self.rows.count, arrays.hold(multipliers, multipliers.size) + n,
                self.rows.multipliers,
            )
        return EXACT

    cdef int project(self, const double* xi, double* y) except -1 nogil:
        cdef Py_ssize_t i, t
        cdef const Constraint* constraint
        cdef bint broken = False
        if self.cuts is not None:
            self.read_cuts()
        self.refresh()
        multiply(self.n, self.unit, xi, self.c)
        for i in range(self.fixed, self.rows.count):
            broken |= self.rows.hi[i] != self.rows.hi[i]
        self.c_norm = norm(self.n, self.c)
        if broken or not isfinite(self.c_norm):
            fill(self.n, NAN, y)
            return EXACT
        if self.engine_answered:
            zero(self.rows.count, self.rows.multipliers)
            self.engine_answered = False
        cdef int outcome = self.solve(y)
        self.clear_implied()
        if outcome != OPTIMAL:
            if not self.has_engine:
                return INEXACT
            if self.solve_by_engine(y) == EMPTY:
                return EMPTY
        for i in range(self.n if self.watch.bounded else 0):
            y[i] = clip(y[i], self.lb[i], self.ub[i])
        for t in range(self.factor.size):
            constraint = &self.active[t]
            if constraint.id < self.n:
                i = constraint.id
                y[i] = self.ub[i] if constraint.side > 0 else self.lb[i]
            else:
                self.rows.multipliers[constraint.id - self.n] = (
                    constraint.side * self.multipliers[t] / constraint.length
                )
        if self.cuts is not None:
            self.write_cut_multipliers()
        return EXACT

    cdef int normal(self, const double* xi, const double* y, double* out) except -1 nogil:
        cdef Py_ssize_t t, id
        cdef double multiplier
        if self.engine_answered:
            return RowProjector.normal(self, xi, y, out)
        zero(self.n, out)
        for t in range(self.factor.size):
            id = self.active[t].id
            multiplier = self.active[t].side * self.multipliers[t] / self.active[t].length
            if id < self.n:
                out[id] += multiplier
            else:
                add(self.n, multiplier, self.rows.normals + (id - self.n) * self.n, out)
        return 0
