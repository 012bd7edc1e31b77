"""Primal-dual active-set steps."""

from libc.math cimport INFINITY, fmax
from libc.string cimport memcmp, memcpy

from eqcy.linalg.vectors cimport add, largest, subtract

cdef double ROUNDING = 4e-15
cdef double WRONG_SIGN = 1e-13
cdef int REFINEMENTS = 8


cdef class Finish(Kernel):
    def __init__(self, System system not None):
        cdef Py_ssize_t n = system.size
        self.n, self.system, self.stamp = n, system, -1
        self.sides = <signed char*>self.allocate(2 * n)
        self.factored = self.sides + n
        self.z = self.vector(3 * n)
        self.G, self.work = self.z + n, self.z + 2 * n

    cdef void guess(self, const double* z, const double* G) noexcept nogil:
        cdef Py_ssize_t i
        cdef double aim
        for i in range(self.n):
            aim = z[i] - G[i]
            self.sides[i] = (aim > self.system.upper[i]) - (aim <= self.system.lower[i])

    cdef int model(self, const double* z, const double* G) except -1 nogil:
        if self.system.affine:
            return self.system.evaluate(self.z, self.G)
        subtract(self.n, self.z, z, self.work)
        self.system.K.multiply(self.work, self.G)
        add(self.n, 1, G, self.G)
        return 0

    cdef int settle(self, const double* z, const double* G) except -1 nogil:
        # Solve on the guess, starting from z: where that is singular, the answer stays near z.
        cdef Py_ssize_t i, n = self.n
        cdef double rest = 0, before = INFINITY, bound, noise
        for i in range(n):
            if self.system.lower[i] == self.system.upper[i]:
                self.sides[i] = AT_LOWER
            bound = self.system.upper[i] if self.sides[i] == AT_UPPER else self.system.lower[i]
            if not -INFINITY < bound < INFINITY:
                self.sides[i] = FREE
            self.z[i] = z[i] if self.sides[i] == FREE else bound
            self.work[i] = 0 if self.sides[i] == FREE else INFINITY
        if self.stamp != self.system.stamp or memcmp(self.sides, self.factored, n):
            if not self.system.factor(self.work):
                return False
            self.stamp = self.system.stamp
            memcpy(self.factored, self.sides, n)
        for k in range(REFINEMENTS + 1):
            self.model(z, G)
            for i in range(n):
                self.work[i] = -self.G[i] if self.sides[i] == FREE else 0
            rest = largest(n, self.work)
            noise = ROUNDING * largest(n, self.z) if k else 0
            if k == REFINEMENTS or not noise < rest < 0.2 * before:
                break
            before = rest
            self.system.K.solve(self.work)
            add(n, 1, self.work, self.z)
        return rest < INFINITY

    cdef Py_ssize_t correct(self) noexcept nogil:
        # Change the sides that have a wrong sign, and count them.
        cdef Py_ssize_t i, count = 0
        cdef double noise = WRONG_SIGN * fmax(largest(self.n, self.z), self.system.floor)
        cdef double* lower = self.system.lower
        cdef double* upper = self.system.upper
        for i in range(self.n):
            if self.sides[i] == FREE:
                self.sides[i] = (self.z[i] > upper[i] + noise) - (self.z[i] < lower[i] - noise)
                count += self.sides[i] != FREE
            elif self.sides[i] * self.G[i] > noise and lower[i] < upper[i]:
                self.sides[i] = FREE
                count += 1
        return count

    cdef double attempt(self, const double* z, const double* G, int rounds) except -1 nogil:
        cdef Py_ssize_t wrong, before = self.n + 1
        for _ in range(rounds):
            if not self.settle(z, G):
                return INFINITY
            wrong = self.correct()
            if wrong == 0 or wrong > before + 1:
                break
            before = min(before, wrong)
        return self.system.error(self.z, self.G)
