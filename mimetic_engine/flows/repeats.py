"""Rows that repeat a point. They are averaged, which the user must know if they disagree."""

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import place
from mimetic_engine.geometry.rectilinear import group_equal
from mimetic_engine.io.fields.flow_data import Frame

_DIFFERENT = 0.05
"""The distance from a point's mean, over the flow's own variation, that earns a warning."""


class Repeats:
    """The repeated ones among `(sample, coordinate)` points."""

    def __init__(self, points: Array) -> None:
        self._points = points
        placed = np.flatnonzero(np.isfinite(points).all(axis=1))
        keys = np.sort(points[placed] @ np.sqrt([2.0, 3.0, 5.0])[: points.shape[1]])
        placed = placed if (keys[1:] == keys[:-1]).any() else placed[:0]
        groups = group_equal(points[placed])
        shared = np.bincount(groups)[groups] > 1
        self._rows, self._groups = placed[shared], groups[shared]

    def warnings(self, frame: Frame) -> list[str]:
        """Return a warning if the frame has different vectors at one point."""
        valid = frame.valid[self._rows]
        if not valid.any():
            return []
        rows, groups = self._rows[valid], self._groups[valid]
        values, counts = frame.values[rows].T, np.bincount(groups)[groups]
        means = [np.bincount(groups, each)[groups] / counts for each in values]
        apart, every = np.linalg.norm(values - means, axis=0), frame.values[frame.valid]
        size = np.linalg.norm(every.std(axis=0)) + 1e-6 * np.abs(every).max()
        differing = np.count_nonzero(apart > _DIFFERENT * size)
        if not differing:
            return []
        return [
            f"{differing:,} rows repeat a point with another vector, most of all at "
            f"{place(self._points[rows[apart.argmax()]])}, and were averaged. If they are frames "
            "of a series, add a column `time`."
        ]
