"""What drives a flow: its forcing and its walls' data, as cochains and loads at any time."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Field, Index
from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.formula.unsteady import at_time, is_unsteady, separated
from mimetic_engine.linalg.tensors import is_zero
from mimetic_engine.problems.forces import WallForces
from mimetic_engine.problems.inputs import FieldLike, as_field, by_boundary
from mimetic_engine.problems.navier_stokes.openings import Openings
from mimetic_engine.problems.stokes import forcing_load
from mimetic_engine.problems.walls import SLIDING, Wall, WallConditions, Walls, as_wall
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.solvers.masses import masses_for
from mimetic_engine.spaces.boundary_loads import boundary_load, facet_loads
from mimetic_engine.spaces.discretisation import joined_facets
from mimetic_engine.spaces.loads import values_of
from mimetic_engine.spaces.quadrature_cache import NO_CACHE, QuadratureCache

_DATA = "velocity", "vorticity", "pressure"


class Data(NamedTuple):
    """The data at one time. Each is an array, or a plain 0 where there is none.

    Attributes:
        lift: A velocity with no divergence that has the walls' normal velocities.
        vorticity: The vorticity on the slip walls, as a cochain.
        outer: The load of the walls' tangential velocities on the vorticities.
        given: Those velocities at the points of the openings.
        pressure: The load of the outflows' pressures, less their mean.
        level: That mean, as an n-cochain.
        weighted_lift: M times the lift.
        lift_curl: `δᵀ` of that.
        on_walls: What the data add to the walls' velocity at their nodes.
        force: The forcing's load.
        force_along: That of its part along the walls, where the flow carries its vorticity.
    """

    lift: Any = 0.0
    vorticity: Any = 0.0
    outer: Any = 0.0
    given: Any = 0.0
    pressure: Any = 0.0
    level: Any = 0.0
    weighted_lift: Any = 0.0
    lift_curl: Any = 0.0
    on_walls: Any = 0.0
    force: Any = 0.0
    force_along: Any = 0.0


def combined(weights: Sequence[float] | Array, data: Sequence[Data]) -> Data:
    """Return a weighted sum of data."""
    totals: list[Any] = [None] * len(Data._fields)
    for weight, own in zip(weights, data, strict=True):
        for i, values in enumerate(own):
            if isinstance(values, np.ndarray):
                totals[i] = weight * values if totals[i] is None else totals[i] + weight * values
    return Data(*(0.0 if total is None else total for total in totals))


def tangential_load(complex_: DeRhamComplex, facets: Index, vector: Field | Form) -> Array:
    """Return the load on the vorticities of a vector field's part along some facets."""
    k, m = complex_.mesh.dimension - 2, complex_.mesh.space_dimension
    values = vector.values if isinstance(vector, Form) else values_of(complex_, vector, m)
    return boundary_load(complex_, k, [(facets, facet_loads(complex_, k, facets, values, "flux"))])


def _or_zero(values: Any) -> Any:
    return values if values is not None and np.any(values) else 0.0


