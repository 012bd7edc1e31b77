from eqcy.qp.factor import Factor
from eqcy.qp.linear import Linear
from eqcy.qp.projector import RowProjector, Rows
from eqcy.spaces.geometry import Geometry

class ActiveSet(RowProjector):
    engine_calls: int
    def __init__(
        self, space: Geometry, linear: Linear, cuts: Rows | None = ..., factor: Factor | None = ...
    ) -> None: ...
