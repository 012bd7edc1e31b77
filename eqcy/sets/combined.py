"""Sets made of other sets."""

import copy
import itertools
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eqcy.checks.nesting import dissolves, nesting_over
from eqcy.functions.convex import Convex, Embedded
from eqcy.linalg.arrays import Array
from eqcy.qp import linear
from eqcy.qp.polyhedral import has_dear_projection
from eqcy.qp.projector import Projector, Rows
from eqcy.runtime.cached import cached_property
from eqcy.sets._overlaps import essential, overlap_projector
from eqcy.sets._projections import BlockProjector
from eqcy.sets.base import MOST_NESTED_SEARCHES, ConvexSet, require_set
from eqcy.sets.forms import Curve
from eqcy.spaces.geometry import Geometry


def _members(sets: Sequence[ConvexSet], name: str) -> tuple[ConvexSet, ...]:
    if not sets:
        raise ValueError(f"{name} needs at least one set")
    for member in sets:
        if not isinstance(member, ConvexSet):
            require_set(member, f"each argument of {name}")
    return tuple(sets)


class _Combined(ConvexSet):
    sets: tuple[ConvexSet, ...]
    nesting_depth = 1

    def _hold(self, sets: Sequence[Any], kind: type) -> None:
        self.sets = tuple(sets)
        if any(hasattr(own, "nesting_depth") for own in set(map(type, sets))):
            groups = [part.sets if dissolves(part, kind) else [part] for part in sets]
            self.sets = tuple(itertools.chain.from_iterable(groups))
            self.nesting_depth = nesting_over(self.sets, kind.__name__)

    @cached_property
    def is_explicit(self) -> bool:  # type: ignore[override]
        """Whether the data of all members are numbers."""
        return all(map(attrgetter("is_explicit"), self.sets))

    @cached_property
    def is_euclidean_only(self) -> bool:  # type: ignore[override]
        """Whether some member has a quick projection only in the Euclidean norm."""
        return any(map(attrgetter("is_euclidean_only"), self.sets))

    def extent(self) -> float:
        return max(part.extent() for part in self.sets)

    def offsets(self) -> Sequence[int]:
        """Where each set's variables begin."""
        return [0] * len(self.sets)

    def find_sizes(self, x: Array | None, lb: Array, ub: Array) -> None:
        if self.is_explicit:
            return
        for part, offset in zip(self.sets, self.offsets(), strict=True):
            if not part.is_explicit:
                span = slice(offset, offset + part.n)
                lower, upper = (
                    np.maximum(lb[span], self.linear.lb[span]),
                    np.minimum(ub[span], self.linear.ub[span]),
                )
                part.find_sizes(None if x is None else x[span], lower, upper)

    def kkt_constraints(self, first: int = 0) -> list[Curve] | None:
        self.find_sizes(None, self.linear.lb, self.linear.ub)
        curves: list[Curve] = []
        for part, offset in zip(self.sets, self.offsets(), strict=True):
            if (own := part.kkt_constraints(first + offset)) is None:
                return None
            curves += own
        return curves


