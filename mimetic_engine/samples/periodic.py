"""Samples on a grid that wraps round: its periods, and the copies that continue it."""

from collections.abc import Sequence

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.geometry.rectilinear import find_grid
from mimetic_engine.samples.cloud import Cloud


def continued(cloud: Cloud, periodic: Sequence[bool], before: int, after: int) -> Cloud:
    """Return the samples of one period, with some lines of its neighbours on either side.

    With `before` 0 and `after` 1 they span exactly one period along each periodic axis.
    """
    if cloud.grid is None:
        raise InputError(
            "`periodic` needs samples on a grid here, since scattered ones do not show their "
            "period; `helmholtz` takes those too"
        )
    table = np.full((*cloud.grid.shape, cloud.values.shape[1]), np.nan)
    table[tuple(cloud.grid.sites.T)] = cloud.values
    axes = list(cloud.grid.axes)
    for axis in np.flatnonzero(periodic):
        lines = axes[axis]
        if len(lines) < 3:
            raise InputError("a `periodic` axis needs at least three lines of samples")
        count, period = len(lines) - 1, lines[-1] - lines[0]
        if not repeats_its_end(lines, np.moveaxis(table, axis, 0)):
            count, period = len(lines), period + (lines[1] - lines[0] + lines[-1] - lines[-2]) / 2
        laps, own = np.divmod(np.arange(-before, count + after), count)
        axes[axis], table = lines[own] + laps * period, table.take(own, axis)
    sites = np.nonzero(~np.isnan(table[..., 0]))
    points = np.stack([lines[at] for lines, at in zip(axes, sites, strict=True)], axis=1)
    return Cloud(points, table[sites], np.zeros(0, np.int64), cloud.frame, find_grid(points))


def repeats_its_end(lines: Array, values: Array) -> bool:
    """Tell whether the last line of a periodic axis is the first one again.

    It is if the two have the same values and the flow is smoother across the seam without it. If
    the flow does not vary along the axis, it is if that makes the period a rounder number.

    Args:
        lines: The axis.
        values: `(line, ...)`: a frame, with NaN where it has no value.
    """
    if len(lines) < 4:
        return False

    def size(weights: list[float], rows: list[int]) -> float:
        return float(np.nansum(np.tensordot(weights, values[rows], 1) ** 2))

    jump = size([1, -1], [0, -1])
    beside = (size([1, -1], [0, 1]) + size([1, -1], [-1, -2])) / 2
    if max(jump, beside) > 1e-20 * size([1], [0]):
        third = [1.0, -3.0, 3.0, -1.0]
        smoother = size(third, [-2, 0, 1, 2]) <= size(third, [-1, 0, 1, 2])
        rough = size(third, [-1, 0, 1, 2]) > beside
        if jump < 0.01 * beside:
            return smoother or rough
        # With noise of their own the two differ, but not by a share of the change across both.
        across = size([1, -1], [1, -2])
        common = (size([1, -1, 1, -1], [0, -1, 1, -2]) - jump - across) / 2
        return jump < 0.5 * beside and smoother and abs(common) < 0.12 * across
    span = lines[-1] - lines[0]
    return _digits(span) < _digits(span + lines[1] - lines[0])


def jump_at_seam(values: Array) -> float:
    """Return the rms step across a periodic axis's seam, if it is far above the others; else 0.

    `values` is `(line, ...)`, with NaN where there is no value.
    """
    steps = np.diff(values, axis=0, append=values[:1]).reshape(len(values), -1) ** 2
    squares = np.nansum(steps, axis=1) / np.maximum(np.isfinite(steps).sum(axis=1), 1)
    usual = max(squares[:-1].max(initial=0), 1e-10 * np.nanmax(values**2))
    return float(np.sqrt(squares[-1])) if squares[-1] > 9 * usual else 0.0


def _digits(length: float) -> int:
    """Count the significant digits of a length, or of that length over π if those are fewer."""
    return next(
        digits
        for digits in range(1, 9)
        for value in (length, length / np.pi)
        if abs(float(f"{value:.{digits}g}") - value) < 1e-6 * value
    )
