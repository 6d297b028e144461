"""Compiled products with one small matrix. BLAS spends most of such a call copying and zeroing."""

from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.linalg.jit.compiler import inlined, kernel, subroutine
from mimetic_engine.linalg.jit.simd import load, pointer, store
from mimetic_engine.linalg.weights import WIDTH


@subroutine
def along_axis(
    matrix: Any, rows: int, columns: int, before: int, after: int, source: Any, target: Any
) -> None:
    """Set `target[a, r, b] = Σ matrix[r, c] · source[a, c, b]`, for `after ≥ WIDTH` values of b."""
    for a in range(before):
        for start in range(0, after, WIDTH):
            b = min(start, after - WIDTH)
            line = pointer(source, a * columns * after + b)
            out = pointer(target, a * rows * after + b)
            for r in range(0, rows - 3, 4):
                m, v = pointer(matrix, r * columns), load(line, 0)
                s0, s1, s2, s3 = m[0] * v, m[columns] * v, m[2 * columns] * v, m[3 * columns] * v
                for c in range(1, columns):
                    v = load(line, c * after)
                    s0 += m[c] * v
                    s1 += m[c + columns] * v
                    s2 += m[c + 2 * columns] * v
                    s3 += m[c + 3 * columns] * v
                store(out, r * after, s0)
                store(out, (r + 1) * after, s1)
                store(out, (r + 2) * after, s2)
                store(out, (r + 3) * after, s3)
            for r in range(rows - rows % 4, rows):
                m = pointer(matrix, r * columns)
                s0 = m[0] * load(line, 0)
                for c in range(1, columns):
                    s0 += m[c] * load(line, c * after)
                store(out, r * after, s0)


@kernel
def _matmul(matrix: Array, source: Array, target: Array) -> None:
    (before, columns, after), rows = source.shape, len(matrix)
    along_axis(
        pointer(matrix, 0), rows, columns, before, after, pointer(source, 0), pointer(target, 0)
    )


def matmul(matrix: Array, source: Array) -> Array:
    """Return `matrix @ source`, where `source` is a stack of wide matrices."""
    if source.shape[2] < WIDTH or not matrix.size or matrix.shape[1] != source.shape[1]:
        return matrix @ source
    floats = np.result_type(matrix, source, np.float32)
    target = np.empty((len(source), len(matrix), source.shape[2]), dtype=floats)
    _matmul(np.require(matrix, floats, ["C", "W"]), np.require(source, floats, ["C", "W"]), target)
    return target


@kernel
def _by_element(left: Array, right: Array, entries: Array, start: int) -> None:
    (rows, depth, count), width = left.shape, right.shape[1]
    for first in range(0, rows * count, 4):
        a0, t0 = _line(left, entries, start, width, first)
        a1, t1 = _line(left, entries, start, width, first + 1)
        a2, t2 = _line(left, entries, start, width, first + 2)
        a3, t3 = _line(left, entries, start, width, first + 3)
        for begin in range(0, width, WIDTH):
            w = min(begin, width - WIDTH)
            v = load(right, w)
            s0, s1, s2, s3 = a0[0] * v, a1[0] * v, a2[0] * v, a3[0] * v
            for k in range(1, depth):
                v = load(right, k * width + w)
                s0 += a0[k * count] * v
                s1 += a1[k * count] * v
                s2 += a2[k * count] * v
                s3 += a3[k * count] * v
            store(t0, w, s0)
            store(t1, w, s1)
            store(t2, w, s2)
            store(t3, w, s3)


@inlined
def _line(left: Array, entries: Array, start: int, width: int, line: int) -> tuple[Any, Any]:
    """Point at the source and target of a (row, element) pair; past the end, of the last pair."""
    rows, depth, count = left.shape
    row, element = divmod(np.uint32(min(line, rows * count - 1)), np.uint32(count))
    source = pointer(left, np.int64(row) * depth * count + element)
    return source, pointer(entries, np.int64(element) * entries.shape[1] + start + row * width)


def by_element(left: Array, right: Array, entries: Array, start: int) -> None:
    """Write `Σₖ left[r, k, e] · right[k, w]` into row e of `entries` from `start`, w fastest."""
    left, right = (np.require(array, entries.dtype, ["C", "W"]) for array in (left, right))
    _by_element(left, right, entries, start)
