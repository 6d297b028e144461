"""The geometry of a curved MFEM mesh: which of its field's nodes lie where in each element.

An L2 field lists each element's nodes in turn. An H1 field lists the vertices, then the inside of
each edge, face and element. Edges and faces are numbered as the elements first reach them; an
edge runs from its lower vertex, and a face lies as it does in its first element.
"""

import re
from dataclasses import replace
from functools import cache

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import MeshError
from mimetic_engine.io.meshes.node_orders import embedded, row_by_row
from mimetic_engine.io.meshes.raw import Block
from mimetic_engine.io.meshes.reference import (
    FACET_SHAPES,
    HEX,
    PRISM,
    PYRAMID,
    QUAD,
    SEGMENT,
    TET,
    TRIANGLE,
    Layout,
    Shape,
    check_order,
    indices,
)
from mimetic_engine.io.meshes.rows import as_sets, find_rows, grouped
from mimetic_engine.io.scanner import quoted
from mimetic_engine.linalg.sorting import number_rows
from mimetic_engine.polynomials import gauss, lobatto

# The edges and the faces of each shape, other than the shape itself.
_PARTS = {
    SEGMENT: ("", ""),
    TRIANGLE: ("01 12 20", ""),
    QUAD: ("01 12 23 30", ""),
    TET: ("01 02 03 12 13 23", "123 032 013 021"),
    HEX: ("01 12 32 03 45 56 76 47 04 15 26 37", "3210 0154 1265 2376 3047 4567"),
    PRISM: ("01 12 20 34 45 53 03 14 25", "021 345 0143 1254 2035"),
}
_FIXED = {"Linear": "H1_P1", "Quadratic": "H1_P2", "QuadraticPos": "H1Pos_P2", "Cubic": "H1@U_P3"}
_NAME = re.compile(r"(H1|L2)(|Pos|@[GUP]|_T[0-4])_(?:[123]D_)?P(\d{1,3})")
_SPACINGS = {
    **dict.fromkeys(("H1", "H1@G", "L2_T1"), "lobatto"),
    **dict.fromkeys(("H1Pos", "H1@P", "L2_T2"), "bernstein"),
    **dict.fromkeys(("H1@U", "L2_T4"), "uniform"),
    **dict.fromkeys(("L2", "L2_T0"), "gauss"),
}


def curved(collection: str, cells: list[Block], vertices: int, stored: int) -> list[Block]:
    """The cells with their nodes, as indices into the `stored` nodes of the field."""
    name = _NAME.fullmatch(_FIXED.get(collection, collection))
    if not name or name[1] + name[2] not in _SPACINGS:
        raise MeshError(f"nodes in the collection {quoted(collection)} are not read; use H1 or L2")
    order, spacing = int(name[3]), _SPACINGS[name[1] + name[2]]
    for part in cells:
        check_order(part.shape, order)
        if part.shape is PYRAMID:
            raise MeshError("MFEM's pyramids are read only in a mesh without `nodes`")
    # A node belongs to at most a few dozen elements.
    if sum(len(part) * len(part.shape.lattice(order)) for part in cells) > 100 * stored:
        raise MeshError(f"{stored:,} nodes are too few for order {order}; the file is truncated")
    if name[1] == "H1":
        nodes, total = _shared_nodes(cells, order, vertices)
    else:
        nodes, total = _own_nodes(cells, [len(part.shape.lattice(order)) for part in cells], 0)
    for part, own in zip(cells, nodes, strict=True):
        if collection == "Cubic" and part.shape is HEX:  # goes round each layer of its inside
            inside = _places(HEX, 3, row_by_row(HEX, (3, 3, 3)))
            own[:, inside] = own[:, inside[[0, 1, 3, 2, 4, 5, 7, 6]]]
    if total != stored:
        raise MeshError(
            f"{collection} has {total:,} nodes on this mesh, but the file holds {stored:,}; "
            "it is truncated or corrupt"
        )
    return [
        replace(part, layout=_layout(part.shape, order, spacing), nodes=own)
        for part, own in zip(cells, nodes, strict=True)
    ]


