"""Stokes flow in 3D by iteration, on the vorticity, the velocity and the pressure together.

With `q = −M p`, and each M the mass matrix of what follows it, the equations are

    δᵀM u − M ω = outer
    M δω + δᵀq = load
    δu = 0

Restarted GMRES solves them, with a block-triangular preconditioner: q, then u, then ω.
"""

from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.chebyshev import chebyshev_inverse
from mimetic_engine.linalg.krylov import Operator, gmres_cycle, not_converged
from mimetic_engine.linalg.threads import blas_threads
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.solvers.preconditioners.stokes_blocks import ViscousBlocks

TOLERANCE = 1e-12
FIRST_RESTART, LONGEST_RESTART = 30, 120
STAGNATION_FACTOR = 300
"""A cycle that lowers the residual by less than this factor doubles the length of the next."""


class _Correction(NamedTuple):
    """An update of the unknowns, with the two products of it that the equations need."""

    omega: Array
    u: Array
    circulation: Array
    """`δᵀM u`."""
    pressure_load: Array
    """`δᵀq`."""


class SaddleIteration:
    """Solves the saddle-point system of Stokes flow in 3D by restarted GMRES.

    No flux crosses the facets of `hodge`, and ω is given on `slip`. If those walls are curved,
    `wall_vorticity` says what they add to it, given `M ω − δᵀM u + outer`.

    The rows of `kernel` are the orthonormal flows in the null space. The second equation holds
    up to a load on those, and their share in u is arbitrary.
    """

    def __init__(
        self, hodge: Hodge, slip: Index, kernel: Array, wall_vorticity: Operator | None = None
    ) -> None:
        self._hodge, complex_ = hodge, hodge.complex
        self._edges, self._faces, self._cells = (hodge.mass(k) for k in (1, 2, 3))
        self._curl, self._div = complex_.incidence(1), complex_.incidence(2)
        self._kernel = [(flow, self._faces @ flow) for flow in kernel]
        self._blocks = ViscousBlocks(complex_, hodge.facets, slip, hodge.enclosed)
        self._wall_vorticity, self._slip = wall_vorticity, complex_.subdivision.mask(1, slip)
        inverse_diagonal = ~self._slip / self._edges.diagonal
        self._vorticity = chebyshev_inverse(self._edges.__matmul__, inverse_diagonal, products=2)
        if wall_vorticity:
            inverse_diagonal = 1 / self._edges.diagonal
        # Weighted, each residual has the units of the vorticity's norm. Given values weigh nothing.
        squares = [inverse_diagonal, _reciprocal(self._blocks.diagonal), self._cells.diagonal]
        self._weights = np.sqrt(np.concatenate(squares))
        self._inverse_weights, self._offsets = (
            _reciprocal(self._weights),
            np.cumsum(complex_.cells[1:3]),
        )
        self.iterations = 0

    def _circulation(self, u: Array) -> Array:
        return self._curl.T @ (self._faces @ u)

    def _equations(
        self,
        omega: Array,
        u: Array,
        circulation: Array,
        pressure_load: Array,
        given: Array | float = 0.0,
    ) -> Array:
        """Return the three left-hand sides, weighted. `given` is the ω that the walls have."""
        force = self._faces @ (self._curl @ omega) + pressure_load
        for flow, load in self._kernel:
            force -= (flow @ force) * load
        first = circulation - self._edges @ omega
        if self._wall_vorticity:
            gap = given + self._wall_vorticity(-first) - omega
            first = np.where(self._slip, self._edges.diagonal * gap, first)
        rows = [first, force, self._div @ u]
        return self._weights * np.concatenate(rows)

    def _precondition(self, residual: Array) -> _Correction:
        """Apply the block-triangular preconditioner to a weighted residual.

        Adding `δᵀM` of the third equation to the second gives the term −grad div.
        """
        vorticity, force, sources = np.split(residual * self._inverse_weights, self._offsets)
        weighted = self._cells @ sources
        pressure_load = -(self._div.T @ self._blocks.pressure(sources, weighted))
        u = self._blocks.velocity(force + self._div.T @ weighted - pressure_load)
        if self._wall_vorticity:  # A rigid motion is only nearly in the null space.
            u = u - sum((load @ u) * flow for flow, load in self._kernel)
        circulation = self._circulation(u)
        omega = self._vorticity(circulation - vorticity)
        if self._wall_vorticity:
            omega = np.where(self._slip, -vorticity / self._edges.diagonal, omega)
        return _Correction(omega, u, circulation, pressure_load)

    def _preconditioned_operator(self, residual: Array) -> Array:
        return self._equations(*self._precondition(residual))

    def _load_norm(self, load: Array) -> float:
        return float(np.linalg.norm(np.split(self._weights, self._offsets)[1] * load))

    @blas_threads()
    def solve(
        self, load: Array, u: Array, omega: Array, outer: Array, limit: int
    ) -> tuple[Array, Array, Array]:
        """Solve the module's equations in at most `limit` iterations, and return u, ω and `δᵀq`.

        `u` and `omega` are the initial guess, and keep their values on the walls and on `slip`.
        `load` has an entry for each face, and `outer` one for each edge.

        The tolerance is relative to the flow, not to the load, which may be nearly all gradient.
        Each gradient that is found is taken out of the load, so it is rounded only once.
        """
        noise, diameter = 1e-16 * self._load_norm(load), self._hodge.complex.mesh.diameter
        gradient = self._div.T @ (self._cells @ self._hodge.derivative_for(2, load))
        rest = min(load, load - gradient, key=self._load_norm)
        history: list[float] = []
        given = omega
        previous, restart = np.inf, FIRST_RESTART
        while True:
            residual = -self._equations(omega, u, self._circulation(u) - outer, -rest, given)
            norm = float(np.linalg.norm(residual))
            history[-1:] = [norm]
            size = np.sqrt(
                omega**2 @ self._edges.diagonal + u**2 @ self._faces.diagonal / diameter**2
            )
            rounding = noise + 1e-15 * np.sqrt(u**2 @ self._blocks.diagonal)
            target = TOLERANCE * size + rounding
            if norm <= target or previous / 2 < norm <= 100 * rounding:
                self.iterations += len(history) - 1
                return u, omega, load - rest
            if len(history) > limit or not norm < previous:
                raise not_converged([value / history[0] for value in history], target / history[0])
            if norm > previous / STAGNATION_FACTOR:
                restart = min(2 * restart, LONGEST_RESTART)
            steps = min(restart, limit + 1 - len(history))
            step, sizes = gmres_cycle(
                self._preconditioned_operator, residual, max(target / 2, TOLERANCE * norm), steps
            )
            correction = self._precondition(step)
            omega, u, rest = (
                omega + correction.omega,
                u + correction.u,
                rest - correction.pressure_load,
            )
            history, previous = history + sizes, norm


def _reciprocal(values: Array) -> Array:
    return 1 / np.where(values > 0, values, np.inf)
