"""What heat and waves share: the result of a run, and the estimate of its error in time."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.forms.form import Form
from mimetic_engine.problems.shifted import ShiftedOperator
from mimetic_engine.problems.solution import Solution
from mimetic_engine.stepping.march import Run, Stepper, repeat_coarsely

_UNRESOLVED = 0.2
"""Two runs that differ by more than this are too coarse to show their order."""


class LinearStepper(Stepper):
    """A stepper of an `Equation`."""

    order: int
    operator: ShiftedOperator
    state: Array
    """The cochain of u."""
    largest: float
    """The largest norm that u has had, under m."""
    negligible: float
    """Errors count against no less than this share of `largest`, so that u may die or swing."""
    phase = 0.0
    """By how many radians a wave has turned."""


@dataclass(frozen=True, eq=False)
class Evolution(Solution):
    """A solution at the end of a run in time.

    Attributes:
        rate: `∂u/∂t`.
        run: What the run did: the `time` that it reached, and its `steps`.
        scale: The L² norm that errors are relative to: that of u, unless u has all but vanished.
        phase: By about how many radians a wave has turned; zero for heat.
    """

    rate: Form = field(kw_only=True, repr=False)
    run: Run = field(kw_only=True, repr=False)
    scale: float = field(kw_only=True, repr=False)
    phase: float = field(kw_only=True, repr=False)
    _estimate: Callable[[Callable[[], bool]], float | None] = field(kw_only=True, repr=False)

    @property
    def history(self) -> dict[str, Any]:
        """`time`, `energy` and the run's other measures, at no more than 2,000 of its steps."""
        return self.run.history

    def time_error(self, stop: Callable[[], bool] = bool) -> float | None:
        """Estimate the relative L² error that is due to the steps, by Richardson's method.

        That repeats the run with half its steps, so it costs half as much again.

        Args:
            stop: Asked before each step whether to give up.

        Returns:
            The error; None if it gave up, or the run had a single step.
        """
        return self._estimate(stop)


def evolution(
    solution: Solution,
    rate: Array,
    stepper: LinearStepper,
    run: Run,
    again: Callable[[], LinearStepper],
) -> Evolution:
    """Join the end of a run with its history. `again` returns the stepper as it was at first."""
    state, mass, order = stepper.state, stepper.operator.mass, stepper.order
    size = max(mass.norm(state), stepper.negligible * stepper.largest)

    def estimate(stop: Callable[[], bool]) -> float | None:
        coarse = again()
        if (ratio := repeat_coarsely(coarse, run, stop)) is None:
            return None
        gap = mass.norm(coarse.state - state) / (size or 1.0)
        return gap / (1 if gap > _UNRESOLVED else ratio**order - 1)

    plain = stepper.operator.plain_mass
    least = np.sqrt(np.mean(plain.diagonal / mass.diagonal)) * stepper.negligible * stepper.largest
    known = {each.name: getattr(solution, each.name) for each in fields(Solution)}
    return Evolution(
        **known,
        rate=stepper.operator.form(rate),
        run=run,
        scale=max(plain.norm(state), least),
        phase=stepper.phase,
        _estimate=estimate,
    )
