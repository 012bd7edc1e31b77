"""Traced problems beside the same untraced, and beside a loop of CVXPY solves."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import markets
import numpy as np
from measuring import (
    duration,
    geometric_mean,
    in_fresh_process,
    mean_and_worst,
    megabytes,
    race,
    table,
    timed,
    times,
)
from tracing_problems import ACCURACY, CASES, Case, sparse_kinks

import eqcy

SECONDS = 2  # the limit of a solve
ROUNDS, ROUNDS_SECONDS = 5, 1  # a call is repeated so often, or until it has taken so long in all
STARTS, START_SECONDS = 5, 1  # the random starts of an economic model, and the limit for each
LEAST_MEGABYTES = 1  # a smaller rise is lost in what the allocator had to spare
ITERATIONS = 30
# With its usual long steps, Clarabel stalls on cones before it meets these tolerances.
TIGHT = dict(tol_gap_abs=1e-13, tol_gap_rel=1e-13, tol_feas=1e-13, max_step_fraction=0.3)
LEAST_MOVE = 1e-8  # of the last iteration: a warm solve that has nothing to do would flatter eqcy

Accepts = Callable[[np.ndarray], bool]


class Timing(NamedTuple):
    tracing: float
    traced: float
    untraced: float
    traced_solved: bool
    untraced_solved: bool

    def speed(self, with_tracing: bool = False) -> float:
        if not self.traced_solved:
            return 0.0
        ours = self.traced + with_tracing * self.tracing
        return self.untraced / ours if self.untraced_solved else np.nan

    def cells(self) -> list[str]:
        untraced, traced = (
            "unsolved in " * (not solved) + duration(seconds)
            for seconds, solved in (
                (self.untraced, self.untraced_solved),
                (self.traced, self.traced_solved),
            )
        )
        speeds = times(self.speed()), times(self.speed(True))
        return [untraced, duration(self.tracing), traced, *speeds]


TIMING = ["untraced", "tracing", "traced solve", "speed", "with the tracing"]


def _solve(
    problem: eqcy.Problem, x0: np.ndarray, accepts: Accepts, limit: float = SECONDS
) -> tuple[float, bool]:
    result, seconds = timed(lambda: eqcy.solve(problem, x0, time_limit=limit))
    return seconds, result.success and accepts(result.x)


def _timing(problem: eqcy.Problem, x0: np.ndarray, accepts: Accepts) -> Timing:
    """Each traced solve is the first on its trace, so it finds nothing ready."""
    tracings: list[float] = []
    runs: tuple[list[tuple[float, bool]], ...] = [], []
    for _ in range(ROUNDS):
        traced, seconds = timed(lambda: eqcy.trace(problem, x0))
        tracings.append(seconds)
        for version, done in zip((traced, problem), runs, strict=True):
            if sum(seconds for seconds, _ in done) < ROUNDS_SECONDS:
                done.append(_solve(version, x0, accepts))
    (ours, ours_solved), (theirs, theirs_solved) = map(min, runs)
    return Timing(min(tracings), ours, theirs, ours_solved, theirs_solved)


def _speeds(timings: dict[str, Timing]) -> str:
    alone, whole = (
        mean_and_worst({name: timing.speed(counted) for name, timing in timings.items()})
        for counted in (False, True)
    )
    return f"{alone}, or {whole} with the tracing counted"


def _mean_and_longest(seconds: dict[str, float]) -> str:
    worst = max(seconds, key=seconds.__getitem__)
    mean = geometric_mean([*seconds.values()])
    return f"{duration(mean)} (worst {duration(seconds[worst])}: {worst})"


def _is_accurate(case: Case, x: np.ndarray) -> bool:
    return case.error(x) <= ACCURACY


def _bifunctions_and_games(cases: dict[str, Case], headlines: dict[str, str]) -> str:
    timings = {
        name: _timing(case.problem, case.x0, functools.partial(_is_accurate, case))
        for name, case in cases.items()
    }
    rows = [[name, cases[name].x0.size, *timing.cells()] for name, timing in timings.items()]
    tracing, solving = (
        _mean_and_longest({name: getattr(timing, part) for name, timing in timings.items()})
        for part in ("tracing", "traced")
    )
    summary = headlines[f"Bifunctions and games in NumPy, solved within {SECONDS} s"] = (
        f"{sum(timing.traced_solved for timing in timings.values())} of {len(cases)} traced, and "
        f"{sum(timing.untraced_solved for timing in timings.values())} untraced. Tracing takes "
        f"{tracing}, and the solve {solving}"
    )
    return f"""### Bifunctions and games

