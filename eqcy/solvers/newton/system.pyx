"""The scaled KKT conditions that all Newton-type methods solve."""

from libc.math cimport INFINITY, fabs, fmax, fmin, isfinite, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from eqcy.linalg.vectors cimport add, clip, copy, fill, largest, multiply, norm, zero
from eqcy.runtime.kernel cimport to_array

from eqcy.solvers.newton._condensed import condensed
from eqcy.solvers.newton._linearization import Dense
from eqcy.solvers.newton._sparse import Sparse
from eqcy.solvers.newton.density import is_sparse_enough

# n²(n + m), up to which a dense factorisation is done before a sparse one has been set up.
cdef double DENSE_WORK = 8e6
cdef double DENSE_WORK_ON_CONES = 5e5  # each one then rotates the whole matrix first
cdef double DENSE_WORK_IN_A_RUN = 1e6  # the same for a dozen of them, on sparse data
cdef double SHARE_IN_A_RUN = 0.04  # of the entries; with more, so small a factor is nearly full
cdef int SCALING_PASSES = 10  # at most; each about halves the logarithm of the spread
cdef double BALANCED = 8  # the spread of the rows' squared norms at which the passes end
cdef double TINY = 1e-150  # its square is still a number
cdef double NO_ENTRIES = 1e-280  # the squared norm of an empty row
# A difference step for a variable at 0 takes its length from the others, within these limits.
cdef double MIN_TYPICAL_SIZE = 1e-2, MAX_TYPICAL_SIZE = 100
cdef double SIZE_FLOOR = 1e-6  # of the initial size: the error at z = 0 needs some scale
cdef double NEGLIGIBLE = 1e-12  # bounds and limits below this stand for 0
cdef double SOLVE_ROUNDING = 1e-14  # of the largest scaled unknown
cdef uint64_t EXPONENT_BITS = 0x7FF0000000000000  # of a double
cdef Cones NO_CONES = Cones(0)


cdef inline double power_of_two(double value) noexcept nogil:
    # The nearest one, on a logarithmic scale: 0.7071 is 1/√2.
    cdef double power = 2 * 0.7071 * value
    cdef uint64_t bits = 0
    memcpy(&bits, &power, sizeof(double))
    bits &= EXPONENT_BITS
    memcpy(&power, &bits, sizeof(double))
    return power if 0 < power < INFINITY else 1


cdef bint is_small(Py_ssize_t n, Py_ssize_t m, bint has_cones) noexcept nogil:
    return n * n <= (DENSE_WORK_ON_CONES if has_cones else DENSE_WORK) / (n + m)


cdef void switch_off(System system, const double* z, double* x) noexcept nogil:
    # An L1 term's row holds one variable, which is 0 while the multiplier is inside its limits.
    # A linear solve leaves rounding there, where a bound would be met exactly.
    cdef Py_ssize_t i, j, k
    cdef double rounding = SOLVE_ROUNDING * largest(system.size, z)
    for j in range(system.m):
        k = system.n + j
        if system.penalties[j] < INFINITY and system.lower[k] < z[k] < system.upper[k]:
            i = 0 if system.A.starts == NULL else system.A.columns[system.A.starts[j]]
            while system.A.starts == NULL and system.A.entries[j * system.n + i] == 0:
                i += 1
            if fabs(z[i]) <= rounding:
                x[i] = clip(0, system.lb[i], system.ub[i])


