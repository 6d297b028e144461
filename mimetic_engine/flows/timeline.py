"""The times of a flow's frames as numbers, and each frame's neighbours in time."""

import re
from collections.abc import Sequence

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.flows.units import SECONDS, scales
from mimetic_engine.io.fields.datasets.layout import frame_shape, time_coordinate
from mimetic_engine.io.fields.flow_data import FlowData
from mimetic_engine.io.fields.names import split_unit


class Timeline:
    """When each frame was taken, in the unit of time that the speeds have.

    Args:
        data: The flow.
        interval: The time from each frame to the next, which replaces the flow's own times.

    Attributes:
        times: For each frame; None if there is no series in time.
        obstacle: Why a flow with several frames has none.
    """

    def __init__(self, data: FlowData, interval: float | None) -> None:
        count = len(data.times)
        self.times: Array | None = None
        self.obstacle = "the frames have no times" * (count > 1)
        self._stride, self._length = 1, count
        if count == 1:
            return
        shape = frame_shape(data.layout) or (count,)
        own = _stated_times(data)
        grid = (np.arange(count) if own is None else own).reshape(shape)
        axes = [axis for axis in range(len(shape)) if np.diff(grid, axis=axis).any()]
        if len(axes) != 1:
            self.obstacle = "no one dimension of the frames is the time"
            return
        self._stride, self._length = int(np.prod(shape[axes[0] + 1 :])), shape[axes[0]]
        steps = np.diff(grid, axis=axes[0])
        if not ((steps > 0).all() or (steps < 0).all()) and (interval is None or not steps.all()):
            self.obstacle = "the frames' times repeat, or are out of order"
        elif interval is not None:
            self.times, self.obstacle = interval * self._place(np.arange(count)), ""
        elif own is not None:
            self.times, self.obstacle = own, ""

    def _place(self, index: Array | int) -> Array:
        return np.asarray(index // self._stride % self._length)

    def around(self, index: int, width: int) -> Sequence[int]:
        """Return the `width` frames of a frame's series that are nearest to it, with itself."""
        place, width = int(self._place(index)), min(width, self._length)
        first = index + self._stride * (
            np.clip(place - width // 2, 0, self._length - width) - place
        )
        return range(first, first + width * self._stride, self._stride)


def _stated_times(data: FlowData) -> Array | None:
    times, name = list(data.times), time_coordinate(data.layout)
    if name is None and all(isinstance(time, int) and time == i for i, time in enumerate(times)):
        return None
    second = scales(data)[1]
    try:
        if all(isinstance(time, str) and re.match(r"\d{4}-\d\d-", time) for time in times):
            dates = np.array(times, "datetime64[us]")
            return (dates - dates[0]) / np.timedelta64(1, "s") / (second or 1.0)
        numbers = np.array(times, float)
    except ValueError:
        return None
    unit = None
    if name is not None:
        unit = data.layout.coordinates[name].attrs.get("units") or split_unit(name)[1]
    factor = SECONDS[unit] / second if second and isinstance(unit, str) and unit in SECONDS else 1
    return numbers * factor if np.isfinite(numbers).all() else None
