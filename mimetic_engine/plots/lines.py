"""Lines on a mesh: element sides, grids and chains, as `(coordinate, line, point)`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.geometry.maps import ElementMap, stacked
from mimetic_engine.plots.cameras import Camera
from mimetic_engine.plots.patches import on_lattice


def _along(count: int) -> Array:
    """Enough points on each of `count` lines to follow it round a curve and out of sight."""
    return np.linspace(-1, 1, int(np.clip(4e4 / max(count, 1), 2, 65)))


def curves(geometry: ElementMap) -> Array:
    """Return a line for each element of a one-dimensional map."""
    count = geometry.element_count
    return on_lattice(geometry.position, np.arange(count), _along(count), 1).swapaxes(1, 2)


def grid_lines(geometry: ElementMap, positions: Array) -> Array:
    """Return the lines at these reference positions on each element of a two-dimensional map."""
    count = geometry.element_count
    along, families = _along(count * len(positions)), []
    for axis, axes in enumerate([(along, positions), (positions, along)]):
        points = stacked(geometry.position(slice(None), axes), axes, count)
        points = points.reshape(len(points), len(axes[0]), len(axes[1]), count)
        families.append(np.moveaxis(points, 1 + axis, -1).reshape(len(points), -1, len(along)))
    return np.concatenate(families, axis=1)


def segments(geometry: ElementMap, elements: Index, low: Array, high: Array) -> Array:
    """Return the images of reference segments along one axis each.

    Their ends are `(axis, segment)`.
    """
    fraction = (_along(8 * len(elements))[:, None] + 1) / 2
    axes = [(a + (b - a) * fraction).reshape(1, -1) for a, b in zip(low, high, strict=True)]
    repeated = np.tile(elements, len(fraction))
    points = stacked(geometry.position(repeated, axes), axes, len(repeated))
    return points.reshape(len(points), len(fraction), -1).swapaxes(1, 2)


def draw(axes: Axes, camera: Camera, lines: Array, shown: Mask | None = None, **style: Any) -> None:
    """Draw lines as one path, leaving out the points that are not `shown`."""
    points = camera.project(lines)[:2]
    if shown is not None:
        points[:, ~shown] = np.nan
    x, y = np.pad(points, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan).reshape(2, -1)
    axes.plot(x, y, **{"solid_capstyle": "round", "scalex": False, "scaley": False, **style})


def arrowheads(
    axes: Axes, camera: Camera, at: Array, heading: Array, pixels: float, colour: str
) -> None:
    """Draw arrowheads at complex pixel positions."""
    outline = pixels * np.array([0.6, -0.5 + 0.36j, -0.25, -0.5 - 0.36j])
    heads = at[:, None] + np.exp(1j * np.angle(heading))[:, None] * outline
    shapes: Any = camera.from_pixels(heads)
    axes.add_collection(
        PolyCollection(shapes, facecolors=colour, edgecolors="#00000050", linewidths=0.25, zorder=3)
    )
