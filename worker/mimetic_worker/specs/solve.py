"""The kind `solve`."""

from typing import Annotated, Literal

from pydantic import Field

from mimetic_worker.specs.axisymmetry import Axisymmetric
from mimetic_worker.specs.base import (
    Degree,
    pointer,
    suggesting,
)
from mimetic_worker.specs.checker import Checker
from mimetic_worker.specs.conditions import (
    Boundary,
    check_conditions,
)
from mimetic_worker.specs.forms import FormLike, check_form, components
from mimetic_worker.specs.job import MeshJob
from mimetic_worker.specs.materials import (
    MOST_SOURCES,
    ComponentsByRegion,
    Forcing,
    Material,
    PointSource,
    Reaction,
    Remanence,
    check_material,
    check_sources,
    checked_regions,
    derivative_components,
    formulas_in,
)


class Solve(MeshJob):
    """(dd* + d*d) u + reaction·u = forcing: Poisson, Darcy, vector Laplace, magnetostatics."""

    kind: Literal["solve"]
    degree: Degree
    axisymmetric: Axisymmetric = False
    forcing: Forcing | None = Field(None, description="Zero, or derived from the reference.")
    boundary: Boundary = "absolute"
    coefficient: Material | None = Field(
        None, description="A formula, a symmetric matrix of formulas, or either by region."
    )
    reaction: Reaction = 0
    remanence: Remanence | None = Field(None, description="A vector B: K acts on du − B.")
    sources: list[PointSource] = Field(
        [], max_length=MOST_SOURCES, fail_fast=True, description="Point sources, for scalars."
    )
    reference: FormLike | None = Field(None, description="The known answer.")
    operator: Annotated[Literal["laplace", "curl_curl"], suggesting("operator")] = "laplace"

    @property
    def reports_error(self) -> bool:
        return self.reference is not None

    @property
    def needs_fluxes(self) -> bool:
        return self.degree > 0

    def materials(self) -> list[str | float]:
        return formulas_in(self.coefficient, self.reaction, self.remanence)

    def weight(self, dimension: int) -> float:
        return 1.0 if self.degree == 0 else float(dimension)

    def check_fields(self, checker: Checker, at: str) -> None:
        if not checker.degree(pointer(at, "degree"), self.degree):
            return
        for name, form in (("forcing", self.forcing), ("reference", self.reference)):
            if isinstance(form, ComponentsByRegion):
                for here, formulas in checked_regions(checker, pointer(at, name), form):
                    check_form(checker, here, formulas, self.degree)
            elif form is not None:
                check_form(checker, pointer(at, name), form, self.degree)
        sampled = self.reference is not None and components("", self.reference)[1] is None
        if sampled and self.forcing is None:
            detail = "only a reference with `components` can be differentiated; give `forcing`"
            checker.fail(pointer(at, "reference"), detail)
        here = pointer(at, "boundary")
        check_conditions(checker, here, self.boundary, self.degree, takes_data=True)
        check_curl_curl(checker, at, self.operator, self.degree)
        for here, formula in checked_regions(checker, pointer(at, "reaction"), self.reaction):
            checker.formula(here, formula)
        counts = derivative_components(checker, self.degree)
        check_material(checker, pointer(at, "coefficient"), self.coefficient, counts)
        for here, formulas in checked_regions(checker, pointer(at, "remanence"), self.remanence):
            checker.formulas(here, formulas, counts, "the remanence")
        check_sources(checker, pointer(at, "sources"), self.sources, self.degree)


def check_curl_curl(checker: Checker, at: str, operator: str, degree: int) -> None:
    if operator == "curl_curl" and degree == checker.domain.dimension:
        detail = "d*d is zero on forms of top degree; use `laplace`, or a lower degree"
        checker.fail(pointer(at, "operator"), detail)
