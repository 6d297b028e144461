"""The nodes of a curvilinear grid without the rounding of their coordinates.

Single precision moves a node of a 1 km grid on the Earth by a thousandth of a step. Differences
of the nodes give the cells' sizes, so that would show as divergence and vorticity of a thousandth
of the mean flow over one step, which is often more than there is.
"""

from math import comb

import numpy as np
from scipy.interpolate import BSpline

from mimetic_engine.arrays import Array

_FEWEST = 12  # lines along an axis
_DEGREE = 7
# As shares of a step: errors that are too small to matter, and too large to be rounding.
_NEGLIGIBLE, _LARGEST = 1e-7, 0.05


def last_digit(values: Array) -> float:
    """Return the unit of the last decimal digit that the largest of the values were written to."""
    decade = 10.0 ** np.floor(np.log10(np.abs(values).max()))
    largest = values[np.abs(values) >= decade]
    for unit in decade / 10.0 ** np.arange(1, 9):
        if np.abs(largest / unit - np.round(largest / unit)).max() < 1e-4:
            return float(unit)
    return 0.0


def rounding_error(values: Array) -> float:
    """Return the rms error of numbers that were stored in single precision or with few digits."""
    some = values[np.isfinite(values) & (values != 0)][:: max(values.size // 5000, 1) | 1]
    if not len(some):
        return 0.0
    single = (some.astype(np.float32) == some).all()
    unit = float(np.spacing(np.float32(np.abs(some).max()))) if single else 0.0
    return max(unit, last_digit(some)) / np.sqrt(12)


def jitter(nodes: Array) -> float:
    """Return the rms error of each coordinate of `(*shape, coordinate)`, if it is like noise.

    The differences of a smooth grid shrink with their order, and those of noise do not.
    """
    levels = [0.0]
    for a in np.flatnonzero(np.array(nodes.shape[:-1]) >= _FEWEST):
        for x in np.moveaxis(nodes, -1, 0):
            lines = np.moveaxis(x, a, 0).reshape(x.shape[a], -1)
            lines = lines[:, :: max(x.size // 50_000, 1)]
            steps = [np.abs(np.diff(lines, k, axis=0)) / comb(2 * k, k) ** 0.5 for k in (4, 6)]
            if np.isfinite(steps[1]).any():
                low, high = (1.48 * float(np.nanmedian(each)) for each in steps)
                levels.append(high if high > 0.7 * low else 0.0)
    return max(levels)


def shortest_step(nodes: Array) -> float:
    """Return the length that all but the shortest few edges of `(*shape, coordinate)` exceed."""
    squares = [(np.diff(nodes, axis=a) ** 2).sum(axis=-1) for a in range(nodes.ndim - 1)]
    lengths = np.concatenate([each[each > 0] for each in squares])
    return float(np.sqrt(np.quantile(lengths, 0.02))) if len(lengths) else 0.0


def unrounded(nodes: Array, rounding: float) -> Array:
    """Return the smoothest nodes that agree with `(*shape, coordinate)` to within their errors.

    Along each axis they are the least-squares spline with the fewest knots that will do. An axis
    that no spline fits is left as it is, and no node moves by more than a few times its error.

    Args:
        nodes: Cartesian coordinates. If any is NaN, they are returned unchanged.
        rounding: The rms error that their storage explains. More is assumed if they show it.
    """
    if not np.isfinite(nodes).all() or min(nodes.shape[:-1]) < 2:
        return nodes
    step, error = shortest_step(nodes), jitter(nodes)
    error = max(error, rounding if rounding < _LARGEST * step else 0.0)
    if not _NEGLIGIBLE * step < error < _LARGEST * step:
        return nodes
    smooth = nodes
    for a in np.flatnonzero(np.array(nodes.shape[:-1]) >= _FEWEST):
        smooth = np.moveaxis(_along_first(np.moveaxis(smooth, a, 0), error), 0, a)
    return nodes + np.clip(smooth - nodes, -6 * error, 6 * error)


def _along_first(nodes: Array, error: float) -> Array:
    count, lines = len(nodes), nodes.reshape(len(nodes), -1)
    some = lines[:, :: max(lines.size // 100_000, 1) * 6 - 5]
    choices = [(3, 1), (5, 1)] + [(_DEGREE, 2**k) for k in range(9) if 3 * 2**k + _DEGREE < count]
    best, last = None, np.inf
    for degree, pieces in choices:
        knots = np.pad(np.linspace(0, 1, pieces + 1), degree, "edge")
        splines = BSpline.design_matrix(np.linspace(0, 1, count), knots, degree).toarray()
        basis = np.linalg.qr(splines)[0]
        miss = np.abs(some - basis @ (basis.T @ some)) / np.sqrt(1 - basis.shape[1] / count)
        size = float(np.quantile(miss, 0.9))
        # Once only the errors are left, more knots gain nothing.
        if (last < 2 * error and size > max(0.9 * last, 0.0)) or last < 0.02 * error:
            break
        best, last = basis, size
    if best is None or last >= 2 * error:
        return nodes
    return (best @ (best.T @ lines)).reshape(nodes.shape)
