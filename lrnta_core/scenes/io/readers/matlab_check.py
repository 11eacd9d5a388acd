"""Checks the structure of a MATLAB 5 file before ``matlab`` hands it to SciPy.

SciPy trusts the sizes and type codes in a file: wrong ones make it allocate without bound, or crash
the process. The layout is that of MathWorks' "MAT-File Format".
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from lrnta_core.scenes.io.files.failures import damaged
from lrnta_core.scenes.io.files.limits import check_length, check_whole

_MATRIX, _COMPRESSED = 14, 15
_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1, 17: 2, 18: 4}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX = 0x800
_ADVICE = "Save it with -v7.3, which opens lazily."


class _Mismatch(Exception):
    pass


def checked_variables(path: Path) -> Iterator[bytes]:
    """Check each variable, and yield it as an uncompressed MAT-file of its own."""
    length = path.stat().st_size
    check_length(path.name, length, 128)
    with path.open("rb") as file:
        header = file.read(128)
        order = "<" if header[126:] == b"IM" else ">"
        places, total = [], 0
        while file.tell() < length:
            check_length(path.name, length, file.tell() + 8)
            kind, size = struct.unpack(f"{order}II", file.read(8))
            start, full = file.tell(), size + 8
            check_length(path.name, length, start + size)
            if kind == _COMPRESSED:
                tag = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8)
                full = struct.unpack(f"{order}II", tag)[1] + 8
            total += full
            check_whole(path.name, total, _ADVICE)
            places.append((kind, start, size, full))
            file.seek(start + size)
        for place in places:
            try:
                element = _element(file, *place)
                for kind, body in _parts(memoryview(element), order):
                    _check_matrix(kind, body, order)
            except _Mismatch:
                cause = "a variable's size or type disagrees with its contents"
                raise damaged(path.name, cause) from None
            yield header + element


def _element(file: IO[bytes], kind: int, start: int, size: int, full: int) -> bytes:
    if kind != _COMPRESSED:
        file.seek(start - 8)
        return file.read(full)
    file.seek(start)
    inflater = zlib.decompressobj()
    element = inflater.decompress(file.read(size), full + 8)  # far enough to reach the checksum
    _require(len(element) == full)
    return element


def _parts(data: memoryview, order: str) -> list[tuple[int, memoryview]]:
    """Split data into its tagged elements, each as a type code and its bytes."""
    parts, at = [], 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # the small form, with the data inside the tag
            _require(kind >> 16 <= 4)
            parts.append((kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]))
            at += 8
        else:
            _require(at + 8 + size <= len(data))
            parts.append((kind, data[at + 8 : at + 8 + size]))
            at += 8 + size + -size % 8
    return parts


def _check_matrix(kind: int, body: memoryview, order: str, depth: int = 0) -> None:
    _require(kind == _MATRIX and depth < 50)
    if not body:
        return
    parts = _parts(body, order)
    _require(len(parts) >= 3 and len(parts[0][1]) == 8)
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    group = flags & 0xFF
    plain = [part for part in parts if part[0] != _MATRIX]
    nested = parts[len(plain) :]
    _require(all(code in _ITEM_BYTES for code, _ in plain))
    for code, child in nested:
        _check_matrix(code, child, order, depth + 1)
    if group in (_FUNCTION, _OPAQUE):
        _require(len(nested) == 1 and len(plain) == (3 if group == _FUNCTION else 4))
        return
    dims = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
    _require(len(dims) >= 1 and min(dims) >= 0)
    count, data = math.prod(dims), plain[3:]
    is_complex = bool(flags & _COMPLEX)
    if group == _CELL:
        _require(not data and len(nested) == count)
    elif group in (_STRUCT, _OBJECT):
        _require(len(data) == (2 if group == _STRUCT else 3) and len(data[-2][1]) == 4)
        width = struct.unpack(f"{order}i", data[-2][1])[0]
        fields = len(data[-1][1]) // width if width > 0 else 0
        _require(len(nested) == count * fields and count < 1 << 20)
    elif group == _SPARSE:
        _require(not nested and len(data) == 3 + is_complex)
    elif group == _CHAR:
        _require(not nested and len(data) == 1 and count <= max(len(data[0][1]), 1 << 10))
    else:
        _require(6 <= group <= 15 and not nested and len(data) == 1 + is_complex)
        _require(all(len(part) == count * _ITEM_BYTES[code] for code, part in data))


def _require(condition: bool) -> None:
    if not condition:
        raise _Mismatch
