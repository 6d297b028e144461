"""The mesh of an outline as a lattice of boxes, whose surface is then drawn onto the outline.

This serves solids, periodic domains, and any points that fill their bounding box.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import InputError
from mimetic_engine.geometry.builders import box
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import NodalMap, stacked
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.samples.cover import manifold
from mimetic_engine.samples.scattered.outline import inflated
from mimetic_engine.samples.scattered.simplices import Simplices
from mimetic_engine.topology.subdivision import Subdivision

_LEAST_VOLUME = 0.15
"""Moving its corners may shrink an element's Jacobian to this share of itself."""


def lattice(points: Array, bounds: Array, scales: Array, elements: float) -> list[Array]:
    """Return the breaks of about so many `elements` in `bounds`, closer where points are dense.

    The elements are about cubes once each axis is multiplied by its entry of `scales`.
    """
    widths = np.ptp(bounds, axis=1) * scales
    counts = widths * (elements / widths.prod()) ** (1 / len(widths))
    for _ in widths:  # An axis that gets two elements, though it is thin, takes them from the rest.
        wide = counts > 2
        counts[~wide] = 2
        counts[wide] *= min(elements / counts.prod(), 1) ** (1 / max(wide.sum(), 1))
    breaks = []
    for x, (low, high), count in zip(points.T, bounds, counts, strict=True):
        inner = np.quantile(x, np.linspace(0, 1, int(np.clip(count / 3, 1, 16)) + 1)[1:-1])
        knots = np.unique(np.r_[low, inner, high])
        lengths = np.diff(knots)
        if lengths.max() < 3 * lengths.min():
            knots, lengths = knots[[0, -1]], lengths[:1]
        shares = np.append(0, np.cumsum((lengths / lengths.sum()) ** 0.5))
        breaks.append(np.interp(np.linspace(0, shares[-1], round(count) + 1), shares, knots))
    return breaks


def fills_box(simplices: Simplices, volume: float) -> bool:
    """Tell whether the points' convex hull is as near a box of this volume as random ones' is."""
    count, n = len(simplices.points), simplices.dimension
    usual = (8 / 3 if n == 2 else 1.6) * math.log(count) ** (n - 1) / count
    return bool(simplices.measures.sum() >= volume * (1 - min(1.7 * usual + 2e-3, 0.3)))


def carved(
    simplices: Simplices, kept: Mask, metric: Array, breaks: list[Array], periodic: tuple[bool, ...]
) -> Mesh:
    """Return the boxes that lie mostly in the `kept` simplices, which are in `metric`."""
    n = len(breaks)
    halves = [(b[:-1, None] + np.diff(b)[:, None] * [0.26, 0.74]).ravel() for b in breaks]
    probes = np.stack(np.meshgrid(*halves, indexing="ij"), axis=-1)
    inside = np.append(kept, False)[simplices.holding(probes.reshape(-1, n) @ metric)]
    pairs = [size for b in breaks for size in (len(b) - 1, 2)]
    keep = manifold(inside.reshape(pairs).mean(axis=tuple(range(1, 2 * n, 2))) >= 0.5)
    labels = ndimage.label(keep)[0]
    sizes = np.bincount(labels.ravel()) * (np.arange(labels.max() + 1) > 0)
    keep &= (sizes >= min(2**n, sizes.max()))[labels]
    if not keep.any():
        raise InputError(
            "the valid samples do not fill a volume that a mesh could be laid over; if they lie "
            "on a surface or along lines, give a mesh"
        )

    def remove(*centre: Array) -> Mask:
        return ~keep[tuple(np.searchsorted(b, x) - 1 for b, x in zip(breaks, centre, strict=True))]

    mesh = box(breaks=[b.tolist() for b in breaks], periodic=periodic, remove=remove)
    points = inflated(simplices, kept) @ np.linalg.inv(metric)
    corners = points[simplices.corners[kept]]
    volume = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / math.factorial(n)
    return _drawn_onto(mesh, points[simplices.rim(kept)[2]], volume, breaks, periodic)


