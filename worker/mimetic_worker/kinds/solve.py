"""The kind `solve`."""

import math
from collections.abc import Mapping
from typing import Any

from mimetic_engine.arrays import Field
from mimetic_engine.condition_names import Kind, resolve
from mimetic_engine.errors import InputError
from mimetic_engine.estimates.comparison import compared_forms
from mimetic_engine.estimates.equations import solution_estimate
from mimetic_engine.estimates.estimate import Estimate
from mimetic_engine.forms.form import Form
from mimetic_engine.formula.field import FormulaField
from mimetic_engine.formula.graph import ONE
from mimetic_engine.problems import conditions, laplace
from mimetic_engine.problems.solution import Solution
from mimetic_worker.defaults import boundary_defaults, coefficient_defaults, defaults
from mimetic_worker.derived import Deriver, by_element, of_points
from mimetic_worker.estimating import checked
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.base import pointer
from mimetic_worker.specs.conditions import Condition, as_spec, by_name
from mimetic_worker.specs.forms import FormLike
from mimetic_worker.specs.solve import Solve


def run(job: Solve, setting: Setting) -> Outcome:
    result, forcing, reaction = _solve(job, setting)
    norm = result.solution.norm()
    summary = {
        "norm": norm,
        "unknowns": setting.complex.cells[job.degree],
        "residual": result.residual,
        "iterations": result.iterations,
        "boundary_flux": result.boundary_flux,
        **defaults(
            boundary=boundary_defaults(job, setting.mesh, job.degree),
            coefficient=coefficient_defaults(job.coefficient, setting.mesh),
        ),
    }
    if job.reference is not None:
        summary["error"] = result.error(*_reference(job, setting, job.reference))

    def estimate() -> Estimate:
        first = solution_estimate(result, forcing, reaction, norm)

        def compare(finer: Setting) -> Estimate:
            better = _solve(job, finer)[0].solution
            return compared_forms(first, [result.solution], [better], min(norm, better.norm()))

        return checked(setting, first, compare)

    return Outcome(
        summary,
        {"solution": result.solution},
        lambda: {"derivative": result.derivative, "flux": result.flux},
        estimate=estimate,
    )


def _solve(job: Solve, setting: Setting) -> tuple[Solution, Field | Form | None, float | Field]:
    """Return the solution, with the forcing and the reaction that it was found for."""
    coefficient = _coefficient(job, setting)
    formula = setting.formulas("/reaction", job.reaction)
    constant = formula.components[0].number
    reaction = constant if constant is not None and math.isfinite(constant) else formula
    forcing = _forcing(job, setting, coefficient, formula)
    result = laplace.solve(
        setting.complex,
        job.degree,
        forcing,
        boundary={
            name: _condition(job, setting, at, as_spec(Condition, condition))
            for name, (at, condition) in by_name("/boundary", job.boundary, "absolute").items()
        },
        coefficient=coefficient,
        reaction=reaction,
        operator=job.operator,
    )
    return result, forcing, reaction


def _coefficient(job: Solve, setting: Setting) -> FormulaField | dict[str, FormulaField] | None:
    def material(at: str, value: Any) -> FormulaField:
        if not isinstance(value, list):
            return setting.formulas(at, value)
        entries = {pointer(at, i, j): f for i, row in enumerate(value) for j, f in enumerate(row)}
        nodes = [setting.scope.parse(formula) for formula in entries.values()]
        return FormulaField(nodes, setting.coordinates, pointers=list(entries))

    if isinstance(job.coefficient, Mapping):
        return {
            name: material(pointer("/coefficient", name), value)
            for name, value in job.coefficient.items()
        }
    return None if job.coefficient is None else material("/coefficient", job.coefficient)


def _forcing(
    job: Solve,
    setting: Setting,
    coefficient: FormulaField | dict[str, FormulaField] | None,
    reaction: FormulaField,
) -> Field | Form | None:
    if job.forcing is not None:
        field = setting.field("/forcing", job.forcing)
        return field or setting.form("/forcing", job.forcing, job.degree)
    reference = None if job.reference is None else setting.field("/reference", job.reference)
    if reference is None:
        return None
    deriver = Deriver(setting, "/reference")
    u = deriver.calculus.pulled_back(job.degree, reference.components)

    def forcing(material: FormulaField | None) -> Field:
        diffusion = deriver.calculus.laplacian(
            job.degree,
            u,
            material.components if material else (ONE,),
            curl_curl=job.operator == "curl_curl",
        )
        terms = [a + reaction.components[0] * b for a, b in zip(diffusion, u, strict=True)]
        return deriver.field(terms, "the forcing derived from the reference")

    if not isinstance(coefficient, dict):
        return forcing(coefficient)
    shares = setting.mesh.on_regions(coefficient, None)
    return by_element(setting, [(part, forcing(material)) for part, material in shares], len(u))


def _condition(job: Solve, setting: Setting, at: str, spec: Condition) -> conditions.Condition:
    if spec.value is not None:
        return conditions.Condition(spec.type, setting.formulas(pointer(at, "value"), spec.value))
    kind = resolve(spec.type, job.degree, setting.mesh.dimension)
    if spec.data is not None:
        return _from_data(job, setting, pointer(at, "data"), spec.data, kind)
    if job.reference is not None and job.forcing is None:
        return _from_data(job, setting, "/reference", job.reference, kind)
    return conditions.Condition(kind)


def _from_data(
    job: Solve, setting: Setting, at: str, data: FormLike, kind: Kind
) -> conditions.Condition:
    """The condition that holds for u − g, with the derivative of g that it needs."""
    k, n = job.degree, setting.mesh.dimension
    needs_d = kind == "absolute" and k < n
    needs_codifferential = kind == "relative" and k > 0 and job.operator == "laplace"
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


def _reference(job: Solve, setting: Setting, reference: FormLike) -> tuple[Field, Field | None]:
    """The reference, and its derivative where it has one that can be found."""
    below_top = job.degree < setting.mesh.dimension
    field = setting.field("/reference", reference)
    if field is None:
        form = setting.form("/reference", reference, job.degree)
        return of_points(form), of_points(form.d()) if below_top else None
    deriver = Deriver(setting, "/reference")
    if not below_top or not deriver.possible:
        return field, None
    nodes = deriver.calculus.d(job.degree, field.components)
    return field, deriver.field(nodes, "the derivative of the reference")
