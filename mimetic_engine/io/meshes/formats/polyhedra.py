"""Polyhedra, as cells of the standard shapes."""

import numpy as np
from scipy.spatial import cKDTree

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import MeshError
from mimetic_engine.io.meshes.raw import Block, block, tag_groups
from mimetic_engine.io.meshes.reference import HEX, LINEAR, PRISM, PYRAMID, TET
from mimetic_engine.io.meshes.split import check_size
from mimetic_engine.io.vtk.dataset import Faces
from mimetic_engine.linalg.sorting import number_rows


def polyhedra(
    points: Array, faces: Faces, visible: Mask, tags: Index | None
) -> tuple[Array, list[Block]]:
    """Cut the visible polyhedra into cones from their centres, or one layer of them into prisms.

    A face with over four corners is first cut into a fan round its own centre. Returns the points
    with the new ones after them, and blocks whose cells have the numbers of their polyhedra.
    """
    check_size(4 * len(faces.nodes))
    if not np.isfinite(points).all():
        raise MeshError("a point of the polyhedra is not finite")
    firsts, kept = np.cumsum(faces.sizes) - faces.sizes, visible[faces.cells]
    above = _layer(points)
    if above is not None:
        kept &= np.logical_and.reduceat(above[faces.nodes] >= 0, firsts)
    else:
        owner = np.repeat(faces.cells, faces.sizes)
        sums = [np.bincount(owner, x[faces.nodes]) for x in points.T]
        apexes = len(points)
        points = np.vstack([points, np.transpose(sums / np.maximum(np.bincount(owner), 1))])
    blocks = []
    for size in np.unique(faces.sizes[kept]).tolist():
        chosen = np.flatnonzero(kept & (faces.sizes == size))
        rings, cells = faces.nodes[firsts[chosen, None] + np.arange(size)], faces.cells[chosen]
        points, bases = _fans(points, rings)
        cells = np.repeat(cells, len(bases) // len(rings))
        if above is not None:
            points, tops = _fans(points, above[rings])
            nodes, shape = np.hstack([bases, tops]), HEX if size == 4 else PRISM
        else:
            nodes, shape = np.column_stack([bases, apexes + cells]), PYRAMID if size == 4 else TET
        groups = {} if tags is None else tag_groups(tags[cells])
        blocks.append(block(LINEAR[shape], nodes, cells, groups))
    return points, blocks


def _fans(points: Array, rings: Index) -> tuple[Array, Index]:
    """Small faces as they are, and large ones as triangles. Both sides of a face share its hub."""
    if rings.shape[1] <= 4:
        return points, rings
    number = number_rows(np.sort(rings, axis=1))[0]
    centres = np.empty((number.max() + 1, 3))
    centres[number] = points[rings].mean(axis=1)
    hubs = np.broadcast_to(len(points) + number[:, None], rings.shape)
    fans = np.stack([rings, np.roll(rings, -1, axis=1), hubs], axis=2)
    return np.vstack([points, centres]), fans.reshape(-1, 3)


def _layer(points: Array) -> Index | None:
    """If the mesh is one cell thick: the point above each point of its bottom, and else −1."""
    for axis in (2, 1, 0):
        height, plane = points[:, axis] - points[:, axis].min(), np.delete(points, axis, axis=1)
        top = height > height.max() / 2
        if 2 * top.sum() == len(top) and np.allclose(
            height, top * height.max(), 0, 1e-6 * height.max()
        ):
            gaps, nearest = cKDTree(plane[top]).query(plane[~top])
            if gaps.max() <= 1e-6 * np.ptp(plane):
                above = np.full(len(points), -1)
                above[~top] = np.flatnonzero(top)[nearest]
                return above
    return None
