from eqcy.linalg._kernel import Kernel
from eqcy.linalg._maps import Map
from eqcy.linalg.arrays import Array

class Scale(Kernel):
    def __init__(self, field: Map, lb: Array, ub: Array, kinked: bool = ...) -> None: ...
    def steepness(self, x: Array) -> float: ...
