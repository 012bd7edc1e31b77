"""An infeasible primal-dual interior-point method for the KKT system of system.pxd.

One iteration is `advance`. It is the predictor-corrector method of Mehrotra (1992), in the form of
Wright (1997), chapter 10. Functions marked * are those of `Barrier`.

1. Linearize F, and factor the Newton matrix once: `newton_diagonal`*. On cones it holds the
   scaling of Nesterov and Todd (1997): `nesterov_todd_scaling` in _cone_barrier.pxd.
2. Predictor, the affine-scaling direction: `predictor_corrector` calls `newton_direction` with
   zero targets, then `step_to_boundary`* and `duality_measure`* give μ_aff.
3. Centering parameter σ = (μ_aff/μ)³: `centering_parameter`.
4. Corrector, with the second-order term: `mehrotra_targets`*, then `newton_direction`.
5. Centrality correctors of Gondzio (1996): `gondzio_corrector` and `gondzio_targets`*.
6. Step length, a fraction of the step to the boundary: the end of `predictor_corrector`. Slacks
   and multipliers take the same step, since F couples them.
7. For a nonlinear F, backtrack until the infeasibility is bounded by a multiple of μ, as in the
   neighbourhood of Ralph and Wright (2000): `line_search` and `infeasibility`.
8. Finite termination, as in Wright (1997), chapter 7: `indicate_active_set`* applies the indicators
   of El-Bakry et al. (1994), and `try_to_finish` solves on that active set.

The rest is our own, and the papers' convergence theorems do not cover the whole:

- `starting_point` is exactly centered, at a distance set by the residual. It is not Mehrotra's.
- σ has a lower limit, and the second-order term is damped after a short predictor.
- The fraction to the boundary follows μ_aff/μ, in place of Mehrotra's step-length rule.
- `line_search` also accepts an Armijo decrease of the infeasibility, and does not test centrality.
- Beside μ, the residual of a variable near its bound counts for less: `weighted_infeasibility`.
- Late steps leave the rounding of the equalities alone: `equalities_are_at_rounding`.
- `start`, `finish_from_start` and `try_pivoting` try for an answer before the first iteration.
- `restart` begins again with another μ when progress stops, and sooner if `start_is_too_small`.

*Progress* is the larger of μ and the infeasibility, each relative to its initial value. The *error*
is the relative residual, `System.error`. Constants without a source are heuristics.
"""

from libc.math cimport INFINITY, fabs, fmax, fmin, isfinite, sqrt

from eqcy.linalg.vectors cimport clip, combine, copy, distance, largest, scale, zero
from eqcy.solvers.method cimport CONTINUE, NO_SOLUTION, STALLED
from eqcy.solvers.newton._barrier cimport Barrier
from eqcy.solvers.newton.method cimport NewtonMethod
from eqcy.solvers.newton.opening cimport PivotingOpening

cdef Py_ssize_t SMALL_SYSTEM = 60  # unknowns, up to which a solve costs as much as a factorisation
# How far inside a nonlinear F is first evaluated: bounds can be poles.
cdef double BOUND_PUSH = 1e-2

# Mehrotra's step.
cdef double MIN_CENTERING = 1e-6  # the least σ, so that some centering remains
cdef double POOR_PREDICTOR = 0.1  # after a shorter one, the second-order term is scaled by its step
# Longer steps converge faster, but leave the next iterate less central.
cdef double MIN_FRACTION_TO_BOUNDARY = 0.99, MAX_FRACTION_TO_BOUNDARY = 0.999

# The relative residual that a sparse solve may leave. The right side falls as √μ, and the
# infeasibility must fall as μ. So it is this times the root of μ's fall, within the limits.
cdef double STEP_ERROR = 1e-2, LEAST_STEP_ERROR = 1e-7, MOST_STEP_ERROR = 1e-4

# Equalities count as met within this share of the largest variable, but only once μ has fallen by
# the second factor: until then, rows of small variables still gain from every step.
cdef double ROW_ROUNDING = 1e-14, LATE_MU = 1e-16

