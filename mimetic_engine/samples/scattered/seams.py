"""Where scattered points meet themselves: periodic seams, and the axis of a body of revolution."""

import numpy as np
from scipy.spatial import KDTree

from mimetic_engine.arrays import Array, Index


def periodic_ends(x: Array, values: Array) -> tuple[float, float]:
    """Return the ends of one period of the coordinate `x`, whose samples have these `values`.

    If the same values lie on both ends, they are one seam. Otherwise the ends are a gap apart:
    that between layers if the points come in layers, and else the mean one.
    """
    low, high = float(x.min()), float(x.max())
    first, last = (values[np.abs(x - end) <= 1e-6 * (high - low)] for end in (low, high))
    if len(first) == len(last) > 2:
        mismatch = np.abs(np.sort(first, axis=0) - np.sort(last, axis=0)).max()
        if mismatch <= 1e-4 * np.abs(values).max():
            return low, high
    gaps, count = np.diff(np.sort(x)), len(x)
    outer = np.sort(np.r_[gaps[: count // 5 + 1], gaps[-count // 5 :]])
    mean = (high - low) / (count - 1)
    gap = outer[-2] if outer[-2] > 2.5 * np.log(count) * mean else mean
    return low - gap / 2, high + gap / 2


def with_images(points: Array, bounds: Array, periodic: tuple[bool, ...]) -> tuple[Array, Index]:
    """Add the periodic images near `bounds`. Return the points, and whose image each is."""
    sources = np.arange(len(points))
    margin = min(10 * len(points) ** (-1 / points.shape[1]), 0.3)
    for a in np.flatnonzero(periodic):
        period = np.ptp(bounds[a])
        share, step = (points[:, a] - bounds[a, 0]) / period, period * np.eye(len(bounds))[a]
        low, high = (share > 1e-6) & (share < margin), (share > 1 - margin) & (share < 1 - 1e-6)
        points = np.concatenate([points, points[low] + step, points[high] - step])
        sources = np.r_[sources, sources[low], sources[high]]
    return points, sources


def with_axis(points: Array) -> tuple[Array, Index]:
    """Add points on the axis where a meridian's stop short of it by less than their spacing.

    Returns:
        The points, and the sample that stands for each.
    """
    sources, radii = np.arange(len(points)), points[:, 0]
    if radii.min() <= 1e-9 * radii.max() or len(points) < 8:
        return points, sources
    tree = KDTree(points)
    first = np.unique(tree.query(points * [0, 1])[1])
    ratios = radii[first] / tree.query(points[first], [4])[0][:, 0]
    first = first[ratios < 1.5] if np.quantile(ratios, 0.2) < 0.6 else first[:0]
    return np.concatenate([points, points[first] * [0, 1]]), np.r_[sources, first]
