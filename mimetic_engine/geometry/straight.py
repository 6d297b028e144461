"""Elements with straight sides, whose maps are multilinear."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, reduce
from math import comb
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.tensors import dot
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import nodal

_CLEAR = 1e-5
"""A Jacobian that stays above this share of its largest value is far from vanishing."""


def on_grid(basis: Callable[..., Array], axes: Sequence[Array], *arguments: Any) -> Array:
    """Return the tensor product of `basis(ξ, axis, *arguments)`, as `(*points, function)`."""
    return _on_grid(basis, tuple(xi.astype(float).tobytes() for xi in axes), arguments)


@lru_cache(maxsize=128)
def _on_grid(basis: Callable[..., Array], axes: tuple[bytes, ...], arguments: Any) -> Array:
    factors = [basis(np.frombuffer(xi), a, *arguments) for a, xi in enumerate(axes)]
    return reduce(np.kron, factors).reshape(*map(len, factors), -1)


def combined(basis: Array, coefficients: Array) -> Array:
    """Multiply `(*points, function)` by `(…, function, element)`, to `(…, *points, element)`."""
    values = basis.reshape(-1, basis.shape[-1]) @ coefficients
    return values.reshape(*coefficients.shape[:-2], *basis.shape[:-1], coefficients.shape[-1])


def _monomials(xi: Array, axis: int, along: int) -> Array:
    """The slope along an axis is constant along it, so one point serves there."""
    return np.array([[0.0, 1.0]]) if axis == along else np.vander(xi, 2, increasing=True)


def _on_lattice(xi: Array, _: int, count: int) -> Array:
    return nodal(np.linspace(-1, 1, count), xi)


def _to_bernstein(xi: Array, _: int) -> Array:
    t, degree = (xi[:, None] + 1) / 2, len(xi) - 1
    powers = np.arange(degree + 1)
    return np.linalg.inv([comb(degree, i) for i in powers] * t**powers * (1 - t) ** powers[::-1])


class Straight:
    """Multilinear maps, by their `monomials`: `(coordinate, monomial, element)`.

    In binary, a monomial's number has a 1 for each ξ that it has as a factor, the first ξ highest.
    Grids must be the same in all elements.
    """

    def __init__(self, monomials: Array) -> None:
        self.monomials, self._n = monomials, monomials.shape[1].bit_length() - 1

    def jacobian(self, elements: Index | slice, axes: Sequence[Array]) -> list[list[Array]]:
        """Return what `ElementMap.jacobian` does."""
        own = self.monomials[..., elements]
        columns = [combined(on_grid(_monomials, axes, a), own) for a in range(self._n)]
        return [list(row) for row in zip(*columns, strict=True)]

    @cached_property
    def _determinants(self) -> Array:
        """The Jacobian's determinant on a lattice that fixes it, as `(point, element)`."""
        n, count = self._n, self.monomials.shape[-1]
        axes = [np.linspace(-1, 1, max(n, 2))] * n
        result = np.empty((*map(len, axes), count))

        @np.errstate(all="ignore")
        def work(part: slice) -> None:
            a, *others = self.jacobian(part, axes)
            if n == 3:
                b, c = others
                others = [[b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2] for i in range(3)]]
            elif n == 2:
                others = [[others[0][1], -others[0][0]]]
            result[..., part] = dot(a, others[0]) if others else a[0]

        map_chunks(work, count, 2 * len(axes[0]) ** n)
        return result.reshape(-1, count)

    def determinant(self, elements: Index | slice, axes: Sequence[Array]) -> Array:
        """Return the Jacobian's determinant on a grid. The elements must have `signs`."""
        basis = on_grid(_on_lattice, axes, max(self._n, 2))
        return combined(basis, self._determinants[:, elements])

    @cached_property
    def signs(self) -> Array | None:
        """The sign of each Jacobian, or None unless all fill their space and are far from zero.

        A polynomial lies between the least and the largest of its Bernstein coefficients.
        """
        if len(self.monomials) != self._n:
            return None
        to_bernstein = on_grid(_to_bernstein, [np.linspace(-1, 1, max(self._n, 2))] * self._n)
        with np.errstate(all="ignore"):
            bounds = to_bernstein.reshape(-1, len(self._determinants)) @ self._determinants
            signs = np.sign(bounds[0])
            bounds *= signs
            least, size = bounds.min(axis=0), np.abs(self.monomials[:, 1:]).max(axis=(0, 1))
            clear = (least > _CLEAR * bounds.max(axis=0)) & (least > 1e-10 * size**self._n)
        return signs if clear.all() and np.isfinite(self.monomials[:, 0]).all() else None

    @cached_property
    def by_element(self) -> Array | None:
        """The monomials as `(element, coordinate, monomial)`, if the `signs` are all positive."""
        if self.signs is None or self.signs.min() < 0:
            return None
        return np.ascontiguousarray(np.moveaxis(self.monomials, -1, 0))
