"""A flow from rows of numbers: a text file, a spreadsheet, a DataFrame, or a file with cells."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import InputError
from mimetic_engine.geometry.rectilinear import group_equal
from mimetic_engine.io.fields.dataframes import is_dataframe
from mimetic_engine.io.fields.flow_data import FlowData, Frame, Layout, ReadOptions, Variable
from mimetic_engine.io.fields.formats import open_tables
from mimetic_engine.io.fields.interpretation import Samples, finite_rows
from mimetic_engine.io.fields.own_cells import own_cells
from mimetic_engine.io.fields.series import Series, is_time
from mimetic_engine.io.paths import display_name


def table_flow(source: Any, options: ReadOptions) -> FlowData:
    """Open the flow in a table.

    Args:
        source: A path, a pandas DataFrame, or a `Table`.
        options: How to read it.

    Raises:
        InputError: If the source or an option cannot be used. The message names the file.
    """
    with about(source):
        series = Series(open_tables(source, options.field), options)
        first = series.whole
        places, parts = _along_axes(first)
        points, read = _by_rows(series, series.rows) if series.rows else _by_tables(series)
        cells = None if series.rows else own_cells(series.reading, first)

    def frame(index: int) -> Frame:
        with about(source, series.name(index) if len(series) > 1 else ""):
            own = read(index)
            if own.values.shape[1] != len(parts):
                raise InputError("it has another number of components than the first frame")
        moved = None if own.points is None else own.points[:, places]
        return Frame(own.values[:, parts], own.valid, moved, own.rows)

    timed = [values for name, values in series.labels.items() if is_time(name)]
    summary = first.summary()
    return FlowData(
        points[:, places],
        _layout(series, source),
        timed[0] if timed else list(range(len(series))),
        frame,
        first.coordinates,
        tuple(first.axis_names[k] for k in places),
        tuple("uvw"[(first.directions or ())[k]] for k in parts),
        first.radius,
        tuple(first.axes[k] in first.periodic for k in places),
        cells=cells,
        length_unit=first.length_unit,
        value_unit=first.value_unit,
        frame_names=[series.name(k) for k in range(len(series))] if len(series) > 1 else None,
        reading={name: summary[name] for name in ("format", "columns", "valid_rule")},
    )


@contextmanager
def about(source: Any, frame: str = "") -> Iterator[None]:
    """Put the names of the file and of the frame in front of any complaint about them."""
    try:
        yield
    except InputError as error:
        name = display_name(source) if isinstance(source, str | os.PathLike) else ""
        error.args = (": ".join(filter(None, [name, frame, str(error)])),)
        raise


def _along_axes(samples: Samples) -> tuple[list[int], list[int]]:
    """The coordinates that have a component along them; those components, and then the rest."""
    directions = list(samples.directions or ())
    places = [k for k, axis in enumerate(samples.axes) if axis in directions]
    if len(places) < len(samples.axes):
        extent = np.ptp(samples.points[samples.valid], axis=0) if samples.valid.any() else [0] * 3
        for axis, size in zip(samples.axes, extent, strict=False):
            if axis not in directions and size > 1e-4 * max(extent):
                raise InputError(
                    f"the samples spread along {'xyz'[axis]} but have no component along it; "
                    "name one in `columns`, or `select` one plane"
                )
    parts = [directions.index(samples.axes[k]) for k in places]
    return places, parts + [k for k in range(len(directions)) if k not in parts]


def _by_tables(series: Series) -> tuple[Array, Callable[[int], Frame]]:
    """The points and the reader of frames that each have a table of their own."""
    points = series.whole.points

    def read(index: int) -> Frame:
        own, first = series.samples(index), series.whole
        if own.points.shape != points.shape:
            raise InputError(
                f"it has {len(own.points):,} samples where the first frame has {len(points):,}; "
                "`select` it on its own"
            )
        if (own.length_unit, own.value_unit) != (first.length_unit, first.value_unit):
            raise InputError("it has other units than the first frame; convert them")
        same = np.array_equal(own.points, points, equal_nan=True)
        return Frame(own.values, own.valid, None if same else own.points)

    return points, read


def _by_rows(series: Series, rows: list[Index]) -> tuple[Array, Callable[[int], Frame]]:
    """The same for frames in one table. They share their points, unless these mostly differ."""
    whole = series.whole
    points, sites = whole.points[rows[0]], None
    if not all(np.array_equal(whole.points[each], points) for each in rows):
        group = group_equal(whole.points)
        if (
            finite_rows(whole.points).all()
            and group.max() < 2 * max(map(len, rows))
            and all(np.bincount(group[each]).max() == 1 for each in rows)
        ):
            points, sites = np.empty((group.max() + 1, points.shape[1])), group
            points[group] = whole.points

    def read(index: int) -> Frame:
        own, numbers = series.samples(index), rows[index]
        if sites is None:
            moved = None if np.array_equal(own.points, points) else own.points
            return Frame(own.values, own.valid, moved, numbers)
        at = np.full(len(points), -1)
        at[sites[numbers]] = numbers
        values = np.where(at[:, None] < 0, np.nan, whole.values[at])
        return Frame(values, whole.valid[at] & (at >= 0), None, at)

    return points, read


def _layout(series: Series, source: Any) -> Layout:
    samples, grid = series.whole, series.reading.table.grid
    sizes = dict(grid or {"row": len(samples.valid)})
    coordinates = {}
    if grid:
        for name, x in zip(samples.axis_names, samples.points.T, strict=True):
            attrs = {"units": samples.length_unit} if samples.length_unit else {}
            if samples.coordinates == "lonlat":
                attrs = {"units": "degrees_east" if name == "lon" else "degrees_north"}
            if samples.coordinates == "axisymmetric" and name in grid:
                name = "axial"
            coordinates[name] = _coordinate(x.reshape(*grid.values()), tuple(grid), name, attrs)
    elif is_dataframe(source) and source.index.nlevels == 1 and len(source) == sizes["row"]:
        coordinates["row"] = Variable(("row",), source.index.to_numpy(), {})
    if series.rows or len(series) == 1:
        return Layout(tuple(sizes), tuple(sizes.values()), (), coordinates, not grid)
    dim = next(iter(series.labels)) if len(series.labels) == 1 else "frame"
    for name, values in series.labels.items():
        if name not in (*sizes, *coordinates):
            coordinates[name] = Variable((dim,), np.array(values), {})
    return Layout((dim, *sizes), (len(series), *sizes.values()), (dim,), coordinates, not grid)


def _coordinate(x: Array, dims: tuple[str, ...], name: str, attrs: dict[str, str]) -> Variable:
    """A coordinate of a grid, on only those dimensions along which it varies."""
    varies = [dim == name or np.ptp(x, axis=k).max() > 0 for k, dim in enumerate(dims)]
    if name in dims:
        varies = [dim == name for dim in dims]
    kept = tuple(dim for dim, along in zip(dims, varies, strict=True) if along)
    return Variable(kept, np.array(x[tuple(slice(None) if v else 0 for v in varies)]), attrs)
