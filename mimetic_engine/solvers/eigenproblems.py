"""The eigenvalues of `A u = λ M u`: the lowest, or those nearest to a target.

The iteration runs on an inverse, so it never meets the kernel. For a target s that is the inverse
of `A − s M` (Ericsson and Ruhe, 1980).
"""

from contextlib import suppress
from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import ConvergenceError, InputError
from mimetic_engine.linalg.krylov import Operator
from mimetic_engine.linalg.lanczos import dominant_modes, ritz_values
from mimetic_engine.solvers.indefinite import IndefiniteSystem
from mimetic_engine.solvers.mixed import MixedLaplacian
from mimetic_engine.solvers.terms import Reaction
from mimetic_engine.spaces.mass import Mass

NUDGES = (1.3e-5, -1.7e-5, 4.1e-5)
"""A target is often an eigenvalue itself, so the shift is off it by one of these shares."""
LEAST_GAP = 3e-6
LEAST_SHIFT = 1e-9
MOST_COUNTED = 400


class Eigenproblem:
    """An eigenproblem, given the inverse of A off its kernel, whose dimension is `kernel`.

    Its methods return the eigenvalues, ascending, and the M-orthonormal modes, `(mode, cell)`.
    They return fewer than `count` if there are no more.
    """

    def __init__(self, inverse: Operator, mass: Mass, kernel: int) -> None:
        self._inverse, self.mass, self.kernel = inverse, mass, kernel

    def lowest(self, count: int) -> tuple[Array, Array]:
        """Find the lowest nonzero eigenvalues."""
        size = self.mass.space.size
        values, rows = dominant_modes(self._inverse, self.mass.__matmul__, size, count)
        return 1 / values, rows

    def nearest(self, count: int, target: float) -> tuple[Array, Array]:
        """Find the nonzero eigenvalues nearest to `target`, by counting up to it."""
        wanted = count
        while True:
            values, rows = self.lowest(wanted)
            chosen = np.sort(np.argsort(abs(values - target), kind="stable")[:count])
            if len(values) < wanted or values[-1] - target >= abs(values[chosen] - target).max():
                return values[chosen], rows[chosen]
            if wanted >= MOST_COUNTED:
                raise InputError(
                    f"here the eigenvalues are counted from the lowest, and the first {wanted} "
                    f"reach only {values[-1]:.6g}; ask for those near a lower value",
                    "/near",
                )
            wanted = min(2 * wanted + 4, MOST_COUNTED)


class LaplaceEigenproblem(Eigenproblem):
    """The eigenproblem of a Laplacian, whose own inner product need not be `mass`."""

    def __init__(self, laplacian: MixedLaplacian, mass: Mass) -> None:
        self._laplacian, hodge, k = laplacian, laplacian.hodge, laplacian.degree
        self._weighted = mass is not hodge.mass(k)
        scalar = k in (0, hodge.complex.mesh.dimension)
        kernel = (
            len(laplacian.kernel_basis()) if scalar else hodge.complex.betti_number(k, hodge.facets)
        )
        super().__init__(self._solve, mass, kernel)

    def _solve(self, load: Array) -> Array:
        u = self._laplacian.solve(load).u
        return self._off_kernel(u) if self._weighted else u

    @cached_property
    def _harmonics(self) -> tuple[Array, Array]:
        """The kernel's basis, and the rows that give a cochain's coordinates in it."""
        basis = self._laplacian.kernel_basis()
        loads = np.array([self.mass @ row for row in basis]).reshape(basis.shape)
        return basis, np.linalg.solve(loads @ basis.T, loads)

    def _off_kernel(self, u: Array) -> Array:
        if not self._laplacian.mixed:
            return self._laplacian.hodge.without_closed_part(self._laplacian.degree, u)
        basis, coordinates = self._harmonics
        return u - (coordinates @ u) @ basis

    def nearest(self, count: int, target: float) -> tuple[Array, Array]:
        """Find the nonzero eigenvalues nearest to `target`, by shifting where that can be done."""
        # A shift that is tiny beside the spectrum leaves the kernel singular to rounding.
        with suppress(ConvergenceError):
            for nudge in NUDGES if target > 0 else ():
                system = IndefiniteSystem(
                    self._laplacian, [Reaction(self.mass, -target * (1 + nudge))]
                )
                shares = target * self.mass.diagonal / system.diagonal[: self.mass.space.size]
                if shares.max() < LEAST_SHIFT or not system.fits_in_memory():
                    break
                if found := self._shifted(system, target * (1 + nudge), count):
                    return found
        return super().nearest(count, target)

    def _shifted(
        self, system: IndefiniteSystem, shift: float, count: int
    ) -> tuple[Array, Array] | None:
        """Return the modes nearest to the shift, or None if that is all but an eigenvalue."""

        def inverse(load: Array) -> Array:
            return self._off_kernel(system.solve(load).u)

        operands = inverse, self.mass.__matmul__, self.mass.space.size
        if abs(ritz_values(*operands, 2)).max(initial=0) * shift * LEAST_GAP > 1:
            return None
        values, rows = dominant_modes(*operands, count, signed=True)
        order = np.argsort(1 / values, kind="stable")
        return shift + 1 / values[order], rows[order]
