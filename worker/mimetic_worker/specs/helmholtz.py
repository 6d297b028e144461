"""The kind `helmholtz`."""

from typing import Annotated, Literal

from pydantic import Field

from mimetic_worker.specs.base import (
    Count,
    Description,
    Flag,
    Formula,
    Number,
    Positive,
    SourceName,
    Spec,
    either,
    pointer,
    shape,
    suggesting,
    unknown,
)
from mimetic_worker.specs.checker import Checker, Domain
from mimetic_worker.specs.job import Tolerance, check_memory, check_order
from mimetic_worker.specs.memory import footprint_of
from mimetic_worker.specs.meshes import MeshSpec, SamplesMesh
from mimetic_worker.specs.plot import Plot, Plotted
from mimetic_worker.specs.samples import SampleSource

_MOST_FILES = 100_000


def _one_or_list(value: object) -> str:
    return "list" if shape(value) == "list" else "one"


_Files = Annotated[list[SourceName], Field(min_length=1, max_length=_MOST_FILES, fail_fast=True)]
_Names = Annotated[list[Annotated[str, Field(strict=True, max_length=200)]], Field(max_length=1000)]
_Output = Annotated[Literal["arrays", "plot", "vtu"], suggesting("output of a flow")]
_Unit = Annotated[str, Field(strict=True, min_length=1, max_length=40)]


class FlowSource(SampleSource):
    """The files of a measured or computed flow, and how to read them."""

    source: Annotated[str | list[str], either(_one_or_list, one=SourceName, list=_Files)] = Field(  # type: ignore[assignment]
        description="A file, or a list with one file for each component or for each frame. Each is "
        "a local path for the command line and the SDK, and `file:<id>` over HTTP."
    )
    outliers: Annotated[Literal["keep", "drop"], suggesting("choice")] = Field(
        "drop", description="Whether spurious vectors are dropped or kept."
    )
    units: dict[Annotated[Literal["length", "value"], suggesting("unit")], _Unit] | None = Field(
        None,
        description="The file's units of `length` and of the velocity's `value`, where it states "
        "none or wrong ones. No number is converted.",
    )


class Fluid(Spec):
    """The fluid whose pressure is wanted, in the units of the flow's speeds."""

    density: Positive = 1
    viscosity: Annotated[Number, Field(ge=0)] = Field(0, description="The kinematic one.")
    interval: Positive | None = Field(
        None, description="The time between frames, for those that have no times of their own."
    )


class Helmholtz(Plotted):
    """The Helmholtz decomposition of a measured or computed flow, at its own points."""

    kind: Literal["helmholtz"]
    description: Description = ""
    samples: FlowSource
    mesh: MeshSpec | None = Field(
        None, description="By default the file's own cells, or a mesh laid over the samples."
    )
    order: Count | None = Field(None, description="By default it is chosen to suit the samples.")
    edges: Annotated[Literal["open", "free"], suggesting("kind of edge")] = Field(
        "open",
        description="`free` gives the parts that the window's own divergence and vorticity induce "
        "in unbounded space.",
    )
    walls: Annotated[bool | list[str], either(_one_or_list, one=Flag, list=_Names)] = Field(
        False, description="Boundary names, or true for all: no flow passes through these."
    )
    pressure: Fluid | None = Field(None, description="Asks for the pressure, from momentum.")
    define: dict[str, Formula] = Field({}, description="Named numbers and formulas, for `mesh`.")
    outputs: list[_Output] = Field(["arrays"], max_length=16, description="Artifacts to write.")
    plot: Plot | None = None
    estimate: bool = Field(True, description="Whether to estimate the result's error.")
    tolerance: Tolerance | None = Field(
        None, description="The job raises the order until its estimate is below this, or fails."
    )

    def check(self, checker: Checker, domain: Domain | None = None) -> None:
        """Check the job against its mesh: `domain` if that has been built, else its spec."""
        checker.define("/define", self.define)
        check_order(checker, "/order", self.order or 1)
        if self.tolerance and not self.estimate:
            detail = "a tolerance is met by the estimate, so `estimate` cannot be false"
            checker.fail("/tolerance", detail)
        if self.mesh is None:
            return
        if isinstance(self.mesh, SamplesMesh):
            for name in ("refine", "adapt"):
                if getattr(self.mesh, name):
                    detail = "the samples set the size of this mesh; leave it out"
                    checker.fail(pointer("/mesh", name), detail)
            return
        self.mesh.check(checker, "/mesh")
        domain = domain or self.mesh.domain()
        if domain.dimension == 1:
            checker.fail("/mesh", "a flow needs a mesh in 2D or 3D, or a surface; this is a curve")
        if domain.boundaries is not None and isinstance(self.walls, list):
            for index, name in enumerate(self.walls):
                if name not in domain.boundaries:
                    detail = unknown("boundary", name, domain.boundaries)
                    checker.fail(pointer("/walls", index), detail)
        n, order = domain.dimension or 1, self.order or 1
        elements = (domain.elements or 1) * 2 ** (n * self.mesh.refine)
        remedy = "use fewer elements or a lower order"
        check_memory(
            checker, "/mesh", footprint_of("decompose", n).bytes(n, elements, order), remedy
        )
