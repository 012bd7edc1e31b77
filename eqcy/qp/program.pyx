"""The subproblem for a curved h or curved constraints.

Each step linearises them at y and solves the simpler subproblem that is left, damped by the
curvature seen on the step before: the spectral rule of Barzilai and Borwein (1988). A fixed point
is the exact answer. Kinks keep the steps from converging, and then cutting planes take over.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, isfinite, sqrt

from eqcy.functions.convex cimport Convex
from eqcy.linalg.vectors cimport add, combine, copy, dot, fill, scale, subtract, zero
from eqcy.qp.projector cimport EMPTY, EXACT, INEXACT, Projector, Rows

cdef enum:
    # After so many failures in a row, calls go straight to the cutting planes. The spectral steps
    # are much cheaper, so they are tried again now and then.
    TRIES_BEFORE_KINKS = 3
    RETRY_EVERY = 32
    MOST_HALVINGS = 40  # of a step that left the domain, which shortens it by 1e12
    MOST_STEPS = 20000  # a safeguard; the test for a stall usually comes first
    # Steps without progress before giving up. Spectral steps are not monotone, and need longer
    # when the curvature is high; waiting longer wastes time on kinks.
    BASE_PATIENCE = 25
    PATIENCE_PER_ROOT = 5  # times the square root of the damping
    MOST_ADDED_PATIENCE = 200
    STALL = 3  # steps without progress, after which the looser tolerance applies

cdef double MOST_DAMPING = 1e5  # more is the curvature of a kink, and would stop the steps there
cdef double PROGRESS = 0.7  # an error below this share of the best so far is progress
# The step cannot fall below its noise: the rounding of the data, and the errors of differences.
cdef double ROUNDINGS = 20, DIFFERENCE_ERRORS = 4
cdef double STALLED_MARGIN = 50  # times that noise, once the steps have stalled
cdef double STALLED_TOLERANCE = 1e-11  # of the gradients, which may round worse than their data


cdef class ConvexProgram(Projector):
    cdef Projector base  # its cuts are `tangents`, which also copies the caller's cuts
    cdef Rows tangents
    cdef void** constraints
    cdef Py_ssize_t count
    cdef Py_ssize_t seen
    cdef object make_bundle
    cdef Projector bundle
    cdef bint bundle_answered
    cdef bint base_has_h  # exactly, so h is not linearised
    cdef bint warm
    cdef int failures
    cdef double curvature
    cdef double difference_error  # of `gradient_sum`
    cdef double* multipliers  # of the constraints
    cdef double* point
    cdef double* dual  # J point
    cdef double* slope  # of weight·h
    cdef double* gradient_sum  # slope + Σ multiplier·∇constraint
    cdef double* old_sum
    cdef double* old_dual
    cdef double* move
    cdef double* target
    cdef double* work
    cdef double* in_domain  # the last point at which all was finite
    cdef bint knows_domain

    def __init__(
        self, Projector base not None, Rows tangents, list constraints, Rows cuts, bundle,
        bint base_has_h=False,
    ):
        super().__init__(base.space, cuts)
        cdef Py_ssize_t n = self.n
        self.base, self.tangents, self.make_bundle = base, tangents, bundle
        self.base_has_h = base_has_h
        self.constraints, self.count = self.hold_all(constraints), len(constraints)
        self.multipliers, self.in_domain = self.vector(self.count), self.vector(n)
        self.point, self.dual, self.slope = self.vector(n), self.vector(n), self.vector(n)
        self.gradient_sum, self.old_sum = self.vector(n), self.vector(n)
        self.old_dual = self.vector(n)
        self.move, self.target, self.work = self.vector(n), self.vector(n), self.vector(n)

    cdef void hint(self, const double* x) noexcept nogil:
        if not self.knows_domain:
            copy(self.n, x, self.in_domain)
            self.knows_domain = True

    cdef void add_error(self, void* function, double weight) noexcept nogil:
        if (<Convex>function).precision > DBL_EPSILON:
            (<Convex>function).slope_errors(self.work)
            self.difference_error += weight * self.space.dual_norm(self.work)

    cdef int linearize(self) except -1 nogil:
        # Returns whether all the values and gradients at the point are finite.
        cdef Py_ssize_t i, n = self.n
        cdef double height = 0, total = 0
        self.space.to_dual(self.point, self.dual)
        self.difference_error = 0
        if self.objective != NULL and not self.base_has_h:
            (<Convex>self.objective).gradient(self.point, self.slope)
            scale(n, self.weight, self.slope, self.slope)
            self.add_error(self.objective, self.weight)
        copy(n, self.slope, self.gradient_sum)
        for i in range(self.count):
            (<Convex>self.constraints[i]).minorant(self.point, self.work, &height)
            self.tangents.put(i, self.work, -INFINITY, dot(n, self.work, self.point) - height)
            add(n, self.multipliers[i], self.work, self.gradient_sum)
            self.add_error(self.constraints[i], self.multipliers[i])
            total += height
        return isfinite(total + dot(n, self.gradient_sum, self.gradient_sum))

    cdef int linearize_in_domain(self) except -1 nogil:
        # A function such as a logarithm may be undefined at the point: go back until it is not.
        for _ in range(MOST_HALVINGS):
            if self.linearize():
                copy(self.n, self.point, self.in_domain)
                self.knows_domain = True
                break
            if not self.knows_domain:
                break
            combine(self.n, 0.5, self.point, 0.5, self.in_domain, self.point)
            scale(self.n, 0.5, self.move, self.move)
        return 0

    cdef void estimate_curvature(self) noexcept nogil:
        # The secant quotient of Barzilai and Borwein (1988), in the metric of the space.
        subtract(self.n, self.gradient_sum, self.old_sum, self.old_sum)
        subtract(self.n, self.dual, self.old_dual, self.old_dual)
        cdef double rise = dot(self.n, self.old_sum, self.move)
        cdef double run = dot(self.n, self.old_dual, self.move)
        if run > 0:
            self.curvature = max(rise / run, 0)

    cdef void accept(self, const double* y) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        cdef double multiplier
        copy(n, self.slope, self.old_sum)
        for i in range(self.count):
            multiplier = (1 + self.curvature) * self.tangents.multipliers[i]
            self.multipliers[i] = multiplier / self.tangents.lengths[i]
            add(n, multiplier, self.tangents.normals + i * n, self.old_sum)
        subtract(n, y, self.point, self.move)
        copy(n, self.dual, self.old_dual)
        copy(n, y, self.point)

    cdef int spectral_steps(self, const double* xi, double* y) except -1 nogil:
        cdef Py_ssize_t n = self.n, step, best_step = 0
        cdef double best = INFINITY, error, size, data, noise, allowed, damping, patience
        cdef int outcome
        if not self.warm:
            self.curvature = 0
            zero(self.count, self.multipliers)
            if self.base_has_h:
                self.base.weigh(self.objective, self.weight)
            if self.base.project(xi, self.point) == EMPTY:
                return EMPTY
        self.warm = False
        for step in range(MOST_STEPS):
            self.poll()
            self.linearize_in_domain()
            if step:
                self.estimate_curvature()
            damping = 1 + self.curvature
            combine(n, 1 / damping, xi, -1 / damping, self.slope, self.target)
            add(n, self.curvature / damping, self.dual, self.target)
            if self.base_has_h:
                self.base.weigh(self.objective, self.weight / damping)
            outcome = self.base.project(self.target, y)
            if outcome == EMPTY:
                return EMPTY
            error = damping * self.space.distance(y, self.point)
            size = self.space.norm(y)
            data = size + self.space.dual_norm(xi) + self.space.dual_norm(self.slope)
            noise = DBL_EPSILON * (damping * size + data)
            if not isfinite(error):
                return INEXACT
            self.accept(y)
            allowed = ROUNDINGS * noise + DIFFERENCE_ERRORS * self.difference_error
            if step > best_step + STALL:
                allowed *= STALLED_MARGIN
                allowed += STALLED_TOLERANCE * self.space.dual_norm(self.old_sum)
            if error <= allowed and damping * size <= MOST_DAMPING * data:
                self.warm, self.resolution = True, max(error, noise + self.difference_error)
                return outcome
            if error < PROGRESS * best:
                best, best_step = error, step
            patience = min(PATIENCE_PER_ROOT * sqrt(damping), <double>MOST_ADDED_PATIENCE)
            if step > best_step + BASE_PATIENCE + patience + best_step // 2:
                break
        return INEXACT

    cdef int build_bundle(self) except -1 with gil:
        self.bundle = self.make_bundle()
        return 0

    cdef int project(self, const double* xi, double* y) except -1 nogil:
        cdef int outcome = INEXACT
        if not isfinite(dot(self.n, xi, xi)):
            fill(self.n, NAN, y)
            return EXACT
        if self.count and self.cuts is not None:
            self.tangents.mirror(self.cuts, self.count, &self.seen)
        if self.failures < TRIES_BEFORE_KINKS or self.failures % RETRY_EVERY == 0:
            outcome = self.spectral_steps(xi, y)
        self.bundle_answered = outcome == INEXACT
        if not self.bundle_answered:
            self.failures = 0
            return outcome
        self.failures += 1
        if self.bundle is None:
            self.build_bundle()
        self.bundle.weigh(self.objective, self.weight)
        outcome = self.bundle.project(xi, y)
        self.resolution = self.bundle.resolution
        if outcome != EMPTY and isfinite(dot(self.n, y, y)):
            copy(self.n, y, self.point)
            zero(self.count, self.multipliers)
            self.warm, self.curvature = True, 0
        return outcome

    cdef int normal(self, const double* xi, const double* y, double* out) except -1 nogil:
        if self.bundle_answered:
            return self.bundle.normal(xi, y, out)
        self.base.normal(self.target, y, out)
        scale(self.n, 1 + self.curvature, out, out)
        return 0
