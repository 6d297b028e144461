"""What a Jacobian does to forms: pullback, its inverse, and the inner product.

A k-form has one reference component per k-subset of the axes. In physical space it is given by a
proxy:

- `cartesian`: its coefficients of `dx, dy, dz`, or of `dy∧dz, dz∧dx, dx∧dy`;
- `density`: for top degree, its ratio to the volume form;
- `flux`: for degree n − 1, the vector v whose flux it is, `ι_v vol`.
"""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.geometry.maps import Elements, Matrix, Vector
from mimetic_engine.geometry.straight import Straight
from mimetic_engine.linalg.tensors import dot, is_zero
from mimetic_engine.memo import memo, unlocked_property
from mimetic_engine.topology import cube

Proxy = Literal["cartesian", "density", "flux"]


def minor(matrix: Matrix, rows: Sequence[int], columns: Sequence[int]) -> Any:
    """Return the determinant of some rows and columns, taken in the order given."""
    if len(rows) < 2:
        return matrix[rows[0]][columns[0]] if rows else 1.0
    total: Any = 0.0
    for j, column in enumerate(columns):
        if not is_zero(entry := matrix[rows[0]][column]):
            term = dot([entry], [minor(matrix, rows[1:], [*columns[:j], *columns[j + 1 :]])])
            if not is_zero(term):
                total = total - term if j % 2 else term if is_zero(total) else total + term
    return total


def cofactors(matrix: Matrix) -> Matrix:
    """Return the cofactor matrix of a square matrix of size 1, 2 or 3."""
    n = len(matrix)
    if n == 2:
        return [[matrix[1][1], -matrix[1][0]], [-matrix[0][1], matrix[0][0]]]
    others = [[(i + step) % n for step in range(1, n)] for i in range(n)]
    return [[minor(matrix, rows, columns) for columns in others] for rows in others]


def cartesian_axes(m: int, k: int) -> list[cube.Axes]:
    """Return the axes of each Cartesian basis k-form in m dimensions."""
    return [(1, 2), (2, 0), (0, 1)] if (m, k) == (3, 2) else cube.components(m, k)


def compound(matrix: Matrix, k: int) -> Matrix:
    """Return the k-th compound matrix, as `[Cartesian component][reference component]`."""
    columns = cube.components(len(matrix[0]), k)
    return [[minor(matrix, rows, c) for c in columns] for rows in cartesian_axes(len(matrix), k)]


def transposed(matrix: Matrix) -> Matrix:
    """Return the transpose of a matrix."""
    return [list(column) for column in zip(*matrix, strict=True)]


def scaled(matrix: Matrix, factor: Any) -> Matrix:
    """Multiply each entry of a matrix by `factor`."""
    return [[dot([entry], [factor]) for entry in row] for row in matrix]


def inverse(matrix: Matrix) -> Matrix:
    """Return the inverse of a symmetric matrix."""
    adjugate = cofactors(matrix)
    return scaled(adjugate, 1 / dot(matrix[0], adjugate[0]))


class Frame:
    """The Jacobian `J[i][a]` at some points, with the pullbacks and the metric that it induces."""

    def __init__(self, jacobian: Matrix) -> None:
        self.jacobian = jacobian
        self.m, self.n = len(jacobian), len(jacobian[0])

    @unlocked_property
    def tangent(self) -> Vector:
        """The n-th compound of J: its determinant, or a curve's tangent, or a surface's normal."""
        return [row[0] for row in compound(self.jacobian, self.n)]

    @unlocked_property
    def volume(self) -> Any:
        """The volume element `√det(JᵀJ)`, signed where the domain fills its space."""
        return self.tangent[0] if self.m == self.n else np.sqrt(dot(self.tangent, self.tangent))

    @unlocked_property
    def gradients(self) -> Matrix:
        """The gradients `∂ξₐ/∂xᵢ` of the reference coordinates, as `[i][a]`: `J (JᵀJ)⁻¹`."""
        if self.m == self.n:
            return scaled(cofactors(self.jacobian), 1 / self.volume)
        columns = transposed(self.jacobian)
        metric = inverse([[dot(a, b) for b in columns] for a in columns])
        return [[dot(row, column) for column in metric] for row in self.jacobian]

    def normal(self, axis: int) -> Vector:
        """Return a positive multiple of the gradient of the reference coordinate on an axis."""
        if self.m != self.n:
            return [row[axis] for row in self.gradients]
        others = [[(i + step) % self.n for step in range(1, self.n)] for i in range(self.n)]
        normal = [minor(self.jacobian, rows, others[axis]) for rows in others]
        return [-x if self.n == 2 and i != axis else x for i, x in enumerate(normal)]

    @property
    def starred(self) -> "Frame":
        """The frame of the forms' Hodge stars, which differs only in a body of revolution."""
        return self

    def _fluxes(self, vectors: Matrix, factor: Any) -> Matrix:
        """Column a of `vectors`, signed, at the reference component that leaves out axis a."""
        return [
            [dot([row[a]], [-factor if a % 2 else factor]) for a in reversed(range(self.n))]
            for row in vectors
        ]

    def pullback(self, k: int, proxy: Proxy) -> Matrix:
        """Return the pullback matrix P of k-forms: `reference[I] = Σ_c P[c][I] · proxy[c]`."""
        if proxy == "density":
            return [[self.volume]]
        if proxy == "flux":
            return self._fluxes(self.gradients, self.volume)
        return compound(self.jacobian, k)

    @memo
    def pushforward(self, k: int, proxy: Proxy) -> Matrix:
        """Return the pushforward matrix Q of k-forms: `proxy[c] = Σ_I Q[c][I] · reference[I]`."""
        if proxy == "density":
            return [[1 / self.volume]]
        if proxy == "flux" or (self.m, self.n, k) == (3, 3, 2):
            return self._fluxes(self.jacobian, 1 / self.volume)
        return compound(self.gradients, k) if k else [[1.0]]

    def pull(self, k: int, proxy: Proxy, values: Vector) -> Vector:
        """Convert a k-form's proxy to its reference components."""
        return [dot(column, values) for column in transposed(self.pullback(k, proxy))]

    def push(self, k: int, proxy: Proxy, values: Vector) -> Vector:
        """Convert a k-form's reference components to its proxy."""
        return [dot(row, values) for row in self.pushforward(k, proxy)]

    def inner_product(self, k: int, proxy: Proxy, scale: Any, tensor: Matrix | None) -> Matrix:
        """Return the weights W of the inner product of k-forms, for a symmetric `tensor`.

        They satisfy `scale · (a, tensor b) vol = Σ W[I][J] a[I] b[J] dξ¹∧…∧dξⁿ`.
        """
        columns = transposed(self.pushforward(k, proxy))
        scale = scale * self.volume
        images = columns if tensor is None else [[dot(r, c) for r in tensor] for c in columns]
        size = range(len(columns))
        upper = {(i, j): dot([dot(columns[i], images[j])], [scale]) for i in size for j in size[i:]}
        return [[upper[min(i, j), max(i, j)] for j in size] for i in size]


class StraightFrame(Frame):
    """The frame of straight elements that have `signs`. Its volume takes no Jacobian."""

    def __init__(self, straight: Straight, elements: Elements, axes: Sequence[Array]) -> None:
        self._straight, self._grid = straight, (elements, axes)
        self.m = self.n = len(axes)

    @unlocked_property
    def jacobian(self) -> Matrix:
        return self._straight.jacobian(*self._grid)

    @unlocked_property
    def tangent(self) -> Vector:
        return [self._straight.determinant(*self._grid)]
