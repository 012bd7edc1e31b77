"""The symbolic factorisation, by the elimination tree of Liu (1990)."""

cimport cython

import numpy as np

from eqcy.linalg.ordering import minimum_degree
from eqcy.runtime.memory import require_memory

cdef int WIDEST = 96  # columns of a panel, so that its dense kernels stay in the cache
cdef double PADDING = 0.1  # the share of a panel that may be zeros, as wider ones are faster
# The entries of a short column, and of one that depends on no other. Its products get a list of
# their places, so the memory grows as the square.
cdef Py_ssize_t SHORT = 20, SHORT_LEAF = 64
cdef Py_ssize_t NONE = -1


cdef void sort_by(
    Py_ssize_t count, const Py_ssize_t* items, const Py_ssize_t* keys, Py_ssize_t most,
    Py_ssize_t* starts, Py_ssize_t* out,
) noexcept nogil:
    # A stable counting sort, for keys from 1 to `most`.
    cdef Py_ssize_t i, total = 0
    for i in range(most):
        starts[i] = 0
    for i in items[:count]:
        starts[keys[i] - 1] += 1
    for i in range(most):
        starts[i], total = total, total + starts[i]
    for i in items[:count]:
        out[starts[keys[i] - 1]] = i
        starts[keys[i] - 1] += 1


