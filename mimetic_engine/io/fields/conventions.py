"""Headings that do not spell x, y, u and v: the sphere's, a meridian's, and doubled ones."""

import math
import re
from collections.abc import Sequence

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.flow_data import Coordinates
from mimetic_engine.io.fields.names import families, key, position_family, split_unit
from mimetic_engine.io.fields.table import quoted

_LONGITUDE = re.compile(r"(?:x|nav|geo|g)?(?:lon|long|lng|longitude)s?(?:deg|degrees|dege|e)?")
_LATITUDE = re.compile(r"(?:x|y|nav|geo|g)?(?:lat|latitude)s?(?:deg|degrees|degn|n)?")
_DEGREES = re.compile(r"(?:°|º|deg(?:rees?)?)[ _]?(e|east|n|north|t|true)?", re.IGNORECASE)
_EAST = re.compile(r".*(?:east|zonal).*|[uv]e|ewct|(?:water|wind|vel)u")
_NORTH = re.compile(r".*(?:north|meridional).*|[uv]n|nsct|(?:water|wind|vel)v")
_SPEED = r"(?:u|v|vel|velocity)"
_RADIUS = re.compile(r"r|radius|rcoordinate|radial(?:coordinate|position)")
_AXIS = re.compile(r"[zxy](?:coordinate)?|axial(?:coordinate|position)")
_RADIAL = re.compile(rf"radial{_SPEED}|r{_SPEED}|{_SPEED}(?:r|rad|radial)")
_AXIAL = re.compile(rf"axial{_SPEED}|{_SPEED}(?:ax|axial)")
_SWIRL = re.compile(rf"(?:swirl|tangential|azimuthal){_SPEED}|{_SPEED}(?:t|theta|phi|θ|φ|swirl)")
_ANGLE = re.compile(r"theta|phi|θ|φ|azimuth|angle|angularcoordinate")
_DIRECTION = re.compile(
    r".*(?:direction|heading|bearing).*|(?:w|wind|cur|current)?dir|wd|angle|drct"
)
_MAGNITUDE = re.compile(r".*(?:speed|spd|magnitude).*|ws|mag|length|vel|velocity|sknt")
_PIXELS = re.compile(r"pix|px", re.IGNORECASE)


class DirectionError(InputError):
    """A vector that is given by its size and its direction."""


def standard_headings(names: Sequence[str], system: Coordinates | None = None) -> list[str]:
    """Return the headings with x, y, u and v for whichever columns play those parts.

    Longitude and the radius become x; latitude and the axis become y. A heading that would
    compete for one of the parts becomes empty.
    """
    names = _without_doubles(list(names))
    keys = [key(name) for name in names]
    position = families(names).get(position_family(families(names)) or ("", ""), {})
    parts = _on_sphere(names, keys, len(position) > 1 and system != "lonlat")
    if not parts and len(position) < 3:
        parts = _in_meridian(keys, position, system)
    if not parts:
        return names
    rivals = set(parts) | {"x", "y", "z"}
    if "u" in parts:
        rivals |= {"v", "w"}
    names = ["" if word in rivals else name for name, word in zip(names, keys, strict=True)]
    for part, column in parts.items():
        names[column] = part
    return names


def system_of(coordinates: Sequence[str], components: Sequence[str]) -> Coordinates:
    """Return the kind of coordinates that the headings of the columns in use speak of."""
    if len(coordinates) == 2 and all(
        geographic_axis(name) is not None or _in_degrees(name) for name in coordinates
    ):
        return "lonlat"
    radial = any(_RADIUS.fullmatch(key(name)) for name in coordinates)
    axial = any(_AXIAL.fullmatch(key(name)) for name in components)
    return "axisymmetric" if len(coordinates) == 2 and (radial or axial) else "cartesian"


def geographic_axis(name: str) -> int | None:
    """Return 0 if the heading is a longitude's, 1 if it is a latitude's, and otherwise None."""
    match = _DEGREES.fullmatch(split_unit(name)[1] or "")
    toward = (match[1] or "").lower()[:1] if match else ""
    if _LONGITUDE.fullmatch(key(name)) or toward == "e":
        return 0
    return 1 if _LATITUDE.fullmatch(key(name)) or toward == "n" else None


def to_degrees(unit: str | None) -> float:
    """Return the factor that turns an angle in this unit into degrees east or north."""
    written = (unit or "").strip()
    unit = written.lower()
    if unit.startswith("rad"):
        return math.degrees(1)
    if unit in ("degrees", "degs") and written not in ("degreeS", "degS"):
        return 1.0  # The s is a plural's, and not the south's.
    return -1.0 if re.fullmatch(r"(?:deg(?:rees?)?|°)?[ _]?(?:w|west|s|south)", unit) else 1.0


