"""Warm re-solves without the GIL. `prepare.Workspace` adds all that may be slow."""

cimport numpy as cnp
from libc.math cimport NAN, isfinite

from eqcy.functions.maps cimport is_vector
from eqcy.graph.evaluation cimport Derivatives
from eqcy.linalg.vectors cimport copy, fill, largest, zero
from eqcy.runtime.clock cimport clock
from eqcy.runtime.kernel cimport to_array
from eqcy.runtime.lock cimport Lock
from eqcy.solvers.method cimport CONTINUE, NO_SOLUTION, SOLVED, STALLED
from eqcy.solvers.newton.method cimport NewtonMethod
from eqcy.solvers.newton.system cimport System

import numpy as np

from eqcy.core.result import Status, new_result
from eqcy.core.sensitivity import SensitivityData
from eqcy.sets.base import EMPTY_SET
from eqcy.solvers.newton.opening import MOST_FOR_PIVOTING
from eqcy.solvers.newton.repeated import WarmSteps
from eqcy.solvers.outcome import caveat

cnp.import_array()

BUSY = "this workspace is in use: give each thread its own, from eqcy.prepare"
NO_POINT = f"The problem has no solution, as {EMPTY_SET}."


cdef inline double* data(object value) noexcept:
    return NULL if value is None else <double*>cnp.PyArray_DATA(value)


cdef bint is_valid(value, tuple shape) noexcept:
    # Whether it is a parameter's value as it stands, with no conversion and nothing to refuse.
    cdef int k
    if not shape:
        return isinstance(value, float) and isfinite(<double>value)
    if not (
        cnp.PyArray_CheckExact(value) and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISCARRAY_RO(value) and cnp.PyArray_ISNOTSWAPPED(value)
        and cnp.PyArray_NDIM(value) == len(shape)
    ):
        return False
    for k in range(len(shape)):
        if cnp.PyArray_DIM(value, k) != <Py_ssize_t>shape[k]:
            return False
    return isfinite(largest(cnp.PyArray_SIZE(value), data(value)))


cdef bint has_left_bounds(WarmEngine engine) noexcept nogil:
    # A system of equations is solved without its bounds, and a root beyond them is no answer.
    cdef Py_ssize_t i
    cdef const double* x = engine.driver.monitor.answer
    if engine.criterion.scale.lb == engine.lb:
        return False
    for i in range(engine.n):
        if not engine.lb[i] <= x[i] <= engine.ub[i]:
            return True
    return False


