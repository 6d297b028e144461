"""Reading a file of samples, whichever program wrote it."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.errors import InputError, warn
from mimetic_engine.geometry.rectilinear import count_distinct, find_grid
from mimetic_engine.io.fields import binary, flags
from mimetic_engine.io.fields.columns import Columns, Roles, assign, fields, headings
from mimetic_engine.io.fields.exports import read_export
from mimetic_engine.io.fields.names import split_unit
from mimetic_engine.io.fields.table import MAX_BYTES, Table
from mimetic_engine.io.fields.tecplot import is_tecplot, read_tecplot
from mimetic_engine.io.text import decode
from mimetic_engine.io.vtk.reader import is_vtk

Zeros = Literal["masked", "valid"]

_FOREIGN = {
    b"#!TDV": "a binary Tecplot file; export it as ASCII",
    b"#!SZPLT": "a binary Tecplot file; export it as ASCII",
    b"\x89HDF": "an HDF5 file; save the arrays with numpy.savez",
    b"MATLAB": "a MATLAB file; export it as text",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"$MeshFormat": "a Gmsh mesh, not a file of samples",
}


@dataclass(frozen=True)
class Samples:
    """Every row of a file, in its order, units and signs."""

    points: Array
    """(row, coordinate)."""
    values: Array
    """(row, component)."""
    valid: Mask
    """The rows that are finite and that the file's flags let pass."""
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

    def summary(self) -> dict[str, Any]:
        return {
            "format": self.format,
            "rows": len(self.valid),
            "valid": int(self.valid.sum()),
            "valid_rule": self.valid_rule,
            "mean": self.values[self.valid].mean(axis=0).tolist(),
            "columns": {
                "coordinates": list(self.coordinate_names),
                "components": list(self.component_names),
            },
            "units": {"length": self.length_unit, "value": self.value_unit},
        }


def finite_rows(numbers: Array) -> Mask:
    """A number from 1e30 up stands for a missing one, like netCDF's fill value."""
    return np.asarray((np.abs(numbers) < 1e30).all(axis=1))


def read_samples(
    path: str | os.PathLike[str],
    *,
    columns: Columns | None = None,
    field: str | None = None,
    scalar: bool = False,
    zeros: Zeros | None = None,
) -> Samples:
    """The vector field in a file, or with `scalar` its scalar field.

    The format is known by the contents. `field` names one of several fields. `columns` maps the
    roles `x y z u v w value valid invalid` to headings or to indices from 0. `zeros` says whether
    a row of exact zeros is masked or valid; by default it is masked only in DaVis's files.
    """
    path = Path(path)
    try:
        return _interpret(_tables(path), columns, field, scalar, zeros)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def describe_samples(path: str | os.PathLike[str]) -> dict[str, Any]:
    """What a file holds: its fields, and how it is read when no option is given."""
    path = Path(path)
    try:
        tables = _tables(path)
        available = fields(tables[0]) if tables[0].names else None
        samples = _first_field(tables)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    points = samples.points[finite_rows(samples.points)]
    grid = find_grid(points)
    return samples.summary() | {
        "distinct_points": count_distinct(points),
        "layout": "grid" if grid else "scattered",
        **({"grid": list(grid.shape)} if grid else {}),
        "bounds": np.stack([points.min(axis=0), points.max(axis=0)], axis=1).tolist(),
        **({"fields": available} if available else {}),
    }


def _first_field(tables: list[Table]) -> Samples:
    try:
        return _interpret(tables, None, None, False, None)
    except InputError:
        found = fields(tables[0])
        choices = [(name, False) for name in found["vectors"][:1]]
        choices += [(name, True) for name in found["scalars"][-1:]]
        for name, scalar in choices if tables[0].names else [(None, True)]:
            try:
                return _interpret(tables, None, name, scalar, None)
            except InputError:
                continue
        raise


def _tables(path: Path) -> list[Table]:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"the file is over the limit of {MAX_BYTES >> 30} GiB; export less of it")
    data = path.read_bytes()
    for start, kind in _FOREIGN.items():
        if data.startswith(start):
            raise InputError(f"this is {kind}")
    with np.errstate(all="ignore"):
        if data.startswith(binary.NPY):
            return [binary.read_npy(data)]
        if data.startswith(binary.ZIP):
            return [binary.read_npz(data)]
        if is_vtk(data):
            return binary.read_vtk_tables(data)
        text = decode(data)
        del data
        if "\0" in text:
            raise InputError(
                "this is corrupt, or in a binary format that is not read; export it as text, "
                "NPY, NPZ or VTK"
            )
        if not text or text.isspace():
            raise InputError("the file is empty")
        return read_tecplot(text) if is_tecplot(text) else [read_export(text)]


def _interpret(
    tables: list[Table],
    columns: Columns | None,
    field: str | None,
    scalar: bool,
    zeros: Zeros | None,
) -> Samples:
    """The first table that has the field; a file may hold one at nodes and one at cells."""
    errors = []
    for table in tables:
        try:
            with np.errstate(all="ignore"):
                return _samples(table, assign(table, columns, field, scalar), scalar, zeros)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _samples(table: Table, roles: Roles, scalar: bool, zeros: Zeros | None) -> Samples:
    names = headings(table)
    coordinates, components = list(roles.coordinates.values()), list(roles.components.values())
    points, values = table.data[:, coordinates], table.data[:, components]
    valid = finite_rows(points) & finite_rows(values)
    rules = []
    for column, rule in roles.flags.items():
        name = split_unit(names[column])[0]
        if test := flags.passes(table.data[:, column], rule, name, values):
            valid &= test[0]
            rules.append(test[1])
    zero = (values == 0).all(axis=1) & valid
    if zeros == "masked" or (zeros is None and table.zeros_masked):
        valid &= ~zero
        rules.append("not zero")
    elif zeros is None and not (scalar or rules) and 0.02 < zero.sum() / max(valid.sum(), 1) < 1:
        warn(
            f"{zero.sum():,} vectors are exactly zero and count as values; if they mark a mask, "
            'set `zeros` to "masked"'
        )
    valid_rule = " and ".join([*rules, "finite"])
    if not valid.any():
        raise InputError(f"none of the {len(valid):,} rows is valid (the test: {valid_rule})")
    return Samples(
        points,
        values,
        valid,
        tuple(roles.coordinates),
        None if scalar else tuple(roles.components),
        table.format,
        tuple(split_unit(names[j])[0] for j in coordinates),
        tuple(split_unit(names[j])[0] for j in components),
        valid_rule,
        _unit([names[j] for j in coordinates]),
        _unit([names[j] for j in components]),
    )


def _unit(names: list[str]) -> str | None:
    units = [unit for name in names if (unit := split_unit(name)[1])]
    if len({unit.casefold() for unit in units}) > 1:
        raise InputError(f"the columns {', '.join(names)} differ in their units; convert them")
    return units[0] if units else None
