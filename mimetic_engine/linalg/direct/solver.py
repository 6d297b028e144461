"""Solve an element system to round-off, by factorising it and correcting what is left."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.linalg.blas import daxpy

from mimetic_engine.arrays import Array
from mimetic_engine.errors import ConvergenceError
from mimetic_engine.linalg.elements import ElementSystem
from mimetic_engine.linalg.krylov import (
    Gmres,
    Operator,
    Solved,
    conjugate_gradients,
    not_converged,
    weighted_norm,
)
from mimetic_engine.linalg.threads import beside, blas_threads

if TYPE_CHECKING:
    from mimetic_engine.linalg.direct.dissection import Plan

# Up to this many element-matrix entries, SuperLU is done before the compiled kernels have loaded.
SMALL_ENTRIES = 1_500_000
# From this many entries on, single-precision factors save more than their corrections cost.
SINGLE_ENTRIES = 2_000_000
SLOWEST_RATE = 0.02
REFINED = 1e-13
POLISHED = 1e-15
SHIFT = 1e-12
ACCEPTED = 1e-9
# Where the diagonal varies by more than this, a small residual no longer proves a small error.
EVEN = 1e5


class DirectSolver:
    """`apply` is the system's matrix, zero in the rows left out; `diagonal` gives its scale.
    It may be a function, which is then called while the elimination is planned.

    A `singular` system is factorised with a small shift of its diagonal, which the corrections
    then remove. Its right-hand sides must be consistent, and its kernel's share in x is arbitrary.
    A `nodal` one is a scalar Laplacian, with or without a reaction. `frontal` rules out SuperLU.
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
    ) -> None:
        self._system, self._apply, self._singular = system, apply, singular
        self.small = (
            system.unknowns.size * system.unknowns.shape[1] <= SMALL_ENTRIES and not frontal
        )
        if callable(diagonal):
            diagonal = diagonal() if self.small else beside(diagonal, lambda: self.plan)[0]
        self._diagonal = np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
        self._weights = 1 / np.sqrt(self._diagonal)
        self._nodal = nodal

    @cached_property
    def plan(self) -> Plan:
        from mimetic_engine.linalg.direct.dissection import dissect

        return dissect(self._system)

    @cached_property
    def _inverse(self) -> Operator:
        negative = self._system.negative
        direction = self._diagonal if negative is None else -self._diagonal * negative
        for shift in (SHIFT * self._singular, 1e2 * SHIFT, 1e4 * SHIFT):
            try:
                if self.small:
                    return self._superlu(shift * direction)
                from mimetic_engine.linalg.direct.multifrontal import Multifrontal

                return Multifrontal(self._system, self.plan, shift * direction if shift else None)
            except np.linalg.LinAlgError:
                continue
        raise ConvergenceError("the matrix is singular to working precision")

    @cached_property
    def _rough_inverse(self) -> Operator | None:
        """The factors in single precision, where that pays and works."""
        if self._singular or self.small or not self._nodal:
            return None
        in_range = self._diagonal.min() > 1e-20 and self._diagonal.max() < 1e20
        if not in_range or self.plan.entries.sum() <= SINGLE_ENTRIES:
            return None
        from mimetic_engine.linalg.direct.multifrontal import Multifrontal

        row_sums = self._apply((self.plan.rank >= 0).astype(float))
        try:
            return Multifrontal(self._system, self.plan, None, row_sums)
        except np.linalg.LinAlgError:
            return None

    def _superlu(self, shift: Array) -> Operator:
        from scipy.sparse.linalg import splu

        held = np.unique(self._system.unknowns[self._system.unknowns >= 0])
        scaling = sparse.diags_array(self._weights, format="csr")[held]
        matrix = scaling @ (self._system.assembled() + sparse.diags_array(shift)) @ scaling.T
        try:
            factors = splu(
                matrix.tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.0 if self._system.negative is None else 0.01,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error
        return lambda b: scaling.T @ factors.solve(scaling @ b)

    def size_of(self, b: Array) -> float:
        """A lower estimate of the energy norm of the solution for `b`."""
        return weighted_norm(b, self._weights)

    def solve(self, b: Array, scale: float = 0.0) -> Solved:
        """`scale` is the size of the terms that `b` is the difference of, as `size_of` measures."""
        first = self.size_of(b)
        scale = max(scale, first)
        if first <= 1e-16 * scale:
            return Solved(np.zeros_like(b), [0.0])
        if self._rough_inverse is not None:
            if solved := self._refined(self._rough_inverse, b, scale):
                return solved
            self._rough_inverse = None
        solved = self._minimised(b, scale)
        if self._nodal and self._diagonal.max() > EVEN * self._diagonal.min():
            return self._polished(solved, b, scale)
        return solved

    def _polished(self, solved: Solved, b: Array, scale: float) -> Solved:
        """Rounding in the factors ties a stiff inclusion to zero. Only the energy shows that."""
        x, history = solved
        scale = max(scale, np.sqrt(abs(np.sum(x * b))))
        change, more = conjugate_gradients(
            self._apply, self._inverse, b - self._apply(x), POLISHED, scale=scale, limit=200
        )
        return Solved(x + change, history + more[1:])

    def _floor(self, x: Array) -> float:
        """Rounding in A·x alone leaves a residual of about this size."""
        return 1e-16 * self.size_of(x * self._diagonal)

    def _refined(self, inverse: Operator, b: Array, scale: float) -> Solved | None:
        """Correct x until the next correction would be round-off; None if they shrink too slowly.

        The residual cannot tell, since it hides a smooth error.
        """
        x, history, rate = inverse(b), [self.size_of(b) / scale], 0.0
        with blas_threads():
            whole = last = np.linalg.norm(x)
            while True:
                r = daxpy(b, self._apply(x), a=-1.0)
                history.append(self.size_of(r) / scale)
                if len(history) > 3 and last * rate <= REFINED * whole:
                    break
                correction = inverse(r)
                x -= correction
                before, last = last, np.linalg.norm(correction)
                # Below this size the corrections are noise, and no longer shrink.
                if not last <= REFINED * whole:
                    rate = np.maximum(rate, last / before)
                if not rate <= SLOWEST_RATE:
                    return None
        accepted = history[-1] * scale <= ACCEPTED * scale + 100 * self._floor(x)
        return Solved(x, history) if accepted else None

    def _minimised(self, b: Array, scale: float) -> Solved:
        history, best, floor = [self.size_of(b) / scale], np.zeros_like(b), 0.0
        weights = self._weights
        gmres = Gmres(
            lambda x: weights * self._apply(x), weights * b, lambda r: self._inverse(r / weights)
        )
        while len(history) <= 60 and gmres.step():
            x, left = gmres.solution(), float(gmres.residual_norm)
            stalled = left > 0.5 * history[-1] * scale
            if stalled and history[-1] * scale <= ACCEPTED * scale + 100 * floor:
                break
            best, floor = x, self._floor(x)
            history.append(left / scale)
            # The residual hides a smooth error from the factors' own rounding. It grows with the
            # condition number, which `floor / scale` shows, and each further step shrinks it.
            polished = len(history) > 1 + (floor > 1e-13 * scale)
            if polished and left <= (3 if self._singular else 30) * floor + 1e-15 * scale:
                break
        if not history[-1] * scale <= ACCEPTED * scale + 100 * floor:
            raise not_converged(history, ACCEPTED)
        return Solved(best, history)
