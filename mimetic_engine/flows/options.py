"""Checking the options of a Helmholtz decomposition."""

import math
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np

from mimetic_engine.errors import InputError
from mimetic_engine.flows.domain import Fluid, Options
from mimetic_engine.io.fields.flow_data import ReadOptions

_CHOICES = {
    "edges": ("open", "free"),
    "gaps": ("auto", "bridge", "holes"),
    "outliers": ("drop", "keep"),
    "zeros": ("masked", "valid"),
    "coordinates": ("cartesian", "lonlat", "axisymmetric"),
}
_OF_THE_JOB = ("mesh", "order", "edges", "walls", "pressure")
"""The other options stand in a job's `samples`."""


def checked_options(given: Mapping[str, Any]) -> tuple[ReadOptions, Options]:
    """Check the keywords of `helmholtz`, and sort them into how to read and how to decompose.

    None stands for an option's default. One name or number may stand for a list of it.

    Raises:
        InputError: An option is unknown, or has a value that it cannot take.
    """
    known = [*_CHOICES, *_CHECKS]
    for name in given:
        if name not in known:
            raise InputError(f"there is no option `{name}`{_suggestion(name, known)}")
    values: dict[str, Any] = {
        name: _choice(name, value) if name in _CHOICES else _CHECKS[name](name, value)
        for name, value in given.items()
        if value is not None
    }
    if "radius" in values and values.get("coordinates", "lonlat") != "lonlat":
        raise refusal(
            "radius", f"is that of the sphere, but `coordinates` is {values['coordinates']!r}"
        )
    reading = {name: values.pop(name) for name in ReadOptions.__annotations__ if name in values}
    return ReadOptions(**reading), Options(**values)


def refusal(name: str, reason: str) -> InputError:
    """Return the error for an option, with its place in a job."""
    return InputError(
        f"`{name}` {reason}", f"/{name}" if name in _OF_THE_JOB else f"/samples/{name}"
    )


def _wrong(name: str, value: Any, expected: str) -> InputError:
    return refusal(name, f"must be {expected}, not {value!r:.80}")


def _suggestion(word: Any, known: Iterable[str]) -> str:
    close = get_close_matches(str(word).lower(), list(known), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def _choice(name: str, value: Any) -> str:
    choices = _CHOICES[name]
    if not isinstance(value, str) or value not in choices:
        listed = " or ".join(map(repr, choices))
        raise refusal(name, f"must be {listed}, not {value!r:.80}{_suggestion(value, choices)}")
    return value


def _is(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def _listed(name: str, value: Any, kinds: tuple[type, ...], expected: str) -> tuple[Any, ...]:
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    items = tuple(value) if several else (value,)
    if not all(any(_is(item, kind) for kind in kinds) for item in items):
        raise _wrong(name, value, expected)
    return items


def _order(name: str, value: Any) -> int:
    if not _is(value, Integral) or value < 1:
        raise _wrong(name, value, "a whole number from 1 up")
    return int(value)


def _radius(name: str, value: Any) -> float:
    if not _is(value, Real) or not 0 < value < math.inf:
        raise _wrong(name, value, "a positive number of metres")
    return float(value)


def _walls(name: str, value: Any) -> bool | tuple[str, ...]:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    return _listed(name, value, (str,), "a list of boundary names, or True for all") or False


def _axes(name: str, value: Any) -> tuple[str, ...]:
    items = _listed(name, value, (str,), "a list of axes, as in ['x', 'y']")
    return tuple(part.strip() for item in items for part in item.split(","))


def _flip(name: str, value: Any) -> tuple[str, ...]:
    return _listed(name, value, (str,), "a list of columns, as in ['v']")


def _missing(name: str, value: Any) -> tuple[float, ...]:
    return tuple(map(float, _listed(name, value, (Real,), "a list of numbers, as in [-9999]")))


def _select(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise _wrong(name, value, "a mapping from dimension to value, as in {'level': 850}")
    return dict(value)


def _units(name: str, value: Any) -> dict[str, str]:
    given: dict[Any, Any] = dict(value) if isinstance(value, Mapping) else {None: None}
    named = all(isinstance(unit, str) and unit.strip() for unit in given.values())
    if not named or given.keys() - {"length", "value"}:
        raise _wrong(name, value, "a mapping such as {'length': 'mm', 'value': 'm/s'}")
    return {key: unit.strip() for key, unit in given.items()}


def _field(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise _wrong(name, value, "the name of one field")
    return value


def _columns(name: str, value: Any) -> Any:
    expected = "a list of headings or indices, or a mapping from role to column"
    if isinstance(value, str):
        raise _wrong(name, value, expected)
    if isinstance(value, Mapping):
        return dict(
            zip(value, _listed(name, value.values(), (str, Integral), expected), strict=True)
        )
    return list(_listed(name, value, (str, Integral), expected))


def _fluid(name: str, value: Any) -> Fluid | None:
    if isinstance(value, bool):
        return Fluid() if value else None
    if not isinstance(value, Mapping):
        raise _wrong(name, value, "a mapping, as in {'density': 998, 'viscosity': 1e-6}")
    for key, number in value.items():
        if key not in (known := Fluid.__annotations__):
            raise refusal(name, f"has {', '.join(known)}, but no {key!r}{_suggestion(key, known)}")
        least = "0 or more" if key == "viscosity" else "positive"
        fits = _is(number, Real) and (0 < number < math.inf or (key, number) == ("viscosity", 0))
        if not fits and number is not None:
            raise refusal(name, f"must have a finite `{key}` that is {least}, not {number!r:.80}")
    return Fluid(**{key: float(number) for key, number in value.items() if number is not None})


_CHECKS = {
    "pressure": _fluid,
    "order": _order,
    "walls": _walls,
    "columns": _columns,
    "field": _field,
    "radius": _radius,
    "periodic": _axes,
    "select": _select,
    "missing": _missing,
    "flip": _flip,
    "units": _units,
}
