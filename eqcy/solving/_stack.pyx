"""Cold solves of many problems of one shape, shared among threads that never take the GIL."""

cimport numpy as cnp
from libc.math cimport INFINITY, fmin

from eqcy.linalg.vectors cimport copy
from eqcy.runtime.clock cimport clock
from eqcy.runtime.kernel cimport Kernel
from eqcy.runtime.lock cimport Lock
from eqcy.solvers.newton.cold cimport ARRAYS, ColdEngine, borrow, give_back, point_at
from eqcy.solvers.newton.engine cimport Record, result_of

import numpy as np

from eqcy.runtime.threads import share_out

cnp.import_array()

# A thread takes a run of members at a time, to spare the lock. A run is at most this share of what
# is left for each thread, so that they end together, and at most this many entries of matrices,
# about a millisecond's work, so that Ctrl-C is prompt.
cdef Py_ssize_t RUNS_PER_THREAD = 4, ENTRIES_PER_RUN = 10_000

RECORD = np.dtype(
    [("residual", float), ("time", float)]
    + [(name, np.intp) for name in ("nit", "nfev", "nsub", "pivoted")]
)


cdef class Stack(Kernel):
    """Members that are solved get their row of `answers` and `records`, and a mark in `solved`.

    A row of `answers` is x, then the multipliers as in an engine.
    """

    cdef tuple shape
    cdef object options
    cdef Py_ssize_t count, width, claimed, threads, longest_run
    cdef double deadline
    cdef Lock lock
    cdef const double** table  # of each member's arrays; if NULL, they are `strides` apart
    cdef const double* first[<int>ARRAYS]
    cdef Py_ssize_t strides[<int>ARRAYS]
    cdef double* answers
    cdef Record* records
    cdef char* solved

    def __cinit__(self):
        self.lock = Lock()

    def __init__(self, tuple shape, options, answers, records, solved):
        n, inequalities, equalities = self.shape = shape
        self.n, self.count, self.options = n, len(answers), options
        self.width = 3 * n + inequalities + equalities
        self.longest_run = 1 + ENTRIES_PER_RUN // (n * (n + inequalities + equalities))
        self.answers = self.hold(answers, self.count * self.width)
        self.kept += [records, solved]
        self.records = <Record*>cnp.PyArray_DATA(records)
        self.solved = <char*>cnp.PyArray_DATA(solved)

    def read_arrays(self, arrays):
        """Each has a leading axis, with one entry for each member or one for all."""
        cdef int k
        n, inequalities, equalities = self.shape
        sizes = n * n, n, inequalities * n, inequalities, equalities * n, equalities, n, n, n
        for k in range(ARRAYS):
            shared = len(arrays[k]) == 1
            self.first[k] = self.hold(arrays[k], sizes[k] * (1 if shared else self.count))
            self.strides[k] = 0 if shared else sizes[k]

    def read_problems(self, list snapshots, list starts):
        """Each must have this stack's `cold_shape`."""
        cdef Py_ssize_t k
        self.kept += [snapshots, starts]
        self.table = <const double**>self.allocate(self.count * ARRAYS * sizeof(double*))
        for k in range(self.count):
            point_at(snapshots[k], starts[k], self.shape[1], self.table + k * ARRAYS)

    def solve(self, Py_ssize_t workers, double seconds=INFINITY):
        """`seconds` is for all members together, and the options' limits for each."""
        self.threads, self.deadline = min(workers, self.count), clock() + seconds
        share_out(self.work, self.threads, self.threads)

    def result(self, Py_ssize_t k, snapshot):
        """That of a member that is solved."""
        n, inequalities, equalities = self.shape
        return result_of(
            n, inequalities, equalities, self.answers + k * self.width, self.records + k, snapshot
        )

    def work(self, worker, turn):
        cdef ColdEngine engine = borrow(self.shape, self.options)
        try:
            with nogil:
                self.solve_runs(engine)
        except BaseException:
            with nogil:
                while self.claim(NULL):  # leave nothing for the other threads
                    pass
            raise
        engine.options = None  # its time limit has changed
        give_back(engine)

    cdef Py_ssize_t claim(self, Py_ssize_t* start) noexcept nogil:
        # Take the next run of members, and return its length.
        self.lock.acquire(True)
        cdef Py_ssize_t left = self.count - self.claimed
        cdef Py_ssize_t length = min(1 + left // (RUNS_PER_THREAD * self.threads), self.longest_run)
        length = min(length, left)
        if start != NULL:
            start[0] = self.claimed
        self.claimed += length
        self.lock.release()
        return length

    cdef int solve_runs(self, ColdEngine engine) except -1 nogil:
        cdef Py_ssize_t k, start = 0, length = self.claim(&start)
        cdef double each = engine.driver.time_limit, now = clock()
        while length:
            engine.poll()
            for k in range(start, start + length):
                if now >= self.deadline:
                    return 0
                engine.driver.time_limit = fmin(each, self.deadline - now)
                now = self.solve_member(engine, k, now)
            length = self.claim(&start)
        return 0

    cdef double solve_member(self, ColdEngine engine, Py_ssize_t k, double began) except -1 nogil:
        # Returns the clock at the end.
        cdef const double* arrays[<int>ARRAYS]
        cdef int j
        for j in range(ARRAYS):
            if self.table == NULL:
                arrays[j] = self.first[j] + k * self.strides[j]
            else:
                arrays[j] = self.table[k * ARRAYS + j]
        # A record has no room for a note on rounding, so such a member takes the general path.
        if not engine.solve_cold(arrays) or engine.driver.monitor.rounding:
            return clock()
        copy(self.width, engine.x, self.answers + k * self.width)
        self.records[k], self.solved[k] = engine.record(began), True
        return began + self.records[k].time
