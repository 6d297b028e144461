"""The last few states of a run, and the polynomials through them."""

from collections import deque
from collections.abc import Sequence
from math import factorial

import numpy as np

from mimetic_engine.arrays import Array


class Past:
    """Keeps the newest `length` states. A lag is a time before that of the newest."""

    def __init__(self, state: Array, length: int) -> None:
        self._states = deque([state], maxlen=length)
        self._lags = np.zeros(1)

    def __len__(self) -> int:
        return len(self._states)

    @property
    def newest(self) -> Array:
        return self._states[0]

    def add(self, step: float, state: Array) -> None:
        """Add the state that follows the newest after `step`."""
        self._states.appendleft(state)
        self._lags = np.append(0, self._lags + step)[: len(self._states)]

    def at(self, lag: float) -> Array:
        """Return the state at a lag: the one kept there, or the cubic through the nearest four."""
        gaps = np.abs(self._lags - lag)
        if gaps[index := gaps.argmin()] <= 1e-9 * lag:
            return self._states[index]
        nearest = np.argsort(gaps)[:4]
        weights = _barycentric(self._lags[nearest] / lag) / (lag - self._lags[nearest])
        return combination(weights / weights.sum(), [self._states[i] for i in nearest])

    def difference(self, step: float, state: Array, order: int) -> Array:
        """Return about `stepᵒʳᵈᵉʳ` times that derivative, from the next state and the newest."""
        times = np.append(1, -self._lags[:order] / step)
        return combination(factorial(order) * _barycentric(times), [state, *self._states])


def combination(weights: Array, states: Sequence[Array]) -> Array:
    """Return the sum of the weights times the first states."""
    total = weights[0] * states[0]
    for weight, state in zip(weights[1:], states[1:], strict=False):
        total += weight * state
    return total


def _barycentric(nodes: Array) -> Array:
    return 1 / (nodes[:, None] - nodes + np.eye(len(nodes))).prod(axis=1)
