"""Opening a flow from any source."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.component_files import component_sets, table_of_components
from mimetic_engine.io.fields.datasets.flow import dataset_flow, dataset_layout
from mimetic_engine.io.fields.datasets.stored import Dataset
from mimetic_engine.io.fields.file_series import file_series, only_match
from mimetic_engine.io.fields.flow_data import FlowData, Frame, Layout, ReadOptions
from mimetic_engine.io.fields.interpretation import check_options
from mimetic_engine.io.fields.sources import Source, is_path, resolved
from mimetic_engine.io.fields.table_flow import about, table_flow
from mimetic_engine.io.paths import NamedPath, display_name


def open_flow(source: Any, options: ReadOptions | None = None) -> FlowData:
    """Open a flow. Its frames are read later, one at a time.

    Args:
        source: A path; several, one for each component or for each frame; a mapping of arrays;
            an xarray Dataset, or a DataArray of vectors; or a pandas DataFrame. A file is known
            by its contents, and may be in a gzip or zip archive.
        options: How to read it.

    Raises:
        InputError: If the source or an option cannot be used. The message names the file.
    """
    options = options or ReadOptions()
    flow, units = open_resolved(resolved(source), options), options.units or {}
    if "length" in units and flow.coordinates == "lonlat":
        raise InputError(
            "`units` gives a length, but the samples lie on longitude and latitude, in degrees; "
            "leave it out, and give the sphere's `radius` in metres",
            "/samples/units",
        )
    # A result keeps the input's own coordinates, with their attributes.
    coordinates = {
        name: own._replace(attrs={**own.attrs, "units": units["length"]})
        if "length" in units
        and not set(own.dims) & set(flow.layout.frame_dims)
        and _is_position(own.values, flow.points)
        else own
        for name, own in flow.layout.coordinates.items()
    }
    return replace(
        flow,
        layout=replace(flow.layout, coordinates=coordinates),
        length_unit=units.get("length", flow.length_unit),
        value_unit=units.get("value", flow.value_unit),
    )


def _is_position(values: Array, points: Array) -> bool:
    """Tell whether a coordinate has the values of one of the points' axes."""
    return values.dtype.kind in "fiu" and any(
        np.array_equal(np.unique(values), np.unique(axis), equal_nan=True) for axis in points.T
    )


def open_resolved(source: Source, options: ReadOptions, scalar: bool = False) -> FlowData:
    """Open a source whose kind is known. With `scalar`, open the one scalar of labelled arrays."""
    check_options(options)
    if isinstance(source.content, list):
        with about(source.name):
            return _several(source.content, source.depth, options, scalar)
    if isinstance(source.content, Dataset):
        with about(source.name):
            flow = dataset_flow(source.content, options, scalar)
    elif is_path(source.content):
        return table_flow(source.content, options)
    else:
        with about(source.name):
            flow = table_flow(source.content, options)

    def frame(index: int) -> Frame:
        with about(source.name):
            return flow.frame(index)

    return replace(flow, frame=frame)


def _several(items: Sequence[Any], depth: int, options: ReadOptions, scalar: bool) -> FlowData:
    """Files that hold the components, or the frames, or both."""
    sets = component_sets(items, depth, options)
    groups = sets.groups if sets else [[item] for item in items]
    names = [
        " + ".join(display_name(each) if is_path(each) else f"item {k}" for each in group)
        for k, group in enumerate(groups)
    ]

    def source(index: int) -> Source:
        if sets is None:
            return resolved(items[index], depth)
        return Source(sets.merged(index), NamedPath("", names[index]))

    def open_one(index: int) -> FlowData:
        return open_resolved(source(index), options, scalar)

    def outline(index: int) -> Layout | FlowData:
        found = source(index)
        if isinstance(found.content, Dataset):
            return dataset_layout(found.content, options, scalar)
        return open_resolved(found, options, scalar)

    try:
        if options.select and (alone := only_match(open_one, len(groups))) is not None:
            return alone
        return open_one(0) if len(groups) == 1 else file_series(open_one, outline, names)
    except InputError:
        if sets is not None or (table := table_of_components(items, depth)) is None:
            raise
    return table_flow(table, options)
