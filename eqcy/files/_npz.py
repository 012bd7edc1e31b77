"""NumPy's .npz files."""

import functools
import io
import math
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from eqcy.files._pickled import object_array
from eqcy.files._sparse import PARTS, assembled, has_entries, parts_of, shape_of
from eqcy.files._variables import (
    COMPLEX,
    NUMERIC,
    TEXT,
    Damaged,
    Fault,
    Variable,
    unique,
    unreadable,
)

_HEADER_BYTES = 12_000  # NumPy refuses a longer header, but only after it has inflated it
_DIRECTORY_ENTRY = b"PK\1\2"
_OTHER_FILE = "a file of another kind"
_PART = re.compile(rf"(?:(.+)[_./])?({'|'.join(PARTS)}|_is_array)", re.IGNORECASE)


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    with archive.open(member) as stream:
        array = npy.read_array(stream, allow_pickle=False)
        while stream.read(io.DEFAULT_BUFFER_SIZE):  # the checksum is tested only at the end
            pass
    if array.dtype.kind not in "US":
        return array
    if array.dtype.kind == "S":
        texts = [text.decode() for text in array.flat]
    else:  # NumPy does not check that the code points exist
        content = array.astype(array.dtype.newbyteorder("<")).tobytes()
        whole, width = content.decode("utf-32-le", "surrogatepass"), array.itemsize // 4
        texts = [whole[k * width : (k + 1) * width].rstrip("\0") for k in range(array.size)]
    return tuple(texts) if array.ndim else texts[0]


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Variable:
    name = member.filename.removesuffix(".npy")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # zipfile inflates the other methods with no bound on the size.
        raise Fault("its ZIP compression is not deflate: save it with numpy.savez_compressed")
    if member.comment.startswith(_DIRECTORY_ENTRY):  # zipfile would just lose the later arrays
        raise Damaged("its list of arrays is broken")
    if member.flag_bits & 1:
        raise Fault("it is an encrypted ZIP archive: save it with numpy.savez")
    with archive.open(member) as stream:
        head = io.BytesIO(stream.read(_HEADER_BYTES))
    if name == member.filename and not head.getvalue().startswith(npy.MAGIC_PREFIX):
        return unreadable(name, _OTHER_FILE)
    old = npy.read_magic(head) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(head)
    count, stored = math.prod(shape), member.file_size - head.tell()

    def objects() -> Any:
        with archive.open(member) as stream:
            return object_array(name, stream.read(member.file_size)[head.tell() :], count)

    def array() -> Any:
        if count * dtype.itemsize > stored:
            raise Damaged(f"{name} has fewer entries than it declares")
        return _array(archive, member)

    if dtype.kind == "O":
        return Variable(name, NUMERIC, shape, max(count, stored // 8), objects, count)
    if dtype.kind in "fiubUS":
        kind, strings = (TEXT, count) if dtype.kind in "US" else (NUMERIC, 0)
        return Variable(name, kind, shape, count * max(1, dtype.itemsize // 8), array, strings)
    return unreadable(name, COMPLEX if dtype.kind == "c" else f"of type {dtype.name}", shape)


def _joined(name: str, parts: dict[str, Variable]) -> Any:
    return assembled(name, {part: variable.read() for part, variable in parts.items()})


def _sparse_matrix(name: str, parts: dict[str, Variable]) -> Variable:
    shape: tuple[int, ...] = ()
    if "shape" in parts and parts["shape"].numbers <= 2:
        try:
            shape = shape_of(parts["shape"].read(), name)
        except Fault:  # it is raised again if the matrix is needed
            shape = ()
    numbers = max(v.numbers // (2 if part == "coords" else 1) for part, v in parts.items())
    strings = max(variable.strings for variable in parts.values())
    return Variable(name, NUMERIC, shape, numbers, functools.partial(_joined, name, parts), strings)


def variables(archive: zipfile.ZipFile) -> Iterator[Variable]:
    listed = [_member(archive, member) for member in archive.infolist() if not member.is_dir()]
    if listed and all(variable.kind == _OTHER_FILE for variable in listed):
        raise Fault("it is a ZIP archive with no NumPy arrays: write it with numpy.savez")
    members = unique((variable.name, variable) for variable in listed)
    groups: dict[str, dict[str, Variable]] = defaultdict(dict)
    for name, variable in members.items():
        if match := _PART.fullmatch(name):
            groups[match[1] or ""][match[2].casefold()] = variable
    for name, parts in groups.items():
        # Parts with no prefix are what scipy.sparse.save_npz writes: the problem's own matrix.
        nameless = "shape" in parts and not {"M", "P"} & (members.keys() | groups.keys())
        if has_entries(parts) and (name or nameless):
            yield _sparse_matrix(name or "M", parts)
            for variable in parts.values():
                del members[variable.name]
    yield from members.values()


def write(data: dict[str, Any], stream: BinaryIO) -> None:
    flat: dict[str, Any] = {}
    for key, value in data.items():
        group = parts_of(value) if sparse.issparse(value) else value
        if isinstance(group, dict):
            flat |= {f"{key}_{part}": entry for part, entry in group.items() if entry is not None}
        elif value is not None:
            flat[key] = np.array(value, str) if isinstance(value, list) else value
    whole = io.BytesIO()  # NumPy 2.0 leaves its archive open if a write to the stream fails
    np.savez(whole, **flat)
    stream.write(whole.getbuffer())
