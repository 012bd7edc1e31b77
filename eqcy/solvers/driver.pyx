"""The loop that runs every method."""

from libc.math cimport NAN, fmax, isfinite, isnan, log

from eqcy.linalg.vectors cimport copy, largest
from eqcy.runtime.clock cimport clock
from eqcy.runtime.kernel cimport to_array
from eqcy.solvers.method cimport (
    CONTINUE, DIVERGED, MAX_ITER, NOT_FINITE, SOLVED, STALLED, STEP_TOLERANCE, STOP_RULE,
    STOPPED, TIME_LIMIT,
)
from eqcy.verdict.criterion cimport Criterion

from eqcy.runtime.limits import at_most
from eqcy.runtime.memory import require_memory
from eqcy.solvers.options import NO_HINTS

cdef double DIVERGENCE = 1e15  # times the size of the start, which is then lost in rounding
cdef double LONG_STEP = 1e-6  # of that size; only a longer step is worth a check for divergence
cdef Py_ssize_t MOST_ZERO_STEPS = 1000  # in a row; a changing step size may end a shorter series
# A residual test costs about a step, so after k iterations the next comes in k/16 more. A run then
# overshoots by 6% at most.
cdef Py_ssize_t ITERATIONS_PER_INTERVAL = 16, LONGEST_TEST_INTERVAL = 500
cdef Py_ssize_t COLUMNS = 5  # residual, step, step size, time, evaluations


cdef int check_room(double numbers) except -1 with gil:
    require_memory(numbers, "the history")
    return 0


