"""Sorting, matching and grouping the rows of integer tables."""

from collections.abc import Iterator

import numpy as np

from mimetic_engine.arrays import Index


def number_rows(rows: Index) -> tuple[Index, Index]:
    """Return a number for each row, shared by equal rows, and the first row with each number.

    Entries are −1 or more.
    """
    key, size = np.zeros(len(rows), np.int64), 1
    base = int(rows.max(initial=0)) + 2
    for column in rows.T:
        if size * base >= 2**62:
            key, size = np.unique(key, return_inverse=True)[1], len(rows)
        key, size = key * base + column + 1, size * base
    _, first, ids = np.unique(key, return_index=True, return_inverse=True)
    return ids, first


def find_rows(table: Index, rows: Index) -> Index:
    """Return the first row of `table` that equals each of `rows`, or −1."""
    ids, first = number_rows(np.concatenate([table, rows]))
    found = first[ids[len(table) :]]
    return np.where(found < len(table), found, -1)


def as_sets(rows: Index, width: int) -> Index:
    """Return the rows sorted, and padded in front with −1."""
    sets = np.full((len(rows), width), -1)
    sets[:, width - rows.shape[1] :] = np.sort(rows, axis=1)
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
