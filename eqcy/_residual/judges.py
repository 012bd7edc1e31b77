"""Build the judges of a problem, and the multipliers of a solution."""

from collections.abc import Sequence

import numpy as np

from eqcy._residual._judge import Gap, NaturalJudge
from eqcy._residual._kkt import KKTJudge
from eqcy._residual._scale import Scale
from eqcy.bifunctions._base import Bifunction, Variational
from eqcy.bifunctions._section import DiagonalGradient
from eqcy.linalg._kernel import Kernel
from eqcy.linalg._maps import Map
from eqcy.linalg.arrays import Array
from eqcy.mappings._base import Mapping
from eqcy.operators._operators import Operator
from eqcy.qp._region import RowRegion
from eqcy.qp.linear import Linear
from eqcy.qp.polyhedral import polyhedral_region
from eqcy.qp.sparse_projection import SparseRegion
from eqcy.sets._base import ConvexSet
from eqcy.spaces._geometry import Geometry
from eqcy.spaces._spaces import Space


def scale_of(part: Bifunction, C: ConvexSet, space: Space, counted: list[Kernel]) -> Scale:
    """The scale of a part's operator, or of its subgradients on the diagonal."""
    operator = part._operator()
    field: Map
    if operator is None:
        field = DiagonalGradient(part._section(space, counted), space._hilbert()._geometry())
    else:
        field = operator._map(space.n)
        counted.append(field)
    return Scale(field, C._linear.lb, C._linear.ub, kinked=operator is None)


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

    def gap(part: Bifunction, scale: Scale | None = None) -> Gap:
        return Gap(part._section(space, counted), part._region(C, space, geometry, None), scale)

    def tested(part: Bifunction) -> Gap:
        operator = part._operator()
        plain = part if operator is None else Variational(operator)
        return gap(plain, scale_of(part, C, space, counted))

    own_geometry = geometry if space._p == 2 else space._geometry()
    maps = [member._map(own_geometry) for mapping in mappings for member in mapping._members()]
    if not parts:
        counted.extend(maps)
        distance = [gap(Variational(None))]
        return NaturalJudge(geometry, distance, distance, maps)
    tests = [tested(part) for part in parts] if testing else []
    return NaturalJudge(geometry, [gap(part) for part in parts], tests, maps)


def kkt_judge(operator: Operator, linear: Linear, space: Space, counted: list[Kernel]) -> KKTJudge:
    field = Variational(operator)._field(space, counted)
    assert field is not None
    return KKTJudge(Scale(field, linear.lb, linear.ub), linear)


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
