from eqcy.runtime.kernel cimport Kernel


# A copy in the owner's memory. A typed memoryview would add 60 kB to its module in the wheel.
cdef Py_ssize_t* copied_indices(Kernel owner, indices) except NULL
