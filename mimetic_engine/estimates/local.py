"""The error that a form shows in each element, from its modes and its jumps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.estimates.estimate import Estimate, relative_shares
from mimetic_engine.estimates.jumps import mean_square_jumps, smooth_joins
from mimetic_engine.estimates.modes import SLOWEST, Shapes, extrapolated, ratio, spectra
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.spaces.loads import Values

SAFETY = 2.5
"""What the likeliest error is multiplied by, since too small an estimate is the worse mistake."""
_MEASURED = 1.5
_NO_JUMP = 1e-11
_LEAST_TRUST = (0, 0, 0, 0, 0, 0.1, 0.25, 0.5)
"""By order: the share of the extrapolated modes that counts, however small the jumps are."""


class Local(NamedTuple):
    """Squared absolute errors by element, and what one more order would leave of them."""

    squares: Array
    next_squares: Array
    blind: bool = False
    """Whether the modes are too few to judge by, with no jumps to make up for that."""

    @classmethod
    def none(cls, count: int) -> "Local":
        """Return no error, in `count` elements."""
        return cls(np.zeros(count), np.zeros(count))

    def with_measured(self, squares: Array, decay: Array | float) -> "Local":
        """Add errors that were measured, and so need no factor of safety."""
        return self.plus(Local(squares, squares * decay**2).times((_MEASURED / SAFETY) ** 2))

    def plus(self, other: "Local") -> "Local":
        """Return the errors of both."""
        return Local(self[0] + other[0], self[1] + other[1], self.blind or other.blind)

    def times(self, factor: Array | float) -> "Local":
        """Multiply the squares by a factor."""
        return Local(self.squares * factor, self.next_squares * factor, self.blind)

    @property
    def decay(self) -> Array:
        """The factor by which one more order should cut each element's error."""
        return np.sqrt(ratio(self.next_squares, self.squares))


def finished(
    local: Local, norm: float, floor: float, doubtful: bool = False, cause: str = "mesh"
) -> Estimate:
    """Return the estimate of a form with this `norm`, and with the relative round-off `floor`."""
    value, shares = relative_shares(SAFETY**2 * local.squares, norm, floor)
    return Estimate(value, shares, local.decay, bool(doubtful or local.blind), cause)


class Lacking(NamedTuple):
    """The modes that a form lacks: their squared size and decay, as `(axis, element)`."""

    squares: Array
    rates: Array
    held: Array
    """About the form's own squared norm in each element."""
    blind: bool

    def summed(self, weights: Array | float = 1.0) -> Local:
        """Add up the axes, with weights."""
        squares = self.squares * weights
        return Local(squares.sum(axis=0), (squares * self.rates**2).sum(axis=0), self.blind)


class Indicators:
    """Measures the forms of one complex.

    Args:
        complex_: The complex.
        data: Coefficients and the like. Where one jumps, a form may rightly jump too.
        sheets: Facets across which it may jump in any case.
        polynomial: Whether the data allows an exact answer. Then a form that has no jumps is
            taken to be exact, and not merely symmetric.
    """

    def __init__(
        self,
        complex_: DeRhamComplex,
        data: Sequence[Values] = (),
        sheets: Index | None = None,
        *,
        polynomial: bool = False,
    ) -> None:
        self.shapes, self.polynomial = Shapes(complex_.mesh), polynomial
        self._order, self._smooth = complex_.order, smooth_joins(complex_.mesh, data)
        self._straight, self._topology = complex_.mesh.geometry.degree == 1, complex_.mesh.complex
        if sheets is not None and len(sheets):
            self._smooth &= ~np.isin(complex_.mesh.complex.joins, sheets).any(axis=0)

    @property
    def _has_interior(self) -> bool:
        """Whether some element is compared on all sides. Otherwise symmetry may hide jumps."""
        elements = self._topology.elements_of(self._topology.joins[:, self._smooth])
        return bool(np.bincount(elements.ravel()).max() == 2 * len(self.shapes.lengths))

    def lacking(self, form: Form, scale: float = 0.0) -> Lacking:
        """Estimate the first modes that a form of degree 1 or more lacks along its own axes.

        At odd orders such a mode shows as a jump. At even orders the jumps of like elements cancel
        and show the mode after it, so it lies between them and the last mode that is held.
        `scale` is a norm against which the form may be mere rounding.
        """
        p, sizes = self._order, spectra(form, self.shapes)
        guess, rates = extrapolated(sizes)
        squares, known = mean_square_jumps(form, self._smooth)
        jumps = np.sqrt(squares * self.shapes.volumes / (8 * p + 4))
        held = np.square(sizes).sum(axis=(0, 1)) / form.degree
        if p > 2:
            jumps = np.minimum(jumps, np.hypot(*sizes[-2:]))
        between = np.sqrt(jumps * sizes[-1]) if p > 1 else jumps
        seen, bound, guessed = (
            np.linalg.norm(x * known, axis=1, keepdims=True)
            for x in (jumps, np.maximum(jumps, between), guess)
        )
        silent = seen <= _NO_JUMP * max(np.sqrt(held.sum()), scale)
        exact = self.polynomial and self._straight and silent.all() and known.any()
        unproven = p <= 2 or np.linalg.norm(guess) > _NO_JUMP * max(np.sqrt(held.sum()), scale)
        # Symmetry may hide the largest part from the jumps, and at high orders the modes suffice.
        trust = np.maximum(ratio(2 * bound, guessed), _LEAST_TRUST[min(p, 7)])
        guess *= 0.0 if exact else np.where(silent, 1.0, trust)
        if p == 2 and not exact:
            guess = np.maximum(guess, 0.3 * between)
        if p <= 3:
            rates = np.maximum(rates, np.minimum(ratio(jumps, sizes[-1]), SLOWEST))
        blind = p <= 4 and bool((silent & ~known.any(axis=1, keepdims=True)).any() or silent.all())
        if exact:
            blind = bool(unproven and not self._has_interior)
        return Lacking(np.maximum(guess, jumps) ** 2, rates, held, blind)

    def integrated(self, derivative: Lacking) -> Local:
        """Return the error of a form that comes with what its exterior derivative lacks."""
        return derivative.summed(0.5 * (self.shapes.lengths / (2 * self._order + 1)) ** 2)

    def error(self, form: Form, scale: float = 0.0) -> Local:
        """Estimate the error of a primal form of any degree, from the form alone."""
        k, n = form.degree, form.complex.mesh.dimension
        if k == n:
            return self.lacking(form, scale).summed()
        across = self.integrated(self.lacking(form.d(), scale / self.shapes.lengths.max()))
        return across.plus(self.lacking(form, scale).summed()) if k else across
