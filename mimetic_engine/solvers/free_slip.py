"""Stokes flow between curved walls that have no shear stress.

The vorticity on such a wall is twice its curvature times the velocity. It is found by GMRES, each
step of which solves a flow with a given wall vorticity. The operator is the identity plus a compact
one, so the number of steps does not grow with the mesh or the order.
"""

from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.linalg.columns import columns_of, side_by_side
from mimetic_engine.linalg.krylov import gmres_cycle, not_converged
from mimetic_engine.solvers.rigid_motions import free_motions
from mimetic_engine.solvers.sliding import SlidingWalls
from mimetic_engine.solvers.streamfunction import StokesSolver

TOLERANCE = 1e-11
USUAL_STEPS, MOST_STEPS = 8, 200


class FreeSlipSolver(StokesSolver):
    """A `StokesSolver` whose `sliding` walls have the vorticity that their curvature gives.

    Its kernel holds rigid motions, and no longer the harmonic flows, which shear such a wall.
    """

    kernel_name = "rigid"

    def __init__(
        self, complex_: DeRhamComplex, walls: Index, slip: Index, sliding: SlidingWalls, solves: int
    ) -> None:
        super().__init__(complex_, walls, slip, USUAL_STEPS * solves)
        self._sliding, self._length = sliding, complex_.mesh.diameter
        self._weights = np.sqrt(sliding.mass.diagonal() * self._length)
        self.steps = 0

    @cached_property
    def kernel(self) -> Array:
        """The rigid motions that no wall resists: orthonormal rows."""
        complex_, hodge, k = self._complex, self.hodge, self._k + 1
        outflow = np.setdiff1d(complex_.mesh.complex.boundary_facets, hodge.facets)
        rows = [
            self._without_divergence(hodge.free_part(k, row))
            for body in np.flatnonzero(~self._no_slip)
            for row in free_motions(complex_, self._sliding.shape, outflow, body)
        ]
        if not rows:
            return np.zeros((0, complex_.cells[k]))
        basis = np.array(rows)
        return np.linalg.solve(np.linalg.cholesky(basis @ (self._upper @ basis.T)), basis)

    def solve(
        self,
        load: Array,
        flux: Array | None = None,
        omega: Array | None = None,
        outer: Array | None = None,
    ) -> tuple[Array, Array, Array]:
        """Solve as `StokesSolver` does. The curvature's vorticity is added to `omega`."""
        lower = np.zeros(self._size)
        given = [lower if datum is None else datum for datum in (omega, outer)]
        found = [self._iterate(column, flux, *given) for column in columns_of(load)]
        u, vorticity, gradient = (side_by_side(each) for each in zip(*found, strict=True))
        return u, vorticity, gradient

    def _trial(
        self, x: Array, load: Array, flux: Array | None, omega: Array, outer: Array
    ) -> tuple[Array, tuple[Array, Array, Array]]:
        """Return the defect and the flow for the unknowns x, which all have the units of ‖ω‖.

        They are the wall vorticity, the harmonic flows, and the forces that hold the rigid motions.
        """
        hodge, k, mass, length = self.hodge, self._k, self._upper, self._length
        cells, harmonics = self._sliding.cells, self._unresisted
        wall, amounts, forces = np.split(x, np.cumsum([len(cells), len(harmonics)]))
        omega = omega.copy()
        omega[cells] += wall / self._weights
        if len(forces):
            load = load - mass @ (forces @ self.kernel) / length
        u, omega, gradient = super().solve(load, flux, omega, outer)
        u = u + length * amounts @ harmonics
        weighted = mass @ u
        residual = self._lower @ omega - hodge.d_transposed(k, weighted) + outer
        unbalanced = harmonics @ (mass @ hodge.d(k, omega) - load) if len(amounts) else amounts
        defect = [
            wall - self._weights * self._sliding.vorticity(residual)[cells],
            length * unbalanced,
            self.kernel @ weighted / length,
        ]
        return np.concatenate(defect), (u, omega, gradient)

    def _iterate(
        self, load: Array, flux: Array | None, omega: Array, outer: Array
    ) -> tuple[Array, Array, Array]:
        x = np.zeros(len(self._weights) + len(self._unresisted) + len(self.kernel))
        none = 0 * load, None, 0 * omega, 0 * outer
        defect, flow = self._trial(x, load, flux, omega, outer)
        size = np.linalg.norm(defect)
        if not size:
            return flow
        x, history = gmres_cycle(
            lambda x: self._trial(x, *none)[0], -defect, TOLERANCE * size, MOST_STEPS
        )
        self.steps += len(history)
        defect, flow = self._trial(x, load, flux, omega, outer)
        left = float(np.linalg.norm(defect) / size)
        # The flow of a load that is all gradient is rounding, and so is its defect.
        if not left <= 1e-6 + 1e-12 * self._length * self._upper.size_of(load) / size:
            raise not_converged([1.0, *(each / size for each in history), left], TOLERANCE)
        return flow
