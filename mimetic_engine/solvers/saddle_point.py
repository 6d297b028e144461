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
from mimetic_engine.linalg.krylov import gmres_cycle, not_converged
from mimetic_engine.linalg.threads import blas_threads
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.solvers.preconditioners.stokes_blocks import ViscousBlocks

TOLERANCE = 1e-12
FIRST_RESTART, LONGEST_RESTART = 30, 120
SLOW_FALL = 300
"""A cycle that lowers the residual by less than this factor doubles the length of the next."""


class _Change(NamedTuple):
    omega: Array
    u: Array
    circulation: Array
    """`δᵀM u`."""
    push: Array
    """`δᵀq`."""


class SaddleIteration:
    """No flux crosses the facets of `hodge`, and ω is given on `slip`.

    The rows of `kernel` are the orthonormal flows that nothing resists. The second equation holds
    up to a load on those, and their share in u is arbitrary.
    """

    def __init__(self, hodge: Hodge, slip: Index, kernel: Array) -> None:
        self._hodge, complex_ = hodge, hodge.complex
        self._edges, self._faces, self._cells = (complex_.mass(k) for k in (1, 2, 3))
        self._curl, self._div = complex_.incidence(1), complex_.incidence(2)
        self._drifts = [(flow, self._faces @ flow) for flow in kernel]
        self._blocks = ViscousBlocks(hodge, slip)
        spinning = ~complex_.subdivision.mask(1, slip) / self._edges.diagonal
        self._vorticity = chebyshev_inverse(self._edges.__matmul__, spinning, products=2)
        # Weighted, each residual has the units of the vorticity's norm. Given values weigh nothing.
        squares = [spinning, _reciprocal(self._blocks.diagonal), self._cells.diagonal]
        self._weights = np.sqrt(np.concatenate(squares))
        self._unweights, self._cuts = _reciprocal(self._weights), np.cumsum(complex_.cells[1:3])
        self.iterations = 0

    def _circulation(self, u: Array) -> Array:
        return self._curl.T @ (self._faces @ u)

    def _equations(self, omega: Array, u: Array, circulation: Array, push: Array) -> Array:
        """The three left-hand sides, weighted."""
        force = self._faces @ (self._curl @ omega) + push
        for flow, load in self._drifts:
            force -= (flow @ force) * load
        rows = [circulation - self._edges @ omega, force, self._div @ u]
        return self._weights * np.concatenate(rows)

    def _change(self, residual: Array) -> _Change:
        """The preconditioner. Adding `δᵀM` of the third equation to the second gives −grad div."""
        spin, force, sources = np.split(residual * self._unweights, self._cuts)
        weighted = self._cells @ sources
        push = -(self._div.T @ self._blocks.pressure(sources, weighted))
        u = self._blocks.velocity(force + self._div.T @ weighted - push)
        circulation = self._circulation(u)
        return _Change(self._vorticity(circulation - spin), u, circulation, push)

    def _image(self, residual: Array) -> Array:
        return self._equations(*self._change(residual))

    def _size_of(self, load: Array) -> float:
        return float(np.linalg.norm(np.split(self._weights, self._cuts)[1] * load))

    @blas_threads()
    def solve(
        self, load: Array, u: Array, omega: Array, outer: Array, limit: int
    ) -> tuple[Array, Array, Array]:
        """u, ω and `δᵀq`. The first two keep their given values on the walls and on `slip`.

        The tolerance is relative to the flow, not to the load, which may be nearly all gradient.
        Each gradient that is found is taken out of the load, so it is rounded only once.
        """
        noise, diameter = 1e-16 * self._size_of(load), self._hodge.complex.mesh.diameter
        gradient = self._div.T @ (self._cells @ self._hodge.derivative_for(2, load))
        rest = min(load, load - gradient, key=self._size_of)
        history: list[float] = []
        before, restart = np.inf, FIRST_RESTART
        while True:
            residual = -self._equations(omega, u, self._circulation(u) - outer, -rest)
            left = float(np.linalg.norm(residual))
            history[-1:] = [left]
            size = np.sqrt(
                omega**2 @ self._edges.diagonal + u**2 @ self._faces.diagonal / diameter**2
            )
            rounding = noise + 1e-15 * np.sqrt(u**2 @ self._blocks.diagonal)
            target = TOLERANCE * size + rounding
            if left <= target or before / 2 < left <= 100 * rounding:
                self.iterations += len(history) - 1
                return u, omega, load - rest
            if len(history) > limit or not left < before:
                raise not_converged([value / history[0] for value in history], target / history[0])
            if left > before / SLOW_FALL:
                restart = min(2 * restart, LONGEST_RESTART)
            steps = min(restart, limit + 1 - len(history))
            step, sizes = gmres_cycle(
                self._image, residual, max(target / 2, TOLERANCE * left), steps
            )
            change = self._change(step)
            omega, u, rest = omega + change.omega, u + change.u, rest - change.push
            history, before = history + sizes, left


def _reciprocal(values: Array) -> Array:
    return 1 / np.where(values > 0, values, np.inf)
