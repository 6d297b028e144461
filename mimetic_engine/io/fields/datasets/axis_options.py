"""The options that name a field's axes or components: `periodic` and `flip`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.datasets.field import Field
from mimetic_engine.io.fields.datasets.placement import Placement
from mimetic_engine.io.fields.flow_data import Layout
from mimetic_engine.io.fields.names import key
from mimetic_engine.io.fields.table import quoted


def _spellings(field: Field) -> dict[str, int]:
    """Each name by which a user may mean an axis."""
    known: dict[str, int] = {}
    for axis, (role, each) in enumerate(field.placement.coordinates.items()):
        names = [each.base, *(each.dims if len(each.dims) == 1 else ())]
        names += ["xy"[axis]] if field.placement.system == "lonlat" else [role]
        known |= dict.fromkeys(map(key, names), axis)
    return known | {name: axis for axis, name in enumerate(field.axis_names)}


def periodic_axes(field: Field, names: Sequence[str]) -> tuple[bool, ...]:
    """Return for each axis whether `periodic` names it."""
    known = _spellings(field)
    for name in names:
        if key(name) not in known:
            raise InputError(
                f"`periodic` names {quoted(name)}, which is no axis; they are "
                f"{', '.join(field.axis_names)}"
            )
        if field.axis_names[known[key(name)]] in ("lat", "r"):
            raise InputError(f"`periodic` names {quoted(name)}, which cannot wrap round")
    wrapped = {known[key(name)] for name in names}
    return tuple(axis in wrapped for axis in range(len(field.axis_names)))


def flip_signs(field: Field, flip: Sequence[str]) -> tuple[Array, Array]:
    """Return the sign that `flip` gives to each coordinate, and to each component."""
    count = len(field.axis_names)
    known = _spellings(field) | {name: count + k for k, name in enumerate(field.parts)}
    known |= {key(each.base): count + k for k, each in enumerate(field.parts.values())}
    signs = np.ones(count + len(field.parts))
    for name in flip:
        if key(name) not in known:
            raise InputError(
                f"`flip` names {quoted(name)}, which is no coordinate or component; they are "
                f"{', '.join([*field.axis_names, *field.parts])}"
            )
        signs[known[key(name)]] = -1
    return signs[:count], signs[count:]


def flipped(arranged: Layout, placement: Placement, signs: Array) -> Layout:
    """Return the layout with the coordinates that `flip` turns."""
    coordinates = dict(arranged.coordinates)
    for each, sign in zip(placement.coordinates.values(), signs, strict=True):
        if sign < 0 and (own := coordinates.get(each.base)):
            coordinates[each.base] = own._replace(values=0.0 - own.values)
    return replace(arranged, coordinates=coordinates)
