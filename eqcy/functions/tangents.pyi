from eqcy.linalg.arrays import Array
from eqcy.runtime.kernel import Kernel

class Tangent(Kernel):
    def __init__(self, n: int, lb: Array | None = None, ub: Array | None = None) -> None: ...
