"""The discrete Navier–Stokes equations.

They are those of Stokes flow (Kreeft and Gerritsma, 2013) with convection in rotational form. For
all τ, and all v with no divergence and no flux through the walls:

    (ω, τ) − (u, dτ) + outer(τ) = 0
    (∂u/∂t + ω × u + ν dω − f, v) + the terms of the openings = 0

A *residual* has the layout of a state: the first equation, then the second for ψ and for a. The
*imbalance* is the second equation on all velocities, which the pressure has to bear.
"""

from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.linalg.tensors import is_zero
from mimetic_engine.problems.navier_stokes.convection import Convection
from mimetic_engine.problems.navier_stokes.curvature import Curvature
from mimetic_engine.problems.navier_stokes.data import Data, Drive
from mimetic_engine.problems.navier_stokes.unknowns import Unknowns
from mimetic_engine.spaces.mass import Mass

NO_DATA = Data()


class Equations:
    """The equations of one flow on one complex.

    Attributes:
        lower: The inner product of vorticities.
        upper: That of velocities.
        sliding: The walls without shear stress, if their curvature gives them vorticity.
    """

    def __init__(self, drive: Drive, viscosity: float) -> None:
        self.drive, self.viscosity = drive, viscosity
        self.complex = complex_ = drive.complex
        k, walls = complex_.mesh.dimension - 2, drive.walls
        slip = walls.slip[:0] if drive.carries_vorticity else walls.slip
        self.unknowns = Unknowns(complex_, walls.impermeable, slip)
        self.lower, self.upper = (Mass(complex_, own, compiled=True) for own in (k, k + 1))
        self.curl = complex_.incidence(k).astype(float)
        self.circulation = self.curl.T.tocsr()
        self.convection, self.openings = Convection(complex_), drive.openings
        surface = complex_.mesh.space_dimension > complex_.mesh.dimension
        self.curvature = Curvature(complex_) if surface and viscosity else None
        self.sliding = walls.sliding if len(slip) and walls.sliding.curved else None

    def velocity(self, state: Array, data: Data) -> Array:
        """Return the velocity of a state."""
        return _summed(self.unknowns.velocity(state), data.lift)

    def size_of(self, u: Array) -> float:
        """Return about the L² norm of a velocity."""
        return float(np.sqrt((u * u) @ self.upper.diagonal))

    def push(self, data: Data) -> float:
        """Return about the L² norm of the forcing and the outflows' pressure."""
        load = data.force + data.pressure
        return 0.0 if is_zero(load) else self.upper.size_of(load)

    def inertia(self, omega: Array, u: Array, data: Data) -> Array:
        """Return the load of the terms that are not linear."""
        load = self.convection.load(omega, u)
        return _summed(load, self.openings.load(u, data.given)) if self.openings else load

    def bending(self, u: Array) -> Any:
        """Return the load of a surface's curvature term, or 0."""
        return 0.0 if self.curvature is None else -2 * self.viscosity * (self.curvature @ u)

    def imbalance(self, omega: Array, rate: Any, others: Any, data: Data) -> Array:
        """Return the imbalance, given ∂u/∂t and the load of the `others` terms."""
        force = _summed(self.curl @ (self.viscosity * omega), rate) if self.viscosity else rate
        load = np.zeros(self.upper.space.size) if is_zero(force) else self.upper @ force
        return _summed(load, others, -data.force, -data.pressure)

    def vorticity_defect(self, omega: Array, u: Array, data: Data) -> Array:
        """Return the first equation on all vorticities. On a slip wall, that is its sliding."""
        return _summed(self.lower @ omega - self.circulation @ (self.upper @ u), data.outer)

    def residual(self, omega: Array, u: Array, imbalance: Array, data: Data) -> Array:
        """Return both equations. On slip walls the first is the condition on ω."""
        first = self.vorticity_defect(omega, u, data)
        if len(slip := self.unknowns.slip):
            given = data.vorticity + (self.sliding.vorticity(first) if self.sliding else 0.0)
            first[slip] = (omega - given)[slip]
        return np.concatenate([first, self.unknowns.tested(imbalance)])

    def transport(self, spin: Array, convection: Array, data: Data) -> Array:
        """Return the curl of the second equation without viscosity, given ∂ω/∂t as `spin`.

        Off the walls it is the rate of the first equation, and on them it says what ω is.
        """
        curl = self.circulation @ (convection - data.force)
        return _summed(self.lower @ spin, curl, data.force_along)


def _summed(total: Array, *terms: Any) -> Array:
    """Add terms to `total` in place, passing over plain zeros."""
    for term in terms:
        if not is_zero(term):
            total += term
    return total
