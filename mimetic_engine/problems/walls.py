"""Boundary conditions of incompressible flow, turned into traces and loads."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, get_args

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.condition_names import WallName
from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.frames import Proxy
from mimetic_engine.problems.inputs import FieldLike, as_field, by_boundary, job_entries
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.spaces import boundary_loads, loads
from mimetic_engine.spaces.discretisation import joined_facets
from mimetic_engine.spaces.reduction import Integrals


@dataclass(frozen=True)
class Wall:
    """A boundary condition of a flow, with its data. What is not given is zero.

    Each datum is a function of the coordinates, or a number or a formula for each component.

    Attributes:
        kind: `velocity` or `no_slip` takes the whole velocity. `slip` takes its normal part and
            the tangential vorticity. `outflow` takes its tangential part and the pressure.
        velocity: The velocity on the wall.
        vorticity: The vorticity there, for `slip`.
        pressure: The pressure there, for `outflow`.
    """

    kind: WallName
    velocity: FieldLike | None = None
    vorticity: FieldLike | None = None
    pressure: FieldLike | None = None


Walls = str | Wall | Mapping[str, Any]
"""A name, a `Wall` or a job's `{"type": …, "value": …}`; or those by boundary name."""


class WallData(NamedTuple):
    """The walls' data: two traces, or None where they are zero, and two loads.

    `pressure` is the load of the given pressures less their mean, whose n-cochain is `level`.
    """

    normal_velocity: Array | None
    vorticity: Array | None
    tangential_velocity: Array
    pressure: Array
    level: Array | float


def _wall(given: Any) -> Wall:
    if isinstance(given, Mapping):
        kind, velocity, pressure = job_entries(given, "value", "pressure")
        given = Wall(kind, velocity, pressure=pressure)
    elif isinstance(given, str) and given != "velocity":
        given = Wall(given)  # type: ignore[arg-type]
    if not isinstance(given, Wall) or given.kind not in get_args(WallName):
        name = given.kind if isinstance(given, Wall) else given
        raise InputError(f"a wall is 'no_slip', 'slip', 'outflow' or a Wall, not {name!r}")
    return replace(given, kind="velocity") if given.kind == "no_slip" else given


class WallConditions:
    """The condition on each part of a flow's boundary.

    Attributes:
        impermeable: The facets on which the normal velocity is given.
        slip: Those among them on which the tangential velocity is free.
    """

    def __init__(self, complex_: DeRhamComplex, given: Walls) -> None:
        self._complex, mesh = complex_, complex_.mesh
        if mesh.dimension < 2:
            raise InputError("Stokes flow needs a domain of two or three dimensions")
        mesh.require_orientation("Stokes flow")
        named = {name: _wall(wall) for name, wall in by_boundary(given, mesh).items()}
        self._shares = mesh.on_boundaries(named, Wall("velocity"))
        self.impermeable, self.slip = self.facets("velocity", "slip"), self.facets("slip")

    def facets(self, *kinds: str) -> Index:
        """Return the facets of the walls of these kinds."""
        return joined_facets(facets for facets, wall in self._shares if wall.kind in kinds)

    def data(self, hodge: Hodge) -> WallData:
        """Integrate the data. `hodge` belongs to the `impermeable` facets."""
        complex_, n = self._complex, self._complex.mesh.dimension

        def values(given: FieldLike, k: int, proxy: Proxy) -> tuple[loads.Values, Proxy]:
            field = as_field(given, complex_.mesh)
            return loads.values_of(complex_, field, complex_.components(k, proxy)), proxy

        normal, vorticity, tangential, pressure = [], [], [], []
        for facets, wall in self._shares:
            if wall.velocity is not None:
                u = values(wall.velocity, n - 1, "flux")
                if wall.kind != "outflow":
                    normal.append(
                        (facets, boundary_loads.facet_integrals(complex_, n - 1, facets, *u))
                    )
                if wall.kind != "slip":
                    tangential.append(
                        (facets, boundary_loads.facet_loads(complex_, n - 2, facets, *u))
                    )
            if wall.vorticity is not None and wall.kind == "slip":
                omega = values(wall.vorticity, n - 2, "cartesian")
                integrals = boundary_loads.facet_integrals(complex_, n - 2, facets, *omega)
                vorticity.append((facets, integrals.values))
            if wall.pressure is not None and wall.kind == "outflow":
                p = values(wall.pressure, n, "density")
                pressure.append((facets, boundary_loads.facet_loads(complex_, n - 1, facets, *p)))
        pressure_load = boundary_loads.boundary_load(complex_, n - 1, pressure)
        level: Array | float = 0.0
        if pressure:
            pressure_load, level = hodge.without_level(pressure_load)
        return WallData(
            _normal_velocity(hodge, normal) if normal else None,
            boundary_loads.boundary_cochain(complex_, n - 2, vorticity) if vorticity else None,
            boundary_loads.boundary_load(complex_, n - 2, tangential),
            -pressure_load,
            level,
        )


def _normal_velocity(hodge: Hodge, pieces: list[tuple[Index, Integrals]]) -> Array:
    """Return the fluxes through the walls. Where nothing can flow out, they must add up to zero."""
    complex_ = hodge.complex
    n = complex_.mesh.dimension
    flux = boundary_loads.boundary_cochain(complex_, n - 1, [(f, own.values) for f, own in pieces])
    quadrature_error = sum(float(own.scale @ (1e-10 + own.roughness)) for _, own in pieces) * 2 ** (
        n - 1
    )
    for cells in hodge.enclosed:
        outward = complex_.incidence(n - 1)[cells].sum(axis=0)
        net = float(np.sum(outward * flux))
        if abs(net) > quadrature_error:
            raise InputError(
                f"the boundary velocities have a net flux of {net:.6g} out of the domain, which an "
                "incompressible flow cannot have; balance them, or make one boundary an outflow"
            )
        if net:
            flux -= net * outward * np.abs(flux) / np.sum(np.abs(outward * flux))
    return flux
