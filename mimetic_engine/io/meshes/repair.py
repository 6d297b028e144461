"""Repairs that have one right answer. Every tolerance is relative to the mesh itself."""

from dataclasses import replace

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import MeshError, place, warn
from mimetic_engine.io.meshes.facets import Facets, shortest_edges
from mimetic_engine.io.meshes.raw import Block, RawMesh, block, combined, starts
from mimetic_engine.io.meshes.reference import HEX, LINEAR, PRISM, PYRAMID, QUAD, TET, TRIANGLE
from mimetic_engine.io.meshes.rows import components, grouped
from mimetic_engine.linalg.sorting import number_rows

MERGE_TOLERANCE = 1e-4
"""Points this close, as a fraction of the shortest edge beside them, are the same point."""

_JUMP = 0.05
"""Copies of a point are on two sides of a wall if the flow differs by this share of its speed."""

_FLAT = 1e-10
_LARGEST = 1e50


def used_points(raw: RawMesh) -> Index:
    """Return the indices of the points that belong to a cell of the domain."""
    used = np.zeros(len(raw.points), bool)
    for part in raw.cells:
        used[part.nodes] = used[part.corners] = True
    return np.flatnonzero(used)


def check_coordinates(raw: RawMesh) -> None:
    """Raise a `MeshError` if a cell has a node whose coordinates are not finite, or too large."""
    usable = np.abs(raw.points).max(axis=1) < _LARGEST
    for part in raw.cells:
        if (bad := np.argwhere(~usable[part.nodes])).size:
            raise MeshError(
                f"element {part.numbers[bad[0, 0]]} has a node at "
                f"{place(raw.points[part.nodes[tuple(bad[0])]])}; coordinates must be finite, "
                f"and below {_LARGEST:g}"
            )


def flattened(raw: RawMesh) -> RawMesh:
    """Drop the last coordinates if they are constant, so that a mesh with one z is planar."""
    n = raw.dimension
    if raw.points.shape[1] < n:
        raise MeshError(
            f"{raw.cells[0].shape.plural} need {n} coordinates for each vertex, "
            f"not {raw.points.shape[1]}"
        )
    check_coordinates(raw)
    used = raw.points[used_points(raw)]
    extent = np.ptp(used, axis=0)
    varies = extent > _FLAT * extent.max() + 4 * np.spacing(np.abs(used).max(axis=0))
    m = max([n, *(np.flatnonzero(varies) + 1)])
    return replace(raw, points=np.where(np.abs(raw.points) < _LARGEST, raw.points, 0.0)[:, :m])


def uncollapsed(raw: RawMesh) -> RawMesh:
    """Turn straight cells that repeat corners into the shapes that they stand for.

    Several formats store a triangle as a quadrilateral, and any solid as a hexahedron.
    """
    blocks = []
    for part in raw.blocks:
        ordered = np.sort(part.corners, axis=1)
        repeats = (ordered[:, 1:] == ordered[:, :-1]).any(axis=1)
        if part.layout not in (LINEAR[QUAD], LINEAR[HEX], LINEAR[PRISM]) or not repeats.any():
            blocks.append(part)
            continue
        blocks.append(part.take(np.flatnonzero(~repeats)))
        part = part.take(np.flatnonzero(repeats))
        patterns = (part.corners[:, :, None] == part.corners[:, None, :]).argmax(axis=2)
        for _, rows in grouped(number_rows(patterns)[0]):
            blocks.append(_collapsed(part.take(rows), patterns[rows[0]].tolist()))
    return combined(replace(raw, blocks=blocks))


def _collapsed(part: Block, same: list[int]) -> Block:
    """`same` has, for each corner, the first corner that is the same point."""
    rings = [
        [same[i] for i in ring] for ring in ([range(4)] if len(same) == 4 else part.shape.facets)
    ]
    rings = [[v for i, v in enumerate(ring) if v != ring[i - 1]] for ring in rings]
    faces = sorted((ring for ring in rings if len(set(ring)) == len(ring) > 2), key=len)
    corners = set(same)
    shape = {(3,): TRIANGLE, (3,) * 4: TET, (3, 3, 3, 3, 4): PYRAMID, (3, 3, 4, 4, 4): PRISM}.get(
        tuple(map(len, faces))
    )
    if shape is None or len(corners) != len(shape.vertices):
        return part
    base = faces[-1 if shape is PYRAMID else 0][:: 1 if shape is TRIANGLE else -1]
    top = sorted(corners - set(base))
    if shape is PRISM:
        edges = {frozenset((ring[i - 1], v)) for ring in faces for i, v in enumerate(ring)}
        top = [v for below in base for v in top if frozenset((below, v)) in edges]
    if len(base + top) != len(corners):
        return part
    return block(LINEAR[shape], part.corners[:, base + top], part.numbers, part.groups)


