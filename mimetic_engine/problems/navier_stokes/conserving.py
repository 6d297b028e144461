"""The scheme `conserving`: two-stage Gauss–Legendre collocation, of order 4.

It keeps every quadratic invariant of the equations, so energy, and in 2D enstrophy. The stages are
found by a fixed-point iteration on one real factorisation (González-Pinto, Montijano and Rández,
1995), with Anderson acceleration.
"""

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import ConvergenceError
from mimetic_engine.linalg.anderson import Anderson
from mimetic_engine.problems.navier_stokes.data import Data, combined
from mimetic_engine.problems.navier_stokes.equations import Equations
from mimetic_engine.problems.navier_stokes.stepper import FlowStepper
from mimetic_engine.stepping.past import Past
from mimetic_engine.stepping.schemes import gauss
from mimetic_engine.stepping.time import Time

_A, _B, _C = gauss(2)
_GAMMA = 12**-0.5
"""With it, `[[γ, 0], [2γ, γ]]` stands in for the tableau exactly on the stiffest modes."""
_INVERSE = np.linalg.inv(_A)
_PREDICTOR = np.vander(1 + _C, 2) @ np.linalg.inv(np.vander(_C, 2))
_NODES = np.array([0, *_C, 1])
_SLOPES = (np.vander(_C, 3) * [3, 2, 1]) @ np.linalg.inv(np.vander(_NODES, 4))[:3]
"""From values at the nodes to the slopes of their cubic at the stages."""
_MOST_ITERATIONS = 100
_DAMPING_STEPS = 8


class Conserving(FlowStepper):
    """Steps a flow with every term implicit.

    With `impulsive`, the first step is made of short backward Euler steps. They damp the vortex
    sheet on the walls, which collocation would leave ringing (Rannacher, 1984).
    """

    COURANT, TOLERANCE, ORDER = 1.5, 1e-7, 4

    def __init__(self, equations: Equations, state: Array, time: Time, *, impulsive: bool) -> None:
        super().__init__(equations, state, time)
        self._past, self._impulsive = Past(self.vector, 5), impulsive
        self._rates = np.zeros((2, len(state)))
        self._roots = np.sqrt(equations.upper.diagonal)
        self.iterations = 0

    def _stage_data(self, time: float, step: float) -> tuple[list[Data], list[Data]]:
        """Return the stages' data, and their rates.

        What constrains the state follows the integral of its rate, so the step ends on its value.
        """
        drive = self.equations.drive
        stages = [drive.at(time + c * step) for c in _C]
        if not drive.moving_walls:
            return stages, [Data()] * 2
        samples = [drive.walls_data(time), *stages, drive.walls_data(time + step)]
        samples = [Data(each.lift, each.vorticity, each.outer) for each in samples]
        rates = [combined(row / step, samples) for row in _SLOPES]
        held = [combined([1, *(step * row)], [samples[0], *rates]) for row in _A]
        return [Data(*own[:3], *stage[3:]) for own, stage in zip(held, stages, strict=True)], rates

    def _collocated(self, time: float, step: float) -> Array:
        """Return the rates of the state at the two stages."""
        equations, unknowns, h = self.equations, self.equations.unknowns, _GAMMA * step
        stages, data_rates = self._stage_data(time, step)
        solve, start = self.solver(h), self.vector[: unknowns.size]
        rates, mixer, history = _PREDICTOR @ self._rates, Anderson(10), list[float]()
        tolerance = 1e-11 if equations.viscosity else 2e-16
        floor = max(equations.size_of(self.velocity), equations.noise(time, step) / 1e-6)
        while True:
            states, changes, speed = start + step * (_A @ rates), np.zeros(rates.shape), floor
            for i, (data, rate_data) in enumerate(zip(stages, data_rates, strict=True)):
                vector, rate = self.joined(states[i], data), equations.velocity(rates[i], rate_data)
                omega = unknowns.vorticity(states[i] + 2 * h * changes[0] if i else vector)
                imbalance = equations.imbalance(omega, rate, self.explicit(vector, data), data)
                spin = unknowns.vorticity(rates[i])
                changes[i] = -solve(equations.residual(spin, rate, imbalance / h, rate_data))
                speed = max(speed, equations.size_of(self.split(vector)[1]))
            moved = np.concatenate([unknowns.velocity(row) * self._roots for row in changes])
            history.append(step * float(np.linalg.norm(moved)) / (speed or 1))
            rates = mixer((rates + changes).ravel(), moved).reshape(rates.shape)
            self.iterations += 1
            stalled = len(history) > 2 and history[-3] / 2 < history[-1] < 1e-11
            if history[-1] <= tolerance or stalled:
                return rates
            if len(history) >= _MOST_ITERATIONS or not history[-1] < 1e3 * min(history):
                raise ConvergenceError("the iteration for its stages did not converge", history)

    def _damped(self, time: float, step: float) -> Array:
        vector, h = self.vector, step / _DAMPING_STEPS
        for i in range(_DAMPING_STEPS):
            vector = self.euler(time + (i + 1) * h, h, vector, vector)
        return vector

    def attempt(self, time: float, step: float) -> Array:
        if self._impulsive and len(self._past) == 1:
            self._trial = step, self._damped(time, step), self._rates
        else:
            rates = self._collocated(time, step)
            state = self.vector[: rates.shape[1]] + step * (_B @ rates)
            self._trial = (
                step,
                self.joined(state, self.equations.drive.walls_data(time + step)),
                rates,
            )
        return self._trial[1]

    def step_error(self) -> Array | None:
        step, vector, _ = self._trial
        return self._past.difference(step, vector, 5) / 200 if len(self._past) == 5 else None

    def accept(self) -> None:
        step, vector, self._rates = self._trial
        self._past.add(step, vector)