def _drawn_onto(
    mesh: Mesh, facets: Array, volume: float, breaks: list[Array], periodic: tuple[bool, ...]
) -> Mesh:
    """Move the boundary's vertices to the nearest of `facets`, as far as the elements allow.

    Flat sides cut off what bulges between the vertices, so these go on until the mesh has `volume`.
    """
    n, cells = mesh.dimension, Subdivision(mesh.complex, 1)
    table, ends = cells.numbering(0).cells, [np.array([-1.0, 1.0])] * n
    corners = mesh.points(ends[0])
    vertices = np.empty((cells.counts[0], n))
    vertices[table] = corners
    on_rim = cells.mask(0, mesh.complex.boundary_facets)
    steps = np.array([np.ptp(b) / (len(b) - 1) for b in breaks])
    moves = np.zeros_like(vertices)
    moves[on_rim] = steps * _steps_to(facets / steps, vertices[on_rim] / steps)
    shared = sparse.csr_array(
        (np.ones(table.size), table.ravel(), np.arange(len(table) + 1) * 2**n)
    )
    weights = shared.T @ shared.sum(axis=1)

    def measure(shifts: Array) -> float:
        return replace(
            mesh, geometry=NodalMap((corners + shifts[table]).reshape(-1, *[2] * n, n))
        ).measure

    if not any(periodic):
        outward = (vertices - shared.T @ (shared @ vertices) / weights[:, None]) * on_rim[:, None]
        before = measure(moves)
        rate = (measure(moves + 0.05 * outward) - before) / 0.05
        moves += np.clip((volume - before) / rate, -0.4, 0.4) * outward
    for _ in range(4):  # The vertices within follow part of the way.
        moves[~on_rim] = (shared.T @ (shared @ moves) / weights[:, None])[~on_rim]
    if breaks[0][0] == 0:  # The axis of a meridian stays where it is.
        moves[:, 0] = np.maximum(moves[:, 0], -vertices[:, 0]) * (vertices[:, 0] > 0)
    for a in np.flatnonzero(periodic):
        moves[np.isin(vertices[:, a], breaks[a][[0, -1]]), a] = 0

    def geometry() -> NodalMap:
        return NodalMap((corners + moves[table]).reshape(-1, *[2] * n, n))

    whole, axes = (
        np.prod(corners[:, -1] - corners[:, 0], axis=1) / 2**n,
        [np.linspace(-1, 1, 3)] * n,
    )
    while True:
        volumes = Frame(geometry().jacobian(slice(None), axes)).volume
        crushed = stacked([volumes], axes, len(table))[0].min(axis=0) < _LEAST_VOLUME * whole
        if not crushed.any():
            return replace(mesh, geometry=geometry())
        moves[np.unique(table[crushed])] *= 0.8


def _steps_to(facets: Array, points: Array) -> Array:
    """Return about the shortest step from each point to `(facet, corner, coordinate)`."""
    n = points.shape[1]
    sizes = np.linalg.norm(facets - facets.mean(axis=1, keepdims=True), axis=2).max(axis=1)
    counts = np.clip(30 * sizes ** (n - 1), 3, 3000).astype(int)
    owners: Index = np.repeat(np.arange(len(facets)), counts)
    weights = np.random.default_rng(0).dirichlet(np.ones(n), len(owners))
    dust = np.einsum("pk,pkc->pc", weights, facets[owners])
    nearest = KDTree(dust).query(points)[1]
    sides = facets[owners[nearest], 1:] - facets[owners[nearest], :1]
    normals, steps = np.linalg.svd(sides)[2][:, -1], dust[nearest] - points
    direct = normals * np.einsum("pc,pc->p", steps, normals)[:, None]
    return np.where(np.linalg.norm(steps - direct, axis=1, keepdims=True) < 0.3, direct, steps)
