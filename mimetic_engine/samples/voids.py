"""Where samples are missing for a reason: the obstacles and the outside, on a lattice."""

import math

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.geometry.rectilinear import Grid
from mimetic_engine.linalg.threads import thread_count

DROPPED = {1: 4, 2: 16, 3: 48}
"""By dimension: a cluster of up to this many missing vectors is not an obstacle."""

NEIGHBOURS = {1: 16, 2: 24, 3: 40}
_MOST_SITES = 100_000


def grid_voids(grid: Grid, points: Array, every: bool = False) -> tuple[list[Array], Mask]:
    """The lines of the grid that span the points, and its sites that lie in an obstacle.

    With `every`, each site without a point does.
    """
    low, high = grid.sites.min(axis=0), grid.sites.max(axis=0) + 1
    axes = [lines[a:b].copy() for lines, a, b in zip(grid.axes, low, high, strict=True)]
    for lines, x in zip(axes, points.T, strict=True):
        lines[0], lines[-1] = x.min(), x.max()
    missing = np.ones(high - low, bool)
    missing[tuple((grid.sites - low).T)] = False
    if every:
        return axes, missing
    thick = ndimage.binary_opening(missing, np.ones((2,) * missing.ndim, bool))
    labels, _ = ndimage.label(thick)
    sizes = np.bincount(labels.ravel())
    sizes[0] = 0
    # Where many vectors are dropped at random, larger clusters come about by chance.
    others = (sizes <= DROPPED[missing.ndim])[labels]
    rate = np.clip(missing[others].mean(), 1e-9, 0.5)
    chance = math.log(1000 * missing.size) / -math.log(1.7 * rate)
    return axes, (sizes > max(DROPPED[missing.ndim], chance))[labels]


def scattered_voids(points: Array) -> tuple[list[Array], Mask]:
    """A lattice that follows the density of the points, and its sites that lie in an obstacle.

    A site is in one if its empty ball is wider than a neighbourhood of the nearest point, and the
    points fill the space on the far side of that one: between rows of stretched cells they do not.
    """
    axes = _lattice(points)
    shape = tuple(map(len, axes))
    sites = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    gap, _, reach, walled = empty_balls(cKDTree(points), sites)
    wide = gap > reach
    labels, _ = ndimage.label((wide | (walled & (gap > 0.3 * reach))).reshape(shape))
    void = np.isin(labels.ravel(), labels.ravel()[wide & walled])
    if void.any():  # the rest of each empty ball
        ranks = list(range(1, min(8, int(void.sum())) + 1))
        distance, ball = cKDTree(sites[void]).query(sites, ranks, workers=thread_count())
        void = (distance < 0.95 * gap[void][ball]).any(axis=1)
    return axes, (void & (gap > 0.2 * reach)).reshape(shape)


def empty_balls(tree: cKDTree, sites: Array) -> tuple[Array, Index, Array, Mask]:
    """For each site: the distance to the nearest point, that point, the radius of its
    neighbourhood, and whether points fill the space on its far side, as they do behind a wall."""
    workers = thread_count()
    gap, nearest = tree.query(sites, workers=workers)
    points, count = tree.data[nearest], min(NEIGHBOURS[tree.m], tree.n)
    reach = tree.query(points, [count], workers=workers)[0][:, 0]
    behind = [tree.query(points + t * (points - sites), workers=workers)[0] for t in (0.6, 1.0)]
    return gap, nearest, reach, gap > 3 * np.maximum(*behind)


def _lattice(points: Array) -> list[Array]:
    n = points.shape[1]
    low, high = np.quantile(points, [0.1, 0.9], axis=0)
    widths = np.maximum(high - low, 0.01 * np.ptp(points, axis=0))
    widths /= widths.max()
    counts = widths * (min(2.5 * len(points), _MOST_SITES) / widths.prod()) ** (1 / n)
    axes = []
    for x, count in zip(
        points.T, np.clip(counts, 2, _MOST_SITES ** (1 / max(n - 1, 1))), strict=True
    ):
        knots = np.quantile(x, np.linspace(0, 1, int(np.clip(count / 6, 1, 24)) + 1))
        lengths = np.diff(knots) / np.ptp(x)
        share = np.append(0, np.cumsum(lengths**0.2))  # most lines go where the points are dense
        axes.append(np.interp(np.linspace(0, share[-1], round(count) + 1), share, knots))
    return axes
