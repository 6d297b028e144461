"""The static pressure and the forces of a flow, from the residual of its momentum equation."""

from functools import cached_property
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.forms.form import Form
from mimetic_engine.forms.scalar import form_in
from mimetic_engine.linalg.tensors import dot, outer
from mimetic_engine.polynomials import gauss
from mimetic_engine.problems.forces import Loads
from mimetic_engine.problems.navier_stokes.data import Data
from mimetic_engine.problems.navier_stokes.equations import Equations
from mimetic_engine.problems.stokes import Flow
from mimetic_engine.spaces.mass import Mass
from mimetic_engine.spaces.space import bases_at


class Results:
    """Turns the solutions of some equations into flows. It keeps the geometry between them."""

    def __init__(self, equations: Equations) -> None:
        self.equations, complex_ = equations, equations.complex
        self._n = n = complex_.mesh.dimension
        xi, weights = gauss(equations.convection.points)
        self._axes, self._weight = [xi] * n, outer([weights] * n)

    @cached_property
    def _metric(self) -> Any:
        frame = Mass(self.equations.complex, self._n - 1).frame(slice(None), self._axes)
        return frame.inner_product(self._n - 1, "flux", 0.5 * self._weight / frame.volume, None)

    def _kinetic(self, u: Array) -> Array:
        """Return the moments of `|u|²/2`, in the sense in which the total pressure has them."""
        complex_ = self.equations.complex
        bases, count = bases_at(complex_.order, self._axes), complex_.mesh.element_count
        faces, cells = complex_.space(self._n - 1), complex_.space(self._n)
        values = faces.interpolate(faces.gather(u, slice(None)), bases)
        density = dot(values, [dot(row, values) for row in self._metric])
        moments = np.zeros(cells.size)
        cells.scatter(cells.test([density], bases, count), slice(None), moments)
        return moments

    def pressure(self, u: Array, imbalance: Array, data: Data) -> Form:
        """Return the static pressure. It has zero mean in a body with no outflow."""
        hodge, n = self.equations.drive.hodge, self._n
        moments = hodge.moments_for(imbalance) - self._kinetic(u)
        cochain = hodge.mass(n).solve(moments) - hodge.harmonic_part(n, moments) + data.level
        return form_in(hodge.complex, hodge.mass(n), cochain)

    def reaction(self, u: Array, imbalance: Array, data: Data) -> Array:
        """Return a load whose entries on the boundary are the moments of the total pressure."""
        equations, n = self.equations, self._n
        hodge = equations.drive.hodge
        moments = hodge.moments_for(imbalance)
        if hodge.enclosed:
            moments -= hodge.mass(n) @ hodge.harmonic_part(n, moments - self._kinetic(u))
        if np.ndim(data.level):
            moments += hodge.mass(n) @ data.level
        reaction = hodge.d_transposed(n - 1, moments) - imbalance - data.pressure
        if equations.openings:
            reaction += equations.openings.head(u, data.given)
        return reaction

    def loads(self, omega: Array, u: Array, imbalance: Array, data: Data) -> Loads:
        """Return the forces and the torques on the boundaries."""
        equations, gauge = self.equations, self.equations.drive.gauge
        if not len(equations.complex.mesh.surface_facets):
            return Loads({}, {})
        slides = len(equations.drive.walls.sliding.facets)
        slide = equations.vorticity_defect(omega, u, data) if slides else None
        on_walls = gauge.found_velocity(u, slide) + data.on_walls
        reaction = self.reaction(u, imbalance, data)
        return gauge.loads(reaction, omega, on_walls, equations.viscosity, total=True)

    def flow(self, omega: Array, u: Array, imbalance: Array, data: Data) -> Flow:
        """Return a solution's forms. `imbalance` is what its pressure has to bear."""
        complex_, n = self.equations.complex, self._n
        u = self.equations.drive.hodge.with_divergence(u, np.zeros(complex_.cells[n]))
        return Flow(
            complex_.form(n - 1, u, "flux"),
            complex_.form(n - 2, omega.copy()),
            self.pressure(u, imbalance, data),
            _loads=lambda: self.loads(omega, u, imbalance, data),
        )
