"""The mirror-prox method beside its NumPy loop, and the time to find logit equilibria."""

import functools
import itertools

import numpy as np
from measuring import duration, race, table, timed, times
from scipy import special

import eqcy
from eqcy import Problem, bifunctions, operators, sets, solvers

SIZE, ITERATIONS, STEP, COMPARED = 20, 5000, 0.5, 50
GAMES = [(100, 1e-3, True), (100, 1e-6, True), (500, 1e-3, True), (30, 1e-3, False)]


def mirror_prox(F, x, blocks, step, weight=0.0):
    """The pairs (y, x₊) of Nemirovski's method, on simplices of total 1 with one weight."""

    def prox(x, costs):
        y = x * np.exp(-step * costs)
        if weight:
            y **= 1 / (1 + step * weight)
        for block in blocks:
            y[block] /= y[block].sum()
        return y

    while True:
        y = prox(x, F(x))
        x = prox(x, F(y))
        yield y, x


def game(k, zero_sum=True, seed=0):
    """The matrix of the costs of a random k by k game, its set, and each player's variables."""
    A, B = np.random.default_rng(seed).uniform(-1, 1, (2, k, k))
    M = np.block([[0 * A, A], [-A.T if zero_sum else B, 0 * A]])
    return M, sets.Product(sets.Simplex(k), sets.Simplex(k)), [slice(k), slice(k, None)]


def gap(costs, x, blocks, weight):
    """What the players gain in all by their best responses, with the entropy in their costs."""
    total = costs @ x + weight * special.xlogy(x, x).sum()
    return total + weight * sum(special.logsumexp(-costs[block] / weight) for block in blocks)


def _speed(weight, traced):
    M, C, blocks = game(SIZE // 2)
    x0, F = np.full(SIZE, 2 / SIZE), lambda x: M @ x
    field = F if traced else operators.Affine(M)
    f = bifunctions.Mixed(field, bifunctions.Entropy(weight))
    problem = Problem(C, bifunction=f) if weight else Problem(C, operator=field)
    solve = functools.partial(
        solvers.MirrorProx(STEP).solve, eqcy.trace(problem) if traced else problem, x0, tol=0
    )

    def loop(count):
        return [x for _, x in itertools.islice(mirror_prox(F, x0, blocks, STEP, weight), count)]

    points = solve(max_iter=COMPARED, history="iterates").history.x
    np.testing.assert_allclose(points[1:], loop(COMPARED), rtol=1e-10)
    ours, theirs = race(lambda: solve(max_iter=ITERATIONS), lambda: loop(ITERATIONS))
    return theirs / ours


def _logit_row(k, weight, zero_sum):
    M, C, blocks = game(k, zero_sum)
    row = [f"{k} × {k}, {'zero' if zero_sum else 'general'}-sum", f"{weight:g}"]
    gaps = []
    for F in operators.Affine(M), lambda x: M @ x:
        problem = Problem(C, bifunction=bifunctions.Mixed(F, bifunctions.Entropy(weight)))
        result, seconds = timed(functools.partial(eqcy.solve, problem))
        assert result.success
        row.append(duration(seconds))
        gaps.append(abs(gap(M @ result.x, result.x, blocks, weight)))
    return [*row, f"{max(gaps):.0e}"]


def section(headlines: dict[str, str]) -> str:
    speeds = {
        f"{'traced F' if traced else '`Affine`'}{' with `Entropy`' * bool(weight)}": _speed(
            weight, traced
        )
        for weight in (0.0, 1e-3)
        for traced in (False, True)
    }
    header = ["game", "weight", "`Affine`", "Python function", "larger gap"]
    return f"""## Entropy

`MirrorProx` and a NumPy loop each take {ITERATIONS:,} steps on a zero-sum game with {SIZE}
variables, with the set-up included. The first {COMPARED} iterates are checked to agree.

{table(["problem", "speed beside the loop"], [[name, times(s)] for name, s in speeds.items()])}

The next table has the time that `solve()` takes for the logit equilibrium of a game whose payoffs
are uniform in [−1, 1]. The gap is what the players could gain in all, and is computed in NumPy.

{table(header, [_logit_row(*case) for case in GAMES])}
"""
