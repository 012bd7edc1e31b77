from eqcy.linalg.arrays import Array
from eqcy.solvers._method import Method
from eqcy.solvers.newton._system import System

class NewtonMethod(Method):
    system: System
    def __init__(self, x0: Array, system: System, tol: float) -> None: ...
