"""Solves on a polyhedron with no Python between the steps."""

cimport numpy as cnp
from cpython.type cimport PyType_GenericNew
from libc.math cimport INFINITY, NAN, isfinite

from eqcy.functions.maps cimport AffineMap
from eqcy.linalg.vectors cimport as_limit, copy, largest, zero
from eqcy.operators.jacobians cimport Jacobian
from eqcy.runtime.clock cimport clock
from eqcy.runtime.kernel cimport to_array
from eqcy.solvers.method cimport SOLVED
from eqcy.solvers.newton.system cimport System
from eqcy.spaces.geometry cimport Geometry
from eqcy.verdict.scale cimport ResidualScale

from functools import partial

from eqcy.core.result import Multipliers, Result, Status, new_result
from eqcy.solvers.newton.interior import InteriorSteps
from eqcy.solvers.newton.opening import may_pivot
from eqcy.solvers.outcome import SOLVED_MESSAGE
from eqcy.verdict.error import affine_error_test

cnp.import_array()

# The attributes that all successes share. To copy them is quicker than to call `new_result`.
cdef dict SUCCESS = vars(
    new_result(x=None, status=Status.SOLVED, message=SOLVED_MESSAGE, method="InteriorPoint")
).copy()


cdef inline object instance_of(type kind, dict attributes):
    instance = PyType_GenericNew(kind, None, None)
    instance.__dict__ = attributes
    return instance


cdef inline object part_of(cnp.ndarray block, Py_ssize_t start, cnp.npy_intp size):
    # block[start : start + size], which takes half the time of an array with its own memory.
    cdef double* first = <double*>cnp.PyArray_DATA(block) + start
    cdef cnp.ndarray part = cnp.PyArray_SimpleNewFromData(1, &size, cnp.NPY_DOUBLE, first)
    cnp.set_array_base(part, block)
    return part


cdef inline bint is_finite(Py_ssize_t size, const double* values) noexcept nogil:
    return values == NULL or isfinite(largest(size, values))


cdef object result_of(
    Py_ssize_t n, Py_ssize_t inequalities, Py_ssize_t equalities, const double* answer,
    const Record* record, snapshot,
):
    cdef Py_ssize_t m = inequalities + equalities
    block = to_array(m + 2 * n, answer + n)
    cdef dict fields = SUCCESS.copy()
    fields["multipliers"] = instance_of(Multipliers, {
        "ineq": part_of(block, 0, inequalities),
        "eq": part_of(block, inequalities, equalities),
        "lower": part_of(block, m, n),
        "upper": part_of(block, m + n, n),
    })
    fields["x"], fields["sensitivity_data"] = to_array(n, answer), snapshot
    fields["residual"], fields["time"] = record.residual, record.time
    fields["nit"], fields["nfev"], fields["nsub"] = record.nit, record.nfev, record.nsub
    fields["stage_records"] = "Pivoting" if record.pivoted else "InteriorPoint"
    return instance_of(Result, fields)


