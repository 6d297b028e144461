"""Compressed sparse rows as the compiled kernels take them, and their products on threads."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.linalg.jit.compiler import inlined, kernel
from mimetic_engine.linalg.jit.simd import entry, pointer, set_entry
from mimetic_engine.linalg.threads import map_threads, thread_count

# Handing work to a thread takes as long as this many entries do.
THREAD_ENTRIES = 120_000


class Csr(NamedTuple):
    """Compressed sparse rows. A row's columns come in any order, and none comes twice."""

    starts: Index
    columns: Index
    values: Array


def rows_of(matrix: sparse.sparray) -> Csr:
    """Convert a sparse matrix to the types that the kernels take."""
    own = sparse.csr_array(matrix, dtype=float)
    return Csr(own.indptr.astype(np.int64), own.indices.astype(np.int32, copy=False), own.data)


def row_ranges(starts: Index) -> list[tuple[int, int]]:
    """Cut the rows into ranges with about as many entries each, one for each thread that pays."""
    count = min(int(starts[-1]) // THREAD_ENTRIES, thread_count())
    if count < 2:
        return [(0, len(starts) - 1)]
    cuts = np.searchsorted(starts, np.arange(count) * starts[-1] // count).tolist()
    return list(pairwise([*cuts, len(starts) - 1]))


@inlined
def subtract_row(total: Any, matrix: Csr, row: int, x: Array) -> Any:
    """Return `total − matrix[row] · x`."""
    columns, values = pointer(matrix.columns, 0), pointer(matrix.values, 0)
    starts = pointer(matrix.starts, row)
    at, end = starts[0], starts[1]
    while at + 1 < end:
        total -= values[at] * entry(x, columns[at]) + values[at + 1] * entry(x, columns[at + 1])
        at += 2
    if at < end:
        total -= values[at] * entry(x, columns[at])
    return total


@kernel
def _add_product(matrix: Csr, first: int, last: int, x: Array, y: Array) -> None:
    for i in range(first, last):
        set_entry(y, i, -1.0 * subtract_row(-1.0 * entry(y, i), matrix, i, x))


def add_product(matrix: Csr, x: Array, y: Array) -> Array:
    """Add `matrix · x` to y, and return y. Both are vectors, or have `simd.ROW` columns."""
    map_threads(lambda share: _add_product(matrix, *share, x, y), row_ranges(matrix.starts))
    return y


def galerkin(transfer: sparse.csr_array, matrix: sparse.csr_array) -> sparse.csr_array:
    """Return the Galerkin coarse matrix `transferᵀ · matrix · transfer`."""
    return sparse_product(transfer.T.tocsr(), sparse_product(matrix, transfer))


def assembled(entries: Array, cells: Index, free: Mask) -> sparse.csr_array:
    """Sum the element matrices `(element, entry)`. Rows and columns that are not free are empty."""
    width, size = cells.shape[1], len(free)
    columns = np.repeat(cells, width, axis=0).ravel()
    starts = np.arange(0, columns.size + 1, width, dtype=np.int32)
    rows = sparse.csr_array((entries.ravel(), columns, starts), (cells.size, size))
    places = np.ones(cells.size), cells.ravel(), np.arange(cells.size + 1, dtype=np.int32)
    summing = sparse.csc_array(places, (size, cells.size)).tocsr()
    matrix = sparse_product(summing, rows, free.take(cells.ravel()).astype(float))
    matrix.data *= free.take(matrix.indices)
    matrix.eliminate_zeros()
    return matrix


def sparse_product(
    left: sparse.csr_array, right: sparse.csr_array, between: Array | None = None
) -> sparse.csr_array:
    """Return `left · diag(between) · right`, row by row (Gustavson, 1978)."""
    scales = np.ones(right.shape[0]) if between is None else between
    a, b, width = rows_of(left), rows_of(right), right.shape[1]
    parts, starts = row_ranges(a.starts), np.zeros(len(a.starts), dtype=np.int64)
    map_threads(
        lambda part: _symbolic_product(a, b, *part, np.full(width, -1, np.int32), starts), parts
    )
    np.cumsum(starts, out=starts)
    result = Csr(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1]))

    def fill(part: tuple[int, int]) -> None:
        seen, found = np.full(width, -1, np.int32), np.empty(width + 1, np.int32)
        _numeric_product(a, scales, b, *part, seen, found, np.zeros(width), result)

    map_threads(fill, parts)
    return as_matrix(result, width)


def as_matrix(rows: Csr, width: int) -> sparse.csr_array:
    """Convert `rows` to a scipy matrix with `width` columns."""
    starts = rows.starts.astype(np.int32) if rows.starts[-1] < 2**31 else rows.starts
    return sparse.csr_array((rows.values, rows.columns, starts), shape=(len(starts) - 1, width))


@kernel
def _symbolic_product(a: Csr, b: Csr, first: int, last: int, marks: Index, lengths: Index) -> None:
    """Write the length of row i of `a · b` into `lengths[i + 1]`. `marks` comes filled with −1."""
    starts, columns, seen = pointer(b.starts, 0), pointer(b.columns, 0), pointer(marks, 0)
    for i in range(first, last):
        count = 0
        for at in range(a.starts[i], a.starts[i + 1]):
            middle = a.columns[at]
            for other in range(starts[middle], starts[middle + 1]):
                count += seen[columns[other]] != i
                seen[columns[other]] = i
        lengths[i + 1] = count


@kernel
def _numeric_product(
    a: Csr,
    scales: Array,
    b: Csr,
    first: int,
    last: int,
    marks: Index,
    list_: Index,
    dense: Array,
    result: Csr,
) -> None:
    """Write rows `first` to `last − 1` of `a · diag(scales) · b` into `result`."""
    starts, columns, values = pointer(b.starts, 0), pointer(b.columns, 0), pointer(b.values, 0)
    seen, found, sums = pointer(marks, 0), pointer(list_, 0), pointer(dense, 0)
    for i in range(first, last):
        count = 0
        for at in range(a.starts[i], a.starts[i + 1]):
            middle = entry(a.columns, at)
            factor = entry(a.values, at) * entry(scales, middle)
            for other in range(starts[middle], starts[middle + 1]):
                # Written whether new or not: a branch here could not be predicted.
                j = found[count] = columns[other]
                count += seen[j] != i
                seen[j] = i
                sums[j] += factor * values[other]
        where = pointer(result.columns, result.starts[i])
        what = pointer(result.values, result.starts[i])
        for at in range(count):
            where[at], what[at] = found[at], sums[found[at]]
            sums[found[at]] = 0.0
