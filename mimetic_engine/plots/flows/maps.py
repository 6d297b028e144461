"""Samples on the sphere as a map: plate carrée, or azimuthal equidistant round a pole."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mimetic_engine.arrays import Array
from mimetic_engine.plots.cameras import Camera, fitting
from mimetic_engine.plots.canvas import Canvas
from mimetic_engine.plots.flows import stencils
from mimetic_engine.plots.flows.sheets import Sheet, pixel_centres, scattered, squarely
from mimetic_engine.plots.flows.snapshot import Snapshot
from mimetic_engine.plots.look import USUAL, Look
from mimetic_engine.plots.page import INK, Names, number

_LAND = (216, 207, 185, 255)


class _Map(Sheet):
    def paint(self, axes: Axes, colours: Array) -> None:
        """Paint the values, and land where the samples have none."""
        land = np.zeros(self.camera.shape, bool).ravel()
        land[self._sampled] = True
        canvas = Canvas(self.camera, np.flatnonzero(land))
        merged = np.tile(np.array(_LAND, np.uint8), (len(land), 1))
        merged[self.pixels] = colours
        canvas.paint(axes, merged[land])


class _Rectangular(_Map):
    def directions(self, vectors: Array) -> Array:
        latitude = np.radians(pixel_centres(self.camera)[1][self.pixels])
        return np.array([vectors[0] / np.cos(latitude), vectors[1]])

    def frame(self, axes: Axes, names: Names, *, across: bool, up: bool) -> None:
        self.silhouette(axes)
        for axis, (low, high), inches, sides, name in zip(
            (axes.xaxis, axes.yaxis),
            self.camera.extent,
            self.camera.size,
            ("WE", "SN"),
            ("longitude" * across, "latitude" * up),
            strict=True,
        ):
            values = _round_degrees(
                low, high, int(np.clip(inches / 0.45 + 2 * (sides == "SN"), 2, 7))
            )
            axis.set_ticks(values, [_degrees(value, sides) if name else "" for value in values])
            axis.set_label_text(name)
        axes.set(xlim=self.camera.extent[0], ylim=self.camera.extent[1], autoscale_on=False)


class _Polar(_Map):
    pole = 1

    def directions(self, vectors: Array) -> Array:
        x, y = (position[self.pixels] for position in pixel_centres(self.camera))
        arc, outward = np.radians(np.hypot(x, y)), np.exp(1j * np.arctan2(y, x))
        turned = self.pole * outward * (1j * vectors[0] / np.sinc(arc / np.pi) - vectors[1])
        return np.array([turned.real, turned.imag])

    def frame(self, axes: Axes, names: Names, *, across: bool, up: bool) -> None:
        self.silhouette(axes)
        reach = self.camera.extent[0, 1]
        line: Any = {"color": INK, "linewidth": 0.3, "alpha": 0.5}
        text: Any = {"fontsize": 6, "ha": "center", "va": "center"}
        circle = np.linspace(0, 360, 181)
        axes.plot(*_azimuthal(circle, self.pole * (90 - reach), self.pole), **line)
        for latitude in self.pole * _round_degrees(90 - 0.9 * reach, 90 - 0.1 * reach, 3):
            axes.plot(*_azimuthal(circle, latitude, self.pole), **line)
            x, y = _azimuthal(25.0, latitude, self.pole)
            axes.text(float(x), float(y), _degrees(latitude, "SN"), **text)
        for longitude in (45.0, 135.0, 225.0, 315.0):
            ends = self.pole * (90 - reach * np.array([0, 1, 1.17]))
            x, y = _azimuthal(longitude, ends, self.pole)
            axes.plot(x[:2], y[:2], **line)
            axes.text(x[2], y[2], _degrees(longitude, "WE"), **text)
        axes.set_axis_off()
        axes.set(xlim=self.camera.extent[0], ylim=self.camera.extent[1], autoscale_on=False)


def map_of(snapshot: Snapshot, look: Look = USUAL) -> Sheet:
    """Return the map of a frame. It is centred on a pole if the samples surround just that one."""
    longitude, latitude = snapshot.points
    placed = np.flatnonzero(np.isfinite(snapshot.points).all(axis=0))
    west, east = _span(longitude[placed])
    south, north = latitude[placed].min(), latitude[placed].max()
    pole = 1 if north + south > 0 else -1
    nearest, farthest = sorted([90 - pole * north, 90 - pole * south])
    around = east - west == 360
    if not look.window and around and farthest <= 91 and nearest < 0.5 * farthest:
        points = np.array(_azimuthal(longitude, latitude, pole))
        camera = squarely(np.array([[-farthest, farthest]] * 2), side=2.3)
        x, y = pixel_centres(camera)
        at = [np.degrees(np.arctan2(x, -pole * y)), pole * (90 - np.hypot(x, y))]
        stencil = _gridded(snapshot, at, west, around)
        stencil = stencil or scattered(camera, points[:, placed], placed)
        sheet = _Polar(camera, stencil, points, snapshot.valid)
        sheet.pole = pole
        return sheet
    if look.window:  # Its longitudes may be counted from another meridian than the samples'.
        turns = round((sum(look.window[0]) - west - east) / 720)
        west = look.window[0][0] if around else west + 360 * turns
        east = west + 360 if around else east + 360 * turns
    points = np.array([_from(west, longitude), latitude])
    camera = _plate_carree(look.framed(np.array([[west, east], [south, north]])))
    stencil = _gridded(snapshot, list(pixel_centres(camera)), west, around)
    if stencil is None:
        shifts = (-360, 0, 360) if around else (0,)
        copies = np.hstack([points[:, placed] + [[shift], [0]] for shift in shifts])
        near = (copies[0] > west - 30) & (copies[0] < east + 30)
        stencil = scattered(camera, copies[:, near], np.tile(placed, len(shifts))[near])
    return _Rectangular(camera, stencil, points, snapshot.valid)


def _plate_carree(bounds: Array) -> Camera:
    """Shapes are true at the middle latitude."""
    camera = squarely(bounds)
    spans = np.diff(camera.extent)[:, 0] * [np.cos(np.radians(bounds[1].mean())), 1]
    return replace(camera, size=fitting(spans, 2.5))


def _span(longitudes: Array) -> tuple[float, float]:
    """The least range of longitudes that holds these; 360° from the lowest, if they go round."""
    lines = np.unique(longitudes % 360)
    gaps = np.diff(lines, append=lines[0] + 360)
    widest, others = gaps.argmax(), np.sort(gaps)[:-1]
    if len(others) and gaps[widest] <= max(1.5 * others[-1], min(5, 20 * others.mean())):
        west = float(longitudes.min())
        west = next((even for even in (0.0, -180.0) if 0 <= west - even <= gaps[widest]), west)
        return west, west + 360
    west = float(lines[(widest + 1) % len(lines)])
    return west, west + 360 - float(gaps[widest])


def _from(west: float, longitudes: Array) -> Array:
    return np.asarray((longitudes - west + 1e-7) % 360 + west - 1e-7)


def _gridded(
    snapshot: Snapshot, at: list[Array], west: float, around: bool
) -> stencils.Stencil | None:
    if snapshot.grid is None:
        return None
    (longitudes, latitudes), sites = snapshot.grid
    longitudes, columns = np.unique(_from(west, longitudes), return_index=True)
    if around:
        longitudes = np.r_[longitudes[-1] - 360, longitudes, longitudes[0] + 360]
        columns = np.r_[columns[-1], columns, columns[0]]
    if around:  # The last row stands for a cap that is no wider than a row.
        step, (south, north) = np.diff(latitudes).max(initial=0), latitudes[[0, -1]]
        at[1] = at[1].clip(
            south if south - step <= -90 else -180, north if north + step >= 90 else 180
        )
    return stencils.on_grid([longitudes, latitudes], sites[columns], [_from(west, at[0]), at[1]])


def _azimuthal(longitude: Array | float, latitude: Array | float, pole: int) -> tuple[Array, Array]:
    arc, angle = 90 - pole * np.asarray(latitude), np.radians(longitude)
    return arc * np.sin(angle), -pole * arc * np.cos(angle)


def _round_degrees(low: float, high: float, count: int) -> Array:
    steps = [step for step in (10, 15, 20, 30, 45, 60, 90, 180) if step * count >= high - low]
    if high - low > 5 * count:
        values = np.arange(np.ceil(low / steps[0]), high / steps[0] + 1e-9) * steps[0]
    else:
        values = np.asarray(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high))
    return values[(values >= low) & (values <= high)]


def _degrees(value: float, sides: str) -> str:
    value = round((value + 180) % 360 - 180, 8)
    return f"{number(abs(value), 8)}°" + ("" if value in (0, -180) else sides[int(value > 0)])
