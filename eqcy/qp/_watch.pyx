"""Step 1 of Goldfarb and Idnani (1983), without the rows that are too far away to be violated."""

from libc.math cimport INFINITY

from eqcy.linalg.vectors cimport copy, norm, subtract, zero


cdef extern from "active_set.h" nogil:
    void listed_dots "eqcy_listed_dots"(
        Py_ssize_t count, const Py_ssize_t* rows, Py_ssize_t n, const double* A, const double* x,
        double* out,
    )

cdef double SAFE_SHARE = 0.99  # of a row's slack; the rest allows for rounding
cdef double ROUND_UP = 1 + 1e-15  # keeps a long sum of distances an upper bound
cdef double STALE = 0.25  # of the worst violation of all: far rows wait while a near one has more

cdef enum:
    LOOKAHEAD = 8  # a row is near if it may be reached in so many searches, at the recent pace
    RENEWAL = 4  # passes over all rows: a list that has cost so much is renewed, to shorten it


cdef inline bint is_reached(Watch watch, Py_ssize_t i, double distance) noexcept nogil:
    return (watch.safe_until[i] <= distance) & (watch.state[watch.n + i] == INACTIVE)


cdef void check(
    Watch watch, const Py_ssize_t* listed, Py_ssize_t first, Py_ssize_t end, const double* y,
    Violation* worst,
) noexcept nogil:
    # The rows listed[first:end], or those of that range itself if there is no list.
    cdef Py_ssize_t i, t, count = 0
    cdef double value, excess, travelled = watch.travelled
    for t in range(first, end):
        i = watch.due[count] = t if listed == NULL else listed[t]
        count += is_reached(watch, i, travelled)
    if count:
        listed_dots(count, watch.due, watch.n, watch.rows.normals, y, watch.values)
    for t in range(count):
        i, value = watch.due[t], watch.values[t]
        excess = max(value - watch.rows.hi[i], watch.rows.lo[i] - value)
        watch.safe_until[i] = travelled - SAFE_SHARE * excess
        if excess > worst.excess:
            worst[0] = Violation(watch.n + i, excess, 1 if value > watch.rows.hi[i] else -1)


cdef void list_near_rows(Watch watch, const Violation* worst) noexcept nogil:
    # Those that are violated or, if nothing is, those that may soon be.
    cdef Py_ssize_t i, count = 0
    cdef double least = INFINITY, reach = watch.travelled
    if worst.id < 0:
        reach += LOOKAHEAD * (watch.travelled - watch.listed_at) / watch.searches
    for i in range(watch.fixed):
        watch.near[count] = i
        count += is_reached(watch, i, reach)
        least = min(least, watch.safe_until[i] if watch.safe_until[i] > reach else INFINITY)
    watch.near_count, watch.horizon, watch.listed_worst = count, least, worst.excess
    watch.listed_at, watch.searches = watch.travelled, 0


cdef class Watch(Kernel):
    def __init__(self, Rows rows not None, Py_ssize_t fixed, lb, ub):
        cdef Py_ssize_t i, n = rows.n
        self.n, self.rows, self.fixed = n, rows, fixed
        self.lb, self.ub = self.hold(lb, n), self.hold(ub, n)
        for i in range(n):
            self.bounded |= self.lb[i] > -INFINITY or self.ub[i] < INFINITY
        self.state, self.last_checked = <char*>self.allocate(n), self.vector(n)
        self.near = <Py_ssize_t*>self.allocate(fixed * sizeof(Py_ssize_t))

    cdef int grow_room(self) except -1 nogil:
        cdef Py_ssize_t room = 2 * self.rows.count - self.fixed
        self.state = <char*>self.grow(self.state, self.n + self.room, self.n + room)
        self.safe_until = <double*>self.grow(self.safe_until, 8 * self.room, 8 * room)
        self.due = <Py_ssize_t*>self.allocate(room * sizeof(Py_ssize_t))
        self.values, self.room = self.vector(room + 3), room
        return 0

    cdef void release(self, Py_ssize_t id) noexcept nogil:
        self.state[id] = INACTIVE
        if self.n <= id < self.n + self.fixed:
            self.horizon = 0

    cdef void forget(self) noexcept nogil:
        self.travelled = self.listed_at = self.horizon = 0
        zero(self.n, self.last_checked)
        zero(self.room, self.safe_until)

    cdef Violation most_violated(self, const double* y, double tolerance) noexcept nogil:
        cdef Py_ssize_t i
        cdef Violation worst = Violation(-1, tolerance, 0)
        cdef double excess
        cdef bint renew
        subtract(self.n, y, self.last_checked, self.last_checked)
        self.travelled = self.travelled * ROUND_UP + norm(self.n, self.last_checked)
        copy(self.n, y, self.last_checked)
        self.searches += 1
        for i in range(self.n if self.bounded else 0):
            excess = max(y[i] - self.ub[i], self.lb[i] - y[i])
            if excess > worst.excess and self.state[i] == INACTIVE:
                worst = Violation(i, excess, 1 if y[i] > self.ub[i] else -1)
        if self.near_count:
            check(self, self.near, 0, self.near_count, y, &worst)
        if self.travelled < self.horizon:
            renew = self.searches * self.near_count > RENEWAL * self.fixed
        else:
            renew = worst.id < 0 or worst.excess <= STALE * self.listed_worst
        if renew:
            check(self, NULL, 0, self.fixed, y, &worst)
            list_near_rows(self, &worst)
        if self.rows.count > self.fixed:
            check(self, NULL, self.fixed, self.rows.count, y, &worst)
        return worst
