"""Which points of a run are tested, and which one is its answer.

Measuring the residual is cheap, and the full residual test is not. The test gives the *excess*: the
error over what tol allows, so at most 1 at a solution. A run that is still converging goes on until
the excess is below the criterion's `goal`.
"""

from libc.math cimport INFINITY, fabs, fmax, fmin

from eqcy.linalg.vectors cimport clip, copy, largest, zero
from eqcy.runtime.kernel cimport to_array
from eqcy.solvers.method cimport CONTINUE, SOLVED, STALLED
from eqcy.verdict.accuracy cimport (
    ACCURATE, INACCURATE, NO_ESTIMATE, PLAUSIBLE, UNCERTAIN, error_share, length_of, travel,
)

from eqcy.functions.wrapping import failures_ignored
from eqcy.verdict.accuracy import rounding_note
from eqcy.verdict.error import Run
from eqcy.verdict.noise import noise_at

cdef double NEAR = 1.5  # times the goal: a predicted excess that is worth a test
cdef double LONGEST_PREDICTION = 1e3  # the residual predicts the excess over three digits at most
# A plain run must not miss the first point that passes, so it tests the last three digits in full.
cdef double PLAIN_NEAR = 1e3
# The least number of iterations for the residual to halve, before a run counts as stagnant.
cdef Py_ssize_t NEWTON_WAIT = 4, FIRST_ORDER_WAIT = 30
cdef double PROGRESS = 0.5
cdef double ORIGIN = 1e-4  # times tol: a point this small may be 0 but for noise
# A start that needs no move gives the error test no length. It passes within this share of tol, so
# that an earlier answer stays one, or within tol itself if the method cannot improve it.
cdef double SETTLED = 1e-3
cdef Py_ssize_t FEW_VARIABLES = 64  # up to which the error test can decide on its own
cdef double FEW_DIGITS = 1e-5  # of x: such rounding may be that of the method's own multipliers
cdef double DOUBTED = 2  # the excess of a point whose error is not known to be small
cdef double LEAST_FALL = 1.2  # of the residual, before a refused point's successor is tested
cdef double LARGEST_RISE = 10  # of the residual, beyond which the last test predicts nothing
# A point has diverged if it is this many times the start, with a residual near its own rounding.
cdef double DIVERGED_SIZE = 1e7, DIVERGED_RESIDUAL = 1e-12
cdef double ROUNDING = 1e-14  # of the largest entry, at the start
cdef double SOLVE_ROUNDING = 1e-12  # of the largest scaled unknown, after a factorisation
cdef double REFINED_ROUNDING = 1e-22  # the same after refinement, which true tiny entries exceed


cpdef bint has_diverged(double residual, double size, double start_size) noexcept nogil:
    """Whether a residual may be small only because the point is huge. It is then not kept."""
    return size > DIVERGED_SIZE * fmax(start_size, 1) and residual < DIVERGED_RESIDUAL * size


cdef int candidate_passes(Monitor monitor, int rule) except -1 nogil:
    cdef const double* x = monitor.candidate
    monitor.criterion.measure(x, x + monitor.n)
    return monitor.passes(rule + 1, x, x + monitor.n)


cdef int passes_guarded(Monitor monitor, int rule) except -1 with gil:
    # The candidate is no iterate, and the user's function may have a pole at its zeros.
    cdef int passed = False
    with failures_ignored(), nogil:
        passed = candidate_passes(monitor, rule)
    return passed


