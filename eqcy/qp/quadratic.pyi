from collections.abc import Callable

from eqcy.linalg.arrays import Array
from eqcy.qp.linear import Linear
from eqcy.qp.projector import Projector, Rows
from eqcy.spaces.geometry import Geometry

class Factored(Projector):
    inner: Projector
    def __init__(
        self,
        space: Geometry,
        linear: Linear,
        cuts: Rows | None,
        S: Array,
        make_fallback: Callable[[], Projector],
    ) -> None: ...

class Diagonalized(Projector):
    inner: Projector
    def __init__(
        self,
        space: Geometry,
        cuts: Rows | None,
        inner: Projector,
        inner_cuts: Rows | None,
        basis: Array | None,
        curvature: Array,
        lb: Array,
        ub: Array,
    ) -> None: ...
