"""Frozen copies of the user's functions, with which a graph is compared."""

import contextlib
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from eqcy.graph.evaluation import Values
from eqcy.graph.program import Program
from eqcy.linalg.arrays import Array
from eqcy.operators.base import Affine
from eqcy.pickles import loads_or_none, or_none

# Of the terms that rounding acts on. The user's own arithmetic may lose some digits more than ours.
_AGREEMENT = 1e-9


class Copy(NamedTuple):
    name: str
    function: Callable[[Array, Array], Array]  # of x and y, to a vector
    size: int


class Snapshot:
    """A function as it was when it was traced. A pickle gets the original, if that pickles."""

    def __init__(self, frozen: Callable[..., Any], original: Callable[..., Any]) -> None:
        self.frozen, self.original = frozen, original

    def __reduce__(self) -> Any:
        return loads_or_none, (getattr(or_none(self.original), "data", b""),)


class Replicas(list[Callable[[Array], str | None]]):
    """The comparisons of a problem's graphs with its functions. Each says what differs at x."""

    def __reduce__(self) -> tuple[Any, ...]:
        return loads_or_none, (b"",)  # which gives None: the user's code need not pickle

    def at_solution(self, x: Array) -> str | None:
        return next(filter(None, (difference(x) for difference in self)), None)

    def following(self, old: Any, new: Any) -> "Replicas":
        """For the problem in which one operator has taken the place of another."""
        return Replicas(
            OperatorReplica(new) if getattr(item, "operator", None) is old else item
            for item in self
        )


class OperatorReplica:
    """The comparison of an operator that has named parameters, at their present values."""

    def __init__(self, operator: Any) -> None:
        self.operator = operator

    def __call__(self, x: Array) -> str | None:
        given = self.operator
        F = getattr(given, "algebraic", None) or given
        replica: Replica = F.recording.replica(F)
        # The matrix of an affine operator is quicker than its graph.
        if isinstance(given, Affine) and replica.agrees(
            x, given.M @ x + given.q, abs(given.M) @ abs(x)
        ):
            return None
        return replica.difference(x, x, strict=True)


class Replica:
    """The program has the rows of all the copies. Its parameters are `values`, or else y."""

    def __init__(
        self, program: Program, copies: list[Copy], other: Any, values: Any = None, lock: Any = None
    ) -> None:
        self.program, self.copies, self.other, self.values = program, copies, other, values
        self._lock = lock or threading.Lock()  # a copy may have work arrays

    def difference(self, x: Array, y: Array, strict: bool = False) -> str | None:
        """What differs at the point. Only if `strict` may a function not be undefined there."""
        given = y[: self.program.parameters] if self.values is None else self.values
        kernel, first = Values(self.program).given(given), 0
        ours, theirs = kernel.raw(x), np.empty(self.program.roots.size)
        with self._lock, np.errstate(all="ignore"):
            for name, function, size in self.copies:
                rows, first = slice(first, first + size), first + size
                try:
                    theirs[rows] = function(x.copy(), y.copy())
                except Exception as error:
                    if strict and not isinstance(error, Warning):
                        return f"{name} raises {error!r}"
                    theirs[rows] = ours[rows]
            wrong = ~((np.abs(ours - theirs) <= _AGREEMENT * kernel.terms()) | (ours == theirs))
            # A hinge that rounding switches on has terms only on one side of x.
            for share in (_AGREEMENT, -_AGREEMENT) if wrong.any() else ():
                kernel.raw(x + share * x)
                terms = np.nan_to_num(kernel.terms(), posinf=0)
                wrong &= ~(np.abs(ours - theirs) <= _AGREEMENT * terms)
        wrong &= np.isfinite(theirs) | (strict & np.isfinite(ours))
        if not wrong.any():
            return None
        row, ends = wrong.argmax(), np.cumsum([copy.size for copy in self.copies])
        name = self.copies[ends.searchsorted(row, "right")].name
        return f"{name} gives {theirs[row]:.12g} where its trace gives {ours[row]:.12g}"

    def agrees(self, x: Array, values: Array, terms: Array) -> bool:
        """Whether the only copy has these values. If not, `difference` decides."""
        with self._lock, np.errstate(all="ignore"), contextlib.suppress(Exception):
            theirs = self.copies[0].function(x.copy(), x)
            return bool((np.abs(values - theirs) <= _AGREEMENT * (terms + np.abs(values))).all())
        return False

    def at_solution(self, x: Array) -> str | None:
        """A bifunction is 0 at y = x, so it is also compared at other points."""
        moves = (1e-3, 1.0) if self.program.parameters else ()
        others = (self.difference(x, x + share * (self.other - x)) for share in moves)
        return self.difference(x, x, strict=True) or next(filter(None, others), None)
