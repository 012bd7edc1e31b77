# Measures a point and says whether it is a solution. It shares nothing with the method.
from eqcy._residual._scale cimport Yardstick
from eqcy.linalg._kernel cimport Kernel


cdef enum:
    FAILS = 0
    NEARLY = 1  # as close as the subproblems can tell
    PASSES = 2


cdef class Judge(Kernel):
    cdef Yardstick stick
    cdef readonly double residual  # in the problem's own units
    cdef bint empty  # the last projection found no point in C

    cdef int measure(self, const double* x, const double* duals) except -1 nogil
    # Right after `measure`. Unless `thorough`, old scales may rule the point out.
    cdef int test(self, const double* x, const double* duals, bint thorough) except -1 nogil
