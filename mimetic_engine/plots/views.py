"""A camera's view of a mesh: the element and the place in it that each pixel shows."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from numpy.lib.stride_tricks import sliding_window_view

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import ElementMap, Elements, Vector
from mimetic_engine.plots.cameras import LONGEST, Camera, facing, looking_at
from mimetic_engine.plots.page import INK
from mimetic_engine.plots.patches import Sampler, Triangles, boxes, cut, on_lattice, tile
from mimetic_engine.plots.raster import dots, rasterize

_INSET = 1 - 1e-4
"""Values are taken this far towards an element's sides, since a form has none at a pole."""


class View:
    """What a camera sees of a mesh, pixel by pixel.

    Images are `(row, column)`, with row 0 at the bottom and NaN where there is no mesh.
    """

    def __init__(self, geometry: ElementMap, triangles: Triangles, camera: Camera) -> None:
        self.geometry, self.camera = geometry, camera
        across, up, depth = camera.project(triangles.points)
        x, y = camera.to_pixels(across, up)
        hits = rasterize(x, y, depth, camera.shape)
        if not len(hits.pixels):
            hits = dots(x, y, camera.shape)
        self.pixels = hits.pixels
        self.elements = triangles.elements[hits.triangles]

        def between(corners: Array) -> Array:
            return np.einsum("...cp,cp->...p", corners.take(hits.triangles, axis=-1), hits.weights)

        self._reference = between(triangles.reference)
        self._depth = self.image(between(depth)) if camera.plane is None else None
        seen = np.bincount(self.elements, minlength=geometry.element_count) > 0
        self._seen, self._rank = np.flatnonzero(seen), (np.cumsum(seen) - 1)[self.elements]
        self._stencils: dict[int, list[tuple[Index, Array]]] = {}

    def image(self, values: Array) -> Array:
        """Return an image of the panel from values at `pixels`."""
        image = np.full(self.camera.shape, np.nan, dtype=values.dtype)
        image.ravel()[self.pixels] = values
        return image

    def sample(self, sampler: Sampler, order: int) -> Array:
        """Return values `(component, pixel)`, interpolated in a lattice that resolves `order`."""
        n = self.geometry.dimension
        affordable = ((1.5e5 if n == 2 else 5e4) / len(self._seen)) ** (1 / n)
        size = int(max(order + 1, min(affordable, 8 * order + 9)))
        lattice = on_lattice(sampler, self._seen, np.linspace(-_INSET, _INSET, size), n)
        lattice = lattice.reshape(len(lattice), -1)
        if size not in self._stencils:
            self._stencils[size] = list(self._stencil(size))
        total = np.zeros((len(lattice), len(self.pixels)))
        for nodes, weights in self._stencils[size]:
            total += lattice.take(nodes, axis=1) * weights
        return total

    def _stencil(self, size: int) -> Iterator[tuple[Index, Array]]:
        position = (np.clip(self._reference / _INSET, -1, 1) + 1) / 2 * (size - 1)
        cells = np.minimum(position.astype(np.intp), size - 2)
        shares = [(1 - part, part) for part in position - cells]
        strides = size ** np.arange(len(cells))[::-1] * len(self._seen)
        first = self._rank + sum(cell * stride for cell, stride in zip(cells, strides, strict=True))
        for corner in product((0, 1), repeat=len(cells)):
            weights = np.prod([pair[side] for pair, side in zip(shares, corner, strict=True)], 0)
            yield first + strides @ corner, weights

    @cached_property
    def _facing(self) -> Array:
        """At each pixel of a surface, the unit normal on the viewer's side, in camera axes."""

        def normal(elements: Elements, axes: Sequence[Array]) -> Vector:
            return Frame(self.geometry.jacobian(elements, axes)).tangent

        normals = self.camera.project(self.sample(normal, 2))
        return (
            normals * np.where(normals[2] < 0, -1, 1) / (np.linalg.norm(normals, axis=0) + 1e-300)
        )

    @cached_property
    def brinks(self) -> Mask:
        """The pixels at which a surface passes in front of another part of itself."""
        brinks = np.zeros(self.camera.shape, dtype=bool)
        if self._depth is not None:
            for axis in (0, 1):
                steps = np.abs(np.diff(self._depth, axis=axis, prepend=np.nan))
                brinks |= steps > 10 * self.camera.pitch[0]
        return brinks

    def in_sight(self, points: Array) -> Mask:
        """Return whether nothing hides each of `(coordinate, …)`."""
        if self._depth is None:
            return np.ones(points.shape[1:], dtype=bool)
        across, up, depth = self.camera.project(points)
        x, y = self.camera.to_pixels(across, up)
        rows, columns = (
            np.clip(np.rint(a), 0, size - 1).astype(int)
            for a, size in zip((y, x), self.camera.shape, strict=True)
        )
        return ~(self._depth[rows, columns] > depth + 5 * self.camera.pitch[0])

    def paint(self, axes: Axes, colours: Array) -> None:
        """Show `(pixel, red green blue alpha)` bytes. A surface is lit, to bring out its shape."""
        if self._depth is not None:
            light = np.clip(np.array([-0.35, 0.45, 0.82]) @ self._facing, 0, 1)
            colours = colours.copy()
            colours[:, :3] = colours[:, :3] * (0.68 + 0.32 * light)[:, None]
        image = np.zeros(self.camera.shape, dtype=np.uint32)
        image.ravel()[self.pixels] = np.ascontiguousarray(colours).view(np.uint32)[:, 0]
        rgba = image.view(np.uint8).reshape(*self.camera.shape, 4)
        rgba[self.brinks, :3] //= 2
        left, right, low, high = self.camera.extent.ravel()
        extent = left, right, low, high
        axes.imshow(rgba, extent=extent, origin="lower", aspect="auto", interpolation="nearest")

    def contour(self, axes: Axes, image: Array, levels: Array, width: float, alpha: float) -> None:
        """Draw the contour lines of an image at `levels`."""
        (left, low), (rows, columns) = self.camera.extent[:, 0], self.camera.shape
        x = left + (np.arange(columns) + 0.5) * self.camera.pitch[0]
        y = low + (np.arange(rows) + 0.5) * self.camera.pitch[1]
        axes.contour(
            x, y, image, levels, colors=INK, linewidths=width, linestyles="solid", alpha=alpha
        )

    def silhouette(self, axes: Axes) -> None:
        """Draw a line round what is painted."""
        cover = np.isfinite(self.image(np.zeros(len(self.pixels)))).astype(float)
        if cover.all():
            return
        for _ in range(2):
            padded = np.pad(cover, ((2, 2), (0, 0)), mode="edge")
            cover = (sliding_window_view(padded, 5, axis=0) @ [1, 2, 3, 2, 1]).T / 9
        self.contour(axes, cover, np.array([0.5]), 0.6, 1.0)


