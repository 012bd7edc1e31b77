"""A semismooth Newton method (Qi and Sun, 1993) for the KKT system of system.pxd.

One iteration is `advance`. It follows De Luca, Facchinei and Kanzow (1996):

1. Write the system as Φ(z) = 0 with the function of Fischer (1992): `fischer_burmeister`, nested
   for two bounds. On a cone Φ is the natural residual (Kanzow et al., 2009): `cone_merit`.
2. Evaluate the merit function ‖Φ‖ and an element of the generalized Jacobian: `merit`.
3. Solve the Newton equation, and backtrack by the nonmonotone Armijo rule of Grippo, Lampariello
   and Lucidi (1986): `line_search`.
4. Where that stalls, take no gradient step, but solve subproblems with the proximal perturbation
   G(z) + weight·(z − center) of Billups and Ferris (1997): `update_proximal_weight`.

The rest is our own:

- `active_set_step` first tries the solution of the linearized problem.
- `overshoots` and the count of `tail_steps` keep the iterates from regions where F decays to zero.
- `keep_inside_bounds` serves an F that is undefined on its bounds.
- `has_flattened` asks for a new scaling, and `restart` tries other starting points.

The values of the constants are heuristics, not those of the papers.
"""

from libc.math cimport INFINITY, fabs, fmax, fmin, hypot, isfinite, pow, sqrt

from eqcy.linalg.cones cimport projection_frame, scale_in_frame
from eqcy.linalg.vectors cimport clip, combine, copy, dot, fill, largest, scatter, subtract, zero
from eqcy.solvers.method cimport CONTINUE, STALLED
from eqcy.solvers.newton.method cimport NewtonMethod

cdef enum:
    MEMORY = 5  # the number of recent merits that the nonmonotone rule compares with

# The Newton equation.
cdef double KINK_SLOPE = 0.3  # about 1 − 1/√2, the slope of Φ along the diagonal a = b
cdef double MIN_SLOPE = 1e-20, MAX_INVERSE_SLOPE = 1e10  # stand in for 0 and its inverse
cdef double SINGULAR = 1e5  # times the size of z: a longer direction is only rounding

# The line search, which halves the step.
cdef double ARMIJO = 1e-2  # the share of the predicted decrease that it asks for
cdef double MAX_INCREASE = 5  # times the present merit, whatever the last few were
cdef double SHORTEST_STEP = 1e-6  # below this it has failed
cdef double SHORTEST_PROXIMAL_STEP = 1e-2  # in a subproblem, a larger weight is the better cure
cdef double LONG_STEP = 10, LONG_STEP_CUT = 0.1  # a move beyond this times 1 + |x| is cut faster
cdef double LARGE_MOVE = 0.5  # of a variable; after a smaller one, its row is not suspected
cdef double FLATTENED = 1e-3  # of a row's value, halfway along a step that should only halve it
cdef double FRACTION_TO_BOUNDARY = 0.9  # where F is not finite on the bound

# Active-set steps. After a failure they pause for a growing number of iterations.
cdef double CLOSE = 1e-4  # an error at which they are tried every time
cdef double ACTIVE_SET_DECREASE = 0.5  # the most that one may leave of the merit
cdef int ROUNDS = 6  # at most
cdef double ROUND_UNKNOWNS = 1200  # shared by the rounds, as each costs a factorisation

# The proximal perturbation. A larger weight makes the subproblem easier, and its step shorter.
cdef int MAX_IDLE = 12  # iterations without progress before it is added
cdef double PROGRESS = 0.9  # of the best merit so far
cdef double MIN_FIRST_WEIGHT = 1e-6, MAX_FIRST_WEIGHT = 0.1  # limits on the relative merit
cdef double MAX_WEIGHT = 1e12  # beyond it the run restarts
cdef int HARD_SUBPROBLEM = 8, EASY_SUBPROBLEM = 2  # iterations
# The weight's factor during a hard subproblem, after a solved one, and after an easy one.
cdef double WEIGHT_INCREASE = 5, WEIGHT_DECREASE = 0.8, FAST_WEIGHT_DECREASE = 0.3
cdef double SUBPROBLEM_SOLVED = 0.2  # of the merit at the center
cdef double ESCAPED = 0.1  # of the merit where the run stalled; the perturbation then ends

