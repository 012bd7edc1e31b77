"""Measures of a C-contiguous array, where NumPy's overhead would outlast the work."""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy
from scipy.linalg.cython_lapack cimport dpotrf

from eqcy.linalg.vectors cimport copy, dot, largest
from eqcy.runtime.kernel cimport Kernel

import numpy as np

cdef double LEAST_SQUARES = 1e-290  # a smaller sum of squares may have lost terms by underflow


cdef Py_ssize_t* copied_indices(Kernel owner, indices) except NULL:
    cdef bytes data = np.asarray(indices, np.intp).tobytes()
    return <Py_ssize_t*>memcpy(owner.allocate(len(data)), <const char*>data, len(data))


def largest_entry(array):
    """In absolute value."""
    cdef Kernel arrays = Kernel()
    return largest(array.size, arrays.hold(array, array.size))


def frobenius_bound(array):
    """The root of the sum of squares, or infinity if they overflow or underflow."""
    cdef Kernel arrays = Kernel()
    cdef Py_ssize_t size = array.size
    cdef const double* entries = arrays.hold(array, size)
    cdef double squares = dot(size, entries, entries)
    return sqrt(squares) if squares > LEAST_SQUARES else INFINITY


def is_diagonal(matrix):
    cdef Kernel arrays = Kernel()
    cdef Py_ssize_t i, n = len(matrix)
    cdef const double* entries = arrays.hold(matrix, n * n)
    for i in range(n - 1):
        if largest(n, entries + i * (n + 1) + 1) != 0:
            return False
    return True


def has_cholesky_factor(symmetric, double shift):
    """Whether the matrix is positive definite, once `shift` is added to its diagonal."""
    cdef Kernel arrays = Kernel()
    cdef int n = len(symmetric), failure = 0
    cdef Py_ssize_t i, size = <Py_ssize_t>n * n
    cdef double* shifted = arrays.vector(size)
    copy(size, arrays.hold(symmetric, size), shifted)
    for i in range(n):
        shifted[i * n + i] += shift
    if n:
        with nogil:
            dpotrf(b"U", &n, shifted, &n, &failure)
    return not failure
