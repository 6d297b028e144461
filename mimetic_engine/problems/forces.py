"""The forces and torques that a flow exerts on its boundaries.

Where `div u = 0`, the traction on a wall with the outward normal n is

    p n − ν ω × n − 2ν (nⱼ ∇uⱼ − n div u)

with ∇ and div taken within the wall. No derivative across it is needed. The pressure comes from the
residual of the momentum equation at the wall, and so do the velocities along a wall that slips.
The totals then converge about twice as fast as the fields (Babuška and Miller, 1984).
"""

from collections.abc import Callable
from functools import cached_property, reduce
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.forms.form import Form
from mimetic_engine.linalg.tensors import contract, outer
from mimetic_engine.memo import memo
from mimetic_engine.polynomials import edge, gauss, lobatto, nodal, nodal_derivative
from mimetic_engine.problems.inputs import as_field
from mimetic_engine.problems.walls import SLIDING, WallConditions
from mimetic_engine.spaces.facet_grids import FacetGrid
from mimetic_engine.spaces.fields import evaluate

_TRUST = {"velocity": 1.0, "slip": 1e-14, "free_slip": 1e-14, "outflow": 1e-28}
"""Where walls meet, a given velocity outweighs a computed one."""


class Loads(NamedTuple):
    """By boundary: the force, and the torque about the origin, which is a number in the plane."""

    forces: dict[str, list[float]]
    torques: dict[str, float | list[float]]


