"""The kind `solve`."""

from functools import partial

from mimetic_engine.arrays import Field
from mimetic_engine.estimates.comparison import compared_forms
from mimetic_engine.estimates.equations import solution_estimate
from mimetic_engine.estimates.estimate import Estimate
from mimetic_engine.forms.form import Form
from mimetic_engine.problems import laplace
from mimetic_engine.problems.heat import evolve
from mimetic_engine.problems.solution import Solution
from mimetic_engine.problems.sources import Forcing
from mimetic_worker.conditions import equation_conditions
from mimetic_worker.estimating import checked, of_form
from mimetic_worker.forcing import forcing_of, sources_of
from mimetic_worker.linear_jobs import run_in_time, summary_of
from mimetic_worker.materials import Fields, as_reaction, materials_of
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.solve import Solve


def run(job: Solve, setting: Setting) -> Outcome:
    if job.time is not None:
        return run_in_time(
            job, job.time, setting, partial(evolve, velocity=_velocity(job, setting))
        )
    result, forcing, reaction = _solve(job, setting)
    norm = result.solution.norm()
    summary = summary_of(job, setting, result, norm)

    def estimate() -> Estimate:
        if job.velocity is not None:
            return of_form(setting, result.solution, lambda finer: _solve(job, finer)[0].solution)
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
        velocity=_velocity(job, setting),
        operator=job.operator,
    )
    return result, forcing, reaction


def _velocity(job: Solve, setting: Setting) -> Field | Form | None:
    """Return the velocity. A cochain of degree n − 1 holds fluxes, as that of a flow does."""
    if job.velocity is None:
        return None
    if field := setting.field("/velocity", job.velocity):
        return field
    n, given = setting.mesh.dimension, getattr(job.velocity, "degree", None)
    if getattr(job.velocity, "cochain", None) is None or given not in (None, n - 1) or n == 1:
        return setting.form("/velocity", job.velocity, given or 1, "velocity")
    cochain = setting.form("/velocity", job.velocity, n - 1, "velocity").cochain
    swept = setting.complex.revolved("azimuthal" if setting.mesh.family else None)
    return swept.form(n - 1, cochain, "flux")
