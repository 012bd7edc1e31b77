from collections.abc import Collection, Sequence
from typing import Any

from eqcy.linalg.arrays import Array
from eqcy.sets.forms import Cone, Curve, Norm, Smooth, SumNorm

def by_kind(
    curves: Sequence[Curve], lb: Array, ub: Array
) -> tuple[
    dict[int, Cone], dict[int, Norm], dict[int, Cone | Norm], dict[int, SumNorm], dict[int, Smooth]
]: ...
def ball_rows(balls: Collection[Norm]) -> tuple[Array, Any, Any, Any]: ...
