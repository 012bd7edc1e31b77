"""Fast paths of the input checks, which in Python would cost more than a small solve.

They take *clean* arrays, which are float64 and of the right shape already.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, isfinite
from libc.string cimport memcpy

from eqcy.linalg.vectors cimport as_limit, fill, largest

cnp.import_array()

cdef Py_ssize_t MOST_ENTRIES = 1_000_000  # a larger array needs a check of the free memory
cdef Py_ssize_t LONGEST_CENTER = 10_000  # and so does a solve with more variables


cpdef Py_ssize_t first_bad_entry(cnp.ndarray array, bint allow_infinite) noexcept:
    """The flat index of the first NaN or forbidden infinity of a float64 array, or -1."""
    cdef const double* data = <const double*>cnp.PyArray_DATA(array)
    cdef Py_ssize_t i
    if isfinite(largest(cnp.PyArray_SIZE(array), data)):
        return -1
    for i in range(cnp.PyArray_SIZE(array)):
        if not isfinite(data[i]) and (data[i] != data[i] or not allow_infinite):
            return i
    return -1


def filled(Py_ssize_t size, double value):
    """A read-only vector of one value."""
    cdef cnp.npy_intp length = size
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1, &length, cnp.NPY_DOUBLE, 0)
    fill(size, value, <double*>cnp.PyArray_DATA(array))
    cnp.PyArray_CLEARFLAGS(array, cnp.NPY_ARRAY_WRITEABLE)
    return array


cpdef clean_copy(value, int ndim, size, bint allow_infinite):
    """A read-only copy of a small float64 array that passes every check; else None."""
    if not (
        cnp.PyArray_CheckExact(value) and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISNOTSWAPPED(value) and cnp.PyArray_NDIM(value) == ndim
        and cnp.PyArray_SIZE(value) < MOST_ENTRIES
        and (size is None or cnp.PyArray_SIZE(value) == size)
    ):
        return None
    cdef cnp.ndarray array
    if cnp.PyArray_ISCARRAY_RO(value):
        array = cnp.PyArray_EMPTY(ndim, cnp.PyArray_DIMS(value), cnp.NPY_DOUBLE, 0)
        memcpy(cnp.PyArray_DATA(array), cnp.PyArray_DATA(value), cnp.PyArray_NBYTES(value))
    else:
        array = cnp.PyArray_NewCopy(value, cnp.NPY_CORDER)
    cnp.PyArray_CLEARFLAGS(array, cnp.NPY_ARRAY_WRITEABLE)
    return array if first_bad_entry(array, allow_infinite) < 0 else None


def clean_affine(M, q):
    """The `clean_copy` of a square matrix and of a vector of its size; else None."""
    q = clean_copy(q, 1, None, False)
    if q is None or not cnp.PyArray_CheckExact(M) or not cnp.PyArray_SIZE(q):
        return None
    M = clean_copy(M, 2, cnp.PyArray_SIZE(q) * cnp.PyArray_SIZE(q), False)
    return None if M is None or len(M) != len(q) else (M, q)


def clean_ball(center, radius):
    """The `clean_copy` of a short center, a positive radius and the center's size; else None."""
    if not (isinstance(radius, float) and 0 < <double>radius < INFINITY):
        return None
    center = clean_copy(center, 1, None, False)
    if center is None or not 0 < cnp.PyArray_SIZE(center) <= LONGEST_CENTER:
        return None
    return center, <double>radius, cnp.PyArray_SIZE(center)


def with_infinities(cnp.ndarray bounds, double infinity):
    """The bounds, with those of 1e20 or more on the side of `infinity` made infinite."""
    cdef const double* data = <const double*>cnp.PyArray_DATA(bounds)
    cdef Py_ssize_t i
    for i in range(cnp.PyArray_SIZE(bounds)):
        if as_limit(data[i], infinity) != data[i]:
            break
    else:
        return bounds
    cdef cnp.ndarray changed = bounds.copy()
    for i in range(cnp.PyArray_SIZE(bounds)):
        (<double*>cnp.PyArray_DATA(changed))[i] = as_limit(data[i], infinity)
    cnp.PyArray_CLEARFLAGS(changed, cnp.NPY_ARRAY_WRITEABLE)
    return changed


ctypedef fused index:
    cnp.int32_t
    cnp.int64_t


def is_canonical(const index[::1] starts, const index[::1] columns, Py_ssize_t n):
    """Whether these are the arrays of a CSR matrix of n columns, sorted and with no repeats."""
    cdef Py_ssize_t i, k, last
    if starts[0] != 0 or starts[starts.shape[0] - 1] != columns.shape[0]:
        return False
    for i in range(starts.shape[0] - 1):
        if not starts[i] <= starts[i + 1] <= columns.shape[0]:
            return False
        last = -1
        for k in range(starts[i], starts[i + 1]):
            if not last < columns[k] < n:
                return False
            last = columns[k]
    return True
