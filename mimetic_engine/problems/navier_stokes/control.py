"""The choice of a flow's time step, for stability and for accuracy, and the error that is left."""

import math
from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.problems.navier_stokes.equations import Equations
from mimetic_engine.spaces.grids import Reduction, grid_of
from mimetic_engine.stepping.march import StepRejected
from mimetic_engine.stepping.time import Time

_DAMPED = 0.25
"""Friction keeps any step below this many `ν / |u|²` stable, however small the cells."""
_FIRST_STEP, _SHORTEST_STEP = 5e-4, 1e-7
"""Over the span. The first step's error is not known, and no step resolves a jump in the data."""
_STEP_SHARE = 3e-4
"""Of a run's tolerance, for the error of one step."""
_ROUGH = 0.05
"""A step with this relative error may be unstable."""


class Scheme(NamedTuple):
    """A scheme's order, its largest safe Courant number, and a chosen step's relative error."""

    order: int
    courant: float
    tolerance: float


class StepControl:
    """Judges the steps of one run.

    Attributes:
        longest: The longest step that is now stable and accurate.
        error: The estimated L² error that the steps so far will have left at the end of the run.
        rough: Whether the last step that was judged had a large error.
    """

    def __init__(self, equations: Equations, scheme: Scheme, time: Time, u: Array) -> None:
        self._equations, self._scheme, self._time = equations, scheme, time
        complex_, n = equations.complex, equations.complex.mesh.dimension
        cells, whole = complex_.space(n), tuple(range(n))
        rule = Reduction(n, grid_of("primal", complex_.order), complex_.order + 2)
        volume = equations.upper.frame(slice(None), rule.points(whole)).volume
        volumes = cells.average(
            rule(whole, volume, cells.element_count).reshape(cells.local_size, -1)
        )
        self._shares = (abs(complex_.incidence(n - 1)) / (2 * np.abs(volumes[:, None]))).tocsr()
        self._scale = self._peak = equations.size_of(u)
        self.longest = min(self._stable(u) / 2, _FIRST_STEP * time.span)
        self.error, self.rough = 0.0, False

    def flushing(self, u: Array) -> float:
        """Return the Courant number of a unit step, on the Lobatto grid, but for friction."""
        rates = self._shares @ np.abs(u)
        if viscosity := self._equations.viscosity:
            squares = self._shares @ (u * u * self._equations.upper.diagonal)
            np.minimum(rates, squares * (self._scheme.courant / (_DAMPED * viscosity)), out=rates)
        return float(rates.max())

    def _stable(self, u: Array) -> float:
        equations, rate = self._equations, self.flushing(u)
        if equations.curvature is not None:
            rate += 4 * equations.viscosity * equations.curvature.largest
        return self._scheme.courant / rate if rate > 0 else math.inf

    def judge(
        self,
        end: float,
        step: float,
        before: Array,
        u: Array,
        error: tuple[Array, Array] | None,
        count: int,
    ) -> None:
        """Judge a step from the velocity `before` to u, which stands for the last `count` steps.

        `error` is the vorticity and the velocity of its local error, if that is known.

        Raises:
            StepRejected: The step was chosen, and is far too long.
        """
        equations, time = self._equations, self._time
        speed, size = equations.size_of(u), 0.0 if error is None else equations.size_of(error[1])
        # What the pressure bears leaves rounding, and a flow from rest is judged by where it heads.
        noise = 1e-6 * step * equations.push(equations.drive.at(end))
        scale = max(speed, 0.95 * self._scale, 1e-3 * self._peak, noise)
        self.rough = not size <= _ROUGH * scale < math.inf
        if time.step is None:
            scale = max(scale, 30 * equations.size_of(u - before))
            self._choose(step, u, None if error is None else size / (scale or 1))
        self._scale, self._peak = max(speed, 0.95 * self._scale), max(self._peak, speed)
        resolved = step > 2 * _SHORTEST_STEP * time.span
        if error is not None and 1e-7 * noise < size < 1e150 and resolved:
            # Friction damps an error at the rate of its enstrophy over its energy; half is counted.
            omega = error[0]
            decay = equations.viscosity * (omega @ (equations.lower @ omega)) / size**2
            self.error += count * size * math.exp(-decay * max(time.end - end, 0) / 2)

    def _choose(self, step: float, u: Array, error: float | None) -> None:
        stable, shortest = self._stable(u), _SHORTEST_STEP * self._time.span
        if not np.isfinite(u).all():
            raise StepRejected("the velocity overflowed")
        tolerance = np.clip(_STEP_SHARE * self._time.tolerance, 1e-13, self._scheme.tolerance)
        excess = max((error or 0) / tolerance, 1e-6)
        accurate = 1.3 * step if error is None else step * excess ** (-1 / (self._scheme.order + 1))
        self.longest = min(stable, max(accurate, shortest))
        if step > 1.5 * stable or (excess > 1e3 and step > 2 * shortest):
            self.longest = max(self.longest, step / 8)
            raise StepRejected("no step is short enough to follow the flow")
