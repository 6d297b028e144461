"""The single-layer potential of a density on the boundary, at the boundary's own nodes."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import cKDTree

from mimetic_engine.arrays import Array, Index
from mimetic_engine.flows.splitting import kernels
from mimetic_engine.flows.splitting.treecode import Treecode
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import ElementMap, stacked
from mimetic_engine.linalg.tensors import outer
from mimetic_engine.linalg.threads import chunks
from mimetic_engine.polynomials import gauss, lobatto, nodal

REACH = 1.6
"""A node this many of a facet's radii from its centre, or nearer, needs the fine rule."""

# The power of the unit of length in each kernel.
_POWERS: dict[kernels.Kernel, int] = {
    kernels.logarithm: 0,
    kernels.newton: -1,
    kernels.ring_source: -1,
    kernels.ring_vortex: 1,
}


def _graded_rule(order: int, count: int) -> tuple[Array, Array]:
    """Return a rule on [−1, 1] whose points crowd towards each Lobatto node, the singularities."""
    (t, weights), nodes = gauss(count), lobatto(order)
    half = np.diff(nodes)[:, None] / 2
    points = nodes[:-1, None] + half * (1 + t * (3 - t**2) / 2)
    return points.ravel(), (half * weights * 1.5 * (1 - t**2)).ravel()


class SingleLayer:
    """Maps the moments `∮ σ φᵢ` of a density σ on facets to `∮ G σ` at their nodes.

    Gauss points carry the density as charges, and a treecode sums them. A sparse matrix puts a
    graded rule in their place for the facets near each node.

    Args:
        geometry: The facets' maps.
        cells: `(facet, node)`: the numbers of their Lobatto nodes.
        order: Their order.
        kernel: The Green's function G.
    """

    def __init__(
        self, geometry: ElementMap, cells: Index, order: int, kernel: kernels.Kernel
    ) -> None:
        self._geometry, self._order, self._kernel = geometry, order, kernel
        facets, dimension = np.arange(len(cells)), geometry.dimension + 1
        ends = [np.array([-1.0, 1.0])] * geometry.dimension
        vertices = stacked(geometry.position(facets, ends), ends, len(facets)).reshape(
            dimension, -1
        )
        self._size = float(np.linalg.norm(np.ptp(vertices, axis=1)))
        self._origin = vertices.min(axis=1)
        self._origin[0] *= kernel in (kernels.logarithm, kernels.newton)
        self._nodes, places = np.unique(cells, return_inverse=True)
        self._cells = places.reshape(cells.shape)
        nodes = lobatto(self._order)
        corners = self._rule(facets, nodes, np.ones(len(nodes)))[0]
        targets = np.empty((dimension, len(self._nodes)))
        targets[:, self._cells] = corners
        coarse = gauss(self._order + 2)
        sources, areas, basis = self._rule(facets, *coarse)
        rows = np.repeat(np.arange(areas.size), basis.shape[1])
        columns = np.repeat(self._cells, len(basis), axis=0).ravel()
        values = sparse.csr_array((np.tile(basis.ravel(), len(facets)), (rows, columns)))
        self._charges = (sparse.diags_array(areas.ravel()) @ values).tocsr()
        # A moment on the axis would hold the axis's own share, and a vortex ring there is none.
        self._held = targets[0] > 1e-9 if kernel is kernels.ring_vortex else slice(None)
        mass = (values.T @ self._charges).tocsr()[self._held][:, self._held]
        self._mass = splu(mass.tocsc(), permc_spec="MMD_AT_PLUS_A")
        self._far = Treecode(kernel, targets, sources.reshape(len(sources), -1))
        centres = corners.mean(axis=2)
        radii = np.linalg.norm(corners - centres[..., None], axis=0).max(axis=1)
        near = cKDTree(targets.T).query_ball_point(centres.T, REACH * radii)
        fine = _graded_rule(self._order, 12 if dimension == 2 else 4)
        self._near = self._integrals(targets, near, *fine) - self._integrals(targets, near, *coarse)

    @classmethod
    def on(cls, complex_: DeRhamComplex, facets: Index, kernel: kernels.Kernel) -> "SingleLayer":
        """Return the layer on some of a complex's boundary facets."""
        cells = complex_.subdivision.on_facets(0, facets).cells
        return cls(complex_.mesh.geometry.facets(facets), cells, complex_.order, kernel)

    def _rule(self, facets: Index, points: Array, weights: Array) -> tuple[Array, Array, Array]:
        """Return a tensor rule's places `(coordinate, facet, point)`, its weights and its basis."""
        n = self._geometry.dimension
        axes = [points] * n
        places = stacked(self._geometry.position(facets, axes), axes, len(facets))
        areas = Frame(self._geometry.jacobian(facets, axes)).volume * outer([weights] * n)
        line = nodal(lobatto(self._order), points)
        return (
            (places.swapaxes(1, 2) - self._origin[:, None, None]) / self._size,
            stacked([areas], axes, len(facets))[0].T,
            line if n == 1 else np.kron(line, line),
        )

    def _integrals(
        self, targets: Array, near: Array, points: Array, weights: Array
    ) -> sparse.csr_array:
        """Integrate the kernel times each facet's basis, for the targets `near` that facet."""
        counts = np.array([len(own) for own in near])
        size, found = len(points) ** self._geometry.dimension, []
        for part in chunks(len(near), size * int(counts.mean()) // 8):
            facets = np.arange(part.start, part.stop)
            places, areas, basis = self._rule(facets, points, weights)
            own, rows = np.repeat(facets - part.start, counts[part]), np.concatenate(near[part])
            values = self._kernel(targets[:, rows, None], places[:, own]) * areas[own] @ basis
            columns = self._cells[part][own]
            found.append((values.ravel(), np.repeat(rows, basis.shape[1]), columns.ravel()))
        entries, i, j = (np.concatenate(column) for column in zip(*found, strict=True))
        return sparse.csr_array((entries, (i, j)), shape=(len(self._nodes),) * 2)

    def __call__(self, moments: Array) -> Array:
        """Return the potential, `(node, column)` like `moments`, with zeros off the facets."""
        density = np.zeros((len(self._nodes), moments.shape[1]))
        density[self._held] = self._mass.solve(moments[self._nodes[self._held]])
        potential = np.zeros(moments.shape, order="F")
        potential[self._nodes] = self._far(self._charges @ density) + self._near @ density
        return potential * self._size ** _POWERS[self._kernel]
