"""KKT matrices with the rows of balls and of an L1 term eliminated.

Each such row holds one variable, and together they outnumber the variables. An L1 term's row only
adds to the diagonal. The inverse of a ball's block of D is, on the tail, a multiple of the identity
plus a multiple of w wᵀ, where w is its frame. So a ball adds to the diagonal too, and leaves one
row, its *tangent* wᵀA. The *inner* matrix has those rows after the rows that are kept.
"""

cimport cython
from libc.math cimport INFINITY, fmin

from eqcy.linalg.cones cimport Cones
from eqcy.linalg.matrices cimport Matrix
from eqcy.linalg.vectors cimport copy, fill, zero
from eqcy.solvers.newton._linearization cimport Linearization, regularization

import numpy as np
from scipy import sparse

from eqcy.linalg.arrays import csr_of
from eqcy.solvers.newton._linearization import Dense
from eqcy.solvers.newton._sparse import Sparse
from eqcy.solvers.newton.density import is_sparse_enough


cdef struct Ball:
    Py_ssize_t head  # in z
    Py_ssize_t size
    double rest  # the inverse of D on the rest of the frame
    double first  # on the first axis, less `rest`


cdef bint are_simple(Matrix A, Cones cones, Py_ssize_t first, Py_ssize_t end) noexcept:
    # Whether each of these rows holds one variable of its own, which is in no cone.
    cdef Py_ssize_t j, last = -1
    for j in range(first, end):
        if A.starts[j + 1] != A.starts[j] + 1 or A.columns[A.starts[j]] <= last:
            return False
        last = A.columns[A.starts[j]]
        if cones.member[last]:
            return False
    return True


cdef Py_ssize_t count_kept_rows(Matrix A, Cones cones, penalties):
    # The balls come last, and an L1 term's rows before any cone's.
    cdef Py_ssize_t c, head, kept = A.m
    for c in range(cones.count - 1, -1, -1):
        head = cones.starts[c] - A.n
        if head < 0 or head + cones.sizes[c] != kept or A.starts[head] != A.starts[head + 1]:
            break
        if not are_simple(A, cones, head + 1, kept):
            break
        kept = head
    cdef const double[::1] limits = penalties
    while penalties is not None and 0 < kept < A.m and limits[kept - 1] < INFINITY:
        if not are_simple(A, cones, kept - 1, kept):
            break
        kept -= 1
    return kept


def condensed(Matrix J not None, Matrix A not None, Cones cones not None, limits, penalties):
    """The `Condensed` form of a system, or None if it has no ball."""
    if not (cones.count and cones.starts[cones.count - 1] >= A.n):
        return None
    if A.starts == NULL:
        A = Matrix(sparse.csr_array(A.source))
    kept = count_kept_rows(A, cones, penalties)
    return Condensed(J, A, cones, limits, kept) if kept < A.m else None


