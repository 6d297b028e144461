"""The fields of every job."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator
from pydantic_core import PydanticKnownError

from mimetic_worker.specs.axisymmetry import check_axisymmetric, family_of
from mimetic_worker.specs.base import (
    Count,
    Description,
    Formula,
    Point,
    Positive,
    pointer,
    suggesting,
)
from mimetic_worker.specs.checker import Checker, Domain
from mimetic_worker.specs.forms import ImpliedForm
from mimetic_worker.specs.integrals import Integral, check_integrals
from mimetic_worker.specs.memory import Footprint, footprint_of
from mimetic_worker.specs.meshes import MeshSpec, SamplesMesh
from mimetic_worker.specs.plot import Plot, Plotted
from mimetic_worker.specs.walk import find

Output = Annotated[Literal["arrays", "vtu", "plot", "matrices"], suggesting("output")]
_LEFT_OUT: Any = object()


_BYTES_PER_PAIR = {1: 200, 2: 450, 3: 800}
"""Peak memory of the output `matrices`, per pair of nodes of each element."""


Tolerance = Annotated[Positive, Field(ge=1e-15, lt=1)]


class MeshJob(Plotted):
    """A job on one mesh at one order. A kind adds its fields, `check_fields` and `footprint`."""

    kind: str
    description: Description = ""
    mesh: MeshSpec
    tolerance: Tolerance | None = Field(
        None, description="The order is raised and the mesh refined until `estimate` is below it."
    )
    order: Count = Field(
        default_factory=lambda: _LEFT_OUT,
        validate_default=True,
        description="Cells along each axis of an element. Required, unless there is a `tolerance` "
        "or a study gives `orders`.",
    )
    define: dict[str, Formula] = Field({}, description="Named numbers and formulas.")
    probes: list[Point] = Field([], fail_fast=True, description="Points to evaluate the result at.")
    integrals: dict[str, Integral] = Field({}, description="Numbers for the summary, by name.")
    outputs: list[Output] = Field(["arrays"], max_length=16, description="Artifacts to write.")
    plot: Plot | None = None
    estimate: bool = Field(True, description="Whether to estimate the result's error.")

    @field_validator("order", mode="before")
    @classmethod
    def _order_or_tolerance(cls, order: Any, info: ValidationInfo) -> Any:
        if order is _LEFT_OUT and info.data.get("tolerance", "not valid") is None:
            raise PydanticKnownError("missing")
        return 1 if order is _LEFT_OUT else order

    @property
    def searches(self) -> bool:
        """Whether the job chooses its order and refines its mesh, to meet its `tolerance`."""
        return self.tolerance is not None

    @property
    def has_cochain(self) -> bool:
        """Whether a form is given on the cells, which ties the job to its mesh and order."""
        return any(form.cochain is not None for _, form in find(self, ImpliedForm))

    @property
    def reports_error(self) -> bool:
        """Whether the summary has `error` and `unknowns`, so that `converge` can study the job."""
        return False

    @property
    def needs_fluxes(self) -> bool:
        """Whether the result rests on 2-forms in 3D, which need order 2 on split tetrahedra."""
        return False

    @property
    def runs_in_time(self) -> bool:
        """Whether the job has `time`, so that its formulas may use `t`."""
        return getattr(self, "time", None) is not None

    @property
    def family(self) -> Literal["meridional", "azimuthal"] | None:
        """With `axisymmetric`, the forms that the job is solved in."""
        return family_of(self)

    def materials(self) -> list[str | float]:
        """The formulas whose jumps the mesh should follow."""
        return []

    def check_fields(self, checker: Checker, at: str) -> None:
        """Check the kind's own fields against `checker.domain`."""

    def weight(self, dimension: int) -> float:
        """The kind's work, in units of a scalar solve on the same mesh."""
        return 1.0

    def footprint(self, dimension: int) -> Footprint:
        """The kind's memory."""
        return footprint_of(self.kind, dimension)

    def check(self, checker: Checker, at: str = "", domain: Domain | None = None) -> None:
        """Check the job against its mesh: `domain` if that has been built, else its spec."""
        checker.define(pointer(at, "define"), self.define, time=self.runs_in_time)
        self.mesh.check(checker, pointer(at, "mesh"))
        checker.domain = domain or self.mesh.domain()
        if isinstance(self.mesh, SamplesMesh) and not self._has_samples():
            checker.fail(pointer(at, "mesh", "type"), "this mesh needs a form given by `samples`")
        self._check_probes(checker, pointer(at, "probes"))
        self._check_tolerance(checker, pointer(at, "tolerance"))
        check_axisymmetric(checker, at, self)
        self.check_fields(checker, at)
        check_integrals(checker, pointer(at, "integrals"), self.integrals, self)
        self.check_size(checker, pointer(at, "order"), pointer(at, "mesh"))

    def check_size(self, checker: Checker, at_order: str, at_mesh: str) -> None:
        if check_order(checker, at_order, self.order):
            remedy = "use fewer elements or a lower order"
            check_memory(checker, at_mesh, self.memory(checker.domain), remedy)

    def memory(self, domain: Domain | None = None) -> int:
        """Estimated peak bytes. For a mesh not yet read, the least that it can need."""
        domain = domain or self.mesh.domain()
        n = domain.dimension or 1
        elements = (domain.elements or 1) * 2 ** (n * self.mesh.refine)
        size = self.footprint(n).bytes(n, elements, self.order)
        if "matrices" in self.outputs:
            size += _BYTES_PER_PAIR[n] * elements * (self.order + 1) ** (2 * n)
        return int(size)

    def _has_samples(self) -> bool:
        return any(form.samples for _, form in find(self, ImpliedForm))

    def _check_tolerance(self, checker: Checker, at: str) -> None:
        if self.searches and self.kind == "topology":
            checker.fail(at, "topology is exact at any order; leave `tolerance` out")
        elif self.searches and not self.estimate:
            checker.fail(at, "a tolerance is met by the estimate, so `estimate` cannot be false")
        elif self.searches and self.has_cochain:
            checker.fail(at, "a `cochain` belongs to one mesh and one order; give that `order`")

    def _check_probes(self, checker: Checker, at: str) -> None:
        limit, space = checker.limits.max_probes, checker.domain.space
        if len(self.probes) > limit:
            checker.fail(at, f"{len(self.probes)} points pass the limit on probes ({limit})")
            return
        for index, point in enumerate(self.probes):
            if space is not None and len(point) != space:
                detail = f"a point has {space} coordinate(s) on this mesh, not {len(point)}"
                checker.fail(pointer(at, index), detail)


def check_order(checker: Checker, at: str, order: int) -> bool:
    """Check an order against its limit, and return whether it is within it."""
    limit = checker.limits.max_order
    if order > limit:
        checker.fail(
            at, f"order {order} passes the limit on order ({limit}); refine the mesh instead"
        )
    return order <= limit


def check_memory(checker: Checker, at: str, memory: float, remedy: str) -> None:
    """Check an estimate of the peak memory, in bytes, against its limit."""
    if memory > (limit := checker.limits.max_memory):
        checker.fail(
            at,
            f"the job needs about {_size(memory)}, which passes the limit on estimated memory "
            f"({_size(limit)}); {remedy}",
        )


def _size(count: float) -> str:
    return f"{count / 2**30:.3g} GiB" if count >= 2**30 else f"{count / 2**20:.4g} MiB"
