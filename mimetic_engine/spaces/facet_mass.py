"""The inner product of traces on some facets, which is the term of a Robin condition."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array, Field, Index, Mask
from mimetic_engine.errors import InputError, place
from mimetic_engine.geometry.maps import Elements, stacked
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.linalg.columns import by_column
from mimetic_engine.linalg.elements import Side, Term
from mimetic_engine.linalg.tensors import contract, dot, outer
from mimetic_engine.polynomials import gauss, lobatto, nodal, nodal_derivative
from mimetic_engine.spaces import adaptive, rough
from mimetic_engine.spaces.boundary_loads import by_side
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.fields import evaluate
from mimetic_engine.spaces.mass import Expansion, Mass
from mimetic_engine.spaces.space import bases_at

_ENDS = np.array([-1.0, 1.0])


def _grid(n: int, axis: int, end: float, xi: Array) -> list[Array]:
    return [np.array([end]) if a == axis else xi for a in range(n)]


def _rate(
    complex_: Discretisation, field: Field, elements: Elements, axes: Sequence[Array]
) -> Array:
    """Evaluate a Robin coefficient, and refuse one that is negative."""
    at = complex_.mesh.geometry.position(elements, axes)
    value, *coordinates = np.broadcast_arrays(evaluate(field, at, 1)[0], *at)
    if value.min() < 0:
        where = place(x.flat[value.argmin()] for x in coordinates)
        raise InputError(
            f"the Robin coefficient is negative at {where}; it is the h of −K grad u·n = h (u − g)",
            getattr(field, "pointer", None),
        )
    return value


def vanishes_on(complex_: Discretisation, field: Field, facets: Index) -> Mask:
    """Tell on which facets a Robin coefficient is zero throughout."""
    xi, result = gauss(2 * complex_.order + 1)[0], np.empty(len(facets), dtype=bool)
    for axis, end, which, elements in by_side(complex_, facets):
        axes = _grid(complex_.mesh.dimension, axis, end, xi)
        values = stacked([_rate(complex_, field, elements, axes)], axes, len(elements))
        result[which] = ~values[0].any(axis=0)
    return result


class FacetMass:
    """`∫ h a b` over facets, for 0-forms; with `resist`, `∫ (a·n)(b·n) / h` for (n−1)-forms.

    Args:
        complex_: The complex.
        shares: Each field h, after its facets.
        resist: Whether this is the term of the mixed method.
    """

    def __init__(
        self, complex_: Discretisation, shares: Sequence[tuple[Index, Field]], *, resist: bool
    ) -> None:
        self._complex, self._resist, self._n = complex_, resist, complex_.mesh.dimension
        self.degree, order = (self._n - 1) * resist, complex_.order
        self.facets = np.concatenate([facets for facets, _ in shares])
        count = min(complex_.fine_gauss_points, max(2 * order + 8, complex_.gauss_points))
        if not all(adaptive.is_gentle(field) for _, field in shares):
            count = max(count, 2 * order + 1)
        self._xi, self._quadrature = gauss(count)
        self.weights = np.concatenate([self._weights(*share) for share in shares], axis=-1)
        """The rule's weights, `(*points, facet)`, with the coefficient and the metric."""
        self.bases = (*bases_at(order, [self._xi])[0], nodal_derivative(lobatto(order), self._xi))
        """The nodal basis, the edge basis and the nodal one's derivative, at the points."""
        self._at_ends = bases_at(order, [_ENDS])[0][0]
        self._cells, self._signs = (
            table.T.reshape(*[order + 1 - resist] * (self._n - 1), -1)
            for table in complex_.subdivision.on_facets(self.degree, self.facets)
        )
        self._places = np.full(2 * self._n * complex_.mesh.element_count, -1)
        self._places[self.facets] = np.arange(len(self.facets))

    def _density(self, field: Field, elements: Index, axes: Sequence[Array], axis: int) -> Array:
        """Return the integrand's weight on a grid in the sides that cross `axis`."""
        geometry = self._complex.mesh.geometry
        frame = frame_of(geometry, elements, axes)
        gradient = [row[axis] for row in frame.gradients]
        area = frame.volume * np.sqrt(dot(gradient, gradient))
        density = _rate(self._complex, field, elements, axes) * area
        if not self._resist and self._complex.mesh.family:
            density = density * frame.pushforward(0, "cartesian")[0][0] ** 2
        if self._resist and not density.all():
            zero = stacked([density == 0], axes, len(elements))[0].any(axis=0)
            raise InputError(
                "the Robin coefficient is zero on only a part of a side of the element at "
                f"{place(geometry.point(int(elements[zero.argmax()])))}, which the mixed method "
                "cannot hold; let the elements follow that part, or use degree 0",
                getattr(field, "pointer", None),
            )
        return 1 / density if self._resist else density

    def _weights(self, facets: Index, field: Field) -> Array:
        """Return the weights. Where h jumps or peaks, they are fitted to its moments."""
        n, geometry, count = self._n, self._complex.mesh.geometry, len(self._xi)
        result = np.empty((count ** (n - 1), len(facets)))
        for axis, end, which, elements in by_side(self._complex, facets):
            axes = _grid(n, axis, end, self._xi)
            weight = outer([np.ones(1) if a == axis else self._quadrature for a in range(n)])
            density = self._density(field, elements, axes, axis) * weight
            result[:, which] = stacked([density], axes, len(elements))[0]
            sides = rough.whole(elements, n, (axis, end))
            chosen = np.flatnonzero(rough.suspects(field, geometry, sides, count))
            if not len(chosen):
                continue
            sides, points = rough.whole(elements[chosen], n, (axis, end)), self._complex.order + 4
            result[:, which[chosen]] = 0
            for own, axes, weight in adaptive.resolve(field, geometry, sides, points).rules(points):
                density = self._density(field, own.elements, axes, axis) * weight
                bases = [None if a == axis else nodal(self._xi, x).T for a, x in enumerate(axes)]
                moments = contract(density, bases).reshape(-1, len(own))
                np.add.at(result.T, which[chosen][own.origins], moments.T)
        return result.reshape(*[count] * (n - 1), -1)

    def _scattered(self, local: Array) -> Array:
        return np.bincount(self._cells.ravel(), local.ravel(), self._complex.cells[self.degree])

    def facet_loads(self, cochain: Array) -> Array:
        """Return each facet's own share of the product with a cochain, `(facet, cell)`."""
        basis = self.bases[self._resist]
        values = contract(cochain[self._cells] * self._signs, [basis] * (self._n - 1))
        tested = contract(values * self.weights, [basis.T] * (self._n - 1))
        return tested.reshape(-1, len(self.facets)).T

    @by_column
    def __matmul__(self, cochain: Array) -> Array:
        return self._scattered(self.facet_loads(cochain).T.reshape(self._signs.shape) * self._signs)

    @cached_property
    def diagonal(self) -> Array:
        """The matrix's diagonal."""
        squares = [self.bases[self._resist].T ** 2] * (self._n - 1)
        return self._scattered(contract(self.weights, squares))

    def expansion(self) -> Expansion:
        """Return the basis of the 0-forms at this rule's points."""
        return [[(1, Side(0, (self.bases[0],) * self._n))]]

    def terms(
        self, elements: Index, rows: Expansion, columns: Expansion, scale: float = 1.0
    ) -> list[Term]:
        """Do what `Mass.terms` does, for expansions in this rule's `bases`."""
        n, result = self._n, []
        for axis in range(n):
            places = self._places[2 * (n * elements + axis) + np.arange(2)[:, None]]
            if places.max() < 0:
                continue
            weight = np.moveaxis(self.weights[..., places] * (scale * (places >= 0)), -2, axis)
            # Of an (n−1)-form, only the component that crosses these sides has a trace on them.
            own = n - 1 - axis if self._resist else 0
            result += [
                Term(self._on_sides(row, axis), self._on_sides(column, axis), s * t * weight)
                for s, row in rows[own]
                for t, column in columns[own]
            ]
        return result

    def _on_sides(self, side: Side, axis: int) -> Side:
        return Side(side.start, (*side.bases[:axis], self._at_ends, *side.bases[axis + 1 :]))


