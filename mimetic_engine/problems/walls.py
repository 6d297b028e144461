"""Boundary conditions of incompressible flow, turned into traces and loads."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, get_args

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.condition_names import WallName
from mimetic_engine.errors import InputError, place, warn
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.frames import Proxy
from mimetic_engine.problems.axisymmetry import warn_of_axis
from mimetic_engine.problems.inputs import FieldLike, as_field, by_boundary, job_entries
from mimetic_engine.solvers.free_slip import FreeSlipSolver
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.solvers.sliding import SlidingWalls
from mimetic_engine.solvers.streamfunction import StokesSolver
from mimetic_engine.spaces import boundary_loads, loads
from mimetic_engine.spaces.discretisation import joined_facets
from mimetic_engine.spaces.reduction import Integrals

SLIDING = "slip", "free_slip"


@dataclass(frozen=True)
class Wall:
    """A boundary condition of a flow, with its data. What is not given is zero.

    Each datum is a function of the coordinates, or a number or a formula for each component.

    Attributes:
        kind: `velocity` or `no_slip` takes the whole velocity. `slip` takes its normal part and
            the tangential vorticity. `outflow` takes its tangential part and the pressure.
            `free_slip` has no normal velocity and no shear stress; given both the velocity and the
            vorticity of a flow, it has that flow's.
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


def as_wall(given: Any) -> Wall:
    """Return the `Wall` that a name or a job's condition stands for."""
    if isinstance(given, Mapping):
        kind, velocity, pressure = job_entries(given, "value", "pressure")
        given = Wall(kind, velocity, pressure=pressure)
    elif isinstance(given, str) and given != "velocity":
        given = Wall(given)  # type: ignore[arg-type]
    if not isinstance(given, Wall) or given.kind not in get_args(WallName):
        name = given.kind if isinstance(given, Wall) else given
        raise InputError(
            f"a wall is 'no_slip', 'free_slip', 'slip', 'outflow' or a Wall, not {name!r}"
        )
    if given.kind == "free_slip" and (given.velocity is None) != (given.vorticity is None):
        raise InputError(
            "`free_slip` takes no data, or both the velocity and the vorticity of a flow"
        )
    return replace(given, kind="velocity") if given.kind == "no_slip" else given


class WallConditions:
    """The condition on each part of a flow's boundary.

    Attributes:
        impermeable: The facets on which the normal velocity is given.
        slip: Those among them on which the tangential velocity is free. They include the axis.
        sliding: Those walls' traces and curvature.
        shares: Each `Wall`, after its facets.
    """

    def __init__(self, complex_: DeRhamComplex, given: Walls) -> None:
        self.complex, mesh = complex_, complex_.mesh
        if mesh.dimension < 2:
            raise InputError("a flow needs a domain of two or three dimensions")
        mesh.require_orientation("a flow")
        named = {name: as_wall(wall) for name, wall in by_boundary(given, mesh).items()}
        self.shares = mesh.on_boundaries(named, Wall("velocity"))
        for name in sorted(named.keys() & mesh.interfaces.keys()):
            warn(
                f"a part of {name!r} lies inside the domain, and the flow passes through that "
                "part; for a thin wall the mesh needs a slit, kept by `merge`: false"
            )
        warn_of_axis(mesh, (name for name, wall in named.items() if wall.kind not in SLIDING))
        self.slip = joined_facets([self.facets(*SLIDING), mesh.axis_facets])
        self.impermeable = joined_facets([self.facets("velocity"), self.slip])
        self.sliding = SlidingWalls(complex_, self.facets(*SLIDING), self.facets("free_slip"))

    def facets(self, *kinds: str) -> Index:
        """Return the facets of the walls of these kinds."""
        return joined_facets(facets for facets, wall in self.shares if wall.kind in kinds)

    def solver(self, solves: int = 1) -> StokesSolver:
        """Return the inverse of the Stokes operator with these walls, for about so many loads."""
        if self.sliding.curved:
            return FreeSlipSolver(self.complex, self.impermeable, self.slip, self.sliding, solves)
        return StokesSolver(self.complex, self.impermeable, self.slip, solves)

    def warn_of_shape(self) -> None:
        """Warn where a wall's shape makes its condition mean something else than it seems to."""
        sliding, mesh = self.sliding, self.complex.mesh
        plain = joined_facets(f for f, w in self.shares if w.kind == "slip" and w.vorticity is None)
        for name, facets in mesh.boundaries.items():
            if (
                len(own := np.intersect1d(facets, plain))
                and sliding.shape.bend(np.isin(sliding.facets, own)) > 0.01
            ):
                warn(
                    f"the wall {name!r} is curved. There `slip` means no vorticity, which still "
                    "shears the fluid; for a wall without shear stress, use `free_slip`"
                )
        if not sliding.free.any():
            return
        if (kink := np.degrees(sliding.shape.kinks[sliding.free].max())) > 3:
            warn(
                f"a `free_slip` wall has kinks of up to {kink:.0f}° between its elements, and was "
                "taken for a smooth curve through them. Curved elements would be more accurate; "
                "if the kinks are real, refine the mesh at them"
            )
        if len(corners := sliding.shape.reentrant):
            warn(
                f"a `free_slip` wall has a sharp corner that points into the fluid, at "
                f"{place(corners[0])}. The flow turns it with infinite speed and no vorticity, "
                "unlike a flow round a rounded corner; round it in the mesh"
            )

    def data(self, hodge: Hodge) -> WallData:
        """Integrate the data. `hodge` belongs to the `impermeable` facets."""
        complex_, n = self.complex, self.complex.mesh.dimension

        def values(given: FieldLike, k: int, proxy: Proxy) -> tuple[loads.Values, Proxy]:
            field = as_field(given, complex_.mesh)
            return loads.values_of(complex_, field, complex_.components(k, proxy)), proxy

        normal, vorticity, tangential, pressure = [], [], [], []
        for facets, wall in self.shares:
            if wall.velocity is not None:
                u = values(wall.velocity, n - 1, "flux")
                if wall.kind != "outflow":
                    normal.append(
                        (facets, boundary_loads.facet_integrals(complex_, n - 1, facets, *u))
                    )
                # Where the wall slips, what is found of the tangential velocity is added to this.
                tangential.append((facets, boundary_loads.facet_loads(complex_, n - 2, facets, *u)))
            if wall.vorticity is not None and wall.kind in SLIDING:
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
