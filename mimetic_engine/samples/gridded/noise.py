"""The kinds of noise that samples on a grid have, and synthetic noise of each kind."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mimetic_engine.arrays import Array
from mimetic_engine.samples.gridded.lattice import Lattice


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


WHITE = Correlation()


@lru_cache(maxsize=4)
def unit_noise(model: Correlation, lattice: Lattice, components: int) -> Array:
    """Return `(component, *shape)` seeded noise of this kind, with unit variance."""
    random, window = np.random.default_rng(2005), model.window()
    rim = [0 if wraps else len(window) - 1 for wraps in lattice.periodic]
    noise = random.standard_normal((components, *np.add(lattice.shape, rim)))
    for a, n in enumerate(lattice.shape):
        noise = ndimage.convolve1d(noise, window, a + 1, mode="wrap")
        noise = noise.take(np.arange(n) + rim[a] // 2, a + 1)
    if model.white:
        white = random.standard_normal(noise.shape)
        noise = np.sqrt(1 - model.white) * noise + np.sqrt(model.white) * white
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
    correlation: Correlation = WHITE
    seen: bool = False

    @property
    def size(self) -> float:
        """The rms length of a vector's error."""
        return float(np.linalg.norm(self.level))

    def draw(self, lattice: Lattice) -> Array:
        """Return `(component, *shape)` seeded noise of this level and kind."""
        unit = unit_noise(self.correlation, lattice, len(self.level))
        return unit * self.level.reshape(-1, *[1] * lattice.dimension)
