"""The sizes that HDF5's global heaps claim, checked before the library trusts them.

A heap holds the text of attributes and the lists of dimensions, and has no checksum. If the size
of one object in it is damaged, the library may walk it for ever. The layout is that of section
III.E of the "HDF5 File Format Specification".
"""

import mmap
import struct
from pathlib import Path

from mimetic_engine.errors import InputError

_SIGNATURE = b"GCOL\x01\0\0\0"
_REACH = 4 << 20
"""Heaps are sought this far from each end of a file, where writers put their attributes."""


def check_heaps(path: Path) -> None:
    """Refuse a file with a heap in which an object takes no room, or more than there is."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        for first in (0, max(len(data) - _REACH, _REACH)):
            at = first
            while (start := data.find(_SIGNATURE, at, first + _REACH)) >= 0:
                at = _end_of_heap(data, start)


def _end_of_heap(data: mmap.mmap, start: int) -> int:
    """Walk a heap's objects. Each has 16 bytes of header, as the heap has."""
    end = start + int.from_bytes(data[start + 8 : start + 16], "little")
    at = start + 16
    while at + 16 <= min(end, len(data)):
        number, size = struct.unpack_from("<H6xQ", data, at)
        room = 16 + size + -size % 8 if number else size  # Object 0 is the free space.
        if not 0 < room <= end - at:
            raise InputError("the attributes in this file are corrupt; copy or save it again")
        at += room
    return min(at, len(data))
