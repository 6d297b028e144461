"""Reading one frame of a field: its values, in the wanted units and directions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.datasets.field import Field
from mimetic_engine.io.fields.datasets.frames import FrameReader
from mimetic_engine.io.fields.datasets.staggered import cell_values
from mimetic_engine.io.fields.datasets.validity import Flag, valid_samples
from mimetic_engine.io.fields.fill import no_data
from mimetic_engine.io.fields.flow_data import Frame, ReadOptions

Reader = Callable[[Sequence[Any]], Frame]


def point_reader(
    field: Field,
    flags: Sequence[Flag],
    scales: Array,
    angle: Array | None,
    points: Array,
    locate: Callable[[Sequence[int]], Array],
    doubt_zeros: bool,
    options: ReadOptions,
    reading: dict[str, Any],
) -> Reader:
    """Return the reader of frames at points. It notes the first one's test in `reading`."""
    readers = [FrameReader(each, field.frame_dims, field.dims) for each in field.parts.values()]
    places = field.placement.coordinates.values()
    moving = any(set(each.dims) & set(field.frame_dims) for each in places)
    placed = np.isfinite(points).all(axis=1)
    turn = None if angle is None else np.exp(1j * angle).ravel()

    def read(index: Sequence[Any]) -> Frame:
        values = np.stack([each(index).ravel() for each in readers], axis=1)
        marks = [(flag, flag.read(index).ravel()) for flag in flags]
        valid, rule = valid_samples(values, marks, options, doubt_zeros)
        if not any(index):
            reading["valid_rule"] = rule
        with np.errstate(all="ignore"):
            if (scales != 1).any():
                values *= scales
            if turn is not None:
                turned = (values[:, 0] + 1j * values[:, 1]) * turn
                values[:, 0], values[:, 1] = turned.real, turned.imag
                valid &= np.isfinite(turn)
        own = locate(index).reshape(points.shape) if moving else points
        if moving and not np.array_equal(own, points, equal_nan=True):
            if turn is not None:
                raise InputError("the grid moves, and so do its directions; give east and north")
            return Frame(values, valid & np.isfinite(own).all(axis=1), own)
        return Frame(values, valid & placed)

    return read


def face_reader(
    field: Field,
    flags: Sequence[Flag],
    scales: Array,
    axis_signs: Array,
    periodic: Sequence[bool],
    coasts: bool,
    options: ReadOptions,
) -> Reader:
    """Return the reader of staggered frames, which gives their faces and their cells' means."""
    assert field.grid is not None
    readers = [FrameReader(each, field.frame_dims, field.dims) for each in field.parts.values()]
    staggers = [
        replace(each, sign=each.sign * sign, wraps=each.wraps or wraps)
        for each, sign, wraps in zip(
            field.grid.staggers.values(), axis_signs, periodic, strict=True
        )
    ]
    order = np.argsort([each.position for each in staggers])
    if (axis_signs < 0).any() and field.grid.basis.ndim > 2:
        raise InputError("`flip` cannot turn a coordinate of a curved staggered grid")
    basis = field.grid.basis * axis_signs[:, None]

    def read(index: Sequence[Any]) -> Frame:
        faces = []
        for k in order:
            stored = readers[k](index)
            stored[no_data(stored[..., None], options.missing)] = np.nan
            faces.append(staggers[k].faces(stored * scales[k]))
        marks = [
            f.read(index) > 0 if f.rule == "valid" else f.read(index) == 0
            for f in flags
            if f.rule != "doubtful"
        ]
        wet = np.logical_and.reduce(marks) if marks else None
        if options.zeros == "masked":
            moving = cell_values([np.abs(each) for each in faces], wet, coasts)[1].any(axis=-1)
            wet = moving if wet is None else wet & moving
        filled, across, valid = cell_values(faces, wet, coasts)
        values = np.einsum("...ij,...j->...i", basis, across).reshape(-1, len(faces))
        return Frame(values, valid.ravel() & np.isfinite(values).all(axis=1), faces=filled)

    return read
