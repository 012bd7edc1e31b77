# Measures a point and says whether it is a solution. It shares nothing with the method.
from eqcy.runtime.kernel cimport Kernel
from eqcy.verdict.scale cimport ResidualScale


cdef class Criterion(Kernel):
    cdef readonly double residual  # in the problem's own units
    cdef readonly list scales  # of the fields that it tests
    cdef readonly double tol
    cdef public double goal  # see `ResidualScale.goal`; set by `test`
    cdef const double* origin  # the user's start
    cdef bint empty  # the last projection found no point in C
    # Set by `test`: a row is out of balance by more than its own terms' rounding.
    cdef bint unbalanced
    cdef bint signs_in_doubt  # likewise: the imbalance could turn the sign of a multiplier
    cdef bint thorough  # if not, `test` may refuse a point by its residual alone
    cdef bint lent  # by a run, which keeps `origin` alive meanwhile
    cdef bint probes  # some field is a function, which may decay to zero or be noisy

    cdef int begin(self, double tol, const double* origin) except -1 nogil
    cdef int measure(self, const double* x, const double* multipliers) except -1 nogil
    # Right after `measure`: the excess, which is at most 1 at a solution.
    cdef double test(self, const double* x, const double* multipliers) except -1 nogil


cdef class ScaledCriterion(Criterion):
    cdef readonly ResidualScale scale
    cdef public double tol_factor  # times tol, for the error of the prox behind the residual
