# The part of one cone in each step of a `Barrier`. `on_cones` takes such a *move* on all of them.
from libc.math cimport fmax, sqrt

from eqcy.linalg.cones cimport normalize_tail, scale_in_frame, tail_dot, tail_norm
from eqcy.linalg.vectors cimport add, clip, combine, fill, scale
from eqcy.solvers.newton._barrier cimport Barrier


cdef struct Block:
    double* w  # the frame
    double* scaling  # eta and boost
    double* point  # λ; this and the next five are the cone's entries in the barrier's arrays
    double* slack
    double* multiplier
    double* slack_step
    double* multiplier_step
    double* target
    double* vector  # its entries in a vector like z
    double* work  # room for one cone
    double* spare
    double target_mu
    double share  # of a step

ctypedef double (*Move)(Py_ssize_t k, Block* cone) noexcept nogil


cdef inline double on_cones(
    Barrier barrier, Move move, double* vector, double target_mu, double share
) noexcept nogil:
    # Returns the largest value of the move, and at least 0.
    cdef Py_ssize_t c, k, start, at = barrier.pairs
    cdef double[8] room
    cdef double most = 0
    cdef Block cone
    cone.target_mu, cone.share = target_mu, share
    for c in range(barrier.system.cones.count):
        start, k = barrier.system.cones.starts[c], barrier.system.cones.sizes[c]
        cone.w, cone.scaling = barrier.system.frames + start, barrier.scalings + 2 * c
        cone.point, cone.target = barrier.scaled_point + at, barrier.target + at
        cone.slack, cone.slack_step = barrier.slack + at, barrier.slack_step + at
        cone.multiplier = barrier.multiplier + at
        cone.multiplier_step = barrier.multiplier_step + at
        cone.vector = NULL if vector == NULL else vector + start
        cone.work, cone.spare = &room[0], &room[4]
        if k == 3:
            most = max(most, move(3, &cone))
        elif k == 4:
            most = max(most, move(4, &cone))
        else:
            cone.work, cone.spare = barrier.slack_work, barrier.multiplier_work
            most = max(most, move(k, &cone))
        at += k
    return most


cdef inline double determinant(Py_ssize_t k, const double* v) noexcept nogil:
    cdef double length = tail_norm(k, v)
    return (v[0] - length) * (v[0] + length)


cdef inline void jordan_product(Py_ssize_t k, const double* a, double* b) noexcept nogil:
    # Replace b by a ∘ b (Alizadeh and Goldfarb, 2003).
    cdef double head = a[0] * b[0] + tail_dot(k, a, b)
    combine(k - 1, a[0], b + 1, b[0], a + 1, b + 1)
    b[0] = head


cdef inline void jordan_quotient(Py_ssize_t k, const double* a, double* b) noexcept nogil:
    # Replace b by the v with a ∘ v = b.
    b[0] = (a[0] * b[0] - tail_dot(k, a, b)) / determinant(k, a)
    combine(k - 1, 1 / a[0], b + 1, -b[0] / a[0], a + 1, b + 1)


cdef inline double inverse_step_to_boundary(
    Py_ssize_t k, const double* v, double root, const double* step
) noexcept nogil:
    # 1/t for the t at which v + t·step leaves the cone (Domahidi et al., 2013). `root` is that of
    # the determinant of v.
    cdef Py_ssize_t i
    cdef double across = 0
    cdef double head = (v[0] * step[0] - tail_dot(k, v, step)) / root
    cdef double share = (head + step[0]) / (v[0] + root)
    for i in range(1, k):
        across += (step[i] - share * v[i]) ** 2
    return (sqrt(across) - head) / root


cdef inline double centrality_correction(double product, double target_mu) noexcept nogil:
    # Gondzio (1996): project the product on the allowed range, and limit a large decrease.
    cdef double spread = 10  # a product within this factor of the target is left alone
    cdef double low = target_mu / spread, high = spread * target_mu
    return fmax(clip(product, low, high) - product, -high)


