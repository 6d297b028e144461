"""The grids of the reference cube, and reduction and reconstruction on any of them.

Local cochains are `(cell, element)`: one component after another, each in C order.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, Literal

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.geometry.maps import BoxMap, Elements, Vector
from mimetic_engine.linalg.tensors import contract
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import composite_gauss, edge, extended_gauss, gauss, lobatto, nodal
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.topology import cube

GridKind = Literal["primal", "dual", "extended"]
Values = Callable[[Elements, Sequence[Array]], Vector]
"""`(elements, axes)` → a form's reference components on that grid."""


@dataclass(frozen=True, eq=False)
class Grid:
    """A tensor-product grid on the reference cube.

    A k-cell runs between two `breaks` along its own axes, and sits at `points` on the others.
    """

    breaks: Array
    points: Array

    def bases(self, axes: cube.Axes, at: Sequence[Array]) -> list[Array]:
        """Return the basis of the component on `axes`: `(point, function)` along each axis."""
        return [
            edge(self.breaks, xi) if a in axes else nodal(self.points, xi)
            for a, xi in enumerate(at)
        ]

    def split(self, n: int, k: int, local: Array) -> list[tuple[cube.Axes, Array]]:
        """Return each component's axes, and its part of `local` as `(*cells, element)`."""
        parts, start = [], 0
        for axes in cube.components(n, k):
            shape = [len(self.breaks) - 1 if a in axes else len(self.points) for a in range(n)]
            parts.append((axes, local[start : start + prod(shape)].reshape(*shape, -1)))
            start += prod(shape)
        return parts

    def reconstruct(self, k: int, local: Array, at: Sequence[Array]) -> Vector:
        """Apply the reconstruction I, and return the reference components at the points `at`."""
        parts = self.split(len(at), k, local)
        return [contract(block, self.bases(axes, at)) for axes, block in parts]


def grid_of(kind: GridKind, order: int, nodes: str = "lobatto") -> Grid:
    """Return the `primal`, the `dual` or the `extended` grid of an order.

    The `dual` grid is the interior of the dual, and the `extended` one adds each element's boundary
    points to that.

    The dual of `uniform` nodes has its points halfway between them.
    """
    if nodes == "lobatto":
        primal, extended = lobatto(order), extended_gauss(order)
    elif nodes == "uniform":
        primal = np.linspace(-1, 1, order + 1)
        extended = np.r_[-1, (primal[1:] + primal[:-1]) / 2, 1]
    else:
        raise InputError(f"the nodes are 'lobatto' or 'uniform', not {nodes!r}")
    if kind == "primal":
        return Grid(primal, primal)
    return Grid(extended, extended if kind == "extended" else extended[1:-1])


def stacked_cells(blocks: Sequence[Array]) -> Array:
    """Join the components' blocks, each `(*cells, element)`, into one `(cell, element)` array."""
    return np.concatenate([block.reshape(-1, block.shape[-1]) for block in blocks])


def rebase(n: int, k: int, local: Array, source: Grid, target: Grid) -> Array:
    """Carry local k-cochains from the grid `source` to the grid `target`, by `R I`.

    Where the target holds the polynomial, this is the change of basis π_M.
    """
    fine, sums = composite_gauss(target.breaks, len(source.breaks) // 2 + 1)
    along, across = sums @ edge(source.breaks, fine), nodal(source.points, target.points)
    return stacked_cells(
        [
            contract(block, [along if a in axes else across for a in range(n)])
            for axes, block in source.split(n, k, local)
        ]
    )


def metric_points(complex_: Discretisation) -> int:
    """Return the number of Gauss points per axis that resolve a discrete form times the metric."""
    if isinstance(complex_.mesh.geometry, BoxMap):
        return complex_.order + 2
    most = complex_.order + (10 if complex_.mesh.dimension == 3 else 20)
    return int(np.clip(complex_.fine_gauss_points, complex_.order + 4, most))


class Reduction:
    """The reduction R onto `grid` as a fixed rule, exact for polynomials of degree below `count`.

    With `inside`, it keeps off the element's sides, where a degenerate map has no metric.
    """

    def __init__(self, n: int, grid: Grid, count: int, inside: bool = False) -> None:
        xi, (fine, sums) = gauss(count)[0], composite_gauss(grid.breaks, count // 2 + 1)
        points = gauss(len(grid.points))[0] if inside else grid.points
        self._n = n
        self._rules = (points, nodal(points, grid.points)), (xi, sums @ nodal(xi, fine))

    def points(self, axes: cube.Axes) -> list[Array]:
        """Return the points along each axis at which the component on `axes` is needed."""
        return [self._rules[a in axes][0] for a in range(self._n)]

    def matrices(self, axes: cube.Axes) -> list[Array]:
        """Return, for each axis, the matrix from values at `points(axes)` to the grid's cells."""
        return [self._rules[a in axes][1] for a in range(self._n)]

    def size(self, k: int) -> int:
        """Return the number of points per element that one component of a k-form needs."""
        return prod(map(len, self.points(tuple(range(k)))))

    def __call__(self, axes: cube.Axes, values: Any, element_count: int) -> Array:
        shape = (*map(len, self.points(axes)), element_count)
        return contract(np.broadcast_to(values, shape), self.matrices(axes))


def reduce_values(complex_: Discretisation, k: int, values: Values, rule: Reduction) -> Array:
    """Return the local cochains, `(cell, element)`, of a k-form given in reference components."""
    mesh = complex_.mesh

    def work(part: slice) -> Array:
        return stacked_cells(
            [
                rule(axes, values(part, rule.points(axes))[index], part.stop - part.start)
                for index, axes in enumerate(cube.components(mesh.dimension, k))
            ]
        )

    return np.concatenate(map_chunks(work, mesh.element_count, rule.size(k)), axis=1)
