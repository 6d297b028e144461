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


def _require_symmetry(terms: Sequence[Term]) -> None:
    """Refuse terms unless each has a mirror image, with the same weight, among them."""
    weights: dict[tuple[tuple[int, ...], ...], list[Array]] = {}
    for row, column, weight in terms:
        key = tuple((side.start, *map(id, side.bases)) for side in (row, column))
        weights.setdefault(key, []).append(weight)

    def equal(a: Array, b: Array) -> bool:
        if a is b or np.array_equal(a, b):
            return True
        return np.abs(a - b).max() <= 1e-12 * max(np.abs(term.weight).max() for term in terms)

    for key, own in weights.items():
        mirrored = weights.get(key[::-1], [])
        if len(own) != len(mirrored) or (key < key[::-1] and not all(map(equal, own, mirrored))):
            raise ValueError("the terms are not symmetric; build the system with symmetric=False")


def _blocks(terms: Sequence[Term], symmetric: bool) -> list[list[Term]]:
    """Group the terms by the block that they add to: the upper ones only, if `symmetric`."""
    blocks: dict[tuple[int, int], list[Term]] = {}
    for term in terms:
        if not symmetric or term.row.start <= term.column.start:
            blocks.setdefault((term.row.start, term.column.start), []).append(term)
    return [blocks[key] for key in sorted(blocks)]


def _products(row: Array, column: Array) -> Array:
    return (row[:, :, None] * column[:, None, :]).reshape(len(row), -1)


def _pairs(block: Sequence[Term], symmetric: bool) -> Mask:
    """Choose the pairs of functions along the first axis to compute: half, in a symmetric block."""
    row, column, _ = block[0]
    wanted = np.ones((row.shape[0], column.shape[0]), dtype=bool)
    halved = symmetric and row.start == column.start and len(row.shape) > 1
    return np.triu(wanted) if halved else wanted


def _entry_count(block: Sequence[Term], symmetric: bool) -> int:
    row, column, _ = block[0]
    return int(_pairs(block, symmetric).sum()) * prod(row.shape[1:]) * prod(column.shape[1:])


def element_entries(
    terms: Sequence[Term], floats: Any = float, *, compiled: bool = False, symmetric: bool = True
) -> Array:
    """Compute the element matrices, as `(element, entry)` in the order of `entry_layout`.

    Of a `symmetric` matrix about half is computed, and terms that are not symmetric are refused.
    """
    if symmetric:
        _require_symmetry(terms)
    blocks, count = _blocks(terms, symmetric), terms[0].weight.shape[-1]
    sizes = [_entry_count(block, symmetric) for block in blocks]
    entries = np.empty((count, sum(sizes)), dtype=floats)
    for block, size, end in zip(blocks, sizes, accumulate(sizes), strict=True):
        # Terms that share their bases along the last axis share the costly last product.
        partial: dict[tuple[int, int], Array] = {}
        last, wanted = {}, _pairs(block, symmetric).ravel()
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


def entry_layout(terms: Sequence[Term], size: int, symmetric: bool = True) -> Index:
    """Return where `element_entries` puts each entry of the matrix, or −1 where it is zero."""
    layout, start = np.full((size, size), -1, dtype=np.int32), 0
    for block in _blocks(terms, symmetric):
        (row, column, _), wanted, end = (
            block[0],
            _pairs(block, symmetric),
            start + _entry_count(block, symmetric),
        )
        n, height, width = len(row.shape), prod(row.shape), prod(column.shape)
        interleaved = [s for pair in zip(row.shape, column.shape, strict=True) for s in pair]
        places = np.full(interleaved, -1, dtype=np.int32)
        places[wanted] = np.arange(start, end).reshape(-1, *interleaved[2:])
        places = places.transpose(*range(0, 2 * n, 2), *range(1, 2 * n, 2)).reshape(height, width)
        layout[row.start : row.start + height, column.start : column.start + width] = places
        start = end
    return np.maximum(layout, layout.T) if symmetric else layout


@dataclass(frozen=True)
class ElementSystem:
    """A sparse matrix, as a sum of element matrices."""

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
    symmetric: bool = True
    """Whether to compute half of each element matrix. Unsymmetric terms are then refused."""

    def layout(self) -> Index:
        return entry_layout(
            self.terms(np.zeros(1, dtype=int)), self.unknowns.shape[1], self.symmetric
        )

    def assembled(self) -> sparse.csr_array:
        layout = self.layout()
        rows, columns = np.nonzero(layout >= 0)

        def work(part: slice) -> tuple[Array, Index, Index]:
            unknowns, signs = self.unknowns[part], self.signs[part]
            terms = self.terms(np.arange(part.start, part.stop))
            entries = element_entries(terms, symmetric=self.symmetric)
            entries = entries[:, layout[rows, columns]] * (signs[:, rows] * signs[:, columns])
            i, j = unknowns[:, rows], unknowns[:, columns]
            kept = (i >= 0) & (j >= 0)
            return entries[kept], i[kept], j[kept]

        parts = map_chunks(work, len(self.unknowns), len(rows) // 8)
        entries, i, j = (np.concatenate(column) for column in zip(*parts, strict=True))
        return sparse.csr_array((entries, (i, j)), shape=(self.size, self.size))
