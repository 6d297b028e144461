"""Values at the nodes of high-order elements, evaluated as finely as a view needs."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from mimetic_engine.arrays import Array, Index
from mimetic_engine.polynomials import nodal
from mimetic_server.views import triangles
from mimetic_server.views.shapes import (
    MOST_VERTICES,
    Curve,
    Cut,
    Image,
    Surface,
    Window,
    bounds_of,
)

_PLANE_POINTS = 60_000
_SOLID_POINTS = 400_000
_CURVE_POINTS = 4000
_MOST_OUTLINED = 3000
_BULGE = 0.05
"""How far an element may reach beyond the box of its nodes, as a share of that box."""


class Elements:
    """Tensor-product elements.

    Args:
        points: `(element, node, coordinate)`, with the last axis of an element fastest.
        nodes: The nodes along one axis, from −1 to 1.
    """

    def __init__(self, points: Array, nodes: Array) -> None:
        self.dimension = round(np.log(points.shape[1]) / np.log(len(nodes)))
        self._nodes, self._shape = nodes, (len(points), *[len(nodes)] * self.dimension)
        points = np.ascontiguousarray(np.moveaxis(points, 2, 0))
        self._points = self._blocks(points)
        self._low, self._high = points.min(axis=2), points.max(axis=2)
        some = self._points[:, :: len(self._low[0]) // 200 + 1]
        self.bounds = bounds_of(
            np.hstack([self._low, self._high, bounds_of(self._finer(some, 12))])
        )

    def sizes(self) -> Array:
        """Return, at each node, the diagonal of the box round its element."""
        diagonals = np.linalg.norm(self._high - self._low, axis=0)
        return np.repeat(diagonals, len(self._nodes) ** self.dimension)[None]

    def curve(self, values: Array, limits: tuple[float, float]) -> Curve:
        """Return points along a curve. On a line, they are those between `limits`, in order."""
        chosen = self._meeting({0: limits} if len(self.bounds) == 1 else {})
        chosen = chosen[np.argsort(self._low[0, chosen])][:: 2 * len(chosen) // _CURVE_POINTS + 1]
        points, values = self._taken(values, chosen, _CURVE_POINTS)
        backward = (points[0, :, :1] > points[0, :, -1:])[None]
        points, values = (np.where(backward, a[..., ::-1], a) for a in (points, values))
        return Curve(points.reshape(len(points), -1), values.reshape(len(values), -1))

    def image(self, values: Array, window: Window, cut: Cut | None) -> Image:
        """Return a window on a plane mesh, or on a slice of a solid one."""
        plane = cut.plane if cut else [0, 1]
        window = window.within(self.bounds[plane])
        limits = dict(zip(plane, window.limits, strict=True))
        if cut:
            flat = self._section(values, cut, limits)
            image = window.filled(*triangles.painted(flat, plane, window))
            return replace(image, position=cut.position)
        chosen = self._meeting(limits)
        flat = triangles.patches(*self._taken(values, chosen, _PLANE_POINTS))
        return window.filled(*triangles.painted(flat, plane, window), self._edges(chosen))

    def surface(self, values: Array, cut: Cut | None) -> Surface:
        """Return a slice of a solid. Without a cut, return its boundary, or a surface itself."""
        if cut:
            return triangles.thinned(self._section(values, cut, {}))
        points, values = self._points, self._blocks(values)
        if self.dimension == 3:
            points, values = (self._faces(a, self._outer) for a in (points, values))
        count = self._count(points.shape[1], 2, MOST_VERTICES)
        return triangles.thinned(
            triangles.patches(self._finer(points, count), self._finer(values, count))
        )

    def _section(self, values: Array, cut: Cut, limits: dict[int, tuple[float, float]]) -> Surface:
        # A plane through the end of the domain, or between elements, is moved just off the nodes.
        low, high = self.bounds[cut.axis]
        room = 1e-9 * (high - low)
        inside = Cut(cut.axis, float(np.clip(cut.position + room, low + room, high - room)))
        chosen = self._meeting({**limits, cut.axis: (inside.position, inside.position)})
        return triangles.section(*self._taken(values, chosen, _SOLID_POINTS), inside)

    def _blocks(self, values: Array) -> Array:
        return values.reshape(len(values), *self._shape)

    def _meeting(self, limits: dict[int, tuple[float, float]]) -> Index:
        """The elements that may reach between the limits on each of some axes."""
        near = np.ones(self._shape[0], bool)
        for axis, (low, high) in limits.items():
            room = _BULGE * (self._high[axis] - self._low[axis]) * (len(self._nodes) > 2)
            near &= (self._high[axis] + room >= low) & (self._low[axis] - room <= high)
        return np.flatnonzero(near)

    def _taken(self, values: Array, chosen: Index, most: int) -> tuple[Array, Array]:
        """The points and the values on a grid in each chosen element: about `most` in all."""
        count = self._count(len(chosen), self.dimension, most)
        points, values = self._points[:, chosen], self._blocks(values)[:, chosen]
        return self._finer(points, count), self._finer(values, count)

    @staticmethod
    def _count(elements: int, dimension: int, most: int) -> int:
        return max(2, int((most / max(elements, 1)) ** (1 / dimension)))

    def _finer(self, blocks: Array, count: int) -> Array:
        """Interpolate `(component, block, *axes)` to `count` evenly spaced points on each axis."""
        weights = nodal(self._nodes, np.linspace(-1, 1, count))
        for _ in blocks.shape[2:]:
            blocks = np.tensordot(blocks, weights, (2, 1))
        return blocks

    def _edges(self, chosen: Index) -> Array | None:
        if not 0 < len(chosen) <= _MOST_OUTLINED:
            return None
        sides = self._faces(self._points, [chosen] * 4)
        lines = self._finer(sides, min(self._count(sides.shape[1], 1, 25_000), 40))
        return np.pad(lines, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan).reshape(2, -1)

    def _faces(self, blocks: Array, chosen: list[Index]) -> Array:
        """The nodes on each side of an element, for the elements that are chosen for that side."""
        sides = [(axis, end) for axis in range(2, blocks.ndim) for end in (0, -1)]
        pairs = zip(sides, chosen, strict=True)
        return np.concatenate([blocks[:, own].take(end, axis) for (axis, end), own in pairs], 1)

    @cached_property
    def _outer(self) -> list[Index]:
        """For each side, the elements that have no neighbour there."""
        step, count = len(self._nodes) - 1, self._shape[0]
        corners = self._faces(self._points[..., ::step, ::step, ::step], [np.arange(count)] * 6)
        centres = corners.mean(axis=(2, 3)).T
        nearest = KDTree(centres, balanced_tree=False).query(centres, [2])[0].reshape(6, count)
        alone = nearest > 1e-6 * np.linalg.norm(self._high - self._low, axis=0)
        return [np.flatnonzero(side) for side in alone]
