"""Element matrices, built by sum factorisation, and systems that are sums of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.linalg.tensors import contract
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.linalg.weights import WIDTH


class Side(NamedTuple):
    """A tensor basis: where its unknowns start in the element, and `(point, function)` per axis."""

    start: int
    bases: tuple[Array, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(basis.shape[1] for basis in self.bases)


class Term(NamedTuple):
    """`Σ weight · row function · column function`; the weight is `(*points, element)`."""

    row: Side
    column: Side
    weight: Array


def _upper_blocks(terms: Sequence[Term]) -> list[list[Term]]:
    blocks: dict[tuple[int, int], list[Term]] = {}
    for term in terms:
        if term.row.start <= term.column.start:
            blocks.setdefault((term.row.start, term.column.start), []).append(term)
    return [blocks[key] for key in sorted(blocks)]


def _products(row: Array, column: Array) -> Array:
    return (row[:, :, None] * column[:, None, :]).reshape(len(row), -1)


def _pairs(block: Sequence[Term]) -> Mask:
    """Which pairs of functions along the first axis to compute: half, in a symmetric block."""
    row, column, _ = block[0]
    wanted = np.ones((row.shape[0], column.shape[0]), dtype=bool)
    return np.triu(wanted) if row.start == column.start and len(row.shape) > 1 else wanted


def _entry_count(block: Sequence[Term]) -> int:
    return int(_pairs(block).sum()) * prod(block[0].row.shape[1:]) * prod(block[0].column.shape[1:])


def element_entries(terms: Sequence[Term], floats: Any = float, *, compiled: bool = False) -> Array:
    """The entries of symmetric element matrices, `(element, entry)`; see `entry_layout`."""
    blocks, count = _upper_blocks(terms), terms[0].weight.shape[-1]
    sizes = [_entry_count(block) for block in blocks]
    entries = np.empty((count, sum(sizes)), dtype=floats)
    for block, size, end in zip(blocks, sizes, accumulate(sizes), strict=True):
        # Terms that share their bases along the last axis share the costly last product.
        partial: dict[tuple[int, int], Array] = {}
        last, wanted = {}, _pairs(block).ravel()
        for row, column, weight in block:
            pairs = zip(row.bases, column.bases, strict=True)
            products = [_products(*pair).astype(floats, copy=False) for pair in pairs]
            weight = weight.astype(floats, copy=False)
            *first, final = products[0][:, wanted], *products[1:]
            key = id(row.bases[-1]), id(column.bases[-1])
            summed = contract(weight, [p.T for p in first], compiled=compiled)
            summed = summed.reshape(-1, len(final), count)
            partial[key], last[key] = partial[key] + summed if key in partial else summed, final
        left = np.concatenate(list(partial.values()), axis=1)
        right = np.concatenate(list(last.values()))
        if compiled and right.shape[1] >= WIDTH:
            from mimetic_engine.linalg.jit.small_products import by_element

            by_element(left, right, entries, end - size)
        else:
            out = entries[:, end - size : end].reshape(count, -1, right.shape[1])
            np.matmul(left.swapaxes(1, 2), right, out=out.swapaxes(0, 1))
    return entries


def entry_layout(terms: Sequence[Term], size: int) -> Index:
    """Where `element_entries` puts each entry of the matrix; −1 where it is zero."""
    layout, start = np.full((size, size), -1, dtype=np.int32), 0
    for block in _upper_blocks(terms):
        (row, column, _), wanted, end = block[0], _pairs(block), start + _entry_count(block)
        n, height, width = len(row.shape), prod(row.shape), prod(column.shape)
        interleaved = [s for pair in zip(row.shape, column.shape, strict=True) for s in pair]
        places = np.full(interleaved, -1, dtype=np.int32)
        places[wanted] = np.arange(start, end).reshape(-1, *interleaved[2:])
        places = places.transpose(*range(0, 2 * n, 2), *range(1, 2 * n, 2)).reshape(height, width)
        layout[row.start : row.start + height, column.start : column.start + width] = places
        start = end
    return np.maximum(layout, layout.T)


@dataclass(frozen=True)
class ElementSystem:
    """A symmetric matrix, as a sum of element matrices."""

    size: int
    unknowns: Index
    """`(element, local)`: the row of each local unknown, or −1 to leave it out."""
    signs: Index
    terms: Callable[[Index], list[Term]]
    """The terms of the given elements' matrices."""
    centres: Array
    """`(coordinate, element)`, for cutting the mesh into parts."""
    neighbours: Index
    """`(element, side)`: the element across each side, or −1."""
    negative: Mask | None = None
    """In a saddle-point system, the rows of the negative block."""

    def layout(self) -> Index:
        return entry_layout(self.terms(np.zeros(1, dtype=int)), self.unknowns.shape[1])

    def assembled(self) -> sparse.csr_array:
        layout = self.layout()
        rows, columns = np.nonzero(layout >= 0)

        def work(part: slice) -> tuple[Array, Index, Index]:
            unknowns, signs = self.unknowns[part], self.signs[part]
            entries = element_entries(self.terms(np.arange(part.start, part.stop)))
            entries = entries[:, layout[rows, columns]] * (signs[:, rows] * signs[:, columns])
            i, j = unknowns[:, rows], unknowns[:, columns]
            kept = (i >= 0) & (j >= 0)
            return entries[kept], i[kept], j[kept]

        parts = map_chunks(work, len(self.unknowns), len(rows) // 8)
        entries, i, j = (np.concatenate(column) for column in zip(*parts, strict=True))
        return sparse.csr_array((entries, (i, j)), shape=(self.size, self.size))