class Drive:
    """The forcing and the walls of a flow on a complex. They may change in time.

    Attributes:
        walls: The conditions at the time `start`.
        hodge: The complex with no flux through the impermeable walls.
        openings: The facets through which fluid may leave.
        gauge: Measures the forces on the boundaries.
        unsteady: Whether any datum changes in time.
        carries_vorticity: Whether the flow is plane and `inviscid`, between walls that only keep it
            in. Then ω has no boundary condition, and is carried along the walls too.
    """

    def __init__(
        self,
        complex_: DeRhamComplex,
        forcing: FieldLike | Form | None,
        boundary: Walls,
        start: float = 0.0,
        *,
        inviscid: bool = False,
    ) -> None:
        self.complex, mesh = complex_, complex_.mesh
        if forcing is not None and not isinstance(forcing, Form):
            forcing = as_field(forcing, mesh)
        self.forcing = forcing
        self.boundary = {
            name: _with_fields(as_wall(wall), lambda given: as_field(given, mesh))
            for name, wall in by_boundary(boundary, mesh).items()
        }
        self.moving_walls = is_unsteady(self.boundary)
        self.unsteady = self.moving_walls or is_unsteady(forcing)
        self.walls = WallConditions(complex_, at_time(self.boundary, start))
        shares = [wall for facets, wall in self.walls.shares if len(facets)]
        bare = all(
            wall.kind in SLIDING and wall.velocity is wall.vorticity is None for wall in shares
        )
        self.carries_vorticity = inviscid and bare and mesh.dimension == 2 and not mesh.family
        self.hodge = Hodge(complex_, self.walls.impermeable, masses_for(complex_, mesh.dimension))
        self._cache = QuadratureCache() if is_unsteady(forcing) else NO_CACHE
        first = self._integrated(self.walls)
        self.openings = self._openings(first)
        self.gauge = WallForces(self.walls)
        self._first = self._sampled(first, self.walls)
        self._known: dict[float, Data] = {}

    def _integrated(self, walls: WallConditions) -> Data:
        n, found = self.complex.mesh.dimension, walls.data(self.hodge)
        lift = _or_zero(found.normal_velocity)
        if not is_zero(lift):
            lift = self.hodge.with_divergence(lift, np.zeros(self.complex.cells[n]))
        rest = found.vorticity, found.tangential_velocity, None, found.pressure, found.level
        return Data(lift, *map(_or_zero, rest))

    def _openings(self, first: Data) -> Openings:
        """Find the openings. They are guarded unless a pressure may be meant to push fluid in."""
        complex_, k, walls = self.complex, self.complex.mesh.dimension - 1, self.walls
        outflow = walls.facets("outflow")
        crossed = joined_facets(
            facets
            for facets, wall in walls.shares
            if wall.kind == "velocity" and wall.velocity is not None
        )
        if not self.moving_walls and len(crossed):
            flux = np.broadcast_to(first.lift, complex_.cells[k])
            outward = complex_.incidence(k).sum(axis=0) * flux
            cells = complex_.subdivision.on_facets(k, crossed).cells
            crossed = crossed[(outward[cells] > 1e-9 * np.abs(flux).max()).any(axis=1)]
        outlets = [wall for wall in self.boundary.values() if wall.kind == "outflow"]
        plain = all(wall.velocity is None and not is_unsteady(wall) for wall in outlets)
        mean = self.hodge.mass(k + 1) @ (first.level + np.zeros(complex_.cells[k + 1]))
        level = np.abs(first.pressure).max() <= 1e-12 * np.abs(mean).max()
        fed = self.moving_walls or not is_zero(first.lift)
        facets = joined_facets([outflow, crossed])
        return Openings(complex_, facets, outflow, guarded=bool(plain and level and fed))

    def _sampled(self, data: Data, walls: WallConditions) -> Data:
        velocities = [(f, wall.velocity) for f, wall in walls.shares if wall.velocity is not None]
        if not velocities:
            return data
        if not is_zero(data.lift):
            k = self.complex.mesh.dimension - 1
            weighted = self.complex.mass(k) @ data.lift
            data = data._replace(
                weighted_lift=weighted, lift_curl=self.hodge.d_transposed(k - 1, weighted)
            )
        given = self.openings.given(velocities)  # type: ignore[arg-type]
        return data._replace(
            given=_or_zero(given), on_walls=_or_zero(self.gauge.given_velocity(walls))
        )

    def _of_walls(self, boundary: Mapping[str, Wall]) -> Data:
        walls = WallConditions(self.complex, boundary)
        return self._sampled(self._integrated(walls), walls)

    def _of_forcing(self, forcing: Any) -> Data:
        data = Data(force=forcing_load(self.complex, forcing, self._cache))
        if forcing is None or not self.carries_vorticity:
            return data
        return data._replace(force_along=tangential_load(self.complex, self.walls.slip, forcing))

    @cached_property
    def _wall_terms(self) -> list[tuple[Callable[[float], float], dict[str, Wall]]] | None:
        """The walls as a sum of steady ones times functions of time; None if they are no such."""
        mesh = self.complex.mesh
        counts = mesh.space_dimension, self.complex.components(mesh.dimension - 2), 1
        zeros: dict[str, Any] = {
            datum: as_field([0] * count, mesh) for datum, count in zip(_DATA, counts, strict=True)
        }
        none, steady = {}, {}
        for name, wall in self.boundary.items():
            given = [datum for datum in _DATA if getattr(wall, datum) is not None]
            none[name] = replace(wall, **{datum: zeros[datum] for datum in given})
            changing = [datum for datum in given if is_unsteady(getattr(wall, datum))]
            steady[name] = replace(wall, **{datum: zeros[datum] for datum in changing})
        terms: list[Any] = [(lambda time: 1.0, steady)]
        for name, wall in self.boundary.items():
            for datum in _DATA:
                if is_unsteady(field := getattr(wall, datum)):
                    if (found := separated(field)) is None:
                        return None
                    terms += [
                        (g, none | {name: replace(none[name], **{datum: f})}) for g, f in found
                    ]
        return terms

    @cached_property
    def _wall_data(self) -> list[tuple[Callable[[float], float], Data]] | None:
        if not self.moving_walls:
            return [(lambda time: 1.0, self._first)]
        if self._wall_terms is None:
            return None
        try:
            return [(g, self._of_walls(walls)) for g, walls in self._wall_terms]
        except InputError:  # The terms' net fluxes may cancel in their sum.
            return None

    @cached_property
    def _forces(self) -> list[tuple[Callable[[float], float], Data]] | None:
        terms = separated(self.forcing)
        return terms and [(g, self._of_forcing(field)) for g, field in terms]

    def at(self, time: float) -> Data:
        """Return the data at a time. What does not change is integrated only once."""
        key = time if self.unsteady else 0.0
        if key not in self._known:
            self._known = dict([*self._known.items()][-3:]) | {key: self._summed(time)}
        return self._known[key]

    def walls_data(self, time: float) -> Data:
        """Return the walls' data at a time. The force may be left out."""
        if time in self._known:
            return self._known[time]
        if self._wall_data:
            return _sum_at(self._wall_data, time)
        return self._of_walls(at_time(self.boundary, time))

    def _summed(self, time: float) -> Data:
        if self._forces:
            forced = _sum_at(self._forces, time)
        else:
            forced = self._of_forcing(at_time(self.forcing, time))
        return self.walls_data(time)._replace(force=forced.force, force_along=forced.force_along)


def _sum_at(terms: Sequence[tuple[Callable[[float], float], Data]], time: float) -> Data:
    weights = [factor(time) for factor, _ in terms]
    if not all(map(math.isfinite, weights)):
        raise InputError(f"the forcing or a wall's data is not finite at t = {time:g}")
    return combined(weights, [data for _, data in terms])


def _with_fields(wall: Wall, change: Callable[[Any], Any]) -> Wall:
    given = {name: getattr(wall, name) for name in _DATA}
    return replace(wall, **{name: change(f) for name, f in given.items() if f is not None})
