"""Meshes whose vertex numbers say what is joined, and whose nodes say where it is.

A periodic mesh of this kind has one number for a vertex and its images. Opening the seams gives
each place a vertex of its own, and turns the joins into periodic links.
"""

from dataclasses import replace

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.io.meshes.facets import facets_of, shortest_edges
from mimetic_engine.io.meshes.raw import RawMesh, block
from mimetic_engine.io.meshes.reference import LINEAR
from mimetic_engine.io.meshes.repair import check_coordinates
from mimetic_engine.io.meshes.rows import as_sets, components, find_rows, grouped
from mimetic_engine.io.meshes.split import mapped
from mimetic_engine.linalg.sorting import number_rows

_APART = 1e-2
"""Copies of a vertex further apart than this fraction of an edge are periodic images."""


def opened(raw: RawMesh) -> RawMesh:
    """`raw` has vertex numbers as its corners; the result has points."""
    check_coordinates(raw)
    cells, count = raw.cells, len(raw.points)
    places = [mapped(raw.points, c.nodes, c.layout.weights(c.shape.vertices * 1.0)) for c in cells]
    points = np.concatenate([raw.points, *(x.reshape(-1, x.shape[2]) for x in places)])
    # At first every corner of every cell is a point of its own.
    first = np.cumsum([count, *(part.corners.size for part in cells)])
    loose = [
        replace(part, corners=start + np.arange(part.corners.size).reshape(part.corners.shape))
        for part, start in zip(cells, first, strict=False)
    ]
    vertex = np.concatenate([np.full(count, -1), *(part.corners.ravel() for part in cells), [-1]])
    joined, copies = facets_of(cells), facets_of(loose).corners
    copies = np.take_along_axis(copies, np.argsort(vertex[copies], axis=1), axis=1)
    partner = np.unique(joined.ids, return_index=True)[1][joined.ids]
    sides = np.flatnonzero(partner != np.arange(len(partner)))
    pairs = np.stack([copies[sides], copies[partner[sides]]], axis=2)
    pairs = np.where(pairs < 0, pairs[:, -1:], pairs)
    shifts = points[pairs[..., 1]] - points[pairs[..., 0]]
    reach = _APART * shortest_edges(points, loose)[joined.cells[sides]]
    touching = np.linalg.norm(shifts, axis=2).max(axis=1) <= reach

    new = np.append(components(len(points), pairs[touching].reshape(-1, 2)), -1)
    blocks = [replace(part, corners=new[part.corners]) for part in loose]
    for part in raw.blocks:
        if part.shape.dimension == raw.dimension - 1:
            side = find_rows(joined.corners, as_sets(part.corners, copies.shape[1]))
            part, side = part.take(np.flatnonzero(side >= 0)), side[side >= 0]
            rank = part.corners.argsort(axis=1).argsort(axis=1) - part.corners.shape[1]
            corners = np.take_along_axis(new[copies[side]], rank, axis=1)
            blocks.append(block(LINEAR[part.shape], corners, part.numbers, part.groups))
    links = _links(new[pairs[~touching]], shifts[~touching], reach[~touching])
    return replace(raw, points=points, blocks=blocks, links=links)


def _links(pairs: Index, shifts: Array, reach: Array) -> list[Index]:
    """One link for the facets that one translation moves; any other facet has its own."""
    if not len(pairs):
        return []
    steps = np.rint(shifts.clip(-1e50, 1e50) / max(reach.min(), 1e-9 * np.abs(shifts).max()))
    steps = np.unique(steps, return_inverse=True)[1].reshape(len(pairs), -1)
    return [pairs[rows].reshape(-1, 2) for _, rows in grouped(number_rows(steps)[0])]
