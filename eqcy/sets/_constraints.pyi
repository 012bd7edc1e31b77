from eqcy.linalg._convex import Convex
from eqcy.linalg._kernel import Kernel
from eqcy.linalg._maps import Map
from eqcy.linalg.arrays import Array
from eqcy.qp._region import Region, Rows
from eqcy.spaces._geometry import Geometry

class NormExcess(Convex):
    def __init__(self, space: Geometry, center: Array, radius: float, cone: bool = ...) -> None: ...

class Separator(Convex):
    def __init__(self, projection: Map) -> None: ...

class Relaxation(Kernel):
    region: Region
    def __init__(
        self, region: Region, tangents: Rows | None, constraints: list[Convex]
    ) -> None: ...
