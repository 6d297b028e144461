"""The level and the correlation of the noise in a frame, from the frame alone."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.samples.gridded.lattice import Lattice, divided, quantile
from mimetic_engine.samples.gridded.noise import WHITE, Correlation, Noise
from mimetic_engine.samples.gridded.spectra import match_noise

_FEWEST = 150  # with fewer samples, noise cannot be told from the flow
_EXACT = 1e-7  # of the flow's range: less roughness than this is not examined
_PATCHES = 100
_PROBES = 120  # the differences that are read along each axis
_CHI_MEDIAN = 0.4549  # the median of χ² with one degree of freedom


def estimate_noise(
    lattice: Lattice, values: Array, measured: Mask, usable: Mask, white: bool
) -> Noise:
    """Estimate the noise of `(component, *shape)` values.

    Args:
        lattice: The grid.
        values: Finite everywhere.
        measured: The samples that are data.
        usable: Those, and the samples in narrow gaps that have been filled from them.
        white: Whether to look for white noise only.
    """
    if measured.sum() < _FEWEST:
        return Noise(np.zeros(len(values)))
    bound = _pointwise(lattice, values, measured, WHITE)
    if 0 < np.linalg.norm(bound) < _EXACT * np.ptp(values, axis=tuple(range(1, values.ndim))).max():
        return Noise(bound)
    patches = _patches(values, usable)
    noise = None if patches is None else match_noise(patches, lattice.points is None, white)
    if noise is None:
        return Noise(bound)
    # Kinks and filled gaps roughen every patch, but leave most single differences alone.
    model = noise.correlation
    direct = bound if model == WHITE else _pointwise(lattice, values, measured, model)
    if noise.seen and np.linalg.norm(direct) > 0.5 * noise.size * np.sqrt(1 - model.white):
        return noise
    if measured.sum() < 0.85 * usable.sum():
        return Noise(bound)
    return Noise(np.minimum(bound, noise.level))


def _patches(values: Array, usable: Mask) -> Array | None:
    """Return `(component, patch, *sides)` values on patches that are whole and not constant."""
    dimension = usable.ndim
    for side in (12, 8, 6) if dimension == 2 else (8, 6):
        sides = [min(side, n) for n in usable.shape]
        density = (_PATCHES * np.prod(sides) / usable.size) ** (1 / dimension)
        density = np.clip(density * (usable.size / usable.sum()) ** (1 / dimension), 0.3, 2.5)
        starts = [
            np.unique(np.linspace(0, n - s, int(density * (n - s) / s) + 2).round().astype(int))
            for n, s in zip(usable.shape, sides, strict=True)
        ]
        corners = [corner.ravel() for corner in np.meshgrid(*starts, indexing="ij")]
        whole = (
            sliding_window_view(usable, sides)[*corners].reshape(len(corners[0]), -1).all(axis=1)
        )
        if whole.sum() < min(6, len(whole)):
            continue
        windows = sliding_window_view(values, sides, axis=tuple(range(1, dimension + 1)))
        patches = windows[:, *(corner[whole] for corner in corners)]
        flat = (patches[..., 1:] == patches[..., :-1]).all(axis=0)
        varied = flat.reshape(len(flat), -1).mean(axis=1) < 0.6
        return patches[:, varied] if varied.sum() >= 0.2 * len(varied) else None
    return None


def _pointwise(lattice: Lattice, values: Array, measured: Mask, model: Correlation) -> Array:
    """Return each component's level from the median sixth difference of successive data."""
    pooled = []
    for a, n in enumerate(lattice.shape):
        lines = np.moveaxis(measured, a, -1)
        data = np.flatnonzero(lines)
        starts = np.arange(len(data) - 6)
        # The golden ratio spreads the choice evenly, whatever the lines' length.
        if len(starts) > _PROBES:
            starts = (np.arange(_PROBES) * 0.6180339887 % 1 * len(starts)).astype(int)
        line, steps = np.divmod(data[starts[:, None] + np.arange(7)], n)
        whole = line[:, 0] == line[:, -1]
        if whole.sum() < 8:
            continue
        steps = steps[whole]
        place = [index[:, None] for index in np.unravel_index(line[whole, 0], lines.shape[:-1])]
        weights = divided(lattice.axes[a][steps])
        gain = np.ones(len(steps))
        if model != WHITE:
            covariance = model.lags(n)[np.abs(steps[:, :, None] - steps[:, None, :])]
            gain = ((covariance @ weights[..., None])[..., 0] * weights).sum(axis=1)
        taken = np.moveaxis(np.moveaxis(values, (0, a + 1), (-1, -2))[*place, steps], -1, 0)
        varied = (taken != taken[..., :1]).any(axis=(0, 2))
        varied |= varied.mean() < 0.5
        pooled.append(((taken * weights).sum(axis=2) ** 2 / gain)[:, varied])
    if not pooled:
        return np.zeros(len(values))
    return np.sqrt([quantile(row, 0.5) / _CHI_MEDIAN for row in np.concatenate(pooled, axis=1)])
