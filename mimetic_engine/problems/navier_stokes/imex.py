"""The scheme `imex`: third-order backward differences, with convection extrapolated.

A step is one solve with kept factors (Karniadakis, Israeli and Orszag, 1991, without splitting).
"""

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.problems.navier_stokes.control import Scheme
from mimetic_engine.problems.navier_stokes.linearised import Linearised
from mimetic_engine.problems.navier_stokes.stepper import FlowStepper
from mimetic_engine.stepping.bdf import BDF3
from mimetic_engine.stepping.time import Time

_EXTRAPOLATION_ERROR = 3.0
"""The error of a step with extrapolated convection, over that of an implicit one."""


class Imex(FlowStepper):
    """Steps a flow with implicit friction and explicit convection."""

    SCHEME = Scheme(order=3, courant=0.6, tolerance=1e-6)

    def __init__(self, linearised: Linearised, state: Array, time: Time) -> None:
        super().__init__(linearised, state, time)
        self._bdf = BDF3(self.vector, self.euler, explicit=True)

    def attempt(self, time: float, step: float) -> Array:
        self._trial = self._bdf.attempt(time, step)
        return self._trial.state

    def step_error(self) -> Array | None:
        error = self._bdf.error(self._trial)
        return None if error is None else np.multiply(error, _EXTRAPOLATION_ERROR, out=error)

    def accept(self) -> None:
        self._bdf.accept(self._trial)

    def find_imbalance(self) -> Array:
        """Return the imbalance of the last step's own terms, which needs no projection."""
        if self.now == self.time.start:
            return super().find_imbalance()
        vars(self.linearised).pop("projection", None)
        omega, rate = self.split(self._trial.state)[0], self.split(self._trial.rate)[1]
        return self.equations.imbalance(omega, rate, *self.last_terms)
