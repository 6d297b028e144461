"""The L² inner product of k-forms, as an operator that is applied without being assembled."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import ConvergenceError, InputError, MeshError, place
from mimetic_engine.geometry.frames import Frame, inverse
from mimetic_engine.geometry.maps import Elements, Matrix
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.linalg import weights as layouts
from mimetic_engine.linalg.columns import by_column
from mimetic_engine.linalg.direct.solver import DirectSolver
from mimetic_engine.linalg.elements import ElementSystem, Side, Term
from mimetic_engine.linalg.krylov import conjugate_gradients
from mimetic_engine.linalg.tensors import contract, dot, is_zero, outer
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.linalg.weights import PackedWeights, PlainWeights, UnstoredWeights, Weights
from mimetic_engine.polynomials import gauss, lobatto, nodal_derivative
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.kernels.tables import Sizes
from mimetic_engine.spaces.space import bases_at
from mimetic_engine.topology import cube

if TYPE_CHECKING:
    from mimetic_engine.spaces.kernels.calls import Operator

Expansion = list[list[tuple[int, Side]]]
"""Per reference component, the signed tensor bases that add up to it."""


class Mass:
    """The inner product `(a, K b)` of k-forms, by Gauss quadrature and sum factorisation.

    `mass @ cochain` applies its matrix M, to a vector or to each column of `(cell, column)`.

    With `resist`, K belongs to the (n−k)-forms, and this is `(⋆a, K⁻¹ ⋆b)`: Darcy's resistance.
    `points` replaces the usual number of Gauss points along each axis. With `compiled`, products
    are by the compiled kernels on a small mesh too. That repays loading them if there are many.
    """

    def __init__(
        self,
        complex_: Discretisation,
        k: int,
        coefficient: Coefficient | None = None,
        *,
        resist: bool = False,
        points: int | None = None,
        compiled: bool = False,
    ) -> None:
        self.complex, self.degree, self.space = complex_, k, complex_.space(k)
        self._coefficient, self._resist = coefficient, resist
        self.plain = coefficient is None
        self._factors: DirectSolver | None = None
        self._n = n = complex_.mesh.dimension
        xi, weights = gauss(points or complex_.gauss_points)
        self._axes, self._quadrature = [xi] * n, outer([weights] * n)
        self._bases = bases_at(complex_.order, [xi]) * n
        self._large = (
            n > 0 and self._quadrature.size * self.space.element_count >= layouts.PACKED_POINTS
        )
        self.compiled = self._large or (n > 0 and compiled)
        self._derivatives = nodal_derivative(lobatto(complex_.order), xi)

    @property
    def pointwise(self) -> bool:
        """Whether M is the integral of `metric` and no more, which a subclass's need not be."""
        return type(self) is Mass

    def on(self, complex_: Discretisation) -> "Mass":
        """Return a `pointwise` inner product at another order."""
        return Mass(complex_, self.degree, self._coefficient, resist=self._resist)

    def frame(self, elements: Elements, axes: Sequence[Array]) -> Frame:
        """Return the elements' Jacobians on a reference grid, and refuse a tangled element."""
        geometry = self.complex.mesh.geometry
        frame = frame_of(geometry, elements, axes)
        if not np.all(frame.volume > 0):
            good, *at = np.broadcast_arrays(frame.volume > 0, *geometry.position(elements, axes))
            where = place(x.flat[good.argmin()] for x in at)
            raise MeshError(f"an element is tangled near {where}: its Jacobian changes sign")
        return frame

    def metric(self, elements: Elements, axes: Sequence[Array], scale: Array | float) -> Matrix:
        """Return `scale · W`, where the integrand is `Σ W[I][J] a[I] b[J]` on the cube."""
        frame, n = self.frame(elements, axes), self._n
        factor, tensor = 1.0, None
        if self._coefficient:
            factor, tensor = self._coefficient.at_gauss_points(elements, axes, self._resist)
        k = n - self.degree if self._resist else self.degree
        proxy = self.complex.proxy(k) if tensor is None else "cartesian"
        if not self._resist:
            return frame.inner_product(k, proxy, factor * scale, tensor)
        if (n, k) == (3, 1):  # Inverting a 3 × 3 metric, as below, loses all digits in a sliver.
            return frame.inner_product(2, "flux", scale / factor, tensor and inverse(tensor))
        # ⋆ takes each component to the one on the other axes, which reverses their order.
        signs = [cube.complement_sign(n, a) for a in cube.components(n, k)][::-1]
        rows = inverse(frame.starred.inner_product(k, proxy, factor / scale, tensor))[::-1]
        return [
            [s * t * w for t, w in zip(signs, row[::-1], strict=True)]
            for s, row in zip(signs, rows, strict=True)
        ]

    @cached_property
    def cut_elements(self) -> Index:
        """The elements in which the coefficient jumps or peaks, the most affected first."""
        found = (
            self._coefficient.means(len(self._axes[0]), self._resist) if self._coefficient else []
        )
        elements = np.concatenate([np.zeros(0, dtype=int), *(each.elements for each in found)])
        return elements[np.argsort(-np.concatenate([[], *(each.severity for each in found)]))]

    @cached_property
    def _weights(self) -> Weights:
        shape = (*self._quadrature.shape[:-1], self.space.element_count)
        _ = self.cut_elements  # Found once, before the threads need them.

        def matrix_of(elements: Elements) -> Matrix:
            return self.metric(elements, self._axes, self._quadrature)

        if not self.compiled:
            return PlainWeights(shape[-1], matrix_of(slice(0, shape[-1])))
        monomials = self.complex.mesh.monomials if self.plain else None
        if monomials is None:
            return PackedWeights(shape, matrix_of)
        return UnstoredWeights(monomials, matrix_of)

    def _times(self, local: Array, weights: Matrix) -> Array:
        values = self.space.interpolate(local, self._bases)
        return self.space.test([dot(row, values) for row in weights], self._bases, local.shape[1])

    def in_elements(self, local: Array, elements: Index) -> Array:
        """Apply the matrices of some elements to their local cochains, `(cell, element)`."""
        return self._times(local, self._weights.of(elements))

    def operator(self, *, derived: bool = False) -> "Operator":
        """Return the compiled M or, if `derived`, `δᵀMδ`."""
        from mimetic_engine.spaces.kernels.calls import Operator

        weights, points = self._weights, tuple(map(len, self._axes))
        assert not isinstance(weights, PlainWeights)
        straight = isinstance(weights, UnstoredWeights)
        sizes = Sizes(self.complex.order, self.degree, points, derived, straight)
        return Operator(sizes, weights.array, *self.complex.numbering(self.degree - derived))

    def _product(self, cochain: Array, *, derived: bool) -> Array:
        k = self.degree - derived
        if cochain.shape != (self.complex.cells[k],):  # The kernel checks no bounds.
            raise InputError(f"an array of shape {cochain.shape} is no {k}-cochain of this mesh")
        return self.operator(derived=derived).product(cochain)

    @by_column
    def __matmul__(self, cochain: Array) -> Array:
        if self.compiled:
            return self._product(cochain, derived=False)
        space, weights = self.space, self._weights
        return space.assemble(
            lambda part: self._times(space.gather(cochain, part), weights.of(part)),
            self._quadrature.size,
        )

    def stiffness(self, cochain: Array) -> Array:
        """Apply `δᵀ M δ` to a (k−1)-cochain."""
        if self.compiled:
            return self._product(cochain, derived=True)
        lower, weights = self.complex.space(self.degree - 1), self._weights

        def work(part: slice) -> Array:
            derivative = lower.coboundary(lower.gather(cochain, part), self.space)
            return lower.boundary(self._times(derivative, weights.of(part)), self.space)

        return lower.assemble(work, self._quadrature.size)

    def inner(self, a: Array, b: Array) -> float:
        """Return `aᵀ M b`."""
        if not (a.any() and b.any()):
            return 0.0
        if self.compiled:
            image = self @ b
            return float(np.multiply(image, a, out=image).sum())
        space, weights = self.space, self._weights

        def work(part: slice) -> float:
            left = space.interpolate(space.gather(a, part), self._bases)
            right = left if a is b else space.interpolate(space.gather(b, part), self._bases)
            return float(np.sum(dot(left, [dot(row, right) for row in weights.of(part)])))

        return sum(map_chunks(work, space.element_count, self._quadrature.size))

    def norm(self, cochain: Array) -> float:
        """Return `√(aᵀ M a)`."""
        return float(np.sqrt(max(self.inner(cochain, cochain), 0)))

    @by_column
    def size_of(self, load: Array) -> float:
        """Estimate the norm of `M⁻¹ load`."""
        return float(np.sqrt(np.sum(load**2 / self.diagonal)))

    def expansion(self, *, derivative: bool = False, offset: int = 0) -> Expansion:
        """Return the k-forms' bases at the Gauss points, or those of d of the (k−1)-forms."""
        n, pair = self._n, self._bases[0]
        if not derivative:
            return [
                [(1, Side(offset + rows.start, tuple(pair[a in axes] for a in range(n))))]
                for axes, rows, _ in self.space.blocks
            ]
        starts = {axes: rows.start for axes, rows, _ in self.complex.space(self.degree - 1).blocks}
        return [
            [
                (
                    (-1) ** j,
                    Side(
                        offset + starts[axes[:j] + axes[j + 1 :]],
                        tuple(
                            self._derivatives if a == along else pair[a in axes] for a in range(n)
                        ),
                    ),
                )
                for j, along in enumerate(axes)
            ]
            for axes, _, _ in self.space.blocks
        ]

    def terms(
        self, elements: Index, rows: Expansion, columns: Expansion, scale: float = 1.0
    ) -> list[Term]:
        """Return the terms of the element matrices of `scale · (row function, column function)`."""
        shape = (*self._quadrature.shape[:-1], len(elements))
        metric = self._weights.of(elements)

        def times(factor: float, weight: Array) -> Array:
            weight = weight if factor == 1 else factor * weight
            return weight if np.shape(weight) == shape else np.broadcast_to(weight, shape)

        return [
            Term(row, column, times(s * t * scale, weight))
            for left, weights in zip(rows, metric, strict=True)
            for right, weight in zip(columns, weights, strict=True)
            if not is_zero(weight)
            for s, row in left
            for t, column in right
        ]

    @cached_property
    def diagonal(self) -> Array:
        """The diagonal of M."""
        return self._diagonal()

    def _diagonal(self) -> Array:
        if self._large:
            return self.operator().diagonal(self.space.size)
        squares = [(a**2, b**2) for a, b in self._bases]
        signs = self.complex.numbering(self.degree).signs.T

        def work(part: slice) -> Array:
            own = self._diagonal_weights(part)
            return self.space.test(own, squares, part.stop - part.start) * signs[:, part]

        return self.space.assemble(work, self._quadrature.size)

    def _diagonal_weights(self, elements: Elements) -> list[Array]:
        return [row[i] for i, row in enumerate(self._weights.of(elements))]

    def stiffness_diagonal(self) -> Array:
        """Return the diagonal of `δᵀ M δ`, less the terms that couple two components."""
        lower = self.complex.space(self.degree - 1)
        if self._large:
            return self.operator(derived=True).diagonal(lower.size)
        signs = self.complex.numbering(self.degree - 1).signs.T
        expansion = self.expansion(derivative=True)

        def work(part: slice) -> Array:
            count = part.stop - part.start
            local, shape = (
                np.zeros((lower.local_size, count)),
                (*self._quadrature.shape[:-1], count),
            )
            for sides, entry in zip(expansion, self._diagonal_weights(part), strict=True):
                weight = np.broadcast_to(entry, shape)
                for _, (start, bases) in sides:
                    squares = [basis.T**2 for basis in bases]
                    own = contract(weight, squares).reshape(-1, count)
                    local[start : start + len(own)] += own
            return local * signs[:, part]

        return lower.assemble(work, self._quadrature.size)

    def system(self) -> ElementSystem:
        """Return M as a sum of element matrices."""
        basis = self.expansion()
        return self.complex.system(
            self.complex.numbering(self.degree),
            np.zeros(self.space.size, dtype=bool),
            lambda elements: self.terms(elements, basis, basis),
        )

    def matrix(self) -> sparse.csr_array:
        """Assemble M."""
        return self.system().assembled()

    @by_column
    def solve(self, load: Array) -> Array:
        """Return `M⁻¹ load`, by conjugate gradients or else by a factorisation."""
        if self._factors is None:
            top = self.degree == self._n
            precondition = self._collocated if top else lambda r: r / self.diagonal
            try:
                limit = 60 if top else 400
                return conjugate_gradients(
                    self.__matmul__, precondition, load, 1e-15, limit=limit
                ).x
            except ConvergenceError:
                # A coefficient that jumps inside an element, or a sliver, defeats the iteration.
                self._factors = DirectSolver(
                    self.system(), self.__matmul__, self.diagonal, singular=False
                )
        return self._factors.solve(load).x

    def solve_within(self, free: Mask, load: Array) -> Array:
        """Solve `M x = load` in the rows that are `free`, with x zero in the others."""
        return conjugate_gradients(
            lambda x: free * (self @ x), lambda r: r / self.diagonal, np.where(free, load, 0), 1e-15
        ).x

    @cached_property
    def _collocated(self) -> Callable[[Array], Array]:
        """At top degree, the inverse of the mass matrix that has as many Gauss points as cells."""
        space, order, n = self.space, self.complex.order, self._n
        points, weights = gauss(order)
        axes, weight = [points] * n, outer([weights] * n)

        def inverted(part: slice) -> Matrix:
            return [[1 / self.metric(part, axes, weight)[0][0]]]

        if self._large:
            from mimetic_engine.spaces.kernels.calls import Operator

            packed = PackedWeights((*weight.shape[:-1], space.element_count), inverted).array
            sizes = Sizes(order, n, (order,) * n)
            return Operator(sizes, packed, *self.complex.numbering(n), dual=True).product
        dual = np.linalg.inv(bases_at(order, [points])[0][1]).T
        bases, every = [(dual, dual)] * n, slice(0, space.element_count)
        scale = inverted(every)[0][0]

        def solve(load: Array) -> Array:
            values = space.interpolate(space.gather(load, every), bases)[0] * scale
            space.scatter(
                space.test([values], bases, every.stop), every, result := np.zeros(len(load))
            )
            return result

        return solve
