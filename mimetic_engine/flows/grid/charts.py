"""The metric of each kind of grid: flat, axisymmetric, longitude and latitude, or curvilinear."""

from math import prod

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.flows.grid.complex import GridComplex
from mimetic_engine.flows.grid.lattice import Lattice, folded, on_sphere
from mimetic_engine.flows.grid.metric import Metric, reciprocal
from mimetic_engine.flows.grid.stencils import Axis
from mimetic_engine.geometry import rounding

EARTH = 6_371_000.0
_JITTER = 0.004
"""Nodes whose rms error, in steps, is more than this and than rounding explains are scattered."""


def round_the_globe(lattice: Lattice) -> tuple[Lattice, tuple[slice, ...]]:
    """Close a grid of longitudes that goes all round, and add each pole that is a step away.

    Returns:
        The grid, and the lines that it had before.
    """
    lon, lat = (axis.lines for axis in lattice.axes)
    if np.abs(lat).max() > 90.001:
        raise InputError(
            f"a latitude is {lat[np.abs(lat).argmax()]:g}°, beyond the pole; check the order of "
            "the columns, or set `coordinates` to `cartesian`"
        )
    lat = np.where(np.abs(lat) > 89.999, np.copysign(90.0, lat), lat)
    south = north = False
    if len(lon) > 2 and lon[0] + 360 - lon[-1] < 1.5 * np.diff(lon).max():
        lattice = folded(lattice, 0, Axis(lon, 360.0))
        south = 0 < lat[0] + 90 < 1.05 * (lat[1] - lat[0])
        north = 0 < 90 - lat[-1] < 1.05 * (lat[-1] - lat[-2])
    lines = np.concatenate([[-90.0] * int(south), lat, [90.0] * int(north)])
    given = slice(None), slice(int(south), int(south) + len(lat))
    return folded(lattice, 1, Axis(lines), int(south)), given


def down_to_the_axis(lattice: Lattice) -> tuple[Lattice, tuple[slice, ...]]:
    """Add the axis of symmetry to a meridian's grid that starts half a step from it.

    Returns:
        The grid, and the lines that it had before.
    """
    r = lattice.axes[0].lines.copy()
    r[np.abs(r) < 1e-3 * np.diff(r).min()] = 0.0
    if r[0] < 0:
        raise InputError(
            f"the radius runs from {r[0]:g}, but axisymmetric samples lie on one side of the "
            "axis; keep that half, or set `coordinates` to `cartesian`"
        )
    added = int(0 < r[0] < 0.6 * (r[1] - r[0]))
    axis = Axis(np.append([0.0] * added, r))
    return folded(lattice, 0, axis, added), (slice(added, None), slice(None))


def metric_of(lattice: Lattice, coordinates: str, radius: float | None) -> Metric | None:
    """Return a grid's metric, or None for a curvilinear grid that folds, collapses or zigzags."""
    if lattice.points is not None:
        return _curvilinear(lattice, lattice.points, coordinates, radius or EARTH)
    n, shape = len(lattice.axes), lattice.shape
    numbers = np.arange(prod(shape)).reshape(shape)
    if coordinates == "lonlat":
        lon, lat = (axis.lines for axis in lattice.axes)
        north = float(np.radians(radius or EARTH))
        east = np.tile(np.where(np.abs(lat) == 90, 0, north * np.cos(np.radians(lat))), len(lon))
        return Metric(
            [[east, 0.0], [0.0, north]],
            [[reciprocal(east), 0.0], [0.0, 1 / north]],
            east * north,
            varying=1,
            collapsed=[numbers[:, j] for j in (0, -1) if abs(lat[j]) == 90],
            longitudes=np.radians(lon),
        )
    identity = np.eye(n).tolist()
    if coordinates == "axisymmetric":
        r = lattice.axes[0].lines
        on_axis = [numbers[0]] if r[0] == 0 else []
        return Metric(identity, identity, 1.0, np.repeat(r, shape[1]), 0, collapsed=on_axis)
    return Metric(identity, identity)


def _curvilinear(lattice: Lattice, points: Array, coordinates: str, radius: float) -> Metric | None:
    placed = np.asarray(np.isfinite(points).all(axis=0))
    grid = GridComplex(lattice.axes, placed, 6)
    flat = np.where(placed, points, 0.0).reshape(len(points), -1)
    frame = on_sphere(*flat) if coordinates == "lonlat" else None
    space = flat if frame is None else radius * frame[2]
    nodes = np.where(placed.ravel(), space, np.nan).T.reshape(*placed.shape, -1)
    error = rounding.rounding_error(points) * (1.0 if frame is None else np.radians(radius))
    step, jitter = rounding.shortest_step(nodes), rounding.jitter(nodes)
    if jitter > max(_JITTER * step, min(3 * error, 0.05 * step)):
        return None
    if jitter <= 6 * error:  # Otherwise the samples really lie where they say.
        space = np.nan_to_num(rounding.unrounded(nodes, error)).reshape(-1, len(space)).T
    basis = np.array([(grid.derivative(a) @ space.T).T for a in grid.directions])
    if frame is not None:
        basis = np.einsum("acn,icn->ain", basis, frame[:2])
    matrices = np.moveaxis(basis, -1, 0)
    jacobian = np.linalg.det(matrices)
    sign = np.sign(np.median(jacobian[placed.ravel()]))
    folded_over = sign * jacobian <= 1e-3 * np.linalg.norm(basis, axis=1).prod(axis=0)
    folded_over |= np.abs(jacobian) < 1e-12 * np.abs(jacobian).max()
    if folded_over.all() or (coordinates == "axisymmetric" and flat[0][placed.ravel()].min() <= 0):
        return None
    matrices[folded_over] = matrices[~folded_over][0]
    dual = np.ascontiguousarray(np.linalg.inv(matrices).transpose(2, 1, 0))
    return Metric(
        list(basis),
        list(dual),
        np.linalg.det(matrices),
        flat[0] if coordinates == "axisymmetric" else None,
        rectilinear=False,
        points=flat if frame is None else None,
        unusable=folded_over,
        frame=None if frame is None else frame[:2],
    )
