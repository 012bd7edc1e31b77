"""The arrays in a .json, .npz or .mat file. Nothing in a file is executed or unpickled."""

import json
import math
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from eqcy.files._matlab import check_structure

MOST_NUMBERS = 100_000_000  # in a file
MOST_ROWS = 10_000_000
MOST_JSON_BYTES = 200_000_000
_NUMERIC_CLASSES = ("double", "single", "int", "uint", "logical", "sparse")
_INFINITIES = ("inf", "infinity")

KeyCheck = Callable[[Iterable[str]], None]


def _require_size(shapes: dict[str, tuple[int, ...]], dense: Iterable[str]) -> None:
    total = sum(math.prod(shapes[key]) for key in dense)
    for key, shape in shapes.items():
        if len(shape) > 2 or min(shape, default=0) < 0:
            raise ValueError(f"{key} has shape {shape}, but must be a vector or a matrix")
        if max(shape, default=0) > MOST_ROWS:
            raise ValueError(
                f"{key} declares the size {shape}, past the limit of {MOST_ROWS:,} rows"
            )
    if total > MOST_NUMBERS:
        raise ValueError(f"it declares {total:,} numbers, past the size limit of {MOST_NUMBERS:,}")


def _unique(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key!r} appears twice: keep one")
        found[key] = value
    return found


def _json_numbers(value: Any, key: str, null: float | None, depth: int = 0) -> Any:
    if isinstance(value, list):
        if depth == 2:
            raise ValueError(f"{key} is nested too deeply: give a list of numbers or of rows")
        return [v if type(v) is float else _json_numbers(v, key, null, depth + 1) for v in value]
    if isinstance(value, float | bool):
        return value
    if value is None and null is not None:
        return null
    word = value.strip().casefold() if isinstance(value, str) else ""
    if word.lstrip("+-") in _INFINITIES:
        return -math.inf if word.startswith("-") else math.inf
    raise ValueError(f"{key} holds {json.dumps(value)[:30]} where a number belongs")


def read_json(path: Path, check_keys: KeyCheck) -> dict[str, Any]:
    if path.stat().st_size > MOST_JSON_BYTES:
        raise ValueError(f"it is past the size limit of {MOST_JSON_BYTES:,} bytes: use .npz")
    try:
        content = json.loads(path.read_bytes(), parse_int=float, object_pairs_hook=_unique)
    except RecursionError:
        raise ValueError("it is nested too deeply: give lists of numbers or of rows") from None
    except (json.JSONDecodeError, UnicodeError) as error:
        raise ValueError(f"it is not valid JSON, or is cut short ({error})") from None
    if not isinstance(content, dict):
        raise ValueError('it must hold one object, such as {"M": [[1]], "q": [0]}')
    check_keys(content)
    nulls = {"lb": -math.inf, "ub": math.inf, "b_ub": math.inf, "b": math.inf}
    given = {key: value for key, value in content.items() if value is not None}
    return {key: _json_numbers(value, key, nulls.get(key)) for key, value in given.items()}


def read_npz(path: Path, check_keys: KeyCheck) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        members = _unique((name.removesuffix(".npy"), name) for name in archive.namelist())
        check_keys(members)
        shapes = {}
        for key, name in members.items():
            with archive.open(name) as stream:
                old = np.lib.format.read_magic(stream) == (1, 0)
                read = (
                    np.lib.format.read_array_header_1_0
                    if old
                    else np.lib.format.read_array_header_2_0
                )
                shapes[key], _, dtype = read(stream)
            if dtype.kind not in "fiub":
                raise ValueError(
                    f"{key} must hold real numbers, not {dtype.name} values; objects are never "
                    "unpickled, so leave out a None, and save a sparse matrix in a .mat file"
                )
        _require_size(shapes, shapes)
        arrays = {}
        for key, name in members.items():
            with archive.open(name) as stream:
                arrays[key] = np.lib.format.read_array(stream, allow_pickle=False)
    return arrays


def read_mat(path: Path, check_keys: KeyCheck) -> dict[str, Any]:
    from scipy import io

    with path.open("rb") as stream:
        check_structure(stream, 16 * MOST_NUMBERS)
        stream.seek(0)
        listed = io.whosmat(stream)
        classes = _unique((key, kind) for key, _, kind in listed)
        for key, kind in classes.items():
            if not kind.startswith(_NUMERIC_CLASSES):
                cure = "; save its fields with save(file, '-struct', name)" * (kind == "struct")
                raise ValueError(f"{key} is a MATLAB {kind}, but must be a numeric array{cure}")
        check_keys(classes)
        dense = [key for key, kind in classes.items() if kind not in ("sparse", "logical")]
        _require_size({key: shape for key, shape, _ in listed}, dense)
        stream.seek(0)
        content = io.loadmat(stream, variable_names=list(classes), spmatrix=False)
    for key in classes:
        if sparse.issparse(content[key]) and content[key].format == "csc":
            content[key].check_format()  # a bad index would be followed blindly
    return {key: content[key] for key in classes}


READERS = {".json": read_json, ".npz": read_npz, ".mat": read_mat}


def format_of(path: Path) -> str:
    suffix = path.suffix.casefold()
    if suffix not in READERS:
        raise ValueError(f"{path}: the file's name must end in .json, .npz or .mat")
    return suffix
