"""The kinds `topology`, `decompose` and `harmonic`."""

from typing import Annotated, Literal

from pydantic import Field

from mimetic_worker.specs.base import Count, Degree, pointer, suggesting
from mimetic_worker.specs.calculus import Projection
from mimetic_worker.specs.checker import Checker
from mimetic_worker.specs.conditions import Boundary, check_boundary
from mimetic_worker.specs.forms import FormSpec
from mimetic_worker.specs.job import MeshJob


class Topology(MeshJob):
    """Betti numbers, cell counts and generators of a mesh."""

    kind: Literal["topology"]
    order: Count = Field(1, description="Cells along each axis of an element.")


class Decompose(MeshJob):
    """The Hodge decomposition of a form: exact + coexact + harmonic."""

    kind: Literal["decompose"]
    form: FormSpec
    boundary: Boundary = "absolute"
    method: Annotated[Literal["hodge", "combinatorial", "five"], suggesting("method")] = "hodge"
    projection: Projection = Field("primal", description="How the form is made discrete.")

    @property
    def needs_fluxes(self) -> bool:
        return self.form.degree == 2 and self.method != "combinatorial"

    def weight(self, dimension: int) -> float:
        return 3.0 if dimension == 3 else 1.2

    def check_fields(self, checker: Checker, at: str) -> None:
        self.form.check(checker, pointer(at, "form"))
        check_boundary(checker, pointer(at, "boundary"), self.boundary, self.form.degree)
        if self.method != "five":
            return
        if self.projection not in ("primal", "galerkin"):
            detail = "the method `five` takes the projection `primal` or `galerkin`"
            checker.fail(pointer(at, "projection"), detail)
        if self.boundary != "absolute":
            detail = "the method `five` uses both conditions itself; leave `boundary` out"
            checker.fail(pointer(at, "boundary"), detail)
        if checker.domain.space not in (None, checker.domain.dimension):
            detail = "the method `five` is not for curves and surfaces; use `hodge`"
            checker.fail(pointer(at, "method"), detail)


class Harmonic(MeshJob):
    """An orthonormal basis of the harmonic forms of one degree."""

    kind: Literal["harmonic"]
    degree: Degree
    boundary: Boundary = "absolute"

    @property
    def needs_fluxes(self) -> bool:
        return self.degree == 2

    def check_fields(self, checker: Checker, at: str) -> None:
        if checker.degree(pointer(at, "degree"), self.degree):
            check_boundary(checker, pointer(at, "boundary"), self.boundary, self.degree)
