"""Users' functions that return a number. Without a subgradient, they are differenced."""

from eqcy.functions.maps cimport read_number, read_vector
from eqcy.linalg.dense cimport copied_indices
from eqcy.linalg.vectors cimport copy
from eqcy.runtime.kernel cimport to_array

import numpy as np

from eqcy.checks.arrays import returned_vector
from eqcy.functions.undefined import note, notes
from eqcy.runtime import limits

DIFFERENCE_PRECISION = 2e-12  # of a slope, as a share of its terms: a rounding over the first step


cdef class PythonConvex(Convex):
    """g(y), or f(x, y) if `parametric`."""

    def __init__(self, function, subgradient, Py_ssize_t n, str name, bint parametric=False):
        self.n, self.function, self.subgradient, self.name = n, function, subgradient, name
        if subgradient is None:
            self.differences, self.precision = Tangent(n), DIFFERENCE_PRECISION
        if parametric:
            self.parameter = self.vector(n)

    cdef object call(self, object function, const double* y):
        self.calls += 1
        if self.next_poll == 0:  # `poll` misses a kernel that is short-lived, or one of thousands
            limits.check(limits.GRACE)
        self.poll()
        if self.parameter == NULL:
            return function(to_array(self.n, y))
        return function(to_array(self.n, self.parameter), to_array(self.n, y))

    cdef int call_function(self, const double* y, double* out) except -1 with gil:
        out[0] = read_number(self.call(self.function, y), self.name)
        return 0

    cdef int call_subgradient(self, const double* y, double* out) except -1 with gil:
        value = self.call(self.subgradient, y)
        read_vector(value, self.n, out, "subgradient")
        if out[0] != out[0]:
            values = returned_vector(value, self.n, "subgradient")
            note("the subgradient", to_array(self.n, y), values)
        return 0

    cdef int value(self, const double* y, double* out) except -1 nogil:
        return self.call_function(y, out)

    cdef int gradient(self, const double* y, double* out) except -1 nogil:
        cdef double height = 0
        if self.differences is not None:
            return self.minorant(y, out, &height)
        return self.call_subgradient(y, out)

    cdef int minorant(self, const double* y, double* slope, double* height) except -1 nogil:
        if self.differences is None:
            return Convex.minorant(self, y, slope, height)
        return self.take(self.differences, y, NULL, self.n, slope, height)

    cdef int take(
        self, Tangent tangent, const double* y, const Py_ssize_t* indices, Py_ssize_t count,
        double* slopes, double* height,
    ) except -1 nogil:
        return tangent.take(self, y, indices, count, slopes, height)

    cdef void slope_errors(self, double* out) noexcept nogil:
        if self.differences is None:
            Convex.slope_errors(self, out)
        else:
            copy(self.n, self.differences.errors, out)


def partials(function, x, indices, lb, ub, str name):
    """The partial derivatives of `function` at the indices, from values within the bounds."""
    cdef Tangent tangent = Tangent(x.size, lb, ub)
    cdef Py_ssize_t* listed = copied_indices(tangent, indices)
    cdef double height = 0
    slopes = np.empty(len(indices))
    tangent.take(
        PythonConvex(function, function, x.size, name), tangent.hold(x, x.size), listed,
        slopes.size, tangent.hold(slopes, slopes.size), &height,
    )
    if tangent.has_met_kink:
        notes.kink = name
    return slopes