cdef class System(Kernel):
    def __init__(self, Map field not None, Jacobian jacobian not None, linear, cones=(),
                 penalties=None, linear_solver="auto"):
        A, lo, hi, lb, ub = linear
        self.A, self.field, self.jacobian = Matrix(A), field, jacobian
        self.affine = jacobian.constant
        cdef Py_ssize_t n = field.n, m = self.A.m, size = n + m
        self.n, self.m, self.size = n, m, size
        self.lo, self.hi = self.hold(lo, m), self.hold(hi, m)
        self.lb, self.ub = self.hold(lb, n), self.hold(ub, n)
        self.lower = self.vector(9 * size)
        self.upper, self.scales = self.lower + size, self.lower + 2 * size
        self.weights, self.point = self.lower + 3 * size, self.lower + 4 * size
        self.F_value, self.work = self.lower + 5 * size, self.lower + 6 * size
        self.spare, self.frames = self.lower + 7 * size, self.lower + 8 * size
        self.cones, self.linear_solver = Cones(size, cones) if cones else NO_CONES, linear_solver
        self.penalties = NULL if penalties is None else self.hold(penalties, m)
        if linear_solver == "dense" or (linear_solver == "auto" and is_small(n, m, bool(cones))):
            self.K = Dense(self.A, self.cones, hi)

    def scaling(self):
        return to_array(self.size, self.weights), to_array(self.size, self.scales)

    cdef int choose_linearization(self) except -1 with gil:
        J, limits = self.jacobian.matrix.source, to_array(self.m, self.hi)
        if self.linear_solver == "auto":
            penalties = None if self.penalties == NULL else to_array(self.m, self.penalties)
            self.K = condensed(self.jacobian.matrix, self.A, self.cones, limits, penalties)
            if self.K is not None:
                return 0
        if self.linear_solver != "auto" or is_sparse_enough(J, self.A.source):
            self.K = Sparse(self.A, self.cones, self.linear_solver, limits)
        else:
            self.K = Dense(self.A, self.cones, limits)
        return 0

    def prefer_sparse(self):
        """Before a run of many factorisations, which repay the set-up of sparse ones."""
        if (
            self.linear_solver == "auto"
            and isinstance(self.K, Dense)
            and self.n * self.n > DENSE_WORK_IN_A_RUN / self.size
            and is_sparse_enough(self.jacobian.matrix.source, self.A.source, SHARE_IN_A_RUN)
        ):
            self.K = Sparse(self.A, self.cones, self.linear_solver, to_array(self.m, self.hi))
            self.reload()

    cdef int calibrate(self, const double* x) except -1 nogil:
        cdef Py_ssize_t i
        cdef double length = clip(largest(self.n, x), MIN_TYPICAL_SIZE, 1)
        for i in range(self.n):
            self.point[i] = clip(x[i], self.lb[i], self.ub[i])
            self.work[i] = fabs(self.point[i]) or fmin(length, self.ub[i] - self.lb[i])
        self.field.apply(self.point, self.F_value)
        if not isfinite(largest(self.n, self.F_value)):
            return False
        if not self.jacobian.update(self.point, self.F_value, self.work):
            return False
        if self.K is None:
            self.choose_linearization()
        self.equilibrate()
        self.read_bounds()
        return self.reload()

    cdef double expected_size(self) noexcept nogil:
        # How large x is likely to become, once the rows have their squared weights.
        cdef Py_ssize_t i, n = self.n
        cdef double* values = self.spare
        cdef double size = largest(n, self.point), extent = 0, weight
        self.A.apply(self.point, values)
        for i in range(self.m):
            weight = sqrt(self.weights[n + i])
            size = fmax(size, weight * fabs(values[i] - clip(values[i], self.lo[i], self.hi[i])))
            if self.hi[i] < INFINITY:
                extent = fmax(extent, fabs(self.hi[i]) * weight)
        for i in range(n):
            if extent >= 1:
                break
            extent = fmax(extent, fabs(self.lb[i]) if self.lb[i] > -INFINITY else 0)
            extent = fmax(extent, fabs(self.ub[i]) if self.ub[i] < INFINITY else 0)
        return fmax(size, fmin(extent, 1) if extent > NEGLIGIBLE else 1)

    cdef void equilibrate(self) noexcept nogil:
        # Ruiz's (2001) passes on the squared scaling, symmetric if there are multipliers.
        cdef Py_ssize_t i, n = self.n, m = self.m
        cdef double* rows = self.work
        cdef double* columns = self.spare
        cdef double least, most, factor
        self.A.magnitudes(self.point, rows + n, columns + n)
        self.cones.share_maximum(rows)
        for i in range(n, self.size):
            self.weights[i] = 1 / (rows[i] * rows[i]) if rows[i] > TINY else 1
        self.jacobian.matrix.measured &= self.affine
        self.jacobian.matrix.magnitudes(self.point, rows, columns)
        cdef double field_weight = fmax(
            norm(n, rows), norm(n, self.F_value) / self.expected_size()
        ) / sqrt(n)
        field_weight = power_of_two(1 / field_weight) if field_weight > TINY else 1
        fill(n, field_weight * field_weight, self.weights)
        fill(n, 1, self.scales)
        for _ in range(SCALING_PASSES):
            zero(2 * self.size, self.work)
            self.jacobian.matrix.add_squares(self.weights, self.scales, rows, columns)
            for i in range(n):
                rows[i] *= self.weights[i] / self.scales[i]
                if m:
                    columns[i] = 0.5 * (columns[i] + rows[i])
            self.A.add_squares(self.weights + n, self.scales, rows + n, columns)
            self.cones.share_maximum(rows)
            self.cones.share_maximum(columns)
            least = most = 1
            for i in range(self.size):
                if i >= n:
                    rows[i] *= self.weights[i]
                elif m:
                    rows[i] = columns[i] * self.scales[i]
                else:
                    rows[i], columns[i] = rows[i] * self.scales[i], columns[i] * self.scales[i]
                    rows[i] = rows[i] if rows[i] > NO_ENTRIES else columns[i]
                    columns[i] = columns[i] if columns[i] > NO_ENTRIES else rows[i]
                    self.scales[i] /= sqrt(columns[i]) if columns[i] > NO_ENTRIES else 1
                if rows[i] > NO_ENTRIES:
                    factor = 1 / sqrt(rows[i])
                    self.weights[i] *= factor
                    if m and i < n:
                        self.scales[i] *= factor
                    least, most = min(least, rows[i]), max(most, rows[i])
            if most < BALANCED and BALANCED * least > 1:
                break
        for i in range(n):
            self.scales[i] = power_of_two(sqrt(self.scales[i]))
            self.weights[i] = (
                field_weight * self.scales[i] if m else power_of_two(sqrt(self.weights[i]))
            )
        for i in range(n, self.size):
            self.weights[i] = power_of_two(sqrt(self.weights[i]))
            self.scales[i] = self.weights[i] / field_weight

    cdef int reload(self) except -1 nogil:
        self.K.load(self.jacobian.matrix, self.weights, self.scales)
        self.version, self.has_factors = self.version + 1, False
        return True

    cdef void set_floor(self, double initial_size) noexcept nogil:
        self.initial_size = fmax(initial_size, TINY)
        self.size_floor = SIZE_FLOOR * self.initial_size

    cdef void read_bounds(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        for i in range(n):
            self.lower[i], self.upper[i] = self.lb[i] / self.scales[i], self.ub[i] / self.scales[i]
        for i in range(self.m):
            self.lower[n + i] = -INFINITY if self.lo[i] == self.hi[i] else 0
            self.upper[n + i] = INFINITY if self.hi[i] < INFINITY else 0
            if self.penalties != NULL and self.penalties[i] < INFINITY:
                self.upper[n + i] = self.penalties[i] / self.scales[n + i]
                self.lower[n + i] = -self.upper[n + i]
        for i in range(self.size if self.cones.count else 0):
            if self.cones.member[i]:
                self.lower[i], self.upper[i] = -INFINITY, INFINITY

    cdef void scale_point(self, const double* x, const double* y, double* z) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            z[i] = (x[i] if i < self.n else y[i - self.n]) / self.scales[i]
            z[i] = clip(z[i], self.lower[i], self.upper[i])

    cdef void unscale_point(self, const double* z, double* x, double* y) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            x[i] = clip(z[i] * self.scales[i], self.lb[i], self.ub[i])
        for i in range(self.n, self.size):
            y[i - self.n] = clip(z[i], self.lower[i], self.upper[i]) * self.scales[i]
        if self.penalties != NULL:
            switch_off(self, z, x)
        self.cones.project(x, 0, self.n)
        self.cones.project(y, self.n, self.size)

    cdef int evaluate(self, const double* z, double* G) except -1 nogil:
        cdef Py_ssize_t i, n = self.n
        cdef bint moved = self.affine, outside = False
        cdef double value
        if not isfinite(largest(self.size, z)):
            fill(self.size, largest(self.size, z) * 0, G)
            return 0
        for i in range(self.size):
            value, self.work[i] = z[i] * self.scales[i], 0
            if not self.affine and i < n:
                value = clip(value, self.lb[i], self.ub[i])
                self.work[i] = z[i] - value / self.scales[i]
                moved |= value != self.point[i]
                outside |= self.work[i] != 0
            self.point[i] = value
        if moved:
            self.field.apply(self.point, self.F_value)
        copy(n, self.F_value, G)
        self.A.add_transposed(self.point + n, G, NULL)
        self.A.apply(self.point, G + n)
        for i in range(self.m):
            G[n + i] = self.hi[i] - G[n + i] if self.hi[i] < INFINITY else 0
        multiply(self.size, self.weights, G, G)
        if outside:
            self.K.multiply(self.work, self.spare)
            add(self.size, 1, self.spare, G)
        return 0

    cdef int linearize(self, const double* z) except -1 nogil:
        if self.affine:
            return True
        cdef Py_ssize_t i
        cdef double length = fmax(MIN_TYPICAL_SIZE * largest(self.n, z), self.size_floor)
        for i in range(self.size):
            self.spare[i] = z[i] if i >= self.n else (
                clip(z[i], self.lb[i] / self.scales[i], self.ub[i] / self.scales[i])
            )
        self.evaluate(self.spare, self.spare)
        if not isfinite(largest(self.n, self.F_value)):
            return False
        for i in range(self.n):
            self.work[i] = fmax(
                fabs(self.point[i]), fmin(length * self.scales[i], MAX_TYPICAL_SIZE)
            )
        if not self.jacobian.update(self.point, self.F_value, self.work):
            return False
        return self.reload()

    cdef int factor(self, const double* D) except -1 nogil:
        self.poll()
        self.calls += 1
        self.version += 1
        self.has_factors = self.K.factor(D, self.frames)
        return self.has_factors

    cdef double residual(self, const double* z, const double* G) noexcept nogil:
        cdef Py_ssize_t i
        if self.cones.count:
            copy(self.size, G, self.spare)
            self.cones.residuals(z, G, self.spare)
            G = self.spare  # a cone's entries have no bounds, so the clip leaves them
        for i in range(self.size):
            self.spare[i] = clip(G[i], z[i] - self.upper[i], z[i] - self.lower[i])
        cdef double worst = largest(self.size, self.spare)
        return worst if worst == worst else INFINITY

    cdef double error(self, const double* z, const double* G) noexcept nogil:
        cdef double error = self.residual(z, G) / fmax(largest(self.size, z), self.size_floor)
        return error if error == error else INFINITY
