"""Farkas's lemma.

Multipliers y are a certificate if yᵀA x exceeds the rows' combined limit at every x within the
bounds. A solver only proposes them. They count once they have been checked on the given data.
"""

from libc.math cimport INFINITY, fabs, fmax, fmin

from eqcy.linalg.vectors cimport largest, zero

import numpy as np

cdef double ROUNDING = 1e-14  # of its terms: an entry of yᵀA below this is zero
cdef double MARGIN = 1e-13  # of the terms, by which the contradiction must hold
cdef double LEAST_GAP = 1e-17  # of the limits: rows that miss each other by less may be rounded
cdef double LARGEST_SIZE = 1e3  # a larger limit may stand for infinity, and says nothing of others
# Shares of the largest multiplier that may be a solver's noise.
NEGLIGIBLE = (0.0, 1e-12, 1e-8)
cdef double[3] SHARES = NEGLIGIBLE


cdef class Farkas(Kernel):
    def __init__(self, Matrix A not None, linear):
        cdef Py_ssize_t n = A.n, m = A.m
        self.n, self.A = n, A
        self.lo, self.hi = self.hold(linear.lo, m), self.hold(linear.hi, m)
        self.lb, self.ub = self.hold(linear.lb, n), self.hold(linear.ub, n)
        self.combined = self.vector(2 * n + 3 * m)
        self.terms, self.tidied = self.combined + n, self.combined + 2 * n
        self.lengths = self.tidied + m

    cdef bint refutes(self, const double* y) noexcept nogil:
        cdef Py_ssize_t i, m = self.A.m
        cdef double term, limit, total = 0, magnitude = 0, size = 0, length = 0
        zero(2 * self.n, self.combined)
        self.A.add_transposed(y, self.combined, self.terms)
        for i in range(self.n):
            if not fabs(self.combined[i]) <= ROUNDING * self.terms[i]:
                term = self.combined[i] * (self.lb[i] if self.combined[i] > 0 else self.ub[i])
                total, magnitude = total + term, magnitude + fabs(term)
        for i in range(m):
            if y[i] != 0:
                term = y[i] * (self.hi[i] if y[i] > 0 else self.lo[i])
                total, magnitude = total - term, magnitude + fabs(term)
        if not total > MARGIN * magnitude:
            return False
        # Real data hold limits like 1e-16 that stand for 0. A contradiction among those is none.
        self.A.magnitudes(self.combined, self.lengths, self.lengths + m)
        for i in range(m):
            limit = fmin(fabs(self.lo[i]), fabs(self.hi[i]))
            if self.lengths[i] > 0 and limit < INFINITY:
                size = fmax(size, limit / self.lengths[i])
            length += fabs(y[i]) * self.lengths[i]
        length *= fmin(size, LARGEST_SIZE)
        return magnitude > MARGIN * length and total > LEAST_GAP * length

    cdef bint refutes_tidied(self, const double* y) noexcept nogil:
        cdef Py_ssize_t i
        cdef double share, size = largest(self.A.m, y)
        for share in SHARES:
            for i in range(self.A.m):
                self.tidied[i] = y[i] if fabs(y[i]) > share * size else 0
            if self.refutes(self.tidied):
                return True
        return False

    cdef int finds_certificate(self) except -1 nogil:
        return False


def refutes(linear, y):
    cdef Farkas farkas = Farkas(Matrix(linear.A), linear)
    return farkas.refutes(farkas.hold(np.ascontiguousarray(y, float), farkas.A.m))
