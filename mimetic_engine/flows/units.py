"""The units of a flow's results. Nothing is converted, so they are products of the file's own."""

import re
from collections import Counter
from typing import NamedTuple

from mimetic_engine.flows.domain import VECTORS
from mimetic_engine.io.fields.flow_data import FlowData
from mimetic_engine.samples.units import METRES

_FACTOR = re.compile(r"\s*(/|per\s)?[\s.*·]*([^\W\d²³]+)(?:\^|\*\*)?\(?([-+]?\d+)?\)?\s*")
_PLAIN = str.maketrans("⁻−¹²³", "--123")
_SPELLINGS = {
    **dict.fromkeys(("meter", "meters", "metre", "metres"), "m"),
    **dict.fromkeys(("centimeter", "centimeters", "centimetre", "centimetres"), "cm"),
    **dict.fromkeys(("millimeter", "millimeters", "millimetre", "millimetres"), "mm"),
    **dict.fromkeys(("kilometer", "kilometers", "kilometre", "kilometres"), "km"),
    **dict.fromkeys(("sec", "second", "seconds"), "s"),
    **dict.fromkeys(("pix", "pixel", "pixels"), "px"),
}
SECONDS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}


class Unit(NamedTuple):
    """A unit as people write it (`m²/s`), and as UDUNITS does (`m2 s-1`)."""

    text: str
    udunits: str


def flow_units(data: FlowData, dimension: int) -> dict[str, Unit | None]:
    """Return the unit of each result on a domain of this dimension; None if the file has none."""
    length, value = _length_unit(data), data.value_unit
    revolved = int(data.coordinates == "axisymmetric")
    powers = dict.fromkeys(VECTORS, 0) | {"vorticity": -1, "divergence": -1}
    powers |= {"velocity_potential": 1, "circulation": 1, "flux": dimension - 1 + revolved}
    powers |= {"streamfunction": 1 + revolved} if dimension == 2 else {"vector_potential": 1}
    return {
        "length": _product(None, length, 1) if length else None,
        "measure": _product(None, length, dimension + revolved) if length else None,
        **{
            name: _product(value, length, power) if value and (length or not power) else None
            for name, power in powers.items()
        },
    }


def scales(data: FlowData) -> tuple[float, float | None]:
    """Return the unit of length over that in the speeds, and the speeds' unit of time in seconds.

    Where the file does not say, they are 1 and None.
    """
    length, speed = _factors(_length_unit(data) or ""), _factors(data.value_unit or "")
    ours = next((METRES[symbol] for symbol in length if symbol in METRES), None)
    theirs = next((METRES[each] for each in speed if each in METRES and speed[each] == 1), None)
    second = next((SECONDS[each] for each in speed if each in SECONDS and speed[each] == -1), None)
    return ours / theirs if ours and theirs else 1.0, second


def pressure_unit(data: FlowData) -> str | None:
    """Return the unit of the pressure in words, since that of the density is the user's."""
    if not data.value_unit:
        return None
    speed = _product(data.value_unit, None, 0).text
    return "Pa, for a density in kg/m³" if speed == "m/s" else f"the density's times ({speed})²"


def stated_units(data: FlowData, dimension: int) -> dict[str, str | None]:
    """Return a summary's `units`. If lengths and speeds disagree, its `note` gives the factors."""
    units = {name: unit and unit.text for name, unit in flow_units(data, dimension).items()}
    length, speed = _factors(_length_unit(data) or ""), _factors(data.value_unit or "")
    ours = next((symbol for symbol in length if symbol in METRES), None)
    theirs = next((symbol for symbol in speed if symbol in METRES and speed[symbol] == 1), None)
    if ours and theirs and METRES[ours] != METRES[theirs]:
        ratio = METRES[ours] / METRES[theirs]
        rate, circulation = (_product(data.value_unit, theirs, power).text for power in (-1, 1))
        units["note"] = (
            f"lengths are in {ours} and speeds in {units['field']}, and nothing was converted: "
            f"vorticity and divergence times {1 / ratio:g} are in {rate}, and a circulation times "
            f"{ratio:g} is in {circulation}"
        )
    return units


def _length_unit(data: FlowData) -> str | None:
    return "m" if data.coordinates == "lonlat" else data.length_unit


def _factors(unit: str) -> Counter[str]:
    """Split a unit into its symbols and their powers. One that is no such product is one symbol."""
    factors: Counter[str] = Counter()
    text, at = unit.translate(_PLAIN), 0
    while at < len(text):
        if not (match := _FACTOR.match(text, at)):
            return Counter({f"({unit})": 1})
        symbol = _SPELLINGS.get(match[2].lower(), match[2])
        factors[symbol] += int(match[3] or 1) * (-1 if match[1] else 1)
        at = match.end()
    return factors


def _product(value: str | None, length: str | None, power: int) -> Unit:
    """Return the unit of a value times a power of a length."""
    speed, extent = (_factors("" if unit == "1" else unit or "") for unit in (value, length))
    factors = speed.copy()
    factors.update({symbol: own * power for symbol, own in extent.items()})
    kept = [(symbol, own) for symbol, own in factors.items() if own]
    udunits = " ".join(symbol + (str(own) if own != 1 else "") for symbol, own in kept)
    if value and power > 0 and not speed.keys() & extent.keys():  # as in m/s·mm
        return Unit(
            f"{_product(value, None, 0).text}·{_product(None, length, power).text}", udunits
        )
    above = "·".join(_raised(symbol, own) for symbol, own in kept if own > 0)
    below = "".join("/" + _raised(symbol, -own) for symbol, own in kept if own < 0)
    return Unit((above or "1") + below, udunits or "1")


def _raised(symbol: str, power: int) -> str:
    return symbol + {1: "", 2: "²", 3: "³"}.get(power, f"^{power}")
