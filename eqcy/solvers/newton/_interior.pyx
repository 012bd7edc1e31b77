"""Mehrotra's predictor-corrector steps, with Gondzio's correctors and an exact finish."""

from libc.math cimport INFINITY, fmax, fmin, isfinite

from eqcy.linalg.vectors cimport add, clip, combine, copy, largest, scale, zero
from eqcy.solvers._method cimport CONTINUE, STALLED
from eqcy.solvers.newton._finish cimport FREE
from eqcy.solvers.newton._method cimport NewtonMethod

cdef double FIRST_TRY = 3e-3  # progress at which the finish is first tried
cdef int ROUNDS = 4  # of the finish
cdef double EXACT = 1e-12
cdef int PATIENCE = 25  # iterations in which progress must double
cdef int RESTARTS = 2
cdef Py_ssize_t SMALL = 60  # unknowns, below which a solve costs as much as a factorisation


cdef class InteriorSteps(NewtonMethod):
    """Each finite bound is a pair: a slack and a price, whose product falls to zero."""

    cdef Py_ssize_t pairs
    cdef Py_ssize_t* owner  # the unknown that the bound is on
    cdef double* sign  # +1 for a lower bound, −1 for an upper one
    cdef double* slack
    cdef double* price
    cdef double* target  # for the product
    cdef double* slack_move
    cdef double* price_move
    cdef double* origin
    cdef double* kept_direction
    cdef double* kept_target
    cdef double spread  # the size of the first slacks and prices
    cdef double mu, first_mu, first_imbalance, next_try, best
    cdef int idle, restarts
    cdef bint inside  # z is an interior iterate

    def __init__(self, x0, system, tol):
        super().__init__(x0, system, tol)
        cdef Py_ssize_t most = 2 * self.size
        self.owner = <Py_ssize_t*>self.allocate(most * sizeof(Py_ssize_t))
        self.sign = self.vector(8 * most)
        self.slack, self.price = self.sign + most, self.sign + 2 * most
        self.target, self.slack_move = self.sign + 3 * most, self.sign + 4 * most
        self.price_move, self.origin = self.sign + 5 * most, self.sign + 6 * most
        self.kept_direction, self.kept_target = self.origin + self.size, self.sign + 7 * most

    cdef int start(self) except -1 nogil:
        cdef double error
        self.inside, self.restarts, self.reason = False, 0, NULL
        if self.warm:
            self.offered = INFINITY
            self.system.enter(self.x, self.duals, self.z)
            self.system.floor = fmax(1e-6 * largest(self.size, self.z), 1e-150)
            error = self.finish.attempt(self.z, NULL, 8)
            if error <= EXACT:
                self.offer(self.finish.z, error)
                if not self.vetoed:
                    self.provisional = False
                    return CONTINUE
                self.system.leave(self.z, self.x, self.duals)
        return self.enter(0 if self.system.affine else 1e-2)  # F may be singular on the bounds

    cdef void add_pair(self, Py_ssize_t i, double sign, double slack) noexcept nogil:
        if slack < INFINITY:
            self.owner[self.pairs], self.sign[self.pairs] = i, sign
            self.slack[self.pairs], self.price[self.pairs] = slack, self.mu / slack
            self.pairs += 1

    cdef int center(self) except -1 nogil:
        # A start near `origin` at which every product is spread².
        cdef Py_ssize_t i
        cdef double low, high, margin, room
        self.mu = self.first_mu = self.spread * self.spread
        self.system.evaluate(self.origin, self.G)
        self.pairs = 0
        for i in range(self.size):
            low, high = self.system.lower[i], self.system.upper[i]
            margin = fmin(self.spread, 0.5 * (high - low))
            room = self.G[i] if i >= self.n else 0
            if room > self.spread:  # a slack row starts with a small multiplier
                margin *= self.spread / room
            self.z[i] = clip(self.origin[i], low + margin, high - margin)
            if low < high:
                self.add_pair(i, 1, fmax(self.z[i] - low, margin))
                self.add_pair(i, -1, fmax(high - self.z[i], margin))
        self.system.evaluate(self.z, self.G)
        self.first_imbalance = fmax(self.imbalance(self.G, 0), self.spread)
        self.inside, self.next_try, self.best, self.idle = True, FIRST_TRY, INFINITY, 0
        return isfinite(self.first_imbalance) and self.G[0] == self.G[0]

    cdef double imbalance(self, const double* G, double length) noexcept nogil:
        # How far G is from the prices after a step of this length.
        cdef Py_ssize_t i, k
        for i in range(self.size):
            self.D[i] = G[i] if self.system.lower[i] < self.system.upper[i] else 0
        for k in range(self.pairs):
            self.D[self.owner[k]] -= self.sign[k] * self.price[k]
            if length:
                self.D[self.owner[k]] -= self.sign[k] * length * self.price_move[k]
        return largest(self.size, self.D)

    cdef int factor(self) except -1 nogil:
        cdef Py_ssize_t i, k
        for i in range(self.size):
            self.D[i] = 0 if self.system.lower[i] < self.system.upper[i] else INFINITY
        for k in range(self.pairs):
            self.D[self.owner[k]] += self.price[k] / self.slack[k]
        return self.system.factor(self.D)

    cdef double follow(self) noexcept nogil:
        # The moves of the pairs along `direction`, and the longest step that keeps them positive.
        cdef Py_ssize_t k
        cdef double fastest = 1e-3, rate
        for k in range(self.pairs):
            self.slack_move[k] = self.sign[k] * self.direction[self.owner[k]]
            rate = self.slack_move[k] / self.slack[k]
            self.price_move[k] = self.target[k] / self.slack[k] - self.price[k] * (1 + rate)
            fastest = max(fastest, -rate, -self.price_move[k] / self.price[k])
        return 1 / fastest

    cdef double aim(self) except -1 nogil:
        # Newton's direction towards the targets.
        cdef Py_ssize_t k
        scale(self.size, -1, self.G, self.direction)
        for k in range(self.pairs):
            self.direction[self.owner[k]] += self.sign[k] * self.target[k] / self.slack[k]
        self.system.K.solve(self.direction)
        return self.follow()

    cdef inline double product(self, Py_ssize_t k, double length) noexcept nogil:
        return (self.slack[k] + length * self.slack_move[k]) * (
            self.price[k] + length * self.price_move[k]
        )

    cdef double mean_product(self, double length) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.pairs):
            total += self.product(k, length)
        return total / self.pairs if self.pairs else 0

    cdef double lengthen(self, double reach, double goal) except -1 nogil:
        # Pull the outlying products of a longer step towards the goal, if that lets it be taken.
        cdef Py_ssize_t k
        cdef double product, longer = fmin(1.5 * reach + 0.1, 1)
        copy(self.size, self.direction, self.kept_direction)
        copy(self.pairs, self.target, self.kept_target)
        for k in range(self.pairs):
            product = self.product(k, longer)
            self.target[k] += fmax(clip(product, 0.1 * goal, 10 * goal) - product, -10 * goal)
        longer = self.aim()
        if longer < reach:
            copy(self.size, self.kept_direction, self.direction)
            copy(self.pairs, self.kept_target, self.target)
            return self.follow()
        return longer

    cdef double plan(self) except -1 nogil:
        # The predictor, the corrector, and the length of the step.
        cdef Py_ssize_t k
        zero(self.pairs, self.target)
        cdef double reach = fmin(self.aim(), 1), before
        if not self.pairs:
            return 1
        cdef double fall = fmin(self.mean_product(reach) / self.mu, 1)
        cdef double goal = self.mu * fmax(fall * fall * fall, 1e-6)
        cdef double trust = 1 if reach > 0.1 else reach
        for k in range(self.pairs):
            self.target[k] = goal - trust * self.slack_move[k] * self.price_move[k]
        reach = self.aim()
        for _ in range(2 if self.size > SMALL else 1):
            before = reach
            if reach < (0.9 if self.size > SMALL else 0.3):
                reach = self.lengthen(reach, goal)
            if reach < 1.05 * before:
                break
        return fmin(fmax(0.99, 1 - fmax(fall, 1e-3)) * reach, 1)

    cdef double walk(self, double length) except -1 nogil:
        # Take the step; for a nonlinear F, only as far as the linear model holds.
        cdef double before = 0 if self.system.affine else self.imbalance(self.G, 0), allowed
        while length > 1e-10:
            combine(self.size, 1, self.z, length, self.direction, self.trial)
            self.system.evaluate(self.trial, self.trial_G)
            if self.system.affine and isfinite(largest(self.size, self.trial_G)):
                break
            allowed = self.first_imbalance * self.mean_product(length) / self.first_mu
            if self.imbalance(self.trial_G, length) <= fmax(allowed, (1 - 0.1 * length) * before):
                break
            length *= 0.5
        else:
            return 0
        copy(self.size, self.trial, self.z)
        copy(self.size, self.trial_G, self.G)
        self.mu = self.mean_product(length)
        add(self.pairs, length, self.slack_move, self.slack)
        add(self.pairs, length, self.price_move, self.price)
        return length

    cdef Py_ssize_t guess(self, double length) noexcept nogil:
        # A bound is active if its slack fell faster than its price. Counts the close calls.
        cdef Py_ssize_t i, k, doubtful = 0
        cdef double slack_fall, price_fall
        for i in range(self.size):
            self.finish.sides[i] = FREE
        for k in range(self.pairs):
            slack_fall = 1 - length * self.slack_move[k] / self.slack[k]
            price_fall = 1 - length * self.price_move[k] / self.price[k]
            if slack_fall > price_fall:
                self.finish.sides[self.owner[k]] = <signed char>-self.sign[k]
            doubtful += 0.5 * price_fall < slack_fall < 2 * price_fall
        return doubtful

    cdef int try_to_finish(self, double error) except -1 nogil:
        # Offer the point on the guessed active set if it is better. For a nonlinear F, go on
        # from there with Newton steps for as long as they converge fast.
        cdef double before, reached = self.finish.attempt(self.z, self.G, ROUNDS)
        while reached < error:
            copy(self.size, self.finish.z, self.trial)
            if not self.system.affine:
                self.system.evaluate(self.trial, self.trial_G)
                reached = self.system.error(self.trial, self.trial_G)
            if reached < error:
                self.offer(self.trial, reached)
            before, error = error, reached
            if self.system.affine or not self.provisional or not reached < 0.3 * before:
                break
            if self.system.linearize(self.trial):
                reached = self.finish.attempt(self.trial, self.trial_G, ROUNDS)
        return 0

    cdef int restart(self) except -1 nogil:
        # A start too close to the bounds is the usual cause of short steps.
        self.restarts += 1
        if self.system.affine or self.restarts > 1:
            self.spread *= clip(10 * largest(self.size, self.z) / self.spread, 1e3, 1e8)
        else:
            self.spread *= 1e-2
        if self.restarts <= RESTARTS and self.center():
            return CONTINUE
        self.reason = "its steps became too short; the problem may be unsolvable or not monotone"
        return STALLED

    cdef int finish_from_start(self) except -1 nogil:
        # A start that the user chose may lie near a solution, and near the one they want.
        if not (self.system.affine and largest(self.n, self.x)):
            return False
        self.finish.guess(self.z, self.G)
        cdef double error = self.finish.attempt(self.z, self.G, 3 if self.size <= SMALL else 1)
        if error <= EXACT:
            self.offer(self.finish.z, error)
        return error <= EXACT

    cdef int advance(self) except -1 nogil:
        if not self.inside:
            if self.offered == INFINITY and self.finish_from_start():
                return CONTINUE
            self.system.enter(self.x, self.duals, self.origin)
            self.system.evaluate(self.origin, self.G)
            self.spread = fmax(self.system.residual(self.origin, self.G), self.system.floor)
            if not self.center():
                return self.restart()
        if not (self.system.linearize(self.z) and self.factor()):
            return self.restart()
        self.step_size = self.walk(self.plan())
        if self.step_size == 0:
            return self.restart()
        cdef double error = self.system.error(self.z, self.G)
        cdef double progress = fmax(
            self.mu / self.first_mu, self.imbalance(self.G, 0) / self.first_imbalance
        )
        cdef Py_ssize_t doubtful = self.guess(self.step_size)
        self.offer(self.z, error)
        if self.pairs and (
            not self.provisional or error < 1e-4 * self.next_try
            or (progress < self.next_try and doubtful <= 3 + self.pairs // 20)
        ):
            self.next_try = 0.03 * fmin(progress, 1e4 * error)
            self.try_to_finish(error)
        self.idle += 1 if self.step_size > 0.05 or self.restarts == RESTARTS else 4
        if progress < 0.5 * self.best:
            self.best, self.idle = progress, 0
        if self.idle > PATIENCE or (self.pairs and self.mu < 1e-40 * self.first_mu):
            return self.restart()
        return CONTINUE
