"""The potentials that a domain's own divergence and vorticity induce in unbounded space.

These give the natural decomposition of Bhatia, Pascucci and Bremer (2014). They come from the
method of James (1977): the solution that vanishes on the boundary differs from the free one by the
single-layer potential of its normal derivative, whose boundary values a second solve extends.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.flows.splitting import kernels
from mimetic_engine.flows.splitting.boundary import Boundary, Side
from mimetic_engine.flows.splitting.laplacians import Laplacians
from mimetic_engine.flows.splitting.layers import SingleLayer
from mimetic_engine.flows.splitting.parts import Velocity, turned
from mimetic_engine.flows.splitting.points import Points, Quadrature
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.maps import Vector
from mimetic_engine.solvers.stiffness import Stiffness


def check_free_edges(*, curved: bool = False, periodic: bool = False, walls: bool = False) -> None:
    """Refuse free edges on a `curved` surface, for a `periodic` flow, or together with `walls`."""
    advice = "leave `edges` at `open`"
    if curved:
        raise InputError(
            "`edges: free` continues the flow into an unbounded plane or space, and a sphere or "
            f"another curved surface has none around it; {advice}"
        )
    if periodic:
        raise InputError(
            "`edges: free` continues the flow into unbounded space, and a periodic flow has "
            f"none around it; {advice}, or leave out `periodic`"
        )
    if walls:
        raise InputError(
            "`edges: free` lets the flow continue past every edge, so it cannot be "
            "combined with `walls`; leave one of them out"
        )


def _require_open_space(complex_: DeRhamComplex) -> None:
    mesh = complex_.mesh
    check_free_edges(curved=mesh.dimension != mesh.space_dimension)
    corners = mesh.points(np.array([-1.0, 1.0]))
    lattice = complex_.numbering(0).cells.reshape(-1, *[complex_.order + 1] * mesh.dimension)
    nodes = lattice[:, *[slice(None, None, complex_.order)] * mesh.dimension].reshape(-1)
    places = np.empty((complex_.cells[0], mesh.dimension))
    places[nodes] = corners = corners.reshape(len(nodes), -1)
    check_free_edges(periodic=abs(places[nodes] - corners).max() > 1e-4 * mesh.diameter)


class FreeSpace:
    """Solves Poisson's equation in unbounded space, for sources that lie in a mesh."""

    def __init__(self, quadrature: Quadrature, boundary: Boundary, laplacians: Laplacians) -> None:
        complex_ = quadrature.complex
        _require_open_space(complex_)
        self._quadrature, self._boundary, self._laplacians = quadrature, boundary, laplacians
        point = kernels.logarithm if complex_.mesh.dimension == 2 else kernels.newton
        source = kernels.ring_source if quadrature.axisymmetric else point
        self._sources = self._vortices = SingleLayer.on(complex_, boundary.facets, source)
        if quadrature.axisymmetric:
            self._vortices = SingleLayer.on(complex_, boundary.facets, kernels.ring_vortex)

    def potentials(self, velocities: Sequence[Velocity], scale: Array) -> tuple[Array, Array]:
        """Return χ, `(node, column)`, and the vorticity's potential, `(node, component, column)`.

        `scale` is the size below which a part of each field is negligible.
        """
        laplacians, axisymmetric = self._laplacians, self._quadrature.axisymmetric

        def vortical(points: Points) -> list[Vector]:
            # The potential's Laplacian is minus the vorticity, or in a meridian r times its curl.
            factor = 1 / points.position[0] if axisymmetric else -1.0
            vectors = [turned([factor * v for v in u.at(points)]) for u in velocities]
            return [vector for own in vectors for vector in own]

        potential = self._induced(
            lambda points: [velocity.at(points) for velocity in velocities],
            laplacians.dirichlet,
            self._sources,
            scale,
        )
        components = 1 if self._quadrature.complex.mesh.dimension == 2 else 3
        induced = self._induced(
            vortical, laplacians.rotational, self._vortices, np.repeat(scale, components)
        )
        return potential, induced.T.reshape(len(scale), components, -1).T

    def _induced(
        self,
        vectors: Callable[[Points], list[Vector]],
        operator: Stiffness,
        layer: SingleLayer,
        scale: Array,
    ) -> Array:
        """Return the free-space solutions whose sources are the divergences of `vectors`."""
        quadrature = self._quadrature
        on_edges = quadrature.assemble(
            [1] * len(scale),
            lambda points: [points.load(1, "cartesian", v) for v in vectors(points)],
        )
        loads = self._laplacians.hodge.d_transposed(0, np.array(on_edges).T)
        inner = operator.solve(loads, scale)
        slopes = np.array((operator @ inner - loads).T, order="C")
        for side in self._boundary.sides:
            self._add_outflow(side, vectors, slopes)
        lifted = layer(slopes.T)
        return inner + lifted - operator.solve(operator @ lifted, scale)

    def _add_outflow(
        self, side: Side, vectors: Callable[[Points], list[Vector]], moments: Array
    ) -> None:
        """Add the moments of each vector's outward component on `side` to `(column, node)`."""
        space, off_axis = (
            self._quadrature.complex.space(0),
            np.isin(side.facets, self._boundary.facets),
        )
        with np.errstate(all="ignore"):
            for vector, own in zip(vectors(side), moments, strict=True):
                flux = np.where(off_axis, side.outflow(vector), 0.0)
                space.scatter(side.test(0, [flux]), side.elements, own)