def radius_is_second(coordinates: Sequence[str], components: Sequence[str]) -> bool:
    """Return whether a meridian's columns have the axis first and the radius second."""
    if any(_RADIUS.fullmatch(key(name)) for name in coordinates):
        return not _RADIUS.fullmatch(key(coordinates[0]))
    if any(_AXIAL.fullmatch(key(name)) for name in components):
        return bool(_AXIAL.fullmatch(key(components[0])))
    return [key(name) for name in coordinates] == ["xcoordinate", "ycoordinate"]  # Fluent's


def refuse_directions(names: Sequence[str]) -> None:
    """Raise an `InputError` if these columns give a vector by its size and its direction."""
    sizes = [name for name in names if _MAGNITUDE.fullmatch(key(name))]
    angles = [name for name in names if _DIRECTION.fullmatch(key(name)) or _in_degrees(name)]
    if angles and (sizes or len(angles) == 1 == len(names) - 1):
        raise DirectionError(
            f"{quoted(angles[0])} is a direction, and its convention is ambiguous: it may say "
            "where the flow comes from or where it goes, clockwise from north or anticlockwise "
            "from x, in degrees or radians. Give the components instead of speed and direction; "
            "for a wind that comes from θ, u = −speed·sin θ and v = −speed·cos θ"
        )


def _in_degrees(name: str) -> bool:
    return bool(_DEGREES.fullmatch(split_unit(name)[1] or ""))


def _first(pattern: re.Pattern[str], keys: Sequence[str]) -> int | None:
    return next((j for j, word in enumerate(keys) if pattern.fullmatch(word)), None)


def _without_doubles(names: list[str]) -> list[str]:
    """Of an index, a pixel and a length all called x, keep the one that suits the velocity."""
    keys = [key(split_unit(name)[0]) for name in names]
    if all(keys.count(letter) < 2 for letter in "xyzuvw"):
        return names
    units = [split_unit(name)[1] or "" for name in names]
    speeds = [unit for unit, word in zip(units, keys, strict=True) if word == "u"]
    pixels = bool(speeds) and all(_PIXELS.match(unit) for unit in speeds)
    ranks = [0 if not unit else 1 + (bool(_PIXELS.match(unit)) == pixels) for unit in units]
    for letter in "xyzuvw":
        rivals = [j for j, word in enumerate(keys) if word == letter]
        for j in rivals:
            if ranks[j] < max(ranks[k] for k in rivals):
                names[j] = ""
    return names


def _on_sphere(names: Sequence[str], keys: Sequence[str], has_plane: bool) -> dict[str, int]:
    """A table that has x and y as well is a plane's, unless its components are east and north."""
    axes = [geographic_axis(name) for name in names]
    east, north = _first(_EAST, keys), _first(_NORTH, keys)
    named = {} if east is None or north is None or "u" in keys else {"u": east, "v": north}
    if 0 not in axes or 1 not in axes:
        return {}
    parts = {"x": axes.index(0), "y": axes.index(1)}
    lettered = keys[parts["x"]] in "xy"
    return parts | named if lettered or named or not has_plane else {}


def _in_meridian(
    keys: Sequence[str], position: dict[int, list[int]], system: Coordinates | None
) -> dict[str, int]:
    radius, axis = _first(_RADIUS, keys), _first(_AXIS, keys)
    radial, axial, swirl = (_first(pattern, keys) for pattern in (_RADIAL, _AXIAL, _SWIRL))
    if len(position) == 2:
        if radial is None or axial is None or ("xvelocity" in keys and system != "axisymmetric"):
            return {}
        # Fluent's x is the axis. Beside a z, the other coordinate is the radius.
        first, second = (columns[0] for columns in position.values())
        if 2 in position:
            parts = {"x": first, "y": second, "u": radial, "v": axial}
        else:
            parts = {"x": first, "y": second, "u": axial, "v": radial}
        return parts if swirl is None else parts | {"w": swirl}
    if radius is None or axis is None or (_first(_ANGLE, keys) is not None and not system):
        return {}
    letters = {letter: keys.index(letter) for letter in "uvw" if letter in keys}
    along = keys[axis][0]
    if axial is None:
        axial = _first(re.compile(rf"{_SPEED}{along}|{along}{_SPEED}"), keys)
    if axial is None and letters:
        # COMSOL has u, v and w along r, φ and z. Without a w, u goes with x, or the first column.
        leading = along == "x" or (along == "z" and axis < radius)
        axial = letters.pop("w" if along == "z" and "w" in letters else "uv"[not leading], None)
    if radial is None and letters:
        radial = letters.pop(min(letters))
    if swirl is None and letters:
        swirl = letters.popitem()[1]
    if radial is None or axial is None:
        return {"x": radius, "y": axis}
    parts = {"x": radius, "y": axis, "u": radial, "v": axial}
    return parts if swirl is None else parts | {"w": swirl}
