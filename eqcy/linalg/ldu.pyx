"""A = L D U with pivots on the diagonal, by the left-looking method of Ng and Peyton (1993).

It exists in any order for a monotone matrix with a shifted diagonal (Vanderbei, 1995). The loops
of the Newton methods factor and solve too often to call a Python library for it, or take the GIL.
"""

cimport cython
from libc.math cimport isfinite
from scipy.linalg.cython_blas cimport dgemm, dtrsm

from eqcy.linalg.vectors cimport copy, fill, multiply, scale, zero
from eqcy.runtime.kernel cimport to_array

import numpy as np


cdef extern from "panels.h" nogil:
    void subtract_columns "eqcy_subtract_columns"(
        Py_ssize_t n, Py_ssize_t width, Py_ssize_t stride, const double* A, const double* row,
        const double* pivots, double* out,
    ) noexcept
    void forward "eqcy_forward"(
        Py_ssize_t width, Py_ssize_t height, const double* panel, double* x
    ) noexcept
    void backward "eqcy_backward"(
        Py_ssize_t width, Py_ssize_t height, const double* panel, double* x
    ) noexcept

# Multiplications, above which a call of BLAS beats plain loops (measured).
cdef Py_ssize_t BLAS_PRODUCT = 1000, BLAS_TRIANGLE = 20000
cdef Py_ssize_t LONG_PANEL = 2000  # entries; only those are worth a look at the clock


cdef class SparseFactors(Kernel):
    cdef int refactor(self, const double* values, const double* symmetrizer) except -1 nogil:
        return False

    cdef int substitute(self, const double* right, double* out) except -1 nogil:
        return 0

    def factor(self, values, symmetrizer):
        """As `Factorization.factor`."""
        cdef Kernel arrays = Kernel()
        cdef const double* factors = NULL
        if symmetrizer is not None:
            factors = arrays.hold(symmetrizer, self.n)
        return bool(self.refactor(arrays.hold(values, values.size), factors))

    def solve(self, right):
        cdef Kernel arrays = Kernel()
        out = np.array(right, float)
        self.substitute(arrays.hold(out, self.n), arrays.hold(out, self.n))
        return out


cdef class Delegated(SparseFactors):
    """The work is done by a `Factorization` in Python."""

    cdef object inner

    def __init__(self, inner):
        self.inner, self.n, self.is_stable = inner, inner.pattern.size, inner.pivots

    cdef int refactor(self, const double* values, const double* symmetrizer) except -1 nogil:
        with gil:
            return bool(self.inner.factor(
                to_array(self.inner.pattern.indices.size, values),
                None if symmetrizer == NULL else to_array(self.n, symmetrizer),
            ))

    cdef int substitute(self, const double* right, double* out) except -1 nogil:
        with gil:
            arrays = Kernel()
            answer = np.ascontiguousarray(self.inner.solve(to_array(self.n, right)), float)
            copy(self.n, arrays.hold(answer, self.n), out)
        return 0


cdef inline void subtract_products(
    Py_ssize_t height, const double* column, const double* other, double inverse,
    const Py_ssize_t* targets, double* panels,
) noexcept nogil:
    # Of a short column and its other one, before they are divided by the pivot.
    cdef Py_ssize_t i, j
    cdef double weight
    for j in range(1, height):
        if weight := other[j] * inverse:
            for i in range(j, height):
                panels[targets[i - j]] -= weight * column[i]
        targets += height - j


cdef void divide_below(
    double* panel, const double* other, const double* pivots, int width, int height
) noexcept nogil:
    # The rows below the diagonal block, once that is factored.
    cdef int j, rows = height - width
    cdef double one = 1
    dtrsm(
        b"R", b"L", b"T", b"U", &rows, &width, &one, <double*>other, &height, panel + width, &height
    )
    for j in range(width):
        scale(rows, 1 / pivots[j], panel + width + j * height, panel + width + j * height)


