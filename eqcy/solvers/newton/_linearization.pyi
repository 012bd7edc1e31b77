from eqcy.linalg._kernel import Kernel
from eqcy.linalg._matrices import Matrix
from eqcy.solvers.newton._sparse import SparseKKT

class Linearization(Kernel): ...

class Dense(Linearization):
    def __init__(self, A: Matrix) -> None: ...

class Interpreted(Linearization):
    def __init__(self, A: Matrix, inner: SparseKKT) -> None: ...
