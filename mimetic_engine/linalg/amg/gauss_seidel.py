"""Gauss–Seidel sweeps on threads.

The rows are cut into parts that no entry joins, and a separator. Sweeping the parts side by side
and then the separator is plain Gauss–Seidel, in that order of the rows.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.amg.csr import Csr, row_ranges, rows_of, subtract_row
from mimetic_engine.linalg.jit.compiler import kernel
from mimetic_engine.linalg.jit.simd import entry, pointer, set_entry
from mimetic_engine.linalg.threads import map_threads

# With more parts, the separator takes longer than they do.
MOST_PARTS = 6


def partition(matrix: Csr, count: int) -> Index:
    """Return each row's part, from 0 to `count − 1`, or `count` for the separator."""
    size = len(matrix.starts) - 1
    parts, subdomains = np.zeros(size, dtype=np.int8), np.full(size, -1, dtype=np.int8)
    if count > 1:
        _breadth_first(matrix, count, np.empty(size + 1, np.int32), subdomains)
        map_threads(
            lambda own: _separate(matrix, *own, subdomains, count, parts), row_ranges(matrix.starts)
        )
    return parts


def order_by_part(parts: Index, count: int) -> tuple[Index, list[tuple[int, int]], tuple[int, int]]:
    """Return the rows sorted by part, each part's range in that order, and the separator's."""
    ends = np.cumsum(np.bincount(parts, minlength=count + 1)).tolist()
    *ranges, separator = pairwise([0, *ends])
    return np.argsort(parts, kind="stable").astype(np.int32), ranges, separator


class GaussSeidel:
    """The Gauss–Seidel smoother of a symmetric matrix.

    It takes a vector, or an array with `simd.ROW` columns. Rows with no diagonal stay zero.
    """

    def __init__(self, matrix: sparse.sparray) -> None:
        rows, size = rows_of(matrix), matrix.shape[0]
        ranges = row_ranges(rows.starts)
        count = min(len(ranges), MOST_PARTS)
        self.order, self._parts, self._separator = order_by_part(partition(rows, count), count)

        position, starts = np.empty(size, np.int32), np.zeros((2, size + 1), dtype=np.int64)
        position[self.order] = np.arange(size, dtype=np.int32)
        map_threads(lambda own: _count_triangles(rows, *own, position, starts), ranges)
        np.cumsum(starts, axis=1, out=starts)
        lower, upper = (Csr(s, np.empty(s[-1], np.int32), np.empty(s[-1])) for s in starts)
        inverse = np.zeros(size)
        map_threads(lambda own: _split(rows, *own, position, lower, upper, inverse), ranges)
        self._split = self.order, lower, upper, inverse

    def presmooth(self, b: Array) -> tuple[Array, Array]:
        """Sweep forward once from x = 0, and return x and its residual."""
        x, r = np.empty(b.shape), np.empty(b.shape)
        map_threads(lambda part: _forward(self._split, *part, b, x), self._parts)
        _forward(self._split, *self._separator, b, x)
        map_threads(lambda part: _residual(self._split, *part, x, r), self._parts)
        _residual(self._split, *self._separator, x, r)
        return x, r

    def postsmooth(self, b: Array, x: Array) -> None:
        """Sweep backward once, changing x in place."""
        _backward(self._split, *self._separator, b, x)
        map_threads(lambda part: _backward(self._split, *part, b, x), self._parts)


@kernel
def _breadth_first(matrix: Csr, count: int, queue: Index, subdomains: Index) -> None:
    """Number `count` equal stretches of a breadth-first search in `subdomains`, given as −1."""
    size, head, tail = len(subdomains), 0, 0
    columns, subdomain, waiting = (
        pointer(matrix.columns, 0),
        pointer(subdomains, 0),
        pointer(queue, 0),
    )
    for root in range(size):
        if subdomain[root] < 0:
            subdomain[root], waiting[tail], tail = 0, root, tail + 1
        while head < tail and tail * count < size * (count - 1):
            i, head = waiting[head], head + 1
            for at in range(matrix.starts[i], matrix.starts[i + 1]):
                if subdomain[columns[at]] < 0:
                    subdomain[columns[at]] = tail * count // size
                    waiting[tail], tail = columns[at], tail + 1
        if tail * count >= size * (count - 1):
            break
    for i in range(size):
        if subdomain[i] < 0:
            subdomain[i] = count - 1


@kernel
def _separate(
    matrix: Csr, first: int, last: int, subdomains: Index, count: int, parts: Index
) -> None:
    """Fill `parts`. A row that touches a later subdomain goes to the separator, part `count`."""
    columns, subdomain = pointer(matrix.columns, 0), pointer(subdomains, 0)
    for i in range(first, last):
        later = False
        for at in range(matrix.starts[i], matrix.starts[i + 1]):
            later |= subdomain[columns[at]] > subdomain[i]
        parts[i] = count if later else subdomain[i]


@kernel
def _count_triangles(matrix: Csr, first: int, last: int, positions: Index, lengths: Index) -> None:
    """Count each row's entries in the lower and the upper triangle of the reordered matrix."""
    columns, position = pointer(matrix.columns, 0), pointer(positions, 0)
    for i in range(first, last):
        earlier = later = 0
        for at in range(matrix.starts[i], matrix.starts[i + 1]):
            earlier += position[columns[at]] < position[i]
            later += position[columns[at]] > position[i]
        lengths[0, position[i] + 1], lengths[1, position[i] + 1] = earlier, later


@kernel
def _split(
    matrix: Csr, first: int, last: int, positions: Index, lower: Csr, upper: Csr, inverse: Array
) -> None:
    """Copy each row to its position in the two triangles; the columns keep their numbers."""
    columns, values, position = (
        pointer(matrix.columns, 0),
        pointer(matrix.values, 0),
        pointer(positions, 0),
    )
    for i in range(first, last):
        below, above = np.uint64(lower.starts[position[i]]), np.uint64(upper.starts[position[i]])
        for at in range(matrix.starts[i], matrix.starts[i + 1]):
            if position[columns[at]] < position[i]:
                lower.columns[below], lower.values[below] = columns[at], values[at]
                below += np.uint64(1)
            elif columns[at] != i:
                upper.columns[above], upper.values[above] = columns[at], values[at]
                above += np.uint64(1)
            elif values[at] > 0:
                inverse[position[i]] = 1 / values[at]


@kernel
def _forward(split: tuple, first: int, last: int, b: Array, x: Array) -> None:
    """Sweep forward from x = 0 over positions `first` to `last − 1`."""
    order, lower, _, inverse = split
    for position in range(first, last):
        i = entry(order, position)
        set_entry(x, i, subtract_row(entry(b, i), lower, position, x) * entry(inverse, position))


@kernel
def _residual(split: tuple, first: int, last: int, x: Array, r: Array) -> None:
    """Write the residual after a forward sweep from zero, which only the upper triangle leaves."""
    order, _, upper, _ = split
    for position in range(first, last):
        i = entry(order, position)
        set_entry(r, i, subtract_row(0.0 * entry(x, i), upper, position, x))


@kernel
def _backward(split: tuple, first: int, last: int, b: Array, x: Array) -> None:
    """Sweep backward over positions `last − 1` down to `first`."""
    order, lower, upper, inverse = split
    for position in range(last - 1, first - 1, -1):
        i = entry(order, position)
        total = subtract_row(subtract_row(entry(b, i), lower, position, x), upper, position, x)
        set_entry(x, i, total * entry(inverse, position))
