"""Which samples each pixel takes its value from, and with what weights."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.plots.raster import dots, rasterize

_MOST_POINTS = 40_000
"""More scattered points than this are thinned before they are joined into triangles."""


class Stencil(NamedTuple):
    """For each of some pixels, samples and their weights, `(corner, pixel)`. −1 is no sample."""

    pixels: Index
    samples: Index
    weights: Array


def on_grid(axes: Sequence[Array], sites: Index, at: Sequence[Array]) -> Stencil:
    """Interpolate multilinearly in a grid, at the coordinates `at` of each pixel."""
    slack = [1e-9 * (line[-1] - line[0]) for line in axes]
    bounded = zip(axes, at, slack, strict=True)
    within = [(x >= line[0] - room) & (x <= line[-1] + room) for line, x, room in bounded]
    pixels = np.flatnonzero(np.logical_and.reduce(within))
    choices = []
    for line, x, stride in zip(axes, at, _strides(sites.shape), strict=True):
        place = np.interp(x[pixels], line, np.arange(len(line)))
        low = place.astype(np.intp)
        share = place - low
        above = [(np.minimum(low + 1, len(line) - 1) * stride, share)] if share.any() else []
        choices.append([(low * stride, 1 - share), *above])
    corners, flat = list(product(*choices)), sites.ravel()
    samples = np.array([flat[sum(offset for offset, _ in corner)] for corner in corners])
    weights = np.array([np.prod([share for _, share in corner], axis=0) for corner in corners])
    return Stencil(pixels, samples, weights)


def _strides(shape: Sequence[int]) -> list[int]:
    return [int(np.prod(shape[k + 1 :])) for k in range(len(shape))]


def on_triangles(
    triangles: Index, x: Array, y: Array, shape: tuple[int, int], depth: Array | None = None
) -> Stencil:
    """Interpolate linearly in triangles `(corner, triangle)` of points at these pixel positions."""
    if not triangles.size:
        triangles = np.tile(np.arange(len(x)), (3, 1))
    depths = np.zeros(triangles.shape) if depth is None else depth[triangles]
    hits = rasterize(x[triangles], y[triangles], depths, shape)
    if not len(hits.pixels):
        hits = dots(x[triangles], y[triangles], shape)
    return Stencil(hits.pixels, triangles[:, hits.triangles], hits.weights)


def thinned(points: Array, pitch: float) -> Index:
    """Return one of `(coordinate, point)` for each small box, and no more than can be drawn."""
    kept = np.arange(points.shape[1])
    if len(kept) <= _MOST_POINTS:
        pitch /= 8
    while True:
        boxes = ((points[:, kept] - points.min(axis=1, keepdims=True)) / pitch).astype(np.int64)
        keys = np.ravel_multi_index(tuple(boxes), tuple(boxes.max(axis=1) + 1))
        kept, pitch = kept[np.unique(keys, return_index=True)[1]], 1.3 * pitch
        if len(kept) <= _MOST_POINTS:
            return kept


def plane_triangles(points: Array, *, holes: bool) -> Index:
    """Return the Delaunay triangles of `(2, point)`. With `holes`, none that spans a void."""
    try:
        triangles = Delaunay(points.T).simplices.T
    except QhullError:
        return np.zeros((3, 0), int)
    if not holes or points.shape[1] < 10:
        return triangles
    corners = points[:, triangles]
    longest = np.hypot(*(corners - np.roll(corners, 1, axis=1))).max(axis=0)
    # Neighbours give the spacing among random points, and triangles that in stretched layers.
    smallest = np.full(points.shape[1], np.inf)
    np.minimum.at(smallest, triangles.ravel(), np.tile(longest, 3))
    reach = np.maximum(2.7 * KDTree(points.T).query(points.T, [9])[0][:, 0], 2 * smallest)
    return triangles[:, longest <= np.median(reach[triangles], axis=0)]


def surface_triangles(points: Array) -> tuple[Index, Array]:
    """Return triangles that cover the surface through `(3, point)`, and its normals at the points.

    Each point is joined to its neighbours in their order round it. The fans overlap, which does
    no harm in a picture.
    """
    count = points.shape[1]
    near = KDTree(points.T).query(points.T, list(range(2, min(count, 21) + 1)))[1]
    spokes = points.T[near] - points.T[:, None]
    axes = np.linalg.eigh(spokes.transpose(0, 2, 1) @ spokes)[1]
    flat = spokes @ axes[:, :, 1:]
    angles = np.arctan2(flat[..., 0], flat[..., 1])
    order = np.argsort(angles, axis=1)
    near, angles = np.take_along_axis(near, order, 1), np.take_along_axis(angles, order, 1)
    narrow = (np.roll(angles, -1, axis=1) - angles) % (2 * np.pi) < 2.2
    centres = np.broadcast_to(np.arange(count)[:, None], near.shape)
    return np.array([centres, near, np.roll(near, -1, axis=1)])[:, narrow], axes[:, :, 0].T


def enclosed(x: Array, y: Array, shape: tuple[int, int]) -> Mask:
    """Return the image of the pixels inside closed loops of segments, `(segment, end)`."""
    first, last = (
        np.clip(np.ceil(f(y, axis=1)), 0, shape[0]).astype(int) for f in (np.min, np.max)
    )
    which = np.repeat(np.arange(len(x)), last - first)
    rows = np.arange(len(which)) + (last - np.cumsum(last - first))[which]
    (x0, x1), (y0, y1) = x[which].T, y[which].T
    columns = np.clip(np.ceil(x0 + (x1 - x0) * (rows - y0) / (y1 - y0)), 0, shape[1]).astype(int)
    crossings = np.zeros((shape[0], shape[1] + 1), int)
    np.add.at(crossings, (rows, columns), 1)
    return np.asarray(np.cumsum(crossings, axis=1)[:, :-1] % 2 == 1)
