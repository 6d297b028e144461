"""The kind `navier_stokes`."""

from typing import Literal

from pydantic import Field

from mimetic_worker.specs.base import Formula, pointer
from mimetic_worker.specs.checker import Checker
from mimetic_worker.specs.forms import FormLike
from mimetic_worker.specs.stokes import FlowJob, check_vector
from mimetic_worker.specs.time import TimeSpec, check_time


class NavierStokes(FlowJob):
    """Incompressible flow of unit density. It is steady unless it has `time`."""

    kind: Literal["navier_stokes"]
    viscosity: Formula = Field(1, description="A positive constant. With `time` it may be zero.")
    time: TimeSpec | None = None
    initial: FormLike | None = Field(
        None,
        description="The velocity at the start: zero, or the reference's. "
        "For a steady flow, a first guess.",
    )

    def weight(self, dimension: int) -> float:
        return 4.0 if dimension == 3 or self.time else 6.0

    def check_fields(self, checker: Checker, at: str) -> None:
        super().check_fields(checker, at)
        check_time(checker, at, self.time)
        check_vector(checker, pointer(at, "initial"), self.initial, "a velocity")

    def check_viscosity(self, checker: Checker, at: str, viscosity: float) -> None:
        if viscosity == 0 and self.time is None:
            checker.fail(at, "a steady flow needs a positive viscosity; for none, add `time`")
        elif viscosity < 0:
            checker.fail(at, f"must not be negative, but is {viscosity:g}")
