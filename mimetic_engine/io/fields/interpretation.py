"""From a table's columns to samples: which rows are valid, and in which coordinates they lie."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import InputError, warn
from mimetic_engine.io.fields import conventions, flags
from mimetic_engine.io.fields.columns import Roles, assign, find_column, headings
from mimetic_engine.io.fields.fill import find_fills
from mimetic_engine.io.fields.flow_data import Cells, Coordinates, ReadOptions
from mimetic_engine.io.fields.momentum import with_velocity
from mimetic_engine.io.fields.names import key, split_unit
from mimetic_engine.io.fields.table import Table, quoted

EARTH_RADIUS = 6_371_000.0
_AXIS_NAMES = {"cartesian": "xyz", "lonlat": ("lon", "lat"), "axisymmetric": "rz"}
_COMPUTED = ("COMSOL", "Fluent", "SU2", "OpenFOAM case")
"""A zero from a solver is a wall, not a mask."""


@dataclass(frozen=True)
class Samples:
    """Every row of a file, in its order and units, with the signs that `flip` leaves."""

    points: Array
    """(row, coordinate)."""
    values: Array
    """(row, component)."""
    valid: Mask
    """The rows that have a value and that the file's flags let pass."""
    axes: tuple[int, ...]
    """The axis of each coordinate, 0 for x."""
    directions: tuple[int, ...] | None
    """The axis of each component; None for a scalar."""
    format: str = "arrays"
    coordinate_names: tuple[str, ...] = ()
    component_names: tuple[str, ...] = ()
    valid_rule: str = "finite"
    length_unit: str | None = None
    value_unit: str | None = None
    coordinates: Coordinates = "cartesian"
    """Other than Cartesian, the points are longitude and latitude, or radius and axial position."""
    radius: float | None = None
    """The sphere's, in metres."""
    periodic: tuple[int, ...] = ()
    """The axes along which the field wraps round."""
    cells: Callable[[], Cells] | None = None
    """Builds the file's own mesh, if it has one."""

    @property
    def axis_names(self) -> tuple[str, ...]:
        """The standard name of each coordinate, such as `x`, `lon` or `r`."""
        return tuple(_AXIS_NAMES[self.coordinates][axis] for axis in self.axes)

    def take(self, rows: Index) -> "Samples":
        """Return these rows."""
        return replace(
            self, points=self.points[rows], values=self.values[rows], valid=self.valid[rows]
        )

    def summary(self) -> dict[str, Any]:
        """Return what a job's summary says of how the file was read."""
        count = int(self.valid.sum())
        return {
            "format": self.format,
            "rows": len(self.valid),
            "valid": count,
            "valid_rule": self.valid_rule,
            "mean": self.values[self.valid].mean(axis=0).tolist() if count else None,
            "columns": {
                "coordinates": list(self.coordinate_names),
                "components": list(self.component_names),
            },
            "units": {"length": self.length_unit, "value": self.value_unit},
            **({} if self.coordinates == "cartesian" else {"coordinates": self.coordinates}),
        }


@dataclass(frozen=True)
class Reading:
    """A table, with the part that each of its columns plays."""

    table: Table
    roles: Roles
    system: Coordinates
    flipped: frozenset[int]
    """The columns whose sign is turned."""


def finite_rows(numbers: Array) -> Mask:
    """Find the rows that are all finite. A number from 1e30 up stands for a missing one."""
    return np.logical_and.reduce([np.abs(column) < 1e30 for column in numbers.T])


def check_options(options: ReadOptions) -> None:
    """Refuse an option whose value can be right for no file."""
    for name, allowed in (("coordinates", get_args(Coordinates)), ("zeros", ("masked", "valid"))):
        if (value := getattr(options, name)) not in (None, *allowed):
            raise InputError(f"`{name}` cannot be {value!r}; it is one of {', '.join(allowed)}")
    for name in ("periodic", "flip", "missing"):
        value, numeric = getattr(options, name), name == "missing"
        if value is not None and (
            isinstance(value, str)
            or not np.iterable(value)
            or not all(np.isreal(x) and np.isscalar(x) if numeric else x == str(x) for x in value)
        ):
            raise InputError(f"`{name}` is a list of {'numbers' if numeric else 'names'}")
    if options.select is not None and not hasattr(options.select, "items"):
        raise InputError('`select` maps dimensions to values, as in {"time": 0}')
    radius = options.radius
    if radius is not None and (isinstance(radius, str) or not 0 < radius < math.inf):
        raise InputError(f"`radius` cannot be {radius!r}; it is a positive number of metres")


