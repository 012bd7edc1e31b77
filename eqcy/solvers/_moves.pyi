from eqcy.bifunctions._section import Section
from eqcy.linalg._kernel import Kernel
from eqcy.linalg._maps import Map
from eqcy.linalg.arrays import Array
from eqcy.qp._region import Region, Rows
from eqcy.sets._constraints import Relaxation
from eqcy.solvers._method import Method
from eqcy.solvers._sequences import Sequence
from eqcy.spaces._geometry import Geometry

class StepRule(Kernel):
    size: float
    patience: int
    def __init__(
        self,
        schedule: Sequence | None = ...,
        size: float = ...,
        share: float = ...,
        retries: bool = ...,
    ) -> None: ...

class Move(Kernel):
    rule: StepRule
    def __init__(
        self,
        space: Geometry,
        rule: StepRule | None = ...,
        at_x: Section | None = ...,
        at_y: Section | None = ...,
        first: Region | None = ...,
        second: Region | None = ...,
        halfspace: Rows | None = ...,
    ) -> None: ...

class ExtragradientMove(Move): ...

class RelaxedMove(ExtragradientMove):
    def relax(self, relaxation: Relaxation, exact: Region | None) -> None: ...

class LinesearchMove(Move):
    def tune(
        self, armijo: float, backtrack: float, nu: float = ..., first_trial: int = ...
    ) -> None: ...

class Mixer(Kernel):
    def __init__(self, space: Geometry, mapping: Map) -> None: ...

class Composed(Method):
    def __init__(self, x0: Array, move: Move, mapping: Map, inside: Region | None) -> None: ...
