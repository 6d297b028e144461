"""The distinct places of a mesh's samples, and which of them are neighbours through the mesh."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import InputError, place
from mimetic_engine.geometry.periods import translations
from mimetic_engine.linalg.sorting import number_rows
from mimetic_engine.polynomials import lobatto
from mimetic_engine.samples.meshed.placing import Placed, element_moments, positions
from mimetic_engine.topology.subdivision import Subdivision

_LATTICE_NODES = 1_500_000


def pattern(rows: Index, columns: Index, shape: tuple[int, int]) -> sparse.csr_array:
    """Return the Boolean matrix that is true at these rows and columns, which broadcast."""
    rows, columns = (x.astype(np.int32).ravel() for x in np.broadcast_arrays(rows, columns))
    return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=shape)


def row_means(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return the matrix that takes the mean over the entries of each row of a pattern."""
    counts = np.diff(matrix.indptr)
    weights = np.repeat(1 / np.maximum(counts, 1), counts)
    return sparse.csr_array((weights, matrix.indices, matrix.indptr), shape=matrix.shape)


class Sites:
    """The places of the samples, with copies at one place taken together, and their neighbours.

    Each element is cut into a lattice about as fine as its samples. A sample belongs to the
    nearest node, and a node without one to the sample that is nearest along the lattice. Samples
    are neighbours where their nodes share a cell, so no two are across a boundary.

    Attributes:
        of_samples: The site of each sample, or −1 outside the mesh.
        points: `(site, coordinate)`.
        elements: The element that holds each site.
        reference: `(site, axis)`: the coordinates there.
        neighbours: A Boolean matrix `(site, site)`, with its diagonal.
        fineness: The lattice's cells along each axis of an element.
        nodes: The lattice node of each site.
        at_vertices: Whether every site is a vertex of the mesh.
    """

    def __init__(self, placed: Placed) -> None:
        self.placed, self.mesh = placed, placed.mesh
        mesh = placed.mesh
        n, inside = mesh.dimension, np.flatnonzero(placed.elements >= 0)
        elements, reference = placed.elements[inside], placed.reference[inside]
        cornered = bool((np.abs(reference) > 1 - 1e-3).all())
        self.fineness = g = 1 if cornered or placed.cells is not None else _fineness(placed)
        self._lattice = Subdivision(mesh.complex, g)
        self._table = table = self._lattice.numbering(0).cells
        steps = np.rint((reference + 1) * g / 2).astype(int)
        nodes = table[elements, np.ravel_multi_index(tuple(steps.T), (g + 1,) * n)]
        self.at_vertices = cornered and placed.cells is None
        keys = nodes if placed.cells is None else inside
        if not self.at_vertices and placed.cells is None:
            apart = np.abs(2 * steps / g - 1 - reference).max(axis=1) > 1e-4
            ranks = [np.unique(x, return_inverse=True)[1] + 1 for x in placed.points[inside].T]
            keys = number_rows(np.column_stack([nodes, *(rank * apart for rank in ranks)]))[0]
        _, first, site = np.unique(keys, return_index=True, return_inverse=True)
        self.of_samples = np.full(len(placed.elements), -1)
        self.of_samples[inside] = site
        self.elements, self.reference, self.nodes = elements[first], reference[first], nodes[first]
        self.points = placed.points[inside[first]]
        if self.at_vertices:
            self.points = positions(mesh, self.elements, np.sign(self.reference))
        self._periods = translations(mesh)[0]
        self._attached, self.neighbours = self._connect(placed.cells)

    @property
    def follow_mesh(self) -> bool:
        """Whether the sites are the mesh's own vertices or cells, as a computed flow's are."""
        return self.at_vertices or self.placed.cells is not None

    def __len__(self) -> int:
        return len(self.points)

    def _connect(self, cells: Index | None) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return the sites of each lattice node, and the neighbours of each site."""
        count, table = len(self), self._table
        shape = self._lattice.counts[0], count
        owners = None if cells is None else self.of_samples[cells]
        if self.at_vertices and count < shape[0]:
            at = np.full(shape[0], -1)
            at[self.nodes] = np.arange(count)
            if ((at[table] >= 0).sum(axis=1) == 1).all():  # The vertices of cells that were split.
                owners = at[table].max(axis=1)
        if owners is not None:
            groups = attached = pattern(table, owners[:, None], shape)
        else:
            corners = table[:, _cell_corners(self.mesh.dimension, self.fineness)]
            corners = corners.reshape(-1, corners.shape[2])
            attached = self._nearest(corners)
            in_cells = pattern(np.arange(len(corners))[:, None], corners, (len(corners), shape[0]))
            groups = in_cells @ attached
        return attached, groups.T.tocsr() @ groups

    def _nearest(self, corners: Index) -> sparse.csr_array:
        """Return the sites at each lattice node, or else those of the nearest node that has any."""
        total, n, g = self._lattice.counts[0], self.mesh.dimension, self.fineness
        attached = pattern(self.nodes, np.arange(len(self)), (total, len(self)))
        held = np.unique(self.nodes)
        if len(held) == total:
            return attached
        x = self.mesh.points(np.linspace(-1, 1, g + 1))[:, _cell_corners(n, g)]
        x = x.reshape(*corners.shape, -1)
        low, high = np.array([(i, i | 1 << a) for a in range(n) for i in range(2**n)]).T
        low, high = low[low != high], high[low != high]
        ends = np.sort([corners[:, low].ravel(), corners[:, high].ravel()], axis=0)
        once = np.unique(ends[0].astype(np.int64) * total + ends[1], return_index=True)[1]
        lengths = np.linalg.norm(x[:, low] - x[:, high], axis=2).ravel()[once] + 1e-300
        graph = sparse.csr_array((lengths, tuple(ends[:, once])), shape=(total, total))
        source = dijkstra(graph, False, held, return_predecessors=True, min_only=True)[2]
        if (source < 0).any():
            where = x.reshape(corners.size, -1)[(source[corners.ravel()] < 0).argmax()]
            raise InputError(
                f"no sample lies in the piece of the mesh at {place(where)}; remove that piece, "
                "or check the units and origins of the mesh and the samples"
            )
        return attached[source]

    def gather(self, values: Array, valid: Mask) -> tuple[Array, Mask]:
        """Return the mean `(site, component)` of each site's valid samples, and who has any."""
        heard = valid & self.placed.trusted
        site, count = self.of_samples[heard], len(self)
        counts = np.bincount(site, minlength=count)
        sums = np.stack([np.bincount(site, each, count) for each in values[heard].T], axis=1)
        return sums / np.maximum(counts, 1)[:, None], counts > 0

    def offsets(self, origins: Index, points: Array) -> Array:
        """Return the shortest steps from sites to points, which may cross a periodic seam."""
        steps = points - self.points[origins]
        if len(self._periods):
            steps -= np.rint(steps @ np.linalg.pinv(self._periods)) @ self._periods
        return steps

    @cached_property
    def on_boundary(self) -> Mask:
        """Whether each site is the nearest to some part of the boundary."""
        rim = self._lattice.mask(0, self.mesh.complex.boundary_facets)
        return self._attached.T @ rim

    @cached_property
    def in_elements(self) -> sparse.csr_array:
        """A Boolean matrix `(element, site)`: the sites that speak for each element."""
        count = self.mesh.element_count
        shape = count, self._lattice.counts[0]
        return pattern(np.arange(count)[:, None], self._table, shape) @ self._attached

    @cached_property
    def measures(self) -> Array:
        """About the area or volume that each site stands for."""
        shares = np.repeat(element_moments(self.mesh)[0], self._table.shape[1])
        at_nodes = np.bincount(self._table.ravel(), shares) / self._table.shape[1]
        return row_means(self._attached).T @ at_nodes

    def means_at(self, cells: Subdivision) -> sparse.csr_array:
        """Return the matrix `(node, site)` of an interpolation that never overshoots."""
        n, g, means = self.mesh.dimension, self.fineness, row_means(self._attached)
        if cells.order == g == 1:
            return means
        elements, local = cells.owners(0)
        along = (lobatto(cells.order) + 1) * g / 2
        hats = np.maximum(1 - np.abs(along[:, None] - np.arange(g + 1)), 0)
        weights = line = sparse.csr_array(np.where(hats > 1e-12, hats, 0))
        for _ in range(n - 1):
            weights = sparse.kron(weights, line, format="csr")
        weights = weights[local]
        columns = self._table[np.repeat(elements, np.diff(weights.indptr)), weights.indices]
        shape = len(elements), means.shape[0]
        return sparse.csr_array((weights.data, columns, weights.indptr), shape=shape) @ means


def samples_across(placed: Placed) -> float:
    """Return how many samples lie along an axis of the elements that hold many of them."""
    elements = placed.elements[placed.elements >= 0]
    return float(np.quantile(np.bincount(elements)[elements], 0.9)) ** (1 / placed.mesh.dimension)


def _fineness(placed: Placed) -> int:
    mesh = placed.mesh
    affordable = (_LATTICE_NODES / mesh.element_count) ** (1 / mesh.dimension)
    reference = placed.reference[placed.elements >= 0]
    across = samples_across(placed)
    for g in range(2, min(int(across) + 2, 13)):  # The nodes of curved cells.
        steps = (reference + 1) * g / 2
        if np.abs(steps - np.rint(steps)).max() < 1e-2:
            return g
    return max(1, int(min(np.ceil(1.5 * across), affordable)))


def _cell_corners(n: int, g: int) -> Index:
    """Return the nodes at the corners of the cells of one element's lattice: `(cell, corner)`."""
    nodes = np.arange((g + 1) ** n).reshape((g + 1,) * n)
    return nodes[(slice(g),) * n].reshape(-1, 1) + nodes[(slice(2),) * n].ravel()
