from eqcy.linalg.arrays import Array
from eqcy.qp.projector import Projector
from eqcy.spaces.geometry import Geometry

class RescaledProjector(Projector):
    def __init__(self, space: Geometry, inner: Projector, units: Array, factor: float) -> None: ...

class InterpretedProjector(Projector):
    def report(self, resolution: float, cut_multipliers: Array) -> None: ...
