"""A job's boundary conditions as the engine takes them."""

from dataclasses import replace
from typing import Any

from mimetic_engine.condition_names import Kind, TermName, role
from mimetic_engine.errors import InputError
from mimetic_engine.problems import conditions
from mimetic_worker.derived import Deriver, of_points
from mimetic_worker.setting import Setting
from mimetic_worker.specs.base import pointer
from mimetic_worker.specs.conditions import Condition, as_spec, by_name, word_of
from mimetic_worker.specs.forms import FormLike


def words(boundary: Any, default: str = "absolute") -> dict[str, str]:
    """Return the name of each boundary's condition, for conditions without data."""
    return {name: word_of(each) for name, (_, each) in by_name("", boundary, default).items()}


def equation_conditions(
    job: Any, setting: Setting, reference: FormLike | None = None
) -> dict[str, conditions.Condition]:
    """Return the conditions of a job that has a `degree`, an `operator` and a `boundary`.

    A `reference` supplies the data of those that have none.
    """
    return {
        name: _condition(job, setting, at, as_spec(Condition, condition), reference)
        for name, (at, condition) in by_name(
            "/boundary", job.boundary or "absolute", "absolute"
        ).items()
    }


def _condition(
    job: Any, setting: Setting, at: str, spec: Condition, reference: FormLike | None
) -> conditions.Condition:
    kind = role(spec.type, job.degree, setting.mesh.dimension)
    if spec.value is not None:
        found = conditions.Condition(spec.type, setting.formulas(pointer(at, "value"), spec.value))
    elif spec.flux is not None:
        found = conditions.Condition(spec.type, flux=setting.scope.parse(spec.flux, ()).value)
    elif spec.data is not None:
        found = _from_data(job, setting, pointer(at, "data"), spec.data, kind)
    elif reference is not None:
        found = _from_data(job, setting, "/reference", reference, kind)
    else:
        found = conditions.Condition(kind)
    if spec.coefficient is not None:
        h = setting.formulas(pointer(at, "coefficient"), spec.coefficient)
        return replace(found, coefficient=h)
    return replace(found, value=None) if kind == "floating" else found


def _from_data(
    job: Any, setting: Setting, at: str, data: FormLike, kind: Kind | TermName
) -> conditions.Condition:
    """The condition that holds for u − g, with the derivative of g that it needs."""
    k, n = job.degree, setting.mesh.dimension
    needs_d = kind != "relative" and k < n
    needs_codifferential = kind != "absolute" and k > 0 and job.operator == "laplace"
    field = setting.field(at, data)
    if field is None:
        if needs_codifferential:
            raise InputError(
                "this condition needs d* of its data, so give the data by `components`", at
            )
        form = setting.form(at, data, k)
        derivative = of_points(form.d()) if needs_d else None
        return conditions.Condition(kind, value=of_points(form), derivative=derivative)
    deriver, g = Deriver(setting, at), field.components
    what = "the derivative of the formula"
    if needs_d:
        derivative = deriver.field(deriver.calculus.d(k, g), what)
        return conditions.Condition(kind, value=field, derivative=derivative)
    if needs_codifferential:
        calculus = deriver.calculus
        if k == n:
            nodes = calculus.gradient(-calculus.pulled_back(k, g)[0])
        else:
            nodes = calculus.codifferential(k, g)
        codifferential = deriver.nodal_field(nodes, what)
        return conditions.Condition(kind, value=field, codifferential=codifferential)
    return conditions.Condition(kind, value=field)