class WallForces:
    """Measures forces on a complex's boundaries.

    All but the dynamic pressure is linear in the flow. Those parts are kept as sparse matrices,
    with a row for each component of each boundary's force and torque.
    """

    def __init__(self, walls: WallConditions) -> None:
        self._walls, self._complex = walls, walls.complex
        mesh, self._nodes = walls.complex.mesh, lobatto(walls.complex.order)
        points, weights = gauss(max(walls.complex.gauss_points + 2, 8))
        self._grid = FacetGrid(mesh, mesh.surface_facets, points)
        self._weights = outer([weights] * self._grid.dimension)

    def __call__(
        self,
        velocity: Form,
        vorticity: Form,
        reaction: Array,
        viscosity: float,
        tangential_load: Array,
        *,
        walls: WallConditions | None = None,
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
        """
        complex_, k, u, omega = self._complex, vorticity.degree, velocity.cochain, vorticity.cochain
        if not len(self._grid.facets):
            return Loads({}, {})
        slide = None
        if len(self._walls.sliding.facets):
            circulation = complex_.incidence(k).T @ (complex_.mass(k + 1) @ u)
            slide = complex_.mass(k) @ omega - circulation + tangential_load
        on_walls = self.given_velocity(walls or self._walls) + self.found_velocity(u, slide)
        return self.loads(self.pressure_rows @ reaction, omega, on_walls, viscosity)

    def loads(
        self, pressure: Array, omega: Array, u: Array, viscosity: float, *, total: bool = False
    ) -> Loads:
        """Return the loads for the sum u of the `given_velocity` and the `found_velocity`.

        `pressure` is `pressure_rows` times the reaction. With `total`, it is that of `p + |u|²/2`.
        """
        _, vorticity, strain, scalar = self._matrices
        sums = pressure - viscosity * (vorticity @ omega + 2 * (strain @ u.ravel()))
        if total:
            values = contract(u, [None, *[self._nodal] * self._grid.dimension])
            sums -= scalar @ np.square(values).sum(axis=0).ravel() / 2
        m, names = len(u), self._complex.mesh.boundaries
        rows = dict(zip(names, sums.reshape(len(names), -1).tolist(), strict=True))
        torques = {name: row[m:] if m == 3 else row[m] for name, row in rows.items()}
        return Loads({name: row[:m] for name, row in rows.items()}, torques)

    @property
    def pressure_rows(self) -> sparse.csr_array:
        """The matrix from the reaction to the pressure's share in each force and torque."""
        return self._matrices[0]

    @cached_property
    def _nodal(self) -> Array:
        return nodal(self._nodes, self._grid.points)

    def _rigid_motions(self) -> Array:
        """Return the translations, then the rotations: `(motion, coordinate, *points, facet)`."""
        x = self._grid.position
        shifts = np.multiply.outer(np.eye(len(x)), np.ones(x.shape[1:]))
        turns = np.cross(shifts, x[None], axis=1) if len(x) == 3 else np.array([[-x[1], x[0]]])
        motions = np.concatenate([shifts, turns])
        if self._complex.mesh.family:
            motions[[0, 2]] = 0
        return motions

    @cached_property
    def _matrices(self) -> list[sparse.csr_array]:
        """The rows for the reaction, for ω, for the nodal velocity and for a pressure's values."""
        complex_, grid, order = self._complex, self._grid, self._complex.order
        d, normal = grid.dimension, grid.normal
        tests = self._rigid_motions() * grid.frame.volume * self._weights
        pushed = (tests * normal).sum(axis=1)

        points, weights = gauss(order)
        moments = nodal(points, grid.points) @ np.linalg.inv(edge(self._nodes, points).T * weights)
        pressure = contract(pushed, [None, *[moments.T] * d]) * grid.outward

        vorticity = []
        for image, bases in grid.trace_bases(d - 1, order):
            friction = (tests * grid.cross_normal(image)).sum(axis=1)
            tested = contract(friction, [None, *(basis.T for basis in bases)])
            vorticity.append(tested.reshape(len(tests), -1, len(grid.facets)))

        strain = np.zeros((*tests.shape[:2], *[order + 1] * d, len(grid.facets)))
        slope = nodal_derivative(self._nodes, grid.points)
        for a in range(d):
            gradient = grid.gradients[:, a]
            factor = (tests * gradient).sum(axis=1, keepdims=True) * normal - pushed[
                :, None
            ] * gradient
            strain += contract(
                factor, [None, None, *((slope if b == a else self._nodal).T for b in range(d))]
            )
        if complex_.mesh.family:
            strain[:, 0] -= contract(pushed / grid.position[0], [None, self._nodal.T])

        def on_cells(values: Array, k: int) -> sparse.csr_array:
            cells, signs = complex_.subdivision.on_facets(k, grid.facets)
            return self._by_name(
                values.reshape(len(values), *cells.T.shape) * signs.T, cells.T, complex_.cells[k]
            )

        def on_points(values: Array) -> sparse.csr_array:
            places = np.arange(values[0].size).reshape(-1, len(grid.facets))
            return self._by_name(values.reshape(len(values), *places.shape), places, places.size)

        return [
            on_cells(pressure, d),
            on_cells(np.concatenate(vorticity, axis=1), d - 1),
            on_points(strain),
            on_points(pushed),
        ]

    def _by_name(self, values: Array, columns: Index, size: int) -> sparse.csr_array:
        """Gather `(row, entry, facet)` into rows for each boundary. An entry has its `columns`."""
        facets = self._grid.facets
        shares = [np.isin(facets, own) for own in self._complex.mesh.boundaries.values()]
        entries = np.concatenate([values[..., own].ravel() for own in shares])
        places = np.concatenate([np.tile(columns[:, own].ravel(), len(values)) for own in shares])
        counts = np.repeat([len(columns) * own.sum() for own in shares], len(values))
        return sparse.csr_array(
            (entries, places, np.append(0, counts.cumsum())), (len(counts), size)
        )

    @cached_property
    def _corners(self) -> FacetGrid:
        return FacetGrid(self._complex.mesh, self._grid.facets, self._nodes)

    @memo
    def _of_kind(self, *kinds: str) -> Mask:
        return np.isin(self._grid.facets, self._walls.facets(*kinds))

    @cached_property
    def _averaging(self) -> sparse.csr_array:
        """The matrix that makes values at the facets' nodes continuous."""
        nodes = self._complex.subdivision.on_facets(0, self._grid.facets).cells.T
        trust = np.broadcast_to(
            sum(own * self._of_kind(kind) for kind, own in _TRUST.items()), nodes.shape
        )
        # Where a facet has collapsed, or meets the axis, only a given velocity is known.
        unknown = ~(self._corners.frame.volume > 0).reshape(nodes.shape) & (trust < 1)
        trust, nodes = np.where(unknown, 1e-14 * trust, trust).ravel(), nodes.ravel()
        gather = sparse.csr_array((np.ones(len(nodes)), nodes, np.arange(len(nodes) + 1)))
        return gather @ (gather.T * (trust / np.bincount(nodes, trust)[nodes])).tocsr()

    def given_velocity(self, walls: WallConditions) -> Array:
        """Return what the walls' data add to their velocity: `(coordinate, *nodes, facet)`."""
        mesh, grid = self._complex.mesh, self._corners
        u = np.zeros((mesh.space_dimension, *grid.shape))
        for facets, wall in walls.shares:
            if wall.velocity is not None and len(facets):
                own = np.searchsorted(grid.facets, facets)
                at = list(grid.position[..., own])
                for row, values in zip(
                    u, evaluate(as_field(wall.velocity, mesh), at, len(u)), strict=True
                ):
                    row[..., own] = values
        u -= grid.normal * (u * grid.normal).sum(axis=0) * self._of_kind("outflow")
        return (self._averaging @ u.reshape(len(u), -1).T).T.reshape(u.shape)

    def _trace(self, k: int, image: Callable[[Array], Array], *kinds: str) -> sparse.csr_array:
        """Return the matrix from k-cochains to the continuous velocity of some kinds of wall.

        `image` takes the values of a k-form on the facets to that velocity.
        """
        grid, own = self._corners, self._of_kind(*kinds)
        cells, signs = self._complex.subdivision.on_facets(k, grid.facets[own])
        blocks = [
            image(values)[..., own].reshape(len(grid.normal), -1, len(cells), 1)
            * reduce(np.kron, bases)[:, None]
            for values, bases in grid.trace_bases(k, self._complex.order)
        ]
        entries = np.concatenate(blocks, axis=-1) * signs
        places = np.arange(grid.normal.size).reshape(*entries.shape[:2], -1)[..., own, None]
        rows, columns = (np.broadcast_to(each, entries.shape).ravel() for each in (places, cells))
        matrix = sparse.csr_array(
            (entries.ravel(), (rows, columns)), (grid.normal.size, self._complex.cells[k])
        )
        matrix.eliminate_zeros()
        return sparse.block_diag([self._averaging] * len(entries), format="csr") @ matrix

    @cached_property
    def _through(self) -> sparse.csr_array:
        grid = self._corners
        return self._trace(
            grid.dimension, lambda flux: flux * grid.normal * grid.outward, "outflow"
        )

    @cached_property
    def _along(self) -> sparse.csr_array:
        return self._trace(self._grid.dimension - 1, self._corners.cross_normal, *SLIDING)

    def found_velocity(self, u: Array, slide: Array | None) -> Array:
        """Return what a flow adds to the walls' velocity, through outflows and along sliding walls.

        `slide` is the residual of the vorticity's equation, if there are sliding walls.
        """
        shape = self._corners.normal.shape
        values = self._through @ u if self._of_kind("outflow").any() else np.zeros(prod(shape))
        if slide is not None:
            values += self._along @ self._walls.sliding.tangential_velocity(slide)
        return values.reshape(shape)
