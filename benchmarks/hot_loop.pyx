"""Re-solves through the C interface. The tests build this too."""

from libc.string cimport memcpy
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from eqcy cimport capi

import numpy as np


cdef double now() noexcept nogil:
    cdef timespec moment
    clock_gettime(CLOCK_MONOTONIC, &moment)
    return moment.tv_sec + 1e-9 * moment.tv_nsec


def track(workspace, const double[:, ::1] offsets not None):
    """The status, the solution and the seconds for each row of q."""
    cdef capi.Handle handle = capi.handle(workspace)
    cdef Py_ssize_t k, n = capi.size(handle), count = offsets.shape[0]
    if offsets.shape[1] != n:
        raise ValueError(f"offsets needs {n} columns")
    cdef int[::1] statuses = np.empty(count, np.intc)
    cdef double[:, ::1] points = np.empty((count, n))
    cdef double[::1] seconds = np.empty(count)
    with nogil:
        for k in range(count):
            seconds[k] = -now()
            statuses[k] = capi.update_q(handle, &offsets[k, 0])
            if statuses[k] == capi.OK:
                statuses[k] = capi.solve(handle)
            seconds[k] += now()
            memcpy(&points[k, 0], capi.solution(handle), n * sizeof(double))
    return np.asarray(statuses), np.asarray(points), np.asarray(seconds)
