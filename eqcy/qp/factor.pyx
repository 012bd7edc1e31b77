"""An orthogonal factorisation, updated as constraints are added and dropped.

A vector is added by Gram-Schmidt and removed by Givens rotations; see Golub and Van Loan (2013).
"""

from libc.math cimport copysign, fabs, sqrt
from scipy.linalg.cython_lapack cimport dpotrf

from eqcy.linalg.matrices cimport add_transposed, matvec
from eqcy.linalg.vectors cimport add, copy, dot, largest, rotate, scale, subtract, zero


cdef extern from "active_set.h" nogil:
    void back_substitute "eqcy_back_substitute"(
        Py_ssize_t n, const double* L, Py_ssize_t stride, double* v
    )
    void subtract_outer "eqcy_subtract_outer"(
        Py_ssize_t m, Py_ssize_t n, const double* left, const double* right, double* A
    )

# A unit vector whose squared length falls below this has lost digits by cancellation, and is
# orthogonalised a second time.
cdef double REORTHOGONALIZE = 0.1
# Of an entry in the inverse root of a metric with a unit diagonal. Its square magnifies rounding.
cdef double LARGEST_ROOT = 30


cdef void multiply_rows(
    Py_ssize_t m, Py_ssize_t n, const double* Q, const double* a, double* out
) noexcept nogil:
    # out = Q a. The normal of a bound only picks a column.
    cdef Py_ssize_t t, j = 0
    while j < n - 1 and a[j] == 0:
        j += 1
    if fabs(a[j]) == 1 and largest(n - j - 1, a + j + 1) == 0:
        for t in range(m):
            out[t] = a[j] * Q[t * n + j]
    else:
        matvec(m, n, Q, a, out)


cdef class Factor(Kernel):
    def __init__(self, Py_ssize_t n):
        self.n, self.noise, self.outside = n, 1, self.vector(n)
        self.levels, self.offsets = self.vector(n + 1), self.vector(n + 1)
        self.inside, self.spare = self.vector(n + 1), self.vector(n + 1)

    cdef int reserve(self, Py_ssize_t size) except -1 nogil:
        size = min(size, self.n)
        if size <= self.capacity:
            return 0
        cdef Py_ssize_t t, capacity = min(max(size, 2 * self.capacity), self.n)
        cdef size_t row = self.n * sizeof(double)
        cdef double* L = self.vector(capacity * capacity)
        for t in range(self.size):
            copy(t + 1, self.L + t * self.capacity, L + t * capacity)
        self.Q = <double*>self.grow(self.Q, self.size * row, capacity * row)
        self.L, self.capacity = L, capacity
        return 0

    cdef void clear(self) noexcept nogil:
        self.size = self.known = 0

    cdef void split(self, const double* a) noexcept nogil:
        copy(self.n, a, self.outside)
        multiply_rows(self.size, self.n, self.Q, a, self.inside)
        add_transposed(self.size, self.n, -1, self.Q, self.inside, self.outside)
        self.remainder = dot(self.n, self.outside, self.outside)
        if self.remainder < REORTHOGONALIZE:
            matvec(self.size, self.n, self.Q, self.outside, self.spare)
            add_transposed(self.size, self.n, -1, self.Q, self.spare, self.outside)
            add(self.size, 1, self.spare, self.inside)
            self.remainder = dot(self.n, self.outside, self.outside)

    cdef void append(self) noexcept nogil:
        cdef double length = sqrt(self.remainder)
        cdef double* row = self.L + self.size * self.capacity
        copy(self.size, self.inside, row)
        row[self.size] = length
        scale(self.n, 1 / length, self.outside, self.Q + self.size * self.n)
        self.size += 1

    cdef void remove(self, Py_ssize_t t) noexcept nogil:
        cdef Py_ssize_t i, j, stride = self.capacity
        cdef double c, s, length, first
        cdef double* pair
        self.size, self.known = self.size - 1, min(self.known, t)
        for i in range(t, self.size):
            self.levels[i] = self.levels[i + 1]
            copy(i + 2, self.L + (i + 1) * stride, self.L + i * stride)
        for j in range(t, self.size):
            pair = self.L + j * stride + j
            length = sqrt(pair[0] * pair[0] + pair[1] * pair[1])
            c, s = pair[0] / length, pair[1] / length
            for i in range(j, self.size + 1):
                pair = self.L + i * stride + j if i < self.size else self.inside + j
                first = pair[0]
                pair[0] = c * first + s * pair[1]
                pair[1] = c * pair[1] - s * first
            rotate(self.n, c, s, self.Q + j * self.n, self.Q + (j + 1) * self.n)
        add(self.n, self.inside[self.size], self.Q + self.size * self.n, self.outside)
        self.remainder += self.inside[self.size] * self.inside[self.size]

    cdef void solve_transposed(self, double* v) noexcept nogil:
        back_substitute(self.size, self.L, self.capacity, v)

    cdef void update_offsets(self) noexcept nogil:
        cdef Py_ssize_t t
        cdef const double* row
        for t in range(self.known, self.size):
            row = self.L + t * self.capacity
            self.offsets[t] = (self.levels[t] - dot(t, row, self.offsets)) / row[t]
        self.known = self.size

    cdef void find_multipliers(self, const double* c, double* out) noexcept nogil:
        if self.size:
            self.update_offsets()
            matvec(self.size, self.n, self.Q, c, self.spare)
            subtract(self.size, self.spare, self.offsets, self.spare)
            copy(self.size, self.spare, out)
            self.solve_transposed(out)

    cdef void find_point(self, const double* c, double* u) noexcept nogil:
        copy(self.n, c, u)
        if self.size:
            add_transposed(self.size, self.n, -1, self.Q, self.spare, u)


