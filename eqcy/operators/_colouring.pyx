"""Colour columns so that no two of a colour share a row, as in Curtis et al. (1974)."""

cimport cython

from eqcy.linalg.dense cimport copied_indices

import numpy as np


def colours(pattern):
    """Each column's colour, or −1 if empty: greedy, largest first; see Coleman and Moré (1983)."""
    cdef Kernel work = Kernel()
    by_column = pattern.tocsc()
    heights = np.diff(by_column.indptr)
    cdef Py_ssize_t i, j, k, colour, count = np.count_nonzero(heights)
    cdef Py_ssize_t* order = copied_indices(work, np.argsort(-heights, kind="stable"))
    cdef Py_ssize_t* tops = copied_indices(work, by_column.indptr)
    cdef Py_ssize_t* rows = copied_indices(work, by_column.indices)
    # Row i holds the colours used[starts[i]:ends[i]], which include all those below least[i].
    cdef Py_ssize_t* starts = copied_indices(work, pattern.indptr)
    cdef Py_ssize_t* ends = copied_indices(work, pattern.indptr)
    cdef Py_ssize_t* used = <Py_ssize_t*>work.allocate(pattern.nnz * sizeof(Py_ssize_t))
    cdef Py_ssize_t* least = copied_indices(work, np.zeros(pattern.shape[0]))
    cdef Py_ssize_t* barred = copied_indices(work, np.full(count + 1, -1))  # for which column
    cdef Py_ssize_t* out = copied_indices(work, np.full(heights.size, -1))
    cdef Py_ssize_t size = heights.size * sizeof(Py_ssize_t)
    with nogil:
        for j in order[:count]:
            work.poll()
            colour = 0
            for i in rows[tops[j]:tops[j + 1]]:
                colour = max(colour, least[i])
                for k in used[starts[i]:ends[i]]:
                    barred[k] = j
            while barred[colour] == j:
                colour += 1
            out[j] = colour
            for i in rows[tops[j]:tops[j + 1]]:
                if colour == least[i]:  # which keeps a full row from taking quadratic time
                    least[i] += 1
                else:
                    used[ends[i]] = colour
                    ends[i] += 1
    return np.frombuffer((<char*>out)[:size], np.intp).copy()


@cython.final
cdef class Groups(Kernel):
    """For the `chosen` rows of a CSR pattern or, without one, each column of a dense matrix."""

    def __init__(self, Py_ssize_t n, pattern=None, chosen=None):
        cdef Py_ssize_t j
        self.n = n
        if pattern is None:
            self.count = n
            self.starts = self.members = <Py_ssize_t*>self.allocate((n + 1) * sizeof(Py_ssize_t))
            for j in range(n + 1):
                self.starts[j] = j
            return
        colour = colours(pattern[chosen])
        order = np.argsort(colour, kind="stable")
        self.count, self.members = colour.max() + 1, copied_indices(self, order)
        firsts = np.searchsorted(colour[order], np.arange(self.count + 1))
        self.starts = copied_indices(self, firsts)
        numbered = (np.arange(pattern.nnz), pattern.indices, pattern.indptr)
        slots = type(pattern)(numbered, pattern.shape).tocsc()
        self.tops = copied_indices(self, slots.indptr)
        self.rows = copied_indices(self, slots.indices)
        self.slots = copied_indices(self, np.where(chosen[slots.indices], slots.data, -1))
