# A lock that threads take without the GIL.
cimport cython
from cpython.pythread cimport PyThread_type_lock


@cython.final
cdef class Lock:
    cdef PyThread_type_lock handle

    cdef bint acquire(self, bint wait) noexcept nogil  # returns whether it got the lock
    cdef void release(self) noexcept nogil
