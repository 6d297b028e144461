"""A vector potential of a nondivergent flow on a masked 3D grid."""

from functools import cached_property

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array
from mimetic_engine.flows.grid.boundary import components
from mimetic_engine.flows.grid.complex import GridComplex
from mimetic_engine.flows.grid.metric import Metric, combine
from mimetic_engine.flows.grid.potentials import GraphPotential
from mimetic_engine.flows.grid.preconditioners import Constraints
from mimetic_engine.flows.grid.separable import Line, SeparableSolver
from mimetic_engine.flows.grid.topology import Cochain

_CYCLIC = ((0, 1, 2), (1, 2, 0), (2, 0, 1))


class CurlInverse:
    """Finds a 1-cochain whose exterior derivative is a flow's flux through the faces.

    The flux is continued through the bodies so that no cell of the whole box has any divergence.
    On a box, integration along the axes then inverts the curl (Poincaré's lemma). The mean flux
    through a periodic box has no potential, and is left out. The gauge is arbitrary.
    """

    def __init__(self, grid: GridComplex, metric: Metric) -> None:
        self._grid, self._metric = grid, metric
        self._box = tuple(slice(None if axis.period else -1) for axis in grid.axes)
        self._widths = [x.steps[part] for x, part in zip(grid.axes, self._box, strict=True)]
        lines = []
        for axis, width in zip(grid.axes, self._widths, strict=True):
            conductance = 2 / (width + np.roll(width, -1))
            conductance[-1] *= bool(axis.period)
            lines.append(Line(conductance, width, 0 * width, ("free", "free"), bool(axis.period)))
        bounded = [a for a in range(3) if not grid.axes[a].period and grid.shape[a] > 2]
        self._lines = lines
        self._solver = SeparableSolver(
            lines, max(bounded, key=grid.shape.__getitem__, default=None)
        )
        self._across = [grid.runs_of([b], c).mean() for _, b, c in _CYCLIC]

    def __call__(self, flow: list[Array]) -> Cochain:
        grid, fluxes = self._grid, []
        for a, b, c in _CYCLIC:
            density = self._metric.jacobian * combine(self._metric.dual[a], flow)
            flux = self._across[a] @ (grid.mean(b) @ density) * grid.steps(b) * grid.steps(c)
            fluxes.append(flux.reshape(grid.shape))
        if not grid.full:
            self._continue(fluxes)
        self._close(fluxes)
        return [each.ravel() for each in self._integral(fluxes)]

    def _outflow(self, fluxes: list[Array]) -> Array:
        return np.sum([np.roll(flux, -1, a) - flux for a, flux in enumerate(fluxes)], axis=0)

    @cached_property
    def _solid(self) -> tuple[list[sparse.csr_array], GraphPotential]:
        """The differences between neighbouring cells outside the domain, and their Laplacian."""
        grid, solid = self._grid, ~self._grid.cells
        links = [(solid & np.roll(solid, -1, a)).ravel() for a in range(3)]
        differences = [grid.difference(a, each) for a, each in enumerate(links)]
        none, bodies = np.zeros(grid.size, bool), components(grid, links)
        unknowns = Constraints(none, none, bodies, bodies).unknowns(solid.ravel())
        matrix = sum(each.T @ each for each in differences)
        return differences, GraphPotential(matrix, unknowns, 3)

    def _continue(self, fluxes: list[Array]) -> None:
        """Add a potential flow in the bodies that carries on what enters them."""
        differences, potential = self._solid
        values = potential.solve(self._outflow(fluxes).ravel(), 1e-6)
        for a, difference in enumerate(differences):
            fluxes[a] += np.roll((difference @ values).reshape(self._grid.shape), 1, a)

    def _close(self, fluxes: list[Array]) -> None:
        """Remove the divergence that the stencils' error leaves in the cells."""
        outflow = self._outflow(fluxes)[self._box]
        values = self._solver((outflow - outflow.mean()).ravel()).reshape(outflow.shape)
        for a in range(3):
            sizes = [x.conductance if b == a else x.mass for b, x in enumerate(self._lines)]
            change = (np.roll(values, -1, a) - values) * np.einsum("i,j,k", *sizes)
            fluxes[a][self._box] += np.roll(change, 1, a)

    def _integral(self, fluxes: list[Array]) -> list[Array]:
        """Invert d on closed fluxes, one axis after another."""
        grid = self._grid
        potential = [np.zeros(grid.shape) for _ in range(3)]
        parts = {(1, 2): fluxes[0], (0, 2): -fluxes[1], (0, 1): fluxes[2]}
        for a, axis in enumerate(grid.axes):
            share = (axis.steps * bool(axis.period) / axis.steps.sum()).reshape(-1, *[1] * (2 - a))
            for spanned, flux in parts.items():
                if a not in spanned:
                    parts[spanned] = np.broadcast_to(flux.take([0], a), grid.shape)
                    continue
                parts[spanned] = share * flux.sum(axis=a, keepdims=True)
                varying = flux - parts[spanned]
                integral = np.cumsum(varying, axis=a) - varying
                potential[sum(spanned) - a] += integral if a == spanned[0] else -integral
        return potential
