"""Numbers that stand for "no value", such as −9999, whether the user lists them or not."""

from collections.abc import Sequence

import numpy as np

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.errors import warn

_NEVER_REAL = 1e30
_TOLERANCE = 2e-7
"""A fill value may have passed through single precision."""
_NINES = [(10**digits - 1) / 10**point for digits in range(2, 11) for point in range(digits - 1)]
_LIMITS = [n / 10**point for n in (32766, 32767, 32768, 65535) for point in range(3)]
_USUAL = np.unique([*_NINES, *_LIMITS, 888, 8888, 88888, 7777, 9.99e8, 2**31, 2**32])
_HUGE = 1e9
_ROUND = 10.0 ** np.arange(4, 9)


def no_data(values: Array, missing: Sequence[float] | None = None) -> Mask:
    """Find the samples that have no value, and warn of any fill value that had to be guessed.

    Args:
        values: `(..., component)`.
        missing: Numbers that mean "no value". An empty list turns the guessing off.

    Returns:
        `(...)`: whether any component is not finite, is in `missing`, or is a fill value.
    """
    return find_fills(values, missing)[0]


def find_fills(values: Array, missing: Sequence[float] | None = None) -> tuple[Mask, list[float]]:
    """Return what `no_data` does, and the listed or guessed numbers that were met."""
    columns = np.asarray(values, float).reshape(-1, values.shape[-1]).T
    sizes = _largest(columns)
    lost = ~(sizes < _NEVER_REAL)
    met = []
    for number in missing or ():
        if (rows := _equal(columns, number).any(axis=0)).any():
            lost |= rows
            met.append(float(number))
    if (missing is None or len(missing)) and (sizes[~lost] > 98).any():
        guessed = _guess(columns[:, ~lost])
        for number in guessed:
            lost |= _equal(columns, number).any(axis=0)
        if guessed:
            warn(
                f"{' and '.join(f'{number:.7g}' for number in guessed)} lies far from the other "
                "values and was taken to mean no data; list it in `missing` to confirm this, or "
                "give an empty list to keep it as a value"
            )
        met += guessed
    return lost.reshape(values.shape[:-1]), met


def _largest(columns: Array) -> Array:
    sizes = np.abs(columns[0])
    for column in columns[1:]:
        np.maximum(sizes, np.abs(column), out=sizes)
    return sizes


def _equal(values: Array, number: float) -> Mask:
    return np.abs(values - number) <= _TOLERANCE * abs(number)


def _guess(columns: Array) -> list[float]:
    """The numbers that look like fill values and that stand apart from the rest of the field."""
    large = np.unique(columns[np.abs(columns) > 98])
    sizes = np.abs(large)
    known = np.union1d(_USUAL, _ROUND)
    nearest = known[np.searchsorted(known, sizes * (1 - _TOLERANCE)).clip(max=len(known) - 1)]
    usual = np.abs(sizes - nearest) <= _TOLERANCE * nearest
    if np.count_nonzero(sizes >= _HUGE) <= 4:  # more than a few are the field's own size
        usual |= sizes >= _HUGE
    candidates = large[usual]
    if not 0 < len(candidates) <= 64:
        return []
    suspect = np.isin(columns, candidates).any(axis=0)
    rest = columns[:, ~suspect]
    return [float(f"{number:.7g}") if abs(number) < _HUGE else float(number)
            for number in candidates if _stands_apart(number, columns, rest)]  # fmt: skip


def _stands_apart(number: float, columns: Array, rest: Array) -> bool:
    """Whether `number` is no part of the field, whose unsuspected samples are `rest`."""
    hits, size = columns == number, abs(number)
    whole = int(hits.all(axis=0).sum()) if len(columns) > 1 else 0
    sizes = _largest(rest)
    if not sizes.any():  # a frame with nothing in it, or else a uniform stream or a moving lid
        return size >= 1e19 or (number < 0 and whole > 0)
    bulk = np.quantile(sizes[sizes > 0], 0.99, method="lower")
    if size >= _HUGE or size in _ROUND:
        return bool(size > 300 * bulk)
    if size > (3 if number < 0 else 5) * bulk:
        return True
    # Among real speeds, a fill value shows by occurring far more often than the values near it.
    near = np.abs(rest - number) < 0.2 * size
    if whole >= 3 and whole > 3 * near.all(axis=0).sum():
        return True
    extreme = np.count_nonzero(sizes == sizes.max())
    return bool(number < 0 and size > sizes.max() and hits.sum() > 4 * max(near.sum(), extreme))
