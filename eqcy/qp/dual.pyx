"""Subproblems solved through the multipliers μ of their rows: y is the answer for ξ − Aᵀμ."""

from libc.math cimport INFINITY, NAN, fabs, isfinite

from eqcy.linalg.matrices cimport add_transposed, matvec
from eqcy.linalg.roots cimport Root, root_next, root_start
from eqcy.linalg.vectors cimport add, combine, copy, dot, fill, larger, multiply, norm, zero
from eqcy.qp._separable cimport BoxProjector
from eqcy.qp.projector cimport EMPTY, EXACT, INEXACT, Projector, RowProjector, Rows
from eqcy.spaces.geometry cimport Geometry

from eqcy.qp._active_set import ActiveSet
from eqcy.qp.linear import Linear

# Violations of a row, relative to the data.
cdef double ACCURACY = 4e-15  # the goal: a few roundings
cdef double STALLED_ACCURACY = 1e-11  # enough once rounding has stopped the progress
cdef double INFEASIBLE = 1e-7  # if more is left at the end, the set counts as empty
cdef double UNBOUNDED = 1e13  # times the data: such a multiplier shows that the dual is unbounded

# The line search of Newton's method. Looser values save evaluations, and cost Newton steps.
cdef double FULL_STEP_DECREASE = 0.1  # a full step that cuts the error to this share is taken
cdef double CURVATURE_CONDITION = 0.2  # of the first slope; see Nocedal and Wright (2006)

# The regularisation of the dual Hessian. Crossing a flat stretch of the dual takes long steps, so
# it shrinks after each step that leaves more than SLOW_PROGRESS of the error.
cdef double FIRST_FLOOR = 1e-8
cdef double LEAST_FLOOR = 1e-16
cdef double FLOOR_DECREASE = 0.1
cdef double SLOW_PROGRESS = 0.9

cdef enum:
    MOST_STEPS = 300  # a safeguard: the steps converge fast once the active bounds are right
    MOST_STALLS = 2  # steps in a row that may fail to halve the error before it counts as stalled


cdef class Sliced(Projector):
    """Any projector with a few more cuts or equalities.

    The violation of a row falls as its multiplier grows, so a root search finds the multiplier.
    The searches for several rows are nested.
    """

    cdef Projector base
    cdef double* targets

    def __init__(self, Projector base not None, Rows cuts not None):
        super().__init__(base.space, cuts)
        self.base = base
        self.targets = self.vector(cuts.count * self.n)

    cdef void weigh(self, void* objective, double weight) noexcept nogil:
        self.base.weigh(objective, weight)

    cdef int project_from_cut(self, Py_ssize_t j, const double* xi, double* y) except -1 nogil:
        # The answer subject to cuts j, j + 1, ...
        if j == self.cuts.count:
            return self.base.project(xi, y)
        cdef const double* a = self.cuts.normals + j * self.n
        cdef double* target = self.targets + j * self.n
        cdef double level = self.cuts.hi[j], previous = fabs(self.cuts.multipliers[j])
        cdef int outcome = self.project_from_cut(j + 1, xi, y)
        cdef double excess = dot(self.n, a, y) - level, size = norm(self.n, y)
        cdef double noise = 0.25 * ACCURACY * size
        self.cuts.multipliers[j] = 0
        if outcome == EMPTY or level == -INFINITY:
            return EMPTY
        if level != level:
            fill(self.n, NAN, y)
        cdef double side = -1 if excess < 0 and self.cuts.lo[j] == level else 1
        excess *= side
        if not excess > noise:
            return outcome
        cdef double slope = self.space.dual_norm(a) ** 2
        cdef double limit = UNBOUNDED * (norm(self.n, xi) + (size + excess) / slope)
        cdef Root root
        root_start(&root, 0, excess, min(slope, excess / previous) if previous > 0 else slope)
        while root.x < limit:
            self.cuts.multipliers[j] = side * root.x
            combine(self.n, 1, xi, -side * root.x, a, target)
            outcome = self.project_from_cut(j + 1, target, y)
            excess = side * (dot(self.n, a, y) - level)
            if outcome == EMPTY or fabs(excess) <= noise or not root_next(&root, excess):
                break
        if excess > INFEASIBLE * (size + fabs(level)):
            self.cuts.multipliers[j] = 0
            return EMPTY
        return outcome

    cdef int project(self, const double* xi, double* y) except -1 nogil:
        self.poll()
        cdef int outcome = self.project_from_cut(0, xi, y)
        self.resolution = self.base.resolution
        return outcome


