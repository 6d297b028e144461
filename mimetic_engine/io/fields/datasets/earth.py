"""The sphere as CF files describe it: its radius, a rotated pole, and a grid's directions."""

import re

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.geometry.rounding import rounding_error, unrounded
from mimetic_engine.io.fields.datasets.packing import numbers_in
from mimetic_engine.io.fields.datasets.stored import Dataset, Stored

_RADII = ("earth_radius", "planet_radius", "sphere_radius", "radius_of_earth")
_POLE = ("grid_north_pole_longitude", "grid_north_pole_latitude")


def grid_mapping(dataset: Dataset, field: Stored) -> Stored | None:
    """Return the variable whose attributes describe the field's map projection."""
    text = field.text("grid_mapping")
    # Section 5.6 of the CF conventions allows several, as in `wgs84: lat lon osgb: x y`.
    named = [dataset.named(name, field) for name in re.findall(r"([^\s:]+):", text) or text.split()]
    found = [each for each in named if each is not None]
    found = found or [each for each in dataset.variables if "grid_mapping_name" in each.attrs]
    found.sort(key=lambda each: each.text("grid_mapping_name") == "latitude_longitude")
    return found[0] if found else None


def stated_radius(dataset: Dataset, field: Stored) -> float | None:
    """Return the file's radius in metres. For an ellipsoid it is the mean, (2a + b) / 3."""
    mapping = grid_mapping(dataset, field)
    for attrs in (mapping.attrs if mapping else {}, field.attrs, dataset.attrs):
        radii = [n for name in _RADII for n in numbers_in(attrs, name)]
        for major in numbers_in(attrs, "semi_major_axis"):
            minors = [major * (1 - 1 / f) for f in numbers_in(attrs, "inverse_flattening") if f]
            radii.append(
                (2 * major + [*numbers_in(attrs, "semi_minor_axis"), *minors, major][0]) / 3
            )
        if radii and 0 < radii[0] < np.inf:
            in_kilometres = 6300 < radii[0] < 6400  # as netCDF-Java once wrote it
            return float(radii[0]) * (1000 if in_kilometres else 1)
    return None


def pole_rotation(dataset: Dataset, field: Stored) -> Array | None:
    """Return the matrix from a rotated grid's unit vectors to the true ones, if it is given."""
    mapping = grid_mapping(dataset, field)
    pole = [n for name in _POLE for n in numbers_in(mapping.attrs, name)[:1]] if mapping else []
    if mapping is None or len(pole) < 2:
        return None
    up = unit_vectors(np.array(pole, float))
    east, north = tangents(np.array(pole, float))
    # The true pole lies at the grid's longitude `north_pole_grid_longitude`, by default 0.
    turn = np.radians([*numbers_in(mapping.attrs, "north_pole_grid_longitude"), 0][0])
    first = np.cos(turn) * north + np.sin(turn) * east
    return np.stack([first, np.cross(up, first), up], axis=1)


def unrotated(points: Array, rotation: Array | None) -> Array:
    """Return the true longitudes and latitudes of points on a rotated grid."""
    if rotation is None:
        raise InputError(
            "the coordinates are those of a rotated pole, but its place is missing; add the grid "
            f"mapping with {' and '.join(_POLE)}, or the true longitude and latitude of each point"
        )
    return angles(unit_vectors(points) @ rotation.T)


def unit_vectors(points: Array) -> Array:
    """Return `(..., 3)` for longitudes and latitudes in degrees, `(..., 2)`."""
    lon, lat = np.moveaxis(np.radians(points), -1, 0)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def unrounded_nodes(points: Array, sphere: bool = True) -> Array:
    """Return a grid's nodes without their rounding; on the sphere, as unit vectors."""
    error = rounding_error(points)
    return (
        unrounded(unit_vectors(points), np.radians(error)) if sphere else unrounded(points, error)
    )


def angles(vectors: Array) -> Array:
    """Return the longitudes and latitudes, in degrees, toward which these vectors point."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=-1))


def tangents(points: Array) -> tuple[Array, Array]:
    """Return the unit vectors toward the east and toward the north."""
    lon = np.radians(points[..., 0])
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    return east, np.cross(unit_vectors(points), east)


def bearing(points: Array, vectors: Array) -> Array:
    """Return the angle of each vector in space, anticlockwise from the east at its point."""
    east, north = tangents(points)
    return np.arctan2((vectors * north).sum(axis=-1), (vectors * east).sum(axis=-1))
