"""The rule of accuracy.pxd for arrays, and the words for a limit that rounding sets."""

from libc.math cimport floor, fmax, log10

from eqcy.runtime.kernel cimport Kernel

import numpy as np


def travels(x, start):
    """How far each variable has come from the start, but no more than its size."""
    cdef Kernel arrays = Kernel()
    cdef Py_ssize_t i, n = x.size
    out = np.empty(n)
    cdef double* lengths = arrays.hold(out, n)
    cdef double* point = arrays.hold(x, n)
    cdef double* first = arrays.hold(start, n)
    for i in range(n):
        lengths[i] = travel(point[i], first[i])
    return out


def allowed_errors(travels, double tol):
    """The error that tol allows in variables that have come so far."""
    cdef Kernel arrays = Kernel()
    cdef Py_ssize_t i
    out = travels.copy()
    cdef double* errors = arrays.hold(out, out.size)
    for i in range(out.size):
        errors[i] = error_share(tol) * length_of(errors[i], tol)
    return out


def rounding_note(double error, double size):
    """For the message of a solution that may have this error, and whose largest entry is `size`."""
    if not error:
        return ""
    cdef int digits = <int>fmax(floor(log10(size / error)), 0)
    return (
        f" Here rounding limits the accuracy, not tol: x may be off by about {error:.0e}, so trust "
        f"{digits} digits of its largest entries."
    )
