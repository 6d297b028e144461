"""The coefficients of the time schemes. See Hairer and Wanner (1996)."""

from math import comb
from typing import NamedTuple

import numpy as np

from mimetic_engine import polynomials
from mimetic_engine.arrays import Array

_OUTER = 1 / (4 - 4 ** (1 / 3))
SUZUKI = (_OUTER, _OUTER, 1 - 4 * _OUTER, _OUTER, _OUTER)
"""Steps of a symmetric method by these shares of Δt make one of order 4 (Suzuki, 1990)."""


class Multistep(NamedTuple):
    """`yₙ₊₁ = Σ past[j] yₙ₋ⱼ + gamma · Δt · F(yₙ₊₁)`.

    `Σ extrapolation[j] yₙ₋ⱼ` predicts yₙ₊₁ to the same order, for the explicit terms.
    """

    gamma: float
    past: Array
    extrapolation: Array


class Tableau(NamedTuple):
    """A Runge–Kutta method: `Yᵢ = y + Δt Σ a[i, j] Fⱼ` at the times c, with the weights b."""

    a: Array
    b: Array
    c: Array


def bdf(order: int) -> Multistep:
    """Return the backward differentiation formula of an order, for equal steps."""
    lags = range(1, order + 1)
    extrapolation = np.array([(-1.0) ** (lag + 1) * comb(order, lag) for lag in lags])
    gamma = 1 / sum(1 / lag for lag in lags)
    return Multistep(gamma, gamma * extrapolation / np.array(lags), extrapolation)


def gauss(stages: int) -> Tableau:
    """Return the Gauss–Legendre method of order `2 · stages`, which keeps quadratic invariants."""
    points, weights = polynomials.gauss(stages)
    c, b = (points + 1) / 2, weights / 2
    return Tableau(np.array([end * b @ polynomials.nodal(c, end * c) for end in c]), b, c)


def sdirk3() -> Tableau:
    """Return an L-stable, stiffly accurate method of order 3 whose diagonal is BDF3's gamma.

    So its four stages solve with the matrix that BDF3 solves with. Any such method with a diagonal
    from 0.224 to 0.572 is L-stable (Hairer and Wanner, table IV.6.4).
    """
    gamma = bdf(3).gamma
    c = np.array([gamma, 0.2, 0.8, 1.0])
    moments = np.array([1, 1 / 2, 1 / 3]) - gamma
    b = np.append(np.linalg.solve(np.vander(c[:3], increasing=True).T, moments), gamma)
    a = gamma * np.eye(4)
    a[1:3, 0], a[3] = c[1:3] - gamma, b
    share = (1 / 6 - b @ a @ c) / (b[2] * (c[1] - c[0]))
    a[2, :2] += [-share, share]
    return Tableau(a, b, c)