class Product(_Combined):
    """The Cartesian product of sets.

    Parameters
    ----------
    *sets : ConvexSet
        One or more sets. The first constrains the first variables, the second those that follow,
        and so on.

    Examples
    --------
    >>> from eqcy import sets
    >>> C = sets.Product(sets.Box(0, 1, n=1), sets.Ball([0, 0], 1))
    >>> C.project([2, 3, 4]).round(6)
    array([1. , 0.6, 0.8])
    """

    def __init__(self, *sets: ConvexSet) -> None:
        self._hold(_members(sets, "Product"), Product)
        *self._starts, self.n = itertools.accumulate([part.n for part in self.sets], initial=0)
        self.linear = linear.product([part.linear for part in sets])
        self.is_polyhedral = all(part.is_polyhedral for part in sets)

    def offsets(self) -> Sequence[int]:
        return self._starts

    def coupled_variables(self) -> NDArray[np.bool_]:
        return self._coupled.copy()

    @cached_property
    def _coupled(self) -> NDArray[np.bool_]:
        return np.concatenate([part.coupled_variables() for part in self.sets])

    def reference_point(self) -> Array:
        return np.concatenate([part.reference_point() for part in self.sets])

    def rescaled(self, units: Array) -> ConvexSet:
        if self.is_explicit and not self.linear.m:  # closed forms take any weights
            return super().rescaled(units)
        pieces = np.split(units, self._starts[1:])
        return Product(*(part.rescaled(own) for part, own in zip(self.sets, pieces, strict=True)))

    def convex_constraints(self) -> list[Convex]:
        return [
            Embedded(function, start, self.n)
            for part, start in zip(self.sets, self._starts, strict=True)
            for function in part.convex_constraints()
        ]

    def has_cheap_projection(self) -> bool:
        # A block that has no closed form is projected by iteration.
        return all(
            not has_dear_projection(part.linear)
            if part.is_polyhedral
            else part.is_explicit and part.has_cheap_projection()
            for part in self.sets
        )

    def closed_form(self, space: Geometry) -> Projector | None:
        if space.p != 2 or (self.is_polyhedral and self.linear.m == 0):
            return None
        weights = space.weight_array
        blocks = [
            part.projector(Geometry(part.n, None if weights is None else weights[start:][: part.n]))
            for part, start in zip(self.sets, self._starts, strict=True)
        ]
        return BlockProjector(space, blocks)


class Intersection(_Combined):
    """The points that lie in each of several sets.

    The projection is fastest for a ball with a box, a polyhedron, a cone or another ball, and for
    a curved set with at most two linear constraints. There it has a closed form, or needs a search
    for only one or two multipliers.

    Parameters
    ----------
    *sets : ConvexSet
        One or more sets with the same number of variables.

    Examples
    --------
    >>> from eqcy import sets
    >>> C = sets.Intersection(sets.Ball([0, 0], 1), sets.Halfspace([1, 0], 0.6))
    >>> C.project([3, 2]).round(6)
    array([0.6, 0.8])
    """

    def __init__(self, *sets: ConvexSet) -> None:
        self.n = max(part.n for part in _members(sets, "Intersection"))
        sized = [part.sized(self.n) for part in sets]
        if any(part.n != self.n for part in sized):
            sizes = [part.n for part in sets]
            raise ValueError(f"the sets of an Intersection need equal sizes, but have {sizes}")
        self._hold(sized, Intersection)
        self.linear = linear.intersection([part.linear for part in sized])
        self.is_polyhedral = all(part.is_polyhedral for part in sets)
        # Each member has checked its own rows and bounds.
        if sum(bool(part.linear.m or part.linear.bounded.size) for part in sized) > 1:
            self.require_linear_part_nonempty(quick=True)

    def _flattened(self) -> Iterator[ConvexSet]:
        for part in self.sets:
            yield from part._flattened() if isinstance(part, Intersection) else [part]

    def rescaled(self, units: Array) -> ConvexSet:
        if self.is_polyhedral:
            return super().rescaled(units)
        rescaled = copy.copy(self)  # so that a search measures its rows in the new units
        rescaled.sets = tuple(part.rescaled(units) for part in self.sets)
        rescaled.linear = self.linear.rescaled(units)
        return rescaled

    def has_cheap_projection(self) -> bool:
        return False

    def closed_form(self, space: Geometry) -> Projector | None:
        members = essential(list(self._flattened()))
        if len(members) == 1:
            return members[0].closed_form(space)
        return (
            None if self.is_polyhedral else overlap_projector(members, space, MOST_NESTED_SEARCHES)
        )

    def _direct(self, space: Geometry, cuts: Rows | None) -> Projector | None:
        if cuts is None or self.is_polyhedral:
            return super()._direct(space, cuts)
        members = essential(list(self._flattened()))  # cuts would nest the searches too deep
        return members[0]._direct(space, cuts) if len(members) == 1 else None

    def coupled_variables(self) -> NDArray[np.bool_]:
        return np.any([part.coupled_variables() for part in self.sets], axis=0)

    def reference_point(self) -> Array:
        return np.abs([part.reference_point() for part in self.sets]).max(axis=0)

    def convex_constraints(self) -> list[Convex]:
        self.find_sizes(None, self.linear.lb, self.linear.ub)
        return [function for part in self.sets for function in part.convex_constraints()]
