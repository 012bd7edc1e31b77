# The judge for methods that bring multipliers: it needs no projection on the polyhedron.
from eqcy._residual._judge cimport Judge
from eqcy._residual._scale cimport Scale
from eqcy.linalg._matrices cimport Matrix


cdef class KKTJudge(Judge):
    cdef Scale scale
    cdef Matrix A
    cdef public Judge reporter  # if set, its residual is the one reported
    cdef double* lo
    cdef double* hi
    cdef double* values  # A x
    cdef double* lengths  # of the rows
    cdef double* row_sizes  # |A| |x|
    cdef double* prices  # the multipliers, without those of slack rows
    cdef double* force  # F + Aᵀ prices
    cdef double* load  # |A|ᵀ |prices|
    cdef bint rows_hold
    cdef double gap  # Σ |price · slack|

    # Right after `measure`: the multipliers of the bounds.
    cdef void bound_prices(
        self, const double* x, double near, double* lower, double* upper
    ) noexcept nogil
