"""How space is laid on paper: a plane seen squarely, or a body seen from an angle."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from mimetic_engine.arrays import Array
from mimetic_engine.plots.page import DPI, FAINT, INK, Names, Size, label, ticks

LONGEST = 8.0
"""A domain more slender than this is stretched, since it would be a line at its true shape."""


@dataclass(frozen=True)
class Camera:
    """An orthographic projection of a box onto a panel."""

    matrix: Array
    """`(3, coordinate)`: its rows point right, up and at the viewer."""
    bounds: Array
    """`(coordinate, 2)`: the box that is looked at."""
    extent: Array
    """`(2, 2)`: the least and greatest value shown, across and up."""
    size: Size
    plane: tuple[int, int] | None
    """The coordinates that run across and up, unless the view is oblique."""

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns of pixels."""
        return round(self.size[1] * DPI), round(self.size[0] * DPI)

    @property
    def pitch(self) -> Array:
        """The width and height of a pixel."""
        return np.diff(self.extent)[:, 0] / self.shape[::-1]

    def project(self, points: Array) -> Array:
        """Project points `(coordinate, …)` to `(across | up | depth, …)`."""
        return np.tensordot(self.matrix, points, 1)

    def to_pixels(self, across: Array, up: Array) -> tuple[Array, Array]:
        """Convert positions on the axes to pixel columns and rows."""
        (left, low), (width, height) = self.extent[:, 0], self.pitch
        return (across - left) / width - 0.5, (up - low) / height - 0.5

    def from_pixels(self, points: Array) -> Array:
        """Convert complex pixel positions to `(…, 2)` positions on the axes."""
        pixels = np.stack([points.real, points.imag], axis=-1)
        return self.extent[:, 0] + (pixels + 0.5) * self.pitch

    def frame(self, axes: Axes, names: Names, *, across: bool = True, up: bool = True) -> None:
        """Set the limits and draw the labelled axes; `across` and `up` say which get text."""
        if self.plane is None:
            axes.set_axis_off()
            _draw_box(self, axes, names)
        else:
            for axis, ends, coordinate, text in zip(
                (axes.xaxis, axes.yaxis), self.extent, self.plane, (across, up), strict=True
            ):
                label(axis, ends[0], ends[1], names.axes[coordinate], names.unit, text=text)
        axes.set(xlim=self.extent[0], ylim=self.extent[1], autoscale_on=False)


def facing(
    bounds: Array, plane: tuple[int, int] = (0, 1), size: Size | None = None, margin: float = 0.0
) -> Camera:
    """Return a camera that looks squarely at the plane of two coordinates."""
    matrix = np.zeros((3, len(bounds)))
    matrix[[0, 1], plane] = 1
    extent = bounds[list(plane)]
    spans = np.diff(extent)
    flat = spans <= 1e-9 * spans.max()
    room = np.where(flat, (spans.max() or 1) / 4, margin * np.minimum(spans.max(), LONGEST * spans))
    extent = extent + room * [-1, 1]
    return Camera(matrix, bounds, extent, size or fitting(np.diff(extent)[:, 0]), plane)


def fitting(spans: Array, side: float = 2.6) -> Size:
    """Return the size of a panel of this shape, with about the area of a square of that `side`."""
    ratio = float(np.clip(spans[0] / spans[1], 1 / LONGEST, LONGEST))
    longer = side * max(ratio, 1 / ratio) ** 0.35
    return (longer, longer / ratio) if ratio >= 1 else (longer * ratio, longer)


def oblique(points: Array) -> Camera:
    """Return a camera that looks down at `(coordinate, point)`, and does not see them edge on."""
    bounds = np.stack([points.min(axis=1), points.max(axis=1)], axis=1)
    some = points[:, :: max(1, points.shape[1] // 5000)]
    spread = np.cov(some) if some.shape[1] > 1 else np.eye(3)
    matrices = [_rotation(*angles) for angles in [(-62, 38), (-25, 25), (-65, 60)]]
    areas = np.array([np.linalg.det(m[:2] @ spread @ m[:2].T) for m in matrices])
    matrix = matrices[int(np.argmax(areas >= 0.25 * areas.max()))]
    corners = matrix[:2] @ np.array(list(product(*bounds))).T
    extent = np.stack([corners.min(axis=1), corners.max(axis=1)], axis=1)
    extent += (np.diff(extent).max() or 1) * np.array([[-0.12, 0.1], [-0.07, 0.01]])
    spans = np.diff(extent)[:, 0]
    width, height = 3.5 * spans / spans.max()
    return Camera(matrix, bounds, extent, (width, height), None)


def looking_at(points: Array, margin: float = 0.0) -> Camera:
    """Return the usual camera for `(coordinate, point)` in the plane or in space."""
    if len(points) == 3:
        return oblique(points)
    return facing(np.stack([points.min(axis=1), points.max(axis=1)], axis=1), margin=margin)


def _rotation(azimuth: float, elevation: float) -> Array:
    a, e = np.radians([azimuth, elevation])
    eye = np.array([np.cos(e) * np.cos(a), np.cos(e) * np.sin(a), np.sin(e)])
    right = np.array([-np.sin(a), np.cos(a), 0])
    return np.array([right, np.cross(eye, right), eye])


def _draw_box(camera: Camera, axes: Axes, names: Names) -> None:
    """The three far walls of the bounding box, and a ruler along one of its edges for each axis.

    The viewer is always on the side of high x, low y and high z.
    """

    def at(corner: Any) -> Array:
        return camera.matrix[:2] @ camera.bounds[[0, 1, 2], corner]

    edges = [
        [at(start), at(np.add(start, np.eye(3, dtype=int)[a]))]
        for start in product((0, 1), repeat=3)
        for a in range(3)
        if not start[a] and any(start[b] == (b == 1) for b in range(3) if b != a)
    ]
    axes.add_collection(LineCollection(edges, colors="#c4c7cc", linewidths=0.5, zorder=-2))
    inch, rulers = camera.pitch[0] * DPI, []
    outwards = -camera.matrix[:2, 1], camera.matrix[:2, 0], np.array([-1.0, 0])
    for a, (start, outward) in enumerate(
        zip([(0, 0, 0), (1, 0, 0), (0, 0, 0)], outwards, strict=True)
    ):
        (low, high), along = camera.bounds[a], camera.matrix[:2, a]
        length = (high - low) * np.linalg.norm(along) / inch
        if length < 0.08:
            continue
        step = outward / np.linalg.norm(outward) * inch
        values, labels, caption = ticks(
            low, high, int(np.clip(length / 0.35, 1, 5)), names.axes[a], names.unit
        )
        rulers.append([at(start), at(start) + along * (high - low)])
        for value, text in zip(values, labels, strict=True):
            foot = at(start) + along * (value - low)
            rulers.append([foot, foot + 0.03 * step])
            side = "right" if a == 2 else "center"
            x, y = foot + (0.05 if a == 2 else 0.13) * step
            axes.text(x, y, text, fontsize=6.5, color=FAINT, ha=side, va="center")
        x, y = at(start) + along * (high - low) / 2 + 0.34 * step
        turn = 90 if a == 2 and len(caption) > 1 else 0
        axes.text(x, y, caption, ha="center", va="center", rotation=turn)
    axes.add_collection(LineCollection(rulers, colors=INK, linewidths=0.5, zorder=-1))
