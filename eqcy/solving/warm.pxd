# The compiled half of a workspace: an engine that starts each solve from the last.
from eqcy.graph.evaluation cimport Values
from eqcy.runtime.lock cimport Lock
from eqcy.solvers.newton.engine cimport Engine
from eqcy.solvers.newton.violation cimport LeastViolation


cdef class WarmEngine(Engine):
    cdef Lock lock
    cdef const double* origin  # the problem's start
    cdef double* x0  # the start, or after a failure the solution before it
    cdef bint has_answer  # x is the last solution
    cdef bint is_warm  # the method holds the scaling and the active set of a solution
    cdef bint matrices_are_current  # the system has seen them
    cdef bint refactors  # they have been updated
    cdef int outcome  # of a run on the present data that no solve has returned yet, or CONTINUE
    cdef double spent  # the seconds of that run
    cdef object snapshot  # the `SensitivityData` that results keep
    cdef bint snapshot_is_current

    cdef bint unchecked  # the C interface has changed the set, which may be empty
    cdef LeastViolation violation  # None if there are no rows

    cdef object operator  # a traced one, or None
    cdef Values traced  # its kernel, which holds the present parameters
    cdef Py_ssize_t parameter_count
    cdef dict places  # the offset and shape of each parameter that is written there directly
    cdef Py_ssize_t solves
    cdef object replica  # compares the trace with the user's functions, or is None

    cdef bint acquire(self) noexcept nogil
    cdef void release(self) noexcept nogil
    cdef bint store_parameters(self, dict changes) noexcept
    # Run on the present data, from the last solution if `start` is NULL. Returns the `outcome`.
    cdef int attempt(self, const double* start) except -1 nogil
    cdef int solve_compiled(self, const double* start) except -1 nogil  # returns its being final
    cpdef _update_parameters(self, dict changes)
    cdef int solve_in_python(self) except -1 with gil
    cdef object adopt(self, object result)  # take the outcome of a solve in Python
    cdef object solution(self, double began)