cdef class Monitor(Kernel):
    def __init__(
        self, Method method not None, Criterion criterion not None, make_error_test, double tol,
        bint plain,
    ):
        self.n, self.method, self.criterion, self.tol = method.n, method, criterion, tol
        self.make_error_test, self.plain = make_error_test, plain
        self.rows = 0 if method.multipliers == NULL else method.row_multipliers.size
        self.answer = self.vector(3 * self.n + 2 * self.rows)
        self.candidate = self.answer + self.n + self.rows
        self.largest_seen = self.candidate + self.n + self.rows

    def point(self):
        return to_array(self.n, self.answer)

    def row_multipliers(self):
        return to_array(self.rows, self.answer + self.n)

    def rounding_note(self):
        return rounding_note(self.rounding, largest(self.n, self.answer))

    cdef int begin(self, const double* origin) except -1 nogil:
        cdef int k
        self.origin, self.start_size = origin, largest(self.n, self.method.x)
        self.goal, self.doubts, self.retest_residual = 1, 0, INFINITY
        self.has_error_test, self.rounding = False, 0
        self.wait = NEWTON_WAIT if self.method.eager else FIRST_ORDER_WAIT
        self.next_review, self.reviewed_residual = self.wait, INFINITY
        zero(self.n, self.largest_seen)
        for k in range(ZEROING_RULES + 1):
            self.last_tests[k] = LastTest(0, 0, 0)
        return self.criterion.begin(self.tol, origin)

    cdef int measure(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef const double* x = self.method.x
        self.criterion.measure(x, self.method.multipliers)
        self.current, self.answer_measured = self.criterion.residual, False
        for i in range(self.n):
            self.largest_seen[i] = max(self.largest_seen[i], fabs(x[i]))
        if self.residual != self.residual or (
            self.current < self.residual and not self.passed
            and not has_diverged(self.current, largest(self.n, x), self.start_size)
        ):
            self.keep(x, self.method.multipliers)
        return 0

    cdef void keep(self, const double* x, const double* multipliers) noexcept nogil:
        copy(self.n, x, self.answer)
        if self.rows:
            copy(self.rows, multipliers, self.answer + self.n)
        self.residual, self.passed, self.answer_measured = self.criterion.residual, False, True

    cdef bint is_ruled_out(self, const LastTest* last, const double* x) noexcept nogil:
        cdef double residual = self.criterion.residual, near = NEAR * self.goal
        if self.criterion.thorough or not residual < LARGEST_RISE * last.residual:
            return False
        if self.plain:
            near = PLAIN_NEAR
            if residual <= near * self.tol * fmax(largest(self.n, x), 1):
                return False
        return residual * last.excess > near * last.residual

    cdef bint is_near_answer(self, const double* x) noexcept nogil:
        cdef Py_ssize_t i
        cdef double length
        for i in range(self.n):
            length = length_of(travel(x[i], self.origin[i]), self.tol)
            if fabs(x[i] - self.answer[i]) > error_share(self.tol) * length:
                return False
        return True

    cdef double error_excess(self, const double* x, const double* multipliers) except -1 nogil:
        # Of a point that has passed the residual test.
        cdef double residual = self.criterion.residual, rounding = 0
        cdef int outcome = self.method.check_error(x, multipliers, self.origin, self.tol, &rounding)
        # A matrix's solve is exact, so its scaling has hidden that row, and from this estimate too.
        if self.criterion.unbalanced and outcome in (ACCURATE, PLAUSIBLE) and (
            self.criterion.signs_in_doubt or not self.criterion.probes
        ):
            outcome = UNCERTAIN if self.n <= FEW_VARIABLES else PLAUSIBLE
        if outcome == ACCURATE and (
            self.criterion.signs_in_doubt
            or (rounding and rounding > FEW_DIGITS * largest(self.n, x))
            or residual > self.retest_residual  # much as a refused point
        ):
            outcome = PLAUSIBLE
        if outcome == ACCURATE or self.make_error_test is None:
            self.rounding = rounding
            return 0
        if self.passed and residual <= self.residual and self.is_near_answer(x):
            return 0
        # The error test is dear, so a method that can still improve the point goes on first.
        self.doubts += self.nit > 0 and outcome == INACCURATE
        if residual > self.retest_residual and (self.criterion.unbalanced or not self.is_final):
            return DOUBTED
        if not self.is_final and outcome == INACCURATE and self.doubts == 1:
            return DOUBTED
        cdef double excess = self.test_error(x, self.tol, outcome, rounding)
        if excess > 1:
            self.retest_residual = residual / clip(excess, LEAST_FALL, LONGEST_PREDICTION)
        return excess

    cdef double test_error(
        self, const double* x, double tol, int outcome, double rounding
    ) except -1 with gil:
        if not self.has_error_test:
            self.error_test, self.has_error_test = self.make_error_test(), True
        cdef double settled = 0
        if self.is_final or self.nit == 0 and self.method.jumps:
            settled = tol
        elif self.nit == 0 and outcome != INACCURATE:
            settled = SETTLED * tol
        run = Run(
            start=to_array(self.n, self.origin), tol=tol, nit=self.nit, settled=settled,
            plausible=outcome == PLAUSIBLE, looks_small=outcome in (PLAUSIBLE, UNCERTAIN),
            noise=max([scale.field.noise for scale in self.criterion.scales], default=0),
        )
        found = self.error_test(to_array(self.n, x), run)
        if found.excess > 1:
            self.doubt = found
        else:
            self.rounding = fmax(rounding, found.rounding)
        return found.excess

    cdef int passes(self, int which, const double* x, const double* multipliers) except -1 nogil:
        # Test the point just measured, unless its residual rules it out. A solution is kept.
        cdef LastTest* last = &self.last_tests[which]
        cdef double residual = self.criterion.residual
        if self.is_ruled_out(last, x):
            return False
        self.excess = self.criterion.test(x, multipliers)
        self.goal = self.criterion.goal
        if self.excess <= 1:
            self.excess = fmax(self.excess, self.error_excess(x, multipliers))
        cdef double longest = LONGEST_PREDICTION * (PLAIN_NEAR if self.plain else 1)
        last.residual, last.excess = residual, fmin(self.excess, longest)
        if self.excess <= 1:
            self.keep(x, multipliers)
            self.passed = True
        return self.excess <= 1

    cdef Py_ssize_t zero_small_entries(self, int rule, bint has_stepped) noexcept nogil:
        # Make the candidate, and count the entries that were set to zero. Rules 0 and 1 take those
        # at the rounding of a refined and of a plain linear solve, 2 those small beside their own
        # past values, and 3 those small beside the whole point.
        cdef Py_ssize_t i, count = 0, n = self.n
        cdef const double* units = self.method.units
        cdef double largest_scaled = 0, least
        cdef double size = fmax(largest(n, self.method.x), self.start_size)
        if not has_stepped:
            size = fmin(size, 1)
        cdef double level = self.tol if has_stepped else ROUNDING
        copy(n, self.method.x, self.candidate)
        if self.rows:
            copy(self.rows, self.method.multipliers, self.candidate + n)
        for i in range(0 if units == NULL else n + self.rows):
            largest_scaled = fmax(largest_scaled, fabs(self.candidate[i]) / units[i])
        for i in range(n + self.rows):
            least = 0 if units == NULL else largest_scaled * units[i]
            least *= SOLVE_ROUNDING if rule else REFINED_ROUNDING
            if i < n and rule > 1:
                least = level * (self.largest_seen[i] if rule == 2 else size)
            if 0 < fabs(self.candidate[i]) <= least:
                self.candidate[i] = 0
                count += 1
        return count

    cdef int passes_with_zeros(self, Py_ssize_t nit) except -1 nogil:
        # An entry that tends to 0 never gets a small relative error, so try it at 0.
        cdef int rule
        cdef Py_ssize_t count, before = 0
        if not (largest(self.n, self.method.x) or largest(self.rows, self.method.multipliers)):
            return False
        for rule in range(ZEROING_RULES):
            count = self.zero_small_entries(rule, nit > 0)
            if count == 0 or count == before:
                continue
            before, self.answer_measured = count, False
            if count != self.last_tests[rule + 1].zeroed:
                self.last_tests[rule + 1] = LastTest(0, 0, count)
            if (
                passes_guarded(self, rule) if self.criterion.probes
                else candidate_passes(self, rule)
            ):
                return True
        return False

    cdef int has_faded(self) except -1 with gil:
        for scale in self.criterion.scales:
            if scale.flatness is not None and scale.flatness.decayed:
                self.flatness = scale.flatness
        return self.flatness is not None

    cdef int is_limited_by_noise(self) except -1 with gil:
        self.answer_measured, self.criterion.lent = False, True
        try:
            self.noise = noise_at(self.criterion, self.point(), self.row_multipliers())
        finally:
            self.criterion.lent = False
        # At the origin, the noise of F is the only scale.
        cdef bint at_origin = largest(self.n, self.answer) <= ORIGIN * self.tol
        if self.noise is not None and self.make_error_test is not None and not at_origin and (
            self.test_error(self.answer, self.noise.reachable, NO_ESTIMATE, 0) > 1
        ):
            self.noise = None
        if self.noise is not None and self.noise.reachable == self.tol:
            self.noise, self.passed = None, True
        return self.passed or self.noise is not None

    cdef int decide(self, int status, Py_ssize_t nit, bint due) except -1 nogil:
        cdef bint ending = status != CONTINUE, stagnant = status == STALLED
        if self.residual < PROGRESS * self.reviewed_residual:
            self.next_review, self.reviewed_residual = nit + nit // 2 + self.wait, self.residual
        elif due and nit >= self.next_review:
            stagnant, self.next_review = True, 2 * nit + self.wait
        # While the residual falls, a run goes on until the errors are under tol in absolute terms.
        cdef bint is_final = ending or stagnant or (self.passed and self.method.eager)
        self.criterion.thorough, self.excess = is_final or self.method.eager, 0
        self.nit, self.is_final = nit, is_final
        cdef bint first_pass = is_final or self.plain
        if not self.method.rejected and (is_final or (due and not self.method.provisional)):
            if self.passes(0, self.method.x, self.method.multipliers):
                return SOLVED if first_pass or self.excess < self.goal else status
            if self.excess == INFINITY and self.criterion.probes and self.has_faded():
                return status if ending else STALLED
            if self.passes_with_zeros(nit) and (first_pass or self.excess < self.goal):
                if not self.plain:
                    copy(self.n, self.answer, self.method.x)
                    self.current = self.residual
                return SOLVED
        if is_final and (
            self.passed or (stagnant and self.criterion.probes and self.is_limited_by_noise())
        ):
            return status if ending else STALLED
        return status
