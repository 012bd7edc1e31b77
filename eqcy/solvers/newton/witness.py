"""An exact solution of a small affine problem, beside which another method's error is plain."""

from eqcy.core.problem import Problem
from eqcy.linalg.arrays import Array
from eqcy.operators.base import Affine
from eqcy.solvers.newton.cold import cold_shape, solve_once
from eqcy.solvers.newton.opening import may_pivot
from eqcy.solvers.options import DEFAULTS, Options
from eqcy.solvers.outcome import SOLVED_MESSAGE


def exact_solution(problem: Problem, start: Array, tol: float) -> Array | None:
    """The answer of one exact step, if it has passed its tests with no limit from rounding."""
    data = problem.sensitivity_data()
    if data is None or data.weights is not None or type(data.operator) is not Affine:
        return None
    if cold_shape(data) is None or not may_pivot(data.linear.n, data.linear.m):
        return None
    found = solve_once(data, start, DEFAULTS if tol >= DEFAULTS.tol else Options(tol=tol))
    if found is None or found.nit != 1 or found.message != SOLVED_MESSAGE:
        return None
    return found.x
