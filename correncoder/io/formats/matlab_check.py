"""A check of a MATLAB v5 file's structure.

SciPy's reader trusts the type codes and counts in a file, and one wrong byte can crash the whole
process. This walks the elements first, as the MAT-file format's description lays them out.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from correncoder.io.file_contents import Damaged
from correncoder.io.limits import MAX_SAMPLES, check_size

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_IS_COMPLEX = 0x800


def check_structure(data: bytes) -> None:
    """Raise `ValueError` if the file is damaged, and `FileError` if it is too large."""
    order = "<" if data[126:128] == b"IM" else ">"
    for type, body in _elements(memoryview(data)[128:], order):
        if type == _COMPRESSED:
            start = zlib.decompressobj().decompress(body, 8)
            size = struct.unpack(f"{order}2I", start)[1]
            check_size(size / 8)
            unpacked = zlib.decompressobj().decompress(body, size + 8)
            type, body = next(_elements(memoryview(unpacked), order))
        _require(type == _MATRIX)
        _check_matrix(body, order)


def _require(condition: bool) -> None:
    if not condition:
        raise Damaged("a variable is malformed")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        type, size = struct.unpack_from(f"{order}2I", data, at)
        if type >> 16:  # up to four bytes are packed into the tag
            _require(type >> 16 <= 4)
            yield type & 0xFFFF, data[at + 4 : at + 4 + (type >> 16)]
            at += 8
        else:
            _require(at + 8 + size <= len(data))
            yield type, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if type == _COMPRESSED else -size % 8)


def _check_matrix(body: memoryview, order: str) -> None:
    if not len(body):
        return
    parts = list(_elements(body, order))
    _require(len(parts) >= 3 and len(parts[0][1]) == 8)
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    kind, imaginary = flags & 0xFF, bool(flags & _IS_COMPLEX)
    shape = struct.unpack_from(f"{order}{len(parts[1][1]) // 4}I", parts[1][1])
    count = math.prod(shape)
    if kind not in (_OPAQUE, _SPARSE):
        _require(len(shape) >= 2 and count <= min(MAX_SAMPLES, 1000 + len(body)))
    if kind in (_STRUCT, _OBJECT):
        plain = 5 + (kind == _OBJECT)
        _require(len(parts) >= plain)
        (name_length,) = struct.unpack(f"{order}I", parts[plain - 2][1])
        matrices = count * (len(parts[plain - 1][1]) // name_length)
    else:
        layouts = {
            _CELL: (3, count),
            _CHAR: (4, 0),
            _SPARSE: (6 + imaginary, 0),
            _FUNCTION: (3, 1),
            _OPAQUE: (4, 1),
        }
        _require(1 <= kind <= _OPAQUE)
        plain, matrices = layouts.get(kind, (4 + imaginary, 0))
    _require(len(parts) == plain + matrices)
    _require(all(type in _PLAIN_TYPES for type, _ in parts[:plain]))
    for type, inner in parts[plain:]:
        _require(type == _MATRIX)
        _check_matrix(inner, order)
