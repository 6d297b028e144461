"""Boundary conditions of the Hodge Laplacian, turned into traces and loads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mimetic_engine.arrays import Array, Field, Index
from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.frames import Proxy
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.solvers.mixed import BoundaryData
from mimetic_engine.spaces import loads
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.loads import Values


@dataclass(frozen=True)
class Condition:
    """The conditions of `kind` hold for `u − g`. What is not given is zero.

    `absolute` uses `value` (g) and `derivative` (dg). `relative` uses `value` and `codifferential`
    (d*g; at top degree, the vector −grad g). For degrees 0 and n, `normal_flux` gives the outward
    `−K grad u · n` directly: it is `absolute` at degree 0, and `relative` at degree n.
    """

    kind: Literal["absolute", "relative"]
    value: Field | None = None
    derivative: Field | None = None
    codifferential: Field | None = None
    normal_flux: Field | None = None


Conditions = str | Condition | Mapping[str, str | Condition]


class Boundaries:
    """The conditions on each part of the boundary, for k-forms."""

    def __init__(
        self, complex_: DeRhamComplex, k: int, given: Conditions, coefficient: Coefficient | None
    ) -> None:
        self._complex, self._k, self._coefficient = complex_, k, coefficient
        self._top = k == complex_.mesh.dimension
        named = {
            name: Condition(value) if isinstance(value, str) else value  # type: ignore[arg-type]
            for name, value in (given if isinstance(given, Mapping) else {"*": given}).items()
        }
        self.relative = complex_.relative_facets({name: c.kind for name, c in named.items()})
        self._shares = complex_.mesh.on_boundaries(named, Condition("absolute"))
        takes_flux = "absolute" if k == 0 else "relative" if self._top else None
        if any(c.normal_flux and c.kind != takes_flux for c in named.values()):
            raise InputError("a given flux is absolute for 0-forms, or relative at top degree")

    def _of(self, kind: str) -> list[tuple[Index, Condition]]:
        return [share for share in self._shares if share[1].kind == kind]

    def _values(self, k: int, field: Field, proxy: Proxy | None = None) -> tuple[Values, Proxy]:
        proxy = proxy or self._complex.proxy_of(k, field)
        return loads.values_of(self._complex, field, self._complex.components(k, proxy)), proxy

    def _weighted(self, k: int, field: Field, proxy: Proxy | None = None) -> tuple[Values, Proxy]:
        """The coefficient times a field."""
        (plain, proxy), coefficient = self._values(k, field, proxy), self._coefficient
        if coefficient is None:
            return plain, proxy

        def values(elements: Elements, axes: Sequence[Array]) -> Vector:
            return coefficient.times(elements, axes, plain(elements, axes))

        return values, proxy

    def _outward(self, flux: Field, sign: float = 1.0) -> Values:
        size = loads.values_of(self._complex, flux, 1)
        return loads.along_normal(self._complex, lambda *grid: [sign * size(*grid)[0]])

    def natural(self) -> list[tuple[Index, Array]]:
        """`v ↦ ∫ tr v ∧ tr ⋆(K dg)` on the absolute boundary, as `facet_loads`."""
        result: list[tuple[Index, Array]] = []
        for facets, condition in [] if self._top else self._of("absolute"):
            data: tuple[Values, Proxy]
            if condition.normal_flux is not None:
                data = self._outward(condition.normal_flux, -1.0), "cartesian"
            elif condition.derivative is not None:
                data = self._weighted(self._k + 1, condition.derivative)
            else:
                continue
            result.append((facets, loads.facet_loads(self._complex, self._k, facets, *data)))
        return result

    def data(self, mixed: bool) -> BoundaryData:
        complex_, k = self._complex, self._k
        traces, fluxes, outer = [], [], []
        for facets, condition in self._of("relative"):
            if condition.value is not None and not self._top:
                value = self._values(k, condition.value)
                traces.append((facets, loads.facet_integrals(complex_, k, facets, *value).values))
            if mixed and (flux := self._flux(condition)) is not None:
                fluxes.append(
                    (facets, loads.facet_integrals(complex_, k - 1, facets, *flux).values)
                )
        for facets, condition in self._of("absolute"):
            if mixed and condition.value is not None:
                value = self._values(k, condition.value)
                outer.append((facets, loads.facet_loads(complex_, k - 1, facets, *value)))
        return BoundaryData(
            loads.boundary_cochain(complex_, k, traces) if traces else None,
            loads.boundary_cochain(complex_, k - 1, fluxes) if fluxes else None,
            loads.boundary_load(complex_, k - 1, outer) if outer else None,
        )

    def _flux(self, condition: Condition) -> tuple[Values, Proxy] | None:
        if condition.normal_flux is not None:
            return self._outward(condition.normal_flux), "flux"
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
