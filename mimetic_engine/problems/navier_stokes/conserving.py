"""The scheme `conserving`: two-stage Gauss–Legendre collocation, of order 4.

It keeps every quadratic invariant of the equations, so energy, and in 2D enstrophy. The stages are
found by a fixed-point iteration on one real factorisation (González-Pinto, Montijano and Rández,
1995), with Anderson acceleration.
"""

from contextlib import suppress

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import ConvergenceError
from mimetic_engine.linalg.anderson import Anderson
from mimetic_engine.linalg.krylov import Operator
from mimetic_engine.problems.navier_stokes.control import Scheme
from mimetic_engine.problems.navier_stokes.data import Data, combined
from mimetic_engine.problems.navier_stokes.linearised import Linearised
from mimetic_engine.problems.navier_stokes.stepper import FlowStepper
from mimetic_engine.stepping.past import Past
from mimetic_engine.stepping.schemes import gauss
from mimetic_engine.stepping.time import Time

_A, _B, _C = gauss(2)
_GAMMA = 12**-0.5
"""With it, `[[γ, 0], [2γ, γ]]` stands in for the tableau exactly on the stiffest modes."""
_PREDICTOR = np.vander(1 + _C, 2) @ np.linalg.inv(np.vander(_C, 2))
_NODES = np.array([0, *_C, 1])
_SLOPES = (np.vander(_C, 3) * [3, 2, 1]) @ np.linalg.inv(np.vander(_NODES, 4))[:3]
"""From values at the nodes to the slopes of their cubic at the stages."""
_SWEEPS = 40
_TOLERANCE, _ROUNDING = 1e-11, 1e-15
"""Of the last correction over the velocity: with viscosity, and without."""
_DAMPING_STEPS = 8


class Conserving(FlowStepper):
    """Steps a flow with every term implicit.

    With `impulsive`, the first step is made of short backward Euler steps. They damp the vortex
    sheet on the walls, which collocation would leave ringing (Rannacher, 1984).
    """

    SCHEME = Scheme(order=4, courant=1.5, tolerance=1e-7)

    def __init__(
        self, linearised: Linearised, state: Array, time: Time, *, impulsive: bool
    ) -> None:
        super().__init__(linearised, state, time)
        self._past, self._impulsive = Past(self.vector, 5), impulsive
        self._rates = np.zeros((2, len(state)))
        self._roots = np.sqrt(self.equations.upper.diagonal)
        self._jacobian: Operator | None = None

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

    def _sweep(
        self, solve: Operator, step: float, rates: Array, stages: list[Data], changes: list[Data]
    ) -> Array:
        """Return the correction of the stages' rates. The second stage sees that of the first."""
        equations, unknowns, h = self.equations, self.equations.unknowns, _GAMMA * step
        states, corrections = (
            self.vector[: unknowns.size] + step * (_A @ rates),
            np.empty(rates.shape),
        )
        for i, (data, change) in enumerate(zip(stages, changes, strict=True)):
            vector = self.joined(states[i] + 2 * h * corrections[0] if i else states[i], data)
            spin, rate = unknowns.vorticity(rates[i]), equations.velocity(rates[i], change)
            explicit = self.explicit(vector, data)
            imbalance = equations.imbalance(self.split(vector)[0], rate, explicit, data) / h
            if equations.drive.carries_vorticity:
                first = equations.transport(spin, explicit, data)
                residual = np.concatenate([first, unknowns.tested(imbalance)])
            else:
                residual = equations.residual(spin, rate, imbalance, change)
            corrections[i] = -solve(residual)
        return corrections

    def _iterated(self, solve: Operator, time: float, step: float, most: int) -> Array:
        """Return the rates of the state at the two stages, after at `most` so many sweeps."""
        equations, unknowns = self.equations, self.equations.unknowns
        stages, changes = self._stage_data(time, step)
        rates, mixer, history = _PREDICTOR @ self._rates, Anderson(10), list[float]()
        tolerance = _TOLERANCE if equations.viscosity else _ROUNDING
        speed = max(equations.size_of(self.velocity), step * equations.push(stages[1]))
        while True:
            corrections = self._sweep(solve, step, rates, stages, changes)
            moved = np.concatenate([unknowns.velocity(row) * self._roots for row in corrections])
            if not history:
                state = self.vector[: unknowns.size] + step * (rates[0] + corrections[0]) / 2
                speed = max(speed, equations.size_of(equations.velocity(state, stages[1]))) or 1.0
            history.append(step * float(np.linalg.norm(moved)) / speed)
            rates = mixer((rates + corrections).ravel(), moved).reshape(rates.shape)
            stalled = len(history) > 3 and history[-4] / 2 < history[-1] < _TOLERANCE
            if history[-1] <= tolerance or stalled:
                return rates
            if len(history) >= most or not history[-1] < 1e3 * min(history):
                raise ConvergenceError("the iteration for its stages did not converge", history)

    def _collocated(self, time: float, step: float) -> Array:
        """Find the stages' rates. A long step that was given needs convection in the factors."""
        equations, h = self.equations, _GAMMA * step
        if self.time.step is None or equations.drive.carries_vorticity:
            return self._iterated(self.solver(h), time, step, 4 * _SWEEPS)
        with suppress(ConvergenceError):
            return self._iterated(self._jacobian or self.solver(h), time, step, _SWEEPS)
        self._jacobian = None  # Frees the last factors first.
        data = equations.drive.at(time)
        self._jacobian = self.linearised.jacobian(*self.split(self.vector), data, step=h)
        return self._iterated(self._jacobian, time, step, 4 * _SWEEPS)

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

    def instability(self) -> str | None:
        """Return None: these steps cannot add energy."""
        return None
