# The Jacobian of an operator. This base is a constant matrix.
from eqcy.functions.maps cimport Map
from eqcy.linalg.matrices cimport Matrix
from eqcy.runtime.kernel cimport Kernel


cdef class Jacobian(Kernel):
    cdef readonly Matrix matrix
    cdef readonly bint constant
    cdef bint accurate  # differences take three points, not two
    # Of the last differences, or 0 without any:
    cdef double error  # the entries' rounding, as a share of their rows
    cdef double reach  # the steps, as a share of the lengths, unless F was seen to be straight

    cdef void note_differences(self, Map field) noexcept nogil
    # Make `matrix` the Jacobian at x, where the value is F. Differences take steps in proportion
    # to `lengths`, and stay within the bounds. Returns whether every entry is finite.
    cdef int update(self, const double* x, const double* F, const double* lengths) except -1 nogil
