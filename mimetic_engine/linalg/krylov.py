"""Iterations that either reach their tolerance or fail."""

from collections.abc import Callable, Iterator
from math import hypot
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy

from mimetic_engine.arrays import Array
from mimetic_engine.errors import ConvergenceError
from mimetic_engine.linalg.threads import blas_threads, map_chunks

Operator = Callable[[Array], Array]


class Solved(NamedTuple):
    """A solution, and the relative residual before each iteration and after the last."""

    x: Array
    history: list[float]


def not_converged(history: list[float], tolerance: float) -> ConvergenceError:
    shown = ", ".join(f"{value:.1e}" for value in history[:: max(len(history) // 8, 1)])
    return ConvergenceError(
        f"the solve did not converge: after {len(history) - 1} iterations the relative residual "
        f"is {history[-1]:.1e}, not {tolerance:.0e} (along the way: {shown})",
        history,
    )


def weighted_norm(values: Array, weights: Array) -> float:
    """`‖weights · values‖`."""
    parts = map_chunks(lambda part: np.linalg.norm(values[part] * weights[part]), len(values), 1)
    return hypot(*parts)


def conjugate_gradients(
    apply: Operator,
    precondition: Operator,
    b: Array,
    tolerance: float,
    *,
    scale: float = 0.0,
    limit: int = 1000,
    floor: float = 0.0,
) -> Solved:
    """Solve `A x = b` until `√(r·Pr)`, close to the error's energy norm, falls by `tolerance`.

    The fall counts from its first value, or from `scale` if that is larger. If A is singular, the
    error in `b` makes the residual turn and grow; its least value then need only be below `floor`.
    """
    x, largest = np.zeros_like(b), np.abs(b).max(initial=0)
    if largest == 0:
        return Solved(x, [0.0])
    with blas_threads():
        r = b / largest
        direction = precondition(r).copy()
        product = r @ direction
        first = max(np.sqrt(abs(product)), scale / largest)
        history = [float(np.sqrt(abs(product)) / first)]
        least, best = history[0], Solved(np.zeros(len(b)), history.copy())
        while not history[-1] <= tolerance:
            if history[-1] < least:
                least = history[-1]
                best = Solved(x * largest, history.copy()) if least <= floor else best
            if least <= floor and history[-1] > 100 * least:
                return best
            image = apply(direction)
            curvature = direction @ image
            if len(history) > limit or not curvature > 0 or history[-1] > 1e8 * least:
                raise not_converged(history, tolerance)
            x, r = (
                daxpy(direction, x, a=product / curvature),
                daxpy(image, r, a=-product / curvature),
            )
            z = precondition(r)
            product, before = r @ z, product
            history.append(float(np.sqrt(abs(product)) / first))
            direction *= product / before
            direction += z
    return Solved(x * largest, history)


def minimal_residuals(
    apply: Operator, precondition: Operator, b: Array, weights: Array
) -> Iterator[tuple[Array, float]]:
    """Ever better solutions of `A x = b`, each with `‖weights · (b − A x)‖`, which never rises.

    This is the generalised conjugate residual method: A may be indefinite or unsymmetric. What
    `precondition` gives is overwritten.
    """
    x, r = np.zeros_like(b), b * weights
    earlier: list[tuple[Array, Array, float]] = []
    while True:
        with blas_threads():
            direction = precondition(r / weights)
            image = apply(direction) * weights
            for old_direction, old_image, length in earlier:
                overlap = image @ old_image / length / length
                direction = daxpy(old_direction, direction, a=-overlap)
                image = daxpy(old_image, image, a=-overlap)
            length = float(np.linalg.norm(image))
            if not length > 0:
                return
            earlier.append((direction, image, length))
            step = r @ image / length / length
            x, r = daxpy(direction, x.copy(), a=step), daxpy(image, r, a=-step)
            size = float(np.linalg.norm(r))
        yield x, size
