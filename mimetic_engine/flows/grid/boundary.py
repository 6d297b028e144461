"""The boundary of a masked grid: its pieces, its names, and the integrals round its loops."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import InputError
from mimetic_engine.flows.grid.complex import GridComplex
from mimetic_engine.flows.grid.metric import Metric
from mimetic_engine.flows.grid.stencils import Axis

MASK = "mask"
"""The name of the outline of the samples that have no value."""
AXIS = "axis"


def components(grid: GridComplex, links: Sequence[Mask]) -> Index:
    """Label the sets of nodes that are joined by `links`, one mask for each axis."""
    starts = [np.flatnonzero(each) for each in links]
    ends = [grid.following(a)[nodes] for a, nodes in enumerate(starts)]
    pairs = np.concatenate(starts), np.concatenate(ends)
    graph = sparse.csr_array((np.ones(len(pairs[0]), np.int8), pairs), (grid.size, grid.size))
    return connected_components(graph, directed=False)[1]


def check_walls(walls: bool | Sequence[str], axes: Sequence[Axis], names: Sequence[str]) -> None:
    """Refuse a wall whose name is none that a frame on this grid could have."""
    bounded = [name for name, axis in zip(names, axes, strict=True) if not axis.period]
    possible = [*(name + side for name in bounded for side in ("min", "max")), MASK]
    for name in [] if isinstance(walls, bool) else walls:
        if name not in possible:
            raise InputError(
                f"`walls` names {name!r}, which is not a boundary of this grid; its boundaries "
                f"are {', '.join(possible)} (the outline of the samples that have no value)",
                "/walls",
            )


class Boundary:
    """The boundary of a grid's cells. Poles and the axis of symmetry are no part of it.

    Args:
        grid: The complex.
        metric: Its geometry.
        names: What each axis is called; the window's sides are that with `min` and `max`.
    """

    def __init__(self, grid: GridComplex, metric: Metric, names: Sequence[str]) -> None:
        self._grid, self._metric = grid, metric
        collapsed = np.zeros(grid.size, bool)
        for nodes in metric.collapsed:
            collapsed[nodes] = True
        self.collapsed = collapsed & grid.inside.ravel()
        self._pole_edges = [
            self.collapsed
            & collapsed[grid.following(a)]
            & (a != metric.varying and bool(metric.poles))
            for a in grid.directions
        ]
        self.facets: dict[str, list[Mask]] = {}
        """For each name, and each axis, the facets across that axis."""
        for a in grid.directions:
            exposed = (grid.cells != np.roll(grid.cells, 1, a)).ravel()
            line = grid.along(a, np.arange(grid.shape[a]))
            ends = {f"{names[a]}min": line == 0, f"{names[a]}max": line == grid.shape[a] - 1}
            if a == metric.varying:
                if metric.radius is not None:
                    self._name(AXIS, a, exposed & collapsed)
                exposed &= ~collapsed
            for name, end in {} if grid.axes[a].period else ends.items():
                self._name(name, a, exposed & end)
                exposed &= ~end
            self._name(MASK, a, exposed)
        self._thin = grid.inside.ravel() & (grid.adjacent([]).ravel() == 0)
        self.nodes = self.nodes_of([name for name in self.facets if name != AXIS]) | self._thin

    def _name(self, name: str, a: int, facets: Mask) -> None:
        if facets.any():
            empty = [np.zeros_like(facets)] * self._grid.dimension
            self.facets.setdefault(name, empty)[a] = facets

    def nodes_of(self, names: Sequence[str]) -> Mask:
        """Return the nodes on the boundaries of these names."""
        nodes = np.zeros(self._grid.shape, bool)
        for name in names:
            for a, facets in enumerate(self.facets[name]):
                nodes |= self._spread(facets, [a])
        return nodes.ravel()

    def _spread(self, facets: Mask, kept: Sequence[int]) -> Mask:
        """Return the nodes or edges of facets, which are spread along all axes but `kept`."""
        facets = facets.reshape(self._grid.shape)
        for b in self._grid.directions:
            if b not in kept:
                facets = facets | np.roll(facets, 1, b)
        return facets

    def open_names(self, walls: bool | Sequence[str]) -> list[str]:
        """Return the names of the boundaries that are not `walls`."""
        names = [name for name in self.facets if name != AXIS]
        if isinstance(walls, bool):
            return [] if walls else names
        return [name for name in names if name not in walls]

    def open_nodes(self, walls: bool | Sequence[str]) -> Mask:
        """Return the boundary's nodes, less those that lie only on `walls`."""
        names = self.open_names(walls)
        return self.nodes_of(names) | (self._thin & (MASK in names or not walls))

    @cached_property
    def bodies(self) -> Index:
        """For each node, its connected part of the domain."""
        if self._grid.full:
            return np.zeros(self._grid.size, int)
        return components(self._grid, [edges.ravel() for edges in self._grid.edges])

    @cached_property
    def pieces(self) -> Index:
        """For each node on the boundary, its connected piece. A pole's nodes share a label too."""
        grid, links = self._grid, []
        for b in grid.directions:
            edges = grid.edges[b] & (grid.adjacent([b]) == 0)
            for name, facets in self.facets.items():
                for a in grid.directions:
                    if a != b and name != AXIS:
                        edges = edges | self._spread(facets[a], [a, b])
            links.append(edges.ravel() | (self._pole_edges[b] & grid.edges[b].ravel()))
        return components(grid, links)

    def outermost(self, nodes: Mask) -> Mask:
        """Return those of `nodes` on the outer piece of each body, or else on its longest one."""
        found = np.flatnonzero(nodes)
        pieces, first, counts = np.unique(self.pieces[found], return_index=True, return_counts=True)
        wraps = any(axis.period for axis in self._grid.axes)
        order = np.lexsort((first, -counts * wraps))
        best = np.unique(self.bodies[found[first[order]]], return_index=True)[1]
        return nodes & np.isin(self.pieces, pieces[order[best]])

    def loops(self, circulation: Sequence[Array], flux: Sequence[Array]) -> list[dict[str, Any]]:
        """Return the names, the circulation and the flux of each loop of a 2D grid's boundary.

        Args:
            circulation: The flow along each edge, toward rising index, for each axis.
            flux: The flow across it, to the right.
        """
        edges, signs, loop, names, hole = self._loops
        along, across = (
            np.bincount(loop, signs * np.concatenate([c[a][edges[a]] for a in (0, 1)]), len(hole))
            for c in (circulation, flux)
        )
        return [
            {"names": list(n), "hole": h, "circulation": c, "flux": f}
            for n, h, c, f in zip(names, hole, along.tolist(), across.tolist(), strict=True)
        ]

    @cached_property
    def _loops(self) -> tuple[list[Index], Array, Index, list[list[str]], list[bool]]:
        """The boundary's edges, their signs and loops, and each loop's names and kind.

        The outer loops come first. Holes that touch at a corner have a loop each.
        """
        grid, cells = self._grid, self._grid.cells
        solid = components(grid, [(~cells & ~np.roll(cells, -1, a)).ravel() for a in (0, 1)])
        solid = solid.reshape(grid.shape)
        none = np.zeros(grid.size, bool)
        edges, signs, keys, named = [], [], [], []
        for a in (0, 1):
            own = np.flatnonzero(np.any([none, *(f[1 - a] for f in self.facets.values())], axis=0))
            above = cells.ravel()[own]
            outside = np.where(above, np.roll(solid, 1, 1 - a).ravel()[own], solid.ravel()[own])
            edges.append(own)
            signs.append(np.where(above, 1.0, -1.0) * (1 - 2 * a))
            keys.append(self._outlines[own].astype(np.int64) * grid.size + outside)
            named.append([facets[1 - a][own] for facets in self.facets.values()])
        distinct, loop = np.unique(np.concatenate(keys), return_inverse=True)
        first, second = np.split(loop, [len(edges[0])])
        count, height = len(distinct), edges[0] % grid.shape[1]
        gaps = [np.bincount(x, s, count) for x, s in zip((first, second), signs, strict=True)]
        closed = (gaps[0] == 0) & (gaps[1] == 0)
        body = np.zeros(count, int)
        body[loop] = self.bodies[np.concatenate(edges)]
        area = -np.bincount(first, signs[0] * height, count)
        if grid.axes[1].period:
            area = self._turning(edges, signs, loop, count)
        sense = np.sign(np.median(self._metric.jacobian))
        if self._metric.points is not None:  # a periodic axis then closes in the plane itself
            x, y = self._metric.points - self._metric.points[:, edges[0][:1]]
            ends = np.concatenate([grid.following(a)[edges[a]] for a in (0, 1)])
            starts = np.concatenate(edges)
            swept = np.concatenate(signs) * (x[starts] * y[ends] - x[ends] * y[starts])
            area, closed = sense * np.bincount(loop, swept), np.ones(count, bool)
        hole = closed & (area < 0)
        order = np.lexsort((np.arange(count), body, hole))
        turn = np.where(hole, -1.0, 1.0)[loop] * sense
        touched = [
            np.bincount(loop, np.append(*pair), count) > 0 for pair in zip(*named, strict=True)
        ]
        names = [
            sorted(name for name, on in zip(self.facets, touched, strict=True) if on[i])
            for i in order
        ]
        rank = np.argsort(order)
        return edges, np.concatenate(signs) * turn, rank[loop], names, hole[order].tolist()

    @cached_property
    def _outlines(self) -> Index:
        """For each node, its piece of the boundary, with the axis of symmetry as a part of that."""
        if AXIS not in self.facets and not self._thin.any():
            return self.pieces
        grid = self._grid
        return components(grid, [(grid.adjacent([a]) == 1).ravel() for a in (0, 1)])

    def _turning(self, edges: list[Index], signs: list[Array], loop: Index, count: int) -> Array:
        """Return each loop's signed area in cells, measured from a row that it does not cross."""
        rows = self._grid.shape[1]
        first, second = np.split(loop, [len(edges[0])])
        crossed = np.zeros((count, rows), bool)
        crossed[second, edges[1] % rows] = True
        height = (edges[0] % rows - crossed.argmin(axis=1)[first] - 1) % rows
        return -np.bincount(first, signs[0] * height, count)
