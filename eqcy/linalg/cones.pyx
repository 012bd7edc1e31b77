"""The layout of second-order cones in a vector."""

from eqcy.linalg.vectors cimport fill, largest


cdef class Cones(Kernel):
    def __init__(self, Py_ssize_t n, blocks=()):
        """`blocks` holds the start and the size of each cone."""
        cdef Py_ssize_t c, i, start, size, end = 0
        self.n, self.count = n, len(blocks)
        self.member = <Py_ssize_t*>self.allocate((n + 2 * self.count) * sizeof(Py_ssize_t))
        self.starts, self.sizes = self.member + n, self.member + n + self.count
        for c, (start, size) in enumerate(blocks):
            if start < end or size < 2 or start + size > n:
                raise ValueError("the cones must be in order, apart, and inside the vector")
            self.starts[c], self.sizes[c], end = start, size, start + size
            self.total += size
            for i in range(start, end):
                self.member[i] = size

    cdef void project(self, double* v, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t c
        for c in range(self.count):
            if first <= self.starts[c] < stop:
                project_on_cone(self.sizes[c], v + self.starts[c] - first)

    cdef void residuals(self, const double* z, const double* G, double* out) noexcept nogil:
        cdef Py_ssize_t c, at
        for c in range(self.count):
            at = self.starts[c]
            if self.sizes[c] == 3:
                natural_residual(3, z + at, G + at, out + at)
            elif self.sizes[c] == 4:
                natural_residual(4, z + at, G + at, out + at)
            else:
                natural_residual(self.sizes[c], z + at, G + at, out + at)

    cdef void share_maximum(self, double* v) noexcept nogil:
        cdef Py_ssize_t c
        for c in range(self.count):
            fill(self.sizes[c], largest(self.sizes[c], v + self.starts[c]), v + self.starts[c])

    cdef void rotate(self, const double* frames, Py_ssize_t max_size, double* v) noexcept nogil:
        cdef Py_ssize_t c
        for c in range(self.count):
            if self.sizes[c] == 3:
                to_frame(3, frames + self.starts[c], v + self.starts[c], 1)
            elif self.sizes[c] <= max_size:
                to_frame(self.sizes[c], frames + self.starts[c], v + self.starts[c], 1)

    cdef void rotate_back(
        self, const double* frames, Py_ssize_t max_size, double* v
    ) noexcept nogil:
        cdef Py_ssize_t c
        for c in range(self.count):
            if self.sizes[c] == 3:
                from_frame(3, frames + self.starts[c], v + self.starts[c])
            elif self.sizes[c] <= max_size:
                from_frame(self.sizes[c], frames + self.starts[c], v + self.starts[c])
