"""Derivatives near a boundary, where high order is only trusted if the values are smooth."""

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.flows.grid.complex import GridComplex
from mimetic_engine.flows.grid.stencils import Runs
from mimetic_engine.flows.grid.tips import tip_derivative

_DEPTH = 2  # of the zone, in cells
_DOUBT = 0.03  # the disagreement, over the steepest slope, from which the order is lowered


class GuardedDerivative:
    """The derivative along axis a, which falls to second order near the boundary where it must.

    A wide one-sided stencil magnifies noise, and rings at a corner of the mask, where a potential
    is singular. Both show as a disagreement with the stencil of degree four.

    With `cochains`, it takes a potential's differences along the edges in place of its values.
    """

    def __init__(self, grid: GridComplex, a: int, cochains: bool = False) -> None:
        self._matrix = grid.density(a) if cochains else grid.derivative(a)
        zone = grid.inside & (grid.adjacent([]) < 2**grid.dimension)
        for b in grid.directions:
            for _ in range(_DEPTH):
                zone = zone | np.roll(zone, 1, b) | np.roll(zone, -1, b)
        runs = grid.runs(a)
        zone = zone.ravel() & (runs.before + runs.after > 2) & (grid.order > 4)
        self._tips = None if cochains or grid.full else tip_derivative(grid, a)
        if self._tips is not None:
            zone[self._tips[0]] = False
        self._rows = np.flatnonzero(zone)
        even = grid.mirrored and a == 0
        lower = (Runs(grid.axes[a], a, grid.edges[a], order) for order in (4, 2))
        self._fourth, self._second = (
            (each.density(zone) if cochains else each.derivative(even, zone))[self._rows]
            for each in lower
        )

    def __call__(self, values: Array) -> Array:
        slopes = self._matrix @ values
        if self._tips is not None:
            slopes[self._tips[0]] = self._tips[1] @ values
        high = slopes[self._rows]
        doubt = np.abs(high - self._fourth @ values)
        allowed = _DOUBT * max(slopes.max(), -slopes.min())
        if doubt.max(initial=0.0) > allowed > 0:
            slopes[self._rows] += np.clip(doubt / allowed - 1, 0, 1) * (
                self._second @ values - high
            )
        return slopes

    def disagreement(self, values: Array) -> Array:
        """Return the difference from the stencil of degree four, at the nodes near the boundary."""
        return (self._matrix @ values)[self._rows] - self._fourth @ values
