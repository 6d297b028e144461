"""Smoothing as far as the noise warrants, scale by scale and place by place.

A ladder of low-pass filters cuts the frame into bands. At each sample a band is kept as far as its
energy nearby exceeds what the noise alone would give it: a local Wiener filter, after Lee (1980).
So a vortex core or a wall keeps its small scales, while the calm flow round it loses its noise.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.samples.gridded.lattice import Lattice, squares, times
from mimetic_engine.samples.gridded.lowpass import Lowpass
from mimetic_engine.samples.gridded.noise import Correlation, Noise, unit_noise

_CUTOFFS = (1.1, 0.65, 0.38, 0.22, 0.13, 0.075, 0.044, 0.03)  # about radians per sample
_COARSEST = 9.0  # the least cutoff times the grid's length; the first five are always used
_THRESHOLD = 1.3  # a band is dropped where its energy is below this multiple of the noise's
_WINDOW = 4.0  # the width over which energy is averaged, times the band's cutoff
_RISE = 3.5  # and half of it is kept where its energy is greater by this multiple
_SINGLE = 3e4  # the greatest value, in units of the noise, that single precision serves
_DENSE = 400  # the longest line whose window is kept as a matrix
_KEPT = 8_000_000  # about how many samples' worth of arrays are kept between frames

Cutoffs = tuple[float, ...]


class Smoothed(NamedTuple):
    """Smoothed values, and a function that returns a synthetic sample of the error left in them."""

    values: Array
    noise_field: Callable[[], Array]


class Smoother:
    """Smooths frames on one domain. It keeps what depends only on that and on the noise's kind."""

    def __init__(self, lattice: Lattice, domain: Mask) -> None:
        self.lattice, self.domain = lattice, domain
        self._lowpass = Lowpass(lattice, domain)
        self._kept: dict[tuple[object, ...], Array] = {}

    def __call__(self, values: Array, noise: Noise) -> Smoothed:
        """Smooth `(component, *shape)` values that are zero off the domain."""
        level = np.maximum(noise.level, 0.1 * noise.level.max())
        level = level.reshape(-1, *[1] * self.lattice.dimension)
        scaled, model, count = values / level, noise.correlation, len(values)
        if np.abs(scaled).max() < _SINGLE:
            scaled = scaled.astype(np.float32)
        ladder, finer, removed, losses = self._ladder(scaled), scaled, np.zeros_like(scaled), []
        for fine, coarse in pairwise(ladder):
            coarser = self._lowpass(scaled, coarse)
            band, finer = finer - coarser, coarser
            weight = self._keep(self._weight, model, fine, coarse, count)
            ratio = self._blur(np.minimum(squares(band) * weight, 1e6, dtype=np.float32), coarse)
            excess = np.maximum(ratio / self._keep(self._cover, coarse) - _THRESHOLD, 0) / _RISE
            losses.append(1 / (1 + excess**2))
            removed += losses[-1] * band
            if len(losses) >= 5 and losses[-1].mean() < 0.3:  # coarser bands hold the flow
                break

        def noise_field() -> Array:
            # What the filter takes from the fit once more estimates what it took from the flow.
            field = self._keep(self._unit_noise, model, count).copy()
            again = finer = field + scaled - removed
            for loss, cutoffs in zip(losses, ladder[1:], strict=False):
                coarser = self._lowpass(again, cutoffs)
                field -= loss * (finer - coarser)
                finer = coarser
            return field * level

        return Smoothed(values - removed * level, noise_field)

    def _keep(self, build: Callable[..., Array], *arguments: Any) -> Array:
        """Return `build(*arguments)` in single precision, from memory where possible."""
        key = build.__name__, *arguments
        if key not in self._kept:
            if len(self._kept) * self.domain.size > _KEPT:
                self._kept.clear()
            self._kept[key] = build(*arguments).astype(np.float32)
        return self._kept[key]

    def _ladder(self, scaled: Array) -> list[Cutoffs]:
        """Return each filter's cutoff along each axis. It is lower where the flow varies slowly."""
        dimension = self.lattice.dimension
        smooth = self._lowpass(scaled, (_CUTOFFS[2],) * dimension)
        slopes = np.zeros(dimension)
        for a in range(dimension):
            lines, inside = np.moveaxis(smooth, a + 1, 1), np.moveaxis(self.domain, a, 0)
            slopes[a] = np.sum(squares(lines[:, 1:] - lines[:, :-1]) * (inside[1:] & inside[:-1]))
        ratio = np.sqrt(slopes / slopes.max()) if slopes.any() else np.ones(dimension)
        lead = np.floor(np.log(np.maximum(ratio, 0.3)) / np.log(1 / 1.7) + 0.3).astype(int)
        steps = max(
            5, sum(cutoff * max(self.lattice.shape) > _COARSEST for cutoff in _CUTOFFS[:-1])
        )
        rungs = np.minimum(np.arange(steps)[:, None] + lead, len(_CUTOFFS) - 1)
        ladder = [tuple(_CUTOFFS[k] for k in rung) for rung in rungs]
        return [(np.inf,) * dimension, *ladder]

    def _weight(self, model: Correlation, fine: Cutoffs, coarse: Cutoffs, count: int) -> Array:
        """Return the reciprocal of the energy that unit noise has in a band."""
        return 1 / (count * self._lowpass.band_variance(model, fine, coarse))

    def _unit_noise(self, model: Correlation, count: int) -> Array:
        return unit_noise(model, self.lattice, count) * self.domain

    def _cover(self, cutoffs: Cutoffs) -> Array:
        return np.maximum(self._blur(self.domain.astype(np.float32), cutoffs), 1e-6)

    def _blur(self, field: Array, cutoffs: Cutoffs) -> Array:
        """Average over about a wavelength, with a triangular window."""
        for a, (n, wraps) in enumerate(zip(field.shape, self.lattice.periodic, strict=True)):
            width = 2 * round(_WINDOW / cutoffs[a] / 2) + 1
            if n > _DENSE:
                field = _triangle(field, a, width, wraps)
            else:
                field = times(_window(n, width, wraps), field, a)
        return field


def _triangle(field: Array, axis: int, width: int, wraps: bool) -> Array:
    for _ in range(2):
        field = ndimage.uniform_filter1d(field, width, axis, mode="wrap" if wraps else "reflect")
    return field


@lru_cache(maxsize=64)
def _window(n: int, width: int, wraps: bool) -> Array:
    return _triangle(np.eye(n), 0, width, wraps).round(9).astype(np.float32)
