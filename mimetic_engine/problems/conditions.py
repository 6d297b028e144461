"""Boundary conditions of the Hodge Laplacian, turned into traces and loads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Field, Index
from mimetic_engine.condition_names import FLUX_NAMES, ConditionName, Kind, resolve
from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.frames import Proxy
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.problems.inputs import FieldLike, as_field, by_boundary, job_entries
from mimetic_engine.solvers.mixed import BoundaryData
from mimetic_engine.spaces import boundary_loads, loads
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.loads import Values


@dataclass(frozen=True)
class Condition:
    """A boundary condition with its data. What is not given is zero.

    Each datum is a function of the coordinates, or a number or a formula for each component.

    Attributes:
        kind: For a scalar, `dirichlet` or `value` gives u; `flux` gives the outward
            `−K grad u · n`; and `neumann` gives `K ∂u/∂n`. For a vector, `tangential` or `normal`
            gives that part of it. For any degree, `absolute` and `relative` hold for `u − g`.
        value: What the kind gives, or g.
        derivative: dg, where the condition is absolute.
        codifferential: d*g, where it is relative; at top degree, the vector `−grad g`.
        normal_flux: The outward `−K grad u · n`, where the condition is absolute at degree 0, or
            relative at degree n.

    Examples:
        A rod that is held at 1 at one end, and loses a flux of 3 at the other:

        >>> from mimetic_engine import Condition, DeRhamComplex, box, solve
        >>> ends = {"xmin": Condition("dirichlet", 1), "xmax": Condition("flux", 3)}
        >>> rod = DeRhamComplex(box([(0, 1)], [1]), order=2)
        >>> solve(rod, 0, boundary=ends).solution([[1.0]]).round(12)
        array([[-2.]])
    """

    kind: ConditionName
    value: FieldLike | None = None
    derivative: FieldLike | None = None
    codifferential: FieldLike | None = None
    normal_flux: FieldLike | None = None


Conditions = str | Condition | Mapping[str, Any]
"""A name, a `Condition` or a job's `{"type": …, "value": …}`; or those by boundary name."""


class _Resolved(NamedTuple):
    """A condition in the terms of forms, with each datum as a function."""

    kind: Kind
    value: Field | None = None
    derivative: Field | None = None
    codifferential: Field | None = None
    normal_flux: Field | None = None
    sign: float = 1.0
    """What `normal_flux` is multiplied by."""


def _resolved(given: Any, k: int, mesh: Mesh) -> _Resolved:
    if isinstance(given, str):
        given = {"type": given}
    if isinstance(given, Mapping):
        given = Condition(*job_entries(given, "value"))
    if not isinstance(given, Condition):
        raise InputError(
            f"a boundary condition is a name or a Condition, not {type(given).__name__}; "
            'for a value, write Condition("dirichlet", value)'
        )
    data = given.value, given.derivative, given.codifferential, given.normal_flux
    fields: list[Any] = [None if datum is None else as_field(datum, mesh) for datum in data]
    condition = _Resolved(resolve(given.kind, k, mesh.dimension), *fields)
    if given.kind not in FLUX_NAMES or (flux := condition.value) is None:
        return condition
    if condition.normal_flux is not None:
        raise InputError(f"`{given.kind}` takes its flux as `value` or as `normal_flux`, not both")
    return _Resolved(
        condition.kind, normal_flux=flux, sign=-1.0 if given.kind == "neumann" else 1.0
    )


