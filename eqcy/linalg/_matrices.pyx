"""Matrix-vector products: plain loops for small matrices, BLAS for large ones."""

cimport numpy as cnp
from libc.math cimport fabs
from scipy.linalg.cython_blas cimport dgemv

from eqcy.linalg.vectors cimport add, dot, norm

import numpy as np

cnp.import_array()

cdef Py_ssize_t BLAS_ENTRIES = 48 * 48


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
    else:
        for i in range(m):
            out[i] = dot(n, A + i * n, x)


cdef void add_transposed(
    Py_ssize_t m, Py_ssize_t n, double weight, const double* A, const double* y, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    if m * n >= BLAS_ENTRIES:
        gemv(b"N", m, n, weight, A, y, 1.0, out)
    else:
        for i in range(m):
            add(n, weight * y[i], A + i * n, out)


cdef class Matrix(Kernel):
    def __init__(self, matrix):
        self.m, self.n = matrix.shape
        if isinstance(matrix, np.ndarray):
            self.entries = self.hold(matrix, self.m * self.n)
            return
        self.entries = self.hold(matrix.data, matrix.data.size)
        self.pattern = starts, columns = (
            np.ascontiguousarray(matrix.indptr, np.intp),
            np.ascontiguousarray(matrix.indices, np.intp),
        )
        self.starts = <Py_ssize_t*>cnp.PyArray_DATA(starts)
        self.columns = <Py_ssize_t*>cnp.PyArray_DATA(columns)

    cdef void apply(self, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double total
        if self.starts == NULL:
            matvec(self.m, self.n, self.entries, x, out)
            return
        for i in range(self.m):
            total = 0
            for k in range(self.starts[i], self.starts[i + 1]):
                total += self.entries[k] * x[self.columns[k]]
            out[i] = total

    cdef void add_transposed(self, const double* y, double* out, double* sizes) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double term
        for i in range(self.m):
            if y[i] == 0:
                continue
            if self.starts == NULL:
                for k in range(self.n):
                    term = self.entries[i * self.n + k] * y[i]
                    out[k] += term
                    sizes[k] += fabs(term)
            else:
                for k in range(self.starts[i], self.starts[i + 1]):
                    term = self.entries[k] * y[i]
                    out[self.columns[k]] += term
                    sizes[self.columns[k]] += fabs(term)

    cdef void magnitudes(self, const double* x, double* norms, double* sizes) noexcept nogil:
        cdef Py_ssize_t i, k, first, count
        cdef double total
        for i in range(self.m):
            total = 0
            if self.starts == NULL:
                first, count = i * self.n, self.n
                for k in range(count):
                    total += fabs(self.entries[first + k] * x[k])
            else:
                first, count = self.starts[i], self.starts[i + 1] - self.starts[i]
                for k in range(first, first + count):
                    total += fabs(self.entries[k] * x[self.columns[k]])
            norms[i] = norm(count, self.entries + first)
            sizes[i] = total