def interpret(tables: Sequence[Table], options: ReadOptions, scalar: bool) -> Reading:
    """Find the first table that has the field; a file may hold one at nodes and one at cells."""
    errors = []
    for table in tables:
        try:
            with np.errstate(all="ignore"):
                return _reading(table, options, scalar)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _reading(table: Table, options: ReadOptions, scalar: bool) -> Reading:
    if not len(table.data):
        raise InputError("the table has no rows")
    given = options.columns or ()
    named = len(given) > 3 or (isinstance(given, dict) and "u" in given)
    if not scalar and not named and key(options.field or "velocity") == "velocity":
        table = with_velocity(table)
    roles, names = assign(table, options, scalar), headings(table)
    places, parts = list(roles.coordinates.values()), list(roles.components.values())
    place_names, part_names = [names[j] for j in places], [names[j] for j in parts]
    system = options.coordinates or conventions.system_of(place_names, part_names)
    if system != "cartesian":
        if len(places) == 3 and not np.ptp(table.data[:, places[2]]) > 0:
            places = places[:2]
        if len(places) != 2:
            raise InputError(
                f'`coordinates` "{system}" needs two coordinates, and the samples have '
                f"{', '.join(place_names)}; name the two in `columns`"
            )
        if not scalar:  # a component across the plane comes last
            along = [roles.components.get(axis) for axis in list(roles.coordinates)[:2]]
            parts.sort(key=lambda column: column not in along)
        if system == "lonlat" and conventions.geographic_axis(place_names[0]) == 1:
            places.reverse()
        if system == "axisymmetric" and conventions.radius_is_second(place_names, part_names):
            places.reverse()
            parts[:2] = parts[:2][::-1]
        roles = Roles(dict(enumerate(places)), dict(enumerate(parts)), roles.flags)
    return Reading(table, roles, system, _flipped(table, roles, system, options.flip or ()))


def _flipped(
    table: Table, roles: Roles, system: Coordinates, flip: Sequence[str]
) -> frozenset[int]:
    """A heading comes first; failing that, a role such as `v`."""
    known = {_AXIS_NAMES[system][axis]: j for axis, j in roles.coordinates.items()}
    known |= {"uvw"[axis]: j for axis, j in roles.components.items()}
    columns = set()
    for name in flip:
        try:
            column: int | None = find_column(table, name)
        except InputError:
            column = None
        if column not in known.values():
            column = known.get(name.strip().lower())
        if column is None:
            raise InputError(
                f"`flip` names {quoted(name)}, which is no coordinate or component; "
                f"they are {', '.join(known)}"
            )
        columns.add(column)
    return frozenset(columns)


def samples_of(reading: Reading, options: ReadOptions, scalar: bool) -> Samples:
    """Take the points and the values out of the table, and find the valid rows."""
    table, roles, system = reading.table, reading.roles, reading.system
    names = headings(table)
    places, parts = list(roles.coordinates.values()), list(roles.components.values())
    points, values = table.data[:, places], table.data[:, parts]
    with np.errstate(all="ignore"):
        valid, rule = _valid_rows(reading, points, values, options, scalar)
    for block, columns in ((points, places), (values, parts)):
        for k in np.flatnonzero([j in reading.flipped for j in columns]):
            block[:, k] = 0.0 - block[:, k]
    if system == "lonlat":
        points *= [conventions.to_degrees(split_unit(names[j])[1]) for j in places]
    check_range(points[valid] if system != "cartesian" else points, system, names[places[-1]])
    if options.radius is not None and system != "lonlat":
        raise InputError(
            "`radius` is a sphere's, and these samples are not on longitude and latitude; leave "
            'it out, or set `coordinates` to "lonlat"'
        )
    angular = (
        system == "lonlat" or conventions.system_of([names[j] for j in places], []) == "lonlat"
    )
    samples = Samples(
        points,
        values,
        valid,
        tuple(roles.coordinates),
        None if scalar else tuple(roles.components),
        table.format,
        tuple(split_unit(names[j])[0] for j in places),
        tuple(split_unit(names[j])[0] for j in parts),
        rule,
        "degrees" if angular else _unit([names[j] for j in places]),
        _unit([names[j] for j in parts]),
        system,
        (options.radius or EARTH_RADIUS) if system == "lonlat" else None,
    )
    wrapped = table.periodic if options.periodic is None else _axes(samples, options.periodic)
    return replace(samples, periodic=tuple(axis for axis in samples.axes if axis in wrapped))


