"""The natural residual, and the criterion that asks one test for each part."""

from libc.math cimport INFINITY

from eqcy.bifunctions.section cimport Section
from eqcy.functions.maps cimport Map
from eqcy.linalg.vectors cimport larger, largest, norm, subtract
from eqcy.qp.projector cimport EMPTY, Projector
from eqcy.runtime.kernel cimport to_array
from eqcy.spaces.geometry cimport Geometry

import numpy as np

from eqcy.verdict.flatness import INNER_ROUNDING, rounding_noise

cdef double MOST_NOISE = INNER_ROUNDING


cdef class Criterion(Kernel):
    def residual_of(self, x):
        cdef Kernel arrays = Kernel()
        cdef double* point = arrays.hold(x, self.n)
        with nogil:
            self.measure(point, NULL)
        return None if self.empty else self.residual

    def excess_at(self, x, multipliers, double tol):
        """During a run: the excess of any point at any tolerance."""
        if not self.lent:
            raise RuntimeError("excess_at needs the start of a run, and no run has lent it")
        cdef Kernel arrays = Kernel()
        cdef double* point = arrays.hold(x, self.n)
        cdef double* held = arrays.hold(multipliers, multipliers.size)
        cdef double saved_tol = self.tol
        self.begin(tol, self.origin)
        self.thorough = True
        try:
            self.measure(point, held)
            return self.test(point, held)
        finally:
            self.begin(saved_tol, self.origin)

    cdef int begin(self, double tol, const double* origin) except -1 nogil:
        self.tol, self.origin = tol, origin
        return 0

    cdef int measure(self, const double* x, const double* multipliers) except -1 nogil:
        return 0

    cdef double test(self, const double* x, const double* multipliers) except -1 nogil:
        return INFINITY


cdef class ScaledCriterion(Criterion):
    """The test of one field. A subclass in Python defines `excess(x)`, given the sizes at x."""

    def __init__(self, ResidualScale scale not None):
        self.n, self.scale, self.scales, self.tol_factor = scale.n, scale, [scale], 1
        self.probes = not scale.field.affine

    cdef int begin(self, double tol, const double* origin) except -1 nogil:
        self.scale.begin(tol, origin)
        return Criterion.begin(self, tol, origin)

    cdef double test(self, const double* x, const double* multipliers) except -1 nogil:
        self.scale.evaluate(x)
        if not self.scale.estimate_sizes(x):
            return INFINITY
        self.goal = self.scale.goal
        # A solution's residual is no more than the allowances of all values, lengths and terms.
        cdef double largest_residual = (
            3 * self.tol_factor * self.tol * norm(3 * self.n, self.scale.values)
        )
        if not self.thorough and self.residual > largest_residual:
            return self.residual / largest_residual
        with gil:
            return self.excess(to_array(self.n, x))


cdef class FixedPointCriterion(ScaledCriterion):
    """A mapping S is tested as the equation x − S x = 0."""

    cdef double* no_normal_terms

    def __init__(self, ResidualScale scale not None):
        super().__init__(scale)
        self.no_normal_terms = self.vector(self.n)

    cdef double test(self, const double* x, const double* multipliers) except -1 nogil:
        self.scale.evaluate(x)
        if self.scale.field.inexact or not self.scale.estimate_sizes(x):
            return INFINITY
        self.goal = self.scale.goal
        cdef double excess = self.scale.test_imbalance(x, self.scale.values, self.no_normal_terms)
        if excess <= 1 or self.scale.field.affine or (
            largest(self.n, self.scale.values) > MOST_NOISE * largest(self.n, x)
        ):
            return excess
        # Inside its set, a projection returns x only to the last digits of the set's own data.
        with gil:
            noise = rounding_noise(self.scale.field, to_array(self.n, x), self.scale.bounds())
            self.scale.allow_noise(noise)
            excess = self.scale.test_imbalance(x, self.scale.values, self.no_normal_terms)
            self.scale.allow_noise(np.zeros(self.n))
        return excess


cdef class Displacement(Map):
    """x − S x."""

    cdef Map mapping

    def __init__(self, Map mapping not None):
        self.n, self.mapping, self.affine = mapping.n, mapping, mapping.affine

    cdef int apply(self, const double* x, double* out) except -1 nogil:
        self.mapping.apply(x, out)
        self.inherit(self.mapping)
        subtract(self.n, x, out, out)
        return 0