cdef inline void apply_scaling(
    Py_ssize_t k, const Block* cone, int power, const double* v, double* out
) noexcept nogil:
    # W v, or with a power of −1 the inverse's product.
    cdef double eta = cone.scaling[0], boost = cone.scaling[1]
    if power < 0:
        eta, boost = 1 / eta, 1 / boost
    scale(k, 1, v, out)
    scale_in_frame(k, cone.w, eta * boost, eta / boost, eta, out)


cdef inline double nesterov_todd_scaling(Py_ssize_t k, Block* cone) noexcept nogil:
    # Nesterov and Todd (1997): the W with W·slack = W⁻¹·multiplier. In its frame w it has the
    # eigenvalues eta·boost, eta/boost and eta. The vector is set to the block of D, which is W².
    # Returns 1 if the point is not strictly inside.
    cdef double* z = cone.slack
    cdef double* v = cone.multiplier
    cdef double z_root = sqrt(determinant(k, z)), v_root = sqrt(determinant(k, v))
    if not z_root * v_root > 0:
        return 1
    cdef double normalizer = sqrt(
        2 + 2 * fmax((z[0] * v[0] + tail_dot(k, z, v)) / (z_root * v_root), 1)
    )
    combine(k, 1 / (normalizer * v_root), v, -1 / (normalizer * z_root), z, cone.w)
    cdef double along = normalize_tail(k, cone.w)
    cdef double boost = along + sqrt(1 + along * along), eta = sqrt(v_root / z_root)
    cone.scaling[0], cone.scaling[1] = eta, boost
    apply_scaling(k, cone, 1, z, cone.point)
    fill(k, eta * eta, cone.vector)
    cone.vector[0], cone.vector[1] = (eta * boost) ** 2, (eta / boost) ** 2
    return 0


cdef inline double add_target(Py_ssize_t k, Block* cone) noexcept nogil:
    apply_scaling(k, cone, 1, cone.target, cone.work)
    add(k, 1, cone.work, cone.vector)
    return 0


cdef inline double recover_steps(Py_ssize_t k, Block* cone) noexcept nogil:
    # From the vector Δz. Returns the inverse of the longest step that stays inside.
    cdef double* step = cone.work
    cdef double root = sqrt(determinant(k, cone.point))
    scale(k, 1, cone.vector, cone.slack_step)
    apply_scaling(k, cone, 1, cone.vector, step)
    cdef double rate = inverse_step_to_boundary(k, cone.point, root, step)
    combine(k, 1, cone.target, -1, step, step)
    add(k, -1, cone.point, step)
    rate = max(0, rate, inverse_step_to_boundary(k, cone.point, root, step))
    apply_scaling(k, cone, 1, step, cone.multiplier_step)
    return rate


cdef inline double mehrotra_target(Py_ssize_t k, Block* cone) noexcept nogil:
    apply_scaling(k, cone, 1, cone.slack_step, cone.work)
    apply_scaling(k, cone, -1, cone.multiplier_step, cone.spare)
    jordan_product(k, cone.work, cone.spare)
    scale(k, -cone.share, cone.spare, cone.spare)
    cone.spare[0] += cone.target_mu
    jordan_quotient(k, cone.point, cone.spare)
    scale(k, 1, cone.spare, cone.target)
    return 0


cdef inline double gondzio_target(Py_ssize_t k, Block* cone) noexcept nogil:
    # The two eigenvalues of the Jordan product are corrected.
    cdef double* product = cone.spare
    apply_scaling(k, cone, 1, cone.slack_step, cone.work)
    apply_scaling(k, cone, -1, cone.multiplier_step, product)
    combine(k, 1, cone.point, cone.share, cone.work, cone.work)
    combine(k, 1, cone.point, cone.share, product, product)
    jordan_product(k, cone.work, product)
    cdef double radius = normalize_tail(k, product)
    cdef double high = centrality_correction(product[0] + radius, cone.target_mu)
    cdef double low = centrality_correction(product[0] - radius, cone.target_mu)
    scale(k, 0.5 * (high - low), product, product)
    product[0] = 0.5 * (high + low)
    jordan_quotient(k, cone.point, product)
    add(k, 1, product, cone.target)
    return 0
