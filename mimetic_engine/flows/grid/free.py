"""The potentials that a grid's own divergence and vorticity induce in unbounded space.

This is the method of `splitting.free`, with the grid's solver in place of the elements'.
"""

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.flows.grid.boundary import AXIS, Boundary
from mimetic_engine.flows.grid.complex import GridComplex
from mimetic_engine.flows.grid.potentials import Potential
from mimetic_engine.flows.splitting import kernels
from mimetic_engine.flows.splitting.layers import SingleLayer
from mimetic_engine.geometry.maps import NodalMap


class FreeSpace:
    """Solves Poisson's equation in unbounded space, for sources that lie on a masked grid.

    Args:
        domain: The cells that hold the sources.
        boundary: That of the solvers' grid, whose cells include those.
        sources: The solver for a velocity potential that is zero on it.
        vortices: The solver for a streamfunction that is.
    """

    def __init__(
        self, domain: GridComplex, boundary: Boundary, sources: Potential, vortices: Potential
    ) -> None:
        self._sources, self._vortices = sources, vortices
        calculus = sources.laplacian.calculus
        grid, metric = calculus.grid, calculus.metric
        self._domain, self._metric = domain, metric
        corners = []
        for a in grid.directions:
            across = [facets[a] for name, facets in boundary.facets.items() if name != AXIS]
            nodes = np.flatnonzero(np.any(across, axis=0))
            for b in grid.directions:
                if b != a:
                    nodes = np.stack([nodes, grid.following(b)[nodes]], axis=-1)
            corners.append(nodes)
        cells = np.concatenate(corners)
        points = metric.points
        if points is None:
            points = np.array([grid.along(a, axis.lines) for a, axis in enumerate(grid.axes)])
        geometry, cells = NodalMap(points.T[cells]), cells.reshape(len(cells), -1)
        if metric.radius is None:
            kernel = kernels.logarithm if grid.dimension == 2 else kernels.newton
            self._source_layer = self._vortex_layer = SingleLayer(geometry, cells, 1, kernel)
        else:
            self._source_layer = SingleLayer(geometry, cells, 1, kernels.ring_source)
            self._vortex_layer = SingleLayer(geometry, cells, 1, kernels.ring_vortex)

    def potential(self, divergence: Array, tolerance: float, floor: float) -> Array:
        """Return the potential whose Laplacian is `divergence` in the domain, and zero outside."""
        source = divergence * self._metric.volume
        return self._induced(source, self._sources, self._source_layer, tolerance, floor)

    def streamfunction(self, vorticity: Array, tolerance: float, floor: float) -> Array:
        """Return the streamfunction that a 2D flow's vorticity induces."""
        source = -vorticity * np.abs(self._metric.jacobian)
        return self._induced(source, self._vortices, self._vortex_layer, tolerance, floor)

    def _induced(
        self, source: Array, solver: Potential, layer: SingleLayer, tolerance: float, floor: float
    ) -> Array:
        load, laplacian = -self._domain.moments((), source), solver.laplacian
        inner = solver.solve(load, tolerance / 10, floor)
        turn = 1.0 if self._metric.radius is None else 2 * np.pi
        lifted = layer(turn * (laplacian(inner) - load)[:, None])[:, 0]
        return inner + lifted - solver.solve(laplacian(lifted), tolerance / 100, floor)
