"""The error function, Bessel functions and tables. SciPy is loaded only when one needs it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mimetic_engine.arrays import Array

BESSEL = ("besselj", "bessely", "besseli", "besselk")
"""Their arguments are a constant order and x."""


def _from_scipy(name: str, *values: Any) -> Any:
    from scipy import special

    return getattr(special, name)(*values)


def bessel(letter: str, order: float, x: Any) -> Any:
    """Evaluate the Bessel function j, y, i or k. Orders 0 and 1 have much faster routines."""
    if order in (0, 1):
        return _from_scipy(f"{letter}{order:.0f}", x)
    return _from_scipy(f"{letter}v", order, x)


SPECIAL: dict[str, Callable[..., Any]] = {
    **{name: partial(_from_scipy, name) for name in ("erf", "erfc")},
    **{name: partial(bessel, name[-1]) for name in BESSEL},
}


def bessel_bounds(letter: str, order: float, low: Any, high: Any) -> tuple[Any, Any]:
    """Bound a Bessel function between `low` and `high`. NaN stands for no bound."""
    whole = order.is_integer()
    if letter == "k":
        return bessel("k", order, high), bessel("k", order, np.maximum(low, 0))
    if letter == "i":
        if not whole:
            low = np.maximum(low, 0)
        ends = [bessel("i", abs(order), x) for x in (low, np.clip(0, low, high), high)]
        bounds = np.minimum.reduce(ends), np.maximum.reduce(ends)
        if whole or order > 0:
            return bounds
        # I₋ᵥ = Iᵥ + (2/π) sin(νπ) Kᵥ.
        rest = [2 / np.pi * np.sin(-order * np.pi) * bessel("k", order, x) for x in (low, high)]
        return bounds[0] + np.minimum(*rest), bounds[1] + np.maximum(*rest)

    def size(nu: float) -> Any:
        """Bound the size of the function of order ν. The modulus √(J² + Y²) decreases."""
        if letter == "j" and (whole or nu >= 0):
            return 1.0
        return np.hypot(bessel("j", nu, low), bessel("y", nu, low))

    middle = bessel(letter, order, (low + high) / 2)
    reach = (high - low) * (size(order - 1) + size(order + 1)) / 4
    return np.fmax(middle - reach, -size(order)), np.fmin(middle + reach, size(order))


class Table(NamedTuple):
    """Values at ascending knots, joined by straight lines and held constant beyond the ends."""

    knots: tuple[float, ...]
    values: tuple[float, ...]

    def slopes(self) -> Array:
        """Return the slope before each knot, and that after the last."""
        return np.r_[0, np.diff(self.values) / np.diff(self.knots), 0]

    def piece(self, x: Any) -> Any:
        """Return the entry of `slopes` that holds at x. Both end knots lie within the table."""
        return np.searchsorted(self.knots, x, "right") - (x == self.knots[-1])

    def evaluate(self, operation: str, x: Any) -> Any:
        """Evaluate the table for `interp`, or its derivative for `slope`."""
        if operation == "interp":
            return np.interp(x, self.knots, self.values)
        return self.slopes()[self.piece(x)]

    def bounds(self, operation: str, low: Any, high: Any) -> tuple[Any, Any, Any]:
        """Bound `evaluate` between `low` and `high`, and tell whether a knot lies there."""
        first, last = np.broadcast_arrays(self.piece(low), self.piece(high))
        inner = np.r_[self.values, 0] if operation == "interp" else self.slopes()
        ends = self.evaluate(operation, low), self.evaluate(operation, high)
        spans = np.stack([first, last], axis=-1).ravel()
        least, most = (
            pick(
                pick(*ends),
                np.where(
                    last > first, pick.reduceat(inner, spans)[::2].reshape(first.shape), ends[0]
                ),
            )
            for pick in (np.minimum, np.maximum)
        )
        return least, most, last > first
