"""The Helmholtz decomposition of a flow at the nodes of a masked grid."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.flows.domain import Options
from mimetic_engine.flows.grid.boundary import Boundary
from mimetic_engine.flows.grid.complex import GridComplex
from mimetic_engine.flows.grid.metric import Calculus, Metric, reciprocal
from mimetic_engine.flows.grid.potentials import Laplacian, Potential
from mimetic_engine.flows.grid.preconditioners import Constraints
from mimetic_engine.flows.grid.topology import Cochain, seams, solid_topology, surface_betti

_TIGHTEST, _LOOSEST = 1e-11, 1e-3


class GridSplitter:
    """Decomposes flows on one grid with one mask. It keeps the operators and their factors.

    Args:
        grid: The complex.
        metric: Its geometry.
        names: What each axis is called.
        options: The walls, and what else to solve for.
    """

    def __init__(
        self, grid: GridComplex, metric: Metric, names: Sequence[str], options: Options
    ) -> None:
        self.grid, self.metric, self._options = grid, metric, options
        self.calculus, self.boundary = Calculus(grid, metric), Boundary(grid, metric, names)
        self.closed = not self.boundary.nodes.any()
        self.laplacian = Laplacian(self.calculus, metric.volume)
        self.measure = self.calculus.measure * (1.0 if metric.radius is None else 2 * np.pi)
        if grid.dimension == 3:
            self.betti, self._cocycles = solid_topology(grid)
        else:
            self.betti = surface_betti(grid, metric, self.closed)
            self._cocycles = seams(grid) if self.closed and not metric.poles else []
        self._none = np.zeros(grid.size, bool)
        self._axis = self._none if metric.radius is None else self.boundary.collapsed

    def split(self, field: list[Array], rough: bool = False) -> dict[str, Any]:
        """Return the quantities of `FrameParts.fields` at the nodes; a vector is a list.

        In 2D the streamfunction's gradient is the flow turned counter-clockwise.

        Args:
            field: The flow's components, flat, and zero outside the domain.
            rough: Whether a few per cent will do, and the potentials are not wanted.
        """
        calculus = self.calculus
        tolerance = 0.3 if rough else self._tolerance(field)
        accuracy = tolerance, 0.03 * calculus.rms(field) * np.sqrt(calculus.measure)
        form = self.metric.covariant(field)
        load = self.laplacian.load(form)
        chi = self._divergent.solve(load, *accuracy)
        divergent = calculus.gradient(chi)
        nondivergent = _less(field, divergent)
        found = {
            "field": field,
            "divergence": calculus.divergence(field),
            "vorticity": calculus.curl(field),
            "velocity_potential": self._gauged(chi, self._outer),
            "divergent": divergent,
            "nondivergent": nondivergent,
        }
        if self.grid.dimension == 2 and not (rough and self.closed):
            stream_load = self.stream_laplacian.load(self.stream_form(nondivergent))
            if not rough:
                psi = self._stream.solve(stream_load, *accuracy)
                found["streamfunction"] = self._gauged(psi, self._axis)
        if self.grid.dimension == 2 and not self.closed:
            rotational = self.stream_flow(self.tangent.solve(stream_load, *accuracy))
            return {**found, "rotational": rotational, "harmonic": _less(nondivergent, rotational)}
        harmonic = self._circulating(nondivergent)
        if not self.closed and self._outer.any():
            through = calculus.gradient(self.floating.solve(load, *accuracy) - chi)
            harmonic = [a + b for a, b in zip(harmonic, through, strict=True)]
        return {**found, "rotational": _less(nondivergent, harmonic), "harmonic": harmonic}

    def loops(self, field: list[Array]) -> list[dict[str, Any]]:
        """Return the circulation and the flux round each loop of a 2D grid's boundary."""
        if self.grid.dimension != 2 or self.closed:
            return []
        swept = 1.0 if self.metric.radius is None else -2 * np.pi
        flux = [swept * each for each in self.reduce(self.stream_form(field))]
        return self.boundary.loops(self.reduce(self.metric.covariant(field)), flux)

    def reduce(self, form: Sequence[Array]) -> Cochain:
        """Return the integrals of a nodal 1-form along the edges."""
        return [self.grid.steps(a) * (self.grid.mean(a) @ form[a]) for a in self.grid.directions]

    def stream_form(self, flow: Sequence[Array]) -> list[Array]:
        """Return the 1-form that is dψ if the flow has a streamfunction."""
        u, v = flow
        r = self.metric.radius
        return self.metric.covariant([-v, u] if r is None else [r * v, -r * u])

    def stream_flow(self, psi: Array) -> list[Array]:
        """Return the flow of a streamfunction."""
        first, second = self.calculus.gradient(psi)
        if self.metric.radius is None:
            return [second, -first]
        inverse = reciprocal(self.metric.radius)
        return [-second * inverse, self.calculus.extended(first * inverse)]

    def _tolerance(self, field: list[Array]) -> float:
        """Return the solves' tolerance: less than the stencils' own error on this flow.

        That error shows in how far the derivative's integral along an edge is from the
        difference. A polynomial flow has none, and is solved for to round-off.
        """
        grid, defect = self.grid, 0.0
        for a in grid.directions:
            values = sum(field) if a else field[0] - 0.7 * sum(field[1:])
            slopes = grid.steps(a) * (grid.mean(a) @ (grid.derivative(a) @ values))
            defect += float(np.linalg.norm(slopes - grid.incidence(a) @ values))
        size = np.sqrt(sum(float(each @ each) for each in field))
        return float(np.clip(30 * defect / (size or 1.0), _TIGHTEST, _LOOSEST))

    def _gauged(self, potential: Array, anchors: Mask) -> Array:
        """Give a potential zero mean on each body that has none of the `anchors`."""
        bodies, weights = self.boundary.bodies, self._mean_weights
        if self.grid.full:
            return potential if anchors.any() else potential - weights @ potential / weights.sum()
        means = np.bincount(bodies, weights * potential) / np.bincount(bodies, weights)
        means[bodies[anchors]] = 0
        return potential - means[bodies]

    @cached_property
    def _mean_weights(self) -> Array:
        return self.calculus.weights + 1e-14 * self.calculus.measure / self.grid.size

    def _potential(self, laplacian: Laplacian, fixed: Mask, tied: Mask | None = None) -> Potential:
        """Prepare a solve. The nodes of a pole are always tied to each other."""
        boundary = self.boundary
        poles = boundary.collapsed & ~self._axis
        tied = poles if tied is None else poles | tied
        labels = boundary.pieces if tied.any() else boundary.bodies
        fixed = fixed | (poles & np.isin(labels, labels[fixed & poles]))
        return Potential(laplacian, Constraints(fixed, tied, labels, boundary.bodies))

    @cached_property
    def _open(self) -> Mask:
        return self.boundary.open_nodes(self._options.walls)

    @cached_property
    def _outer(self) -> Mask:
        """Where χ is zero."""
        return self.boundary.outermost(self._open) if self._open.any() else self._none

    @cached_property
    def _divergent(self) -> Potential:
        if not self._open.any():
            return self.floating
        return self._potential(self.laplacian, self._outer, self._open)

    @cached_property
    def floating(self) -> Potential:
        """The solver for a potential with no condition on the boundary."""
        return self._potential(self.laplacian, self._none)

    @cached_property
    def stream_laplacian(self) -> Laplacian:
        """The operator for ψ. It is that of χ, unless the flow is axisymmetric."""
        if self.metric.radius is None:
            return self.laplacian
        density = np.abs(self.metric.jacobian) * reciprocal(self.metric.radius)
        return Laplacian(self.calculus, density, singular=True)

    @cached_property
    def _stream(self) -> Potential:
        if self.metric.radius is None:
            return self.floating
        return self._potential(self.stream_laplacian, self._axis)

    @cached_property
    def tangent(self) -> Potential:
        """The solver for a potential that is zero on all the boundary; in 2D, for ψ."""
        return self._potential(self.stream_laplacian, self.boundary.nodes | self._axis)

    def _circulating(self, flow: list[Array]) -> list[Array]:
        """Return the part of a flow that circles the domain's tunnels, or wraps round it."""
        if not self._cocycles:
            return [np.zeros(self.grid.size) for _ in flow]
        basis, gram = self._harmonic_basis
        amounts = np.linalg.solve(gram, np.tensordot(basis, flow * self.calculus.weights, 2))
        return list(np.tensordot(amounts, basis, 1))

    @cached_property
    def _harmonic_basis(self) -> tuple[Array, Array]:
        """The harmonic fields that are tangent to the boundary, and their Gram matrix."""
        grid, fields = self.grid, []
        density = [grid.runs(a).density() for a in grid.directions]

        def at_nodes(cochain: Cochain) -> list[Array]:
            return [matrix @ values for matrix, values in zip(density, cochain, strict=True)]

        for cocycle in self._cocycles:
            load = self.laplacian.cochain_load(cocycle, at_nodes(cocycle))
            size = self.calculus.rms(self.calculus.physical(at_nodes(cocycle)))
            floor = size * np.sqrt(self.calculus.measure)
            potential = self.floating.solve(load, 1e-10 if grid.full else 1e-6, floor)
            closed = [c - grid.incidence(a) @ potential for a, c in enumerate(cocycle)]
            fields.append(self.calculus.physical(at_nodes(closed)))
        basis = np.array(fields)
        return basis, np.tensordot(basis * self.calculus.weights, basis, ((1, 2), (1, 2)))


def _less(first: Sequence[Array], second: Sequence[Array]) -> list[Array]:
    return [a - b for a, b in zip(first, second, strict=True)]
