"""The kind `stokes`."""

import math
from typing import Any

import numpy as np

from mimetic_engine.arrays import Field
from mimetic_engine.errors import place, warn
from mimetic_engine.estimates.comparison import compared_forms
from mimetic_engine.estimates.equations import flow_estimate, velocity_scale
from mimetic_engine.estimates.estimate import Estimate
from mimetic_engine.forms.form import Form
from mimetic_engine.formula.field import FormulaField
from mimetic_engine.problems import stokes
from mimetic_engine.problems.walls import WallConditions
from mimetic_engine.spaces.loads import volume_load
from mimetic_worker.defaults import boundary_defaults, defaults
from mimetic_worker.derived import Deriver, of_points
from mimetic_worker.estimating import checked
from mimetic_worker.flow_jobs import warn_if_undriven
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.base import pointer
from mimetic_worker.specs.conditions import Wall, as_spec, by_name
from mimetic_worker.specs.stokes import Flow, Stokes


def _solve(
    job: Stokes, setting: Setting
) -> tuple[stokes.Flow, Field | None, float, dict[str, stokes.Wall]]:
    """Return the flow, with the forcing, the viscosity and the walls that it was found for."""
    viscosity = setting.scope.parse(job.viscosity).value
    forcing: Field | None = None
    known: dict[str, Field] = {}
    if job.forcing is not None:
        degree = getattr(job.forcing, "degree", None) or 1
        forcing = setting.field("/forcing", job.forcing) or of_points(
            setting.form("/forcing", job.forcing, degree)
        )
    elif job.reference is not None:
        forcing, known = _derive(setting, job.reference, viscosity)
    walls = {
        name: _wall(setting, at, as_spec(Wall, wall), known)
        for name, (at, wall) in by_name("/boundary", job.boundary, "no_slip").items()
    }
    flow = stokes.stokes(setting.complex, forcing, viscosity=viscosity, boundary=walls)
    return flow, forcing, viscosity, walls


def run(job: Stokes, setting: Setting) -> Outcome:
    flow, forcing, viscosity, walls = _solve(job, setting)

    def estimate() -> Estimate:
        u, norm = flow.velocity, velocity_scale(flow, viscosity)
        first = flow_estimate(flow, forcing, viscosity, norm)

        def compare(finer: Setting) -> Estimate:
            return compared_forms(first, [u], [_solve(job, finer)[0].velocity], norm)

        return checked(setting, first, compare)

    summary = {
        "norm": flow.velocity.norm(),
        "unknowns": setting.complex.cells[flow.velocity.degree],
        "divergence": flow.divergence,
        "boundary_flux": flow.boundary_flux,
        "forces": flow.forces,
        "torques": flow.torques,
        **defaults(boundary=boundary_defaults(job, setting.mesh, None)),
    }
    warn_if_undriven(job, flow.velocity.norm())
    if job.reference is not None:
        summary |= _errors(setting, job.reference, flow, walls)
    return Outcome(
        summary,
        {"velocity": flow.velocity, "vorticity": flow.vorticity, "pressure": flow.pressure},
        lambda: {"streamfunction": flow.streamfunction},
        estimate=estimate,
    )


def _fields(setting: Setting, reference: Flow) -> tuple[FormulaField, FormulaField]:
    return (
        setting.formulas("/reference/velocity", reference.velocity),
        setting.formulas("/reference/pressure", reference.pressure or 0),
    )


def _derive(setting: Setting, reference: Flow, viscosity: float) -> tuple[Field, dict[str, Field]]:
    """The forcing `ν curl curl u + grad p` of a known flow, and the fields that walls may take."""
    velocity, pressure = _fields(setting, reference)
    deriver = Deriver(setting, "/reference")
    calculus, u = deriver.calculus, velocity.components
    _warn_of_divergence(deriver, velocity)
    friction = calculus.laplacian(1, u, curl_curl=True)
    gradient = calculus.gradient(pressure.components[0])
    forcing = [viscosity * a + b for a, b in zip(friction, gradient, strict=True)]
    vorticity = deriver.nodal_field(calculus.curl(u), "the vorticity of the reference")
    return (
        deriver.field(forcing, "the forcing derived from the reference"),
        {"velocity": velocity, "vorticity": vorticity, "pressure": pressure},
    )


def _warn_of_divergence(deriver: Deriver, velocity: FormulaField) -> None:
    calculus, mesh = deriver.calculus, deriver.setting.mesh
    slopes = [slope for u in velocity.components for slope in calculus.gradient(u)]
    nodes = [calculus.divergence(velocity.components), *slopes]
    points = mesh.points(np.array([-0.61, 0.37])).reshape(-1, mesh.space_dimension)
    values = deriver.field(nodes, "the derivative of the reference")(*points.T)
    divergence, *sizes = np.abs(np.broadcast_arrays(*values, points[:, 0])[:-1])
    if divergence.max() > 1e-8 * np.max(sizes):
        warn(
            f"the reference velocity has a divergence of size {divergence.max():.3g} at "
            f"{place(points[divergence.argmax()])}, so no Stokes flow can equal it"
        )


def _wall(setting: Setting, at: str, spec: Wall, known: dict[str, Field]) -> stokes.Wall:
    given = dict(known)
    if spec.value is not None:
        given["velocity"] = setting.formulas(pointer(at, "value"), spec.value)
    if spec.pressure is not None:
        given["pressure"] = setting.formulas(pointer(at, "pressure"), spec.pressure)
    return stokes.Wall(spec.type, **given)


def _errors(
    setting: Setting, reference: Flow, flow: stokes.Flow, walls: dict[str, stokes.Wall]
) -> dict[str, Any]:
    complex_, u = setting.complex, flow.velocity
    velocity, pressure = _fields(setting, reference)
    conditions, connected = WallConditions(complex_, walls), complex_.betti()[0] == 1
    if not len(conditions.facets("velocity")) or not connected:
        # The solution has none of the drift that no wall resists; it gets the reference's.
        kernel = conditions.solver().kernel
        load = volume_load(complex_, u.degree, velocity, "flux")
        u = u.with_cochain(u.cochain + kernel @ load @ kernel)
    error = u.distance(velocity)
    errors: dict[str, Any] = {"error": {"l2": error, "hd": math.hypot(error, u.d().norm())}}
    if reference.pressure is not None and connected:
        enclosed = not len(conditions.facets("outflow"))
        errors["pressure_error"] = _pressure_error(flow.pressure, pressure, enclosed)
    return errors


def _pressure_error(pressure: Form, reference: FormulaField, enclosed: bool) -> float:
    """An enclosed flow fixes its pressure only up to a constant, so the means are matched."""
    complex_, shift = pressure.complex, 0.0
    if enclosed:
        difference = complex_.reduce(pressure.degree, reference).cochain - pressure.cochain
        shift = difference.sum() / complex_.mesh.measure
    return pressure.distance(lambda *coordinates: reference(*coordinates)[0] - shift)
