"""Dense KKT matrices."""

from libc.math cimport INFINITY, sqrt

from eqcy.linalg.cones cimport SMALL_CONE, frame_matrix, to_frame, multiply_blocks
from eqcy.linalg.lu cimport DenseLU
from eqcy.linalg.matrices cimport add_transposed, matvec
from eqcy.linalg.vectors cimport add, copy, scale, zero
from eqcy.solvers.newton._row_shares cimport row_share

from eqcy.runtime.memory import require_memory


cdef extern from "magnitudes.h" nogil:
    void scale_entries "eqcy_scale_entries"(
        Py_ssize_t m, Py_ssize_t n, const double* A, const double* down, const double* across,
        double* out,
    )

cdef double REGULARIZATION = regularization()
cdef double ELIMINATION_SHIFT = 1e-10  # for a row that is eliminated though it is tight
cdef Py_ssize_t EXTRA_TIGHT = 100  # rows in the LU beyond 2n, which degenerate vertices can need
cdef double SAFE_PIVOT = 1e-6  # eliminating a row with a smaller D would swamp J
# A factorisation costs about as much as one update for each so many variables (measured).
cdef Py_ssize_t VARIABLES_PER_UPDATE = 33
cdef Py_ssize_t UNCHECKED_ENTRIES = 1_000_000  # a matrix too small to ask about free memory


cdef class Linearization(Kernel):
    def __init__(self, Matrix A not None, Cones cones not None):
        self.n, self.m, self.size, self.cones = A.n, A.m, A.n + A.m, cones
        self.frames = self.vector(self.size) if cones.count else NULL

    cdef int read_rows(self, Matrix A) except -1:
        return 0

    cdef int load(self, Matrix J, const double* weights, const double* scales) except -1 nogil:
        return 0

    cdef int load_rows(
        self, Py_ssize_t first, const double* weights, const double* scales
    ) except -1 nogil:
        return 0

    cdef int multiply(self, const double* z, double* out) except -1 nogil:
        return 0

    cdef Py_ssize_t updates_per_factor(self) noexcept nogil:
        return 0

    cdef const double* dense_rows(self) noexcept nogil:
        return NULL

    cdef int factor(self, const double* D, const double* frames) except -1 nogil:
        return False

    cdef int solve(self, double* r) except -1 nogil:
        return 0


