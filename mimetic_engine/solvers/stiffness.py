"""The operator `δᵀ M δ + c M` on k-cochains, and the choice of a solver for it."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import ConvergenceError
from mimetic_engine.linalg.direct.refinement import ACCEPTED
from mimetic_engine.linalg.direct.solver import DirectSolver
from mimetic_engine.linalg.elements import Term
from mimetic_engine.linalg.krylov import Operator, conjugate_gradients
from mimetic_engine.spaces.mass import Mass

if TYPE_CHECKING:
    from mimetic_engine.solvers.preconditioners.low_order import LowOrderRefined

# What one iteration costs per unknown, counted in the flops of a factorisation.
ITERATION_FLOPS = 3000
USUAL_ITERATIONS = 40
MOST_ITERATIONS = 1500
LARGEST_FACTORISED_IN_3D = 1_500_000
LARGEST_FACTORS = 2**31


class Stiffness:
    """`(K du, dv) + reaction · (u, v)` for the k-forms whose trace vanishes on `facets`.

    `upper` is the inner product of (k+1)-forms, and `lower` that of k-forms. `solves` is how many
    right-hand sides to expect: factorising pays sooner when there are many.
    """

    def __init__(
        self,
        upper: Mass,
        lower: Mass,
        facets: Index,
        subgrid: Callable[[], "LowOrderRefined"],
        reaction: float = 0.0,
        solves: int = 1,
    ) -> None:
        self.complex, self.degree = upper.complex, lower.degree
        self._upper, self._lower, self._facets = upper, lower, facets
        self._subgrid, self._reaction, self._solves = subgrid, reaction, solves
        self._fixed = self.complex.subdivision.mask(self.degree, facets)
        self._fixed_cells = np.flatnonzero(self._fixed)
        self.iterations = 0

    def __matmul__(self, cochain: Array) -> Array:
        """The operator with no boundary condition."""
        image = self._upper.stiffness(cochain)
        return image + self._reaction * (self._lower @ cochain) if self._reaction else image

    def _restricted(self, cochain: Array) -> Array:
        image = self @ cochain
        image[self._fixed_cells] = 0
        return image

    @cached_property
    def diagonal(self) -> Array:
        """Close to the matrix's diagonal."""
        diagonal = self._upper.stiffness_diagonal()
        return diagonal + self._reaction * self._lower.diagonal if self._reaction else diagonal

    def _terms(self, elements: Index) -> list[Term]:
        slopes, values = self._upper.expansion(derivative=True), self._lower.expansion()
        terms = self._upper.terms(elements, slopes, slopes)
        if self._reaction:
            terms += self._lower.terms(elements, values, values, self._reaction)
        return terms

    @cached_property
    def _direct(self) -> DirectSolver:
        mesh, fixed = self.complex.mesh, self._fixed.copy()
        cells = self.complex.numbering(self.degree).cells
        singular = self.degree > 0
        if self.degree == 0:
            floating = ~mesh.complex.bodies_touching(self._facets)
            singular = bool(self._reaction and floating.any())
            if floating.any() and not self._reaction:
                # Where only a constant is free, hold the stiffest node: it disturbs the least.
                stiffest = self.diagonal[cells[:, 0]].argsort()[::-1]
                firsts = np.unique(mesh.complex.bodies[stiffest], return_index=True)[1]
                fixed[cells[stiffest[firsts[floating]], 0]] = True
        system = self.complex.system(self.complex.numbering(self.degree), fixed, self._terms)
        return DirectSolver(
            system,
            self._restricted,
            lambda: self.diagonal,
            singular=singular,
            nodal=self.degree == 0,
        )

    @cached_property
    def _patience(self) -> int:
        """How many iterations to allow before factorising; none where that is quicker anyway."""
        if self.complex.mesh.dimension < 3:
            return 0
        size = len(self._fixed)
        if size > LARGEST_FACTORISED_IN_3D * min(self._solves / 10, 1):
            return MOST_ITERATIONS
        if self._direct.small:
            return 0
        cost = ITERATION_FLOPS * (1 + 2 * (self.degree > 0)) * size * self._solves
        worth = self._direct.symbolic.flops / cost
        if not self._fits(LARGEST_FACTORS):
            return MOST_ITERATIONS
        return 0 if worth < USUAL_ITERATIONS else int(min(2 * worth, MOST_ITERATIONS))

    def _fits(self, most: float = np.inf) -> bool:
        """Whether the factors take less than `most` bytes, and half of the free memory."""
        import psutil

        if len(self._fixed) > LARGEST_FACTORISED_IN_3D:
            return False
        size = 8 * int(self._direct.symbolic.entries.sum())
        return size < min(most, psutil.virtual_memory().available / 2)

    @cached_property
    def _preconditioner(self) -> Operator:
        lower = self._reaction * self._lower.diagonal if self._reaction else None
        return self._subgrid().preconditioner(self.degree, self._upper, lower)

    def release(self) -> None:
        """Free the factors and the preconditioner. A further solve would build them again."""
        for name in ("_direct", "_preconditioner"):
            vars(self).pop(name, None)

    def size_of(self, load: Array) -> float:
        """An estimate of the energy norm of the solution for `load`."""
        load = np.where(self._fixed, 0, load)
        if self._patience:
            return float(np.sqrt(abs(np.sum(load * self._preconditioner(load)))))
        return self._direct.size_of(load)

    def solve(self, load: Array, scale: float = 0.0) -> Array:
        """A solution that vanishes on the facets; with no reaction, its closed part is arbitrary.

        The accuracy is relative to the solution's energy norm, or to `scale` if that is larger.
        """
        load = np.where(self._fixed, 0, load)
        if not load.any():
            return load
        if self._patience:
            tolerance = 1e-10 if self.degree else 1e-11
            try:
                x, history = conjugate_gradients(
                    self._restricted,
                    self._preconditioner,
                    load,
                    tolerance,
                    scale=scale,
                    limit=self._patience,
                    floor=ACCEPTED if self.degree else 0.0,
                )
            except ConvergenceError:
                # Thin or skewed elements can defeat the preconditioner.
                if not self._fits():
                    raise
                self._patience = 0
        if not self._patience:
            x, history = self._direct.solve(load, scale)
        self.iterations += len(history) - 1
        return x
