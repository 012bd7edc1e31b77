"""A check of a MAT-file's framing. SciPy's reader trusts it, and can crash on a damaged file."""

import io
import struct
import zlib
from typing import BinaryIO

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1}
_SPARSE, _NUMERIC = 5, range(5, 16)
_COMPLEX = 0x800
_DAMAGED = "it is damaged or cut short: save it again"


def _elements(data: memoryview, order: str) -> list[tuple[int, memoryview]]:
    found: list[tuple[int, memoryview]] = []
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        start, end = at + 8, at + 8 + -(-size // 8) * 8
        if kind >> 16:  # a small element shares its eight bytes with the tag
            kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        if kind not in _ITEM_BYTES or start + size > min(end, len(data)) or len(found) > 7:
            raise ValueError(_DAMAGED)
        found.append((kind, data[start : start + size]))
        at = end
    return found


def _check_array(data: memoryview, order: str) -> None:
    flags = struct.unpack_from(order + "I", data, 8)[0]
    if flags & 0xFF in _NUMERIC:
        parts = (6 if flags & 0xFF == _SPARSE else 4) + bool(flags & _COMPLEX)
        if len(_elements(data, order)) != parts:
            raise ValueError(_DAMAGED)


def check_structure(stream: BinaryIO, most_bytes: int) -> None:
    """Raise ValueError unless each numeric array is whole and all fit in `most_bytes`."""
    header, length = stream.read(_HEADER), stream.seek(0, io.SEEK_END)
    if header.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise ValueError(
            "it is in MATLAB's v7.3 (HDF5) format or Octave's own, which are not read: "
            "save it again with save(file, '-v7')"
        )
    if 0 in header[:4]:  # version 4 has no framing, and SciPy reads it in plain Python
        return
    if header[126:] not in (b"IM", b"MI"):
        raise ValueError("it is not a MAT-file, or is cut short")
    order = "<" if header[126:] == b"IM" else ">"
    stream.seek(_HEADER)
    while stream.tell() < length:
        kind, size = struct.unpack(order + "II", stream.read(8))
        if size > length - stream.tell():
            raise ValueError(_DAMAGED)
        inflater = zlib.decompressobj() if kind == _COMPRESSED else None
        data = stream.read(min(size, most_bytes))
        if inflater is not None:
            kind, size = struct.unpack(order + "II", inflater.decompress(data, 8))
        most_bytes -= size
        if most_bytes < 0:
            raise ValueError("it declares more numbers than the size limit allows")
        if inflater is not None:
            data = inflater.decompress(inflater.unconsumed_tail, size or 1)
        if kind != _MATRIX or len(data) != size:
            raise ValueError(_DAMAGED)
        _check_array(memoryview(data), order)
