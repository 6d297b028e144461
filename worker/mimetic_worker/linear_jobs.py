"""What the kinds `solve` and `wave` share: their summary, and their run in time."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from mimetic_engine.arrays import Field
from mimetic_engine.errors import warn
from mimetic_engine.estimates.comparison import compared_forms
from mimetic_engine.estimates.equations import evolution_estimate
from mimetic_engine.estimates.estimate import Estimate
from mimetic_engine.forms.form import Form
from mimetic_engine.formula.derivative import derivative
from mimetic_engine.formula.graph import TIME
from mimetic_engine.problems.evolution import Evolution
from mimetic_engine.problems.solution import Solution
from mimetic_worker.conditions import equation_conditions
from mimetic_worker.defaults import boundary_defaults, coefficient_defaults, defaults
from mimetic_worker.derived import Deriver, of_points
from mimetic_worker.estimating import checked, with_fits
from mimetic_worker.forcing import forcing_of, sources_of
from mimetic_worker.marching import Recorder, initial_form, time_of
from mimetic_worker.materials import as_reaction, fields, materials_of
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.forms import FormLike
from mimetic_worker.specs.solve import LinearEquation
from mimetic_worker.specs.time import TimeSpec

_MOST_REPEATED = 1000
"""A run of more steps is not repeated at a higher order to check its estimate."""
_ARRAYS = {"initial": "solution", "initial_rate": "rate"}
"""The array of an earlier job from which each field goes on."""


def summary_of(
    job: LinearEquation, setting: Setting, result: Solution, norm: float
) -> dict[str, Any]:
    """Return what the summary says of a solution whose norm is `norm`."""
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
            mass=coefficient_defaults(job.mass, setting.mesh, "mass"),
        ),
    }
    if job.reference is not None:
        summary["error"] = result.error(*_reference(job, setting, job.reference))
    return summary


def run_in_time(
    job: LinearEquation, spec: TimeSpec, setting: Setting, stepped: Callable[..., Evolution]
) -> Outcome:
    """Run a job through `evolve` or `wave`."""
    time = time_of(spec, setting)
    record = Recorder(setting, time)
    result = stepped(setting.complex, job.degree, time=time, watch=record, **_inputs(job, setting))
    end = setting.at_time(result.run.time)
    summary = summary_of(job, end, result, result.solution.norm()) | record.summary(result.run)
    extra = None
    if job.estimate:
        extra = result.time_error(record.out_of_time)
        summary["time"]["estimate"] = extra
        if extra is None and result.run.finished:
            why = "the time limit left no room" if result.run.steps > 1 else "one step is too few"
            warn(f"`estimate` leaves out the error of the time steps: {why} to measure it")

    def compare(first: Estimate, finer: Setting) -> Estimate:
        """Run again at a higher order, with the same steps unless those vary."""
        even = len(result.run.stretches) == 1
        steps = replace(time, step=result.run.stretches[0][1] if even else time.step, snapshots=0)
        late = {"time": steps, "watch": lambda _: record.out_of_time()}
        again = stepped(finer.complex, job.degree, **late, **_inputs(job, finer))
        if not again.run.finished:
            return first
        return compared_forms(first, [result.solution], [again.solution], result.scale)

    def estimate() -> Estimate:
        first = evolution_estimate(result)
        brief = (
            result.run.finished and result.run.steps <= _MOST_REPEATED and not record.out_of_time()
        )
        found = (
            checked(setting, first, partial(compare, first)) if brief else with_fits(setting, first)
        )
        return found.plus(extra or 0.0, "steps")

    return Outcome(
        summary,
        {"solution": result.solution, "rate": result.rate},
        lambda: {"derivative": result.derivative, "flux": result.flux},
        files=record.files,
        estimate=estimate,
    )


def _inputs(job: LinearEquation, setting: Setting) -> dict[str, Any]:
    """Return the arguments that `evolve` and `wave` share, with the initial state."""
    materials, derived = materials_of(job, setting), job.reference if job.forcing is None else None
    names = [name for name in _ARRAYS if name in type(job).model_fields]
    return {
        "forcing": forcing_of(job, setting, materials),
        "boundary": equation_conditions(job, setting, derived),
        "coefficient": materials.coefficient,
        "reaction": as_reaction(materials.reaction),
        "remanence": materials.remanence,
        "mass": fields(setting, "/mass", job.mass),
        "sources": sources_of(job, setting),
        "operator": job.operator,
        **{name: _initial(job, setting, name, derived) for name in names},
    }


def _initial(
    job: LinearEquation, setting: Setting, name: str, reference: FormLike | None
) -> Field | Form | None:
    """Return `initial` or `initial_rate`. A reference that gives the forcing gives these too."""
    if (given := getattr(job, name)) is not None:
        at = f"/{name}"
        return setting.field(at, given) or initial_form(
            setting, at, given, job.degree, _ARRAYS[name]
        )
    field = None if reference is None else setting.field("/reference", reference)
    if field is None or name == "initial":
        return field
    return field.with_components([derivative(node, TIME) for node in field.components])


def _reference(
    job: LinearEquation, setting: Setting, reference: FormLike
) -> tuple[Field, Field | None]:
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
