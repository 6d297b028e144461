"""The kind `navier_stokes`."""

from typing import Any

from mimetic_engine.arrays import Field
from mimetic_engine.estimates.equations import velocity_scale
from mimetic_engine.forms.form import Form
from mimetic_engine.formula.calculus import Calculus, dot
from mimetic_engine.formula.derivative import derivative
from mimetic_engine.formula.field import FormulaField
from mimetic_engine.formula.graph import TIME, Node, total
from mimetic_engine.problems.navier_stokes.solve import UnsteadyFlow, navier_stokes
from mimetic_engine.problems.stokes import Flow
from mimetic_engine.problems.walls import WallConditions
from mimetic_worker import estimating
from mimetic_worker.derived import Deriver
from mimetic_worker.flow_jobs import (
    Inputs,
    errors_of,
    forms_of,
    inputs_of,
    known_fields,
    summary_of,
)
from mimetic_worker.forcing import cancels
from mimetic_worker.marching import Recorder, initial_form, time_of
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.navier_stokes import NavierStokes

_MOST_REPEATED_STEPS = 250
_DERIVED = "the forcing derived from the reference"


def run(job: NavierStokes, setting: Setting) -> Outcome:
    time = job.time and time_of(job.time, setting)
    record = time and Recorder(setting, time)
    flow, inputs = _solve(job, setting, time=time, watch=record)
    summary, time_error = summary_of(job, setting, flow), 0.0
    if record and isinstance(flow, UnsteadyFlow):
        summary |= record.summary(flow.run)
        setting, time_error = setting.at_time(flow.run.time), flow.time_error
        summary["time"]["estimate"] = time_error
    if job.reference is not None:
        summary |= errors_of(setting, job.reference, flow.velocity, flow.pressure, inputs.walls)

    def repeated(other: Setting) -> Form:
        return _solve(job, other, time=time)[0].velocity

    again = repeated if not isinstance(flow, UnsteadyFlow) or _is_brief(flow) else None
    return Outcome(
        summary,
        forms_of(flow),
        lambda: {"streamfunction": flow.streamfunction},
        files=record.files if record else lambda out: [],
        estimate=lambda: estimating.of_form(
            setting, flow.velocity, again, time_error, velocity_scale(flow, inputs.viscosity)
        ),
    )


def _is_brief(flow: UnsteadyFlow) -> bool:
    """Tell whether a run can be repeated at a higher order, to check an estimate in doubt."""
    return flow.run.finished and flow.run.steps <= _MOST_REPEATED_STEPS


def _solve(job: NavierStokes, setting: Setting, **run: Any) -> tuple[Flow, Inputs]:
    inputs = inputs_of(job, setting, _forcing, run["time"].start if run.get("time") else 0.0)
    flow = navier_stokes(
        setting.complex,
        inputs.forcing,
        viscosity=inputs.viscosity,
        boundary=inputs.walls,
        initial=_initial(job, setting, inputs),
        report=lambda stage: setting.progress(0.4, stage),
        **run,
    )
    return flow, inputs


def _initial(job: NavierStokes, setting: Setting, inputs: Inputs) -> Field | Form | None:
    if job.initial is not None:
        n = setting.mesh.dimension
        if field := setting.field("/initial", job.initial):
            return field
        given = getattr(job.initial, "degree", None)
        if getattr(job.initial, "cochain", None) is None or given not in (None, n - 1):
            return initial_form(setting, "/initial", job.initial, given or 1, "velocity")
        form = initial_form(setting, "/initial", job.initial, n - 1, "velocity")
        return form and form.with_proxy("flux")
    if job.reference is None:
        return None
    # A steady flow takes from it the drift that no wall resists.
    if job.time or not len(WallConditions(setting.complex, inputs.walls).facets("velocity")):
        return known_fields(setting, job.reference)[0]
    return None


def _forcing(
    deriver: Deriver, velocity: FormulaField, pressure: FormulaField, viscosity: float
) -> Field | None:
    """Return the forcing of a known flow; None if it solves the equations without one."""
    calculus = deriver.calculus
    u = calculus.tangential(velocity.components)
    bending = -2 * viscosity * _gauss_curvature(calculus)
    terms = [
        [derivative(component, TIME) for component in u],
        calculus.tangential([dot(u, calculus.gradient(component)) for component in u]),
        [viscosity * c for c in calculus.laplacian(1, velocity.components, curl_curl=True)],
        [bending * component for component in u],
        calculus.gradient(pressure.components[0]),
    ]
    forcing = [total(column) for column in zip(*terms, strict=True)]
    if cancels(deriver, forcing, [node for term in terms for node in term]):
        return None
    return deriver.field(forcing, _DERIVED)


def _gauss_curvature(calculus: Calculus) -> Node:
    """Return the determinant of the normal's gradient within a surface, or else zero."""
    slopes = [calculus.gradient(component) for component in calculus.orientation]
    return total(
        slopes[i][i] * slopes[j][j] - slopes[i][j] * slopes[j][i]
        for i in range(len(slopes))
        for j in range(i)
    )
