"""The plane, solid, sphere or curved surface in which scattered points lie."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.flow_data import FlowData
from mimetic_engine.samples.scattered.surfaces import surface_normals

_FLAT = 1e-3
"""Points are in a plane if they are this thin for their width; files often have five digits."""


@dataclass(frozen=True)
class Space:
    """The Cartesian coordinates in which a flow is decomposed, and the way back to the user's.

    Attributes:
        kind: `flat` for a plane or a solid, `sphere` for longitude and latitude, else `surface`.
        points: `(sample, coordinate)`, with NaN for a sample that has no place.
        basis: `(coordinate, component)`: what each of the flow's components adds to each of
            these. On the sphere it is `(coordinate, component, sample)`.
        names: Those of the coordinates.
        periodic: Whether each wraps round.
        meridian: Whether the plane is that of a body of revolution, with the radius first.
    """

    kind: Literal["flat", "sphere", "surface"]
    points: Array
    basis: Array
    names: tuple[str, ...]
    periodic: tuple[bool, ...]
    meridian: bool = False

    def vectors(self, values: Array) -> Array:
        """Convert a frame's `(sample, component)` to `(sample, coordinate)`."""
        values = values[:, : self.basis.shape[1]]
        if self.kind == "sphere":
            return np.einsum("xcs,sc->sx", self.basis, values)
        used = self.basis.any(axis=0)
        return values[:, used] @ self.basis[:, used].T

    def components(self, vectors: Array) -> Array:
        """Convert `(coordinate, sample)` to the user's `(component, sample)`."""
        if self.kind == "sphere":
            return np.einsum("xcs,xs->cs", self.basis, vectors)
        return (
            vectors if np.array_equal(self.basis, np.eye(len(vectors))) else self.basis.T @ vectors
        )


def space_of(data: FlowData) -> Space:
    """Find the space that a flow's points fill.

    Raises:
        InputError: They lie on a line, or the flow lacks a component along them.
    """
    if data.coordinates == "lonlat":
        return _sphere(data)
    points = data.points[np.isfinite(data.points).all(axis=1)]
    given = points.shape[1]
    if len(points) <= 3:
        raise InputError(f"{len(points)} points are too few to fit a flow to")
    points = points[:: len(points) // 100_000 + 1]
    frame = _plane(points) if given == 3 else np.eye(given)
    centred = (points - points.mean(axis=0)) @ frame.T
    spreads = np.linalg.svdvals(centred / np.maximum(np.ptp(centred, axis=0), 1e-300))
    if given < 2 or spreads[1] <= 1e-6 * spreads[0]:
        raise InputError("the samples lie on a line, so they enclose no area")
    axes = np.abs(frame).argmax(axis=1)
    aligned = np.count_nonzero(frame) == len(frame)
    periodic = tuple(bool(any(data.periodic[a : a + 1])) for a in axes)
    curved = len(frame) == 3 and surface_normals(data.points) is not None
    if any(periodic) and (curved or not aligned):
        raise InputError("`periodic` needs samples that fill a box along the coordinate axes")
    return Space(
        "surface" if curved else "flat",
        data.points @ frame.T,
        frame @ _directions(data, frame),
        tuple(data.axis_names[a] for a in axes) if aligned else ("s", "t"),
        periodic,
        data.coordinates == "axisymmetric",
    )


def _plane(points: Array) -> Array:
    """Return the axes, as rows, of the plane that points in space lie in; or else all three."""
    low, extent = points.min(axis=0), np.ptp(points, axis=0)
    flat = extent <= _FLAT * np.median(extent)
    heights = (points - low) / np.where(flat, 1, extent)
    # A plane flow that was computed on one layer of cells has its points twice.
    flat |= (np.minimum(heights, 1 - heights).max(axis=0) < 1e-4) & (len(points) > 8)
    if flat.any():
        return np.delete(np.eye(3), flat.argmax(), axis=0)
    centred = points - points.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1]
    widths = np.ptp(centred @ axes, axis=0)
    if widths[0] > _FLAT * widths[1]:
        return np.eye(3)
    normal = axes[:, 0] * np.sign(axes[np.abs(axes[:, 0]).argmax(), 0])
    seed = np.eye(3)[int(abs(normal[0]) > 0.7)]
    first = seed - normal * (seed @ normal)
    return np.array([first, np.cross(normal, first)]) / np.linalg.norm(first)


def _directions(data: FlowData, frame: Array) -> Array:
    """Return the matrix `(coordinate, component)` of the components that run along `frame`."""
    names, directions = data.component_names, np.zeros((frame.shape[1], len(data.component_names)))
    for axis in np.flatnonzero(frame.any(axis=0)):
        name = dict(zip("xyz", "uvw", strict=True)).get(data.axis_names[axis])
        named = data.coordinates == "cartesian" and name in names
        if not named and axis >= len(names):
            raise InputError(
                f"the samples spread along {data.axis_names[axis]}, but the flow has no component "
                "along it; name one in `columns`"
            )
        directions[axis, names.index(str(name)) if named else axis] = 1
    return directions[:, : np.flatnonzero(directions.any(axis=0)).max() + 1]


def _sphere(data: FlowData) -> Space:
    lon, lat = np.radians(data.points[:, :2]).T
    east = np.array([-np.sin(lon), np.cos(lon), 0 * lon])
    north = np.array([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)])
    # Rounding makes one point of the copies at a pole, and of those on both sides of the seam.
    up = np.cross(east, north, axis=0).T.round(13) + 0.0
    basis = np.stack([east, north], axis=1)
    return Space("sphere", up * (data.radius or 6_371_000.0), basis, ("x", "y", "z"), (False,) * 3)