cdef class Dense(Linearization):
    """The LU holds the free variables and the tight rows; the slack rows are eliminated."""

    cdef Matrix rows
    cdef const double* limits  # of those rows
    cdef DenseLU lu
    cdef double* loaded  # J above A
    cdef double* J  # and the same in the frames of the cones
    cdef double* A
    cdef Py_ssize_t* free_variables
    cdef Py_ssize_t* tight
    cdef Py_ssize_t* slack
    cdef Py_ssize_t free_count, tight_count, slack_count
    cdef double* B  # the slack rows on the free variables, times `roots`
    cdef double* roots  # D^(−½)
    cdef double* packed
    cdef double* spare

    def __init__(self, Matrix A not None, Cones cones not None, limits):
        Linearization.__init__(self, A, cones)
        self.limits = self.hold(limits, A.m)
        cdef Py_ssize_t n = A.n, m = A.m
        if n * (n + m) > UNCHECKED_ENTRIES:
            require_memory(2.0 * n * (n + m), "the dense Newton matrix")
        self.rows, self.lu = A, DenseLU()
        self.J = self.vector(n * (n + 2 * m) + 3 * (n + m))
        self.A, self.B = self.J + n * n, self.J + n * (n + m)
        self.loaded = self.vector(n * (n + m)) if cones.count else self.J
        self.roots = self.B + n * m
        self.packed, self.spare = self.roots + self.size, self.roots + 2 * self.size
        self.free_variables = <Py_ssize_t*>self.allocate((n + 2 * m) * sizeof(Py_ssize_t))
        self.tight, self.slack = self.free_variables + n, self.free_variables + n + m
        self.lu.reserve(n + min(m, n // 2))

    cdef int load(self, Matrix J, const double* weights, const double* scales) except -1 nogil:
        cdef Py_ssize_t i, n = self.n
        cdef double* row
        if J.starts == NULL and self.rows.starts == NULL:
            scale_entries(n, n, J.entries, weights, scales, self.loaded)
            scale_entries(self.m, n, self.rows.entries, weights + n, scales, self.loaded + n * n)
            return 0
        for i in range(n):
            row = self.loaded + i * n
            J.row(i, row)
            scale_entries(1, n, row, weights + i, scales, row)
        return self.load_rows(0, weights, scales)

    cdef int load_rows(
        self, Py_ssize_t first, const double* weights, const double* scales
    ) except -1 nogil:
        cdef Py_ssize_t i, n = self.n
        cdef double* row
        for i in range(n + first, self.size):
            row = self.loaded + i * n
            self.rows.row(i - n, row)
            scale_entries(1, n, row, weights + i, scales, row)
        return 0

    cdef int multiply(self, const double* z, double* out) except -1 nogil:
        matvec(self.size, self.n, self.loaded, z, out)
        add_transposed(self.m, self.n, 1, self.loaded + self.n * self.n, z + self.n, out)
        scale(self.m, -1, out + self.n, out + self.n)
        return 0

    cdef Py_ssize_t updates_per_factor(self) noexcept nogil:
        return self.n // VARIABLES_PER_UPDATE

    cdef const double* dense_rows(self) noexcept nogil:
        return self.loaded

    cdef inline void gather(self, const double* row, double factor, double* out) noexcept nogil:
        cdef Py_ssize_t k
        if self.free_count == self.n and factor == 1:
            copy(self.n, row, out)
        elif self.free_count == self.n:
            scale(self.n, factor, row, out)
        else:
            for k in range(self.free_count):
                out[k] = factor * row[self.free_variables[k]]

    cdef void partition(self, const double* D) noexcept nogil:
        cdef Py_ssize_t i
        self.free_count = self.tight_count = self.slack_count = 0
        for i in range(self.n):
            if D[i] < INFINITY:
                self.free_variables[self.free_count] = i
                self.free_count += 1
        for i in range(self.m):
            if D[self.n + i] < SAFE_PIVOT and self.tight_count < 2 * self.n + EXTRA_TIGHT:
                self.tight[self.tight_count] = i
                self.tight_count += 1
            elif D[self.n + i] < INFINITY:
                self.slack[self.slack_count] = i
                self.roots[self.slack_count] = 1 / sqrt(D[self.n + i] + ELIMINATION_SHIFT)
                self.slack_count += 1

    cdef void rotate(self, const double* frames) noexcept nogil:
        cdef Py_ssize_t c, i, start, size, n = self.n
        cdef double[SMALL_CONE * SMALL_CONE] Q
        copy(self.size, frames, self.frames)
        copy(self.size * n, self.loaded, self.J)
        for c in range(self.cones.count):
            start, size = self.cones.starts[c], self.cones.sizes[c]
            if size <= SMALL_CONE:
                frame_matrix(size, frames + start, Q)
                multiply_blocks(size, Q, self.J + start * n, n, n, 1)
                multiply_blocks(size, Q, self.J + start, 1, self.size if start < n else 0, n)
                continue
            for i in range(n):
                to_frame(size, frames + start, self.J + start * n + i, n)
            for i in range(self.size if start < n else 0):
                to_frame(size, frames + start, self.J + i * n + start, 1)

    cdef double share(self, Py_ssize_t i, const double* row, const double* D) noexcept nogil:
        # Of the regularization, for the tight row i, which is given on the free variables.
        cdef Py_ssize_t k
        cdef double weight = D[self.n + i]
        if self.cones.count:
            return 1
        for k in range(self.free_count):
            weight += row[k] * row[k] / (1 + D[self.free_variables[k]])
            if weight and row_share(weight, self.limits[i]) == 1:  # as most rows show at once
                break
        return row_share(weight, self.limits[i])

    cdef int factor(self, const double* D, const double* frames) except -1 nogil:
        if self.cones.count:
            self.rotate(frames)
        self.partition(D)
        cdef Py_ssize_t k, t, n = self.n, free_count = self.free_count
        self.lu.reserve(free_count + self.tight_count)
        cdef Py_ssize_t stride = self.lu.stride
        cdef double* K = self.lu.entries
        cdef double* row
        for k in range(free_count):
            self.gather(self.J + self.free_variables[k] * n, 1, K + k * stride)
            K[k * stride + k] += D[self.free_variables[k]] + REGULARIZATION
        for t in range(self.tight_count):
            row = K + (free_count + t) * stride
            self.gather(self.A + self.tight[t] * n, -1, row)
            zero(self.tight_count, row + free_count)
            row[free_count + t] = D[n + self.tight[t]]
            row[free_count + t] += REGULARIZATION * self.share(self.tight[t], row, D)
        for k in range(free_count):
            for t in range(free_count, free_count + self.tight_count):
                K[k * stride + t] = -K[t * stride + k]
        for t in range(self.slack_count):
            self.gather(self.A + self.slack[t] * n, self.roots[t], self.B + t * free_count)
        self.lu.add_gram(free_count, self.slack_count, self.B, free_count)
        return self.lu.factor()

    cdef int solve(self, double* r) except -1 nogil:
        cdef Py_ssize_t k, t, n = self.n, free_count = self.free_count, count = self.slack_count
        self.cones.rotate(self.frames, self.size, r)
        self.gather(r, 1, self.packed)
        for t in range(self.tight_count):
            self.packed[free_count + t] = r[n + self.tight[t]]
        for t in range(count):
            self.spare[t] = self.roots[t] * r[n + self.slack[t]]
        add_transposed(count, free_count, -1, self.B, self.spare, self.packed)
        self.lu.solve(self.packed)
        matvec(count, free_count, self.B, self.packed, r)
        add(count, 1, r, self.spare)
        zero(self.size, r)
        for k in range(free_count):
            r[self.free_variables[k]] = self.packed[k]
        for t in range(self.tight_count):
            r[n + self.tight[t]] = self.packed[free_count + t]
        for t in range(count):
            r[n + self.slack[t]] = self.roots[t] * self.spare[t]
        self.cones.rotate_back(self.frames, self.size, r)
        return 0
