"""Triangles from tensor grids: splitting them, cutting them with a plane, and thinning them."""

from itertools import permutations

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.plots.raster import rasterize
from mimetic_server.views.shapes import MOST_VERTICES, Cut, Image, Surface, Window

_TETRAHEDRA = np.array([np.cumsum([0, *order]) for order in permutations((1, 2, 4))])
"""Kuhn's six, as corners of a cube whose last axis runs fastest."""
_CROSSED = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}
"""With so many of a tetrahedron's corners below a plane, the edges that bear each triangle."""


def cells_of(shape: tuple[int, ...]) -> Index:
    """Return the corners `(corner, cell)` of the cells in grids of points `(grid, *axes)`."""
    index = np.arange(np.prod(shape)).reshape(shape)
    ends = (slice(-1), slice(1, None))
    corners = np.ndindex((2,) * (len(shape) - 1))
    return np.array([index[(..., *(ends[k] for k in corner))].ravel() for corner in corners])


def patches(points: Array, values: Array) -> Surface:
    """Return the triangles of patches, whose arrays are `(component, patch, across, up)`."""
    a, b, c, d = cells_of(points.shape[1:])
    triangles = np.hstack([[a, c, d], [a, d, b]])
    return Surface(points.reshape(len(points), -1), triangles, values.reshape(len(values), -1))


def section(points: Array, values: Array, cut: Cut) -> Surface:
    """Cut blocks `(component, block, *3 axes)` with a plane, by marching tetrahedra."""
    cells = cells_of(points.shape[1:])
    points, values = points.reshape(3, -1), values.reshape(len(values), -1)
    height = points[cut.axis] - cut.position
    below = height[cells] < 0
    cells = cells[:, below.any(axis=0) & ~below.all(axis=0)]
    corners = cells[_TETRAHEDRA.T].reshape(4, -1)
    corners = np.take_along_axis(corners, np.argsort(height[corners], axis=0), axis=0)
    counts = (height[corners] < 0).sum(axis=0)
    edges = np.concatenate(
        [corners[:, counts == n][np.array(each)] for n, own in _CROSSED.items() for each in own],
        axis=2,
    )
    keys, triangles = np.unique(edges[:, 0] * len(height) + edges[:, 1], return_inverse=True)
    low, high = np.divmod(keys, len(height))
    share = height[low] / (height[low] - height[high])
    points, values = (a[:, low] + share * (a[:, high] - a[:, low]) for a in (points, values))
    return Surface(points, triangles.reshape(3, -1), values, cut.position)


def painted(surface: Surface, plane: list[int], window: Window) -> tuple[Index, Array]:
    """Return the pixels that a flat surface covers, and its values `(component, pixel)` there."""
    x, y = window.to_pixels(surface.points[plane])[:, surface.triangles]
    hits = rasterize(x, y, np.zeros(1), window.shape)
    corners = surface.values[:, surface.triangles[:, hits.triangles]]
    return hits.pixels, (corners * hits.weights).sum(axis=1)


def lifted(image: Image, cut: Cut) -> Surface:
    """Return the image of a slice as triangles in space."""
    position = cut.position if image.position is None else image.position
    points = np.insert(np.array(np.meshgrid(image.x, image.y)), cut.axis, position, axis=0)
    flat = patches(points[:, None], image.values[:, None])
    whole = np.isfinite(flat.values[0, flat.triangles]).all(axis=0)
    return thinned(Surface(flat.points, flat.triangles[:, whole], flat.values, position))


def thinned(surface: Surface) -> Surface:
    """Drop unused points, and merge near ones until few enough are left.

    This is the vertex clustering of Rossignac and Borrel (1993).
    """
    kept, triangles = np.unique(surface.triangles, return_inverse=True)
    triangles, boxes = triangles.reshape(3, -1), 1000.0
    while len(kept) > MOST_VERTICES:
        points = surface.points[:, kept]
        points = points - points.min(axis=1, keepdims=True)
        x, y, z = (points * (boxes / points.max())).astype(np.int64)
        _, first, merged = np.unique(
            (x << 20) + (y << 10) + z, return_index=True, return_inverse=True
        )
        kept, triangles = kept[first], merged[triangles]
        triangles = triangles[:, (triangles != np.roll(triangles, 1, axis=0)).all(axis=0)]
        boxes *= min(0.85, np.sqrt(MOST_VERTICES / len(kept)))
    return Surface(surface.points[:, kept], triangles, surface.values[:, kept], surface.position)
