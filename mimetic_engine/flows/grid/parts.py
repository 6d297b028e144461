"""The Helmholtz decomposition of a flow at the nodes of a masked grid."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from math import hypot
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.flows.domain import MEASURED, Options
from mimetic_engine.flows.grid.boundary import Boundary
from mimetic_engine.flows.grid.complex import GridComplex
from mimetic_engine.flows.grid.curl import CurlInverse
from mimetic_engine.flows.grid.free import FreeSpace
from mimetic_engine.flows.grid.harmonic import HarmonicFields
from mimetic_engine.flows.grid.metric import Calculus, Metric, reciprocal
from mimetic_engine.flows.grid.potentials import Laplacian, Potential
from mimetic_engine.flows.grid.preconditioners import Constraints
from mimetic_engine.flows.grid.topology import Cochain, seams, solid_topology, surface_betti

# The size of a solve's last correction, which is then added. Where the metric varies, the compact
# matrix is a poorer guide, and one-sided stencils magnify what it leaves at a pole or an axis.
_ROUND_OFF, _CURVED, _FLAT, _ROUGH = 1e-11, 3e-5, 3e-4, 0.3
# On more nodes than this, any smooth flow looks like a polynomial to the stencils.
_FEW_NODES = 50_000
# A grid of fewer nodes than this can afford a tighter tolerance.
_SMALL = 10_000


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

    def split(self, field: list[Array], noise: float = 0.0, rough: bool = False) -> dict[str, Any]:
        """Return the quantities of `FrameParts.fields` at the nodes; a vector is a list.

        In 2D the streamfunction's gradient is the flow turned counter-clockwise.

        Args:
            field: The flow's components, flat, and zero outside the domain.
            noise: The rms of the data's noise.
            rough: Whether a few per cent will do, and the potentials are not wanted.
        """
        calculus, free = self.calculus, self._free
        tolerance = _ROUGH if rough else self._tolerance(field, noise)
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
            if self.closed:
                harmonic = self._harmonic.projection(nondivergent)
            else:
                phi = self._floating.solve(load, *accuracy) if self._outer.any() else chi
                harmonic = _less(self._harmonic.irrotational(field, phi), divergent)
            return {**found, "rotational": _less(nondivergent, harmonic), "harmonic": harmonic}
        return {**found, "rotational": rotational, "harmonic": _less(nondivergent, rotational)}

    def rms(self, found: Mapping[str, Any]) -> tuple[dict[str, float], float]:
        """Return the rms of each measured quantity that `split` found, and the parts' energy.

        The parts are infinite at the corners of a mask, where quadrature misses a per cent or so
        of their energy. Orthogonal parts are therefore scaled to add up to the field's. The
        second result is their sum before that, as a share of the field's.
        """
        rms = {name: self.calculus.rms(found[name]) for name in MEASURED}
        parts = ("divergent", "rotational", "harmonic")
        total = hypot(*(rms[name] for name in parts))
        if self._free is not None or not (total and rms["field"]):
            return rms, 1.0
        rms |= {name: rms[name] * rms["field"] / total for name in parts}
        rms["nondivergent"] = hypot(rms["rotational"], rms["harmonic"])
        return rms, (total / rms["field"]) ** 2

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

    def _tolerance(self, field: list[Array], noise: float) -> float:
        """Return the solves' tolerance: round-off for a polynomial, and looser for noisy data."""
        grid, r = self.grid, self.metric.radius
        flat = self.metric.rectilinear and self.metric.varying is None
        usual = (_FLAT if flat else _CURVED) * min(grid.size / _SMALL, 1)
        noise /= self.calculus.rms(field) or 1.0
        if noise > 1e-8 or self.closed or grid.size > _FEW_NODES:
            return float(np.clip(noise / 10, usual, 10 * usual))
        values = field[0] * (1.0 if r is None else r / r.max()) - 0.7 * sum(field[1:])
        allowed = 1e-8 * max(np.abs(each).max() for each in field)
        for a, derivative in enumerate(self.calculus.derivatives):
            slopes = grid.derivative(a) @ values
            inner = grid.steps(a) * (grid.mean(a) @ slopes) - grid.incidence(a) @ values
            outer = derivative.disagreement(values) * grid.axes[a].steps.min()
            if max(np.abs(inner).max(), np.abs(outer).max(initial=0)) > allowed:
                return usual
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
        cochain = whole._harmonic.without_gradient(cochain, max(tolerance, 1e-8))
        mean = whole._harmonic.projection(whole._harmonic.at_nodes(cochain))
        return _less(self._harmonic.at_nodes(cochain), mean)

    @cached_property
    def _lift(self) -> CurlInverse:
        return CurlInverse(self.grid, self.metric)

    @cached_property
    def _harmonic(self) -> HarmonicFields:
        return HarmonicFields(self._floating, self._cocycles)


def _less(first: Sequence[Array], second: Sequence[Array]) -> list[Array]:
    return [a - b for a, b in zip(first, second, strict=True)]
