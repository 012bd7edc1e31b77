"""What every solve does first and last, whatever its method."""

import contextlib
from typing import Any

import numpy as np

from eqcy import mappings, operators, sets
from eqcy.core.convexity import lower_value, takes_convexity_on_trust
from eqcy.core.problem import Problem, require_problem
from eqcy.core.result import Result, Status
from eqcy.functions.stops import raise_hidden_stop
from eqcy.functions.undefined import Undefined, notes
from eqcy.runtime.limits import GRACE, at_most
from eqcy.solvers.culprits import undefined_rows, worst_rows
from eqcy.solvers.ledger import Ledger, Route
from eqcy.solvers.options import Options
from eqcy.text.tables import text_table

_SIZE_NOTE = (
    "eqcy took this problem to have one variable, as its bounds are single numbers and nothing "
    "else gives a size. If it has more, give n, as in sets.Box(0, 1, n=3), or give x0."
)
_KINK_NOTE = (
    " The method needs smooth functions, and {} has a kink: smooth it, or state it with a new "
    "variable and constraints."
)
_NOT_CONVEX = (
    "The point is stationary but no solution: f(x, y) is {:.3g} at another y of the set, so f is "
    "not convex in y, on the set or just outside it. Check its sign, or state the problem as a "
    "models.NashGame or Minimization."
)
_MISTRACED = (
    "The point solves the traced problem, but there {}. Solve the problem untraced, or make the "
    "function depend on its arguments alone."
)
_TRACE_NOTE = " eqcy.trace(problem) gives exact derivatives and compiled speed, and may do better."
_UNSOLVED = Status.STALLED, Status.MAX_ITER, Status.TIME_LIMIT
_SLOW = 1.0  # seconds
_EVALUATIONS = 8  # that finding the worst rows takes
_LEAST_SECONDS = 1.0  # that it may take, within the time limit


def _explain_failure(
    result: Result, problem: Problem, ledger: Ledger, tol: float, seen: list[Undefined]
) -> None:
    """Add to a failure's message the rows that were not finite, and the worst ones."""
    stopped = result.status in (Status.STOPPED, Status.STOP_RULE)
    if seen and not stopped:
        result.message += undefined_rows(problem, seen[0 if np.isnan(result.residual) else -1])
    asked = stopped or not tol
    has_rows = problem.is_system or problem.is_self_contained()
    if asked or not (np.isfinite(result.residual) and has_rows):
        return
    # On a large polyhedron, a projection can cost as much as the whole run.
    left, spent = ledger.seconds_left + GRACE / 2, ledger.spent
    if _EVALUATIONS * spent / max(ledger.nfev, 1) > left:
        return
    # The result matters more than a failure of the user's function at a probe.
    seconds = min(left, _LEAST_SECONDS + spent + GRACE / 2)
    with contextlib.suppress(Exception), np.errstate(all="ignore"), at_most(seconds):
        result.message += worst_rows(problem, result.x, tol, ledger.counted)


def _refuse(result: Result, message: str) -> None:
    result.status, result.message = Status.STALLED, message
    result.multipliers, result.nearest = None, result.nearest and False


def _refuse_if_concave(result: Result, problem: Problem, ledger: Ledger) -> None:
    tol, posed = ledger.options.tol, problem.frozen_at(result.x)
    with ledger.in_time(GRACE):
        if (value := lower_value(posed, result.x, tol, ledger.counted)) is not None:
            _refuse(result, _NOT_CONVEX.format(value))


def _refuse_if_mistraced(result: Result, problem: Problem) -> None:
    if difference := problem.replica.at_solution(result.x):
        _refuse(result, _MISTRACED.format(difference))


def _has_python(part: Any) -> bool:
    """Whether it holds a Python function, whose derivatives the solvers lack."""
    if type(part) is operators.Function:
        return part.jac is None and not isinstance(part.F, tuple)  # a LowLevelCallable is one
    if type(part) is mappings.Function:
        return not isinstance(part.S, tuple)
    inner = [*getattr(part, "sets", ()), *getattr(part, "maps", ())]
    inner += [getattr(part, name) for name in ("F", "Q", "set") if hasattr(part, name)]
    return type(part) is sets.LevelSet or any(map(_has_python, inner))


def _is_traceable(problem: Problem) -> bool:
    """Whether tracing would help. Roads and contacts gain no speed."""
    parts = problem.feasible_set, problem.bifunction, problem.operator, *problem.fixed_points
    if problem.is_traced or problem.own_solver:
        return False
    differenced = problem.has_moving_set or takes_convexity_on_trust(problem)
    return differenced or any(map(_has_python, parts))


def _print_stages(result: Result) -> None:
    rows = [
        [name, status.name, str(nit), str(nfev), f"{seconds:.3g}"]
        for name, status, nit, nfev, seconds in result.stages
    ]
    print(text_table(["stage", "status", "iterations", "evaluations", "seconds"], rows, left=2))
    print(result.status.name)


def carry_out(given: Any, route: Route, x0: Any, options: Options) -> Result:
    """Check the problem and the start, take the route, and complete the result."""
    problem, start = require_problem(given).posed_from(x0)
    ledger = Ledger(route, options)
    seen: list[Undefined] = []
    outer = notes.seen, notes.kink  # a user's function may run a solve of its own
    notes.seen, notes.kink = seen, None
    try:
        result = problem.solved_by(ledger, start)
        if problem.bifunction is not None and result.success and takes_convexity_on_trust(problem):
            _refuse_if_concave(result, problem, ledger)
        if problem.replica is not None and result.success:
            _refuse_if_mistraced(result, problem)
    except (ValueError, IndexError, TypeError) as error:
        if problem.has_open_size and x0 is None and given.x0 is None:
            error.add_note(_SIZE_NOTE)
        raise
    except RuntimeError as error:
        raise_hidden_stop(error)
        raise
    finally:
        kink, (notes.seen, notes.kink) = notes.kink, outer
    if problem.variable_names is not None:
        result.variable_names = problem.variable_names
    unsolved = result.status in _UNSOLVED and options.tol
    if (unsolved or ledger.spent > _SLOW) and _is_traceable(problem):
        result.message += _TRACE_NOTE
    if result.status is not Status.SOLVED:
        result.message += _KINK_NOTE.format(kink) if kink else ""
        _explain_failure(result, problem, ledger, options.tol, seen)
    ledger.close(result)
    if options.verbose:
        _print_stages(result)
    return result
