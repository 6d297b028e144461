"""The conditions of the Hodge Laplacian, turned into traces, loads and terms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Field, Index
from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.formula.field import FormulaField
from mimetic_engine.geometry.frames import Frame, Proxy
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.linalg.tensors import dot
from mimetic_engine.problems.condition_data import Condition as Condition
from mimetic_engine.problems.condition_data import Conditions as Conditions
from mimetic_engine.problems.condition_data import Resolved, Shares, shared_out
from mimetic_engine.problems.floating_parts import floating_parts
from mimetic_engine.problems.sources import Remanence
from mimetic_engine.solvers.floating_fluxes import FloatingLaplacian
from mimetic_engine.solvers.mixed import BoundaryData, Mixed, MixedLaplacian
from mimetic_engine.spaces import boundary_loads, loads
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.discretisation import joined_facets
from mimetic_engine.spaces.facet_mass import FacetMass, vanishes_on
from mimetic_engine.spaces.fields import evaluate
from mimetic_engine.spaces.loads import Values
from mimetic_engine.topology import cube

Pieces = list[tuple[Index, Array]]


class Jump(NamedTuple):
    """The part of a mixed problem's flux that jumps at sheet sources. It lies on one side."""

    elements: Index
    local: Array
    """Its cochain in those elements, `(cell, element)`."""


