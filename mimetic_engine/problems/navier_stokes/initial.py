"""The state from which a flow starts."""

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import InputError, warn
from mimetic_engine.forms.form import Form
from mimetic_engine.formula.unsteady import at_time
from mimetic_engine.problems.inputs import FieldLike, as_field
from mimetic_engine.problems.navier_stokes.data import tangential_load
from mimetic_engine.problems.navier_stokes.equations import Equations
from mimetic_engine.problems.navier_stokes.linearised import Linearised
from mimetic_engine.spaces.loads import VolumeLoads

_NOTABLE_CHANGE = 0.05


def _load(equations: Equations, initial: FieldLike | Form) -> Array:
    """Return `M u` for an initial velocity."""
    complex_, k = equations.complex, equations.upper.degree
    if not isinstance(initial, Form):
        return VolumeLoads(complex_, k)(as_field(initial, complex_.mesh), "flux")
    if initial.degree not in (1, k) or initial.complex.mesh.complex is not complex_.mesh.complex:
        raise InputError("the initial velocity must be a vector field on the same mesh")
    if initial.complex is complex_ and initial.degree == k and (k > 1 or initial.proxy == "flux"):
        return complex_.load(k, initial)
    return VolumeLoads(complex_, k).of_values(initial.values, "flux")


def initial_state(
    linearised: Linearised, initial: FieldLike | Form | None, time: float, *, guess: bool = False
) -> Array:
    """Return the admissible state nearest to a velocity. Warn if it is far, unless it is a `guess`.

    A fluid at rest becomes the potential flow that the walls force on it.
    """
    equations, complex_ = linearised.equations, linearised.equations.complex
    data, unknowns, mass = equations.drive.at(time), equations.unknowns, equations.upper
    given, along = np.zeros(mass.space.size), np.zeros(unknowns.count)
    if initial is not None:
        if not isinstance(initial, Form):
            initial = at_time(as_field(initial, complex_.mesh), time)
        given = _load(equations, initial)
        if equations.drive.carries_vorticity:
            along = tangential_load(complex_, equations.drive.walls.slip, initial)
    state = np.zeros(unknowns.size)
    for _ in range(2):  # The second pass mends the rounding of the first.
        omega, u = unknowns.vorticity(state), equations.velocity(state, data)
        residual = equations.residual(omega, u, mass @ u - given, data)
        if equations.drive.carries_vorticity:
            residual[: len(omega)] = equations.lower @ omega - equations.circulation @ given + along
        if residual.any():
            state -= linearised.projection(residual)
    if not given.any():
        if not np.any(data.lift):
            state[unknowns.count :] = 0  # Exactly at rest, not at the rounding of the vorticity.
        return state
    change = mass.size_of(mass @ equations.velocity(state, data) - given) / mass.size_of(given)
    if change > _NOTABLE_CHANGE and not guess:
        warn(
            "the initial velocity has a divergence, or does not meet the walls' normal velocity. "
            f"The nearest flow that does was taken, which differs from it by {change:.0%}"
        )
    return state


def has_vortex_sheet(equations: Equations, state: Array, time: float, facets: Index) -> bool:
    """Tell whether a state has a vortex sheet on some walls, since it fails their condition."""
    if not len(facets):
        return False
    complex_, data, k = equations.complex, equations.drive.at(time), equations.lower.degree
    omega = equations.unknowns.vorticity(state)
    u = complex_.form(k + 1, equations.velocity(state, data), "flux")
    curl = equations.circulation @ (equations.upper @ u.cochain)
    curl -= tangential_load(complex_, complex_.mesh.surface_facets, u)
    sheet = (equations.lower @ omega - curl) * complex_.subdivision.mask(k, facets)
    scale = equations.lower.norm(omega) + u.norm() / complex_.mesh.diameter
    return bool(equations.lower.size_of(sheet) > 0.02 * scale)
