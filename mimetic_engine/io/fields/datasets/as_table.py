"""Arrays that are a table in all but form: a lone array of rows, or columns of one length."""

from dataclasses import replace

import numpy as np

from mimetic_engine.errors import InputError
from mimetic_engine.io.claims import check_claim
from mimetic_engine.io.fields.datasets.frames import labels
from mimetic_engine.io.fields.datasets.roles import is_time, split, unit_of
from mimetic_engine.io.fields.datasets.stored import ALL, Dataset, Stored
from mimetic_engine.io.fields.names import with_unit
from mimetic_engine.io.fields.table import Table, check_size


def simplified(dataset: Dataset) -> Dataset | Table:
    """Return a table if the arrays make one, and otherwise the dataset that they are read as."""
    arrays = [each for each in dataset.variables if each.numeric and each.size > 1]
    if not arrays:
        raise InputError("there are no arrays of real numbers; save them with dtype=float")
    plain = not any(any(each.dims) for each in arrays)
    if plain and len(arrays) == 1:
        return _lone(dataset, arrays[0])
    columns = [each.squeezed() for each in dataset.variables if each.size > 1]
    times = [each for each in columns if len(each.shape) == 1 and is_time(each)]
    if times:  # Points that each have a time are a table, whose rows are sorted into frames.
        columns = [
            part
            for each in columns
            for part in (each.shape[0] == times[0].size > 3 and split(each)) or [each]
        ]
    elif not plain:
        return dataset
    kinds = {(each.dims, each.shape) for each in columns if each.numeric}
    if len(kinds) > 1 or len(shape := kinds.pop()[1]) > 1:
        return dataset
    columns = [each for each in columns if each.shape == shape]
    check_size(shape[0], len(columns))
    _check_claim(shape[0], len(columns), columns[0])
    data, texts = np.full((shape[0], len(columns)), np.nan), {}
    for j, each in enumerate(columns):
        if each.numeric and " since " not in each.text("units"):
            data[:, j] = each.numbers((ALL,))
        else:
            texts[j] = np.array([str(label) for label in labels(each.whole(), each.attrs)])
    return Table(dataset.format, data, tuple(map(_heading, columns)), texts=texts)


def _check_claim(rows: int, columns: int, source: Stored) -> None:
    """A wide table counts as one sample for every eight values."""
    check_claim(rows * max(columns, 8) // 8, "samples", source.file_size)


def _heading(column: Stored) -> str:
    unit = None if " since " in column.text("units") else unit_of(column)
    return with_unit(column.base, unit)


def _lone(dataset: Dataset, array: Stored) -> Dataset | Table:
    shape = array.shape
    if len(shape) not in (2, 3, 4):
        raise InputError(
            f"an array of shape {shape} is not a table; save one row for each sample, with its "
            "coordinates and then its values"
        )
    if shape[0] <= 8 < shape[-1] and (len(shape) == 2 or shape[0] > 1):
        array = array.transposed([*range(1, len(shape)), 0])
    width = array.shape[-1]
    if len(shape) > 2 and width in (2, len(shape) - 1):
        parts = [replace(each, name=name) for name, each in zip("uvw", split(array), strict=False)]
        return replace(dataset, variables=parts)
    check_size(array.size // width, width)
    _check_claim(array.size // width, width, array)
    return Table(dataset.format, array.numbers((ALL,) * len(shape)).reshape(-1, width))
