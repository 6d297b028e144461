"""Writing one frame's samples as a VTU file, which ParaView reads."""

from pathlib import Path

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.flows.frame_result import FrameResult
from mimetic_engine.geometry.rectilinear import find_grid, flattest_axis
from mimetic_engine.io.fields.flow_data import FlowData
from mimetic_engine.io.vtu import lagrange_order, write_cells, write_vtu

_CELL_TYPES = {0: 1, 1: 3, 2: 9, 3: 12}
"""VTK's vertex, line, quadrilateral and hexahedron."""


def write_frame(path: Path, data: FlowData, result: FrameResult) -> None:
    """Write a frame on its domain's mesh, if it has that; else on its grid, or as bare points."""
    if result.forms and len(data.times) == 1:
        write_vtu(path, next(iter(result.forms.values())).complex, result.forms)
        return
    points = result.samples.get("points", data.points.T).T
    fields = {name: values.T for name, values in result.fields.items()}
    valid: Mask = np.asarray(np.isfinite(np.hstack([fields["field"], points])).all(axis=1))
    flat = None
    if points.shape[1] > fields["field"].shape[1]:
        flat = flattest_axis(points)
        fields |= {name: np.insert(v, flat, 0, axis=1) for name, v in fields.items() if v.ndim == 2}
    cells = _cells(
        _sites(
            data,
            points if flat is None else np.delete(points, flat, axis=1),
            result.facts["dimension"],
        )
    )
    cells = cells[(valid[cells] & (cells >= 0)).all(axis=1)]
    if not len(cells):
        cells = np.flatnonzero(valid)[:, None]
    if data.coordinates == "lonlat":
        up, tangents = _on_sphere(points)
        points = (data.radius or 1.0) * up
        vectors = {name: values for name, values in fields.items() if values.ndim == 2}
        fields |= {name: np.einsum("pc,cpx->px", v, tangents) for name, v in vectors.items()}
    kept = ((name, v.reshape(len(v), -1)[valid].astype(float)) for name, v in fields.items())
    cell_type = _CELL_TYPES[cells.shape[1].bit_length() - 1]
    write_cells(path, points[valid].astype(float), (np.cumsum(valid) - 1)[cells], cell_type, kept)


def _sites(data: FlowData, points: Array, dimension: int) -> Index:
    """The sample at each site of the samples' grid, or −1; no site, if they have no grid."""
    shape = [length for length in data.layout.sample_shape if length > 1]
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    if len(shape) == dimension:
        sites = np.arange(len(points)).reshape(shape)
    elif points.shape[1] == dimension and (grid := find_grid(points[placed])):
        sites = np.full(grid.shape, -1)
        sites[tuple(grid.sites.T)] = placed
    else:
        return np.full((1,) * dimension, -1)
    for axis in range(dimension) if data.coordinates == "lonlat" else ():
        first, second, last = (_on_sphere(points[sites.take(k, axis)])[0] for k in (0, 1, -1))
        if np.linalg.norm(last - first) <= 1.5 * np.linalg.norm(second - first):
            sites = np.concatenate([sites, sites.take([0], axis)], axis)  # across the seam
    return sites


def _cells(sites: Index) -> Index:
    """The corners of each cell of a grid, in VTK's order."""
    corners = [
        sites[tuple(slice(1, None) if high else slice(-1) for high in corner)].ravel()
        for corner in np.ndindex((2,) * sites.ndim)
    ]
    return np.stack(corners, axis=1)[:, lagrange_order(sites.ndim, 1)]


def _on_sphere(points: Array) -> tuple[Array, Array]:
    """The unit vectors up, and those east and north, at longitudes and latitudes."""
    (cos_lon, cos_lat), (sin_lon, sin_lat) = (f(np.radians(points.T)) for f in (np.cos, np.sin))
    up = np.stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat], axis=1)
    east = np.stack([-sin_lon, cos_lon, 0 * cos_lon], axis=1)
    return up, np.array([east, np.cross(up, east)])
