"""The inverse of the Stokes operator, on cochains, with unit viscosity.

The velocity u is an (n−1)-form, and the vorticity ω = d*u an (n−2)-form. Writing
`u = (a flux with no divergence that meets the walls) + dψ + (harmonic forms)` removes the pressure
and keeps `δu = 0` exact. For all τ, and all v with no divergence and no flux through walls:

    (ω, τ) − (u, dτ) = −outer(τ)
    (dω, v) = load(v)

That system is factorised. Large problems in 3D keep the pressure instead, and iterate.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.linalg.columns import by_column, columns_of, like, side_by_side
from mimetic_engine.linalg.direct.solver import DirectSolver
from mimetic_engine.linalg.elements import Term
from mimetic_engine.linalg.krylov import Operator
from mimetic_engine.solvers.constants import FreeConstants
from mimetic_engine.solvers.hodge import ROUNDING, Hodge
from mimetic_engine.solvers.masses import masses_for
from mimetic_engine.solvers.strategy import IterationCost, Strategy
from mimetic_engine.topology.subdivision import Numbering

if TYPE_CHECKING:
    from mimetic_engine.solvers.saddle_point import SaddleIteration

# In edges.
LARGEST_FACTORISED = 750_000
# In nodes in 2D, and edges in 3D.
# SuperLU's pivoting fills the factors: 7,000 edges at order 1 take it minutes.
LARGEST_FOR_SUPERLU = 3000, 1500


class StokesSolver:
    """Solves Stokes flow on cochains, with the factors or the preconditioner kept between loads.

    No flux crosses `walls`. On `slip`, a part of them, the vorticity's trace is given too.
    `solves` is how many loads to expect: factorising pays sooner when there are many.
    """

    kernel_name = "harmonic"
    kernel_error = 1e-8
    """The share of a load that may lie in `kernel` by error alone."""
    _wall_vorticity: Operator | None = None

    def __init__(self, complex_: DeRhamComplex, walls: Index, slip: Index, solves: int = 1) -> None:
        self.hodge = Hodge(complex_, walls, masses_for(complex_, complex_.mesh.dimension), solves)
        self._complex, self._k = complex_, complex_.mesh.dimension - 2
        self._size = complex_.cells[self._k]
        self._lower, self._upper = complex_.mass(self._k), complex_.mass(self._k + 1)
        self._fixed = np.concatenate([complex_.subdivision.mask(self._k, f) for f in (slip, walls)])
        self._slip, self._solves = slip, solves
        cost = IterationCost(6000, 80, 4, LARGEST_FACTORISED) if self._k else None
        self._strategy = Strategy(lambda: self._solver, self._size, solves, cost)
        # A harmonic flow has no vorticity, so only a wall that it cannot slide along resists it.
        self._no_slip = complex_.mesh.complex.bodies_touching(np.setdiff1d(walls, slip))

    def _harmonics_in(self, bodies: Mask) -> Array:
        complex_, k = self._complex, self._k + 1
        if not bodies.any():
            return np.zeros((0, complex_.cells[k]))
        basis = self.hodge.harmonics(k)
        owners = complex_.subdivision.owners(k)[0][np.abs(basis).argmax(axis=1)]
        return basis[bodies[complex_.mesh.complex.bodies[owners]]]

    @cached_property
    def _unresisted(self) -> Array:
        return self._harmonics_in(~self._no_slip)

    @cached_property
    def kernel(self) -> Array:
        """The harmonic flows that no wall resists: orthonormal rows."""
        return self._unresisted

    def kernel_part(self, load: Array) -> Array:
        """Return the z in `kernel` with `(z, v) = load(v)` for all v in it."""
        return ((self.kernel @ load).T @ self.kernel).T

    @cached_property
    def _resisted(self) -> Array:
        return self._harmonics_in(self._no_slip)

    def _apply(self, both: Array) -> Array:
        omega, psi = both.reshape(2, -1)
        first = self._lower @ omega - self._upper.stiffness(psi)
        return np.where(self._fixed, 0, np.concatenate([first, -self._upper.stiffness(omega)]))

    def _terms(self, elements: Index) -> list[Term]:
        values, derivatives = self._lower.expansion(), self._upper.expansion(derivative=True)
        offset = self._complex.space(self._k).local_size
        stream = self._upper.expansion(derivative=True, offset=offset)
        coupling = self._upper.terms(elements, derivatives, stream, -1.0)
        mirrored = [Term(column, row, weight) for row, column, weight in coupling]
        return self._lower.terms(elements, values, values) + coupling + mirrored

    @cached_property
    def _solver(self) -> DirectSolver:
        fixed = self._fixed.copy()
        cells, signs = self._complex.numbering(self._k)
        if self._k == 0:
            constants = FreeConstants(self._complex, self.hodge.facets)
            fixed[self._size + constants.pinned_nodes()] = True
        both = Numbering(np.concatenate([cells, cells + self._size], axis=1), np.tile(signs, 2))
        system = self._complex.system(both, fixed, self._terms, np.arange(len(fixed)) >= self._size)
        mass = self._lower.diagonal
        diagonal = np.concatenate([mass, self._upper.stiffness_diagonal() ** 2 / mass])
        frontal = self._size > LARGEST_FOR_SUPERLU[self._k]
        return DirectSolver(
            system,
            self._apply,
            diagonal,
            singular=self._k > 0,
            frontal=frontal,
            solves=self._solves,
        )

    def _exact_flow(
        self, u: Array, omega: Array, load: Array, outer: Array, *, refined: bool = True
    ) -> tuple[Array, Array]:
        """Correct u by an exact form, and ω off the slip walls, so that the equations hold."""
        hodge, k = self.hodge, self._k
        weighted = self._upper @ u if u.any() else u

        @by_column
        def residual(weighted: Array, omega: Array, load: Array, outer: Array) -> Array:
            first = hodge.d_transposed(k, weighted) - outer - self._lower @ omega
            second = self._upper.stiffness(omega) - hodge.d_transposed(k, load)
            return np.concatenate([first, second]) * ~self._fixed

        @by_column
        def scale(weighted: Array, load: Array) -> float:
            """What rounding leaves of a gradient in the load must not be solved for."""
            sizes = hodge.adjacency(k).T
            terms = np.concatenate([sizes @ abs(weighted), sizes @ abs(load)]) * ~self._fixed
            return ROUNDING * self._solver.size_of(terms)

        gap = residual(weighted, omega, load, outer)
        if refined:
            change, psi = np.split(self._solver.solve(gap, scale(weighted, load)).x, 2)
        else:
            change, psi = np.split(self._solver.substitute(gap), 2)
        return u + hodge.d(k, psi), omega + change

    @cached_property
    def _circulating(self) -> tuple[Array, Array]:
        """The unforced flow that each resisted harmonic form leads to: rows of u, and of ω."""
        zero = np.zeros(self._size)
        flows = [self._exact_flow(row, zero, 0 * row, zero) for row in self._resisted]
        return np.array([u for u, _ in flows]), np.array([omega for _, omega in flows])

    def _factorised(self, load: Array, u: Array, omega: Array, outer: Array) -> tuple[Array, Array]:
        return self._balanced(load, self._lifted(u), omega, outer)

    def _lifted(self, flux: Array) -> Array:
        """Return a smooth flow with these fluxes through the walls. A rough one costs digits."""
        if not flux.any():
            return flux
        return self.hodge.without_exact_part(self._k + 1, self._without_divergence(flux))

    def _balanced(
        self, load: Array, u: Array, omega: Array, outer: Array, *, refined: bool = True
    ) -> tuple[Array, Array]:
        """Correct u, which has no divergence, and ω off the slip walls, by the factors."""
        hodge, k = self.hodge, self._k
        u, omega = self._exact_flow(u, omega, load, outer, refined=refined)
        if len(self._resisted):
            flows, vorticities = self._circulating
            resistance = np.array([vorticities @ (self._lower @ row) for row in vorticities])
            drive = flows @ (load - self._upper @ hodge.d(k, omega))
            amounts = np.linalg.solve(resistance, drive).T
            u, omega = u + (amounts @ flows).T, omega + (amounts @ vorticities).T
        return u, omega

    def _without_divergence(self, u: Array) -> Array:
        return self.hodge.with_divergence(u, self.hodge.zeros(self._k + 2, u))

    @cached_property
    def _iteration(self) -> SaddleIteration:
        from mimetic_engine.solvers.saddle_point import SaddleIteration  # It loads numba.

        return SaddleIteration(self.hodge, self._slip, self.kernel, self._wall_vorticity)

    @property
    def iterations(self) -> int:
        """The steps of the iteration so far; none where the system is factorised."""
        return self._iteration.iterations if self._strategy.iteration_limit else 0

    def solve(
        self,
        load: Array,
        flux: Array | None = None,
        omega: Array | None = None,
        outer: Array | None = None,
    ) -> tuple[Array, Array, Array]:
        """Solve for a load that vanishes on `kernel`: a vector, or `(cell, column)`.

        Args:
            load: The forcing's load on the velocities.
            flux: The given normal velocities on the walls, and zero elsewhere.
            omega: The given vorticity on the slip walls, and zero elsewhere.
            outer: The load of the given tangential velocities.

        Returns:
            u, ω, and the part of the load that the pressure bears, `v ↦ −(p, dv)`.
        """
        hodge, k = self.hodge, self._k
        given = [
            hodge.zeros(degree, load) if datum is None else like(datum, load)
            for degree, datum in ((k + 1, flux), (k, omega), (k, outer))
        ]

        def iterate(limit: int) -> list[Array]:
            systems = zip(*map(columns_of, (load, *given)), strict=True)
            found = [self._iteration.solve(b, u, w, t, limit) for b, u, w, t in systems]
            return [side_by_side(columns) for columns in zip(*found, strict=True)]

        def factorise() -> list[Array]:
            vars(self).pop("_iteration", None)
            u, omega = self._factorised(load, *given)
            return [u, omega, load - self._upper @ hodge.d(k, omega)]

        u, vorticity, gradient = self._strategy.solve(iterate, factorise)
        if len(self.kernel):
            u = u - self.kernel_part(self._upper @ u)
            gradient = gradient - self._upper @ self.kernel_part(gradient)
        return self._without_divergence(u), vorticity, gradient
