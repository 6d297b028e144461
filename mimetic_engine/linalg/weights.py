"""A symmetric matrix W at every quadrature point, kept for repeated products."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.threads import map_chunks

Matrix = list[list[Any]]
"""Entries broadcast to `(*points, element)`; a plain 0 stands for one that vanishes."""

WIDTH = 8
"""How many numbers, or elements, the compiled kernels take side by side."""

# From this many points on, a solve's products repay loading the compiled kernels.
PACKED_POINTS = 50_000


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

    def diagonal(self, elements: Index | slice) -> list[Any]:
        """Return the diagonal of W on the given elements."""
        return [row[i] for i, row in enumerate(self.of(elements))]


def packed_pairs(size: int) -> Index:
    """Return the entry that holds each `W[i, j]`, where the upper triangle is kept row by row."""
    upper, pairs = np.triu_indices(size), np.empty((size, size), dtype=np.intp)
    pairs[upper] = pairs[upper[::-1]] = np.arange(len(upper[0]))
    return pairs


class PackedWeights:
    """W in the layout of the compiled kernels.

    `array` is `(batch, entry, point, element)`, with `WIDTH` elements to a batch, and `pairs[i, j]`
    is the entry that holds `W[i, j]`.
    """

    def __init__(self, shape: tuple[int, ...], matrix_of: Callable[[slice], Matrix]) -> None:
        *self._grid, count = shape
        size, points = len(matrix_of(slice(0, 1))), prod(self._grid)
        upper = np.triu_indices(size)
        self.pairs = packed_pairs(size)
        self.array = np.empty((-(-count // WIDTH), len(upper[0]), points, WIDTH))

        def work(batches: slice) -> None:
            own = slice(batches.start * WIDTH, min(batches.stop * WIDTH, count))
            matrix = matrix_of(own)
            padded = np.zeros((*self._grid, len(self.array[batches]) * WIDTH))
            for entry, (i, j) in enumerate(zip(*upper, strict=True)):
                padded[..., : own.stop - own.start] = matrix[i][j]
                self.array[batches, entry] = padded.reshape(points, -1, WIDTH).swapaxes(0, 1)

        map_chunks(work, len(self.array), points * WIDTH)

    def _entry(self, entry: int, elements: Index | slice) -> Array:
        if isinstance(elements, slice):
            first, skipped = divmod(elements.start, WIDTH)
            batches = self.array[first : -(-elements.stop // WIDTH), entry].swapaxes(0, 1)
            return batches.reshape(*self._grid, -1)[..., skipped : elements.stop - first * WIDTH]
        starts = elements // WIDTH * self.array[0].size + elements % WIDTH
        points = WIDTH * (np.arange(self.array.shape[2]) + entry * self.array.shape[2])
        return self.array.take(points[:, None] + starts).reshape(*self._grid, -1)

    def of(self, elements: Index | slice) -> Matrix:
        """Return W on the given elements."""
        entries = [self._entry(entry, elements) for entry in range(self.array.shape[1])]
        return [[entries[entry] for entry in row] for row in self.pairs]

    def diagonal(self, elements: Index | slice) -> list[Any]:
        """Return the diagonal of W on the given elements."""
        return [self._entry(entry, elements) for entry in self.pairs.diagonal()]


Weights = PlainWeights | PackedWeights


def weights_for(shape: tuple[int, ...], matrix_of: Callable[[slice], Matrix]) -> Weights:
    """Evaluate W, and store it in the layout that suits its size.

    `shape` is `(*points, element)`, and `matrix_of` gives W on a range of elements.
    """
    if len(shape) > 1 and prod(shape) >= PACKED_POINTS:
        return PackedWeights(shape, matrix_of)
    return PlainWeights(shape[-1], matrix_of(slice(0, shape[-1])))
