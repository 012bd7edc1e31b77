"""Small affine solves with no warm start.

Building an engine costs more than such a solve, so idle engines are kept for the next problem of
the same shape.
"""

cimport cython
cimport numpy as cnp
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.math cimport INFINITY, isfinite

from eqcy.linalg.vectors cimport copy, fill, largest, zero
from eqcy.runtime.clock cimport clock
from eqcy.solvers.newton.system cimport is_small

import numpy as np

from eqcy.core.sensitivity import SensitivityData
from eqcy.operators.base import Affine
from eqcy.qp.clean import clean_shapes
from eqcy.qp.linear import Linear

cnp.import_array()

# Up to this many variables, set-up in Python would show in the time, and a second try after a
# failure would not.
cdef enum:
    LONGEST = 200
MOST_VARIABLES = LONGEST
cdef double MOST_KEPT = 2e6  # numbers in all idle engines: 16 MB

cdef dict idle = {}  # lists of engines, by shape
cdef double idle_numbers = 0


cdef class ColdEngine(Engine):
    def __init__(self, tuple shape, options):
        n, inequalities, equalities = self.shape = shape
        m = inequalities + equalities
        M, q, A, lo = np.zeros((n, n)), np.zeros(n), np.zeros((m, n)), np.zeros(m)
        lo[:inequalities] = -np.inf
        linear = Linear(A, lo, np.zeros(m), np.zeros(n), np.zeros(n))
        self.bind(q, M, linear)
        self.connect(M, q, linear, options, True)
        self.A, self.options = self.hold(A, m * n), options

    cdef int solve_cold(self, const double** arrays) except -1 nogil:
        cdef Py_ssize_t n = self.n, split = self.inequalities * n
        copy(split, arrays[<int>ROWS_UB], self.A)
        copy(self.m * n - split, arrays[<int>ROWS_EQ], self.A + split)
        copy(n, arrays[<int>START], self.x)
        return (
            isfinite(largest(self.m * n, self.A)) and isfinite(largest(n, self.x))
            and self.store(
                arrays[<int>OFFSET], arrays[<int>LIMITS_UB], arrays[<int>LIMITS_EQ],
                arrays[<int>LOWER], arrays[<int>UPPER], arrays[<int>MATRIX],
            )
            and self.run()
        )


cdef inline double numbers_in(ColdEngine engine) noexcept:
    # The data, their scaled copy and the largest factors; the tableau; vectors and kernels.
    cdef double tableau = 0 if engine.method.opening is None else (
        engine.method.opening.tableau.table.stride
    )
    return (
        4.0 * engine.n * (3 * engine.n + engine.m) + tableau * tableau
        + 150.0 * (engine.n + engine.m) + 1000
    )


cdef ColdEngine borrow(tuple shape, options):
    global idle_numbers
    cdef list engines = idle.get(shape)
    if not engines:
        return ColdEngine(shape, options)
    cdef ColdEngine engine = engines.pop()
    idle_numbers -= numbers_in(engine)
    if options is not engine.options:
        engine.driver.read_limits(options)
        engine.method.tol, engine.options = engine.driver.tol, options
    return engine


cdef int give_back(ColdEngine engine) except -1:
    global idle_numbers
    if idle_numbers + numbers_in(engine) > MOST_KEPT:
        idle.clear()
        idle_numbers = 0
    if numbers_in(engine) <= MOST_KEPT:
        if (engines := idle.get(engine.shape)) is None:
            engines = idle[engine.shape] = []
        (<list>engines).append(engine)
        idle_numbers += numbers_in(engine)
    return 0


cdef inline const double* entries(array) noexcept:
    return <const double*>cnp.PyArray_DATA(array)


cpdef bint fits(Py_ssize_t n, Py_ssize_t m) except -1:
    """Whether an engine serves n variables and m rows, with no choice that depends on the data."""
    return n <= LONGEST and is_small(n, m, False)


