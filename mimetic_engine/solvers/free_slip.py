"""Stokes flow between curved walls that have no shear stress.

The vorticity on such a wall is twice its curvature times the velocity. With factors it is found by
GMRES, each step of which is one substitution. The operator is the identity plus a compact one, so
the number of steps does not grow with the mesh or the order. The iteration in 3D has it as an
equation.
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
MOST_STEPS = 200
_ENOUGH, _ACCEPTED = 1e-9, 1e-7
"""The true defects at which to stop, and to fail if it no longer falls."""


class FreeSlipSolver(StokesSolver):
    """A `StokesSolver` whose `sliding` walls have the vorticity that their curvature gives.

    Its kernel holds rigid motions, and no longer the harmonic flows, which shear such a wall.
    """

    kernel_name = "rigid"

    def __init__(
        self, complex_: DeRhamComplex, walls: Index, slip: Index, sliding: SlidingWalls, solves: int
    ) -> None:
        super().__init__(complex_, walls, slip, solves)
        self._sliding, self._length = sliding, complex_.mesh.diameter
        self._weights = np.sqrt(sliding.mass.diagonal() * self._length)
        self._wall_vorticity = sliding.vorticity
        self.kernel_error += sliding.shape.roughness()

    @cached_property
    def kernel(self) -> Array:
        """The rigid motions that no wall resists: orthonormal rows."""
        complex_, hodge, k = self._complex, self.hodge, self._k + 1
        outflow = np.setdiff1d(complex_.mesh.complex.boundary_facets, hodge.facets)
        rows = [
            self._without_divergence(hodge.free_part(k, row))
            for body in np.flatnonzero(~self._no_slip)
            for row in free_motions(complex_, self._sliding.shape, outflow, int(body))
        ]
        if not rows:
            return np.zeros((0, complex_.cells[k]))
        basis = np.array(rows)
        return np.linalg.solve(np.linalg.cholesky(basis @ (self._upper @ basis.T)), basis)

    def _factorised(self, load: Array, u: Array, omega: Array, outer: Array) -> tuple[Array, Array]:
        columns = zip(*map(columns_of, (load, self._lifted(u), omega, outer)), strict=True)
        flows, vorticities = zip(*(self._iterate(*given) for given in columns), strict=True)
        return side_by_side(flows), side_by_side(vorticities)

    def _trial(
        self, x: Array, load: Array, u: Array, omega: Array, outer: Array, *, refined: bool
    ) -> tuple[Array, Array, Array]:
        """Return the defect, u and ω for the unknowns x, which all have the units of ‖ω‖.

        They are the wall vorticity, the harmonic flows, and the forces that hold the rigid motions.
        """
        hodge, k, length = self.hodge, self._k, self._length
        cells, harmonics = self._sliding.cells, self._unresisted
        wall, amounts, forces = np.split(x, np.cumsum([len(cells), len(harmonics)]))
        omega = omega.copy()
        omega[cells] += wall / self._weights
        rigid, circulating = self._weighted_bases
        load = load - forces @ rigid / length
        u, omega = self._balanced(load, u, omega, outer, refined=refined)
        u = u + length * amounts @ harmonics
        residual = self._lower @ omega - hodge.d_transposed(k, self._upper @ u) + outer
        defect = [
            wall - self._weights * self._sliding.vorticity(residual)[cells],
            length * (circulating @ hodge.d(k, omega) - harmonics @ load),
            rigid @ u / length,
        ]
        return np.concatenate(defect), u, omega

    @cached_property
    def _weighted_bases(self) -> list[Array]:
        """The mass matrix times each of the rigid motions, and of the harmonic flows."""
        bases = self.kernel, self._unresisted
        return [np.reshape([self._upper @ row for row in basis], basis.shape) for basis in bases]

    def _iterate(self, load: Array, u: Array, omega: Array, outer: Array) -> tuple[Array, Array]:
        x = np.zeros(len(self._weights) + len(self._unresisted) + len(self.kernel))
        none = 0 * load, 0 * u, 0 * omega, 0 * outer
        defect = self._trial(x, load, u, omega, outer, refined=False)[0]
        size = left = float(np.linalg.norm(defect))
        # The flow of a load that is all gradient is rounding, and so is its defect.
        rounding, history = 1e-14 * self._length * self._upper.size_of(load), [size]
        while True:
            if left > rounding:
                target = TOLERANCE * size
                step, sizes = gmres_cycle(
                    lambda x: self._trial(x, *none, refined=False)[0], -defect, target, MOST_STEPS
                )
                x, history = x + step, history + sizes[:-1]
            defect, *flow = self._trial(x, load, u, omega, outer, refined=True)
            before, left = left, float(np.linalg.norm(defect))
            history.append(left)
            if left <= _ENOUGH * size + rounding or not left < before / 10:
                break
        if not left <= _ACCEPTED * size + 100 * rounding:
            raise not_converged([each / size for each in history], _ACCEPTED)
        return flow[0], flow[1]
