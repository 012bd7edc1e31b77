from collections.abc import Callable
from typing import Any

from eqcy.linalg._convex import Convex
from eqcy.linalg._kernel import Kernel
from eqcy.linalg._maps import Map
from eqcy.linalg.arrays import Array
from eqcy.qp._region import Region
from eqcy.spaces._geometry import Geometry

class Section(Kernel):
    def __init__(self, n: int, field: Map | None, h: Convex | None) -> None: ...
    def slopes(self, x: Array, y: Array) -> Array: ...
    def minimizer(self, region: Region, x: Array, z: Array, step: float) -> Array | None: ...
    def value(self, x: Array, y: Array) -> float: ...

class DiagonalGradient(Map):
    def __init__(self, section: Section, space: Geometry) -> None: ...

class UserProx(Region):
    def __init__(self, space: Geometry, function: Callable[..., Any]) -> None: ...
