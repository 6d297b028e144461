"""The flows that lose no energy to friction, such as a periodic box's mean or a sphere's spin."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import eigh

from mimetic_engine.arrays import Array
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.maps import Elements, Vector, stacked
from mimetic_engine.problems.navier_stokes.equations import NO_DATA
from mimetic_engine.problems.navier_stokes.linearised import Linearised
from mimetic_engine.spaces.loads import VolumeLoads


def unresisted_flows(linearised: Linearised) -> Array:
    """Return an orthonormal basis of those flows, one a row."""
    equations = linearised.equations
    complex_, walls = equations.complex, equations.drive.walls
    free = ~complex_.mesh.complex.bodies_touching(walls.facets("velocity"))
    if not free.any():
        return np.zeros((0, equations.upper.space.size))
    flows = walls.solver().kernel
    if equations.curvature is None:
        return flows
    loads = [equations.upper @ flow for flow in flows]
    loads += [load for body in np.flatnonzero(free).tolist() for load in _spins(complex_, body)]
    return _without_strain(linearised, loads)


def _spins(complex_: DeRhamComplex, body: int) -> Iterator[Array]:
    """Yield the loads of a body's rotations about three axes, each with a norm of about 1."""
    mesh = complex_.mesh
    inside = mesh.complex.bodies == body
    points = mesh.points(np.array([-0.5, 0.5]))[inside].reshape(-1, 3)
    centre, size = points.mean(axis=0), points.var(axis=0).sum()
    for shift, axis in (
        *zip(np.eye(3), np.zeros((3, 3)), strict=True),
        *zip(np.zeros((3, 3)), np.eye(3), strict=True),
    ):

        def motion(
            part: Elements, axes: Sequence[Array], a: Array = axis, s: Array = shift
        ) -> Vector:
            count = len(inside[part])
            at = stacked(mesh.geometry.position(part, axes), axes, count).T - centre
            values = (np.cross(a, at) / size + s / np.sqrt(size)).T * inside[part]
            return list(values.reshape(3, *map(len, axes), count))

        yield VolumeLoads(complex_, 1).of_values(motion, "flux")


def _without_strain(linearised: Linearised, loads: list[Array]) -> Array:
    """Project loads on the admissible flows, and return the combinations that hardly decay."""
    equations = linearised.equations
    unknowns, mesh = equations.unknowns, equations.complex.mesh
    zero = np.zeros(unknowns.count)
    states = [linearised.projection(np.concatenate([zero, unknowns.tested(b)])) for b in loads]
    flows = np.array([unknowns.velocity(state) for state in states])
    friction = [
        equations.imbalance(unknowns.vorticity(state), 0.0, equations.bending(u), NO_DATA)
        for state, u in zip(states, flows, strict=True)
    ]
    sizes, vectors = eigh(flows @ (equations.upper @ flows.T))
    basis = (vectors / np.sqrt(np.maximum(sizes, 1e-300)))[:, sizes > 1e-3].T
    rates, vectors = np.linalg.eigh(basis @ flows @ np.transpose(friction) @ basis.T)
    # Flat facets, or a low order, hold a rotation less well.
    slowest = 0.5 if mesh.geometry.degree == 1 or equations.complex.order < 3 else 0.02
    kept = np.abs(rates) < slowest * equations.viscosity / mesh.diameter**2
    return vectors[:, kept].T @ basis @ flows
