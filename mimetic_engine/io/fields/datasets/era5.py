"""ERA5's final and preliminary data as one record.

A download that spans both has a dimension `expver`. Each time has its values under 1, which is
ERA5, or under 5, which is the preliminary ERA5T, and fill values under the other.
"""

from dataclasses import replace

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.io.fields.datasets.packing import STORAGE
from mimetic_engine.io.fields.datasets.stored import Dataset, Key, Stored

VERSIONS = "expver"


def with_versions_joined(dataset: Dataset) -> Dataset:
    """Return the dataset without the dimension `expver`. ERA5's values come before ERA5T's."""

    def joined(variable: Stored) -> Stored:
        numbers = dataset.named(VERSIONS, variable)
        if VERSIONS not in variable.dims or len(variable.dims) < 3 or not variable.numeric:
            return variable
        if numbers is None or sorted(np.ravel(numbers.whole()).tolist()) != [1, 5]:
            return variable
        final, early = (variable.at({VERSIONS: int(k)}) for k in np.argsort(numbers.whole()))

        def read(key: Key) -> Array:
            values = final.numbers(key)
            absent = np.isnan(values)
            return np.where(absent, early.numbers(key), values) if absent.any() else values

        attrs = {name: value for name, value in variable.attrs.items() if name not in STORAGE}
        return replace(final, read=read, attrs=attrs)

    if not any(VERSIONS in each.dims for each in dataset.variables):
        return dataset
    return replace(dataset, variables=[joined(each) for each in dataset.variables])
