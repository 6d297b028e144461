"""Meshes with pyramids, which have no small conforming split into hexahedra.

Every cell is first cut into tetrahedra. Each is a cone from its lowest-numbered corner, and each
quadrilateral face is cut from its own lowest corner, so neighbours agree. A face of order p is of
total degree 2p, so tetrahedra of that order keep every face exactly.
"""

from dataclasses import replace

import numpy as np

from mimetic_engine.arrays import Index
from mimetic_engine.errors import MeshError
from mimetic_engine.io.meshes.facets import Facets
from mimetic_engine.io.meshes.node_orders import gmsh_layout
from mimetic_engine.io.meshes.raw import Block, RawMesh, block, combined
from mimetic_engine.io.meshes.reference import LINEAR, MAX_ORDER, QUAD, TET, TRIANGLE, Shape
from mimetic_engine.io.meshes.rows import components, find_rows, grouped
from mimetic_engine.io.meshes.split import check_size, mapped
from mimetic_engine.linalg.sorting import number_rows


def as_tetrahedra(raw: RawMesh) -> RawMesh:
    """Return a mesh that has pyramids with every solid cut into tetrahedra."""
    # Periodic partners rank alike, so that their faces are cut alike.
    rank = components(len(raw.points), np.concatenate([np.zeros((0, 2), int), *raw.links]))
    order = 2 * max(part.layout.order for part in raw.cells if part.shape is not TET)
    if order > MAX_ORDER[3]:
        raise MeshError(f"a mesh with pyramids may have geometry order {MAX_ORDER[3] // 2} at most")
    check_size(6 * sum(map(len, raw.cells)) * (order + 1) ** 3)
    layout = gmsh_layout(TET, order)
    inside = LINEAR[TET].weights(layout.positions)
    blocks, points = [], [raw.points]
    count = len(raw.points)
    for part in raw.blocks:
        if part.shape is QUAD:
            lowest = rank[part.corners].argmin(axis=1)[:, None]
            for half in ([0, 1, 2], [0, 2, 3]):
                corners = np.take_along_axis(part.corners, (lowest + half) % 4, axis=1)
                blocks.append(block(LINEAR[TRIANGLE], corners, part.numbers, part.groups))
        elif part.shape is TET or part.shape.dimension < 3:
            blocks.append(part)
        else:
            for alike, tets in _cuts(part, rank):
                for tet in tets:
                    where = inside @ part.shape.vertices[tet]
                    new = mapped(raw.points, alike.nodes, part.layout.weights(where))
                    nodes = count + np.arange(new.size // 3).reshape(len(alike), -1)
                    points.append(new.reshape(-1, 3))
                    count += nodes.size
                    corners = alike.corners[:, tet]
                    blocks.append(Block(layout, nodes, corners, alike.numbers, alike.groups))
    return combined(replace(raw, points=np.concatenate(points), blocks=blocks))


def facets_before(before: Facets, after: Facets) -> Index:
    """Return, for each side of the tetrahedra, the facet that it was cut from, or −1."""
    triples = np.concatenate([np.delete(before.corners, i, axis=1) for i in range(4)])
    found = find_rows(triples, after.corners[:, 1:])
    return np.where(found < 0, -1, before.ids[found % len(before.ids)])


def _cuts(part: Block, rank: Index) -> list[tuple[Block, list[list[int]]]]:
    """The cells sorted by how they are cut, with the corners of their tetrahedra."""
    ranks = rank[part.corners]
    rings = [range(ranks.shape[1]), *(ring for ring in part.shape.facets if len(ring) == 4)]
    lowest = np.stack([np.array(ring)[ranks[:, ring].argmin(axis=1)] for ring in rings], axis=1)
    return [
        (part.take(rows), _cone(part.shape, *lowest[rows[0]].tolist()))
        for _, rows in grouped(number_rows(lowest)[0])
    ]


def _cone(shape: Shape, apex: int, *lowest: int) -> list[list[int]]:
    tets, cuts = [], iter(lowest)
    for ring in shape.facets:
        start = ring.index(next(cuts)) if len(ring) == 4 else 0
        ring = ring[start:] + ring[:start]
        if apex not in ring:
            tets += [[apex, ring[0], ring[i], ring[i + 1]] for i in range(1, len(ring) - 1)]
    return tets
