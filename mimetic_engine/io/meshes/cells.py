"""Meshes given as lists of vertices and cells."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mimetic_engine.arrays import Index
from mimetic_engine.errors import MeshError
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.io.meshes.build import build_mesh
from mimetic_engine.io.meshes.facets import facets_of
from mimetic_engine.io.meshes.raw import RawMesh, block
from mimetic_engine.io.meshes.reference import (
    HEX,
    LINEAR,
    PRISM,
    PYRAMID,
    QUAD,
    SEGMENT,
    TET,
    TRIANGLE,
)
from mimetic_engine.io.meshes.rows import grouped

_SHAPES = {2: SEGMENT, 3: TRIANGLE, 4: QUAD, 5: PYRAMID, 6: PRISM, 8: HEX}


def mesh_from_cells(
    vertices: ArrayLike,
    cells: Sequence[Sequence[int]] | Index,
    *,
    dimension: int | None = None,
    merge: bool = True,
) -> Mesh:
    """Build a mesh of straight cells from their vertices.

    If a cell is not a segment, a quadrilateral or a hexahedron, every cell is split into those,
    with a warning.

    Args:
        vertices: The coordinates, `(vertex, coordinate)`, with 1, 2 or 3 for each vertex.
        cells: For each cell, the indices of its corners, from 0 and in VTK's order.
        dimension: Whether four corners in space are a quadrilateral (2) or a tetrahedron (3).
            By default they are tetrahedra beside other solids, or if most share three corners
            with another.
        merge: Whether to join cells whose facets coincide but do not share their vertices.

    Returns:
        The mesh, whose one boundary is called `boundary`.

    Raises:
        MeshError: If the cells are malformed or tangled, or do not form a conforming manifold.

    Examples:
        >>> trapezium = mesh_from_cells([[0, 0], [4, 0], [3, 2], [1, 2]], [[0, 1, 2, 3]])
        >>> round(trapezium.measure, 9)  # the mean of the parallel sides, times the height
        6.0
    """
    try:
        points = np.array(vertices, dtype=float)
    except (TypeError, ValueError, OverflowError):
        points = np.zeros((0, 0))
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        raise MeshError("vertices must all have the same 1, 2 or 3 coordinates")
    tables = _by_size(cells, len(points))
    if not tables:
        raise MeshError("there are no cells")
    shapes = dict(_SHAPES)
    if dimension == 3 or (dimension is None and points.shape[1] == 3 and _solid(tables)):
        shapes[4] = TET
    dimension = dimension or max(shapes[size].dimension for size in tables)
    for size, (numbers, _) in tables.items():
        if shapes[size].dimension != dimension:
            raise MeshError(
                f"element {numbers[0]} has {size} corners, and {shapes[size].plural} cannot be "
                f"cells of a {dimension}-dimensional mesh"
            )
    blocks = [block(LINEAR[shapes[n]], rows, numbers) for n, (numbers, rows) in tables.items()]
    return build_mesh(RawMesh("cells", points, blocks), merge=merge)


def _by_size(cells: Sequence[Sequence[int]] | Index, count: int) -> dict[int, tuple[Index, Index]]:
    """The numbers and the corners of the cells that have each number of corners."""
    try:
        sizes = np.fromiter(map(len, cells), int)
    except TypeError:
        raise MeshError("cells must be a list of lists of vertex indices") from None
    tables = {}
    for size, numbers in grouped(sizes):
        if size not in _SHAPES:
            raise MeshError(f"element {numbers[0]} has {size} corners; a cell has 2 to 6, or 8")
        rows = np.asarray(cells if len(numbers) == len(cells) else [cells[i] for i in numbers])
        if rows.dtype.kind not in "iu" or rows.ndim != 2:
            raise MeshError(f"the corners of cells must be whole numbers from 0 to {count - 1}")
        if (stray := np.argwhere((rows < 0) | (rows >= count))).size:
            raise MeshError(
                f"element {numbers[stray[0, 0]]} names vertex {rows[tuple(stray[0])]}, but the "
                f"vertices are numbered from 0 to {count - 1}"
            )
        tables[size] = numbers, rows.astype(np.int64)
    return tables


def _solid(tables: dict[int, tuple[Index, Index]]) -> bool:
    if set(tables) != {4}:
        return max(tables) > 4
    numbers, rows = tables[4]
    faces = facets_of([block(LINEAR[TET], rows, numbers)])
    alone = np.bincount(faces.cells[faces.open], minlength=len(rows)) == 4
    return bool(alone.mean() < 0.5)