The problems and their sources are in `benchmarks/tracing_problems.py`. An answer counts if eqcy
reports success, and the problem's own check, in NumPy and SciPy, finds an error under {ACCURACY:g}.

{table(["problem", "variables", *TIMING], rows)}

Solved: {summary}.
Where the untraced problem is solved too, the speed is {_speeds(timings)}."""


class _CvxpyLoop:
    """The extragradient method on one parametrised problem, which is compiled once."""

    def __init__(self, case: Case, **settings: float) -> None:
        import cvxpy as cp  # here, as the processes that measure memory import this module

        assert case.split is not None
        self.x0, self.split, self.settings, self.inside = case.x0, case.split, settings, np.inf
        self.y, self.slope = y, slope = cp.Variable(self.x0.size), cp.Parameter(self.x0.size)
        box = case.problem.feasible_set
        bounds = [y >= box.lb, y <= box.ub] if np.isfinite(box.lb).all() else []
        objective = self.split.step * self.split.h(cp, y) + slope @ y + cp.sum_squares(y) / 2
        self.problem = cp.Problem(cp.Minimize(objective), bounds)
        self._prox(self.x0, self.x0)

    def _prox(self, x: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, float]:
        self.slope.value = self.split.step * self.split.G(x) - z
        self.problem.solve("CLARABEL", enforce_dpp=True, **self.settings)
        return self.y.value, self.problem.solver_stats.solve_time

    def __call__(self) -> list[np.ndarray]:
        """The iterates after the start. `inside` keeps the least total of Clarabel's timers."""
        iterates, inside = [self.x0], 0.0
        for _ in range(ITERATIONS):
            y, first = self._prox(iterates[-1], iterates[-1])
            x, second = self._prox(y, iterates[-1])
            iterates.append(x)
            inside += first + second
        self.inside = min(self.inside, inside)
        return iterates[1:]


def _extragradient(case: Case) -> tuple[list[str], float, float]:
    """A row, and the speeds beside the loop and beside Clarabel's timers."""
    assert case.split is not None
    solver, loop = eqcy.solvers.Extragradient(step=case.split.step), _CvxpyLoop(case)

    def run(problem: eqcy.Problem, iterations: int = ITERATIONS) -> np.ndarray:
        result = solver.solve(problem, plain=True, tol=0, max_iter=iterations)
        assert result.nit == iterations
        return result.x

    tracings, firsts = [], []
    for _ in range(ROUNDS):
        traced, seconds = timed(lambda: eqcy.trace(case.problem, case.x0))
        tracings.append(seconds)
        firsts.append(timed(functools.partial(run, traced))[1])
    ours, theirs = race(lambda: run(traced), loop)
    with warnings.catch_warnings(action="ignore"):  # Clarabel may stop just short of TIGHT
        exact = _CvxpyLoop(case, **TIGHT)()
    assert np.abs(exact[-1] - exact[-2]).max() > LEAST_MOVE
    difference = max(np.abs(run(traced, k) - x).max() for k, x in enumerate(exact, 1))
    speeds = theirs / ours, loop.inside / ours
    cells = map(duration, (min(tracings), min(firsts), ours, theirs, loop.inside))
    return [*cells, "{} ({})".format(*map(times, speeds)), f"{difference:.0e}"], *speeds


def _beside_cvxpy(cases: dict[str, Case], headlines: dict[str, str]) -> str:
    runs = {name: _extragradient(case) for name, case in cases.items() if case.split}
    loop, timers = (mean_and_worst({name: run[k] for name, run in runs.items()}) for k in (1, 2))
    summary = headlines["`Extragradient` on traced bifunctions with kinks"] = (
        f"{loop} beside a CVXPY loop, and {timers} beside Clarabel's own timers in that loop"
    )
    header = ["bifunction", "tracing", "first run", "later run", "CVXPY", "Clarabel", "speed"]
    return f"""### Beside a CVXPY loop

{ITERATIONS} plain iterations of `Extragradient` on each bifunction with kinks, which are \
{2 * ITERATIONS} subproblems. The
loop solves one parametrised CVXPY problem with Clarabel, at its default tolerances. It gets the
markets as quadratic programmes. CVXPY compiles its problem before the timing, so the speed is that
of a later run of eqcy. The first run on a trace also sets up the subproblem.
The step sizes are short enough that the iterates still move at the end.

The column *Clarabel* is the sum of that solver's own timers, and the speed beside it is in
brackets. The *difference* is the largest in any entry of any iterate, from a loop in which Clarabel
takes shorter steps to tolerances of {TIGHT["tol_feas"]:g}. It includes Clarabel's error.

{table([*header, "difference"], [[name, *run[0]] for name, run in runs.items()])}

The speed is {summary}."""


