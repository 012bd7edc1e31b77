"""The factors of ldu.pyx, in twice the precision (Dekker, 1971).

A pivot of 1e-13 on the diagonal costs 13 digits, which these can spare. So they are as accurate as
factors with row exchanges, but keep the order of elimination and its little fill.
"""

cimport cython
from libc.math cimport isfinite
from libc.string cimport memset

from eqcy.linalg.ldu cimport LDU, Entry, SparseFactors
from eqcy.linalg.supernodes cimport Supernode, Supernodes, Update
from eqcy.linalg.vectors cimport copy, fill

from eqcy.runtime.memory import require_memory


cdef extern from "double_double.h" nogil:
    ctypedef struct Pair "eqcy_pair":
        double head
        double tail

    Pair tidied "eqcy_tidied"(Pair a) noexcept
    Pair inverse "eqcy_pair_inverse"(Pair a) noexcept
    void scale "eqcy_pair_scale"(Py_ssize_t n, Pair a, Pair* x) noexcept
    void subtract "eqcy_pair_subtract"(
        Py_ssize_t n, Pair a, Pair b, const Pair* x, Pair* out
    ) noexcept
    void scatter "eqcy_pair_scatter"(
        Py_ssize_t n, Pair a, const Pair* x, const int* rows, Pair* out
    ) noexcept
    Pair remainder "eqcy_pair_remainder"(
        Py_ssize_t n, Pair a, Pair b, const Pair* x, const int* rows, const Pair* y
    ) noexcept

cdef Py_ssize_t LONG_PANEL = 200  # entries; only those are worth a look at the clock


@cython.final
cdef class ExtendedLDU(SparseFactors):
    cdef LDU plain  # for its order and its lists
    cdef Supernodes tree
    cdef Pair* lower
    cdef Pair* upper
    cdef Pair* own_upper
    cdef Pair* diagonal
    cdef Pair* inverses  # of the diagonal
    cdef Pair* work
    cdef double* row_factors

    def __init__(self, LDU plain not None):
        self.plain, self.tree, self.n, self.is_stable = plain, plain.tree, plain.n, True
        require_memory(4 * self.tree.entries, "the sparse factorisation")
        self.lower, self.diagonal = self.pairs(self.tree.entries), self.pairs(3 * self.n)
        self.inverses, self.work = self.diagonal + self.n, self.diagonal + 2 * self.n
        self.row_factors = self.vector(self.n)

    cdef Pair* pairs(self, Py_ssize_t count) except NULL nogil:
        return <Pair*>self.vector(2 * count)

    cdef void load(self, const double* values) noexcept nogil:
        cdef const Entry* entry
        memset(self.upper, 0, self.tree.entries * sizeof(Pair))
        for entry in self.plain.entries[:self.plain.entry_count]:
            self.upper[entry.target].head = self.row_factors[entry.row] * values[entry.source]
        if self.upper != self.lower:
            memset(self.lower, 0, self.tree.entries * sizeof(Pair))
            for entry in self.plain.entries[:self.plain.entry_count]:
                self.lower[entry.target].head = values[self.plain.mirror[entry.source]]

    cdef void subtract_update(
        self, const Supernode* node, const Update* update, Pair* panels, const Pair* others
    ) noexcept nogil:
        # As `LDU.subtract`.
        cdef const Supernode* source = self.tree.nodes + update.source
        cdef const int* rows = self.tree.rows + source.rows
        cdef const int* places = self.plain.places
        cdef Pair* column
        cdef Py_ssize_t i, j, k, at, height = source.height
        for j in range(update.first, update.first + update.count):
            column = panels + node.panel + <Py_ssize_t>(rows[j] - node.first) * node.height
            for i in range(j, height):
                self.work[i] = column[places[rows[i]]]
            for k in range(source.width):
                at = source.panel + j + k * height
                if others[at].head:
                    subtract(
                        height - j, others[at], self.diagonal[source.first + k], panels + at,
                        self.work + j,
                    )
            for i in range(j, height):
                column[places[rows[i]]] = self.work[i]

    cdef void subtract_updates(self, const Supernode* node, Py_ssize_t u) noexcept nogil:
        while u >= 0:
            self.subtract_update(node, self.tree.updates + u, self.lower, self.upper)
            if self.upper != self.lower:
                self.subtract_update(node, self.tree.updates + u, self.upper, self.lower)
            u = self.tree.updates[u].next

    cdef bint factor_panel(self, const Supernode* node) noexcept nogil:
        cdef Pair* L = self.lower + node.panel
        cdef Pair* U = self.upper + node.panel
        cdef Pair* pivots = self.diagonal + node.first
        cdef Py_ssize_t j, k, at, earlier, height = node.height
        for j in range(node.width):
            at = j + j * height
            for k in range(j):
                earlier = j + k * height
                if U[earlier].head:
                    subtract(height - j, U[earlier], pivots[k], L + earlier, L + at)
                if U != L and L[earlier].head:
                    subtract(height - j, L[earlier], pivots[k], U + earlier, U + at)
            pivots[j] = tidied(L[at])
            if not (pivots[j].head and isfinite(pivots[j].head)):
                return False
            self.inverses[node.first + j] = inverse(pivots[j])
            scale(height - j - 1, self.inverses[node.first + j], L + at + 1)
            if U != L:
                scale(height - j - 1, self.inverses[node.first + j], U + at + 1)
        return True

    cdef int refactor(self, const double* values, const double* symmetrizer) except -1 nogil:
        cdef const Supernode* node
        if symmetrizer != NULL:
            copy(self.n, symmetrizer, self.row_factors)
        else:
            fill(self.n, 1, self.row_factors)
            if self.own_upper == NULL:
                self.own_upper = self.pairs(self.tree.entries)
        self.upper = self.own_upper if symmetrizer == NULL else self.lower
        self.load(values)
        for node in self.tree.nodes[:self.tree.count]:
            if <Py_ssize_t>node.width * node.height > LONG_PANEL:
                self.poll()
            self.plain.find_places(node)
            self.subtract_updates(node, node.short_updates)
            self.subtract_updates(node, node.updates)
            if not self.factor_panel(node):
                return False
        return True

    cdef int substitute(self, const double* right, double* out) except -1 nogil:
        cdef Py_ssize_t i, j, s
        cdef const Supernode* node
        cdef const Py_ssize_t* order = self.tree.order
        cdef Pair* x = self.work
        for i in range(self.n):
            x[i] = Pair(right[order[i]] * self.row_factors[order[i]], 0)
        for node in self.tree.nodes[:self.tree.count]:
            for j in range(node.width):
                i = node.first + j
                x[i] = tidied(x[i])
                if x[i].head:
                    scatter(
                        node.height - j - 1, x[i], self.lower + below(node, j),
                        self.tree.rows + node.rows + j + 1, x,
                    )
        for s in range(self.tree.count - 1, -1, -1):
            node = self.tree.nodes + s
            for j in range(node.width - 1, -1, -1):
                i = node.first + j
                x[i] = remainder(
                    node.height - j - 1, x[i], self.inverses[i], self.upper + below(node, j),
                    self.tree.rows + node.rows + j + 1, x,
                )
        for i in range(self.n):
            out[order[i]] = x[i].head
        return 0


cdef inline Py_ssize_t below(const Supernode* node, Py_ssize_t j) noexcept nogil:
    # The place of the entry under the diagonal, in a panel's column j.
    return node.panel + j * node.height + j + 1
