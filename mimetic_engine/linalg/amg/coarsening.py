"""Classical (Ruge–Stüben) coarsening of a symmetric matrix, with direct interpolation.

Row i *depends* on column j if `−a[i, j]` is at least `STRONG` times the row's largest.
"""

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.amg.csr import Rows, as_matrix, rows_of, shares
from mimetic_engine.linalg.jit.compiler import inlined, kernel
from mimetic_engine.linalg.jit.simd import pointer
from mimetic_engine.linalg.threads import map_threads

STRONG = 0.25
_OPEN, _FINE, _COARSE = 0, 1, 2


def interpolation(matrix: sparse.csr_array) -> sparse.csr_array:
    """From the coarse points to all. It keeps constants where the rows add up to zero."""
    rows, size = rows_of(matrix), matrix.shape[0]
    ranges, bounds = shares(rows.starts), np.empty(size)
    map_threads(lambda own: _bound(rows, *own, bounds), ranges)
    kinds, weights = np.zeros(size, dtype=np.int8), np.zeros(size, dtype=np.int32)
    map_threads(lambda own: _count_dependants(rows, *own, bounds, weights), ranges)
    lists = size + 2 * int(weights.max(initial=0)) + 1
    _choose(rows, bounds, weights, np.empty((lists, 2), dtype=np.int32), kinds)

    coarse = kinds == _COARSE
    numbers = np.where(coarse, np.cumsum(coarse, dtype=np.int32) - 1, -1).astype(np.int32)
    result = Rows(np.zeros(size + 1, dtype=np.int64), np.empty(0, np.int32), np.empty(0))
    map_threads(lambda own: _interpolate(rows, *own, bounds, numbers, result), ranges)
    starts = np.cumsum(result.starts)
    result = Rows(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1]))
    if starts[-1]:
        map_threads(lambda own: _interpolate(rows, *own, bounds, numbers, result), ranges)
    return as_matrix(result, int(coarse.sum()))


@kernel
def _bound(matrix: Rows, first: int, last: int, bounds: Array) -> None:
    """Row i depends on the entries below `bounds[i]`."""
    columns, values = pointer(matrix.columns, 0), pointer(matrix.values, 0)
    for i in range(first, last):
        least = 0.0
        for at in range(matrix.starts[i], matrix.starts[i + 1]):
            least = min(least, values[at] if columns[at] != i else 0.0)
        # Just short of the share, so that rounding does not decide the ties of a regular grid.
        bounds[i] = least * (STRONG - 1e-6) if least < 0 else -np.inf


@kernel
def _count_dependants(matrix: Rows, first: int, last: int, bounds: Array, counts: Index) -> None:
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
    link = pointer(links, 0)
    before, after = link[2 * i], link[2 * i + 1]
    link[2 * before + 1], link[2 * after] = after, before


@inlined
def _append(links: Index, head: int, i: int) -> None:
    link = pointer(links, 0)
    last = link[2 * head]
    link[2 * i], link[2 * i + 1], link[2 * last + 1], link[2 * head] = last, head, i, i


@kernel
def _choose(matrix: Rows, bounds: Array, weights: Index, links: Index, kinds: Index) -> None:
    """Make the open point of most weight coarse, and its dependants fine, until none is open.

    A point's weight counts its open dependants once and its fine ones twice. The open points of
    weight w form a ring in `links`, (before, after), which starts at row `size + w`.
    """
    size, heaviest = len(kinds), len(links) - len(kinds) - 1
    starts, columns = pointer(matrix.starts, 0), pointer(matrix.columns, 0)
    values, bound = pointer(matrix.values, 0), pointer(bounds, 0)
    kind, weight = pointer(kinds, 0), pointer(weights, 0)
    for head in range(size, len(links)):
        links[head, 0] = links[head, 1] = head
    for i in range(size):
        if weight[i] == 0 and bound[i] == -np.inf:
            kind[i] = _FINE
        else:
            _append(links, size + weight[i], i)
    top = heaviest
    while top >= 0:
        i = links[size + top, 1]
        if i >= size:
            top -= 1
            continue
        kind[i] = _COARSE
        _unlink(links, i)
        for at in range(starts[i], starts[i + 1]):
            j = columns[at]
            if kind[j] != _OPEN:
                continue
            if values[at] < bound[j]:
                kind[j] = _FINE
                _unlink(links, j)
                for other in range(starts[j], starts[j + 1]):
                    k = columns[other]
                    if (values[other] < bound[j]) & (kind[k] == _OPEN):
                        weight[k] = min(weight[k] + 1, heaviest)
                        _unlink(links, k)
                        _append(links, size + weight[k], k)
                        top = max(top, weight[k])
            elif values[at] < bound[i] and weight[j] > 0:
                weight[j] -= 1
                _unlink(links, j)
                _append(links, size + weight[j], j)


@kernel
def _interpolate(
    matrix: Rows, first: int, last: int, bounds: Array, numbers: Index, result: Rows
) -> None:
    """A fine point shares its row among the coarse ones that it depends on.

    While `result` has no room for entries, this only notes each row's length.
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
