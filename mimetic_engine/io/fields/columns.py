"""Which columns of a table are the coordinates, the field and the flags."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError, warn
from mimetic_engine.geometry.rectilinear import count_distinct, find_grid
from mimetic_engine.io.fields import flags
from mimetic_engine.io.fields.conventions import refuse_directions, standard_headings
from mimetic_engine.io.fields.flow_data import ReadOptions
from mimetic_engine.io.fields.names import families, key, position_family
from mimetic_engine.io.fields.table import Table, quoted

Columns = Sequence[str | int] | Mapping[str, str | int]
ROLES = ("x", "y", "z", "u", "v", "w", "value", "valid", "invalid")
_VELOCITIES = ("", "u", "velocity", "vel", "v", "uv", "uvw", "values", "vectors")
_COUNTERS = ("nodenumber", "cellnumber", "pointid", "id", "index", "time", "frame")
_HOW = 'say which is which with `columns`, such as {"x": 0, "y": 1, "u": 2, "v": 3}'


@dataclass(frozen=True)
class Roles:
    coordinates: dict[int, int]
    """Axis (0 for x) → column."""
    components: dict[int, int]
    """Axis → column. A scalar has the one axis 0."""
    flags: dict[int, str] = field(default_factory=dict)
    """Column → its rule in `flags.RULES`."""


def headings(table: Table) -> tuple[str, ...]:
    return table.names or tuple(f"column {j}" for j in range(table.data.shape[1]))


def assign(table: Table, options: ReadOptions, scalar: bool) -> Roles:
    """Give the columns the roles in `options`, and take the rest from headings or values."""
    columns, wanted = options.columns, options.field
    given = given_roles(table, columns, scalar) if columns else {}
    coordinates = {axis: given[role] for axis, role in enumerate("xyz") if role in given}
    letters = ["value" if "value" in given else "u"] if scalar else "uvw"
    components = {axis: given[role] for axis, role in enumerate(letters) if role in given}
    if table.names is not None:
        roles = _by_name(table, coordinates, components, options, scalar)
    elif wanted is not None:
        raise InputError(f"the columns have no names, so none is {quoted(wanted)}; {_HOW}")
    elif coordinates and components:
        roles = Roles(coordinates, components)
    elif coordinates or components:
        raise InputError(f"the columns have no names, so give them all a role; {_HOW}")
    else:
        roles = _by_position(table.data, scalar)
    used = [*roles.coordinates.values(), *roles.components.values()]
    if len(set(used)) < len(used):
        raise InputError("`columns` gives one column two roles")
    if not scalar:
        refuse_directions([headings(table)[j] for j in roles.components.values()])
    if not scalar and len(roles.components) == len(roles.coordinates):
        axes = zip(roles.coordinates, roles.components.values(), strict=True)
        roles = replace(roles, components=dict(axes))  # as in x, z, u, v
    chosen: dict[int, str] = {given[role]: role for role in ("valid", "invalid") if role in given}
    return replace(roles, flags=chosen or {j: r for j, r in roles.flags.items() if j not in used})


def fields(table: Table) -> dict[str, list[str]]:
    """The names that `field` may take."""
    names = standard_headings(headings(table))
    found = families(names)
    position = position_family(found)
    vectors = {f: axes for f, axes in found.items() if f != position and len(axes) > 1}
    taken = {c[0] for f in (*vectors, position) if f for c in found[f].values()}
    return {
        "vectors": [_label(names, family[0], axes) for family, axes in vectors.items()],
        "scalars": [name for j, name in enumerate(names) if name and j not in taken],
    }


def given_roles(table: Table, columns: Columns, scalar: bool) -> dict[str, int]:
    """Return the column that the option `columns` gives to each role."""
    if isinstance(columns, Mapping):
        if unknown := set(columns) - set(ROLES):
            raise InputError(f"{quoted(min(unknown))} is not a role; they are {', '.join(ROLES)}")
        return {role: find_column(table, column) for role, column in columns.items()}
    if table.names is None and all(isinstance(each, str) for each in columns):
        if len(columns) > table.data.shape[1]:
            raise InputError(f"`columns` lists more than the file's {table.data.shape[1]} columns")
        return {role: j for j, each in enumerate(columns) if (role := key(str(each))) in ROLES}
    lists = (
        ("x f", "x y f", "x y z f") if scalar else ("x u", "x y u v", "x y u v w", "x y z u v w")
    )
    for words in lists:
        if len(roles := words.replace("f", "value").split()) == len(columns):
            return {
                role: find_column(table, each) for role, each in zip(roles, columns, strict=True)
            }
    raise InputError(f"a list of `columns` stands for one of: {'; '.join(lists)}")


def find_column(table: Table, column: str | int) -> int:
    """Return the index of the column that a user names, by its heading or its index."""
    names = headings(table)
    if isinstance(column, int):
        if not 0 <= column < len(names):
            raise InputError(f"there is no column {column}; they run from 0 to {len(names) - 1}")
        return column
    for spell in (str.strip, str.casefold, key):
        spelt = [spell(name) for name in names]
        if spelt.count(spell(column)) == 1:
            return spelt.index(spell(column))
    close = difflib.get_close_matches(column[:100], [name[:100] for name in names], 1)
    hint = f" (did you mean {quoted(close[0])}?)" if close else ""
    raise InputError(f"no one column is called {quoted(column)}{hint}; there are {_list(names)}")


def _list(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names[:20])) + (", …" if len(names) > 20 else "")


def _label(names: Sequence[str], stem: str, axes: dict[int, list[int]]) -> str:
    first = names[next(iter(axes.values()))[0]]
    return first.rpartition(":")[0] or stem or key(first)


def _by_name(
    table: Table,
    coordinates: dict[int, int],
    components: dict[int, int],
    options: ReadOptions,
    scalar: bool,
) -> Roles:
    names, wanted = headings(table), options.field
    empty = [bool(np.isnan(column[0]) and np.isnan(column).all()) for column in table.data.T]
    for j, words in table.texts.items():
        if (
            not (coordinates and components)
            and key(names[j]) in ROLES[:6]
            and words[0][:1].isdigit()
        ):
            raise InputError(
                f"column {quoted(names[j])}: {quoted(words[0])} is not a number; write plain "
                "numbers, and the unit in the heading"
            )
    filled = ["" if blank else name for name, blank in zip(names, empty, strict=True)]
    standard = standard_headings(filled, options.coordinates)
    found = families(standard)
    if not coordinates:
        if (position := position_family(found)) is None:
            raise InputError(f"none of {_list(names)} is known as a coordinate; {_HOW}")
        coordinates = _single(table, found[position])
    rules = {j: rule for j, name in enumerate(names) if (rule := flags.rule_for(key(name)))}
    taken = {*coordinates.values(), *rules}
    free = [j for j, name in enumerate(standard) if key(name) and j not in taken]
    if components:
        return Roles(coordinates, components, rules)
    if scalar:
        free = free if wanted is None else [find_column(table, wanted)]
        if len(free) != 1:
            listed = _list([names[j] for j in free]) or "no values"
            raise InputError(f"this form needs one scalar, and the file has {listed}; set `field`")
        return Roles(coordinates, {0: free[0]}, rules)
    vectors = {
        family: axes
        for family, axes in found.items()
        if len(axes) >= min(len(coordinates), 2) and all(c[0] in free for c in axes.values())
    }
    labels = {family: _label(standard, family[0], axes) for family, axes in vectors.items()}
    if wanted is not None:
        choices = [[f for f in vectors if labels[f] == wanted]]
        choices += [[f for f in vectors if key(labels[f]) == key(wanted)]]
        choices += [[f for f in vectors if key(wanted) == "velocity" and f[0] in _VELOCITIES[:2]]]
    else:
        choices = [[f for f in vectors if f[0] == stem] for stem in _VELOCITIES]
        choices += [[f for f in vectors if "vel" in f[0]]]
        choices += [[f for f in vectors if labels[f] in table.vectors], list(vectors)]
    for choice in choices:
        if len({tuple(c[0] for c in vectors[family].values()) for family in choice}) == 1:
            return Roles(coordinates, _single(table, vectors[choice[0]]), rules)
    if not vectors:
        refuse_directions([names[j] for j in free])
    free = [j for j in free if key(names[j]) not in _COUNTERS]
    if wanted is None and not vectors and len(free) == len(coordinates):
        warn(f"the columns {_list([names[j] for j in free])} were taken as the components")
        return Roles(coordinates, dict(zip(coordinates, free, strict=True)), rules)
    blank = [
        name
        for j, name in enumerate(names)
        if empty[j] and (j not in table.texts or families([name]))
    ]
    if not vectors and blank:
        raise InputError(f"no vector was found, and there are no numbers in {_list(blank)}")
    if not vectors:
        raise InputError(f"no vector with values was found among {_list(names)}; {_HOW}")
    problem = "there are several vectors" if wanted is None else f"no vector is {quoted(wanted)}"
    raise InputError(f"{problem}; set `field` to one of {_list(list(labels.values()))}")


def _single(table: Table, axes: dict[int, list[int]]) -> dict[int, int]:
    """The one column of each axis. A column that is merely written twice does no harm."""
    names, data = headings(table), table.data
    for columns in axes.values():
        if not all(np.array_equal(data[:, j], data[:, columns[0]], True) for j in columns[1:]):
            raise InputError(f"{_list([names[j] for j in columns])} claim the same role; {_HOW}")
    return {axis: columns[0] for axis, columns in axes.items()}


def _by_position(data: Array, scalar: bool) -> Roles:
    """Coordinates and then values, as OpenPIV and most scripts write them."""
    width = data.shape[1]
    if not (2 <= width <= 4 if scalar else width >= 4):
        needs = "x y f" if scalar else "x y u v"
        raise InputError(f"{width} columns without names do not read as {needs}; {_HOW}")
    if scalar:
        return Roles({axis: axis for axis in range(width - 1)}, {0: width - 1})
    if not _is_grid(data[:, :2]):
        for n in (3, 2):
            if width == 2 * n and _is_grid(data[:, n:]):
                warn(f"the columns have no names; the last {n} form a grid and are the coordinates")
                return Roles({a: n + a for a in range(n)}, {a: a for a in range(n)})
    marks = [j for j in range(4, min(width, 6)) if flags.looks_like_flag(data[:, j])]
    if width >= 6 and _is_spatial(data, marks):
        if width > 6:
            warn(f"the columns have no names and were read as x y z u v w; if wrong, {_HOW}")
        return Roles({0: 0, 1: 1, 2: 2}, {0: 3, 1: 4, 2: 5})
    if width == 5 and np.ptp(data[:, 2]) == 0 and not marks and np.ptp(data[:, 3]) > 0:
        warn(f"the columns have no names and were read as x y z u v; if wrong, {_HOW}")
        return Roles({0: 0, 1: 1, 2: 2}, {0: 3, 1: 4})
    return Roles({0: 0, 1: 1}, {0: 2, 1: 3}, dict.fromkeys(marks, "unnamed"))


def _is_grid(points: Array) -> bool:
    if not np.isfinite(points).all():
        return False
    grid = find_grid(points)
    return grid is not None and sorted(grid.shape)[-2] > 1


def _is_spatial(data: Array, marks: list[int]) -> bool:
    """Whether six columns are x y z u v w, and not x y u v with two more."""
    if not np.isfinite(data[:, :3]).all():
        return False
    if np.ptp(data[:, 2]) == 0:
        return len(marks) < 2
    if 1.5 * count_distinct(data[:, :2]) < count_distinct(data[:, :3]):
        return True
    return not _is_grid(data[:, :2]) and 5 not in marks
