"""The choice between factorising a system and iterating on it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from mimetic_engine.errors import ConvergenceError
from mimetic_engine.linalg.direct.solver import DirectSolver

T = TypeVar("T")

MOST_ITERATIONS = 1500
LARGEST_FACTORS = 2**31
"""In bytes."""


@dataclass(frozen=True)
class IterationCost:
    """What an iterative method costs, against a factorisation of the same system."""

    flops: float
    """Of one iteration for each unknown, counted in the flops of a factorisation."""
    usual_iterations: int
    allowance: float
    """How many times the factorisation's cost to spend on iterating before giving up."""
    largest_factorised: int
    """In unknowns."""
    pivoting: bool = False
    """Whether the factors are L and U, which take twice the memory and work of Cholesky's."""


class Strategy:
    """Solves by iteration where that is cheaper, and falls back on factors if it stalls.

    Args:
        direct: Returns the direct solver, whose symbolic factorisation tells its cost.
        unknowns: The size of the system, as `cost` counts it.
        solves: How many right-hand sides to expect. Factorising pays sooner for many.
        cost: That of the iteration; None where there is none, as in 1D and 2D.
    """

    def __init__(
        self,
        direct: Callable[[], DirectSolver],
        unknowns: int,
        solves: int,
        cost: IterationCost | None,
    ) -> None:
        self._direct, self._unknowns, self._solves, self._cost = direct, unknowns, solves, cost

    @cached_property
    def iteration_limit(self) -> int:
        """How many iterations to allow before factorising; 0 where that is quicker anyway."""
        cost = self._cost
        if cost is None:
            return 0
        if self._unknowns > cost.largest_factorised * min(self._solves / 10, 1):
            return MOST_ITERATIONS
        if self._direct().small:
            return 0
        if not self._factors_fit(LARGEST_FACTORS):
            return MOST_ITERATIONS
        flops = (1 + cost.pivoting) * self._direct().symbolic.flops
        even = flops / (cost.flops * self._unknowns * self._solves)
        if even < cost.usual_iterations:
            return 0
        return int(min(cost.allowance * even, MOST_ITERATIONS))

    def _factors_fit(self, most: float = np.inf) -> bool:
        """Tell whether the factors take less than `most` bytes, and half of the free memory."""
        import psutil

        if self._cost is not None and self._unknowns > self._cost.largest_factorised:
            return False
        if self._direct().small:
            return True
        size = 8 * int(self._direct().symbolic.entries.sum())
        size *= 2 if self._cost is not None and self._cost.pivoting else 1
        return size < min(most, psutil.virtual_memory().available / 2)

    def solve(self, iterate: Callable[[int], T], factorise: Callable[[], T]) -> T:
        """Return `iterate(iteration_limit)` or else `factorise()`.

        Once the iteration has stalled, every later solve uses the factors.

        Raises:
            ConvergenceError: The iteration stalled, and the factors would not fit in memory.
        """
        if self.iteration_limit:
            try:
                return iterate(self.iteration_limit)
            except ConvergenceError:
                # Slivers, and elements that are thin or skewed, can defeat a preconditioner.
                if not self._factors_fit():
                    raise
                self.iteration_limit = 0
        return factorise()
