# The factors of a sequence of sparse matrices with one symmetric `Pattern`, for compiled code.
cimport cython

from eqcy.linalg.supernodes cimport Supernode, Supernodes, Update
from eqcy.runtime.kernel cimport Kernel


cdef class SparseFactors(Kernel):
    cdef bint is_stable  # if not, the diagonal needs a shift that keeps it from zero
    cdef double lost_pivot  # stands in for one that cancels to 0; if it is 0 too, `LDU` fails

    # `symmetrizer`, times the rows, makes the matrix symmetric; it may be NULL. Returns success.
    cdef int refactor(self, const double* values, const double* symmetrizer) except -1 nogil
    cdef int substitute(self, const double* right, double* out) except -1 nogil


cdef struct Entry:  # of the matrix, on or above the diagonal in the order of elimination
    Py_ssize_t source  # its place in the pattern
    Py_ssize_t target  # and in the panels
    Py_ssize_t row


@cython.final
cdef class LDU(SparseFactors):
    cdef Supernodes tree
    cdef const Py_ssize_t* mirror
    cdef Entry* entries
    cdef Py_ssize_t entry_count
    cdef double* lower  # the panels of L
    cdef double* upper  # of Uᵀ, which are those of L if the matrix is symmetric
    cdef double* own_upper  # NULL until a matrix is not symmetric
    cdef double* diagonal
    cdef double* inverses  # of the diagonal
    cdef double* row_factors
    cdef Py_ssize_t* targets  # in the panels, of the products of each short column in turn
    cdef int* places  # of the rows in the panel that is being made
    cdef double* scaled
    cdef double* product
    cdef double* work

    cdef void find_places(self, const Supernode* node) noexcept nogil
    cdef void list_entries(self) noexcept nogil
    cdef int list_targets(self) except -1 nogil
    cdef bint factor_short_columns(self) noexcept nogil
    cdef void load(self, const double* values) noexcept nogil
    cdef inline void subtract_column(
        self, const Supernode* node, const Update* update, double* panels, const double* others
    ) noexcept nogil
    cdef void subtract(
        self, const Supernode* node, const Update* update, double* panels, const double* others
    ) noexcept nogil
    cdef inline bint factor_panel(self, const Supernode* node) noexcept nogil
