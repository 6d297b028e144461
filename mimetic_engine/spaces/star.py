"""The Hodge star: at points, and as the map `H = R̃ ⋆ I` from primal to dual cochains.

See §4.2 of Kreeft, Palha and Gerritsma (2011).
"""

from collections.abc import Sequence
from math import prod

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import Elements, Matrix
from mimetic_engine.linalg.krylov import restarted_gmres
from mimetic_engine.linalg.tensors import contract, dot, is_zero
from mimetic_engine.linalg.threads import chunks, map_chunks, map_threads
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.grids import (
    Grid,
    Reduction,
    grid_of,
    metric_points,
    stacked_cells,
)
from mimetic_engine.topology import cube

_TOLERANCE = 1e-15


def star_sign(n: int, k: int) -> int:
    """Return the sign in `⋆⋆ = ±1` on k-forms in n dimensions."""
    return -1 if k * (n - k) % 2 else 1


def codifferential_sign(n: int, k: int) -> int:
    """Return the sign in `d* = ±⋆d⋆` on k-forms."""
    return (-1) ** (n * (k + 1) + 1)


def star_at(complex_: Discretisation, k: int, elements: Elements, axes: Sequence[Array]) -> Matrix:
    """Return the star of k-forms transformed to the reference cube, `Φ* ⋆ (Φ*)⁻¹`, at `axes`.

    The result is indexed `[component of ⋆a][component of a]`.
    """
    mesh, n = complex_.mesh, complex_.mesh.dimension
    if mesh.signs is not None:
        return [[mesh.signs[elements]]]
    with np.errstate(all="ignore"):
        frame = Frame(mesh.geometry.jacobian(elements, axes))
        metric = frame.inner_product(k, complex_.proxy(k), 1.0, None)
    # Taking complements reverses the order of the components.
    return [
        row if cube.complement_sign(n, own) > 0 else [-w for w in row]
        for own, row in zip(cube.components(n, k), metric, strict=True)
    ][::-1]


def reduction_of_stars(complex_: Discretisation, grid: Grid, count: int = 0) -> Reduction:
    """Return the reduction for integrands with the metric, on at least `count` Gauss points."""
    mesh = complex_.mesh
    return Reduction(mesh.dimension, grid, max(count, metric_points(complex_)), mesh.degenerate)


class ElementStars:
    """The Hodge operator H within some elements.

    A call takes local cochains on their primal k-cells to those on the (n−k)-cells of a dual grid.
    """

    def __init__(self, complex_: Discretisation, k: int, part: slice, rule: Reduction) -> None:
        self._complex, self._k, self._part, self._rule = complex_, k, part, rule
        self._n = n = complex_.mesh.dimension
        self._primal = grid_of("primal", complex_.order)
        self._rows = [
            (
                axes,
                star_at(complex_, k, part, rule.points(axes))[index],
                [self._primal.bases(own, rule.points(axes)) for own in cube.components(n, k)],
            )
            for index, axes in enumerate(cube.components(n, n - k))
        ]

    def __call__(self, local: Array) -> Array:
        blocks = [block for _, block in self._primal.split(self._n, self._k, local)]
        images = []
        for axes, weights, bases in self._rows:
            values = [
                0.0 if is_zero(weight) else contract(block, basis)
                for weight, block, basis in zip(weights, blocks, bases, strict=True)
            ]
            images.append(self._rule(axes, dot(weights, values), local.shape[1]))
        return stacked_cells(images)

    def matrices(self) -> Array:
        """Return each element's matrix of H: `(element, dual cell, primal cell)`."""
        count, n = self._part.stop - self._part.start, self._n

        def block(axes: cube.Axes, weight: Array, bases: list[Array]) -> Array:
            pairs = list(zip(self._rule.matrices(axes), bases, strict=True))
            products = [(r[:, None, :] * b.T).reshape(-1, len(b)) for r, b in pairs]
            entries = contract(np.broadcast_to(weight, (*map(len, bases), count)), products)
            entries = entries.reshape(*(s for r, b in pairs for s in (len(r), b.shape[1])), count)
            entries = entries.transpose(2 * n, *range(0, 2 * n, 2), *range(1, 2 * n, 2))
            return entries.reshape(count, prod(len(r) for r, _ in pairs), -1)

        return np.block(
            [
                [block(axes, *pair) for pair in zip(weights, bases, strict=True)]
                for axes, weights, bases in self._rows
            ]
        )

    def solve(self, interior: Array) -> Array:
        """Apply H⁻¹ to local cochains on the interior of the dual grid, by GMRES.

        The preconditioner inverts the diagonal blocks by collocation, which is exact on rectangles.
        The iteration makes up for skew and curvature.
        """
        n, k, order = self._n, self._k, self._complex.order
        dual, steps = grid_of("dual", order), []
        for index, axes in enumerate(cube.components(n, k)):
            at = [gauss(order + (a not in axes))[0] for a in range(n)]
            weight = star_at(self._complex, k, self._part, at)[-1 - index][index]
            back = [np.linalg.inv(basis) for basis in self._primal.bases(axes, at)]
            steps.append((dual.bases(cube.complement(n, axes), at), weight, back))

        def collocate(residual: Array) -> Array:
            blocks = zip(dual.split(n, n - k, residual)[::-1], steps, strict=True)
            return stacked_cells(
                [contract(contract(b, forth) / w, back) for (_, b), (forth, w, back) in blocks]
            )

        return restarted_gmres(self, collocate, interior, _TOLERANCE)


def unstar_elements(complex_: Discretisation, k: int, interior: Array) -> Array:
    """Return the local primal k-cochains whose H is `interior`. Both are `(cell, element)`."""
    rule = reduction_of_stars(complex_, grid_of("dual", complex_.order))

    def work(part: slice) -> Array:
        return ElementStars(complex_, k, part, rule).solve(interior[:, part])

    size = max(rule.size(complex_.mesh.dimension - k), len(interior))
    return np.concatenate(map_chunks(work, complex_.mesh.element_count, size), axis=1)


def unstar(complex_: Discretisation, k: int, cochain: Array, mass_diagonal: Array) -> Array:
    """Return the primal k-cochain whose H is `cochain` on the interior of the dual complex."""
    n, space = complex_.mesh.dimension, complex_.space(k)
    rule = reduction_of_stars(complex_, grid_of("extended", complex_.order))
    parts = chunks(space.element_count, rule.size(n - k))
    stars = map_threads(lambda part: (part, ElementStars(complex_, k, part, rule)), parts)
    # Scaled by the diagonal of the mass matrix, H is near the identity in any units.
    scale = np.sqrt(mass_diagonal)

    def apply(x: Array) -> Array:
        values = x[:, 0] / scale
        images = map_threads(lambda pair: pair[1](space.gather(values, pair[0])), stars)
        image = complex_.dual.cochain(n - k, np.concatenate(images, axis=1))
        return (image[: space.size] / scale)[:, None]

    solved = restarted_gmres(apply, None, (cochain / scale)[:, None], _TOLERANCE)
    return solved[:, 0] / scale
