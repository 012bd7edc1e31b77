"""The papers' algorithms beside their NumPy + quadprog twins."""

import functools

import numpy as np
from measuring import in_fresh_process, megabytes, race, table, times
from pairs import SOLVERS, Pair

SIZES = [(5, 50, 3000), (20, 100, 3000), (100, 200, 500)]


def _speedup(name: str, n: int, m: int, iterations: int) -> float:
    pair = Pair(name, n, m)
    np.testing.assert_allclose(
        pair.compiled(8, history="iterates").history.x[1:], pair.interpreted(8), atol=1e-7
    )
    assert pair.compiled(iterations).nit == iterations
    calls = (functools.partial(run, iterations) for run in (pair.compiled, pair.interpreted))
    ours, theirs = race(*calls, least=1 if n > 20 else 3)
    return theirs / ours


def _growth(name: str) -> float:
    pair = Pair(name, 20, 100)
    pair.compiled(3000)
    before = megabytes()
    pair.compiled(300_000)
    return megabytes() - before


def section(headlines: dict[str, str]) -> str:
    ratios = {name: [_speedup(name, *size) for size in SIZES] for name in SOLVERS}
    middle = [row[1] for row in ratios.values()]
    headlines["The papers' algorithms, beside NumPy + quadprog loops (n = 20)"] = (
        f"{times(min(middle))} to {times(max(middle))} as fast"
    )
    header = ["solver", *(f"n = {n}, m = {m}" for n, m, _ in SIZES)]
    watched = ("HybridExtragradient", "IshikawaSubgradientExtragradient")
    growth = max(in_fresh_process(_growth, name) for name in watched)
    return f"""## The papers' algorithms

Speed as a multiple of a NumPy + quadprog loop of the same algorithm, with equal parameters and
set-up included. The problem is `examples.random_nash_cournot(n, m)` with the projection on a
ball of radius 2, for 3,000 iterations (500 at n = 100). The first eight iterates are checked to
agree. The loops keep their factors and use closed forms on half-spaces.

{table(header, [[f"`{name}`", *map(times, row)] for name, row in ratios.items()])}

Going from 3,000 to 300,000 iterations raises the peak memory of `{watched[0]}` and
`{watched[1]}` by at most {growth:.1f} MB.
"""
