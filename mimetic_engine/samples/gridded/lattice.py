"""The geometry of a logically rectangular grid, and differences along its lines."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import comb, prod

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mimetic_engine.arrays import Array, Index, Mask

_REACH = 6  # the greatest offset of a neighbour along an axis


@dataclass(frozen=True, eq=False)
class Lattice:
    """A grid of samples. A sample's number is its place in C order.

    Attributes:
        axes: The strictly monotone coordinate along each dimension.
        periodic: Whether each dimension wraps round. Its seam is not repeated.
        points: `(coordinate, *shape)`: Cartesian points; None for the product of `axes`.
    """

    axes: Sequence[Array]
    periodic: Sequence[bool]
    points: Array | None = None
    _differences: dict[tuple[int, int], Array] = field(default_factory=dict, repr=False)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The number of samples along each dimension."""
        return tuple(len(axis) for axis in self.axes)

    @property
    def dimension(self) -> int:
        """The number of dimensions."""
        return len(self.axes)

    @cached_property
    def strides(self) -> Index:
        """How much a sample's number grows with a step along each dimension."""
        return np.array([prod(self.shape[a + 1 :]) for a in range(self.dimension)])

    def padded(self, array: Array, width: int, fill: float) -> Array:
        """Extend the last dimensions of an array: periodically, or else with `fill`."""
        lead = array.shape[: -self.dimension]
        result = np.full((*lead, *(n + 2 * width for n in self.shape)), fill, array.dtype)
        inner = [slice(None)] * len(lead) + [slice(width, -width)] * self.dimension
        result[tuple(inner)] = array
        for a in np.flatnonzero(self.periodic):
            lines, n = np.moveaxis(result, len(lead) + a, 0), self.shape[a]
            lines[:width] = lines[width + np.arange(-width, 0) % n]
            lines[-width:] = lines[width + np.arange(width) % n]
        return result

    @cached_property
    def _numbers(self) -> tuple[Index, Index, Index]:
        """The samples' numbers with a margin, each sample's place among those, and the strides."""
        numbers = self.padded(np.arange(prod(self.shape)).reshape(self.shape), _REACH, -1)
        places = np.arange(numbers.size).reshape(numbers.shape)
        inner = places[(slice(_REACH, -_REACH),) * self.dimension]
        return numbers.ravel(), inner.ravel(), np.array(numbers.strides) // numbers.itemsize

    def neighbours(self, samples: Index, offsets: Index) -> Index:
        """Return the `(sample, offset)` numbers of neighbours, with −1 beyond the window."""
        numbers, places, strides = self._numbers
        return numbers.take(places[samples][:, None] + offsets @ strides)

    def position(self, axis: int, steps: Index) -> Array:
        """Return the coordinate at indices that may run past the ends of a periodic axis."""
        x, n = self.axes[axis], self.shape[axis]
        period = x[-1] - x[0] + (x[1] - x[0] + x[-1] - x[-2]) / 2
        return x[steps % n] + steps // n * period

    def differences(self, axis: int, order: int) -> Array:
        """Return the `(start, order + 1)` weights of the divided differences along an axis.

        Each row is scaled to the length of the plain difference's weights.
        """
        if (axis, order) not in self._differences:
            n = self.shape[axis]
            starts = np.arange(0 if n <= order else n if self.periodic[axis] else n - order)
            weights = np.zeros((0, order + 1))
            if len(starts):
                weights = divided(self.position(axis, starts[:, None] + np.arange(order + 1)))
            self._differences[axis, order] = weights * np.sqrt(comb(2 * order, order))
        return self._differences[axis, order]

    @cached_property
    def _steps(self) -> list[Array]:
        return [np.gradient(x) for x in self.axes]

    def tangents(self, samples: Index) -> Array:
        """Return the `(sample, coordinate, axis)` displacement of one step along each axis."""
        place = np.unravel_index(samples, self.shape)
        if self.points is None:
            steps = [step[i] for step, i in zip(self._steps, place, strict=True)]
            return np.stack(steps, axis=1)[:, None, :] * np.eye(self.dimension)
        points, unit = self.points.reshape(len(self.points), -1), np.eye(self.dimension, dtype=int)
        ahead, behind = self.neighbours(samples, unit), self.neighbours(samples, -unit)
        span = (ahead >= 0).astype(int) + (behind >= 0)
        ahead, behind = (np.where(end < 0, samples[:, None], end) for end in (ahead, behind))
        return ((points[:, ahead] - points[:, behind]) / span).transpose(1, 0, 2)

    def label(self, mask: Mask) -> tuple[Index, int]:
        """Number the patches of a mask from 1, joined through corners and across seams."""
        labels, count = ndimage.label(mask, np.ones((3,) * self.dimension))
        if not count or not any(self.periodic):
            return labels, count
        seams = [
            np.stack([labels.take(0, a).ravel(), labels.take(-1, a).ravel()])
            for a in np.flatnonzero(self.periodic)
        ]
        pairs = np.concatenate(seams, axis=1)
        pairs = pairs[:, pairs.all(axis=0)]
        links = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(count + 1,) * 2)
        count, merged = connected_components(links, directed=False)
        return merged[labels], count - 1

    def grown(self, mask: Mask, outside: bool = False) -> Mask:
        """Dilate a mask by one sample, through corners too. `outside` is its value beyond edges."""
        result = self.padded(mask, 1, outside)
        for a in range(self.dimension):
            result = along(result, a, 0, -2) | along(result, a, 1, -1) | along(result, a, 2, None)
        return result


def along(array: Array, axis: int, start: int | None, stop: int | None) -> Array:
    """Return a slice of an array along one axis."""
    return array[(*[slice(None)] * (axis % array.ndim), slice(start, stop))]


def times(matrix: Array, array: Array, axis: int) -> Array:
    """Apply a square matrix to each line of an array along one axis."""
    if axis == array.ndim - 1:
        return (array.reshape(-1, len(matrix)) @ matrix.T).reshape(array.shape)
    stacked = array.reshape(-1, len(matrix), prod(array.shape[axis + 1 :]))
    return (matrix @ stacked).reshape(array.shape)


def divided(x: Array) -> Array:
    """Return the weights of the divided difference on each row of points, with unit length."""
    x = (x - x[:, :1]) / (x[:, -1:] - x[:, :1])
    weights = 1 / (x[:, :, None] - x[:, None, :] + np.eye(x.shape[1])).prod(axis=2)
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)


def squares(vectors: Array) -> Array:
    """Return the squared length of vectors whose component comes first."""
    return np.einsum("c...,c...->...", vectors, vectors)


def quantile(values: Array, share: float) -> float:
    """Return the order statistic at this share of the values, or 0 if there are none."""
    if not values.size:
        return 0.0
    rank = int(share * (values.size - 1) + 0.5)
    return float(np.partition(values, rank, axis=None)[rank])
