"""The reference cells of mesh files, and interpolation from their nodes.

Every shape but the pyramid is a product of simplices, so one formula serves them all.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import MeshError

MAX_ORDER = {0: 1, 1: 32, 2: 32, 3: 12}
"""The highest geometry order, by the dimension of the cell."""


@dataclass(frozen=True, eq=False)
class Shape:
    """A reference cell, which is a product of simplices."""

    name: str
    plural: str
    factors: tuple[int, ...]
    """The dimensions of the simplices whose product it is."""
    vertices: Index
    """(corner, axis), zeros and ones, in the order that Gmsh and VTK share."""
    facets: tuple[tuple[int, ...], ...]
    """The corners of each facet, in order round it."""

    @property
    def dimension(self) -> int:
        return self.vertices.shape[1]

    @cached_property
    def edges(self) -> list[tuple[int, int]]:
        if self.dimension == 1:
            return [(0, 1)]
        pairs = (zip(facet, facet[1:] + facet[:1], strict=True) for facet in self.facets)
        return sorted({(min(pair), max(pair)) for pair in itertools.chain(*pairs)})

    def lattice(self, degrees: int | tuple[int, ...]) -> Index:
        """Return the integer points of the shape scaled by `degrees`: `(node, axis)`, x fastest."""
        scale = np.broadcast_to(degrees, self.dimension)
        grid = np.indices(scale[::-1] + 1).reshape(self.dimension, -1).T[:, ::-1]
        if self is PYRAMID:
            return grid[grid[:, :2].max(axis=1) + grid[:, 2] <= scale[0]]
        return grid[grid[:, : self.factors[0]].sum(axis=1) <= scale[0]]


def indices(text: str) -> tuple[tuple[int, ...], ...]:
    """Parse groups of digits, so that `"01 12"` gives `((0, 1), (1, 2))`."""
    return tuple(tuple(map(int, word)) for word in text.split())


def _shape(name: str, plural: str, factors: tuple[int, ...], vertices: str, facets: str) -> Shape:
    return Shape(name, plural, factors, np.array(indices(vertices)), indices(facets))


POINT = Shape("point", "points", (), np.zeros((1, 0), int), ())
SEGMENT = _shape("segment", "segments", (1,), "0 1", "0 1")
TRIANGLE = _shape("triangle", "triangles", (2,), "00 10 01", "01 12 20")
QUAD = _shape("quad", "quadrilaterals", (1, 1), "00 10 11 01", "01 12 23 30")
TET = _shape("tet", "tetrahedra", (3,), "000 100 010 001", "021 013 123 203")
PRISM = _shape("prism", "prisms", (2, 1), "000 100 010 001 101 011", "021 345 0143 1254 2035")
PYRAMID = _shape("pyramid", "pyramids", (3,), "000 100 110 010 001", "0321 014 124 234 304")
HEX = _shape(
    "hex",
    "hexahedra",
    (1, 1, 1),
    "000 100 110 010 001 101 111 011",
    "0321 4567 0154 1265 2376 3047",
)
CUBES = (POINT, SEGMENT, QUAD, HEX)
FACET_SHAPES = {1: POINT, 2: SEGMENT, 3: TRIANGLE, 4: QUAD}
"""By their number of corners."""


@dataclass(frozen=True, eq=False)
class Layout:
    """Where a cell's nodes lie in its reference shape, and how they describe its geometry."""

    shape: Shape
    positions: Array
    """(node, axis), in [0, 1]."""
    order: int
    """The highest degree of the map along any line parallel to an edge."""
    basis: Literal["lagrange", "serendipity", "bernstein"] = "lagrange"

    def weights(self, points: Array) -> Array:
        """Return weights `(point, node)`: the map at reference `points` is `weights @ nodes`."""
        if self.shape is PYRAMID or self.basis == "serendipity":
            modes = _pyramid_modes if self.shape is PYRAMID else _serendipity_modes
            return np.linalg.solve(modes(self, self.positions).T, modes(self, points).T).T
        weights = np.ones((len(points), len(self.positions)))
        for nodes, where in zip(
            _barycentric(self.shape, self.positions), _barycentric(self.shape, points), strict=True
        ):
            _, first, which = np.unique(
                nodes.round(12), axis=0, return_index=True, return_inverse=True
            )
            weights *= _simplex_weights(nodes[first], where, self.basis)[:, which.ravel()]
        return weights


