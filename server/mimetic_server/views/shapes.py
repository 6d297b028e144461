"""The shapes that the page can draw."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Index

MOST_VERTICES = 30_000
"""Of a surface in space. A browser without a graphics card still turns so many smoothly."""


class Cut(NamedTuple):
    """The plane on which the coordinate `axis` is `position`."""

    axis: int
    position: float

    @property
    def plane(self) -> list[int]:
        """The two axes along it."""
        return [axis for axis in range(3) if axis != self.axis]


@dataclass(frozen=True)
class Window:
    """A rectangle, and the most values to send across and up it."""

    limits: tuple[tuple[float, float], tuple[float, float]]
    size: tuple[int, int]

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.size[1], self.size[0]

    def centres(self) -> list[Array]:
        """Return the positions of the columns and of the rows."""
        pairs = zip(self.limits, self.size, strict=True)
        return [low + (np.arange(n) + 0.5) * (high - low) / n for (low, high), n in pairs]

    def to_pixels(self, points: Array) -> Array:
        """Return the column and the row of points `(2, ...)`, as fractions."""
        triples = zip(points, self.limits, self.size, strict=True)
        return np.array([(x - low) * (n / (high - low)) - 0.5 for x, (low, high), n in triples])

    def within(self, bounds: Array) -> "Window":
        """Return the part that lies in `bounds`, `(2, end)`, or all of it if none does."""
        x, y = (np.clip(own, *ends) for own, ends in zip(self.limits, bounds, strict=True))
        return (
            Window(((x[0], x[1]), (y[0], y[1])), self.size) if x[0] < x[1] and y[0] < y[1] else self
        )

    def filled(self, pixels: Index, values: Array, lines: Array | None = None) -> "Image":
        """Return the image that has `values`, `(component, pixel)`, at these flat indices."""
        image = np.full((len(values), self.size[0] * self.size[1]), np.nan)
        image[:, pixels] = values
        x, y = self.centres()
        return Image(x, y, image.reshape(-1, *self.shape), lines=lines)


@dataclass(frozen=True)
class Image:
    """Values on a rectilinear grid, with NaN outside the domain.

    Attributes:
        values: `(component, y, x)`.
        stride: If these are the result's own samples, 1 for all of them, 2 for every other one and
            so on. It is 0 where the values are interpolated.
        lines: The elements' edges, `(2, point)`, with NaN between one and the next.
        position: Of a slice: where it was taken.
    """

    x: Array
    y: Array
    values: Array
    stride: int = 0
    lines: Array | None = None
    position: float | None = None


@dataclass(frozen=True)
class Surface:
    """`triangles` `(3, triangle)` on `points` `(3, point)`, with `values` `(component, point)`."""

    points: Array
    triangles: Index
    values: Array
    position: float | None = None


@dataclass(frozen=True)
class Curve:
    """`points` `(coordinate, point)` with `values` `(component, point)`."""

    points: Array
    values: Array


def bounds_of(points: Array) -> Array:
    """Return the box `(coordinate, end)` round the finite ones of `(coordinate, ...)`."""
    flat = points.reshape(len(points), -1)
    return np.stack([np.nanmin(flat, axis=1), np.nanmax(flat, axis=1)], axis=1)