class BoundaryConditions:
    """The conditions on each boundary and interface for k-forms, as traces, loads and terms.

    Args:
        complex_: The complex.
        k: The degree.
        given: The conditions.
        coefficient: K, unless it is 1.
        mixed: Whether `σ = d*u` is an unknown too.
        remanence: B, if there is one.
        like: The conditions of an operator, from which these may differ in their data alone.

    Attributes:
        complex: What to solve on. At top degree it is slit where the flux jumps by an unknown.
        relative: The facets on which the trace is given.
        transfer: The term of the Robin conditions, or None.
        floating: The parts on which a scalar is one unknown constant.
        inside: The facets of the interfaces that have a condition, on both sides.
        data: The given traces; if `mixed`, those of σ too.
        natural: `v ↦ ∫ tr v ∧ tr ⋆(K dg)` where that is given, as `facet_loads`.
        natural_load: The sum of those, or None.
        jump: At top degree, what the sheet sources add to the flux, or None.
    """

    def __init__(
        self,
        complex_: DeRhamComplex,
        k: int,
        given: Conditions,
        coefficient: Coefficient | None,
        mixed: bool,
        remanence: Remanence | None = None,
        like: "BoundaryConditions | None" = None,
    ) -> None:
        self.complex, self._k, self.coefficient = complex_, k, coefficient
        self.remanence, mesh = remanence, complex_.mesh
        self._top, topology = k == mesh.dimension, mesh.complex
        outer, inner, names = shared_out(given, k, mesh)
        self.inside = topology.both_sides(joined_facets(facets for facets, _ in inner))
        self.named = dict(mesh.boundaries)
        """The facets of each boundary, and of each interface that has a condition."""
        for name in names:
            own = topology.both_sides(mesh.interfaces[name])
            self.named[name] = np.union1d(own, mesh.boundaries.get(name, own))
        takes_flux = "absolute" if k == 0 else "relative" if self._top else None
        if any(c.normal_flux and c.kind != takes_flux for _, c in outer + inner):
            raise InputError("a given flux is absolute for 0-forms, or relative at top degree")
        sheets = [share for share in inner if self._top and share[1].kind == "relative"]
        if self._top:
            inner = [(topology.both_sides(f), c) for f, c in inner if c.kind != "relative"]
        self._shares = [part for share in outer + inner for part in self._insulated(*share)]
        self._slit = joined_facets(facets for facets, _ in inner if self._top)
        self.relative = self._facets("relative")
        if mesh.family == "azimuthal":
            self.relative = np.union1d(self.relative, mesh.axis_facets)
        fixed = self._facets("absolute") if self._top else self.relative
        floating = self._floating()
        self.floating = floating_parts(complex_, floating, fixed)
        self._robin = [(f, c.coefficient) for f, c in self._of("robin") if c.coefficient]
        if like is None:
            self._prepare()
        else:
            self._adopt(like)
        self.data, self.natural, self.jump = self._data(mixed), self._natural(), self._jump(sheets)
        self.natural_load = (
            boundary_loads.boundary_load(complex_, k, self.natural) if self.natural else None
        )

    def _prepare(self) -> None:
        if len(self._slit):
            mesh = self.complex.mesh
            slit = mesh.complex.restricted(np.ones(mesh.element_count, dtype=bool), self._slit)
            self.complex = DeRhamComplex(replace(mesh, complex=slit), self.complex.order)
        self.transfer = self._transfer()

    def _transfer(self) -> FacetMass | None:
        return FacetMass(self.complex, self._robin, resist=self._top) if self._robin else None

    def _adopt(self, like: "BoundaryConditions") -> None:
        """Take over the operator's part of other conditions, and refuse if it differs."""

        def kinds(own: BoundaryConditions) -> list[Index]:
            robin = joined_facets(facets for facets, _ in own._robin)
            return [own.relative, own._slit, robin, *(part.facets for part in own.floating)]

        self.complex, self.transfer, ours = like.complex, like.transfer, kinds(self)
        same = len(ours) == len(kinds(like)) and all(map(np.array_equal, ours, kinds(like)))
        if same and self.transfer:
            pairs = zip(self._robin, like._robin, strict=False)
            same = all(h == g and np.array_equal(a, b) for (a, h), (b, g) in pairs)
            if not same and (own := self._transfer()):
                same = np.allclose(own.diagonal, self.transfer.diagonal, rtol=1e-12, atol=0)
        if not same:
            raise InputError(
                "a solve can change the boundary's data, but not its kinds of condition or a "
                "Robin coefficient; for those, make another HodgeLaplace"
            )

    def levels(
        self, operator: MixedLaplacian, data: BoundaryData, answer: Mixed
    ) -> dict[str, float]:
        """Return a solution's value on each name that floats."""
        if isinstance(operator, FloatingLaplacian):
            values = list(operator.levels(data, answer))
        else:
            cells = self.complex.subdivision
            values = [
                answer.u[cells.on_facets(0, part.facets[:1]).cells[0, 0]] for part in self.floating
            ]
        pairs = zip(self.floating, values, strict=True)
        return {name: float(value) for part, value in pairs for name in part.names}

    def given_values(self) -> list[tuple[Index, tuple[Values, Proxy]]]:
        """Return each g that a condition has, after its facets."""
        shares = self._of("absolute", "relative")
        return [(f, self._values(self._k, c.value)) for f, c in shares if c.value is not None]

    @property
    def absolute(self) -> Index:
        """The facets with that condition, which at top degree gives the value."""
        return self._facets("absolute")

    def _insulated(self, facets: Index, condition: Resolved) -> Shares:
        """Split off the facets where a Robin coefficient is zero, which have a given flux."""
        if condition.coefficient is None:
            return [(facets, condition)]
        zero = vanishes_on(self.complex, condition.coefficient, facets)
        kind: Any = "relative" if self._top else "absolute"
        plain = condition._replace(kind=kind, value=None, coefficient=None)
        return [s for s in ((facets[~zero], condition), (facets[zero], plain)) if len(s[0])]

    def _of(self, *kinds: str) -> Shares:
        return [share for share in self._shares if share[1].kind in kinds]

    def _facets(self, kind: str) -> Index:
        return joined_facets(facets for facets, _ in self._of(kind))

    def _values(self, k: int, field: Field, proxy: Proxy | None = None) -> tuple[Values, Proxy]:
        proxy = proxy or self.complex.proxy_of(k, field)
        return loads.values_of(self.complex, field, self.complex.components(k, proxy)), proxy

    def _weighted(self, k: int, field: Field, proxy: Proxy | None = None) -> tuple[Values, Proxy]:
        """Return `K (dg − B)` for the field dg; at top degree its negative, for `−grad g`."""
        (plain, proxy), coefficient = self._values(k, field, proxy), self.coefficient
        if self.remanence:
            plain = self.remanence.added_to(plain, 1.0 if self._top else -1.0, proxy)

        def values(elements: Elements, axes: Sequence[Array]) -> Vector:
            own = plain(elements, axes)
            return coefficient.times(elements, axes, own) if coefficient else own

        return loads.FieldValues(field, values), proxy

    def _outward(self, flux: Field, sign: float = 1.0) -> Values:
        size = loads.values_of(self.complex, flux, 1)
        return boundary_loads.along_normal(self.complex, size, sign)

    def _floating(self) -> list[tuple[Index, str, float]]:
        """Return the facets and the outflow of each name that floats."""
        groups = []
        for name in dict.fromkeys(condition.name for _, condition in self._of("floating")):
            shares = [share for share in self._of("floating") if share[1].name == name]
            outflow = shares[0][1].outflow
            if outflow is None:
                outflow = sum(self._outflow(*share) for share in shares)
            groups.append((joined_facets(facets for facets, _ in shares), name, outflow))
        return groups

    def _outflow(self, facets: Index, condition: Resolved) -> float:
        """Return the flux of a condition's data through its facets."""
        if self._top and (flux := self._flux(condition)):
            return float(boundary_loads.facet_loads(self.complex, 0, facets, flux[0]).sum())
        if not self._top and condition.derivative is not None:
            data = self._weighted(1, condition.derivative)
            return -float(boundary_loads.facet_loads(self.complex, 0, facets, *data).sum())
        return 0.0

    def _natural(self) -> Pieces:
        complex_, k, result = self.complex, self._k, []
        for facets, condition in [] if self._top else self._of("absolute", "robin"):
            data: list[tuple[Values, Proxy]] = []
            if condition.normal_flux is not None:
                data.append((self._outward(condition.normal_flux, -condition.sign), "cartesian"))
            elif condition.density is not None:
                density = loads.values_of(complex_, condition.density, complex_.components(k))
                data.append((boundary_loads.across_sheet(complex_, k, density), "cartesian"))
            elif condition.derivative is not None:
                data.append(self._weighted(k + 1, condition.derivative))
            if condition.coefficient and condition.value is not None:
                product = _product(condition.coefficient, condition.value)
                data.append((self._outward(product), "cartesian"))
            if data:
                parts = [boundary_loads.facet_loads(complex_, k, facets, *each) for each in data]
                result.append((facets, sum(parts[1:], parts[0])))
        for part in [] if k else self.floating:
            # All its nodes have one equation, so it does not matter how they share the outflow.
            shape = len(part.facets), (complex_.order + 1) ** (complex_.mesh.dimension - 1)
            result.append((part.facets, np.full(shape, -part.outflow / np.prod(shape))))
        return result

    def _data(self, mixed: bool) -> BoundaryData:
        complex_, k = self.complex, self._k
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
        for facets, condition in self._of("absolute", "robin") if mixed else []:
            values = [] if condition.value is None else [self._values(k, condition.value)]
            if condition.coefficient and (flux := self._flux(condition)):
                values.append((self._drop(flux[0], condition.coefficient), "density"))
            outer += [
                (facets, boundary_loads.facet_loads(complex_, k - 1, facets, *v)) for v in values
            ]
        return BoundaryData(
            boundary_loads.boundary_cochain(complex_, k, traces) if traces else None,
            boundary_loads.boundary_cochain(complex_, k - 1, fluxes) if fluxes else None,
            boundary_loads.boundary_load(complex_, k - 1, outer) if outer else None,
            np.array([part.outflow for part in self.floating])
            if self._top and self.floating
            else None,
        )

    def _drop(self, flux: Values, coefficient: Field) -> Values:
        """Return `−flux · n / h`: what the surroundings are warmer than a wall with this flux."""
        geometry, h = self.complex.mesh.geometry, loads.values_of(self.complex, coefficient, 1)

        def values(elements: Elements, axes: Sequence[Array]) -> Vector:
            normal = boundary_loads.unit_normal(Frame(geometry.jacobian(elements, axes)), axes)
            return [-dot(normal, flux(elements, axes)) / h(elements, axes)[0]]

        return values

    def _flux(self, condition: Resolved) -> tuple[Values, Proxy] | None:
        if condition.normal_flux is not None:
            return self._outward(condition.normal_flux, condition.sign), "flux"
        if condition.codifferential is None:
            return None
        if self._top:
            return self._weighted(self._k - 1, condition.codifferential, "flux")
        return self._values(self._k - 1, condition.codifferential)

    def _jump(self, sheets: Shares) -> Jump | None:
        if not sheets:
            return None
        complex_, n = self.complex, self._k
        elements = np.unique(joined_facets(facets for facets, _ in sheets) // (2 * n))
        local = np.zeros((complex_.space(n - 1).local_size, len(elements)))
        for facets, condition in sheets:
            if flux := self._flux(condition):
                cells = cube.facet_cells(n, n - 1, complex_.order)[facets % (2 * n)].T
                values = boundary_loads.facet_integrals(complex_, n - 1, facets, *flux).values
                local[cells, np.searchsorted(elements, facets // (2 * n))] = values
        return Jump(elements, local)


def _product(left: Field, right: Field) -> Field:
    """Multiply two scalar fields. Formulas stay a formula, whose jumps a quadrature finds."""
    if (
        isinstance(left, FormulaField)
        and isinstance(right, FormulaField)
        and (len(right.components), right.coordinates) == (1, left.coordinates)
    ):
        node = left.components[0] * right.components[0]
        return FormulaField([node], left.coordinates, pointers=[right.pointer])
    return lambda *at: evaluate(left, list(at), 1)[0] * evaluate(right, list(at), 1)[0]


def totals_by_name(complex_: DeRhamComplex, per_facet: Array) -> dict[str, float]:
    """Add up one value for each of the complex's `boundary_facets` over each named boundary."""
    mesh = complex_.mesh
    return {
        name: float(per_facet[np.searchsorted(mesh.complex.boundary_facets, facets)].sum())
        for name, facets in mesh.boundaries.items()
    }
