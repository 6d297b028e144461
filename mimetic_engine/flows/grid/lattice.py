"""Recognising the structured grid on which a flow's samples lie."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np
from scipy.spatial import cKDTree

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.flows.grid.lines import completed, evened, unwrapped
from mimetic_engine.flows.grid.stencils import Axis
from mimetic_engine.geometry.rectilinear import find_grid
from mimetic_engine.io.fields.flow_data import FlowData, Frame
from mimetic_engine.samples.periodic import repeats_its_end

_FLAT = 1e-4
"""Points are in a plane if they are this thin for their size; files often have five digits."""
_JITTER = 0.02
"""Points that lie further from their lines, in steps, are scattered rather than rounded."""


@dataclass(frozen=True)
class Lattice:
    """A logically rectangular grid, and the node of each sample.

    Attributes:
        axes: Its lines; those of a curvilinear grid are their own numbers.
        nodes: For each sample its node in C order, or −1. Samples may share a node.
        names: What each axis is called.
        frame: `(axis, coordinate)`: the orthonormal directions, in the input's space, along which
            the grid's vectors have their components.
        points: For a curvilinear grid, `(coordinate, *shape)`, with NaN where a node has no place.
    """

    axes: tuple[Axis, ...]
    nodes: Index
    names: tuple[str, ...]
    frame: Array
    points: Array | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.lines) for axis in self.axes)

    @cached_property
    def _aligned(self) -> bool:
        return bool(np.array_equal(self.frame, np.eye(*self.frame.shape)))

    @cached_property
    def _in_order(self) -> bool:
        return bool(np.array_equal(self.nodes, np.arange(prod(self.shape))))

    def gather(self, frame: Frame) -> tuple[Array, Mask]:
        """Return a frame's `(component, *shape)`, and where it has values. Repeats are averaged."""
        valid, size = frame.valid & (self.nodes >= 0), prod(self.shape)
        values = np.where(valid, frame.values.T, 0.0)
        if not self._aligned:
            values = self.frame[:, : len(values)] @ values[: self.frame.shape[1]]
        values = values[: len(self.axes)]
        if not self._in_order:
            nodes = np.maximum(self.nodes, 0)
            counts = np.bincount(nodes, valid, size)
            values = np.array([np.bincount(nodes, each, size) for each in values])
            values, valid = values / np.maximum(counts, 1), counts > 0
        return values.reshape(-1, *self.shape), valid.reshape(self.shape)

    def scatter(self, values: Array | list[Array], outside: Index) -> Array:
        """Return a flat scalar or a list of components at the samples, with NaN at `outside`."""
        found = np.array(values) if self._in_order else np.take(values, self.nodes, axis=-1)
        if isinstance(values, list) and not self._aligned:
            used = np.flatnonzero(self.frame.any(axis=0)).max() + 1
            found = self.frame.T[:used] @ found
        found[..., outside] = np.nan
        return found


def find_lattice(data: FlowData, first: Frame) -> Lattice | None:
    """Return the grid of a flow's samples, or None if they are not on one.

    Args:
        data: The flow.
        first: One of its frames, which tells whether layers or a periodic end are copies.
    """
    placed = np.asarray(np.isfinite(data.points).all(axis=1))
    if placed.sum() < 4:
        return None
    points = data.points
    if data.coordinates == "lonlat":
        points = points[:, :2].copy()
        points[placed, 0] = unwrapped(points[placed, 0])
    frame = (
        _spanned(points[placed], first, placed) if points.shape[1] == 3 else np.eye(points.shape[1])
    )
    if len(frame) < 2 or np.flatnonzero(frame.any(axis=0)).max() >= first.values.shape[1]:
        return None
    upright = bool(np.isin(frame, (0, 1)).all())
    own = frame.argmax(axis=1)
    names = tuple(data.axis_names[i] for i in own) if upright else ("s", "t")
    points = points @ frame.T if points.shape[1] == 3 else points
    shape = tuple(n for n in data.layout.sample_shape if n > 1)
    arrays = not data.layout.table and len(shape) == len(frame) and prod(shape) == len(points)
    found = _outer_product(points, shape) if arrays and placed.all() else None
    if found is None and arrays:
        names = ("i", "j", "k")[: len(shape)]
        return _curvilinear(
            data.points @ frame.T, shape, names, frame, data.coordinates == "lonlat"
        )
    if found is None:
        found = _tabulated(points, placed)
    if found is None and len(frame) == 2 and data.coordinates == "cartesian":
        turn = _rotation(points[placed])
        if turn is not None:
            found, frame, names = _tabulated(points @ turn.T, placed), turn @ frame, ("s", "t")
    if found is None:
        return None
    lattice = Lattice(tuple(map(Axis, found[0])), found[1], names, frame)
    for a in range(len(frame)):
        if data.coordinates != "lonlat" and own[a] < len(data.periodic) and data.periodic[own[a]]:
            lattice = _wrapped(lattice, a, first)
    return lattice


