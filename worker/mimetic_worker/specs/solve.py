"""The kind `solve`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from mimetic_worker.specs.base import (
    Degree,
    Formula,
    Vector,
    either,
    pointer,
    shape,
    suggesting,
)
from mimetic_worker.specs.checker import Checker
from mimetic_worker.specs.conditions import (
    Boundary,
    check_boundary,
)
from mimetic_worker.specs.forms import FormLike, check_form, components
from mimetic_worker.specs.job import MeshJob

_Tensor = Annotated[list[Vector], Field(min_length=1, max_length=3)]
_Material = Annotated[
    Formula | _Tensor,
    either(lambda value: "list" if shape(value) == "list" else "one", one=Formula, list=_Tensor),
]
Coefficient = Annotated[
    Formula | _Tensor | dict[str, _Material],
    either(shape, scalar=Formula, list=_Tensor, object=dict[str, _Material]),
]


class Solve(MeshJob):
    """(dd* + d*d) u + reaction·u = forcing: Poisson, Darcy, vector Laplace, magnetostatics."""

    kind: Literal["solve"]
    degree: Degree
    forcing: FormLike | None = Field(None, description="Zero, or derived from the reference.")
    boundary: Boundary = "absolute"
    coefficient: Coefficient | None = Field(
        None, description="A formula, a symmetric matrix of formulas, or either by region."
    )
    reaction: Formula = 0
    reference: FormLike | None = Field(None, description="The known answer.")
    operator: Annotated[Literal["laplace", "curl_curl"], suggesting("operator")] = "laplace"

    @property
    def reports_error(self) -> bool:
        return self.reference is not None

    @property
    def needs_fluxes(self) -> bool:
        return self.degree > 0

    def materials(self) -> list[str | float]:
        given = self.coefficient
        values = [*given.values()] if isinstance(given, Mapping) else [given or 1]
        tensors = [value if isinstance(value, list) else [[value]] for value in values]
        return [self.reaction, *(entry for rows in tensors for row in rows for entry in row)]

    def weight(self, dimension: int) -> float:
        return 1.0 if self.degree == 0 else float(dimension)

    def check_fields(self, checker: Checker, at: str) -> None:
        if not checker.degree(pointer(at, "degree"), self.degree):
            return
        for name, form in (("forcing", self.forcing), ("reference", self.reference)):
            if form is not None:
                check_form(checker, pointer(at, name), form, self.degree)
        sampled = self.reference is not None and components("", self.reference)[1] is None
        if sampled and self.forcing is None:
            detail = "only a reference with `components` can be differentiated; give `forcing`"
            checker.fail(pointer(at, "reference"), detail)
        here = pointer(at, "boundary")
        check_boundary(checker, here, self.boundary, self.degree, takes_data=True)
        checker.formula(pointer(at, "reaction"), self.reaction)
        check_curl_curl(checker, at, self.operator, self.degree)
        if self.coefficient is not None:
            self._check_coefficient(checker, pointer(at, "coefficient"))

    def _check_coefficient(self, checker: Checker, at: str) -> None:
        domain = checker.domain
        materials = {at: self.coefficient}
        if isinstance(self.coefficient, Mapping):
            materials = {pointer(at, name): value for name, value in self.coefficient.items()}
            checker.names(at, "region", self.coefficient, domain.regions)
            if not materials:
                checker.fail(at, "name at least one region, or `*` for all")
        # K acts on du, or on grad u for the two scalar degrees.
        acts_on = 1 if self.degree in (0, domain.dimension) else self.degree + 1
        counts = domain.components(acts_on) if domain.dimension else None
        for here, material in materials.items():
            if isinstance(material, list):
                _check_tensor(checker, here, material, counts[0] if counts else len(material))
            elif isinstance(material, str | int | float):
                node = checker.formula(here, material)
                if node is not None and node.number is not None and node.number <= 0:
                    checker.fail(here, f"must be positive, but is {node.number:g}")


def _check_tensor(checker: Checker, at: str, rows: list[list[Any]], size: int) -> None:
    if len(rows) != size or any(len(row) != size for row in rows):
        wanted = "a single formula" if size == 1 else f"a formula or a {size}×{size} matrix"
        checker.fail(at, f"must be {wanted} for this degree on this mesh")
        return
    for i, row in enumerate(rows):
        for j, formula in enumerate(row):
            checker.formula(pointer(at, i, j), formula)


def check_curl_curl(checker: Checker, at: str, operator: str, degree: int) -> None:
    if operator == "curl_curl" and degree == checker.domain.dimension:
        detail = "d*d is zero on forms of top degree; use `laplace`, or a lower degree"
        checker.fail(pointer(at, "operator"), detail)
