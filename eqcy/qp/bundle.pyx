"""The subproblem for any convex h and any convex constraints, by cutting planes.

This is the method of Kelley (1960). The master QP has one more variable s, and height + s_unit·s
must lie above every cutting plane of h. The cost of s should be linear, but the active-set method
only projects. So s gets a quadratic cost, whose centre is moved until the multipliers of those
planes sum to one, as they would with the linear cost.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from eqcy.functions.convex cimport Convex
from eqcy.linalg.roots cimport Root, root_next, root_start
from eqcy.linalg.vectors cimport (
    add, combine, copy, distance, dot, fill, larger, norm, scale, subtract, zero,
)
from eqcy.qp.projector cimport EMPTY, EXACT, INEXACT, Projector, Rows
from eqcy.runtime.kernel cimport to_array
from eqcy.spaces.geometry cimport Geometry

import numpy as np

from eqcy.qp._active_set import ActiveSet
from eqcy.qp.linear import Linear, product

cdef enum:
    # Planes kept: several times the n + 1 that can be active, with a cap that bounds the memory.
    BASE_PLANES = 20
    PLANES_PER_VARIABLE = 4
    PLANES_PER_CONSTRAINT = 2
    PLANES_VARIABLE_CAP = 250
    # Steps allowed: cutting planes converge more slowly as n grows, and the cap bounds the time.
    BASE_STEPS = 500
    STEPS_PER_VARIABLE = 150
    STEPS_VARIABLE_CAP = 100
    MOST_CLOSE = 30  # steps within the master's rounding, where many planes meet and it can cycle

cdef double SUM_TOLERANCE = 1e-13  # in the sum of the multipliers, a little above its rounding
cdef double LEAST_UNIT = 1e-3  # of ‖ξ‖: a unit for s where h is flat
# The planes are measured from a new center if the point is this many times farther from the old one
# than it is likely to move. Else their levels would lose the digits that place it.
cdef double FAR = 1e3
cdef double TINY = 1e-150  # the same if ξ is 0 too; its square does not underflow
cdef double ROUNDING = 4 * DBL_EPSILON  # of the terms of a plane's value
cdef double MASTER_ROUNDING = 1e-14  # of its target: a violation that the master may not see
cdef double GAP_MARGIN = 1e3  # roundings: a stalled iteration with a larger gap is inexact
cdef double RESOLUTION = 1e-7  # values known to 16 digits place a smooth minimum to about 8
cdef double NORMAL_NOISE = 1e-12  # of its terms: a shorter normal is only rounding


cdef class Bundle(Projector):
    cdef Projector master
    cdef Rows planes  # `room` slots for cutting planes, then the caller's cuts
    cdef Py_ssize_t room
    cdef Py_ssize_t next_slot
    cdef Py_ssize_t seen
    cdef char* of_objective  # by slot: whether the plane is one of h, and not of a constraint
    cdef void** constraints
    cdef Py_ssize_t count
    cdef object linear
    cdef double* center  # the master's points, planes and target are measured from it
    cdef double* location  # the point in the problem's own variables
    cdef double* target
    cdef double* point
    cdef double* slope
    cdef double* work
    cdef double* last
    cdef double height
    cdef double violation  # the largest distance from the point to a plane that has just cut it off
    cdef double s_unit  # 0 while there is no objective

    def __init__(self, Geometry space not None, linear, list constraints, Rows cuts):
        super().__init__(space, cuts)
        cdef Py_ssize_t n = self.n
        self.constraints, self.count = self.hold_all(constraints), len(constraints)
        self.room = BASE_PLANES + PLANES_PER_VARIABLE * min(n, PLANES_VARIABLE_CAP)
        self.room += PLANES_PER_CONSTRAINT * self.count
        self.linear, self.of_objective = linear, <char*>self.allocate(self.room)
        self.center, self.location = self.vector(n), self.vector(n)
        self.target, self.point = self.vector(n + 1), self.vector(n + 1)
        self.slope, self.work, self.last = self.vector(n + 1), self.vector(n + 1), self.vector(n)
        self.build_master()

    cdef int build_master(self) except -1 with gil:
        cdef Py_ssize_t n = self.n
        cdef Geometry space = self.space
        self.planes = Rows(n + 1, self.room + (0 if self.cuts is None else self.cuts.count))
        # In ℓp the QP keeps the part (p − 1)/2 ‖y‖₂² of ψ, and the convex rest joins h.
        weights = np.full(n, space.p - 1) if space.weights == NULL else space.weight_array
        metric = Geometry(n + 1, np.append(weights, 1.0))
        linear = self.linear.shifted(to_array(n, self.center))
        self.master = ActiveSet(metric, product([linear, Linear.free(1)]), self.planes)
        return 0

    cdef void locate(self) noexcept nogil:
        # The functions are evaluated at a rounded point, so their planes must touch there.
        combine(self.n, 1, self.center, 1, self.point, self.location)
        subtract(self.n, self.location, self.center, self.point)

    cdef int add_plane(self, double level, bint of_objective) except -1 nogil:
        # slope·(y, s) <= level takes the next slot whose plane is not active.
        for _ in range(self.room):
            self.next_slot = (self.next_slot + 1) % self.room
            if self.planes.multipliers[self.next_slot] == 0:
                break
        self.of_objective[self.next_slot] = of_objective
        return self.planes.put(self.next_slot, self.slope, -INFINITY, level)

    cdef int linearize_objective(self, double* height, double* shortfall) except -1 nogil:
        # `slope` and `height` at the point, and how far the height is below the true value.
        cdef Py_ssize_t n = self.n
        cdef double modulus = self.space.p - 1, value = 0
        zero(n, self.slope)
        height[0] = shortfall[0] = 0
        if self.objective != NULL:
            (<Convex>self.objective).minorant(self.location, self.slope, height)
            value = height[0]
            if (<Convex>self.objective).precision > DBL_EPSILON:
                (<Convex>self.objective).value(self.location, &value)
            scale(n, self.weight, self.slope, self.slope)
            shortfall[0] = self.weight * max(value - height[0], 0)
            height[0] *= self.weight
        if self.space.p != 2:
            self.space.to_dual(self.point, self.work)
            combine(n, 1, self.work, -modulus, self.point, self.work)
            add(n, 1, self.work, self.slope)
            height[0] += 0.5 * dot(n, self.work, self.point)
        return 0

    cdef int cut_objective(self, double height) except -1 nogil:
        self.slope[self.n] = -self.s_unit
        return self.add_plane(dot(self.n, self.slope, self.point) + self.height - height, True)

    cdef int cut_constraints(self, double noise) except -1 nogil:
        # Add a plane for each constraint that the point violates, and return their number.
        cdef Py_ssize_t i
        cdef double height = 0
        cdef int added = 0
        self.slope[self.n] = self.violation = 0
        for i in range(self.count):
            (<Convex>self.constraints[i]).minorant(self.location, self.slope, &height)
            if not height <= noise * norm(self.n, self.slope):
                self.add_plane(dot(self.n, self.slope, self.point) - height, False)
                self.violation = larger(self.violation, height / norm(self.n, self.slope))
                added += 1
        return added

    cdef int solve_master(self) except -1 nogil:
        cdef Py_ssize_t n = self.n
        cdef int outcome = self.master.project(self.target, self.point)
        cdef double surplus = self.point[n] - self.target[n] - self.s_unit
        cdef Root root
        root_start(&root, self.target[n], surplus, 1)
        while self.s_unit > 0 and outcome != EMPTY and fabs(surplus) > SUM_TOLERANCE * self.s_unit:
            self.target[n] = root.x
            outcome = self.master.project(self.target, self.point)
            surplus = self.point[n] - self.target[n] - self.s_unit
            if not root_next(&root, surplus):
                break
        self.locate()
        return outcome

    cdef void aim(self, const double* xi) noexcept nogil:
        self.space.to_dual(self.center, self.target)
        subtract(self.n, xi, self.target, self.target)

    cdef int restart(self, const double* xi) except -1 nogil:
        # The planes of the constraints stay valid from one call to the next. Those of h do not.
        cdef Py_ssize_t j, n = self.n
        cdef double shortfall = 0
        if self.cuts is not None:
            self.planes.mirror(self.cuts, self.room, &self.seen)
        for j in range(self.room):
            if self.of_objective[j]:
                self.planes.vacate(j)
                self.of_objective[j] = False
        self.aim(xi)
        self.s_unit = self.target[n] = 0
        if self.objective == NULL and self.space.p == 2:
            return EXACT
        if self.calls == 0 or not isfinite(norm(n, self.point)):
            if self.solve_master() == EMPTY:
                return EMPTY
        self.linearize_objective(&self.height, &shortfall)
        self.space.to_dual(self.location, self.work)
        subtract(n, xi, self.work, self.work)
        self.s_unit = self.space.dual_norm(self.slope) + self.space.dual_norm(self.work)
        if self.cuts is None and self.space.p == 2 and (
            self.space.norm(self.point) > FAR * (self.s_unit + ROUNDING * self.space.dual_norm(xi))
        ):
            copy(n, self.location, self.center)
            zero(n, self.point)
            self.build_master()
            self.aim(xi)
        self.s_unit = self.space.dual_norm(self.slope) + TINY + LEAST_UNIT * (
            self.space.dual_norm(self.target) + ROUNDING * self.space.dual_norm(xi)
        )
        self.target[n] = -self.s_unit
        self.cut_objective(self.height)
        return EXACT

    cdef int project(self, const double* xi, double* y) except -1 nogil:
        cdef Py_ssize_t n = self.n, step
        cdef double size = 0, height = 0, shortfall = 0, gap = 0, noise = 0, grid = 0, moved
        cdef int added, close = 0, outcome = INEXACT
        if self.restart(xi) == EMPTY:
            return EMPTY
        self.calls += 1
        for step in range(BASE_STEPS + STEPS_PER_VARIABLE * min(n, STEPS_VARIABLE_CAP)):
            self.poll()
            copy(n, self.point, self.last)
            if self.solve_master() == EMPTY:
                return EMPTY
            size = norm(n, self.point) + self.space.dual_norm(self.target)
            grid = norm(n, self.center)
            if not isfinite(size):
                fill(n, NAN, y)
                return EXACT
            added = self.cut_constraints(ROUNDING * (norm(n, self.point) + grid))
            if self.s_unit > 0:
                self.linearize_objective(&height, &shortfall)
                gap = height - self.height - self.s_unit * self.point[n]
                noise = ROUNDING * (fabs(height) + self.s_unit * (self.s_unit + size))
                if not gap <= noise:
                    self.cut_objective(height)
                    added += 1
            moved = distance(n, self.point, self.last)
            close += self.violation <= MASTER_ROUNDING * size and gap <= GAP_MARGIN * noise
            if not added or close > MOST_CLOSE or (step and moved <= DBL_EPSILON * (size + grid)):
                noise += ROUNDING * self.s_unit * grid
                outcome = EXACT if gap <= GAP_MARGIN * noise else INEXACT
                break
        # Rounding to the grid puts a point beside a kink, where it hides a gap of that order.
        shortfall += ROUNDING * self.s_unit * grid
        self.resolution = RESOLUTION * (size + self.s_unit) + sqrt(2 * shortfall) + ROUNDING * grid
        copy(n, self.location, y)
        if self.cuts is not None and self.cuts.count:
            copy(self.cuts.count, self.planes.multipliers + self.room, self.cuts.multipliers)
        return outcome

    cdef int normal(self, const double* xi, const double* y, double* out) except -1 nogil:
        cdef Py_ssize_t j, n = self.n
        self.master.normal(self.target, self.point, self.work)
        cdef double size = norm(n, self.work)
        for j in range(self.room):
            if self.of_objective[j]:
                add(n, -self.planes.multipliers[j], self.planes.normals + j * (n + 1), self.work)
        scale(n, norm(n, self.work) > NORMAL_NOISE * (size + self.s_unit), self.work, out)
        return 0
