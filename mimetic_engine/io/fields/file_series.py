"""A series whose frames lie in several files. Only one of them is open at a time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.datasets.frames import NoSuchValueError
from mimetic_engine.io.fields.datasets.layout import frame_shape, frame_times, time_coordinate
from mimetic_engine.io.fields.datasets.stored import MAX_FRAMES
from mimetic_engine.io.fields.datasets.units import same_unit
from mimetic_engine.io.fields.flow_data import FlowData, Frame, Layout, Variable
from mimetic_engine.io.fields.table import Label

_TRIES = 10
"""If this many files in a row cannot be opened at the start, the fault is taken to be general."""


class _Header(NamedTuple):
    """What is kept of each file: its frames' shape, their coordinates and their times."""

    shape: tuple[int, ...]
    coordinates: dict[str, Variable]
    times: Sequence[Label]


def file_series(
    open_one: Callable[[int], FlowData],
    outline: Callable[[int], Layout | FlowData],
    names: Sequence[str],
) -> FlowData:
    """Join the flows of several files, in order.

    If the first holds one frame and no time, the others are opened only when they are read.
    Otherwise the header of each is read now. A bad file is a frame that raises when it is read.

    Args:
        open_one: Opens the file with this index.
        outline: Gives only its layout, where that is quicker than to open it.
        names: What a message calls each file.
    """
    opened = lru_cache(maxsize=1)(open_one)
    start, first = _first(opened, len(names))
    own = _framed(first)
    timed = time_coordinate(own) is not None
    headers: list[_Header | None] = [None] * len(names)
    for index in range(start, len(names)) if timed or own.frame_dims else [start]:
        try:
            headers[index] = _header(first if index == start else outline(index))
        except InputError:
            continue
    layout, axis, counts = _joined(own, headers, timed)
    shape, starts = frame_shape(layout), np.cumsum([0, *counts])
    if math.prod(shape) > MAX_FRAMES:
        raise InputError(f"the files hold over {MAX_FRAMES:,} frames, the limit; give fewer")
    places = list(np.unravel_index(np.arange(math.prod(shape)), shape))
    files = np.searchsorted(starts, places[axis], side="right") - 1
    places[axis] = places[axis] - starts[files]
    sizes = np.array(counts)[files]
    inner = np.zeros_like(files)
    for a, place in enumerate(places):
        inner = inner * (sizes if a == axis else shape[a]) + place
    each_holds = math.prod(shape) // shape[axis]

    def frame(index: int) -> Frame:
        file = int(files[index])
        flow = opened(file)
        if len(flow.times) != counts[file] * each_holds:
            raise InputError(
                f"{names[file]} holds {len(flow.times):,} frames, which do not fit those of "
                f"{names[start]}; give it alone, or `select` one of them"
            )
        return _on_grid(flow, flow.frame(int(inner[index])), first, names[file], names[start])

    times: list[Label] = list(range(len(files)))
    labels = []
    for index, (file, k) in enumerate(zip(files.tolist(), inner.tolist(), strict=True)):
        header = headers[file]
        if timed and header and k < len(header.times):
            times[index] = header.times[k]
        labels.append(names[file] + f", frame {k}" * (counts[file] * each_holds > 1))
    reading = {**first.reading, "files": len(names)}
    return replace(
        first, layout=layout, times=times, frame=frame, frame_names=labels, reading=reading
    )


def only_match(open_one: Callable[[int], FlowData], count: int) -> FlowData | None:
    """Return the flow of the one file that has the values in `select`, if only one has them."""
    found = None
    for index in range(count):
        try:
            flow = open_one(index)
        except NoSuchValueError:
            continue
        except InputError:
            return None
        if found is not None:
            return None
        found = flow
    return found


def _first(opened: Callable[[int], FlowData], count: int) -> tuple[int, FlowData]:
    errors = []
    for index in range(min(count, _TRIES)):
        try:
            return index, opened(index)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _framed(flow: FlowData) -> Layout:
    """The layout, in which a table with a time column is a row of points for each frame."""
    if flow.layout.frame_dims or len(flow.times) == 1:
        return flow.layout
    times = {"time": Variable(("time",), np.array(flow.times), {})}
    return Layout(("time", "row"), (len(flow.times), len(flow.points)), ("time",), times, True)


def _header(found: Layout | FlowData) -> _Header:
    layout = found if isinstance(found, Layout) else _framed(found)
    times = frame_times(found) if isinstance(found, Layout) else found.times
    along = {n: c for n, c in layout.coordinates.items() if set(c.dims) <= set(layout.frame_dims)}
    return _Header(frame_shape(layout), along, times)


