# The one loop: it owns stopping, limits, history, callbacks, signals and non-finite checks.
from eqcy._residual._judge cimport Judge
from eqcy.linalg._kernel cimport Kernel
from eqcy.solvers._method cimport Method
from eqcy.spaces._geometry cimport Geometry


cdef class Driver(Kernel):
    cdef Method method
    cdef Judge judge
    cdef Geometry space
    cdef object observer
    cdef double tol
    cdef double time_limit
    cdef Py_ssize_t max_iter
    cdef bint stop_on_step
    cdef bint watching  # measure every iterate

    cdef readonly Py_ssize_t nit
    cdef readonly double residual  # of the answer
    cdef readonly bint empty  # C has no point
    cdef double* answer  # the solution, or the best point so far
    cdef double* duals  # its multipliers, if the method shares them
    cdef Py_ssize_t rows

    cdef double* origin  # the start; the user's own if this run `resumes` another
    cdef bint resumes
    cdef double* previous
    cdef double step_length
    cdef double began
    cdef double measuring  # seconds that do not count as the method's
    cdef int near_misses
    cdef bint answer_is_near
    cdef Py_ssize_t next_thorough

    cdef Py_ssize_t width  # of a record of the history; 0 keeps none
    cdef Py_ssize_t capacity
    cdef double* records

    # Run from the method's current point, and return the status. May be called again.
    cdef int run(self) except -1 nogil
    cdef int inspect(self, int status, bint due) except -1 nogil
    cdef int weigh(self, int status) except -1 nogil
    cdef void keep(self) noexcept nogil
    cdef int record(self, double elapsed) except -1 nogil
    cdef int notify(self, double elapsed) except -1 with gil
