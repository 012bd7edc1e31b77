# Where the factors of a matrix with a symmetric pattern have entries, for pivots on the diagonal.
#
# A *supernode* is a run of columns of the factor that have the same rows below the run. It is kept
# as one dense *panel*, column by column, whose first rows are those of the run itself.
# Most columns of a very sparse factor are *short*: they have few entries, and so have all on which
# they depend. They come first, and each is a supernode of its own.
cimport cython

from eqcy.runtime.kernel cimport Kernel


cdef struct Supernode:
    Py_ssize_t panel  # the place of its entries
    Py_ssize_t rows  # the place of its row numbers
    Py_ssize_t updates  # the first in its list, or −1
    Py_ssize_t short_updates  # the same for those by short columns
    int first  # column
    int width
    int height


cdef struct Update:  # of a supernode by an earlier one, which has rows among its columns
    Py_ssize_t next
    int source
    int first  # of those rows, in the source's panel
    int count


@cython.final
cdef class Supernodes(Kernel):
    cdef const Py_ssize_t* starts  # the pattern
    cdef const Py_ssize_t* indices
    cdef Py_ssize_t* order  # the unknown of each column
    cdef Py_ssize_t* rank  # the column of each unknown
    cdef Py_ssize_t* parents  # in the elimination tree, or −1
    cdef Py_ssize_t* counts  # of each column's entries
    cdef Py_ssize_t count, short_count
    cdef Py_ssize_t* owners  # the supernode of each column
    cdef Supernode* nodes
    cdef int* rows
    cdef Update* updates
    cdef Py_ssize_t entries  # in all the panels
    cdef Py_ssize_t largest  # panel

    cdef void find_tree(self, Py_ssize_t* ancestors) noexcept nogil
    cdef void postorder(self, Py_ssize_t* work) noexcept nogil
    cdef void renumber(self, const Py_ssize_t* places, Py_ssize_t* work) noexcept nogil
    cdef void put_short_first(self, Py_ssize_t* work) noexcept nogil
    cdef int count_columns(self, Py_ssize_t* seen) except -1 nogil
    cdef int group_columns(self) except -1
    cdef int find_rows(self) except -1 nogil
