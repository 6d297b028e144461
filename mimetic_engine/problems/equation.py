"""The linear equation behind heat, transport and waves, whose data may change in time.

With `A u = dd*u + d*(K du) + reaction · u + Lᵥu`, each step or steady solve is

    shift · m (u − past) + A u = forcing
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Field
from mimetic_engine.errors import ConvergenceError, InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.formula.unsteady import at_time, is_unsteady, separated
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.problems.condition_data import Condition, Conditions, as_condition
from mimetic_engine.problems.conditions import BoundaryConditions
from mimetic_engine.problems.inputs import (
    FieldLike,
    Regional,
    as_field,
    by_boundary,
    fields_by_region,
    warn_of_lowest_order,
)
from mimetic_engine.problems.operators import Material
from mimetic_engine.problems.shifted import Drive, ShiftedOperator
from mimetic_engine.problems.sources import Forcing, PointSources, discrete_forcing
from mimetic_engine.spaces import loads
from mimetic_engine.spaces.quadrature_cache import NO_CACHE, QuadratureCache

_SOLVES = 300
"""About how many solves to expect with each shift."""
_MOST_PARTS = 24
_DATA = ("value", "derivative", "codifferential", "normal_flux", "coefficient")


@dataclass(frozen=True)
class Given:
    """What a user gives of an equation. `HodgeLaplace` and `evolve` describe the fields."""

    forcing: Forcing = None
    boundary: Conditions = "absolute"
    coefficient: Material | None = None
    reaction: FieldLike | Regional = 0.0
    remanence: FieldLike | Regional | None = None
    sources: PointSources | Callable[[float], PointSources] = ()
    mass: Material | None = None
    velocity: FieldLike | Form | None = None
    operator: str = "laplace"


class _Part(NamedTuple):
    """A forcing's load, or the forcing itself if that is no product, and its factor in time."""

    factor: Callable[[float], float]
    load: Array | Mapping[str, Field]


