"""The cells of a staggered (Arakawa C) grid, with a model's own lengths and areas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.flows.grid.charts import EARTH
from mimetic_engine.flows.grid.lattice import on_sphere
from mimetic_engine.flows.grid.metric import Metric
from mimetic_engine.flows.grid.stencils import Axis
from mimetic_engine.io.fields.flow_data import FlowData


@dataclass(frozen=True)
class Arrangement:
    """How the input's arrays are turned so that the first axis is x, and the second is to its left.

    Attributes:
        shape: The input's cells.
        swapped: Whether its two dimensions change places.
        flipped: For each axis after that, whether it is reversed.
    """

    shape: tuple[int, ...]
    swapped: bool
    flipped: tuple[bool, bool]

    def turn(self, values: Array) -> Array:
        """Turn an array whose first two dimensions are the input's."""
        values = values.swapaxes(0, 1) if self.swapped else values
        return np.flip(values, tuple(np.flatnonzero(self.flipped)))

    def faces(self, faces: Sequence[Array]) -> list[Array]:
        """Turn the normal velocities across each of the input's dimensions."""
        ordered = faces[::-1] if self.swapped else faces
        return [
            (1 - 2 * flip) * self.turn(x) for x, flip in zip(ordered, self.flipped, strict=True)
        ]

    def back(self, values: Array) -> Array:
        """Return `(..., cell, cell)` as `(..., sample)`."""
        values = np.flip(values, tuple(np.flatnonzero(self.flipped) - 2))
        values = values.swapaxes(-1, -2) if self.swapped else values
        return values.reshape(*values.shape[:-2], -1)


class StaggeredGeometry:
    """The sizes and directions of the cells between `data.corners`.

    Attributes:
        arrangement: How the input is turned.
        axes: The lines of corners, by number.
        names: What each axis is called.
        metric: Tells where the poles are.
        areas: `(cell, cell)`.
        lengths: For each axis, those of the edges along it.
        halves: For each axis, the distance from each cell's centre to its edges along that axis.
        skew: The rms cosine of the angle between the axes.
        dual: `(component, axis, cell, cell)`: a vector from its normal components.
    """

    def __init__(self, data: FlowData, corners: Array) -> None:
        self._radius = (data.radius or EARTH) if data.coordinates == "lonlat" else None
        self._upright = False
        along = [self._step(corners[:-1], corners[1:]), self._step(corners[:, :-1], corners[:, 1:])]
        swapped = bool(np.abs(along[0][0]).mean() / np.hypot(*along[0]).mean() < 0.7)
        first, second = along[::-1] if swapped else along
        i, j = (n // 2 for n in data.layout.sample_shape)
        (a, b), (c, d) = first[:, i, j], second[:, i, j]
        flipped = bool(a < 0), bool((a * d - b * c < 0) != (a < 0))
        self.arrangement = Arrangement(data.layout.sample_shape, swapped, flipped)
        corners = self.arrangement.turn(corners)
        x, y = corners[..., 0], corners[..., 1]
        self._upright = np.ptp(x, axis=1).max() <= 1e-6 * np.ptp(x)
        self._upright &= np.ptp(y, axis=0).max() <= 1e-6 * np.ptp(y)
        self.names = data.axis_names[:2] if self._upright else ("ji" if swapped else "ij")

        steps = self._step(corners[:-1], corners[1:]), self._step(corners[:, :-1], corners[:, 1:])
        self.lengths = [np.hypot(*step) for step in steps]
        sides = (
            self._middle(corners[:-1], corners[1:]),
            self._middle(corners[:, :-1], corners[:, 1:]),
        )
        ends = [(sides[0][:, :-1], sides[0][:, 1:]), (sides[1][:-1], sides[1][1:])]
        across = [self._step(*pair) for pair in ends]
        self.areas = across[1][0] * across[0][1] - across[1][1] * across[0][0]
        if self._upright and self._radius:
            self.areas = self.areas * np.sinc(np.diff(y[:1]) / 360)
        tangents = [each / np.hypot(*each) for each in across[::-1]]
        sine = tangents[0][0] * tangents[1][1] - tangents[0][1] * tangents[1][0]
        self.skew = float(np.sqrt(np.mean(1 - np.minimum(sine**2, 1))))
        self.dual = np.stack(tangents, axis=1) / sine
        self.halves = [np.hypot(*each) * sine / 2 for each in across]

        self.axes = []
        for a in (0, 1):
            gap = np.hypot(*self._step(corners.take(0, a), corners.take(-1, a)))
            wraps = np.median(gap) < 0.01 * np.median(self.lengths[a])
            wraps |= bool(self._upright and data.periodic[a] and not self._radius)
            count = corners.shape[a] - int(wraps)
            self.axes.append(Axis(np.arange(float(count)), float(count) if wraps else None))
        rows, columns = (len(axis.lines) for axis in self.axes)
        nodes = np.arange(rows * columns).reshape(rows, columns)
        poles = [j for j in (0, -1) if self._radius and np.abs(y[:, j]).min() > 89.999]
        identity = np.eye(2).tolist()
        self.metric = Metric(identity, identity, varying=1, collapsed=[nodes[:, j] for j in poles])
        self.lengths[0][:, poles] = 0

    def _middle(self, start: Array, end: Array) -> Array:
        if self._radius is None:
            return (start + end) / 2
        if self._upright:
            return start + ((end - start + 180) % 360 - 180) / 2
        x, y, z = (on_sphere(*np.moveaxis(start, -1, 0)) + on_sphere(*np.moveaxis(end, -1, 0)))[2]
        return np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=-1))

    def _step(self, start: Array, end: Array) -> Array:
        """Return `(component, ...)`: the way from each point to the next, at its middle."""
        if self._radius is None:
            return np.moveaxis(end - start, -1, 0)
        middle = np.moveaxis(self._middle(start, end), -1, 0)
        if self._upright:
            east, north = np.radians(np.moveaxis((end - start + 180) % 360 - 180, -1, 0))
            return self._radius * np.array([east * np.cos(np.radians(middle[1])), north])
        chord = (on_sphere(*np.moveaxis(end, -1, 0)) - on_sphere(*np.moveaxis(start, -1, 0)))[2]
        arc = 1 / np.sinc(np.arcsin(np.minimum(np.linalg.norm(chord, axis=0) / 2, 1)) / np.pi)
        return self._radius * arc * np.einsum("ic...,c...->i...", on_sphere(*middle)[:2], chord)
