# Estimates the terms of a field F at a point, and tests whether an imbalance is small beside them.
# __init__.py defines these words.
cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport fmin

from eqcy.functions.maps cimport Map
from eqcy.runtime.kernel cimport Kernel


cdef inline double rounding_share(double precision) noexcept nogil:
    # Of a sum's terms. Long sums and ill-conditioned solves lose two or three digits.
    return 500 * precision


cdef inline double least_distance(double size) noexcept nogil:
    # A solution may decay through all orders of magnitude, and no method follows it further.
    return DBL_EPSILON * fmin(size, 1)


@cython.final
cdef class ResidualScale(Kernel):
    cdef readonly Map field
    cdef public bint kinked  # the field may jump
    cdef public bint displacement  # the field is x − S x, so it carries the rounding of x
    cdef public bint may_decay  # it may be zero by underflow
    cdef public double expected_size  # how far from 0 the set is known to put a solution
    cdef readonly bint exact  # the Jacobian is at hand, so nothing is probed
    cdef public double tol
    cdef readonly double goal  # the excess at which the error is under tol in absolute terms too
    cdef double* lb  # probes stay within these
    cdef double* ub
    cdef const double* origin  # the user's start
    cdef double* values  # F(x)
    cdef double* lengths  # of the variables
    cdef double* terms  # |J| |x|, the size of each row's terms
    cdef double* rise  # how far each row rises and falls within tol of x
    cdef double* fall
    cdef double* secant  # its largest change over a step that cannot end on a pole
    cdef double* noise  # measured errors of F that count as rounding
    cdef double* flat  # 1 for the rows that are zero at a probe
    cdef double* probe
    cdef double* change
    cdef double* other
    cdef bint any_flat
    cdef bint examined  # `last_flatness` belongs to the point of the last `estimate_sizes`
    cdef object last_flatness

    cdef void begin(self, double tol, const double* origin) noexcept nogil
    # A test calls these three in order. The first sets `values`.
    cdef int evaluate(self, const double* x) except -1 nogil
    cdef int estimate_sizes(self, const double* x) except -1 nogil  # False if they are not finite
    # The excess of the imbalance, with the three guards below.
    cdef double test_imbalance(
        self, const double* x, const double* imbalance, const double* normal_terms
    ) except -1 nogil

    cdef int size_up(self, const double* x, double min_distance) except -1 nogil
    cdef int shorten_lengths(self, const double* x) except -1 nogil
    cdef double probe_step(self) noexcept nogil  # relative to the lengths
    cdef double rounding(self, Py_ssize_t i) noexcept nogil
    cdef double noise_allowance(self, const double* x, Py_ssize_t i) noexcept nogil
    cdef void move_probe(self, const double* x, Py_ssize_t i, double move) noexcept nogil
    cdef void random_probe(self, const double* x, int pattern, double share) noexcept nogil
    cdef int probe_change(self, double* out) except -1 nogil
    cdef int guarded_probe(self, double* out) except -1 nogil
    cdef int guarded_probe_change(self, double* out) except -1 nogil
    cdef void record_probe(self, const double* x, const double* change) noexcept nogil
    cdef int probe_slopes(self, const double* x) except -1 nogil
    cdef int cap_jumps(self, const double* x) except -1 nogil
    cdef double excess(
        self, const double* x, const double* imbalance, const double* normal_terms
    ) noexcept nogil
    cdef int probe_downhill(self, const double* x, const double* imbalance) except -1 nogil
    cdef bint secants_cover(
        self, const double* x, const double* imbalance, const double* normal_terms
    ) noexcept nogil
    # The guards against false solutions.
    cdef int has_tiny_data(
        self, const double* x, const double* imbalance, const double* normal_terms
    ) except -1 nogil
    cdef int is_beside_pole(
        self, const double* x, const double* imbalance, const double* normal_terms
    ) except -1 nogil
    cdef int is_far_on_singular_ray(
        self, const double* x, const double* imbalance, const double* normal_terms
    ) except -1 nogil
    cdef int has_decayed(self, const double* x) except -1 with gil
