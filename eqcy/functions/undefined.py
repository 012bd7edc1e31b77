"""Where users' functions were not finite, or not smooth, in the solve on this thread.

Kernels turn a value that is not finite into all NaN, so its rows are noted here for the message.
"""

import threading
from typing import NamedTuple

import numpy as np

from eqcy.linalg.arrays import Array


class Undefined(NamedTuple):
    function: str
    x: Array
    rows: Array
    value: float  # of the first of them


class _Notes(threading.local):
    # The first and the last, or None outside a solve.
    seen: list[Undefined] | None = None
    kink: str | None = None  # the last function in which a player's differences met one


notes = _Notes()


def note(function: str, x: Array, values: Array) -> None:
    """Record the rows at which the function's `values` at x are not finite."""
    seen = notes.seen
    if seen is None or not np.isfinite(x).all():
        return
    rows = np.flatnonzero(~np.isfinite(values))
    # A wrapper's value is all NaN at the point where an inner function has named its rows.
    repeated = rows.size == values.size and seen and np.array_equal(seen[-1].x, x)
    if rows.size and not repeated:
        seen[1:] = [Undefined(function, x, rows, float(values[rows[0]]))]
