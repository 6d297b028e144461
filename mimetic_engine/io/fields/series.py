"""The frames of a table: those that the file keeps apart, and those that a column tells apart."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import InputError, warn
from mimetic_engine.geometry.rectilinear import count_distinct
from mimetic_engine.io.fields.columns import find_column, headings
from mimetic_engine.io.fields.flow_data import ReadOptions
from mimetic_engine.io.fields.interpretation import (
    Reading,
    Samples,
    check_options,
    finite_rows,
    interpret,
    samples_of,
)
from mimetic_engine.io.fields.names import key, split_unit
from mimetic_engine.io.fields.table import Contents, Label, Table, as_label, quoted

_TIME = re.compile(
    r"(?:valid|solution|flow)?times?(?:step|stamp|value|index|utc|s)?|date(?:time)?|"
    r"(?:frame|snapshot)(?:id|no|number|index)?"
)
_OTHER = re.compile(
    r"t|step|iter(?:ation)?|year|month|day|hour|p?lev(?:el)?|pressurelevel|isobaric\w*|depth|"
    r"height|alt(?:itude)?|z|member|number|ensemble|run|case|phase|zone"
)
_TRIALS = 4
_FEWEST = 9
"""Fewer rows than this, on average, are not a frame's."""


class Series:
    """The frames that are left after `select`.

    Attributes:
        labels: For each dimension, its value at every frame.
        reading: The first table that can be read, and the parts of its columns.
        whole: That table's samples. If columns tell the frames apart, or the frames differ in
            length, these are of all frames.
        rows: In that case, the rows of each frame.
    """

    def __init__(self, contents: Contents, options: ReadOptions, scalar: bool = False) -> None:
        check_options(options)
        self._contents, self._options, self._scalar = contents, options, scalar
        self._chosen, self._select = _choose(contents, options.select or {})
        self.labels: dict[str, list[Label]] = {
            name: [values[k] for k in self._chosen] for name, values in contents.labels.items()
        }
        self._first, self.reading, self.whole = self._first_sound()
        self.rows: list[Index] | None = None
        if len(self._chosen) == 1 and not self.reading.table.grid:
            labels, self.rows = _split(self.reading, self.whole)
            self.labels = labels or self.labels
        if len(self._chosen) > 1 and contents.ragged:
            self.whole, self.rows = _stacked([self._read(k)[1] for k in range(len(self._chosen))])
        if len(self._chosen) == 1:
            _require_valid(self.whole)

    def __len__(self) -> int:
        return len(self.rows or self._chosen)

    def samples(self, index: int) -> Samples:
        """Read one frame."""
        if self.rows:
            return _require_valid(self.whole.take(self.rows[index]))
        return _require_valid(self.whole if index == self._first else self._read(index)[1])

    def name(self, index: int) -> str:
        """Return what a message calls a frame, such as `time 0.5, level 850`."""
        return ", ".join(f"{name} {_shown(at[index])}" for name, at in self.labels.items())

    def _first_sound(self) -> tuple[int, Reading, Samples]:
        """A bad frame at the start must not lose the rest. If several are, the fault is general."""
        errors = []
        for index in range(min(len(self._chosen), _TRIALS)):
            try:
                return index, *self._read(index)
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def _read(self, index: int) -> tuple[Reading, Samples]:
        tables = self._contents.read(self._chosen[index])
        tables = [_selected(table, self._select, list(self.labels)) for table in tables]
        reading = interpret(tables, self._options, self._scalar)
        return reading, samples_of(reading, self._options, self._scalar)


def is_time(name: str) -> bool:
    """Return whether a heading is a time's. A capital T is a temperature."""
    return bool(_TIME.fullmatch(key(name))) or split_unit(name)[0] == "t"


