"""Homology generators as lines that can be followed by eye."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mimetic_engine.arrays import Array, Index
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.plots.lines import segments
from mimetic_engine.plots.patches import boxes
from mimetic_engine.polynomials import lobatto
from mimetic_engine.topology import cube

_MOST_WORK = 1e6
"""Edges times loops. Beyond this, loops are drawn as the homology gives them."""


def generators(complex_: DeRhamComplex, k: int, most: int) -> list[Array]:
    """Return the first few generators as chains, each shortened within its homology class."""
    basis = complex_.generators(k)
    count = basis.chains.shape[0]
    chains = list(basis.chains[: min(count, most)].toarray())
    if k == 2 and count:
        return _onto_walls(complex_, chains, basis.cochains)
    if not count or count * complex_.cells[1] > _MOST_WORK:
        return chains
    graph = _Graph(complex_, basis.cochains.toarray().T)
    for i, chain in enumerate(chains):
        for turn in range(4):
            on_it = graph.ends[np.flatnonzero(chain), 0]
            loop = graph.shortest_loop(on_it[turn * len(on_it) // 4], np.eye(count)[i])
            if loop is not None and graph.length(loop) < graph.length(chain):
                chains[i] = chain = loop
    return chains


def _onto_walls(
    complex_: DeRhamComplex, chains: list[Array], cochains: sparse.csr_array
) -> list[Array]:
    """Closed surfaces in a solid, each replaced by the innermost wall of its class, if any."""
    coarse, numbering = complex_.mesh.complex, complex_.numbering(2)
    facets = coarse.boundary_facets
    if not len(facets):
        return chains
    elements, sides = np.divmod(facets[:, None], 6)
    local = cube.facet_cells(3, 2, complex_.order)[sides[:, 0]]
    signs = numbering.signs[elements, local] * cube.facet_signs(3)[sides]
    wall_of = coarse.of_facets(facets).bodies
    owners = np.repeat(wall_of, local.shape[1])
    entries = signs.ravel().astype(float), (owners, numbering.cells[elements, local].ravel())
    walls = sparse.csr_array(entries, shape=(owners.max() + 1, complex_.cells[2]))
    periods = (walls @ cochains.T).toarray()
    reach = np.full(walls.shape[0], -np.inf)
    np.maximum.at(reach, wall_of, boxes(complex_.mesh.geometry.facets(facets))[1][0])
    for wall in np.argsort(-reach):  # inner walls come last
        [own] = np.nonzero(np.abs(periods[wall]) > 1e-6)
        if len(own) == 1 and own[0] < len(chains):
            chains[own[0]] = walls[[wall]].toarray()[0] / periods[wall, own[0]]
    return chains


class _Graph:
    """The 1-cells, with their lengths and with `periods`: `(edge, cohomology generator)`."""

    def __init__(self, complex_: DeRhamComplex, periods: Array) -> None:
        self.ends, self.periods = complex_.cell_nodes(1).astype(np.int64), periods
        self.size, order = complex_.cells[0], complex_.order
        points = complex_.mesh.points(lobatto(order))
        first, last = cube.cell_boundaries(complex_.mesh.dimension, 1, order)[0].T
        self.lengths = np.empty(len(self.ends))
        spans = np.linalg.norm(points[:, last] - points[:, first], axis=2)
        self.lengths[complex_.numbering(1).cells] = spans + 1e-9 * spans.max()
        # Of several edges between the same two points, paths take one only.
        self.keys, self.chosen = np.unique(self._key(*self.ends.T), return_index=True)
        entries = self.lengths[self.chosen], tuple(self.ends[self.chosen].T.astype(np.int32))
        self.matrix = sparse.csr_array(entries, shape=(self.size, self.size))

    def _key(self, a: Index, b: Index) -> Index:
        return np.minimum(a, b) * self.size + np.maximum(a, b)

    def length(self, chain: Array) -> float:
        return float(np.abs(chain) @ self.lengths)

    def shortest_loop(self, root: int, wanted: Array) -> Array | None:
        """Of the loops that one edge closes in the tree of shortest paths from `root`, the
        shortest that has the `wanted` periods."""
        distance, parent = dijkstra(self.matrix, False, root, return_predecessors=True)
        nodes, child = np.arange(self.size), parent >= 0
        parent = np.where(child, parent, nodes)
        edge = self.chosen[np.searchsorted(self.keys, self._key(nodes, parent) * child)]
        sign = np.where(self.ends[edge, 1] == nodes, 1.0, -1.0) * child
        potential, above = self.periods[edge] * sign[:, None], parent
        while (above[above] != above).any():
            potential, above = potential + potential[above], above[above]
        start, end = self.ends.T
        periods = self.periods + potential[start] - potential[end]
        along, against = (np.abs(periods - s * wanted).max(axis=1) < 1e-6 for s in (1, -1))
        costs = np.where(along | against, distance[start] + distance[end] + self.lengths, np.inf)
        closing = int(costs.argmin())
        if np.isinf(costs[closing]):
            return None
        loop = np.zeros(len(start))
        loop[closing] = 1
        for node, way in ((start[closing], 1), (end[closing], -1)):
            while child[node]:
                loop[edge[node]] += way * sign[node]
                node = parent[node]
        return loop if along[closing] else -loop


def cycle_lines(complex_: DeRhamComplex, k: int, chain: Array) -> Array:
    """Return a loop's edges, each directed, or a surface's edges that are edges of elements."""
    n, order = complex_.mesh.dimension, complex_.order
    edges = np.abs(chain) if k == 1 else abs(complex_.incidence(1)).T @ np.abs(chain)
    cells = complex_.numbering(1).cells
    elements, local = np.nonzero((edges > 0)[cells])
    positions = cube.cell_positions(n, 1, order)[local].T
    on_edge = ((positions % (2 * order)) == 0).sum(axis=0) == n - 1
    once = np.unique(cells[elements, local], return_index=True)[1]
    once = once if k == 1 else once[on_edge[once]]
    nodes, positions = lobatto(order), positions[:, once]
    low, high = nodes[positions // 2], nodes[(positions + 1) // 2]
    if k == 1:
        signs = complex_.numbering(1).signs[elements[once], local[once]]
        against = signs * chain[cells[elements[once], local[once]]] < 0
        low, high = np.where(against, high, low), np.where(against, low, high)
    return segments(complex_.mesh.geometry, elements[once], low, high)
