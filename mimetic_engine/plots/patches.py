"""Curved elements as flat triangles: whole ones of dimension 2, and plane cuts of dimension 3."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.geometry.maps import ElementMap, Elements, Vector, stacked
from mimetic_engine.linalg.threads import map_chunks

Sampler = Callable[[Elements, Sequence[Array]], Vector]
"""Components on a reference grid of some elements, as `Form.values` and `position` give them."""


@dataclass(frozen=True)
class Triangles:
    """Flat triangles that approximate a surface, each within one element."""

    elements: Index
    points: Array
    """`(coordinate, corner, triangle)`."""
    reference: Array
    """`(axis, corner, triangle)`: the same corners in their element's reference cube."""


def on_lattice(sampler: Sampler, elements: Index, along: Array, dimension: int) -> Array:
    """Return values `(component, point, element)` on the tensor grid of `along`, in C order."""
    axes = [along] * dimension

    def work(part: slice) -> Array:
        return stacked(sampler(elements[part], axes), axes, len(elements[part]))

    return np.concatenate(map_chunks(work, len(elements), len(along) ** dimension), axis=2)


def outline_points(geometry: ElementMap, count: int, budget: float) -> Array:
    """Return reference positions that outline `count` elements in about `budget` points."""
    n = max(geometry.dimension, 1)
    most = (65, 49, 17)[n - 1] if geometry.degree != 1 else (2, 9, 5)[n - 1]
    return np.linspace(-1, 1, int(np.clip((budget / max(count, 1)) ** (1 / n), 2, most)))


def tile(geometry: ElementMap, elements: Index) -> Triangles:
    """Return two triangles for each square of a lattice on each element."""
    along = outline_points(geometry, len(elements), 3e4)
    q = len(along)
    low = np.arange(q * q).reshape(q, q)[:-1, :-1].ravel()
    corners = np.hstack([low + np.array([[0], [side], [q + 1]]) for side in (1, q)])
    points = on_lattice(geometry.position, elements, along, 2)[:, corners]
    reference = np.repeat(along[np.indices((q, q)).reshape(2, -1)][:, corners], len(elements), 2)
    return Triangles(
        np.tile(elements, corners.shape[1]), points.reshape(len(points), 3, -1), reference
    )


def boxes(geometry: ElementMap) -> tuple[Array, Array]:
    """Estimate the lowest and the highest corner of each element: `(coordinate, element)`."""
    count, n = geometry.element_count, geometry.dimension
    along = outline_points(geometry, count, 1e5)
    axes = [along] * n

    def work(part: slice) -> Array:
        points = stacked(geometry.position(part, axes), axes, part.stop - part.start)
        return np.stack([points.min(axis=1), points.max(axis=1)])

    low, high = np.concatenate(map_chunks(work, count, len(along) ** n), axis=2)
    return low, high


def cut(geometry: ElementMap, elements: Index, axis: int, position: float) -> Triangles:
    """Return where the plane `x[axis] = position` meets some elements, by marching tetrahedra."""
    along = outline_points(geometry, len(elements), 1.5e5)
    q = len(along)
    points = on_lattice(geometry.position, elements, along, 3)
    height = points[axis] - position
    cubes = np.arange(q**3).reshape(q, q, q)[:-1, :-1, :-1].ravel()
    paths = np.array([np.cumsum([0, *steps]) for steps in permutations([1, q, q * q])])
    tetrahedra = (cubes[:, None, None] + paths).reshape(-1, 4).T
    above = (height > 0).astype(np.uint8)
    cases = np.bitwise_or.reduce([above[nodes] << i for i, nodes in enumerate(tetrahedra)])
    crossed, owners = np.nonzero((cases > 0) & (cases < 15))
    edges, exists = _crossings()
    case = cases[crossed, owners]
    kept, which = np.nonzero(exists[case])
    crossed, owners = crossed[kept], owners[kept]
    start, end = tetrahedra[edges[case[kept], which].T, crossed]
    fraction = height[start, owners] / (height[start, owners] - height[end, owners])
    lattice = along[np.indices((q, q, q)).reshape(3, -1)]
    return Triangles(
        elements[owners],
        points[:, start, owners] * (1 - fraction) + points[:, end, owners] * fraction,
        lattice[:, start] * (1 - fraction) + lattice[:, end] * fraction,
    )


@cache
def _crossings() -> tuple[Index, Array]:
    """For each set of corners above the plane: `(triangle, corner, end of its edge)`, and which
    of the two triangles exist."""
    edges, exists = np.zeros((16, 2, 3, 2), dtype=np.intp), np.zeros((16, 2), dtype=bool)
    for case in range(1, 15):
        up = [corner for corner in range(4) if case >> corner & 1]
        crossed = [(a, b) for a in up for b in range(4) if b not in up]
        for i in range(len(crossed) - 2):
            edges[case, i], exists[case, i] = crossed[i : i + 3], True
    return edges, exists
