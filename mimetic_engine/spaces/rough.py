"""Data that a plain quadrature misses: finding it, and saying where the mesh cannot hold it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from mimetic_engine.arrays import Array, Field, Index, Mask
from mimetic_engine.errors import place, warn
from mimetic_engine.geometry.maps import ElementMap, stacked
from mimetic_engine.linalg.tensors import contract
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces import adaptive
from mimetic_engine.spaces.adaptive import Boxes

NARROW = 0.5
"""The share of the data's norm that lies beyond the mesh's polynomials, from which it is narrow."""
_ENDS = np.array([-1.0, 1.0])


def box_points(order: int) -> int:
    """Return the Gauss points along each axis of a box, for integrals against a basis."""
    return order // 2 + 4


def whole(elements: Index, n: int, side: tuple[int, float] | None = None) -> Boxes:
    """Return each element as one box, or the facet at its `side`: an axis and the end ±1."""
    axis, end = side or (-1, 0.0)
    lines = [np.array([end]) if a == axis else _ENDS for a in range(n)]
    return Boxes.cells(elements, tuple(a for a in range(n) if a != axis), lines)


def suspects(field: Field, geometry: ElementMap, boxes: Boxes, count: int) -> Mask:
    """Tell on which boxes Gauss's rule with `count` points may not do for a field."""
    if adaptive.is_gentle(field) or not (boxes.along and len(boxes)):
        return np.zeros(len(boxes), dtype=bool)
    if adaptive.can_hide(field):
        low, high, sharp = adaptive.enclosure(field, geometry, boxes)
        largest = np.maximum(low, -high).max(initial=0)
        return sharp & ((high - low).max(axis=0) > adaptive.TOLERANCE * largest)
    # Of a plain function, only what shows at the points can be known.
    xi = gauss(count)[0]

    def work(part: slice) -> Array:
        own = boxes[part]
        axes = [xi if a in own.along else x[:1] for a, x in enumerate(own.low)]
        return roughness(adaptive.values_on(field, geometry, own.elements, axes), own.along)

    return too_rough(
        np.concatenate(map_chunks(work, len(boxes), count ** len(boxes.along)), 1), count
    )


def may_hide(field: Field, geometry: ElementMap, elements: Index) -> Mask:
    """Tell in which elements a formula that looks resolved may still be sharp between the points.

    Bounds on a large, curved element are loose, so they are taken on eighths of its width. What is
    smooth on those would have shown at the points.
    """
    n = geometry.dimension
    if not 0 < len(elements) * 8**n <= 50_000:
        return np.ones(len(elements), dtype=bool)
    pieces = Boxes.cells(elements, tuple(range(n)), [np.linspace(-1, 1, 9)] * n)
    sharp = adaptive.enclosure(field, geometry, pieces)[2]
    return np.asarray(sharp.reshape(-1, len(elements)).any(axis=0))


def roughness(values: Array, along: Sequence[int]) -> Array:
    """Return, for `(component, *points, box)`, rows of the last coefficients and of the sizes."""
    sizes = np.abs(values).reshape(-1, values.shape[-1]).max(axis=0)
    return np.array([adaptive.tails(values, along).max(axis=0), sizes])


def too_rough(found: Array, count: int) -> Mask:
    """Tell from the `roughness` of all boxes which of them need more than `count` points."""
    return found[0] > (1e-4 if count >= 12 else 3e-2) * found[1].max()


class Unheld(NamedTuple):
    """The share of some data's L² norm that polynomials miss, and where the most of that is."""

    share: float
    point: Array


def unheld(
    field: Field,
    geometry: ElementMap,
    boxes: Boxes,
    count: int,
    order: int,
    others: Array | float = 0.0,
) -> Unheld:
    """Measure what polynomials of a degree miss of a field, on boxes cut from whole elements.

    `others` is the field's largest size in each of the other elements, where it is smooth.
    """
    origins, n = int(boxes.origins.max()) + 1, len(boxes.low)
    scales = np.sqrt(np.arange(order + 1) + 0.5)
    squares, moments, peaks = np.zeros(origins), None, []
    for own, axes, weight in boxes.rules(count):
        values = adaptive.values_on(field, geometry, own.elements, axes)
        density = (values**2).sum(axis=0)
        squares += np.bincount(
            own.origins, (density * weight).reshape(-1, len(own)).sum(0), origins
        )
        peaks.append(density.reshape(-1, len(own)).mean(axis=0))
        bases = [
            (legendre.legvander(axes[a], order) * scales).T if a in own.along else None
            for a in range(n)
        ]
        local = contract(values * weight, [None, *bases]).reshape(-1, len(own))
        moments = np.zeros((origins, len(local))) if moments is None else moments
        np.add.at(moments, own.origins, local.T)
    missed = squares - np.square(moments).sum(axis=1)  # type: ignore[arg-type]
    worst = boxes[[np.argmax(np.concatenate(peaks) * (boxes.origins == missed.argmax()))]]
    axes = worst.grid(np.zeros(1))
    point = stacked(geometry.position(worst.elements, axes), axes, 1).ravel()
    whole_square = squares.sum() + np.square(others).sum() * 2 ** len(boxes.along) / 2
    return Unheld(float(np.sqrt(max(missed.sum(), 0) / (whole_square or 1))), point)


def warn_if_narrow(what: str, found: Unheld) -> None:
    """Warn of data that is mostly finer than the mesh."""
    if found.share > NARROW:
        warn(
            f"{what} is narrower than the mesh can hold at {place(found.point)}. Its strength is "
            "kept, but the result is not accurate near there; refine, or grade the mesh toward it"
        )
