# The scaled KKT matrix K = diag(weights) [J Aᵀ; −A 0] diag(scales), and solves with K + diag(D).
from eqcy.linalg._kernel cimport Kernel
from eqcy.linalg._matrices cimport Matrix


cdef class Linearization(Kernel):
    cdef Py_ssize_t m
    cdef Py_ssize_t size  # n + m

    cdef int load(self, Matrix J, const double* weights, const double* scales) except -1 nogil
    cdef int multiply(self, const double* z, double* out) except -1 nogil
    # D >= 0, and an infinite entry holds its unknown at 0. Returns whether it succeeded.
    # A tiny shift of the diagonal makes singular systems solvable.
    cdef int factor(self, const double* D) except -1 nogil
    cdef int solve(self, double* r) except -1 nogil  # in place
