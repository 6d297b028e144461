"""Waves: `m ∂²u/∂t² + d*(K du) + reaction · u = forcing`. Degree 1 is Maxwell's equations."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import warn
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
from mimetic_engine.solvers.mixed import BoundaryData, Mixed
from mimetic_engine.stepping.bdf import BDF3
from mimetic_engine.stepping.history import Measures
from mimetic_engine.stepping.march import Watch, march
from mimetic_engine.stepping.schemes import SUZUKI
from mimetic_engine.stepping.time import Time, TimeLike, as_time


@blas_threads()
def wave(
    complex_: DeRhamComplex,
    k: int,
    forcing: Forcing = None,
    *,
    time: TimeLike,
    initial: FieldLike | Form | None = None,
    initial_rate: FieldLike | Form | None = None,
    mass: Material | None = None,
    boundary: Conditions = "absolute",
    coefficient: Material | None = None,
    reaction: FieldLike | Regional = 0.0,
    remanence: FieldLike | Regional | None = None,
    sources: PointSources | Callable[[float], PointSources] = (),
    operator: str | None = None,
    axisymmetric: Axisymmetric = False,
    watch: Watch | None = None,
) -> Evolution:
    """Step `m ∂²u/∂t² + d*(K du) + reaction · u = forcing` through time.

    At degrees 0 and n the second term is `−div(K grad u)`. At degree 1 these are Maxwell's
    equations, with m = ε and K = 1/μ. The default scheme keeps their energy and their charge.

    Args:
        complex_: The complex.
        k: The degree of u.
        forcing: As `evolve` takes it, like the arguments from `mass` on.
        time: The end, or a mapping with `end` and any of `step`, `scheme` and `start`. The scheme
            is `conserving` (of order 4) by default, or `imex` (of order 3), which damps.
        initial: u at the start, as a field or a form. It is zero by default.
        initial_rate: `∂u/∂t` at the start, likewise.
        mass: m.
        boundary: The conditions. `relative` is a conducting wall, or a fixed end.
        coefficient: K.
        reaction: A number or a scalar field, or those by region.
        remanence: B.
        sources: Point sources, or a function that gives them for a time.
        operator: `laplace` adds `dd*u`. It is the default at top degree only.
        axisymmetric: Whether the mesh is the meridian of a body of revolution.
        watch: Is shown each step, and stops the run by returning True.

    Returns:
        The solution and its `rate` at the end, with the run's `history`.

    Examples:
        A plucked string is upside down after half a period, and has kept its energy:

        >>> import numpy as np
        >>> from mimetic_engine import DeRhamComplex, box, wave
        >>> string = DeRhamComplex(box([(0, np.pi)], [2]), order=8)
        >>> found = wave(string, 0, time=np.pi, initial="sin(x)", boundary="dirichlet")
        >>> found.solution([[np.pi / 2]]).round(6), bool(np.ptp(found.history["energy"]) < 1e-13)
        (array([[-1.]]), True)
    """
    span, complex_ = as_time(time), revolved_for(complex_, k, axisymmetric)
    operator = operator or ("laplace" if k == complex_.mesh.dimension else "curl_curl")
    given = Given(
        forcing, boundary, coefficient, reaction, remanence, sources, mass, None, operator
    )
    equation = Equation(complex_, k, given, span.start)
    # The reduction keeps du exact, and the projection keeps the weak divergence of m ∂u/∂t.
    u = equation.cochain_of(initial, span.start, project=False)
    rate = equation.cochain_of(initial_rate, span.start, project=True)
    scheme = _Damping if span.scheme == "imex" else _Conserving
    stepper = scheme(equation, span, u, rate)
    jump = np.abs(stepper.state - u).max()
    run = march(stepper, span, watch)
    if jump > 0.01 * stepper.highest:
        warn(
            "the initial state does not meet the boundary's condition. It was made to, and that "
            "jump starts waves too short for any mesh; let the two agree at the start"
        )
    end = stepper.solution(run.time)
    return evolution(end, stepper.rate, stepper, run, lambda: scheme(equation, span, u, rate))


class _Wave(LinearStepper):
    """What both schemes share: the state, its measures, and a step that suits the mesh."""

    negligible = 0.03

    def __init__(self, equation: Equation, time: Time, u: Array, rate: Array) -> None:
        self._equation, self._time, self.operator = equation, time, equation.operator(time.start)
        self.state, self.rate, self._sigma, self.largest = u, rate, None, 0.0
        self._most_energy = self.highest = 0.0
        operator, data = self.operator, equation.drive(time.start).data
        slopes = self._slopes(time.start, 1e-6 * time.span)
        fits = operator.meets(u, data, 1e-15) and operator.meets(rate, slopes, 1e-15)
        if operator.mixed or operator.conditions.floating or not fits:
            self.state, self._sigma, _ = self._project(u, data)
            self.rate = self._project(rate, slopes).u
            if not equation.moving_boundary:
                del self._project

    @cached_property
    def _project(self) -> Callable[[Array, BoundaryData], Mixed]:
        return self.operator.projection()

    def _slopes(self, time: float, lag: float) -> BoundaryData:
        """Return the rate of the boundary's data, from a time and two more that follow by `lag`."""
        now, soon, later = (self._equation.drive(time + i * lag) for i in range(3))
        return (
            soon.combined(2, now, -2).combined(1 / lag, later.combined(1, now, -1), -0.5 / lag).data
        )

    def longest_step(self) -> float:
        return self._step

    @cached_property
    def _step(self) -> float:
        """A step whose error is below the mesh's, for any wave that its coarser parts resolve."""
        frequency = math.sqrt(np.quantile(self.operator.stiffness_ratios, 0.25))
        share = min(1.0, self._time.tolerance / 1e-4) ** (1 / self.order)
        share *= 1 if self.order > 3 else 0.25
        return share * min(2.0, 4 / self._equation.complex.order) / frequency

    def measures(self) -> Measures:
        operator, momentum = self.operator, self.operator.mass @ self.rate
        self.largest = max(self.largest, float(np.sqrt(self.state**2 @ operator.mass.diagonal)))
        kinetic = float(momentum @ self.rate) / 2
        energy = kinetic + operator.stored_energy(self.state, self._sigma)
        self.highest = max(self.highest, float(np.abs(self.state).max()))
        self._most_energy = max(self._most_energy, energy)
        charge = {} if self._charge is None else {"charge": self._charge(momentum)}
        return {"energy": energy, "kinetic": kinetic, **charge}

    @cached_property
    def _charge(self) -> Callable[[Array], float] | None:
        """Gives about the L² norm of `d*(m ∂u/∂t)` from the momentum, where that is conserved."""
        complex_, k, hodge = (
            self._equation.complex,
            self._equation.degree,
            self.operator.laplacian.hodge,
        )
        if self.operator.mixed or k == 0:
            return None
        weights = hodge.free_part(k - 1, 1 / complex_.mass(k - 1).diagonal)
        return lambda momentum: float(np.sqrt(hodge.d_transposed(k - 1, momentum) ** 2 @ weights))

    def forms(self) -> Mapping[str, Form]:
        u = self.operator.form(self.state)
        slope = {} if u.degree == u.complex.mesh.dimension else {"derivative": u.d()}
        return {"solution": u, "rate": self.operator.form(self.rate), **slope}

    def solution(self, time: float) -> Solution:
        """Return the state with its fluxes."""
        equation = self._equation
        drive, conditions, operator = (
            equation.drive(time),
            equation.conditions(time),
            equation.operator(time),
        )
        frequency = math.sqrt(2 * self._most_energy) / (self.largest or math.inf)
        load, self.phase = drive.load, frequency * (time - self._time.start)
        if operator.degree == 0:
            load = load - operator.mass @ self._acceleration(time)
        answer = Mixed(self.state, self._sigma, 0 * self.state)
        return operator.solution(answer, load, conditions, drive.data)

    def _acceleration(self, time: float) -> Array:
        """Return `∂²u/∂t²`, which the fluxes through the boundary must allow for."""
        equation, operator, lag = self._equation, self.operator, 1e-4 * self._time.span
        now, before, first = (equation.drive(time - i * lag) for i in range(3))
        bend = now.combined(1, before, -2).combined(lag**-2, first, lag**-2)
        free = operator.mass.solve(now.load + now.natural - operator.image(self.state))
        held = len(operator.conditions.relative) or operator.conditions.floating
        return self._project(free, bend.data).u if held else free


