from eqcy.linalg._convex import Convex
from eqcy.qp._region import Region, Rows
from eqcy.qp.linear import Linear
from eqcy.spaces._geometry import Geometry

class Bundle(Region):
    def __init__(
        self, space: Geometry, linear: Linear, constraints: list[Convex], cuts: Rows | None
    ) -> None: ...
