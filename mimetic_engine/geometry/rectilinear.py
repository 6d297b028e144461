"""Recognising points that lie on a rectilinear grid, in any order, with gaps and jitter."""

import math
from dataclasses import dataclass

import numpy as np

from mimetic_engine.arrays import Array, Index

_SPARSEST = 10
"""A grid may have this many sites for each one that holds a point."""


@dataclass(frozen=True)
class Grid:
    """A rectilinear grid, and the place of each point on it."""

    axes: tuple[Array, ...]
    """The coordinate of each grid line, rising."""
    sites: Index
    """(point, axis): the lines on which each point lies."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))


def find_grid(points: Array) -> Grid | None:
    """Return the grid of finite points, `(point, axis)`, or None if they are scattered."""
    exact = [np.unique(x, return_inverse=True) for x in points.T]
    distinct = count_distinct(points)
    for merge in (True, False):
        axes, sites = [], []
        for values, inverse in exact:
            line = _lines(values) if merge else np.arange(len(values))
            axes.append(np.bincount(line, values) / np.bincount(line))
            sites.append(line[inverse])
        shape = tuple(map(len, axes))
        most = min(_SPARSEST * distinct, distinct**2 // 4 + 4) if len(shape) > 1 else distinct
        if math.prod(shape) <= most:
            taken = np.count_nonzero(np.bincount(np.ravel_multi_index(tuple(sites), shape)))
            if taken >= 0.8 * distinct:
                return Grid(tuple(axes), np.stack(sites, axis=1))
    return None


def flattest_axis(points: Array) -> int:
    """Return the axis along which `(point, axis)` has the fewest layers, and then the least extent.

    It is the one across a plane flow that is stored in space, flat or one cell thick.
    """
    some = points[np.isfinite(points).all(axis=1)]
    extents = np.ptp(some, axis=0)
    layers = [len(np.unique(np.rint(x / (1e-7 * extents.max())))) for x in some.T]
    return int(np.lexsort((extents, layers))[0])


def group_equal(points: Array) -> Index:
    """Number the points from 0 in the order of their coordinates; equal points share a number."""
    order = np.lexsort(points.T)
    group = np.zeros(len(points), np.int64)
    group[order[1:]] = np.cumsum((np.diff(points[order], axis=0) != 0).any(axis=1))
    return group


def count_distinct(points: Array) -> int:
    """Count the distinct points of `(point, axis)`."""
    return int(group_equal(points).max(initial=-1)) + 1


def _lines(values: Array) -> Index:
    """The grid line of each of the sorted values: clusters much narrower than the gaps by them."""
    gaps = np.diff(values)
    for threshold in gaps.max(initial=0.0) / 3.0 ** np.arange(1, 8):
        cuts = np.flatnonzero(gaps > threshold)
        widths = values[np.append(cuts, -1)] - values[np.append(0, cuts + 1)]
        if len(cuts) and (np.maximum(widths[:-1], widths[1:]) < 1.2 * gaps[cuts]).all():
            line = np.append(0, np.cumsum(gaps > threshold))
            sizes = np.bincount(line)
            # Jitter spreads most lines; a single wide cluster is a refined stretch of the axis.
            if 2 * np.count_nonzero(sizes > 1) > len(sizes) or widths.max() < 0.05 * threshold:
                return line
    return np.arange(len(values))
