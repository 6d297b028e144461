"""Sorting, matching and grouping the rows of integer tables."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from mimetic_engine.arrays import Index
from mimetic_engine.linalg.sorting import number_rows


def find_rows(table: Index, rows: Index) -> Index:
    """Return the first row of `table` that equals each of `rows`, or −1."""
    ids, first = number_rows(np.concatenate([table, rows]))
    found = first[ids[len(table) :]]
    return np.where(found < len(table), found, -1)


def as_sets(rows: Index, width: int) -> Index:
    """Return the rows sorted, and padded in front with −1."""
    sets = np.full((len(rows), width), -1)
    columns = list(rows.T)
    for i, j in combinations(range(len(columns)), 2):  # numpy is slow to sort many short rows.
        columns[i], columns[j] = (
            np.minimum(columns[i], columns[j]),
            np.maximum(columns[i], columns[j]),
        )
    for i, column in enumerate(columns, width - len(columns)):
        sets[:, i] = column
    return sets


def grouped(labels: Index) -> Iterator[tuple[int, Index]]:
    """Yield each label, in ascending order, with the places where it stands."""
    order = np.argsort(labels, kind="stable")
    values, starts = np.unique(labels[order], return_index=True)
    return zip(values.tolist(), np.split(order, starts[1:]), strict=False)


def components(count: int, pairs: Index) -> Index:
    """Return, for each of `count` items, the lowest item that a chain of `pairs` joins it to."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(count, count))
    labels = connected_components(graph, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]
