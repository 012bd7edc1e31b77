from eqcy.qp._region import RowRegion, Rows
from eqcy.qp.linear import Linear
from eqcy.spaces._geometry import Geometry

class ActiveSet(RowRegion):
    engine_calls: int
    def __init__(self, space: Geometry, linear: Linear, cuts: Rows | None = ...) -> None: ...
