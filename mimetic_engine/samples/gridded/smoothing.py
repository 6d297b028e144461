"""Smoothing as far as the noise warrants, scale by scale and place by place.

A ladder of low-pass filters cuts the frame into bands. At each sample a band is kept as far as its
energy nearby exceeds what the noise alone would give it: a local Wiener filter, after Lee (1980).
So a vortex core or a wall keeps its small scales, while the calm flow round it loses its noise.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.samples.gridded.lattice import Lattice, squares
from mimetic_engine.samples.gridded.lowpass import Lowpass
from mimetic_engine.samples.gridded.noise import Correlation, Noise, unit_noise

_CUTOFFS = (1.1, 0.65, 0.38, 0.22, 0.13)  # about radians per sample
_THRESHOLD = 1.3  # a band is dropped where its energy is below this multiple of the noise's
_WINDOW = 4.0  # the width over which energy is averaged, times the band's cutoff
_RISE = 3.5  # and half of it is kept where its energy is greater by this multiple
_KEPT = 300_000  # the most samples whose bands of synthetic noise are kept

Cutoffs = tuple[float, ...]


class Smoothed(NamedTuple):
    """Smoothed values, and a function that passes synthetic noise through the same filter."""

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
        scaled, model = values / level, noise.correlation
        ladder = self._ladder(scaled)
        result, finer, gains = scaled.copy(), scaled, []
        for fine, coarse in pairwise(ladder):
            coarser = self._lowpass(scaled, coarse)
            band, finer = finer - coarser, coarser
            energy = squares(band) * self._weight(model, fine, coarse, len(values))
            ratio = self._mean_nearby(energy, coarse)
            loss = 1 / (1 + np.maximum(ratio - _THRESHOLD, 0) ** 2 / _RISE**2)
            band *= loss
            result -= band
            gains.append(loss)

        def noise_field() -> Array:
            count = len(values)
            white = self._keep(
                ("noise", model, count),
                lambda: unit_noise(model, self.lattice, count) * self.domain,
            )
            field, finer = white.copy(), white
            for cutoffs, loss in zip(ladder[1:], gains, strict=False):
                coarser = self._keep(
                    ("low", model, count, cutoffs), lambda: self._lowpass(white, cutoffs)
                )
                field -= loss * (finer - coarser)
                finer = coarser
            return field * noise.level.reshape(level.shape)

        return Smoothed(result * level, noise_field)

    def _keep(self, key: tuple[object, ...], build: Callable[[], Array]) -> Array:
        if key in self._kept:
            return self._kept[key]
        if len(self._kept) * self.domain.size > 20 * _KEPT:
            self._kept.clear()
        self._kept[key] = result = build()
        return result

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
        rungs = [*_CUTOFFS, _CUTOFFS[-1] / 1.7, _CUTOFFS[-1] / 1.7]
        ladder = [tuple(rungs[step + shift] for shift in lead) for step in range(len(_CUTOFFS))]
        return [(np.inf,) * dimension, *ladder]

    def _weight(self, model: Correlation, fine: Cutoffs, coarse: Cutoffs, count: int) -> Array:
        """Return the reciprocal of the energy that unit noise has in a band."""

        def build() -> Array:
            return 1 / (count * self._lowpass.band_variance(model, fine, coarse))

        return self._keep(("weight", model, fine, coarse, count), build)

    def _mean_nearby(self, energy: Array, cutoffs: Cutoffs) -> Array:
        """Average over the domain's samples within about a wavelength."""
        widths = [2 * round(_WINDOW / cutoff / 2) + 1 for cutoff in cutoffs]
        modes = ["wrap" if wraps else "reflect" for wraps in self.lattice.periodic]

        def blur(field: Array) -> Array:
            once = ndimage.uniform_filter(field, widths, mode=modes)
            return ndimage.uniform_filter(once, widths, mode=modes)

        cover = self._keep(("cover", cutoffs), lambda: np.maximum(blur(self.domain * 1.0), 1e-9))
        return blur(np.minimum(energy, 1e6)) / cover
