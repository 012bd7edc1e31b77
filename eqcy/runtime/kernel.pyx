"""Memory and signal handling for compiled objects."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree
from libc.string cimport memcpy, memset

from eqcy.runtime.clock cimport clock

from eqcy.runtime import limits

cnp.import_array()


cdef extern from *:
    """
    #ifndef EQCY_GUARD
    #define EQCY_GUARD -1
    #endif
    """
    # In a checked build, the bytes after each block that must stay untouched; else −1.
    const int GUARD "EQCY_GUARD"
    void fatal "Py_FatalError"(const char* message) nogil


cdef struct Header:
    # It precedes each block of memory, and links the blocks of one kernel.
    void* previous
    size_t size
    size_t used  # of a block that short vectors share


cdef char GUARD_BYTE = 0x55  # any pattern that a stray write is unlikely to leave
cdef size_t SHARED_BLOCK = 900  # bytes; one call of calloc then serves a small problem's kernel
cdef double POLL_INTERVAL = 0.1  # seconds: Ctrl-C feels prompt, and the GIL is seldom taken


cdef int out_of_memory(size_t size) except -1 with gil:
    raise MemoryError(f"cannot allocate {size / 1e9:.3g} GB of working memory")


cdef int check_signals() except -1 with gil:
    PyErr_CheckSignals()
    limits.check()
    return 0


cdef class Kernel:
    def __dealloc__(self):
        cdef Header* block
        cdef int k
        while self.blocks != NULL:
            block = <Header*>self.blocks
            self.blocks = block.previous
            for k in range(GUARD):
                if (<char*>(block + 1))[block.size + k] != GUARD_BYTE:
                    fatal("eqcy wrote past the end of its working memory")
            PyMem_RawFree(block)

    cdef void* allocate(self, size_t size) except NULL nogil:
        cdef Header* block = <Header*>self.blocks
        cdef size_t start, spare = 32 if GUARD < 0 else GUARD
        if GUARD >= 0 or block == NULL or block.used + size > block.size or size > SHARED_BLOCK:
            start = SHARED_BLOCK if GUARD < 0 and size < SHARED_BLOCK // 3 else size
            block = <Header*>PyMem_RawCalloc(1, sizeof(Header) + start + spare)
            if block == NULL:
                out_of_memory(size)
            block.previous, block.size, self.blocks = self.blocks, start, block
        if GUARD >= 0:
            memset(<char*>(block + 1) + size, GUARD_BYTE, spare)
            return block + 1
        start = ((<size_t>(block + 1) + 31) & ~<size_t>31) + block.used  # aligned for AVX
        block.used += (size + 32) & ~<size_t>31
        return <void*>start

    cdef double* vector(self, Py_ssize_t size) except NULL nogil:
        return <double*>self.allocate(size * sizeof(double))

    cdef void* grow(self, const void* old, size_t old_size, size_t size) except NULL nogil:
        cdef void* block = self.allocate(size)
        if old_size:
            memcpy(block, old, old_size)
        return block

    cdef double* hold(self, object array, Py_ssize_t size) except NULL:
        cdef cnp.ndarray data = <cnp.ndarray?>array
        if (
            cnp.PyArray_TYPE(data) != cnp.NPY_DOUBLE
            or not cnp.PyArray_IS_C_CONTIGUOUS(data)
            or cnp.PyArray_SIZE(data) != size
        ):
            raise ValueError(f"expected a C-contiguous float64 array with {size} entries")
        if self.kept is None:
            self.kept = []
        self.kept.append(data)
        return <double*>cnp.PyArray_DATA(data)

    cdef void** hold_all(self, list kernels) except NULL:
        cdef void** pointers = <void**>self.allocate(len(kernels) * sizeof(void*))
        cdef Py_ssize_t i
        for i in range(len(kernels)):
            pointers[i] = <void*>kernels[i]
        if self.kept is None:
            self.kept = []
        self.kept.extend(kernels)
        return pointers

    cdef int poll(self) except -1 nogil:
        cdef double now = clock()
        if now >= self.next_poll:
            if self.next_poll != 0:
                check_signals()
            self.next_poll = now + POLL_INTERVAL
        return 0


cdef object to_array(Py_ssize_t n, const double* x):
    cdef cnp.npy_intp size = n
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1, &size, cnp.NPY_DOUBLE, 0)
    if n:
        memcpy(cnp.PyArray_DATA(array), x, n * sizeof(double))
    return array
