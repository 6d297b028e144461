"""A camera's view of a mesh: the element and the place in it that each pixel shows."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import product

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import ElementMap, Elements, Vector
from mimetic_engine.plots.cameras import LONGEST, Camera, facing, looking_at
from mimetic_engine.plots.canvas import Canvas
from mimetic_engine.plots.look import USUAL, Look, missed
from mimetic_engine.plots.patches import Sampler, Triangles, boxes, cut, on_lattice, tile
from mimetic_engine.plots.raster import dots, rasterize

_INSET = 1 - 1e-4
"""Values are taken this far towards an element's sides, since a form has none at a pole."""


class View(Canvas):
    """What a camera sees of a mesh, pixel by pixel."""

    def __init__(
        self, geometry: ElementMap, triangles: Triangles, camera: Camera, *, dotted: bool = True
    ) -> None:
        self.geometry = geometry
        across, up, depth = camera.project(triangles.points)
        x, y = camera.to_pixels(across, up)
        hits = rasterize(x, y, depth, camera.shape)
        if not len(hits.pixels) and dotted:
            hits = dots(x, y, camera.shape)
        self.elements = triangles.elements[hits.triangles]

        def between(corners: Array) -> Array:
            return np.einsum("...cp,cp->...p", corners.take(hits.triangles, axis=-1), hits.weights)

        self._reference = between(triangles.reference)
        super().__init__(camera, hits.pixels, between(depth) if camera.plane is None else None)
        seen = np.bincount(self.elements, minlength=geometry.element_count) > 0
        self._seen, self._rank = np.flatnonzero(seen), (np.cumsum(seen) - 1)[self.elements]
        self._stencils: dict[int, list[tuple[Index, Array]]] = {}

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


def whole(geometry: ElementMap, margin: float = 0.0, look: Look | None = None) -> View:
    """Return a view of a two-dimensional mesh, in the plane or in space, or of a window on it."""
    elements, window = np.arange(geometry.element_count), None
    if look and look.window:
        low, high = boxes(geometry)
        window = look.framed(np.stack([low.min(axis=1), high.max(axis=1)], axis=1))
        room = 0.1 * (high - low)
        elements = elements[((high + room > window[:, :1]) & (low - room < window[:, 1:])).all(0)]
        if not len(elements):
            raise missed()
    triangles = tile(geometry, elements)
    if window is not None and len(window) == 2:
        view = View(geometry, triangles, facing(window), dotted=False)
        if not len(view.pixels):
            raise missed()
        return view
    if window is not None:
        centres = triangles.points.mean(axis=1)
        inside = ((centres >= window[:, :1]) & (centres <= window[:, 1:])).all(axis=0)
        if not inside.any():
            raise missed()
        triangles = Triangles(
            triangles.elements[inside],
            triangles.points[..., inside],
            triangles.reference[..., inside],
        )
    points = triangles.points.reshape(len(triangles.points), -1)
    return View(geometry, triangles, looking_at(points, margin))


def slices(
    geometry: ElementMap, telling: Callable[[View], bool], look: Look = USUAL
) -> list[tuple[View, int, float]]:
    """Return a cut across z, y and x, each with its axis and position, all to one scale.

    A cut is made in the middle, unless little of the mesh lies there or it is not `telling`.
    """
    low, high = boxes(geometry)
    bounds = look.framed(np.stack([low.min(axis=1), high.max(axis=1)], axis=1))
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
            if not area or area < 0.4 * max(areas) or len(views) == 3:
                continue
            near = np.flatnonzero(np.abs(centre - position) <= 0.6 * (high[axis] - low[axis]))
            # A hair off, so that a cut along element sides lies in the elements of one side.
            triangles = cut(geometry, near, axis, position + 1e-7 * spans[axis])
            view = View(geometry, triangles, camera, dotted=not look.window)
            if len(view.pixels):
                views.append((view, axis, float(position)))
                if telling(view):
                    views.reverse()
                    break
        result += views[:1]
    if not result:
        raise missed()
    return result
