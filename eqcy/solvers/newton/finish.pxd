# The *finish* is the primal-dual active set method of Hintermüller, Ito and Kunisch (2002). Each
# *round* fixes the unknowns of the guessed active set on their bounds, solves for the others, and
# updates the guess by the signs. On a cone that is a Newton step on its projection. For a nonlinear
# F it solves the linearized problem.
from eqcy.runtime.kernel cimport Kernel
from eqcy.solvers.newton._update cimport SchurUpdate
from eqcy.solvers.newton.system cimport System


cdef enum:
    AT_LOWER = -1
    FREE = 0
    AT_UPPER = 1


cdef class Finish(Kernel):
    cdef System system
    cdef signed char* sides  # the guess: AT_LOWER, FREE or AT_UPPER for each unknown
    cdef signed char* factored  # the guess that the system's factors belong to; on a cone, its face
    cdef Py_ssize_t version  # the system's, when they were made
    cdef SchurUpdate update  # from those factors to the guess
    cdef double* z  # the answer
    cdef double* G  # the linear model there
    cdef double* work
    cdef double* D
    cdef double* chord_best  # on cones: the best z and G with the present factors
    cdef double* best  # and with any
    cdef double damping  # on cones, over the root of the error

    cdef void guess_active_set(self, const double* z, const double* G) noexcept nogil
    # Do up to `rounds` rounds from z. G may be NULL if F is affine. Returns the answer's error.
    # On cones only the rounds that converge slowly are counted.
    cdef double attempt(self, const double* z, const double* G, int rounds) except -1 nogil
    # One solve with the factors at hand, and no more. False unless they are those of the guess.
    cdef int chord_step(self, const double* z, const double* G) except -1 nogil
    # As `attempt`, but at least one step is taken, however small the error. Returns its success.
    cdef int newton_step(self, const double* z, const double* G, int rounds) except -1 nogil
    # A free unknown's row may have a residual as large as its tiny terms, because the unknowns that
    # could reduce it are on bounds. Free those and count them. G is at the system's `point`.
    cdef Py_ssize_t release_blocking_bounds(self, const double* G) noexcept nogil
    # Set `self.G` to the linearization about z, at `self.z`.
    cdef int evaluate_model(self, const double* z, const double* G) except -1 nogil
    cdef bint linearize_cones(self) noexcept nogil
    cdef double refine(self, const double* z, const double* G) except -1 nogil
    cdef int solve_on_active_set(self, const double* z, const double* G) except -1 nogil
    cdef Py_ssize_t update_active_set(self) noexcept nogil
    cdef void fix_active_bounds(self) noexcept nogil
    cdef void set_right_side(self) noexcept nogil
    cdef double chord_steps(
        self, const double* z, const double* G, double residual, double size
    ) except -1 nogil
    cdef double attempt_on_cones(
        self, const double* z, const double* G, int slow_rounds
    ) except -1 nogil
