"""The forces and torques that a flow exerts on its boundaries.

Where `div u = 0`, the traction on a wall with the outward normal n is

    p n − ν ω × n − 2ν (nⱼ ∇uⱼ − n div u)

with ∇ and div taken within the wall. No derivative across it is needed. The pressure comes from the
residual of the momentum equation at the wall, and so do the velocities along a wall that slips.
The totals then converge about twice as fast as the fields (Babuška and Miller, 1984).
"""

from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.forms.form import Form
from mimetic_engine.linalg.tensors import contract, outer
from mimetic_engine.polynomials import edge, gauss, lobatto
from mimetic_engine.problems.conditions import totals_by_name
from mimetic_engine.problems.inputs import as_field
from mimetic_engine.problems.walls import SLIDING, WallConditions
from mimetic_engine.spaces.facet_grids import FacetGrid
from mimetic_engine.spaces.loads import values_of

_TRUST = {"velocity": 1.0, "slip": 1e-14, "free_slip": 1e-14, "outflow": 1e-28}
"""Where walls meet, a given velocity outweighs a computed one."""


class Loads(NamedTuple):
    """By boundary: the force, and the torque about the origin, which is a number in the plane."""

    forces: dict[str, list[float]]
    torques: dict[str, float | list[float]]


class WallForces:
    """Measures forces on a complex's boundaries. It keeps their geometry from flow to flow."""

    def __init__(self, walls: WallConditions) -> None:
        self._walls, self._complex = walls, walls.complex
        mesh, self._nodes = walls.complex.mesh, lobatto(walls.complex.order)
        points, weights = gauss(max(walls.complex.gauss_points + 2, 8))
        self._grid = FacetGrid(mesh, mesh.surface_facets, points)
        self._weights = outer([weights] * self._grid.dimension)
        self._nodal_grids: dict[bytes, FacetGrid] = {}

    def __call__(
        self,
        velocity: Form,
        vorticity: Form,
        reaction: Array,
        viscosity: float,
        tangential_load: Array,
        *,
        walls: WallConditions | None = None,
        total_pressure: bool = False,
    ) -> Loads:
        """Return the forces and the torques of one flow.

        Args:
            velocity: u.
            vorticity: ω.
            reaction: The load `v ↦ (f − ν dω, v) + (p, dv)`, where f has every force on the fluid's
                volume, and its inertia. At the boundary's cells that is `∮ p v·n`.
            viscosity: ν.
            tangential_load: The walls' `WallData.tangential_velocity`.
            walls: Walls of the same kinds, with other data.
            total_pressure: Whether p in `reaction` stands for `p + |u|²/2`.
        """
        grid = self._grid
        if not len(grid.facets):
            return Loads({}, {})
        u = self._wall_velocity(walls or self._walls, velocity, vorticity, tangential_load)
        pressure, normal = self._pressure(reaction), grid.normal
        if total_pressure:
            pressure = pressure - np.square(grid.interpolate(self._nodes, u)).sum(axis=0) / 2
        slopes = grid.gradient(self._nodes, u)
        strain = (slopes * normal).sum(axis=1) - normal * np.trace(slopes)
        if revolved := self._complex.mesh.family is not None:
            strain -= normal * grid.interpolate(self._nodes, u)[0] / grid.position[0]
        friction = grid.cross_normal(np.nan_to_num(grid.sample(vorticity.values))) + 2 * strain
        force = (pressure * normal - viscosity * friction) * grid.frame.volume * self._weights
        x = grid.position
        if revolved:
            force[0] = 0
            return Loads(self._totals(force), dict.fromkeys(self._complex.mesh.boundaries, 0.0))
        if len(x) == 3:
            return Loads(self._totals(force), dict(self._totals(np.cross(x, force, axis=0))))
        torques = self._totals(x[:1] * force[1:] - x[1:] * force[:1])
        return Loads(self._totals(force), {name: only for name, (only,) in torques.items()})

    def _totals(self, shares: Array) -> dict[str, list[float]]:
        boundary = self._complex.mesh.complex.boundary_facets
        by_facet = np.zeros((len(shares), len(boundary)))
        sums = shares.reshape(len(shares), -1, shares.shape[-1]).sum(axis=1)
        by_facet[:, np.searchsorted(boundary, self._grid.facets)] = sums
        rows = [totals_by_name(self._complex, row) for row in by_facet]
        return {name: [row[name] for row in rows] for name in rows[0]}

    def _pressure(self, reaction: Array) -> Array:
        """Return the polynomial on each facet whose moments are the reaction."""
        grid, order = self._grid, self._complex.order
        cells, signs = self._complex.subdivision.on_facets(grid.dimension, grid.facets)
        moments = ((reaction[cells] * signs).T * grid.outward).reshape(
            *[order] * grid.dimension, -1
        )
        points, weights = gauss(order)
        inverse = np.linalg.inv(edge(self._nodes, points).T * weights)
        return grid.interpolate(points, contract(moments, [inverse] * grid.dimension)[None])[0]

    def _wall_velocity(
        self, walls: WallConditions, velocity: Form, vorticity: Form, tangential_load: Array
    ) -> Array:
        """Return a continuous velocity on the boundary, by its values at each facet's nodes."""
        complex_, mesh, k = self._complex, self._complex.mesh, vorticity.degree
        m, sliding = mesh.space_dimension, self._walls.sliding
        if len(sliding.facets):
            weighted = complex_.mass(k + 1) @ velocity.cochain
            residual = complex_.mass(k) @ vorticity.cochain - complex_.incidence(k).T @ weighted
            slide = complex_.form(k, sliding.tangential_velocity(residual + tangential_load))
        sums = np.zeros((complex_.cells[0], m + 1))
        for facets, wall in walls.shares:
            new = FacetGrid(mesh, facets, self._nodes)
            grid = self._nodal_grids.setdefault(facets.tobytes(), new)
            u = np.zeros((m, *grid.shape))
            if wall.velocity is not None:
                u = grid.sample(values_of(complex_, as_field(wall.velocity, mesh), m))
            if wall.kind == "outflow":
                u = u + grid.normal * ((grid.sample(velocity.values) - u) * grid.normal).sum(axis=0)
            if wall.kind in SLIDING:
                u = u + grid.cross_normal(grid.sample(slide.values))
            known = np.isfinite(u).all(axis=0, keepdims=True)
            terms = _TRUST[wall.kind] * np.concatenate([np.where(known, u, 0), known])
            nodes = complex_.subdivision.on_facets(0, facets).cells.T
            np.add.at(sums, nodes.ravel(), terms.reshape(m + 1, -1).T)
        own = sums[complex_.subdivision.on_facets(0, self._grid.facets).cells].T
        return (own[:m] / np.where(own[m] > 0, own[m], 1)).reshape(
            m, *[len(self._nodes)] * (k + 1), -1
        )
