"""Iterative refinement: turn the solve with a matrix's factors into a solution to round-off.

See Higham, *Accuracy and Stability of Numerical Algorithms* (2002), chapter 12.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy

from mimetic_engine.arrays import Array
from mimetic_engine.linalg import krylov
from mimetic_engine.linalg.krylov import Operator, Solved, not_converged, weighted_norm

ACCEPTED = 1e-9
"""The largest relative residual, beyond the rounding bound, that counts as a solution."""
FORWARD_ERROR = 1e-13
SLOWEST_RATE = 0.02
MOST_STEPS = 60


class Load(NamedTuple):
    """A right-hand side, the size that its residuals are relative to, and its own relative size."""

    b: Array
    scale: float
    size: float


class Refinement:
    """The methods of refinement for one matrix A.

    `apply` multiplies one vector by A, and `weights` is `1 / √diag(A)`, which scales the residuals.
    Each method takes `factors`, which solves for `(unknown,)` or `(unknown, column)`.
    """

    def __init__(self, apply: Operator, weights: Array) -> None:
        self._apply, self._weights, self._roots = apply, weights, 1 / weights

    def _residual(self, load: Load, x: Array) -> tuple[Array, float]:
        """Return `A x − b` and its relative size."""
        r = daxpy(load.b, self._apply(x), a=-1.0)
        return r, weighted_norm(r, self._weights) / load.scale

    def _rounding_bound(self, load: Load, x: Array) -> float:
        """Estimate the relative residual that rounding in `A x` alone leaves."""
        return 1e-16 * weighted_norm(x, self._roots) / load.scale

    def mixed_precision(self, factors: Operator, load: Load) -> Solved | None:
        """Refine with single-precision factors until the next correction would be round-off.

        The residual cannot tell when that is, since it hides a smooth error. Returns None if the
        corrections shrink too slowly.
        """
        x, history, rate = factors(load.b), [load.size], 0.0
        whole = last = np.linalg.norm(x)
        while True:
            r, left = self._residual(load, x)
            history.append(left)
            if len(history) > 3 and last * rate <= FORWARD_ERROR * whole:
                break
            correction = factors(r)
            x -= correction
            before, last = last, np.linalg.norm(correction)
            # Below this size the corrections are noise, and no longer shrink.
            if not last <= FORWARD_ERROR * whole:
                rate = np.maximum(rate, last / before)
            if not rate <= SLOWEST_RATE:
                return None
        return Solved(x, history) if _acceptable(left, self._rounding_bound(load, x)) else None

    def fixed_precision(
        self, factors: Operator, loads: Sequence[Load], *, exact: bool
    ) -> list[Solved | None]:
        """Solve with double-precision factors, and refine once where that is needed.

        A residual at the rounding bound may hide a smooth error of about that bound, unless the
        factors are known to be `exact`. Returns None for a load that one step does not settle.
        """
        results: list[Solved | None] = []
        pending, residuals = [], []
        for load, x in zip(loads, _solve_each(factors, [load.b for load in loads]), strict=True):
            (r, left), bound = self._residual(load, x), self._rounding_bound(load, x)
            results.append(Solved(x, [load.size, left]))
            if not (_at_round_off(left, bound) and (exact or bound <= FORWARD_ERROR)):
                pending.append((len(results) - 1, x, left, bound))
                residuals.append(r)
        corrections = _solve_each(factors, residuals)
        for (i, x, before, bound), correction in zip(pending, corrections, strict=True):
            x -= correction
            slight = np.linalg.norm(correction) <= 1e-6 * np.linalg.norm(x)
            # The next correction would be as slight again, so a good residual needs no new check.
            left = before if _acceptable(before, bound) else self._residual(loads[i], x)[1]
            settled = slight and _acceptable(left, bound)
            results[i] = Solved(x, [loads[i].size, before, left]) if settled else None
        return results

    def gmres(self, factors: Operator, loads: Sequence[Load], *, singular: bool) -> list[Solved]:
        """Solve by GMRES, with the factors as its preconditioner (Arioli and Duff, 2009).

        This also converges with shifted or unstable factors. Raises `ConvergenceError` if not.
        """
        if not loads:
            return []
        active = np.ones(len(loads), dtype=bool)
        shape = (-1,) if len(loads) == 1 else (-1, len(loads))

        def rows(values: Array) -> Array:
            return values.reshape(len(values), -1).T

        def precondition(residuals: Array) -> Array:
            directions = np.zeros((len(loads), len(residuals)))
            directions[active] = factors((rows(residuals)[active] * self._roots).T).T
            return directions.T.reshape(shape)

        def apply(directions: Array) -> Array:
            images = np.zeros((len(loads), len(directions)))
            for i in np.flatnonzero(active):
                np.multiply(self._apply(rows(directions)[i]), self._weights, out=images[i])
            return images.T.reshape(shape)

        b = np.array([load.b * self._weights for load in loads]).T.reshape(shape)
        iteration, bounds = krylov.Gmres(apply, b, precondition), [0.0] * len(loads)
        results = [Solved(np.zeros(len(b)), [load.size]) for load in loads]
        for step in range(MOST_STEPS):
            if not (active.any() and iteration.step(active)):
                break
            solutions, norms = rows(iteration.solution()), np.ravel(iteration.residual_norm)
            for i in np.flatnonzero(active).tolist():
                history, left = results[i].history, float(norms[i] / loads[i].scale)
                if left > history[-1] / 2 and _acceptable(history[-1], bounds[i]):
                    active[i] = False
                    continue
                results[i] = Solved(solutions[i], [*history, left])
                bounds[i] = self._rounding_bound(loads[i], solutions[i])
                # The first step may leave a smooth error of about the rounding bound.
                if step or bounds[i] <= FORWARD_ERROR:
                    active[i] = not _at_round_off(left, bounds[i] / (10 if singular else 1))
        for load, (x, history), bound in zip(loads, results, bounds, strict=True):
            # Over several steps on an inconsistent system, the recurrence can lose the residual.
            if len(history) > 3:
                history[-1] = self._residual(load, np.ascontiguousarray(x))[1]
            if not _acceptable(history[-1], bound):
                raise not_converged(history, ACCEPTED)
        return results

    def conjugate_gradients(self, factors: Operator, load: Load, solved: Solved) -> Solved:
        """Improve a solution by preconditioned conjugate gradients, in the energy norm.

        Rounding in the factors ties a stiff inclusion to zero, and only the energy shows that.
        """
        x, history = solved
        scale = max(load.scale, np.sqrt(abs(np.sum(x * load.b))))
        change, more = krylov.conjugate_gradients(
            self._apply, factors, load.b - self._apply(x), 1e-15, scale=scale, limit=200
        )
        return Solved(x + change, history + more[1:])


def _solve_each(factors: Operator, vectors: list[Array]) -> Sequence[Array]:
    """Solve for all `vectors` in one pass over the factors."""
    if len(vectors) < 2:
        return [factors(vector) for vector in vectors]
    return list(factors(np.array(vectors).T).T)


def _at_round_off(residual: float, rounding_bound: float) -> bool:
    return residual <= 30 * rounding_bound + 1e-15


def _acceptable(residual: float, rounding_bound: float) -> bool:
    return residual <= ACCEPTED + 100 * rounding_bound
