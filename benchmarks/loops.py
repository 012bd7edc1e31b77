"""The papers' algorithms beside their NumPy twins, on warm DAQP models and on cold quadprog."""

import functools

import daqp
import numpy as np
import twins
from measuring import (
    geometric_mean,
    in_fresh_process,
    mean_and_worst,
    megabytes,
    race,
    table,
    times,
)
from pairs import SOLVERS, Pair
from peers import daqp_limits
from warm_twins import WarmData

from eqcy import Problem, bifunctions, examples, sets, solvers

SIZES = {5: (50, 500), 20: (100, 500), 100: (200, 100)}  # n: the rows, and the most iterations
STILL = 1e-8  # a shorter step is below the default tol
COMPARED = 8  # iterates; later, rounding sends the hybrid methods along different paths
SHORT_STEP, MOVING = 0.01, 400  # in units of 1/L, and the iterations, all of which then move
RIVALS = {"warm DAQP": WarmData, "cold quadprog": twins.Data}
FAMILIES = {
    "classical": solvers.ClassicalSolver,
    "fixed point": solvers.FixedPointSolver,
    "hybrid": solvers.HybridSolver,
    "anchored": solvers.AnchoredSolver,
}


def _measure(name: str, n: int) -> tuple[int, dict[str, float]]:
    """The iterations until the iterates stand still, and the speed beside each rival."""
    m, most = SIZES[n]
    pair = Pair(name, n, m)
    if pair.parts == "S":  # or the start would be a solution already
        pair.radius = np.linalg.norm(pair.data().project(pair.x0)) / 2
    points = pair.compiled(most, history="iterates").history.x
    count = 1 + int(np.flatnonzero(np.abs(np.diff(points, axis=0)).max(axis=1) > STILL)[-1])
    for kind in RIVALS.values():
        expected = pair.interpreted(COMPARED, kind)
        np.testing.assert_allclose(points[1 : COMPARED + 1], expected, atol=1e-7)
    assert pair.compiled(count).nit == count
    loops = (functools.partial(pair.interpreted, count, kind) for kind in RIVALS.values())
    ours, *theirs = race(functools.partial(pair.compiled, count), *loops, seconds=0.2, least=2)
    return count, {rival: spent / ours for rival, spent in zip(RIVALS, theirs, strict=True)}


def _short_steps(n: int) -> float:
    """The speed of the extragradient method beside the leanest loop on one DAQP model."""
    given = examples.random_nash_cournot(n, SIZES[n][0])
    C, f, x0 = given.feasible_set, given.bifunction, np.ones(n)
    step = SHORT_STEP / np.linalg.norm(f.P - f.Q, 2)

    def ours():
        rows = sets.Polyhedron(C.A_ub, C.b_ub, lb=C.lb, ub=C.ub)
        problem = Problem(rows, bifunction=bifunctions.Quadratic(f.P, f.Q, f.q))
        return solvers.Extragradient(step).solve(problem, x0, tol=0, max_iter=MOVING).x

    def theirs():
        model, B, c = daqp.Model(), step * (f.P - f.Q), step * f.q
        limits = daqp_limits(C.b_ub, C.lb, C.ub)
        model.setup(np.eye(n) + 2 * step * f.Q, np.zeros(n), np.array(C.A_ub), *limits)
        x = C.project(x0)
        for _ in range(MOVING):
            model.update(f=B @ x + c - x)
            model.update(f=B @ model.solve()[0] + c - x)
            x = model.solve()[0]
        return x

    np.testing.assert_allclose(ours(), theirs(), atol=1e-5)
    compiled, interpreted = race(ours, theirs)
    return interpreted / compiled


def _growth(name: str) -> float:
    pair = Pair(name, 20, 100)
    pair.compiled(3000)
    before = megabytes()
    pair.compiled(300_000)
    return megabytes() - before


def section(headlines: dict[str, str]) -> str:
    found = {(name, n): _measure(name, n) for name in SOLVERS for n in SIZES}

    def overall(names: list[str], rival: str) -> str:
        return mean_and_worst(
            {f"`{name}`, n = {n}": found[name, n][1][rival] for name in names for n in SIZES}
        )

    def cell(names: list[str], n: int) -> str:
        warm, cold = (geometric_mean([found[name, n][1][k] for name in names]) for k in RIVALS)
        return f"{times(warm)} ({times(cold)})"

    rows = []
    for family, base in FAMILIES.items():
        names = [name for name in SOLVERS if issubclass(getattr(solvers, name), base)]
        counts = [found[name, n][0] for name in names for n in SIZES]
        cells = [*(cell(names, n) for n in SIZES), overall(names, "warm DAQP")]
        rows.append([family, len(names), f"{min(counts)} to {max(counts)}", *cells])
    summary = headlines["The papers' algorithms while their iterates move, beside NumPy loops"] = (
        ", and ".join(f"{overall([*SOLVERS], rival)} if the loop calls {rival}" for rival in RIVALS)
    )
    sizes = [f"n = {n}, m = {m}" for n, (m, _) in SIZES.items()]
    header = ["family", "solvers", "iterations", *sizes, "all sizes, beside warm DAQP"]
    watched = ("HybridExtragradient", "IshikawaSubgradientExtragradient")
    growth = max(in_fresh_process(_growth, name) for name in watched)
    short = {f"n = {n}": _short_steps(n) for n in SIZES}
    listed = ", ".join(f"{times(speed)} at {size}" for size, speed in short.items())
    return f"""## The papers' algorithms

Each solver runs beside a NumPy loop of the same algorithm, with equal parameters and set-up
included. The loop solves its subproblems on warm DAQP models or, in brackets, by cold calls of
quadprog. It keeps its factors, and uses closed forms on half-spaces. The first {COMPARED} iterates
are checked to agree.

The problem is `examples.random_nash_cournot(n, m)`, with the projection on a ball of radius 2. For
the fixed-point methods, the ball reaches only halfway to the start. A run ends with its last step
longer than {STILL:g}, or after {SIZES[5][1]} iterations ({SIZES[100][1]} at n = 100).

{table(header, rows)}

Over all solvers and sizes, the speed is {summary}.

With a step of {SHORT_STEP:g}/L, all {MOVING} iterations of `Extragradient` move. Beside a loop that
does nothing but call one warm DAQP model, its speed is then {listed}.
The mean is {times(geometric_mean([*short.values()]))}.

Going from 3,000 to 300,000 iterations raises the peak memory of `{watched[0]}` and
`{watched[1]}` by at most {growth:.1f} MB.
"""
