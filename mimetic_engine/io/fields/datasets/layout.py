"""The arrangement that results keep: a field's dimensions, coordinates and times."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import overload

import numpy as np

from mimetic_engine.errors import InputError
from mimetic_engine.io.claims import check_claim
from mimetic_engine.io.fields.datasets.frames import labelling, labels
from mimetic_engine.io.fields.datasets.packing import STORAGE
from mimetic_engine.io.fields.datasets.roles import is_time, is_time_name
from mimetic_engine.io.fields.datasets.stored import MAX_FRAMES, Dataset, Stored, in_memory
from mimetic_engine.io.fields.flow_data import Layout, Variable
from mimetic_engine.io.fields.table import MAX_ROWS, Label

_DROPPED = (*STORAGE, "bounds", "climatology", "coordinates", "NAME")


def check_size(field: Stored, frame_dims: Sequence[str]) -> None:
    """Refuse a field whose frames are too large or too many, before any of it is read."""
    frames = math.prod(
        n for dim, n in zip(field.dims, field.shape, strict=True) if dim in frame_dims
    )
    if not field.size:
        raise InputError(f"{field.name} has no values: its shape is {field.shape}")
    if field.size // frames > MAX_ROWS or frames > MAX_FRAMES:
        raise InputError(
            f"{field.name} has {frames:,} frames of {field.size // frames:,} samples, over the "
            f"limits ({MAX_FRAMES:,} frames of {MAX_ROWS:,}); if the file is not corrupt, use "
            "`select` or save less of it"
        )
    check_claim(field.size // frames, "samples", field.file_size)


def makes_frames(dataset: Dataset, field: Stored, dim: str) -> bool:
    """Return whether a dimension is time or a list of frames, whatever varies along it."""
    labelled = labelling(dataset, field, dim)
    return is_time_name(dim) or dim.startswith("frame") or bool(labelled and is_time(labelled))


def layout_of(
    dataset: Dataset,
    field: Stored,
    places: Iterable[Stored],
    picked: Mapping[str, int],
    frame_dims: tuple[str, ...],
) -> Layout:
    """Return the layout of a field, with the coordinates that belong to it.

    Args:
        dataset: The source.
        field: The field, before `select`.
        places: Its coordinates in space.
        picked: The indices that `select` picks. Their dimensions become scalar coordinates.
        frame_dims: The dimensions that make frames.
    """
    lengths = dict(zip(field.dims, field.shape, strict=True))
    names = (field.text("coordinates") + " " + field.text("_attached")).split()
    related = [dataset.named(name, field) for name in names]
    related += [each for each in dataset.variables if not each.shape and is_time(each)]
    related += [labelling(dataset, field, dim) for dim in field.dims]
    coordinates = {}
    for each in (*related, *places):
        if each is None or tuple(lengths.get(dim) for dim in each.dims) != each.shape:
            continue
        each = each.at(picked)
        if len(each.dims) > 1 and not set(each.dims) <= set(frame_dims):
            each = each.at(dict.fromkeys(frame_dims, 0))
        attrs = {k: v for k, v in each.attrs.items() if k not in _DROPPED and not k.startswith("_")}
        coordinates[each.base.replace(":", "_")] = Variable(each.dims, each.whole(), attrs)
    kept = field.at(picked)
    table = kept.dims[-1] == "row" and len(kept.dims) - len(frame_dims) == 1
    return Layout(kept.dims, kept.shape, frame_dims, coordinates, table)


def time_coordinate(layout: Layout) -> str | None:
    """Return the name of the coordinate that tells the frames' times, if there is one."""
    found = [
        name
        for name, each in layout.coordinates.items()
        if set(each.dims) <= set(layout.frame_dims)
        and (
            each.values.dtype.kind == "M" or is_time(in_memory(name, each.values, None, each.attrs))
        )
    ]
    ranks = {
        n: (-layout.coordinates[n].values.size, n not in layout.dims, not is_time_name(n))
        for n in found
    }
    return min(found, key=ranks.__getitem__, default=None)


def frame_shape(layout: Layout) -> tuple[int, ...]:
    """Return the lengths of the dimensions that make frames."""
    return tuple(layout.shape[layout.dims.index(dim)] for dim in layout.frame_dims)


def frame_times(layout: Layout) -> Sequence[Label]:
    """Return each frame's time; without one, its index."""
    shape, name = frame_shape(layout), time_coordinate(layout)
    if name is None or (not layout.coordinates[name].dims and math.prod(shape) > 1):
        return range(math.prod(shape))
    dims, values, attrs = layout.coordinates[name]
    times = np.array(labels(values, attrs), object).reshape(values.shape)
    times = times.transpose([dims.index(dim) for dim in layout.frame_dims if dim in dims])
    spread = tuple(slice(None) if dim in dims else None for dim in layout.frame_dims)
    return list(np.broadcast_to(times[spread], shape).ravel().tolist())


class FrameNames(Sequence[str]):
    """What a message calls each frame, as in `time = 2020-01-01T00:00:00, level = 850`."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._shape = layout, frame_shape(layout)

    def __len__(self) -> int:
        return math.prod(self._shape)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        words = []
        place = np.unravel_index(range(len(self))[index], self._shape)
        for dim, i in zip(self._layout.frame_dims, place, strict=True):
            own = self._layout.coordinates.get(dim)
            label = labels(own.values[i : i + 1], own.attrs)[0] if own and own.dims else int(i)
            words.append(f"{dim} = {label if isinstance(label, str) else format(label, '.10g')}")
        return ", ".join(words) or "frame 0"