class _Conserving(_Wave):
    """Five steps of the implicit midpoint rule, whose errors cancel to fourth order."""

    order = 4

    def advance(self, time: float, step: float) -> None:
        equation, now = self._equation, time
        for share in SUZUKI:
            h = share * step
            drive = equation.drive(now).combined(0.5, equation.drive(now + h), 0.5)
            self.operator = operator = equation.operator(now + h / 2)
            operator.kept = 2
            coasted = self.state + h / 2 * self.rate
            middle, sigma, _ = operator.solve(4 / h**2, coasted, drive)
            self.rate = self.rate + 4 / h * (middle - coasted)
            self.state, now = 2 * middle - self.state, now + h
            if sigma is not None and self._sigma is not None:
                self._sigma = 2 * sigma - self._sigma
        if equation.moving_boundary and drive.data.u is not None:
            # After a kink in the data, the rate on the boundary would swing for ever.
            slopes, last = self._slopes(now, -1e-3 * step), now + step / 2 > self._time.end
            if last or not self.operator.meets(self.rate, slopes, 1e-3):
                self.rate = self._project(self.rate, slopes).u


class _Damping(_Wave):
    """An L-stable Runge–Kutta method. BDF3 itself would let waves grow."""

    order = 3

    def _euler(self, time: float, h: float, past: Array, guess: Array) -> Array:
        drive = self._equation.drive(time)
        self.operator = self._equation.operator(time)
        u, self._sigma, _ = self.operator.solve(1 / h**2, past[0] + h * past[1], drive)
        return np.array([u, (u - past[0]) / h])

    def advance(self, time: float, step: float) -> None:
        scheme = BDF3(np.array([self.state, self.rate]), self._euler)
        self.state, self.rate = scheme.runge_kutta(time, step).state