class RobinResistance(Mass):
    """Darcy's resistance of (n−1)-forms, with that of the `facets` which have Robin's condition."""

    def __init__(
        self, complex_: Discretisation, coefficient: Coefficient | None, facets: FacetMass
    ) -> None:
        super().__init__(complex_, facets.degree, coefficient, resist=coefficient is not None)
        self._facets, self.plain = facets, False

    def __matmul__(self, cochain: Array) -> Array:
        return super().__matmul__(cochain) + self._facets @ cochain

    def stiffness(self, cochain: Array) -> Array:
        delta = self.complex.incidence(self.degree - 1)
        return super().stiffness(cochain) + delta.T @ (self._facets @ (delta @ cochain))

    def inner(self, a: Array, b: Array) -> float:
        return float(a @ (self @ b))

    def terms(
        self, elements: Index, rows: Expansion, columns: Expansion, scale: float = 1.0
    ) -> list[Term]:
        own = (*self._bases[0], self._derivatives)
        twins = dict(zip(map(id, own), self._facets.bases, strict=True))

        def moved(expansion: Expansion) -> Expansion:
            return [
                [(s, Side(start, tuple(twins[id(b)] for b in bases))) for s, (start, bases) in each]
                for each in expansion
            ]

        on_facets = self._facets.terms(elements, moved(rows), moved(columns), scale)
        return super().terms(elements, rows, columns, scale) + on_facets

    def _diagonal(self) -> Array:
        return super()._diagonal() + self._facets.diagonal

    def stiffness_diagonal(self) -> Array:
        adjacency = abs(self.complex.incidence(self.degree - 1))
        return super().stiffness_diagonal() + adjacency.T @ self._facets.diagonal
