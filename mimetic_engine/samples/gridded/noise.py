"""The level and the correlation of the noise in a frame.

Patches of the frame are expanded in products of discrete orthogonal polynomials. A resolved flow
lives in the low degrees, and noise of a given correlation has a known variance in each degree. The
median over the patches, which a vortex or a wall does not move, is matched against a family of
correlations. Noise levels off toward low degrees; turbulence does not, and so matches none.
"""

from dataclasses import dataclass
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from scipy.linalg import toeplitz

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.samples.gridded.lattice import Lattice, divided, quantile

_PATCHES = 100
_MISMATCH = 0.15  # the allowance, in the logarithm of variance, for a model that is not exact
_SIGNAL = 6.0  # the cost of calling a group of degrees signal, in squared standard errors
_CHI_MEDIAN = 0.4549  # the median of χ² with one degree of freedom


class Correlation(NamedTuple):
    """White noise averaged over a window along each axis, plus a share that stays white.

    Attributes:
        gaussian: Whether the window is a Gaussian, and not the box of overlapping PIV windows.
        width: The box's width in samples, or the Gaussian's standard deviation.
        white: The white share of the variance.
    """

    gaussian: bool = False
    width: float = 1
    white: float = 0

    def window(self) -> Array:
        """Return the window's weights, with unit length."""
        if self.gaussian:
            reach = int(4 * self.width + 0.5)
            weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / self.width) ** 2)
        else:
            weights = np.minimum(self.width - np.arange(np.ceil(self.width)), 1)
        return weights / np.linalg.norm(weights)

    def lags(self, count: int) -> Array:
        """Return the correlation of the part that is not white, at the first `count` lags."""
        window = self.window()
        lags = np.correlate(window, window, "full")[len(window) - 1 :]
        return np.concatenate([lags, np.zeros(count)])[:count]

    def draw(self, lattice: Lattice, components: int) -> Array:
        """Return `(component, *shape)` seeded noise of this kind, with unit variance."""
        random, window = np.random.default_rng(2005), self.window()
        rim = [0 if wraps else len(window) - 1 for wraps in lattice.periodic]
        noise = random.standard_normal((components, *np.add(lattice.shape, rim)))
        for a, n in enumerate(lattice.shape):
            noise = ndimage.convolve1d(noise, window, a + 1, mode="wrap")
            noise = noise.take(np.arange(n) + rim[a] // 2, a + 1)
        if self.white:
            white = random.standard_normal(noise.shape)
            noise = np.sqrt(1 - self.white) * noise + np.sqrt(self.white) * white
        return noise


@dataclass(frozen=True)
class Noise:
    """A frame's noise.

    Attributes:
        level: The standard deviation of each component.
        correlation: How it is correlated between samples.
        seen: Whether the spectrum shows it. If not, `level` is only an upper bound.
    """

    level: Array
    correlation: Correlation = Correlation()
    seen: bool = False

    @property
    def size(self) -> float:
        """The rms length of a vector's error."""
        return float(np.linalg.norm(self.level))


_WINDOWS = [(False, w) for w in (4 / 3, 2, 3, 4, 5, 6, 8)]
_WINDOWS += [
    (True, s) for s in (0.45, 0.5, 0.57, 0.64, 0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.35, 1.5, 1.75, 2)
]
_MODELS = [Correlation()] + [
    Correlation(*window, white) for window in _WINDOWS for white in (0, *0.4 ** np.arange(1, 11))
]


def estimate_noise(lattice: Lattice, values: Array, measured: Mask, usable: Mask) -> Noise:
    """Estimate the noise of `(component, *shape)` values.

    Args:
        lattice: The grid.
        values: Finite everywhere.
        measured: The samples that are data.
        usable: Those, and the samples in narrow gaps that have been filled from them.
    """
    patches = _patches(values, usable)
    noise = None if patches is None else _match(patches)
    if noise is None:
        bound = _pointwise(lattice, values, measured, Correlation())
        return Noise(bound, seen=False)
    # Kinks and filled gaps roughen every patch, but leave most single differences alone.
    direct = _pointwise(lattice, values, measured, noise.correlation)
    expected = noise.size * np.sqrt(1 - noise.correlation.white)
    if noise.seen and np.linalg.norm(direct) > 0.5 * expected:
        if measured.sum() < 0.85 * usable.sum():
            return Noise(
                noise.level * np.sqrt(usable.sum() / measured.sum()), noise.correlation, True
            )
        return noise
    bound = _pointwise(lattice, values, measured, Correlation())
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


class _Spectra(NamedTuple):
    bases: list[Array]  # for each axis, (sample, degree)
    groups: Array  # (coefficient, group): takes the mean over a group of degrees
    counts: Array  # (group,)
    logs: Array  # (model, group): the logarithm of the variance that unit noise gives
    plateau: Mask  # (model, group): where that variance is near its greatest


@cache
def _spectra(sides: tuple[int, ...]) -> _Spectra:
    bases = [
        np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, n), n - 1))[0]
        for n in sides
    ]
    degrees = np.indices(sides).reshape(len(sides), -1)
    keys = np.ravel_multi_index(tuple(degrees // 2), sides)
    member = keys[:, None] == np.unique(keys)[1:]
    groups = member / member.sum(axis=0)

    @cache
    def variance(gaussian: bool, width: float) -> Array:
        model = Correlation(gaussian, width)
        factors = [(q * (toeplitz(model.lags(len(q))) @ q)).sum(axis=0) for q in bases]
        return reduce(np.multiply.outer, factors).ravel() @ groups

    table = np.array([(1 - m.white) * variance(*m[:2]) + m.white for m in _MODELS])
    plateau = table >= np.minimum(0.15 * table.max(axis=1, keepdims=True, initial=0), 1e9)
    return _Spectra(bases, groups, member.sum(axis=0), np.log(np.maximum(table, 1e-30)), plateau)


def _match(patches: Array) -> Noise | None:
    """Return the noise whose spectrum the patches have, or else the most that they can hide."""
    components, count, *sides = patches.shape
    spectra = _spectra(tuple(sides))
    if len(spectra.counts) < 3:
        return None
    coefficients = patches
    for basis in spectra.bases:
        coefficients = np.tensordot(coefficients, basis, (2, 0))
    energy = coefficients.reshape(components, count, -1) ** 2 @ spectra.groups
    freedom = components * spectra.counts
    power = np.median(energy.sum(axis=0), axis=0) / (1 - 2 / (9 * freedom)) ** 3
    if power.min() <= 0:
        return Noise(np.zeros(components))
    error = np.sqrt(_MISMATCH**2 + 8 / (freedom * count))
    ratio = np.log(power) - spectra.logs
    level = np.sort(ratio, axis=1)[:, len(power) // 4]
    for _ in range(3):
        z = (ratio - level[:, None]) / error
        fits = z < np.sqrt(_SIGNAL)
        level = (ratio * fits).sum(axis=1) / fits.sum(axis=1)
    cost = np.where(fits, z**2, _SIGNAL).sum(axis=1)
    cost[1:] += _SIGNAL
    close = np.abs(z) < np.sqrt(_SIGNAL)
    seen = ((close & spectra.plateau).sum(axis=1) >= 0.3 * spectra.plateau.sum(axis=1)) & (
        close.mean(axis=1) >= 0.45
    )
    # A smooth random flow has the spectrum of a Gaussian window, but is not small beside itself.
    gaussian = np.array([model.gaussian for model in _MODELS])
    seen &= ~gaussian | (np.exp(level) < 0.25 * components * np.mean(patches**2))
    if not seen.any():
        return Noise(np.full(components, np.sqrt(power.min() / components)))
    best = int(np.argmin(np.where(seen, cost, np.inf)))
    share = np.median((energy / np.exp(spectra.logs[best]))[..., close[best]].sum(axis=2), axis=1)
    return Noise(np.sqrt(np.exp(level[best]) * share / share.sum()), _MODELS[best], True)


def _pointwise(lattice: Lattice, values: Array, measured: Mask, model: Correlation) -> Array:
    """Return each component's level from the median sixth difference of successive data."""
    pooled = []
    for a, n in enumerate(lattice.shape):
        lines = np.moveaxis(measured, a, -1)
        line, step = np.divmod(np.flatnonzero(lines), n)
        starts = np.flatnonzero(line[6:] == line[:-6])
        if len(starts) < 8:
            continue
        # The golden ratio spreads the choice evenly, whatever the lines' length.
        if len(starts) > 200:
            starts = starts[(np.arange(200) * 0.6180339887 % 1 * len(starts)).astype(int)]
        steps = step[starts[:, None] + np.arange(7)]
        place = [index[:, None] for index in np.unravel_index(line[starts], lines.shape[:-1])]
        weights = divided(lattice.axes[a][steps])
        covariance = model.lags(n)[np.abs(steps[:, :, None] - steps[:, None, :])]
        gain = ((covariance @ weights[..., None])[..., 0] * weights).sum(axis=1)
        taken = values[:, *place[:a], steps, *place[a:]]
        varied = (taken != taken[..., :1]).any(axis=(0, 2))
        varied |= varied.mean() < 0.5
        pooled.append(((taken * weights).sum(axis=2) ** 2 / gain)[:, varied])
    if not pooled:
        return np.zeros(len(values))
    return np.sqrt([quantile(row, 0.5) / _CHI_MEDIAN for row in np.concatenate(pooled, axis=1)])
