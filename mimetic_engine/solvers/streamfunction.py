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
from mimetic_engine.errors import ConvergenceError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.linalg.direct.solver import DirectSolver
from mimetic_engine.linalg.elements import Term
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.topology.subdivision import Numbering

if TYPE_CHECKING:
    from mimetic_engine.solvers.saddle_point import SaddleIteration

# What one iteration costs per edge, counted in the flops of a factorisation.
ITERATION_FLOPS = 6000
USUAL_ITERATIONS = 80
MOST_ITERATIONS = 1500
# In edges, and in bytes.
LARGEST_FACTORISED = 750_000
LARGEST_FACTORS = 2**31
# In edges. SuperLU's pivoting fills the factors: 7,000 edges at order 1 take it minutes.
LARGEST_FOR_SUPERLU_IN_3D = 1500


class StokesOperator:
    """No flux crosses `walls`. On `slip`, a part of them, the vorticity's trace is given too.

    `solves` is how many loads to expect: factorising pays sooner when there are many.
    """

    def __init__(self, complex_: DeRhamComplex, walls: Index, slip: Index, solves: int = 1) -> None:
        self.hodge = Hodge(complex_, walls, solves=solves)
        self._complex, self._k = complex_, complex_.mesh.dimension - 2
        self._size = complex_.cells[self._k]
        self._lower, self._upper = complex_.mass(self._k), complex_.mass(self._k + 1)
        self._fixed = np.concatenate([complex_.subdivision.mask(self._k, f) for f in (slip, walls)])
        self._slip, self._solves = slip, solves
        # A harmonic flow has no vorticity, so only a wall that it cannot slide along resists it.
        self._gripped = complex_.mesh.complex.bodies_touching(np.setdiff1d(walls, slip))

    def _harmonics_in(self, bodies: Mask) -> Array:
        complex_, k = self._complex, self._k + 1
        if not bodies.any():
            return np.zeros((0, complex_.cells[k]))
        basis = self.hodge.harmonics(k)
        owners = complex_.subdivision.owners(k)[0][np.abs(basis).argmax(axis=1)]
        return basis[bodies[complex_.mesh.complex.bodies[owners]]]

    @cached_property
    def kernel(self) -> Array:
        """The harmonic flows that no wall resists: orthonormal rows."""
        return self._harmonics_in(~self._gripped)

    @cached_property
    def _resisted(self) -> Array:
        return self._harmonics_in(self._gripped)

    def _apply(self, both: Array) -> Array:
        omega, psi = both.reshape(2, -1)
        first = self._lower @ omega - self._upper.stiffness(psi)
        return np.where(self._fixed, 0, np.concatenate([first, -self._upper.stiffness(omega)]))

    def _terms(self, elements: Index) -> list[Term]:
        values, slopes = self._lower.expansion(), self._upper.expansion(derivative=True)
        offset = self._complex.space(self._k).local_size
        stream = self._upper.expansion(derivative=True, offset=offset)
        coupling = self._upper.terms(elements, slopes, stream, -1.0)
        mirrored = [Term(column, row, weight) for row, column, weight in coupling]
        return self._lower.terms(elements, values, values) + coupling + mirrored

    @cached_property
    def _solver(self) -> DirectSolver:
        mesh, fixed = self._complex.mesh, self._fixed.copy()
        cells, signs = self._complex.numbering(self._k)
        if self._k == 0:
            firsts = np.unique(mesh.complex.bodies, return_index=True)[1]
            floating = ~mesh.complex.bodies_touching(self.hodge.facets)
            fixed[self._size + cells[firsts[floating], 0]] = True
        both = Numbering(np.concatenate([cells, cells + self._size], axis=1), np.tile(signs, 2))
        system = self._complex.system(both, fixed, self._terms, np.arange(len(fixed)) >= self._size)
        mass = self._lower.diagonal
        diagonal = np.concatenate([mass, self._upper.stiffness_diagonal() ** 2 / mass])
        frontal = self._k > 0 and self._size > LARGEST_FOR_SUPERLU_IN_3D
        return DirectSolver(system, self._apply, diagonal, singular=self._k > 0, frontal=frontal)

    def _exact_flow(self, u: Array, omega: Array, load: Array, outer: Array) -> tuple[Array, Array]:
        """Correct u by an exact form, and ω off the slip walls, so that the equations hold."""
        hodge, k = self.hodge, self._k
        sizes = abs(self._complex.incidence(k)).T
        weighted = self._upper @ u
        first = hodge.d_transposed(k, weighted) - outer - self._lower @ omega
        second = self._upper.stiffness(omega) - hodge.d_transposed(k, load)
        # What rounding leaves of a gradient in the load must not be solved for.
        noise = np.concatenate([sizes @ abs(weighted), sizes @ abs(load)]) * ~self._fixed
        b = np.concatenate([first, second]) * ~self._fixed
        change, psi = self._solver.solve(b, 1e-3 * self._solver.size_of(noise)).x.reshape(2, -1)
        return u + hodge.d(k, psi), omega + change

    @cached_property
    def _circulating(self) -> tuple[Array, Array]:
        """The unforced flow that each resisted harmonic form leads to: rows of u, and of ω."""
        zero = np.zeros(self._size)
        flows = [self._exact_flow(row, zero, 0 * row, zero) for row in self._resisted]
        return np.array([u for u, _ in flows]), np.array([omega for _, omega in flows])

    def _factorised(self, load: Array, u: Array, omega: Array, outer: Array) -> tuple[Array, Array]:
        hodge, k = self.hodge, self._k
        if u.any():
            # Smoothed first: the rough flux of a spanning tree would cost digits.
            u = hodge.without_exact_part(k + 1, self._without_divergence(u))
        u, omega = self._exact_flow(u, omega, load, outer)
        if len(self._resisted):
            flows, vorticities = self._circulating
            resistance = np.array([vorticities @ (self._lower @ row) for row in vorticities])
            drive = flows @ (load - self._upper @ hodge.d(k, omega))
            amounts = np.linalg.solve(resistance, drive)
            u, omega = u + amounts @ flows, omega + amounts @ vorticities
        return u, omega

    def _without_divergence(self, u: Array) -> Array:
        return self.hodge.with_divergence(u, np.zeros(self._complex.cells[self._k + 2]))

    @cached_property
    def _iteration(self) -> SaddleIteration:
        from mimetic_engine.solvers.saddle_point import SaddleIteration

        return SaddleIteration(self.hodge, self._slip, self.kernel)

    @cached_property
    def _patience(self) -> int:
        """How many iterations to allow before factorising; none where that is quicker anyway."""
        if self._k == 0:
            return 0
        if self._size > LARGEST_FACTORISED * min(self._solves / 10, 1):
            return MOST_ITERATIONS
        if self._solver.small:
            return 0
        if not self._fits(LARGEST_FACTORS):
            return MOST_ITERATIONS
        worth = self._solver.symbolic.flops / (ITERATION_FLOPS * self._size * self._solves)
        return 0 if worth < USUAL_ITERATIONS else int(min(4 * worth, MOST_ITERATIONS))

    def _fits(self, most: float = np.inf) -> bool:
        """Whether the factors take less than `most` bytes, and half of the free memory."""
        import psutil

        if self._size > LARGEST_FACTORISED:
            return False
        size = 8 * int(self._solver.symbolic.entries.sum())
        return size < min(most, psutil.virtual_memory().available / 2)

    @property
    def iterations(self) -> int:
        """The steps of the iteration so far; none where the system is factorised."""
        return self._iteration.iterations if self._patience else 0

    def solve(
        self,
        load: Array,
        flux: Array | None = None,
        omega: Array | None = None,
        outer: Array | None = None,
    ) -> tuple[Array, Array, Array]:
        """u, ω, and the part of the load that the pressure bears, `v ↦ −(p, dv)`.

        `flux` and `omega` hold the given traces; `load` must vanish on `kernel`.
        """
        zero = np.zeros(self._size)
        u = np.zeros(len(load)) if flux is None else flux
        omega, outer = zero if omega is None else omega, zero if outer is None else outer
        if self._patience:
            try:
                u, omega, push = self._iteration.solve(load, u, omega, outer, self._patience)
            except ConvergenceError:
                # Slivers, and elements that are both thin and skewed, defeat the preconditioner.
                if not self._fits():
                    raise
                self._patience = 0
                vars(self).pop("_iteration", None)
        if not self._patience:
            u, omega = self._factorised(load, u, omega, outer)
            push = load - self._upper @ self.hodge.d(self._k, omega)
        if len(self.kernel):
            u = u - self.kernel @ (self._upper @ u) @ self.kernel
            push = push - self._upper @ (self.kernel @ push @ self.kernel)
        return self._without_divergence(u), omega, push
