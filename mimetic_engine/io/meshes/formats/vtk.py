"""Meshes in VTK's formats, with linear, quadratic, Lagrange and Bézier cells."""

import re

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import MeshError
from mimetic_engine.io.claims import check_claim
from mimetic_engine.io.meshes import reference
from mimetic_engine.io.meshes.formats.polygons import chain, polygons
from mimetic_engine.io.meshes.formats.polyhedra import polyhedra
from mimetic_engine.io.meshes.node_orders import quadratic_layout, vtk_layout
from mimetic_engine.io.meshes.raw import Block, RawMesh, block, tag_groups
from mimetic_engine.io.meshes.reference import HEX, PRISM, PYRAMID, QUAD, SEGMENT, TET, TRIANGLE
from mimetic_engine.io.meshes.rows import grouped
from mimetic_engine.io.meshes.split import check_size
from mimetic_engine.io.vtk.dataset import Dataset
from mimetic_engine.io.vtk.faces import POLYHEDRON
from mimetic_engine.io.vtk.reader import read_vtk
from mimetic_engine.linalg.sorting import number_rows

# The shape and the number of nodes of each type.
_FIXED = {
    1: (reference.POINT, 1),
    **{code: (SEGMENT, size) for code, size in ((3, 2), (21, 3), (35, 4))},
    **{code: (TRIANGLE, size) for code, size in ((5, 3), (22, 6), (34, 7))},
    **{code: (QUAD, size) for code, size in ((8, 4), (9, 4), (30, 6), (23, 8), (28, 9))},
    **{code: (TET, size) for code, size in ((10, 4), (24, 10))},
    **{code: (HEX, size) for code, size in ((11, 8), (12, 8), (25, 20), (33, 24), (29, 27))},
    **{code: (PRISM, size) for code, size in ((13, 6), (31, 12), (26, 15), (32, 18))},
    **{code: (PYRAMID, size) for code, size in ((14, 5), (27, 13))},
}
_LAGRANGE, _BEZIER = 68, 75
_ANY_ORDER = {
    first + i: shape
    for first in (_LAGRANGE, _BEZIER)
    for i, shape in enumerate((SEGMENT, TRIANGLE, QUAD, TET, HEX, PRISM))
}
_EMPTY, _POLY_VERTEX, _POLYLINE, _STRIP, _POLYGON, _PIXEL, _VOXEL = 0, 2, 4, 6, 7, 8, 11
_TAGS = re.compile(
    r"(?i)gmsh:physical|cellentityids|material_?(ids?)?|mat_id|attribute|region_?(ids?)?|medit:ref"
)


def read(data: bytes) -> RawMesh:
    """Parse a VTK file into its cells and groups."""
    file = read_vtk(data)
    check_claim(len(file.types), "cells", len(data))
    return raw_mesh(file)


def raw_mesh(file: Dataset) -> RawMesh:
    """Return a dataset's visible cells, each numbered by its place in the dataset."""
    if "RationalWeights" in file.point_data and (file.point_data["RationalWeights"] != 1).any():
        raise MeshError("rational Bézier cells are not read; save the mesh with Lagrange cells")
    check_size(max(len(file.connectivity), len(file.types)))
    sizes = np.diff(file.offsets)
    degrees = _integers(file, "HigherOrderDegrees", 3).clip(0, 99)
    tags = next((_integers(file, n, 1)[:, 0] for n in file.cell_data if _TAGS.fullmatch(n)), None)
    visible = ~file.hidden_cells()
    shown = np.flatnonzero(visible & ~np.isin(file.types, (_EMPTY, _POLY_VERTEX, POLYHEDRON)))
    kinds = np.column_stack([file.types.clip(-1, 255), sizes, degrees])[shown]
    points = file.points
    blocks: list[Block] = []
    if file.faces:
        points, blocks = polyhedra(points, file.faces, visible, tags)
    for _, rows in grouped(number_rows(kinds)[0]) if len(shown) else ():
        cells = shown[rows]
        code, size = int(file.types[cells[0]]), int(sizes[cells[0]])
        nodes = file.connectivity[file.offsets[cells, None] + np.arange(size)]
        groups = {} if tags is None else tag_groups(tags[cells])
        if code == _POLYGON:
            points, part = polygons(points, nodes, cells, groups)
        elif code in (_POLYLINE, _STRIP):
            part = chain(nodes, 2 if code == _POLYLINE else 3, cells, groups)
        else:
            layout = _layout(code, size, degrees[cells[0]], cells[0])
            if code in (_PIXEL, _VOXEL):
                nodes = nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][:size]]
            part = block(layout, nodes, cells, groups)
            if _ANY_ORDER.get(code) is HEX:
                part = _in_current_order(points, part)
        blocks.append(part)
    return RawMesh(file.format, points, blocks, stored_nodes=len(file.points))


def _integers(file: Dataset, name: str, columns: int) -> Index:
    """An array of cell data; zeros if there is none of that name and width."""
    values = file.cell_data.get(name)
    if values is None or values.shape[1] != columns:
        return np.zeros((len(file.types), columns), np.int64)
    return np.nan_to_num(values.astype(float)).clip(-(2**53), 2**53).astype(np.int64)


def _layout(code: int, size: int, degrees: Index, cell: int) -> reference.Layout:
    if code in _FIXED:
        shape, expected = _FIXED[code]
        if size == expected:
            return vtk_layout(shape, (3,)) if code == 35 else quadratic_layout(shape, size)
    elif code in _ANY_ORDER:
        shape = _ANY_ORDER[code]
        n, bezier = shape.dimension, code >= _BEZIER
        if (shape, size) == (TRIANGLE, 7) and not bezier:
            return quadratic_layout(shape, size)
        stated = tuple(degrees[:n].tolist())
        stated = (stated[0], stated[0], stated[2]) if shape is PRISM else stated
        trials = [stated] if min(stated) > 0 and len(shape.factors) > 1 else []
        for trial in trials + [(p,) * n for p in range(1, reference.MAX_ORDER[n] + 1)]:
            if len(shape.lattice(trial)) == size:
                return vtk_layout(shape, trial, bezier)
    else:
        raise MeshError(
            f"element {cell} is of VTK type {code}, which is not read; convert the mesh to "
            "standard cells (in ParaView, with Tetrahedralize)"
        )
    raise MeshError(
        f"element {cell} has {size} nodes, which fits no {shape.name} of VTK type {code} up to "
        f"order {reference.MAX_ORDER[shape.dimension]}"
    )


def _in_current_order(points: Array, part: Block) -> Block:
    """VTK 9 swapped the last two edges of Lagrange hexahedra.

    Writers do not all mark their files with the matching version, so the geometry decides: the
    nodes of the two edges lie apart in the same direction as the edges' ends do.
    """
    x, y, z = part.layout.positions.T
    upright = (y == 1) & (z > 0) & (z < 1)
    first, second = np.flatnonzero(upright & (x == 1)), np.flatnonzero(upright & (x == 0))
    with np.errstate(all="ignore"):
        apart = (points[part.nodes[:, first]] - points[part.nodes[:, second]]).sum(axis=1)
        ends = (points[part.nodes[:, [2, 6]]] - points[part.nodes[:, [3, 7]]]).sum(axis=1)
        if not ((apart * ends).sum(axis=1) < 0).mean() > 0.5:
            return part
    order = np.arange(len(x))
    order[first], order[second] = second, first
    return block(part.layout, part.nodes[:, order], part.numbers, part.groups)
