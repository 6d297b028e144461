"""Classical coarsening (Ruge and Stüben, 1987) of a symmetric matrix, with direct interpolation.

Row i *depends strongly* on column j if `−a[i, j]` is at least `STRONG` times the row's largest.
"""

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.amg.csr import Csr, as_matrix, row_ranges, rows_of
from mimetic_engine.linalg.jit.compiler import inlined, kernel
from mimetic_engine.linalg.jit.simd import pointer
from mimetic_engine.linalg.threads import map_threads

STRONG = 0.25
_UNDECIDED, _FINE, _COARSE = 0, 1, 2


def interpolation(matrix: sparse.csr_array) -> sparse.csr_array:
    """Choose the coarse points of `matrix`, and return the interpolation, `(point, coarse point)`.

    It keeps constants where the rows add up to zero.
    """
    rows, size = rows_of(matrix), matrix.shape[0]
    ranges, bounds = row_ranges(rows.starts), np.empty(size)
    map_threads(lambda own: _strength_bounds(rows, *own, bounds), ranges)
    kinds, measures = np.zeros(size, dtype=np.int8), np.zeros(size, dtype=np.int32)
    map_threads(lambda own: _count_dependants(rows, *own, bounds, measures), ranges)
    lists = size + 2 * int(measures.max(initial=0)) + 1
    _split_coarse_fine(rows, bounds, measures, np.empty((lists, 2), dtype=np.int32), kinds)

    coarse = kinds == _COARSE
    numbers = np.where(coarse, np.cumsum(coarse, dtype=np.int32) - 1, -1).astype(np.int32)
    result = Csr(np.zeros(size + 1, dtype=np.int64), np.empty(0, np.int32), np.empty(0))
    map_threads(lambda own: _interpolate(rows, *own, bounds, numbers, result), ranges)
    starts = np.cumsum(result.starts)
    result = Csr(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1]))
    if starts[-1]:
        map_threads(lambda own: _interpolate(rows, *own, bounds, numbers, result), ranges)
    return as_matrix(result, int(coarse.sum()))


@kernel
def _strength_bounds(matrix: Csr, first: int, last: int, bounds: Array) -> None:
    """Set `bounds[i]`, below which an entry of row i is a strong connection."""
    columns, values = pointer(matrix.columns, 0), pointer(matrix.values, 0)
    for i in range(first, last):
        least = 0.0
        for at in range(matrix.starts[i], matrix.starts[i + 1]):
            least = min(least, values[at] if columns[at] != i else 0.0)
        # Just short of the share, so that rounding does not decide the ties of a regular grid.
        bounds[i] = least * (STRONG - 1e-6) if least < 0 else -np.inf


@kernel
def _count_dependants(matrix: Csr, first: int, last: int, bounds: Array, counts: Index) -> None:
    """Count the points that depend strongly on each of the points `first` to `last − 1`."""
    columns, values, bound = (
        pointer(matrix.columns, 0),
        pointer(matrix.values, 0),
        pointer(bounds, 0),
    )
    for i in range(first, last):
        count = 0
        for at in range(matrix.starts[i], matrix.starts[i + 1]):
            count += values[at] < bound[columns[at]]
        counts[i] = count


@inlined
def _unlink(links: Index, i: int) -> None:
    """Remove point i from its doubly linked list."""
    link = pointer(links, 0)
    before, after = link[2 * i], link[2 * i + 1]
    link[2 * before + 1], link[2 * after] = after, before


@inlined
def _append(links: Index, head: int, i: int) -> None:
    """Append point i to the doubly linked list that starts at `head`."""
    link = pointer(links, 0)
    last = link[2 * head]
    link[2 * i], link[2 * i + 1], link[2 * last + 1], link[2 * head] = last, head, i, i


@kernel
def _split_coarse_fine(
    matrix: Csr, bounds: Array, measures: Index, links: Index, kinds: Index
) -> None:
    """Fill `kinds` with the C/F splitting, by the first pass of Ruge and Stüben.

    The undecided point of largest measure becomes coarse and its dependants fine, until none is
    left. A point's measure counts its undecided dependants once and its fine ones twice. The
    undecided points of measure m form a ring in `links`, `(row, before or after)`, which starts at
    row `size + m`.
    """
    size, largest = len(kinds), len(links) - len(kinds) - 1
    starts, columns = pointer(matrix.starts, 0), pointer(matrix.columns, 0)
    values, bound = pointer(matrix.values, 0), pointer(bounds, 0)
    kind, measure = pointer(kinds, 0), pointer(measures, 0)
    for head in range(size, len(links)):
        links[head, 0] = links[head, 1] = head
    for i in range(size):
        if measure[i] == 0 and bound[i] == -np.inf:
            kind[i] = _FINE
        else:
            _append(links, size + measure[i], i)
    top = largest
    while top >= 0:
        i = links[size + top, 1]
        if i >= size:
            top -= 1
            continue
        kind[i] = _COARSE
        _unlink(links, i)
        for at in range(starts[i], starts[i + 1]):
            j = columns[at]
            if kind[j] != _UNDECIDED:
                continue
            if values[at] < bound[j]:
                kind[j] = _FINE
                _unlink(links, j)
                for other in range(starts[j], starts[j + 1]):
                    k = columns[other]
                    if (values[other] < bound[j]) & (kind[k] == _UNDECIDED):
                        measure[k] = min(measure[k] + 1, largest)
                        _unlink(links, k)
                        _append(links, size + measure[k], k)
                        top = max(top, measure[k])
            elif values[at] < bound[i] and measure[j] > 0:
                measure[j] -= 1
                _unlink(links, j)
                _append(links, size + measure[j], j)


@kernel
def _interpolate(
    matrix: Csr, first: int, last: int, bounds: Array, numbers: Index, result: Csr
) -> None:
    """Write rows `first` to `last − 1` of the direct interpolation into `result`.

    A fine point takes its value from the coarse ones that it depends on strongly. `numbers` gives
    each point's coarse index, or −1. While `result` has no room for entries, this only notes each
    row's length.
    """
    columns, values = pointer(matrix.columns, 0), pointer(matrix.values, 0)
    number, counting = pointer(numbers, 0), len(result.values) == 0
    for i in range(first, last):
        count, diagonal, negative, kept = 0, 0.0, 0.0, 0.0
        if number[i] < 0:
            for at in range(matrix.starts[i], matrix.starts[i + 1]):
                used = (values[at] < bounds[i]) & (number[columns[at]] >= 0)
                count, kept = count + used, kept + used * values[at]
                diagonal, negative = diagonal + max(values[at], 0), negative + min(values[at], 0)
        if counting:
            result.starts[i + 1] = count + (number[i] >= 0)
        elif number[i] >= 0:
            result.columns[result.starts[i]], result.values[result.starts[i]] = number[i], 1.0
        elif count:
            to, share = result.starts[i], -negative / max(diagonal, -negative) / kept
            for at in range(matrix.starts[i], matrix.starts[i + 1]):
                if values[at] < bounds[i] and number[columns[at]] >= 0:
                    result.columns[to], result.values[to] = number[columns[at]], share * values[at]
                    to += 1
