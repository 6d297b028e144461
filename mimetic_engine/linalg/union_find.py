"""Connected components by union–find, for graphs whose links come in regular bunches."""

import numpy as np

from mimetic_engine.arrays import Index
from mimetic_engine.linalg.jit.compiler import inlined, kernel


def components(count: int, starts: Index, rows: Index, table: Index) -> Index:
    """Label `count` nodes by their components, in the order of those components' first nodes.

    `starts` and `rows` are `(2, bunch)`. Bunch b links node `starts[0, b] + table[rows[0, b], i]`
    to node `starts[1, b] + table[rows[1, b], i]`, for each i.
    """
    labels = np.arange(count, dtype=np.int32)
    _unite(labels, *(np.ascontiguousarray(each, np.int64) for each in (starts, rows, table)))
    return labels


@inlined
def _root(parents: Index, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _unite(parents: Index, starts: Index, rows: Index, table: Index) -> None:
    """Turn `parents`, which come as the nodes' own numbers, into the labels."""
    for bunch in range(starts.shape[1]):
        for i in range(table.shape[1]):
            left = _root(parents, starts[0, bunch] + table[rows[0, bunch], i])
            right = _root(parents, starts[1, bunch] + table[rows[1, bunch], i])
            parents[max(left, right)] = min(left, right)
    found = 0
    for node in range(len(parents)):  # A parent comes before its children.
        first = parents[node] == node
        parents[node] = found if first else parents[parents[node]]
        found += first
