"""An affine problem from a file."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from scipy import sparse

from eqcy import bifunctions, operators, sets
from eqcy.files._formats import READERS, format_of
from eqcy.linalg.arrays import as_matrix, as_vector
from eqcy.problem import Problem
from eqcy.solvers._options import nearest_name

_MATLAB_NAMES = {"A": "A_ub", "b": "b_ub", "Aeq": "A_eq", "beq": "b_eq"}
_KEYS = ["M", "q", "P", "Q", "A_ub", "b_ub", "A_eq", "b_eq", "lb", "ub", "x0", *_MATLAB_NAMES]
_QUADPROG_NAMES = {"H": "M", "f": "q"}


def _check_keys(keys: Iterable[str]) -> None:
    keys = list(keys)
    for key in keys:
        if key not in _KEYS:
            hint = nearest_name(_QUADPROG_NAMES.get(key, key), _KEYS)
            raise ValueError(f"{key[:40]!r} is not a valid key: {hint}")
        if _MATLAB_NAMES.get(key) in keys:
            raise ValueError(f"{key} and {_MATLAB_NAMES[key]} mean the same: keep one")


def _is_empty(value: Any) -> bool:
    return value in ([], [[]]) if isinstance(value, list) else 0 in getattr(value, "shape", ())


def _vector(data: dict[str, Any], key: str, size: int, infinite: bool = False) -> Any:
    if key not in data:
        return None
    return as_vector(data[key], key, size, broadcast=True, allow_infinite=infinite)


def _rows(data: dict[str, Any], kind: str, n: int) -> tuple[Any, Any]:
    if (f"A_{kind}" in data) != (f"b_{kind}" in data):
        raise ValueError(f"A_{kind} and b_{kind} go together: give both or neither")
    if f"A_{kind}" not in data:
        return None, None
    A = as_matrix(data[f"A_{kind}"], f"A_{kind}")
    if A.shape[1] != n and (A.shape == (n, 1) or A.shape[0] == n == 1):  # a vector, either way up
        A = A.T
    return A, _vector(data, f"b_{kind}", A.shape[0], infinite=kind == "ub")


def _problem(content: dict[str, Any]) -> Problem:
    data = {_MATLAB_NAMES.get(key, key): v for key, v in content.items() if not _is_empty(v)}
    matrices = sorted(data.keys() & {"M", "P", "Q"})
    if matrices not in (["M"], ["P", "Q"]) or "q" not in data:
        raise ValueError("it must hold either M and q, or P, Q and q")
    first = as_matrix(data[matrices[0]], matrices[0], square=True)
    n = first.shape[0]
    if sparse.issparse(data["q"]) and sorted(data["q"].shape) != [1, n]:
        raise ValueError(f"q has shape {data['q'].shape}, but needs length {n}")
    q = _vector(data, "q", n)
    bounds = [_vector(data, key, n, infinite=True) for key in ("lb", "ub")]
    C = sets.Polyhedron(*_rows(data, "ub", n), *_rows(data, "eq", n), *bounds, n=n)
    x0 = _vector(data, "x0", n)
    if "M" in data:
        return Problem(C, operator=operators.Affine(first, q), x0=x0)
    return Problem(C, bifunction=bifunctions.Quadratic(first, data["Q"], q), x0=x0)


def load(path: str | os.PathLike[str]) -> Problem:
    """Read an affine problem from a .json, .npz or .mat file.

    The keys are ``M``, ``q`` for an operator or ``P``, ``Q``, ``q`` for a bifunction, and any
    of ``A_ub``, ``b_ub``, ``A_eq``, ``b_eq`` (or ``A``, ``b``, ``Aeq``, ``beq``), ``lb``,
    ``ub`` and ``x0``. Any fault in the file raises a one-line ``ValueError``.
    """
    path = Path(path)
    read = READERS[format_of(path)]
    path.open("rb").close()  # a missing file is an OSError, not a fault in one
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="scipy.io")
            content = read(path, _check_keys)
    except Exception as error:  # the readers of damaged files raise all sorts
        reason = (
            str(error) if type(error) is ValueError else f"it is damaged or cut short ({error})"
        )
        raise ValueError(f"{path}: {' '.join(reason.split())}") from None
    try:
        problem = _problem(content)
    except (ValueError, TypeError) as error:
        reason = str(error)
        for own, name in _MATLAB_NAMES.items():  # speak of the keys that the file uses
            reason = reason.replace(name, own) if content.keys() & _MATLAB_NAMES else reason
        raise ValueError(f"{path}: {reason}") from None
    problem.name = path.name
    return problem
