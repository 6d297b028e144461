"""Solve an element system to round-off, by factorising it and correcting what is left."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array
from mimetic_engine.errors import ConvergenceError
from mimetic_engine.linalg.elements import ElementSystem
from mimetic_engine.linalg.krylov import (
    Operator,
    Solved,
    minimal_residuals,
    not_converged,
    weighted_norm,
)
from mimetic_engine.linalg.threads import beside

if TYPE_CHECKING:
    from mimetic_engine.linalg.dissection import Plan

# Up to this many element-matrix entries, SuperLU is done before the compiled kernels have loaded.
SMALL_ENTRIES = 1_500_000
# From this many entries on, halving the factors saves more than the further correction costs.
COMPACT_ENTRIES = 2_000_000
SHIFT = 1e-12
ACCEPTED = 1e-9


class DirectSolver:
    """`apply` is the system's matrix, zero in the rows left out; `diagonal` gives its scale.
    It may be a function, which is then called while the elimination is planned.

    A `singular` system is factorised with a small shift of its diagonal, which the corrections
    then remove. Its right-hand sides must be consistent, and its kernel's share in x is arbitrary.
    """

    def __init__(
        self,
        system: ElementSystem,
        apply: Operator,
        diagonal: Array | Callable[[], Array],
        *,
        singular: bool,
    ) -> None:
        self._system, self._apply, self._singular = system, apply, singular
        if callable(diagonal):
            diagonal = diagonal() if self.small else beside(diagonal, lambda: self.plan)[0]
        self._diagonal = np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
        self._weights = 1 / np.sqrt(self._diagonal)
        self._compact = False

    @property
    def small(self) -> bool:
        return self._system.unknowns.size * self._system.unknowns.shape[1] <= SMALL_ENTRIES

    @cached_property
    def plan(self) -> Plan:
        from mimetic_engine.linalg.dissection import dissect

        return dissect(self._system)

    @cached_property
    def _inverse(self) -> Operator:
        negative = self._system.negative
        direction = self._diagonal if negative is None else -self._diagonal * negative
        for shift in (SHIFT * self._singular, 1e2 * SHIFT, 1e4 * SHIFT):
            try:
                if self.small:
                    return self._superlu(shift * direction)
                from mimetic_engine.linalg.multifrontal import Multifrontal

                self._compact = not shift and negative is None and self._suits_single_precision
                return Multifrontal(
                    self._system, self.plan, shift * direction, compact=self._compact
                )
            except np.linalg.LinAlgError:
                continue
        raise ConvergenceError("the matrix is singular to working precision")

    @property
    def _suits_single_precision(self) -> bool:
        in_range = self._diagonal.min() > 1e-40 and self._diagonal.max() < 1e40
        return bool(in_range and self.plan.entries.sum() > COMPACT_ENTRIES)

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
        history, best, floor = [first / scale], np.zeros_like(b), 0.0
        roots = self._diagonal * self._weights
        steps = minimal_residuals(self._apply, self._inverse, b, self._weights)
        for x, left in islice(steps, 60):
            stalled = left > 0.5 * history[-1] * scale
            if stalled and history[-1] * scale <= ACCEPTED * scale + 100 * floor:
                break
            # Rounding in A·x alone leaves a residual of about this size.
            best, floor = x, 1e-16 * weighted_norm(x, roots)
            history.append(left / scale)
            # The residual hides a smooth error from the factors' own rounding. It grows with the
            # condition number, which `floor / scale` shows, and each further step shrinks it.
            steps_needed = 3 if self._compact else 1 + (floor > 1e-13 * scale)
            polished = len(history) > steps_needed
            if polished and left <= (3 if self._singular else 30) * floor + 1e-15 * scale:
                break
        if not history[-1] * scale <= ACCEPTED * scale + 100 * floor:
            raise not_converged(history, ACCEPTED)
        return Solved(best, history)
