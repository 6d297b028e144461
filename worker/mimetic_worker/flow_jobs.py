"""What the kinds `stokes` and `navier_stokes` share: their inputs, and their summary."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mimetic_engine.arrays import Field
from mimetic_engine.errors import place, warn
from mimetic_engine.forms.form import Form
from mimetic_engine.formula.field import FormulaField
from mimetic_engine.formula.unsteady import at_time
from mimetic_engine.problems.stokes import Flow
from mimetic_engine.problems.walls import Wall
from mimetic_worker.defaults import boundary_defaults, defaults
from mimetic_worker.derived import Deriver, of_points
from mimetic_worker.setting import Setting
from mimetic_worker.specs import conditions
from mimetic_worker.specs.base import pointer
from mimetic_worker.specs.stokes import Flow as KnownFlow
from mimetic_worker.specs.stokes import FlowJob

Forcing = Callable[[Deriver, FormulaField, FormulaField, float], Field | None]
"""Derives the forcing of a known flow from its velocity, its pressure and the viscosity."""


class Inputs(NamedTuple):
    """A flow's job in the engine's terms."""

    viscosity: float
    forcing: Field | None
    walls: dict[str, Wall]


def inputs_of(job: FlowJob, setting: Setting, derive: Forcing, start: float = 0.0) -> Inputs:
    """Return a job's inputs. With a reference and no forcing, they are those of the reference."""
    viscosity = setting.scope.parse(job.viscosity).value
    forcing: Field | None = None
    known: dict[str, Field] = {}
    if job.forcing is not None:
        degree = getattr(job.forcing, "degree", None) or 1
        forcing = setting.field("/forcing", job.forcing) or of_points(
            setting.form("/forcing", job.forcing, degree)
        )
    elif job.reference is not None:
        velocity, pressure = known_fields(setting, job.reference)
        deriver = Deriver(setting, "/reference")
        _warn_of_divergence(deriver, at_time(velocity, start))
        forcing = derive(deriver, velocity, pressure, viscosity)
        curl = deriver.calculus.curl(velocity.components)
        vorticity = deriver.nodal_field(curl, "the vorticity of the reference")
        known = {"velocity": velocity, "vorticity": vorticity, "pressure": pressure}
    walls = {
        name: _wall(setting, at, conditions.as_spec(conditions.Wall, wall), known)
        for name, (at, wall) in conditions.by_name("/boundary", job.boundary, "no_slip").items()
    }
    return Inputs(viscosity, forcing, walls)


def known_fields(setting: Setting, reference: KnownFlow) -> tuple[FormulaField, FormulaField]:
    """Return the velocity and the pressure of a reference."""
    return (
        setting.formulas("/reference/velocity", reference.velocity),
        setting.formulas("/reference/pressure", reference.pressure or 0),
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
            f"{place(points[divergence.argmax()])}, so no incompressible flow can equal it"
        )


def _wall(setting: Setting, at: str, spec: conditions.Wall, known: dict[str, Field]) -> Wall:
    given = dict(known)
    if spec.value is not None:
        given["velocity"] = setting.formulas(pointer(at, "value"), spec.value)
    if spec.pressure is not None:
        given["pressure"] = setting.formulas(pointer(at, "pressure"), spec.pressure)
    return Wall(spec.type, **given)


def forms_of(flow: Flow) -> dict[str, Form]:
    """Return a flow's forms by name, but for the streamfunction, which takes work."""
    return {"velocity": flow.velocity, "vorticity": flow.vorticity, "pressure": flow.pressure}


def warn_if_undriven(job: FlowJob, speed: float) -> None:
    """Say why a flow is at rest, if the job gives it no cause to move."""
    if speed == 0 and job.forcing is None and job.reference is None:
        warn(
            "nothing drives the flow, so the fluid is at rest: give a `forcing`, or give a "
            '`boundary` a velocity, as in {"type": "velocity", "value": [1, 0]}, or a pressure'
        )


def summary_of(job: FlowJob, setting: Setting, flow: Flow) -> dict[str, Any]:
    """Return the entries that the summary of every flow has."""
    warn_if_undriven(job, norm := flow.velocity.norm())
    return {
        "norm": norm,
        "unknowns": setting.complex.cells[flow.velocity.degree],
        "divergence": flow.divergence,
        "boundary_flux": flow.boundary_flux,
        "forces": flow.forces,
        "torques": flow.torques,
        **defaults(boundary=boundary_defaults(job, setting.mesh, None)),
    }


def errors_of(
    setting: Setting, reference: KnownFlow, u: Form, p: Form, walls: Mapping[str, Wall]
) -> dict[str, Any]:
    """Return the errors of a velocity and a pressure."""
    velocity, pressure = known_fields(setting, reference)
    error = u.distance(velocity)
    errors: dict[str, Any] = {"error": {"l2": error, "hd": math.hypot(error, u.d().norm())}}
    if reference.pressure is not None and setting.complex.betti()[0] == 1:
        shares = setting.mesh.on_boundaries({n: wall.kind for n, wall in walls.items()}, "no_slip")
        enclosed = not any(len(facets) for facets, kind in shares if kind == "outflow")
        errors["pressure_error"] = _pressure_error(p, pressure, enclosed)
    return errors


def _pressure_error(pressure: Form, reference: FormulaField, enclosed: bool) -> float:
    """An enclosed flow fixes its pressure only up to a constant, so the means are matched."""
    complex_, shift = pressure.complex, 0.0
    if enclosed:
        difference = complex_.reduce(pressure.degree, reference).cochain - pressure.cochain
        shift = difference.sum() / complex_.mesh.measure
    return pressure.distance(lambda *coordinates: reference(*coordinates)[0] - shift)
