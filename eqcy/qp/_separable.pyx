"""Subproblems with closed forms: boxes, and one or two half-spaces."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, copysign, exp, fabs, log, pow, sqrt

from eqcy.linalg.roots cimport Root, root_next, root_start
from eqcy.linalg.vectors cimport add, clip, combine, copy, dot, fill, norm, scale, zero
from eqcy.qp.projector cimport EMPTY, EXACT, RowProjector, Rows
from eqcy.spaces.geometry cimport Geometry

cdef double MOST_EXPONENT = 700  # exp overflows just above this
cdef double LOG_TOLERANCE = 1e-15  # a few roundings of the logarithm of a ratio near 1
cdef double ROUNDING = 2e-15  # of ‖y‖: the error of a row's value at y
cdef double PARALLEL = 1e-14  # unit normals that differ by less than this are parallel
cdef double PARALLEL_MARGIN = 1e4  # roundings by which parallel rows may contradict each other


cdef class BoxProjector(Projector):
    """Soft thresholding for the ℓ1 term, then clipping to the bounds."""

    def __init__(self, Geometry space not None, lb, ub, l1=None):
        super().__init__(space)
        self.lb, self.ub = self.hold(lb, self.n), self.hold(ub, self.n)
        if l1 is not None:
            self.l1 = self.hold(l1, self.n)
        if space.p != 2:
            self.free_point = self.vector(self.n)

    cdef int project(self, const double* xi, double* y) except -1 nogil:
        cdef Py_ssize_t i
        if self.l1 != NULL:
            for i in range(self.n):
                y[i] = xi[i] - clip(xi[i], -self.weight * self.l1[i], self.weight * self.l1[i])
            xi = y
        if self.space.p != 2:
            self.space.to_primal(xi, self.free_point)
            rescale_in_lp(self, y)
            return EXACT
        self.space.to_primal(xi, y)
        for i in range(self.n):
            y[i] = clip(y[i], self.lb[i], self.ub[i])
        return EXACT

    cdef int normal(self, const double* xi, const double* y, double* out) except -1 nogil:
        cdef Py_ssize_t i
        cdef double slope
        self.space.to_dual(y, out)
        for i in range(self.n):
            out[i] = xi[i] - out[i]
            if self.l1 != NULL:
                slope = self.weight * self.l1[i]
                out[i] -= clip(out[i], -slope, slope) if y[i] == 0 else copysign(slope, y[i])
            if not (y[i] == self.ub[i] if out[i] > 0 else y[i] == self.lb[i]):
                out[i] = 0
        return 0

    cdef void derivative(
        self, const double* y, double floor, double* roots, double* tilt
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double p = self.space.p, size = self.space.norm(y), share
        cdef bint pinned
        self.space.to_dual(y, tilt)
        for i in range(self.n):
            pinned = y[i] == self.lb[i] or y[i] == self.ub[i] or (y[i] == 0 and self.l1 != NULL)
            share = 0 if pinned else 1 if p == 2 or size == 0 else pow(fabs(y[i]) / size, 2 - p)
            roots[i] = sqrt(max(share, floor) / (p - 1))
            if self.space.weights != NULL:
                roots[i] /= sqrt(self.space.weights[i])
            tilt[i] = 0 if pinned or p == 2 or size == 0 else roots[i] * tilt[i] / size
        cdef double square = dot(self.n, tilt, tilt)
        if square > 0:
            scale(self.n, sqrt((1 - 1 / sqrt(1 + (2 - p) * square)) / square), tilt, tilt)


cdef double scaling_residual(
    BoxProjector box, double exponent, double size, double* y
) noexcept nogil:
    # Set y for log t = exponent, and return the residual of the equation for log t below.
    cdef Py_ssize_t i
    cdef double factor = exp(clip(exponent, -MOST_EXPONENT, MOST_EXPONENT)), p = box.space.p
    for i in range(box.n):
        y[i] = clip(factor * box.free_point[i], box.lb[i], box.ub[i])
    cdef double reached = box.space.norm(y)
    if reached == 0 or size == 0:
        return 0
    return (2 - p) / (p - 1) * log(size / reached) - exponent


cdef void rescale_in_lp(BoxProjector box, double* y) noexcept nogil:
    # In ℓp the answer is clip(t J⁻¹ξ), where t = (‖ξ‖/‖y‖)^((2−p)/(p−1)). Search for log t.
    cdef double size = box.space.norm(box.free_point)
    cdef double residual = scaling_residual(box, 0, size, y)
    cdef Root root
    root_start(&root, 0, residual, 1)
    while fabs(residual) > LOG_TOLERANCE:
        residual = scaling_residual(box, root.x, size, y)
        if not root_next(&root, residual):
            break


cdef class TwoRowProjector(RowProjector):
    """Projection in a Hilbert space on one row, or on two half-spaces, with no bounds."""

    cdef double* first  # J⁻¹ of the normals
    cdef double* second
    cdef double* across  # the part of the first normal that is orthogonal to the second

    def __init__(self, Geometry space not None, linear, Rows cuts=None):
        super().__init__(space, linear, cuts)
        self.first, self.second = self.vector(self.n), self.vector(self.n)
        self.across = self.vector(self.n)

    cdef double excess(self, Py_ssize_t j, const double* y) noexcept nogil:
        if self.rows.hi[j] == INFINITY and self.rows.lo[j] == -INFINITY:
            return 0
        cdef double value = dot(self.n, self.rows.normals + j * self.n, y)
        if self.rows.hi[j] != self.rows.hi[j]:
            return NAN
        return value - clip(value, self.rows.lo[j], self.rows.hi[j])

    cdef double project_on_row(self, Py_ssize_t j, double* y) noexcept nogil:
        # Project y on row j alone. Returns the squared dual norm of the row, or 0 if y stays.
        cdef double excess = self.excess(j, y)
        self.rows.multipliers[j] = 0
        if excess == 0:
            return 0
        self.space.to_primal(self.rows.normals + j * self.n, self.first)
        cdef double square = dot(self.n, self.rows.normals + j * self.n, self.first)
        self.rows.multipliers[j] = excess / square
        add(self.n, -excess / square, self.first, y)
        return square

    cdef int project_on_both(self, const double* xi, double* y) noexcept nogil:
        # The projection on one row is the answer if it satisfies the other.
        cdef Py_ssize_t j
        cdef double square = 0, excess = 0, noise = 0
        for j in range(2):
            self.space.to_primal(xi, y)
            noise = ROUNDING * norm(self.n, y)
            square = self.project_on_row(j, y)
            excess = self.excess(1 - j, y)
            self.rows.multipliers[1 - j] = 0
            noise += ROUNDING * norm(self.n, y)
            if excess <= noise:
                return EXACT
            if excess != excess:
                fill(self.n, NAN, y)
                return EXACT
        # Both rows hold with equality: go onto the second, then along it onto the first.
        cdef const double* other = self.rows.normals
        cdef const double* held = self.rows.normals + self.n
        self.space.to_primal(xi, y)
        self.space.to_primal(held, self.first)
        square = dot(self.n, held, self.first)
        cdef double multiplier = (dot(self.n, held, y) - self.rows.hi[1]) / square
        cdef double overlap = 0, part
        add(self.n, -multiplier, self.first, y)
        copy(self.n, other, self.across)
        for _ in range(2):  # twice, for nearly parallel rows
            part = dot(self.n, self.across, self.first) / square
            add(self.n, -part, held, self.across)
            overlap += part
        excess = dot(self.n, other, y) - self.rows.hi[0]
        if norm(self.n, self.across) < PARALLEL:
            return EXACT if excess <= PARALLEL_MARGIN * noise else EMPTY
        # The edge of a thin wedge moves far with the rounding of its rows.
        self.resolution = DBL_EPSILON * self.space.norm(y) / norm(self.n, self.across)
        self.space.to_primal(self.across, self.second)
        self.rows.multipliers[0] = excess / dot(self.n, self.across, self.second)
        self.rows.multipliers[1] = multiplier - overlap * self.rows.multipliers[0]
        combine(self.n, 1, y, -self.rows.multipliers[0], self.second, y)
        return EXACT

    cdef int project(self, const double* xi, double* y) except -1 nogil:
        cdef int outcome = EXACT
        self.resolution = 0
        self.read_cuts()
        if self.rows.hi[0] == -INFINITY or self.rows.hi[self.rows.count - 1] == -INFINITY:
            return EMPTY
        if self.rows.count == 1:
            self.space.to_primal(xi, y)
            self.project_on_row(0, y)
        else:
            outcome = self.project_on_both(xi, y)
        self.write_cut_multipliers()
        return outcome

    cdef int normal(self, const double* xi, const double* y, double* out) except -1 nogil:
        cdef Py_ssize_t j
        zero(self.n, out)
        for j in range(self.rows.count):
            add(self.n, self.rows.multipliers[j], self.rows.normals + j * self.n, out)
        return 0
