"""The order in which Gmsh and VTK list the nodes of a cell.

Both list the corners, then the inside of each edge, of each face and of the cell. They differ in
the order and direction of those parts, and in how they run through each.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from mimetic_engine.arrays import Index
from mimetic_engine.errors import MeshError
from mimetic_engine.io.meshes.reference import (
    FACET_SHAPES,
    HEX,
    LINEAR,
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

Inside = Callable[[Shape, tuple[int, ...]], Index]
"""The lattice points inside a shape of these degrees, in some order."""

_GMSH = {
    SEGMENT: "",
    TRIANGLE: "01 12 20",
    QUAD: "01 12 23 30",
    TET: "01 12 20 30 32 31 021 013 032 312",
    HEX: "01 03 04 12 15 23 26 37 45 47 56 67 0321 0154 0473 1265 2376 4567",
    PRISM: "01 02 03 12 14 25 34 35 45 021 345 0143 0352 1254",
    PYRAMID: "01 03 04 12 14 23 24 34 014 304 124 234 0321",
}
_VTK = {
    SEGMENT: "",
    TRIANGLE: "01 12 20",
    QUAD: "01 12 32 03",
    TET: "01 12 20 03 13 23 013 231 032 021",
    HEX: "01 12 32 03 45 56 76 47 04 15 26 37 0374 1265 0154 3267 0123 4567",
    PRISM: "01 12 20 34 45 53 03 14 25 012 345 0143 1254 2035",
    PYRAMID: "01 12 23 30 04 14 24 34 0123",
}


def row_by_row(shape: Shape, degrees: tuple[int, ...]) -> Index:
    """Return the interior lattice points, with x running fastest."""
    margins = [n + 1 for n in shape.factors for _ in range(n)]
    inner = tuple(p - margin for p, margin in zip(degrees, margins, strict=True))
    return shape.lattice(inner) + 1 if min(inner) >= 0 else np.zeros((0, shape.dimension), int)


def embedded(corners: Index, inside: Inside) -> Index:
    """Return the points inside the edge or face with these corners, which give its direction."""
    sides = corners[[1, -1][: min(len(corners) - 1, 2)]] - corners[0]
    degrees = np.abs(sides).max(axis=1)
    points = inside(FACET_SHAPES[len(corners)], tuple(degrees.tolist()))
    return corners[0] + points @ (sides // degrees[:, None])


def _walk(shape: Shape, degrees: tuple[int, ...], parts: str, inside: Inside) -> Index:
    if max(degrees) <= 0:
        return np.zeros((int(max(degrees) == 0), shape.dimension), int)
    corners = shape.vertices * degrees
    skin = [embedded(corners[list(part)], inside) for part in indices(parts)]
    return np.concatenate([corners, *skin, inside(shape, degrees)])


def _nested(parts: dict[Shape, str]) -> Inside:
    """The inside of a shape listed as a smaller cell of the same shape."""

    def inside(shape: Shape, degrees: tuple[int, ...]) -> Index:
        p = degrees[0]
        if shape is SEGMENT:
            return row_by_row(shape, degrees)
        if shape is PRISM:
            heights = _walk(SEGMENT, (p - 2,), "", inside)[:, 0] + 1
            points = [(x, y, z) for x, y in inside(TRIANGLE, (p, p)) for z in heights]
            return np.array(points, int).reshape(-1, 3)
        smaller = p - (3 if shape is PYRAMID else shape.factors[0] + 1)
        return _walk(shape, (smaller,) * shape.dimension, parts[shape], inside) + 1

    return inside


def _edge_nodes(shape: Shape, order: int) -> int:
    return len(shape.vertices) + len(shape.edges) * (order - 1)


@cache
def gmsh_layout(shape: Shape, order: int, serendipity: bool = False) -> Layout:
    """Return the node layout of a Gmsh cell. A serendipity cell has nodes on its edges only."""
    if order == 1:
        return LINEAR[shape]
    if shape is PYRAMID and serendipity and order > 2:
        raise MeshError(
            "incomplete pyramids above order 2 have no defined shape; save complete ones"
        )
    nodes = _walk(shape, (order,) * shape.dimension, _GMSH[shape], _nested(_GMSH)) / order
    if serendipity:
        return Layout(shape, nodes[: _edge_nodes(shape, order)], order, "serendipity")
    return Layout(shape, nodes, order)


@cache
def vtk_layout(shape: Shape, degrees: tuple[int, ...], bezier: bool = False) -> Layout:
    """Return the node layout of VTK's Lagrange or Bézier cell, with a degree for each axis."""
    for degree in degrees:
        check_order(shape, degree)
    if max(degrees) == 1:
        return LINEAR[shape]
    inside = _nested(_VTK) if shape in (TRIANGLE, TET) else row_by_row
    nodes = _walk(shape, degrees, _VTK[shape], inside) / degrees
    return Layout(shape, nodes, max(degrees), "bernstein" if bezier else "lagrange")


@cache
def quadratic_layout(shape: Shape, nodes: int) -> Layout:
    """Return the node layout of VTK's linear or quadratic cell with this many nodes.

    Most other formats share its order.
    """
    if nodes == len(shape.vertices):
        return LINEAR[shape]
    if (shape, nodes) == (TRIANGLE, 7):
        six = vtk_layout(TRIANGLE, (2, 2)).positions
        return Layout(shape, np.vstack([six, [1 / 3, 1 / 3]]), 3, "serendipity")
    full = vtk_layout(shape, (2,) * shape.dimension)
    if nodes == len(full.positions):
        return full
    if (shape, nodes) == (QUAD, 6):
        return Layout(shape, full.positions[[0, 1, 2, 3, 4, 6]], 2, "serendipity")
    if nodes == _edge_nodes(shape, 2) or (shape, nodes) in ((PRISM, 12), (HEX, 24)):
        return Layout(shape, full.positions[:nodes], 2, "serendipity")
    raise MeshError(f"{shape.plural} with {nodes} nodes are not a kind of cell that can be read")