cdef class Gap(Kernel):
    """The natural residual x − prox(x) of one bifunction, as a vector."""

    cdef Section section
    cdef Projector projector
    cdef public double step
    cdef double* dual
    cdef double* gap

    def __init__(self, Section section not None, Projector projector not None):
        self.n, self.section, self.projector, self.step = section.n, section, projector, 1
        self.dual, self.gap = self.vector(self.n), self.vector(self.n)

    def __call__(self, x):
        cdef Kernel arrays = Kernel()
        self.compute(arrays.hold(x, self.n))
        return to_array(self.n, self.gap)

    cdef int compute(self, const double* x) except -1 nogil:
        self.section.fix(x)
        self.projector.space.to_dual(x, self.dual)
        cdef int outcome = self.section.prox(self.projector, self.step, self.dual, self.gap)
        subtract(self.n, x, self.gap, self.gap)
        return outcome


cdef class NaturalCriterion(Criterion):
    """Measures the largest of the parts' residuals. Each is at least the distance to C."""

    cdef Geometry space
    cdef void** gaps
    cdef void** displacements
    cdef void** tests
    cdef Py_ssize_t gap_count, displacement_count, test_count
    cdef double* image

    def __init__(self, Geometry space not None, list gaps, list displacements, list tests):
        self.n, self.space = space.n, space
        self.image = self.vector(space.n if displacements else 0)
        self.gaps, self.gap_count = self.hold_all(gaps), len(gaps)
        self.displacements = self.hold_all(displacements)
        self.displacement_count = len(displacements)
        self.tests, self.test_count = self.hold_all(tests), len(tests)
        self.scales = [scale for test in tests for scale in test.scales]
        self.probes = not all([scale.field.affine for scale in self.scales])

    cdef int begin(self, double tol, const double* origin) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.test_count):
            (<Criterion>self.tests[k]).begin(tol, origin)
        return Criterion.begin(self, tol, origin)

    cdef int measure(self, const double* x, const double* multipliers) except -1 nogil:
        cdef Py_ssize_t k
        self.residual = 0
        for k in range(self.gap_count):
            self.empty = (<Gap>self.gaps[k]).compute(x) == EMPTY
            if self.empty:
                self.residual = INFINITY
                return 0
            self.residual = larger(self.residual, self.space.norm((<Gap>self.gaps[k]).gap))
        for k in range(self.displacement_count):
            (<Map>self.displacements[k]).apply(x, self.image)
            self.residual = larger(self.residual, self.space.norm(self.image))
        return 0

    cdef double test(self, const double* x, const double* multipliers) except -1 nogil:
        cdef Py_ssize_t k
        cdef double worst = 0
        self.goal = 1
        for k in range(self.test_count):
            (<Criterion>self.tests[k]).thorough = self.thorough
            (<Criterion>self.tests[k]).residual = self.residual
            (<Criterion>self.tests[k]).measure(x, NULL)
            worst = larger(worst, (<Criterion>self.tests[k]).test(x, NULL))
            self.goal = min(self.goal, (<Criterion>self.tests[k]).goal)
            if not worst <= 1:
                break
        return worst


cdef class ConfirmedCriterion(Criterion):
    """A quick test of a substitute problem. What it passes must pass the true problem's test."""

    cdef readonly Criterion quick
    cdef Criterion full

    def __init__(self, Criterion quick not None, Criterion full not None):
        self.n, self.quick, self.full = quick.n, quick, full
        self.scales, self.probes = quick.scales + full.scales, quick.probes or full.probes

    cdef int begin(self, double tol, const double* origin) except -1 nogil:
        self.quick.begin(tol, origin)
        self.full.begin(tol, origin)
        return Criterion.begin(self, tol, origin)

    cdef int measure(self, const double* x, const double* multipliers) except -1 nogil:
        self.quick.measure(x, multipliers)
        self.residual = self.quick.residual
        return 0

    cdef double test(self, const double* x, const double* multipliers) except -1 nogil:
        self.quick.thorough, self.full.thorough = self.thorough, True
        cdef double excess = self.quick.test(x, multipliers)
        self.goal = self.quick.goal
        if not excess <= 1:
            return excess
        self.full.measure(x, NULL)
        self.residual = self.full.residual
        return self.full.test(x, NULL)


cdef class InterpretedCriterion(Criterion):
    """`errors(x)` returns the residual to show, and the relative error that must be within tol."""

    cdef object errors
    cdef double error

    def __init__(self, Py_ssize_t n, errors):
        self.n, self.errors, self.scales, self.goal = n, errors, [], 1

    cdef int measure(self, const double* x, const double* multipliers) except -1 nogil:
        with gil:
            self.residual, self.error = self.errors(to_array(self.n, x))
        return 0

    cdef double test(self, const double* x, const double* multipliers) except -1 nogil:
        return self.error / self.tol if self.error == self.error and self.tol else INFINITY
