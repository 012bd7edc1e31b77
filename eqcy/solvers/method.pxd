# What an algorithm gives the driver: `start` and `step`. The driver does all the rest.
from eqcy.runtime.kernel cimport Kernel


# What `start` and `step` return. All but CONTINUE end the run with the Status of that name,
# unless the point passes the residual test.
cdef enum:
    CONTINUE = 0
    SOLVED
    STEP_TOLERANCE
    MAX_ITER
    TIME_LIMIT
    STALLED
    DIVERGED
    NOT_FINITE
    NO_SOLUTION
    STOPPED
    STOP_RULE = 11


cdef class Method(Kernel):
    cdef readonly object point  # the iterate, as a NumPy array
    cdef double* x  # its data; the user's start until `start` moves it
    cdef public double step_size  # for the history; NaN if there is none
    # Steps are dear: test every iterate, not a thinning selection.
    cdef public bint eager
    # The method knows that x is not its answer yet. It is tested only if the run ends here.
    cdef public bint provisional
    cdef bint jumps  # its first step leaves the start, however near a solution that is
    cdef bint rejected  # the method knows that x is no solution, so it is not tested at all
    # A method that has multipliers for the rows of a polyhedron (see qp.linear.Linear) shares
    # them with `share_multipliers`. The test then uses the KKT conditions, and no projection.
    cdef readonly object row_multipliers
    cdef double* multipliers
    cdef const double* units  # of x, then the multipliers, if the method scales them; or NULL
    cdef const char* reason  # why the method gave up, and what to try; may be NULL

    cdef int start(self) except -1 nogil
    cdef int step(self, Py_ssize_t k) except -1 nogil  # from x_k to x_{k+1}
    # What it knows of the error in a point that has passed the residual test; see accuracy.pxd.
    # Where rounding may leave more error than tol does, it raises `rounding` to that.
    cdef int check_error(
        self, const double* x, const double* multipliers, const double* start, double tol,
        double* rounding,
    ) except -1 nogil
