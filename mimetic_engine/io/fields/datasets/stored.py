"""What every reader of labelled arrays gives: variables whose values are read on demand."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.io.claims import check_claim
from mimetic_engine.io.fields.datasets.packing import unpacked
from mimetic_engine.io.fields.table import MAX_ROWS, quoted

MAX_FRAMES = 1_000_000
MAX_VARIABLES = 200_000
MAX_DEPTH = 16

Key = tuple[int | slice, ...]
ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Stored:
    """One variable.

    Attributes:
        name: Its name, after those of its groups, as in `run/u`.
        dims: The name of each dimension; empty where the source names none.
        shape: Their lengths.
        read: Reads the stored values at a key that has an entry for each dimension.
        attrs: Its attributes, as CF defines them.
        numeric: Whether it holds real numbers, rather than dates or text.
        chunks: The shape of the pieces in which it is stored, where one is read only as a whole.
        origin: Which file it came from, where several are read as one.
        file_size: The bytes of that file, if it came from one.
    """

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    read: Callable[[Key], Any]
    attrs: Mapping[str, Any] = field(default_factory=dict)
    numeric: bool = True
    chunks: tuple[int, ...] | None = None
    origin: int = 0
    file_size: int | None = None

    @property
    def base(self) -> str:
        """The name without its groups."""
        return self.name.rpartition("/")[2] if "[" not in self.name else self.name

    @property
    def group(self) -> str:
        """The groups in front of the name."""
        return self.name.removesuffix(self.base)

    @property
    def size(self) -> int:
        """The number of values."""
        return math.prod(self.shape)

    def text(self, attribute: str) -> str:
        """Return an attribute as text; empty if there is none."""
        value = self.attrs.get(attribute, "")
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        text = (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
        return "" if text == "unknown" else text  # ERA5's standard name for its winds at 10 m

    def numbers(self, key: Key) -> Array:
        """Read the physical values at `key`, with NaN where the variable says there is none."""
        return unpacked(self.read(key), self.attrs)

    def whole(self) -> Array:
        """Read all of a coordinate. Plain numbers, dates and text keep their type."""
        if self.size > MAX_ROWS:
            raise InputError(
                f"{quoted(self.name)} has {self.size:,} values, over the limit of {MAX_ROWS:,}"
            )
        check_claim(self.size, "samples", self.file_size)
        raw = self.read((ALL,) * len(self.shape))
        if not self.numeric:
            return np.asarray(raw)
        values = unpacked(raw, self.attrs)
        return np.asarray(raw) if np.array_equal(values, np.asarray(raw)) else values

    def taken(self, indices: Mapping[int, int]) -> "Stored":
        """Return the variable at these indices of these axes, which it then no longer has."""
        kept = [axis for axis in range(len(self.shape)) if axis not in indices]
        read, count = self.read, len(self.shape)

        def part(key: Key) -> Any:
            rest = iter(key)
            return read(tuple(indices[a] if a in indices else next(rest) for a in range(count)))

        return replace(self._on(kept), read=part) if indices else self

    def at(self, indices: Mapping[str, int]) -> "Stored":
        """Return what `taken` does, for those of the named dimensions that the variable has."""
        return self.taken({a: indices[dim] for a, dim in enumerate(self.dims) if dim in indices})

    def squeezed(self) -> "Stored":
        """Return the variable without its unnamed dimensions of length 1."""
        return self.taken({a: 0 for a, n in enumerate(self.shape) if n == 1 and not self.dims[a]})

    def transposed(self, order: Sequence[int]) -> "Stored":
        """Return the variable with its axes in this order."""
        if list(order) == sorted(order):
            return self
        read, back = self.read, np.argsort(order)

        def turned(key: Key) -> Any:
            kept = [axis for axis, k in zip(order, key, strict=True) if isinstance(k, slice)]
            values = np.asanyarray(read(tuple(key[axis] for axis in back)))
            return values.transpose([sorted(kept).index(axis) for axis in kept])

        return replace(self._on(order), read=turned)

    def _on(self, axes: Sequence[int]) -> "Stored":
        return replace(
            self,
            dims=tuple(self.dims[a] for a in axes),
            shape=tuple(self.shape[a] for a in axes),
            chunks=self.chunks and tuple(self.chunks[a] for a in axes),
        )


@dataclass(frozen=True)
class Dataset:
    """The variables of a file, or of several files that are read as one.

    Attributes:
        format: What a summary calls the source.
        variables: In the source's order.
        attrs: Its global attributes.
        frames_last: Whether unnamed axes follow MATLAB's habit, `(y, x, frame)`.
        steady: Whether unnamed axes are read as `read_samples` reads NPY and NPZ: as space.
    """

    format: str
    variables: Sequence[Stored]
    attrs: Mapping[str, Any] = field(default_factory=dict)
    frames_last: bool = False
    steady: bool = False

    def named(self, name: str, near: Stored | None = None) -> Stored | None:
        """Return the variable of this name, in `near`'s own file and group if it is there."""
        found = [each for each in self.variables if name in (each.name, each.base)]
        if near is not None:
            found.sort(key=lambda each: (each.origin != near.origin, each.group != near.group))
        return found[0] if found else None


def in_memory(
    name: str,
    values: Array,
    dims: Iterable[str] | None = None,
    attrs: Mapping[str, Any] | None = None,
) -> Stored:
    """Return an array as a variable."""
    dims = ("",) * values.ndim if dims is None else tuple(dims)
    numeric = values.dtype.kind in "biuf"
    return Stored(name, dims, values.shape, values.__getitem__, attrs or {}, numeric)


def listed(names: Iterable[Any], most: int = 20) -> str:
    """Return the names for a message, the first and the last ones if they are many."""
    words = [quoted(each) if isinstance(each, str) else f"{each:.10g}" for each in names]
    return ", ".join(words if len(words) <= most else [*words[: most - 2], "…", words[-1]])
