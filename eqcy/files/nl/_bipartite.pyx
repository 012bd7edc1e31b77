"""A maximum matching of rows to columns, by the method of Hopcroft and Karp (1973).

SciPy's search walks a dead end again for each way into it, which takes exponential time on a grid,
and it cannot be interrupted.
"""

cimport numpy as cnp

from eqcy.graph.tape cimport places
from eqcy.runtime.kernel cimport Kernel

import numpy as np

cnp.import_array()

cdef Py_ssize_t NONE = -1
cdef Py_ssize_t BETWEEN_POLLS = 4096  # rows; reading the clock costs as much as visiting a few


cdef class _Search(Kernel):
    cdef Py_ssize_t* starts
    cdef Py_ssize_t* columns
    cdef Py_ssize_t* column_of  # each row's match
    cdef Py_ssize_t* row_of
    cdef Py_ssize_t* level  # a row's distance from the free rows
    cdef Py_ssize_t* cursor  # a row's next entry; it never goes back, so a phase takes linear time
    cdef Py_ssize_t* rows  # the queue of `layer`, and then the path of `augment`

    cdef inline int visit(self) except -1 nogil:
        self.calls += 1
        return 0 if self.calls % BETWEEN_POLLS else self.poll()

    cdef int layer(self) except -1 nogil:
        # Returns whether a free column can be reached.
        cdef Py_ssize_t i, k, other, head = 0, tail = 0
        cdef bint reached = False
        for i in range(self.n):
            self.cursor[i], self.level[i] = self.starts[i], NONE
            if self.column_of[i] == NONE:
                self.level[i], self.rows[tail] = 0, i
                tail += 1
        while head < tail:
            self.visit()
            i = self.rows[head]
            head += 1
            for k in range(self.starts[i], self.starts[i + 1]):
                other = self.row_of[self.columns[k]]
                if other == NONE:
                    reached = True
                elif self.level[other] == NONE:
                    self.level[other], self.rows[tail] = self.level[i] + 1, other
                    tail += 1
        return reached

    cdef int augment(self, Py_ssize_t root) except -1 nogil:
        # Go down the levels to a free column. Each row on the way takes the column that it left by.
        cdef Py_ssize_t i, other, depth = 0
        self.rows[0] = root
        while depth >= 0:
            self.visit()
            i = self.rows[depth]
            if self.cursor[i] == self.starts[i + 1]:
                depth -= 1
                continue
            other = self.row_of[self.columns[self.cursor[i]]]
            self.cursor[i] += 1
            if other == NONE:
                break
            if self.level[other] == self.level[i] + 1:
                depth += 1
                self.rows[depth] = other
        for i in self.rows[:depth + 1]:
            self.column_of[i], self.level[i] = self.columns[self.cursor[i] - 1], NONE
            self.row_of[self.column_of[i]] = i
        return 0


def maximum_matching(starts, columns, Py_ssize_t width):
    """Each row's column, or −1, for the pattern of a CSR matrix.

    At first each row in turn takes the first of its columns that is still free.
    """
    starts, columns = np.ascontiguousarray(starts, np.intp), np.ascontiguousarray(columns, np.intp)
    cdef _Search search = _Search()
    cdef Py_ssize_t i
    search.n = len(starts) - 1
    column_of, row_of = np.full(search.n, NONE, np.intp), np.full(width, NONE, np.intp)
    level, cursor, rows = np.empty((3, search.n), np.intp)
    search.starts, search.columns = places(starts), places(columns)
    search.column_of, search.row_of = places(column_of), places(row_of)
    search.level, search.cursor, search.rows = places(level), places(cursor), places(rows)
    with nogil:
        while search.layer():
            for i in range(search.n):
                if search.column_of[i] == NONE:
                    search.augment(i)
    return column_of
