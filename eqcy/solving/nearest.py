"""The solution nearest a given point."""

import numpy as np

from eqcy.linalg.arrays import Array
from eqcy.monotonicity import monotonicity
from eqcy.operators._operators import Affine
from eqcy.problem import Problem
from eqcy.result import Result, Status
from eqcy.solvers import AnchoredSolver, Halpern, HybridSolver, Solver
from eqcy.solvers._options import Options
from eqcy.solving.auto import FIRST_ORDER, solve_automatically
from eqcy.solving.campaign import Campaign
from eqcy.solving.solution_set import SolutionSet, fixed_sets, has_at_most_one_solution
from eqcy.solving.tikhonov import follow_path

_DENSE_LIMIT = 1500  # variables, for the singular value decompositions


def _labelled(result: Result, doubt: str | None) -> Result:
    result.nearest = result.success and doubt is None
    if result.nearest:
        result.message += " It is the solution nearest x0."
    elif result.success:
        result.message += f" It may not be the solution nearest x0: {doubt}."
    return result


def _monotonicity_doubt(problem: Problem, x0: Array, x: Array) -> str | None:
    if all(monotonicity(problem, part, [x0, x]).monotone for part in problem._parts()):
        return None
    return "the problem is not monotone, so that cannot be established"


def nearest_by(solver: Solver, problem: Problem, x0: Array, options: Options) -> Result:
    """By a method of the user's choice."""
    if not isinstance(solver, HybridSolver | AnchoredSolver | Halpern):
        raise ValueError(
            f"method {solver.name} does not aim at the nearest solution: with nearest=True, "
            "leave it out or choose a hybrid or an anchored solver"
        )
    result = solver._run(problem, x0, options)
    if result.success and isinstance(solver, HybridSolver):
        return _labelled(result, _monotonicity_doubt(problem, x0, result.x))
    return _labelled(result, "an anchored method only approaches it")


def _by_projection(campaign: Campaign, x0: Array) -> Result | None:
    """Where the solutions form a set that can be written down. None if that fails."""
    problem = campaign.problem
    fixed, operator = fixed_sets(problem), problem._equivalent_operator()
    if fixed is None:
        return None
    solutions = SolutionSet(problem, fixed)
    if problem._parts():
        C = problem.feasible_set
        if not (isinstance(operator, Affine) and operator._has_jacobian() and C._polyhedral):
            return None
        if problem.n > _DENSE_LIMIT or _monotonicity_doubt(problem, x0, x0):
            return None
        alone = Problem(C, operator=operator, space=problem.space) if fixed else problem
        first = solve_automatically(campaign, alone, x0)
        if first.status is Status.NO_SOLUTION:
            verdict = campaign.judge(FIRST_ORDER, first.x)
            verdict.status, verdict.message = first.status, first.message
            return verdict
        if not first.success:
            return None
        solutions.restrict(first)
    x = solutions.nearest(x0)
    verdict = None if x is None else campaign.judge(FIRST_ORDER, x)
    return verdict if verdict is not None and verdict.success else None


def nearest_solution(campaign: Campaign, x0: Array) -> Result:
    problem = campaign.problem
    if has_at_most_one_solution(problem):
        return _labelled(solve_automatically(campaign, problem, x0), None)
    if not campaign.options.tol:
        raise ValueError("tol must be positive with nearest=True, which needs converged steps")
    if campaign.options.history:  # so that the history starts at x0
        campaign.run(FIRST_ORDER, problem, x0, max_iter=0)
    exact = _by_projection(campaign, x0)
    if exact is not None:
        return _labelled(exact, None)
    x, error = follow_path(campaign, x0)
    result = campaign.judge(FIRST_ORDER, x)
    if not result.success and campaign.interruption is None:
        result = solve_automatically(campaign, problem, x)
    if not result.success:
        return _labelled(result, None)
    error += float(np.abs(result.x - x).max())
    doubt = _monotonicity_doubt(problem, x0, result.x)
    size = max(np.abs(x0).max(), np.abs(result.x).max())
    if doubt is None and not error <= max(1e-6, 100 * campaign.options.tol) * (size or 1):
        doubt = "the regularised solutions did not settle" + (
            f" better than {error:.0e}" if np.isfinite(error) else ""
        )
    return _labelled(result, doubt)
