"""The paths of Lemke and Howson (1964) as steps of the driver: one for each dropped label.

For positive costs C of the row player and D of the column player, the equilibria are the solutions
of 0 <= z ⊥ K z − 1 >= 0 with K = [[0, C], [Dᵀ, 0]], once each player's part of z is scaled to sum
to 1. A label is a pure strategy, and so an index of z.
"""

from libc.math cimport INFINITY

from eqcy.linalg.vectors cimport add, copy, largest, zero
from eqcy.solvers.method cimport CONTINUE, STALLED, Method
from eqcy.solvers.pivoting._basis cimport Basis
from eqcy.solvers.pivoting._path cimport OPEN, Path

import numpy as np

cdef Py_ssize_t MIN_PIVOTS_PER_ITERATION = 200  # so that a small game takes one
cdef Py_ssize_t FIRST_CAP = 16  # pivots; a large random game has a path of about this length
cdef Py_ssize_t CAP_GROWTH = 4  # from one cap to the next; 2 was slower in trials
cdef double ROUNDING = 1e-14  # of a cost: a strategy that adds less to every cost is not played

cdef enum:
    LEVELS = 13  # of caps; no run reaches the last

cdef const char* ROUNDED = (
    "rounding spoilt the end of every path; loosen tol, or bring the largest payoffs nearer to "
    "the rest"
)


