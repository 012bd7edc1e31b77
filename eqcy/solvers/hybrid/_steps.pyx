"""The hybrid projection, and the steps of the methods built on it."""

from libc.math cimport INFINITY, fmax, fmin

from eqcy.linalg.vectors cimport copy, dot, largest, subtract
from eqcy.qp.projector cimport EMPTY, Projector, Rows
from eqcy.runtime.kernel cimport Kernel
from eqcy.solvers.method cimport CONTINUE, STALLED
from eqcy.solvers.moves cimport Composed, Move
from eqcy.solvers.sequences cimport Sequence
from eqcy.spaces.geometry cimport Geometry

from eqcy.solvers.moves import ExtragradientMove

cdef double CUT_NOISE = 4e-15  # a cut's normal is a difference, and below this share it is rounding
cdef double C_MARGIN = 1.2  # on a measured constant c, so that it need not be raised at every step
cdef double STEP_TIMES_C = 0.2  # the default step size of `HybridSingleStep` is 1/(5c)
cdef double AUDIT_MARGIN = 1.01  # for the rounding of a measured limit on the step size


cdef class OuterApproximation(Kernel):
    """Half-spaces that contain every solution, and the projection of the start on them.

    This is the hybrid projection of Nakajo and Takahashi (2003): `nearer` adds Cₙ, and `project`
    adds Dₙ unless every Cₙ is kept.
    """

    cdef Geometry space
    cdef Projector projector
    cdef Rows cuts
    cdef Py_ssize_t used
    cdef double* anchor  # J x₀
    cdef double* dual
    cdef double* normal

    def __init__(self, Projector projector not None, Rows cuts not None, x0):
        self.n, self.space = projector.n, projector.space
        self.projector, self.cuts = projector, cuts
        self.anchor, self.dual = self.vector(self.n), self.vector(self.n)
        self.normal = self.vector(self.n)
        self.space.to_dual(self.hold(x0, self.n), self.anchor)

    cdef int cut(self, const double* dual, const double* x, double room) except -1 nogil:
        # ⟨z − x, dual − normal⟩ <= room. A normal that is rounding noise would cut at random.
        subtract(self.n, dual, self.normal, self.normal)
        if largest(self.n, self.normal) <= CUT_NOISE * largest(self.n, dual):
            if self.cuts.growing:
                return 0
            self.cuts.vacate(self.used)
        else:
            self.cuts.put(self.used, self.normal, -INFINITY, dot(self.n, self.normal, x) + room)
        self.used += 1
        return 0

    cdef int nearer(self, const double* t, const double* x, double slack) except -1 nogil:
        # φ(z, t) <= φ(z, x) + slack
        self.space.to_dual(x, self.dual)
        self.space.to_dual(t, self.normal)
        return self.cut(self.dual, x, 0.5 * (slack - self.space.phi(x, t)))

    cdef int project(self, const double* iterate, double* x) except -1 nogil:
        if not self.cuts.growing:
            self.space.to_dual(iterate, self.normal)
            self.cut(self.anchor, iterate, 0)
            self.used = 0
        self.projector.calls += 1
        if self.projector.project(self.anchor, self.dual) == EMPTY:
            return STALLED
        copy(self.n, self.dual, x)
        return CONTINUE


cdef class Audit:
    """What a run shows of its cuts. They hold every solution if each step passes its check."""

    cdef readonly str breach  # the first failure
    cdef readonly double least_weight  # on x, in a mix with S x

    def __init__(self):
        self.least_weight = 1

    cdef int record(self, const char* breach, Py_ssize_t k) except -1 with gil:
        self.breach = self.breach or f"at iteration {k}, {breach.decode()}"
        return 0

    cdef int check_step(self, Move move, const double* z, Py_ssize_t k) except -1 nogil:
        # Right after the move to z. The other kinds of move hold for any step size.
        with gil:
            if self.breach or not isinstance(move, ExtragradientMove):
                return 0
        cdef double limit = (move.space.p - 1) * move.limit(z, 0)
        if move.step > AUDIT_MARGIN * limit >= 0:
            self.record("the step was too long for the Lipschitz constant met there", k)
        return 0


cdef class HybridSteps(Composed):
    """Vuong, Strodiot and Nguyen (2012): the move, a Mann step, and the hybrid projection."""

    cdef OuterApproximation outer
    cdef Sequence alpha, beta
    cdef public Audit audit  # or None, as the checks cost evaluations

    def configure(
        self, OuterApproximation outer not None, Sequence alpha not None, Sequence beta=None
    ):
        self.outer, self.alpha, self.beta = outer, alpha, beta

    cdef int mann_step(self, double weight) except -1 nogil:
        # t = the mix of z and S z.
        if self.audit is not None:
            self.audit.least_weight = fmin(self.audit.least_weight, weight)
        return self.S.mix(weight, self.z, self.z, self.t)

    cdef int finish(self) except -1 nogil:
        if self.outer.project(self.iterate, self.x) == CONTINUE:
            return CONTINUE
        self.reason = (
            "its half-spaces have no common point, so there is no common solution, or the step is "
            "too long, or the problem is not pseudomonotone"
        )
        return STALLED

    cdef int step(self, Py_ssize_t k) except -1 nogil:
        if self.advance(k) == STALLED:
            return STALLED
        if self.audit is not None:
            self.audit.check_step(self.move, self.z, k)
        self.mann_step(self.beta.at(k))
        self.space.mix(self.alpha.at(k), self.x, self.t, self.t)
        self.outer.nearer(self.t, self.x, 0)
        return self.finish()


