"""Columns that say which rows are good. The same number means opposite things in two programs."""

import numpy as np

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.errors import warn
from mimetic_engine.io.fields.names import key
from mimetic_engine.io.fields.table import quoted

RULES = {
    # Insight's CHC, PIVlab's vector type, DaVis's isValid: above zero is good.
    "valid": ("chc", "vectortype", "typevector", "valid", "isvalid", "vtkvalidpointmask", "iblank"),
    "invalid": ("invalid", "isnan", "masked", "ismasked", "outlier", "bad"),
    # OpenPIV's: zero is good. Others use these words the other way round, or for something else.
    "doubtful": ("flags", "flag", "mask", "status"),
}
_GOOD = {"valid", "ok", "good", "accepted", "yes", "true", "1"}
_BAD = {"rejected", "substituted", "disabled", "outside", "invalid", "masked", "outlier", "bad"}
_BAD |= {"no", "false", "0", ""}
_AFFIRMED = {"yes", "y", "true", "1", "masked", "invalid", "bad", "outlier"}


def rule_for(name: str) -> str | None:
    return next((rule for rule, names in RULES.items() if name in names), None)


def looks_like_flag(column: Array) -> bool:
    """Whether the column holds only small whole numbers."""
    return bool(((column == np.round(column)) & (np.abs(column) <= 4)).all())


def passes_as_text(words: Array, rule: str, name: str) -> tuple[Mask, str] | None:
    """Return what `passes` does, for a column of words such as Dantec's Valid and Rejected."""
    distinct = {word: key(word) for word in sorted(set(words))}
    if rule == "invalid":
        good = [word for word, plain in distinct.items() if plain not in _AFFIRMED]
    else:
        good = [word for word, plain in distinct.items() if plain in _GOOD]
        unknown = [word for word, plain in distinct.items() if plain not in _GOOD | _BAD]
        if unknown:
            fate = "its rows were left out" if good else "its rows count as valid"
            warn(
                f"{name} has the word {quoted(unknown[0])}, which is not known to mean good or "
                f"bad; {fate}. To settle it, write Valid or Rejected"
            )
            good = good or unknown
    return np.isin(words, good), f"{name} is {' or '.join(good[:3]) or 'Valid'}"


def passes(column: Array, rule: str, name: str, values: Array) -> tuple[Mask, str] | None:
    """The rows that a flag lets pass and the test in words; None if it is no flag after all."""
    above, zero = (column > 0, f"{name} > 0"), (column == 0, f"{name} = 0")
    if rule in ("valid", "invalid"):
        return above if rule == "valid" else zero
    if not looks_like_flag(column):
        return None
    if column.min() < 0:  # only Insight's codes are negative
        return above
    if zero[0].all():
        return zero
    settle = 'to settle it, give the column the role "valid" or "invalid" in `columns`'
    if above[0].all():
        warn(f"{name} is never 0, so it was not taken to mark bad rows; {settle}")
        return None
    # The rows that a program rejects are mostly blanked too, which shows which value means bad.
    blank = ~np.isfinite(values).all(axis=1) | (values == 0).all(axis=1)
    if blank[zero[0]].all() and not blank[above[0]].all():
        return above
    if blank[above[0]].all() or (rule == "doubtful" and zero[0].mean() >= 0.5):
        return zero
    chosen = zero if rule == "doubtful" or zero[0].mean() >= 0.5 else above
    warn(f"the {chosen[0].sum():,} rows with {chosen[1]} were taken as the good ones; {settle}")
    return chosen
