"""The lines of a rectilinear grid, from coordinates that were rounded, left out or wrapped."""

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.geometry.rounding import last_digit


def evened(lines: Array, jitter: float = 0.0) -> Array:
    """Return evenly spaced lines if only rounding or `jitter` makes them uneven; else `lines`."""
    if len(lines) < 3:
        return lines
    index = np.arange(len(lines)) - (len(lines) - 1) / 2
    step = index @ lines / (index @ index)
    even = lines.mean() + step * index
    error, largest = np.abs(lines - even).max(), np.abs(lines).max()
    if error <= 1e-12 * largest:
        return lines
    allowed = max(jitter, last_digit(lines), 2e-7 * largest)
    return even if error <= min(allowed, 0.05 * step) else lines


def completed(lines: Array) -> tuple[Array, Index]:
    """Put back the lines that a table leaves out of an even grid, as it does across a wall.

    Returns:
        All the lines, and the place of each given one among them.
    """
    gaps, same = np.diff(lines), np.arange(len(lines))
    if len(gaps) < 4:
        return lines, same
    ratio = gaps / np.median(gaps)
    steps = np.round(ratio).astype(int)
    wide = steps > 1
    regular = (np.abs(ratio - steps) < 0.02 * steps).all() and steps.sum() < 4 * len(lines)
    if not regular or not wide.any() or (wide[1:] & wide[:-1]).any():
        return lines, same
    places = np.append(0, np.cumsum(steps))
    return np.interp(np.arange(places[-1] + 1), places, lines), places


def unwrapped(longitudes: Array) -> Array:
    """Return longitudes in one turn that starts after their widest gap. A seam's copies agree."""
    distinct, inverse = np.unique(longitudes, return_inverse=True)
    turn = distinct[0] + (distinct - distinct[0] + 1e-4) % 360 - 1e-4
    turn[np.abs(turn - distinct[0]) < 1e-4] = distinct[0]
    rising = np.sort(turn)
    gaps = np.diff(rising, append=rising[0] + 360)
    if gaps.max() > 1.5 * gaps[-1]:
        turn = np.where(turn <= rising[gaps.argmax()], turn + 360, turn)
    order = np.argsort(turn, kind="stable")
    new = np.append(True, np.diff(turn[order]) > 1e-4 * (np.ptp(distinct) > 359))
    turn[order] = turn[order][new][np.cumsum(new) - 1]
    return turn[inverse]
