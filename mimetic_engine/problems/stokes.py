"""Stokes flow, `ν curl curl u + grad p = f` with `div u = 0` at every point."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from mimetic_engine.arrays import Array, Field, Index
from mimetic_engine.errors import InputError, warn
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.frames import Proxy
from mimetic_engine.geometry.maps import stacked
from mimetic_engine.linalg.threads import blas_threads, map_chunks
from mimetic_engine.polynomials import lobatto
from mimetic_engine.problems.conditions import totals_by_name
from mimetic_engine.problems.decomposition import decompose
from mimetic_engine.problems.fluxes import vector_fluxes
from mimetic_engine.solvers.streamfunction import StokesOperator
from mimetic_engine.spaces import loads


@dataclass(frozen=True)
class Wall:
    """What is not given is zero.

    `velocity` takes the whole velocity; `slip` its normal part and the tangential vorticity;
    `outflow` its tangential part and the pressure.
    """

    kind: Literal["velocity", "slip", "outflow"]
    velocity: Field | None = None
    vorticity: Field | None = None
    pressure: Field | None = None


Walls = str | Wall | Mapping[str, str | Wall]


@dataclass(frozen=True, eq=False)
class Flow:
    velocity: Form
    vorticity: Form
    pressure: Form
    """With zero mean in a body that has no outflow."""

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
        return totals_by_name(self.velocity.complex, vector_fluxes(self.velocity))

    @cached_property
    def streamfunction(self) -> Form | None:
        """In 2D, the ψ with `u = (∂ψ/∂y, −∂ψ/∂x)` that is zero at the lowest, leftmost point."""
        complex_ = self.velocity.complex
        if complex_.mesh.dimension != 2:
            return None
        parts = decompose(self.velocity)
        if parts.harmonic.norm() > 1e-8 * self.velocity.norm():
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


def walls_of(complex_: DeRhamComplex, boundary: Walls) -> list[tuple[Index, Wall]]:
    def wall(given: Any) -> Wall:
        if given == "no_slip":
            return Wall("velocity")
        if isinstance(given, Wall) or given in ("slip", "outflow"):
            return given if isinstance(given, Wall) else Wall(given)
        raise InputError(f"a wall is 'no_slip', 'slip', 'outflow' or a Wall, not {given!r}")

    if complex_.mesh.dimension < 2:
        raise InputError("Stokes flow needs a domain of two or three dimensions")
    complex_.mesh.require_orientation("Stokes flow")
    named = boundary if isinstance(boundary, Mapping) else {"*": boundary}
    return complex_.mesh.on_boundaries({k: wall(v) for k, v in named.items()}, Wall("velocity"))


def operator_for(
    complex_: DeRhamComplex, walls: list[tuple[Index, Wall]], solves: int = 1
) -> StokesOperator:
    def facets(*kinds: str) -> Index:
        chosen = [own for own, wall in walls if wall.kind in kinds]
        return np.sort(np.concatenate([np.zeros(0, dtype=np.intp), *chosen]))

    return StokesOperator(complex_, facets("velocity", "slip"), facets("slip"), solves)


@blas_threads()
def stokes(
    complex_: DeRhamComplex,
    forcing: Field | None = None,
    *,
    viscosity: float = 1.0,
    boundary: Walls = "no_slip",
) -> Flow:
    """The forcing is reduced as a 1-form, so a gradient in it changes the pressure alone."""
    if not viscosity > 0:
        raise InputError(f"the viscosity must be positive, not {viscosity:g}")
    n, walls = complex_.mesh.dimension, walls_of(complex_, boundary)
    operator = operator_for(complex_, walls)
    hodge, mass = operator.hodge, complex_.mass(n - 1)

    def on(field: Field, k: int, proxy: Proxy) -> tuple[loads.Values, Proxy]:
        return loads.values_of(complex_, field, complex_.components(k, proxy)), proxy

    fluxes, spins, slides, pushes = [], [], [], []
    for facets, wall in walls:
        if wall.velocity is not None:
            velocity = on(wall.velocity, n - 1, "flux")
            if wall.kind != "outflow":
                fluxes.append((facets, loads.facet_integrals(complex_, n - 1, facets, *velocity)))
            if wall.kind != "slip":
                slides.append((facets, loads.facet_loads(complex_, n - 2, facets, *velocity)))
        if wall.vorticity is not None and wall.kind == "slip":
            spin = on(wall.vorticity, n - 2, "cartesian")
            spins.append((facets, loads.facet_integrals(complex_, n - 2, facets, *spin).values))
        if wall.pressure is not None and wall.kind == "outflow":
            pressure = on(wall.pressure, n, "density")
            pushes.append((facets, loads.facet_loads(complex_, n - 1, facets, *pressure)))

    load = -loads.boundary_load(complex_, n - 1, pushes)
    if forcing is not None:
        load += loads.wedge_load(
            complex_, 1, complex_.reduce(1, forcing, singular=True).reference_values
        )
    free = operator.kernel @ load
    if np.linalg.norm(free) > 1e-8 * mass.size_of(load):
        warn(
            f"the forcing has a harmonic part of L² norm {np.linalg.norm(free):.6g}. No wall "
            "resists it, so no steady flow can match it, and it was removed"
        )
    load -= mass @ (free @ operator.kernel)
    u, omega, push = operator.solve(
        load / viscosity,
        _wall_flux(operator, fluxes) if fluxes else None,
        loads.boundary_cochain(complex_, n - 2, spins) if spins else None,
        loads.boundary_load(complex_, n - 2, slides),
    )
    pressure_cochain = hodge.derivative_for(n - 1, -viscosity * push)
    return Flow(
        complex_.form(n - 1, u, "flux"),
        complex_.form(n - 2, omega),
        complex_.form(n, pressure_cochain),
    )


def _wall_flux(operator: StokesOperator, pieces: list[tuple[Index, Any]]) -> Array:
    """The given normal velocities. Where nothing can flow out, they must add up to zero."""
    complex_ = operator.hodge.complex
    n = complex_.mesh.dimension
    flux = loads.boundary_cochain(complex_, n - 1, [(f, own.values) for f, own in pieces])
    doubt = sum(float(own.scale @ (1e-10 + own.roughness)) for _, own in pieces) * 2 ** (n - 1)
    for cells in operator.hodge.enclosed:
        outward = complex_.incidence(n - 1)[cells].sum(axis=0)
        net = float(np.sum(outward * flux))
        if abs(net) > doubt:
            raise InputError(
                f"the boundary velocities have a net flux of {net:.6g} out of the domain, which an "
                "incompressible flow cannot have; balance them, or make one boundary an outflow"
            )
        if net:  # No more than the quadrature's error.
            flux -= net * outward * np.abs(flux) / np.sum(np.abs(outward * flux))
    return flux
