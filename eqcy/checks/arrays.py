"""Turn what users pass into checked, private, read-only float64 arrays."""

from typing import Any

import numpy as np
from scipy import sparse

from eqcy.checks.clean import clean_copy, filled, first_bad_entry, is_canonical
from eqcy.linalg.arrays import AnyMatrix, Array, csr_of
from eqcy.runtime.memory import require_memory

_SURELY_FITS = 1_000_000  # entries, which take 8 MB and need no check of the memory
_SURELY_FINITE = 1e300  # a Python integer below this converts to a finite float


def _well_formed(matrix: Any, name: str) -> Any:
    """A sparse matrix whose indices are in range. SciPy's conversions trust them, and can crash."""
    if hasattr(matrix, "check_format"):
        try:
            (matrix := matrix.copy()).check_format()
        except ValueError as error:
            raise ValueError(f"{name} is a damaged sparse matrix: {error}") from None
        if (np.diff(matrix.indptr) < 0).any():  # SciPy skips this if there are no entries
            raise ValueError(f"{name} is a damaged sparse matrix: its index pointers decrease")
    return matrix


def as_floats(value: Any, name: str) -> Array:
    """A dense float64 copy of any shape. `name` is what error messages call the value."""
    if type(value) is not np.ndarray:
        if sparse.issparse(value):
            require_memory(np.prod(value.shape, dtype=float), name)
            value = _well_formed(value, name).toarray()
        elif np.ma.is_masked(value):
            raise ValueError(f"{name} has masked entries: fill them with numbers")
        try:
            value = np.asarray(value)
        except ValueError:
            raise ValueError(f"{name} is ragged: give rows of equal length") from None
    kind = value.dtype.kind
    if kind == "O" and any(entry is None or isinstance(entry, str) for entry in value.flat):
        raise TypeError(f"{name} must hold real numbers, not None or text")
    if kind not in "fiubO":
        raise TypeError(f"{name} must hold real numbers, not {value.dtype.name} values")
    require_memory(value.size, name)
    try:
        return np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{name} must hold real numbers") from None


def _seal(array: Array, name: str, allow_infinite: bool = False) -> Array:
    """Check the entries, and make the array read-only."""
    index = first_bad_entry(array, allow_infinite)
    if index >= 0:
        place = ", ".join(map(str, np.unravel_index(index, array.shape)))
        what = "NaN" if np.isnan(array.flat[index]) else "infinite"
        cure = "use inf for no limit" if allow_infinite else "every entry must be finite"
        raise ValueError(f"{name}[{place}] is {what}: {cure}")
    array.setflags(write=False)
    return array


def as_table(value: Any, name: str) -> Array:
    """A dense array of finite numbers, with any number of axes."""
    return _seal(as_floats(value, name), name)


def _is_line(array: Array) -> bool:
    return array.ndim <= 1 or array.size in (0, max(array.shape))


def as_vector(
    value: Any,
    name: str,
    size: int | None = None,
    *,
    broadcast: bool = False,
    allow_infinite: bool = False,
) -> Array:
    """A vector from a list, row or column; with `broadcast`, one number fills it."""
    if (clean := clean_copy(value, 1, size, allow_infinite)) is not None:
        return clean
    fills = broadcast and type(value) in (int, float) and size is not None and size < _SURELY_FITS
    if (
        fills
        and size
        and (abs(value) < _SURELY_FINITE or (allow_infinite and abs(value) == np.inf))
    ):
        return filled(size, value)
    array = as_floats(value, name)
    if array.ndim != 1:
        if not _is_line(array):
            raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
        array = array.reshape(-1)
    if size is not None and array.size != size:
        if not (broadcast and array.size == 1):
            raise ValueError(f"{name} has length {array.size}, but needs length {size}")
        require_memory(size, name)
        array = array.repeat(size)
    return _seal(array, name, allow_infinite)


def is_number(value: Any) -> bool:
    return np.isscalar(value) if type(value) is not np.ndarray else value.ndim == 0


def as_offset(value: Any, name: str, size: int) -> Array:
    """A vector that may be given as one number, or left out to mean zero."""
    value = 0.0 if value is None else value
    return as_vector(value, name, size, broadcast=is_number(value))