cdef class DualNewton(RowProjector):
    """A box with linear rows, in any space, by Newton's method on the dual.

    Each step is a least-distance QP in the rows alone, so memory is linear in n.
    """

    cdef BoxProjector box
    cdef Projector model
    cdef Rows model_rows
    cdef double* target  # ξ − Aᵀμ
    cdef double* roots  # with `tilt`, the factor B of `BoxProjector.derivative`
    cdef double* tilt
    cdef double* work
    cdef double* move
    cdef double* values  # A y
    cdef double* start  # μ at the start of a step
    cdef double* newton_point  # and after a full one
    cdef Py_ssize_t room

    def __init__(self, Geometry space not None, linear, Rows cuts=None, l1=None):
        super().__init__(space, linear, cuts)
        cdef Py_ssize_t n = self.n
        self.box = BoxProjector(space, linear.lb, linear.ub, l1)
        self.model_rows = Rows(n, self.rows.count)
        self.model = ActiveSet(Geometry(n), Linear.free(n), self.model_rows)
        self.target, self.roots, self.tilt = self.vector(n), self.vector(n), self.vector(n)
        self.work, self.move = self.vector(n), self.vector(n)

    cdef void weigh(self, void* objective, double weight) noexcept nogil:
        self.box.weigh(objective, weight)

    cdef double evaluate(self, const double* xi, double* y) except? -1 nogil:
        # Update y for the multipliers, and return how far it is from satisfying their rows.
        cdef Py_ssize_t j, m = self.rows.count
        cdef double error = 0, multiplier, above, below
        copy(self.n, xi, self.target)
        add_transposed(m, self.n, -1, self.rows.normals, self.rows.multipliers, self.target)
        self.box.project(self.target, y)
        matvec(m, self.n, self.rows.normals, y, self.values)
        for j in range(m):
            multiplier = self.rows.multipliers[j]
            above, below = self.values[j] - self.rows.hi[j], self.rows.lo[j] - self.values[j]
            error = larger(error, larger(above, below))
            if multiplier != 0:
                error = larger(error, fabs(above if multiplier > 0 else below))
        return error

    cdef void transform(self, const double* a, double* out) noexcept nogil:
        # out = Bᵀ a
        multiply(self.n, self.roots, a, out)
        add(self.n, -dot(self.n, self.tilt, out), self.tilt, out)

    cdef int newton_step(self, const double* y, double floor) except -1 nogil:
        # Solve the QP for the multipliers of a full Newton step.
        cdef Py_ssize_t j, m = self.rows.count
        self.box.derivative(y, floor, self.roots, self.tilt)
        zero(self.n, self.move)
        for j in range(m):
            self.transform(self.rows.normals + j * self.n, self.work)
            add(self.n, self.rows.multipliers[j], self.work, self.move)
            self.model_rows.put(
                j, self.work, self.rows.lo[j] - self.values[j], self.rows.hi[j] - self.values[j]
            )
        if self.model.project(self.move, self.work) == EMPTY:
            return EMPTY
        for j in range(m):
            self.start[j] = self.rows.multipliers[j]
            self.newton_point[j] = self.model_rows.multipliers[j] / self.model_rows.lengths[j]
        return EXACT

    cdef double dual_slope(self) noexcept nogil:
        # A lower bound on the slope of the dual function along the step.
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(self.rows.count):
            total += self.dual_term(j, self.newton_point[j]) - self.dual_term(j, self.start[j])
        return total

    cdef inline double dual_term(self, Py_ssize_t j, double multiplier) noexcept nogil:
        if multiplier == 0:
            return 0
        cdef double limit = self.rows.hi[j] if multiplier > 0 else self.rows.lo[j]
        return multiplier * (self.values[j] - limit)

    cdef double line_search(self, const double* xi, double* y, double error) except? -1 nogil:
        # Look for the step length at which the dual's slope is near zero. Returns the new error.
        cdef Py_ssize_t m = self.rows.count
        cdef double first = self.dual_slope(), slope, reached = error
        cdef Root root
        root_start(&root, 0, 1, 1)
        while True:
            combine(m, 1 - root.x, self.start, root.x, self.newton_point, self.rows.multipliers)
            reached = self.evaluate(xi, y)
            slope = self.dual_slope() / first
            if not first > 0 or (
                root.x == 1 and (slope > 0 or reached < FULL_STEP_DECREASE * error)
            ):
                return reached
            if fabs(slope) < CURVATURE_CONDITION or not root_next(&root, slope):
                return reached

    cdef int project(self, const double* xi, double* y) except -1 nogil:
        self.read_cuts()
        cdef Py_ssize_t j, m = self.rows.count
        if m > self.room:
            self.room = 2 * m
            self.values, self.start = self.vector(self.room), self.vector(self.room)
            self.newton_point = self.vector(self.room)
        for j in range(m):
            if self.rows.hi[j] == -INFINITY:
                return EMPTY
            if self.rows.hi[j] == INFINITY or not isfinite(self.rows.multipliers[j]):
                self.rows.multipliers[j] = 0
        cdef double error = self.evaluate(xi, y), floor = FIRST_FLOOR, size = 0, before
        cdef double best = INFINITY
        cdef int stalls = 0
        self.space.to_primal(xi, self.work)
        cdef double target_norm = norm(self.n, self.work)
        for _ in range(MOST_STEPS):
            if not isfinite(error):
                fill(self.n, NAN, y)
                return EXACT
            size = target_norm + norm(self.n, y)
            stalls = 0 if error < 0.5 * best else stalls + 1
            best = min(best, error)
            if error <= ACCURACY * size or (
                stalls > MOST_STALLS and error <= STALLED_ACCURACY * size
            ):
                self.write_cut_multipliers()
                return EXACT
            self.poll()
            if self.newton_step(y, floor) == EMPTY:
                break
            before, error = error, self.line_search(xi, y, error)
            if error > SLOW_PROGRESS * before:
                floor = max(FLOOR_DECREASE * floor, LEAST_FLOOR)
            # At the origin only the violation gives a scale.
            if norm(self.n, self.target) > UNBOUNDED * (norm(self.n, xi) + size + before):
                break
        self.write_cut_multipliers()
        if error <= INFEASIBLE * size:
            return INEXACT
        zero(m, self.rows.multipliers)
        return EMPTY

    cdef int normal(self, const double* xi, const double* y, double* out) except -1 nogil:
        self.box.normal(self.target, y, out)
        add_transposed(self.rows.count, self.n, 1, self.rows.normals, self.rows.multipliers, out)
        return 0