@cython.final
cdef class LDU(SparseFactors):
    def __init__(self, pattern):
        cdef const Py_ssize_t[::1] mirror = pattern[2]
        self.tree, self.mirror = Supernodes(pattern), &mirror[0]
        self.tree.group_columns()
        with nogil:
            self.tree.find_rows()
        cdef Py_ssize_t n = self.tree.n, largest = self.tree.largest
        self.n, self.lower, self.diagonal = n, self.vector(self.tree.entries), self.vector(4 * n)
        self.inverses = self.diagonal + 3 * n
        self.row_factors, self.work = self.diagonal + n, self.diagonal + 2 * n
        self.places = <int*>self.allocate(n * sizeof(int))
        self.scaled, self.product = self.vector(largest), self.vector(largest)
        self.entries = <Entry*>self.allocate((self.tree.starts[n] + n) // 2 * sizeof(Entry))
        self.list_entries()
        self.list_targets()

    def solve_columns(self, right, bint transposed):
        """For one vector, or each column. The last factors must have had no symmetrizer."""
        out = np.array(right, float, order="F")
        cdef double[::1, :] columns = out.reshape(self.n, -1, order="F")
        cdef Py_ssize_t k
        if transposed:
            self.lower, self.upper = self.upper, self.lower
        try:
            with nogil:
                for k in range(columns.shape[1]):
                    self.poll()
                    self.substitute(&columns[0, k], &columns[0, k])
        finally:
            if transposed:
                self.lower, self.upper = self.upper, self.lower
        return out

    cdef void find_places(self, const Supernode* node) noexcept nogil:
        cdef const int* rows = self.tree.rows + node.rows
        cdef int j
        for j in range(node.height):
            self.places[rows[j]] = j

    cdef void list_entries(self) noexcept nogil:
        cdef const Supernode* node
        cdef Py_ssize_t j, k, row, unknown, column
        for node in self.tree.nodes[:self.tree.count]:
            self.find_places(node)
            for j in range(node.width):
                unknown, column = self.tree.order[node.first + j], node.panel + j * node.height
                for k in range(self.tree.starts[unknown], self.tree.starts[unknown + 1]):
                    if (row := self.tree.rank[self.tree.indices[k]]) >= node.first + j:
                        self.entries[self.entry_count] = Entry(
                            k, column + self.places[row], unknown
                        )
                        self.entry_count += 1

    cdef int list_targets(self) except -1 nogil:
        cdef const Supernode* node
        cdef const Update* update
        cdef const int* rows
        cdef Py_ssize_t i, j, u, height, column, total = 0
        cdef Py_ssize_t* filled = <Py_ssize_t*>self.work
        for j in range(self.tree.short_count):
            filled[j], total = total, total + self.tree.counts[j] * (self.tree.counts[j] - 1) // 2
        self.targets = <Py_ssize_t*>self.allocate(total * sizeof(Py_ssize_t))
        cdef Py_ssize_t* target
        for node in self.tree.nodes[:self.tree.count]:
            if (u := node.short_updates) >= 0:
                self.find_places(node)
            while u >= 0:
                update = self.tree.updates + u
                rows = self.tree.rows + self.tree.nodes[update.source].rows
                height = self.tree.counts[update.source]
                target = self.targets + filled[update.source]
                for j in range(update.first, update.first + update.count):
                    column = node.panel + <Py_ssize_t>(rows[j] - node.first) * node.height
                    for i in range(j, height):
                        target[i - j] = column + self.places[rows[i]]
                    target += height - j
                filled[update.source], u = target - self.targets, update.next
        return 0

    cdef bint factor_short_columns(self) noexcept nogil:
        # Each updates the later columns at once.
        cdef const Py_ssize_t* targets = self.targets
        cdef double* L = self.lower
        cdef double* U = self.upper
        cdef Py_ssize_t j, height
        cdef double inverse
        for j in range(self.tree.short_count):
            height = self.tree.counts[j]
            self.diagonal[j] = L[0] or self.lost_pivot
            self.inverses[j] = inverse = 1 / self.diagonal[j]
            if not (inverse and isfinite(inverse)):
                return False
            subtract_products(height, L, U, inverse, targets, self.lower)
            if U != L:
                subtract_products(height, U, L, inverse, targets, self.upper)
                scale(height - 1, inverse, U + 1, U + 1)
            scale(height - 1, inverse, L + 1, L + 1)
            L, U, targets = L + height, U + height, targets + height * (height - 1) // 2
        return True

    cdef void load(self, const double* values) noexcept nogil:
        cdef const Entry* entry
        zero(self.tree.entries, self.upper)
        for entry in self.entries[:self.entry_count]:
            self.upper[entry.target] = self.row_factors[entry.row] * values[entry.source]
        if self.upper != self.lower:
            zero(self.tree.entries, self.lower)
            for entry in self.entries[:self.entry_count]:
                self.lower[entry.target] = values[self.mirror[entry.source]]

    cdef inline void subtract_column(
        self, const Supernode* node, const Update* update, double* panels, const double* others
    ) noexcept nogil:
        # `subtract` for a source of one column.
        cdef const Supernode* source = self.tree.nodes + update.source
        cdef const int* rows = self.tree.rows + source.rows
        cdef const double* left = panels + source.panel
        cdef double* column
        cdef double weight
        cdef int i, j
        for j in range(update.first, update.first + update.count):
            column = panels + node.panel + <Py_ssize_t>(rows[j] - node.first) * node.height
            if weight := others[source.panel + j] * self.diagonal[source.first]:
                for i in range(j, source.height):
                    column[self.places[rows[i]]] -= weight * left[i]

    cdef void subtract(
        self, const Supernode* node, const Update* update, double* panels, const double* others
    ) noexcept nogil:
        # From the node's panel, the source's panel times D times the transpose of its other one.
        cdef const Supernode* source = self.tree.nodes + update.source
        cdef const int* rows = self.tree.rows + source.rows + update.first
        cdef const int* places = self.places
        cdef const double* left = panels + source.panel + update.first
        cdef const double* right = others + source.panel + update.first
        cdef const double* pivots = self.diagonal + source.first
        cdef int width = source.width, stride = source.height, count = update.count
        cdef int i, j, k, height = stride - update.first
        cdef double one = 1, nought = 0
        cdef double* column
        cdef double* product = self.product
        cdef bint by_blas = width > 1 and <Py_ssize_t>height * count * width > BLAS_PRODUCT
        if by_blas:
            for k in range(width):
                scale(count, pivots[k], right + k * stride, self.scaled + k * count)
            dgemm(
                b"N", b"T", &height, &count, &width, &one, <double*>left, &stride, self.scaled,
                &count, &nought, product, &height,
            )
        for j in range(count):
            column = panels + node.panel + <Py_ssize_t>(rows[j] - node.first) * node.height
            if by_blas:
                for i in range(j, height):
                    column[places[rows[i]]] -= product[i]
                product += height
                continue
            zero(height - j, product + j)
            subtract_columns(height - j, width, stride, left + j, right + j, pivots, product + j)
            for i in range(j, height):
                column[places[rows[i]]] += product[i]

    cdef inline bint factor_panel(self, const Supernode* node) noexcept nogil:
        cdef double* L = self.lower + node.panel
        cdef double* U = self.upper + node.panel
        cdef double* pivots = self.diagonal + node.first
        cdef int j, at, width = node.width, height = node.height
        cdef double inverse
        cdef bint by_blas = <Py_ssize_t>(height - width) * width * width > BLAS_TRIANGLE
        cdef int rows = width if by_blas else height
        for j in range(width):
            at = j + j * height
            subtract_columns(rows - j, j, height, L + j, U + j, pivots, L + at)
            if U != L:
                subtract_columns(rows - j, j, height, U + j, L + j, pivots, U + at)
            pivots[j] = L[at] or self.lost_pivot
            self.inverses[node.first + j] = inverse = 1 / pivots[j]
            if not (inverse and isfinite(inverse)):
                return False
            scale(rows - j - 1, inverse, L + at + 1, L + at + 1)
            if U != L:
                scale(rows - j - 1, inverse, U + at + 1, U + at + 1)
        if by_blas:
            divide_below(L, U, pivots, width, height)
            if U != L:
                divide_below(U, L, pivots, width, height)
        return True

    cdef int refactor(self, const double* values, const double* symmetrizer) except -1 nogil:
        cdef const Supernode* node
        cdef const Update* update
        cdef Py_ssize_t u
        if symmetrizer != NULL:
            copy(self.n, symmetrizer, self.row_factors)
        else:
            fill(self.n, 1, self.row_factors)
            if self.own_upper == NULL:
                self.own_upper = self.vector(self.tree.entries)
        self.upper = self.own_upper if symmetrizer == NULL else self.lower
        self.load(values)
        if not self.factor_short_columns():
            return False
        for node in self.tree.nodes[self.tree.short_count:self.tree.count]:
            if <Py_ssize_t>node.width * node.height > LONG_PANEL:
                self.poll()
            if (u := node.updates) >= 0:
                self.find_places(node)
            while u >= 0:
                update = self.tree.updates + u
                if self.tree.nodes[update.source].width == 1:
                    self.subtract_column(node, update, self.lower, self.upper)
                else:
                    self.subtract(node, update, self.lower, self.upper)
                if symmetrizer == NULL:
                    self.subtract(node, update, self.upper, self.lower)
                u = update.next
            if not self.factor_panel(node):
                return False
        return True

    cdef int substitute(self, const double* right, double* out) except -1 nogil:
        cdef Py_ssize_t i, j, height, at = 0
        cdef const Supernode* node
        cdef const Py_ssize_t* order = self.tree.order
        cdef const Py_ssize_t* counts = self.tree.counts
        cdef const int* rows = self.tree.rows
        cdef const double* L = self.lower
        cdef const double* U = self.upper
        cdef double* x = self.work
        cdef double* packed = self.product
        cdef double value
        for i in range(self.n):
            x[i] = right[order[i]] * self.row_factors[order[i]]
        for j in range(self.tree.short_count):
            value, height = x[j], counts[j]
            for i in range(at + 1, at + height):
                x[rows[i]] -= L[i] * value
            at += height
        for node in self.tree.nodes[self.tree.short_count:self.tree.count]:
            if node.width == 1:
                value = x[node.first]
                for i in range(1, node.height):
                    x[rows[node.rows + i]] -= L[node.panel + i] * value
                continue
            for i in range(node.height):
                packed[i] = x[rows[node.rows + i]]
            forward(node.width, node.height, L + node.panel, packed)
            for i in range(node.height):
                x[rows[node.rows + i]] = packed[i]
        multiply(self.n, self.inverses, x, x)
        for j in range(self.tree.count - 1, self.tree.short_count - 1, -1):
            node = self.tree.nodes + j
            for i in range(node.height):
                packed[i] = x[rows[node.rows + i]]
            backward(node.width, node.height, U + node.panel, packed)
            for i in range(node.width):
                x[node.first + i] = packed[i]
        for j in range(self.tree.short_count - 1, -1, -1):
            value, height = x[j], counts[j]
            for i in range(at - 1, at - height, -1):
                value -= U[i] * x[rows[i]]
            x[j], at = value, at - height
        for i in range(self.n):
            out[order[i]] = x[i]
        return 0
