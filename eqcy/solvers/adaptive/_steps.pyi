from eqcy.functions.maps import Map
from eqcy.linalg.arrays import Array
from eqcy.qp.projector import Projector
from eqcy.solvers.moves import Composed, Move

class TsengMove(Move): ...

class ContractionMove(TsengMove):
    gamma: float

class ReflectedMove(Move): ...
class PopovMove(Move): ...

class GoldenMove(Move):
    phi: float

class AdaptiveGoldenMove(GoldenMove): ...

class Sweeps(Composed):
    def __init__(
        self,
        x0: Array,
        move: Move,
        mapping: Map,
        inside: Projector | None,
        moves: list[Move],
        weight: float,
        lb: Array,
        ub: Array,
    ) -> None: ...

class Accelerated(Sweeps):
    def __init__(
        self,
        x0: Array,
        move: Move,
        mapping: Map,
        inside: Projector | None,
        moves: list[Move],
        weight: float,
        lb: Array,
        ub: Array,
        memory: int,
        tol: float,
    ) -> None: ...

class AcceleratedMappings(Accelerated): ...
