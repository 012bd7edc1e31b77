"""Lemke's method as steps of the driver: one path after another, a block of pivots at a time."""

from libc.math cimport fabs

from eqcy.linalg.vectors cimport clip
from eqcy.solvers.method cimport CONTINUE, STALLED, Method
from eqcy.solvers.pivoting._path cimport COMPLEMENTARY, LOST, OPEN, Path

from eqcy.solvers.pivoting._basis import DenseBasis

cdef Py_ssize_t LEAST_BLOCK = 50  # pivots in an iteration, so that a small problem takes one
cdef double FAR = 1e12  # the driver would take a path that strays beyond this for divergence

cdef const char* RAYS = (
    "every path ended on a ray, which does not prove that there is no solution; bound the "
    "variables, or try another x0 or solvers.SemismoothNewton"
)
cdef const char* OUT_OF_PIVOTS = (
    "no path reached a solution within its share of pivots, though there may be one; raise "
    "restarts, or try solvers.SemismoothNewton"
)
cdef const char* ROUNDED = (
    "a path reached a complementary basis, but rounding spoils its point, or F is not quite "
    "affine; loosen tol, or start solvers.SemismoothNewton from this point"
)


cdef class LemkeSteps(Method):
    cdef Path path
    cdef object starts
    cdef const double* signed_units
    cdef Py_ssize_t restarts
    cdef Py_ssize_t length  # the most pivots on this path
    cdef Py_ssize_t ends[3]  # how many paths were left in each state

    def __init__(self, x0, problem, starts, restarts):
        Method.__init__(self, x0)
        self.path = Path(DenseBasis(problem.columns), problem.offset, problem.lower, problem.upper)
        self.starts, self.restarts = iter(starts), restarts
        self.share_multipliers(self.path.n - self.n)
        self.signed_units = self.hold(problem.units, self.path.n)
        self.units = self.hold(abs(problem.units), self.path.n)
        self.eager = self.jumps = True

    cdef int begin_path(self) except -1 with gil:
        start, self.length = next(self.starts)
        self.path.begin(start)
        return 0

    cdef bint is_moderate(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.path.n):
            if not fabs(self.path.z[i]) * max(self.units[i], 1) < FAR:
                return False
        return True

    cdef void publish(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double value
        for i in range(self.path.n):
            value = clip(self.path.z[i], self.path.lower[i], self.path.upper[i])
            if i < self.n:
                self.x[i] = self.signed_units[i] * value
            else:
                self.multipliers[i - self.n] = self.signed_units[i] * value

    cdef int step(self, Py_ssize_t k) except -1 nogil:
        if k == 0 or self.has_ended():
            self.begin_path()
        self.path.advance(min(max(self.path.n, LEAST_BLOCK), self.length - self.path.pivots))
        # The start of a ray is tested too: rounding may have kept t just above 0.
        self.provisional = self.path.state == OPEN
        if self.path.state == COMPLEMENTARY or self.is_moderate():
            self.publish()
        if not self.has_ended():
            return CONTINUE
        self.ends[self.path.state] += 1
        if self.ends[OPEN] + self.ends[COMPLEMENTARY] + self.ends[LOST] <= self.restarts:
            return CONTINUE
        if self.ends[COMPLEMENTARY]:
            self.reason = ROUNDED
        else:
            self.reason = OUT_OF_PIVOTS if self.ends[OPEN] else RAYS
        return STALLED

    cdef bint has_ended(self) noexcept nogil:
        return self.path.state != OPEN or self.path.pivots >= self.length
