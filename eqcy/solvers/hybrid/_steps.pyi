from eqcy.linalg._kernel import Kernel
from eqcy.linalg.arrays import Array
from eqcy.qp._region import Region, Rows
from eqcy.solvers._moves import Composed, Move
from eqcy.solvers._sequences import Sequence

class Outer(Kernel):
    def __init__(self, region: Region, cuts: Rows, x0: Array) -> None: ...

class HybridSteps(Composed):
    def configure(self, outer: Outer, alpha: Sequence, beta: Sequence | None = ...) -> None: ...

class ForwardMove(Move): ...

class BanachSteps(HybridSteps):
    def add_operator(self, move: Move) -> None: ...

class SingleSteps(HybridSteps):
    def tune(
        self, y0: Array, step: float, k: float, c: float, split: bool, learns: bool, own_step: bool
    ) -> None: ...