cpdef tuple cold_shape(snapshot):
    """The shape of a small problem with dense data and its inequalities first; else None."""
    operator, linear = (<tuple>snapshot)[0], (<tuple>snapshot)[1]
    A, lo, hi, lb, ub = <tuple>linear
    for array in (operator.M, operator.q, A, lo, hi, lb, ub):
        if not (
            cnp.PyArray_CheckExact(array) and cnp.PyArray_ISCARRAY_RO(array)
            and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE
        ):
            return None
    cdef Py_ssize_t j, first = 0, n = len(lb), m = len(lo)
    while first < m and entries(lo)[first] == -INFINITY:
        first += 1
    for j in range(first, m):
        if entries(lo)[j] == -INFINITY:
            return None
    return (n, first, m - first) if fits(n, m) else None


cdef int point_at(snapshot, x0, Py_ssize_t inequalities, const double** arrays) except -1:
    operator, linear = (<tuple>snapshot)[0], (<tuple>snapshot)[1]
    A, _, hi, lb, ub = <tuple>linear
    arrays[<int>MATRIX], arrays[<int>OFFSET] = entries(operator.M), entries(operator.q)
    arrays[<int>ROWS_UB], arrays[<int>ROWS_EQ] = entries(A), entries(A) + inequalities * len(lb)
    arrays[<int>LIMITS_UB], arrays[<int>LIMITS_EQ] = entries(hi), entries(hi) + inequalities
    arrays[<int>LOWER], arrays[<int>UPPER] = entries(lb), entries(ub)
    arrays[<int>START] = entries(x0)
    return 0


cdef inline Py_ssize_t length_of(vector) noexcept:
    # 0 for None, and −1 for anything else that is no vector.
    if cnp.PyArray_CheckExact(vector) and cnp.PyArray_NDIM(vector) == 1:
        return cnp.PyArray_DIM(vector, 0)
    return 0 if vector is None else -1


cdef const double* entries_of(array, Py_ssize_t rows, Py_ssize_t columns, list copies) except? NULL:
    # NULL unless it is a float64 array of that shape. A vector has −1 columns.
    if not (
        cnp.PyArray_CheckExact(array) and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISNOTSWAPPED(array) and cnp.PyArray_NDIM(array) == 1 + (columns >= 0)
        and cnp.PyArray_DIM(array, 0) == rows
        and (columns < 0 or cnp.PyArray_DIM(array, 1) == columns)
    ):
        return NULL
    if not cnp.PyArray_ISCARRAY_RO(array):
        array = cnp.PyArray_NewCopy(array, cnp.NPY_CORDER)
        copies.append(array)
    return entries(array)


cdef const double* bound_of(
    value, Py_ssize_t n, double infinity, double* spare, list copies
) except? NULL:
    if value is None or type(value) is float or (type(value) is int and -2**53 < value < 2**53):
        fill(n, infinity if value is None else <double>value, spare)
        return spare
    return entries_of(value, n, -1, copies)


@cython.final
@cython.no_gc
cdef class PackedData:
    """Makes a result's `SensitivityData` when called. That costs a sixth of a small solve."""

    cdef bytes numbers  # M, A, q, lb, ub, lo and hi
    cdef Py_ssize_t n, m
    cdef object shapes

    def __call__(self):
        n, m = self.n, self.m
        numbers, parts, start = np.frombuffer(self.numbers), [], 0
        for size in (n * n, m * n, n, n, n, m, m):
            parts.append(numbers[start : start + size])
            start += size
        M, A, q, lb, ub, lo, hi = parts
        linear = Linear(A.reshape(m, n), lo, hi, lb, ub)
        return SensitivityData(Affine.from_checked(M.reshape(n, n), q), linear, None, self.shapes)


