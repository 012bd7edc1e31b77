from eqcy.linalg.arrays import Array
from eqcy.linalg.cones import Cones
from eqcy.linalg.matrices import Matrix
from eqcy.solvers.newton._linearization import Linearization

class Condensed(Linearization):
    def __init__(
        self, J: Matrix, A: Matrix, cones: Cones, limits: Array, kept_rows: int
    ) -> None: ...

def condensed(
    J: Matrix, A: Matrix, cones: Cones, limits: Array, penalties: Array | None
) -> Condensed | None: ...
