"""The kind `stokes`."""

from typing import Literal

from pydantic import Field

from mimetic_worker.specs.axisymmetry import Axisymmetric
from mimetic_worker.specs.base import (
    Formula,
    Spec,
    Vector,
    pointer,
)
from mimetic_worker.specs.checker import Checker
from mimetic_worker.specs.conditions import (
    Walls,
    check_walls,
)
from mimetic_worker.specs.forms import FormLike, ImpliedForm, components
from mimetic_worker.specs.job import MeshJob


def check_flow_domain(checker: Checker, at: str) -> None:
    if checker.domain.dimension == 1:
        checker.fail(pointer(at, "mesh"), "a flow needs a mesh of two or three dimensions")


def check_vector_degree(checker: Checker, at: str, degree: int | None) -> None:
    dimension = checker.domain.dimension
    if degree is not None and not 0 < degree < (dimension or 3):
        checker.fail(at, f"a {degree}-form is not a vector field here; use degree 1")


class Flow(Spec):
    """A known flow."""

    velocity: Vector
    pressure: Formula | None = Field(None, description="Zero, where a forcing is derived.")


def check_vector(checker: Checker, at: str, form: FormLike | None, what: str) -> None:
    """Check a form that stands for a vector field."""
    if isinstance(form, ImpliedForm):
        check_vector_degree(checker, pointer(at, "degree"), form.degree)
    if form is not None:
        here, formulas = components(at, form)
        if formulas is not None:
            space = checker.domain.space
            checker.formulas(here, formulas, None if space is None else (space,), what)


class FlowJob(MeshJob):
    """The fields of an incompressible flow."""

    viscosity: Formula = Field(1, description="A positive constant.")
    forcing: FormLike | None = Field(None, description="Zero, or derived from the reference.")
    boundary: Walls = "no_slip"
    reference: Flow | None = None
    axisymmetric: Axisymmetric = False

    @property
    def reports_error(self) -> bool:
        return self.reference is not None

    @property
    def needs_fluxes(self) -> bool:
        return True

    def check_viscosity(self, checker: Checker, at: str, viscosity: float) -> None:
        if viscosity <= 0:
            checker.fail(at, f"must be positive, but is {viscosity:g}")

    def check_fields(self, checker: Checker, at: str) -> None:
        check_flow_domain(checker, at)
        viscosity = checker.constant(pointer(at, "viscosity"), self.viscosity)
        if viscosity is not None:
            self.check_viscosity(checker, pointer(at, "viscosity"), viscosity)
        counts = None if checker.domain.space is None else (checker.domain.space,)
        check_vector(checker, pointer(at, "forcing"), self.forcing, "a force")
        if self.reference is not None:
            here = pointer(at, "reference")
            checker.formulas(
                pointer(here, "velocity"), self.reference.velocity, counts, "a velocity"
            )
            checker.formula(pointer(here, "pressure"), self.reference.pressure or 0)
        derived = self.reference is not None and self.forcing is None
        check_walls(checker, pointer(at, "boundary"), self.boundary, derived=derived)


class Stokes(FlowJob):
    """Stokes flow, with a velocity that is divergence-free at every point."""

    kind: Literal["stokes"]

    def weight(self, dimension: int) -> float:
        return 4.0
