"""Solve an element system to round-off, by a sparse factorisation and iterative refinement."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array
from mimetic_engine.errors import ConvergenceError
from mimetic_engine.linalg.direct.banded import BandedCholesky, narrow_band
from mimetic_engine.linalg.direct.refinement import Load, Refinement
from mimetic_engine.linalg.elements import ElementSystem
from mimetic_engine.linalg.krylov import Operator, Solved, weighted_norm
from mimetic_engine.linalg.threads import beside, blas_threads, thread_count
from mimetic_engine.linalg.weights import WIDTH

if TYPE_CHECKING:
    from mimetic_engine.linalg.direct.dissection import SymbolicFactorisation

# Up to this many element-matrix entries, SuperLU is done before the compiled kernels have loaded.
SMALL_ENTRIES = 1_500_000
# Its substitutions are slower, so that limit falls once there are more right-hand sides than this.
SUPERLU_SOLVES = 100
# From this many entries on, single-precision factors save more than their corrections cost.
SINGLE_ENTRIES = 2_000_000
# From this many right-hand sides on, those corrections cost more than double-precision factors.
MANY_SOLVES = 4
# For many right-hand sides, factors with this relative error or less need no refinement.
EXACT_FACTORS = 1e-12
# SuperLU's row exchanges fill its factors, so with pivoting it takes only this many element rows.
PIVOTED_ROWS = 10_000
# Beyond this, a band's zeros cost more than SuperLU's overhead.
WIDEST_BAND = 500
SHIFT = 1e-12
# Where the diagonal varies by more than this, a small residual no longer proves a small error.
HIGH_CONTRAST = 1e5


class DirectSolver:
    """Factorise a `system` at the first solve, and reuse the factors.

    `apply` multiplies one vector by the matrix, and gives zero in the rows left out. `diagonal`
    gives the matrix's scale; it may be a function, which is then called during the symbolic
    factorisation. `solves` is the number of right-hand sides to expect.

    A `singular` system is factorised with a small shift of its diagonal, which refinement then
    removes. Its right-hand sides must be consistent, and its kernel's share in x is arbitrary. A
    `nodal` one is a scalar Laplacian, with or without a reaction. A `small` one goes to LAPACK or
    SuperLU, unless `frontal` asks for the multifrontal method.

    A system that is unsymmetric, or indefinite with no `negative` block, needs `pivoting`. Its
    factors are L and U.
    """

    def __init__(
        self,
        system: ElementSystem,
        apply: Operator,
        diagonal: Array | Callable[[], Array],
        *,
        singular: bool,
        nodal: bool = False,
        frontal: bool = False,
        solves: int = 1,
        pivoting: bool = False,
    ) -> None:
        self._system, self._apply, self._singular = system, apply, singular
        entries = system.unknowns.size * system.unknowns.shape[1]
        self.small = entries * max(solves / SUPERLU_SOLVES, 1) <= SMALL_ENTRIES and not frontal
        self._pivoting = pivoting or not system.symmetric
        if self._pivoting and len(system.unknowns) * system.unknowns.shape[1] > PIVOTED_ROWS:
            self.small = False
        if callable(diagonal):
            diagonal = diagonal() if self.small else beside(diagonal, lambda: self.symbolic)[0]
        diagonal = np.abs(diagonal)
        self._diagonal = np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
        self._weights = 1 / np.sqrt(self._diagonal)
        self._nodal, self._solves = nodal, solves
        self._high_contrast = nodal and self._diagonal.max() > HIGH_CONTRAST * self._diagonal.min()
        self._refinement = Refinement(apply, self._weights)

    @cached_property
    def symbolic(self) -> SymbolicFactorisation:
        """The symbolic factorisation, which tells what the factors will cost."""
        from mimetic_engine.linalg.direct.dissection import dissect

        return dissect(self._system)

    @cached_property
    def _factors(self) -> Operator:
        """The solve with double-precision factors, shifted as little as will do."""
        negative = self._system.negative
        direction = self._diagonal if negative is None else -self._diagonal * negative
        for shift in (SHIFT * self._singular, 1e2 * SHIFT, 1e4 * SHIFT):
            try:
                if self.small:
                    return (None if shift else self._banded()) or self._superlu(shift * direction)
                if self._pivoting:
                    from mimetic_engine.linalg.direct.frontal_lu import FrontalLU

                    return FrontalLU(self._system, self.symbolic, self._weights)
                from mimetic_engine.linalg.direct.multifrontal import Multifrontal

                return Multifrontal(
                    self._system, self.symbolic, shift * direction if shift else None
                )
            except np.linalg.LinAlgError:
                continue
        raise ConvergenceError("the matrix is singular to working precision")

    @cached_property
    def _single_factors(self) -> Operator | None:
        """The solve with single-precision factors, or None unless that pays and works."""
        if self._singular or self.small or not self._nodal:
            return None
        in_range = self._diagonal.min() > 1e-20 and self._diagonal.max() < 1e20
        if not in_range or self.symbolic.entries.sum() <= SINGLE_ENTRIES:
            return None
        from mimetic_engine.linalg.direct.multifrontal import Multifrontal

        row_sums = self._apply((self.symbolic.position >= 0).astype(float))
        try:
            return Multifrontal(self._system, self.symbolic, None, row_sums)
        except np.linalg.LinAlgError:
            return None

    def _banded(self) -> Operator | None:
        """Return the solve with band factors, if the system is definite and its band narrow."""
        if self._pivoting or self._system.negative is not None:
            return None
        if self._system.neighbours.shape[1] > 4:  # In a solid, SuperLU leaves less rounding.
            return None
        band = narrow_band(self._system)
        if not len(band.unknowns) or band.width > WIDEST_BAND:
            return None
        try:
            return BandedCholesky(self._system, band)
        except np.linalg.LinAlgError:
            return None

    def _superlu(self, shift: Array) -> Operator:
        """Factorise the equilibrated matrix plus `diag(shift)` by SuperLU; return its solve."""
        from scipy.sparse.linalg import splu

        held = np.unique(self._system.unknowns[self._system.unknowns >= 0])
        scaling = sparse.diags_array(self._weights, format="csr")[held]
        matrix = scaling @ (self._system.assembled() + sparse.diags_array(shift)) @ scaling.T
        definite = not self._pivoting and self._system.negative is None
        try:
            factors = splu(
                matrix.tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.0 if definite else 0.01,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error
        weights = self._weights[held]

        def solve(b: Array) -> Array:
            x = np.zeros(b.T.shape)
            x[..., held] = factors.solve((b.T.take(held, axis=-1) * weights).T).T * weights
            return x.T

        return solve

    def size_of(self, b: Array) -> float:
        """Return a lower estimate of the energy norm of the solution for the vector `b`."""
        return weighted_norm(b, self._weights)

    @blas_threads()
    def solve(self, b: Array, scale: float | Array = 0.0) -> Solved:
        """Solve `A x = b`, where `b` and x are `(unknown,)` or `(unknown, column)`.

        `scale`, a number or one for each column, is the size of the terms that `b` is the
        difference of, as `size_of` measures it. The history is the worst over the columns. Columns
        are read and returned in Fortran order, so such a `b` is not copied. Raises
        `ConvergenceError` if any column cannot be solved.
        """
        columns = b.T if b.ndim == 2 else b[None]
        self._solves = max(self._solves, len(columns))
        scales, group = np.broadcast_to(scale, len(columns)), WIDTH * thread_count()
        x, histories = np.zeros(columns.shape), [[0.0]]
        for start in range(0, len(columns), group):
            loads, wanted = [], []
            for i, load in enumerate(np.ascontiguousarray(columns[start : start + group]), start):
                size = self.size_of(load)
                if not size <= 1e-16 * scales[i]:
                    own = max(size, float(scales[i]))
                    loads.append(Load(load, own, size / own))
                    wanted.append(i)
            for i, (solution, history) in zip(wanted, self._solve_group(loads), strict=True):
                if b.ndim == 1:
                    return Solved(solution, history)
                x[i] = solution
                histories.append(history)
        steps = range(max(map(len, histories)))
        worst = [max(history[min(i, len(history) - 1)] for history in histories) for i in steps]
        return Solved(x.T.reshape(b.shape), worst)

    def substitute(self, b: Array) -> Array:
        """Solve with the factors alone, for a caller that refines the result itself."""
        return self._factors(b)

    def _solve_group(self, loads: list[Load]) -> list[Solved]:
        """Solve for a few right-hand sides by the cheapest method that reaches round-off."""
        if not loads:
            return []
        refinement = self._refinement
        if self._solves < MANY_SOLVES and self._single_factors is not None:
            found = [refinement.mixed_precision(self._single_factors, load) for load in loads]
            if all(found):
                return list(filter(None, found))
        self._single_factors = None
        found = [None] * len(loads)
        if not self._singular:
            exact = self._solves >= MANY_SOLVES and self._factor_error <= EXACT_FACTORS
            found = refinement.fixed_precision(self._factors, loads, exact=exact)
        pending = [load for load, solved in zip(loads, found, strict=True) if solved is None]
        rest = iter(refinement.gmres(self._factors, pending, singular=self._singular))
        results = [solved or next(rest) for solved in found]
        if self._high_contrast:
            pairs = zip(loads, results, strict=True)
            return [refinement.conjugate_gradients(self._factors, *pair) for pair in pairs]
        return results

    @cached_property
    def _factor_error(self) -> float:
        """The relative error of one substitution, measured on the smooth modes, where it peaks."""
        if not self._nodal:
            return np.inf
        x = self._factors(self._diagonal)
        error = self._factors(self._diagonal - self._apply(x))
        return float(np.abs(error).max() / (np.abs(x).max() or 1.0))
