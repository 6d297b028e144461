"""Compression by gathering (CF conventions, section 8.2), which lists only the points in use."""

from dataclasses import replace

import numpy as np

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.datasets.stored import Dataset, Key, Stored
from mimetic_engine.io.fields.table import quoted


def with_gathered_coordinates(dataset: Dataset) -> Dataset:
    """Return the dataset with the coordinates of each gathered dimension given at its points."""
    variables = list(dataset.variables)
    for index in dataset.variables:
        lines = [dataset.named(name, index) for name in index.text("compress").split()]
        axes = [each for each in lines if each is not None and len(each.shape) == 1]
        if len(index.shape) != 1 or not axes or len(axes) != len(lines):
            continue
        variables += [_at_points(index, axes, position) for position in range(len(axes))]
    return replace(dataset, variables=variables)


def _at_points(index: Stored, axes: list[Stored], position: int) -> Stored:
    def read(key: Key) -> object:
        try:
            places = np.unravel_index(index.read(key), [each.size for each in axes])
        except (ValueError, TypeError):
            raise InputError(
                f"{quoted(index.name)} lists points that are not on the grid that its "
                "`compress` names; the file is corrupt"
            ) from None
        return np.asarray(axes[position].read((slice(None),)))[places[position]]

    return replace(index, name=axes[position].name, read=read, attrs=axes[position].attrs)