def _valid_rows(
    reading: Reading, points: Array, values: Array, options: ReadOptions, scalar: bool
) -> tuple[Mask, str]:
    """The valid rows and the test in words. A point that is itself a fill value becomes NaN."""
    table, rules = reading.table, []
    lost, fills = find_fills(values, options.missing)
    for number in fills:
        points[lost & np.isclose(points, number, rtol=2e-7, atol=0).all(axis=1)] = np.nan
    placed = finite_rows(points)
    if not placed.all():
        points[~(np.abs(points) < 1e30)] = np.nan
    valid = placed & ~lost
    for column, rule in reading.roles.flags.items():
        name = split_unit(headings(table)[column])[0]
        if column in table.texts:
            test = flags.passes_as_text(table.texts[column], rule, name)
        else:
            rule = "invalid" if table.format.startswith("Dantec") and rule == "doubtful" else rule
            shown = np.where(lost[:, None], np.nan, values) if fills else values
            test = flags.passes(table.data[:, column], rule, name, shown)
        if test:
            valid &= test[0]
            rules.append(test[1])
    zero, zeros = np.logical_and.reduce([valid, *(values.T == 0)]), options.zeros
    share = zero.sum() / max(valid.sum(), 1)
    computed = table.cells is not None or table.format.startswith(_COMPUTED)
    if zeros == "masked" or (zeros is None and table.zeros_masked):
        valid &= ~zero
        rules.append("not zero")
    elif zeros is None and not (scalar or rules or computed) and 0.02 < share < 1:
        warn(
            f"{zero.sum():,} vectors are exactly zero and count as values; if they mark a mask, "
            'set `zeros` to "masked"'
        )
    return valid, " and ".join([*rules, *(f"not {number:.7g}" for number in fills), "finite"])


def check_range(points: Array, system: Coordinates, last: str) -> None:
    """Refuse a latitude, here called `last`, beyond a pole, and a negative radius."""
    if system == "cartesian" or not len(points):
        return
    remedy = 'name the right columns in `columns`, or set `coordinates` to "cartesian"'
    if system == "lonlat" and (worst := np.abs(points[:, 1]).max()) > 90.001:
        raise InputError(f"the latitude {quoted(last)} reaches {worst:g}, beyond a pole; {remedy}")
    if system == "lonlat" and 1.4 < worst < 1.571 and 6 < np.ptp(points[:, 0]) < 6.284:
        warn(
            "the longitudes span 2π and the latitudes reach π/2, yet they were taken for degrees; "
            'if they are radians, give them the unit "rad"'
        )
    if system == "axisymmetric" and (least := points[:, 0].min()) < -1e-6 * points[:, 0].max():
        raise InputError(
            f"the radius reaches {least:g}, but an axisymmetric flow is given on one side of its "
            f"axis; keep that side, or {remedy}"
        )


def _axes(samples: Samples, names: Sequence[str]) -> list[int]:
    """The axes that `periodic` names, by their headings or by their standard names."""
    known = dict(zip(samples.axis_names, samples.axes, strict=True))
    known |= dict(zip(map(key, samples.coordinate_names), samples.axes, strict=True))
    for name in names:
        if key(name) not in known:
            raise InputError(
                f"`periodic` names {quoted(name)}, which is no axis; they are "
                f"{', '.join(samples.axis_names)}"
            )
        if (samples.coordinates, known[key(name)]) in (("lonlat", 1), ("axisymmetric", 0)):
            raise InputError(f"`periodic` names {quoted(name)}, which cannot wrap round")
    return [known[key(name)] for name in names]


def _unit(names: list[str]) -> str | None:
    units = [unit for name in names if (unit := split_unit(name)[1])]
    if len({unit.casefold() for unit in units}) > 1:
        raise InputError(f"the columns {', '.join(names)} differ in their units; convert them")
    return units[0] if units else None
