"""The pixels of a panel that show something, and the painting of them."""

from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from numpy.lib.stride_tricks import sliding_window_view

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.plots.cameras import Camera
from mimetic_engine.plots.page import INK


class Canvas:
    """The pixels that a camera sees something at. Those of a surface have a `depth`.

    Images are `(row, column)`, with row 0 at the bottom and NaN where there is nothing.
    """

    def __init__(self, camera: Camera, pixels: Index, depth: Array | None = None) -> None:
        self.camera, self.pixels = camera, pixels
        self._depth = None if depth is None else self.image(depth)

    def image(self, values: Array) -> Array:
        """Return an image of the panel from values at `pixels`."""
        image = np.full(self.camera.shape, np.nan, dtype=values.dtype)
        image.ravel()[self.pixels] = values
        return image

    @cached_property
    def _facing(self) -> Array:
        """At each pixel of a surface, the unit normal on the viewer's side, in camera axes."""
        raise NotImplementedError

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
