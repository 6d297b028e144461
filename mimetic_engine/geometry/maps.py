"""The maps Φ from the reference cube [−1, 1]ⁿ to each element.

They are evaluated on tensor grids: `axes[a]` holds the reference coordinates along axis a, with
shape `(point,)` for all elements alike or `(point, element)`. Results broadcast to
`(*points, element)`, and stay as small as they can: on a box, x varies along one axis only.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from mimetic_engine import polynomials
from mimetic_engine.arrays import Array, Field, Index, Mask
from mimetic_engine.geometry.straight import Straight, combined, on_grid
from mimetic_engine.linalg.tensors import contract, dot

Elements = Index | slice
Vector = list[Any]
Matrix = list[list[Any]]


def as_components(values: Any) -> Vector:
    """Return the values of a `Field` as a list with one entry per component."""
    return list(values) if isinstance(values, (list, tuple)) else [values]


def is_shared(axes: Sequence[Array]) -> bool:
    """Tell whether a grid is the same in all elements, and small enough to take as a whole."""
    return all(xi.ndim == 1 for xi in axes) and 0 < prod(map(len, axes)) * len(axes) <= 3000


class ElementMap(ABC):
    """The maps from the reference cube to all the elements of a mesh."""

    dimension: int
    element_count: int
    degree: int | None
    """The polynomial degree along each axis, or None if the map is no polynomial."""

    @abstractmethod
    def position(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        """Return the physical coordinates `x[i]` of a reference grid in `elements`."""

    @abstractmethod
    def jacobian(self, elements: Elements, axes: Sequence[Array]) -> Matrix:
        """Return the Jacobian `J[i][a] = ∂xᵢ/∂ξₐ` on a reference grid in `elements`."""

    @abstractmethod
    def parts(self, parents: Index, low: Array, high: Array) -> ElementMap:
        """Return the maps of sub-elements: boxes from `low` to `high` in their parents' cubes.

        Both are `(axis, new element)`. Where `high < low`, the axis is reversed.
        """

    @abstractmethod
    def facets(self, facets: Index) -> ElementMap:
        """Return the maps of `facets`, as elements with the remaining axes in order."""

    def point(self, element: int, xi: Array | None = None) -> list[float]:
        """Return the physical point at `xi` in one element; by default, its centre."""
        axes = [np.array([x]) for x in (np.zeros(self.dimension) if xi is None else xi)]
        return [float(np.ravel(x)[0]) for x in self.position(np.array([element]), axes)]

    def chart(self) -> Array:
        """Return the element centres, `(coordinate, element)`, before any composed map."""
        centres = self.position(slice(None), [np.zeros(1)] * self.dimension)
        return np.array([np.broadcast_to(np.ravel(x), self.element_count) for x in centres])

    @cached_property
    def straight(self) -> Straight | None:
        """The maps as multilinear ones, if they are known to be."""
        return None

    def mirrored(self, which: Mask) -> ElementMap:
        """Return the maps with the first axis reversed in the elements that `which` marks."""
        low = -np.ones((self.dimension, self.element_count))
        low[0, which] = 1
        return self.parts(np.arange(self.element_count), low, -low)


class BoxMap(ElementMap):
    """Boxes with sides along the axes, from `low` to `high`: `(axis, element)`."""

    degree = 1

    def __init__(self, low: Array, high: Array) -> None:
        self.low, self.high = low, high
        self.dimension, self.element_count = low.shape

    def position(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        result = []
        for a, xi in enumerate(axes):
            x = _between(self.low[a, elements], self.high[a, elements], xi.reshape(len(xi), -1))
            result.append(x.reshape(*(len(xi) if b == a else 1 for b in range(len(axes))), -1))
        return result

    def jacobian(self, elements: Elements, axes: Sequence[Array]) -> Matrix:
        half = (self.high[:, elements] - self.low[:, elements]) / 2
        return [[h if a == i else 0.0 for a in range(len(half))] for i, h in enumerate(half)]

    def parts(self, parents: Index, low: Array, high: Array) -> ElementMap:
        ends = self.low[:, parents], self.high[:, parents]
        return BoxMap(_between(*ends, low), _between(*ends, high))

    @cached_property
    def straight(self) -> Straight:
        n = self.dimension
        monomials = np.zeros((n, 2**n, self.element_count))
        monomials[:, 0] = (self.low + self.high) / 2
        monomials[range(n), 2 ** np.arange(n)[::-1]] = (self.high - self.low) / 2
        return Straight(monomials)

    def facets(self, facets: Index) -> ElementMap:
        corners = self.position(slice(None), [np.array([-1.0, 1.0])] * self.dimension)
        nodes = np.stack(np.broadcast_arrays(*corners), axis=-1)
        return NodalMap(np.moveaxis(nodes, -2, 0)).facets(facets)


def _between(low: Array, high: Array, xi: Array) -> Array:
    """Interpolate linearly, exactly at both ends, so that neighbours agree to the last bit."""
    return low * ((1 - xi) / 2) + high * ((1 + xi) / 2)


class NodalMap(ElementMap):
    """Lagrange interpolation of `nodes`, `(element, p + 1, …, p + 1, coordinate)`.

    `points` are the nodes' reference coordinates along an axis; evenly spaced by default.
    """

    def __init__(self, nodes: Array, points: Array | None = None) -> None:
        self.nodes = nodes = np.asarray(nodes, dtype=float)
        self.element_count, self.dimension = len(nodes), nodes.ndim - 2
        self.degree = nodes.shape[1] - 1 if self.dimension else 1
        self.points = (
            np.linspace(-1, 1, self.degree + 1) if points is None else np.asarray(points, float)
        )
        # Measured from a node of its own, an element keeps its digits far from the origin.
        rows = nodes.reshape(len(nodes), -1, nodes.shape[-1]).T
        self._rows = np.empty((len(rows), rows.shape[1] + 1, len(nodes)))
        """`(coordinate, node, element)`: the offsets, and then the origin."""
        self._rows[:, :-1] = rows
        self._rows[:, -1] = self._rows[:, 0]
        self._rows[:, :-1] -= self._rows[:, -1:]
        self._origins = self._rows[:, -1]
        self._offsets = self._rows[:, :-1].reshape(len(rows), *nodes.shape[1:-1], len(nodes))

    def position(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        if self.degree == 1 and is_shared(axes):
            basis = on_grid(_lagrange, axes, self.points.tobytes())
            basis = np.concatenate([basis, np.ones_like(basis[..., :1])], axis=-1)
            return list(combined(basis, self._rows[..., elements]))
        bases = [polynomials.nodal(self.points, xi) for xi in axes]
        return [
            contract(offsets[..., elements], bases) + origins[elements]
            for offsets, origins in zip(self._offsets, self._origins, strict=True)
        ]

    def jacobian(self, elements: Elements, axes: Sequence[Array]) -> Matrix:
        if self.straight and is_shared(axes):
            return self.straight.jacobian(elements, axes)
        bases = [polynomials.nodal(self.points, xi) for xi in axes]
        # The slope of a straight side is constant along it.
        slopes = [
            polynomials.nodal_derivative(self.points, xi if self.degree != 1 else np.zeros(1))
            for xi in axes
        ]
        return [
            [contract(x, [*bases[:a], slopes[a], *bases[a + 1 :]]) for a in range(len(axes))]
            for x in (offsets[..., elements] for offsets in self._offsets)
        ]

    def parts(self, parents: Index, low: Array, high: Array) -> ElementMap:
        axes = [_between(*ends, self.points[:, None]) for ends in zip(low, high, strict=True)]
        nodes = np.stack(self.position(parents, axes), axis=-1)
        return NodalMap(np.moveaxis(nodes, -2, 0), self.points)

    @cached_property
    def straight(self) -> Straight | None:
        if self.degree != 1 or not self.dimension:
            return None
        # One axis at a time, so that a slope that is zero comes out as exactly zero.
        inverse = np.linalg.inv(np.vander(self.points, increasing=True))
        monomials = contract(self._offsets, [None, *[inverse] * self.dimension])
        monomials = monomials.reshape(len(self._origins), -1, self.element_count)
        monomials[:, 0] += self._origins
        return Straight(monomials)

    def mirrored(self, which: Mask) -> ElementMap:
        if not np.allclose(self.points, -self.points[::-1], 0, 1e-15):
            return super().mirrored(which)
        which = which.reshape(-1, *[1] * (self.dimension + 1))
        return NodalMap(np.where(which, self.nodes[:, ::-1], self.nodes), self.points)

    def facets(self, facets: Index) -> ElementMap:
        elements, sides = np.divmod(facets, 2 * self.dimension)
        ends = polynomials.nodal(self.points, np.array([-1.0, 1.0]))
        shape = self.nodes.shape[2:]
        nodes = np.empty((len(facets), *shape))
        for side in range(2 * self.dimension):
            own = self.nodes[elements[sides == side]]
            nodes[sides == side] = np.tensordot(own, ends[side % 2], (1 + side // 2, 0))
        return NodalMap(nodes, self.points)


def _lagrange(xi: Array, _: int, points: bytes) -> Array:
    return polynomials.nodal(np.frombuffer(points), xi)


class ComposedMap(ElementMap):
    """`function` after `base`, with no approximation.

    The derivatives come from `function.jacobian(*coordinates)[i][j]` if it has one. Otherwise they
    come from the complex step, so `function` must be analytic and take complex arrays.
    """

    degree = None

    def __init__(self, base: ElementMap, function: Field) -> None:
        self.base, self.function = base, function
        self.dimension, self.element_count = base.dimension, base.element_count

    def position(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        with np.errstate(all="ignore"):
            return as_components(self.function(*self.base.position(elements, axes)))

    def jacobian(self, elements: Elements, axes: Sequence[Array]) -> Matrix:
        inner = list(zip(*self.base.jacobian(elements, axes), strict=True))
        with np.errstate(all="ignore"):
            outer = self._derivatives(self.base.position(elements, axes))
            return [[dot(row, column) for column in inner] for row in outer]

    def _derivatives(self, at: Vector) -> Any:
        if hasattr(self.function, "jacobian"):
            return self.function.jacobian(*at)
        step = 1e-100
        columns = [
            as_components(self.function(*at[:j], at[j] + step * 1j, *at[j + 1 :]))
            for j in range(len(at))
        ]
        return [[np.imag(value) / step for value in row] for row in zip(*columns, strict=True)]

    def parts(self, parents: Index, low: Array, high: Array) -> ElementMap:
        return ComposedMap(self.base.parts(parents, low, high), self.function)

    def facets(self, facets: Index) -> ElementMap:
        return ComposedMap(self.base.facets(facets), self.function)

    def chart(self) -> Array:
        return self.base.chart()


def stacked(values: Sequence[Any], axes: Sequence[Array], count: int) -> Array:
    """Stack arrays that broadcast to `(*points, element)` into one `(value, point, element)`."""
    shape = (*(len(xi) for xi in axes), count)
    result = np.empty((len(values), *shape))
    for i, value in enumerate(values):
        result[i] = value
    return result.reshape(len(values), int(np.prod(shape[:-1])), count)


def lay_out(values: Sequence[Any], axes: Sequence[Array], target: Array) -> None:
    """Copy arrays that broadcast to `(*points, element)` into `(element, point, value)`."""
    # A value at a time: numpy's innermost loop would otherwise run over the few values.
    for i, value in enumerate(stacked(values, axes, len(target))):
        target[..., i] = value.T
