"""The span of a run, and how it is stepped through."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Literal, get_args

from mimetic_engine.errors import InputError

Scheme = Literal["imex", "conserving"]
MOST_STEPS = 10**8


@dataclass(frozen=True)
class Time:
    """The span of a run, and its steps.

    Attributes:
        end: The time to reach.
        step: The step, which is shortened until a whole number of them fills the span. Without
            it, the steps are chosen as the run goes.
        scheme: `imex` or `conserving`; by default, the one that suits the equation.
        snapshots: Into how many equal parts the snapshots divide the span.
        start: The time of the initial state.
        tolerance: The relative error that chosen steps should stay below, if less than usual.
    """

    end: float
    step: float | None = None
    scheme: Scheme | None = None
    snapshots: int = 0
    start: float = 0.0
    tolerance: float = 1.0

    def __post_init__(self) -> None:
        for name in ("end", "start", "tolerance", *["step"] * (self.step is not None)):
            if not isinstance(value := getattr(self, name), Real) or not math.isfinite(value):
                raise InputError(f"the time's `{name}` must be a finite number, not {value!r}")
        if not self.end > self.start:
            raise InputError(f"the run starts at t = {self.start:g}, so it must end after that")
        if self.step is not None and not self.step > 0:
            raise InputError(f"the step must be positive, but is {self.step:g}")
        if self.step is not None and self.span / self.step > MOST_STEPS:
            raise InputError(
                f"the run would take {self.span / self.step:.3g} steps, which passes the limit on "
                f"steps ({MOST_STEPS:,}); give a longer `step`, or none"
            )
        if not self.tolerance > 0:
            raise InputError(f"the tolerance must be positive, but is {self.tolerance:g}")
        if self.scheme not in (None, *get_args(Scheme)):
            raise InputError(f"the scheme is 'imex' or 'conserving', not {self.scheme!r}")
        if not isinstance(self.snapshots, Integral) or self.snapshots < 0:
            raise InputError(f"`snapshots` must be a whole number, not {self.snapshots!r}")

    @property
    def span(self) -> float:
        return self.end - self.start


TimeLike = Time | Mapping[str, Any] | float
"""The end, or the fields of a job's `time`."""


def as_time(given: TimeLike) -> Time:
    """Return the `Time` that a number or a mapping stands for."""
    if isinstance(given, Time):
        return given
    if not isinstance(given, Mapping):
        return Time(given)
    names = [field.name for field in fields(Time)]
    if "end" not in given or set(given) - set(names):
        raise InputError(
            f"`time` has an `end`, and may have {', '.join(names[1:])}; "
            f"this one has {', '.join(map(str, given)) or 'nothing'}"
        )
    return Time(**given)
