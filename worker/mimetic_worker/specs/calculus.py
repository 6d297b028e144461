"""The kinds `project`, `apply` and `potential`."""

from collections.abc import Collection
from typing import Annotated, Literal

from pydantic import Field

from mimetic_engine.errors import InputError
from mimetic_engine.formula.grammar import NAME
from mimetic_worker.specs.base import Positive, pointer, suggesting
from mimetic_worker.specs.checker import Checker
from mimetic_worker.specs.conditions import Boundary, check_boundary
from mimetic_worker.specs.expression import parse_expression
from mimetic_worker.specs.forms import FormLike, FormSpec, ImpliedForm, check_form, components
from mimetic_worker.specs.job import MeshJob
from mimetic_worker.specs.memory import Footprint, footprint_of
from mimetic_worker.specs.operands import Operand, Operands

Projection = Annotated[
    Literal[
        "primal",
        "dual",
        "dual_extended",
        "primal_star",
        "primal_star_extended",
        "dual_star",
        "galerkin",
    ],
    suggesting("projection"),
]


class Project(MeshJob):
    """One of the projections of a form, and its distance from the form."""

    kind: Literal["project"]
    form: FormSpec
    projection: Projection = "primal"
    nodes: Annotated[Literal["lobatto", "uniform"], suggesting("kind of nodes")] = "lobatto"

    @property
    def reports_error(self) -> bool:
        return True

    def check_fields(self, checker: Checker, at: str) -> None:
        self.form.check(checker, pointer(at, "form"))


class Apply(MeshJob):
    """An expression of d, star, codiff, laplace, wedge and trace, applied to forms."""

    kind: Literal["apply"]
    forms: dict[str, FormSpec] = Field(max_length=100, description="By their names.")
    expression: Annotated[str, Field(strict=True)] = Field(description="Such as d(wedge(a, b)).")
    reference: FormLike | None = Field(None, description="The known answer.")

    @property
    def reports_error(self) -> bool:
        return self.reference is not None

    def weight(self, dimension: int) -> float:
        # Each form, and each operand that waits for another, is a few numbers for each node.
        return 1 + (len(self.forms) + min(self.expression.count("("), 100)) / 25

    def footprint(self, dimension: int) -> Footprint:
        return footprint_of("apply", dimension).times(self.weight(dimension))

    def check_fields(self, checker: Checker, at: str) -> None:
        before, here = len(checker.errors), pointer(at, "expression")
        for name, form in self.forms.items():
            form.check(checker, pointer(at, "forms", name))
            if not NAME.fullmatch(name):
                detail = "a form's name is made of letters, digits and _, and starts with no digit"
                checker.fail(pointer(at, "forms", name), detail)
        limits, domain = checker.limits, checker.domain
        if len(self.expression) > limits.max_formula_length:
            checker.fail(here, f"passes the limit on formula length ({limits.max_formula_length})")
        if len(checker.errors) > before:
            return
        try:
            term = parse_expression(
                self.expression, self.forms, checker.scope, limits.max_formula_depth
            )
            if domain.dimension is None:
                return
            result = self.operands(domain.dimension, domain.boundaries).of(term)
        except InputError as error:
            checker.fail(here, str(error))
            return
        if self.reference is not None:
            _check_reference(checker, pointer(at, "reference"), self.reference, result)

    def operands(self, dimension: int, boundaries: Collection[str] | None = None) -> Operands:
        degrees = {name: form.degree for name, form in self.forms.items()}
        return Operands(degrees, dimension, boundaries)


def _check_reference(checker: Checker, at: str, reference: FormLike, result: Operand) -> None:
    k, space = result.degree, checker.domain.space
    if not result.parts or (
        isinstance(reference, ImpliedForm) and reference.degree not in (None, k)
    ):
        check_form(checker, at, reference, k)
        return
    at, formulas = components(at, reference)
    if formulas is None:
        checker.fail(at.rpartition("/")[0], "give a reference on the boundary by its `components`")
        return
    counts = (
        None if space is None else (1,) if k == 0 else (space, 1)[: 1 + (k == result.dimension)]
    )
    checker.formulas(at, formulas, counts, f"a {k}-form on the boundary")


class Potential(MeshJob):
    """The solution of da = f that has the least norm."""

    kind: Literal["potential"]
    form: FormSpec
    boundary: Boundary = Field("absolute", description="Where `relative`, the trace of a is zero.")
    tolerance: Positive | None = Field(
        None,
        description="With `order`, the share of f that need not be exact. Without it, the order is "
        "raised and the mesh refined until `estimate` is below it.",
    )

    @property
    def searches(self) -> bool:
        return self.tolerance is not None and "order" not in self.model_fields_set

    def weight(self, dimension: int) -> float:
        return 1.0 if self.form.degree == 1 else float(dimension)

    def footprint(self, dimension: int) -> Footprint:
        return footprint_of("potential", dimension, vector=self.form.degree > 1)

    def check_fields(self, checker: Checker, at: str) -> None:
        if self.form.degree == 0:
            detail = "a 0-form is d of nothing, so it has no potential; give degree 1 or more"
            checker.fail(pointer(at, "form", "degree"), detail)
        self.form.check(checker, pointer(at, "form"))
        check_boundary(checker, pointer(at, "boundary"), self.boundary, self.form.degree - 1)
