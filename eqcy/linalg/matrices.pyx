"""Matrix-vector products: plain loops for small matrices, BLAS for large ones."""

cimport numpy as cnp
from libc.math cimport fabs, hypot, sqrt
from scipy.linalg.cython_blas cimport dgemv

from eqcy.linalg.vectors cimport absolute_dot, add, copy, dot, largest, norm, zero

import numpy as np

from eqcy.linalg.rank_one import RankOneUpdate

cnp.import_array()


cdef extern from "products.h" nogil:
    void small_matvec "eqcy_matvec"(
        Py_ssize_t m, Py_ssize_t n, const double* A, const double* x, double* out
    )
    void small_transposed "eqcy_add_transposed"(
        Py_ssize_t m, Py_ssize_t n, double weight, const double* A, const double* y, double* out
    )


cdef extern from "magnitudes.h" nogil:
    void absolute_product "eqcy_absolute_product"(
        Py_ssize_t m, Py_ssize_t n, const double* A, const double* x, double* out
    )
    void row_norms "eqcy_row_norms"(Py_ssize_t m, Py_ssize_t n, const double* A, double* out)
    void add_squares "eqcy_add_squares"(
        Py_ssize_t m, Py_ssize_t n, const double* A, const double* down, const double* across,
        double* rows, double* columns,
    )
    void add_rows "eqcy_add_rows"(
        Py_ssize_t m, Py_ssize_t n, const double* A, const double* y, double* out, double* sizes
    )

cdef Py_ssize_t BLAS_ENTRIES = 128 * 128  # below this, the overhead of a BLAS call dominates
cdef Py_ssize_t LONG_ROW = 8  # entries


cdef inline void gemv(
    char* transpose, int m, int n, double weight, const double* A, const double* x,
    double keep, double* out,
) noexcept nogil:
    cdef int one = 1
    dgemv(transpose, &n, &m, &weight, <double*>A, &n, <double*>x, &one, &keep, out, &one)