class BoundaryConditions:
    """The conditions on each part of the boundary for k-forms, as traces and loads.

    Attributes:
        relative: The facets on which the trace is given.
        data: The given traces; if `mixed`, those of σ too.
        natural: `v ↦ ∫ tr v ∧ tr ⋆(K dg)` on the absolute boundary, as `facet_loads`.
        natural_load: The sum of those, or None.
    """

    def __init__(
        self,
        complex_: DeRhamComplex,
        k: int,
        given: Conditions,
        coefficient: Coefficient | None,
        mixed: bool,
    ) -> None:
        self._complex, self._k, self.coefficient = complex_, k, coefficient
        mesh, self._top = complex_.mesh, k == complex_.mesh.dimension
        named = {name: _resolved(each, k, mesh) for name, each in by_boundary(given, mesh).items()}
        self.relative = complex_.relative_facets({name: c.kind for name, c in named.items()})
        self._shares = mesh.on_boundaries(named, _Resolved("absolute"))
        takes_flux = "absolute" if k == 0 else "relative" if self._top else None
        if any(c.normal_flux and c.kind != takes_flux for c in named.values()):
            raise InputError("a given flux is absolute for 0-forms, or relative at top degree")
        self.data, self.natural = self._data(mixed), self._natural()
        self.natural_load = (
            boundary_loads.boundary_load(complex_, k, self.natural) if self.natural else None
        )

    def _of(self, kind: str) -> list[tuple[Index, _Resolved]]:
        return [share for share in self._shares if share[1].kind == kind]

    def _values(self, k: int, field: Field, proxy: Proxy | None = None) -> tuple[Values, Proxy]:
        proxy = proxy or self._complex.proxy_of(k, field)
        return loads.values_of(self._complex, field, self._complex.components(k, proxy)), proxy

    def _weighted(self, k: int, field: Field, proxy: Proxy | None = None) -> tuple[Values, Proxy]:
        """Return the coefficient times a field."""
        (plain, proxy), coefficient = self._values(k, field, proxy), self.coefficient
        if coefficient is None:
            return plain, proxy

        def values(elements: Elements, axes: Sequence[Array]) -> Vector:
            return coefficient.times(elements, axes, plain(elements, axes))

        return loads.FieldValues(field, values), proxy

    def _outward(self, flux: Field, sign: float = 1.0) -> Values:
        size = loads.values_of(self._complex, flux, 1)
        return boundary_loads.along_normal(self._complex, size, sign)

    def _natural(self) -> list[tuple[Index, Array]]:
        result: list[tuple[Index, Array]] = []
        for facets, condition in [] if self._top else self._of("absolute"):
            data: tuple[Values, Proxy]
            if condition.normal_flux is not None:
                data = self._outward(condition.normal_flux, -condition.sign), "cartesian"
            elif condition.derivative is not None:
                data = self._weighted(self._k + 1, condition.derivative)
            else:
                continue
            result.append(
                (facets, boundary_loads.facet_loads(self._complex, self._k, facets, *data))
            )
        return result

    def _data(self, mixed: bool) -> BoundaryData:
        complex_, k = self._complex, self._k
        traces, fluxes, outer = [], [], []
        for facets, condition in self._of("relative"):
            if condition.value is not None and not self._top:
                value = self._values(k, condition.value)
                traces.append(
                    (facets, boundary_loads.facet_integrals(complex_, k, facets, *value).values)
                )
            if mixed and (flux := self._flux(condition)) is not None:
                fluxes.append(
                    (facets, boundary_loads.facet_integrals(complex_, k - 1, facets, *flux).values)
                )
        for facets, condition in self._of("absolute"):
            if mixed and condition.value is not None:
                value = self._values(k, condition.value)
                outer.append((facets, boundary_loads.facet_loads(complex_, k - 1, facets, *value)))
        return BoundaryData(
            boundary_loads.boundary_cochain(complex_, k, traces) if traces else None,
            boundary_loads.boundary_cochain(complex_, k - 1, fluxes) if fluxes else None,
            boundary_loads.boundary_load(complex_, k - 1, outer) if outer else None,
        )

    def _flux(self, condition: _Resolved) -> tuple[Values, Proxy] | None:
        if condition.normal_flux is not None:
            return self._outward(condition.normal_flux, condition.sign), "flux"
        if condition.codifferential is None:
            return None
        if self._top:
            return self._weighted(self._k - 1, condition.codifferential, "flux")
        return self._values(self._k - 1, condition.codifferential)


def totals_by_name(complex_: DeRhamComplex, per_facet: Array) -> dict[str, float]:
    """Add up one value for each of the complex's `boundary_facets` over each named boundary."""
    mesh = complex_.mesh
    return {
        name: float(per_facet[np.searchsorted(mesh.complex.boundary_facets, facets)].sum())
        for name, facets in mesh.boundaries.items()
    }
