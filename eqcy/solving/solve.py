"""The one call that needs no parameters."""

from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from eqcy.checks.arrays import returned_vector
from eqcy.checks.scalars import as_flag
from eqcy.core.problem import Problem, require_problem
from eqcy.core.result import Result
from eqcy.linalg.arrays import Array
from eqcy.operators.base import Function, Operator, as_operator
from eqcy.solvers.base import Solver
from eqcy.solvers.entry import carry_out
from eqcy.solvers.ledger import Ledger
from eqcy.solvers.names import NO_PLAIN_AUTO, as_solver
from eqcy.solvers.newton.cold import MOST_VARIABLES, solve_once
from eqcy.solvers.options import Options, parse_options
from eqcy.solving.defined_start import from_defined_start
from eqcy.solving.gate import affine_data
from eqcy.solving.plan import follow_plan


def _compiled(problem: Problem, x0: Array, options: Options) -> Result | None:
    data = affine_data(problem, options) if problem.n <= MOST_VARIABLES else None
    return None if data is None else solve_once(data, x0, options)


def _planned(ledger: Ledger) -> Result:
    return from_defined_start(
        ledger, lambda x0: follow_plan(ledger, ledger.problem, x0, ledger.options)
    )


def _for_a_model(ledger: Ledger) -> Result:
    if (solver := ledger.problem.own_solver) is not None:
        return solver.solve_for(ledger)  # type: ignore[no-any-return]
    if ledger.problem.split_links:
        from eqcy.solving.split import solve_split

        return solve_split(ledger)
    result = _compiled(ledger.problem, ledger.x0, ledger.left())
    return _planned(ledger) if result is None else ledger.enter(result)


def _selected(solver: Solver | None, G: Operator | None, ledger: Ledger) -> Result:
    """With no G, the nearest solution."""
    from eqcy.solving.nearest import nearest_by, selected_solution
    from eqcy.solving.selection import Nearness, Selection

    problem = ledger.problem
    if G is None and solver is not None:
        return nearest_by(solver, ledger)
    if problem.split_links:
        from eqcy.solving.split import select_in_split

        return select_in_split(ledger, partial(_selected, None, G))
    if G is None:
        return selected_solution(ledger, Nearness(ledger, ledger.x0))
    if problem.n_shown not in (None, problem.n):
        raise ValueError("select does not apply to a model that adds variables of its own")
    if G.n not in (None, problem.n):
        raise ValueError(f"select has {G.n} variables, but the problem has {problem.n}")
    return selected_solution(ledger, Selection(ledger, G))


def _as_selector(select: Any, nearest: bool, solver: Solver | None) -> Operator:
    if nearest:
        raise ValueError("nearest=True is select=lambda x: x - x0: give only one of the two")
    if solver is not None:
        raise ValueError(
            "select chooses its own method: leave method out. To run a viscosity method, give "
            "method=solver.with_viscosity(lambda x: x - step * G(x)) and no select"
        )
    if not callable(select) or isinstance(select, Operator):
        return as_operator(select, "select")
    return Function(lambda x: returned_vector(select(x), x.size, "select"))


def solve(
    problem: Problem,
    x0: ArrayLike | Result | None = None,
    *,
    method: str | Solver = "auto",
    nearest: bool = False,
    select: Any = None,
    **options: Any,
) -> Result:
    """Solve a problem, choosing the method from its structure.

    Parameters
    ----------
    problem : Problem
        The problem, or a model from `eqcy.models`.
    x0 : array or Result, optional
        The start, or an earlier result for a warm start. The default is the problem's own start,
        or 0. It may lie outside the feasible set.
    method : str or Solver, default "auto"
        ``"auto"``, a solver from `eqcy.solvers`, or its name in any case, with or without
        hyphens. ``"auto"`` moves on to another method when one stalls, and ``result.stages``
        lists those that ran.
    nearest : bool, default False
        Find the solution nearest ``x0`` in the problem's space; in `spaces.Lp`, that is its
        generalized projection on the solutions. ``result.nearest`` says whether it was established.
    select : Operator or callable, optional
        A strongly monotone G. Find the solution x with ⟨G(x), y − x⟩ >= 0 for every solution y. If
        G is the gradient of a cost, x is the solution of least cost. ``result.nearest`` says
        whether that was established.
    **options
        ``tol``, ``max_iter``, ``time_limit``, ``stop``, ``callback``, ``history``, ``verbose``,
        ``progress``, ``plain`` and ``seed``: see `Solver.solve`. The limits cover all the methods
        together.

    Returns
    -------
    Result
        The solution if ``result.success`` is true. Otherwise ``result.message`` says what went
        wrong.

    Examples
    --------
    >>> import eqcy
    >>> F = eqcy.operators.Affine([[2, 1], [-1, 2]], [-4, 3])
    >>> eqcy.solve(eqcy.Problem(eqcy.sets.Box(0, 10), operator=F)).x.round(6)
    array([2., 0.])
    """
    solver, settings = as_solver(method), parse_options(options)
    if settings.plain and solver is None:
        raise ValueError(NO_PLAIN_AUTO)
    selects = select is not None or (nearest is not False and as_flag(nearest, "nearest"))
    if selects and (objection := require_problem(problem).selection_objection):
        raise ValueError(f"nearest and select do not apply to {objection}")
    if select is not None:
        G = _as_selector(select, as_flag(nearest, "nearest"), solver)
        return carry_out(problem, partial(_selected, None, G), x0, settings)
    if selects:
        return carry_out(problem, partial(_selected, solver, None), x0, settings)
    model = type(problem) is not Problem or problem.variable_names is not None or problem.is_traced
    if solver is not None or model:
        return carry_out(
            problem, _for_a_model if solver is None else solver.solve_for, x0, settings
        )
    # With no model to restate it, the quickest solves need no ledger.
    result = _compiled(*problem.posed_from(x0), settings)
    return carry_out(problem, _planned, x0, settings) if result is None else result
