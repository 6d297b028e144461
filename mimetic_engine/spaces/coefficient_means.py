"""A coefficient that jumps or peaks inside elements, as its mean round each Gauss point."""

from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Field, Index
from mimetic_engine.geometry.maps import ElementMap
from mimetic_engine.linalg.tensors import outer
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces import adaptive, rough
from mimetic_engine.spaces.adaptive import Boxes

_POINTS = 3


class Means(NamedTuple):
    """The elements whose Gauss points misjudge a coefficient, and the values to use there.

    `values` are `(component, *points, element)`. `severity` is, for each, the relative error that
    the points' own values would make.
    """

    elements: Index
    values: Array
    severity: Array


def cell_means(
    field: Field, geometry: ElementMap, elements: Index, count: int, harmonic: bool
) -> Means | None:
    """Average a field over the cells that Gauss's `count` points stand for, where they miss it.

    With `harmonic`, a scalar's reciprocal is averaged. Returns None if no element needs it.
    """
    n, (xi, weights) = geometry.dimension, gauss(count)
    elements = elements[rough.suspects(field, geometry, rough.whole(elements, n), count)]
    if not len(elements):
        return None
    plain = adaptive.values_on(field, geometry, elements, [xi] * n)
    cells = Boxes.cells(elements, tuple(range(n)), [np.r_[-1, np.cumsum(weights) - 1]] * n)
    boxes = adaptive.resolve(field, geometry, cells, _POINTS)
    sums, owners = np.zeros((len(plain) + 1, len(cells))), boxes.origins % len(elements)
    extremes, start = np.zeros((2, len(boxes))), 0
    for own, axes, weight in boxes.rules(_POINTS):
        values = adaptive.values_on(field, geometry, own.elements, axes)
        first = values[0].reshape(-1, len(own))
        extremes[:, start : start + len(own)], start = (
            (first.min(0), first.max(0)),
            start + len(own),
        )
        for total, each in zip(sums, [*values, _reciprocal(values[0])], strict=True):
            total += np.bincount(
                own.origins, (each * weight).reshape(-1, len(own)).sum(0), len(cells)
            )
    means = (sums / cells.volumes).reshape(-1, *plain.shape[1:])
    weight, within = outer([weights] * n), tuple(range(n))

    def mismatch(mean: Array, value: Array) -> Array:
        """Compare the elements' integrals, and each point with its cell."""
        size = (np.maximum(abs(mean), abs(value)) * weight).sum(axis=within) + 1e-300
        gap = (mean - value) * weight
        return np.maximum(abs(gap.sum(axis=within)), 0.01 * abs(gap).sum(axis=within)) / size

    direct, inverse = mismatch(means[0], plain[0]), mismatch(means[-1], _reciprocal(plain[0]))
    # A pole or a zero on an element's side, as on an axis, is one that Gauss's points are good at.
    poles = _unbounded(extremes[1], boxes, owners, len(elements))
    zeros = _unbounded(_reciprocal(extremes[0]), boxes, owners, len(elements))
    severity = np.maximum(direct, np.where(zeros | (plain[0] <= 0).any(axis=within), 0, inverse))
    kept = (severity > 2e-3) & ~poles & ~(zeros & (plain[0] > 0).all(axis=within))
    values = _reciprocal(means[-1:]) if harmonic and len(plain) == 1 else means[:-1]
    return Means(elements[kept], values[..., kept], severity[kept]) if kept.any() else None


def _reciprocal(values: Array) -> Array:
    return 1 / np.where(values == 0, np.inf, values)


def _unbounded(sizes: Array, boxes: Boxes, owners: Index, count: int) -> Array:
    """Tell in which elements `sizes` peak, alone, in a box that touches the element's side."""
    touching = ((boxes.low <= -1 + 1e-14) | (boxes.high >= 1 - 1e-14)).any(axis=0)
    rim, inside = np.zeros((2, count))
    np.maximum.at(rim, owners[touching], np.abs(sizes[touching]))
    np.maximum.at(inside, owners[~touching], np.abs(sizes[~touching]))
    thin = np.zeros(count, dtype=bool)
    thin[
        owners[
            touching & ((boxes.high - boxes.low).min(axis=0) < 1e-2) & (abs(sizes) == rim[owners])
        ]
    ] = True
    return thin & (rim > 1.2 * inside) & (rim < 1e3 * inside)