cdef class BimatrixBasis(Basis):
    """K without its zero blocks. A basis holds about as many strategies of either player."""

    cdef Py_ssize_t rows  # the row player's strategies, which come first
    cdef const double* by_row  # D
    cdef const double* by_column  # Cᵀ

    def __init__(self, D, C_transposed):
        rows, columns = D.shape
        Basis.__init__(self, rows + columns, 2 * min(rows, columns) + 4)
        self.rows, self.by_row = rows, self.hold(D, D.size)
        self.by_column = self.hold(C_transposed, D.size)

    cdef inline Py_ssize_t first_reply(self, Py_ssize_t j) noexcept nogil:
        return self.rows if j < self.rows else 0

    cdef inline Py_ssize_t replies(self, Py_ssize_t j) noexcept nogil:
        return self.n - self.rows if j < self.rows else self.rows

    cdef inline const double* reply_costs(self, Py_ssize_t j) noexcept nogil:
        # What each of the rival's strategies costs the rival against j.
        if j < self.rows:
            return self.by_row + j * (self.n - self.rows)
        return self.by_column + (j - self.rows) * self.rows

    cdef double coefficient(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        if (i < self.rows) == (j < self.rows):
            return 0
        return self.reply_costs(j)[i - self.first_reply(j)]

    cdef void add_column(self, Py_ssize_t j, double factor, double* out) noexcept nogil:
        add(self.replies(j), factor, self.reply_costs(j), out + self.first_reply(j))

    cdef Py_ssize_t best_reply(self, Py_ssize_t j) noexcept nogil:
        cdef const double* costs = self.reply_costs(j)
        cdef Py_ssize_t i, best = 0
        for i in range(self.replies(j)):
            if costs[i] < costs[best]:
                best = i
        return self.first_reply(j) + best


cdef class LemkeHowsonSteps(Method):
    """Lengths of paths are heavy-tailed, so each gets a cap (Codenotti, De Rossi and Pagan, 2008).

    The caps come in levels, and each level goes through the labels. The levels get equal numbers
    of pivots, so a game whose paths are all long does not pay for trying every label.
    """

    cdef Path path
    cdef BimatrixBasis basis
    cdef const double* perturbation  # of the lexicographic rule
    cdef const double* order  # of the labels
    cdef double* work
    cdef double tol
    cdef Py_ssize_t* longest_cap  # that each label has had; −1 once its path has ended
    cdef Py_ssize_t tried[LEVELS]  # how many labels each level has had
    cdef Py_ssize_t label, cap
    cdef Py_ssize_t unfinished  # labels whose paths have not ended

    def __init__(self, x0, D, C_transposed, double tol):
        Method.__init__(self, x0)
        cdef Py_ssize_t n = self.n
        self.share_multipliers(2)
        self.basis = BimatrixBasis(D, C_transposed)
        self.path = Path(self.basis, np.full(n, -1.0), np.zeros(n), np.full(n, np.inf))
        random = np.random.default_rng(0)
        self.perturbation = self.hold(random.uniform(1, 2, n), n)
        self.order = self.hold(random.permutation(n).astype(float), n)
        self.longest_cap = <Py_ssize_t*>self.allocate(n * sizeof(Py_ssize_t))
        self.work, self.unfinished, self.tol, self.eager = self.vector(n), n, tol, True
        self.jumps = True

    cdef void choose_label(self) noexcept nogil:
        # From the level that will have used the fewest pivots after its next path.
        cdef Py_ssize_t level, chosen, cap, place
        while True:
            chosen, cap = -1, FIRST_CAP
            for level in range(LEVELS):
                if self.tried[level] < self.n and (chosen < 0 or (
                    (self.tried[level] + 1.0) * cap < (self.tried[chosen] + 1.0) * self.cap
                )):
                    chosen, self.cap = level, cap
                cap *= CAP_GROWTH
            # Each level begins elsewhere in the order, lest all wait for one long path.
            place = (self.tried[chosen] + chosen * self.n // LEVELS) % self.n
            self.label = <Py_ssize_t>self.order[place]
            self.tried[chosen] += 1
            if 0 <= self.longest_cap[self.label] < self.cap:
                self.longest_cap[self.label] = self.cap
                return

    cdef void drop_label(self) noexcept nogil:
        # On the ray, the label and the best reply to it are basic, and t is the label's slack.
        cdef Py_ssize_t i, r, k = self.label
        zero(2 * (self.n + 1), self.path.z)
        zero(self.n, self.path.right)
        copy(self.n, self.perturbation, self.path.perturbation)
        self.path.right[k] = -1
        self.basis.clear()
        for r in range(2):
            i = self.basis.best_reply(k) if r else k
            self.basis.append(i)
            self.path.side[i], self.path.perturbation[i] = 1, 0
            self.basis.cover[i] = self.path.right[i]
        self.path.enter_ray()

    cdef void publish(self) noexcept nogil:
        cdef Py_ssize_t r, j
        cdef double weight
        zero(self.n, self.work)
        for r in range(self.basis.size):
            j = self.basis.basic[r]
            weight = self.path.z[j] if j < self.n else 0
            if weight > 0 and (
                weight * largest(self.basis.replies(j), self.basis.reply_costs(j)) > ROUNDING
            ):
                self.work[j] = weight
        self.play_weights()

    cdef void play_weights(self) noexcept nogil:
        # x = the weights in `work`, with each player's scaled to sum to 1.
        cdef Py_ssize_t j, rows = self.basis.rows
        cdef double[2] totals = [0, 0]
        for j in range(self.n):
            totals[j >= rows] += self.work[j]
        if 0 < totals[0] < INFINITY and 0 < totals[1] < INFINITY:
            for j in range(self.n):
                self.x[j] = self.work[j] / totals[j >= rows]
            self.set_multipliers()

    cdef void set_multipliers(self) noexcept nogil:
        # They are the negated least costs. A point that plays a costlier strategy is refused here,
        # as the residual test allows for the rounding of the largest cost, which may be huge.
        cdef Py_ssize_t j, rows = self.basis.rows
        zero(self.n, self.work)
        for j in range(self.n):
            if self.x[j] != 0:
                self.basis.add_column(j, self.x[j], self.work)
        self.multipliers[0] = self.multipliers[1] = -INFINITY
        for j in range(self.n):
            self.multipliers[j >= rows] = max(self.multipliers[j >= rows], -self.work[j])
        self.rejected = False
        for j in range(self.n):
            if self.x[j] != 0:
                self.rejected |= self.work[j] + self.multipliers[j >= rows] > (
                    (self.tol + ROUNDING) * self.work[j]
                )

    cdef int start(self) except -1 nogil:
        cdef Py_ssize_t j
        self.set_multipliers()
        if self.rejected:  # rounding may have left a trace on the strategies that are not played
            for j in range(self.n):
                self.work[j] = self.x[j] if self.x[j] > self.tol + ROUNDING else 0
            self.play_weights()
        return CONTINUE

    cdef int step(self, Py_ssize_t k) except -1 nogil:
        cdef Py_ssize_t before, left = max(self.n, MIN_PIVOTS_PER_ITERATION)
        while left > 0 and self.unfinished:
            if self.path.state != OPEN or self.path.pivots >= self.cap:
                self.choose_label()
                self.drop_label()
            before = self.path.pivots
            self.path.advance(min(left, self.cap - before))
            left -= self.path.pivots - before
            if self.path.state != OPEN:
                self.longest_cap[self.label] = -1
                self.unfinished -= 1
                break
        self.provisional = self.path.state == OPEN
        self.publish()
        self.reason = ROUNDED
        return CONTINUE if self.unfinished else STALLED
