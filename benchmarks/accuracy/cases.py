"""Flows with known parts, and the faults that measurements add to them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import exp1

from benchmarks.accuracy import peers
from mimetic_engine.arrays import Array

SIDE = 71
"""Samples along each side of the window [−1, 1]²."""

Potential = Callable[[Array, Array], Array]


def oseen(x: Array, y: Array, a: float, b: float, radius: float) -> Array:
    """Return the streamfunction of a Lamb–Oseen vortex whose peak speed is 0.64."""
    s = ((x - a) ** 2 + (y - b) ** 2) / radius**2 + 1e-12
    return -radius / 2 * (np.log(s) + exp1(s))


def bell(x: Array, y: Array, a: float, b: float, radius: float) -> Array:
    """Return a Gaussian whose steepest slope is 0.86."""
    return radius * np.exp(-((x - a) ** 2 + (y - b) ** 2) / radius**2)


def pair(x: Array, y: Array) -> Array:
    """Return the streamfunction of two vortices in a stream. The smaller has 6 samples' radius."""
    return oseen(x, y, -0.35, 0.25, 0.172) - bell(x, y, 0.3, -0.3, 0.26) + 0.3 * y


def cut(x: Array, y: Array) -> Array:
    """Return the streamfunction of a vortex whose core the window's edge cuts."""
    return oseen(x, y, -0.2, -0.93, 0.22) + 0.2 * y - 0.1 * x


def source(x: Array, y: Array) -> Array:
    """Return the velocity potential of a weak source."""
    return 0.25 * bell(x, y, 0.35, 0.4, 0.22)


def exact(stream: Potential) -> dict[str, Array]:
    """Return a flow and its parts at the samples, from a grid that is sixteen times as fine.

    The source's potential vanishes at the edges to 6e-4 of its peak; the solve allows for that.
    """
    x = np.linspace(-1, 1, 16 * (SIDE - 1) + 1)
    h, (x, y), e = x[1] - x[0], np.meshgrid(x, x, indexing="ij"), 1e-4

    def slope(f: Potential) -> Array:
        return np.array([f(x + e, y) - f(x - e, y), f(x, y + e) - f(x, y - e)]) / (2 * e)

    along_x, along_y = slope(stream)
    field = np.array([along_y, -along_x]) + slope(source)
    fine = peers.poisson(field, h)
    fine |= {f"free {name}": part for name, part in peers.natural(field, h).items()}
    return {name: value[..., ::16, ::16] for name, value in fine.items()}


class Case(NamedTuple):
    """A row of the benchmark. Noise is a share of the greatest speed."""

    name: str
    stream: Potential = pair
    noise: float = 0
    window: int = 1
    spurious: float = 0
    gaps: bool = False

    def measure(self, field: Array, seed: int) -> Array:
        """Return the flow as an instrument would give it, with NaN for a lost vector."""
        random, speed = np.random.default_rng(seed), np.linalg.norm(field, axis=0).max()
        noise = random.standard_normal((2, SIDE + 8, SIDE + 8))
        noise = self.window * ndimage.uniform_filter(noise, self.window, axes=(1, 2))
        data = field + self.noise * speed * noise[:, 4:-4, 4:-4]
        wild = random.random((SIDE, SIDE)) < self.spurious
        data[:, wild] = random.uniform(-2 * speed, 2 * speed, (2, wild.sum()))
        if self.gaps:
            data[:, random.random((SIDE, SIDE)) < 0.05] = np.nan
            data[:, 21:26, 42:47] = data[:, 30:40, 12:22] = np.nan  # a core, and a vortex's flank
        return data


CASES = [
    Case("clean"),
    Case("white noise, 1 %", noise=0.01),
    Case("white noise, 5 %", noise=0.05),
    Case("50 % overlap, 3 % noise", noise=0.03, window=2),
    Case("75 % overlap, 3 % noise", noise=0.03, window=4),
    Case("3 % spurious, 2 % noise", noise=0.02, spurious=0.03),
    Case("gaps, clean", gaps=True),
    Case("gaps, 2 % noise", noise=0.02, gaps=True),
    Case("cut vortex, clean", cut),
    Case("cut vortex, 2 % noise", cut, noise=0.02),
]
