"""The acceleration of Anderson (1965), in the form of Walker and Ni (2011), with safeguards.

The next state is the combination of the last few images T(s) whose residuals T(s) − s combine to
the least norm. That least-squares problem is solved by an updated QR factorisation.
"""

from libc.math cimport isfinite

from eqcy.linalg.matrices cimport matvec
from eqcy.linalg.vectors cimport add, combine, copy, distance, norm, scale, subtract

# By default an extrapolation is undone if the residual grows by more. Some growth is usual.
cdef double TOLERATED_RISE = 1.5
# Old columns are dropped until the new one has this much outside their span, for a well-conditioned
# least-squares problem.
cdef double INDEPENDENT = 1e-7
# A change in the residual is rounding if it is below these shares of the residual and of T(s).
cdef double RESIDUAL_ROUNDING = 1e-12, IMAGE_ROUNDING = 1e-15
cdef double LONGEST_EXTRAPOLATION = 1e9  # in residuals; a longer one is taken to be rounding
cdef double STAGNANT = 1e-6  # of the residual; a return to the last state would repeat for ever
# After j extrapolations, another needs a residual below 100 (1 + j/10)^−1.1 times the largest so
# far. That bound is summable. Where it fails, the steps are those of T, which converge.
cdef double BOUND_FACTOR = 100, BOUND_DELAY = 10, BOUND_EXPONENT = -1.1


cdef class Anderson(Kernel):
    def __init__(self, Py_ssize_t n, Py_ssize_t memory):
        self.n, self.memory, self.factor = n, min(memory, n), Factor(n)
        self.factor.reserve(self.memory)
        self.changes, self.weights = self.vector(self.memory * n), self.vector(self.memory)
        self.residual, self.image, self.work = self.vector(n), self.vector(n), self.vector(n)
        self.tolerated_rise = TOLERATED_RISE

    cdef void reset(self) noexcept nogil:
        self.restart()
        self.extrapolated, self.extrapolations, self.largest_length = False, 0, 0

    cdef void restart(self) noexcept nogil:
        self.factor.size, self.has_past = 0, False

    cdef void forget_oldest(self) noexcept nogil:
        self.factor.remove(0)
        self.oldest = (self.oldest + 1) % self.memory

    cdef void remember(self, const double* image, double length) noexcept nogil:
        # `work` holds the new residual.
        subtract(self.n, self.work, self.residual, self.residual)
        cdef double size = norm(self.n, self.residual)
        if not size > RESIDUAL_ROUNDING * length + IMAGE_ROUNDING * norm(self.n, image):
            return
        scale(self.n, 1 / size, self.residual, self.residual)
        if self.factor.size == self.memory:
            self.forget_oldest()
        self.factor.split(self.residual)
        while self.factor.size and norm(self.n, self.factor.outside) < INDEPENDENT:
            self.forget_oldest()
        cdef Py_ssize_t slot = (self.oldest + self.factor.size) % self.memory
        combine(self.n, 1 / size, image, -1 / size, self.image, self.changes + slot * self.n)
        self.factor.append()

    cdef bint advance(self, double* state, const double* image) noexcept nogil:
        cdef Py_ssize_t t
        subtract(self.n, image, state, self.work)
        cdef double length = norm(self.n, self.work)
        if self.extrapolated and not length <= self.tolerated_rise * self.length:
            copy(self.n, self.image, state)
            self.extrapolated = False
            self.restart()
            return False
        if self.has_past and self.memory and isfinite(length):
            self.remember(image, length)
        self.has_past, self.length = True, length
        self.largest_length = max(self.largest_length, length)
        copy(self.n, self.work, self.residual)
        copy(self.n, image, self.image)
        copy(self.n, image, state)
        self.extrapolated = self.factor.size > 0 and (
            length <= BOUND_FACTOR * self.largest_length
            * (1 + self.extrapolations / BOUND_DELAY) ** BOUND_EXPONENT
        )
        if self.extrapolated:
            self.extrapolations += 1
            matvec(self.factor.size, self.n, self.factor.Q, self.residual, self.weights)
            self.factor.solve_transposed(self.weights)
            for t in range(self.factor.size):
                add(
                    self.n, -self.weights[t],
                    self.changes + (self.oldest + t) % self.memory * self.n, state,
                )
            subtract(self.n, image, self.residual, self.work)
            if distance(self.n, state, self.work) < STAGNANT * length:
                self.restart()
            if not (
                self.has_past and distance(self.n, state, image) <= LONGEST_EXTRAPOLATION * length
            ):
                copy(self.n, image, state)
                self.extrapolated = False
        return True
