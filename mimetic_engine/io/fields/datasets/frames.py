"""The dimensions that are not space: their labels, `select`, and reading along them in blocks."""

import math
import re
import threading
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.datasets.packing import unpacked
from mimetic_engine.io.fields.datasets.roles import is_time, is_time_name
from mimetic_engine.io.fields.datasets.stored import ALL, Dataset, Stored, listed
from mimetic_engine.io.fields.table import Label, quoted

_BLOCK = 64 << 20
"""The most bytes of one variable that are read ahead."""
_LEVEL = re.compile(r"lev(?:el)?$|^isobaric", re.IGNORECASE)
_DATE = re.compile(r"(-?\d{1,4})(?:-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d))?)?)?)?)?")


class NoSuchValueError(InputError):
    """`select` asks for a value that this source lacks, though another file may have it."""


def labelling(dataset: Dataset, field: Stored, dim: str) -> Stored | None:
    """Return the variable that gives a dimension's values, such as its times or its levels."""
    length = field.shape[field.dims.index(dim)]
    own = dataset.named(dim, field)
    if own is not None and own.size == length and own.squeezed().dims in ((dim,), ("",), ()):
        flat = own.taken({a: 0 for a, n in enumerate(own.shape[:-1]) if n == 1})
        flat = flat.taken(dict.fromkeys(range(1, len(flat.shape)), 0))
        return replace(flat, name=dim, dims=(dim,)) if flat.shape else None
    times = [each for each in dataset.variables if is_time(each) and each.shape == (length,)]
    times = [e for e in times if e.dims == (dim,) or (e.dims == ("",) and dim == "frame")]
    times.sort(key=lambda each: (each.origin != field.origin, each.numeric))
    return replace(times[0], dims=(dim,)) if times else None


def labels(values: Array, attrs: Mapping[str, Any]) -> list[Label]:
    """Return a coordinate's values as numbers, or as ISO dates in its own calendar."""
    values, units = np.ravel(values), str(attrs.get("units", ""))
    if values.dtype.kind == "M":
        whole = (values == values.astype("M8[s]")).all()
        return list(np.datetime_as_string(values, "s" if whole else "us").tolist())
    if values.dtype.kind == "m":
        return list((values / np.timedelta64(1, "s")).tolist())
    if values.dtype.kind not in "biuf":
        return [_text(each) for each in values]
    if " since " in units and np.isfinite(values).all():
        import cftime

        # Months and years have no fixed length in most calendars, and stay numbers there.
        with (
            suppress(ValueError, OverflowError, TypeError),
            warnings.catch_warnings(action="ignore"),
        ):
            calendar = str(attrs.get("calendar", "standard")).lower()
            return [_text(each) for each in cftime.num2date(values, units, calendar)]
    return [float(str(each)) for each in values] if values.dtype == np.float32 else values.tolist()


def _text(value: Any) -> str:
    if hasattr(value, "isoformat"):
        return str(value.isoformat())
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return re.sub(r"(?<=\d{4}-\d\d-\d\d)_(?=\d\d:)", "T", text.strip())


def selected(dataset: Dataset, field: Stored, select: Mapping[str, Any]) -> dict[str, int]:
    """Return the index that `select` picks along each dimension that it names.

    A dimension without values is counted from 0. A scalar coordinate may be named too, and must
    then have the value asked for.
    """
    if not select:
        return {}
    known = {dim: (dim, labelling(dataset, field, dim)) for dim in field.dims}
    known |= {each.base: (dim, each) for dim, each in known.values() if each is not None}
    attached = (field.text("coordinates") + " " + field.text("_attached")).split()
    for name in attached:
        each = dataset.named(name, field)
        if each is not None and each.dims in ((), *((dim,) for dim in field.dims)):
            known.setdefault(name, (each.dims[0] if each.dims else "", each))
    indices = {}
    for name, wanted in select.items():
        dim, variable = known[_dimension(str(name), list(known))]
        if variable is None:
            values: Sequence[Label] = range(field.shape[field.dims.index(dim)])
        else:
            values = labels(variable.whole(), variable.attrs)
        index = _index(str(name), wanted, values, variable)
        if dim:
            indices[dim] = index
    return indices


