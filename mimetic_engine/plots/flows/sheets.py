"""Samples as a camera sees them: in a plane, on a surface, or in slices of a solid."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.plots import lines
from mimetic_engine.plots.cameras import Camera, facing, fitting, oblique
from mimetic_engine.plots.canvas import Canvas
from mimetic_engine.plots.flows import stencils
from mimetic_engine.plots.flows.snapshot import Snapshot
from mimetic_engine.plots.flows.stencils import Stencil
from mimetic_engine.plots.look import USUAL, Look, missed
from mimetic_engine.plots.page import INK, Names, number

_SIDE, _SLICE_SIDE = 2.2, 1.7
"""In inches: the side of a square panel."""


class Sheet(Canvas):
    """The pixels that show valid samples.

    Args:
        camera: It looks at `points`.
        stencil: The samples that each pixel lies between.
        points: `(coordinate, sample)`.
        valid: The samples that have values. A pixel that is mostly among others stays empty.
        normals: `(coordinate, sample)`, if the samples lie on a surface.

    Attributes:
        caption: Where in the domain this is, if it is not all of it.
        outline: Segments of the domain's boundary, `(coordinate, segment, end)`, if it is known.
    """

    caption = ""
    outline: Array | None = None

    def __init__(
        self,
        camera: Camera,
        stencil: Stencil,
        points: Array,
        valid: Mask,
        normals: Array | None = None,
    ) -> None:
        weights = stencil.weights * ((stencil.samples >= 0) & valid[stencil.samples])
        total = weights.sum(axis=0)
        shown = total >= 0.5
        weights, samples = (weights[:, shown] / total[shown]).T, stencil.samples[:, shown].T
        used = weights > 0
        starts = np.append(0, np.cumsum(used.sum(axis=1)))
        shape = len(weights), len(valid)
        self._matrix = sparse.csr_array((weights[used], samples[used], starts), shape=shape)
        self.points, self._normals, self._sampled = points, normals, stencil.pixels
        depth = None if normals is None else self._matrix @ camera.project(points)[2]
        super().__init__(camera, stencil.pixels[shown], depth)

    def sample(self, values: Array) -> Array:
        """Return values `(component, sample)` at the pixels."""
        return np.array([self._matrix @ component for component in values])

    def directions(self, vectors: Array) -> Array:
        """Return vectors at the pixels in the coordinates that the camera looks at."""
        return vectors

    def spots(self, samples: Index) -> Array:
        """Return the positions on the axes, `(2, spot)`, of those samples that are in sight."""
        points = self.points[:, samples]
        if len(points) == 3 and self.camera.plane is not None:
            return np.zeros((2, 0))
        return np.asarray(self.camera.project(points[:, self.in_sight(points)])[:2])

    def frame(self, axes: Axes, names: Names, *, across: bool, up: bool) -> None:
        """Draw the edge of the domain, and the axes; `across` and `up` say which get text."""
        if self.outline is None:
            self.silhouette(axes)
        else:
            lines.draw(axes, self.camera, self.outline, color=INK, linewidth=0.6)
        self.camera.frame(axes, names, across=across, up=up)

    @cached_property
    def _facing(self) -> Array:
        assert self._normals is not None
        normals = self.camera.project(self._normals)
        return self.sample(normals * np.where(normals[2] < 0, -1, 1))


def pixel_centres(camera: Camera) -> tuple[Array, Array]:
    """Return the position across and up of each pixel, in the order of a flattened image."""
    rows, columns = np.indices(camera.shape).reshape(2, -1)
    across, up = camera.from_pixels(columns + 1j * rows).T
    return across, up


def squarely(bounds: Array, plane: tuple[int, int] = (0, 1), side: float = _SIDE) -> Camera:
    """Return a camera that faces the plane of two coordinates, for a panel of about this side."""
    camera = facing(bounds, plane)
    return replace(camera, size=fitting(np.diff(camera.extent)[:, 0], side))


def scattered(camera: Camera, points: Array, samples: Index, *, holes: bool = True) -> Stencil:
    """Interpolate between some samples, whose `points` are `(coordinate, sample)`."""
    at = np.array(camera.to_pixels(*camera.project(points)[:2]))
    near = np.flatnonzero((np.abs(at) < 3 * max(camera.shape)).all(axis=0))
    if len(near) < 16:  # The window is smaller than a cell.
        near = np.argsort(np.abs(at).max(axis=0))[:64]
    kept = near[stencils.thinned(at[:, near], 2.0)]
    triangles = stencils.plane_triangles(at[:, kept], holes=holes)
    pixels, corners, weights = stencils.on_triangles(
        triangles, at[0, kept], at[1, kept], camera.shape
    )
    return Stencil(pixels, samples[kept][corners], weights)


def sheets_of(snapshot: Snapshot, look: Look = USUAL) -> list[Sheet]:
    """Return one sheet for a plane or a surface, and three slices for a solid."""
    if len(snapshot.points) == 2:
        return [_plane(snapshot, look)]
    if snapshot.dimension == 2:
        return [_surface(snapshot, look)]
    return [_slice(snapshot, axis, look) for axis in (2, 1, 0)]


def _bounds(points: Array) -> Array:
    return np.stack([np.nanmin(points, axis=1), np.nanmax(points, axis=1)], axis=1)


def _plane(snapshot: Snapshot, look: Look) -> Sheet:
    points, valid, outline = snapshot.points, snapshot.valid, snapshot.outline.transpose(2, 0, 1)
    whole = _bounds(outline.reshape(2, -1) if outline.size else points)
    crowded = None if snapshot.grid or look.window else _crowded(points[:, valid], whole)
    camera = squarely(look.framed(whole) if crowded is None else crowded)
    if outline.size:
        samples = np.flatnonzero(valid)
        stencil = scattered(camera, points[:, samples], samples, holes=False)
        stencil = _filling(stencil, stencils.enclosed(*camera.to_pixels(*outline), camera.shape))
    elif snapshot.grid:
        stencil = stencils.on_grid(*snapshot.grid, pixel_centres(camera))
    else:
        samples = np.flatnonzero(np.isfinite(points).all(axis=0))
        stencil = scattered(camera, points[:, samples], samples)
    sheet = Sheet(camera, stencil, points, valid)
    sheet.outline = outline if outline.size else None
    sheet.caption = (
        "" if crowded is None else "Shown is the part of the domain where most samples lie"
    )
    return sheet


def _crowded(points: Array, whole: Array) -> Array | None:
    """A box round most of the points, if they are a speck in the whole, as round an aerofoil."""
    low, high = np.quantile(points, [0.15, 0.85], axis=1)
    half = 1.2 * (high - low).max()
    if not 0 < half < 0.15 * np.diff(whole).min():
        return None
    box = (low + high)[:, None] / 2 + [-half, half]
    return np.asarray(np.clip(box, whole[:, :1], whole[:, 1:]))


def _filling(stencil: Stencil, inside: Mask) -> Stencil:
    """Cover exactly the pixels `inside`. Those that the stencil misses copy the nearest."""
    entry: Index = np.full(inside.size, -1)
    entry[stencil.pixels] = np.arange(len(stencil.pixels))
    entry = entry.reshape(inside.shape)
    nearest = ndimage.distance_transform_edt(entry < 0, return_distances=False, return_indices=True)
    taken = entry[tuple(nearest)][inside]
    return Stencil(np.flatnonzero(inside), stencil.samples[:, taken], stencil.weights[:, taken])


def _in_window(snapshot: Snapshot, look: Look) -> Index:
    points, window = snapshot.points, look.framed(_bounds(snapshot.points))
    inside = ((points >= window[:, :1]) & (points <= window[:, 1:])).all(axis=0) & snapshot.valid
    if look.window and inside.sum() < 16:
        raise missed("has too few samples in it")
    return np.flatnonzero(inside)


def _surface(snapshot: Snapshot, look: Look) -> Sheet:
    points, samples = snapshot.points, _in_window(snapshot, look)
    camera = oblique(points[:, samples])
    samples = samples.take(stencils.thinned(points[:, samples], 4 * camera.pitch[0]))
    normals = np.zeros(points.shape)
    triangles, normals[:, samples] = stencils.surface_triangles(points[:, samples])
    across, up, depth = camera.project(points[:, samples])
    x, y = camera.to_pixels(across, up)
    pixels, corners, weights = stencils.on_triangles(triangles, x, y, camera.shape, depth)
    return Sheet(
        camera, Stencil(pixels, samples[corners], weights), points, snapshot.valid, normals
    )


def _slice(snapshot: Snapshot, axis: int, look: Look) -> Sheet:
    """The slice across an axis through the middle, or beside it if the flow vanishes there."""
    points, valid = snapshot.points, snapshot.valid
    bounds, plane = look.framed(_bounds(points)), (int(axis == 0), 2 - int(axis == 2))
    camera = squarely(bounds, plane, _SLICE_SIDE)
    some = _in_window(snapshot, look)
    layers = np.sort(points[axis, some[:: len(some) // 20_000 * 2 + 1]])
    for share in (0.5, 0.37):
        position = float(layers[int(share * len(layers))])
        if snapshot.grid:
            at = list(pixel_centres(camera))
            at.insert(axis, np.full(len(at[0]), position))
            stencil = stencils.on_grid(*snapshot.grid, at)
        else:
            samples = some[_beside(points[:, some], axis, position)]
            stencil = scattered(camera, points[:, samples], samples)
        sheet = Sheet(camera, stencil, points, valid)
        shown = [(sheet.sample(snapshot[name]), snapshot.rms[name]) for name in _TELLING]
        if all(np.nanmax(np.abs(values), initial=0) >= 0.01 * rms for values, rms in shown):
            break
    sheet.caption = f"{snapshot.axes[axis]} = {number(position, 4)}"
    return sheet


_TELLING = ("field", "vorticity", "divergence")


def _beside(points: Array, axis: int, position: float) -> Index:
    """The points that are nearer to a plane than their neighbours are, or about as near."""
    offsets = np.abs(points[axis] - position)
    most = int(12 * len(offsets) ** (2 / 3))
    slab = np.argpartition(offsets, most)[:most] if most < len(offsets) else np.arange(len(offsets))
    feet = points[:, slab].copy()
    feet[axis] = position
    tree = KDTree(points[:, slab].T)
    nearest = np.unique(tree.query(feet.T)[1])
    spacing = tree.query(points[:, slab[nearest]].T, [7])[0][:, 0]
    return np.asarray(slab[nearest[offsets[slab[nearest]] <= spacing]])
