"""The types of vectors and matrices."""

from typing import Any, TypeAlias

from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]  # of float64, which NumPy's own stubs lose track of
AnyMatrix: TypeAlias = Any  # an Array or a scipy.sparse.csr_array

_BLANK = vars(sparse.csr_array((1, 1)))


def csr_of(values: Array, columns: Any, starts: Any, n: int) -> Any:
    """A CSR array of n columns on sound arrays. SciPy's checks take as long as a small solve."""
    if "_shape" not in _BLANK:  # a SciPy that keeps the shape in another way
        return sparse.csr_array((values, columns, starts), shape=(starts.size - 1, n))
    matrix = sparse.csr_array.__new__(sparse.csr_array)
    vars(matrix).update(
        _BLANK, data=values, indices=columns, indptr=starts, _shape=(starts.size - 1, n)
    )
    return matrix