# Restarts.
cdef int RESTART_AFTER = 100  # iterations without a large decrease
cdef double LARGE_DECREASE = 0.3  # of the merit after the last one
cdef int RESTART_DISTANCES = 4  # they cycle through so many powers of ten, from 0.1 of the start
cdef double TAIL_DECREASE = 0.7  # a Newton step on an exponential tail leaves 1/e of the merit
cdef double TAIL_STEP_RATIO = 0.8  # and is about as long as the last
cdef int MAX_TAIL_STEPS = 6  # such steps in a row, each at an acute angle to G

# The system is scaled again after a step above FAR·|z| that changes G by under FLAT·|step|.
cdef double FLAT = 1e-5, FAR = 1e-3
cdef int MAX_RESCALINGS = 60  # so that they end
cdef double ROUNDING = 1e-12  # an error at which the run ends
cdef int LAST_STEPS = 3  # unless so few steps ago there was a large decrease
# Or unless the steps still shrink so fast: a weak direction moves far and hardly changes the merit.
cdef double STEP_CONTRACTION = 0.5, LEAST_STEP = 1e-15  # the second is a share of z


cdef inline double fischer_burmeister(double a, double b, double* d_a, double* d_b) noexcept nogil:
    # a + b − √(a² + b²), which is zero when min(a, b) is, and its derivatives.
    if a == INFINITY:
        d_a[0], d_b[0] = 0, 1
        return b
    cdef double root = hypot(a, b)
    if root == 0:
        d_a[0] = d_b[0] = KINK_SLOPE
        return 0
    d_a[0] = (b / root) * (b / (root + a)) if a > 0 else 1 - a / root
    d_b[0] = (a / root) * (a / (root + b)) if b > 0 else 1 - b / root
    return 2 * a * (b / (a + b + root)) if a + b > 0 else a + b - root