cdef class Driver(Kernel):
    def __init__(
        self, Method method not None, Criterion criterion not None, Geometry space not None,
        options, observer=None, make_error_test=None, hints=NO_HINTS, Criterion viewer=None,
        work=None,
    ):
        # A method may have more variables than the space. They come last, and are not shown.
        self.n, self.method, self.space = space.n, method, space
        self.monitor = Monitor(method, criterion, make_error_test, options.tol, options.plain)
        self.read_limits(options)
        self.observer, self.work = observer, work
        self.rule, self.plain = None if options.rule is None else observer.meets_rule, options.plain
        if options.history:
            self.width = COLUMNS + (self.n if options.history == "iterates" else 0)
        self.watching = self.width > 0 or options.followed
        self.viewer, self.shows_own = viewer, type(viewer) is type(criterion)
        self.previous, self.origin = self.vector(self.n), self.vector(method.n)
        self.next_review, self.break_even = hints.trial or (0, 0)
        self.resumes = hints.origin is not None
        if self.resumes:
            copy(self.n, self.hold(hints.origin, self.n), self.origin)

    cdef int read_limits(self, options) except -1:
        self.tol = self.monitor.tol = options.tol
        self.max_iter, self.time_limit = options.limit, options.seconds
        self.stop_on_step = options.stop == "step"
        return 0

    def drive(self):
        """Run the method, and return the value of its `Status`."""
        cdef int status = CONTINUE
        # The loop looks at the clock between steps, and `at_most` interrupts a long step.
        with at_most(self.time_limit), nogil:
            status = self.run()
        if status != CONTINUE:
            return status
        self.nit = max(self.inspected, 0)
        if self.width and self.inspected < 0:
            self.record(0)
        return SOLVED if self.monitor.passed else TIME_LIMIT

    def table(self):
        """The history: a row for each iterate."""
        return to_array((self.nit + 1) * self.width, self.records).reshape(-1, self.width)

    cdef int run(self) except -1 nogil:
        cdef Py_ssize_t next_test = 0, zero_steps = 0
        cdef double* x = self.method.x
        cdef bint due
        self.began, self.measuring, self.step_length = clock(), 0, NAN
        self.nit, self.inspected = 0, -1
        self.monitor.residual = self.monitor.current = self.shown = NAN
        self.monitor.passed = False
        copy(self.method.n, x, self.monitor.answer)
        cdef int status = self.method.start()
        if not self.resumes:  # a Newton method's first point is its own guess, not the projection
            copy(self.n, self.monitor.answer if self.method.eager else x, self.origin)
        self.monitor.begin(self.origin)
        cdef double too_large = DIVERGENCE * fmax(largest(self.n, x), 1), now
        while True:
            if status == CONTINUE and self.nit >= self.max_iter:
                status = MAX_ITER
            if status == CONTINUE and self.break_even and self.nit and self.is_too_slow():
                status = MAX_ITER
            now = clock()
            if status == CONTINUE and now - self.began >= self.time_limit:
                status = TIME_LIMIT
            if now >= self.next_poll and status == CONTINUE:
                self.poll()
            due = self.nit >= next_test or self.method.eager or (self.plain and self.tol > 0)
            if due:
                # With no tolerance a test ends nothing, and only guards against a run that worsens.
                next_test = self.nit + 1 + min(
                    self.nit // ITERATIONS_PER_INTERVAL if self.tol else self.nit,
                    LONGEST_TEST_INTERVAL,
                )
            if due or status != CONTINUE or self.rule is not None:
                status = self.inspect(status, due)
            elif self.watching:
                status = self.show(status, False, now - self.began - self.measuring)
                self.measuring += clock() - now
                if status == STOPPED:
                    self.monitor.measure()
            if status != CONTINUE:
                return SOLVED if self.monitor.passed and status != STOPPED else status

            copy(self.n, x, self.previous)
            status = self.method.step(self.nit)
            self.nit += 1
            self.step_length = self.space.distance(x, self.previous)
            zero_steps = zero_steps + 1 if self.step_length == 0 else 0
            if status != CONTINUE:
                continue
            if self.step_length != self.step_length:
                status = NOT_FINITE
            elif self.step_length > LONG_STEP * too_large and not largest(self.n, x) < too_large:
                status = DIVERGED
            elif self.stop_on_step and self.step_length <= self.tol and self.tol > 0:
                if self.step_length > 0 or not self.method.provisional:
                    status = STEP_TOLERANCE
            elif zero_steps >= MOST_ZERO_STEPS and self.tol > 0:
                status = STALLED

    cdef bint is_too_slow(self) noexcept nogil:
        # Whether the linear rate since the last review predicts more than `break_even` iterations.
        # Each review comes after twice as many iterations as the last.
        cdef double residual = self.monitor.residual
        if self.nit == 1:
            self.first_residual = self.reviewed_residual = residual
        if self.nit < self.next_review:
            return False
        cdef double rate = log(residual / self.reviewed_residual) / (self.nit - self.last_review)
        cdef double left = log(self.tol * self.first_residual / residual) / rate
        self.reviewed_residual = residual
        self.last_review, self.next_review = self.nit, 2 * self.nit
        return not (rate < 0 and self.nit + fmax(left, 0) < self.break_even)

    cdef int inspect(self, int status, bint due) except -1 nogil:
        cdef bint timed = self.watching or self.plain or self.observer is not None
        cdef double entered = clock() if timed else 0
        cdef double elapsed = entered - self.began - self.measuring
        if not isfinite(largest(self.method.n, self.method.x)):
            self.monitor.current = NAN
            status = NOT_FINITE if status == CONTINUE else status
        else:
            self.monitor.measure()
            if self.nit == 0 and self.monitor.criterion.empty:
                self.empty, status = True, STALLED
            else:
                if self.rule is not None and self.nit:
                    self.view(True)
                    if self.call_observer(self.rule, elapsed):
                        status = STOP_RULE
                status = self.decide(status, due)
        if status == SOLVED and self.nit:  # the monitor may have set entries of x to zero
            self.step_length = self.space.distance(self.method.x, self.previous)
        status = self.show(status, True, elapsed)
        if timed:
            self.measuring += clock() - entered
        return status

    cdef int view(self, bint measured) except -1 nogil:
        self.shown = self.monitor.current
        if self.viewer is not None and not (measured and (self.shows_own or isnan(self.shown))):
            self.viewer.measure(self.method.x, NULL)
            self.shown = self.viewer.residual
        return 0

    cdef int show(self, int status, bint measured, double elapsed) except -1 nogil:
        if self.rule is None or status != CONTINUE or not self.nit:  # else the rule has seen it
            self.view(measured)
        if self.width:
            self.record(elapsed)
        self.inspected = self.nit
        if self.observer is not None:
            if self.call_observer(self.observer, elapsed) and status == CONTINUE:
                return STOPPED
        return status

    cdef int decide(self, int status, bint due) except -1 nogil:
        if self.monitor.current != self.monitor.current:
            due &= not self.method.provisional
            return NOT_FINITE if status == CONTINUE and due else status
        # A rule returns the point that met it, and a plain run of a set length its last.
        cdef bint counted = status == MAX_ITER and self.plain and self.tol == 0
        if status == STEP_TOLERANCE or status == STOP_RULE or counted:
            self.monitor.keep(self.method.x, self.method.multipliers)
        cdef bint other_rule = self.stop_on_step or self.rule is not None
        if self.tol == 0 or status == DIVERGED or (other_rule and status == CONTINUE):
            return status
        return self.monitor.decide(status, self.nit, due)

    cdef int record(self, double elapsed) except -1 nogil:
        cdef size_t size = self.width * sizeof(double)
        if self.nit >= self.capacity:
            self.capacity = min(16 + 2 * self.nit, self.max_iter + 1)
            check_room(3.0 * self.capacity * self.width)
            self.records = <double*>self.grow(self.records, self.nit * size, self.capacity * size)
        cdef double* row = self.records + self.nit * self.width
        row[0], row[1] = self.shown, self.step_length
        row[2], row[3] = self.method.step_size, elapsed
        with gil:
            row[4] = NAN if self.work is None else self.work()
        copy(self.width - COLUMNS, self.method.x, row + COLUMNS)
        return 0

    cdef int call_observer(self, function, double elapsed) except -1 with gil:
        return bool(function(
            to_array(self.n, self.method.x), self.nit, self.shown, self.step_length,
            self.method.step_size, elapsed,
        ))
