from eqcy.linalg._kernel import Kernel

class Factor(Kernel):
    def __init__(self, n: int) -> None: ...
