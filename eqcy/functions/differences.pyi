from eqcy.functions.maps import Map
from eqcy.linalg.arrays import Array

def own_lengths(
    field: Map, x: Array, lb: Array, ub: Array, lengths: Array, least: Array
) -> Array: ...
