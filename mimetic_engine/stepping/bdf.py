"""The backward differentiation formula of order 3, built from backward Euler steps."""

from collections.abc import Callable
from typing import NamedTuple

from mimetic_engine.arrays import Array
from mimetic_engine.stepping.past import Past, combination
from mimetic_engine.stepping.schemes import bdf, sdirk3

Euler = Callable[[float, float, Array, Array], Array]
"""`(time, h, past, guess)` → the y with `(y − past) / h = F(time, y)`.

Explicit terms of F are taken at `guess`.
"""

_BDF, _START = bdf(3), sdirk3()
GAMMA = _BDF.gamma
"""The h of each backward Euler step, over the step of the run."""


class Trial(NamedTuple):
    """A step that has been computed: its length, the state at its end, and `∂y/∂t` there."""

    step: float
    state: Array
    rate: Array


class BDF3:
    """Integrates `∂y/∂t = F(t, y)` to third order, with one matrix for each length of step.

    The first two steps are by a Runge–Kutta method with the same matrix. When the step changes,
    the past states are interpolated to its multiples. It may double once in six steps.

    Args:
        state: y at the start.
        euler: Takes one backward Euler step.
        explicit: Whether `euler` has explicit terms, for which the first steps then iterate.
    """

    def __init__(self, state: Array, euler: Euler, *, explicit: bool = False) -> None:
        self.past = Past(state, 7)
        self._euler, self._sweeps = euler, 3 if explicit else 1

    @property
    def state(self) -> Array:
        return self.past.newest

    def attempt(self, time: float, step: float) -> Trial:
        """Compute the step from `time`, but do not take it yet."""
        if len(self.past) < 3:
            return self.runge_kutta(time, step)
        states = [self.past.at(lag * step) for lag in range(3)]
        known, guess = combination(_BDF.past, states), combination(_BDF.extrapolation, states)
        state = self._euler(time + step, GAMMA * step, known, guess)
        return Trial(step, state, (state - known) / (GAMMA * step))

    def runge_kutta(self, time: float, step: float) -> Trial:
        """Do as `attempt` does, at four times the cost, by a method that is always stable."""
        state, rates = self.state, list[Array]()
        for row, share in zip(_START.a, _START.c, strict=True):
            known = self.state + step * combination(row, rates) if rates else self.state
            for _ in range(self._sweeps):
                state = self._euler(time + share * step, GAMMA * step, known, state)
            rates.append((state - known) / (GAMMA * step))
        return Trial(step, state, rates[-1])

    def error(self, trial: Trial) -> Array | None:
        """Estimate the error that a step adds; None while too few states are known."""
        if len(self.past) < 4:
            return None
        return self.past.difference(trial.step, trial.state, 4) / 4

    def accept(self, trial: Trial) -> None:
        """Take a step."""
        self.past.add(trial.step, trial.state)
