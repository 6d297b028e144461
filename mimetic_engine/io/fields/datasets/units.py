"""Units of length and speed, as files spell them."""

import re
from collections.abc import Sequence

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.datasets.roles import unit_of
from mimetic_engine.io.fields.datasets.stored import Stored

_PREFIXES = {"": 1.0, "k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "μ": 1e-6}
_LONG = {"kilo": "k", "centi": "c", "milli": "m", "micro": "u", "meter": "m", "metre": "m"}
_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "h": 3600, "hr": 3600, "hour": 3600}
_SECONDS |= {"d": 86400, "day": 86400}
_UNIT = re.compile(r"([kcmuμ]?)m(?:(?:/|per)([a-z]+?)s?|[.*]?([a-z]+?)(?:\*\*|\^)?-1)?")


def in_si(unit: str) -> tuple[float, bool] | None:
    """Return a unit's size in metres or metres a second, and whether it is a speed, if known."""
    text = unit.casefold().replace(" ", "").replace("_", "")
    if text in ("knot", "knots", "kt", "kts", "kn"):
        return 1852 / 3600, True
    for word, short in _LONG.items():
        text = re.sub(word + "(?:s(?![-^*]|ec))?", short, text)
    if not (match := _UNIT.fullmatch(text)):
        return None
    time = match[2] or match[3]
    if time and time not in _SECONDS:
        return None
    return _PREFIXES[match[1]] / _SECONDS.get(time, 1), bool(time)


def factor(variable: Stored, reference: Stored) -> float | None:
    """Return what turns the variable's values into the reference's unit; None if nothing does."""
    own, wanted = unit_of(variable), unit_of(reference)
    if not own or not wanted or own.casefold() == wanted.casefold():
        return 1.0
    a, b = in_si(own), in_si(wanted)
    return a[0] / b[0] if a and b and a[1] == b[1] else None


def common_unit(variables: Sequence[Stored]) -> tuple[str | None, list[float]]:
    """Return the first unit that is stated, and what turns each variable's values into it."""
    reference = next((each for each in variables if unit_of(each)), variables[0])
    factors = [factor(each, reference) for each in variables]
    if None in factors:
        stated = ", ".join(f"{each.name} in {unit_of(each)}" for each in variables)
        raise InputError(f"the units differ and cannot be converted: {stated}; convert them")
    return unit_of(reference), [each or 1.0 for each in factors]


def same_unit(first: str, second: str) -> bool:
    """Return whether two spellings mean the same unit."""
    return first.casefold() == second.casefold() or (in_si(first) or False) == in_si(second)
