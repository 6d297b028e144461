"""Adaptive quadrature: cutting the reference cube into boxes on which a field is smooth.

A box is cut where the field's Legendre coefficients do not decay, or where a formula's interval
bounds say that something sharp may lie between the points. Those with the largest error go first.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from mimetic_engine.arrays import Array, Field, Index, Mask
from mimetic_engine.geometry.maps import ElementMap, as_components, stacked
from mimetic_engine.linalg.tensors import contract
from mimetic_engine.linalg.threads import chunks, map_chunks
from mimetic_engine.polynomials import gauss, nodal

TOLERANCE = 1e-10
BUDGET = {1: 1e5, 2: 5e5, 3: 3e6}
"""By the boxes' dimension, the points to spend beyond `BUDGET_FACTOR` times the first ones."""
BUDGET_FACTOR = 3
MOST_ROUNDS = 60
_SMALLEST = 1e-11


@dataclass(frozen=True)
class Boxes:
    """Boxes in reference cubes. They extend along the axes `along`, and are flat along the others.

    Attributes:
        elements: Each box's element.
        low: Its lower corner, `(axis, box)`.
        high: Its upper corner.
        origins: The box that it was cut from, among those that the cutting began with.
    """

    along: tuple[int, ...]
    elements: Index
    low: Array
    high: Array
    origins: Index

    @classmethod
    def cells(cls, elements: Index, along: tuple[int, ...], lines: Sequence[Array]) -> "Boxes":
        """Return the cells between `lines[a]` along the axes `along`, and at them along the others.

        They count through the cells in C order, and through the elements within each.
        """
        ends = [(x[:-1], x[1:]) if a in along else (x, x) for a, x in enumerate(lines)]
        low, high = (
            np.repeat(
                np.reshape(np.meshgrid(*own, indexing="ij"), (len(lines), -1)), len(elements), 1
            )
            for own in zip(*ends, strict=True)
        )
        count = low.shape[1]
        return cls(along, np.resize(elements, count), low, high, np.arange(count))

    def __len__(self) -> int:
        return len(self.elements)

    def __getitem__(self, chosen: Any) -> "Boxes":
        low, high = self.low[:, chosen], self.high[:, chosen]
        return Boxes(self.along, self.elements[chosen], low, high, self.origins[chosen])

    def __add__(self, other: "Boxes") -> "Boxes":
        names = "elements", "low", "high", "origins"
        joined = (np.concatenate([getattr(self, n), getattr(other, n)], axis=-1) for n in names)
        return Boxes(self.along, *joined)

    @property
    def volumes(self) -> Array:
        """Each box's measure in the reference cube."""
        return np.prod((self.high - self.low)[list(self.along)], axis=0)

    def grid(self, xi: Array) -> list[Array]:
        """Return the points `xi` of [−1, 1] in each box, as maps take them: `(point, box)`."""
        middle, half = (self.high + self.low) / 2, (self.high - self.low) / 2
        return [
            middle[a] + half[a] * xi[:, None] if a in self.along else middle[a, None]
            for a in range(len(middle))
        ]

    def rules(self, count: int) -> Iterator[tuple["Boxes", list[Array], Array]]:
        """Yield chunks of boxes with their Gauss points, and the weights as `(*points, box)`."""
        xi, weights = gauss(count)
        tensor = np.ones(())
        for a in range(len(self.low)):
            tensor = np.multiply.outer(tensor, weights / 2 if a in self.along else np.ones(1))
        for part in chunks(len(self), tensor.size):
            own = self[part]
            yield own, own.grid(xi), tensor[..., None] * own.volumes

    def halved(self, across: Mask) -> "Boxes":
        """Cut each box in two along the axes that `across`, `(axis, box)`, marks."""
        boxes = self
        for a in self.along:
            cut, middle = across[a], (boxes.low[a] + boxes.high[a]) / 2
            lower, upper = boxes[np.arange(len(boxes))], boxes[cut]
            lower.high[a, cut] = upper.low[a] = middle[cut]
            boxes, across = lower + upper, np.concatenate([across, across[:, cut]], axis=1)
        return boxes


def can_hide(field: Field) -> bool:
    """Tell whether a field is a formula whose bounds can show features between points."""
    return bool(getattr(field, "may_be_sharp", False))


def is_gentle(field: Field) -> bool:
    """Tell whether a field is a formula that can have no sharp feature at all."""
    return getattr(field, "may_be_sharp", None) is False


def enclosure(field: Any, geometry: ElementMap, boxes: Boxes) -> tuple[Array, Array, Mask]:
    """Return a formula's bounds on the boxes, `(component, box)`, and where it may be sharp."""

    def work(part: slice) -> list[Array]:
        own = boxes[part]
        # Just inside, so that a jump along a box's side does not count.
        axes = own.grid(np.array([-1, 0, 1]) * (1 - 1e-9))
        points = stacked(geometry.position(own.elements, axes), axes, len(own))
        lattice = points.reshape(len(points), *map(len, axes), len(own))
        bends = (np.abs(np.diff(lattice, 2, axis=1 + a)) for a in own.along)
        bulge = sum(bend.reshape(len(points), -1, len(own)).max(axis=1) for bend in bends) / 4
        return field.enclosure(points.min(axis=1) - bulge, points.max(axis=1) + bulge)

    parts = map_chunks(work, len(boxes), 3 ** len(boxes.along))
    low, high, sharp = (np.concatenate(column, axis=-1) for column in zip(*parts, strict=True))
    return low, high, sharp


