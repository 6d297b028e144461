"""Write an `.npz` file on threads, each piece while it is still in the cache.

Nothing is compressed, so each piece's place in the file is known before it is computed.
"""

import io
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.linalg.threads import chunks, map_threads


class Pieces(NamedTuple):
    """Arrays of floats that share their first axis, and are computed a range of it at a time."""

    shapes: dict[str, tuple[int, ...]]
    compute: Callable[[slice], Sequence[Array]]
    values_each: int
    """How many numbers one row works on."""


class _Member:
    """An array's entry in the archive, which begins at `offset`."""

    def __init__(self, name: str, shape: tuple[int, ...], kind: Any, offset: int) -> None:
        about = {
            "descr": np.lib.format.dtype_to_descr(kind),
            "fortran_order": False,
            "shape": shape,
        }
        np.lib.format.write_array_header_1_0(header := io.BytesIO(), about)
        self.header, self.row_size = header.getvalue(), prod(shape[1:]) * kind.itemsize
        self.info = info = zipfile.ZipInfo(f"{name}.npy")
        info.file_size = info.compress_size = len(self.header) + prod(shape) * kind.itemsize
        info.header_offset, info.CRC, info.external_attr = offset, 0, 0o600 << 16
        self.end = offset + len(info.FileHeader(zip64=True)) + info.file_size
        self.start = self.end - prod(shape) * kind.itemsize

    def write(self, file: int, row: int, values: Any) -> tuple[int, int]:
        """Write from `row` on; return their checksum and size. The first has the header's."""
        content = np.ascontiguousarray(values).reshape(-1).view(np.uint8).data
        before = 0 if row else zlib.crc32(self.header)
        # What is left out reads as zeros.
        if any(content[:64]) or np.frombuffer(content, np.uint8).any():
            _write_at(file, content, self.start + row * self.row_size)
        return zlib.crc32(content, before), len(content)

    def close(self, file: int, written: list[tuple[int, int]]) -> None:
        """Write the headers, given what `write` returned for all the rows in turn."""
        self.info.CRC = written[0][0] if written else zlib.crc32(self.header)
        for checksum, size in written[1:]:
            self.info.CRC = _moved(self.info.CRC, size) ^ checksum
        _write_at(file, self.info.FileHeader(zip64=True) + self.header, self.info.header_offset)


def save(path: Path, arrays: Iterable[tuple[str, Any] | Pieces]) -> None:
    """As `numpy.savez`. The file appears only once it is whole."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            members: list[_Member] = []
            for entry in arrays:
                members += _add(file.fileno(), entry, members[-1].end if members else 0)
            file.seek(members[-1].end if members else 0)
            with zipfile.ZipFile(file, "w") as archive:  # It writes the directory.
                archive.filelist += [member.info for member in members]
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _add(file: int, entry: tuple[str, Any] | Pieces, offset: int) -> list[_Member]:
    kind = np.dtype(float)
    if not isinstance(entry, Pieces):
        name, array = entry[0], np.asarray(entry[1])
        rows, kind = np.atleast_1d(array), array.dtype
        entry = Pieces({name: array.shape}, lambda own: [rows[own]], prod(rows.shape[1:]) // 2)
    members: list[_Member] = []
    for name, shape in entry.shapes.items():
        members.append(_Member(name, shape, kind, members[-1].end if members else offset))

    def work(part: slice) -> list[tuple[int, int]]:
        pairs = zip(members, entry.compute(part), strict=True)
        return [member.write(file, part.start, values) for member, values in pairs]

    written = map_threads(work, chunks(prod(shape[:1]), entry.values_each))
    for i, member in enumerate(members):
        member.close(file, [each[i] for each in written])
    return members


def _write_at(file: int, content: bytes | memoryview, offset: int) -> None:
    while len(content):
        done = os.pwrite(file, content, offset)
        content, offset = content[done:], offset + done


def _moved(checksum: int, size: int) -> int:
    """Return what a CRC-32 adds to that of the next `size` bytes, to give that of both.

    A checksum is a remainder of polynomials, so this multiplies it by `x^(8·size)`.
    """
    return _product(checksum, _power(size))


@lru_cache(maxsize=1024)
def _power(size: int) -> int:
    if size < 2:
        return 1 << 31 - 8 * size
    return _product(_power(size // 2), _power(size - size // 2))


def _product(a: int, b: int) -> int:
    """Multiply two remainders, whose highest bit is the constant term."""
    result = 0
    for bit in range(31, -1, -1):
        result ^= b * (a >> bit & 1)
        b = b >> 1 ^ 0xEDB88320 * (b & 1)
    return result
