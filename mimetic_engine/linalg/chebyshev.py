"""Chebyshev iteration (Golub and Varga, 1961): a fixed polynomial close to an inverse."""

import numpy as np
from scipy.linalg.blas import get_blas_funcs

from mimetic_engine.arrays import Array
from mimetic_engine.linalg.krylov import Operator

_PERIOD = 65_537
"""A start for Lanczos repeats after so many random numbers, which take long to draw."""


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


def chebyshev_steps(least: float, greatest: float, count: int) -> list[float]:
    """Return the lengths of Richardson steps that together best damp this range of eigenvalues."""
    angles = np.pi * (np.arange(count) + 0.5) / count
    return (2 / (greatest + least + (greatest - least) * np.cos(angles))).tolist()


def outer_eigenvalues(apply: Operator, weights: Array, steps: int = 12) -> tuple[float, float]:
    """Estimate the least and the greatest eigenvalue of `weights · A · weights`, by Lanczos."""
    if not weights.any():
        return 1.0, 1.0
    noise = np.random.default_rng(0).standard_normal(min(len(weights), _PERIOD))
    vector = np.resize(noise.astype(weights.dtype), len(weights)) * (weights > 0)
    vector /= np.linalg.norm(vector)
    previous, image = np.zeros_like(vector), np.empty_like(vector)
    add, diagonal, off_diagonal = get_blas_funcs("axpy", [vector]), [], [0.0]
    for _ in range(steps):
        np.multiply(weights, apply(np.multiply(weights, vector, out=image)), out=image)
        diagonal.append(vector @ add(previous, image, a=-off_diagonal[-1]))
        off_diagonal.append(float(np.linalg.norm(add(vector, image, a=-diagonal[-1]))))
        if off_diagonal[-1] < np.sqrt(np.finfo(image.dtype).eps):
            break
        image *= 1 / off_diagonal[-1]
        vector, previous, image = image, vector, previous
    values = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(off_diagonal[1:-1], -1))
    return float(values[0]), float(values[-1])
