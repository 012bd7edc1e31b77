"""Build the judges of a problem, and the multipliers of a solution."""

from collections.abc import Callable, Sequence

import numpy as np

from eqcy._residual._judge import Gap, NaturalJudge
from eqcy._residual._scale import Scale
from eqcy.bifunctions._base import Bifunction, Variational
from eqcy.bifunctions._section import DiagonalGradient
from eqcy.linalg._kernel import Kernel
from eqcy.linalg._maps import Map
from eqcy.linalg.arrays import Array
from eqcy.mappings._base import Mapping
from eqcy.qp._region import RowRegion
from eqcy.qp.linear import Linear
from eqcy.qp.polyhedral import polyhedral_region
from eqcy.qp.sparse_projection import SparseRegion
from eqcy.sets._base import ConvexSet
from eqcy.spaces._geometry import Geometry
from eqcy.spaces._spaces import Space


def field_of(part: Bifunction, space: Space, counted: list[Kernel]) -> Map:
    """A part's operator, or its subgradients on the diagonal."""
    operator = part._operator()
    if operator is None:
        return DiagonalGradient(part._section(space, counted), space._hilbert()._geometry())
    field = operator._map(space.n)
    counted.append(field)
    return field


def scale_of(part: Bifunction, C: ConvexSet, space: Space, counted: list[Kernel]) -> Scale:
    field = field_of(part, space, counted)
    return Scale(field, C._linear.lb, C._linear.ub, kinked=part._operator() is None)


def _gap(
    part: Bifunction, C: ConvexSet, space: Space, counted: list[Kernel], scale: Scale | None = None
) -> Gap:
    region = part._region(C, space, space._hilbert()._geometry(), None)
    return Gap(part._section(space, counted), region, scale)


def _member_maps(mappings: Sequence[Mapping], space: Space) -> list[Map]:
    geometry = space._geometry()
    return [member._map(geometry) for mapping in mappings for member in mapping._members()]


def natural_judge(
    C: ConvexSet,
    space: Space,
    parts: Sequence[Bifunction],
    mappings: Sequence[Mapping],
    counted: list[Kernel],
    testing: bool,
) -> NaturalJudge:
    """The judge by projections. Without `testing` it only measures."""
    geometry = space._hilbert()._geometry()
    maps = _member_maps(mappings, space)
    reported = tests = [_gap(part, C, space, counted) for part in parts or [Variational(None)]]
    if not parts:
        counted.extend(maps)
    elif testing:
        scales = [scale_of(part, C, space, counted) for part in parts]
        tests = [_gap(p._plain(), C, space, counted, s) for p, s in zip(parts, scales, strict=True)]
    judge = NaturalJudge(geometry, reported, tests, maps)
    if testing:
        judge.prepare_tests(C._linear.lb, C._linear.ub, C._extent())
    return judge


def natural_equation(
    C: ConvexSet, space: Space, parts: Sequence[Bifunction], mappings: Sequence[Mapping], x: Array
) -> Callable[[Array], Array]:
    """The sum of the vectors in the residual, with steps that suit the slopes near x."""
    gaps = [_gap(part._plain(), C, space, []) for part in parts or [Variational(None)]]
    for gap, part in zip(gaps, parts, strict=False):
        gap.divisor = scale_of(part, C, space, []).steepness(x) or 1.0
    maps = _member_maps(mappings, space)
    return lambda x: np.sum([gap(x) for gap in gaps] + [x - S(x) for S in maps], axis=0)


def row_multipliers(field: Map, linear: Linear, x: Array) -> Array:
    """The multipliers of the rows at a solution, from the projection of x − step·F(x)."""
    if linear.m == 0:
        return np.empty(0)
    force = field(x)
    steepness = Scale(field, linear.lb, linear.ub).steepness(x) or 1.0
    region = polyhedral_region(linear, Geometry(linear.n))
    assert isinstance(region, RowRegion | SparseRegion)
    region.nearest(x - force / steepness)
    return steepness * region.row_multipliers()