def as_matrix(value: Any, name: str, *, square: bool = False) -> AnyMatrix:
    """A dense matrix, or a CSR array from a sparse one. A vector is one row."""
    matrix: AnyMatrix = clean_copy(value, 2, None, False)
    if matrix is None and sparse.issparse(value):
        matrix = _as_sparse(value, name)
    elif matrix is None:
        matrix = as_floats(value, name)
        if matrix.ndim > 2:
            raise ValueError(f"{name} must be a matrix, but has shape {matrix.shape}")
        matrix = _seal(matrix if matrix.ndim == 2 else matrix.reshape(1, -1), name)
    if square and not matrix.shape[0] == matrix.shape[1] > 0:
        raise ValueError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    return matrix


def _canonical_copy(value: Any) -> AnyMatrix | None:
    """The usual case, without SciPy's constructor, which takes as long as a small solve."""
    if type(value) is not sparse.csr_array or value.ndim != 2:
        return None
    data, columns, starts = value.data.astype(float), value.indices.copy(), value.indptr.copy()
    regular = starts.dtype == columns.dtype and starts.dtype in (np.int32, np.int64)
    regular &= starts.shape == (value.shape[0] + 1,) and data.shape == (columns.size,)
    if not (regular and columns.ndim == 1 and is_canonical(starts, columns, value.shape[1])):
        return None
    matrix = csr_of(data, columns, starts, value.shape[1])
    matrix.has_canonical_format = True
    return matrix


def _as_sparse(value: Any, name: str) -> AnyMatrix:
    if value.dtype.kind not in "fiub":
        raise TypeError(f"{name} must hold real numbers, not {value.dtype.name} values")
    require_memory(sum(value.shape), name)
    matrix = _canonical_copy(value)
    if matrix is None:
        value = _well_formed(value, name)
        rows = value if value.ndim == 2 else value.reshape(1, -1)
        matrix = sparse.csr_array(rows, dtype=np.float64, copy=not hasattr(value, "check_format"))
        matrix.sum_duplicates()
    if first_bad_entry(matrix.data, False) >= 0:
        raise ValueError(f"{name} has a NaN or infinite entry: every entry must be finite")
    return matrix


def as_dense(matrix: AnyMatrix, name: str) -> Array:
    """A checked matrix in dense form."""
    if type(matrix) is sparse.csr_array and matrix.shape[0] * matrix.shape[1] < _SURELY_FITS:
        return np.asarray(matrix.toarray(), np.float64)
    return matrix if isinstance(matrix, np.ndarray) else as_floats(matrix, name)


def returned_vector(value: Any, size: int, name: str) -> Array:
    """What the user's function `name` returned, as a vector; it may hold NaN."""
    if value is None:
        raise TypeError(f"{name} returned None: it must return a vector of length {size}")
    array = as_floats(value, f"the value of {name}")
    if array.size != size or not _is_line(array):
        raise ValueError(
            f"{name} returned shape {array.shape}: it must return a vector of length {size}"
        )
    return array.reshape(-1)


def returned_matrix(value: Any, size: int, name: str) -> AnyMatrix:
    """What the user's function `name` returned, as a square matrix; it may hold NaN."""
    if value is None:
        raise TypeError(f"{name} returned None: it must return a {size} by {size} matrix")
    if sparse.issparse(value):
        matrix = sparse.csr_array(value, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
    else:
        matrix = as_floats(value, f"the value of {name}")
        matrix = matrix.reshape(1, 1) if matrix.size == 1 else matrix
    if matrix.shape != (size, size):
        raise ValueError(
            f"{name} returned shape {matrix.shape}: it must return a {size} by {size} matrix"
        )
    return matrix


def returned_jacobian(value: Any, m: int, n: int, name: str) -> AnyMatrix:
    """What the user's function `name` returned, as m rows; any leading axes are flattened."""
    if sparse.issparse(value):
        matrix = sparse.csr_array(_well_formed(value, name), dtype=np.float64, copy=True)
    else:
        matrix = as_floats(value, f"the value of {name}")
        if matrix.size == m * n and (n == 1 or matrix.shape[-1] == n):
            matrix = matrix.reshape(m, n)
    if matrix.shape != (m, n):
        raise ValueError(
            f"{name} returned shape {matrix.shape}: it must return a {m} by {n} matrix, with a "
            "row for each entry"
        )
    return matrix


def returned_number(value: Any, name: str) -> float:
    """What the user's function `name` returned, as a number; it may be NaN."""
    array = as_floats(value, f"the value of {name}")
    if array.size != 1:
        raise ValueError(f"{name} returned shape {array.shape}: it must return one number")
    return array.item()
