"""Files that each hold a part of a field: one of its components, or its grid."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.datasets.as_table import simplified
from mimetic_engine.io.fields.datasets.components import velocity_names
from mimetic_engine.io.fields.datasets.stored import Dataset, listed
from mimetic_engine.io.fields.flow_data import ReadOptions
from mimetic_engine.io.fields.formats import open_tables
from mimetic_engine.io.fields.series import Series
from mimetic_engine.io.fields.sources import is_path, resolved
from mimetic_engine.io.fields.table import Table
from mimetic_engine.io.paths import display_name

_MOST_SHARED = 8


@dataclass(frozen=True)
class ComponentSets:
    """Files sorted into the sets that are read as one.

    Attributes:
        groups: For each stretch of time, the file of each component.
        shared: The files with no component, such as a model's grid, which serve every group.
        depth: The number of archives that the files lie in.
    """

    groups: Sequence[Sequence[Any]]
    shared: Sequence[Dataset]
    depth: int

    def merged(self, index: int) -> Dataset | Table:
        """Open the files of one group as one dataset."""
        parts = [resolved(each, self.depth, simplify=False).content for each in self.groups[index]]
        if not all(isinstance(each, Dataset) for each in parts):
            raise InputError(f"{listed(map(_name, self.groups[index]))} are not all of one format")
        parts += self.shared
        variables = [
            replace(each, origin=origin)
            for origin, part in enumerate(parts)
            for each in part.variables
        ]
        attrs = {name: value for part in parts[::-1] for name, value in part.attrs.items()}
        return simplified(replace(parts[0], variables=variables, attrs=attrs))


def component_sets(items: Sequence[Any], depth: int, options: ReadOptions) -> ComponentSets | None:
    """Sort files of labelled arrays by the components that they hold; None if each has them all."""
    given = options.columns.values() if isinstance(options.columns, Mapping) else options.columns
    asked = {*(given or ()), options.field}

    def look(item: Any) -> tuple[frozenset[str] | None, Any]:
        try:
            dataset = resolved(item, depth, simplify=False).content
        except InputError:
            return None, None
        if not isinstance(dataset, Dataset):
            return None, dataset
        named = {each.name for each in dataset.variables if each.name in asked and each.dims[1:]}
        return velocity_names(dataset) | named, dataset

    ends = [look(items[index])[0] for index in sorted({0, 1, len(items) - 1})]
    if len(set(ends) - {None}) < 2 and not any(names and len(names) == 1 for names in ends):
        return None
    kinds: list[tuple[set[str], list[int]]] = []
    shared, bad = [], []
    for index, item in enumerate(items):
        names, dataset = look(item)
        if names is None:
            bad.append(index)
        elif not names:
            shared.append(dataset)
            if len(shared) > _MOST_SHARED:
                return None
        elif kind := next((kind for kind in kinds if kind[0] & names), None):
            kind[1].append(index)
        else:
            kinds.append((set(names), [index]))
    if not kinds or (len(kinds) == 1 and not shared and len(items) - len(bad) > 1):
        return None
    for index in bad:  # A damaged file goes with those that are named like it.
        alike = [kind for _, kind in kinds if _stem(items[kind[0]]) == _stem(items[index])]
        if not alike:
            resolved(items[index], depth)
            raise InputError(f"{_name(items[index])} is of another kind than the other files")
        min(alike, key=len).append(index)
    if len({len(indices) for _, indices in kinds}) > 1:
        counts = ", ".join(f"{len(indices)} with {min(names)}" for names, indices in kinds)
        raise InputError(f"the files do not pair up: there are {counts}; give as many of each")
    groups = zip(*(sorted(indices) for _, indices in kinds), strict=True)
    paired = [[items[index] for index in group] for group in groups]
    return ComponentSets(paired, shared, depth)


def _name(item: Any) -> str:
    return display_name(item) if is_path(item) else "an item"


def _stem(item: Any) -> str:
    return re.sub(r"\d+", "", _name(item))


def table_of_components(items: Sequence[Any], depth: int) -> Table | None:
    """Join two or three tables that each hold one value at the same points, if these do."""
    if len(items) > 3:
        return None
    try:
        sources = [resolved(item, depth).content for item in items]
        if any(isinstance(each, Dataset | list) for each in sources):
            return None
        parts = [Series(open_tables(each), ReadOptions(), True).whole for each in sources]
    except InputError:
        return None
    first, names = parts[0], [each.component_names[0] for each in parts]
    if len(set(names)) < len(names):
        return None
    if not all(np.array_equal(each.points, first.points) for each in parts):
        raise InputError(f"the components in {listed(map(_name, items))} lie at different points")
    values = [np.where(each.valid[:, None], each.values, np.nan) for each in parts]
    units = [first.length_unit] * len(first.axes) + [each.value_unit for each in parts]
    headings = [
        f"{name} [{unit}]" if unit else name
        for name, unit in zip((*first.coordinate_names, *names), units, strict=True)
    ]
    return Table(first.format, np.hstack([first.points, *values]), tuple(headings))