@cache
def _last_modes(count: int) -> Array:
    xi, weights = gauss(count)
    return (legendre.legvander(xi, count - 1)[:, max(count - 2, 2) :] * weights[:, None]).T * count


def tails(values: Array, along: Sequence[int]) -> Array:
    """Return the size of the last Legendre coefficients along each axis, as `(axis, box)`.

    `values` are `(component, *points, box)`, at Gauss points along the axes `along`.
    """
    result = np.zeros((values.ndim - 2, values.shape[-1]))
    for a in along:
        if values.shape[a + 1] < 3:  # Two points show no more than a slope.
            continue
        modes = contract(values, [*[None] * (a + 1), _last_modes(values.shape[a + 1])])
        result[a] = np.abs(modes).reshape(-1, values.shape[-1]).max(axis=0, initial=0)
    return result


def values_on(field: Field, geometry: ElementMap, elements: Index, axes: Sequence[Array]) -> Array:
    """Return a field's values as `(component, *points, element)`, with zero where it has none."""
    with np.errstate(all="ignore"):
        evaluate = getattr(field, "unchecked", field)
        values = stacked(
            as_components(evaluate(*geometry.position(elements, axes))), axes, len(elements)
        )
    return np.where(np.isfinite(values), values, 0).reshape(-1, *map(len, axes), len(elements))


def _edge_misfit(field: Field, geometry: ElementMap, boxes: Boxes, count: int) -> Array:
    """Return how far a field, just inside each box's corners, is from its interpolant."""
    ends, gaps = np.array([-1, 1]) * (1 - 1e-6), []
    outward = [
        nodal(gauss(count)[0], ends) if a in boxes.along else None for a in range(len(boxes.low))
    ]
    for own, axes, _ in boxes.rules(count):
        inner = contract(values_on(field, geometry, own.elements, axes), [None, *outward])
        gap = inner - values_on(field, geometry, own.elements, own.grid(ends))
        gaps.append(np.abs(gap).reshape(-1, len(own)).max(axis=0))
    return np.concatenate(gaps)


def _judge(field: Field, geometry: ElementMap, boxes: Boxes, count: int) -> tuple[Array, ...]:
    """Return each box's `∫|field|`, a bound on its error, and the axes along which to cut it."""
    sizes, last = [], []
    for own, axes, weight in boxes.rules(count):
        values = values_on(field, geometry, own.elements, axes)
        sizes.append((np.abs(values).max(axis=0) * weight).reshape(-1, len(own)).sum(axis=0))
        last.append(tails(values, own.along))
    size, tail, volumes = np.concatenate(sizes), np.concatenate(last, axis=1), boxes.volumes
    seen = tail.max(axis=0)
    # Gauss's rule is exact to twice the degree, so a small tail counts about squared.
    error = seen * volumes * np.minimum(10 * seen * volumes / (size + 1e-300), 1)
    across = tail >= 0.1 * seen
    if can_hide(field):
        low, high, sharp = enclosure(field, geometry, boxes)
        spread = np.where(sharp, (high - low).max(axis=0), 0)
        typical = size.sum() / volumes.sum() or 1.0
        spread = np.where(np.isfinite(spread), spread, 10 * np.maximum(size / volumes, typical))
        across |= seen < 1e-3 * spread
        error = np.maximum(error, spread * volumes)
    else:
        # A jump can hide between a box's side and its outermost points.
        spread = _edge_misfit(field, geometry, boxes, count)
        across |= seen < 1e-3 * spread
        error = np.where(spread > 30 * seen, np.maximum(error, 0.05 * spread * volumes), error)
    across &= boxes.high - boxes.low > _SMALLEST
    return size, error * across.any(axis=0), across


def resolve(field: Field, geometry: ElementMap, boxes: Boxes, count: int) -> Boxes:
    """Cut boxes until Gauss's rule with `count` points along each axis integrates the field."""
    each, children = count ** len(boxes.along), 2 ** len(boxes.along)
    budget = (BUDGET[len(boxes.along)] / each + BUDGET_FACTOR * len(boxes)) // children
    size, error, across = _judge(field, geometry, boxes, count)
    for _ in range(MOST_ROUNDS):
        if error.sum() <= TOLERANCE * size.sum() or budget < 1:
            break
        chosen = np.flatnonzero(error >= error.max() / 30)
        chosen = chosen[np.argsort(-error[chosen], kind="stable")[: int(budget)]]
        new, rest = (
            boxes[chosen].halved(across[:, chosen]),
            np.delete(np.arange(len(boxes)), chosen),
        )
        boxes, budget = boxes[rest] + new, budget - len(new) / children
        judged = zip((size, error, across), _judge(field, geometry, new, count), strict=True)
        size, error, across = (np.concatenate([a[..., rest], b], axis=-1) for a, b in judged)
    return boxes
