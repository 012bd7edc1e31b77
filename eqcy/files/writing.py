"""A result as plain data, and in a file."""

import dataclasses
import json
import math
import os
import secrets
import shutil
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from eqcy.files._formats import format_of
from eqcy.result import Result


def _plain(result: Result) -> dict[str, Any]:
    fields = [field.name for field in dataclasses.fields(result) if field.name[0] != "_"]
    data = {name: getattr(result, name) for name in fields}
    data |= {"success": result.success, "status": result.status.name}
    data["error"] = None if result.error is None else repr(result.error)
    return {key: vars(v) if dataclasses.is_dataclass(v) else v for key, v in data.items()}


def _strict(value: Any) -> Any:
    """JSON has no NaN and no infinity."""
    if isinstance(value, dict):
        return {key: _strict(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray):
        return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _present(data: dict[str, Any]) -> dict[str, Any]:
    return {k: _present(v) if isinstance(v, dict) else v for k, v in data.items() if v is not None}


def to_json(result: Result) -> str:
    return json.dumps(_strict(_plain(result)), allow_nan=False)


def _write(result: Result, stream: BinaryIO, suffix: str) -> None:
    data = _present(_plain(result))
    if suffix == ".json":
        stream.write(to_json(result).encode() + b"\n")
    elif suffix == ".mat":
        from scipy.io import savemat

        savemat(stream, data, oned_as="column")
    else:
        for group in [key for key, value in data.items() if isinstance(value, dict)]:
            data |= {f"{group}_{key}": value for key, value in data.pop(group).items()}
        np.savez(stream, **data)


def require_folder(path: Path) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"{path} cannot be written: name a file in a folder that exists")


def require_writable(path: Path) -> None:
    format_of(path)
    require_folder(path)


def save(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result to a .json, .npz or .mat file, with the keys of `Result`.

    The file appears whole or not at all, so a failure leaves an older one as it was.
    """
    if not isinstance(result, Result):
        raise TypeError(f"result must be an eqcy.Result, not {type(result).__name__}")
    require_writable(Path(path))
    target = Path(path).resolve()
    draft = target.with_name(f".eqcy-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            _write(result, stream, format_of(Path(path)))
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
