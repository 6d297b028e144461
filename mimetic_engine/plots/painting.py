"""One field in one panel: colour for size, streamlines for direction, contours for scalars."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from mimetic_engine.arrays import Array
from mimetic_engine.plots import lines
from mimetic_engine.plots.cameras import Camera
from mimetic_engine.plots.canvas import Canvas
from mimetic_engine.plots.page import DPI, INK
from mimetic_engine.plots.panels import Panel
from mimetic_engine.plots.scales import Scale, amount, peak
from mimetic_engine.plots.streamlines import streamlines
from mimetic_engine.plots.views import View

FAINTEST = 1e-3
"""A field that stays below this fraction of its scale gets no streamlines or contours."""
_STEEP = 0.05
"""A vector with less than this fraction of its length in the picture points through it."""


def paint_curve(axes: Axes, camera: Camera, points: Array, values: Array, scale: Scale) -> None:
    """Paint values along a curve.

    `points` is `(coordinate, point, element)`, and `values` lie between them. An element of one
    point is a dot. Vectors get arrows.
    """
    across, up, depth = camera.project(points)
    colours = scale.paint(amount(values)) / 255
    if len(across) == 1:
        axes.scatter(across[0], up[0], c=colours, edgecolors=INK, linewidths=0.5)
        return
    flat, order = np.stack([across, up], axis=-1), np.argsort(depth[1:].ravel(), kind="stable")
    pieces: Any = np.stack([flat[:-1], flat[1:]], axis=2).reshape(-1, 2, 2)[order]
    axes.add_collection(
        LineCollection(pieces, colors=colours[order], linewidths=4, capstyle="round")
    )
    if len(values) > 1:
        x, y = camera.to_pixels(across[1:], up[1:])
        some = np.arange(x.size).reshape(x.shape).T.ravel()[x.size // 48 :: -(-x.size // 24)]
        some = some[amount(values)[some] > FAINTEST * scale.high]
        at, vectors = (x + 1j * y).ravel()[some], _on_screen(camera, values[:, some])
        lines.arrowheads(axes, camera, at, vectors, 20, INK)


def _on_screen(camera: Camera, vectors: Array) -> Array:
    across, up = camera.project(vectors)[:2]
    return across + 1j * up * (camera.pitch[0] / camera.pitch[1])


def paint_field(
    axes: Axes, view: View, panel: Panel, values: Array, scale: Scale, *, plain: bool = False
) -> None:
    """Paint a panel's `values`, `(component, pixel)`, and unless `plain` draw lines over them."""
    shown, complex_ = amount(values), panel.form.complex
    view.paint(axes, scale.paint(shown))
    if panel.weights[1] or scale.blank or plain:
        return
    if len(values) > 1:
        if panel.form.degree < complex_.mesh.dimension and peak(shown) > FAINTEST * scale.high:
            draw_streamlines(axes, view, values, shown, scale)
            if complex_.mesh.dimension == 3:
                draw_crossings(axes, view, values, shown, scale)
    elif panel.form.degree == 0 or complex_.order > 3:
        draw_contours(axes, view, shown, scale)


def draw_contours(axes: Axes, view: Canvas, shown: Array, scale: Scale) -> None:
    """Draw about twelve contours of a scalar, unless it is flat."""
    low, high = np.nanmin(shown), np.nanmax(shown)
    levels = np.asarray(MaxNLocator(12).tick_values(scale.low, scale.high))
    # Half a step off round numbers, on which a field may well be flat.
    levels = (levels[1:] + levels[:-1]) / 2
    levels = levels[(levels > low) & (levels < high)]
    if len(levels) and high - low > FAINTEST * (scale.high - scale.low):
        view.contour(axes, np.where(view.brinks, np.nan, view.image(shown)), levels, 0.35, 0.5)


def draw_streamlines(axes: Axes, view: Canvas, values: Array, sizes: Array, scale: Scale) -> None:
    """Draw the streamlines of the vectors' part in the picture, bolder where flow is stronger."""
    camera = view.camera
    across = amount(camera.project(values)[:2])
    clear = (across > _STEEP * sizes) & (sizes > scale.still * scale.high)
    field = view.image(np.where(clear, _on_screen(camera, values), 0))
    field[view.brinks] = np.nan
    traced = streamlines(field, spacing=0.095 * DPI)
    if not traced:
        return
    strength = np.nan_to_num(view.image(np.minimum(sizes / scale.high, 1)))
    means = np.array([strength[p.imag.astype(int), p.real.astype(int)].mean() for p in traced])
    paths = [camera.from_pixels(path) for path in traced]
    widths = 0.25 + 0.45 * np.sqrt(means)
    # White alone would be lost on the yellow end of the scale.
    axes.add_collection(LineCollection(paths, colors=INK, linewidths=widths + 0.6, alpha=0.22))
    axes.add_collection(LineCollection(paths, colors="white", linewidths=widths, alpha=0.9))
    # Golden-ratio steps keep the arrows of neighbouring lines from forming rows.
    spots = [
        (path, int((0.25 + 0.5 * (0.618 * i % 1)) * len(path))) for i, path in enumerate(traced)
    ]
    at = np.array([path[j] for path, j in spots])
    ahead = np.array([path[j + 1] - path[j - 1] for path, j in spots])
    lines.arrowheads(axes, camera, at, ahead, 11, "white")


def draw_crossings(axes: Axes, view: Canvas, values: Array, sizes: Array, scale: Scale) -> None:
    """Mark where vectors point through a slice: a dot if at the viewer, a cross if away."""
    camera, pitch = view.camera, round(0.16 * DPI)
    towards = np.cross(*camera.matrix[:2]) @ values
    steep = (towards**2 >= (1 - _STEEP**2) * sizes**2) & (sizes > 10 * FAINTEST * scale.high)
    signs = np.nan_to_num(view.image(np.sign(towards) * steep))
    for sign, marker in ((1, "."), (-1, "x")):
        rows, columns = np.nonzero(signs[pitch // 2 :: pitch, pitch // 2 :: pitch] == sign)
        x, y = camera.from_pixels((columns + 1j * rows) * pitch + pitch // 2 * (1 + 1j)).T
        for colour, width in ((INK + "50", 1.3), ("white", 0.6)):
            axes.plot(x, y, marker, color=colour, markersize=3, markeredgewidth=width)
