from eqcy.linalg.arrays import Array
from eqcy.qp._region import Region, RowRegion, Rows
from eqcy.qp.linear import Linear
from eqcy.spaces._geometry import Geometry

class BoxRegion(Region):
    def __init__(self, space: Geometry, lb: Array, ub: Array, l1: Array | None = ...) -> None: ...

class Wedge(RowRegion):
    def __init__(self, space: Geometry, linear: Linear, cuts: Rows | None = ...) -> None: ...