cdef class MetricFactor(Factor):
    """The factors of Goldfarb and Idnani (1983), whose J is Qᵀ.

    While N stays the same, the point is an affine map of c, and the last rows of Q hold that map.
    """

    def __init__(self, Py_ssize_t n):
        super().__init__(n)
        self.reserve(n)
        self.root, self.foot = self.vector(n * n), self.vector(n)

    cdef bint invert(self) noexcept nogil:
        cdef int n = self.n, failure = 0
        cdef Py_ssize_t i
        cdef double* row
        dpotrf(b"U", &n, self.L, &n, &failure)  # the lower triangle, as rows are stored
        for i in range(self.n):
            row = self.root + i * self.n
            zero(i, row)
            row[i] = 1
            back_substitute(i + 1, self.L, self.n, row)
        self.noise = largest(self.n * self.n, self.root)
        return not failure and self.noise <= LARGEST_ROOT

    cdef void clear(self) noexcept nogil:
        self.size = self.known = self.knows_foot = 0
        copy(self.n * self.n, self.root, self.Q)

    cdef void split(self, const double* a) noexcept nogil:
        cdef Py_ssize_t k = self.size, n = self.n
        multiply_rows(n, n, self.Q, a, self.inside)
        self.remainder = dot(n - k, self.inside + k, self.inside + k)
        zero(n, self.outside)
        add_transposed(n - k, n, 1, self.Q + k * n, self.inside + k, self.outside)

    cdef void append(self) noexcept nogil:
        # A Householder reflection of the last rows leaves the candidate in the first of them.
        cdef Py_ssize_t k = self.size, n = self.n
        cdef double length = copysign(sqrt(self.remainder), self.inside[k])
        cdef double* first = self.Q + k * n
        add(n, 1 / length, self.outside, first)
        scale(n, 1 / (length + self.inside[k]), first, first)
        subtract_outer(n - k - 1, n, self.inside + k + 1, first, first + n)
        Factor.append(self)

    cdef void remove(self, Py_ssize_t t) noexcept nogil:
        Factor.remove(self, t)
        self.knows_foot = False

    cdef void find_multipliers(self, const double* c, double* out) noexcept nogil:
        if self.known < self.size:
            self.update_offsets()
            self.knows_foot = False
        matvec(self.n, self.n, self.Q, c, self.spare)
        if self.size:
            subtract(self.size, self.spare, self.offsets, out)
            self.solve_transposed(out)

    cdef void find_point(self, const double* c, double* u) noexcept nogil:
        cdef Py_ssize_t k = self.size, n = self.n
        if not self.knows_foot:
            zero(n, self.foot)
            add_transposed(k, n, 1, self.Q, self.offsets, self.foot)
            self.knows_foot = True
        copy(n, self.foot, u)
        add_transposed(n - k, n, 1, self.Q + k * n, self.spare + k, u)
