# Cold solves of small dense affine problems, by engines that are kept for the next of their shape.
from eqcy.solvers.newton.engine cimport Engine


cdef enum:  # the arrays of a problem, each contiguous
    MATRIX, OFFSET, ROWS_UB, LIMITS_UB, ROWS_EQ, LIMITS_EQ, LOWER, UPPER, START, ARRAYS


cdef class ColdEngine(Engine):
    cdef tuple shape  # the numbers of variables, inequalities and equalities
    cdef double* A
    cdef object options  # those that the kernels have read

    # Solve as a new engine would. Returns whether the data were valid and the run succeeded.
    cdef int solve_cold(self, const double** arrays) except -1 nogil


# An engine for this thread alone, until it is given back.
cdef ColdEngine borrow(tuple shape, options)
cdef int give_back(ColdEngine engine) except -1
# Set `arrays` to a `SensitivityData` and a start. They must have a `cold_shape`.
cdef int point_at(snapshot, x0, Py_ssize_t inequalities, const double** arrays) except -1
