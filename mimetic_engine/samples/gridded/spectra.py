"""The noise whose spectrum matches that of a frame's patches.

The patches are expanded in products of discrete orthogonal polynomials. A resolved flow lives in
the low degrees, and noise of a given correlation has a known variance in each degree. The median
over the patches, which a vortex or a wall does not move, is matched against a family of
correlations. Turbulence is told from noise in two ways: its spectrum does not level off toward low
degrees, and it has more vorticity than divergence.
"""

from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.samples.gridded.noise import WHITE, Correlation, Noise

_MISMATCH = 0.15  # the allowance, in the logarithm of variance, for a model that is not exact
_SIGNAL = 6.0  # the cost of calling a group of degrees signal, in squared standard errors
_SWIRL = 0.6  # the logarithm of transverse over longitudinal energy that rules out noise

_BOXES = (4 / 3, 2, 3, 4, 5, 6, 8)
_GAUSSIANS = (0.45, 0.5, 0.57, 0.64, 0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.35, 1.5, 1.75, 2)
_MODELS = [WHITE] + [
    Correlation(gaussian, width, white)
    for gaussian, widths in ((False, _BOXES), (True, _GAUSSIANS))
    for width in widths
    for white in (0, *0.4 ** np.arange(1, 11))
]
_GAUSSIAN, _WIDTH, _WHITE = (np.array(column) for column in zip(*_MODELS, strict=True))
_MIXED = _WHITE > 0.02
# White noise is the cheapest, then overlaps of 50 % and 75 %. A wide window with a white share is
# the dearest, since it also mimics white noise under a flow's smallest scales.
_PRIOR = 4 + 3 * (_GAUSSIAN | ~np.isin(_WIDTH, (2, 4))) + 2 * _WIDTH * (1 + _GAUSSIAN) * _MIXED
_PRIOR[0] = 0


class _Spectra(NamedTuple):
    bases: list[Array]  # for each axis, (sample, degree)
    groups: Array  # (coefficient, group): takes the mean over a group of degrees
    counts: Array  # (group,)
    across: Array  # (axis, group): 1 where the degree along the axis is below the others', or −1
    fine: Mask  # (group,): the higher degrees
    logs: Array  # (model, group): the logarithm of the variance that unit noise gives
    plateau: Mask  # (model, group): where that variance is near its greatest


@cache
def _spectra(sides: tuple[int, ...]) -> _Spectra:
    bases = [
        np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, n), n - 1))[0]
        for n in sides
    ]
    degrees = np.indices(sides).reshape(len(sides), -1)
    keys = np.asarray(np.ravel_multi_index(tuple(degrees // 2), sides))
    member = keys[:, None] == np.unique(keys)[1:]
    groups = member / member.sum(axis=0)

    @cache
    def variance(gaussian: bool, width: float) -> Array:
        model = Correlation(gaussian, width)
        factors = [(q * (toeplitz(model.lags(len(q))) @ q)).sum(axis=0) for q in bases]
        return reduce(np.multiply.outer, factors).ravel() @ groups

    table = np.array([(1 - m.white) * variance(*m[:2]) + m.white for m in _MODELS])
    # A box shows itself by its side lobes too.
    plateau = table >= np.where(_GAUSSIAN | _MIXED, 0.12, 0.03)[:, None] * table.max(
        axis=1, keepdims=True, initial=0
    )
    mean = degrees @ groups
    across = np.sign((mean.mean(axis=0) - mean).round(6))
    logs = np.log(np.maximum(table, 1e-30))
    return _Spectra(bases, groups, member.sum(axis=0), across, mean.max(axis=0) > 4, logs, plateau)


def match_noise(patches: Array, aligned: bool, white: bool) -> Noise | None:
    """Return the noise whose spectrum the patches have, or else the most that they can hide.

    Args:
        patches: `(component, patch, *sides)`. The result is None if they are too small to tell.
        aligned: Whether the components run along the grid's axes.
        white: Whether to look for white noise only.
    """
    components, count, *sides = patches.shape
    spectra = _spectra(tuple(sides))
    if len(spectra.counts) < 3:
        return None
    coefficients = patches
    for basis in spectra.bases:
        coefficients = np.tensordot(coefficients, basis, (2, 0))
    energy = coefficients.reshape(components, count, -1) ** 2 @ spectra.groups
    freedom, ordered = components * spectra.counts, np.sort(energy.sum(axis=0), axis=0)
    # The divisor is the median of χ² over its mean, after Wilson and Hilferty.
    power = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2 / (1 - 2 / (9 * freedom)) ** 3
    if power.min() <= 0:
        return Noise(np.zeros(components))

    error = np.sqrt(_MISMATCH**2 + 8 / (freedom * count))
    ratio = np.log(power) - spectra.logs
    level = np.sort(ratio, axis=1)[:, len(power) // 4]
    for _ in range(3):
        z = (ratio - level[:, None]) / error
        fits = z < np.sqrt(_SIGNAL)
        level = (ratio * fits).sum(axis=1) / fits.sum(axis=1)
    # Noise is the same in every patch. A group that varies more than chance allows holds signal.
    low, high = ordered[[count // 4, count - 1 - count // 4]]
    uneven = high > low * np.exp(0.3 + 3 * np.sqrt(2 / freedom))
    cost = np.where(z > 0, np.minimum(z**2, np.where(uneven, 1, _SIGNAL)), z**2).sum(axis=1)

    close = z**2 < _SIGNAL
    level_part = close & spectra.plateau
    seen = level_part.sum(axis=1) >= 0.3 * spectra.plateau.sum(axis=1)
    seen &= close.mean(axis=1) >= 0.5
    seen[1:] &= not white
    best = int(np.argmin(np.where(seen, cost + _PRIOR, np.inf)))
    swirl = np.zeros(len(power))
    if aligned and components >= len(sides):
        logs = np.log(energy[: len(sides)] + 1e-9 * power).mean(axis=1)
        swirl = ((logs - logs.mean(axis=0)) * spectra.across).sum(axis=0)
    allowed = _SWIRL + 2 / np.sqrt(count * len(power))
    beyond = close[best] & ~close[0]
    if seen[0] and swirl @ beyond > 0.5 * allowed * beyond.sum():
        best = 0  # what white noise leaves unexplained is turbulence
    if best or not seen[0]:
        if swirl @ spectra.fine > allowed * spectra.fine.sum():
            return Noise(np.zeros(components))
        # A random flow can have the spectrum of a supple model, but is not small beside itself.
        strength = (patches**2).reshape(components, count, -1).mean(axis=2).sum(axis=0)
        largest = 0.15 * strength.max() if _GAUSSIAN[best] else np.inf
        if _MIXED[best]:
            largest = 0.05 * strength.mean()
        if not (
            seen[best]
            and close[best].mean() >= (0.84 if _MIXED[best] or not aligned else 0.6)
            and swirl @ close[best] <= allowed * close[best].sum()
            and np.exp(level[best]) < largest
        ):
            return Noise(np.full(components, np.sqrt(power.min() / components)))
    share = np.median((energy / np.exp(spectra.logs[best]))[..., close[best]].sum(axis=2), axis=1)
    return Noise(np.sqrt(np.exp(level[best]) * share / share.sum()), _MODELS[best], True)
