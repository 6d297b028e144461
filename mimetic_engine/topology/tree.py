"""Solve `δ x = f` and `δᵀ y = b` between (n−1)-cochains and n-cochains, along a spanning forest.

The forest joins the elements through one cell of a facet each. Inside an element it is a comb:
whole lines of cells along the last axis, hanging from the lines of the axis before at their ends.
So both solves are running sums.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.forest import Forest
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.topology import cube
from mimetic_engine.topology.subdivision import Subdivision


class CellTree:
    """A spanning forest of the dual graph, whose nodes are the n-cells.

    No flux crosses `facets`. `roots` has one element of each connected component whose whole
    boundary is in `facets`.
    """

    def __init__(self, cells: Subdivision, facets: Index, roots: Index) -> None:
        self._n, self._order = n, order = cells.dimension, cells.order
        self._count, self._size = cells.coarse.element_count, cells.counts[n - 1]
        coarse = Subdivision(cells.coarse, 1)
        self._forest = Forest(coarse.incidence(n - 1), ~coarse.mask(n - 1, facets), roots)
        self._numbering = numbering = cells.numbering(n - 1)
        # A facet's cells come first, facet by facet. Its first one is its gate.
        self._gates = order ** (n - 1) * np.arange(coarse.counts[n - 1])
        on_sides, elements = cube.facet_cells(n, n - 1, order), np.arange(self._count)[:, None]
        own = numbering.cells[:, on_sides]
        local = on_sides[np.arange(2 * n), own.argmin(axis=2)]
        # For each side of each element: its facet, its sign in δ, and the n-cell at its gate.
        self._sides = (own.min(axis=2) // order ** (n - 1)).ravel()
        self._signs = (numbering.signs[elements, local] * cube.facet_signs(n)).ravel()
        behind = np.empty(numbering.cells.shape[1], dtype=np.intp)
        behind[cube.cell_boundaries(n, n, order)[0]] = np.arange(order**n)[:, None]
        self._behind = (behind[local] + elements * order**n).ravel()

    def _teeth(self) -> Iterator[tuple[Index, int]]:
        """For each axis: the comb's local (n−1)-cells that cross it, and their sign in δ."""
        n = self._n
        for axis, (_, rows, shape) in enumerate(reversed(cube.blocks(n, n - 1, self._order))):
            local: Any = np.arange(rows.start, rows.stop).reshape(shape)
            yield local[*[slice(None)] * axis, 1:-1, *[-1] * (n - 1 - axis)], (-1) ** axis

    def flow(self, sources: Array) -> Array:
        """Solve `δ x = sources`. In a component with a root, one cell takes up their sum."""
        through = self._forest.flow(sources.reshape(self._count, -1).sum(axis=1))
        result, left = np.zeros(self._size), sources.copy()
        result[self._gates] = through
        np.subtract.at(left, self._behind, self._signs * through[self._sides])
        left, teeth = left.reshape(-1, *(self._order,) * self._n), list(self._teeth())

        def work(part: slice) -> None:
            rest, cells = left[part], self._numbering.cells[part]
            for local, sign in reversed(teeth):
                sums = rest.cumsum(axis=-1)
                result[cells[:, local]], rest = sign * sums[..., :-1], sums[..., -1]

        map_chunks(work, self._count, left[0].size)
        return result

    def potential(self, drops: Array) -> Array:
        """Solve `δᵀ y = drops` on the forest's edges, with y zero outside the domain."""
        result, teeth = np.empty((self._count, *(self._order,) * self._n)), list(self._teeth())

        def work(part: slice) -> None:
            cells = self._numbering.cells[part]
            values = np.zeros(len(cells))
            for local, sign in teeth:
                steps = [sign * drops.take(cells[:, local]), values[..., None]]
                values = np.concatenate(steps, axis=-1)[..., ::-1].cumsum(axis=-1)[..., ::-1]
            result[part] = values

        map_chunks(work, self._count, result[0].size)
        inside = self._signs * result.take(self._behind)
        gaps = drops[self._gates] - np.bincount(self._sides, inside, len(self._gates))
        return (result.reshape(self._count, -1) + self._forest.potential(gaps)[:, None]).ravel()
