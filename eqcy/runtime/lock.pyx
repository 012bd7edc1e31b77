"""A lock for compiled code."""

cimport cython
from cpython.pythread cimport (
    NOWAIT_LOCK, WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock,
)


@cython.final
cdef class Lock:
    def __cinit__(self):
        self.handle = PyThread_allocate_lock()
        if self.handle == NULL:
            raise MemoryError

    def __dealloc__(self):
        if self.handle != NULL:
            PyThread_free_lock(self.handle)

    cdef bint acquire(self, bint wait) noexcept nogil:
        return PyThread_acquire_lock(self.handle, WAIT_LOCK if wait else NOWAIT_LOCK)

    cdef void release(self) noexcept nogil:
        PyThread_release_lock(self.handle)
