"""Estimates from a second result at a higher order, which sees what the first cannot show."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mimetic_engine.estimates.data import misfit
from mimetic_engine.estimates.estimate import LARGEST, Estimate, relative_shares, round_off
from mimetic_engine.forms.form import Form

STEP = 2
"""How many orders higher the second result is. After one, a symmetry may leave it unchanged."""
_MARGIN = 2.0
"""The second result has an error too, which at a singularity is most of the first one's."""
_UNRESOLVED = 0.3


def compared_forms(
    first: Estimate, forms: Sequence[Form], better: Sequence[Form], norm: float
) -> Estimate:
    """Correct an estimate by the forms' distances from those of a higher order, over `norm`."""
    squares = np.max([misfit(*pair) for pair in zip(forms, better, strict=True)], axis=0)
    value, _ = relative_shares(_MARGIN**2 * squares, norm, round_off(forms[0].complex))
    if first.value > _UNRESOLVED:
        value = max(value, _unresolved(first.value, value))
    placed = first.value > value / 10 or len(squares) != len(first.by_element)
    shares = first.by_element**2 if placed else squares
    shares = shares + 1e-300
    return replace(first, value=value, by_element=value * np.sqrt(shares / shares.sum()))


def compared_eigenvalues(
    first: Estimate, values: Sequence[float], better: Sequence[float], floor: float
) -> Estimate:
    """Correct an estimate by the eigenvalues' distances from those of a higher order."""
    value = min(_MARGIN * float(np.abs(np.divide(values, better) - 1).max()), LARGEST) + floor
    return replace(first, value=value, by_element=first.by_element * (value / first.value))


def _unresolved(first: float, second: float) -> float:
    """Two results that both miss the data may agree, so the first estimate keeps a say."""
    return min(first, 5 * second)