def _as_problem(market: markets.Market) -> eqcy.Problem:
    return eqcy.models.Complementarity(market.F, market.lb, market.ub)


def _economies() -> str:
    rows, timings, solved = [], {}, np.zeros(2, int)
    for name, build in markets.MODELS.items():
        problem = _as_problem(market := build())
        timing = timings[f"`{name}`"] = _timing(problem, market.x0, market.accepts)
        starts = [markets.started_at_random(market, seed).x0 for seed in range(STARTS)]
        counts = [
            sum(_solve(version, x0, market.accepts, START_SECONDS)[1] for x0 in starts)
            for version in (problem, eqcy.trace(problem, market.x0))
        ]
        solved += counts
        rows.append([f"`{name}`", f"{problem.n:,}", *timing.cells(), "{}, {}".format(*counts)])
    return f"""### Traced economic models

The {len(rows)} [economic models](#economic-models) of `benchmarks/markets.py`, with their code \
unchanged, from their
own starts and with their own checks. The last column counts those of the {STARTS} random starts \
that are
solved within {START_SECONDS} s, untraced and then traced.

{table(["model", "variables", *TIMING, "random starts"], rows)}

The speed is {_speeds(timings)}.
Of {STARTS * len(rows)} random starts, {solved[0]} are solved untraced and {solved[1]} traced."""


def _storage(hours: int) -> tuple[eqcy.Problem, np.ndarray, Accepts]:
    return _as_problem(market := markets.storage(hours)), market.x0, market.accepts


def _kinks(n: int) -> tuple[eqcy.Problem, np.ndarray, Accepts]:
    return (case := sparse_kinks(n)).problem, case.x0, functools.partial(_is_accurate, case)


GROWING = {
    "`storage`": (_storage, (48, 480, 4800)),
    "sparse kinks": (_kinks, (500, 5000, 50_000)),
}


def _footprint(build: Callable[[int], Any], size: int) -> tuple[int, bool, np.ndarray]:
    """The size, whether it is solved, and the seconds and megabytes after each of the two steps."""
    eqcy.solve(eqcy.trace(*build(24)[:2]))  # loads the code
    problem, x0, accepts = build(size)
    before = megabytes("VmRSS")
    traced, tracing = timed(lambda: eqcy.trace(problem, x0))
    peak = megabytes()
    solving, solved = _solve(traced, x0, accepts, 30)
    return x0.size, solved, np.array([tracing, peak - before, solving, megabytes() - before])


def _growth() -> str:
    rows = []
    for name, (build, sizes) in GROWING.items():
        last = np.empty(0)
        for size in sizes:
            n, solved, figures = in_fresh_process(_footprint, build, size)
            cells = [f"{x:.1f} MB" if k % 2 else duration(x) for k, x in enumerate(figures)]
            cells[2] = "unsolved in " * (not solved) + cells[2]
            for k, before in enumerate(last):
                if k % 2 == 0 or before >= LEAST_MEGABYTES:
                    cells[k] += f" ({times(figures[k] / before)})"
            rows.append([name, f"{n:,}", *cells])
            last = figures
    return f"""### Growth

Two sparse models, each size in a process of its own and timed once. The second is a bifunction with
a banded matrix and a kink in each variable. Memory is the peak, less what the process held before
tracing. In brackets is the factor from the row above.

{table(["model", "variables", "tracing", "memory", "solve", "memory with the solve"], rows)}"""


def section(headlines: dict[str, str]) -> str:
    cases = {name: build() for name, build in CASES.items()}
    with np.errstate(all="ignore"):  # a model may overflow at a trial point
        parts = [
            _bifunctions_and_games(cases, headlines),
            _beside_cvxpy(cases, headlines),
            _economies(),
            _growth(),
        ]
    preface = f"""## Tracing

Each problem is plain NumPy with no derivatives. *Tracing* is the time of
[`eqcy.trace`](tracing.md), and the *traced solve* is the first `solve()` of what that returns. The
rival is `solve()` of the same problem *untraced*. Both have the same start, default arguments and
{SECONDS} s. A mean of times is geometric."""
    return "\n\n".join([preface, *parts]) + "\n"
