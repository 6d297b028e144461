"""The loop that steps any equation through time."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mimetic_engine.errors import ConvergenceError, warn
from mimetic_engine.forms.form import Form
from mimetic_engine.stepping.history import History, Measures
from mimetic_engine.stepping.time import MOST_STEPS, Time

FEWEST_CHOSEN_STEPS = 100
SHORTEST_STEP = 1e-12
"""Of a chosen step, over the span."""
_STEPS_BEFORE_DOUBLING = 6
_MARGIN = 0.8


class StepRejected(Exception):
    """A chosen step was too long, and the state is as it was. The message says why."""


class Stepper(ABC):
    """An equation with its present state."""

    @abstractmethod
    def advance(self, time: float, step: float) -> None:
        """Take one step from `time`. The step changes rarely, so that factors can be kept.

        Raises:
            StepRejected: A chosen step was too long; it is tried again, shorter.
            ConvergenceError: Likewise, but with a given step the run fails.
        """

    @abstractmethod
    def longest_step(self) -> float:
        """Return the longest step that is now stable and accurate. It may be infinite."""

    @abstractmethod
    def measures(self) -> Measures:
        """Return the present row of the history, which has `energy`."""

    @abstractmethod
    def forms(self) -> Mapping[str, Form]:
        """Return the present state, for probes and snapshots."""

    def instability(self) -> str | None:
        """Say why the steps may now be unstable, with the remedy; None if they cannot be."""
        return None


class Moment(NamedTuple):
    """The start of a run, or the end of one of its steps.

    Attributes:
        time: t.
        measures: The row of the history: `time`, `energy` and what else the equation has.
        snapshot: Whether one of the run's snapshots is due.
        forms: Returns the state's forms by name, until the next step is taken.
    """

    time: float
    measures: Measures
    snapshot: bool
    forms: Callable[[], Mapping[str, Form]]


Watch = Callable[[Moment], bool | None]
"""It is shown each moment of a run, and returns True to stop it there."""


@dataclass(frozen=True)
class Run:
    """What a run did.

    Attributes:
        time: The time that it reached.
        finished: Whether that is the end that was asked for.
        history: The measures at no more than 2,000 of its moments, with the first and the last.
        stretches: The start, the step and the count of each stretch of equal steps.
    """

    time: float
    finished: bool
    history: dict[str, Any]
    stretches: list[tuple[float, float, int]]

    @property
    def steps(self) -> int:
        return sum(count for _, _, count in self.stretches)

    def summary(self) -> dict[str, Any]:
        """Return a job's `summary.time`. Its `step` is the longest."""
        step = max((step for _, step, _ in self.stretches), default=None)
        return {"reached": self.time, "finished": self.finished, "steps": self.steps, "step": step}


class _Step(NamedTuple):
    length: float
    end: float
    snapshot: bool


def march(stepper: Stepper, time: Time, watch: Watch | None = None) -> Run:
    """Step an equation from the start of `time` to its end, or until `watch` stops it.

    Raises:
        ConvergenceError: The run blew up or a step failed. The message says when and why.
    """
    history, guard = History(), _Guard(stepper)
    stretches: list[tuple[float, float, int]] = []

    def stops_at(now: float, snapshot: bool) -> bool:
        measures = {"time": now, **stepper.measures()}
        guard.check(now, measures["energy"])
        history.add(measures)
        return bool(watch and watch(Moment(now, measures, snapshot, stepper.forms)))

    now = time.start
    steps = _chosen(stepper, time) if time.step is None else _given(stepper, time, time.step)
    with np.errstate(over="ignore", invalid="ignore"):
        for step in () if stops_at(now, time.snapshots > 0) else steps:
            if not stretches or stretches[-1][1] != step.length:
                stretches.append((now, step.length, 0))
            stretches[-1], now = (*stretches[-1][:2], stretches[-1][2] + 1), step.end
            if stops_at(now, step.snapshot):
                break
    return Run(now, now == time.end, history.columns(), stretches)