cdef class Engine(Kernel):
    cdef bind(self, q, M, linear):
        _, lo, hi, lb, ub = linear
        cdef Py_ssize_t j, n = len(lb), m = len(lo), equalities
        self.n, self.m, self.residual = n, m, NAN
        self.q, self.M = self.hold(q, n), NULL if M is None else self.hold(M, n * n)
        self.lo, self.hi = self.hold(lo, m), self.hold(hi, m)
        self.lb, self.ub = self.hold(lb, n), self.hold(ub, n)
        self.x = self.vector(3 * n + m)
        self.multipliers = self.x + n
        self.rows = <Py_ssize_t*>self.allocate(m * sizeof(Py_ssize_t))
        for j in range(m):
            if self.lo[j] != self.hi[j]:
                self.rows[self.inequalities] = j
                self.inequalities += 1
        equalities = self.inequalities
        for j in range(m):
            if self.lo[j] == self.hi[j]:
                self.rows[equalities] = j
                equalities += 1

    cdef connect(self, M, q, linear, options, bint automatic):
        field = AffineMap(M, q)
        cdef System system = System(field, Jacobian(field.matrix), linear)
        method = InteriorSteps(q, system, options.tol)
        if automatic and may_pivot(system.n, system.m):
            method.open_by_pivoting(options.limit)
        self.assemble(method, linear, options, partial(affine_error_test, M, q, linear))

    cdef int assemble(self, NewtonMethod method, linear, options, make_error_test) except -1:
        scale = ResidualScale(method.system.field, linear[3], linear[4])
        criterion = KKTCriterion(scale, linear, method.system.A)
        self.driver = Driver(method, criterion, Geometry(self.n), options, None, make_error_test)
        self.method, self.criterion = method, criterion
        return 0

    cdef bint store(
        self, const double* q, const double* b_ub, const double* b_eq, const double* lb,
        const double* ub, const double* M,
    ) noexcept nogil:
        cdef Py_ssize_t i, n = self.n, split = self.inequalities
        cdef double* low = self.lb if lb == NULL else <double*>lb
        cdef double* high = self.ub if ub == NULL else <double*>ub
        if not (is_finite(n, q) and is_finite(self.m - split, b_eq)):
            return False
        if M != NULL and (self.M == NULL or not is_finite(n * n, M)):
            return False
        for i in range(0 if b_ub == NULL else split):
            if not b_ub[i] > -INFINITY:
                return False
        for i in range(0 if lb == NULL and ub == NULL else n):
            if not (low[i] <= high[i] and low[i] < INFINITY and high[i] > -INFINITY):
                return False
        if q != NULL:
            copy(n, q, self.q)
        if M != NULL:
            copy(n * n, M, self.M)
        for i in range(0 if b_ub == NULL else split):
            self.hi[self.rows[i]] = b_ub[i]
        for i in range(0 if b_eq == NULL else self.m - split):
            self.lo[self.rows[split + i]] = self.hi[self.rows[split + i]] = b_eq[i]
        if b_ub != NULL or b_eq != NULL or lb != NULL or ub != NULL:
            for i in range(n):
                self.lb[i], self.ub[i] = as_limit(low[i], -INFINITY), as_limit(high[i], INFINITY)
        return True

    cdef int drive(self, const double* start) except -1 nogil:
        self.method.system.field.calls = self.method.system.calls = 0
        if self.method.opening is not None:
            self.method.opening.most_pivots = self.driver.max_iter
        copy(self.n, start, self.method.x)
        return self.driver.run()

    cdef int take_answer(self) except -1 nogil:
        cdef Py_ssize_t j, n = self.n, m = self.m
        self.status, self.nit, self.residual = SOLVED, self.driver.nit, self.driver.monitor.residual
        copy(n, self.driver.monitor.answer, self.x)
        if not self.driver.monitor.answer_measured:
            self.criterion.measure(self.x, self.driver.monitor.answer + n)
        for j in range(m):
            self.multipliers[j] = self.criterion.row_multipliers[self.rows[j]]
        self.criterion.bound_multipliers(self.x, self.multipliers + m, self.multipliers + m + n)
        return 0

    cdef int run(self) except -1 nogil:
        self.method.system.jacobian.matrix.measured = self.method.system.A.measured = False
        zero(self.m, self.method.multipliers)
        if self.drive(self.x) != SOLVED:
            return False
        self.take_answer()
        return True

    cdef Record record(self, double began) noexcept nogil:
        return Record(
            self.residual, clock() - began, self.nit, self.method.system.field.calls,
            self.method.system.calls, self.method.opened,
        )

    cdef object result(self, double began, snapshot):
        cdef Record record = self.record(began)
        cdef Py_ssize_t split = self.inequalities
        result = result_of(self.n, split, self.m - split, self.x, &record, snapshot)
        if self.driver.monitor.rounding:
            result.message += self.driver.monitor.rounding_note()
        return result