cdef void matvec(
    Py_ssize_t m, Py_ssize_t n, const double* A, const double* x, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    if m * n >= BLAS_ENTRIES:
        gemv(b"T", m, n, 1.0, A, x, 0.0, out)
    elif n < 8:
        for i in range(m):
            out[i] = dot(n, A + i * n, x)
    else:
        small_matvec(m, n, A, x, out)


cdef void add_transposed(
    Py_ssize_t m, Py_ssize_t n, double weight, const double* A, const double* y, double* out
) noexcept nogil:
    if m * n >= BLAS_ENTRIES:
        gemv(b"N", m, n, weight, A, y, 1.0, out)
    else:
        small_transposed(m, n, weight, A, y, out)


cdef inline bint is_zero(Py_ssize_t n, const double* x) noexcept nogil:
    # As the default start is, where a small solve would take a third of its products.
    return n == 0 or (x[0] == 0 and largest(n, x) == 0)


cdef inline double sparse_dot(
    Py_ssize_t count, const double* entries, const Py_ssize_t* columns, const double* x
) noexcept nogil:
    # In a long row, separate sums spare the wait for each addition.
    cdef Py_ssize_t k = 0
    cdef double total = 0, other = 0
    if count >= LONG_ROW:
        while k + 4 <= count:
            total += entries[k] * x[columns[k]] + entries[k + 1] * x[columns[k + 1]]
            other += entries[k + 2] * x[columns[k + 2]] + entries[k + 3] * x[columns[k + 3]]
            k += 4
    while k < count:
        total += entries[k] * x[columns[k]]
        k += 1
    return total + other


cdef class Matrix(Kernel):
    def __init__(self, matrix):
        self.source = matrix
        self.m, self.n = matrix.shape
        self.norms = self.vector(self.m)
        if cnp.PyArray_Check(matrix):
            self.entries = self.hold(matrix, self.m * self.n)
            return
        if isinstance(matrix, RankOneUpdate):
            self.left, self.right = self.hold(matrix.left, self.m), self.hold(matrix.right, self.n)
            matrix = matrix.base
        self.entries = self.hold(matrix.data, matrix.data.size)
        self.pattern = starts, columns = (
            np.ascontiguousarray(matrix.indptr, np.intp),
            np.ascontiguousarray(matrix.indices, np.intp),
        )
        self.starts = <Py_ssize_t*>cnp.PyArray_DATA(starts)
        self.columns = <Py_ssize_t*>cnp.PyArray_DATA(columns)

    @staticmethod
    def blank(pattern):
        """A square matrix of zeros on a `Pattern`. Its `source` is the array of the values."""
        cdef Matrix matrix = Matrix.__new__(Matrix)
        matrix.pattern = starts, columns = pattern[:2]
        matrix.m = matrix.n = starts.size - 1
        matrix.source, matrix.norms = np.zeros(columns.size), matrix.vector(matrix.m)
        matrix.entries = matrix.hold(matrix.source, columns.size)
        matrix.starts = <Py_ssize_t*>cnp.PyArray_DATA(starts)
        matrix.columns = <Py_ssize_t*>cnp.PyArray_DATA(columns)
        return matrix

    cdef void apply(self, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t i, k
        if self.starts == NULL:
            if is_zero(self.n, x):
                zero(self.m, out)
            else:
                matvec(self.m, self.n, self.entries, x, out)
            return
        for i in range(self.m):
            k = self.starts[i]
            out[i] = sparse_dot(self.starts[i + 1] - k, self.entries + k, self.columns + k, x)
        if self.left != NULL:
            add(self.m, dot(self.n, self.right, x), self.left, out)

    cdef void add_transposed(self, const double* y, double* out, double* sizes) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double weight, term
        if self.starts == NULL:
            add_rows(self.m, self.n, self.entries, y, out, sizes)
            return
        for i in range(self.m):
            if (weight := y[i]) == 0:
                continue
            for k in range(self.starts[i], self.starts[i + 1]):
                term = self.entries[k] * weight
                out[self.columns[k]] += term
                if sizes != NULL:
                    sizes[self.columns[k]] += fabs(term)

    cdef void magnitudes(self, const double* x, double* norms, double* sizes) noexcept nogil:
        cdef Py_ssize_t i, k, first, count
        cdef double total, length = 0, size = 0
        if self.left != NULL:
            length, size = norm(self.n, self.right), absolute_dot(self.n, self.right, x)
        if self.starts == NULL:
            if is_zero(self.n, x):
                zero(self.m, sizes)
            else:
                absolute_product(self.m, self.n, self.entries, x, sizes)
            if not self.measured:
                row_norms(self.m, self.n, self.entries, self.norms)
        for i in range(0 if self.starts == NULL else self.m):
            first, count = self.starts[i], self.starts[i + 1] - self.starts[i]
            total = 0 if self.left == NULL else size * fabs(self.left[i])
            for k in range(first, first + count):
                total += fabs(self.entries[k] * x[self.columns[k]])
            sizes[i] = total
            if not self.measured:
                self.norms[i] = norm(count, self.entries + first)
                self.norms[i] += 0 if self.left == NULL else length * fabs(self.left[i])
        self.measured = True
        copy(self.m, self.norms, norms)

    cdef void row(self, Py_ssize_t i, double* out) noexcept nogil:
        cdef Py_ssize_t k
        if self.starts == NULL:
            copy(self.n, self.entries + i * self.n, out)
            return
        zero(self.n, out)
        for k in range(self.starts[i], self.starts[i + 1]):
            out[self.columns[k]] = self.entries[k]
        if self.left != NULL:
            add(self.n, self.left[i], self.right, out)

    cdef void add_squares(
        self, const double* down, const double* across, double* rows, double* columns
    ) noexcept nogil:
        # A term of rank one is left out: it would swamp the rest as n grows.
        cdef Py_ssize_t i, k
        cdef double square
        if self.starts == NULL:
            add_squares(self.m, self.n, self.entries, down, across, rows, columns)
            return
        for i in range(self.m):
            for k in range(self.starts[i], self.starts[i + 1]):
                square = self.entries[k] * self.entries[k]
                rows[i] += square * across[self.columns[k]]
                columns[self.columns[k]] += square * down[i]


cdef class BlockedMatrix(Matrix):
    """A `RankOneUpdate` that has blocks."""

    cdef const Py_ssize_t[::1] labels
    cdef double* block_left
    cdef double* block_right
    cdef Py_ssize_t count
    cdef double* sums  # two for each block

    def __init__(self, matrix):
        Matrix.__init__(self, matrix)
        labels, left, right = matrix.blocks
        self.labels, self.count = labels, labels.max() + 1
        self.block_left, self.block_right = self.hold(left, self.n), self.hold(right, self.n)
        self.sums = self.vector(2 * self.count)

    cdef void apply(self, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t i
        Matrix.apply(self, x, out)
        zero(self.count, self.sums)
        for i in range(self.n):
            if self.labels[i] >= 0:
                self.sums[self.labels[i]] += self.block_right[i] * x[i]
        for i in range(self.n):
            if self.labels[i] >= 0:
                out[i] += self.block_left[i] * self.sums[self.labels[i]]

    cdef void magnitudes(self, const double* x, double* norms, double* sizes) noexcept nogil:
        cdef Py_ssize_t i, block
        cdef double* squares = self.sums + self.count
        cdef double others, length = norm(self.n, self.right)
        Matrix.magnitudes(self, x, norms, sizes)
        zero(2 * self.count, self.sums)
        for i in range(self.n):
            if (block := self.labels[i]) >= 0:
                self.sums[block] += fabs(self.block_right[i] * x[i])
                squares[block] += self.block_right[i] * self.block_right[i]
        for i in range(self.n):
            if (block := self.labels[i]) >= 0:
                sizes[i] += fabs(self.block_left[i]) * self.sums[block]
                # A block's entries count with those of the base, as if they were stored there.
                others = length * fabs(self.left[i])
                norms[i] = others + hypot(
                    norms[i] - others, self.block_left[i] * sqrt(squares[block])
                )

    cdef void row(self, Py_ssize_t i, double* out) noexcept nogil:
        cdef Py_ssize_t j
        Matrix.row(self, i, out)
        for j in range(self.n if self.labels[i] >= 0 else 0):
            if self.labels[j] == self.labels[i]:
                out[j] += self.block_left[i] * self.block_right[j]

    cdef void add_squares(
        self, const double* down, const double* across, double* rows, double* columns
    ) noexcept nogil:
        # Only the blocks' diagonals count: the rest would swamp the base as a block grows.
        cdef Py_ssize_t i
        cdef double square
        Matrix.add_squares(self, down, across, rows, columns)
        for i in range(self.n):
            if self.labels[i] >= 0:
                square = (self.block_left[i] * self.block_right[i]) ** 2
                rows[i] += square * across[i]
                columns[i] += square * down[i]


def matrix_kernel(matrix):
    """The kernel of an operator's matrix, which may have blocks."""
    if cnp.PyArray_Check(matrix) or not isinstance(matrix, RankOneUpdate) or matrix.blocks is None:
        return Matrix(matrix)
    return BlockedMatrix(matrix)