def _given(stepper: Stepper, time: Time, wanted: float) -> Iterator[_Step]:
    """Take equal steps. Each snapshot falls on the step that ends nearest to its time."""
    count = _count(time.span, wanted)
    step, parts = time.span / count, min(time.snapshots, count)
    if parts < time.snapshots:
        warn(f"the run has {count} steps, so it gives {count} snapshots, not {time.snapshots}")
    due = {round(count * (part + 1) / parts) for part in range(parts)}
    for index in range(1, count + 1):
        now = time.start + time.span * (index - 1) / count
        try:
            stepper.advance(now, step)
        except ConvergenceError as error:
            why = stepper.instability() or "give a shorter `step`, or none"
            message = f"the step from t = {now:.6g} failed: {error}; {why}"
            raise ConvergenceError(message, error.history) from None
        end = time.end if index == count else time.start + time.span * index / count
        yield _Step(step, end, index in due)


def _chosen(stepper: Stepper, time: Time) -> Iterator[_Step]:
    """Take steps that land on each snapshot, and that change only when they must or can double."""
    now, step, unchanged, taken = time.start, math.inf, 0, 0
    ceiling, why = math.inf, "no step is short enough to follow the solution"
    for stop in np.linspace(time.start, time.end, max(time.snapshots, 1) + 1)[1:].tolist():
        left = 0
        while now < stop:
            longest = min(stepper.longest_step(), ceiling)
            wanted = min(_MARGIN * longest, time.span / FEWEST_CHOSEN_STEPS)
            if step <= longest and step < math.inf:
                doubles = wanted >= 2 * step and unchanged >= _STEPS_BEFORE_DOUBLING and left != 1
                wanted = 2 * step if doubles else step
            if not wanted >= SHORTEST_STEP * time.span or taken > MOST_STEPS:
                raise ConvergenceError(
                    f"the run blew up at t = {now:.6g}, where the step fell to {wanted:.2g}: "
                    f"{stepper.instability() or why}"
                )
            if wanted != step or not left:
                left = _count(stop - now, wanted)
                if not math.isclose((stop - now) / left, step, rel_tol=1e-9):
                    step, unchanged = (stop - now) / left, 0
            try:
                stepper.advance(now, step)
            except (StepRejected, ConvergenceError) as error:
                ceiling, why = step / 2, str(error)
                continue
            left, unchanged, taken, ceiling = left - 1, unchanged + 1, taken + 1, ceiling * 1.1
            now = stop - left * step
            yield _Step(step, now, not left and time.snapshots > 0)


def _count(span: float, step: float) -> int:
    """Return how many equal steps fill a span. A step typed to a few digits may grow a little."""
    return max(1, math.ceil(span / step * (1 - 1e-9) - 1e-3))


class _Guard:
    """Stops a run whose energy overflows, or soars while the stepper knows of an instability."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self._peak = stepper, 0.0
        self._recent: deque[float] = deque(maxlen=10)

    def check(self, time: float, energy: float) -> None:
        if len(self._recent) == self._recent.maxlen:
            self._peak = max(self._peak, self._recent[0])
        self._recent.append(abs(energy))
        if not abs(energy) < 1e200:
            why = self._stepper.instability() or "the solution itself grows without bound"
            raise ConvergenceError(
                f"the run blew up at t = {time:.6g}, where its energy overflowed: {why}"
            )
        if 0 < 100 * self._peak < abs(energy) and (cause := self._stepper.instability()):
            raise ConvergenceError(
                f"the run blew up at t = {time:.6g}, where its energy had grown "
                f"{abs(energy) / self._peak:.3g}-fold in ten steps: {cause}"
            )


def repeat_coarsely(stepper: Stepper, run: Run, stop: Callable[[], bool] = bool) -> float | None:
    """Take a fresh stepper through a run with about half its steps, for Richardson's estimate.

    Returns:
        How many times longer its steps were; None if `stop` ended it early, or none was longer.
    """
    taken = 0
    for start, step, count in run.stretches:
        fewer = (count + 1) // 2
        longer = step * count / fewer
        for index in range(fewer):
            if stop():
                return None
            stepper.advance(start + index * longer, longer)
        taken += fewer
    return run.steps / taken if taken < run.steps else None
