"""Krylov methods: conjugate gradients and GMRES. A solve reaches its tolerance or fails."""

from collections.abc import Callable
from math import hypot
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.errors import ConvergenceError
from mimetic_engine.linalg.threads import blas_threads, map_chunks

Operator = Callable[[Array], Array]

RESTART = 40


class Solved(NamedTuple):
    """A solution, and the relative residual before each iteration and after the last."""

    x: Array
    history: list[float]


def not_converged(history: list[float], tolerance: float) -> ConvergenceError:
    """Return the error for a solve whose relative residuals `history` missed `tolerance`."""
    shown = ", ".join(f"{value:.1e}" for value in history[:: max(len(history) // 8, 1)])
    return ConvergenceError(
        f"the solve did not converge: after {len(history) - 1} iterations the relative residual "
        f"is {history[-1]:.1e}, not {tolerance:.0e} (along the way: {shown})",
        history,
    )


def weighted_norm(values: Array, weights: Array) -> float:
    """Return `‖weights · values‖`, for two vectors."""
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

    This is the preconditioned conjugate gradient method (Hestenes and Stiefel, 1952), with `apply`
    for A and `precondition` for P. The fall counts from the first value, or from `scale` if that
    is larger. If A is singular, the error in `b` makes the residual grow again; its least value
    then need only be below `floor`. Raises `ConvergenceError` after `limit` iterations.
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


class Gmres:
    """The generalised minimal residual method for `A x = b`, one step at a time from x = 0.

    A may be indefinite or unsymmetric. `b` is `(unknown,)`, or `(unknown, system)` for separate
    systems side by side, where the operators act on each column alone. `residual_norm` is
    `‖b − A x‖` for each system, and never rises.

    Each step keeps one vector (Saad and Schultz, 1986). With `precondition`, which acts from the
    right, it keeps two (flexible GMRES; Saad, 1993). Memory is reserved for `steps` steps, and
    grows if there are more.
    """

    def __init__(
        self, apply: Operator, b: Array, precondition: Operator | None = None, steps: int = 3
    ) -> None:
        self._apply, self._precondition = apply, precondition
        self._basis = np.empty((steps + 1, *b.shape))
        self._directions: list[Array] = []
        # Givens rotations turn Arnoldi's Hessenberg matrix into a triangle, kept by column, and
        # turn `‖b‖ e₁` into `_rotated`.
        self._rotations: list[tuple[Array, Array]] = []
        self._triangle: list[Array] = []
        self._rotated = [_norm(b)]
        np.divide(b, _divisor(self._rotated[0]), out=self._basis[0])

    @property
    def residual_norm(self) -> Any:
        return np.abs(self._rotated[-1])

    @blas_threads()
    def step(self, active: Mask | None = None) -> bool:
        """Enlarge the Krylov space by one vector. Return False if no system could go on.

        A system that is left out of the mask `active` keeps its solution from then on.
        """
        j = len(self._triangle)
        direction = self._basis[j]
        if active is not None and not active.all():
            direction = direction * active
        if self._precondition is not None:
            direction = self._precondition(direction)
        image, column, length = _orthogonalise(self._apply(direction), self._basis[: j + 1])
        for i, (cosine, sine) in enumerate(self._rotations):
            upper, lower = column[i], column[i + 1]
            column[i], column[i + 1] = cosine * upper + sine * lower, cosine * lower - sine * upper
        # An image that depends on the earlier ones leaves a pivot of mere rounding error.
        independent = np.hypot(column[j], length) > 1e-14 * _norm(column)
        column[j], length = column[j] * independent, length * independent
        pivot = np.hypot(column[j], length)
        if not (np.isfinite(pivot).all() and pivot.any()):
            return False
        # At a zero pivot the rotation is a swap, which hands the residual on unchanged.
        cosine, sine = column[j] / _divisor(pivot), length / _divisor(pivot) + (pivot == 0)
        column[j] = _divisor(pivot)
        self._rotations.append((cosine, sine))
        self._triangle.append(column)
        self._rotated[j:] = cosine * self._rotated[j], -sine * self._rotated[j]
        if self._precondition is not None:
            self._directions.append(direction)
        if j + 1 == len(self._basis):
            self._basis, full = np.empty((2 * j + 2, *image.shape)), self._basis
            self._basis[: j + 1] = full
        np.multiply(image, independent / _divisor(length), out=self._basis[j + 1])
        return True

    @blas_threads()
    def solution(self) -> Array:
        """Return the x with the least residual in the Krylov space so far."""
        amounts = np.array(self._rotated)[:-1]
        for j, column in reversed(list(enumerate(self._triangle))):
            amounts[j] /= column[j]
            amounts[:j] -= amounts[j] * column[:j]
        if not self._directions:
            return _combine(amounts, self._basis[: len(amounts)])
        x = amounts[0] * self._directions[0]
        for amount, direction in zip(amounts[1:], self._directions[1:], strict=True):
            x += amount * direction
        return x

    def residual(self) -> Array:
        """Return `b − A x` from Arnoldi's relation, without a product with A."""
        amounts = np.zeros(np.shape(self._rotated))
        amounts[-1] = self._rotated[-1]
        for j, (cosine, sine) in reversed(list(enumerate(self._rotations))):
            amounts[j], amounts[j + 1] = -sine * amounts[j + 1], cosine * amounts[j + 1]
        return _combine(amounts, self._basis[: len(amounts)])


def gmres_cycle(apply: Operator, b: Array, target: float, steps: int) -> tuple[Array, list[float]]:
    """Run GMRES on `A x = b` for `steps` steps, or until `‖b − A x‖` is down to `target`.

    Returns x, and the residual's norm after each step.
    """
    iteration, history = Gmres(apply, b, steps=steps), list[float]()
    while len(history) < steps and iteration.step():
        history.append(float(iteration.residual_norm))
        if history[-1] <= target:
            break
    return iteration.solution(), history


def restarted_gmres(
    apply: Operator, precondition: Operator | None, b: Array, tolerance: float, limit: int = 2000
) -> Array:
    """Solve `A x = b` for each column of `b`, `(unknown, system)`, to a relative `tolerance`.

    The operators act on each column alone, and may differ from one column to the next. Raises
    `ConvergenceError` if `limit` steps are not enough.
    """
    scale = np.abs(b).max(axis=0)
    x, r = np.zeros_like(b), b / _divisor(scale)
    first, history = np.maximum(_norm(r), 1), [1.0]
    while True:
        iteration = Gmres(apply, r, precondition)
        for _ in range(RESTART):
            moved = iteration.step(iteration.residual_norm > tolerance * first)
            history.append(float((iteration.residual_norm / first).max()))
            if history[-1] <= tolerance:
                return (x + iteration.solution()) * scale
            if not moved or len(history) > limit:
                raise not_converged(history, tolerance)
        x, r = x + iteration.solution(), iteration.residual()


def _orthogonalise(vector: Array, basis: Array) -> tuple[Array, Array, Array]:
    """Remove an orthonormal `basis` from `vector` by classical Gram–Schmidt, twice if need be.

    Returns the remainder, the coefficients and the remainder's norm.
    """
    coefficients = np.zeros((len(basis), *vector.shape[1:]))
    for _ in range(2):
        overlap = basis @ vector if vector.ndim == 1 else np.einsum("kis,is->ks", basis, vector)
        projection = _combine(overlap, basis)
        vector = np.subtract(vector, projection, out=projection)
        coefficients += overlap
        length = _norm(vector)
        if (length >= 0.1 * _norm(overlap)).all():
            break
    return vector, coefficients, length


def _combine(amounts: Array, basis: Array) -> Array:
    return np.dot(amounts, basis) if basis.ndim == 2 else np.einsum("ks,kis->is", amounts, basis)


def _norm(values: Array) -> Any:
    if values.ndim == 1:
        return np.linalg.norm(values)
    return np.sqrt(np.einsum("is,is->s", values, values))


def _divisor(sizes: Array) -> Array:
    """Replace each zero by one."""
    return sizes + (sizes == 0)