def _stacked(frames: list[Samples]) -> tuple[Samples, list[Index]]:
    """The frames' samples, one under the other, and the rows of each."""
    if (
        len({(each.axes, each.directions, each.length_unit, each.value_unit) for each in frames})
        > 1
    ):
        raise InputError("the frames differ in their columns or units; `select` one of them")
    whole = replace(
        frames[0],
        points=np.concatenate([each.points for each in frames]),
        values=np.concatenate([each.values for each in frames]),
        valid=np.concatenate([each.valid for each in frames]),
    )
    ends = np.cumsum([len(each.valid) for each in frames])
    return whole, np.split(np.arange(ends[-1]), ends[:-1])


def _require_valid(samples: Samples) -> Samples:
    if not samples.valid.any():
        raise InputError(
            f"none of the {len(samples.valid):,} rows is valid (the test: {samples.valid_rule})"
        )
    return samples


def _shown(label: Label) -> str:
    return quoted(label) if isinstance(label, str) else f"{label:.10g}"


def _matching(name: str, values: Array, wanted: Any) -> Mask:
    """Where `values` are the one that is wanted. The start of a date will do for it."""
    wanted = as_label(wanted)
    distinct = list(dict.fromkeys(values.tolist())) if values.dtype == object else np.unique(values)
    if isinstance(wanted, str):
        start = wanted.replace(" ", "T").casefold()
        spelt = {each: str(each).replace(" ", "T").casefold() for each in distinct}
        hits = [each for each, text in spelt.items() if text == start]
        hits = hits or [each for each, text in spelt.items() if text.startswith(start + "t")]
        hits = hits or [each for each, text in spelt.items() if start == text + "t00:00:00"]
    else:
        numbers = {e: n for e in distinct if isinstance(n := as_label(e), float)}
        nearest = min(numbers, key=lambda each: abs(numbers[each] - wanted), default=None)
        close = nearest is not None and abs(numbers[nearest] - wanted) <= 1e-6 * abs(wanted)
        hits = [nearest] if close else []
    if not hits:
        listed = [_shown(each) for each in [*distinct[:8], *distinct[8:][-1:]]]
        listed[8:8] = ["…"] * (len(distinct) > 9)
        raise InputError(f"`select`: no {name} is {_shown(wanted)}; there are {', '.join(listed)}")
    return np.isin(values, np.array(hits, values.dtype))


def _choose(contents: Contents, select: Mapping[str, Any]) -> tuple[list[int], dict[str, Any]]:
    """The file's frames that `select` leaves, and its entries that are about something else."""
    keep, rest = np.ones(len(contents), bool), {}
    for name, wanted in select.items():
        own = [each for each in contents.labels if key(each) == key(name)]
        own = own or [each for each in contents.labels if is_time(each) and is_time(name)]
        if key(name) == "frame" and "frame" not in contents.labels and len(contents) > 1:
            keep &= _matching(name, np.arange(len(contents)), wanted)
        elif own:
            keep &= _matching(name, np.array(contents.labels[own[0]], object), wanted)
        else:
            rest[name] = wanted
    if not keep.any():
        raise InputError("`select`: no frame has all of these values")
    return np.flatnonzero(keep).tolist(), rest


def _selected(table: Table, select: Mapping[str, Any], dimensions: list[str]) -> Table:
    names = headings(table)
    for name, wanted in select.items():
        try:
            column = find_column(table, name)
        except InputError:
            times = [j for j, each in enumerate(names) if is_time(each) and is_time(name)]
            if not times and key(name) == "frame" and (blocks := _blocks(table.data[:, :2])) > 1:
                numbers = np.arange(len(table.data)) // (len(table.data) // blocks)
                table = table.take(np.flatnonzero(_matching(name, numbers, wanted)))
                continue
            if not times:
                raise InputError(
                    f"`select` names {quoted(name)}, which is no dimension or column; there are "
                    f"{', '.join(map(quoted, [*dimensions, *names][:20]))}"
                ) from None
            column = times[0]
        table = table.take(np.flatnonzero(_matching(name, _column(table, column), wanted)))
    return table


def _column(table: Table, column: int) -> Array:
    return table.texts[column] if column in table.texts else table.data[:, column]


