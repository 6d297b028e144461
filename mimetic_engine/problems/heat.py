"""Heat and transport in time: `m ∂u/∂t + Lᵥu + dd*u + d*(K du) + reaction · u = forcing`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.linalg.threads import blas_threads
from mimetic_engine.problems.axisymmetry import Axisymmetric, revolved_for
from mimetic_engine.problems.conditions import Conditions
from mimetic_engine.problems.equation import Equation, Given
from mimetic_engine.problems.evolution import Evolution, LinearStepper, evolution
from mimetic_engine.problems.inputs import FieldLike, Regional
from mimetic_engine.problems.operators import Material
from mimetic_engine.problems.solution import Solution
from mimetic_engine.problems.sources import Forcing, PointSources
from mimetic_engine.stepping.bdf import BDF3, GAMMA, Trial
from mimetic_engine.stepping.history import Measures
from mimetic_engine.stepping.march import StepRejected, Watch, march
from mimetic_engine.stepping.past import Past
from mimetic_engine.stepping.time import Time, TimeLike, as_time

_FIRST_STEP, _LEAST_STEP = 1e-4, 1e-6
"""Of chosen steps, over the span. The first is also the least in the first hundredth of the run,
where rough data would ask for ever shorter ones although diffusion soon forgets their error."""
_RINGING = 0.3
"""A step rings if its second half differs from backward Euler's by this share of its first."""


@blas_threads()
def evolve(
    complex_: DeRhamComplex,
    k: int,
    forcing: Forcing = None,
    *,
    time: TimeLike,
    initial: FieldLike | Form | None = None,
    mass: Material | None = None,
    velocity: FieldLike | Form | None = None,
    boundary: Conditions = "absolute",
    coefficient: Material | None = None,
    reaction: FieldLike | Regional = 0.0,
    remanence: FieldLike | Regional | None = None,
    sources: PointSources | Callable[[float], PointSources] = (),
    operator: str = "laplace",
    axisymmetric: Axisymmetric = False,
    watch: Watch | None = None,
) -> Evolution:
    """Step `m ∂u/∂t + Lᵥu + dd*u + d*(K du) + reaction · u = forcing` through time.

    For a scalar that is the equation of heat or of transport. Any field may change in time: a
    formula by using `t`, and a function by having an argument of that name.

    Args:
        complex_: The complex.
        k: The degree of u.
        forcing: As `solve` takes it, like the arguments from `velocity` to `axisymmetric`.
        time: The end, or a mapping with `end` and any of `step`, `scheme` and `start`. The scheme
            is `imex` (BDF3) by default, or `conserving` (the implicit midpoint rule).
        initial: u at the start, as a field or a form. It is zero by default.
        mass: m, which is 1 by default: as `coefficient`, but it acts on u.
        velocity: The vector v that carries u.
        boundary: The conditions.
        coefficient: K.
        reaction: A number or a scalar field, or those by region.
        remanence: B.
        sources: Point sources, or a function that gives them for a time.
        operator: `laplace` or `curl_curl`.
        axisymmetric: Whether the mesh is the meridian of a body of revolution.
        watch: Is shown the start and the end of each step, with their `time`, `measures` and
            `forms()`. It stops the run by returning True.

    Returns:
        The solution at the end, with the run's `history`.

    Raises:
        ConvergenceError: The run blew up.

    Examples:
        On a rod with cold ends, `sin x` decays as `e⁻ᵗ`:

        >>> import numpy as np
        >>> from mimetic_engine import DeRhamComplex, box, evolve
        >>> rod = DeRhamComplex(box([(0, np.pi)], [2]), order=8)
        >>> found = evolve(rod, 0, time=1.0, initial="sin(x)", boundary="dirichlet")
        >>> found.solution([[np.pi / 2]]).round(5)
        array([[0.36788]])
    """
    span, complex_ = as_time(time), revolved_for(complex_, k, axisymmetric)
    materials = coefficient, reaction, remanence
    given = Given(forcing, boundary, *materials, sources, mass, velocity, operator)
    equation = Equation(complex_, k, given, span.start)
    state = equation.cochain_of(initial, span.start, project=True)
    scheme = _Midpoint if span.scheme == "conserving" else _Backward
    stepper = scheme(equation, span, state)
    run = march(stepper, span, watch)
    end = stepper.solution(run.time)
    return evolution(
        end, stepper.rate, stepper, run, lambda: scheme(equation, span, state).following()
    )


