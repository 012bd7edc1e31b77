from eqcy.linalg.arrays import Array
from eqcy.qp._region import Region, RowRegion, Rows
from eqcy.qp.linear import Linear
from eqcy.spaces._geometry import Geometry

class Sliced(Region):
    def __init__(self, base: Region, cuts: Rows) -> None: ...

class DualNewton(RowRegion):
    def __init__(
        self, space: Geometry, linear: Linear, cuts: Rows | None = ..., l1: Array | None = ...
    ) -> None: ...
