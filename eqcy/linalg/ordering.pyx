"""An order of elimination with little fill: approximate minimum degree (Amestoy et al., 2004).

Eliminating a variable makes a clique of its neighbours. The graph keeps that clique as one
*element*, so each variable's list holds its elements and then the variables that it touches
directly. Variables with equal lists are merged, and `weights` counts the members of each.
"""

cimport cython
from libc.math cimport sqrt

from eqcy.runtime.kernel cimport Kernel

import numpy as np

ctypedef Py_ssize_t Index

cdef double DENSE_ROW = 10  # times √n entries make a row dense. It would take quadratic time.
# A few long rows that hold much of the matrix are set aside too, as they end in one dense block.
cdef Index LONG_ROW = 30  # entries, at least
cdef Index FEW_ROWS = 2  # times their length: that block is then no larger than they are
cdef double MUCH = 0.4  # of all entries; it is 0.5 if each entry has a long row or column
cdef Index NONE = -1


cdef Index longest_sparse_row(const Index[::1] starts) except -1:
    cdef Index i, rows = 0, entries = 0, n = starts.shape[0] - 1, length = n
    cdef Index[::1] counts = np.zeros(n + 1, np.intp)
    for i in range(n):
        counts[starts[i + 1] - starts[i]] += 1
    while length > LONG_ROW and rows + counts[length] <= FEW_ROWS * length:
        rows, entries, length = rows + counts[length], entries + counts[length] * length, length - 1
    return min(length if entries > MUCH * starts[n] else n, <Index>(DENSE_ROW * sqrt(n)))


