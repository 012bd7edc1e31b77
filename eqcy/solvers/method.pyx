"""The base of compiled methods, and its bridge to methods written in Python."""

from libc.math cimport NAN

from eqcy.verdict.accuracy cimport NO_ESTIMATE

import numpy as np


cdef class Method(Kernel):
    def __init__(self, x0):
        self.point = np.array(x0)
        self.n = self.point.size
        self.x = self.hold(self.point, self.n)
        self.step_size = NAN

    def share_multipliers(self, Py_ssize_t rows):
        """Create `row_multipliers`, which the method then keeps up to date with x."""
        self.row_multipliers = np.zeros(rows)
        self.multipliers = self.hold(self.row_multipliers, rows)

    def explanation(self):
        """Why the method gave up, or an empty string."""
        return "" if self.reason == NULL else self.reason.decode()

    cdef int start(self) except -1 nogil:
        return CONTINUE

    cdef int step(self, Py_ssize_t k) except -1 nogil:
        return STALLED

    cdef int check_error(
        self, const double* x, const double* multipliers, const double* start, double tol,
        double* rounding,
    ) except -1 nogil:
        return NO_ESTIMATE


cdef class InterpretedMethod(Method):
    """A method in Python: `advance(k)` changes `point` in place, and k = −1 is the start.

    It returns None to go on, or the Status that ends the run.
    """

    def advance(self, k):
        raise NotImplementedError

    cdef int call(self, Py_ssize_t k) except -1 with gil:
        status = self.advance(k)
        return CONTINUE if status is None else status.value

    cdef int start(self) except -1 nogil:
        return self.call(-1)

    cdef int step(self, Py_ssize_t k) except -1 nogil:
        return self.call(k)
