"""Chebyshev iteration (Golub and Varga, 1961): a fixed polynomial close to an inverse."""

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.linalg.krylov import Operator


def chebyshev_inverse(apply: Operator, scaling: Array, products: int) -> Operator:
    """Return an approximate inverse of a well-conditioned, positive definite matrix A.

    Each use of it calls `apply`, the product with A, `products` times. `scaling` is the inverse of
    A's diagonal, and zero in the rows to leave out.
    """
    least, greatest = outer_eigenvalues(apply, np.sqrt(scaling))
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


def smoothing_steps(greatest: float, degree: int) -> list[float]:
    """Return the lengths of Jacobi steps that together damp the eigenvalues up to `greatest`.

    They make Chebyshev's polynomial for the upper part of the spectrum, which is the wider the more
    steps there are.
    """
    least, angles = greatest / (1.6 * degree**2 + 1), np.pi * (np.arange(degree) + 0.5) / degree
    return (2 / (greatest + least + (greatest - least) * np.cos(angles))).tolist()


def outer_eigenvalues(apply: Operator, weights: Array, steps: int = 12) -> tuple[float, float]:
    """Estimate the least and the greatest eigenvalue of `weights · A · weights`, by Lanczos."""
    if not weights.any():
        return 1.0, 1.0
    vector = np.random.default_rng(0).standard_normal(len(weights), weights.dtype) * (weights > 0)
    vector, previous = vector / np.linalg.norm(vector), np.zeros_like(vector)
    diagonal, off_diagonal = [], [0.0]
    for _ in range(steps):
        image = weights * apply(weights * vector) - off_diagonal[-1] * previous
        diagonal.append(vector @ image)
        image -= diagonal[-1] * vector
        off_diagonal.append(float(np.linalg.norm(image)))
        if off_diagonal[-1] < 1e-8:
            break
        vector, previous = image / off_diagonal[-1], vector
    values = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(off_diagonal[1:-1], -1))
    return float(values[0]), float(values[-1])
