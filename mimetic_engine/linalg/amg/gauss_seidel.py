"""Gauss–Seidel sweeps on threads.

The rows are cut into parts that no entry joins, and a separator. Sweeping the parts side by side
and then the separator is plain Gauss–Seidel, in that order of the rows.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.amg.csr import Rows, less_row, rows_of, shares
from mimetic_engine.linalg.jit.compiler import kernel
from mimetic_engine.linalg.jit.simd import entry, pointer, set_entry
from mimetic_engine.linalg.threads import map_threads

# With more parts, the separator takes longer than they do.
MOST_PARTS = 6


def parts_of(matrix: Rows, count: int) -> Index:
    """Each row's part, from 0 to `count − 1`; or `count` for the separator."""
    size = len(matrix.starts) - 1
    parts, slabs = np.zeros(size, dtype=np.int8), np.full(size, -1, dtype=np.int8)
    if count > 1:
        _cut_into_slabs(matrix, count, np.empty(size + 1, np.int32), slabs)
        map_threads(lambda own: _separate(matrix, *own, slabs, count, parts), shares(matrix.starts))
    return parts


def in_order(parts: Index, count: int) -> tuple[Index, list[tuple[int, int]], tuple[int, int]]:
    """The rows sorted by part, each part's range in that order, and the separator's."""
    ends = np.cumsum(np.bincount(parts, minlength=count + 1)).tolist()
    *ranges, separator = pairwise([0, *ends])
    return np.argsort(parts, kind="stable").astype(np.int32), ranges, separator


class Sweeps:
    """For a symmetric matrix, and one column or `lanes.ROW`. Rows with no diagonal stay zero."""

    def __init__(self, matrix: sparse.sparray) -> None:
        rows, size = rows_of(matrix), matrix.shape[0]
        ranges = shares(rows.starts)
        count = min(len(ranges), MOST_PARTS)
        self.order, self._parts, self._separator = in_order(parts_of(rows, count), count)

        rank, starts = np.empty(size, np.int32), np.zeros((2, size + 1), dtype=np.int64)
        rank[self.order] = np.arange(size, dtype=np.int32)
        map_threads(lambda own: _count_sides(rows, *own, rank, starts), ranges)
        np.cumsum(starts, axis=1, out=starts)
        lower, upper = (Rows(s, np.empty(s[-1], np.int32), np.empty(s[-1])) for s in starts)
        inverse = np.zeros(size)
        map_threads(lambda own: _split(rows, *own, rank, lower, upper, inverse), ranges)
        self._split = self.order, lower, upper, inverse

    def down(self, b: Array) -> tuple[Array, Array]:
        """One forward sweep from x = 0. Gives x and its residual."""
        x, r = np.empty(b.shape), np.empty(b.shape)
        map_threads(lambda part: _forward(self._split, *part, b, x), self._parts)
        _forward(self._split, *self._separator, b, x)
        map_threads(lambda part: _residual(self._split, *part, x, r), self._parts)
        _residual(self._split, *self._separator, x, r)
        return x, r

    def up(self, b: Array, x: Array) -> None:
        """One backward sweep, in place."""
        _backward(self._split, *self._separator, b, x)
        map_threads(lambda part: _backward(self._split, *part, b, x), self._parts)


@kernel
def _cut_into_slabs(matrix: Rows, count: int, queue: Index, slabs: Index) -> None:
    """Number equal stretches of a breadth-first search; `slabs` comes filled with −1."""
    size, head, tail = len(slabs), 0, 0
    columns, slab, waiting = pointer(matrix.columns, 0), pointer(slabs, 0), pointer(queue, 0)
    for root in range(size):
        if slab[root] < 0:
            slab[root], waiting[tail], tail = 0, root, tail + 1
        while head < tail and tail * count < size * (count - 1):
            i, head = waiting[head], head + 1
            for at in range(matrix.starts[i], matrix.starts[i + 1]):
                if slab[columns[at]] < 0:
                    slab[columns[at]] = tail * count // size
                    waiting[tail], tail = columns[at], tail + 1
        if tail * count >= size * (count - 1):
            break
    for i in range(size):
        if slab[i] < 0:
            slab[i] = count - 1


@kernel
def _separate(matrix: Rows, first: int, last: int, slabs: Index, count: int, parts: Index) -> None:
    """A row that touches a later slab goes into the separator, which is part `count`."""
    columns, slab = pointer(matrix.columns, 0), pointer(slabs, 0)
    for i in range(first, last):
        later = False
        for at in range(matrix.starts[i], matrix.starts[i + 1]):
            later |= slab[columns[at]] > slab[i]
        parts[i] = count if later else slab[i]


@kernel
def _count_sides(matrix: Rows, first: int, last: int, ranks: Index, lengths: Index) -> None:
    columns, rank = pointer(matrix.columns, 0), pointer(ranks, 0)
    for i in range(first, last):
        earlier = later = 0
        for at in range(matrix.starts[i], matrix.starts[i + 1]):
            earlier += rank[columns[at]] < rank[i]
            later += rank[columns[at]] > rank[i]
        lengths[0, rank[i] + 1], lengths[1, rank[i] + 1] = earlier, later


@kernel
def _split(
    matrix: Rows, first: int, last: int, ranks: Index, lower: Rows, upper: Rows, inverse: Array
) -> None:
    """Copy each row to its turn in the two triangles; the columns keep their numbers."""
    columns, values, rank = pointer(matrix.columns, 0), pointer(matrix.values, 0), pointer(ranks, 0)
    for i in range(first, last):
        below, above = np.uint64(lower.starts[rank[i]]), np.uint64(upper.starts[rank[i]])
        for at in range(matrix.starts[i], matrix.starts[i + 1]):
            if rank[columns[at]] < rank[i]:
                lower.columns[below], lower.values[below] = columns[at], values[at]
                below += np.uint64(1)
            elif columns[at] != i:
                upper.columns[above], upper.values[above] = columns[at], values[at]
                above += np.uint64(1)
            elif values[at] > 0:
                inverse[rank[i]] = 1 / values[at]


@kernel
def _forward(split: tuple, first: int, last: int, b: Array, x: Array) -> None:
    order, lower, _, inverse = split
    for turn in range(first, last):
        i = entry(order, turn)
        set_entry(x, i, less_row(entry(b, i), lower, turn, x) * entry(inverse, turn))


@kernel
def _residual(split: tuple, first: int, last: int, x: Array, r: Array) -> None:
    """After a forward sweep from zero, only the upper triangle leaves anything."""
    order, _, upper, _ = split
    for turn in range(first, last):
        i = entry(order, turn)
        set_entry(r, i, less_row(0.0 * entry(x, i), upper, turn, x))


@kernel
def _backward(split: tuple, first: int, last: int, b: Array, x: Array) -> None:
    order, lower, upper, inverse = split
    for turn in range(last - 1, first - 1, -1):
        i = entry(order, turn)
        total = less_row(less_row(entry(b, i), lower, turn, x), upper, turn, x)
        set_entry(x, i, total * entry(inverse, turn))