cdef class WarmEngine(Engine):
    def __cinit__(self):
        self.lock = Lock()

    def _bind(self, q, M, linear):
        self.bind(q, M, linear)

    def _connect(self, M, q, linear, options, bint automatic):
        self.connect(M, q, linear, options, automatic)

    def _begin_at(self, x0):
        self.x0, self.origin = self.vector(self.n), self.hold(x0, self.n)
        copy(self.n, data(x0), self.x0)
        copy(self.n, self.x0, self.x)

    def _disconnect(self):
        self.method = self.operator = self.traced = self.places = None

    def _connect_traced(self, F, dict places, replica, linear, options, make_error_test):
        """As `_connect`, for a traced operator."""
        cdef Values field = F.kernel(self.n)
        system = System(field, Derivatives(field), linear)
        method = WarmSteps(np.zeros(self.n), system, options.tol)
        self.assemble(method, linear, options, make_error_test)
        self.operator, self.traced, self.places, self.replica = F, field, places, replica
        # As in a cold solve, the error is judged by the way from the problem's own start.
        self.driver.resumes = True
        copy(self.n, self.origin, self.driver.origin)
        self.parameter_count = F.program.parameters

    cdef int assemble(self, NewtonMethod method, linear, options, make_error_test) except -1:
        Engine.assemble(self, method, linear, options, make_error_test)
        method.farkas = self.violation = LeastViolation(method.system.A, linear) if self.m else None
        self.outcome, self.solves = CONTINUE, 0
        self.is_warm = self.snapshot_is_current = self.refactors = False
        return 0

    def _parameter_values(self):
        """Those of the traced kernel, or None."""
        if self.traced is not None:
            return to_array(self.parameter_count, self.traced.parameters)

    def _set_parameter_values(self, F):
        """Take those of an operator with the same program. False if there is no traced kernel."""
        if self.traced is not None:
            self.traced.given(F.values)
            self.operator, self.outcome = F, CONTINUE
        return self.traced is not None

    cdef bint store_parameters(self, dict changes) noexcept:
        cdef tuple place
        for name, value in changes.items():
            if (place := self.places.get(name)) is None or not is_valid(value, place[1]):
                return False
        for name, value in changes.items():
            place = self.places[name]
            if place[1]:
                copy(
                    cnp.PyArray_SIZE(value), data(value),
                    self.traced.parameters + <Py_ssize_t>place[0],
                )
            else:
                self.traced.parameters[<Py_ssize_t>place[0]] = value
        self.outcome = CONTINUE
        return True

    def _store(self, q, b_ub, b_eq, lb, ub):
        # The caller checks the set.
        cdef bint unchecked = self.unchecked
        stored = self.store(data(q), data(b_ub), data(b_eq), data(lb), data(ub), NULL)
        self.unchecked = unchecked
        return stored

    def _note_new_entries(self, bint in_rows):
        """After the entries of M, or of A too, have been overwritten."""
        self.matrices_are_current = self.snapshot_is_current = False
        self.outcome = CONTINUE
        if self.method is None:
            return
        cdef System system = self.method.system
        if in_rows and self.m:
            system.A.measured, self.violation.driver = False, None
            if system.K is not None:
                system.K.read_rows(system.A)
        # Now that each solve needs new factors, sparse ones soon repay their set-up.
        if not self.refactors and system.affine and system.size > MOST_FOR_PIVOTING:
            self.refactors = True
            is_dense = system.K is not None and system.K.updates_per_factor() > 0
            if is_dense and system.jacobian.matrix.starts != NULL:
                system.choose_linearization()

    def _has_point(self):
        """Whether the set has one, or None if a run does not show it. `solve` reuses the run."""
        cdef int outcome = STALLED
        if not self.m:
            return True
        if self.method is not None:
            with nogil:
                outcome = self.attempt(NULL)
        return True if outcome == SOLVED else False if outcome == NO_SOLUTION else None

    def _last_point(self):
        return to_array(self.n, self.x if self.has_answer else self.x0)

    def _may_be_empty(self):
        return self.unchecked

    cdef bint acquire(self) noexcept nogil:
        return self.lock.acquire(False)

    cdef void release(self) noexcept nogil:
        self.lock.release()

    cdef bint store(
        self, const double* q, const double* b_ub, const double* b_eq, const double* lb,
        const double* ub, const double* M,
    ) noexcept nogil:
        if not Engine.store(self, q, b_ub, b_eq, lb, ub, M):
            return False
        self.outcome = CONTINUE
        self.matrices_are_current &= M == NULL
        if not b_ub == b_eq == lb == ub == NULL:
            self.unchecked, self.snapshot_is_current = True, False
        self.snapshot_is_current &= M == NULL
        return True

    cdef int attempt(self, const double* start) except -1 nogil:
        cdef Py_ssize_t j
        if self.outcome != CONTINUE and start == NULL:
            return self.outcome
        cdef bint resumes = start == NULL and self.has_answer
        if self.traced is not None and not resumes:  # the plan chooses among several solutions
            return STALLED
        cdef double began = clock()
        self.method.warm = self.is_warm and resumes
        self.is_warm, self.outcome = False, CONTINUE  # until the run has ended well
        if not self.matrices_are_current:
            self.method.system.jacobian.matrix.measured = False
        if self.method.warm:
            self.method.system.read_bounds()
            if not self.matrices_are_current:
                self.method.system.reload()
        for j in range(0 if self.method.warm else self.m):
            self.method.multipliers[self.rows[j]] = (
                self.multipliers[j] if resumes and isfinite(self.multipliers[j]) else 0
            )
        self.matrices_are_current = True
        if start == NULL:
            start = self.x if resumes else self.x0
        if self.m:
            self.violation.deadline = began + self.driver.time_limit
        cdef int outcome = self.drive(start)
        if self.m and outcome not in (SOLVED, NO_SOLUTION) and self.violation.finds_certificate():
            outcome = NO_SOLUTION
        if outcome == SOLVED and self.traced is not None and has_left_bounds(self):
            outcome = STALLED
        self.is_warm, self.outcome, self.spent = outcome == SOLVED, outcome, clock() - began
        return outcome

    cdef int solve_compiled(self, const double* start) except -1 nogil:
        cdef int outcome = self.attempt(start)
        self.outcome = CONTINUE
        if outcome == SOLVED:
            self.take_answer()
            self.has_answer, self.unchecked = True, False
        elif outcome == NO_SOLUTION:
            self.status, self.nit, self.residual = NO_SOLUTION, self.driver.nit, NAN
        return outcome in (SOLVED, NO_SOLUTION)

    cdef int solve_in_python(self) except -1 with gil:
        self.adopt(self._solve_slowly(None))
        return 0

    def _without_point(self):
        """The result where the set is empty, which only the C interface lets it become."""
        return new_result(x=to_array(self.n, self.x), status=Status.NO_SOLUTION, message=NO_POINT)

    cdef object adopt(self, object result):
        cdef Py_ssize_t i, at = 0
        self.status, self.nit, self.residual = result.status.value, result.nit, result.residual
        if result.message is NO_POINT:
            return result
        if self.has_answer:
            copy(self.n, self.x, self.x0)
        self.has_answer, self.is_warm = result.success, False
        copy(self.n, data(result.x), self.x)
        fill(self.m + 2 * self.n, NAN, self.multipliers)
        given = result.multipliers
        if given is not None and given.ineq.size + given.eq.size == self.m:
            for part in (given.ineq, given.eq, given.lower, given.upper):
                for i in range(part.size):
                    self.multipliers[at + i] = part[i]
                at += part.size
        if not self.has_answer and not isfinite(largest(self.n, self.x)):
            zero(self.n, self.x)
        return result

    cdef object solution(self, double began):
        # None if the user's functions do not bear it out.
        if not self.snapshot_is_current:
            self.snapshot, self.snapshot_is_current = self.sensitivity_data(), True
        snapshot = self.snapshot
        if self.traced is not None:
            F = self.operator.with_values(to_array(self.parameter_count, self.traced.parameters))
            snapshot = tuple.__new__(SensitivityData, (F,) + (<tuple>snapshot)[1:])
        result = self.result(began, snapshot)
        if self.variable_names is not None:
            result.variable_names = self.variable_names
        if self.traced is not None:
            result.method = result.stage_records = "SemismoothNewton"
            if self.criterion.scale.examined:
                result.message += caveat(self.criterion)
            # The user's functions cost far more than the solve, so they are asked ever more rarely.
            self.solves += 1
            if self.replica is not None and not self.solves & (self.solves - 1):
                if self.problem.replica.at_solution(result.x):
                    self._disconnect()
                    return None
        return result

    cpdef _update_parameters(self, dict changes):
        if not self.acquire():
            raise RuntimeError(BUSY)
        try:
            if self.places is None or not self.store_parameters(changes):
                self._update_slowly({}, changes)
        finally:
            self.release()
        return self

    def update(
        self, /, *, q=None, b_ub=None, b_eq=None, lb=None, ub=None, M=None, A_ub=None, A_eq=None,
        **parameters,
    ):
        """Replace some of the data, and return the workspace. A refused update changes nothing.

        Parameters
        ----------
        q : array, optional
            The constant term of an affine operator or a `bifunctions.Quadratic`.
        b_ub, b_eq : float or array, optional
            The right-hand sides of the inequalities and the equalities of a polyhedron.
        lb, ub : float or array, optional
            Its lower and upper bounds.
        M : array or sparse matrix, optional
            The matrix of an `operators.Affine`.
        A_ub, A_eq : array or sparse matrix, optional
            The matrices of the inequalities and the equalities. Their shapes cannot change.
        **parameters
            New values of the operator's parameters, by name.
        """
        cdef bint same_arrays = (
            b_ub is None and b_eq is None and lb is None and ub is None and M is None
            and A_ub is None and A_eq is None
        )
        if same_arrays and q is None:
            return self._update_parameters(parameters)
        if not self.acquire():
            raise RuntimeError(BUSY)
        try:
            if not (
                same_arrays and not parameters and self.method is not None and self.traced is None
                and is_vector(q, self.n) and self.store(data(q), NULL, NULL, NULL, NULL, NULL)
            ):
                given = dict(q=q, b_ub=b_ub, b_eq=b_eq, lb=lb, ub=ub, M=M, A_ub=A_ub, A_eq=A_eq)
                self._update_slowly({k: v for k, v in given.items() if v is not None}, parameters)
        finally:
            self.release()
        return self

    def solve(self, x0=None):
        """Solve with the current data, from the last solution or from ``x0``.

        Parameters
        ----------
        x0 : array or Result, optional
            A start to use in place of the last solution.
        """
        cdef double began = clock() - (0 if self.outcome == CONTINUE else self.spent)
        cdef const double* start
        cdef bint final
        if not self.acquire():
            raise RuntimeError(BUSY)
        try:
            if self.method is not None:
                point = None if x0 is None else self._start(x0)
                start = data(point)
                with nogil:
                    final = self.solve_compiled(start)
                if final and self.status == NO_SOLUTION:
                    return self._without_point()
                if final and (result := self.solution(began)) is not None:
                    return result
            return self.adopt(self._solve_slowly(x0))
        finally:
            self.release()
