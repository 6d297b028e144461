"""Reading one field of samples from a file, whichever program wrote it."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, Literal

import numpy as np

from mimetic_engine.errors import InputError, warn
from mimetic_engine.geometry.rectilinear import count_distinct, find_grid
from mimetic_engine.io.fields.columns import Columns, fields
from mimetic_engine.io.fields.conventions import DirectionError, system_of
from mimetic_engine.io.fields.datasets.flow import list_fields
from mimetic_engine.io.fields.datasets.stored import Dataset
from mimetic_engine.io.fields.flow_data import Coordinates, ReadOptions
from mimetic_engine.io.fields.formats import open_tables
from mimetic_engine.io.fields.interpretation import Samples as Samples
from mimetic_engine.io.fields.interpretation import finite_rows as finite_rows
from mimetic_engine.io.fields.one_frame import first_frame, only_frame
from mimetic_engine.io.fields.opening import open_resolved
from mimetic_engine.io.fields.own_cells import own_cells
from mimetic_engine.io.fields.series import Series
from mimetic_engine.io.fields.sources import Source, resolved
from mimetic_engine.io.fields.table import Contents
from mimetic_engine.io.fields.table_flow import about

Zeros = Literal["masked", "valid"]

NOT_A_PLANE = {
    "lonlat": "the samples lie on longitude and latitude",
    "axisymmetric": "the samples lie in a meridian of an axisymmetric flow",
}


def read_samples(
    path: str | os.PathLike[str],
    *,
    columns: Columns | None = None,
    field: str | None = None,
    scalar: bool = False,
    zeros: Zeros | None = None,
    coordinates: Coordinates | None = None,
    radius: float | None = None,
    periodic: Sequence[str] | None = None,
    select: Mapping[str, Any] | None = None,
    missing: Sequence[float] | None = None,
    flip: Sequence[str] | None = None,
) -> Samples:
    """Read the vector field in a file, or with `scalar` its scalar field.

    Args:
        path: A file, whose format is known by its contents, or a pandas DataFrame.
        columns: Maps the roles `x y z u v w value valid invalid` to headings or indices from 0.
        field: The name of one of several fields.
        scalar: Whether to read one value at each point.
        zeros: Whether a row of exact zeros is masked or valid; by default only DaVis's are masked.
        coordinates: `cartesian`, `lonlat` or `axisymmetric`; by default what the file says.
        radius: The sphere's, in metres.
        periodic: The axes along which the field wraps round, as in `["x", "y"]`.
        select: The value to take of each dimension that is not space, as in `{"time": 2}`.
        missing: Numbers that mean "no value". An empty list stops usual ones from being guessed.
        flip: The columns whose sign to turn, as in `["v"]`.

    Raises:
        InputError: If the file cannot be read, or has several frames and none is selected.
    """
    options = ReadOptions(
        columns, field, zeros, coordinates, radius, periodic, select, missing, flip
    )
    samples = one_field(path, options, scalar)
    if coordinates is None and not scalar:
        _warn_of_plane(samples.coordinates)
    return samples


def one_field(path: Any, options: ReadOptions, scalar: bool) -> Samples:
    """Read the one frame that the options leave."""
    source = resolved(path)
    content, columns = source.content, options.columns
    if isinstance(content, Dataset) and content.format in ("NPY", "NPZ") and not options.select:
        plain = not any(any(each.dims) for each in content.variables)
        source = replace(source, content=replace(content, steady=plain))
    placed = columns and ("x" in columns if isinstance(columns, Mapping) else len(columns) > 2)
    if options.coordinates or options.radius or not placed:
        return _only_field(source, options, scalar)
    # Columns that the user calls x and y are a plane's, whatever their headings say.
    samples = _only_field(source, replace(options, coordinates="cartesian"), scalar)
    if not scalar:
        _warn_of_plane(system_of(samples.coordinate_names, samples.component_names))
    return samples


def _warn_of_plane(system: Coordinates) -> None:
    if system in NOT_A_PLANE:
        warn(
            f"{NOT_A_PLANE[system]}, which a fit to a plane mesh ignores; `helmholtz` allows for it"
        )


def _only_field(source: Source, options: ReadOptions, scalar: bool) -> Samples:
    if isinstance(source.content, Dataset | list):
        flow = open_resolved(source, options, scalar)
        with about(source.name):
            return only_frame(flow, scalar)
    with about(source.name):
        series = Series(open_tables(source.content, options.field), options, scalar)
        if len(series) > 1:
            name = max(series.labels, key=lambda each: len(set(series.labels[each])))
            example = json.dumps({name: series.labels[name][0]})
            raise InputError(
                f"there are {len(series):,} frames, from {series.name(0)} to "
                f"{series.name(len(series) - 1)}; `select` one, as in {example}, "
                "or use `helmholtz`, which takes them all"
            )
        return replace(series.whole, cells=own_cells(series.reading, series.whole))


def describe_samples(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Say what a file holds: its fields and frames, and how its first frame is read."""
    source = resolved(path)
    if isinstance(source.content, Dataset | list):
        samples, available, frames = _first_of_arrays(source)
    else:
        with about(source.name):
            contents = open_tables(source.content)
            contents = replace(contents, read=cache(contents.read))
            table = contents.read(0)[0]
            available = fields(table) if table.names else None
            series = _first_field(contents)
            samples, frames = series.samples(0), len(series)
    points = samples.points[finite_rows(samples.points)]
    grid = find_grid(points)
    return samples.summary() | {
        "distinct_points": count_distinct(points),
        "layout": "grid" if grid else "scattered",
        **({"grid": list(grid.shape)} if grid else {}),
        "bounds": np.stack([points.min(axis=0), points.max(axis=0)], axis=1).tolist(),
        **({"fields": available} if available else {}),
        **({"frames": frames} if frames > 1 else {}),
    }


def _first_of_arrays(source: Source) -> tuple[Samples, dict[str, list[str]] | None, int]:
    """The first frame of the first field that can be read, the fields, and the count of frames."""
    with about(source.name):
        found = list_fields(source.content) if isinstance(source.content, Dataset) else None
    choices: list[tuple[str | None, bool]] = [(None, False)]
    if found:
        choices += [(name, False) for name in found["vectors"][:1]]
        choices += [(name, True) for name in found["scalars"][-1:]]
    errors = []
    for name, scalar in choices:
        try:
            flow = open_resolved(source, ReadOptions(field=name), scalar)
            return first_frame(flow, scalar), found, len(flow.times)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _first_field(contents: Contents) -> Series:
    try:
        return Series(contents, ReadOptions())
    except InputError as error:
        table = contents.read(0)[0]
        found = fields(table)
        choices = [(name, False) for name in found["vectors"][:1]]
        choices += [(name, True) for name in found["scalars"][-1:]]
        for name, scalar in choices if table.names else [(None, True)]:
            try:
                series = Series(contents, ReadOptions(field=name), scalar)
            except InputError:
                continue
            if isinstance(error, DirectionError):
                warn(str(error))
            return series
        raise
