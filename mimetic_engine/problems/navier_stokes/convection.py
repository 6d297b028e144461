"""Convection in rotational form, `(ω × u, v)`, which does no work: it vanishes for v = u.

In reference components the integrand is `Σ Aᵢⱼ (uᵢ vⱼ − uⱼ vᵢ)` over the pairs i < j. In 2D and on
surfaces the one A is ω, so no metric is needed. In 3D and in a body of revolution, A is ω with
its index raised.
"""

from itertools import combinations
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.maps import Matrix, Vector
from mimetic_engine.linalg.elements import Term
from mimetic_engine.linalg.tensors import dot, is_zero, outer
from mimetic_engine.linalg.weights import PackedWeights, lanes_of
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces.kernels.tables import Sizes
from mimetic_engine.spaces.mass import Expansion, Mass
from mimetic_engine.spaces.space import bases_at


class Convection:
    """The convection term of a vorticity (n−2)-cochain and a velocity (n−1)-cochain.

    It takes ⌈3N/2⌉ Gauss points along each axis. With fewer, enstrophy would not be conserved.
    """

    def __init__(self, complex_: DeRhamComplex) -> None:
        self._n = n = complex_.mesh.dimension
        self.points = -(-3 * complex_.order // 2)
        metric = n == 3 or complex_.mesh.family is not None
        if metric:
            self.points = max(self.points, complex_.gauss_points)
        xi, weights = gauss(self.points)
        self._bases, self._weight = bases_at(complex_.order, [xi]) * n, outer([weights] * n)
        self._lower, self._upper = complex_.space(n - 2), complex_.space(n - 1)
        self._masses = [Mass(complex_, k, points=self.points) for k in (n - 2, n - 1)]
        self._sizes = Sizes(complex_.order, n - 1, (self.points,) * n)
        self._numberings = [complex_.numbering(k) for k in (n - 2, n - 1)]

        def raising(part: slice) -> Matrix:
            if not metric:
                return [[self._weight]]
            frame = self._masses[0].frame(part, [xi] * n)
            return frame.inner_product(n - 2, "cartesian", self._weight / frame.volume, None)

        self._metric, count = metric, complex_.mesh.element_count if metric else lanes_of(float)
        self._packed = PackedWeights((*self._weight.shape[:-1], count), raising)

    def _raising(self, elements: Index) -> Matrix:
        return self._packed.of(elements) if self._metric else [[self._weight]]

    def _spin(self, omega: Array, elements: Index) -> Vector:
        """Return the A of each pair, times the quadrature's weights."""
        values = self._lower.interpolate(self._lower.gather(omega, elements), self._bases)
        return [dot(row, values) for row in self._raising(elements)]

    def _flow(self, u: Array, elements: Index) -> Vector:
        return self._upper.interpolate(self._upper.gather(u, elements), self._bases)

    def _cross(self, spin: Vector, flow: Vector) -> Vector:
        """Return the factor of each component of v."""
        result: list[Any] = [0.0] * self._n
        for a, (i, j) in zip(spin, combinations(range(self._n), 2), strict=True):
            for row, term in ((j, dot([a], [flow[i]])), (i, -dot([a], [flow[j]]))):
                result[row] = term if is_zero(result[row]) else result[row] + term
        return result

    def load(self, omega: Array, u: Array) -> Array:
        """Return `v ↦ (ω × u, v)`."""
        from mimetic_engine.spaces.kernels.calls import Operator  # It loads LLVM.

        lower, upper = self._numberings
        operator = Operator(self._sizes, self._packed.array, *upper)
        return operator.rotation(omega, lower, u, shared=not self._metric)

    def terms(
        self, omega: Array, u: Array, elements: Index, offset: int, scale: float
    ) -> list[Term]:
        """Return the element terms of `scale · (δω × u + ω × dδψ, dφ)`.

        In an element's matrix the vorticity comes first, and ψ and φ start at `offset`.
        """
        stream = self._masses[1].expansion(derivative=True, offset=offset)
        spin, flow = self._spin(omega, elements), self._flow(u, elements)

        def against(columns: Expansion, images: list[Vector]) -> list[Term]:
            return [
                Term(row, column, s * t * scale * weight)
                for sides, image in zip(columns, images, strict=True)
                for tests, weight in zip(stream, image, strict=True)
                if not is_zero(weight)
                for s, row in tests
                for t, column in sides
            ]

        by_vorticity = [self._cross(row, flow) for row in self._raising(elements)]
        by_velocity = [self._cross(spin, unit) for unit in np.eye(self._n).tolist()]
        return against(self._masses[0].expansion(), by_vorticity) + against(stream, by_velocity)