@cache
def _layout(shape: Shape, order: int, spacing: str) -> Layout:
    """On a simplex, a node's barycentric coordinates are in the ratio of the points on a line."""
    line: Array = np.linspace(0, 1, order + 1)
    if spacing in ("lobatto", "gauss"):
        line = ((lobatto(order) if spacing == "lobatto" else gauss(order + 1)[0]) + 1) / 2
    columns = []
    for part in np.split(shape.lattice(order), np.cumsum(shape.factors)[:-1], axis=1):
        total = line[part].sum(axis=1) + line[order - part.sum(axis=1)]
        columns.append(line[part] / total[:, None])
    basis = "bernstein" if spacing == "bernstein" else "lagrange"
    return Layout(shape, np.hstack(columns), order, basis)  # type: ignore[arg-type]


def _own_nodes(cells: list[Block], sizes: list[int], first: int) -> tuple[list[Index], int]:
    """Runs of nodes, one for each element in the file's order, and the index after the last."""
    counts = np.zeros(sum(map(len, cells)), np.int64)
    for part, size in zip(cells, sizes, strict=True):
        counts[part.numbers] = size
    begin = first + np.cumsum(counts) - counts
    runs = [begin[p.numbers, None] + np.arange(size) for p, size in zip(cells, sizes, strict=True)]
    return runs, first + int(counts.sum())


def _shared_nodes(cells: list[Block], order: int, vertices: int) -> tuple[list[Index], int]:
    nodes = [np.empty((len(part), len(part.shape.lattice(order))), np.int64) for part in cells]
    for part, own in zip(cells, nodes, strict=True):
        own[:, _places(part.shape, order, part.shape.vertices * order)] = part.corners
    total = vertices
    for level in (0, 1):
        total = _number_parts(cells, nodes, order, level, total)
    inside = [row_by_row(part.shape, (order,) * part.shape.dimension) for part in cells]
    runs, total = _own_nodes(cells, [len(points) for points in inside], total)
    for part, own, points, run in zip(cells, nodes, inside, runs, strict=True):
        own[:, _places(part.shape, order, points)] = run
    return nodes, total


def _number_parts(
    cells: list[Block], nodes: list[Index], order: int, level: int, first: int
) -> int:
    """Fills in the nodes inside edges (`level` 0) or faces (1). Gives the index after the last."""
    uses = [
        (part, own, local, ring)
        for part, own in zip(cells, nodes, strict=True)
        for local, ring in enumerate(indices(_PARTS[part.shape][level]))
    ]
    if not uses or order == 1:
        return first
    rings = [part.corners[:, ring] for part, _, _, ring in uses]
    rings = [np.sort(ring, axis=1) for ring in rings] if level == 0 else rings
    table = np.concatenate(
        [np.pad(r, ((0, 0), (0, 4 - r.shape[1])), constant_values=-1) for r in rings]
    )
    turn = np.argsort(np.concatenate([part.numbers * 12 + local for part, _, local, _ in uses]))
    ids, earliest = number_rows(as_sets(table[turn], 4))
    master = np.empty(len(table), np.int64)  # the use that first reaches the same edge or face
    master[turn] = turn[earliest[ids]]
    inner = {
        n: len(row_by_row(s, (order,) * s.dimension)) for n, s in FACET_SHAPES.items() if n > 1
    }
    sizes = np.array([0, 0, *inner.values()])[(table >= 0).sum(axis=1)]
    sizes[master != np.arange(len(table))] = 0
    begin = np.empty(len(table), np.int64)
    begin[turn] = first + np.cumsum(sizes[turn]) - sizes[turn]

    at = 0
    for part, own, _, ring in uses:
        masters, at = master[at : at + len(part)], at + len(part)
        local = (table[masters, : len(ring), None] == part.corners[:, None, ring]).argmax(axis=2)
        for _, rows in grouped(number_rows(local)[0]):
            turned = local[rows[0]]
            if len(set(turned)) < len(ring) or (len(ring) == 4 and (turned[0] + turned[2]) % 2):
                raise MeshError(f"element {part.numbers[rows[0]]} has a degenerate or twisted side")
            corners = part.shape.vertices[np.array(ring)[turned]] * order
            places = _places(part.shape, order, embedded(corners, row_by_row))
            own[rows[:, None], places] = begin[masters[rows], None] + np.arange(len(places))
    return first + int(sizes.sum())


def _places(shape: Shape, order: int, points: Index) -> Index:
    return find_rows(shape.lattice(order), points)
