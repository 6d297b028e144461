"""From a source's variables to the components of one field, on dimensions that correspond."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mimetic_engine.errors import InputError, warn
from mimetic_engine.io.fields import columns
from mimetic_engine.io.fields.datasets import components, unnamed
from mimetic_engine.io.fields.datasets.placement import chosen, nearest
from mimetic_engine.io.fields.datasets.roles import Roles, find_roles, is_time, role_of, split
from mimetic_engine.io.fields.datasets.stored import Dataset, Stored, listed
from mimetic_engine.io.fields.flow_data import ReadOptions
from mimetic_engine.io.fields.table import Table


@dataclass(frozen=True)
class Arrangement:
    """The variables of one field.

    Attributes:
        parts: The components by axis. Their dimensions all have names, and correspond by position.
        roles: The coordinates that may be theirs.
        given: The variables to which `columns` gives the roles `valid` and `invalid`.
        plain: Whether the source left the axes unnamed.
    """

    parts: Mapping[int, Stored]
    roles: Roles
    given: Mapping[str, Stored]
    plain: bool


def arrange(dataset: Dataset, options: ReadOptions, scalar: bool) -> Arrangement:
    """Choose the field, and name the axes of its arrays."""
    roles = find_roles(dataset)
    given = _given(dataset, roles, options, scalar)
    if named := [(letter, given[letter]) for letter in "xyz" if letter in given]:
        special = {"x": ("lon", "rlon", "r"), "y": ("lat", "rlat"), "z": ()}
        roles = [(r if (r := role_of(e)) in special[a] and r else a, e) for a, e in named]
    letters = ["value" if "value" in given else "u"] if scalar else "uvw"
    parts = {axis: given[letter] for axis, letter in enumerate(letters) if letter in given}
    if len(set(given.values())) < len(given):
        raise InputError("`columns` gives one variable two roles")
    if not parts and scalar:
        parts = {0: _scalar(dataset, roles, options.field)}
    elif not parts:
        parts = dict(components.choose_vector(dataset, roles, options.field).parts)
    roles = [(role, each) for role, each in roles if each not in parts.values()]
    first = parts[min(parts)]
    plain = not all(first.dims)
    if dataset.steady and not options.coordinates and {"x", "y"} <= dict(roles).keys():
        roles = [(role, each) for role, each in roles if role in ("x", "y", "z")]  # as in a table
    places = chosen(nearest(roles, first), options.coordinates)[1]
    if len(parts) == 3 and len(parts[2].shape) != len(first.shape):
        del parts[2]
    if len({len(each.shape) for each in parts.values()}) > 1:
        raise InputError(f"the components {shapes(parts)} differ in their dimensions")
    if plain and len({each.shape for each in parts.values()}) > 1:
        parts, roles = unnamed.name_staggered(dataset, parts, places)
    elif plain or not all(all(each.dims) for _, each in places):
        if not places:
            first = _indexed(dataset, first, len(parts) != 2)
        dims, roles = unnamed.name_axes(dataset, first, places)
        parts = {a: e if all(e.dims) else replace(e, dims=dims) for a, e in parts.items()}
    first = parts[min(parts)]
    if len(set(first.dims)) < len(first.dims):
        raise InputError(f"{first.name} lies twice on one dimension; give each axis its own")
    parts = {axis: _in_order(each, first) for axis, each in parts.items()}
    flags = {role: each for role, each in given.items() if role.endswith("valid")}
    return Arrangement(parts, roles, flags, plain)


def shapes(parts: Mapping[int, Stored]) -> str:
    """Return the components' names and shapes, for a message."""
    return " and ".join(f"{each.name} {each.shape}" for each in parts.values())


def _columns(dataset: Dataset, roles: Roles) -> list[Stored]:
    """The variables that `columns` may name, with each array of vectors as its components."""
    whole = {each for _, each in roles}
    vectors = [each for each in components.find_vectors(dataset, roles) if each.stem != "arr"]
    whole |= {part for each in vectors for part in each.parts.values()}
    arrays = [each for each in dataset.variables if each.numeric and each.size > 1]
    parts = [part for e in arrays for part in ([e] if e in whole else split(e) or [e])]
    return parts + [each for each in arrays if each not in parts]


def _table(arrays: list[Stored]) -> Table:
    return Table("", np.empty((0, len(arrays))), tuple(each.name for each in arrays))


def _given(dataset: Dataset, roles: Roles, options: ReadOptions, scalar: bool) -> dict[str, Stored]:
    if not options.columns:
        return {}
    arrays, wanted = _columns(dataset, roles), options.columns
    if not isinstance(wanted, Mapping) and len(wanted) == 2 and len(roles) > 1 and not scalar:
        wanted = dict(zip("uv", wanted, strict=True))
    found = columns.given_roles(_table(arrays), wanted, scalar)
    return {role: arrays[j] for role, j in found.items()}


def _scalar(dataset: Dataset, roles: Roles, wanted: str | None) -> Stored:
    if wanted is not None:
        arrays = _columns(dataset, roles)
        return arrays[columns.find_column(_table(arrays), wanted)]
    free = components.largest(components.value_arrays(dataset, roles))
    if len(free) != 1:
        names = listed(each.name for each in free) or "no values"
        raise InputError(f"this form needs one scalar, and the file has {names}; set `field`")
    return free[0]


def _indexed(dataset: Dataset, field: Stored, solid: bool) -> Stored:
    """The field with its axes named x, y and z by habit, since it has no coordinates."""
    free = [axis for axis, dim in enumerate(field.dims) if not dim and field.shape[axis] > 1]
    if len(free) < 2:
        raise InputError(
            f"nothing is known as the coordinates of {field.name}; give them as x and y, or name "
            'them in `columns`, as in {"x": "X", "y": "Y"}'
        )
    if dataset.steady and not any(
        is_time(each) and each.shape == field.shape[:1] for each in dataset.variables
    ):
        solid = True
    matlab, dims = dataset.frames_last, list(field.dims)
    order = [free[1], free[0], *free[2:]] if matlab else free[::-1]
    for axis, name in zip(order, "xyz" if solid else "xy", strict=False):
        dims[axis] = name
    which = "second" if matlab else "last"
    warn(f"the file has no coordinates: the array's indices serve, the {which} one as x")
    return replace(field, dims=tuple(dims))


def _in_order(part: Stored, first: Stored) -> Stored:
    """A component with the dimensions that it shares with the first in the same positions."""
    rest = iter(axis for axis, dim in enumerate(part.dims) if dim not in first.dims)
    return part.transposed(
        [part.dims.index(d) if d in part.dims else next(rest) for d in first.dims]
    )
