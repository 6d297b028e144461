"""Gauss–Seidel sweeps for `δᵀ diag(upper) δ + diag(lower)`, without forming that matrix.

With `B = √upper · δ`, a sweep keeps `y = Bx` up to date, and needs only B's columns. On the edges
of a hexahedral grid they have four entries, where the matrix's rows have thirteen. As in `sweeps`,
parts that share no row of B run side by side, and a separator follows.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.linalg.amg.csr import Rows, less_row, rows_of, shares
from mimetic_engine.linalg.amg.gauss_seidel import MOST_PARTS, in_order
from mimetic_engine.linalg.jit.compiler import inlined, kernel
from mimetic_engine.linalg.jit.simd import entry, pointer, set_entry
from mimetic_engine.linalg.threads import map_threads


class FactoredSweeps:
    """For one column. The `fixed` unknowns stay zero, as do those with no diagonal."""

    def __init__(
        self, delta: sparse.csr_array, upper: Array, lower: Array | None, fixed: Mask
    ) -> None:
        self._height, size = delta.shape
        columns = rows_of(delta.T.tocsr())
        ranges = shares(columns.starts)
        count = min(len(ranges), MOST_PARTS)
        slabs = slabs_of(rows_of(delta), columns, count)
        roots, diagonal, parts = np.sqrt(upper), np.empty(size), np.empty(size, dtype=np.int8)
        map_threads(lambda own: _scale(columns, *own, roots, slabs, count, diagonal, parts), ranges)
        self.order, self._parts, self._separator = in_order(parts, count)
        lower = np.zeros(size) if lower is None else lower
        diagonal += lower
        inverse = np.divide(1, diagonal, out=np.zeros(size), where=(diagonal > 0) & ~fixed)
        self._system = self.order, columns, lower, inverse

    def down(self, b: Array) -> tuple[Array, Array]:
        """One forward sweep from x = 0. Gives x and its residual."""
        x, r, y = np.zeros(len(b)), np.empty(len(b)), np.zeros(self._height)
        self._forward(lambda first, last: _relax(self._system, first, last, 1, b, x, y))
        self._forward(lambda first, last: _residual(self._system, first, last, b, x, y, r))
        return x, r

    def up(self, b: Array, x: Array) -> None:
        """One backward sweep, in place."""
        y = np.zeros(self._height)
        self._forward(lambda first, last: _multiply(self._system, first, last, x, y))

        def backward(part: tuple[int, int]) -> None:
            _relax(self._system, part[1] - 1, part[0] - 1, -1, b, x, y)

        backward(self._separator)
        map_threads(backward, self._parts)

    def _forward(self, work: Callable[[int, int], None]) -> None:
        map_threads(lambda part: work(*part), self._parts)
        work(*self._separator)


def slabs_of(rows: Rows, columns: Rows, count: int) -> Index:
    """Cut a matrix's rows into `count` equal stretches of a breadth-first search."""
    size = len(rows.starts) - 1
    slabs = np.full(size, -1, dtype=np.int8)
    if count > 1:
        _search(rows, columns, count, np.empty(size, np.int32), slabs)
    return np.where(slabs < 0, np.int8(count - 1), slabs)


@kernel
def _search(rows: Rows, columns: Rows, count: int, queue: Index, slabs: Index) -> None:
    """Rows that share a column are neighbours. Those of the last slab keep their −1."""
    size, root, head, tail = len(slabs), 0, 0, 0
    starts, others = pointer(columns.starts, 0), pointer(columns.columns, 0)
    slab, waiting = pointer(slabs, 0), pointer(queue, 0)
    while tail * count < size * (count - 1):
        if head == tail:
            while slab[root] >= 0:
                root += 1
            slab[root], waiting[tail], tail = tail * count // size, root, tail + 1
        i, head = waiting[head], head + 1
        for at in range(rows.starts[i], rows.starts[i + 1]):
            j = entry(rows.columns, at)
            for other in range(starts[j], starts[j + 1]):
                if slab[others[other]] < 0:
                    slab[others[other]] = tail * count // size
                    waiting[tail], tail = others[other], tail + 1


@kernel
def _scale(
    columns: Rows,
    first: int,
    last: int,
    roots: Array,
    slabs: Index,
    count: int,
    diagonal: Array,
    parts: Index,
) -> None:
    """Turn δ's columns into B's. One that meets two slabs goes into part `count`."""
    for i in range(first, last):
        total, least, most = 0.0, count, 0
        for at in range(columns.starts[i], columns.starts[i + 1]):
            row = columns.columns[at]
            columns.values[at] *= roots[row]
            total += columns.values[at] ** 2
            least, most = min(least, slabs[row]), max(most, slabs[row])
        diagonal[i], parts[i] = total, least if least == most else count


@inlined
def _add_column(columns: Rows, i: int, factor: float, y: Array) -> None:
    rows, values = pointer(columns.columns, 0), pointer(columns.values, 0)
    at, end = entry(columns.starts, i), entry(columns.starts, i + 1)
    while at + 1 < end:
        set_entry(y, rows[at], entry(y, rows[at]) + factor * values[at])
        set_entry(y, rows[at + 1], entry(y, rows[at + 1]) + factor * values[at + 1])
        at += 2
    if at < end:
        set_entry(y, rows[at], entry(y, rows[at]) + factor * values[at])


@kernel
def _relax(system: tuple, start: int, stop: int, step: int, b: Array, x: Array, y: Array) -> None:
    order, columns, lower, inverse = system
    for turn in range(start, stop, step):
        i = entry(order, turn)
        left = less_row(entry(b, i) - entry(lower, i) * entry(x, i), columns, i, y)
        change = left * entry(inverse, i)
        set_entry(x, i, entry(x, i) + change)
        _add_column(columns, i, change, y)


@kernel
def _residual(system: tuple, first: int, last: int, b: Array, x: Array, y: Array, r: Array) -> None:
    order, columns, lower, inverse = system
    for turn in range(first, last):
        i = entry(order, turn)
        left = less_row(entry(b, i) - entry(lower, i) * entry(x, i), columns, i, y)
        set_entry(r, i, left if entry(inverse, i) else 0.0)


@kernel
def _multiply(system: tuple, first: int, last: int, x: Array, y: Array) -> None:
    """`y += Bx`, once x is zero where it must be."""
    order, columns, _, inverse = system
    for turn in range(first, last):
        i = entry(order, turn)
        if not entry(inverse, i):
            set_entry(x, i, 0.0)
        _add_column(columns, i, entry(x, i), y)
