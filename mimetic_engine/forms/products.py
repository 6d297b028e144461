"""The wedge product, and L² products of forms on any grid."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.dual import DualForm, Starred
from mimetic_engine.forms.form import Form, Orientation
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.linalg.tensors import dot, outer
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces.grids import Reduction, grid_of, metric_points, reduce_values
from mimetic_engine.spaces.star import reduction_of_stars
from mimetic_engine.topology import cube


def wedge(a: Form, b: Form) -> Form:
    """`a ∧ₕ b = π(a ∧ b)`: primal if the two share a grid, and inner if they share an orientation.

    So `a ∧ ⋆b` is an outer n-form on the dual grid, and its star is an inner 0-form on the primal.
    """
    a.require_same_complex(b)
    complex_, n, k = a.complex, a.complex.mesh.dimension, a.degree + b.degree
    if k > n:
        raise InputError(
            f"the wedge of a {a.degree}-form and a {b.degree}-form is zero here: "
            f"a {n}D domain has no {k}-forms"
        )

    def product(elements: Elements, axes: Sequence[Array]) -> Vector:
        left, right = a.reference_values(elements, axes), b.reference_values(elements, axes)
        total: dict[cube.Axes, Any] = dict.fromkeys(cube.components(n, k), 0.0)
        for first, u in zip(cube.components(n, a.degree), left, strict=True):
            for second, v in zip(cube.components(n, b.degree), right, strict=True):
                if (both := tuple(sorted(first + second))) in total:
                    total[both] = total[both] + cube.parity(first + second) * u * v
        return list(total.values())

    primal, count = a.grid == b.grid, 2 * complex_.order + 3
    grid = grid_of("primal" if primal else "extended", complex_.order)
    metric = isinstance(a, Starred) or isinstance(b, Starred)
    rule = reduction_of_stars(complex_, grid, count) if metric else Reduction(n, grid, count)
    local = reduce_values(complex_, k, product, rule)
    orientation: Orientation = "inner" if a.orientation == b.orientation else "outer"
    if not primal:
        return DualForm(complex_, k, local, orientation=orientation)
    return complex_.from_local(k, local.T).oriented(orientation)


def inner_product(a: Form, b: Form) -> float:
    """`∫ a ∧ ⋆b`, by quadrature."""

    def values(elements: Elements, axes: Sequence[Array]) -> tuple[Vector, Vector]:
        left = a.reference_values(elements, axes)
        return left, left if b is a else b.reference_values(elements, axes)

    return _integral(a.complex, a.degree, values)


def distance(a: Form, b: Form) -> float:
    """`‖a − b‖`, point by point, whatever their grids."""

    def values(elements: Elements, axes: Sequence[Array]) -> tuple[Vector, Vector]:
        left, right = a.reference_values(elements, axes), b.reference_values(elements, axes)
        gaps = [u - v for u, v in zip(left, right, strict=True)]
        return gaps, gaps

    return float(np.sqrt(max(_integral(a.complex, a.degree, values), 0)))


def _integral(
    complex_: DeRhamComplex,
    k: int,
    values: Callable[[Elements, Sequence[Array]], tuple[Vector, Vector]],
) -> float:
    mesh = complex_.mesh
    points, weights = gauss(metric_points(complex_))
    axes, weight = [points] * mesh.dimension, outer([weights] * mesh.dimension)

    def work(part: slice) -> float:
        frame = Frame(mesh.geometry.jacobian(part, axes))
        metric = frame.inner_product(k, complex_.proxy(k), weight, None)
        left, right = values(part, axes)
        return float(np.sum(dot(left, [dot(row, right) for row in metric])))

    return sum(map_chunks(work, mesh.element_count, weight.size))
