"""A problem on a curved set, or with several parts, in a form that the Newton methods take."""

import numpy as np

from eqcy._residual.judges import natural_equation
from eqcy.linalg.arrays import Array
from eqcy.operators._operators import Function
from eqcy.problem import Problem
from eqcy.sets._combined import Product
from eqcy.sets._polyhedra import Box, polyhedron_of


def with_multipliers(problem: Problem) -> Problem:
    """The KKT conditions of the operator: each curved constraint's multiplier follows x."""
    n, constraints = problem.n, problem.feasible_set._constraints()
    field = problem._covector_operator()._map(n)

    def conditions(z: Array) -> Array:
        heights, slopes = zip(*(g.tangent(z[:n]) for g in constraints), strict=True)
        return np.concatenate([field(z[:n]) + z[n:] @ np.array(slopes), -np.array(heights)])

    operator = Function(conditions)
    operator._precision = max(field.precision, *(g.precision for g in constraints))
    flat = polyhedron_of(problem.feasible_set._linear)
    return Problem(Product(flat, Box(0, np.inf, len(constraints))), operator=operator)


def as_equation(problem: Problem, x: Array) -> Problem:
    """The equation that sets the residual's vectors to zero, scaled for points near x."""
    C = problem.feasible_set
    equation = natural_equation(C, problem.space, problem._parts(), problem.fixed_points, x)
    return Problem(Box(C._linear.lb, C._linear.ub), operator=equation)
