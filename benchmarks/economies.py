"""Economic models with no Jacobian, from their own starts and from random ones."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import markets
import numpy as np
from markets import Market
from measuring import duration, table, timed

import eqcy

SECONDS, STARTS = 5, 5  # eqcy's limit, and the random starts of a model
SPARSE = ("storage", "hobbs", "dc_market")
CASES: dict[str, Callable[[], Market]] = markets.MODELS | {
    "bimatrix_160": functools.partial(markets.bimatrix, 160),
    "pies_units_1e9": lambda: markets.in_smaller_units(markets.pies(), 1e9),
}


class Run(NamedTuple):
    seconds: float
    evaluations: int
    solved: bool
    rejected: bool


def _run(market: Market, **hints: Any) -> Run:
    calls = 0

    def F(x: np.ndarray) -> np.ndarray:
        nonlocal calls
        calls += 1
        return market.F(x)

    def solve() -> eqcy.Result:
        problem = eqcy.models.Complementarity(F, market.lb, market.ub, **hints)
        return eqcy.solve(problem, market.x0, time_limit=SECONDS)

    with np.errstate(all="ignore"):  # a model may overflow at a trial point
        result, seconds = timed(solve)
        solved = result.success and market.accepts(result.x)
    return Run(seconds, calls, solved, result.success and not solved)


def _work(run: Run) -> str:
    verdict = "" if run.solved else "rejected after " if run.rejected else "unsolved in "
    return f"{verdict}{duration(run.seconds)}, {run.evaluations:,}"


def _solved(runs: list[Run]) -> str:
    return f"{sum(run.solved for run in runs)} of {len(runs)}"


def section(headlines: dict[str, str]) -> str:
    rows, own, drawn = [], [], {}
    for name, build in CASES.items():
        own.append(_run(market := build()))
        runs = drawn[name] = [_run(markets.started_at_random(market, k)) for k in range(STARTS)]
        aided = _work(_run(market, jac_sparsity=markets.sparsity(market))) if name in SPARSE else ""
        seconds = [run.seconds for run in runs if run.solved]
        cells = [_solved(runs), duration(max(seconds)) if seconds else "-"]
        cells.append(sum(run.rejected for run in runs))
        rows.append([f"`{name}`", f"{market.x0.size:,}", _work(own[-1]), aided, *cells])
    header = ["model", "variables", "own start", "with `jac_sparsity`", "random starts solved"]
    return f"""## Economic models

The models and their sources are in `benchmarks/markets.py`. Each is a Python function on a box,
with no Jacobian. `solve()` has default arguments and {SECONDS} s, and is timed once. After the time
come the calls of F, those for differences included. `pies_units_1e9` has its quantities multiplied
by 10⁹, and is checked in the original units.

A random start multiplies each entry of the model's own start by its own factor, log-uniform from
0.1 to 10, and clips it to the bounds. An entry of 0 counts as 1.

An answer counts if eqcy reports success and the model's own check agrees. That check bounds the
natural residual, and compares with a published value where there is one. A success that fails it is
*rejected*; it may be another solution of the same conditions.

{table([*header, "the slowest solved", "rejected"], rows)}

In all, {_solved(own)} are solved from their own starts, and \
{_solved(sum(drawn.values(), []))} from random ones.
"""
