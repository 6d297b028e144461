"""The kind `solve`."""

from mimetic_engine.arrays import Field
from mimetic_engine.estimates.comparison import compared_forms
from mimetic_engine.estimates.equations import solution_estimate
from mimetic_engine.estimates.estimate import Estimate
from mimetic_engine.problems import laplace
from mimetic_engine.problems.solution import Solution
from mimetic_engine.problems.sources import Forcing
from mimetic_worker.conditions import equation_conditions
from mimetic_worker.defaults import boundary_defaults, coefficient_defaults, defaults
from mimetic_worker.derived import Deriver, of_points
from mimetic_worker.estimating import checked
from mimetic_worker.forcing import forcing_of, sources_of
from mimetic_worker.materials import Fields, as_reaction, materials_of
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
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
        **({"floating": result.floating} if result.floating else {}),
        **defaults(
            boundary=boundary_defaults(job, setting.mesh, job.degree),
            coefficient=coefficient_defaults(job.coefficient, setting.mesh),
        ),
    }
    if job.reference is not None:
        summary["error"] = result.error(*_reference(job, setting, job.reference))

    def estimate() -> Estimate:
        first = solution_estimate(result, forcing, reaction, norm, sources_of(job, setting))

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


def _solve(job: Solve, setting: Setting) -> tuple[Solution, Forcing, float | Fields]:
    """Return the solution, with the forcing and the reaction that it was found for."""
    materials = materials_of(job, setting)
    derived = job.reference if job.forcing is None else None
    forcing = forcing_of(job, setting, materials)
    reaction = as_reaction(materials.reaction)
    result = laplace.solve(
        setting.complex,
        job.degree,
        forcing,
        boundary=equation_conditions(job, setting, derived),
        coefficient=materials.coefficient,
        reaction=reaction,
        remanence=materials.remanence,
        sources=sources_of(job, setting),
        operator=job.operator,
    )
    return result, forcing, reaction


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
