from collections.abc import Callable
from typing import Any

from eqcy.functions.convex import Convex
from eqcy.linalg.arrays import Array

DIFFERENCE_PRECISION: float

class PythonConvex(Convex):
    def __init__(
        self,
        function: Callable[..., Any],
        subgradient: Callable[..., Any] | None,
        n: int,
        name: str,
        parametric: bool = ...,
    ) -> None: ...

def partials(
    function: Callable[..., Any], x: Array, indices: Any, lb: Array, ub: Array, name: str
) -> Array: ...