def check_corners(raw: RawMesh) -> None:
    """Raise a `MeshError` if a cell repeats one of its corners."""
    for part in raw.cells:
        ordered = np.sort(part.corners, axis=1)
        if (bad := np.argwhere(ordered[:, 1:] == ordered[:, :-1])).size:
            raise MeshError(
                f"element {part.numbers[bad[0, 0]]} is degenerate: it repeats its corner at "
                f"{place(raw.points[ordered[tuple(bad[0])]])}; give it distinct corners"
            )


def merged(raw: RawMesh, facets: Facets, values: Array | None = None) -> tuple[RawMesh, int]:
    """Join the open facets that coincide, and return the mesh and the number of vertices removed.

    Bodies that touch only at a corner, or along an edge in 3D, stay apart. So do the two sides of a
    thin wall, if a flow's `values` at the points, `(point, component)`, show it to be one.
    """
    cells, count = raw.cells, len(raw.points)
    reach = MERGE_TOLERANCE * shortest_edges(raw.points, cells)
    corners = facets.corners[facets.open]
    twin = np.append(_coincident(raw.points, [(corners, reach[facets.cells[facets.open]])]), -1)
    order = np.argsort(twin[corners], axis=1)
    corners = np.take_along_axis(corners, order, axis=1)
    ids, first = number_rows(twin[corners])
    partners = corners[first[ids]]
    if values is not None:
        partners = np.where(_walls(corners, partners, values)[:, None], corners, partners)
    pairs = np.stack([corners.ravel(), partners.ravel()], axis=1)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    if not len(pairs):
        return raw, 0
    new = components(count, pairs)
    removed = np.flatnonzero(new != np.arange(count))
    warn(
        f"{len(removed):,} duplicated vertices were merged, the first at "
        f"{place(raw.points[removed[0]])}; if they are the two sides of a slit or a thin wall, "
        'set "merge": false'
    )
    # Copies may differ in their last digits: close those gaps along the edges and faces too.
    nodes = [
        (np.hstack([part.nodes, part.corners]), reach[start : start + len(part)])
        for part, start in zip(cells, starts(cells), strict=False)
    ]
    return replace(
        raw,
        points=raw.points[_coincident(raw.points, nodes)],
        blocks=[replace(part, corners=new[part.corners]) for part in raw.blocks],
        links=[new[link] for link in raw.links if (new[link[:, 0]] != new[link[:, 1]]).any()],
        node_sets={name: new[nodes] for name, nodes in raw.node_sets.items()},
    ), len(removed)


def _walls(corners: Index, partners: Index, values: Array) -> Mask:
    """Mark the facets across which the flow jumps, or on which it rests while most of it moves."""
    values = np.nan_to_num(values, posinf=0.0, neginf=0.0)
    speed = np.abs(values).max(axis=1)
    own, other = (values[np.where(rows < 0, rows[:, -1:], rows)] for rows in (corners, partners))
    gaps, usual = np.abs(own - other).max(axis=(1, 2)), np.quantile(speed, 0.9)
    # A wall's jump may fade toward its end, and a mesh that has one has no seams that nearly agree.
    jumps = gaps > (1e-6 if (gaps > _JUMP * usual).any() else _JUMP) * usual
    return jumps | (~own.any(axis=(1, 2)) & (np.median(speed) > 0))


def _coincident(points: Array, tables: list[tuple[Index, Array]]) -> Index:
    """For each point, one that stands for all at its place.

    Only the points in `tables` move, each by no more than the least reach of its rows.
    """
    from scipy.spatial import KDTree

    reach = np.full(len(points) + 1, np.inf)
    for rows, lengths in tables:
        np.minimum.at(reach, rows.ravel(), np.repeat(lengths, rows.shape[1]))
    chosen = np.flatnonzero(np.isfinite(reach[:-1]))
    twin = np.arange(len(points))
    if not len(chosen):
        return twin
    chosen = chosen[np.lexsort(points[chosen].T)]
    fresh = np.append(True, (np.diff(points[chosen], axis=0) != 0).any(axis=1))
    distinct, radius = chosen[fresh], np.minimum.reduceat(reach[chosen], np.flatnonzero(fresh))
    distance, near = KDTree(points[distinct]).query(
        points[distinct], k=8, distance_upper_bound=radius.max()
    )
    own, rank = np.nonzero(distance <= np.minimum(radius[:, None], np.append(radius, 0)[near]))
    cluster = components(len(distinct), np.stack([own, near[own, rank]], axis=1))
    twin[chosen] = distinct[cluster[np.cumsum(fresh) - 1]]
    return twin
