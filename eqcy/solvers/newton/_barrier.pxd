# The slacks and multipliers of an interior-point method, and their part in its Newton step.
#
# Each finite bound gives a *pair* of a slack and a multiplier, whose product is μ on the central
# path. The cones' blocks follow the pairs in the same arrays. Their product is the Jordan product
# in the scaling W of Nesterov and Todd (1997).
#
# The steps of the slacks and multipliers are eliminated from the Newton equations, which leaves
#
#     (K + D) Δz = −G + Σ sign·target/slack,      D = Σ multiplier/slack, or W² on a cone,
#
# where `target` is the value that the step should give each product.
from eqcy.runtime.kernel cimport Kernel
from eqcy.solvers.newton.system cimport System


cdef class Barrier(Kernel):
    # `n` is the number of entries in use.
    cdef System system
    cdef Py_ssize_t pairs
    cdef Py_ssize_t degree  # of the barrier: the number of pairs and cones
    cdef Py_ssize_t* unknown  # the index in z that an entry belongs to
    cdef double* sign  # −1 for an upper bound, else +1
    cdef double* slack
    cdef double* multiplier
    cdef double* inverse_slack  # of the pairs, as `newton_diagonal` left them
    cdef double* inverse_multiplier
    cdef double* slack_step
    cdef double* multiplier_step
    cdef double* target  # on a cone, divided by the scaled point
    cdef double* scaled_point  # λ = W·slack = W⁻¹·multiplier
    cdef double* slack_work  # room for one cone
    cdef double* multiplier_work
    cdef bint has_scaling
    cdef double* scalings  # eta and boost for each cone; see _cone_barrier.pxd

    # Move z inside by about √μ, and make every product μ. G is the system's at z.
    cdef void starting_point(self, double* z, const double* G, double root_mu) noexcept nogil
    cdef void append(
        self, Py_ssize_t unknown, double sign, double slack, double multiplier
    ) noexcept nogil
    cdef void start_cones(self, double* z, const double* G, double root_mu) noexcept nogil
    # The residual of the equations: G less the multipliers after a step of this length.
    cdef void infeasibility(self, const double* G, double length, double* out) noexcept nogil
    # Set D, and return whether the point is strictly inside the cones.
    cdef bint newton_diagonal(self, double* D) noexcept nogil
    cdef void add_targets(self, double* right) noexcept nogil  # to the right side above
    # Recover the eliminated steps from Δz, and return the longest step that stays inside.
    cdef double step_to_boundary(self, const double* direction) noexcept nogil
    cdef double duality_measure(self, double length) noexcept nogil  # μ after such a step
    # Mehrotra (1992): σμ, less `weight` times the predictor's second-order term.
    cdef void mehrotra_targets(self, double target_mu, double weight) noexcept nogil
    # Gondzio (1996): correct the products that a step of this length would leave far from σμ.
    cdef void gondzio_targets(self, double target_mu, double length) noexcept nogil
    cdef void advance(self, double length) noexcept nogil
    # After a step of this length, guess the active bounds. Returns how many are ambiguous.
    cdef Py_ssize_t indicate_active_set(self, double length, signed char* sides) noexcept nogil
