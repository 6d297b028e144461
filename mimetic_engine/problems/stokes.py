"""Stokes flow, `ν curl curl u + grad p = f` with `div u = 0` at every point."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, real
from mimetic_engine.errors import InputError, warn
from mimetic_engine.forms.complex import DeRhamComplex, reduction
from mimetic_engine.forms.form import Form
from mimetic_engine.forms.scalar import form_in
from mimetic_engine.geometry.maps import stacked
from mimetic_engine.linalg.columns import columns_of, side_by_side
from mimetic_engine.linalg.threads import blas_threads, map_chunks
from mimetic_engine.polynomials import lobatto
from mimetic_engine.problems.axisymmetry import revolved_for
from mimetic_engine.problems.conditions import totals_by_name
from mimetic_engine.problems.decomposition import decompose
from mimetic_engine.problems.fluxes import vector_fluxes
from mimetic_engine.problems.forces import Loads, WallForces
from mimetic_engine.problems.inputs import (
    FieldLike,
    as_field,
    checked_solves,
    in_blocks,
    warn_of_lowest_order,
)
from mimetic_engine.problems.walls import Wall as Wall
from mimetic_engine.problems.walls import WallConditions, WallData, Walls
from mimetic_engine.spaces import adaptive, rough
from mimetic_engine.spaces.loads import VolumeLoads, wedge_load
from mimetic_engine.spaces.quadrature_cache import NO_CACHE, QuadratureCache


@dataclass(frozen=True, eq=False)
class Flow:
    """A solution of the Stokes equations.

    Attributes:
        velocity: An (n−1)-form, whose values are the velocity's components.
        vorticity: An (n−2)-form.
        pressure: An n-form, with zero mean in a body that has no outflow.
    """

    velocity: Form
    vorticity: Form
    pressure: Form
    _loads: Callable[[], Loads] | None = field(default=None, repr=False, kw_only=True)

    @cached_property
    def _measured(self) -> Loads:
        if self._loads is None:
            raise InputError("only a flow that was solved for has forces")
        return self._loads()

    @property
    def forces(self) -> dict[str, list[float]]:
        """The force that the fluid exerts on each boundary."""
        return self._measured.forces

    @property
    def torques(self) -> dict[str, float | list[float]]:
        """The torque of that force about the origin: a vector, or a number in the plane."""
        return self._measured.torques

    @cached_property
    def divergence(self) -> float:
        """The largest size of `div u`, over the elements' Gauss–Lobatto points."""
        divergence, complex_ = self.velocity.d(), self.velocity.complex
        axes = [lobatto(complex_.order)] * complex_.mesh.dimension

        def work(part: slice) -> float:
            values = stacked(divergence.values(part, axes), axes, part.stop - part.start)
            return np.abs(values[np.isfinite(values)]).max(initial=0)

        return float(max(map_chunks(work, complex_.mesh.element_count, len(axes[0]) ** len(axes))))

    @property
    def boundary_flux(self) -> dict[str, float]:
        """The flow out through each boundary."""
        return totals_by_name(self.velocity.complex, vector_fluxes(self.velocity))

    @cached_property
    def streamfunction(self) -> Form | None:
        """In 2D, the ψ with `u = (∂ψ/∂y, −∂ψ/∂x)` that is zero at the lowest, leftmost point.

        In a body of revolution it is Stokes's, with `r u` for u.
        """
        complex_ = self.velocity.complex
        if complex_.mesh.dimension != 2:
            return None
        velocity = self.velocity
        if complex_.mesh.family:
            complex_ = complex_.revolved(None)
            velocity = complex_.form(1, velocity.cochain / (2 * np.pi), "flux")
        parts = decompose(velocity)
        if parts.harmonic.norm() > 1e-8 * velocity.norm():
            warn(
                "the flow has a net flux out of a hole or along a periodic direction, so it has no "
                "single-valued streamfunction; the one given leaves out that harmonic part"
            )
        psi: Any = parts.exact_potential
        rim = complex_.subdivision.mask(0, complex_.mesh.complex.boundary_facets)
        if not rim.any():
            return psi
        points = np.round(complex_.node_points()[rim] / complex_.mesh.diameter, 9)
        return psi.with_cochain(psi.cochain - psi.cochain[rim][np.lexsort(points.T)[0]])


