"""Eliminate the first columns of a dense symmetric matrix: a partial Cholesky factorisation.

The matrix is a lower triangle in Fortran order, with `stride` numbers to a column. Each column has
`SPARE` rows to spare, and so has the matrix columns; they and the upper triangle get overwritten.
"""

from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.jit.compiler import inlined, potrf, subroutine, syrk, trsm
from mimetic_engine.linalg.jit.simd import load, pointer, store
from mimetic_engine.linalg.weights import WIDTH

SPARE = WIDTH
# Up to this size LAPACK spends more on its calls and copies than it gains.
SMALL = 480


@inlined
def _subtract_tiles(matrix: Any, stride: int, size: int, j: int, done: int) -> None:
    """Update the four columns at j by the first `done` columns of the factor."""
    for i in range(j, size, WIDTH):
        tile = pointer(matrix, j * stride + i)
        s0, s1 = load(tile, 0), load(tile, stride)
        s2, s3 = load(tile, 2 * stride), load(tile, 3 * stride)
        below, across = pointer(matrix, i), pointer(matrix, j)
        for _ in range(done):
            v = load(below, 0)
            s0 -= across[0] * v
            s1 -= across[1] * v
            s2 -= across[2] * v
            s3 -= across[3] * v
            below, across = pointer(below, stride), pointer(across, stride)
        store(tile, 0, s0)
        store(tile, stride, s1)
        store(tile, 2 * stride, s2)
        store(tile, 3 * stride, s3)


@subroutine
def _by_tiles(matrix: Any, stride: int, size: int, count: int) -> bool:
    """Factorise by a left-looking method, four columns at a time."""
    for j in range(0, size, 4):
        if j:
            _subtract_tiles(matrix, stride, size, j, min(j, count))
        for own in range(min(4, size - j)):
            column = pointer(matrix, (j + own) * stride + j)
            for earlier in range(min(own, count - j)):
                other = pointer(matrix, (j + earlier) * stride + j)
                factor = other[own]
                for i in range(0, size - j, WIDTH):
                    store(column, i, load(column, i) - factor * load(other, i))
            if j + own < count:
                if not column[own] > 0:
                    return False
                scale = 1 / np.sqrt(column[own])
                for i in range(0, size - j, WIDTH):
                    store(column, i, scale * load(column, i))
    return True


@subroutine
def _by_lapack(
    matrix: Any, stride: int, size: int, count: int, words: Index, numbers: Array
) -> bool:
    """Factorise by `potrf`, `trsm` and `syrk`."""
    # Each flag is one byte that Fortran reads at the start of a word: "L", "R", "T", "N".
    words[0], words[1], words[2], words[3] = 0x4C4C4C4C, 0x52525252, 0x54545454, 0x4E4E4E4E
    words[4], words[5], words[6], words[7] = count, size - count, stride, 0
    numbers[0], numbers[1] = 1.0, -1.0
    lower, right, transposed = pointer(words, 0), pointer(words, 1), pointer(words, 2)
    plain, width, height = pointer(words, 3), pointer(words, 4), pointer(words, 5)
    step, one, panel = pointer(words, 6), pointer(numbers, 0), pointer(matrix, count)
    potrf(lower, width, matrix, step, pointer(words, 7))
    if words[7] == 0 and count < size:
        rest = pointer(panel, count * stride)
        trsm(right, lower, transposed, plain, height, width, one, matrix, step, panel, step)
        syrk(lower, plain, height, width, pointer(one, 1), panel, step, one, rest, step)
    return words[7] == 0


@subroutine
def partial_cholesky(
    matrix: Any, stride: int, size: int, count: int, words: Index, numbers: Array
) -> bool:
    """Overwrite the first `count` of `size` columns with L, and the rest with the Schur complement.

    Returns False if a pivot is not positive. `words` (8) and `numbers` (2) are scratch.
    """
    if count == 0:
        return True
    if size <= SMALL:
        return _by_tiles(matrix, stride, size, count)
    return _by_lapack(matrix, stride, size, count, words, numbers)
