"""Projectors that hand their work to another projector or to Python."""

from libc.math cimport NAN, isfinite

from eqcy.functions.maps cimport read_vector
from eqcy.linalg.vectors cimport dot, fill
from eqcy.qp.projector cimport EMPTY, EXACT, INEXACT, Projector
from eqcy.runtime.kernel cimport to_array
from eqcy.spaces.geometry cimport Geometry


cdef class RescaledProjector(Projector):
    """A projector in the variables y/units. The inner metric is the outer times factor/units²."""

    cdef Projector inner
    cdef double* units
    cdef double* target
    cdef double factor

    def __init__(self, Geometry space not None, Projector inner not None, units, double factor):
        super().__init__(space)
        self.inner, self.factor = inner, factor
        self.units, self.target = self.hold(units, self.n), self.vector(self.n)

    cdef int project(self, const double* xi, double* y) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.target[i] = self.factor * xi[i] / self.units[i]
        cdef int outcome = self.inner.project(self.target, y)
        for i in range(self.n):
            y[i] /= self.units[i]
        return outcome


cdef class InterpretedProjector(Projector):
    """A projector whose `solve(xi)` is Python. It returns (y, exact), with y None if empty."""

    cdef int call(self, const double* xi, double* y) except -1 with gil:
        point, exact = self.solve(to_array(self.n, xi))
        if point is None:
            return EMPTY
        read_vector(point, self.n, y, "the projection")
        return EXACT if exact else INEXACT

    def report(self, double resolution, cut_multipliers):
        """Record the accuracy of the answer and the multipliers of the cuts."""
        self.resolution = resolution
        if self.cuts is not None:
            read_vector(cut_multipliers, self.cuts.count, self.cuts.multipliers, "multipliers")

    cdef int project(self, const double* xi, double* y) except -1 nogil:
        if isfinite(dot(self.n, xi, xi)):
            return self.call(xi, y)
        fill(self.n, NAN, y)
        return EXACT
