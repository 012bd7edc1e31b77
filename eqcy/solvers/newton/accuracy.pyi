from eqcy.runtime.kernel import Kernel
from eqcy.solvers.newton.finish import Finish

class NewtonAccuracy(Kernel):
    def __init__(self, finish: Finish) -> None: ...