cdef class SemismoothSteps(NewtonMethod):
    """It solves the system with G(z) + weight·(z − center) for G(z). The weight is mostly 0."""

    cdef double* center
    cdef double* start_point
    cdef double[MEMORY] merits
    cdef double weight  # of the proximal perturbation
    cdef double merit_at_center
    cdef double G_change  # in the last step
    cdef double best_merit
    cdef double milestone_merit  # the merit after its last large decrease
    cdef double stalled_merit  # the merit at which the perturbation began
    cdef Py_ssize_t count, steps, milestone_step, restarts, max_restarts
    cdef int rescalings, idle_iterations, since_centered, pause, backoff
    cdef bint linearized
    cdef int tail_steps  # consecutive steps that look like those down an exponential tail
    cdef double step_norm
    cdef double* halfway

    def __init__(self, x0, system, tol, Py_ssize_t restarts):
        super().__init__(x0, system, tol)
        self.center, self.start_point = self.vector(self.size), self.vector(self.size)
        self.max_restarts, self.halfway = restarts, self.vector(2 * self.size)

    cdef int start(self) except -1 nogil:
        self.restarts = self.rescalings = 0
        cdef int status = self.begin_run()
        copy(self.n, self.x, self.start_point)
        return status

    cdef int begin_run(self) except -1 nogil:
        cdef int status = self.initialize(0)
        self.best_merit = self.milestone_merit = INFINITY
        self.linearized = True
        self.idle_iterations = self.pause = self.backoff = self.tail_steps = 0
        self.recenter(0)
        return status

    cdef void recenter(self, double weight) noexcept nogil:
        copy(self.size, self.z, self.center)
        self.weight, self.since_centered = weight, 0
        self.merit_at_center = self.merit(self.z, self.G, 0, False)
        fill(MEMORY, self.merit_at_center, self.merits)

    cdef double cone_merit(
        self, const double* z, const double* G, double weight, bint newton
    ) noexcept nogil:
        # The cones' share of `merit`, squared. Their Φ is z − P(z − G) (Kanzow et al., 2009).
        cdef Py_ssize_t c, i, k, start
        cdef double total = 0, inside = 0, outside = 0, first, second, rest
        cdef double* perturbed = self.system.work
        cdef double* residuals = self.direction if newton else self.system.spare
        for i in range(self.size):
            perturbed[i] = G[i] + weight * (z[i] - self.center[i])
        self.system.cones.residuals(z, perturbed, residuals)
        for c in range(self.system.cones.count):
            start, k = self.system.cones.starts[c], self.system.cones.sizes[c]
            total += dot(k, residuals + start, residuals + start)
            if not newton:
                continue
            projection_frame(
                k, z + start, perturbed + start, self.system.frames + start, &inside, &outside
            )
            # The inverses of the slopes of P.
            first = MAX_INVERSE_SLOPE if outside > 0 else 1
            second = 1 if inside > 0 else MAX_INVERSE_SLOPE
            rest = clip(1 + outside / inside if inside > 0 else MAX_INVERSE_SLOPE, second, first)
            scale_in_frame(k, self.system.frames + start, -first, -second, -rest, residuals + start)
            fill(k, rest - 1 + weight, self.D + start)
            self.D[start], self.D[start + 1] = first - 1 + weight, second - 1 + weight
        return total

    cdef double merit(
        self, const double* z, const double* G, double weight, bint newton
    ) noexcept nogil:
        # ‖Φ‖; with `newton`, also the diagonal and the right side of Newton's equation.
        cdef Py_ssize_t i
        cdef bint has_cones = self.system.cones.count > 0
        cdef double total = self.cone_merit(z, G, weight, newton) if has_cones else 0
        cdef double value, d_low = 0, d_inner = 0, d_high = 0, d_G = 0, d_z
        for i in range(self.size):
            if has_cones and self.system.cones.member[i]:
                continue
            value = G[i] + weight * (z[i] - self.center[i])
            value = -fischer_burmeister(self.system.upper[i] - z[i], -value, &d_high, &d_G)
            value = fischer_burmeister(z[i] - self.system.lower[i], value, &d_low, &d_inner)
            if self.system.lower[i] == self.system.upper[i]:
                value = d_G = 0
            total += value * value
            if newton:
                d_z, d_G = d_low + d_inner * d_high, d_inner * d_G
                if value != 0:
                    d_G = fmax(d_G, MIN_SLOPE)
                self.D[i] = d_z / d_G + weight if d_G > 0 else INFINITY
                self.direction[i] = -value / d_G if d_G > 0 else 0
        return sqrt(total) if total == total else INFINITY

    cdef void accept(self, double merit) noexcept nogil:
        subtract(self.size, self.trial, self.z, self.direction)
        cdef double step_norm = largest(self.n, self.direction)
        cdef bint on_tail = dot(self.n, self.G, self.direction) > 0
        on_tail &= step_norm > TAIL_STEP_RATIO * self.step_norm
        on_tail &= self.weight == 0 and merit < self.merits[self.count % MEMORY] * TAIL_DECREASE
        self.tail_steps, self.step_norm = self.tail_steps + 1 if on_tail else 0, step_norm
        subtract(self.size, self.trial_G, self.G, self.G)
        self.G_change = largest(self.size, self.G)
        copy(self.size, self.trial, self.z)
        copy(self.size, self.trial_G, self.G)
        self.count += 1
        self.merits[self.count % MEMORY], self.linearized = merit, False

    cdef double relative_move(self) noexcept nogil:
        # The trial step's largest move, in units of 1 + |x|.
        cdef Py_ssize_t i
        cdef double longest = 0, size
        for i in range(self.n):
            size = 1 / self.system.scales[i] + fabs(self.z[i])
            longest = fmax(longest, fabs(self.trial[i] - self.z[i]) / size)
        return longest

    cdef int overshoots(self) except -1 nogil:
        # Whether a row had decayed halfway to the trial point. Its small value there is no root.
        cdef Py_ssize_t i
        cdef double* G = NULL
        for i in range(0 if self.system.affine else self.n):
            if fabs(self.trial[i] - self.z[i]) > LARGE_MOVE * fabs(self.z[i]) and (
                fabs(self.trial_G[i]) < FLATTENED * fabs(self.G[i])
            ):
                if G == NULL:
                    G = self.halfway + self.size
                    combine(self.size, 0.5, self.z, 0.5, self.trial, self.halfway)
                    self.system.evaluate(self.halfway, G)
                if fabs(G[i]) < FLATTENED * fabs(self.G[i]):
                    return True
        return False

    cdef int active_set_step(self, double merit) except -1 nogil:
        # Go to the solution of the linearized problem, if that halves the merit. It lands on
        # the bounds exactly, and near a solution it converges quadratically.
        self.pause -= 1
        if self.pause > 0 and self.published_error > CLOSE:
            return False
        self.finish.guess_active_set(self.z, self.G)
        cdef int rounds = <int>clip(ROUND_UNKNOWNS / self.size, 1, ROUNDS)
        if self.finish.attempt(self.z, self.G, 1 if self.system.cones.count else rounds) < INFINITY:
            copy(self.size, self.finish.z, self.trial)
            self.system.evaluate(self.trial, self.trial_G)
            if self.merit(self.trial, self.trial_G, 0, False) <= ACTIVE_SET_DECREASE * merit and (
                not self.overshoots()
            ):
                self.accept(self.merit(self.trial, self.trial_G, 0, False))
                self.step_size, self.backoff = 1, 0
                return True
        self.backoff += 1
        self.pause = self.backoff
        return False

    cdef void keep_inside_bounds(self) noexcept nogil:
        # F may be undefined on the bounds themselves.
        cdef Py_ssize_t i
        for i in range(self.n):
            self.trial[i] = clip(
                self.trial[i],
                self.z[i] - FRACTION_TO_BOUNDARY * (self.z[i] - self.system.lower[i]),
                self.z[i] + FRACTION_TO_BOUNDARY * (self.system.upper[i] - self.z[i]),
            )

    cdef int line_search(self) except -1 nogil:
        # A damped Newton step (Grippo, Lampariello and Lucidi, 1986). Returns whether it moved.
        cdef double merit = self.merit(self.z, self.G, self.weight, True), trial_merit, length = 1
        cdef double reference = fmin(largest(MEMORY, self.merits), MAX_INCREASE * merit)
        if not self.system.factor(self.D):
            return False
        self.system.K.solve(self.direction)
        cdef double size = largest(self.size, self.direction)
        cdef double longest = SINGULAR * (largest(self.size, self.z) + merit)
        if not size <= longest:  # a singular matrix
            return False
        cdef double shortest = SHORTEST_PROXIMAL_STEP if self.weight else SHORTEST_STEP
        while length > shortest:
            combine(self.size, 1, self.z, length, self.direction, self.trial)
            self.system.evaluate(self.trial, self.trial_G)
            if not isfinite(self.trial_G[0]):
                self.keep_inside_bounds()
                self.system.evaluate(self.trial, self.trial_G)
            trial_merit = self.merit(self.trial, self.trial_G, self.weight, False)
            if trial_merit <= reference - ARMIJO * length * merit and not self.overshoots():
                self.accept(trial_merit)
                self.step_size = length
                return True
            if not self.system.affine and LONG_STEP < self.relative_move() < INFINITY:
                length, shortest = LONG_STEP_CUT * length, LONG_STEP_CUT * shortest
            else:
                length *= 0.5
        return False

    cdef int restart(self) except -1 nogil:
        # Start again at a scattered point, at a distance that varies from try to try.
        cdef Py_ssize_t i
        cdef double size, offset
        while self.restarts < self.max_restarts:
            self.restarts += 1
            size = self.system.initial_size * pow(10, (self.restarts + 1) % RESTART_DISTANCES - 1)
            for i in range(self.n):
                offset = scatter(self.restarts * self.n + i)
                offset += -0.5 if offset > 0 else 0.5
                offset *= size * self.system.scales[i]
                self.x[i] = self.start_point[i] + offset
                if not self.system.lb[i] <= self.x[i] <= self.system.ub[i] and self.restarts % 2:
                    self.x[i] -= 2 * offset
            zero(self.system.m, self.multipliers)
            size = self.system.initial_size
            if self.begin_run() == CONTINUE:
                self.system.set_floor(size)
                return CONTINUE
            copy(self.n, self.start_point, self.x)
        self.reason = "no restart led to a solution; there may be none, or try another x0"
        return STALLED

    cdef void update_proximal_weight(self, bint moved) noexcept nogil:
        # Billups and Ferris (1997). Raise the weight while the subproblem is too hard. When that is
        # solved, move the center and lower the weight.
        cdef double merit = self.merit(self.z, self.G, 0, False)
        self.idle_iterations += 1
        self.steps += 1
        self.since_centered += 1
        if merit < PROGRESS * self.best_merit:
            self.best_merit, self.idle_iterations = merit, 0
        if merit < LARGE_DECREASE * self.milestone_merit:
            self.milestone_merit, self.milestone_step = merit, self.steps
        if self.weight == 0:
            if not moved or self.idle_iterations % MAX_IDLE == MAX_IDLE - 1:
                self.stalled_merit = fmin(self.best_merit, merit)
                merit /= fmax(largest(self.size, self.z), merit)
                self.recenter(clip(merit, MIN_FIRST_WEIGHT, MAX_FIRST_WEIGHT))
        elif not moved or self.since_centered > HARD_SUBPROBLEM:
            self.weight *= WEIGHT_INCREASE
            self.since_centered = 0
            fill(MEMORY, self.merit(self.z, self.G, self.weight, False), self.merits)
        elif merit < ESCAPED * self.stalled_merit:
            self.recenter(0)
        elif (
            self.merit(self.z, self.G, self.weight, False)
            <= SUBPROBLEM_SOLVED * self.merit_at_center
        ):
            if self.since_centered <= EASY_SUBPROBLEM:
                self.recenter(self.weight * FAST_WEIGHT_DECREASE)
            else:
                self.recenter(self.weight * WEIGHT_DECREASE)

    cdef bint has_flattened(self) noexcept nogil:
        # Far from the start, F may be so much flatter that the scaling no longer fits.
        cdef double step_norm = largest(self.size, self.direction)
        return self.step_size == 1 and self.weight == 0 and not self.system.affine and (
            0 < self.G_change < FLAT * step_norm and step_norm > FAR * largest(self.size, self.z)
        )

    cdef int advance(self) except -1 nogil:
        cdef bint moved = self.linearized or self.system.linearize(self.z)
        if not moved:
            return self.restart()
        self.linearized = True
        self.system.evaluate(self.z, self.G)
        cdef double merit = self.merit(self.z, self.G, 0, False), last_step = self.step_norm
        moved = (self.weight == 0 and self.active_set_step(merit)) or self.line_search()
        cdef double error = self.system.error(self.z, self.G)
        self.publish(self.z, error)
        self.update_proximal_weight(moved)
        if self.tail_steps >= MAX_TAIL_STEPS and not self.system.affine:
            return self.restart()
        if moved and self.rescalings < MAX_RESCALINGS and self.has_flattened():
            self.rescalings += 1
            return self.begin_run()
        if error < ROUNDING and self.steps > self.milestone_step + LAST_STEPS and not (
            LEAST_STEP * largest(self.n, self.z) < self.step_norm < STEP_CONTRACTION * last_step
        ):
            return STALLED  # at rounding
        if self.steps > self.milestone_step + RESTART_AFTER or self.weight > MAX_WEIGHT:
            return self.restart()
        return CONTINUE
