"""A player, as the user states one."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from eqcy.checks.arrays import as_matrix, as_offset
from eqcy.functions.wrapping import require_callable_or_none
from eqcy.linalg.arrays import AnyMatrix, Array
from eqcy.models._curved import require_smooth
from eqcy.pickles import stored
from eqcy.sets.base import ConvexSet, require_set
from eqcy.sets.polyhedra import Polyhedron, Whole


def as_set(candidate: Any, name: str) -> ConvexSet:
    """A set, or the pair (A, b) for A x <= b."""
    if (
        isinstance(candidate, tuple)
        and len(candidate) == 2
        and not isinstance(candidate[0], ConvexSet)
    ):
        return Polyhedron(*candidate)
    if isinstance(candidate, list | tuple):
        raise TypeError(f"{name} must be one set or a tuple (A, b): sets.Intersection joins sets")
    if callable(candidate):
        raise TypeError(
            f"{name} must be a set, not a function: for g(x) <= 0 in n variables, give "
            "sets.LevelSet(g, None, n)"
        )
    return require_set(candidate, name)


def as_quadratic(cost: Any, name: str) -> tuple[AnyMatrix, Array]:
    """The symmetric H and the c of ½ xᵀ H x + c·x, from (H, c) or from H."""
    pair = isinstance(cost, tuple | list) and len(cost) == 2
    H, c = cost if pair and (isinstance(cost, tuple) or np.ndim(cost[0]) == 2) else (cost, None)
    H = as_matrix(H, f"the matrix H of {name}", square=True)
    return (H + H.T) / 2, as_offset(c, f"the vector c of {name}", H.shape[0])


@stored
class Player:
    """A player who chooses some of the variables, to minimise a cost.

    Parameters
    ----------
    cost : callable or (H, c), optional
        ``cost(x)`` takes the whole strategy vector. A pair means ½ xᵀ H x + c·x, dense or sparse.
    gradient : callable, optional
        ``gradient(x)``: the derivatives of the cost in the player's own variables, or in all.
        Without it the cost is differentiated numerically, to about 11 digits and within the
        bounds. One of the two must be given.
    strategies : ConvexSet or int
        The set of the player's own variables, or their number if they are free.
        ``sets.Box(0, 10)`` is one variable.
    constraints : ConvexSet or (A, b), optional
        Constraints on the whole strategy vector that bind only this player: rows, balls,
        ellipsoids, cones and smooth functions in a `sets.LevelSet`. Such a function need only be
        convex in the player's own variables.
    name : str, optional
        What messages call the player. By default it is "player 1", "player 2" and so on.

    Examples
    --------
    >>> import eqcy
    >>> from eqcy.models import NashGame, Player
    >>> leader = Player(lambda x: (x[0] - 3) ** 2, strategies=eqcy.sets.Box(0, 2))
    >>> copier = Player(gradient=lambda x: x[1] - x[0], strategies=1)
    >>> eqcy.solve(NashGame([leader, copier])).x.round(4)
    array([2., 2.])
    """

    def __init__(
        self,
        cost: Any = None,
        gradient: Callable[[Array], Any] | None = None,
        strategies: ConvexSet | int | None = None,
        constraints: Any = None,
        name: str | None = None,
    ) -> None:
        if cost is None and gradient is None:
            raise ValueError("a Player needs a cost or a gradient")
        require_callable_or_none(gradient=gradient)
        self.cost: Any = cost if cost is None or callable(cost) else as_quadratic(cost, "cost")
        if isinstance(strategies, numbers.Integral):
            strategies = Whole(int(strategies))
        self.strategies = require_set(strategies, "strategies")
        self.constraints = None if constraints is None else as_set(constraints, "constraints")
        if self.constraints is not None:
            require_smooth(self.constraints, "constraints")
        self.gradient, self.name = gradient, name

    def __repr__(self) -> str:
        return f"Player(name={self.name!r}, strategies={self.strategies!r})"
