"""A flow from a source's variables."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.datasets import components, earth, era5, layout, units
from mimetic_engine.io.fields.datasets.agreement import staggering
from mimetic_engine.io.fields.datasets.arrangement import Arrangement, arrange
from mimetic_engine.io.fields.datasets.axis_options import flip_signs, flipped, periodic_axes
from mimetic_engine.io.fields.datasets.field import Field, collocated_field, staggered_field
from mimetic_engine.io.fields.datasets.frame_readers import face_reader, point_reader
from mimetic_engine.io.fields.datasets.gathering import with_gathered_coordinates
from mimetic_engine.io.fields.datasets.roles import find_roles
from mimetic_engine.io.fields.datasets.stored import Dataset, Stored
from mimetic_engine.io.fields.datasets.turning import turning_angle
from mimetic_engine.io.fields.datasets.validity import find_flags
from mimetic_engine.io.fields.flow_data import FlowData, Layout, ReadOptions
from mimetic_engine.io.fields.interpretation import EARTH_RADIUS, check_range
from mimetic_engine.io.fields.names import key, split_unit

_STANDARD_NAMES = (
    (r"uwnd|uas?|u\d+m?|\d+u|ugrd.*|uwind", "eastward_wind"),
    (r"uos?|ugosa?|wateru|[vs]ozocrtx", "eastward_sea_water_velocity"),
)


def dataset_flow(dataset: Dataset, options: ReadOptions, scalar: bool = False) -> FlowData:
    """Open the vector field of a source, or with `scalar` its scalar field. No frame is read."""
    dataset, found, field, arranged = _laid_out(dataset, options, scalar)
    placement, frame_dims = field.placement, field.frame_dims
    first, own = next(iter(field.parts.values())), _stated_coordinates(field)
    if options.radius is not None and placement.system != "lonlat":
        raise InputError(
            "`radius` is a sphere's, and these samples are not on longitude and latitude; leave "
            'it out, or set `coordinates` to "lonlat"'
        )
    periodic = periodic_axes(field, options.periodic or ())
    axis_signs, signs = flip_signs(field, options.flip or ())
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
        read = face_reader(field, flags, scales, axis_signs, periodic, coasts, options)
        reading["staggered"] = True
    else:
        angle = (
            None
            if scalar
            else turning_angle(dataset, first, found.roles, placement, points, field.dims)
        )
        doubt = found.plain and not scalar
        read = point_reader(field, flags, scales, angle, rows, locate, doubt, options, reading)
        reading |= {} if angle is None else {"turned": True}
    shape, names = layout.frame_shape(arranged), layout.FrameNames(arranged)
    sphere = placement.system == "lonlat"
    return FlowData(
        rows,
        flipped(arranged, placement, axis_signs),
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


def dataset_layout(dataset: Dataset, options: ReadOptions, scalar: bool = False) -> Layout:
    """Return the field's dimensions and coordinates, without forming its points."""
    return _laid_out(dataset, options, scalar)[-1]


def _laid_out(
    dataset: Dataset, options: ReadOptions, scalar: bool
) -> tuple[Dataset, Arrangement, Field, Layout]:
    if era5.VERSIONS not in (options.select or {}):
        dataset = era5.with_versions_joined(dataset)
    dataset = with_gathered_coordinates(dataset)
    found = arrange(dataset, options, scalar)
    along = staggering(dataset, found.parts, found.roles)
    field = (
        staggered_field(dataset, found, along, options)
        if along
        else collocated_field(dataset, found, options, scalar)
    )
    layout.check_size(field.template.at(field.picked), field.frame_dims)
    own = _stated_coordinates(field)
    arranged = layout.layout_of(dataset, field.template, own, field.picked, field.frame_dims)
    return dataset, found, field, arranged


def _stated_coordinates(field: Field) -> list[Stored]:
    placement = field.placement
    return [each for role, each in placement.coordinates.items() if role not in placement.indexed]


def list_fields(dataset: Dataset) -> dict[str, list[str]]:
    """Return the names that `field` may take, as `vectors` and `scalars`."""
    roles = find_roles(dataset)
    vectors = components.find_vectors(dataset, roles)
    taken = {each.name.partition(":")[0] for vector in vectors for each in vector.parts.values()}
    arrays = [e for e in components.value_arrays(dataset, roles) if e.name not in taken]
    return {"vectors": [each.label for each in vectors], "scalars": [each.name for each in arrays]}


def _standard_name(u: Stored) -> str | None:
    usual = (name for mark, name in _STANDARD_NAMES if re.fullmatch(mark, key(u.base)))
    return u.text("standard_name") or next(usual, None)
