"""Which triangle each pixel shows, and where in it."""

from dataclasses import dataclass

import numpy as np

from mimetic_engine.arrays import Array, Index

_SLACK = 1e-6
"""In pixels. Neighbours overlap by this much, so that round-off opens no cracks."""


@dataclass(frozen=True)
class Hits:
    """The pixels that triangles cover, and where in its triangle each pixel lies."""

    pixels: Index
    """Flat indices into the image, each at most once."""
    triangles: Index
    weights: Array
    """`(corner, pixel)`: barycentric coordinates."""


def rasterize(x: Array, y: Array, depth: Array, shape: tuple[int, int]) -> Hits:
    """Find the triangle of greatest depth at each pixel's centre.

    The inputs are `(corner, triangle)`.

    The pixel in row i and column j has its centre at x = j, y = i.
    """
    area = (x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])
    solid = np.flatnonzero(np.abs(area) > 1e-12)
    which, rows = _whole_numbers(y.min(axis=0)[solid], y.max(axis=0)[solid], shape[0])
    triangles = solid[which]

    # Along a row, weight i is `starts[i] + slopes[i] * column`, and must not be negative.
    xs, ys, area = x[:, triangles], y[:, triangles] - rows, area[triangles]
    after, before = [1, 2, 0], [2, 0, 1]
    starts = (xs[after] * ys[before] - xs[before] * ys[after]) / area
    slopes = (ys[after] - ys[before]) / area
    level = np.abs(ys[after] - ys[before]) < _SLACK
    roots = -starts / np.where(level, 1, slopes)
    first = np.where(~level & (slopes > 0), roots, xs.min(axis=0)).max(axis=0)
    last = np.where(~level & (slopes < 0), roots, xs.max(axis=0)).min(axis=0)
    span, columns = _whole_numbers(first, last, shape[1])

    triangles, pixels = triangles[span], rows[span] * shape[1] + columns
    weights = np.clip(starts.take(span, axis=1) + slopes.take(span, axis=1) * columns, 0, 1)
    weights /= weights.sum(axis=0)
    front = np.arange(len(pixels))
    if depth.any():
        own = (depth.take(triangles, axis=1) * weights).sum(axis=0)
        nearest = np.full(shape[0] * shape[1], -np.inf)
        np.maximum.at(nearest, pixels, own)
        front = front[own == nearest[pixels]]
    winner = np.full(shape[0] * shape[1], -1)
    winner[pixels[front]] = front
    winner = winner[winner >= 0]
    return Hits(pixels[winner], triangles[winner], weights.take(winner, axis=1))


def dots(x: Array, y: Array, shape: tuple[int, int]) -> Hits:
    """Return the pixels that hold the triangles' centres: for a mesh too thin to cover any."""
    rows, columns = (
        np.clip(np.rint(a.mean(axis=0)), 0, size - 1).astype(np.intp)
        for a, size in zip((y, x), shape, strict=True)
    )
    pixels, triangles = np.unique(rows * shape[1] + columns, return_index=True)
    return Hits(pixels, triangles, np.full((3, len(pixels)), 1 / 3))


def _whole_numbers(low: Array, high: Array, size: int) -> tuple[Index, Index]:
    """The integers of `range(size)` in each interval: which interval, and the integer."""
    first = np.maximum(np.ceil(low - _SLACK), 0).astype(np.intp)
    counts = np.maximum(np.minimum(np.floor(high + _SLACK), size - 1) - first + 1, 0).astype(int)
    which = np.repeat(np.arange(len(first)), counts)
    return which, np.arange(len(which)) + (first - np.cumsum(counts) + counts)[which]
