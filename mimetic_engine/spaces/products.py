"""The wedge product and the L² products, of forms that are known by their reference values."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Field
from mimetic_engine.geometry.frames import Proxy
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.linalg.tensors import dot, outer
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.evaluation import PhysicalValues
from mimetic_engine.spaces.fields import evaluate
from mimetic_engine.spaces.grids import (
    GridKind,
    Reduction,
    Values,
    grid_of,
    metric_points,
    reduce_values,
)
from mimetic_engine.spaces.star import reduction_of_stars
from mimetic_engine.topology import cube


def wedge(
    complex_: Discretisation,
    degrees: tuple[int, int],
    a: Values,
    b: Values,
    kind: GridKind,
    *,
    metric: bool,
) -> Array:
    """Return the reduction of `a ∧ b` on the grid `kind`, as `(cell, element)`.

    With `metric`, a factor holds the metric, so the product is no polynomial.
    """
    n, k = complex_.mesh.dimension, sum(degrees)

    def product(elements: Elements, axes: Sequence[Array]) -> Vector:
        left, right = a(elements, axes), b(elements, axes)
        total: dict[cube.Axes, Any] = dict.fromkeys(cube.components(n, k), 0.0)
        for first, u in zip(cube.components(n, degrees[0]), left, strict=True):
            for second, v in zip(cube.components(n, degrees[1]), right, strict=True):
                if (both := tuple(sorted(first + second))) in total:
                    total[both] = total[both] + cube.parity(first + second) * u * v
        return list(total.values())

    grid, count = grid_of(kind, complex_.order), 2 * complex_.order + 3
    rule = reduction_of_stars(complex_, grid, count) if metric else Reduction(n, grid, count)
    return reduce_values(complex_, k, product, rule)


def inner_product(complex_: Discretisation, k: int, a: Values, b: Values) -> float:
    """Return `∫ a ∧ ⋆b` for two k-forms, by quadrature."""

    def values(elements: Elements, axes: Sequence[Array]) -> tuple[Vector, Vector]:
        left = a(elements, axes)
        return left, left if b == a else b(elements, axes)

    return _integral(complex_, k, values)


def distance(complex_: Discretisation, k: int, a: Values, b: Values) -> float:
    """Return `‖a − b‖` for two k-forms, from their difference at each point."""

    def values(elements: Elements, axes: Sequence[Array]) -> tuple[Vector, Vector]:
        gaps = [u - v for u, v in zip(a(elements, axes), b(elements, axes), strict=True)]
        return gaps, gaps

    return float(np.sqrt(max(_integral(complex_, k, values), 0)))


def distance_to_field(
    complex_: Discretisation, k: int, proxy: Proxy, a: PhysicalValues, field: Field
) -> float:
    """Return `‖a − field‖`, with both in the components `proxy`.

    On a curve or a surface, only the field's tangential part counts.
    """
    mesh, count = complex_.mesh, complex_.components(k, proxy)
    points, weights = gauss(complex_.fine_gauss_points)
    axes, weight = [points] * mesh.dimension, outer([weights] * mesh.dimension)

    def work(part: slice) -> float:
        frame = frame_of(mesh.geometry, part, axes)
        exact = evaluate(field, mesh.geometry.position(part, axes), count)
        if frame.m > frame.n:
            exact = frame.push(k, proxy, frame.pull(k, proxy, exact))
        gaps = [u - v for u, v in zip(a(part, axes, lambda: frame), exact, strict=True)]
        return float(np.sum(dot(gaps, gaps) * frame.volume * weight))

    return float(np.sqrt(sum(map_chunks(work, mesh.element_count, weight.size))))


def _integral(
    complex_: Discretisation,
    k: int,
    values: Callable[[Elements, Sequence[Array]], tuple[Vector, Vector]],
) -> float:
    mesh = complex_.mesh
    points, weights = gauss(metric_points(complex_))
    axes, weight = [points] * mesh.dimension, outer([weights] * mesh.dimension)

    def work(part: slice) -> float:
        frame = frame_of(mesh.geometry, part, axes)
        metric = frame.inner_product(k, complex_.proxy(k), weight, None)
        left, right = values(part, axes)
        return float(np.sum(dot(left, [dot(row, right) for row in metric])))

    return sum(map_chunks(work, mesh.element_count, weight.size))
