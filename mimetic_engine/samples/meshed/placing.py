"""Where samples lie in a mesh: a file's own, or one that the user gives."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.location import nearest_in
from mimetic_engine.geometry.maps import stacked
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.rectilinear import find_grid, group_equal
from mimetic_engine.io.fields.flow_data import Cells
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import gauss
from mimetic_engine.samples.cloud import Cloud
from mimetic_engine.samples.fit import on_mesh

_MANY = 500_000
"""From this many cells, a centroid close to its cell's middle is not located more exactly."""

_NEAR = 0.05
"""A sample outside an element by less than this share of its width is on its side."""


@dataclass(frozen=True)
class Placed:
    """Samples in a mesh.

    Attributes:
        mesh: The mesh.
        points: `(sample, coordinate)`.
        elements: The element that holds each sample, or −1.
        reference: `(sample, axis)`: the coordinates there.
        trusted: The samples that the fit may use. One that lies on a slit belongs to neither side.
        cells: For cell data, the sample of each element.
    """

    mesh: Mesh
    points: Array
    elements: Index
    reference: Array
    trusted: Mask
    cells: Index | None = None


def positions(mesh: Mesh, elements: Index, reference: Array) -> Array:
    """Return the points `(point, coordinate)` with these reference coordinates `(point, axis)`."""
    result = np.empty((len(elements), mesh.space_dimension))

    def work(part: slice) -> None:
        axes = [xi[None] for xi in reference[part].T]
        x = mesh.geometry.position(elements[part], axes)
        result[part] = stacked(x, axes, part.stop - part.start)[:, 0].T

    map_chunks(work, len(elements), 8)
    return result


def jacobians(mesh: Mesh, elements: Index, reference: Array) -> Array:
    """Return the elements' Jacobians at these points: `(point, coordinate, axis)`."""
    axes = [xi[None] for xi in reference.T]
    rows = mesh.geometry.jacobian(elements, axes)
    return np.stack([stacked(row, axes, len(elements))[:, 0].T for row in rows], axis=1)


def element_moments(mesh: Mesh) -> tuple[Array, Array]:
    """Return each element's measure, and its centroid `(element, coordinate)`."""
    axes = [gauss(2)[0]] * mesh.dimension

    def work(part: slice) -> tuple[Array, Array]:
        volume = Frame(mesh.geometry.jacobian(part, axes)).volume
        found = stacked([volume, *mesh.geometry.position(part, axes)], axes, part.stop - part.start)
        total = found[0].sum(axis=0)
        return total, ((found[1:] * found[0]).sum(axis=1) / total).T

    measures, centroids = zip(*map_chunks(work, mesh.element_count, 8), strict=True)
    return np.concatenate(measures), np.concatenate(centroids)


def in_own_cells(cells: Cells, points: Array) -> Placed:
    """Place a file's samples, at `points` in the mesh's coordinates, in the file's own mesh."""
    mesh, count, n = cells.mesh, len(points), cells.mesh.dimension
    elements, reference = np.full(count, -1), np.zeros((count, n))
    if cells.location == "cell":
        measures, centroids = element_moments(mesh)
        totals = np.bincount(cells.samples, measures, count)
        sums = np.stack([np.bincount(cells.samples, measures * x, count) for x in centroids.T], 1)
        points = sums / np.where(totals > 0, totals, np.nan)[:, None]
        farthest_first = np.argsort(-np.linalg.norm(centroids - points[cells.samples], axis=1))
        elements[cells.samples[farthest_first]] = farthest_first
        middles = mesh.points(np.zeros(1))[elements, 0]
        sizes = measures[elements] ** (1 / n)
        slack = 1e-7 if count < _MANY else 1e-3
        loose = np.flatnonzero(np.linalg.norm(points - middles, axis=1) > slack * sizes)
    else:
        element, corner = np.nonzero(cells.samples >= 0)
        entry = np.full(count, -1)
        entry[cells.samples[element, corner]] = np.arange(len(element))
        found = entry >= 0
        elements[found], reference[found] = element[entry[found]], _corners(n)[corner[entry[found]]]
        hosts = elements if cells.hosts is None else cells.hosts
        loose = np.flatnonzero(~found & (hosts >= 0))
        elements[loose] = hosts[loose]
    if len(loose):
        reference[loose] = _within(mesh, points[loose], elements[loose])[0]
    by_cell = cells.samples if cells.location == "cell" else None
    return Placed(mesh, points, elements, reference, elements >= 0, by_cell)


