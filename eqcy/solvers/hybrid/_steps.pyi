from eqcy.linalg.arrays import Array
from eqcy.qp.projector import Projector, Rows
from eqcy.runtime.kernel import Kernel
from eqcy.solvers.moves import Composed, Move
from eqcy.solvers.sequences import Sequence

class OuterApproximation(Kernel):
    def __init__(self, projector: Projector, cuts: Rows, x0: Array) -> None: ...

class Audit:
    breach: str | None
    least_weight: float

class HybridSteps(Composed):
    audit: Audit | None
    def configure(
        self, outer: OuterApproximation, alpha: Sequence, beta: Sequence | None = ...
    ) -> None: ...

class ForwardMove(Move): ...

class BanachSteps(HybridSteps):
    def add_operator(self, move: Move) -> None: ...

class SingleSteps(HybridSteps):
    always_widens: bool
    def set_parameters(
        self,
        y0: Array,
        step: float,
        k: float,
        c: float,
        split: bool,
        estimates_c: bool,
        default_step: bool,
    ) -> None: ...
