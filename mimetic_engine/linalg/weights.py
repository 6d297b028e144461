"""A symmetric matrix W at every quadrature point, as repeated products take it."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.threads import map_chunks

Matrix = list[list[Any]]
"""Entries broadcast to `(*points, element)`; a plain 0 stands for one that vanishes."""

WIDTH = 8
"""How many numbers numba's kernels take side by side."""
VECTOR_BYTES = 32
"""The size of the vectors in which the generated kernels hold one number for each element."""

_VECTOR = np.dtype((np.void, VECTOR_BYTES))

# From this many points on, a solve's products repay loading the compiled kernels.
PACKED_POINTS = 50_000


def lanes_of(floats: Any) -> int:
    """Return how many elements a generated kernel takes side by side, in a precision."""
    return VECTOR_BYTES // np.dtype(floats).itemsize


def aligned(shape: tuple[int, ...], floats: Any) -> Array:
    """Return an empty array, none of whose vectors lies across two lines of the cache."""
    size = prod(shape) * np.dtype(floats).itemsize
    room = np.empty(size + VECTOR_BYTES, dtype=np.uint8)
    return room[-room.ctypes.data % VECTOR_BYTES :][:size].view(floats).reshape(shape)


class PlainWeights:
    """W on `count` elements, as the arrays that numpy works on."""

    def __init__(self, count: int, matrix: Matrix) -> None:
        self._count, self._matrix = count, matrix

    def of(self, elements: Index | slice) -> Matrix:
        """Return W on the given elements."""
        return [
            [w[..., elements] if np.shape(w)[-1:] == (self._count,) else w for w in row]
            for row in self._matrix
        ]


def packed_pairs(size: int) -> Index:
    """Return the entry that holds each `W[i, j]`, where the upper triangle is kept row by row."""
    upper, pairs = np.triu_indices(size), np.empty((size, size), dtype=np.intp)
    pairs[upper] = pairs[upper[::-1]] = np.arange(len(upper[0]))
    return pairs


class PackedWeights:
    """W in the layout of the generated kernels.

    `array` is `(batch, entry, point, lane)`, and `pairs[i, j]` is the entry that holds `W[i, j]`.
    """

    def __init__(self, shape: tuple[int, ...], matrix_of: Callable[[slice], Matrix]) -> None:
        *self._grid, count = shape
        size, points, lanes = len(matrix_of(slice(0, 1))), prod(self._grid), lanes_of(float)
        upper = np.triu_indices(size)
        self.pairs = packed_pairs(size)
        self.array = aligned((-(-count // lanes), len(upper[0]), points, lanes), float)
        vectors = self.array.view(_VECTOR)[..., 0]

        def work(batches: slice) -> None:
            own = slice(batches.start * lanes, min(batches.stop * lanes, count))
            matrix = matrix_of(own)
            padded = np.zeros((*self._grid, len(vectors[batches]) * lanes))
            for entry, (i, j) in enumerate(zip(*upper, strict=True)):
                padded[..., : own.stop - own.start] = matrix[i][j]
                vectors[batches, entry] = padded.reshape(points, -1).view(_VECTOR).T

        map_chunks(work, len(self.array), points * lanes)

    def _entry(self, entry: int, elements: Index | slice) -> Array:
        array, lanes = self.array, self.array.shape[-1]
        if isinstance(elements, slice):
            first, skipped = divmod(elements.start, lanes)
            batches = array.view(_VECTOR)[first : -(-elements.stop // lanes), entry, :, 0]
            values = batches.T.copy().view(array.dtype).reshape(*self._grid, -1)
            return values[..., skipped : elements.stop - first * lanes]
        starts = elements // lanes * array[0].size + elements % lanes
        points = lanes * (np.arange(array.shape[2]) + entry * array.shape[2])
        return array.take(points[:, None] + starts).reshape(*self._grid, -1)

    def of(self, elements: Index | slice) -> Matrix:
        """Return W on the given elements."""
        entries = [self._entry(entry, elements) for entry in range(self.array.shape[1])]
        return [[entries[entry] for entry in row] for row in self.pairs]


class UnstoredWeights:
    """W on straight elements, which the kernels make afresh from the `array` of their monomials."""

    def __init__(self, array: Array, matrix_of: Callable[[Any], Matrix]) -> None:
        self.array, self.of = array, matrix_of


Weights = PlainWeights | PackedWeights | UnstoredWeights
