"""Values at a user's own samples, which lie on a grid or are scattered."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from mimetic_engine.arrays import Array, Index
from mimetic_engine.plots.flows import stencils
from mimetic_server.views import triangles
from mimetic_server.views.shapes import Cut, Image, Surface, Window, bounds_of

_SLICE_SIZE = (160, 160)
_MOST_JOINED = 20_000
_MOST_ON_SURFACE = 6000


class _Samples:
    bounds: Array

    def image(self, values: Array, window: Window, cut: Cut | None) -> Image:
        raise NotImplementedError

    def surface(self, values: Array, cut: Cut | None) -> Surface:
        """Return a slice. Samples that fill a solid have no boundary to show."""
        if cut is None:
            return Surface(np.zeros((3, 0)), np.zeros((3, 0), int), values[:, :0])
        x, y = map(tuple, self.bounds[cut.plane])
        return triangles.lifted(self.image(values, Window((x, y), _SLICE_SIZE), cut), cut)


class Lattice(_Samples):
    """Samples on a rectilinear grid with rising `axes`. `sites` has each one's index, or −1."""

    def __init__(self, axes: list[Array], sites: Index) -> None:
        self._axes, self._sites = axes, sites
        self.bounds = np.array([line[[0, -1]] for line in axes])

    def image(self, values: Array, window: Window, cut: Cut | None) -> Image:
        """Return the samples in a window, or every nth. A slice is the nearest layer."""
        axes, sites, position = self._axes, self._sites, None
        if cut:
            layer = int(np.abs(axes[cut.axis] - cut.position).argmin())
            sites, position = sites.take(layer, cut.axis), float(axes[cut.axis][layer])
            axes = [axes[axis] for axis in cut.plane]
        (columns, across), (rows, up) = map(_lines, axes, window.limits, window.size)
        sites = sites[np.ix_(columns, rows)].T
        shown = np.where(sites >= 0, values[:, sites], np.nan)
        return Image(axes[0][columns], axes[1][rows], shown, max(across, up), position=position)


def _lines(axis: Array, limits: tuple[float, float], most: int) -> tuple[Index, int]:
    """About `most` of the grid lines that cover the limits, and the stride between them."""
    first, last = np.searchsorted(axis, limits)
    first = int(np.clip(first - 1, 0, max(len(axis) - 2, 0)))
    last = min(max(int(last), first + 1), len(axis) - 1)
    stride = (last - first) // most + 1
    return np.arange(first - first % stride, last + 1, stride), stride


class Cloud(_Samples):
    """Scattered samples.

    Args:
        points: `(coordinate, sample)`; NaN for a sample that has no place.
        dimension: That of the domain, which is 2 for a surface in space.
        outline: The boundary of a plane domain as `(segment, end, coordinate)`; it may be empty.
    """

    def __init__(self, points: Array, dimension: int, outline: Array) -> None:
        self._points, self._dimension = points, dimension
        self._outline = outline.transpose(2, 0, 1)
        self._placed = np.flatnonzero(np.isfinite(points).all(axis=0))
        self.bounds = bounds_of(self._outline if outline.size else points)
        self._last: tuple[tuple[Window, Cut | None], stencils.Stencil] | None = None

    def image(self, values: Array, window: Window, cut: Cut | None) -> Image:
        """Interpolate linearly between the samples in a window, or those next to a slice."""
        window = window.within(self.bounds[cut.plane if cut else [0, 1]])
        if self._last is None or self._last[0] != (window, cut):
            self._last = (window, cut), self._stencil(window, cut)
        pixels, corners, weights = self._last[1]
        image = window.filled(pixels, (values[:, corners] * weights).sum(axis=1))
        return replace(image, position=cut.position if cut else None)

    def surface(self, values: Array, cut: Cut | None) -> Surface:
        """Return a slice of a solid, or the surface that the samples lie on."""
        if self._dimension == 3:
            return super().surface(values, cut)
        samples = np.flatnonzero(np.isfinite(values[0]) & np.isfinite(self._points).all(axis=0))
        samples = samples[_spread(self._points[:, samples], _MOST_ON_SURFACE)]
        points = self._points[:, samples]
        fans = np.unique(np.sort(stencils.surface_triangles(points)[0], axis=0), axis=1)
        return Surface(points, fans, values[:, samples])

    def _stencil(self, window: Window, cut: Cut | None) -> stencils.Stencil:
        samples = self._beside(window, cut) if cut else self._placed
        flat = self._points[cut.plane if cut else [0, 1]][:, samples]
        at = window.to_pixels(flat)
        # A window between few samples needs those round it too.
        across, up = (
            np.abs((x + 0.5) / count - 0.5) for x, count in zip(at, window.size, strict=True)
        )
        away = np.maximum(across, up)
        reach = np.partition(away, 300)[300] if len(away) > 300 else np.inf
        near = np.flatnonzero(away <= max(0.75, reach))
        near = near[_spread(flat[:, near], _MOST_JOINED)]
        if len(near) < 3:
            return stencils.Stencil(near[:0], np.zeros((3, 0), int), np.zeros((3, 0)))
        # Pixels need not be square, so the triangles are those of the points themselves.
        flat = flat[:, near] - flat[:, near].mean(axis=1, keepdims=True)
        joined = stencils.plane_triangles(flat, holes=not self._outline.size)
        x, y = at[:, near]
        pixels, corners, weights = stencils.on_triangles(joined, x, y, window.shape)
        inside = np.ones(len(pixels), bool)
        if self._outline.size:
            x, y = window.to_pixels(self._outline)
            inside = stencils.enclosed(x, y, window.shape).ravel()[pixels]
        return stencils.Stencil(
            pixels[inside], samples[near][corners[:, inside]], weights[:, inside]
        )

    def _beside(self, window: Window, cut: Cut) -> Index:
        """The samples that are nearest to the plane, and no farther than from their neighbours."""
        feet = np.array(np.meshgrid(*replace(window, size=(120, 120)).centres())).reshape(2, -1)
        tree = self._tree
        nearest = np.unique(tree.query(np.insert(feet, cut.axis, cut.position, axis=0).T)[1])
        spacing = tree.query(tree.data[nearest], [min(7, tree.n)])[0][:, 0]
        offsets = np.abs(tree.data[nearest, cut.axis] - cut.position)
        return np.asarray(self._placed[nearest[offsets <= spacing]])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._points[:, self._placed].T, balanced_tree=False)


def _spread(points: Array, most: int) -> Index:
    """At most so many of `(coordinate, point)`: one for each box of the finest grid that does."""
    kept = np.arange(points.shape[1])
    boxes = 1000 * max(1, 20 * most / max(len(kept), most))
    while len(kept) > most:
        own = points[:, kept] - points.min(axis=1, keepdims=True)
        places = (own * (boxes / (own.max() or 1))).astype(np.int64)
        keys = sum(place << (20 * axis) for axis, place in enumerate(places))
        kept = kept[np.unique(keys, return_index=True)[1]]
        boxes *= min(0.85, np.sqrt(most / len(kept)))
    return kept