@cython.final
cdef class Supernodes(Kernel):
    """It finds the order and the `counts`. `group_columns` and `find_rows` do the rest."""

    def __init__(self, pattern):
        cdef const Py_ssize_t[::1] starts = pattern[0], indices = pattern[1]
        cdef const Py_ssize_t[::1] order = minimum_degree(pattern)
        cdef Py_ssize_t i, n = order.shape[0]
        self.hold_all([pattern])
        self.n, self.starts, self.indices = n, &starts[0], &indices[0]
        self.order = <Py_ssize_t*>self.allocate(8 * n * sizeof(Py_ssize_t))
        self.rank, self.parents = self.order + n, self.order + 2 * n
        self.counts, self.owners = self.order + 3 * n, self.order + 4 * n
        with nogil:
            for i in range(n):
                self.order[i], self.rank[order[i]] = order[i], i
            self.find_tree(self.owners)
            self.postorder(self.owners)
            self.count_columns(self.owners)
            self.put_short_first(self.owners)

    def column_counts(self):
        """The unknowns in their order, and the entries in each one's column of the factor."""
        return np.array(<Py_ssize_t[:self.n]>self.order), np.array(<Py_ssize_t[:self.n]>self.counts)

    cdef void find_tree(self, Py_ssize_t* ancestors) noexcept nogil:
        cdef Py_ssize_t i, j, unknown, above
        for i in range(self.n):
            self.parents[i] = ancestors[i] = NONE
            for unknown in self.indices[self.starts[self.order[i]]:self.starts[self.order[i] + 1]]:
                j = self.rank[unknown]
                while NONE < j < i:
                    above, ancestors[j] = ancestors[j], i
                    if above == NONE:
                        self.parents[j] = i
                    j = above

    cdef void postorder(self, Py_ssize_t* work) noexcept nogil:
        # Number each subtree's columns in a run, which makes neighbours of a supernode's columns.
        cdef Py_ssize_t i, end = self.n, n = self.n
        cdef Py_ssize_t* sizes = work
        cdef Py_ssize_t* places = work + n
        cdef Py_ssize_t* free = work + 2 * n  # the end of the room that is left for its children
        for i in range(n):
            sizes[i] = 1
        for i in range(n):
            if self.parents[i] != NONE:
                sizes[self.parents[i]] += sizes[i]
        for i in range(n - 1, -1, -1):
            if self.parents[i] == NONE:
                places[i], end = end - 1, end - sizes[i]
            else:
                places[i] = free[self.parents[i]] - 1
                free[self.parents[i]] -= sizes[i]
            free[i] = places[i]
        self.renumber(places, sizes)

    cdef void renumber(self, const Py_ssize_t* places, Py_ssize_t* work) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.rank[self.order[i]] = places[i]
            work[places[i]] = NONE if self.parents[i] == NONE else places[self.parents[i]]
        for i in range(self.n):
            self.order[self.rank[i]], self.parents[i] = i, work[i]

    cdef void put_short_first(self, Py_ssize_t* work) noexcept nogil:
        # By level in the tree, so that neighbours need not wait for each other, and then by length,
        # so that the processor predicts the loops.
        cdef Py_ssize_t i, parent, count = 0, n = self.n
        cdef Py_ssize_t* levels = work  # from 1; above n if the column is not short
        cdef Py_ssize_t* listed = work + n
        cdef Py_ssize_t* places = work + 2 * n
        for i in range(n):
            levels[i] = 1
        for i in range(n):
            if levels[i] > n or self.counts[i] > (SHORT if levels[i] > 1 else SHORT_LEAF):
                levels[i] = n + 1
            else:
                listed[count], count = i, count + 1
            if (parent := self.parents[i]) != NONE:
                levels[parent] = max(levels[parent], levels[i] + 1)
        sort_by(count, listed, self.counts, min(SHORT_LEAF, n), work + 3 * n, places)
        sort_by(count, places, levels, n, work + 3 * n, listed)
        self.short_count = count
        for i in range(count):
            places[listed[i]] = i
        for i in range(n):
            if levels[i] > n:
                places[i], count = count, count + 1
            listed[places[i]] = self.counts[i]
        for i in range(n):
            self.counts[i] = listed[i]
        self.renumber(places, levels)

    cdef int count_columns(self, Py_ssize_t* seen) except -1 nogil:
        # Each row's entries are found by climbing the tree.
        cdef Py_ssize_t i, j, unknown
        for i in range(self.n):
            seen[i], self.counts[i] = i, 1
            if not i % 256:
                self.poll()
            for unknown in self.indices[self.starts[self.order[i]]:self.starts[self.order[i] + 1]]:
                j = self.rank[unknown]
                while j < i and seen[j] != i:
                    seen[j] = i
                    self.counts[j] += 1
                    j = self.parents[j]
        return 0

    cdef int group_columns(self) except -1:
        cdef Py_ssize_t j, width = 0, true = 0, padded, rows = 0
        cdef Supernode* node = NULL
        self.nodes = <Supernode*>self.allocate(self.n * sizeof(Supernode))
        for j in range(self.n):
            true += self.counts[j]
            padded = (width + 1) * self.counts[j] + width * (width + 1) // 2
            if not (j > self.short_count and self.parents[j - 1] == j and width < WIDEST) or (
                padded - true > PADDING * padded
            ):
                node, width, true = self.nodes + self.count, 0, self.counts[j]
                node.first, node.updates, node.short_updates = j, NONE, NONE
                self.count += 1
            node.height, width = width + self.counts[j], width + 1
            node.width, self.owners[j] = width, self.count - 1
        for node in self.nodes[:self.count]:
            node.panel, node.rows = self.entries, rows
            self.entries += <Py_ssize_t>node.width * node.height
            self.largest = max(self.largest, <Py_ssize_t>node.width * node.height)
            rows += node.height
        require_memory(self.entries + rows, "the sparse factorisation")
        self.rows = <int*>self.allocate(rows * sizeof(int))
        self.updates = <Update*>self.allocate(rows * sizeof(Update))
        return 0

    cdef int find_rows(self) except -1 nogil:
        # Row by row, so that each panel's rows come sorted, and its updates one after the other.
        cdef Py_ssize_t i, s, unknown, made = 0
        cdef Py_ssize_t* filled = self.owners + self.n
        cdef Py_ssize_t* latest = self.owners + 2 * self.n  # the last update by each supernode
        cdef Supernode* source
        cdef Supernode* target
        cdef Py_ssize_t* head
        cdef int* rows
        for s in range(self.count):
            filled[s] = 0
        for i in range(self.n):
            target = self.nodes + self.owners[i]
            self.rows[target.rows + i - target.first] = i
            filled[self.owners[i]] += 1
            for unknown in self.indices[self.starts[self.order[i]]:self.starts[self.order[i] + 1]]:
                s = self.owners[self.rank[unknown]]
                while s < self.owners[i]:
                    source = self.nodes + s
                    rows = self.rows + source.rows
                    if rows[filled[s] - 1] == i:
                        break
                    if rows[filled[s] - 1] < target.first:
                        head = &target.short_updates if s < self.short_count else &target.updates
                        self.updates[made] = Update(head[0], s, filled[s], 0)
                        latest[s] = head[0] = made
                        made += 1
                    self.updates[latest[s]].count += 1
                    rows[filled[s]] = i
                    filled[s] += 1
                    s = self.owners[self.parents[source.first + source.width - 1]]
        return 0
