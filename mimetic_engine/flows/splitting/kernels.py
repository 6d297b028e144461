"""Green's functions of the Laplacians, with `∇²G = δ`, in a domain of diameter one.

Each takes targets and sources as `(coordinate, …)` arrays that broadcast.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ellipe, ellipkm1

from mimetic_engine.arrays import Array

Kernel = Callable[[Array, Array], Array]


def _squared_distance(targets: Array, sources: Array) -> Array:
    total = (targets[0] - sources[0]) ** 2
    for x, y in zip(targets[1:], sources[1:], strict=True):
        total += (x - y) ** 2
    return total


def logarithm(targets: Array, sources: Array) -> Array:
    """Return the potential of a unit source in the plane."""
    return np.log(_squared_distance(targets, sources)) / (4 * np.pi)


def newton(targets: Array, sources: Array) -> Array:
    """Return the potential of a unit source in space."""
    return -1 / (4 * np.pi) / np.sqrt(_squared_distance(targets, sources))


def _ring(targets: Array, sources: Array) -> tuple[Array, Array]:
    """Return the greatest distance to a ring, and the square of the least over the greatest."""
    least = _squared_distance(targets, sources)
    greatest = least + 4 * targets[0] * sources[0]
    return np.sqrt(greatest), least / greatest


def ring_source(targets: Array, sources: Array) -> Array:
    """Return the potential of a ring of unit total strength, for the operator `∇ · 2πr ∇`."""
    far, ratio = _ring(targets, sources)
    return -ellipkm1(ratio) / (2 * np.pi**2 * far)


def ring_vortex(targets: Array, sources: Array) -> Array:
    """Return Stokes's streamfunction of a vortex ring, for the operator `∇ · (2π/r) ∇`.

    See Lamb, *Hydrodynamics* (1932), §161.
    """
    far, ratio = _ring(targets, sources)
    return -far * ((1 + ratio) / 2 * ellipkm1(ratio) - ellipe(1 - ratio)) / (4 * np.pi**2)