def whole(geometry: ElementMap, margin: float = 0.0) -> View:
    """Return a view of all of a two-dimensional mesh, in the plane or in space."""
    triangles = tile(geometry, np.arange(geometry.element_count))
    points = triangles.points.reshape(len(triangles.points), -1)
    return View(geometry, triangles, looking_at(points, margin))


def slices(geometry: ElementMap, telling: Callable[[View], bool]) -> list[tuple[View, int, float]]:
    """Return a cut across z, y and x, each with its axis and position, all to one scale.

    A cut is made in the middle, unless little of the mesh lies there or it is not `telling`.
    """
    low, high = boxes(geometry)
    bounds = np.stack([low.min(axis=1), high.max(axis=1)], axis=1)
    spans = np.diff(bounds)[:, 0]
    inches = 2.1 * np.maximum(spans / spans.max(), 2 / LONGEST)
    result = []
    for axis, plane in [(2, (0, 1)), (1, (0, 2)), (0, (1, 2))]:
        camera = facing(bounds, plane, (inches[plane[0]], inches[plane[1]]))
        fractions = np.array([0.5, 0.37, 0.63, 0.23, 0.77, 0.11, 0.89])
        positions = bounds[axis, 0] + spans[axis] * fractions
        grain = 10.0 ** np.floor(np.log10(spans[axis]) - 2)
        centre = (low[axis] + high[axis]) / 2
        positions = [*np.round(positions / grain) * grain, np.sort(centre)[len(centre) // 2]]
        sections = np.prod((high - low)[list(plane)], axis=0)
        areas = [sections[(low[axis] <= x) & (x < high[axis])].sum() for x in positions]
        views: list[tuple[View, int, float]] = []
        for position, area in zip(positions, areas, strict=True):
            if area < 0.4 * max(areas) or len(views) == 3:
                continue
            near = np.flatnonzero(np.abs(centre - position) <= 0.6 * (high[axis] - low[axis]))
            # A hair off, so that a cut along element sides lies in the elements of one side.
            triangles = cut(geometry, near, axis, position + 1e-7 * spans[axis])
            view = View(geometry, triangles, camera)
            if len(view.pixels):
                views.append((view, axis, float(position)))
                if telling(view):
                    views.reverse()
                    break
        result += views[:1]
    return result
