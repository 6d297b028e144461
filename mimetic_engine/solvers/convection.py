"""The Lie derivative along a given velocity, as terms of an equation."""

from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.geometry.frames import transposed
from mimetic_engine.geometry.maps import Matrix, Vector, stacked
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.linalg.elements import Term
from mimetic_engine.linalg.tensors import dot, outer
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import gauss, lobatto
from mimetic_engine.solvers.terms import StiffnessTerm
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.interior import contraction, product_points, reference_vector
from mimetic_engine.spaces.loads import Values
from mimetic_engine.spaces.mass import Expansion, Mass
from mimetic_engine.spaces.space import bases_at


class Contraction:
    """The bilinear form `(ιᵥa, b)` of a k-form a and a (k−1)-form b, for a velocity v.

    Attributes:
        rate: The most cells of the Lobatto grid that v crosses in unit time.
    """

    def __init__(self, complex_: Discretisation, k: int, velocity: Values) -> None:
        self._complex, self._k, count = complex_, k, product_points(complex_)
        (xi, weights), n = gauss(count), complex_.mesh.dimension
        self._axes, self._quadrature = [xi] * n, outer([weights] * n)
        self._bases = bases_at(complex_.order, [xi]) * n
        self.upper, self.lower = (Mass(complex_, degree, points=count) for degree in (k, k - 1))
        """Their expansions are at this rule's points."""
        self._velocity = velocity

    def follow(self, velocity: Values) -> None:
        """Take another velocity."""
        self._velocity = velocity
        vars(self).pop("_weights", None)

    @cached_property
    def _weights(self) -> tuple[Array, float]:
        """`(component of b, component of a, *points, element)`, and the `rate`."""
        complex_, k, axes, n = self._complex, self._k, self._axes, len(self._axes)
        nodes = lobatto(complex_.order)
        widths = np.diff(nodes)[np.searchsorted(nodes, axes[0]) - 1]
        densities = [
            outer([1 / widths if a == b else 0 * widths + 1 for b in range(n)]) for a in range(n)
        ]

        def work(part: slice) -> tuple[Array, float]:
            frame, count = frame_of(complex_.mesh.geometry, part, axes), part.stop - part.start
            vector = reference_vector(frame, self._velocity(part, axes))
            metric = frame.inner_product(k - 1, complex_.proxy(k - 1), self._quadrature, None)
            columns = transposed(contraction(k, vector))
            entries = [dot(row, column) for row in metric for column in columns]
            shape = len(metric), len(columns), *map(len, axes), count
            crossed = dot([abs(each) for each in vector], densities)
            return stacked(entries, axes, count).reshape(shape), float(np.max(crossed))

        parts = map_chunks(work, complex_.mesh.element_count, self._quadrature.size)
        return np.concatenate([own for own, _ in parts], axis=-1), max(rate for _, rate in parts)

    @property
    def rate(self) -> float:
        return self._weights[1]

    def __matmul__(self, cochain: Array) -> Array:
        """Return the load `b ↦ (ιᵥa, b)` for the cochain of a."""
        upper, lower, weights = self.upper.space, self.lower.space, self._weights[0]

        def work(part: slice) -> Array:
            values = upper.interpolate(upper.gather(cochain, part), self._bases)
            weighted: Vector = [dot(list(row), values) for row in weights[..., part]]
            return lower.test(weighted, self._bases, part.stop - part.start)

        return lower.assemble(work, self._quadrature.size)

    def terms(self, elements: Index, rows: Expansion, columns: Expansion) -> list[Term]:
        """Do what `Mass.terms` does, for expansions by `lower` and `upper`."""
        weights: Matrix = [list(row) for row in self._weights[0][..., elements]]
        return [
            Term(row, column, weight if s == t else -weight)
            for left, own in zip(rows, weights, strict=True)
            for right, weight in zip(columns, own, strict=True)
            for s, row in left
            for t, column in right
        ]


class Convection(StiffnessTerm):
    """`(ιᵥ du, w)` on k-forms: all of the Lie derivative at degree 0, and one half of it above."""

    symmetric = False
    vanishes_on_closed = True

    def __init__(self, complex_: Discretisation, k: int, velocity: Values) -> None:
        self.contraction = Contraction(complex_, k + 1, velocity)
        self._delta, self._mass = complex_.incidence(k), Mass(complex_, k)

    def __matmul__(self, cochain: Array) -> Array:
        return self.contraction @ (self._delta @ cochain)

    def diagonal(self) -> Array:
        return self.contraction.rate / 2 * self._mass.diagonal

    def element_terms(self, elements: Index) -> list[Term]:
        own = self.contraction
        return own.terms(elements, own.lower.expansion(), own.upper.expansion(derivative=True))


class LieDerivative:
    """`Lᵥu = ιᵥ du + dρ` on k-forms, where the (k−1)-form ρ is the projection of `ιᵥu`.

    Attributes:
        convection: The first term; None at top degree.
        inner: The load of ρ; None at degree 0.
        inflow: The facets on which the trace of ρ is given.
    """

    def __init__(self, complex_: Discretisation, k: int, velocity: Values, inflow: Index) -> None:
        self.velocity, self.inflow = velocity, inflow
        self.convection = Convection(complex_, k, velocity) if k < complex_.mesh.dimension else None
        self.inner = Contraction(complex_, k, velocity) if k else None
        parts = [self.convection.contraction if self.convection else None, self.inner]
        self._parts = [part for part in parts if part is not None]

    def follow(self, velocity: Values) -> None:
        """Take another velocity. Factors of the old terms then serve as a preconditioner."""
        for part in self._parts:
            part.follow(velocity)

    @property
    def rate(self) -> float:
        """The most cells that the velocity crosses in unit time."""
        return self._parts[0].rate
