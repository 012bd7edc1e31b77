from eqcy.linalg.arrays import Array

class Kernel:
    @property
    def n(self) -> int: ...
    calls: int

def first_bad_entry(array: Array, allow_infinite: bool) -> int: ...