def forcing_load(
    complex_: DeRhamComplex, forcing: FieldLike | Form | None, cache: QuadratureCache
) -> Array | float:
    """Return the forcing's load. A field is reduced as a 1-form, so gradients stay exact."""
    k = complex_.mesh.dimension - 1
    if forcing is None:
        return 0.0
    if not isinstance(forcing, Form):
        force = as_field(forcing, complex_.mesh)
        if not adaptive.is_gentle(force):
            # The lines along which a field is reduced may pass a narrow one by.
            quadrature = VolumeLoads(complex_, k, cache)
            load = quadrature(force, "flux")
            if quadrature.unheld and quadrature.unheld.share > 0.05:
                rough.warn_if_narrow("the forcing", quadrature.unheld)
                return load
        forcing = reduction(complex_.revolved(None), 1, force, singular=True, cache=cache)
        return wedge_load(complex_, 1, forcing.reference_values)
    if forcing.degree == k and (k > 1 or forcing.proxy == "flux" or complex_.mesh.family):
        load = complex_.load(k, complex_.own_form(k, forcing, "the forcing"))
        return -load if complex_.mesh.family and forcing.proxy == "cartesian" else load
    return wedge_load(complex_, 1, complex_.own_form(1, forcing, "the forcing").reference_values)


class Stokes:
    """The Stokes operator, prepared once and then solved for many forcings.

    It solves `ν curl curl u + grad p = f` with `div u = 0`, in the vorticity–velocity–pressure
    form of Kreeft and Gerritsma (2013). The velocity is divergence-free at every point. The
    method is pressure-robust: a gradient in the forcing changes the pressure alone. The first solve
    builds the factors or the preconditioner, and later ones reuse them.

    Args:
        complex_: A complex in 2D, in 3D or on a surface.
        viscosity: ν, a positive number.
        boundary: `no_slip`, `free_slip`, `slip`, `outflow` or a `Wall` with data; or those by
            boundary name, with `*` for the rest.
        solves: About how many forcings to expect. For many, a costlier preparation pays.
        axisymmetric: Whether the mesh is the meridian of a body of revolution, with the radius x.

    Examples:
        Poiseuille flow under a force f has the speed `f y (1 − y) / 2`:

        >>> from mimetic_engine import DeRhamComplex, Stokes, box
        >>> channel = box([(0, 1), (0, 1)], [2, 2], periodic=[True, False])
        >>> operator = Stokes(DeRhamComplex(channel, order=3), boundary="no_slip")
        >>> [float(operator.solve((f, 0)).velocity([[0.3, 0.5]])[0, 0].round(12)) for f in (1, 8)]
        [0.125, 1.0]
    """

    @blas_threads()
    def __init__(
        self,
        complex_: DeRhamComplex,
        *,
        viscosity: float = 1.0,
        boundary: Walls = "no_slip",
        solves: int = 30,
        axisymmetric: bool = False,
    ) -> None:
        complex_ = revolved_for(complex_, 2, axisymmetric)
        self.complex, self.viscosity = complex_, float(real(viscosity, "the viscosity"))
        if not self.viscosity > 0:
            raise InputError(f"the viscosity must be positive, not {viscosity:g}")
        self._walls = walls = WallConditions(complex_, boundary)
        warn_of_lowest_order(complex_, 1)
        walls.warn_of_shape()
        self._solver = walls.solver(checked_solves(solves))
        self._forces = WallForces(walls)
        self._data = walls.data(self._solver.hodge)
        self._cache = QuadratureCache() if solves > 1 else NO_CACHE

    def solve(
        self, forcing: FieldLike | Form | None = None, *, boundary: Walls | None = None
    ) -> Flow:
        """Solve for one forcing.

        Args:
            forcing: The force on each unit of volume: a field, a number or a formula for each
                component, a 1-form, or a form like a flow's `velocity`. It is zero by default.
            boundary: Other data for this solve, on walls of the same kinds as the operator's.
        """
        return self.solve_many([forcing], boundary=boundary)[0]

    @blas_threads()
    def solve_many(
        self, forcings: Iterable[FieldLike | Form | None], *, boundary: Walls | None = None
    ) -> list[Flow]:
        """Solve for several forcings side by side, which costs less than one `solve` for each."""
        walls, data = self._walls, self._data
        if boundary is not None:
            walls = WallConditions(self.complex, boundary)
            for kind in ("velocity", "slip", "free_slip"):
                if not np.array_equal(walls.facets(kind), self._walls.facets(kind)):
                    raise InputError(
                        "a solve can change the walls' data, but not their kinds; "
                        "for those, make another Stokes"
                    )
            data = walls.data(self._solver.hodge)
        blocks = in_blocks(forcings, self.complex.cells[1])
        return [flow for block in blocks for flow in self._solve(block, walls, data)]

    def _resisted(self, load: Array) -> Array:
        """Remove the part of a load that would accelerate the fluid for ever."""
        if not len(self._solver.kernel):
            return load
        mass = self.complex.mass(self.complex.mesh.dimension - 1)
        size = np.linalg.norm(self._solver.kernel @ load)
        if size > self._solver.kernel_error * mass.size_of(load):
            warn(
                f"the forcing has a {self._solver.kernel_name} part of L² norm {size:.6g}. No wall "
                "resists it, so no steady flow can match it, and it was removed"
            )
        return load - mass @ self._solver.kernel_part(load)

    def _solve(self, forcings: list[Any], walls: WallConditions, data: WallData) -> list[Flow]:
        complex_, n = self.complex, self.complex.mesh.dimension
        load = side_by_side(
            [
                self._resisted(data.pressure + forcing_load(complex_, f, self._cache))
                for f in forcings
            ]
        )
        velocity, vorticity, gradient = self._solver.solve(
            load / self.viscosity, data.normal_velocity, data.vorticity, data.tangential_velocity
        )
        pressure = self._solver.hodge.derivative_for(n - 1, -self.viscosity * gradient)
        scalar = self._solver.hodge.mass(n)
        flows = []
        for u, omega, p, b in zip(
            *map(columns_of, (velocity, vorticity, pressure, load)), strict=True
        ):
            forms = complex_.form(n - 1, u, "flux"), complex_.form(n - 2, omega)
            moments = scalar @ (p + data.level)
            loads = partial(_loads, self._forces, walls, data, self.viscosity, *forms, moments, b)
            flows.append(Flow(*forms, form_in(complex_, scalar, p + data.level), _loads=loads))
        return flows


