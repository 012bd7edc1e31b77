# The KKT conditions of a `KKTForm`, as one complementarity problem:
#
#     z = (x, y),   G(z) = (F(x) + Aᵀ y, b − A x),   z = P(z − G(z)),
#
# where P projects each cone's block on its cone, and every other entry on [lower, upper].
# The methods see z/scales and weights·G. Both are powers of two, so bounds stay exact, and both
# are constant on a cone, so the scaled cone is the same cone. K is the scaled Jacobian of G.
from eqcy.functions.maps cimport Map
from eqcy.linalg.cones cimport Cones
from eqcy.linalg.matrices cimport Matrix
from eqcy.operators.jacobians cimport Jacobian
from eqcy.runtime.kernel cimport Kernel
from eqcy.solvers.newton._linearization cimport Linearization


# Whether dense factors serve n variables and m rows, however sparse their matrices are.
cdef bint is_small(Py_ssize_t n, Py_ssize_t m, bint has_cones) noexcept nogil


cdef class System(Kernel):
    cdef Py_ssize_t m
    cdef Py_ssize_t size  # n + m
    cdef readonly bint affine
    cdef readonly Map field
    cdef Jacobian jacobian
    cdef readonly Matrix A
    cdef readonly Cones cones  # in z
    cdef Linearization K
    cdef object linear_solver
    cdef Py_ssize_t version  # raised whenever K or its factors change
    cdef bint has_factors  # of the present K, plus some D
    cdef double* lo  # lo <= A x <= hi
    cdef double* hi
    cdef double* penalties  # the largest size of each multiplier, or NULL
    cdef double* lb  # the bounds of x, unscaled
    cdef double* ub
    cdef double* lower  # the bounds of z, scaled
    cdef double* upper
    cdef double* scales
    cdef double* weights
    cdef double initial_size  # of z or its residual at the start
    cdef double size_floor  # the size below which z counts as zero
    cdef double* point  # where F was last evaluated, then the multipliers
    cdef double* F_value  # F there
    cdef double* work
    cdef double* spare
    cdef double* frames  # of the cones, for the next factorisation

    # Choose the scaling at x and linearize there. Returns whether F and J are finite.
    cdef int calibrate(self, const double* x) except -1 nogil
    cdef double expected_size(self) noexcept nogil
    cdef void equilibrate(self) noexcept nogil
    cdef int choose_linearization(self) except -1 with gil
    cdef int reload(self) except -1 nogil  # K, from the Jacobian as it is
    cdef void set_floor(self, double initial_size) noexcept nogil
    cdef void read_bounds(self) noexcept nogil
    cdef void scale_point(self, const double* x, const double* y, double* z) noexcept nogil
    cdef void unscale_point(self, const double* z, double* x, double* y) noexcept nogil
    # Beyond the bounds of x, G continues along K, so F is never evaluated there.
    cdef int evaluate(self, const double* z, double* G) except -1 nogil
    cdef int linearize(self, const double* z) except -1 nogil  # returns whether K is finite
    cdef int factor(self, const double* D) except -1 nogil  # K + D; see `Linearization.factor`
    # The largest entry of the natural residual z − P(z − G), all of which is left in `spare`.
    cdef double residual(self, const double* z, const double* G) noexcept nogil
    # The residual relative to the largest entry of z. This is the *error* in all Newton methods.
    cdef double error(self, const double* z, const double* G) noexcept nogil
