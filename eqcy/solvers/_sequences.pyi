from collections.abc import Callable

from eqcy.linalg._kernel import Kernel

class Sequence(Kernel):
    end: int
    def __init__(
        self,
        a: float = ...,
        b: float = ...,
        c: float = ...,
        function: Callable[[int], float] | None = ...,
    ) -> None: ...
