"""What the two time schemes of a flow share: backward Euler steps, their control, the results."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.forms.form import Form
from mimetic_engine.linalg.krylov import Operator
from mimetic_engine.problems.forces import Loads
from mimetic_engine.problems.navier_stokes.control import Scheme, StepControl
from mimetic_engine.problems.navier_stokes.data import Data, combined
from mimetic_engine.problems.navier_stokes.linearised import Linearised
from mimetic_engine.problems.navier_stokes.results import Results
from mimetic_engine.problems.stokes import Flow
from mimetic_engine.stepping.history import Measures
from mimetic_engine.stepping.march import Stepper
from mimetic_engine.stepping.time import Time

_FIRST_JUDGED, _STEPS_PER_JUDGEMENT = 20, 5


class FlowStepper(Stepper):
    """A flow in time. Its `vector` is the state followed by the velocity."""

    SCHEME: ClassVar[Scheme]

    def __init__(self, linearised: Linearised, state: Array, time: Time) -> None:
        self.linearised, self.equations = linearised, linearised.equations
        self.time, self.now, self.step = time, time.start, 0.0
        self.vector = self.joined(state, self.equations.drive.at(time.start))
        self.control = StepControl(self.equations, self.SCHEME, time, self.velocity)
        self.results = Results(self.equations)
        self._solver: tuple[float, Operator] | None = None
        self._imbalance: Array | None = None
        self._steps = self._unjudged = 0

    def joined(self, state: Array, data: Data) -> Array:
        """Return the vector of a state."""
        return np.concatenate([state, self.equations.velocity(state, data)])

    def split(self, vector: Array) -> tuple[Array, Array]:
        """Return the vorticity and the velocity in a vector."""
        unknowns = self.equations.unknowns
        return unknowns.vorticity(vector), vector[
            unknowns.size : unknowns.size + self.equations.upper.space.size
        ]

    @property
    def velocity(self) -> Array:
        return self.split(self.vector)[1]

    def solver(self, step: float) -> Operator:
        """Return the solve of a backward Euler step. Its factors last until the step changes."""
        if self._solver is None or self._solver[0] != step:
            self._solver = None  # Frees the last factors first.
            self._solver = step, self.linearised.implicit(step, self.equations.viscosity)
        return self._solver[1]

    def explicit(self, vector: Array, data: Data) -> Array:
        """Return the load of the terms that the factors leave out."""
        omega, u = self.split(vector)
        load = self.equations.inertia(omega, u, data)
        return load if self.equations.curvature is None else load + self.equations.bending(u)

    def euler(self, time: float, step: float, past: Array, guess: Array) -> Array:
        """Return the vector whose rate is `(vector − past) / step`, with convection at `guess`."""
        equations, unknowns = self.equations, self.equations.unknowns
        data, state = equations.drive.at(time), guess[: unknowns.size].copy()
        if len(unknowns.slip) and equations.sliding is None:
            state[unknowns.slip] = np.broadcast_to(data.vorticity, unknowns.count)[unknowns.slip]
        omega, u = unknowns.vorticity(state), equations.velocity(state, data)
        self.last_explicit = explicit = self.explicit(guess, data)
        imbalance = equations.imbalance(omega, (u - self.split(past)[1]) / step, explicit, data)
        if equations.drive.carries_vorticity:
            first = equations.transport((omega - self.split(past)[0]) / step, explicit, data)
            residual = np.concatenate([step * first, unknowns.tested(imbalance)])
        else:
            residual = equations.residual(omega, u, imbalance, data)
        state -= self.solver(step)(residual)
        return self.joined(state, data)

    @abstractmethod
    def attempt(self, time: float, step: float) -> Array:
        """Compute the vector at the end of a step, but do not take it yet."""

    @abstractmethod
    def step_error(self) -> Array | None:
        """Estimate the error of the attempted vector; None while too few steps are known."""

    @abstractmethod
    def accept(self) -> None:
        """Take the attempted step."""

    def advance(self, time: float, step: float) -> None:
        special = (
            step != self.step or self._steps < _FIRST_JUDGED or time + 1.5 * step > self.time.end
        )
        self.step, count = step, self._unjudged + 1
        vector = self.attempt(time, step)
        if special or count == _STEPS_PER_JUDGEMENT:
            error = self.step_error()
            parts = None if error is None else self.split(error)
            self.control.judge(
                time + step, step, self.velocity, self.split(vector)[1], parts, count
            )
            count = 0
        self.accept()
        self.vector, self._imbalance, self._unjudged = vector, None, count
        self.now, self._steps = time + step, self._steps + 1

    def longest_step(self) -> float:
        return self.control.longest

    def instability(self) -> str | None:
        with np.errstate(all="ignore"):
            number = self.step * self.control.flushing(self.velocity)
        if number <= self.SCHEME.courant or (number < 1e3 and not self.control.rough):
            return None
        if self.time.step is None:
            return "the velocity grows without bound; if fluid enters by an outflow, move that away"
        size = f"{number:.3g}" if number < 1e3 else "over 1,000"
        return (
            f"the Courant number has reached {size}, and this scheme needs one below "
            f"{self.SCHEME.courant:g}; give a shorter `step`, or none"
        )

    def _lift_rate(self) -> Any:
        """Return the lift's derivative in time, by a one-sided difference within the run."""
        drive = self.equations.drive
        if not drive.moving_walls:
            return 0.0
        shift = 1e-3 * (-self.step if self._steps else self.time.step or self.control.longest)
        samples = [Data(drive.walls_data(self.now + i * shift).lift) for i in range(3)]
        return combined(np.array([-1.5, 2, -0.5]) / shift, samples).lift

    def find_imbalance(self) -> Array:
        """Return the imbalance now. It takes a projection to find ∂u/∂t for that."""
        equations, data = self.equations, self.equations.drive.at(self.now)
        unknowns, omega = equations.unknowns, self.split(self.vector)[0]
        load = equations.imbalance(omega, self._lift_rate(), self.explicit(self.vector, data), data)
        rate = self.linearised.projection(np.concatenate([0 * omega, unknowns.tested(load)]))
        return load - equations.upper @ unknowns.velocity(rate)

    def _solution(self) -> tuple[Array, Array, Array, Data]:
        if self._imbalance is None:
            self._imbalance = self.find_imbalance()
        return *self.split(self.vector), self._imbalance, self.equations.drive.at(self.now)

    def weighted(self) -> Array:
        """Return `M u`."""
        return self.equations.upper @ self.velocity

    def loads(self, weighted: Array) -> Loads:
        """Return the forces and the torques now, given `M u`."""
        omega, u, imbalance, data = self._solution()
        return self.results.loads(omega, u, weighted, imbalance, data)

    def measures(self) -> Measures:
        equations, (omega, u), weighted = self.equations, self.split(self.vector), self.weighted()
        energy, enstrophy = u @ weighted / 2, omega @ (equations.lower @ omega) / 2
        measured = equations.complex.mesh.boundaries and energy < 1e200
        forces = self.loads(weighted).forces if measured else {}
        return {"energy": energy, "enstrophy": enstrophy, "forces": forces}

    def flow(self) -> Flow:
        """Return the flow now."""
        return self.results.flow(*self._solution())

    def forms(self) -> Mapping[str, Form]:
        flow = self.flow()
        return {"velocity": flow.velocity, "vorticity": flow.vorticity, "pressure": flow.pressure}
