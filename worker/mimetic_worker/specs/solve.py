"""The kinds `solve` and `wave`."""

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
from mimetic_worker.specs.memory import Footprint, footprint_of
from mimetic_worker.specs.time import TimeSpec, check_time

Operator = Annotated[Literal["laplace", "curl_curl"], suggesting("operator")]


class LinearEquation(MeshJob):
    """The fields that `solve` and `wave` share."""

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
    operator: Operator = "laplace"
    time: TimeSpec | None = None
    mass: Material | None = Field(None, description="With `time`, the m of m ∂u/∂t; 1 by default.")
    initial: FormLike | None = Field(None, description="With `time`, u at the start; else zero.")

    @property
    def reports_error(self) -> bool:
        return self.reference is not None

    @property
    def needs_fluxes(self) -> bool:
        return self.degree > 0

    def materials(self) -> list[str | float]:
        return formulas_in(self.coefficient, self.reaction, self.remanence, self.mass)

    def weight(self, dimension: int) -> float:
        return (1.0 if self.degree == 0 else float(dimension)) * (3 if self.time else 1)

    def footprint(self, dimension: int) -> Footprint:
        work = "solve, in time" if self.time and self.kind == "solve" else self.kind
        return footprint_of(work, dimension, vector=self.degree > 0)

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
        check_time(checker, at, self.time, initial=self.initial, mass=self.mass)
        check_material(
            checker, pointer(at, "mass"), self.mass, checker.domain.components(self.degree)
        )
        if self.initial is not None:
            check_form(checker, pointer(at, "initial"), self.initial, self.degree)


class Solve(LinearEquation):
    """(dd* + d*d) u + reaction·u = forcing: Poisson, Darcy, magnetostatics, heat and transport."""

    kind: Literal["solve"]
    velocity: FormLike | None = Field(
        None, description="A vector that carries u. A cochain holds its fluxes, as a flow's does."
    )

    def weight(self, dimension: int) -> float:
        return super().weight(dimension) * (1 if self.velocity is None else 3)

    def footprint(self, dimension: int) -> Footprint:
        if self.velocity is None:
            return super().footprint(dimension)
        return footprint_of("solve, carried", dimension, vector=self.degree > 0)

    def check_fields(self, checker: Checker, at: str) -> None:
        super().check_fields(checker, at)
        if self.velocity is None:
            return
        dimension, space, here = (
            checker.domain.dimension,
            checker.domain.space,
            pointer(at, "velocity"),
        )
        degree = getattr(self.velocity, "degree", None)
        if degree is not None and not 0 < degree < max(dimension or 3, 2):
            checker.fail(pointer(here, "degree"), f"a {degree}-form is no vector; use degree 1")
        here, formulas = components(here, self.velocity)
        if formulas is not None:
            checker.formulas(here, formulas, None if space is None else (space,), "a velocity")


class Wave(LinearEquation):
    """m ∂²u/∂t² + d*(K du) = forcing: sound and membranes, and at degree 1 Maxwell's equations."""

    kind: Literal["wave"]
    time: TimeSpec
    operator: Operator | None = Field(  # type: ignore[assignment]
        None, description="`curl_curl` by default, but `laplace` at top degree."
    )
    mass: Material | None = Field(None, description="m, such as a permittivity; 1 by default.")
    initial: FormLike | None = Field(None, description="u at the start; zero by default.")
    initial_rate: FormLike | None = Field(None, description="∂u/∂t at the start; zero by default.")

    def check_fields(self, checker: Checker, at: str) -> None:
        super().check_fields(checker, at)
        if self.initial_rate is not None and self.degree <= (checker.domain.dimension or 3):
            check_form(checker, pointer(at, "initial_rate"), self.initial_rate, self.degree)


def check_curl_curl(checker: Checker, at: str, operator: str | None, degree: int) -> None:
    if operator == "curl_curl" and degree == checker.domain.dimension:
        detail = "d*d is zero on forms of top degree; use `laplace`, or a lower degree"
        checker.fail(pointer(at, "operator"), detail)