class _Heat(LinearStepper):
    """What both schemes share: the measures, and the choice of steps by their local error."""

    negligible = 1e-6

    def __init__(self, equation: Equation, time: Time, state: Array) -> None:
        self._equation, self._time, self.operator = equation, time, equation.operator(time.start)
        self.state, self.rate, self._shift = state, 0 * state, 1 / time.span
        self._longest, self.largest = _FIRST_STEP * time.span, 0.0
        self._controlled = time.step is None
        # The error of a whole run is about what a few hundred steps add, and less than the mesh's.
        accuracy = min(10.0 ** -min(3 + equation.complex.order, 6), time.tolerance / 10)
        self._tolerance = accuracy ** (1 + 1 / self.order) * (0.3 if self.order > 2 else 4)

    def following(self) -> "_Heat":
        """Return this stepper, made to take each step that it is given."""
        self._controlled = False
        return self

    def _norm(self, cochain: Array) -> float:
        return float(np.sqrt(cochain**2 @ self.operator.mass.diagonal))

    def _judge(self, time: float, step: float, state: Array, error: Array | None) -> None:
        """Choose the next step from the error that this one adds, and reject it if too large."""
        if error is None or not self._controlled:
            return
        early = time - self._time.start < self._time.span / 100
        least = self._time.span * (_FIRST_STEP if early else _LEAST_STEP)
        size = max(self._norm(state), self.negligible * self.largest)
        excess = self._norm(error) / (self._tolerance * size) if size else 0.0
        self._longest = max(step * max(excess, 1e-9) ** (-1 / (self.order + 1)), least)
        if self._longest < step / 2:
            self._longest = max(self._longest, step / 8)
            raise StepRejected("the solution changes too fast")

    def longest_step(self) -> float:
        return self._longest

    def instability(self) -> str | None:
        if not self.operator.unfed:
            return None
        return (
            "the velocity enters where the conditions do not say what it carries in, and diffusion "
            "is too weak to settle that; give the value there, or refine the mesh"
        )

    def measures(self) -> Measures:
        weighted = self.operator.mass @ self.state
        square = float(weighted @ self.state)
        self.largest = max(self.largest, math.sqrt(abs(square)))
        total = {} if self._one is None else {"total": float(weighted @ self._one)}
        return {"energy": square / 2, **total}

    @cached_property
    def _one(self) -> Array | None:
        """The cochain of the scalar 1, if u is a scalar."""
        complex_, k = self._equation.complex, self._equation.degree
        ones = np.ones(complex_.cells[k])
        if k == 0:
            return None if complex_.mesh.family == "azimuthal" else ones
        return self.operator.plain_mass.solve(ones) if k == complex_.mesh.dimension else None

    def forms(self) -> Mapping[str, Form]:
        return {"solution": self.operator.form(self.state)}

    def solution(self, time: float) -> Solution:
        """Return the state with its fluxes, from the equation that it and its rate meet."""
        equation, shift = self._equation, self._shift
        drive, conditions, operator = (
            equation.drive(time),
            equation.conditions(time),
            equation.operator(time),
        )
        past = self.state - self.rate / shift
        answer = operator.solve(shift, past, drive)
        load = drive.load - shift * (operator.mass @ (answer.u - past))
        found = operator.solution(answer, load, conditions, drive.data)
        return replace(found, solution=operator.form(self.state))


class _Backward(_Heat):
    """BDF3, with every term implicit."""

    order = 3

    def __init__(self, equation: Equation, time: Time, state: Array) -> None:
        super().__init__(equation, time, state)
        self._scheme = BDF3(state, self._euler)

    def _euler(self, time: float, h: float, past: Array, guess: Array) -> Array:
        drive = self._equation.drive(time)
        self.operator = self._equation.operator(time)
        return self.operator.solve(1 / h, past, drive).u

    def _attempt(self, time: float, step: float) -> Trial:
        """Take BDF3's step, unless it would let the shortest waves of the transport grow.

        It makes a wave that turns by y in a step grow by y⁴/4, and by 0.08 y² at most.
        """
        if (lie := self.operator.lie) is not None:
            ratios = self.operator.stiffness_ratios
            turn = step * lie.rate / self._least_mass
            damped = step * np.quantile(ratios, 0.1) >= 0.3 * turn**2
            if not damped and min(turn, 2.0) ** 4 / 4 * self._time.span / step > 1:
                return self._scheme.runge_kutta(time, step)
        return self._scheme.attempt(time, step)

    @cached_property
    def _least_mass(self) -> float:
        return float(np.min(self.operator.mass.diagonal / self.operator.plain_mass.diagonal))

    def advance(self, time: float, step: float) -> None:
        trial = self._attempt(time, step)
        self._judge(
            time, step, trial.state, self._scheme.error(trial) if self._controlled else None
        )
        self._scheme.accept(trial)
        self.state, self.rate, self._shift = trial.state, trial.rate, 1 / (GAMMA * step)


class _Midpoint(_Heat):
    """The implicit midpoint rule, with the mean of the data at both ends of a step.

    It would never damp what is rough in the initial state. So if there is such a part, each of the
    first two steps is two of backward Euler (Rannacher, 1984).
    """

    order = 2

    def __init__(self, equation: Equation, time: Time, state: Array) -> None:
        super().__init__(equation, time, state)
        data, operator = equation.drive(time.start).data, self.operator
        if operator.conditions.floating or not operator.meets(state, data, 0.0):
            self.state = operator.projection()(state, data).u
        self._past = Past(self.state, 3)

    def advance(self, time: float, step: float) -> None:
        equation, shift = self._equation, 2 / step
        start, end = equation.drive(time), equation.drive(time + step)
        self.operator = operator = equation.operator(time + step / 2)
        middle = operator.solve(shift, self.state, start.combined(0.5, end, 0.5)).u
        state = 2 * middle - self.state
        if len(self._past) < 3:
            damped = operator.solve(shift, middle, end).u
            if self._norm(damped - state) > _RINGING * self._norm(middle - self.state):
                state = damped
        known = len(self._past) == 3 and self._controlled
        self._judge(
            time, step, state, self._past.difference(step, state, 3) / 12 if known else None
        )
        self.rate = self._past.difference(step, state, 1) / step
        if len(self._past) > 1:
            self.rate += self._past.difference(step, state, 2) / (2 * step)
        self._past.add(step, state)
        self.state, self._shift = state, shift
