"""Every solver on every problem."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from eqcy import examples
from eqcy.comparison._comparison import Comparison
from eqcy.comparison._run import measure
from eqcy.linalg.scalars import as_count, as_flag
from eqcy.problem import Problem, require_problem
from eqcy.solvers._base import Solver
from eqcy.solvers._options import parse_options
from eqcy.solving.names import as_solver
from eqcy.solving.solve import solve

_Item = TypeVar("_Item")


def _named(
    given: Any, what: str, convert: Callable[[Any], _Item], title: Callable[[_Item], str]
) -> dict[str, _Item]:
    if isinstance(given, Mapping):
        pairs = [(str(name), convert(item)) for name, item in given.items()]
    else:
        several = isinstance(given, Iterable) and not isinstance(given, str)
        pairs = [(title(item), item) for item in map(convert, given if several else [given])]
    if not pairs:
        raise ValueError(f"{what} is empty: give at least one")
    named: dict[str, _Item] = {}
    for name, item in pairs:
        spare = itertools.chain([name], (f"{name} ({k})" for k in itertools.count(2)))
        named[next(label for label in spare if label not in named)] = item
    return named


def _problem(item: Any) -> Problem:
    return examples.load(item) if isinstance(item, str) else require_problem(item, "each problem")


def _solver(item: Any) -> Solver | None:
    return None if item is solve else as_solver(item, "solver")


def compare(
    problems: Any,
    solvers: Any,
    *,
    x0: ArrayLike | None = None,
    repeats: int = 3,
    progress: bool = False,
    **options: Any,
) -> Comparison:
    """Run each solver on each problem, and judge all by the same residual.

    A solver that fails, raises or does not apply gets a row that says so.

    Parameters
    ----------
    problems : list or dict by name
        Problems, or names of examples.
    solvers : list or dict by name
        Solvers or their names. ``"auto"`` or `eqcy.solve` itself stands for the automatic choice.
    x0 : array, optional
        One start for all; by default each problem's own.
    repeats : int
        How often to time each run.
    progress : bool
        Show a progress bar.
    **options
        As for `Solver.solve`. ``history=False`` saves the extra run that the plots need.
    """
    named_problems = _named(problems, "problems", _problem, lambda p: p.name or "problem")
    named_solvers = _named(solvers, "solvers", _solver, lambda s: "auto" if s is None else s.name)
    repeats = as_count(repeats, "repeats", 1)
    parse_options(options)
    named_problems = {name: problem._posed(x0)[0] for name, problem in named_problems.items()}
    pairs: Any = list(itertools.product(named_problems, named_solvers))
    if as_flag(progress, "progress"):
        from tqdm import tqdm

        pairs = tqdm(pairs, unit="run")
    runs = [
        measure((p, s), named_problems[p], named_solvers[s], x0, repeats, options) for p, s in pairs
    ]
    return Comparison(runs, named_problems)
