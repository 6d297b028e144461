"""The sizes and types that a MAT file of version 5 to 7 claims, checked before SciPy loads it.

SciPy loads the file whole, and an element of an unknown type crashes it. So the elements' tags
are walked first, as MathWorks' "MAT-File Format" lays them out. No value is read here.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from mimetic_engine.errors import InputError
from mimetic_engine.io.archives import Allowance
from mimetic_engine.io.fields.table import MAX_BYTES

_MATRIX, _COMPRESSED = 14, 15
_DATA = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
"""The types of element that hold numbers or text."""
_CHAR, _SPARSE, _LAST_NUMERIC, _OPAQUE = 4, 5, 15, 17
_COMPLEX = 0x800
_DEEPEST = 100


def check_elements(path: Path) -> None:
    """Refuse a file whose elements do not fit together, or unpack to more than the limits."""
    size = path.stat().st_size
    allowance = Allowance(size)

    def spend(count: int) -> None:
        allowance.spend(count)
        if allowance.limit - allowance.left > MAX_BYTES:
            raise InputError(
                f"a MAT file before version 7.3 is read whole, up to {MAX_BYTES >> 30} GiB; "
                "save it with -v7.3"
            )

    with path.open("rb") as file:
        order = "<" if file.read(128)[126:] == b"IM" else ">"
        while tag := file.read(8):
            _require(len(tag) == 8)
            kind, left = struct.unpack(order + "II", tag)
            _require(kind in (_MATRIX, _COMPRESSED) and file.tell() + left <= size)
            element, stream = bytearray(tag if kind == _MATRIX else b""), zlib.decompressobj()
            for start in range(0, left, 1 << 14):
                part = file.read(min(left - start, 1 << 14))
                part = part if kind == _MATRIX else stream.decompress(part)
                spend(len(part))
                element += part
            _require(len(element) >= 8)
            _check_matrix(memoryview(element)[8:], order, 0)


def _require(condition: bool) -> None:
    if not condition:
        raise InputError("this MAT file is cut short or corrupt; copy or save it again")


def _elements(body: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each element. One of up to four bytes shares its tag's eight."""
    at = 0
    while at + 8 <= len(body):
        kind, size = struct.unpack_from(order + "II", body, at)
        start, kind, size = (
            (at + 4, kind & 0xFFFF, kind >> 16) if kind >> 16 else (at + 8, kind, size)
        )
        _require(start + size <= (len(body) if start % 8 == 0 else at + 8))
        yield kind, body[start : start + size]
        at = start + size + -(start + size) % 8


def _check_matrix(body: memoryview, order: str, depth: int) -> None:
    """An array is its flags, its shape and its name, and then its data or its inner arrays."""
    if not body:
        return
    parts = list(_elements(body, order))
    _require(depth < _DEEPEST and len(parts) >= 3 and len(parts[0][1]) == 8)
    (flags,) = struct.unpack_from(order + "I", parts[0][1])
    kind = flags & 0xFF
    if kind not in (_SPARSE, _OPAQUE):
        shape = struct.unpack_from(f"{order}{len(parts[1][1]) // 4}I", parts[1][1])
        _require(len(shape) <= 32 and math.prod(shape) <= max(len(body), 1 << 16))
    if _CHAR <= kind <= _LAST_NUMERIC:
        arrays = 1 + 2 * (kind == _SPARSE) + bool(flags & _COMPLEX)
        _require(len(parts) >= 3 + arrays and all(each in _DATA for each, _ in parts))
    for each, inner in parts:
        _require(each in _DATA or each == _MATRIX)
        if each == _MATRIX:
            _check_matrix(inner, order, depth + 1)
