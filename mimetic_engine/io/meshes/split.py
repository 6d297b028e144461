"""From a file's cells to segments, quadrilaterals or hexahedra with tensor-product geometry.

If any cell is not of these shapes, every cell is split into one element for each of its corners,
which reaches to the centres of the edges, faces and cell there. An element is a multilinear piece
of its parent's reference shape, so a parent of order p gives elements of order p exactly.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import MeshError
from mimetic_engine.io.meshes.raw import Block, starts
from mimetic_engine.io.meshes.reference import CUBES, LINEAR, Shape
from mimetic_engine.io.meshes.rows import as_sets, find_rows
from mimetic_engine.linalg.sorting import number_rows
from mimetic_engine.polynomials import lobatto

MAX_GEOMETRY_NODES = 100_000_000

Entity = tuple[int, ...]
"""A corner, edge, face or whole cell, as the corners that it has."""


@dataclass(frozen=True)
class Elements:
    """The segments, quadrilaterals or hexahedra that a file's cells are, or are split into."""

    corners: Index
    """(element, 2, ..., 2): vertex ids."""
    nodes: Array
    """(element, p + 1, ..., p + 1, coordinate), at Lobatto points."""
    parents: Index
    """The cell that each element comes from."""
    sides: Index
    """(element, 2 · axis + end): the side of its parent that each facet lies in, or −1."""
    entities: Index
    """(vertex, corner): the points whose centre each vertex is, as `Facets.corners` has them."""

    def facet_corners(self, facets: Index) -> Index:
        """Return the corners, `(facet, 2ⁿ⁻¹)`, of facets numbered `element·2n + 2·axis + end`."""
        n = self.corners.ndim - 1
        element, side = np.divmod(facets, 2 * n)
        return self.corners.reshape(-1, 2**n)[element[:, None], facet_nodes(n, 2)[side]]

    def linked_vertices(self, facets: Index, image: Index) -> Index:
        """Return `(pair, 2)`: these facets' vertices, and those that `image` carries them to."""
        vertices = np.unique(self.facet_corners(facets))
        partners = find_rows(self.entities, np.sort(image[self.entities[vertices]], axis=1))
        return np.stack([vertices, partners], axis=1)


def facet_nodes(n: int, size: int) -> Index:
    """Return the nodes on each facet of a grid of `size`ⁿ, in C order: `(2·axis + end, node)`."""
    grid = np.arange(size**n).reshape((size,) * n)
    return np.array([np.ravel(grid.take(end, axis)) for axis in range(n) for end in (0, -1)])


def check_size(nodes: int) -> None:
    """Raise a `MeshError` if the geometry would take more nodes than the limit."""
    if nodes > MAX_GEOMETRY_NODES:
        raise MeshError(
            f"the mesh's geometry would take {nodes:,} nodes, over the limit of "
            f"{MAX_GEOMETRY_NODES:,}; use fewer elements or a lower geometry order"
        )


def mapped(points: Array, nodes: Index, weights: Array) -> Array:
    """Return the images of reference points in each cell: `(cell, point, coordinate)`.

    They are taken from each cell's first node, to keep the digits of meshes far from the origin.
    """
    x = points.T.take(nodes, axis=1)
    images = (x - x[..., :1]) @ weights.T
    images += x[..., :1]
    return np.moveaxis(images, 0, -1)


def elements_of(points: Array, cells: Sequence[Block]) -> Elements:
    """Return the elements of these cells. Unless all of them are cubes, every cell is split."""
    n, count = cells[0].shape.dimension, len(points)
    width = 2 ** (n - 1)
    split = any(part.shape not in CUBES for part in cells)
    order = max(part.layout.order for part in cells)
    patterns = [_pattern(part.shape, split) for part in cells]
    check_size(
        sum(len(c) * len(p) for c, p in zip(cells, patterns, strict=True)) * (order + 1) ** n
    )
    grid = np.array(list(itertools.product((lobatto(order) + 1) / 2, repeat=n)))
    blend = LINEAR[CUBES[n]].weights(grid)[:, _tensor_order(n)]

    corners, nodes, parents, sides, keys = [], [], [], [], []
    first_side = first_key = 0
    for part, pattern, start in zip(cells, patterns, starts(cells), strict=False):
        shape, rows = part.shape, np.arange(len(part))
        centres = np.array([[shape.vertices[list(e)].mean(axis=0) for e in c] for c in pattern])
        weights = part.layout.weights((blend @ centres).reshape(-1, n))
        nodes.append(mapped(points, part.nodes, weights).reshape(-1, len(grid), points.shape[1]))
        parents.append(np.repeat(start + rows, len(pattern)))

        entities = sorted(set(itertools.chain(*pattern)))
        for entity in entities:
            whole = len(entity) == len(shape.vertices)  # shared with no other cell
            own = (count + start + rows)[:, None] if whole else part.corners[:, entity]
            keys.append(as_sets(own, width))
        column = np.array([[entities.index(entity) for entity in child] for child in pattern])
        corners.append((first_key + column * len(part) + rows[:, None, None]).reshape(-1, 2**n))
        first_key += len(entities) * len(part)

        local = _sides(shape, pattern)
        side = first_side + len(shape.facets) * rows[:, None, None] + local
        sides.append(np.where(local < 0, -1, side).reshape(-1, 2 * n))
        first_side += len(shape.facets) * len(part)

    table = np.concatenate(keys)
    ids, first = number_rows(table if split else table[:, -1:])
    return Elements(
        ids[np.concatenate(corners)].reshape(-1, *(2,) * n),
        np.concatenate(nodes).reshape(-1, *(order + 1,) * n, points.shape[1]),
        np.concatenate(parents),
        np.concatenate(sides),
        table[first],
    )


def _tensor_order(n: int) -> Index:
    """The corners of the n-cube, in the C order of their coordinates."""
    return np.lexsort(CUBES[n].vertices.T[::-1])


@cache
def _pattern(shape: Shape, split: bool) -> list[list[Entity]]:
    """For each corner of each element of a cell, the entity at whose centre it lies."""
    n = shape.dimension
    if not split:
        return [[(int(corner),) for corner in _tensor_order(n)]]

    def spanned(corners: set[int]) -> Entity:
        around = [set(facet) for facet in shape.facets if corners <= set(facet)]
        return tuple(sorted(set(range(len(shape.vertices))).intersection(*around)))

    pattern = []
    for corner, position in enumerate(shape.vertices):
        ends = [a + b - corner for a, b in shape.edges if corner in (a, b)]
        if np.linalg.det(shape.vertices[ends] - position) < 0:
            ends.reverse()
        choices = itertools.product((False, True), repeat=n)
        pattern.append([spanned({corner, *itertools.compress(ends, on)}) for on in choices])
    return pattern


def _sides(shape: Shape, pattern: list[list[Entity]]) -> Index:
    """(element, 2 · axis + end): the facet of the shape that each element's facet is in, or −1."""
    number = {frozenset(facet): i for i, facet in enumerate(shape.facets)}
    return np.array(
        [
            [
                number.get(frozenset(itertools.chain(*(child[i] for i in facet))), -1)
                for facet in facet_nodes(shape.dimension, 2)
            ]
            for child in pattern
        ]
    )
