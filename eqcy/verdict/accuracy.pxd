# How large an error in x the tolerance allows, and what a method may know of that error.
from libc.math cimport fabs, fmax, fmin


cdef enum:  # what a method's own estimate of the error shows
    NO_ESTIMATE = 0
    ACCURATE
    PLAUSIBLE  # the error looks small, but the estimate has left some rows unexplained
    UNCERTAIN  # the same, from a Jacobian that may be badly scaled
    INACCURATE


cdef inline double error_share(double tol) noexcept nogil:
    # The residual test leaves tol times the condition number. This asks for more only where that
    # is above a hundred.
    return fmin(100 * tol, 0.1)


cdef inline double travel(double x, double start) noexcept nogil:
    # Unlike a variable's size, this does not grow as the origin moves away.
    return fmin(fabs(x - start), fabs(x))


cdef inline double length_of(double travel, double tol) noexcept nogil:
    # A long way may only show that the start was at a far origin. It then counts for little, unless
    # tol is loose: slow methods must still reach that in large units.
    return fmin(travel, fmax(1, 100 * tol * travel))
