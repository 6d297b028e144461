"""The span and the steps of a job that runs in time."""

from typing import Annotated, Literal

from pydantic import Field

from mimetic_worker.specs.base import Formula, Natural, Spec, pointer, suggesting
from mimetic_worker.specs.checker import Checker

MOST_SNAPSHOTS = 10_000
MOST_STEPS = 10**8


class TimeSpec(Spec):
    """The span of a run and its steps. The job's formulas may then use `t`."""

    end: Formula = Field(description="The time to reach: a constant.")
    step: Formula | None = Field(None, description="By default the steps are chosen.")
    scheme: Annotated[Literal["imex", "conserving"], suggesting("scheme")] | None = Field(
        None, description="`imex` by default, but `conserving` for waves."
    )
    snapshots: Natural = Field(
        0, description="How many states to write for ParaView, evenly spaced after the first."
    )
    start: Formula = Field(0, description="The time of `initial`, to go on from an earlier job.")


def check_time(checker: Checker, at: str, time: TimeSpec | None, **needing: object) -> None:
    """Check the `time` of the job at `at`. `needing` has the fields that mean nothing without."""
    if time is None:
        for name in (name for name, value in needing.items() if value is not None):
            checker.fail(
                pointer(at, name), f'`{name}` needs a run in time: add "time": {{"end": …}}'
            )
        return
    at = pointer(at, "time")
    start, end, step = (
        None
        if (given := getattr(time, name)) is None
        else checker.constant(pointer(at, name), given)
        for name in ("start", "end", "step")
    )
    if time.snapshots > MOST_SNAPSHOTS:
        detail = f"{time.snapshots} pass the limit on snapshots ({MOST_SNAPSHOTS:,})"
        checker.fail(pointer(at, "snapshots"), detail)
    if step is not None and step <= 0:
        checker.fail(pointer(at, "step"), f"must be positive, but is {step:g}")
    elif start is None or end is None:
        return
    elif end <= start:
        checker.fail(pointer(at, "end"), f"must be after the start, t = {start:g}, but is {end:g}")
    elif step is not None and (end - start) / step > MOST_STEPS:
        checker.fail(
            pointer(at, "step"),
            f"the run would take {(end - start) / step:.3g} steps, which passes the limit on steps "
            f"({MOST_STEPS:,}); give a longer step, or none",
        )
