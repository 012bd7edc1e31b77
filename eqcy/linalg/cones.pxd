# Second-order cones ‖v[1:]‖ <= v[0] on blocks of a vector (Alizadeh and Goldfarb, 2003).
#
# v[0] is the *head* of a block and v[1:] its *tail*. A unit vector w gives a cone a *frame*: the
# Jordan frame (1, w)/√2 and (1, −w)/√2, called the first and the second axis, and the subspace
# orthogonal to both, called the rest. The scaling of Nesterov and Todd (1997) and the Jacobian of
# the projection are diagonal in such a frame, with one eigenvalue on all the rest. w is stored in
# the tail of a block. In the functions below, k is the size of the cone. A loop that runs often
# calls them with a constant for the usual sizes, 3 and 4, so that the compiler unrolls them.
from libc.math cimport M_SQRT1_2, copysign, fabs, sqrt

from eqcy.linalg.vectors cimport dot
from eqcy.runtime.kernel cimport Kernel


cdef enum:
    SMALL_CONE = 8  # up to this size, a cone's rotation is best done by its matrix


cdef class Cones(Kernel):
    # `n` is the length of the whole vector.
    cdef readonly Py_ssize_t count
    cdef readonly Py_ssize_t total  # of the sizes
    cdef Py_ssize_t* starts  # in rising order
    cdef Py_ssize_t* sizes  # each at least 2
    cdef Py_ssize_t* member  # for each entry, the size of its cone; 0 outside the cones

    # Project v, which holds the entries from `first` to `stop`, on the cones in that range.
    cdef void project(self, double* v, Py_ssize_t first, Py_ssize_t stop) noexcept nogil
    # The natural residual z − P(z − G) on the cones. The other entries of `out` stay as they are.
    cdef void residuals(self, const double* z, const double* G, double* out) noexcept nogil
    # Give each cone's entries their largest value, so that a scaling by v maps the cone to itself.
    cdef void share_maximum(self, double* v) noexcept nogil
    # Change v to the coordinates of the frames, or back, on the cones up to `max_size`.
    cdef void rotate(self, const double* frames, Py_ssize_t max_size, double* v) noexcept nogil
    cdef void rotate_back(
        self, const double* frames, Py_ssize_t max_size, double* v
    ) noexcept nogil


cdef inline double tail_dot(Py_ssize_t k, const double* a, const double* b) noexcept nogil:
    return dot(k - 1, a + 1, b + 1)


cdef inline double tail_norm(Py_ssize_t k, const double* v) noexcept nogil:
    return sqrt(tail_dot(k, v, v))


cdef inline double normalize_tail(Py_ssize_t k, double* w) noexcept nogil:
    # Scale the tail to length 1, and return its former length. A zero tail becomes (1, 0, …).
    cdef Py_ssize_t i
    cdef double length = tail_norm(k, w)
    if length > 0:
        for i in range(1, k):
            w[i] /= length
    else:
        for i in range(1, k):
            w[i] = i == 1
    return length


cdef inline void project_on_cone(Py_ssize_t k, double* v) noexcept nogil:
    cdef Py_ssize_t i
    cdef double length = tail_norm(k, v), share
    if length > v[0]:
        v[0] = max(0.5 * (v[0] + length), 0)
        share = v[0] / length if v[0] else 0
        for i in range(1, k):
            v[i] = v[i] * share if share else 0


cdef inline void natural_residual(
    Py_ssize_t k, const double* z, const double* G, double* out
) noexcept nogil:
    # z − P(z − G), where P projects on the cone.
    cdef Py_ssize_t i
    for i in range(k):
        out[i] = z[i] - G[i]
    project_on_cone(k, out)
    for i in range(k):
        out[i] = z[i] - out[i]


cdef inline void scale_in_frame(
    Py_ssize_t k, const double* w, double first, double second, double rest, double* v
) noexcept nogil:
    # Multiply v by the matrix that has these eigenvalues on the two axes and the rest of frame w.
    cdef Py_ssize_t i
    cdef double along = tail_dot(k, w, v)
    first *= 0.5 * (v[0] + along)
    second *= 0.5 * (v[0] - along)
    v[0] = first + second
    for i in range(1, k):
        v[i] = rest * (v[i] - along * w[i]) + (first - second) * w[i]


cdef inline void reflect(
    Py_ssize_t k, const double* w, double* v, Py_ssize_t stride
) noexcept nogil:
    # Householder's reflection of the tail that swaps w with the first unit vector.
    cdef Py_ssize_t i
    cdef double sign = copysign(1, w[1]), along = 0, share
    for i in range(1, k):
        along += w[i] * v[i * stride]
    share = (along + sign * v[stride]) / (1 + fabs(w[1]))
    for i in range(2, k):
        v[i * stride] = sign * (share * w[i] - v[i * stride])
    v[stride] = along


cdef inline void mix_axes(double* v, Py_ssize_t stride) noexcept nogil:
    # Rotate the head and the first entry of the tail by 45°. This is its own inverse.
    v[0], v[stride] = M_SQRT1_2 * (v[0] + v[stride]), M_SQRT1_2 * (v[0] - v[stride])


cdef inline void to_frame(
    Py_ssize_t k, const double* w, double* v, Py_ssize_t stride
) noexcept nogil:
    reflect(k, w, v, stride)
    mix_axes(v, stride)


cdef inline void from_frame(Py_ssize_t k, const double* w, double* v) noexcept nogil:
    mix_axes(v, 1)
    reflect(k, w, v, 1)


cdef inline void projection_frame(
    Py_ssize_t k, const double* z, const double* G, double* w, double* inside, double* outside
) noexcept nogil:
    # The spectral decomposition of z − G: its frame w, and its eigenvalues, which are −outside on
    # the first axis and inside on the second. So z − G is in the cone if outside <= 0, and projects
    # on the apex if inside <= 0.
    cdef Py_ssize_t i
    for i in range(1, k):
        w[i] = G[i] - z[i]
    cdef double length = normalize_tail(k, w)
    inside[0], outside[0] = length + (z[0] - G[0]), length - (z[0] - G[0])


cdef inline void frame_matrix(Py_ssize_t k, const double* w, double* Q) noexcept nogil:
    # The k by k matrix of `to_frame`, by rows.
    cdef Py_ssize_t i, j
    for j in range(k):
        for i in range(k):
            Q[i * k + j] = i == j
        to_frame(k, w, Q + j, k)


cdef inline void multiply_blocks_of_size(
    Py_ssize_t k, const double* Q, double* v, Py_ssize_t stride, Py_ssize_t count, Py_ssize_t gap
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double[SMALL_CONE] given
    cdef double total
    for _ in range(count):
        for j in range(k):
            given[j] = v[j * stride]
        for i in range(k):
            total = 0
            for j in range(k):
                total += Q[i * k + j] * given[j]
            v[i * stride] = total
        v += gap


cdef inline void multiply_blocks(
    Py_ssize_t k, const double* Q, double* v, Py_ssize_t stride, Py_ssize_t count, Py_ssize_t gap
) noexcept nogil:
    # Multiply `count` vectors, `gap` apart, by a small cone's Q. The usual sizes are unrolled.
    if k == 3:
        multiply_blocks_of_size(3, Q, v, stride, count, gap)
    elif k == 4:
        multiply_blocks_of_size(4, Q, v, stride, count, gap)
    else:
        multiply_blocks_of_size(k, Q, v, stride, count, gap)
