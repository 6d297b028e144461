"""The kind `stokes`."""

from mimetic_engine.arrays import Field
from mimetic_engine.estimates.comparison import compared_forms
from mimetic_engine.estimates.equations import flow_estimate, velocity_scale
from mimetic_engine.estimates.estimate import Estimate
from mimetic_engine.forms.form import Form
from mimetic_engine.formula.field import FormulaField
from mimetic_engine.problems.stokes import Flow, stokes
from mimetic_engine.problems.walls import WallConditions
from mimetic_engine.spaces.loads import volume_load
from mimetic_worker.derived import Deriver
from mimetic_worker.estimating import checked
from mimetic_worker.flow_jobs import (
    Inputs,
    errors_of,
    forms_of,
    inputs_of,
    known_fields,
    summary_of,
)
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.stokes import Stokes


def _solve(job: Stokes, setting: Setting) -> tuple[Flow, Inputs]:
    viscosity, forcing, walls = inputs = inputs_of(job, setting, _forcing)
    return stokes(setting.complex, forcing, viscosity=viscosity, boundary=walls), inputs


def run(job: Stokes, setting: Setting) -> Outcome:
    flow, inputs = _solve(job, setting)

    def estimate() -> Estimate:
        u, norm = flow.velocity, velocity_scale(flow, inputs.viscosity)
        first = flow_estimate(flow, inputs.forcing, inputs.viscosity, norm)

        def compare(finer: Setting) -> Estimate:
            return compared_forms(first, [u], [_solve(job, finer)[0].velocity], norm)

        return checked(setting, first, compare)

    summary = summary_of(job, setting, flow)
    if job.reference is not None:
        u = _with_drift(flow.velocity, known_fields(setting, job.reference)[0], inputs)
        summary |= errors_of(setting, job.reference, u, flow.pressure, inputs.walls)
    return Outcome(
        summary, forms_of(flow), lambda: {"streamfunction": flow.streamfunction}, estimate=estimate
    )


def _forcing(
    deriver: Deriver, velocity: FormulaField, pressure: FormulaField, viscosity: float
) -> Field:
    """Return the forcing `ν curl curl u + grad p` of a known flow."""
    friction = deriver.calculus.laplacian(1, velocity.components, curl_curl=True)
    gradient = deriver.calculus.gradient(pressure.components[0])
    forcing = [viscosity * a + b for a, b in zip(friction, gradient, strict=True)]
    return deriver.field(forcing, "the forcing derived from the reference")


def _with_drift(u: Form, reference: Field, inputs: Inputs) -> Form:
    """Add the reference's drift that no wall resists, of which a solution has none."""
    conditions = WallConditions(u.complex, inputs.walls)
    if len(conditions.facets("velocity")) and u.complex.betti()[0] == 1:
        return u
    kernel = conditions.solver().kernel
    return u.with_cochain(
        u.cochain + kernel @ volume_load(u.complex, u.degree, reference, "flux") @ kernel
    )
