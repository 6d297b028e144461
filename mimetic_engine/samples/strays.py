"""Points that lie far from all others, as a mistyped coordinate or a row of zeros does."""

import numpy as np
from scipy.spatial import KDTree

from mimetic_engine.arrays import Array, Index

_NEIGHBOURS = 8
_FAR = 15.0
"""A stray's neighbours are this many times further from it than their own are from them."""


def strays(points: Array) -> Index:
    """Return the rows of `(point, coordinate)` that lie alone, far outside the others."""
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    if len(placed) < 100:
        return placed[:0]
    points = points[placed]
    low, high = np.quantile(points[:: len(points) // 50_000 * 2 + 1], [0.03, 0.97], axis=0)
    margin = 0.2 * np.maximum(high - low, 1e-3 * (high - low).max())
    outside = np.flatnonzero(((points < low - margin) | (points > high + margin)).any(axis=1))
    # Many such points are the coarse far field of a mesh.
    if not 0 < len(outside) <= 0.01 * len(points):
        return placed[:0]
    tree = KDTree(np.unique(points, axis=0))
    if tree.n <= _NEIGHBOURS:
        return placed[:0]
    distances, near = tree.query(points[outside], range(2, _NEIGHBOURS + 2))
    theirs = tree.query(tree.data[near], [_NEIGHBOURS + 1])[0][..., 0]
    return placed[outside[distances[:, -1] > _FAR * np.median(theirs, axis=1)]]
