"""The table of kinds, and `converge`, which runs another kind over orders and refinements.

The handler of a single job's kind is `run` in the module of its name under `mimetic_worker.kinds`.
"""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from mimetic_worker.specs.base import (
    Count,
    Description,
    Formula,
    Halvings,
    either,
    members_by,
    named_by,
    pointer,
    suggesting,
)
from mimetic_worker.specs.calculus import Apply, Potential, Project
from mimetic_worker.specs.checker import Checker
from mimetic_worker.specs.cohomology import Decompose, Harmonic, Topology
from mimetic_worker.specs.eigen import Eigen
from mimetic_worker.specs.helmholtz import Helmholtz
from mimetic_worker.specs.navier_stokes import NavierStokes
from mimetic_worker.specs.plot import Plot, Plotted
from mimetic_worker.specs.solve import Solve, Wave
from mimetic_worker.specs.stokes import Stokes

SingleJob = (
    Topology
    | Project
    | Apply
    | Decompose
    | Harmonic
    | Potential
    | Solve
    | Eigen
    | Stokes
    | NavierStokes
    | Wave
)

_SINGLE = members_by("kind", SingleJob)


class Converge(Plotted):
    """A job's error over orders and refinements of its mesh, with the observed rates."""

    kind: Literal["converge"]
    description: Description = ""
    job: Annotated[SingleJob, either(named_by("kind", "kind to study", _SINGLE), **_SINGLE)]
    orders: Annotated[list[Count], Field(min_length=1, fail_fast=True)] | None = Field(
        None, description="By default the job's own."
    )
    refinements: list[Halvings] = Field(
        [0],
        min_length=1,
        fail_fast=True,
        description="How often to halve the elements of the job's mesh.",
    )
    define: dict[str, Formula] = Field({}, description="Adds to the job's own, and overrides it.")
    outputs: list[Annotated[Literal["arrays", "plot"], suggesting("output of a study")]] = Field(
        ["arrays", "plot"], max_length=16, description="The table comes with either."
    )
    plot: Plot | None = None
    estimate: bool = Field(True, description="False switches off the estimate of every case.")

    @model_validator(mode="before")
    @classmethod
    def _order_from_orders(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("job"), dict) and data.get("orders"):
            return {**data, "job": {"order": 1, **data["job"]}}
        return data

    def grid(self) -> list[tuple[int, int]]:
        """Each case's order and refinement."""
        orders = sorted(set(self.orders or [self.job.order]))
        return [(order, refine) for order in orders for refine in sorted(set(self.refinements))]

    def case(self, order: int, refine: int) -> SingleJob:
        mesh = self.job.mesh.model_copy(update={"refine": self.job.mesh.refine + refine})
        define = {**self.job.define, **self.define}
        estimate = self.estimate and self.job.estimate
        changes = {"order": order, "mesh": mesh, "define": define, "estimate": estimate}
        return self.job.model_copy(update={**changes, "probes": [], "outputs": [], "plot": None})

    def check(self, checker: Checker) -> None:
        count, limit = len(self.orders or [0]) * len(self.refinements), checker.limits.max_cases
        if count > limit:
            at = "/orders" if self.orders else "/refinements"
            checker.fail(at, f"{count} cases pass the limit on the cases of a study ({limit})")
        for name in ("show", "colormap", "range", "window"):
            if self.plot and getattr(self.plot, name):
                checker.fail(pointer("/plot", name), "a study draws no field; give `formats` alone")
        if self.job.searches:
            detail = "a study sets each case's order and mesh itself; leave `tolerance` out"
            checker.fail("/job/tolerance", detail)
        if not self.job.reports_error:
            detail = "the job must report an `error`: give it a `reference`"
            if "reference" not in type(self.job).model_fields:
                detail = f"the job must report an `error`, which `{self.job.kind}` does not"
            checker.fail("/job", detail)
        checker.finish()
        try:
            self.case(1 if self.orders else self.job.order, 0).check(checker, "/job")
        finally:
            own = {pointer("/job/define", name) for name in self.define}
            for error in checker.errors:
                if error["pointer"] in own:
                    error["pointer"] = error["pointer"].removeprefix("/job")
            checker.finish()
        largest = self.case(max(self.orders or [self.job.order]), max(self.refinements))
        largest.check_size(checker, "/orders", "/refinements")


Job = SingleJob | Helmholtz | Converge
KINDS: dict[str, type[Job]] = members_by("kind", Job)