def located(mesh: Mesh, points: Array, own: Placed | None = None) -> Placed:
    """Place samples in any mesh. Their `own` cells, if any, tell the two sides of a slit apart."""
    elements, reference = np.full(len(points), -1), np.zeros((len(points), mesh.dimension))
    finite = np.flatnonzero(np.isfinite(points).all(axis=1))
    elements[finite], reference[finite] = mesh.locate(points[finite])
    if len(lost := finite[elements[finite] < 0]):
        elements[lost], reference[lost] = _just_outside(mesh, points[lost])
    trusted = elements >= 0
    doubtful = _on_slits(mesh, elements, reference)
    trusted[doubtful] = False
    if own is not None and len(doubtful := doubtful[own.elements[doubtful] >= 0]):
        inward = positions(own.mesh, own.elements[doubtful], 0.99 * own.reference[doubtful])
        sides = mesh.locate(inward)[0]
        doubtful, sides = doubtful[sides >= 0], sides[sides >= 0]
        elements[doubtful], trusted[doubtful] = sides, True
        reference[doubtful] = _within(mesh, points[doubtful], sides)[0]
    return Placed(mesh, points, elements, reference, trusted)


def check_cover(placed: Placed, valid: Mask) -> None:
    """Warn or raise where the `valid` samples do not cover a mesh that was not made from them."""
    valid = valid & np.isfinite(placed.points).all(axis=1)
    points, inside = placed.points[valid], placed.elements[valid] >= 0
    vertices = inside & (np.abs(placed.reference[valid]) > 1 - 1e-3).all(axis=1)
    if vertices.all() and len(points) >= 0.1 * placed.mesh.element_count:
        corners = placed.mesh.complex.entities[0].T
        local = (placed.reference[valid] > 0) @ 2 ** np.arange(placed.mesh.dimension)[::-1]
        if np.isin(corners, corners[placed.elements[valid], local]).any(axis=1).all():
            return
    first = np.unique(group_equal(points), return_index=True)[1]
    points, rows = points[first], np.arange(len(first))
    cloud = Cloud(points, points, rows, np.eye(points.shape[1]), find_grid(points))
    on_mesh(cloud, placed.mesh, inside[first])


def _corners(n: int) -> Array:
    return 2.0 * np.indices((2,) * n).reshape(n, -1).T - 1


def _within(mesh: Mesh, points: Array, elements: Index) -> tuple[Array, Array]:
    """Return the reference coordinates nearest to each point in its element, and the gap left."""
    reference, gaps = np.zeros((len(points), mesh.dimension)), np.zeros(len(points))

    def work(part: slice) -> None:
        start = reference[part].T.copy()
        xi, gaps[part] = nearest_in(mesh.geometry, points[part].T, elements[part], start)
        reference[part] = xi.T

    map_chunks(work, len(points), 8)
    return reference, gaps


def _just_outside(mesh: Mesh, points: Array) -> tuple[Index, Array]:
    """Place the points that miss the mesh only by rounding, or as an arc misses its chord."""
    solid = mesh.dimension == mesh.space_dimension
    rim = mesh.complex.elements_of(mesh.complex.boundary_facets)
    rim = np.unique(rim) if solid and len(rim) else np.arange(mesh.element_count)
    middle = np.zeros((len(rim), mesh.dimension))
    widths = 2 * np.linalg.norm(jacobians(mesh, rim, middle), axis=1)
    ranks = list(range(1, min(4, len(rim)) + 1))
    distances, near = KDTree(positions(mesh, rim, middle)).query(points, ranks)
    elements, reference = np.full(len(points), -1), np.zeros((len(points), mesh.dimension))
    best = np.full(len(points), np.inf)
    for distance, trial in zip(distances.T, near.T, strict=True):
        rows = np.flatnonzero(distance < widths[trial].sum(axis=1))
        xi, gaps = _within(mesh, points[rows], rim[trial[rows]])
        allowed = widths[trial[rows]].min(axis=1) * (_NEAR if solid else 4 * _NEAR)
        better = gaps < np.minimum(best[rows], allowed)
        rows = rows[better]
        elements[rows], reference[rows], best[rows] = rim[trial[rows]], xi[better], gaps[better]
    return elements, reference


def _on_slits(mesh: Mesh, elements: Index, reference: Array) -> Index:
    """Return the samples on the boundary that have the mesh just beyond it too."""
    n = mesh.dimension
    if not len(mesh.complex.boundary_facets):
        return np.zeros(0, int)
    rows = np.flatnonzero((elements >= 0) & (np.abs(reference).max(axis=1) > 1 - 1e-5))
    side = 2 * np.arange(n) + (reference[rows] > 0)
    outer = mesh.complex.neighbours[elements[rows, None], side] < 0
    outer &= np.abs(reference[rows]) > 1 - 1e-5
    rows, outer = rows[outer.any(axis=1)], outer[outer.any(axis=1)]
    if not len(rows):
        return rows
    beyond = positions(mesh, elements[rows], reference[rows] * np.where(outer, 1 + 1e-4, 0.99))
    found = mesh.locate(beyond)[0]
    return rows[(found >= 0) & (found != elements[rows])]
