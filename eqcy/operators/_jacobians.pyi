from collections.abc import Callable
from typing import Any

from eqcy.linalg._kernel import Kernel
from eqcy.linalg._maps import Map
from eqcy.linalg._matrices import Matrix
from eqcy.linalg.arrays import AnyMatrix, Array

class Jacobian(Kernel):
    def __init__(self, matrix: Matrix) -> None: ...
    def at(self, x: Array, values: Array) -> AnyMatrix: ...

class PythonJacobian(Jacobian):
    def __init__(self, function: Callable[[Array], Any], n: int) -> None: ...

class CompiledJacobian(Jacobian):
    def __init__(self, function: Map) -> None: ...

class Differences(Jacobian):
    def __init__(self, field: Map, lb: Array, ub: Array, accurate: bool) -> None: ...