class Equation:
    """Gives the operator and its data at any time, and prepares what does not change only once.

    Args:
        complex_: The complex.
        k: The degree of u.
        given: The materials and the data.
        start: The first time; None for a steady equation.
    """

    def __init__(self, complex_: DeRhamComplex, k: int, given: Given, start: float | None) -> None:
        complex_.check_degree(k)
        if given.operator not in ("laplace", "curl_curl"):
            raise InputError(f"the operator is 'laplace' or 'curl_curl', not {given.operator!r}")
        if given.operator == "curl_curl" and k == complex_.mesh.dimension:
            raise InputError("at top degree d*d is zero; use the operator 'laplace'")
        warn_of_lowest_order(complex_, k)
        self.complex, self.degree, self._steady, mesh = complex_, k, start is None, complex_.mesh
        self._boundary = {
            name: _with_fields(as_condition(each), mesh)
            for name, each in by_boundary(given.boundary, mesh).items()
        }
        self._materials = {
            name: fields_by_region(value, mesh) if _is_field(name, value) else value
            for name in ("coefficient", "reaction", "remanence", "mass")
            for value in [getattr(given, name)]
        }
        velocity = given.velocity
        self._velocity = velocity if isinstance(velocity, Form | None) else as_field(velocity, mesh)
        self._sources = given.sources if callable(given.sources) else list(given.sources)
        self._forcing, self._curl_curl = given.forcing, given.operator == "curl_curl"
        by_region = not isinstance(given.forcing, Form | None)
        self._fields = fields_by_region(given.forcing, mesh) if by_region else {}
        transfers = [condition.coefficient for condition in self._boundary.values()]
        self._rebuilt = is_unsteady([self._materials, transfers])
        self._carried = is_unsteady(self._velocity)
        self.moving_boundary = is_unsteady(self._boundary)
        """Whether the boundary's data change in time."""
        self._cache = NO_CACHE if self._steady else QuadratureCache()
        if self._steady and is_unsteady(
            [self._boundary, self._materials, self._velocity, self._fields]
        ):
            raise InputError("a formula depends on t, but the problem is steady; use `evolve`")
        self._time = start or 0.0
        self._operator = self._built(self._time)
        self._rebuilt |= self._carried and len(self._operator.inlets) > 0
        self._drives: dict[float, Drive] = {}

    def _built(self, time: float) -> ShiftedOperator:
        return ShiftedOperator(
            self.complex,
            self.degree,
            at_time(self._boundary, time),
            velocity=self._velocity_at(time),
            curl_curl=self._curl_curl,
            solves=1 if self._rebuilt or self._steady else _SOLVES,
            steady=self._steady,
            **at_time(self._materials, time),
        )

    def _velocity_at(self, time: float) -> loads.Values | None:
        velocity, mesh = self._velocity, self.complex.mesh
        if not isinstance(velocity, Form):
            field = velocity and at_time(velocity, time)
            return field and loads.values_of(self.complex, field, mesh.space_dimension)
        if velocity.complex.mesh.complex is not mesh.complex:
            raise InputError("the velocity must be a form on the same mesh")
        if not 0 < velocity.degree < max(mesh.dimension, 2):
            raise InputError(f"the velocity must be a vector, not a {velocity.degree}-form")
        return velocity.with_proxy("flux" if velocity.proxy == "flux" else "cartesian").values

    def operator(self, time: float) -> ShiftedOperator:
        """Return the operator at a time. It serves until that of another time is asked for."""
        if time != self._time and self._rebuilt:
            self._operator = self._built(time)
        elif time != self._time and self._carried:
            self._operator.follow(self._velocity_at(time))
        self._time = time
        return self._operator

    def conditions(self, time: float) -> BoundaryConditions:
        """Return the boundary's conditions at a time."""
        own = self.operator(time) if self._rebuilt else self._operator
        if self._rebuilt or not self.moving_boundary:
            return own.conditions
        return own.with_data(at_time(self._boundary, time))

    @cached_property
    def _parts(self) -> list[_Part]:
        forcing = self._forcing
        if forcing is None or isinstance(forcing, Form):
            return [] if forcing is None else [_Part(lambda time: 1.0, self._load(forcing))]
        if not is_unsteady(fields := self._fields):
            return [_Part(lambda time: 1.0, self._load(fields))]
        sums = {name: separated(field) for name, field in fields.items()}
        if None in sums.values():
            return [_Part(lambda time: 1.0, fields)]
        nothing = dict.fromkeys(fields, [0.0] * self.complex.components(self.degree))
        return [
            _Part(factor, self._load({**nothing, name: field}))
            for name, products in sums.items()
            for factor, field in products or ()
        ]

    def _load(self, forcing: Forcing) -> Array:
        source = discrete_forcing(self.complex, self.degree, forcing, self._cache)
        return self._operator.plain_mass @ source.cochain if isinstance(source, Form) else source

    @cached_property
    def _boundary_parts(self) -> list[tuple[Callable[[float], float], Drive]] | None:
        """What the boundary and the point sources give, as drives with their factors in time."""
        if self._rebuilt or callable(self._sources):
            return None
        operator, boundary = self._operator, self._boundary
        if not self.moving_boundary:
            return [(lambda time: 1.0, operator.drive(operator.conditions, self._sources))]
        sources = self._sources
        moving = {
            (name, datum): field
            for name, condition in boundary.items()
            for datum in _DATA
            if is_unsteady(field := getattr(condition, datum))
        }
        sums = {place: separated(field) for place, field in moving.items()}
        if None in sums.values() or sum(len(each or ()) for each in sums.values()) > _MOST_PARTS:
            return None

        def drive(fields: Mapping[tuple[str, str], Any]) -> Drive:
            conditions = dict(boundary)
            for (name, datum), field in fields.items():
                conditions[name] = replace(conditions[name], **{datum: field})
            return operator.drive(operator.with_data(conditions), sources)

        zeros = {place: [0.0] * len(field.components) for place, field in moving.items()}
        still = drive(zeros)
        return [(lambda time: 1.0, still)] + [
            (factor, drive({**zeros, place: field}).combined(1, still, -1))
            for place, products in sums.items()
            for factor, field in products or ()
        ]

    def drive(self, time: float) -> Drive:
        """Return the right-hand side and the boundary's data at a time."""
        if time not in self._drives:
            if (parts := self._boundary_parts) is None:
                sources = self._sources(time) if callable(self._sources) else self._sources
                conditions = self.conditions(time)
                drive = self._operator.drive(conditions, sources)
            else:
                drive = parts[0][1]
                for factor, other in parts[1:]:
                    drive = drive.combined(1, other, _finite(factor, time, "/boundary"))
            load = drive.load
            for factor, part in self._parts:
                own = part if isinstance(part, np.ndarray) else self._load(at_time(part, time))
                load = load + _finite(factor, time, "/forcing") * own
            self._drives = {
                **dict(list(self._drives.items())[-1:]),
                time: drive._replace(load=load),
            }
        return self._drives[time]

    def cochain_of(self, given: FieldLike | Form | None, time: float, *, project: bool) -> Array:
        """Return the cochain of an initial state: its reduction, or its projection under m."""
        complex_, k, operator = self.complex, self.degree, self.operator(time)
        if given is None:
            return np.zeros(complex_.cells[k])
        if isinstance(given, Form):
            if given.degree != k or given.complex.subdivision is not complex_.subdivision:
                raise InputError(f"the initial state must be a {k}-form of the same complex")
            return given.primal().cochain
        field = at_time(as_field(given, complex_.mesh), time)
        if not project or k == complex_.mesh.dimension:
            return complex_.reduce(k, field).cochain
        times = operator.density.times if operator.density else None
        try:
            return operator.mass.solve(loads.VolumeLoads(complex_, k)(field, times=times))
        except ConvergenceError:
            return complex_.reduce(k, field).cochain


def _finite(factor: Callable[[float], float], time: float, at: str) -> float:
    if not np.isfinite(value := factor(time)):
        message = f"the formula is not finite at t = {time:g}; guard it with where(c, a, b)"
        raise InputError(message, at)
    return value


def _is_field(name: str, value: Any) -> bool:
    return value is not None and not (name == "reaction" and isinstance(value, int | float))


def _with_fields(condition: Condition, mesh: Mesh) -> Condition:
    given = {name: getattr(condition, name) for name in _DATA}
    fields: dict[str, Any] = {n: as_field(v, mesh) for n, v in given.items() if v is not None}
    return replace(condition, **fields)