cdef class ForwardMove(Move):
    """z = Π_C J⁻¹(J x − τ A x), which is nearer the solutions only up to `slack`."""

    cdef double slack

    cdef int apply(self, Py_ssize_t k, const double* x, double* z) except -1 nogil:
        self.step = self.rule.begin(k)
        self.at_x.fix(x)
        self.space.to_dual(x, self.dual)
        self.slack = (2 * self.step * self.space.dual_norm(self.at_x.linear)) ** 2
        self.slack /= self.space.p - 1
        return STALLED if self.at_x.prox(self.first, self.step, self.dual, z) == EMPTY else CONTINUE


cdef class BanachSteps(HybridSteps):
    """Jouymandi and Moradlou: the same in a Banach space, with a second move for the operator."""

    cdef Move operator_move
    cdef ForwardMove paper_move  # the same move, if it is the paper's
    cdef double* p

    def add_operator(self, Move move not None):
        self.operator_move, self.p = move, self.vector(self.n)
        self.paper_move = move if isinstance(move, ForwardMove) else None

    cdef int step(self, Py_ssize_t k) except -1 nogil:
        cdef double alpha = self.alpha.at(k)
        if self.advance(k) == STALLED or self.operator_move.apply(k, self.x, self.p) == STALLED:
            return STALLED
        if self.step_size != self.step_size:
            self.step_size = self.operator_move.step
        if self.audit is not None:
            self.audit.check_step(self.move, self.z, k)
            self.audit.check_step(self.operator_move, self.p, k)
        self.mann_step(self.beta.at(k))
        self.space.mix(alpha, self.p, self.t, self.t)
        self.confine(self.t)
        cdef double slack = 0 if self.paper_move is None else alpha * self.paper_move.slack
        self.outer.nearer(self.t, self.x, slack)
        return self.finish()


cdef class SingleSteps(HybridSteps):
    """Hieu, Algorithm 1, with one prox an iteration.

    Only the sections of `move` are used: `at_y` is fixed at yₙ, and `at_x` at the y before it.
    """

    cdef double k, c, size
    cdef bint split, estimates_c, default_step
    cdef public bint always_widens
    cdef double* y
    cdef double x_moved, y_moved  # squared, in the last iteration

    def set_parameters(
        self, y0, double step, double k, double c, bint split, bint estimates_c, bint default_step
    ):
        self.size, self.k, self.c = step, k, c
        self.split, self.estimates_c, self.default_step = split, estimates_c, default_step
        self.y = self.vector(self.n)
        copy(self.n, self.hold(y0, self.n), self.y)

    cdef int start(self) except -1 nogil:
        self.confine(self.y)
        return CONTINUE

    cdef int raise_c(self, double moved) except -1 nogil:
        # Raise c if the last three y show it too low. Returns whether they did.
        cdef double excess = 0
        if not self.estimates_c:
            return False
        if not self.move.exceeds_rounding(self.space.distance(self.z, self.y)):
            return False
        self.move.at_x.excess(self.move.at_y, self.z, &excess)
        if not excess > self.c * (self.y_moved + moved):
            return False
        self.c = C_MARGIN * excess / (self.y_moved + moved)
        return True

    cdef double slack(self, Py_ssize_t n, double moved) except? -1 nogil:
        cdef bint unproved = n == 0 or self.step_size != self.size
        cdef double decrease = 0, weight = 2 * self.size * self.c
        cdef double epsilon = (
            self.k * self.x_moved + weight * self.y_moved - (1 - 1 / self.k - weight) * moved
        )
        self.step_size = self.size
        if n and self.raise_c(moved):
            unproved = True
            if self.default_step:
                self.size = STEP_TIMES_C / self.c
        cdef bint widens = unproved and (self.default_step or self.estimates_c)
        if not widens and self.audit is None:
            return epsilon
        # The lemma behind ε needs an earlier step of this size and a true c. This bound needs
        # neither.
        self.move.at_y.difference(self.y, self.z, &decrease)
        cdef double safe = 2 * self.step_size * decrease - self.space.phi(self.x, self.z)
        if widens or self.always_widens:
            return fmax(epsilon, safe)
        if safe > epsilon and self.move.exceeds_rounding(self.space.distance(self.z, self.y)):
            self.audit.record("the slack of the cut was too small for its step", n)
        return epsilon

    cdef int step(self, Py_ssize_t n) except -1 nogil:
        if n:
            self.move.at_x.follow(self.move.at_y, self.move.at_y.x)
        self.move.at_y.fix(self.y)
        self.space.to_dual(self.x, self.dual)
        if self.move.at_y.prox(self.move.first, self.size, self.dual, self.z) == EMPTY:
            return STALLED
        cdef double moved = self.space.phi(self.z, self.y), epsilon = self.slack(n, moved)
        self.mann_step(self.alpha.at(n))
        if self.split:
            self.outer.nearer(self.t, self.z, 0)
            self.outer.nearer(self.z, self.x, epsilon)
        elif self.space.distance(self.z, self.x) >= self.space.distance(self.t, self.x):
            self.outer.nearer(self.z, self.x, epsilon)
        else:
            self.outer.nearer(self.t, self.x, epsilon)
        copy(self.n, self.z, self.y)
        copy(self.n, self.x, self.t)
        cdef int status = self.finish()
        self.x_moved, self.y_moved = self.space.phi(self.x, self.t), moved
        return status
