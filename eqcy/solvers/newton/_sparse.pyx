"""Sparse KKT matrices: one pattern, whose values are refreshed and refactored."""

from libc.math cimport INFINITY, M_SQRT1_2, fabs, fmax, sqrt

from eqcy.linalg.cones cimport SMALL_CONE, Cones, frame_matrix, multiply_blocks
from eqcy.linalg.ldu cimport LDU, SparseFactors
from eqcy.linalg.matrices cimport Matrix
from eqcy.linalg.patterns cimport find_symmetrizer
from eqcy.linalg.vectors cimport add, copy, dot, fill, largest, subtract, zero
from eqcy.linalg.vectors cimport multiply as entrywise
from eqcy.runtime.kernel cimport Kernel
from eqcy.solvers.newton._linearization cimport Linearization, regularization
from eqcy.solvers.newton._row_shares cimport row_share

import numpy as np
from scipy import sparse

from eqcy.linalg.extended_ldu import ExtendedLDU
from eqcy.linalg.factorizations import Pattern, PivotedLU
from eqcy.linalg.ldu import Delegated
from eqcy.linalg.patterns import symmetric_pattern
from eqcy.solvers.newton._linear_solver import factorization

# With this on its diagonal a monotone matrix needs no pivoting, as in Vanderbei (1995).
cdef double STATIC_REGULARIZATION = 1e-10
cdef int REFINEMENTS = 12  # at most; iterative refinement removes the effect of that shift
cdef double CONTRACTION = 0.5  # it ends when a step leaves more of the residual
cdef double ACCURATE = 1e-7  # a relative residual that is enough for a Newton step
cdef double INACCURATE = 1e-5  # and one that calls for better factors
cdef double ROUNDING = 1e-14  # of the answer: a residual that even the best factors may leave
cdef double EXPLAINED = 1e-3  # of the right side: the rest of a residual that the shift causes
# Of the rows' regularization, in an interior step. A multiplier may have to grow by nine digits,
# and each step misses its row by that growth times the regularization.
cdef double STEP_SHARE = 1e-2
cdef double LOST_PIVOT = 1e-6  # the rounding of a pivot that a division by the shift has swamped


cdef Matrix compressed(Matrix matrix):
    return matrix if matrix.starts != NULL else Matrix(sparse.csr_array(matrix.source))


cdef tuple entries_of(Matrix matrix, Py_ssize_t first_row):
    starts, columns = matrix.pattern
    return np.arange(first_row, first_row + matrix.m).repeat(np.diff(starts)), columns


