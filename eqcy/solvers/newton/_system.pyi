from eqcy.linalg._kernel import Kernel
from eqcy.linalg._maps import Map
from eqcy.linalg._matrices import Matrix
from eqcy.linalg.arrays import Array
from eqcy.operators._jacobians import Jacobian
from eqcy.qp.linear import Linear

class System(Kernel):
    field: Map
    A: Matrix
    def __init__(self, field: Map, jacobian: Jacobian, linear: Linear) -> None: ...
    def scaling(self) -> tuple[Array, Array]: ...