def _dimension(name: str, known: Sequence[str]) -> str:
    for same in (
        lambda other: other == name,
        lambda other: other.casefold() == name.casefold(),
        lambda other: is_time_name(name) and is_time_name(other),
        lambda other: name == "level" and _LEVEL.search(other),
        lambda other: name == "level" and other in ("pressure", "air_pressure"),
    ):
        if len(found := [other for other in known if same(other)]) == 1:
            return found[0]
    raise InputError(
        f"`select` names {quoted(name)}, which is no dimension; they are {listed(known)}"
    )


def _index(name: str, wanted: Any, values: Sequence[Label], variable: Stored | None) -> int:
    text = _text(wanted)
    hits = [i for i, value in enumerate(values) if value == text]
    if not hits and values and isinstance(values[0], str) and (date := _date(text)):
        hits = [i for i, value in enumerate(values) if _date(str(value))[: len(date)] == date]
        if len(hits) > 1 and len(date) > 2:  # a day stands for its midnight only if that is all
            hits = [
                i for i in hits if len(date) > 3 and not any(_date(str(values[i]))[len(date) :])
            ] or hits
    if not hits:
        with suppress(ValueError, TypeError):
            raw = variable.whole() if variable is not None and variable.numeric else values
            numbers = np.asarray(raw, float).ravel()
            distance = np.nan_to_num(np.abs(numbers - float(text)), nan=np.inf)
            spacing = np.diff(np.unique(numbers)).min(initial=np.inf)
            if distance.min() <= min(
                1e-5 * abs(float(text)) + 1e-9 * np.ptp(numbers), spacing / 20
            ):
                hits = np.flatnonzero(distance == distance.min()).tolist()
    if len(hits) == 1:
        return hits[0]
    unit = variable.text("units") if variable is not None else "counted from 0"
    unit = f" ({unit})" if unit and " since " not in unit else ""
    problem = f"fits {len(hits)} of its values" if hits else "is none of its values"
    raise (InputError if hits else NoSuchValueError)(
        f"`select` asks for {name} = {text[:40]}, which {problem}: "
        f"{listed([values[i] for i in hits] or values, 40)}{unit}"
    )


def _date(text: str) -> tuple[int, ...]:
    match = _DATE.fullmatch(re.sub(r"(?<=:\d\d)(\.0+)?(Z|\+00:00)?$", "", text))
    return tuple(int(part) for part in match.groups() if part) if match else ()


class FrameReader:
    """Reads a variable one frame at a time. Frames that share its chunks are read together.

    Args:
        variable: It may lack some of the dimensions, and is then the same along those.
        frame_dims: The dimensions that make frames.
        sample_dims: The dimensions of a frame, in the order that is wanted.
    """

    def __init__(
        self, variable: Stored, frame_dims: Sequence[str], sample_dims: Sequence[str]
    ) -> None:
        self._own = [i for i, dim in enumerate(frame_dims) if dim in variable.dims]
        dims = [dim for dim in (*frame_dims, *sample_dims) if dim in variable.dims]
        self._variable = variable.transposed([variable.dims.index(dim) for dim in dims])
        self._spread = tuple(ALL if dim in dims else None for dim in sample_dims)
        self._extents = _extents(self._variable, len(self._own))
        self._block: tuple[tuple[int, ...], Any] | None = None
        self._lock = threading.Lock()

    def __call__(self, frame: Sequence[int]) -> Array:
        """Return the physical values at these indices of the frames' dimensions."""
        index, variable = [int(frame[i]) for i in self._own], self._variable
        rest = (ALL,) * (len(variable.shape) - len(index))
        if index and math.prod(self._extents) == 1:
            return variable.numbers((*index, *rest))[self._spread]
        starts = tuple(i - i % n for i, n in zip(index, self._extents, strict=True))
        with self._lock:
            if self._block is None or self._block[0] != starts:
                self._block = None
                spans = [slice(i, i + n) for i, n in zip(starts, self._extents, strict=True)]
                self._block = starts, variable.read((*spans, *rest))
            raw = self._block[1][tuple(i - start for i, start in zip(index, starts, strict=True))]
        return unpacked(raw, variable.attrs)[self._spread]


def _extents(variable: Stored, count: int) -> list[int]:
    """The lengths of a block of frames that follow each other and that covers whole chunks."""
    extents = [1] * count
    chunks = variable.chunks or extents
    first = next((axis for axis in range(count) if chunks[axis] > 1), count)
    room = max(_BLOCK // (8 * math.prod(variable.shape[count:])), 1)
    for axis in range(count - 1, first - 1, -1):
        extents[axis] = min(chunks[axis] if axis == first else variable.shape[axis], room)
        room //= extents[axis]
    return extents
