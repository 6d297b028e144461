"""The state from which a flow starts."""

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.forms.form import Form
from mimetic_engine.formula.unsteady import at_time
from mimetic_engine.problems.inputs import FieldLike, as_field
from mimetic_engine.problems.navier_stokes.equations import Equations
from mimetic_engine.spaces import boundary_loads
from mimetic_engine.spaces.loads import VolumeLoads


def _load(equations: Equations, initial: FieldLike | Form, time: float) -> Array:
    """Return `M u` for an initial velocity."""
    complex_, k = equations.complex, equations.upper.degree
    if not isinstance(initial, Form):
        field = at_time(as_field(initial, complex_.mesh), time)
        return VolumeLoads(complex_, k)(field, "flux")
    if initial.degree not in (1, k) or initial.complex.mesh.complex is not complex_.mesh.complex:
        raise InputError("the initial velocity must be a vector field on the same mesh")
    if initial.complex is complex_ and initial.degree == k and (k > 1 or initial.proxy == "flux"):
        return complex_.load(k, initial)
    return VolumeLoads(complex_, k).of_values(initial.values, "flux")


def initial_state(
    equations: Equations, initial: FieldLike | Form | None, time: float
) -> tuple[Array, float]:
    """Return the admissible state nearest to a velocity, and their relative distance.

    A fluid at rest becomes the potential flow that the walls force on it.
    """
    data, unknowns, mass = equations.drive.at(time), equations.unknowns, equations.upper
    given = np.zeros(mass.space.size) if initial is None else _load(equations, initial, time)
    state = np.zeros(unknowns.size)
    for _ in range(2):  # The second pass mends the rounding of the first.
        u = equations.velocity(state, data)
        residual = equations.residual(unknowns.vorticity(state), u, mass @ u - given, data)
        if residual.any():
            state -= equations.projection(residual)
    if not np.any(given):
        if not np.any(data.lift):
            state[unknowns.count :] = 0  # Exactly at rest, not at the rounding of the vorticity.
        return state, 0.0
    gap = mass @ equations.velocity(state, data) - given
    return state, float(mass.size_of(gap) / mass.size_of(given))


def slides_at_walls(equations: Equations, state: Array, time: float) -> bool:
    """Tell whether a viscous flow's velocity differs from that of a wall to which it sticks."""
    complex_, walls, data = equations.complex, equations.drive.walls, equations.drive.at(time)
    facets, k = walls.facets("velocity", "outflow"), equations.lower.degree
    if not equations.viscosity or not len(facets):
        return False
    u = complex_.form(k + 1, equations.velocity(state, data), "flux")
    own = boundary_loads.facet_loads(complex_, k, facets, u.values, "flux")
    gap = boundary_loads.boundary_load(complex_, k, [(facets, own)]) - data.outer
    gap[equations.unknowns.slip] = 0
    # The vortex sheet that the gap makes, against all the vorticity.
    omega = equations.unknowns.vorticity(state)
    scale = equations.lower.norm(omega) + u.norm() / complex_.mesh.diameter
    return bool(equations.lower.size_of(gap) > 0.01 * scale)