# Gondzio's correctors. Each costs a solve, so a small system gets fewer, and only for a worse step.
cdef int CORRECTORS = 2, SMALL_CORRECTORS = 1
cdef double SHORT_STEP = 0.9, VERY_SHORT_STEP = 0.3  # below which a large and a small one get them
# The trial step is factor·step + increment. Gondzio (1996) has the increment alone.
cdef double TRIAL_STEP_FACTOR = 1.5, TRIAL_STEP_INCREMENT = 0.1
cdef double MIN_CORRECTOR_GAIN = 1.05  # the growth of the step for which another one is tried

# The line search, which halves the step.
cdef double ARMIJO = 0.1  # the share of the predicted decrease that it asks for
cdef double SHORTEST_STEP = 1e-10  # below this it has failed

# The finish. A round costs a factorisation, so it waits until the active set has emerged.
cdef double FIRST_FINISH = 3e-3  # the progress at which it is first tried
cdef double NEXT_FINISH = 0.03  # the further progress that it waits for after a failure
# On cones the error falls only as the root of the progress.
cdef double FIRST_FINISH_ON_CONES = 1e-3, NEXT_FINISH_ON_CONES = 1e-3
cdef double ERROR_AS_PROGRESS = 1e4  # a small error starts it too, weighted by this
# It waits while more pairs are ambiguous than this number, plus one in so many.
cdef Py_ssize_t MAX_AMBIGUOUS = 3, PAIRS_PER_AMBIGUOUS = 20
cdef double NEXT_AMBIGUOUS = 0.25  # of their number at a failure, plus one, is then the limit
cdef int ROUNDS = 4  # from the indicators' guess, which is good
cdef int WARM_ROUNDS = 8  # from the last solve's active set, where success saves a whole run
cdef int START_ROUNDS = 1, SMALL_START_ROUNDS = 3  # from x0, where success is less likely
cdef double CONVERGED = 1e-6  # an error on cones from which a restart would gain nothing
cdef int CONE_ROUNDS = 2  # slow ones; see `Finish.attempt`
cdef int LAST_ROUNDS = 8  # on cones, when the path can be followed no further
cdef double EXACT = 1e-12  # an error that is only rounding
# Beside huge multipliers, that may still be too much for a row. So after an exact point has failed
# the test of a solution, the finish solves as accurately as a late step, and repeats on its answer.
cdef int EXTRA_FINISHES = 2, EXTRA_ROUNDS = 2
cdef double NEWTON_CONTRACTION = 0.3  # for a nonlinear F, it repeats while the error falls so fast

# Restarts. Waiting longer saves slow runs, and costs time on problems with no solution.
cdef int MAX_IDLE = 25  # iterations, within which the progress must fall by the next factor
cdef double REQUIRED_PROGRESS = 0.5
cdef double TINY_STEP = 0.05  # a step this short counts as several idle iterations
cdef int TINY_STEP_COUNT = 4
cdef double MIN_MU = 1e-40  # of the initial μ: the products have converged, but the equations not
cdef int RESTARTS = 2
# √μ restarts at this multiple of the size that z reached, but grows by a factor within the limits.
cdef double RESTART_MARGIN = 10, MIN_WIDENING = 1e3, MAX_WIDENING = 1e8
# A start is too small if, before μ has fallen by the first factor, several steps are short and z is
# many times √μ. The run then begins again, once, with √μ at a multiple of that size.
cdef double EARLY_MU = 1e-2, CRAMPED_STEP = 0.25, OUTGROWN = 30, ROOMY = 100
cdef int CRAMPED_STEPS = 3
cdef double NARROWING = 1e-2  # for a nonlinear F it first shrinks, which stays nearer to x0


cdef inline double centering_parameter(double mu_ratio) noexcept nogil:
    # Mehrotra (1992), from μ_aff/μ.
    return fmax(mu_ratio * mu_ratio * mu_ratio, MIN_CENTERING)


