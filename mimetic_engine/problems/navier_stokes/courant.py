"""The longest step for which convection is stable."""

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.problems.navier_stokes.equations import Equations
from mimetic_engine.spaces.grids import Reduction, grid_of

_DAMPED = 0.25
"""Friction keeps any step below this many `ν / |u|²` stable, however small the cells."""


class Courant:
    """Measures the Courant number on the Lobatto grid: the share of a cell that a step flushes."""

    def __init__(self, equations: Equations) -> None:
        self._equations, complex_ = equations, equations.complex
        n, space = complex_.mesh.dimension, complex_.space(complex_.mesh.dimension)
        rule, whole = (
            Reduction(n, grid_of("primal", complex_.order), complex_.order + 2),
            tuple(range(n)),
        )
        volume = equations.upper.frame(slice(None), rule.points(whole)).volume
        local = rule(whole, volume, space.element_count).reshape(space.local_size, -1)
        volumes = np.abs(space.average(local))
        self._shares = (abs(complex_.incidence(n - 1)) / (2 * volumes[:, None])).tocsr()

    def rate(self, u: Array, limit: float) -> float:
        """Return the Courant number of a unit step, in the cells where friction does not make up
        for a number above `limit`."""
        rates = self._shares @ np.abs(u)
        if viscosity := self._equations.viscosity:
            squares = self._shares @ (u * u * self._equations.upper.diagonal)
            np.minimum(rates, squares * (limit / (_DAMPED * viscosity)), out=rates)
        return float(rates.max())
