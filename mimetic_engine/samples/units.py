"""The units of results. Nothing is converted, so they are products of the file's own."""

from mimetic_engine.errors import warn
from mimetic_engine.io.fields.reader import Samples

METRES = {"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "μm": 1e-6}


def result_units(
    length: str | None, value: str | None, dimension: int, degree: int
) -> dict[str, str | None]:
    """Return the units of a form's results. None stands for one that the file does not state."""
    units = {"length": length, "value": value}
    if length:
        units["measure"] = _power(length, dimension)
    if length and value:
        units["norms"] = f"{value}·{_power(length, dimension / 2)}"
        units["periods"] = f"{value}·{_power(length, degree)}" if degree else value
    if length and value and degree == 1:
        units["circulation"] = units["periods"]
    return units


def warn_of_mixed_units(samples: Samples) -> None:
    length, value = samples.length_unit or "", samples.value_unit or ""
    inner, slash, time = value.partition("/")
    ours, theirs = METRES.get(length.lower()), METRES.get(inner.lower())
    if slash and ours and theirs and ours != theirs:
        warn(
            f"lengths are in {length} but values in {value}, and nothing was converted: a "
            f"circulation is in {value}·{length}; times {ours / theirs:g} it is in {inner}²/{time}"
        )


def _power(unit: str, exponent: float) -> str:
    return unit if exponent == 1 else f"{unit}^{exponent:g}"