@cython.final
cdef class Condensed(Linearization):
    cdef Linearization inner
    cdef Matrix A, rows  # the second are the inner ones
    cdef Py_ssize_t kept, first_ball  # in z; an L1 term's unknowns lie between them
    cdef Py_ssize_t count
    cdef Ball* balls
    # By the unknown of an eliminated row: its variable, and its entry as given and as scaled.
    cdef Py_ssize_t* variables
    cdef double* given
    cdef double* entries
    cdef double* inverses  # of D, for an L1 term's unknowns
    cdef double* weights  # this and the rest belong to the inner matrix
    cdef double* scales
    cdef double* D
    cdef double* work
    cdef double* image

    def __init__(self, Matrix J, Matrix A, Cones cones, limits, Py_ssize_t kept_rows):
        Linearization.__init__(self, A, cones)
        cdef Py_ssize_t c, i, k, n = self.n, size = self.size, kept_cones = cones.count
        self.A, self.kept = A, n + kept_rows
        while kept_cones and cones.starts[kept_cones - 1] >= self.kept:
            kept_cones -= 1
        self.count, self.first_ball = cones.count - kept_cones, cones.starts[kept_cones]
        self.balls = <Ball*>self.allocate(self.count * sizeof(Ball))
        for c in range(self.count):
            self.balls[c] = Ball(cones.starts[kept_cones + c], cones.sizes[kept_cones + c], 0, 0)
        self.variables = <Py_ssize_t*>self.allocate(size * sizeof(Py_ssize_t))
        self.given, self.entries = self.vector(size), self.vector(size)
        for i in range(self.kept, size):
            if (k := A.starts[i - n]) < A.starts[i - n + 1]:
                self.variables[i], self.given[i] = A.columns[k], A.entries[k]
        self.inverses, size = self.vector(self.first_ball), self.kept + self.count
        self.weights = self.vector(5 * size)
        self.scales, self.D = self.weights + size, self.weights + 2 * size
        self.work, self.image = self.weights + 3 * size, self.weights + 4 * size
        blocks = [(cones.starts[c], cones.sizes[c]) for c in range(kept_cones)]
        self.build_inner(J, Cones(size, blocks), limits)

    cdef int build_inner(self, Matrix J, Cones cones, limits) except -1:
        # A tangent has the entries of all its ball's rows, and the radius as its limit.
        cdef Py_ssize_t c, kept = self.kept - self.n
        cdef Py_ssize_t[::1] heads = np.arange(kept + self.count + 1)
        for c in range(self.count):
            heads[kept + c] = self.balls[c].head - self.n
        heads[kept + self.count] = self.m
        starts, columns = self.A.pattern
        end, first = starts[kept], starts[heads[kept]]
        starts = starts[heads]
        starts[kept:] -= first - end
        columns = np.concatenate([columns[:end], columns[first:]])
        values = np.concatenate([self.A.source.data[:end], self.A.source.data[first:]])
        self.rows = Matrix(csr_of(values, columns, starts, self.n))
        limits = limits[heads[:kept + self.count]]
        if is_sparse_enough(J.source, self.rows.source):
            self.inner = Sparse(self.rows, cones, "auto", limits)
        else:
            self.inner = Dense(self.rows, cones, limits)
        return 0

    cdef int load(self, Matrix J, const double* weights, const double* scales) except -1 nogil:
        cdef Py_ssize_t c, i
        cdef Py_ssize_t first = self.rows.starts[self.kept - self.n]
        fill(self.rows.starts[self.rows.m] - first, 1, self.rows.entries + first)  # for now
        copy(self.kept, weights, self.weights)
        copy(self.kept, scales, self.scales)
        for c in range(self.count):
            self.weights[self.kept + c] = weights[self.balls[c].head]
            self.scales[self.kept + c] = scales[self.balls[c].head]
        for i in range(self.kept, self.size):  # with rows, the scaling is symmetric
            self.entries[i] = weights[i] * self.given[i] * scales[self.variables[i]]
        return self.inner.load(J, self.weights, self.scales)

    cdef int multiply(self, const double* z, double* out) except -1 nogil:
        cdef Py_ssize_t i
        copy(self.kept, z, self.work)
        zero(self.count, self.work + self.kept)
        self.inner.multiply(self.work, self.image)
        copy(self.kept, self.image, out)
        for i in range(self.kept, self.size):
            out[self.variables[i]] += self.entries[i] * z[i]
            out[i] = -self.entries[i] * z[self.variables[i]]
        return 0

    cdef int factor(self, const double* D, const double* frames) except -1 nogil:
        cdef Py_ssize_t c, i
        cdef Ball* ball
        cdef double first, along
        cdef double* tangent = self.rows.entries + self.rows.starts[self.kept - self.n]
        copy(self.size, frames, self.frames)
        copy(self.kept, D, self.D)
        for i in range(self.kept, self.first_ball):
            self.inverses[i] = 1 / (D[i] + regularization())
            self.D[self.variables[i]] += self.inverses[i] * self.entries[i] ** 2
        for c in range(self.count):
            ball = self.balls + c
            first = 1 / (D[ball.head] + regularization())
            along = 0.5 * (first + 1 / (D[ball.head + 1] + regularization()))
            # The tangent's D must not be negative. Only a damping that swamps the curvature makes
            # it so, and that damping is then at most doubled.
            ball.rest = first if ball.size == 2 else (
                fmin(1 / (D[ball.head + 2] + regularization()), along)
            )
            ball.first = first - ball.rest
            self.D[self.kept + c] = 1 / (along - ball.rest) if along > ball.rest else INFINITY
            for i in range(ball.head + 1, ball.head + ball.size):
                self.D[self.variables[i]] += ball.rest * self.entries[i] ** 2
                tangent[0] = self.given[i] * frames[i]
                tangent += 1
        self.inner.step_error = self.step_error
        self.inner.load_rows(self.kept - self.n, self.weights, self.scales)
        return self.inner.factor(self.D, frames)

    cdef int solve(self, double* r) except -1 nogil:
        cdef Py_ssize_t c, i
        cdef const Py_ssize_t* variables = self.variables
        cdef const double* entries = self.entries
        cdef const double* w = self.frames
        cdef double* z = self.work
        cdef Ball ball
        cdef double along, share, value
        copy(self.kept, r, z)
        for i in range(self.kept, self.first_ball):
            z[variables[i]] -= entries[i] * self.inverses[i] * r[i]
        for c in range(self.count):
            ball = self.balls[c]
            along, share = -r[ball.head], ball.first * r[ball.head]
            for i in range(ball.head + 1, ball.head + ball.size):
                along += w[i] * r[i]
                z[variables[i]] -= entries[i] * (ball.rest * r[i] + share * w[i])
            z[self.kept + c] = along
        self.inner.step_error = self.step_error
        self.inner.solve(z)
        copy(self.kept, z, r)
        for i in range(self.kept, self.first_ball):
            r[i] = self.inverses[i] * (r[i] + entries[i] * z[variables[i]])
        for c in range(self.count):
            ball = self.balls[c]
            along, share = 0, z[self.kept + c] + ball.first * r[ball.head]
            for i in range(ball.head + 1, ball.head + ball.size):
                value = r[i] + entries[i] * z[variables[i]]
                along += w[i] * value
                r[i] = ball.rest * value + share * w[i]
            r[ball.head] = ball.rest * r[ball.head] + ball.first * along - z[self.kept + c]
        return 0