cdef class InteriorSteps(NewtonMethod):
    cdef Barrier barrier
    cdef double* start_point
    cdef double* saved_direction
    cdef double* saved_target
    cdef double root_mu  # the size of the initial slacks and multipliers
    cdef double mu, initial_mu, initial_infeasibility, finish_threshold, best_progress
    cdef double most_ambiguous  # pairs, for the finish to be tried
    cdef double start_error  # of the finish from the start
    cdef int idle_iterations, restarts, cramped_steps
    cdef public bint runs_once  # no later solve would miss the updates that dense factors allow
    cdef bint was_refused  # the last point of an affine problem, though it seemed exact
    cdef bint on_path  # z is an interior iterate
    cdef bint rows_are_met  # the equalities, as well as rounding allows

    def __init__(self, x0, system, tol):
        super().__init__(x0, system, tol)
        self.barrier, self.start_point = Barrier(system), self.vector(4 * self.size)
        self.saved_direction = self.start_point + self.size
        self.saved_target = self.start_point + 2 * self.size

    def open_by_pivoting(self, Py_ssize_t most_pivots):
        """Make the first iteration a try by pivoting."""
        self.opening = self.accuracy.opening = PivotingOpening(self.system)
        self.opening.most_pivots = most_pivots

    cdef int start(self) except -1 nogil:
        cdef double error
        self.on_path, self.restarts, self.reason = False, 0, NULL
        self.start_error, self.opened = INFINITY, False
        if self.warm:  # try the active set of the last solve
            self.published_error = INFINITY
            self.system.scale_point(self.x, self.multipliers, self.z)
            self.system.set_floor(largest(self.size, self.z))
            error = self.finish.attempt(self.z, NULL, WARM_ROUNDS)
            if error <= EXACT:
                self.publish(self.finish.z, error)
                if not self.rejected:
                    self.provisional = False
                    return CONTINUE
                self.system.unscale_point(self.z, self.x, self.multipliers)
        cdef int status = self.initialize(0 if self.system.affine else BOUND_PUSH)
        if status == CONTINUE and self.opening is not None and not largest(self.size, self.z):
            # At 0 a residual is allowed no error, so the test of a solution can be spared.
            self.provisional = self.system.residual(self.z, self.G) > 0
        if status == CONTINUE and self.system.cones.count:
            # If x0 is a solution, publish it with its multipliers. Any other answer waits for the
            # first iteration.
            self.start_error = self.finish_from_start()
            error = distance(self.n, self.z, self.finish.z)
            if self.start_error <= EXACT and error <= self.tol * largest(self.n, self.z):
                self.publish(self.finish.z, self.start_error)
        return status

    cdef int starting_point(self) except -1 nogil:
        # Returns whether G is finite there.
        self.mu = self.initial_mu = self.root_mu * self.root_mu
        self.system.evaluate(self.start_point, self.G)
        copy(self.size, self.start_point, self.z)
        self.barrier.starting_point(self.z, self.G, self.root_mu)
        self.system.evaluate(self.z, self.G)
        self.initial_infeasibility = fmax(self.infeasibility(self.G, 0), self.root_mu)
        self.on_path = True
        self.finish_threshold = FIRST_FINISH_ON_CONES if self.system.cones.count else FIRST_FINISH
        self.best_progress, self.idle_iterations = INFINITY, 0
        self.most_ambiguous = MAX_AMBIGUOUS + self.barrier.pairs // PAIRS_PER_AMBIGUOUS
        return isfinite(self.initial_infeasibility) and self.G[0] == self.G[0]

    cdef double infeasibility(self, const double* G, double length) noexcept nogil:
        self.barrier.infeasibility(G, length, self.D)
        return largest(self.size, self.D)

    cdef double weighted_infeasibility(self, const double* G, double length) noexcept nogil:
        # Near a bound a residual competes with the multiplier μ/slack, so it counts in proportion
        # to the slack. A logarithm leaves the same residual each time that its argument halves:
        # at full weight, that would allow only ever shorter steps towards a tiny mass.
        cdef Py_ssize_t k
        cdef double slack
        self.barrier.infeasibility(G, length, self.D)
        for k in range(0 if self.system.affine else self.barrier.pairs):
            slack = self.barrier.slack[k] + length * self.barrier.slack_step[k]
            if self.barrier.unknown[k] < self.n and slack < self.root_mu:
                self.D[self.barrier.unknown[k]] *= slack / self.root_mu
        return largest(self.size, self.D)

    cdef bint equalities_are_at_rounding(self) noexcept nogil:
        # Steps that chased such residuals would be short: the rounding of the heavy rows is more
        # than the light rows hold, and makes dependent rows inconsistent.
        if not self.mu < LATE_MU * self.initial_mu or self.system.cones.count:
            return False
        cdef Py_ssize_t i
        cdef double rounding = ROW_ROUNDING * largest(self.n, self.z)
        for i in range(self.system.m):
            if self.system.lo[i] == self.system.hi[i] and fabs(self.G[self.n + i]) > rounding:
                return False
        return True

    cdef double newton_direction(self) except -1 nogil:
        # Solve the Newton equations for the barrier's targets. Returns the step to the boundary.
        cdef Py_ssize_t i
        scale(self.size, -1, self.G, self.direction)
        for i in range(self.n, self.size if self.rows_are_met else 0):
            if self.system.lo[i - self.n] == self.system.hi[i - self.n]:
                self.direction[i] = 0
        self.barrier.add_targets(self.direction)
        self.system.K.solve(self.direction)
        return self.barrier.step_to_boundary(self.direction)

    cdef double gondzio_corrector(self, double max_step, double target_mu) except -1 nogil:
        # Gondzio (1996). It is dropped if it shortens the step. Returns the step to the boundary.
        copy(self.size, self.direction, self.saved_direction)
        copy(self.barrier.n, self.barrier.target, self.saved_target)
        cdef double trial_step = fmin(TRIAL_STEP_FACTOR * max_step + TRIAL_STEP_INCREMENT, 1)
        self.barrier.gondzio_targets(target_mu, trial_step)
        cdef double corrected_step = self.newton_direction()
        if corrected_step < max_step:
            copy(self.size, self.saved_direction, self.direction)
            copy(self.barrier.n, self.saved_target, self.barrier.target)
            return self.barrier.step_to_boundary(self.direction)
        return corrected_step

    cdef double predictor_corrector(self) except -1 nogil:
        # Mehrotra (1992). Sets the direction, and returns the step length.
        zero(self.barrier.n, self.barrier.target)
        self.rows_are_met = self.equalities_are_at_rounding()
        cdef double max_step = fmin(self.newton_direction(), 1), before
        if not self.barrier.degree:
            return 1
        cdef double mu_ratio = clip(self.barrier.duality_measure(max_step) / self.mu, 0, 1)
        cdef double target_mu = self.mu * centering_parameter(mu_ratio)
        self.barrier.mehrotra_targets(target_mu, 1 if max_step > POOR_PREDICTOR else max_step)
        max_step = self.newton_direction()
        for _ in range(CORRECTORS if self.size > SMALL_SYSTEM else SMALL_CORRECTORS):
            before = max_step
            if max_step < (SHORT_STEP if self.size > SMALL_SYSTEM else VERY_SHORT_STEP):
                max_step = self.gondzio_corrector(max_step, target_mu)
            if max_step < MIN_CORRECTOR_GAIN * before:
                break
        cdef double fraction = clip(
            1 - mu_ratio, MIN_FRACTION_TO_BOUNDARY, MAX_FRACTION_TO_BOUNDARY
        )
        return fmin(fraction * max_step, 1)

    cdef double line_search(self, double length) except -1 nogil:
        # Take the step, and return its length, or 0. For a nonlinear F, the infeasibility must fall
        # in proportion to μ (Ralph and Wright, 2000), or else by the rule of Armijo (1966).
        cdef double before = 0 if self.system.affine else self.infeasibility(self.G, 0), allowed
        while length > SHORTEST_STEP:
            combine(self.size, 1, self.z, length, self.direction, self.trial)
            self.system.evaluate(self.trial, self.trial_G)
            if self.system.affine and isfinite(largest(self.size, self.trial_G)):
                break
            allowed = (
                self.initial_infeasibility * self.barrier.duality_measure(length) / self.initial_mu
            )
            if self.weighted_infeasibility(self.trial_G, length) <= allowed:
                break
            if self.infeasibility(self.trial_G, length) <= (1 - ARMIJO * length) * before:
                break
            length *= 0.5
        else:
            return 0
        copy(self.size, self.trial, self.z)
        copy(self.size, self.trial_G, self.G)
        self.mu = self.barrier.duality_measure(length)
        self.barrier.advance(length)
        return length

    cdef int try_to_finish(self, double error, int rounds) except -1 nogil:
        # Publish the solution on the guessed active set if its error is smaller. For a nonlinear F,
        # go on from there with Newton steps for as long as they converge fast.
        cdef double before, new_error = self.finish.attempt(self.z, self.G, rounds)
        for _ in range(EXTRA_FINISHES if self.was_refused else 0):
            if new_error <= EXACT:
                copy(self.size, self.finish.z, self.trial)
                new_error = self.finish.attempt(self.trial, NULL, EXTRA_ROUNDS)
        while new_error < error:
            copy(self.size, self.finish.z, self.trial)
            if not self.system.affine:
                self.system.evaluate(self.trial, self.trial_G)
                new_error = self.system.error(self.trial, self.trial_G)
            if new_error < error:
                self.publish(self.trial, new_error)
            before, error = error, new_error
            if (
                self.system.affine
                or not self.provisional
                or not new_error < NEWTON_CONTRACTION * before
            ):
                break
            if self.system.linearize(self.trial):
                new_error = self.finish.attempt(self.trial, self.trial_G, rounds)
        return 0

    cdef bint start_is_too_small(self) noexcept nogil:
        if self.restarts or self.system.cones.count or not (
            self.system.affine
            and self.step_size < CRAMPED_STEP
            and self.mu > EARLY_MU * self.initial_mu
            and largest(self.size, self.z) > OUTGROWN * self.root_mu
        ):
            return False
        self.cramped_steps += 1
        return self.cramped_steps == CRAMPED_STEPS

    cdef int restart(self) except -1 nogil:
        # A start too close to the bounds is the usual cause of short steps.
        if self.system.cones.count and self.published_error < CONVERGED:  # at rounding
            self.try_to_finish(self.system.error(self.z, self.G), LAST_ROUNDS)
            return STALLED
        if self.farkas is not None and self.farkas.finds_certificate():
            return NO_SOLUTION
        self.restarts += 1
        if self.system.affine or self.restarts > 1:
            self.root_mu *= clip(
                RESTART_MARGIN * largest(self.size, self.z) / self.root_mu,
                MIN_WIDENING,
                MAX_WIDENING,
            )
        else:
            self.root_mu *= NARROWING
        if self.restarts <= RESTARTS and self.starting_point():
            return CONTINUE
        self.reason = "its steps became too short; the problem may be unsolvable or not monotone"
        return STALLED

    cdef bint starts_at_corner(self) noexcept nogil:
        # Whether x is only the default start, 0, moved within the bounds.
        cdef Py_ssize_t i
        for i in range(self.n):
            if self.x[i] != clip(0, self.system.lb[i], self.system.ub[i]):
                return False
        return True

    cdef double finish_from_start(self) except -1 nogil:
        # A start that the user chose may lie near a solution, and near the one they want.
        if not (self.system.affine and largest(self.n, self.x)):
            return INFINITY
        if self.size > SMALL_SYSTEM and self.starts_at_corner():
            return INFINITY
        self.finish.guess_active_set(self.z, self.G)
        cdef int rounds = SMALL_START_ROUNDS if self.size <= SMALL_SYSTEM else START_ROUNDS
        return self.finish.attempt(self.z, self.G, rounds)

    cdef int try_pivoting(self) except -1 nogil:
        # Returns whether it published a point. If that fails the residual test, the interior-point
        # iteration starts from it.
        cdef double error = self.opening.attempt(self.z, self.G, self.finish.sides)
        if error <= EXACT:
            self.publish(self.opening.z, error)
            self.accuracy.pivoted = self.opened = True
        return error <= EXACT

    cdef int advance(self) except -1 nogil:
        if not self.on_path:  # the first iteration
            if self.published_error == INFINITY and not self.system.cones.count:
                self.start_error = self.finish_from_start()
            if self.published_error == INFINITY and self.start_error <= EXACT:
                self.publish(self.finish.z, self.start_error)
                return CONTINUE
            if (
                self.published_error == INFINITY
                and self.opening is not None
                and self.try_pivoting()
            ):
                return CONTINUE
            if self.runs_once and self.system.affine and self.system.A.starts != NULL:
                with gil:
                    self.system.prefer_sparse()
            self.system.scale_point(self.x, self.multipliers, self.start_point)
            self.system.evaluate(self.start_point, self.G)
            self.cramped_steps = 0
            self.root_mu = fmax(
                self.system.residual(self.start_point, self.G), self.system.size_floor
            )
            if not self.starting_point():
                return self.restart()

        self.was_refused = (
            self.published_error <= EXACT and self.system.affine and not self.system.cones.count
        )

        # Step 1, and then steps 2 to 7.
        if not self.system.linearize(self.z):
            return self.restart()
        self.system.K.step_error = clip(
            STEP_ERROR * sqrt(self.mu / self.initial_mu), LEAST_STEP_ERROR, MOST_STEP_ERROR
        )
        cdef double length = 0
        if self.barrier.newton_diagonal(self.D) and self.system.factor(self.D):
            length = self.predictor_corrector()
        self.system.K.step_error = 0
        self.step_size = self.line_search(length)
        if self.step_size == 0:
            return self.restart()

        # Step 8.
        cdef double error = self.system.error(self.z, self.G)
        cdef double progress = fmax(
            self.mu / self.initial_mu,
            self.weighted_infeasibility(self.G, 0) / self.initial_infeasibility,
        )
        cdef Py_ssize_t ambiguous = self.barrier.indicate_active_set(
            self.step_size, self.finish.sides
        )
        cdef bint identified = ambiguous <= self.most_ambiguous
        self.publish(self.z, error)
        if self.barrier.degree and (
            not self.provisional or ERROR_AS_PROGRESS * error < self.finish_threshold
            or (progress < self.finish_threshold and identified)
        ):
            self.finish_threshold = fmin(progress, ERROR_AS_PROGRESS * error)
            if self.system.cones.count:
                self.finish_threshold *= NEXT_FINISH_ON_CONES
                self.try_to_finish(error, CONE_ROUNDS)
            else:
                self.finish_threshold *= NEXT_FINISH
                self.most_ambiguous = fmin(self.most_ambiguous, NEXT_AMBIGUOUS * ambiguous + 1)
                self.system.K.step_error = LEAST_STEP_ERROR if self.was_refused else 0
                self.try_to_finish(error, ROUNDS)
                self.system.K.step_error = 0

        if self.start_is_too_small():
            if self.farkas is not None and self.farkas.finds_certificate():
                return NO_SOLUTION
            self.root_mu = ROOMY * largest(self.size, self.z)
            return CONTINUE if self.starting_point() else self.restart()

        # Restart if progress has stopped.
        if self.step_size > TINY_STEP or self.restarts == RESTARTS:
            self.idle_iterations += 1
        else:
            self.idle_iterations += TINY_STEP_COUNT
        if progress < REQUIRED_PROGRESS * self.best_progress:
            self.best_progress, self.idle_iterations = progress, 0
        if self.idle_iterations > MAX_IDLE or (
            self.barrier.degree and self.mu < MIN_MU * self.initial_mu
        ):
            return self.restart()
        return CONTINUE
