"""Stacks of small affine problems, beside a loop of DAQP calls."""

import collections
import functools
from typing import Any, NamedTuple

import numpy as np
import peers
from affine_problems import CLASSES
from measuring import (
    duration,
    in_fresh_process,
    mean_and_worst,
    megabytes,
    outside_residual,
    race,
    table,
    times,
)

from eqcy import solve_affine

SIZES, COUNT, MILLION = (5, 20), 1000, 1_000_000


class Speeds(NamedTuple):
    seconds: float  # for a member
    loop: float
    timers: float
    threads: float


def _stack(members: list[Any]) -> list[np.ndarray]:
    return [np.array(values) for values in zip(*members, strict=True)]


def _measure(kind: str, n: int, outcomes: collections.Counter) -> Speeds:
    members = [CLASSES[kind](n, seed) for seed in range(COUNT)]
    for x, member in zip(peers.by_solve_affine(*_stack(members)), members, strict=True):
        assert outside_residual(x, *member) <= peers.ACCURACY
    found = [peers.daqp_outcome(peers.ready_daqp(*member)(), member) for member in members]
    outcomes.update(found)
    members = [member for member, word in zip(members, found, strict=True) if word == "solved"]
    data, calls = _stack(members), [peers.ready_daqp(*member) for member in members]
    one, two = (functools.partial(peers.by_solve_affine, *data, workers=k) for k in (1, 2))
    assert np.array_equal(one(), two())
    timers = peers.DaqpTimers(*calls)
    alone, paired, loop, _ = race(one, two, lambda: [call() for call in calls], timers, seconds=1)
    return Speeds(alone / len(members), loop / alone, timers.best / alone, alone / paired)


def _million() -> tuple[float, float, float]:
    """Seconds, and the megabytes of the results and of all else that the solve adds."""
    members = [CLASSES["strongly monotone"](min(SIZES), seed) for seed in range(COUNT)]
    data = [np.concatenate([values] * (MILLION // COUNT)) for values in _stack(members)]
    M, q, A, b, lb, ub = data
    before = megabytes("VmRSS")
    stack = solve_affine(M, q, A_ub=A, b_ub=b, lb=lb, ub=ub)
    added = megabytes() - before
    assert stack.success.all()
    arrays = stack.x, *vars(stack.multipliers).values(), stack.residual, stack.nit, stack.success
    results = sum(array.nbytes for array in (*arrays, stack.nfev, stack.nsub)) / 1e6
    return stack.time, results, added - results


def _cells(found: Speeds) -> list[str]:
    beside = f"{times(found.loop)} ({times(found.timers)})"
    return [duration(found.seconds), beside, times(found.threads)]


def section(headlines: dict[str, str]) -> str:
    outcomes: collections.Counter = collections.Counter()
    found = {(kind, n): _measure(kind, n, outcomes) for kind in CLASSES for n in SIZES}
    loop, timers = (
        mean_and_worst({f"{kind}, n = {n}": getattr(found[kind, n], side) for kind, n in found})
        for side in ("loop", "timers")
    )
    header = [title for n in SIZES for title in (f"n = {n}", "beside DAQP", "two threads")]
    rows = [[kind, *(cell for n in SIZES for cell in _cells(found[kind, n]))] for kind in CLASSES]
    seconds, results, rest = in_fresh_process(_million)
    return f"""## Stacks

`solve_affine` on {COUNT:,} problems of each [affine class](#affine-problems), each with its own
data. Only those that DAQP solves are timed. The table has the time for a member on one thread, and
the speed beside a Python loop of DAQP calls, with that beside DAQP's own timers in brackets. Then
comes the gain with two threads, whose results are checked to be identical.

{table(["class", *header], rows)}

The mean speed is {loop} beside the loop, and {timers} beside the timers.

eqcy solved all {outcomes.total():,} problems. {peers.daqp_misses(outcomes)}

A million strongly monotone problems with n = {min(SIZES)} take {duration(seconds)} on all cores.
Their results hold {results:.0f} MB, and the solve adds {rest:.0f} MB more.
"""