def check_order(shape: Shape, order: int) -> None:
    """Raise a `MeshError` if cells of this shape cannot have this geometry order."""
    if not 1 <= order <= (limit := MAX_ORDER[shape.dimension]):
        raise MeshError(
            f"{shape.plural} of geometry order {order} cannot be used; the order may be "
            f"1 to {limit}"
        )


LINEAR = {
    shape: Layout(shape, shape.vertices.astype(float), 1)
    for shape in (*CUBES, TRIANGLE, TET, PRISM, PYRAMID)
}


def _barycentric(shape: Shape, points: Array) -> list[Array]:
    """The barycentric coordinates in each factor."""
    parts = np.split(points, np.cumsum(shape.factors)[:-1], axis=1)
    return [np.column_stack([1 - part.sum(axis=1), part]) for part in parts]


def _simplex_weights(nodes: Array, points: Array, basis: str) -> Array:
    n = nodes.shape[1] - 1
    degree = next(p for p in itertools.count(1) if math.comb(p + n, n) >= len(nodes))
    if basis == "bernstein":
        powers = np.rint(nodes * degree).astype(int)
        scale = [math.factorial(degree) / math.prod(map(math.factorial, row)) for row in powers]
        return np.prod(points[:, None, :] ** powers, axis=2) * scale
    powers = (SEGMENT, TRIANGLE, TET)[n - 1].lattice(degree)
    powers = np.column_stack([degree - powers.sum(axis=1), powers])

    def equispaced(x: Array) -> Array:
        """The Lagrange basis of the lattice: ∏ₐ ∏ⱼ (p λₐ − j) / (j + 1), over j < powerₐ."""
        j = np.arange(degree)
        steps = np.concatenate([np.ones((*x.shape, 1)), (degree * x[..., None] - j) / (j + 1)], -1)
        return np.cumprod(steps, axis=-1)[:, np.arange(n + 1), powers].prod(axis=2)

    return np.linalg.solve(equispaced(nodes).T, equispaced(points).T).T


def _serendipity_modes(layout: Layout, points: Array) -> Array:
    """One function per node: the bubble of the edge or face that it is on, blended linearly."""
    modes = np.ones((len(points), len(layout.positions)))
    supports = [nodes > 1e-9 for nodes in _barycentric(layout.shape, layout.positions)]
    entities = [row.tobytes() for row in np.concatenate(supports, axis=1)]
    for node, entity in enumerate(entities):
        for support, where in zip(supports, _barycentric(layout.shape, points), strict=True):
            own = where[:, support[node]]
            modes[:, node] *= own.prod(axis=1)
            if own.shape[1] == 2:
                modes[:, node] *= (own[:, 0] - own[:, 1]) ** entities[:node].count(entity)
    return modes


def _pyramid_modes(layout: Layout, points: Array) -> Array:
    """sⁱ tʲ (1 − z)^max(i, j) zᵏ, with s and t across the section at height z.

    These are polynomials on each face, and the 13-node pyramid has all but s²t²(1 − z)².
    """
    x, y, z = points.T[:, :, None]
    width = np.maximum(1 - z, 1e-12)
    i, j, k = PYRAMID.lattice(layout.order).T
    modes = (2 * x / width - 1) ** i * (2 * y / width - 1) ** j
    modes *= (1 - z) ** np.maximum(i, j) * z**k
    return modes[:, np.minimum(i, j) < 2] if layout.basis == "serendipity" else modes
