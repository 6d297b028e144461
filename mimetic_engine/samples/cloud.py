"""The valid samples as a fit needs them: distinct, and in the coordinates of their own plane."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import InputError, place, warn
from mimetic_engine.geometry.rectilinear import Grid, find_grid, group_equal
from mimetic_engine.io.fields.reader import Samples, finite_rows

_FLAT = 1e-4
"""Points are in a plane if they are this thin for their size; files often have five digits."""


@dataclass(frozen=True)
class Cloud:
    points: Array
    """(point, axis), distinct."""
    values: Array
    """(point, component)."""
    rows: Index
    """For each row of the file, its point here, or -1."""
    frame: Array
    """(axis, file's coordinate): orthonormal rows that take the file's points to these."""
    grid: Grid | None

    @cached_property
    def tree(self) -> cKDTree:
        """The points in the coordinates of `chart`."""
        where = self.chart(self.points) if self.grid is None else self.grid.sites
        return cKDTree(where, leafsize=(6, 32, 80)[self.points.shape[1] - 1])

    def chart(self, points: Array) -> Array:
        """Coordinates without units, in which to look for neighbours.

        On a grid they count its lines, so that a stretched cell has neighbours on all sides.
        """
        if self.grid is None:
            low, size = self._box
            return np.round((points - low) / size * 2.0**36) / 2.0**36
        columns = []
        for x, lines in zip(points.T, self.grid.axes, strict=True):
            if len(lines) == 1:
                columns.append((x - lines[0]) / self._box[1] * max(self.grid.shape))
                continue
            cell = np.clip(np.searchsorted(lines, x) - 1, 0, len(lines) - 2)
            columns.append(cell + (x - lines[cell]) / np.diff(lines)[cell])
        return np.stack(columns, axis=1)

    @cached_property
    def _box(self) -> tuple[Array, float]:
        return self.points.min(axis=0), float(np.ptp(self.points, axis=0).max()) or 1.0

    def subset(self, keep: Mask) -> "Cloud":
        if keep.all():
            return self
        number = np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1)
        grid = self.grid and replace(self.grid, sites=self.grid.sites[keep])
        return Cloud(self.points[keep], self.values[keep], number[self.rows], self.frame, grid)


def gather(samples: Samples, dimension: int | None = None) -> Cloud:
    """The valid samples in a space of `dimension`, or else of as few dimensions as they fill."""
    placed = finite_rows(samples.points)
    frame = _frame(samples, dimension)
    values = samples.values[samples.valid]
    if samples.directions is not None:
        values = values @ vector_frame(samples, frame).T
    points = samples.points[placed] @ frame.T
    group = group_equal(points)
    distinct = np.empty((group.max() + 1, len(frame)))
    distinct[group] = points
    rows = np.full(len(placed), -1)
    rows[samples.valid] = owner = group[samples.valid[placed]]
    counts = np.bincount(owner, minlength=len(distinct))
    sums = np.stack([np.bincount(owner, each, len(distinct)) for each in values.T], axis=1)
    means = sums / np.maximum(counts, 1)[:, None]
    spread = np.abs(values - means[owner]).max(axis=1)
    if (differing := spread > 1e-4 * np.abs(values).max()).any():
        warn(
            f"{differing.sum():,} rows repeat a point with another value, most of all at "
            f"{place(distinct[owner[spread.argmax()]])}; each point got the mean of its values"
        )
    cloud = Cloud(distinct, means, rows, frame, find_grid(distinct)).subset(counts > 0)
    if len(cloud.points) <= len(frame):
        raise InputError(f"{len(cloud.points)} valid points are too few to fit a field to")
    return cloud


def vector_frame(samples: Samples, frame: Array) -> Array:
    """(axis, file's component): the rows that take the file's vectors to the cloud's."""
    directions = samples.directions or ()
    for axis, needed in zip(samples.axes, np.abs(frame).sum(axis=0), strict=True):
        if needed and axis not in directions:
            raise InputError(
                f"the samples spread along {'xyz'[axis]} but have no component along it; "
                "name one in `columns`"
            )
    return frame @ np.equal.outer(samples.axes, directions)


def _frame(samples: Samples, dimension: int | None) -> Array:
    points, given = samples.points[samples.valid], len(samples.axes)
    if dimension == given:
        return np.eye(given)
    if dimension is not None and dimension > given:
        raise InputError(
            f"the samples have {given} coordinates but the mesh lies in {dimension} dimensions; "
            "use a mesh of their dimension, or name the missing column in `columns`"
        )
    extent = np.ptp(points, axis=0)
    spread = extent > _FLAT * extent.max()
    if given == 3 and spread.all():
        spread = np.array([not _extruded(samples, axis, extent) for axis in range(3)])
    frame = np.eye(given)[spread]
    if len(frame) == 3:
        frame = _tilted_plane(points, frame)
    if dimension is None and (not len(frame) or (given > 1 and _on_a_line(points @ frame.T))):
        raise InputError("the valid samples lie on a line, so they enclose no area")
    if dimension is not None and len(frame) != dimension:
        raise InputError(
            f"the samples fill {len(frame)} dimensions but the mesh lies in {dimension}; "
            "use a mesh of their dimension, or export a slice"
        )
    return frame


def _on_a_line(points: Array) -> bool:
    scaled = (points - points.mean(axis=0)) / np.ptp(points, axis=0)
    spreads = np.linalg.eigvalsh(scaled.T @ scaled)
    return bool(spreads[:-1].sum() <= _FLAT**2 * spreads[-1])


def _extruded(samples: Samples, axis: int, extent: Array) -> bool:
    """Whether this is a plane's field stored twice, as a 2D run that is one cell thick."""
    points, values = samples.points[samples.valid], samples.values[samples.valid]
    height = (points[:, axis] - points[:, axis].min()) / extent[axis]
    top = height > 0.5
    if np.abs(height - top).max() > _FLAT or 2 * top.sum() != len(top) or len(top) <= 8:
        return False
    plane = np.delete(points, axis, axis=1)
    (below, lower), (above, upper) = (
        (plane[layer][order], values[layer][order])
        for layer in (top, ~top)
        for order in [np.lexsort(plane[layer].T)]
    )
    size = _FLAT * np.abs(values).max()
    across = values[:, [each == axis for each in samples.directions or [None]]]
    return bool(
        np.abs(below - above).max() <= _FLAT * extent.max()
        and np.abs(lower - upper).max() <= size
        and np.abs(across).max(initial=0.0) <= size
    )


def _tilted_plane(points: Array, otherwise: Array) -> Array:
    centred = points - points.mean(axis=0)
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    if np.ptp(centred @ normal) > _FLAT * np.ptp(points, axis=0).max():
        return otherwise
    normal = normal * np.sign(normal[np.abs(normal).argmax()])
    seed = np.eye(3)[int(abs(normal[0]) > 0.7)]
    first = seed - normal * (seed @ normal)
    first /= np.linalg.norm(first)
    second = np.cross(normal, first)
    warn(
        f"the samples lie in a tilted plane; in the results s runs along {place(first.round(6))} "
        f"and t along {place(second.round(6))}"
    )
    return np.stack([first, second])
