"""The sizes that a kernel is written for, and the tables of the reference cube that it reads."""

from collections.abc import Sequence
from functools import lru_cache
from math import prod
from typing import Any, NamedTuple

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.linalg.weights import aligned, lanes_of
from mimetic_engine.polynomials import edge, gauss, lobatto, nodal, nodal_derivative
from mimetic_engine.spaces.kernels.folded import folded

# The tables of each axis. The bases at the points, and their transposes:
NODAL, EDGE, NODAL_BACK, EDGE_BACK = range(4)
# The transposes of their squares, and of those of the nodal basis's slopes:
NODAL_SQUARES, EDGE_SQUARES, SLOPE_SQUARES = range(4, 7)
# The derivative of the polynomial through the points, and its transpose:
SLOPE, SLOPE_BACK = range(7, 9)
POINTS, WEIGHTS, TABLES = range(9, 12)


class Sizes(NamedTuple):
    """What a kernel is written for."""

    order: int
    degree: int
    """That of the form at the points."""
    points: tuple[int, ...]
    """How many there are along each axis."""
    derived: bool = False
    """Whether the form is d of the cochain that is given."""
    straight: bool = False
    """Whether the geometry comes as `Mesh.monomials`."""
    at_nodes: bool = False
    """Whether the points are the nodes."""
    proxy: str = ""
    """The components to give values in, if not the reference ones."""
    by_element: bool = False
    """Whether values are laid out as `(element, point, component)`, and not the other way round."""

    @property
    def width(self) -> int:
        """The most values along any axis."""
        return max(self.order + 1, *self.points)

    @property
    def room(self) -> int:
        """The most values that one component has on its way between the cells and the points."""
        return prod([max(self.order + 1, count) for count in self.points])

    def scratch(self, floats: Any) -> Array:
        """Return enough room for any kernel of these sizes."""
        return np.empty((14 * self.room + 1, lanes_of(floats)), floats)


def is_symmetric(axes: Sequence[Array]) -> bool:
    """Tell whether a grid is the same in all elements and symmetric, as the kernels need it."""
    return all(xi.ndim == 1 and _is_symmetric(xi.astype(float).tobytes()) for xi in axes)


@lru_cache(maxsize=256)
def _is_symmetric(points: bytes) -> bool:
    xi = np.frombuffer(points)
    return bool(len(xi) and np.abs(xi + xi[::-1]).max() <= 1e-15)


def tables_for(order: int, axes: Sequence[Array]) -> Array:
    """Return the tables of a symmetric grid: `(axis, table, entry, lane)`."""
    return _tables(order, tuple(xi.astype(float).tobytes() for xi in axes), float, False)


@lru_cache(maxsize=32)
def gauss_tables(order: int, points: tuple[int, ...], floats: Any, dual: bool = False) -> Array:
    """Return the tables of so many Gauss points along each axis.

    With `dual`, there are as many points as cells, and the edge basis gives way to its dual one.
    """
    return _tables(order, tuple(gauss(count)[0].tobytes() for count in points), floats, dual)


@lru_cache(maxsize=32)
def _tables(order: int, axes: tuple[bytes, ...], floats: Any, dual: bool) -> Array:
    grid, nodes = [np.frombuffer(points) for points in axes], lobatto(order)
    width = max(order + 1, *map(len, grid))
    tables = np.zeros((len(grid), TABLES, width**2))
    for own, xi in zip(tables, grid, strict=True):
        bases = nodal(nodes, xi), np.linalg.inv(edge(nodes, xi)).T if dual else edge(nodes, xi)
        squares = (basis.T**2 for basis in (*bases, nodal_derivative(nodes, xi)))
        slope = nodal_derivative(xi, xi) if len(set(xi)) == len(xi) else np.zeros((1, 1))
        matrices = *bases, *(basis.T for basis in bases), *squares, slope, slope.T
        for table, entries in zip(
            own, (*map(folded, matrices), xi, gauss(len(xi))[1]), strict=True
        ):
            table[: len(entries)] = entries
    return in_all_lanes(tables, floats)


def in_all_lanes(numbers: Array, floats: Any) -> Array:
    """Return each number as a vector."""
    vectors = aligned((*numbers.shape, lanes_of(floats)), floats)
    vectors[:] = numbers[..., None]
    return vectors