def _spanned(points: Array, first: Frame, placed: Mask) -> Array:
    """Return the directions that 3D points fill: fewer for a plane, or one stored twice."""
    extent = np.ptp(points, axis=0)
    layers = [len(np.unique(x[:: max(len(x) // 5000, 1) | 1])) for x in points.T]
    spread = (extent > _FLAT * extent.max()) | (
        (np.array(layers) > 3) & (extent > 1e-6 * extent.max())
    )
    values = np.where(first.valid[:, None], first.values, 0.0)[placed]
    for a in np.flatnonzero(spread & spread.all()):
        top = points[:, a] > points[:, a].min() + extent[a] / 2
        if layers[a] <= 2 and 2 * top.sum() == len(top) > 16:
            plane = np.delete(points, a, axis=1)
            upper, lower = (values[side][np.lexsort(plane[side].T)] for side in (top, ~top))
            change = max(np.abs(upper - lower).max(), np.abs(values[:, a : a + 1]).max(initial=0))
            if change <= _FLAT * np.abs(values).max():
                return np.delete(np.eye(3), a, axis=0)
    if not spread.all():
        return np.eye(3)[spread]
    centred = (points - points.mean(axis=0)) / extent
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    if np.ptp(centred @ normal) > _FLAT:
        return np.eye(3)
    normal = normal / extent / np.linalg.norm(normal / extent)
    normal *= np.sign(normal[np.abs(normal).argmax()])
    seed = np.eye(3)[int(abs(normal[0]) > 0.7)]
    along = (seed - normal * (seed @ normal)) / np.sqrt(1 - (seed @ normal) ** 2)
    return np.stack([along, np.cross(normal, along)])


def _outer_product(points: Array, shape: tuple[int, ...]) -> tuple[list[Array], Index] | None:
    """Return the lines and the nodes of arrays in which each coordinate has its own dimension."""
    lines, places = [], []
    for x in points.T.reshape(-1, *shape):
        for dimension in range(len(shape)):
            profile = x[tuple(slice(None) if d == dimension else slice(1) for d in range(x.ndim))]
            if np.abs(x - profile).max() < 1e-3 * np.ptp(profile) / profile.size:
                distinct, place = np.unique(profile, return_inverse=True)
                lines.append(evened(distinct))
                places.append(np.broadcast_to(place.reshape(profile.shape), shape).ravel())
                break
        else:
            return None
    return lines, np.ravel_multi_index(tuple(places), tuple(map(len, lines)))


def _tabulated(points: Array, placed: Mask) -> tuple[list[Array], Index] | None:
    """Return the lines and the nodes of rows in any order, if most are corners of whole cells."""
    grid = find_grid(points[placed])
    if grid is None or min(grid.shape) < 2:
        return None
    lines, places = [], []
    for given, site, x in zip(grid.axes, grid.sites.T, points[placed].T, strict=True):
        whole, place = completed(given)
        jitter = float(np.abs(x - given[site]).max())
        if jitter > _JITTER * np.median(np.diff(whole)):
            return None
        if _has_strays(given, np.bincount(site)):
            return None
        lines.append(evened(whole, jitter))
        places.append(place[site])
    cells = np.zeros(tuple(map(len, lines)), bool)
    cells[tuple(places)] = True
    nodes = np.full(len(points), -1)
    nodes[placed], count = np.ravel_multi_index(tuple(places), cells.shape), cells.sum()
    possible = count * prod(1 - 1 / n for n in cells.shape)
    for a in range(cells.ndim):
        cells = np.delete(cells, 0, a) & np.delete(cells, -1, a)
    return (lines, nodes) if cells.sum() >= 0.15 * possible else None


def _has_strays(lines: Array, counts: Index) -> bool:
    """Say whether a line with hardly any points lies far from the others, and so is none."""
    gaps = np.diff(lines)
    sparse = np.minimum(counts[:-1], counts[1:]) < 0.2 * np.median(counts)
    return bool((sparse & (gaps > 4 * np.median(gaps))).any())


def _rotation(points: Array) -> Array | None:
    """Return the directions of a plane grid that is turned, if nearest neighbours agree on them."""
    some = points[:: max(len(points) // 20_000, 1)]
    neighbours = cKDTree(points).query(some, 2)[1][:, 1]
    steps = (points[neighbours] - some) @ np.array([1, 1j])
    steps = steps[steps != 0]
    mean = ((steps / np.abs(steps)) ** 4).mean() if len(steps) else 0.0
    if abs(mean) < 0.95:
        return None
    angle = np.angle(mean) / 4
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def _wrapped(lattice: Lattice, a: int, first: Frame) -> Lattice:
    """Make an axis periodic, and fold its last line onto its first if it is a copy."""
    values, valid = lattice.gather(first)
    lines = lattice.axes[a].lines
    if repeats_its_end(lines, np.moveaxis(np.where(valid, values, np.nan), a + 1, 0)):
        return folded(lattice, a, Axis(lines[:-1], lines[-1] - lines[0]))
    step = (lines[1] - lines[0] + lines[-1] - lines[-2]) / 2
    return folded(lattice, a, Axis(lines, lines[-1] - lines[0] + step))


def folded(lattice: Lattice, a: int, axis: Axis, shift: int = 0) -> Lattice:
    """Replace axis a. The samples move by `shift` lines, and wrap round if they pass its end."""
    places = list(np.unravel_index(np.maximum(lattice.nodes, 0), lattice.shape))
    places[a] = (places[a] + shift) % len(axis.lines)
    axes = (*lattice.axes[:a], axis, *lattice.axes[a + 1 :])
    nodes = np.ravel_multi_index(tuple(places), tuple(len(each.lines) for each in axes))
    points = lattice.points
    if points is not None:
        points = points.take(np.arange(len(axis.lines)), axis=a + 1)
    return replace(lattice, axes=axes, nodes=np.where(lattice.nodes < 0, -1, nodes), points=points)


def on_sphere(longitude: Array, latitude: Array) -> Array:
    """Return `(direction, coordinate, ...)`: the unit vectors east, north and up, from degrees."""
    lon, lat = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
    cos, sin, wide, high = np.cos(lon), np.sin(lon), np.cos(lat), np.sin(lat)
    return np.array(
        [[-sin, cos, 0 * cos], [-high * cos, -high * sin, wide], [wide * cos, wide * sin, high]]
    )


def _curvilinear(
    points: Array, shape: tuple[int, ...], names: tuple[str, ...], frame: Array, sphere: bool
) -> Lattice:
    """Return the grid of arrays of coordinates. An axis whose ends meet or overlap is periodic."""
    nodes = np.where(np.isfinite(points).all(axis=1), np.arange(len(points)), -1)
    grid = points.T.reshape(-1, *shape)
    lattice = Lattice(tuple(Axis(np.arange(float(n))) for n in shape), nodes, names, frame, grid)
    for a, count in enumerate(shape):
        period = count_round(np.moveaxis(on_sphere(*grid)[2] if sphere else grid, a + 1, 0))
        if period:
            lattice = folded(lattice, a, Axis(np.arange(float(min(period, count))), float(period)))
    return lattice


def count_round(lines: Array) -> int | None:
    """Count the distinct lines `(line, coordinate, ...)` of an axis, if it closes on itself."""
    if len(lines) < 6:
        return None
    step = np.linalg.norm(lines[1] - lines[0], axis=0)
    known = np.isfinite(step + lines[-4:].sum(axis=(0, 1))) & (step > 0)
    beyond = 3 * lines[-1] - 3 * lines[-2] + lines[-3]
    for period, end in enumerate([lines[-3], lines[-2], lines[-1], beyond], len(lines) - 3):
        miss = np.linalg.norm(end - lines[0], axis=0)[known] / step[known]
        if len(miss) and np.quantile(miss, 0.9) < (0.3 if period == len(lines) else 0.02):
            return period
    return None
