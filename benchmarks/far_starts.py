"""General-equilibrium models from random starts, beside SciPy's solvers of equations."""

import contextlib
import os
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import markets
import numpy as np
from measuring import duration, table
from scipy import optimize
from trade import melitz

import eqcy

SIGMAS, STARTS, SECONDS = (0.3, 1, 2), 10, 1.5
EVALUATIONS = 100  # for each of SciPy's runs, which also get the exact Jacobian
MODELS = {"melitz": melitz, "melitz, trade costs cut by 70%": partial(melitz, 3, 0, 0.3)}
MODELS |= {
    name: markets.MODELS[name] for name in ("stdcge", "korcns", "scarfmcp", "vonthmcp", "ramsey")
}


def traced(market: markets.Market) -> eqcy.Problem:
    return eqcy.trace(eqcy.models.Complementarity(market.F, market.lb, market.ub), market.x0)


def starts(problem: eqcy.Problem, sigma: float, count: int = STARTS) -> Any:
    noise = np.random.default_rng(int(100 * sigma)).standard_normal((count, problem.n))
    return np.clip(problem.x0 * np.exp(sigma * noise), *problem.feasible_set.linear[3:])


def _cases() -> Iterator[tuple[str, eqcy.Problem, Any]]:
    for name, build in MODELS.items():
        yield name, traced(market := build()), market.accepts
    for path in sorted(Path(os.environ["EQCY_DATA"], "nl").glob("*.nl")):
        problem = eqcy.load(path)
        yield path.name, problem, partial(np.allclose, eqcy.solve(problem).x, rtol=1e-5, atol=1e-5)


def _by_scipy(problem: Any, x0: Any, accepts: Any) -> list[bool]:
    """On F where a variable is free of its bounds, by the natural residual."""
    F, (lb, ub) = problem.operator, problem.feasible_set.linear[3:]
    field, moving = F.kernel(problem.n), lb < ub
    derivatives = F.jacobian_kernel(field, lb, ub)

    def whole(v: Any) -> Any:
        x = x0.copy()
        x[moving] = v
        return x

    def residual(v: Any) -> Any:
        return np.nan_to_num(np.clip(field.raw(x := whole(v)), x - ub, x - lb), nan=1e10)[moving]

    def jacobian(v: Any) -> Any:
        values = field.raw(x := whole(v))
        inside = (x - ub < values) & (values < x - lb)
        J = np.where(inside[:, None], derivatives.at(x, values).toarray(), np.eye(x.size))
        return np.nan_to_num(J[np.ix_(moving, moving)])

    def by_root() -> Any:
        return optimize.root(
            residual, x0[moving], jac=jacobian, tol=1e-12, options={"maxfev": EVALUATIONS}
        )

    def by_least_squares() -> Any:
        began = time.perf_counter()

        def limited(v: Any) -> Any:
            if time.perf_counter() - began > SECONDS:
                raise TimeoutError
            return residual(v)

        box = lb[moving], ub[moving]
        return optimize.least_squares(
            limited, x0[moving], jacobian, box, x_scale="jac", ftol=1e-14, xtol=1e-14, gtol=1e-14,
            max_nfev=EVALUATIONS,
        )  # fmt: skip

    found = [False, False]
    for k, solver in enumerate((by_root, by_least_squares)):
        with contextlib.suppress(ValueError, TimeoutError, np.linalg.LinAlgError):
            found[k] = bool(accepts(whole(solver().x)))
    return found


def section(headlines: dict[str, str]) -> str:
    rows, totals, wrong = [], np.zeros((len(SIGMAS), 3), int), 0
    with np.errstate(all="ignore"):
        for name, problem, accepts in _cases():
            counts, seconds = np.zeros_like(totals), []
            for k, sigma in enumerate(SIGMAS):
                for x0 in starts(problem, sigma):
                    result = eqcy.solve(problem, x0, time_limit=SECONDS)
                    solved = result.success and bool(accepts(result.x))
                    wrong += result.success and not solved
                    counts[k] += [solved, *_by_scipy(problem, x0, accepts)]
                    seconds += [result.time] * solved
            cells = [" / ".join(map(str, count)) for count in counts]
            rows.append([f"`{name}`", problem.n, *cells, duration(np.median(seconds))])
            totals += counts
    runs = STARTS * len(rows)
    rows.append([f"all {runs} starts", "", *(" / ".join(map(str, count)) for count in totals), ""])
    header = ["model", "variables", *(f"σ = {sigma}" for sigma in SIGMAS), "eqcy's median time"]
    return f"""## Poor starts

Each model is traced or read from an .nl file. Its own start x₀ is replaced by x₀ exp(σ z), for
{STARTS} standard normal vectors z, and clipped to the bounds. A cell counts the starts that are
solved by `solve()` within {SECONDS} s, by SciPy's `root`, and by its `least_squares`. Those two get
the natural residual, its exact Jacobian and {EVALUATIONS} evaluations. An answer counts if the
model's own check accepts it, or for a file, if it is the solution from the file's own start.

{table(header, rows)}

Of eqcy's successes, {wrong} failed that check.
"""
