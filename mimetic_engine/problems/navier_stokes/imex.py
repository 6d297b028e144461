"""The scheme `imex`: third-order backward differences, with convection extrapolated.

A step is one solve with kept factors (Karniadakis, Israeli and Orszag, 1991, without splitting).
"""

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.problems.forces import Loads
from mimetic_engine.problems.navier_stokes.control import Scheme
from mimetic_engine.problems.navier_stokes.linearised import Linearised
from mimetic_engine.problems.navier_stokes.stepper import FlowStepper
from mimetic_engine.stepping.bdf import BDF3
from mimetic_engine.stepping.time import Time

_EXTRAPOLATION_ERROR = 3.0
"""The error of a step with extrapolated convection, over that of an implicit one."""
_EXACT_FACTORS = 2e-11
"""Factors with this relative error solve for the state itself, which spares forming a residual."""


class Imex(FlowStepper):
    """Steps a flow with implicit friction and explicit convection. Its vector ends with `M u`."""

    SCHEME = Scheme(order=3, courant=0.6, tolerance=1e-6)

    def __init__(self, linearised: Linearised, state: Array, time: Time) -> None:
        super().__init__(linearised, state, time)
        self._faces = len(self.velocity)
        self.vector = self._extended(self.vector)
        self._bdf = BDF3(self.vector, self._euler, explicit=True)
        self._plain = self.equations.sliding is None and not self.equations.drive.carries_vorticity
        self._exact_step = 0.0

    def _extended(self, vector: Array) -> Array:
        return np.concatenate([vector, self.equations.upper @ self.split(vector)[1]])

    def weighted(self) -> Array:
        return self.vector[-self._faces :]

    def _direct(self, time: float, step: float, past: Array, guess: Array) -> Array:
        """Do as `euler` does, from the residual of the zero state."""
        equations, unknowns = self.equations, self.equations.unknowns
        data = equations.drive.at(time)
        self.last_explicit = self.explicit(guess, data)
        load = (past[-self._faces :] - data.weighted_lift) / step - self.last_explicit
        loads = np.zeros(unknowns.size)
        loads[: unknowns.count] = data.lift_curl - data.outer
        loads[unknowns.count :] = unknowns.tested(load + (data.force + data.pressure))
        loads[unknowns.slip] = data.vorticity[unknowns.slip] if np.ndim(data.vorticity) else 0
        return self.joined(self.solver(step)(loads), data)

    def _euler(self, time: float, step: float, past: Array, guess: Array) -> Array:
        if step == self._exact_step:
            return self._extended(self._direct(time, step, past, guess))
        vector, size_of = self.euler(time, step, past, guess), self.equations.size_of
        if self._plain and (speed := size_of(u := self.split(vector)[1])):
            gap = size_of(self.split(self._direct(time, step, past, guess))[1] - u)
            self._plain = gap <= _EXACT_FACTORS * speed
            self._exact_step = step * self._plain
        return self._extended(vector)

    def attempt(self, time: float, step: float) -> Array:
        self._trial = self._bdf.attempt(time, step)
        return self._trial.state

    def step_error(self) -> Array | None:
        error = self._bdf.error(self._trial)
        return None if error is None else np.multiply(error, _EXTRAPOLATION_ERROR, out=error)

    def accept(self) -> None:
        self._bdf.accept(self._trial)
        vars(self.linearised).pop("projection", None)

    def _frictionless(self) -> Array:
        """Return the last step's own imbalance less its friction, which needs no projection."""
        data = self.equations.drive.at(self.now)
        return self._trial.rate[-self._faces :] + self.last_explicit - (data.force + data.pressure)

    def find_imbalance(self) -> Array:
        if self.now == self.time.start:
            return super().find_imbalance()
        equations, omega = self.equations, self.split(self.vector)[0]
        return self._frictionless() + equations.upper @ (
            equations.curl @ (equations.viscosity * omega)
        )

    def loads(self, weighted: Array) -> Loads:
        if self.now == self.time.start:
            return super().loads(weighted)
        (omega, u), data = self.split(self.vector), self.equations.drive.at(self.now)
        return self.results.loads(omega, u, weighted, self._frictionless(), data, friction=True)
