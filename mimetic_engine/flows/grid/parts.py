"""The Helmholtz decomposition of a flow at the nodes of a masked grid."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.flows.domain import Options
from mimetic_engine.flows.grid.boundary import Boundary
from mimetic_engine.flows.grid.complex import GridComplex
from mimetic_engine.flows.grid.curl import CurlInverse
from mimetic_engine.flows.grid.free import FreeSpace
from mimetic_engine.flows.grid.metric import Calculus, Metric, reciprocal
from mimetic_engine.flows.grid.potentials import Laplacian, Potential
from mimetic_engine.flows.grid.preconditioners import Constraints
from mimetic_engine.flows.grid.topology import Cochain, seams, solid_topology, surface_betti

# The size of a solve's last correction; the error that is left is some tens of times less.
_ROUND_OFF, _USUAL, _ROUGH = 1e-11, 1e-3, 0.3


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
        calculus, free = self.calculus, self._free
        tolerance = _ROUGH if rough else self._tolerance(field)
        accuracy = tolerance, 0.03 * calculus.rms(field) * np.sqrt(calculus.measure)
        divergence, vorticity = calculus.divergence(field), calculus.curl(field)
        load = self.laplacian.load(self.metric.covariant(field))
        if free is None:
            chi = self._gauged(self._divergent.solve(load, *accuracy), self._outer)
        else:
            chi = self._gauged(free.potential(divergence, *accuracy), self._none)
        divergent = calculus.gradient(chi)
        nondivergent = _less(field, divergent)
        found = {
            "field": field,
            "divergence": divergence,
            "vorticity": vorticity,
            "velocity_potential": chi,
            "divergent": divergent,
            "nondivergent": nondivergent,
        }
        plane = self.grid.dimension == 2
        if plane and not (rough and self.closed):
            stream_load = self.stream_laplacian.load(self.stream_form(nondivergent))
        if plane and not rough:
            psi = self._stream.solve(stream_load, *accuracy)
            found["streamfunction"] = self._gauged(psi, self._axis)
        elif not rough and self._options.potentials:
            found["vector_potential"] = self._vector_potential(nondivergent, tolerance)

        if free is not None and plane:
            rotational = self.stream_flow(free.streamfunction(vorticity, *accuracy))
        elif free is not None:
            rotational = calculus.curl([free.potential(-each, *accuracy) for each in vorticity])
        elif plane and not self.closed:
            rotational = self.stream_flow(self._tangent.solve(stream_load, *accuracy))
        else:
            phi = self._floating.solve(load, *accuracy) if self._outer.any() else chi
            through = calculus.gradient(phi - chi)
            circling = self._circulating(_less(nondivergent, through))
            harmonic = [a + b for a, b in zip(circling, through, strict=True)]
            return {**found, "rotational": _less(nondivergent, harmonic), "harmonic": harmonic}
        return {**found, "rotational": rotational, "harmonic": _less(nondivergent, rotational)}

    def loops(self, field: list[Array]) -> list[dict[str, Any]]:
        """Return the circulation and the flux round each loop of a 2D grid's boundary."""
        if self.grid.dimension != 2 or self.closed:
            return []
        swept = 1.0 if self.metric.radius is None else -2 * np.pi
        flux = [swept * each for each in self.reduce(self.stream_form(field))]
        along = [np.sign(swept) * each for each in self.reduce(self.metric.covariant(field))]
        return self.boundary.loops(along, flux)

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
        """Return the solves' tolerance, which is round-off if the stencils are exact on a flow.

        They are if its derivative's integral along each edge is its difference.
        """
        grid, r = self.grid, self.metric.radius
        values = field[0] * (1.0 if r is None else r / r.max()) - 0.7 * sum(field[1:])
        allowed = 1e-9 * np.sqrt(sum(float(each @ each) for each in field))
        for a in grid.directions:
            slopes = grid.steps(a) * (grid.mean(a) @ (grid.derivative(a) @ values))
            if np.linalg.norm(slopes - grid.incidence(a) @ values) > allowed:
                return _USUAL
        return _ROUND_OFF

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
            return self._floating
        return self._potential(self.laplacian, self._outer, self._open)

    @cached_property
    def _floating(self) -> Potential:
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
            return self._floating
        return self._potential(self.stream_laplacian, self._axis)

    @cached_property
    def _tangent(self) -> Potential:
        """The solver for a potential that is zero on all the boundary; in 2D, for ψ."""
        return self._potential(self.stream_laplacian, self.boundary.nodes | self._axis)

    @cached_property
    def _unmasked(self) -> "GridSplitter | None":
        """The splitter of the same grid without its mask, if there is a mask that can go."""
        grid, unusable = self.grid, self.metric.unusable
        if grid.full or (unusable is not None and unusable.any()):
            return None
        box = GridComplex(grid.axes, np.ones(grid.shape, bool), grid.order, None, grid.mirrored)
        return GridSplitter(box, self.metric, "ijk", self._options)

    @cached_property
    def _free(self) -> FreeSpace | None:
        """The solver in unbounded space. It avoids the corners of the mask where it can."""
        if self._options.edges != "free":
            return None
        whole = self._unmasked or self
        sources = whole._tangent
        if self.metric.radius is not None:
            sources = whole._potential(whole.laplacian, whole.boundary.nodes)
        return FreeSpace(self.grid, whole.boundary, sources, whole._tangent)

    def _vector_potential(self, flow: list[Array], tolerance: float) -> list[Array]:
        """Return the potential with no divergence that is tangent to the window's sides.

        It passes through bodies: one that was tangent to them would be infinite at their edges.
        """
        whole = self._unmasked or self
        edges = whole.grid.edges
        cochain = [each * edges[a].ravel() for a, each in enumerate(self._lift(flow))]
        cochain = whole._without_gradient(cochain, max(tolerance, 1e-8))
        return _less(self._at_nodes(cochain), whole._circulating(whole._at_nodes(cochain)))

    @cached_property
    def _lift(self) -> CurlInverse:
        return CurlInverse(self.grid, self.metric)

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
        tolerance = 1e-10 if self.grid.full else 1e-5
        basis = np.array(
            [self._at_nodes(self._without_gradient(each, tolerance)) for each in self._cocycles]
        )
        return basis, np.tensordot(basis * self.calculus.weights, basis, ((1, 2), (1, 2)))

    def _without_gradient(self, cochain: Cochain, tolerance: float) -> Cochain:
        """Return the part of a 1-cochain that is orthogonal to all gradients."""
        grid, calculus = self.grid, self.calculus
        form = [grid.density(a) @ values for a, values in enumerate(cochain)]
        load = self.laplacian.cochain_load(cochain, form)
        floor = 0.1 * calculus.rms(calculus.physical(list(form))) * np.sqrt(calculus.measure)
        potential = self._floating.solve(load, tolerance, floor)
        return _less(cochain, [grid.incidence(a) @ potential for a in grid.directions])

    def _at_nodes(self, cochain: Cochain) -> list[Array]:
        return self.calculus.physical([self.grid.density(a) @ x for a, x in enumerate(cochain)])


def _less(first: Sequence[Array], second: Sequence[Array]) -> list[Array]:
    return [a - b for a, b in zip(first, second, strict=True)]
