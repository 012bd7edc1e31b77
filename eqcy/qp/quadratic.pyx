"""The subproblem for a quadratic h = ½ yᵀ S y: a projection in the metric ψ'' + weight·S."""

from libc.math cimport NAN, sqrt

from eqcy.linalg.matrices cimport add_transposed, matvec
from eqcy.linalg.vectors cimport clip, combine, zero
from eqcy.qp.factor cimport MetricFactor
from eqcy.qp.projector cimport EXACT, Projector, Rows
from eqcy.spaces.geometry cimport Geometry

import numpy as np

from eqcy.qp._active_set import ActiveSet

cdef enum:
    # The eigenvectors of S cost about as much as this many Cholesky factors. After those, a new
    # factor must be repaid by so many projections.
    FREE_FACTORS = 4
    PROJECTIONS_PER_FACTOR = 10


cdef class Factored(Projector):
    """The active-set method on a Cholesky factor of the metric, for a weight that seldom changes.

    If the weight changes often, or the metric or a vertex is nearly singular, the projector that
    `make_fallback` builds takes over for good.
    """

    cdef readonly Projector inner
    cdef object make_fallback
    cdef MetricFactor factor  # None once the fallback has taken over
    cdef double* S
    cdef double factored_weight
    cdef Py_ssize_t credit  # in projections

    def __init__(self, Geometry space not None, linear, Rows cuts, S, make_fallback):
        super().__init__(space, cuts)
        self.S, self.make_fallback = self.hold(S, self.n * self.n), make_fallback
        self.factor, self.factored_weight = MetricFactor(self.n), NAN
        self.inner = ActiveSet(Geometry(self.n, np.empty(self.n)), linear, cuts, self.factor)
        self.credit = FREE_FACTORS * PROJECTIONS_PER_FACTOR

    cdef bint refactor(self) noexcept nogil:
        # The inner space takes the diagonal of the metric, and the factor what is left.
        cdef Py_ssize_t i, j, n = self.n
        cdef double* diagonal = self.inner.space.weights
        cdef double* unit = self.factor.spare
        cdef double* row
        self.credit -= PROJECTIONS_PER_FACTOR
        self.factored_weight = self.weight
        self.inner.space.stamp += 1
        for i in range(n):
            diagonal[i] = 1 if self.space.weights == NULL else self.space.weights[i]
            diagonal[i] += self.weight * self.S[i * n + i]
            row, unit[i] = self.factor.L + i * n, 1 / sqrt(diagonal[i])
            for j in range(i):
                row[j] = self.weight * unit[i] * (self.S[i * n + j] * unit[j])
            row[i] = unit[i] * unit[i] * diagonal[i]
        return self.credit >= 0 and self.factor.invert()

    cdef int fall_back(self) except -1 with gil:
        self.inner, self.factor = self.make_fallback(), None
        return 0

    cdef int project(self, const double* xi, double* y) except -1 nogil:
        if self.factor is not None:
            self.credit = min(self.credit + 1, FREE_FACTORS * PROJECTIONS_PER_FACTOR)
            if self.weight == self.factored_weight or self.refactor():
                if self.inner.project(xi, y) == EXACT:
                    return EXACT
            self.fall_back()
        self.inner.weigh(self.objective, self.weight)
        return self.inner.project(xi, y)

    cdef int normal(self, const double* xi, const double* y, double* out) except -1 nogil:
        return self.inner.normal(xi, y, out)


cdef class Diagonalized(Projector):
    """The subproblem for a quadratic h, in the basis where ψ and h are both diagonal.

    There it is a projection in the metric base + weight·curvature, so a new weight costs no
    factorisation of h. The rows of `basis` are that basis; None means the standard one.
    """

    cdef readonly Projector inner
    cdef Rows inner_cuts
    cdef Py_ssize_t seen
    cdef double* basis
    cdef double* base
    cdef double* curvature
    cdef double* lb
    cdef double* ub
    cdef double* target
    cdef double* point
    cdef double* work

    def __init__(
        self, Geometry space not None, Rows cuts, Projector inner not None, Rows inner_cuts,
        basis, curvature, lb, ub,
    ):
        super().__init__(space, cuts)
        cdef Py_ssize_t n = self.n
        self.inner, self.inner_cuts = inner, inner_cuts
        if basis is not None:
            self.basis = self.hold(basis, n * n)
        self.base = self.hold(inner.space.weight_array.copy(), n)
        self.curvature = self.hold(curvature, n)
        self.lb, self.ub = self.hold(lb, n), self.hold(ub, n)
        self.target, self.point, self.work = self.vector(n), self.vector(n), self.vector(n)

    cdef void weigh(self, void* objective, double weight) noexcept nogil:
        if weight != self.weight:
            self.weight = weight
            combine(self.n, 1, self.base, weight, self.curvature, self.inner.space.weights)
            self.inner.space.stamp += 1

    cdef int project(self, const double* xi, double* y) except -1 nogil:
        cdef Py_ssize_t j, n = self.n
        if self.basis == NULL:
            return self.inner.project(xi, y)
        if self.cuts is not None:
            for j in range(self.cuts.count):
                if self.cuts.stamps[j] > self.seen:
                    matvec(n, n, self.basis, self.cuts.normals + j * n, self.work)
                    self.inner_cuts.put(j, self.work, self.cuts.lo[j], self.cuts.hi[j])
            self.seen = self.cuts.edits
        matvec(n, n, self.basis, xi, self.target)
        cdef int outcome = self.inner.project(self.target, self.point)
        zero(n, y)
        add_transposed(n, n, 1, self.basis, self.point, y)
        for j in range(n):
            y[j] = clip(y[j], self.lb[j], self.ub[j])
        return outcome

    cdef int normal(self, const double* xi, const double* y, double* out) except -1 nogil:
        if self.basis == NULL:
            return self.inner.normal(xi, y, out)
        self.inner.normal(self.target, self.point, self.work)
        zero(self.n, out)
        add_transposed(self.n, self.n, 1, self.basis, self.work, out)
        self.space.to_dual(out, out)
        return 0
