"""The curved constraints of a set, as a player sees them: with the rivals' variables held fixed."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from eqcy.checks.arrays import returned_number, returned_vector
from eqcy.functions.convex import Convex, Quadric
from eqcy.functions.user_convex import partials
from eqcy.linalg.arrays import Array
from eqcy.pickles import stored
from eqcy.qp.linear import Linear
from eqcy.sets.base import ConvexSet
from eqcy.sets.combined import Intersection, Product
from eqcy.sets.curved import Ball, Ellipsoid, L1Ball, SecondOrderCone
from eqcy.sets.user import Custom, LevelSet

Indices: TypeAlias = NDArray[np.intp]


@stored
class Curved:
    """g(x) <= 0, where g reads the variables of `span` and is convex in one player's at least."""

    differenced = False  # whether the gradient comes from finite differences
    span: slice

    def value(self, x: Array) -> float:
        raise NotImplementedError

    def gradient(self, x: Array, among: Indices, bounds: Linear) -> Array:
        """The partial derivatives in the variables `among`."""
        slopes = np.zeros(x.size)
        slopes[self.span] = self._whole_gradient(x[self.span].copy())
        return slopes[among]

    def terms(self, x: Array, bounds: Linear) -> float:
        """How much g changes if each variable changes by its own size."""
        among = np.flatnonzero(x)
        if not among.size:
            return 0.0
        return float(np.nansum(np.abs(self.gradient(x, among, bounds) * x[among])))

    def sliced(self, x: Array, own: Indices, bounds: Linear, level: float = 0.0) -> LevelSet:
        """The y for which g <= level with y in x[own]."""
        lb, ub = bounds.lb[own], bounds.ub[own]

        def placed(y: Array) -> Array:
            point = x.copy()
            point[own] = y
            return point

        def excess(y: Array) -> float:
            try:
                return self.value(placed(y)) - level
            except (ValueError, ArithmeticError):
                if ((lb <= y) & (y <= ub)).all():
                    raise
                return np.nan  # a difference has stepped over a bound, and out of the domain

        slopes = None if self.differenced else lambda y: self.gradient(placed(y), own, bounds)
        return LevelSet(excess, slopes, own.size)

    def _whole_gradient(self, y: Array) -> Array:
        raise NotImplementedError


class _Compiled(Curved):
    """A built-in function divided by `unit`. It has scratch memory, so it serves one solve."""

    def __init__(self, span: slice, g: Convex, unit: float) -> None:
        self.span, self.g, self.unit = span, g, unit

    def value(self, x: Array) -> float:
        return self.g.tangent(x[self.span].copy())[0] / self.unit

    def _whole_gradient(self, y: Array) -> Array:
        return self.g.tangent(y)[1] / self.unit


class _Given(Curved):
    """A function of a `LevelSet`. Only the derivatives that are asked for are differenced."""

    def __init__(
        self, span: slice, g: Callable[[Array], float], slopes: Callable[[Array], Array] | None
    ) -> None:
        self.span, self.g, self.slopes, self.differenced = span, g, slopes, slopes is None

    def value(self, x: Array) -> float:
        return returned_number(self.g(x[self.span].copy()), "g")

    def gradient(self, x: Array, among: Indices, bounds: Linear) -> Array:
        if not self.differenced:
            return super().gradient(x, among, bounds)
        with np.errstate(all="ignore"):
            return partials(self.value, x, among, bounds.lb, bounds.ub, "g")

    def _whole_gradient(self, y: Array) -> Array:
        assert self.slopes is not None
        return returned_vector(self.slopes(y), y.size, "subgradient")


def _curved_parts(C: ConvexSet, first: int = 0) -> Iterator[tuple[slice, ConvexSet]]:
    """Each part of C that is not a polyhedron, after the variables that it is on."""
    if isinstance(C, Intersection | Product):
        for part, offset in zip(C.sets, C.offsets(), strict=True):
            yield from _curved_parts(part, first + offset)
    elif not C.is_polyhedral:
        yield slice(first, first + C.n), C


def require_smooth(C: ConvexSet, name: str) -> None:
    for _, part in _curved_parts(C):
        if isinstance(part, L1Ball | Custom):
            raise ValueError(
                f"{name} must be linear or smooth, and a sets.{type(part).__name__} is neither: "
                "state it with rows or a sets.LevelSet, or pass it as strategies or shared"
            )


def stated_linear(C: ConvexSet) -> Linear:
    """The linear constraints, without the bounds that cones imply."""
    lb = C.linear.lb.copy()
    for span, part in _curved_parts(C):
        if isinstance(part, SecondOrderCone) and lb[span.start] == 0:
            lb[span.start] = -np.inf
    return C.linear._replace(lb=lb)


def curved_constraints(C: ConvexSet) -> list[Curved]:
    """Those of C, in the order and with the scaling that ``Multipliers.curved`` has."""
    found: list[Curved] = []
    for span, part in _curved_parts(C):
        if isinstance(part, LevelSet):
            pairs = zip(part.functions, part.subgradients, strict=True)
            found += [_Given(span, g, part.partials(slopes)) for g, slopes in pairs]
            continue
        for g in part.convex_constraints():
            squared = isinstance(g, Quadric) and isinstance(part, Ball | Ellipsoid)
            found.append(_Compiled(span, g, getattr(part, "radius", 1.0) if squared else 1.0))
    return found
