"""Gauss–Seidel sweeps for `δᵀ diag(upper) δ + diag(lower)`, without forming that matrix.

With `B = √upper · δ`, a sweep keeps `y = Bx` up to date, and needs only B's columns. On the edges
of a hexahedral grid they have four entries, where the matrix's rows have thirteen. As in
`gauss_seidel`, parts that share no row of B run side by side, and a separator follows.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.linalg.amg.csr import Csr, row_ranges, rows_of, subtract_row
from mimetic_engine.linalg.amg.gauss_seidel import MOST_PARTS, order_by_part
from mimetic_engine.linalg.jit.compiler import inlined, kernel
from mimetic_engine.linalg.jit.simd import entry, pointer, set_entry
from mimetic_engine.linalg.threads import map_threads


class FactoredGaussSeidel:
    """The smoother, for one vector. `fixed` unknowns stay zero, as do those with no diagonal."""

    def __init__(
        self, delta: sparse.csr_array, upper: Array, lower: Array | None, fixed: Mask
    ) -> None:
        self._height, size = delta.shape
        columns = rows_of(delta.T.tocsr())
        ranges = row_ranges(columns.starts)
        count = min(len(ranges), MOST_PARTS)
        subdomains = subdomains_of(rows_of(delta), columns, count)
        roots, diagonal, parts = np.sqrt(upper), np.empty(size), np.empty(size, dtype=np.int8)
        map_threads(
            lambda own: _scale(columns, *own, roots, subdomains, count, diagonal, parts), ranges
        )
        self.order, self._parts, self._separator = order_by_part(parts, count)
        lower = np.zeros(size) if lower is None else lower
        diagonal += lower
        inverse = np.divide(1, diagonal, out=np.zeros(size), where=(diagonal > 0) & ~fixed)
        self._system = self.order, columns, lower, inverse

    def presmooth(self, b: Array) -> tuple[Array, Array]:
        """Sweep forward once from x = 0, and return x and its residual."""
        x, r, y = np.zeros(len(b)), np.empty(len(b)), np.zeros(self._height)
        self._forward(lambda first, last: _relax(self._system, first, last, 1, b, x, y))
        self._forward(lambda first, last: _residual(self._system, first, last, b, x, y, r))
        return x, r

    def postsmooth(self, b: Array, x: Array) -> None:
        """Sweep backward once, changing x in place."""
        y = np.zeros(self._height)
        self._forward(lambda first, last: _multiply(self._system, first, last, x, y))

        def backward(part: tuple[int, int]) -> None:
            _relax(self._system, part[1] - 1, part[0] - 1, -1, b, x, y)

        backward(self._separator)
        map_threads(backward, self._parts)

    def _forward(self, work: Callable[[int, int], None]) -> None:
        map_threads(lambda part: work(*part), self._parts)
        work(*self._separator)


def subdomains_of(rows: Csr, columns: Csr, count: int) -> Index:
    """Return each row's subdomain: one of `count` equal stretches of a breadth-first search."""
    size = len(rows.starts) - 1
    subdomains = np.full(size, -1, dtype=np.int8)
    if count > 1:
        _breadth_first(rows, columns, count, np.empty(size, np.int32), subdomains)
    return np.where(subdomains < 0, np.int8(count - 1), subdomains)


@kernel
def _breadth_first(rows: Csr, columns: Csr, count: int, queue: Index, subdomains: Index) -> None:
    """Fill `subdomains`, but for the last, which keeps −1. Neighbouring rows share a column."""
    size, root, head, tail = len(subdomains), 0, 0, 0
    starts, others = pointer(columns.starts, 0), pointer(columns.columns, 0)
    subdomain, waiting = pointer(subdomains, 0), pointer(queue, 0)
    while tail * count < size * (count - 1):
        if head == tail:
            while subdomain[root] >= 0:
                root += 1
            subdomain[root], waiting[tail], tail = tail * count // size, root, tail + 1
        i, head = waiting[head], head + 1
        for at in range(rows.starts[i], rows.starts[i + 1]):
            j = entry(rows.columns, at)
            for other in range(starts[j], starts[j + 1]):
                if subdomain[others[other]] < 0:
                    subdomain[others[other]] = tail * count // size
                    waiting[tail], tail = others[other], tail + 1


@kernel
def _scale(
    columns: Csr,
    first: int,
    last: int,
    roots: Array,
    subdomains: Index,
    count: int,
    diagonal: Array,
    parts: Index,
) -> None:
    """Scale δ's columns into B's, and fill `diagonal` and `parts`; the separator is `count`."""
    for i in range(first, last):
        total, least, most = 0.0, count, 0
        for at in range(columns.starts[i], columns.starts[i + 1]):
            row = columns.columns[at]
            columns.values[at] *= roots[row]
            total += columns.values[at] ** 2
            least, most = min(least, subdomains[row]), max(most, subdomains[row])
        diagonal[i], parts[i] = total, least if least == most else count


@inlined
def _add_column(columns: Csr, i: int, factor: float, y: Array) -> None:
    """Add `factor` times column i of B to y."""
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
    """Relax the unknowns at `range(start, stop, step)` of the order, keeping `y = Bx`."""
    order, columns, lower, inverse = system
    for position in range(start, stop, step):
        i = entry(order, position)
        left = subtract_row(entry(b, i) - entry(lower, i) * entry(x, i), columns, i, y)
        change = left * entry(inverse, i)
        set_entry(x, i, entry(x, i) + change)
        _add_column(columns, i, change, y)


@kernel
def _residual(system: tuple, first: int, last: int, b: Array, x: Array, y: Array, r: Array) -> None:
    """Write the residual into r, given `y = Bx`."""
    order, columns, lower, inverse = system
    for position in range(first, last):
        i = entry(order, position)
        left = subtract_row(entry(b, i) - entry(lower, i) * entry(x, i), columns, i, y)
        set_entry(r, i, left if entry(inverse, i) else 0.0)


@kernel
def _multiply(system: tuple, first: int, last: int, x: Array, y: Array) -> None:
    """Set the fixed unknowns of x to zero, and add `Bx` to y."""
    order, columns, _, inverse = system
    for position in range(first, last):
        i = entry(order, position)
        if not entry(inverse, i):
            set_entry(x, i, 0.0)
        _add_column(columns, i, entry(x, i), y)
