"""The static pressure and the forces of a flow, from the residual of its momentum equation."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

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

    @cached_property
    def _rows(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The sums of the total pressure on the boundaries, by its moments and by the imbalance."""
        hodge, direct = self.equations.drive.hodge, self.equations.drive.gauge.pressure_rows
        cells = (direct @ hodge.complex.incidence(self._n - 1).T).tocsr()
        flows = [
            sparse.csr_array(hodge.flux_for(cells[[i]].toarray()[0])[None])
            for i in range(cells.shape[0])
        ]
        return cells, sparse.vstack(flows, format="csr") - direct

    @cached_property
    def _friction_rows(self) -> sparse.csr_array:
        """Those sums by the vorticity, for the imbalance `M dω`."""
        equations, rows = self.equations, self._rows[1]
        each = (equations.upper @ rows[[i]].toarray()[0] for i in range(rows.shape[0]))
        return sparse.vstack(
            [sparse.csr_array((equations.circulation @ row)[None]) for row in each], format="csr"
        )

    @cached_property
    def _means(self) -> list[tuple[Array, Array, Array, Array]]:
        """For each enclosed body, the sums of a unit pressure, and the rows for its mean pressure.

        Those take the imbalance, the vorticity of its friction, and `u M u`.
        """
        equations, hodge, n = self.equations, self.equations.drive.hodge, self._n
        means = []
        for constant in hodge.harmonics(n):
            moments = hodge.mass(n) @ constant
            level, flow = moments[np.abs(moments).argmax()], hodge.flux_for(constant)
            faces = level / 2 * (hodge.adjacency(n - 1).T @ np.abs(constant) > 0)
            friction = equations.circulation @ (equations.upper @ flow)
            means.append((self._rows[0] @ moments, flow, friction, faces))
        return means

    def loads(
        self,
        omega: Array,
        u: Array,
        weighted: Array,
        imbalance: Array,
        data: Data,
        *,
        friction: bool = False,
    ) -> Loads:
        """Return the forces and the torques on the boundaries.

        `weighted` is `M u`. With `friction`, the `imbalance` lacks that term.
        """
        equations, gauge = self.equations, self.equations.drive.gauge
        if not len(equations.complex.mesh.surface_facets):
            return Loads({}, {})
        pressure, lacking = self._rows[1] @ imbalance, equations.viscosity * friction
        if lacking:
            pressure += lacking * (self._friction_rows @ omega)
        for unit, flow, spin, faces in self._means:
            pressure -= unit * (
                flow @ imbalance + lacking * (spin @ omega) - faces @ (u * weighted)
            )
        if np.ndim(data.level):
            pressure += self._rows[0] @ (equations.drive.hodge.mass(self._n) @ data.level)
        if equations.openings:
            pressure += gauge.pressure_rows @ (
                equations.openings.head(u, data.given) - data.pressure
            )
        slide = None
        if len(equations.drive.walls.sliding.facets):
            slide = equations.lower @ omega - equations.circulation @ weighted + data.outer
        on_walls = gauge.found_velocity(u, slide) + data.on_walls
        return gauge.loads(pressure, omega, on_walls, equations.viscosity, total=True)

    def flow(self, omega: Array, u: Array, imbalance: Array, data: Data) -> Flow:
        """Return a solution's forms. `imbalance` is what its pressure has to bear."""
        complex_, n = self.equations.complex, self._n
        u = self.equations.drive.hodge.with_divergence(u, np.zeros(complex_.cells[n]))
        return Flow(
            complex_.form(n - 1, u, "flux"),
            complex_.form(n - 2, omega.copy()),
            self.pressure(u, imbalance, data),
            _loads=lambda: self.loads(omega, u, self.equations.upper @ u, imbalance, data),
        )
