from eqcy._residual._scale import Scale
from eqcy.bifunctions._section import Section
from eqcy.linalg._kernel import Kernel
from eqcy.linalg._maps import Map
from eqcy.linalg.arrays import Array
from eqcy.qp._region import Region
from eqcy.spaces._geometry import Geometry

class Judge(Kernel):
    residual: float
    def residual_of(self, x: Array) -> float | None: ...

class Gap(Kernel):
    def __call__(self, x: Array) -> Array: ...
    divisor: float
    def __init__(self, section: Section, region: Region, scale: Scale | None = ...) -> None: ...

class NaturalJudge(Judge):
    def __init__(
        self, space: Geometry, reported: list[Gap], tested: list[Gap], mappings: list[Map]
    ) -> None: ...
    def prepare_tests(self, lb: Array, ub: Array, extent: float) -> None: ...
