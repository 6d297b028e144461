"""The sizes that a classic NetCDF header claims, checked against the length of its file.

The NetCDF library allocates whatever a damaged header counts, and gives zeros for values that lie
past the file's end. So the header's counts and offsets are walked first, by the grammar in the
NetCDF Users Guide's "File Format Specifications". No name or value is read here.
"""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from mimetic_engine.errors import InputError

_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_ITEM_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))
_MOST_DIMENSIONS, _LONGEST_NAME = 1024, 256


def check_classic(path: Path) -> None:
    """Refuse a CDF-1, CDF-2 or CDF-5 file that does not hold all that its header promises."""
    with path.open("rb") as file:
        header = _Header(file)
        records = header.count()
        lengths = [header.count() for _ in header.entries(_DIMENSIONS)]
        header.skip_attributes()
        extents = [header.variable(lengths) for _ in header.entries(_VARIABLES)]
        end = file.tell()
    # The variables of fixed size come first. Then each record holds a slab of every other one.
    for begin, size, _ in sorted(extents):
        header.require(begin >= end)
        end = begin + size
    slabs = [size for _, size, repeated in extents if repeated]
    if records:
        end += (records - 1) * (sum(map(_padded, slabs)) if len(slabs) > 1 else sum(slabs))
    elif slabs:
        end = max((begin + size for begin, size, repeated in extents if not repeated), default=0)
    if header.size < end:
        raise InputError(
            f"this NetCDF file is cut short or corrupt: it has {header.size:,} bytes of the "
            f"{min(end, 2**64):,} that its header promises; copy it again"
        )


def _padded(size: int) -> int:
    return size + -size % 4


class _Header:
    """A place in a header, which never moves past the file's end."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.size = file, os.fstat(file.fileno()).st_size
        self.version = self.integer(4) & 0xFF

    def require(self, condition: bool) -> None:
        if not condition:
            raise InputError(
                "the header of this NetCDF file is cut short or corrupt; copy it again"
            )

    def integer(self, width: int) -> int:
        data = self.file.read(width)
        self.require(len(data) == width)
        return int.from_bytes(data, "big")

    def count(self) -> int:
        return self.integer(8 if self.version == 5 else 4)

    def item_size(self) -> int:
        size = _ITEM_SIZES.get(self.integer(4), 0)
        self.require(size > 0)
        return size

    def skip(self, size: int) -> None:
        self.require(self.file.tell() + size <= self.size)
        self.file.seek(_padded(size), os.SEEK_CUR)

    def entries(self, tag: int) -> Iterator[None]:
        """Stop after the name of each entry of a list."""
        found, count = self.integer(4), self.count()
        self.require(found == tag or found == count == 0)
        for _ in range(count):
            length = self.count()
            self.require(0 < length <= _LONGEST_NAME)
            self.skip(length)
            yield

    def skip_attributes(self) -> None:
        for _ in self.entries(_ATTRIBUTES):
            self.skip(self.item_size() * self.count())

    def variable(self, lengths: list[int]) -> tuple[int, int, bool]:
        """Return a variable's offset, its size in one record, and whether it has records."""
        rank = self.count()
        self.require(rank <= _MOST_DIMENSIONS)
        dims = [self.count() for _ in range(rank)]
        self.require(all(dim < len(lengths) for dim in dims))
        shape = [lengths[dim] for dim in dims]
        self.skip_attributes()
        size = self.item_size() * math.prod(length or 1 for length in shape)
        stated = self.count()
        # A size that does not fit its field is stored as the largest number that does.
        self.require(
            stated in (size, _padded(size)) or size >= 2**31 or (shape[:1] == [0] and not stated)
        )
        return self.integer(4 if self.version == 1 else 8), size, shape[:1] == [0]
