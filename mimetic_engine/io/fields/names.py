"""What a column's heading says: its unit, and the component of which vector it may be."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache

_LENGTH = r"(?:[kcmµμun]?m|px|pix|pixels?|in|inch|ft)"
_UNIT = re.compile(rf"{_LENGTH}(?:/(?:m?s|sec|frame|dt))?", re.IGNORECASE)
_BRACKETED = re.compile(r"([^\[(]+)[\[(]([^\])]*)[\])]")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_TWICE = re.compile(r"\([^()]*\) ?\[([^\]]*)\]$")
_POSITIONS = (
    "", "points", "point", "coordinate", "coordinates", "coord", "coords", "position", "positions",
    "pos", "location", "centroid", "centre", "center", "centres", "centers", "nodes", "node",
    "vertices", "xy", "xyz", "grid", "x", "c", "p", "r",
)  # fmt: skip

Family = tuple[str, str]
"""A vector's name, and the letters that tell its components apart: `xyz`, `uvw` or digits."""


@lru_cache(maxsize=4096)
def split_unit(heading: str) -> tuple[str, str | None]:
    """`u [m/s]`, `u (m/s)`, `U m/s` and `x_mm` as a name and a unit."""
    heading = " ".join(heading[:200].translate(_FULL_WIDTH).split())
    if heading.endswith("]") and "[" in heading:  # Dantec states the unit twice
        heading = _TWICE.sub(r"[\1]", heading)
    if match := _BRACKETED.fullmatch(heading):
        name, unit = match[1].strip(), match[2].strip()
        if unit.isdigit() or unit in ("x", "y", "z", "i", "j", "k"):  # an index, as in U[0]
            return heading, None
        return name, None if unit in ("", "-") else unit
    for match in re.finditer(r"[ _/]", heading):
        if match.start() and _UNIT.fullmatch(heading[match.end() :]):
            return heading[: match.start()].rstrip(" ,"), heading[match.end() :]
    return heading, None


def with_unit(heading: str, unit: str | None) -> str:
    """Return the heading with this unit, unless it states one of its own."""
    name, own = split_unit(heading)
    return f"{name} [{unit}]" if unit and not own else heading


@lru_cache(maxsize=4096)
def key(heading: str) -> str:
    """A heading without its unit, case, spaces and punctuation."""
    return "".join(_words(split_unit(heading)[0]))


def families(headings: Sequence[str]) -> dict[Family, dict[int, list[int]]]:
    """For each vector that the headings may spell, the columns that claim each of its axes."""
    found: dict[Family, dict[int, list[int]]] = {}
    for column, heading in enumerate(headings):
        for stem, letters, axis in dict.fromkeys(_readings(heading)):
            found.setdefault((stem, letters), {}).setdefault(axis, []).append(column)
    for family, axes in found.items():
        if family[1] == "0123" and 0 not in axes:
            found[family] = {axis - 1: columns for axis, columns in axes.items()}
    return {family: dict(sorted(axes.items())) for family, axes in found.items() if 3 not in axes}


def position_family(found: dict[Family, dict[int, list[int]]]) -> Family | None:
    """The family that holds the coordinates."""
    for least in (2, 1):
        for stem in _POSITIONS if least == 2 else _POSITIONS[:3]:
            for letters in ("xyz", "0123"):
                if len(found.get((stem, letters), ())) >= least and (stem or letters == "xyz"):
                    return stem, letters
    return None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def _readings(heading: str) -> Iterator[tuple[str, str, int]]:
    name = split_unit(heading)[0]
    if "|" in name:  # a magnitude
        return
    text = key(name) + "'" * name.count("'")  # a primed name is another quantity
    primes, text = text[len(text.rstrip("'")) :], text.rstrip("'")
    for letters in ("xyz", "uvw", "0123", "ijk"):
        if text and text[-1] in letters and (letters != "ijk" or name.endswith("]")):
            yield text[:-1] + primes, letters, letters.index(text[-1])
        if text and text[0] in letters and letters in ("xyz", "uvw"):
            yield text[1:] + primes, letters, letters.index(text[0])
