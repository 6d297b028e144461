"""Which variables are coordinates, and along which axis a dimension runs."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from mimetic_engine.io.fields.conventions import geographic_axis
from mimetic_engine.io.fields.datasets.stored import Dataset, Stored
from mimetic_engine.io.fields.names import families, key, position_family, split_unit

Roles = list[tuple[str, Stored]]
"""Coordinates, each after its role: `lon`, `lat`, `rlon`, `rlat`, `x`, `y`, `z` or `r`."""

_STANDARD = {
    "longitude": "lon", "latitude": "lat", "grid_longitude": "rlon", "grid_latitude": "rlat",
    "projection_x_coordinate": "x", "projection_y_coordinate": "y",
}  # fmt: skip
_PLACE = r"(?:[uvtqhcfgm]|rho|psi|p1|[tuv]ocean|faces?|edges?|cent(?:re|er)s?|corners?|left|right)?"
_NAMES = {
    "rlon": r"s?rlon[uv]?|gridlongitude",
    "rlat": r"s?rlat[uv]?|gridlatitude",
    "lon": rf"(?:nav|geo|[xutv])?(?:lon|long|longitude)s?{_PLACE}\d?|glam[tuvf]",
    "lat": rf"(?:nav|geo|[xutv])?(?:lat|latitude)s?{_PLACE}\d?|gphi[tuvf]",
    **{letter: letter + _PLACE for letter in "xyz"},
    "r": r"r|radius",
}
_DIMENSIONS = (
    r"(?:^|_)(?:n?x[a-z]?\d?|n?i|xi|s?r?n?lon\w*|west_east|col(?:umn)?s?)(?:_|$)",
    r"(?:^|_)(?:n?y[a-z]?\d?|n?j|eta|s?r?n?lat\w*|south_north|rows?)(?:_|$)",
    r"(?:^|_)(?:n?z[a-z]?\d?|n?k|bottom_top)(?:_|$)",
)
_COMPONENT_DIMENSION = re.compile(
    r"(?i)n?(?:comp\w*|vec\w*|dir(?:ection)?|dims?|dimension|axis|coords?|xyz?|uvw?|c|d|two|three)"
)
_TIME = re.compile(r"x?t|(?:\w*_|x)?times?(?:_?counter|_centered|\d)?|dates?", re.IGNORECASE)
AXES = {"lon": 0, "rlon": 0, "x": 0, "r": 0, "lat": 1, "rlat": 1, "y": 1, "z": 2}


def find_roles(dataset: Dataset) -> Roles:
    """Return the coordinates, known by their CF attributes or by their names."""
    arrays = [each for each in dataset.variables if each.numeric and each.size > 1]
    roles = [(role, each) for each in arrays if (role := role_of(each))]
    if len({role for role, _ in roles}) > 1:
        return roles
    parts = [part for each in arrays for part in (each, *split(each))]
    found = families([each.base for each in parts])
    if (position := position_family(found)) is None:
        return roles
    return [("xyz"[axis], parts[columns[0]]) for axis, columns in found[position].items()]


def role_of(variable: Stored) -> str | None:
    """Return the variable's role if it is a coordinate in space."""
    if role := _STANDARD.get(variable.text("standard_name")):
        return role
    unit, role = unit_of(variable) or "", _role_by_name(variable.base)
    own = variable.dims == (variable.base,)
    if role in ("rlon", "rlat"):
        return role
    if "/" in unit or "-1" in unit or (role == "r" and variable.text("standard_name")):
        return None
    if (axis := geographic_axis(f"a [{unit}]")) is not None:
        return ("lon", "lat")[axis]
    if role is None and own and not is_time(variable):
        marked = variable.text("axis") or variable.text("cartesian_axis")
        axis = "XYZ".index(marked) if marked in ("X", "Y", "Z") else dimension_axis(variable.base)
        role = None if axis is None else "xyz"[axis]
    if role in ("x", "y") and unit.lower().startswith("deg"):
        return "lon" if role == "x" else "lat"
    return role


@lru_cache(maxsize=4096)
def _role_by_name(name: str) -> str | None:
    if (axis := geographic_axis(name)) is not None:
        return ("lon", "lat")[axis]
    return next((role for role, mark in _NAMES.items() if re.fullmatch(mark, key(name))), None)


def dimension_axis(name: str) -> int | None:
    """Return 0, 1 or 2 if a dimension's name says that it runs along x, y or z."""
    return next((a for a, mark in enumerate(_DIMENSIONS) if re.search(mark, name.lower())), None)


def is_time(variable: Stored) -> bool:
    """Return whether the variable is a time, by its attributes or by its name."""
    marked = variable.text("standard_name") == "time" or variable.text("axis") == "T"
    return marked or " since " in variable.text("units") or is_time_name(variable.base)


def is_time_name(name: str) -> bool:
    """Return whether this is a usual name for time."""
    return bool(_TIME.fullmatch(split_unit(name)[0]))


def unit_of(variable: Stored) -> str | None:
    """Return the unit that an attribute or the variable's name states."""
    return variable.text("units") or variable.text("unit") or split_unit(variable.base)[1]


def split(variable: Stored, labels: Sequence[str] = ()) -> list[Stored]:
    """Return the components of an array of vectors, as `name:0` and so on; none if it is not one.

    Args:
        variable: Its components lie along a dimension that is named for them, or along an unnamed
            last or first axis of length 2 or 3.
        labels: Further names of dimensions that hold components.
    """
    shape, dims = variable.shape, variable.dims
    short = [axis for axis, length in enumerate(shape) if length in (2, 3)]
    axes = [a for a in short if dims[a] in labels or _COMPONENT_DIMENSION.fullmatch(dims[a])]
    axes += [a for a in (len(shape) - 1, 0, 1) if a in short and not dims[a]]
    if not axes or len(shape) < 2:
        return []
    attrs = {name: value for name, value in variable.attrs.items() if name != "standard_name"}
    return [
        replace(variable.taken({axes[0]: j}), name=f"{variable.name}:{j}", attrs=attrs)
        for j in range(shape[axes[0]])
    ]
