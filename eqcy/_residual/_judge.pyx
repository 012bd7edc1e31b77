"""The natural residual, and the test on it."""

from libc.math cimport INFINITY, NAN, fmax, fmin

from eqcy._residual._scale cimport Scale, allowed_distance, length_unit
from eqcy.bifunctions._section cimport Section
from eqcy.linalg._kernel cimport to_array
from eqcy.linalg._maps cimport Map
from eqcy.linalg.vectors cimport larger, largest, subtract
from eqcy.qp._region cimport EMPTY, EXACT, Region
from eqcy.spaces._geometry cimport Geometry


cdef class Judge(Kernel):
    def residual_of(self, x):
        cdef Kernel arrays = Kernel()
        cdef double* point = arrays.hold(x, self.n)
        with nogil:
            self.measure(point, NULL)
        return None if self.empty else self.residual

    cdef int measure(self, const double* x, const double* duals) except -1 nogil:
        self.residual = NAN
        return 0

    cdef int test(self, const double* x, const double* duals, bint thorough) except -1 nogil:
        return FAILS


cdef class Gap(Kernel):
    """x − prox(x) for one bifunction, with the step 1 or, given a scale, 1/σ."""

    cdef Section section
    cdef Region region
    cdef Scale scale
    cdef public double divisor
    cdef double* dual
    cdef double* gap

    def __init__(self, Section section not None, Region region not None, Scale scale=None):
        self.n, self.section, self.region, self.scale = section.n, section, region, scale
        self.divisor = 1 if scale is None else 0
        self.dual, self.gap = self.vector(self.n), self.vector(self.n)

    def __call__(self, x):
        cdef Kernel arrays = Kernel()
        self.section.fix(arrays.hold(x, self.n))
        self.compute(self.section.x)
        return to_array(self.n, self.gap)

    cdef int compute(self, const double* x) except -1 nogil:
        self.region.space.to_dual(x, self.dual)
        cdef int outcome = self.section.prox(self.region, 1 / self.divisor, self.dual, self.gap)
        subtract(self.n, x, self.gap, self.gap)
        return outcome

    cdef int grade(self, const double* x, double allowed, double leeway) except -1 nogil:
        if self.compute(x) != EXACT:
            return FAILS
        cdef double length = largest(self.n, self.gap)
        if length <= allowed:
            return PASSES
        return NEARLY if length <= allowed + fmin(self.region.resolution, leeway) else FAILS

    cdef int test(self, const double* x, Yardstick stick, bint thorough) except -1 nogil:
        cdef double size = largest(self.n, x), allowed = allowed_distance(stick, size)
        cdef double length = fmax(size, length_unit(stick, size)), leeway = 100 * stick.tol
        self.section.fix(x)
        if self.scale is not None:
            if not thorough and self.divisor > 0 and self.grade(x, allowed, leeway) == FAILS:
                return FAILS
            self.scale.evaluate(x)
            self.scale.estimate(x, length)
            self.divisor = self.scale.divisor(length, allowed)
        return self.grade(x, allowed, leeway)


cdef class NaturalJudge(Judge):
    """The largest of the parts' residuals. No gap is shorter than the distance to C."""

    cdef Geometry space
    cdef void** reported  # gaps at step 1
    cdef void** tested  # the same parts at step 1/σ
    cdef void** mappings
    cdef Py_ssize_t parts
    cdef Py_ssize_t count
    cdef double farthest  # the largest entry of any x − S x
    cdef double* image

    def __init__(self, Geometry space not None, list reported, list tested, list mappings):
        self.n, self.space = space.n, space
        self.reported, self.tested = self.hold_all(reported), self.hold_all(tested)
        self.parts, self.count = len(reported), len(mappings)
        self.mappings = self.hold_all(mappings)
        self.image = self.vector(self.n)

    cdef int measure(self, const double* x, const double* duals) except -1 nogil:
        cdef Py_ssize_t k
        self.residual = self.farthest = 0
        for k in range(self.parts):
            (<Gap>self.reported[k]).section.fix(x)
            self.empty = (<Gap>self.reported[k]).compute(x) == EMPTY
            if self.empty:
                self.residual = INFINITY
                return 0
            self.residual = larger(self.residual, self.space.norm((<Gap>self.reported[k]).gap))
        for k in range(self.count):
            (<Map>self.mappings[k]).apply(x, self.image)
            subtract(self.n, x, self.image, self.image)
            self.residual = larger(self.residual, self.space.norm(self.image))
            self.farthest = larger(self.farthest, largest(self.n, self.image))
        return 0

    cdef int test(self, const double* x, const double* duals, bint thorough) except -1 nogil:
        cdef Py_ssize_t k
        cdef int verdict = PASSES, part
        if self.empty or not self.farthest <= allowed_distance(self.stick, largest(self.n, x)):
            return FAILS
        for k in range(self.parts):
            if verdict != FAILS:
                part = (<Gap>self.tested[k]).test(x, self.stick, thorough)
                verdict = min(verdict, part)
        return verdict
