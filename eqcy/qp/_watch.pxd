# The search for a violated constraint. Ids below n are bounds, and id n + j is row j.
from eqcy.qp.projector cimport Rows
from eqcy.runtime.kernel cimport Kernel


cdef enum:  # the state of a constraint
    INACTIVE = 0
    ACTIVE = 1
    IMPLIED = 2  # it depends on the active ones, and is skipped for the rest of this solve


cdef struct Violation:
    Py_ssize_t id  # −1 if there is none
    double excess
    double side  # +1 at the upper limit, −1 at the lower


cdef class Watch(Kernel):
    cdef Rows rows
    cdef Py_ssize_t fixed  # the first rows, which never change
    cdef Py_ssize_t room  # rows that the arrays below can hold
    cdef double* lb
    cdef double* ub
    cdef bint bounded
    cdef char* state  # by id; only inactive constraints are checked
    # A row with slack s cannot be violated before y has travelled s further.
    cdef double* safe_until  # whoever changes a row resets it
    cdef double travelled
    cdef double* last_checked
    cdef double horizon  # until which all inactive fixed rows are safe, except the `near` ones
    cdef Py_ssize_t* near
    cdef Py_ssize_t near_count
    cdef double listed_at  # `travelled` when they were listed,
    cdef double listed_worst  # the largest violation then,
    cdef Py_ssize_t searches  # and the searches since
    cdef Py_ssize_t* due  # scratch: the rows to check,
    cdef double* values  # and their products with y

    cdef int grow_room(self) except -1 nogil
    cdef void release(self, Py_ssize_t id) noexcept nogil  # it becomes inactive
    cdef void forget(self) noexcept nogil  # all that is known of the slacks
    # One that is violated by more than the tolerance, and by about as much as any other.
    cdef Violation most_violated(self, const double* y, double tolerance) noexcept nogil