def _joined(
    own: Layout, headers: Sequence[_Header | None], timed: bool
) -> tuple[Layout, int, list[int]]:
    """The series' layout, the axis of its frames that the files divide, and each one's share."""
    known = [each for each in headers if each]
    first = known[0]
    varying = [
        name
        for name, variable in first.coordinates.items()
        if not all(_equal(variable, each.coordinates.get(name)) for each in known)
    ]
    clock = time_coordinate(own)
    varying.sort(key=lambda name: name != clock)
    dims = [dim for name in varying for dim in first.coordinates[name].dims]
    dims += [dim for dim in own.frame_dims[:1] if not varying and not timed]
    if dims:
        dim, axis = dims[0], own.frame_dims.index(dims[0])
        counts = [h.shape[axis] if h and len(h.shape) == len(first.shape) else 1 for h in headers]
        shape = tuple(
            sum(counts) if d == dim else n for d, n in zip(own.dims, own.shape, strict=True)
        )
        layout = replace(own, shape=shape)
    else:
        dim = next(name for name in (*varying, "frame", "file") if name not in own.dims)
        axis, counts = 0, [1] * len(headers)
        layout = replace(
            own,
            dims=(dim, *own.dims),
            shape=(len(headers), *own.shape),
            frame_dims=(dim, *own.frame_dims),
        )
    coordinates = dict(own.coordinates)
    for name, variable in first.coordinates.items():
        if name in varying or dim in variable.dims:
            del coordinates[name]
            if variable.dims in ((), (dim,)):
                pieces = [h.coordinates.get(name) if h else None for h in headers]
                values = [_like(variable, p, n) for p, n in zip(pieces, counts, strict=True)]
                coordinates[name] = Variable((dim,), np.concatenate(values), variable.attrs)
    return replace(layout, coordinates=coordinates), axis, counts


def _equal(a: Variable, b: Variable | None) -> bool:
    return b is not None and np.array_equal(a.values, b.values) and _units(a) == _units(b)


def _units(variable: Variable) -> str:
    return str(variable.attrs.get("units", ""))


def _like(first: Variable, piece: Variable | None, count: int) -> Array:
    """One file's share of a coordinate, in the first file's units; blank if it has none."""
    numeric = first.values.dtype.kind in "biuf"
    if (
        piece is None
        or piece.values.size not in (1, count)
        or (piece.values.dtype.kind in "biuf") != numeric
    ):
        return np.full(count, np.nan) if numeric else np.zeros(count, first.values.dtype)
    values = np.broadcast_to(piece.values.ravel(), count)
    if _units(piece) == _units(first) or " since " not in _units(first):
        return values
    import cftime

    calendar = str(first.attrs.get("calendar", "standard")).lower()
    try:
        dates = cftime.num2date(values, _units(piece), calendar)
        return np.asarray(cftime.date2num(dates, _units(first), calendar))
    except (ValueError, OverflowError):
        return np.full(count, np.nan)


def _on_grid(flow: FlowData, frame: Frame, first: FlowData, name: str, first_name: str) -> Frame:
    """The frame on the first file's points, whose rows it may hold in another order."""
    frame = replace(frame, rows=None)
    if flow is first:
        return frame
    for what, a, b in (
        ("components", ", ".join(flow.component_names), ", ".join(first.component_names)),
        ("values in", flow.value_unit, first.value_unit),
        ("coordinates in", flow.length_unit, first.length_unit),
    ):
        if a and b and not same_unit(a, b):
            raise InputError(f"{name} has {what} {a}, but {first_name} has {b}; make them agree")
    if (frame.faces is None) == (first.corners is None) and flow.points.shape == first.points.shape:
        slack = 1e-6 * np.nanmax(np.abs(first.points - np.nanmean(first.points, axis=0)))
        if not (np.abs(flow.points - first.points) > slack).any():
            return frame
        own, wanted = np.lexsort(flow.points.T), np.lexsort(first.points.T)
        plain = frame.faces is None and frame.points is None
        if plain and not (np.abs(flow.points[own] - first.points[wanted]) > slack).any():
            order = own[np.argsort(wanted)]
            return Frame(frame.values[order], frame.valid[order])
    raise InputError(
        f"{name} has another grid than {first_name}: its {len(flow.points):,} points are not the "
        f"same as those {len(first.points):,}; decompose it on its own"
    )