@cython.final
cdef class QuotientGraph(Kernel):
    cdef Index* lists
    cdef Index used, room
    cdef Index* starts
    cdef Index* lengths
    cdef Index* elements  # how many entries of a variable's list are elements
    cdef Index* weights  # 0 once it is gone; negative while it is in the new element
    cdef Index* degrees  # for an element, its total weight
    # For an element, `stamp` plus its weight outside the new element. It is 0 once absorbed.
    cdef Index* outside
    cdef Index stamp
    cdef Index* heads  # of the doubly linked lists of the variables by degree
    cdef Index* after
    cdef Index* before
    cdef Index least
    cdef Index* buckets  # of the new element's variables, by the sums of their lists
    cdef Index* followers  # chains of the variables that are eliminated together
    cdef Index* tails
    cdef Index left  # the weight that is still to be eliminated

    def __init__(self, const Index[::1] starts, const Index[::1] indices):
        cdef Index i, k, n = starts.shape[0] - 1
        cdef Index most = longest_sparse_row(starts)
        self.n, self.room, self.stamp = n, 2 * starts[n] + n, 2
        self.lists = <Index*>self.allocate(self.room * sizeof(Index))
        cdef Index* block = <Index*>self.allocate((12 * n + 1) * sizeof(Index))
        self.starts, self.lengths, self.elements = block, block + n, block + 2 * n
        self.weights, self.degrees, self.outside = block + 3 * n, block + 4 * n, block + 5 * n
        self.after, self.before, self.buckets = block + 6 * n, block + 7 * n, block + 8 * n
        self.followers, self.tails, self.heads = block + 9 * n, block + 10 * n, block + 11 * n
        self.heads[n] = NONE
        for i in range(n):
            self.weights[i] = starts[i + 1] - starts[i] <= most
            self.heads[i] = self.buckets[i] = self.followers[i] = NONE
            self.tails[i], self.outside[i] = i, 1
            self.left += self.weights[i]
        for i in range(n):
            self.starts[i] = self.used
            for k in range(starts[i], starts[i + 1] if self.weights[i] else 0):
                if indices[k] != i and self.weights[indices[k]]:
                    self.lists[self.used] = indices[k]
                    self.used += 1
            self.lengths[i] = self.degrees[i] = self.used - self.starts[i]
            if self.weights[i]:
                self.link(i)

    cdef inline void link(self, Index i) noexcept nogil:
        cdef Index first = self.heads[self.degrees[i]]
        self.after[i], self.before[i], self.heads[self.degrees[i]] = first, NONE, i
        if first != NONE:
            self.before[first] = i
        self.least = min(self.least, self.degrees[i])

    cdef inline void unlink(self, Index i) noexcept nogil:
        if self.after[i] != NONE:
            self.before[self.after[i]] = self.before[i]
        if self.before[i] != NONE:
            self.after[self.before[i]] = self.after[i]
        else:
            self.heads[self.degrees[i]] = self.after[i]

    cdef inline void join(self, Index leader, Index i) noexcept nogil:
        self.followers[self.tails[leader]], self.tails[leader] = i, self.tails[i]
        self.weights[i] = 0

    cdef inline void gather(self, Index first, Index end) noexcept nogil:
        cdef Index i
        for i in self.lists[first:end]:
            if self.weights[i] > 0:
                self.weights[i], self.lists[self.used] = -self.weights[i], i
                self.used += 1
                self.unlink(i)

    cdef int form_element(self, Index pivot) except -1 nogil:
        cdef Index e, first = self.used, own = self.starts[pivot]
        if self.used + self.n > self.room:
            self.room = 2 * self.room
            self.lists = <Index*>self.grow(
                self.lists, self.used * sizeof(Index), self.room * sizeof(Index)
            )
        self.left -= self.weights[pivot]
        self.weights[pivot] = 0
        for e in self.lists[own:own + self.elements[pivot]]:
            self.gather(self.starts[e], self.starts[e] + self.lengths[e])
            self.outside[e] = 0
        self.gather(own + self.elements[pivot], own + self.lengths[pivot])
        self.starts[pivot], self.lengths[pivot] = first, self.used - first
        return 0

    cdef Index prune(self, Index i, Index pivot) noexcept nogil:
        # Drop what the new element covers from the list. Returns the weight of what remains.
        cdef Index* own = self.lists + self.starts[i]
        cdef Index j, kept = 0, degree = 0, total = 0, elements
        for j in own[:self.elements[i]]:
            if self.outside[j] > self.stamp:
                own[kept], kept, total = j, kept + 1, total + j
                degree += self.outside[j] - self.stamp
            else:
                self.outside[j] = 0
        elements = kept
        for j in own[self.elements[i]:self.lengths[i]]:
            if self.weights[j] > 0:
                own[kept], kept, total = j, kept + 1, total + j
                degree += self.weights[j]
        if degree:  # the pivot or one of its elements has left a place
            own[kept] = own[elements]
            own[elements] = pivot
            self.elements[i], self.lengths[i] = elements + 1, kept + 1
            self.before[i] = total % self.n
            self.after[i], self.buckets[self.before[i]] = self.buckets[self.before[i]], i
        return degree

    cdef bint is_like_marked(self, Index j, Index i) noexcept nogil:
        cdef Index entry
        if self.lengths[j] != self.lengths[i] or self.elements[j] != self.elements[i]:
            return False
        for entry in self.lists[self.starts[j]:self.starts[j] + self.lengths[j]]:
            if self.outside[entry] != self.stamp:
                return False
        return True

    cdef void merge_twins(self, Index bucket) noexcept nogil:
        cdef Index entry, j, i = self.buckets[bucket]
        self.buckets[bucket] = NONE
        while i != NONE and (j := self.after[i]) != NONE:
            if self.weights[i]:
                for entry in self.lists[self.starts[i]:self.starts[i] + self.lengths[i]]:
                    self.outside[entry] = self.stamp
                while j != NONE:
                    if self.weights[j] and self.is_like_marked(j, i):
                        self.weights[i] += self.weights[j]
                        self.join(i, j)
                    j = self.after[j]
                self.stamp += 1
            i = self.after[i]

    cdef int eliminate(self, Index pivot) except -1 nogil:
        self.form_element(pivot)
        cdef Index* members = self.lists + self.starts[pivot]
        cdef Index i, e, degree, count = self.lengths[pivot], size = 0, kept = 0
        for i in members[:count]:
            size -= self.weights[i]
            for e in self.lists[self.starts[i]:self.starts[i] + self.elements[i]]:
                if self.outside[e] >= self.stamp:
                    self.outside[e] += self.weights[i]
                elif self.outside[e]:
                    self.outside[e] = self.stamp + self.degrees[e] + self.weights[i]
        for i in members[:count]:
            if degree := self.prune(i, pivot):
                self.degrees[i] = min(self.degrees[i], degree)
            else:  # it has no other neighbours, so it goes with the pivot at no cost
                size, self.left = size + self.weights[i], self.left + self.weights[i]
                self.join(pivot, i)
        self.stamp += self.n + 1
        for i in members[:count]:
            if self.weights[i]:
                self.merge_twins(self.before[i])
        for i in members[:count]:
            if self.weights[i]:
                self.weights[i], members[kept], kept = -self.weights[i], i, kept + 1
                self.degrees[i] = min(self.degrees[i] + size, self.left) - self.weights[i]
                self.link(i)
        self.lengths[pivot], self.degrees[pivot] = kept, size
        self.used = self.starts[pivot] + kept
        return 0


def minimum_degree(pattern):
    """The unknowns of a symmetric pattern in their order of elimination. Dense rows go last."""
    cdef QuotientGraph graph = QuotientGraph(pattern[0], pattern[1])
    cdef Index i, pivot, done = 0, last = graph.left
    order = np.empty(graph.n, np.intp)
    cdef Index[::1] out = order
    with nogil:
        for i in range(graph.n):
            if not graph.weights[i]:
                out[last], last = i, last + 1
        while graph.left:
            while (pivot := graph.heads[graph.least]) == NONE:
                graph.least += 1
            graph.unlink(pivot)
            graph.eliminate(pivot)
            if graph.lengths[pivot] > 100:  # only such steps add up to a long wait
                graph.poll()
            while pivot != NONE:
                out[done], done, pivot = pivot, done + 1, graph.followers[pivot]
    return order
