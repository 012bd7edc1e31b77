"""Checks of numbers and flags that users pass."""

import math
import numbers
from typing import Any

import numpy as np

from eqcy.runtime.memory import require_memory

# A solve keeps a few dozen vectors of the problem's length.
_VECTORS_PER_SOLVE = 24
_SURELY_FITS = 10_000  # variables, whose vectors need no check of the memory


def as_number(
    value: Any, name: str, *, above: float = -math.inf, least: float = -math.inf,
    below: float = math.inf,
) -> float:  # fmt: skip
    """A finite real number with above < value < below and value >= least."""
    if type(value) is np.float64 or type(value) is int:
        value = float(value)
    elif type(value) is not float:
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"{name} must be a real number, not {value!r}")
        value = float(value)
    if not (above < value < below and value >= least):
        limits = [(">", above), (">=", least), ("<", below)]
        wanted = " and ".join(f"{sign} {end:g}" for sign, end in limits if math.isfinite(end))
        raise ValueError(f"{name} must be a finite number {wanted}".rstrip() + f", not {value}")
    return value


def as_count(value: Any, name: str, least: int = 0) -> int:
    """A whole number; 1e6 counts as one."""
    if type(value) is int and value >= least:
        return value
    number = as_number(value, name, least=least)
    if not number.is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}")
    return int(number)


def as_size(value: Any, name: str = "n") -> int:
    """A number of variables that the machine can hold."""
    size = as_count(value, name, least=1)
    if size > _SURELY_FITS:
        require_memory(_VECTORS_PER_SOLVE * float(min(size, 10**30)), f"{name} = {size}")
    return size


def as_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_ | int) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)
