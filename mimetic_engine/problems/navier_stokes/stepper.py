"""What the two time schemes of a flow share: the start, the choice of step and the results."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.forms.form import Form
from mimetic_engine.linalg.krylov import Operator
from mimetic_engine.problems.navier_stokes.courant import Courant
from mimetic_engine.problems.navier_stokes.data import Data, combined
from mimetic_engine.problems.navier_stokes.equations import Equations
from mimetic_engine.problems.navier_stokes.results import Results
from mimetic_engine.problems.stokes import Flow
from mimetic_engine.stepping.history import Measures
from mimetic_engine.stepping.march import Stepper, StepRejected
from mimetic_engine.stepping.time import Time

_FIRST_STEPS = 2000
"""The first chosen step is at most the span over this, since its error cannot be estimated."""
_STEPS_BETWEEN_CHECKS = 4


class FlowStepper(Stepper):
    """A flow in time. Its `vector` is the state followed by the velocity.

    Attributes:
        now: The time reached.
        error: The estimated L² error that the steps so far will have left at the end of the run.
        factorisations: How many matrices have been factorised for steps.
    """

    COURANT: ClassVar[float]
    """The largest Courant number at which the scheme is safe."""
    TOLERANCE: ClassVar[float]
    """The relative error of one chosen step."""
    ORDER: ClassVar[int]

    def __init__(self, equations: Equations, state: Array, time: Time) -> None:
        self.equations, self.time, self.now = equations, time, time.start
        self.vector = self.joined(state, equations.drive.at(time.start))
        self.error, self.factorisations = 0.0, 0
        self._results, self._courant = Results(equations), Courant(equations)
        self._solver: tuple[float, Operator] | None = None
        self._imbalance: Array | None = None
        self._step, self._steps, self._checked = 0.0, 0, 0
        self._scale = self._peak = equations.size_of(self.velocity)
        self._longest = min(self._stable(self.velocity) / 2, time.span / _FIRST_STEPS)

    def joined(self, state: Array, data: Data) -> Array:
        """Return the vector of a state."""
        return np.concatenate([state, self.equations.velocity(state, data)])

    def split(self, vector: Array) -> tuple[Array, Array]:
        """Return the vorticity and the velocity in a vector."""
        unknowns = self.equations.unknowns
        return unknowns.vorticity(vector), vector[unknowns.size :]

    @property
    def velocity(self) -> Array:
        return self.split(self.vector)[1]

    def solver(self, step: float) -> Operator:
        """Return the solve of a backward Euler step. Its factors last until the step changes."""
        if self._solver is None or self._solver[0] != step:
            self._solver = None  # Frees the last factors first.
            self._solver = step, self.equations.implicit(step, self.equations.viscosity)
            self.factorisations += 1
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
        self.last_terms = self.explicit(guess, data), data
        imbalance = equations.imbalance(omega, (u - self.split(past)[1]) / step, *self.last_terms)
        state -= self.solver(step)(equations.residual(omega, u, imbalance, data))
        return self.joined(state, data)

    @abstractmethod
    def attempt(self, time: float, step: float) -> Array:
        """Compute the vector at the end of a step, but do not take it yet."""

    @abstractmethod
    def step_error(self) -> Array | None:
        """Estimate the error of the attempted vector; None while too few steps are known."""

    @abstractmethod
    def accept(self) -> Array | None:
        """Take the attempted step. Return the imbalance at its end, if the scheme has it."""

    def _stable(self, u: Array) -> float:
        """Return the longest stable step."""
        rate = self._courant.rate(u, self.COURANT)
        if self.equations.curvature is not None:
            rate += 4 * self.equations.viscosity * self.equations.curvature.largest
        return self.COURANT / rate if rate > 0 else math.inf

    def advance(self, time: float, step: float) -> None:
        changed, self._step = step != self._step, step
        vector = self.attempt(time, step)
        if changed or self._steps < 20 or self._steps >= self._checked + _STEPS_BETWEEN_CHECKS:
            self._check(vector, time, step)
        self._imbalance, self.vector = self.accept(), vector
        self.now, self._steps = time + step, self._steps + 1

    def _check(self, vector: Array, time: float, step: float) -> None:
        """Find the longest good step, add to the error, and reject a chosen step that is bad."""
        equations, u = self.equations, self.split(vector)[1]
        speed, local, size = equations.size_of(u), self.step_error(), 0.0
        if local is not None:
            size = equations.size_of(self.split(local)[1])
        if self.time.step is None:
            if not math.isfinite(speed):
                raise StepRejected("the velocity overflowed")
            # A flow that starts from rest is measured by where it is heading.
            heading = 30 * equations.size_of(u - self.velocity)
            scale = max(
                speed,
                heading,
                0.95 * self._scale,
                1e-3 * self._peak,
                equations.noise(self.now, step),
            )
            excess = size / (self.TOLERANCE * scale) if size else 0.0
            accurate = step * max(excess, 1e-6) ** (-1 / (self.ORDER + 1))
            stable = self._stable(u)
            self._longest = min(stable, accurate) if local is not None else min(stable, 1.3 * step)
            if step > 1.5 * stable or excess > 1e3:
                self._longest = max(self._longest, step / 8)
                raise StepRejected("no step is short enough to follow the flow")
            self._scale, self._peak = max(speed, 0.95 * self._scale), max(self._peak, speed)
        if local is not None and size > 0:
            # Friction damps an error at the rate of its own enstrophy over its energy.
            omega = self.split(local)[0]
            decay = (
                equations.viscosity
                * equations.lower.inner(omega, omega)
                / equations.upper.inner(*[self.split(local)[1]] * 2)
            )
            share = math.exp(-min(decay * (self.time.end - time - step) / 2, 700))
            self.error += size * share * max(self._steps - self._checked, 1)
        self._checked = self._steps

    def longest_step(self) -> float:
        return self._longest

    def instability(self) -> str | None:
        with np.errstate(all="ignore"):
            number = self._step * self._courant.rate(self.velocity, self.COURANT)
        if number <= self.COURANT:
            return None
        size = f"{number:.3g}" if number < 1e3 else "over 1,000"
        if self.time.step is None:
            return "the velocity grows without bound; if fluid enters by an outflow, move that away"
        return (
            f"the Courant number has reached {size}, and this scheme needs one below "
            f"{self.COURANT:g}; give a shorter `step`, or none"
        )

    def lift_rate(self) -> Any:
        """Return the lift's derivative in time, by a one-sided difference within the run."""
        drive = self.equations.drive
        if not drive.moving_walls:
            return 0.0
        shift = 1e-3 * (-self._step if self._steps else self.time.step or self._longest)
        samples = [drive.walls_data(self.now + i * shift) for i in range(3)]
        return combined(np.array([-1.5, 2, -0.5]) / shift, samples).lift

    @property
    def imbalance(self) -> Array:
        """What the pressure has to bear now. It takes a projection to find ∂u/∂t for that."""
        if self._imbalance is None:
            equations, data = self.equations, self.equations.drive.at(self.now)
            unknowns, omega = equations.unknowns, self.split(self.vector)[0]
            load = equations.imbalance(
                omega, self.lift_rate(), self.explicit(self.vector, data), data
            )
            rate = equations.projection(np.concatenate([0 * omega, unknowns.tested(load)]))
            self._imbalance = load - equations.upper @ unknowns.velocity(rate)
        return self._imbalance

    def measures(self) -> Measures:
        equations, (omega, u) = self.equations, self.split(self.vector)
        energy = equations.upper.inner(u, u) / 2
        forces: Mapping[str, Any] = {}
        if equations.complex.mesh.boundaries and energy < 1e200:
            data = equations.drive.at(self.now)
            forces = self._results.loads(omega, u, self.imbalance, data).forces
        return {
            "energy": energy,
            "enstrophy": equations.lower.inner(omega, omega) / 2,
            "forces": forces,
        }

    def flow(self) -> Flow:
        """Return the flow now."""
        data = self.equations.drive.at(self.now)
        return self._results.flow(*self.split(self.vector), self.imbalance, data)

    def forms(self) -> Mapping[str, Form]:
        flow = self.flow()
        return {"velocity": flow.velocity, "vorticity": flow.vorticity, "pressure": flow.pressure}
