from eqcy.linalg.arrays import Array
from eqcy.qp.projector import Rows
from eqcy.runtime.kernel import Kernel

class Watch(Kernel):
    def __init__(self, rows: Rows, fixed: int, lb: Array, ub: Array) -> None: ...