def _loads(
    measure: WallForces,
    walls: WallConditions,
    data: WallData,
    viscosity: float,
    u: Form,
    omega: Form,
    moments: Array,
    load: Array,
) -> Loads:
    """Measure the forces of a flow, given its pressure's moments and the load that drove it."""
    complex_, k = u.complex, u.degree
    friction = viscosity * (complex_.mass(k) @ omega.d().cochain)
    reaction = load - data.pressure - friction + complex_.incidence(k).T @ moments
    return measure(u, omega, reaction, viscosity, data.tangential_velocity, walls=walls)


def stokes(
    complex_: DeRhamComplex,
    forcing: FieldLike | Form | None = None,
    *,
    viscosity: float = 1.0,
    boundary: Walls = "no_slip",
    axisymmetric: bool = False,
) -> Flow:
    """Solve `ν curl curl u + grad p = f` with `div u = 0`, once.

    The method is pressure-robust: a gradient in the forcing changes the pressure alone.

    Args:
        complex_: A complex in 2D, in 3D or on a surface.
        forcing: f, as `Stokes.solve` takes it. It is zero by default.
        viscosity: ν, a positive number.
        boundary: The walls, as `Stokes` takes them.
        axisymmetric: Whether the mesh is the meridian of a body of revolution, with the radius x.

    Returns:
        The velocity, the vorticity and the pressure.

    Examples:
        Couette flow under a sliding lid is `u = (y, 0)`:

        >>> from mimetic_engine import DeRhamComplex, Wall, box, stokes
        >>> c = DeRhamComplex(box([(0, 1), (0, 1)], [2, 2], periodic=[True, False]), order=2)
        >>> flow = stokes(c, boundary={"ymax": Wall("velocity", (1, 0))})
        >>> flow.velocity.distance(lambda x, y: (y, 0)) < 1e-12
        True
    """
    return Stokes(
        complex_, viscosity=viscosity, boundary=boundary, solves=1, axisymmetric=axisymmetric
    ).solve(forcing)