cdef class Sparse(Linearization):
    """The unknowns are z, two for each large cone, and right·x for each term of rank one in J.

    Rotating a large cone would fill its rows. Its block of D is a multiple of the identity plus
    two terms of rank one, and each term is one more unknown (Domahidi et al., 2013).
    """

    cdef Matrix A
    cdef const double* limits  # of its rows
    cdef object linear_solver
    cdef readonly object pattern
    cdef Py_ssize_t order  # the number of unknowns
    cdef Py_ssize_t* starts
    cdef int* rows
    cdef Py_ssize_t* columns
    cdef Py_ssize_t* mirror
    cdef Py_ssize_t* diagonal
    cdef Py_ssize_t* places  # of one row's entries, by column
    cdef Matrix K
    cdef Matrix shifted  # K + D in the frames, times `D_scales` on both sides
    cdef double* D
    cdef double* D_scales  # they bring a huge D to 1, which keeps all rows' residuals comparable
    cdef double* shares  # of the regularization, by unknown
    cdef double* answer
    cdef double* right
    cdef double* trial
    cdef double* residual
    cdef double* symmetrizer  # row factors that make K symmetric, if it `is_symmetric`
    cdef bint is_symmetric, needs_symmetry
    cdef double* ties  # ±1 where a cone fixes the ratio of two rows' factors
    # Where the diagonal is nearly zero, as in a linear programme, the preferred factors may be
    # unstable. The extended ones cost a few times as much, and pivoting tens of times.
    cdef SparseFactors preferred, extended, factors
    cdef Py_ssize_t terms  # of rank one: those of J's blocks, then its own
    cdef double plain_error  # the relative residual that the factors last left with no refinement
    cdef bint singular  # they are sound, and it is the shift that leaves a residual
    cdef double* rotations  # of the small cones
    cdef Py_ssize_t* blocks  # the places of the entries at which a small cone's columns begin
    cdef Py_ssize_t block_count
    cdef Kernel storage  # of all that depends on the pattern

    def __init__(self, Matrix A not None, Cones cones not None, linear_solver, limits):
        Linearization.__init__(self, A, cones)
        self.A, self.linear_solver = compressed(A), linear_solver
        self.limits = self.hold(limits, self.m)
        self.needs_symmetry = linear_solver == "qdldl"
        self.rotations = self.vector(SMALL_CONE * self.size if cones.count else 0)

    cdef int read_rows(self, Matrix A) except -1:
        self.A = compressed(A)
        return 0

    def build_pattern(self, Matrix J not None):
        """Make the pattern hold J's entries, and those that it held before."""
        cdef Py_ssize_t c, i, k, start, size, order = self.size
        entries = [entries_of(J, 0), entries_of(self.A, self.n)]
        if self.pattern is not None:
            entries.append((self.pattern.rows(), self.pattern.indices))
        cdef Py_ssize_t[::1] blocks = np.arange(order + 2 * self.cones.count + self.n + 1)
        for c in range(self.cones.count):
            start, size = self.cones.starts[c], self.cones.sizes[c]
            if size <= SMALL_CONE:
                blocks[start:start + size] = start
                continue
            for _ in range(2):
                entries.append((np.full(size, order, np.intp), np.arange(start, start + size)))
                order += 1
        if J.left != NULL:
            self.terms = 1
            if J.source.blocks is not None:
                labels = J.source.blocks.labels
                members = np.flatnonzero(labels >= 0)
                entries.append((order + labels[members], members))
                self.terms += labels.max() + 1
            entries.append((np.full(self.n, order + self.terms - 1, np.intp), np.arange(self.n)))
        order += self.terms
        rows, columns = [np.concatenate(half) for half in zip(*entries)]
        self.pattern = Pattern(*symmetric_pattern(rows, columns, blocks[:order]))
        self.reserve(order)
        cdef double* ties = self.storage.vector(self.starts[order])
        self.block_count = 0
        for i in range(order):
            for k in range(self.starts[i], self.starts[i + 1]):
                self.rows[k], start = i, self.columns[k]
                if start + 1 < order and blocks[start + 1] == start:
                    self.blocks[self.block_count] = k
                    self.block_count += 1
                if self.columns[k] == i:
                    self.diagonal[i] = k
                elif blocks[self.columns[k]] == blocks[i]:
                    ties[k] = 1
                elif self.size <= i < order - self.terms:
                    ties[k] = ties[self.mirror[k]] = 1 if (i - self.size) % 2 else -1
        self.ties, self.preferred, self.extended = ties, None, None

    cdef int reserve(self, Py_ssize_t order) except -1:
        cdef Py_ssize_t[::1] mirror = self.pattern.mirror
        self.order, self.mirror, self.storage = order, &mirror[0], Kernel()
        self.K, self.shifted = Matrix.blank(self.pattern), Matrix.blank(self.pattern)
        self.starts, self.columns = self.K.starts, self.K.columns
        self.diagonal = <Py_ssize_t*>self.storage.allocate(2 * order * sizeof(Py_ssize_t))
        self.places, self.D = self.diagonal + order, self.storage.vector(8 * order)
        self.D_scales, self.answer = self.D + order, self.D + 2 * order
        self.right, self.trial = self.D + 3 * order, self.D + 4 * order
        self.shares = self.D + 7 * order
        self.rows = <int*>self.storage.allocate(mirror.size * sizeof(int))
        if self.cones.count:
            self.blocks = <Py_ssize_t*>self.storage.allocate(mirror.size // 2 * sizeof(Py_ssize_t))
        self.residual, self.symmetrizer = self.D + 5 * order, self.D + 6 * order
        return 0

    cdef inline bint holds(self, Py_ssize_t place, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return self.starts[i] <= place < self.starts[i + 1] and self.columns[place] == j

    cdef bint scatter(self, Matrix J, const double* weights, const double* scales) noexcept nogil:
        # Returns whether the pattern has a place for every entry.
        cdef Py_ssize_t i, j, k, place, n = self.n
        cdef double* K = self.K.entries
        zero(self.starts[self.order], K)
        for i in range(self.size):
            for k in range(self.starts[i], self.starts[i + 1]):
                self.places[self.columns[k]] = k
            if i < n:
                for k in range(J.starts[i], J.starts[i + 1]):
                    j, place = J.columns[k], self.places[J.columns[k]]
                    if not self.holds(place, i, j):
                        return False
                    K[place] += weights[i] * J.entries[k] * scales[j]
                continue
            for k in range(self.A.starts[i - n], self.A.starts[i - n + 1]):
                j, place = self.A.columns[k], self.places[self.A.columns[k]]
                if not self.holds(place, i, j):
                    return False
                K[place] -= weights[i] * self.A.entries[k] * scales[j]
                K[self.mirror[place]] += weights[j] * self.A.entries[k] * scales[i]
        return J.left == NULL or self.terms > 0

    cdef void add_term(
        self, Py_ssize_t row, const double* left, const double* right, const Py_ssize_t* labels,
        const double* weights, const double* scales,
    ) noexcept nogil:
        # With `labels` it is a block. A small cone may have put others' columns in its row.
        cdef Py_ssize_t j, k, first = self.starts[row], end = self.diagonal[row]
        cdef Py_ssize_t label = row - (self.order - self.terms)
        cdef double* K = self.K.entries
        for k in range(first, end):
            j = self.columns[k]
            if labels == NULL or labels[j] == label:
                K[k], K[self.mirror[k]] = -right[j] * scales[j], weights[j] * left[j]
        cdef double length = fmax(sqrt(dot(end - first, K + first, K + first)), 1e-150)
        for k in range(first, end):
            K[k] /= length
            K[self.mirror[k]] *= length

    cdef int add_terms(self, Matrix J, const double* weights, const double* scales) except -1:
        cdef Py_ssize_t row
        cdef const Py_ssize_t[::1] labels
        cdef const double[::1] left, right
        for row in range(self.order - self.terms, self.order):
            self.K.entries[self.diagonal[row]] = 1
        if J.left == NULL:
            return 0
        self.add_term(self.order - 1, J.left, J.right, NULL, weights, scales)
        if J.source.blocks is not None:
            labels, left, right = J.source.blocks
            for row in range(self.order - self.terms, self.order - 1):
                self.add_term(row, &left[0], &right[0], &labels[0], weights, scales)
        return 0

    cdef int load(self, Matrix J, const double* weights, const double* scales) except -1 nogil:
        if not (self.order and J.starts and not self.terms and self.scatter(J, weights, scales)):
            self.load_slowly(J, weights, scales)
        self.is_symmetric = find_symmetrizer(
            self.order, self.starts, self.columns, self.mirror, self.K.entries, self.ties,
            self.places, self.symmetrizer,
        )
        if self.needs_symmetry and not self.is_symmetric:
            raise ValueError(
                'linear_solver="qdldl" needs a symmetric Jacobian, and this one is not: '
                'use "auto" or "superlu"'
            )
        return 0

    cdef int load_rows(
        self, Py_ssize_t first, const double* weights, const double* scales
    ) except -1 nogil:
        cdef Py_ssize_t i, j, k, place
        cdef double* K = self.K.entries
        for i in range(self.n + first, self.size):
            place = self.starts[i]
            for k in range(self.A.starts[i - self.n], self.A.starts[i - self.n + 1]):
                j = self.A.columns[k]
                while self.columns[place] != j:  # both are sorted
                    place += 1
                K[place] = -weights[i] * self.A.entries[k] * scales[j]
                K[self.mirror[place]] = weights[j] * self.A.entries[k] * scales[i]
        return 0

    cdef int load_slowly(
        self, Matrix J, const double* weights, const double* scales
    ) except -1 with gil:
        J = compressed(J)
        while self.pattern is None or not self.scatter(J, weights, scales):
            self.build_pattern(J)
        return self.add_terms(J, weights, scales)

    cdef int multiply(self, const double* z, double* out) except -1 nogil:
        cdef Py_ssize_t row, k
        zero(self.order, self.trial)
        copy(self.size, z, self.trial)
        for row in range(self.order - self.terms, self.order):
            for k in range(self.starts[row], self.diagonal[row]):
                self.trial[row] -= self.K.entries[k] * z[self.columns[k]]
        self.K.apply(self.trial, self.answer)
        copy(self.size, self.answer, out)
        return 0

    cdef void rotate(self, const double* frames) noexcept nogil:
        # The rows of a small cone have one pattern, and its columns are neighbours in every row.
        cdef Py_ssize_t c, k, start, size, width
        cdef double* K = self.shifted.entries
        cdef double* Q
        for c in range(self.cones.count):
            start, size = self.cones.starts[c], self.cones.sizes[c]
            if size <= SMALL_CONE:
                Q = self.rotations + SMALL_CONE * start
                width = self.starts[start + 1] - self.starts[start]
                frame_matrix(size, frames + start, Q)
                multiply_blocks(size, Q, K + self.starts[start], width, width, 1)
        for k in self.blocks[:self.block_count]:
            start = self.columns[k]
            multiply_blocks(
                self.cones.member[start], self.rotations + SMALL_CONE * start, K + k, 1, 1, 0
            )

    cdef void expand_large_cones(self, const double* frames) noexcept nogil:
        cdef Py_ssize_t c, i, start, size, stiff = self.size, above, below
        cdef double* K = self.shifted.entries
        cdef double first, second, rest, stiffening, softening, axis
        for c in range(self.cones.count):
            start, size = self.cones.starts[c], self.cones.sizes[c]
            if size <= SMALL_CONE:
                continue
            first, second, rest = self.D[start], self.D[start + 1], self.D[start + 2]
            fill(size, rest, self.D + start)
            stiffening = sqrt(1 + rest) if first > rest else 0
            self.D[stiff] = (1 + rest) / (first - rest) if first > rest else INFINITY
            self.D[stiff + 1] = 1
            softening = sqrt(rest - second) if second < rest < INFINITY else 0
            for i in range(size):
                above, below = self.starts[stiff] + i, self.starts[stiff + 1] + i
                axis = M_SQRT1_2 * (frames[start + i] if i else 1)
                K[above], K[self.mirror[above]] = -stiffening * axis, stiffening * axis
                K[below] = K[self.mirror[below]] = softening * (-axis if i else axis)
            stiff += 2

    cdef void share_regularization(self) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double weight
        fill(self.order, 1, self.shares)
        for i in range(self.n, self.n if self.cones.count else self.size):
            weight = self.D[i]
            for k in range(self.starts[i], self.diagonal[i]):
                if weight and row_share(weight, self.limits[i - self.n]) == 1:
                    break
                weight += (self.K.entries[k] * self.D_scales[self.columns[k]]) ** 2
            self.shares[i] = row_share(weight, self.limits[i - self.n])

    cdef int factor(self, const double* D, const double* frames) except -1 nogil:
        cdef Py_ssize_t i, k
        cdef double* K = self.shifted.entries
        cdef const double* source = K if self.cones.count else self.K.entries
        cdef const double* scales = self.D_scales
        cdef double share
        zero(self.order, self.D)
        copy(self.size, D, self.D)
        if self.cones.count:
            copy(self.starts[self.order], self.K.entries, K)
            copy(self.size, frames, self.frames)
            self.rotate(frames)
            self.expand_large_cones(frames)
        for i in range(self.order):
            self.D_scales[i] = 1 / sqrt(1 + self.D[i])
        self.share_regularization()
        for k in range(self.starts[self.order]):
            K[k] = source[k] * (scales[self.rows[k]] * scales[self.columns[k]])
        for i in range(self.order):
            share = self.shares[i] * (STEP_SHARE if self.step_error and i >= self.n else 1)
            K[self.diagonal[i]] += 1 if self.D[i] == INFINITY else (
                (self.D[i] + regularization() * share) * (scales[i] * scales[i])
            )
        if self.preferred is None:
            with gil:
                self.preferred = factorization(self.linear_solver, self.pattern)
                self.preferred.lost_pivot = LOST_PIVOT
        if self.factors is not self.preferred:
            with gil:
                self.factors = self.preferred
        return self.refactor() or self.improve_factors()

    cdef int refactor(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef double* K = self.shifted.entries
        cdef double shift = 0 if self.factors.is_stable else STATIC_REGULARIZATION
        for i in range(self.order):
            self.trial[i] = K[self.diagonal[i]]
            K[self.diagonal[i]] += shift * self.shares[i] * self.D_scales[i] * self.D_scales[i]
        self.plain_error, self.singular = INFINITY, False
        cdef int done = self.factors.refactor(K, self.symmetrizer if self.is_symmetric else NULL)
        for i in range(self.order):
            K[self.diagonal[i]] = self.trial[i]
        return done

    cdef int improve_factors(self) except -1 with gil:
        # Factor again in the next way that succeeds, if there is one.
        kept = self.factors
        if not kept.is_stable and isinstance(kept, LDU):
            self.calls += 1
            self.extended = self.extended or ExtendedLDU(kept)
            self.factors = self.extended
            if self.refactor():
                return True
        if not kept.is_stable or kept is self.extended:
            self.calls += 1
            self.factors = Delegated(PivotedLU(self.pattern))
            if self.refactor():
                return True
        self.factors = kept
        return False

    cdef bint is_singular(self, double size) noexcept nogil:
        # Whether the regularization alone accounts for the residual.
        cdef Py_ssize_t i
        cdef double shift
        for i in range(self.order):
            shift = STATIC_REGULARIZATION * self.shares[i] * self.D_scales[i] ** 2
            if not fabs(self.residual[i] - shift * self.trial[i]) <= EXPLAINED * size:
                return False
        return True

    cdef double refine(self, double goal) except -1 nogil:
        # Solve for `right` by iterative refinement. Returns the relative residual of `answer`.
        cdef Py_ssize_t order = self.order
        cdef double size = largest(order, self.right) + 1e-300, error = INFINITY, before, new_error
        zero(order, self.answer)
        for k in range(REFINEMENTS):
            self.factors.substitute(self.residual if k else self.right, self.trial)
            add(order, 1, self.answer, self.trial)
            self.shifted.apply(self.trial, self.residual)
            subtract(order, self.right, self.residual, self.residual)
            before, new_error = error, largest(order, self.residual) / size
            if new_error < error:
                error = new_error
                copy(order, self.trial, self.answer)
            if k == 0:
                self.plain_error = new_error
                self.singular |= new_error > INACCURATE and self.is_singular(size)
            if not goal < new_error < CONTRACTION * before:
                break
        return error

    cdef bint suffices(self, double error, double enough) noexcept nogil:
        return error <= enough or (
            error * largest(self.order, self.right) <= ROUNDING * largest(self.order, self.answer)
        )

    cdef int find_answer(self) except -1 nogil:
        # By the cheapest factors that are accurate enough.
        cdef double goal = self.step_error or ACCURATE, enough = self.step_error or INACCURATE
        if self.plain_error <= goal:
            return self.factors.substitute(self.right, self.answer)
        while not self.suffices(self.refine(goal), enough):
            # The shift would slow the interior steps, but a singular guess is not worth the work.
            if (self.singular and not self.step_error) or not self.improve_factors():
                break
        return 0

    cdef int solve(self, double* r) except -1 nogil:
        cdef Py_ssize_t i
        self.cones.rotate(self.frames, SMALL_CONE, r)
        for i in range(self.order):
            self.right[i] = self.D_scales[i] * r[i] if i < self.size and self.D_scales[i] else 0
        self.find_answer()
        entrywise(self.size, self.D_scales, self.answer, r)
        self.cones.rotate_back(self.frames, SMALL_CONE, r)
        return 0