cdef PackedData packed(ColdEngine engine, shapes):
    cdef PackedData data = PackedData.__new__(PackedData)
    cdef Py_ssize_t k, n = engine.n, m = engine.m
    cdef const double* parts[7]
    parts[:] = [engine.M, engine.A, engine.q, engine.lb, engine.ub, engine.lo, engine.hi]
    cdef Py_ssize_t[7] sizes = [n * n, m * n, n, n, n, m, m]
    data.n, data.m, data.shapes = n, m, shapes
    data.numbers = PyBytes_FromStringAndSize(NULL, (n * (n + m + 3) + 2 * m) * sizeof(double))
    cdef double* out = <double*><char*>data.numbers
    for k in range(7):
        copy(sizes[k], parts[k], out)
        out += sizes[k]
    return data


def solve_arrays(M, q, A_ub, b_ub, A_eq, b_eq, lb, ub, x0, options):
    """`solve_once` on the user's arrays, if they are small and pass every check as they are."""
    cdef double began = clock()
    cdef Py_ssize_t n = length_of(q), inequalities = length_of(b_ub), equalities = length_of(b_eq)
    if n <= 0 or inequalities < 0 or equalities < 0 or not fits(n, inequalities + equalities):
        return None
    cdef const double* arrays[<int>ARRAYS]
    cdef double[<int>LONGEST] lower, upper, start
    cdef list copies = []
    arrays[<int>MATRIX] = entries_of(M, n, n, copies)
    arrays[<int>OFFSET] = entries_of(q, n, -1, copies)
    arrays[<int>ROWS_UB] = arrays[<int>LIMITS_UB] = &start[0]  # none is read
    arrays[<int>ROWS_EQ] = arrays[<int>LIMITS_EQ] = &start[0]
    if A_ub is not None or b_ub is not None:
        arrays[<int>ROWS_UB] = entries_of(A_ub, inequalities, n, copies)
        arrays[<int>LIMITS_UB] = entries_of(b_ub, inequalities, -1, copies)
    if A_eq is not None or b_eq is not None:
        arrays[<int>ROWS_EQ] = entries_of(A_eq, equalities, n, copies)
        arrays[<int>LIMITS_EQ] = entries_of(b_eq, equalities, -1, copies)
    arrays[<int>LOWER] = bound_of(lb, n, -INFINITY, lower, copies)
    arrays[<int>UPPER] = bound_of(ub, n, INFINITY, upper, copies)
    zero(n, start)
    arrays[<int>START] = start
    if x0 is not None:
        arrays[<int>START] = entries_of(x0, n, -1, copies)
    for k in range(<int>ARRAYS):
        if arrays[k] == NULL:
            return None
    cdef ColdEngine engine = borrow((n, inequalities, equalities), options)
    cdef bint solved
    with nogil:
        solved = engine.solve_cold(arrays)
    result = engine.result(began, packed(engine, clean_shapes(lb, ub))) if solved else None
    give_back(engine)
    return result


cpdef solve_once(snapshot, x0, options):
    """The compiled path with no workspace. Returns None unless it succeeds."""
    cdef double began = clock()
    cdef const double* arrays[<int>ARRAYS]
    cdef tuple shape = cold_shape(snapshot)
    cdef bint solved
    if shape is None:
        return solve_in_place(snapshot, x0, options, began)
    cdef ColdEngine engine = borrow(shape, options)
    point_at(snapshot, x0, engine.inequalities, arrays)
    with nogil:
        solved = engine.solve_cold(arrays)
    result = engine.result(began, snapshot) if solved else None
    give_back(engine)
    return result


cdef object solve_in_place(snapshot, x0, options, double began):
    # By an engine that is built on the problem's own arrays, which may be sparse.
    cdef Engine engine = Engine()
    cdef bint solved
    operator, linear = snapshot[:2]
    engine.bind(operator.q, None, linear)
    engine.connect(operator.M, operator.q, linear, options, True)
    (<object>engine.method).runs_once = True
    copy(engine.n, engine.hold(x0, engine.n), engine.x)
    with nogil:
        solved = engine.run()
    return engine.result(began, snapshot) if solved else None
