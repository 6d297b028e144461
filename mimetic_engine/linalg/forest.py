"""Solve `D x = f` and `Dᵀ y = b` along a spanning forest, where D is a graph's incidence matrix."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from mimetic_engine.arrays import Array, Index, Mask


class Forest:
    """A breadth-first spanning forest of the graph with the matrix `incidence`, `(node, edge)`.

    Each edge has +1 and −1 in the rows of the nodes that it joins, or one entry if it leads
    outside. Only `usable` edges are taken, and `links` lists those in the forest. `roots` has one
    node from each component that has no way out.
    """

    def __init__(self, incidence: sparse.csr_array, usable: Mask, roots: Index) -> None:
        outside, self._edge_count = incidence.shape
        nodes = np.repeat(np.arange(outside, dtype=np.int32), np.diff(incidence.indptr))
        edges, up = incidence.indices, incidence.data > 0
        ends = np.full((2, self._edge_count), outside, dtype=np.int32)
        ends[0, edges[up]], ends[1, edges[~up]] = nodes[up], nodes[~up]
        across = np.where(usable[edges], (ends[0] + ends[1])[edges] - nodes, nodes)
        first = np.concatenate([nodes[across == outside], roots]).astype(np.int32)
        targets = np.concatenate([across, first])
        starts = np.append(incidence.indptr, len(targets)).astype(np.int32)
        graph = sparse.csr_array((np.ones(len(targets)), targets, starts), (outside + 1,) * 2)
        parents = breadth_first_order(graph, outside)[1]
        parents[outside] = outside

        entries = np.full(outside, -1)
        toward = np.flatnonzero(across == parents[nodes])
        entries[nodes[toward]] = toward
        self._nodes = np.flatnonzero(entries >= 0)
        self.links, self._signs = edges[entries[self._nodes]], incidence.data[entries[self._nodes]]
        # The ancestors 1, 2, 4, … steps up: a sum along a path then takes one pass for each.
        self._ancestors = []
        while parents.min() < outside:
            self._ancestors.append(parents)
            parents = parents.take(parents)
        self._size = outside + 1

    def flow(self, sources: Array) -> Array:
        """Return an x with `D x = sources`. In a closed component, the root takes up their sum."""
        totals = np.append(sources, 0.0)
        for ancestors in reversed(self._ancestors):
            totals += np.bincount(ancestors, totals, self._size)
        result = np.zeros(self._edge_count)
        result[self.links] = self._signs * totals[self._nodes]
        return result

    def potential(self, drops: Array) -> Array:
        """Return the y with `Dᵀ y = drops` on the forest's edges, zero outside and at roots."""
        totals = np.zeros(self._size)
        totals[self._nodes] = self._signs * drops[self.links]
        for ancestors in self._ancestors:
            totals += totals.take(ancestors)
        return totals[:-1]