def _numbered(values: Array) -> tuple[list[Label], Index]:
    """The distinct values, rising, and each row's. Text that is no ISO date keeps its order."""
    if values.dtype != object:
        distinct, codes = np.unique(values, return_inverse=True)
        return distinct.tolist(), codes
    words = list(dict.fromkeys(values.tolist()))
    dated = all(re.match(r"\d{4}-\d\d", word) for word in words)
    place = {word: k for k, word in enumerate(sorted(words) if dated else words)}
    labels: list[Label] = [word.replace(" ", "T", 1) if dated else word for word in place]
    return labels, np.fromiter(map(place.__getitem__, values), np.int64, len(values))


def _split(reading: Reading, samples: Samples) -> tuple[dict[str, list[Label]], list[Index] | None]:
    """The labels and the rows of the frames that the unused columns tell apart, if any do."""
    table, roles = reading.table, reading.roles
    names, count = headings(table), len(table.data)
    used = {*roles.coordinates.values(), *roles.components.values(), *roles.flags}
    spare = [j for j in range(len(names)) if j not in used]
    spare.sort(key=lambda j: (not is_time(names[j]), not _OTHER.fullmatch(key(names[j]))))
    placed = finite_rows(samples.points)
    points = samples.points[placed] if not placed.all() else samples.points
    repeated = table.cells is None and _repeats(points)
    distinct = count_distinct(points) if repeated else len(points)
    found: dict[str, tuple[list[Label], Index]] = {}
    frames = np.zeros(count, np.int64)
    for j in spare:
        timed = is_time(names[j])
        if not timed and distinct > 0.75 * len(points):
            break
        labels, codes = _numbered(_column(table, j))
        joint = np.unique(frames * len(labels) + codes, return_inverse=True)[1]
        if (joint.max() + 1) * (4 if repeated else _FEWEST) > count:
            if timed and len(labels) > 1 and not found:
                warn(
                    f"the rows have {len(labels):,} different values of {quoted(names[j])}, too "
                    "many to be frames, so they were taken for one steady field"
                )
            continue
        apart = count_distinct(np.column_stack([points, joint[placed]])) if repeated else distinct
        known = _OTHER.fullmatch(key(names[j]))
        if timed or (apart > 1.3 * distinct and (known or apart == len(points))):
            if timed and not all(isinstance(each, str) or np.isfinite(each) for each in labels):
                raise InputError(f"some rows have no {quoted(names[j])}; fill it in on every row")
            found[split_unit(names[j])[0]], frames, distinct = (labels, codes), joint, apart
    if not frames.any() and repeated and (blocks := _blocks(samples.points)) > 1:
        stacked = samples.values.reshape(blocks, -1)
        if samples.directions and not np.allclose(stacked, stacked[0], 1e-4, 0, equal_nan=True):
            frames = np.arange(count) // (count // blocks)
            found = {"frame": (list(range(blocks)), frames)}
    rows = np.split(np.argsort(frames, kind="stable"), np.cumsum(np.bincount(frames))[:-1])
    at = {name: [labels[codes[r[0]]] for r in rows] for name, (labels, codes) in found.items()}
    return at, rows if len(rows) > 1 else None


def _repeats(points: Array) -> bool:
    """Whether many points occur more than once, by a look at a few."""
    probes = points[np.linspace(0, len(points) - 1, 9).astype(int)[1:-1]] if len(points) else ()
    twice = [(points[points[:, 0] == probe[0]] == probe).all(axis=1).sum() > 1 for probe in probes]
    return sum(twice) >= 3


def _blocks(points: Array) -> int:
    """How many times the same list of points is written, one under the other."""
    again = np.flatnonzero((points == points[0]).all(axis=1))
    size = int(again[1]) if len(again) > 1 else len(points)
    if size < _FEWEST or len(points) % size:
        return 1
    stacked = points.reshape(-1, size, points.shape[1])
    return len(stacked) if (stacked == stacked[0]).all() else 1
