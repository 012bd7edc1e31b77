"""solve() beside the peers on random affine problems."""

import functools

import numpy as np
import peers
from measuring import duration, geometric_mean, outside_residual, race, table, times

from eqcy import examples

SEEDS = {5: 10, 20: 10, 100: 6, 400: 3}
PEERS = {"DAQP": peers.by_daqp, "QuantEcon": peers.by_lemke, "nashopt": peers.by_nashopt}
ACCURACY = 1e-6


def _measure(
    n: int, strong: bool, names: list[str]
) -> tuple[list[float], float, dict[str, list[float]]]:
    """Our times, our worst residual, and each peer's time ratios where its answer holds."""
    ours, worst, ratios = [], 0.0, {name: [] for name in names}
    for seed in range(SEEDS[n]):
        data = peers.data_of(examples.random_affine(n, strong, seed))
        worst = max(worst, outside_residual(peers.by_eqcy(*data), *data))
        right = [name for name in names if outside_residual(PEERS[name](*data), *data) <= ACCURACY]
        calls = [functools.partial(run, *data) for run in (peers.by_eqcy, *map(PEERS.get, right))]
        own, *others = race(*calls, seconds=0.2, least=3 if n < 400 else 2)
        ours.append(own)
        for name, other in zip(right, others, strict=True):
            ratios[name].append(other / own)
    assert worst <= ACCURACY
    return ours, worst, ratios


def section(headlines: dict[str, str], names: tuple[str, ...] = tuple(PEERS)) -> str:
    rows, counted, residual = [], [], 0.0
    for n in SEEDS:
        for strong in (True, False):
            ours, worst, ratios = _measure(n, strong, list(names))
            cells = [
                times(geometric_mean(found))
                + (
                    f" ({SEEDS[n] - len(found)} of {SEEDS[n]} wrong)"
                    if len(found) < SEEDS[n]
                    else ""
                )
                for found in ratios.values()
            ]
            kind = "strongly monotone" if strong else "merely monotone"
            rows.append([f"n = {n}, {kind}", duration(np.median(ours)), *cells])
            counted += [geometric_mean(ratios["DAQP"])] if n > 5 else []
            residual = max(residual, worst)
    mean = times(geometric_mean(counted))
    headlines["`solve()`, beside DAQP (n = 20 to 400, geometric mean)"] = (
        f"{mean} as fast; from {times(min(counted))} to {times(max(counted))} by class"
    )
    return f"""## solve() on affine problems

The problems are `examples.random_affine`: a box and n/2 dense rows. Each cell is the speed of
`solve()` as a multiple of the peer's, from arrays to answer, as a geometric mean over seeds.
**Below 1× the peer is faster.** One outside residual, by quadprog, checks all answers, and a
peer's run counts only if it is under {ACCURACY:g}. eqcy's largest is {residual:.0e}. QuantEcon
and nashopt both run Lemke's method.

{table(["class", "eqcy", *names], rows)}

Over the six classes with n >= 20, the geometric mean against DAQP is {mean}.
"""
