"""A flow from a source's variables."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.datasets import components, earth, layout, units
from mimetic_engine.io.fields.datasets.arrangement import (
    Arrangement,
    arrange,
    check_frames,
    staggering,
)
from mimetic_engine.io.fields.datasets.c_grid import CGrid, c_grid
from mimetic_engine.io.fields.datasets.frames import FrameReader, selected
from mimetic_engine.io.fields.datasets.placement import Placement, chosen, nearest, place
from mimetic_engine.io.fields.datasets.roles import AXES, find_roles
from mimetic_engine.io.fields.datasets.staggered import cell_values
from mimetic_engine.io.fields.datasets.stored import Dataset, Stored
from mimetic_engine.io.fields.datasets.turning import turning_angle
from mimetic_engine.io.fields.datasets.validity import Flag, find_flags, valid_samples
from mimetic_engine.io.fields.fill import no_data
from mimetic_engine.io.fields.flow_data import FlowData, Frame, ReadOptions
from mimetic_engine.io.fields.interpretation import EARTH_RADIUS, check_range
from mimetic_engine.io.fields.names import key, split_unit
from mimetic_engine.io.fields.table import quoted

_STANDARD_NAMES = (
    (r"uwnd|uas?|u\d+m?|\d+u|ugrd.*|uwind", "eastward_wind"),
    (r"uos?|ugosa?|wateru|[vs]ozocrtx", "eastward_sea_water_velocity"),
)


@dataclass(frozen=True)
class _Field:
    """A field on its samples, after `select`.

    Attributes:
        template: A variable with the dimensions of the results, before `select`.
        parts: The components, by the names `u`, `v` and `w`, in the order of the points' axes.
        placement: The samples' coordinates.
        picked: The indices that `select` picks.
        dims: The dimensions of a frame.
        grid: For staggered components, their grid.
    """

    template: Stored
    parts: Mapping[str, Stored]
    placement: Placement
    picked: Mapping[str, int]
    dims: tuple[str, ...]
    grid: CGrid | None = None

    @property
    def frame_dims(self) -> tuple[str, ...]:
        return tuple(dim for dim in self.template.dims if dim not in (*self.dims, *self.picked))

    @property
    def axis_names(self) -> tuple[str, ...]:
        special = {"lonlat": ("lon", "lat"), "axisymmetric": ("r", "z")}
        plain = tuple("xyz"[AXES[role]] for role in self.placement.coordinates)
        return special.get(self.placement.system, plain)


def dataset_flow(dataset: Dataset, options: ReadOptions, scalar: bool = False) -> FlowData:
    """Open the vector field of a source, or with `scalar` its scalar field. No frame is read."""
    found = arrange(dataset, options, scalar)
    along = staggering(dataset, found.parts, found.roles)
    field = (
        _staggered(dataset, found, along, options)
        if along
        else _collocated(dataset, found, options, scalar)
    )
    placement, frame_dims, first = (
        field.placement,
        field.frame_dims,
        next(iter(field.parts.values())),
    )
    layout.check_size(field.template.at(field.picked), frame_dims)
    own = [each for role, each in placement.coordinates.items() if role not in placement.indexed]
    arranged = layout.layout_of(dataset, field.template, own, field.picked, frame_dims)
    if options.radius is not None and placement.system != "lonlat":
        raise InputError(
            "`radius` is a sphere's, and these samples are not on longitude and latitude; leave "
            'it out, or set `coordinates` to "lonlat"'
        )
    periodic = _periodic(field, options.periodic or ())
    axis_signs, signs = _signs(field, options.flip or ())
    unit, factors = units.common_unit(list(field.parts.values()))
    readers = placement.readers(frame_dims, field.dims)

    def locate(index: Sequence[int]) -> Array:
        return placement.points([read(index) for read in readers]) * axis_signs

    points = locate([0] * len(frame_dims))
    rows = points.reshape(-1, points.shape[-1])
    check_range(rows[np.isfinite(rows).all(axis=1)], placement.system, own[-1].name if own else "")
    flags = find_flags(dataset, field.template, found.given, field.picked, frame_dims)
    scales = signs * np.array(factors)
    reading: dict[str, Any] = {
        "format": dataset.format,
        "columns": {
            "coordinates": [split_unit(each.name)[0] for each in placement.coordinates.values()],
            "components": [split_unit(each.name)[0] for each in field.parts.values()],
        },
        "valid_rule": " and ".join([*(f"{each.name} allows it" for each in flags), "finite"]),
        **({"indices": list(placement.indexed)} if placement.indexed else {}),
    }
    if field.grid is not None:
        coasts = placement.system == "lonlat" or not found.plain
        read = _face_reader(field, flags, scales, axis_signs, periodic, coasts, options)
        reading["staggered"] = True
    else:
        angle = (
            None
            if scalar
            else turning_angle(dataset, first, found.roles, placement, points, field.dims)
        )
        doubt = found.plain and not scalar
        read = _point_reader(field, flags, scales, angle, rows, locate, doubt, options, reading)
        reading |= {} if angle is None else {"turned": True}
    shape, names = layout.frame_shape(arranged), layout.FrameNames(arranged)
    sphere = placement.system == "lonlat"
    return FlowData(
        rows,
        _flipped(arranged, placement, axis_signs),
        layout.frame_times(arranged),
        lambda index: read(np.unravel_index(range(len(names))[index], shape)),
        placement.system,
        field.axis_names,
        tuple(field.parts),
        (options.radius or earth.stated_radius(dataset, first) or EARTH_RADIUS) if sphere else None,
        periodic,
        None if field.grid is None else field.grid.corners * axis_signs,
        length_unit=placement.unit,
        value_unit=unit,
        frame_names=names,
        reading=reading,
        standard_name=_standard_name(first),
    )


def list_fields(dataset: Dataset) -> dict[str, list[str]]:
    """Return the names that `field` may take, as `vectors` and `scalars`."""
    roles = find_roles(dataset)
    vectors = components.find_vectors(dataset, roles)
    taken = {each.name.partition(":")[0] for vector in vectors for each in vector.parts.values()}
    arrays = [e for e in components.value_arrays(dataset, roles) if e.name not in taken]
    return {"vectors": [each.label for each in vectors], "scalars": [each.name for each in arrays]}


def _picked(
    dataset: Dataset, parts: Mapping[int, Stored], options: ReadOptions
) -> dict[int, dict[int, int]]:
    """For each component, the index that `select` picks at each position of its dimensions."""
    first, select = parts[min(parts)], options.select or {}
    picks = {}
    for axis, each in parts.items():
        names = dict(zip(first.dims, each.dims, strict=True))
        own = selected(
            dataset, each, {names.get(name, name): value for name, value in select.items()}
        )
        picks[axis] = {each.dims.index(dim): index for dim, index in own.items()}
    return picks


def _collocated(dataset: Dataset, found: Arrangement, options: ReadOptions, scalar: bool) -> _Field:
    parts = dict(found.parts)
    first = parts[min(parts)]
    if len(parts) == 3:
        sphere = chosen(nearest(found.roles, first), options.coordinates)[0] == "lonlat"
        if sphere or parts[2].shape != first.shape or units.factor(parts[2], first) is None:
            del parts[2]
    solid = scalar or 2 in parts or (found.plain and any(role == "z" for role, _ in found.roles))
    placement = place(dataset, first, found.roles, options.coordinates, solid)
    picks = _picked(dataset, parts, options)
    picked = {first.dims[position]: index for position, index in picks[min(parts)].items()}
    places = {role: each.at(picked) for role, each in placement.coordinates.items()}
    places = {role: each for role, each in places.items() if each.dims}
    if not places or (placement.system != "cartesian" and len(places) < 2):
        raise InputError("`select` leaves too little of the grid; it picks times and levels")
    placement = replace(placement, coordinates=places)
    used = {dim for each in places.values() for dim in each.dims}
    dims = [dim for dim in first.dims if dim in used]
    for dim in [dim for dim in dims if all(dim in each.dims for each in places.values())]:
        length = first.shape[first.dims.index(dim)]
        if len(dims) > 1 and (length == 1 or layout.makes_frames(dataset, first, dim)):
            dims.remove(dim)
    while len(dims) > len(places):  # coordinates that were saved again for each frame
        dims.remove(dims[-1 if dataset.frames_last else 0])
    check_frames(dataset, parts, [p for p, d in enumerate(first.dims) if d not in (*dims, *picked)])
    kept = first.at(picked).dims
    parts = {axis: replace(each.taken(picks[axis]), dims=kept) for axis, each in parts.items()}
    axes = [AXES[role] for role in places]
    if placement.system == "cartesian" and len(parts) != len(axes):
        named = {"uvw"[a]: parts[a] for a in sorted(parts, key=lambda axis: axis not in axes)}
    elif placement.system == "cartesian":
        named = {"uvw"[axis]: each for axis, each in zip(axes, parts.values(), strict=True)}
    else:
        order = sorted(parts)
        if "z" in places and len(parts) == 3:  # r, φ, z
            order = [0, 2, 1]
        elif "x" in places and "r" in places and key(first.base) == "u":  # u goes with x
            order[:2] = order[1], order[0]
        named = {name: parts[axis] for name, axis in zip("uvw", order, strict=False)}
    return _Field(first, named, placement, picked, tuple(dims))


def _staggered(
    dataset: Dataset, found: Arrangement, along: dict[int, int], options: ReadOptions
) -> _Field:
    parts = dict(found.parts)
    first = parts[min(parts)]
    sphere = options.coordinates in (None, "lonlat") and any(
        "lon" in role for role, _ in found.roles
    )
    if len(parts) == 3:
        upright = 2 in along and parts[2].dims[along[2]] != first.dims[along[2]]
        if sphere or not upright or (options.select and first.dims[along[2]] in options.select):
            del parts[2]
    along = {axis: along[axis] for axis in parts}
    space = sorted(along.values())
    layout.check_size(first, [dim for p, dim in enumerate(first.dims) if p not in space])
    grid = c_grid(dataset, parts, along, found.roles, options.coordinates)
    picks = _picked(dataset, parts, options)
    if set(space) & picks[min(parts)].keys():
        raise InputError("`select` cannot cut a staggered grid; it picks times and levels")
    picked = {first.dims[position]: index for position, index in picks[min(parts)].items()}
    check_frames(
        dataset, parts, [p for p, d in enumerate(first.dims) if p not in space and d not in picked]
    )
    dims, shape = list(first.dims), list(first.shape)
    for stagger in grid.staggers.values():
        dims[space[stagger.position]] = grid.dims[stagger.position]
        shape[space[stagger.position]] = stagger.cells
    attrs = {
        name: value
        for name, value in first.attrs.items()
        if name not in ("coordinates", "_attached")
    }
    template = replace(first, dims=tuple(dims), shape=tuple(shape), attrs=attrs)
    named = {
        "uvw"[axis]: replace(each, dims=tuple(dims)).taken(picks[axis])
        for axis, each in parts.items()
    }
    return _Field(template, named, grid.placement, picked, grid.dims, grid)


Reader = Callable[[Sequence[Any]], Frame]


def _point_reader(
    field: _Field,
    flags: Sequence[Flag],
    scales: Array,
    angle: Array | None,
    points: Array,
    locate: Callable[[Sequence[int]], Array],
    doubt_zeros: bool,
    options: ReadOptions,
    reading: dict[str, Any],
) -> Reader:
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


def _face_reader(
    field: _Field,
    flags: Sequence[Flag],
    scales: Array,
    axis_signs: Array,
    periodic: Sequence[bool],
    coasts: bool,
    options: ReadOptions,
) -> Reader:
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


def _spellings(field: _Field) -> dict[str, int]:
    """Each name by which a user may mean an axis."""
    known = {}
    for axis, (role, each) in enumerate(field.placement.coordinates.items()):
        names = [each.base, *(each.dims if len(each.dims) == 1 else ())]
        names += ["xy"[axis]] if field.placement.system == "lonlat" else [role]
        known |= dict.fromkeys(map(key, names), axis)
    return known | {name: axis for axis, name in enumerate(field.axis_names)}


def _periodic(field: _Field, names: Sequence[str]) -> tuple[bool, ...]:
    known = _spellings(field)
    for name in names:
        if key(name) not in known:
            raise InputError(
                f"`periodic` names {quoted(name)}, which is no axis; they are "
                f"{', '.join(field.axis_names)}"
            )
        if field.axis_names[known[key(name)]] in ("lat", "r"):
            raise InputError(f"`periodic` names {quoted(name)}, which cannot wrap round")
    wrapped = {known[key(name)] for name in names}
    return tuple(axis in wrapped for axis in range(len(field.axis_names)))


def _signs(field: _Field, flip: Sequence[str]) -> tuple[Array, Array]:
    """The sign that `flip` gives to each coordinate, and to each component."""
    count = len(field.axis_names)
    known = _spellings(field) | {name: count + k for k, name in enumerate(field.parts)}
    known |= {key(each.base): count + k for k, each in enumerate(field.parts.values())}
    signs = np.ones(count + len(field.parts))
    for name in flip:
        if key(name) not in known:
            raise InputError(
                f"`flip` names {quoted(name)}, which is no coordinate or component; they are "
                f"{', '.join([*field.axis_names, *field.parts])}"
            )
        signs[known[key(name)]] = -1
    return signs[:count], signs[count:]


def _flipped(arranged: Any, placement: Placement, signs: Array) -> Any:
    """The layout with the coordinates that `flip` turns."""
    coordinates = dict(arranged.coordinates)
    for each, sign in zip(placement.coordinates.values(), signs, strict=True):
        if sign < 0 and (own := coordinates.get(each.base)):
            coordinates[each.base] = own._replace(values=0.0 - own.values)
    return replace(arranged, coordinates=coordinates)


def _standard_name(u: Stored) -> str | None:
    usual = (name for mark, name in _STANDARD_NAMES if re.fullmatch(mark, key(u.base)))
    return u.text("standard_name") or next(usual, None)
