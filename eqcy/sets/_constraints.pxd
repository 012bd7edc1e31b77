# A set with each curved constraint replaced by its tangent half-space at a point.
from eqcy.linalg._kernel cimport Kernel
from eqcy.qp._region cimport Region, Rows


cdef class Relaxation(Kernel):
    cdef readonly Region region
    cdef Rows tangents
    cdef void** constraints
    cdef Py_ssize_t count
    cdef double* slope

    cdef int linearize(self, const double* x) except -1 nogil
    # How far y is outside its own tangent half-spaces.
    cdef int overshoot(self, const double* y, double* out) except -1 nogil
