from eqcy.linalg.ldu import LDU, SparseFactors

class ExtendedLDU(SparseFactors):
    def __init__(self, plain: LDU) -> None: ...
