from collections.abc import Callable
from typing import Any

from scipy import LowLevelCallable

from eqcy.linalg.arrays import AnyMatrix, Array
from eqcy.linalg.matrices import Matrix
from eqcy.runtime.kernel import Kernel

class Map(Kernel):
    precision: float
    noise: float
    single: bool
    affine: bool
    def __call__(self, x: Array) -> Array: ...

class Identity(Map):
    def __init__(self, n: int) -> None: ...

class Zero(Map):
    def __init__(self, n: int) -> None: ...

class RescaledMap(Map):
    def __init__(self, inner: Map, weights: Array, units: Array) -> None: ...

class AffineMap(Map):
    matrix: Matrix
    def __init__(self, matrix: AnyMatrix, offset: Array) -> None: ...

class WeightedMap(Map):
    def __init__(self, inner: Map, weights: Array) -> None: ...

class PythonMap(Map):
    def __init__(self, function: Callable[[Array], Any], n: int, name: str) -> None: ...

class CompiledMap(Map):
    def __init__(self, function: LowLevelCallable, n: int, name: str) -> None: ...

class CompiledMatrix(CompiledMap):
    def __init__(self, function: LowLevelCallable, n: int) -> None: ...
