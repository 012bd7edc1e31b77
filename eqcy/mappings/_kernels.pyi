from eqcy.linalg._maps import Map
from eqcy.linalg.arrays import Array
from eqcy.qp._region import Region
from eqcy.sets._constraints import Relaxation
from eqcy.spaces._geometry import Geometry

class ProjectionMap(Map):
    def __init__(self, region: Region, relaxation: Relaxation | None) -> None: ...

class Chain(Map):
    def __init__(self, maps: list[Map]) -> None: ...

class Mean(Chain):
    def __init__(self, maps: list[Map], weights: Array, space: Geometry) -> None: ...
