"""Components along a grid's own axes, turned toward the east and the north."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError, warn
from mimetic_engine.io.fields.datasets import earth
from mimetic_engine.io.fields.datasets.frames import FrameReader
from mimetic_engine.io.fields.datasets.placement import Placement, nearest
from mimetic_engine.io.fields.datasets.roles import Roles, dimension_axis, unit_of
from mimetic_engine.io.fields.datasets.stored import Dataset, Stored

_ALONG_GRID = re.compile(r"(?:^|[ _-])(?:x|i|xi|grid)(?:[ _-]|$)|u-momentum")
_EASTWARD = re.compile(r"east|zonal|earth")
_COSINES = (("COSALPHA", "SINALPHA"), ("CS", "SN"), ("AngleCS", "AngleSN"))
_UPRIGHT = ("", "latitude_longitude", "mercator", "lambert_cylindrical_equal_area")
"""The projections whose x points east everywhere."""


def along_grid(dataset: Dataset, u: Stored) -> bool | None:
    """Return whether u runs along the grid's x, or toward the east; None if nothing says."""
    if standard := u.text("standard_name"):
        if _ALONG_GRID.search(standard):
            return True
        if "eastward" in standard:
            return u.text("GRIB_uvRelativeToGrid") == "1"
    if u.text("GRIB_uvRelativeToGrid"):
        return u.text("GRIB_uvRelativeToGrid") == "1"
    words = f"{u.base} {u.text('long_name')} {u.text('description')}".lower()
    if _EASTWARD.search(words):
        return False
    if _ALONG_GRID.search(words) or "MAP_PROJ" in dataset.attrs or u.base == "vozocrtx":
        return True
    return None


def turning_angle(
    dataset: Dataset,
    u: Stored,
    roles: Roles,
    placement: Placement,
    points: Array,
    dims: Sequence[str],
) -> Array | None:
    """Return the angle by which to turn each vector anticlockwise; None if they need no turning.

    The file's own angles come first, then its rotated pole, and last the direction in which its
    longitudes and latitudes run.

    Args:
        dataset: The source.
        u: The first component.
        roles: The source's coordinates.
        placement: Those that are in use.
        points: `(*sample_shape, coordinate)`.
        dims: The dimensions of the samples.
    """
    mapping = earth.grid_mapping(dataset, u)
    projection = mapping.text("grid_mapping_name") if mapping else ""
    grid, found = along_grid(dataset, u), nearest(roles, u)
    if placement.system != "lonlat":
        if grid is not False or projection in _UPRIGHT or "lon" in placement.coordinates:
            return None
        raise InputError(
            f"{u.name} points east, but the coordinates are those of the projection {projection}; "
            "read it on the longitude and latitude of each point, which the file must then hold"
        )
    lines = [each.dims for each in placement.coordinates.values()]
    if grid is False or (
        "lon" in placement.coordinates and len({*lines}) == 2 == sum(map(len, lines))
    ):
        return None
    if (angle := _stated(dataset, u, dims)) is not None:
        return np.broadcast_to(angle, points.shape[:-1])
    if grid is None:
        if projection not in _UPRIGHT or _is_slanted(points):
            warn(
                f"the grid's lines do not run east and north, and nothing says whether {u.name} "
                "points east or along them; east was taken. To settle it, call the components "
                "u_east and v_north, or u_grid and v_grid, or give them CF standard names"
            )
        return None
    if placement.rotation is not None:
        return earth.bearing(points, np.cross(placement.rotation[:, 2], earth.unit_vectors(points)))
    if len(dims) != 2 or min(points.shape[:2]) < 3:
        raise InputError(
            f"{u.name} runs along a grid's axis, but the grid's direction is missing; add its "
            "angle from the east as `angle`, or as COSALPHA and SINALPHA"
        )
    line = next((e for r in ("x", "rlon") if (e := found.get(r)) and len(e.dims) == 1), None)
    marked = [dim for dim in dims if dimension_axis(dim) == 0]
    axis = dims.index(line.dims[0] if line else marked[0] if marked else dims[-1])
    places = line.whole().astype(float) if line else np.arange(points.shape[axis])
    return earth.bearing(points, _derivative(earth.unrounded_nodes(points), places, axis))


def _is_slanted(points: Array) -> bool:
    """Whether over 1 % of a grid's edges are more than 2° from both a parallel and a meridian."""
    if points.ndim != 3:
        return False
    slanted = 0
    for lines in (points, points.swapaxes(0, 1)):
        lon, lat = np.moveaxis(np.diff(lines, axis=0), -1, 0)
        east = np.abs((lon + 180) % 360 - 180) * np.cos(np.radians(lines[1:, :, 1] - lat / 2))
        least, most = np.minimum(east, np.abs(lat)), np.maximum(east, np.abs(lat))
        slanted += int((least > np.tan(np.radians(2)) * most).sum())
    return slanted > 0.01 * points.size


def _derivative(vectors: Array, places: Array, axis: int) -> Array:
    """Differences of second order, or of first order beside a point that has no place."""
    slope = np.gradient(vectors, places, axis=axis, edge_order=2)
    steps = np.diff(vectors, axis=axis) * np.sign(places[-1] - places[0])
    for end in (0, steps.shape[axis]):
        slope = np.where(np.isnan(slope), np.insert(steps, end, np.nan, axis), slope)
    return slope


def _stated(dataset: Dataset, u: Stored, dims: Sequence[str]) -> Array | None:
    shape = tuple(u.shape[u.dims.index(dim)] for dim in dims)

    def read(name: str) -> Array | None:
        variable = dataset.named(name, u)
        if variable is not None and not all(variable.dims) and variable.shape == shape:
            variable = replace(variable, dims=tuple(dims))
        if variable is None or not variable.numeric or not set(dims) <= set(variable.dims):
            return None
        others = [dim for dim in variable.dims if dim not in dims]
        values = FrameReader(variable, others, dims)([0] * len(others))
        return np.radians(values) if (unit_of(variable) or "").startswith("deg") else values

    for names in _COSINES:
        cosine, sine = map(read, names)
        if cosine is not None and sine is not None:
            return np.arctan2(sine, cosine)
    angle = read("angle")
    return read("ANGLE") if angle is None else angle
