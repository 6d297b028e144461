"""Where the samples of a variable lie: its coordinates, and the kind that they are of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError, warn
from mimetic_engine.io.fields.conventions import to_degrees
from mimetic_engine.io.fields.datasets import earth, units
from mimetic_engine.io.fields.datasets.frames import FrameReader
from mimetic_engine.io.fields.datasets.roles import (
    AXES,
    Roles,
    dimension_axis,
    is_time_name,
    unit_of,
)
from mimetic_engine.io.fields.datasets.stored import Dataset, Stored, in_memory, listed
from mimetic_engine.io.fields.flow_data import Coordinates


@dataclass(frozen=True)
class Placement:
    """The coordinates of a variable's samples.

    Attributes:
        system: Their kind.
        coordinates: By role, in the order of the points' axes.
        rotation: For a rotated pole's own coordinates, the rotation to the true ones.
        indexed: The roles for which the source has no values, so that indices serve.
    """

    system: Coordinates
    coordinates: Mapping[str, Stored]
    rotation: Array | None = None
    indexed: Sequence[str] = field(default=())

    @property
    def unit(self) -> str | None:
        """The unit of the points."""
        if self.system == "lonlat" or "lon" in self.coordinates:
            return "degrees"
        return units.common_unit(list(self.coordinates.values()))[0]

    def factors(self) -> list[float]:
        """Return what turns each coordinate into the unit of the points."""
        arrays = list(self.coordinates.values())
        if self.unit != "degrees":
            return units.common_unit(arrays)[1]
        return [to_degrees(unit_of(each)) for each in arrays]

    def readers(self, frame_dims: Sequence[str], dims: Sequence[str]) -> list[FrameReader]:
        """Return a reader of each coordinate."""
        return [FrameReader(each, frame_dims, dims) for each in self.coordinates.values()]

    def points(self, arrays: Sequence[Array]) -> Array:
        """Return `(..., coordinate)` from the values of each coordinate."""
        scaled = [values * factor for values, factor in zip(arrays, self.factors(), strict=True)]
        points = np.stack(np.broadcast_arrays(*scaled), axis=-1)
        points[~(np.abs(points) < 1e30)] = np.nan
        return earth.unrotated(points, self.rotation) if "rlon" in self.coordinates else points


def nearest(roles: Roles, variable: Stored) -> dict[str, Stored]:
    """Return for each role the coordinate that suits the variable best, of those that fit it."""
    stated = variable.text("coordinates").split()
    lengths = dict(zip(variable.dims, variable.shape, strict=True))
    fitting = [
        (role, each)
        for role, each in roles
        if not (all(each.dims) and all(variable.dims))
        or all(lengths.get(dim) == n for dim, n in zip(each.dims, each.shape, strict=True))
    ]

    def rank(each: Stored) -> tuple[bool | int, ...]:
        foreign = each.origin != variable.origin
        apart = each.group != variable.group
        misfit = not set(each.squeezed().shape) <= set(variable.shape)
        return (
            foreign,
            each.base not in stated,
            apart,
            misfit,
            each.dims != (each.base,),
            len(each.base),
        )

    return dict(sorted(fitting, key=lambda pair: rank(pair[1]), reverse=True))


def chosen(found: Mapping[str, Stored], system: Coordinates | None) -> tuple[Coordinates, Roles]:
    """Return the kind of coordinates, and those of the candidates that it needs."""

    def having(*roles: str) -> Roles:
        return [(role, found[role]) for role in roles if role in found]

    sphere = next((p for p in (having("lon", "lat"), having("rlon", "rlat")) if len(p) == 2), [])
    plane = having("x", "y", "z")
    if sphere and system in (None, "lonlat"):
        return "lonlat", sphere
    if "r" in found and len(plane) == 1 and system != "cartesian":
        return "axisymmetric", having("r") + plane
    if len(plane) < 2 and (others := having("lon", "lat") or having("r") * bool(plane)):
        return system or "cartesian", others + plane
    if system in ("lonlat", "axisymmetric") and len(plane) == 3:
        plane = plane[:2]
    return system or "cartesian", plane


def place(
    dataset: Dataset, variable: Stored, roles: Roles, system: Coordinates | None, solid: bool
) -> Placement:
    """Find the coordinates of a variable whose dimensions all have names.

    Args:
        dataset: The source.
        variable: The field, or one of its components.
        roles: The coordinates that the source has.
        system: The option `coordinates`.
        solid: Whether a vertical axis is space. Otherwise its levels are frames.
    """
    kind, places = chosen(nearest(roles, variable), system)
    found = dict(places)
    if len(found) == 3 and len(found["z"].dims) == 1:
        own = not set(found["z"].dims) & set(found["x"].dims)
        downward = found["z"].text("positive").lower() == "down"
        if own and (not solid or downward or units.factor(found["z"], found["x"]) is None):
            del found["z"]
    used = {dim for each in found.values() for dim in each.dims}
    taken = {AXES[role] for role in found}
    hints = {
        axis: (dim, length)
        for dim, length in zip(variable.dims, variable.shape, strict=True)
        if length > 1 and dim not in used and (axis := dimension_axis(dim)) is not None
    }
    if (
        kind != "cartesian"
        or len(used) < len(found)
        or any(len(c.dims) > 1 for c in found.values())
    ):
        hints = {}
    elif 2 in hints and len({*hints, *taken}) == 3 and (not solid or found):
        del hints[2]
    if not found and len(hints) < 2:
        hints = _guessed(variable, solid)
    indexed = ["xyz"[axis] for axis in sorted(hints) if axis not in taken]
    if found and indexed and kind == "cartesian" and "lon" not in found and "lat" not in found:
        warn(f"the file has no values of {' and '.join(indexed)}: the array's indices serve")
    for role in indexed:
        dim, length = hints[AXES[role]]
        if "lat" in dim.lower() or "lon" in dim.lower():
            kind = system or "lonlat"
        found[role] = in_memory(dim, np.arange(length), [dim])
    if kind != "cartesian" and (len(found) != 2 or indexed):
        needs = "longitude and latitude" if kind == "lonlat" else "radius and axial position"
        raise InputError(
            f"the {needs} of {variable.name} are missing; give them as arrays too, or name them "
            "as x and y in `columns`"
        )
    if kind == "cartesian":
        found = dict(sorted(found.items(), key=lambda pair: AXES[pair[0]]))
    return Placement(kind, found, earth.pole_rotation(dataset, variable), indexed)


def _guessed(variable: Stored, solid: bool) -> dict[int, tuple[str, int]]:
    pairs = zip(variable.dims, variable.shape, strict=True)
    free = [(dim, n) for dim, n in pairs if n > 1 and not is_time_name(dim)]
    if len(free) < 2:
        raise InputError(
            f"{variable.name} lies on {listed(variable.dims)}, and nothing is known as its "
            'coordinates; name them in `columns`, as in {"x": "X", "y": "Y"}'
        )
    warn(f"the file has no coordinates: the array's indices serve, those of {free[-1][0]} as x")
    return dict(enumerate(free[::-1][: 3 if solid else 2]))
