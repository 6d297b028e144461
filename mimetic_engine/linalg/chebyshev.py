"""A fixed polynomial that comes close to the inverse of a well-conditioned matrix."""

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.linalg.krylov import Operator


def chebyshev_inverse(apply: Operator, scaling: Array, products: int) -> Operator:
    """For a positive definite A, at that many products with it.

    `scaling` is the inverse of A's diagonal, and zero in the rows to leave out.
    """
    least, greatest = _spectrum(apply, np.sqrt(scaling))
    centre, radius = (1.05 * greatest + least) / 2, (1.05 * greatest - least) / 2

    def inverse(b: Array) -> Array:
        x = step = scaling * b / centre
        ratio = radius / centre
        for _ in range(products):
            b = b - apply(step)
            ratio, before = 1 / (2 * centre / radius - ratio), ratio
            step = ratio * before * step + 2 * ratio / radius * scaling * b
            x = x + step
        return x

    return inverse


def _spectrum(apply: Operator, weights: Array, steps: int = 12) -> tuple[float, float]:
    """Lanczos's estimates of the least and the greatest eigenvalue of `weights · A · weights`."""
    if not weights.any():
        return 1.0, 1.0
    vector = np.random.default_rng(0).standard_normal(len(weights)) * (weights > 0)
    vector, previous = vector / np.linalg.norm(vector), np.zeros_like(vector)
    diagonal, beside = [], [0.0]
    for _ in range(steps):
        image = weights * apply(weights * vector) - beside[-1] * previous
        diagonal.append(vector @ image)
        image -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(image)))
        if beside[-1] < 1e-8:
            break
        vector, previous = image / beside[-1], vector
    values = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:-1], -1))
    return float(values[0]), float(values[-1])
