"""The natural residual, and the test on it."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fmax, fmin

from eqcy._residual._scale cimport Scale, allowed_distance, is_large, length_unit
from eqcy.bifunctions._section cimport Section
from eqcy.linalg._kernel cimport to_array
from eqcy.linalg._maps cimport Map
from eqcy.linalg.vectors cimport clip, distance, larger, largest, subtract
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

    cdef int test(self, const double* x, Yardstick* stick, bint thorough) except -1 nogil:
        cdef double size = largest(self.n, x), allowed = allowed_distance(stick[0], size)
        cdef double length = fmax(size, length_unit(stick[0], size)), leeway = 100 * stick.tol
        cdef double* force = self.section.linear if self.section.h is None else NULL
        self.section.fix(x)
        if self.scale is not None:
            if not thorough and self.divisor > 0 and self.grade(x, allowed, leeway) == FAILS:
                return FAILS
            self.scale.evaluate(x)
            if not self.scale.survey(x, stick):
                return FAILS
            allowed = allowed_distance(stick[0], size)
            self.divisor = self.scale.divisor(length, allowed, force)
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
    cdef double extent  # of the set
    cdef double* lb
    cdef double* ub
    cdef double* image
    cdef double* probe
    cdef double* probed

    def __init__(self, Geometry space not None, list reported, list tested, list mappings):
        self.n, self.space = space.n, space
        self.reported, self.tested = self.hold_all(reported), self.hold_all(tested)
        self.parts, self.count = len(reported), len(mappings)
        self.mappings = self.hold_all(mappings)
        self.image = self.vector(self.n)

    def prepare_tests(self, lb, ub, double extent):
        self.lb, self.ub, self.extent = self.hold(lb, self.n), self.hold(ub, self.n), extent
        self.probe, self.probed = self.vector(self.n), self.vector(self.n)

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
            self.farthest = larger(self.farthest, self.moved(k, x, self.image))
            self.residual = larger(self.residual, self.space.norm(self.image))
        return 0

    cdef double moved(self, Py_ssize_t k, const double* x, double* out) except? -1 nogil:
        (<Map>self.mappings[k]).apply(x, out)
        subtract(self.n, x, out, out)
        return largest(self.n, out)

    cdef int is_fixed(self, Py_ssize_t k, const double* x, double allowed) except -1 nogil:
        # A mapping that barely moves anything is near its fixed point only if that move is tinier.
        cdef Py_ssize_t i
        cdef double size = largest(self.n, x), gap = self.moved(k, x, self.image)
        cdef double width = 1e-4 * fmax(size, length_unit(self.stick, size))
        if gap <= 2 * DBL_EPSILON * size:
            return True
        for i in range(self.n):
            self.probe[i] = clip(x[i] + width / gap * self.image[i], self.lb[i], self.ub[i])
        self.moved(k, self.probe, self.probed)
        cdef double rise = distance(self.n, self.probed, self.image)
        return not gap > 100 * rise / distance(self.n, self.probe, x) * allowed

    cdef int test(self, const double* x, const double* duals, bint thorough) except -1 nogil:
        cdef Py_ssize_t k
        cdef int verdict = PASSES, part
        cdef double size = largest(self.n, x)
        if self.empty or not self.farthest <= self.stick.tol + 1e-12 * size:
            return FAILS
        self.stick.reach = fmax(self.extent, largest(self.n, self.stick.origin))
        for k in range(self.count if is_large(size) else 0):
            self.stick.reach = fmax(self.stick.reach, self.moved(k, self.stick.origin, self.image))
        for k in range(self.parts):
            if verdict != FAILS:
                part = (<Gap>self.tested[k]).test(x, &self.stick, thorough)
                verdict = min(verdict, part)
        cdef double allowed = allowed_distance(self.stick, size)
        if self.count and (self.farthest > allowed or size > 1e7 * fmax(self.stick.reach, 1)):
            return FAILS
        for k in range(self.count):
            if verdict != FAILS and not self.is_fixed(k, x, allowed):
                return FAILS
        return verdict
