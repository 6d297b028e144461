"""What an error estimate holds, and how it is made from each element's share."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.spaces.discretisation import Discretisation

LARGEST = 3.0
"""Beyond this relative error a result says nothing of the truth, not even how far away it is."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimate of a result's relative error, and of where that error arises.

    Attributes:
        value: The relative error: in L² for a form, or the largest among eigenvalues.
        by_element: Each element's share. For a form the squares add up to `value²`, and for
            eigenvalues the shares themselves add up to `value`.
        decay: For each element, the factor by which one more order should cut its share. It is
            small where the result is smooth, and near 1 at a singularity or where unresolved.
        doubtful: Whether there are signs of an error that the result alone cannot show.
        cause: `mesh`, or what else most of the error comes from: `waves`, `steps` or `samples`.
    """

    value: float
    by_element: Array
    decay: Array
    doubtful: bool = False
    cause: str = "mesh"

    def plus(self, error: float, cause: str, weights: Array | None = None) -> "Estimate":
        """Add a relative error of another cause. Its square is shared by `weights`, or evenly."""
        if not error:
            return self
        weights = np.ones(len(self.by_element)) if weights is None else weights
        shares = np.sqrt(self.by_element**2 + error**2 * weights / weights.sum())
        cause = cause if error > self.value else self.cause
        return replace(self, value=math.hypot(self.value, error), by_element=shares, cause=cause)


def no_error(complex_: Discretisation) -> Estimate:
    """Return the estimate of a result that is exact."""
    zeros = np.zeros(complex_.mesh.element_count)
    return Estimate(0.0, zeros, zeros)


def round_off(complex_: Discretisation) -> float:
    """Return the relative error that rounding leaves in a well-conditioned result."""
    across = complex_.order * complex_.mesh.element_count ** (1 / max(complex_.mesh.dimension, 1))
    return 3e-15 * across**0.5


def relative_shares(squares: Array, scale: float, floor: float) -> tuple[float, Array]:
    """Return a relative error and its shares, from each element's squared absolute error.

    `floor` is a relative error that is spread over all elements.
    """
    total = float(np.sqrt(squares.sum()))
    scale = max(scale, total / LARGEST)
    shares = (squares / scale**2 if scale else squares) + floor**2 / len(squares)
    return float(np.sqrt(shares.sum())), np.sqrt(shares)
