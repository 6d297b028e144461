"""Products with a matrix that is even or odd about its centre, as those of symmetric grids are.

Its even and odd parts take half the multiplications (Solomonoff, 1992).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.linalg.tensors import dot

if TYPE_CHECKING:
    from mimetic_engine.linalg.jit.emitter import Code, Offset, Value, Vectors

_HELD = 10
"""So many entries can stay in registers."""
_UNROLLED = 60
"""Beyond so many, writing out each row takes long to compile and gains little."""


def folded(matrix: Array) -> Array:
    """Return the upper rows of a matrix's even part, and then those of its odd part."""
    upper, columns = matrix[: -(-len(matrix) // 2)], matrix.shape[1]
    even, odd = (upper + upper[:, ::-1]) / 2, (upper - upper[:, ::-1]) / 2
    return np.concatenate([even[:, : -(-columns // 2)].ravel(), odd[:, : columns // 2].ravel()])


class Folded:
    """Writes the products with a `table` from `folded`, whose matrix may be `odd`."""

    def __init__(self, code: Code, table: Vectors, rows: int, columns: int, odd: bool) -> None:
        self._code, self._table, self._rows, self._odd = code, table, rows, odd
        self._count = -(-rows // 2) * columns
        self._held = [table[i] for i in range(self._count if self._count <= _HELD else 0)]

    def _entry(self, i: Offset) -> Value:
        return self._held[i] if self._held and isinstance(i, int) else self._table[i]

    def times(self, line: list[Value]) -> Iterator[tuple[Offset, Value]]:
        """Yield each row's number and its product with a line. It may do so inside a loop."""
        rows, pairs = self._rows, len(line) // 2
        sums = [line[i] + line[-1 - i] for i in range(pairs)] + line[pairs : len(line) - pairs]
        differences = [line[i] - line[-1 - i] for i in range(pairs)]

        def parts(row: Offset) -> tuple[Value, Value]:
            """Return the part that the opposite row has too, and the one that it has negated."""
            first = row * pairs + -(-rows // 2) * len(sums)
            even = dot([self._entry(row * len(sums) + i) for i in range(len(sums))], sums)
            odd = dot([self._entry(first + i) for i in range(pairs)], differences)
            return (odd, even) if self._odd else (even, odd)

        def both(row: Offset) -> Iterator[tuple[Offset, Value]]:
            kept, turned = parts(row)
            yield row, kept + turned
            yield row * -1 + (rows - 1), kept - turned

        if self._count <= _UNROLLED or rows < 2:
            for row in range(rows // 2):
                yield from both(row)
        else:
            with self._code.loop(rows // 2) as counter:
                yield from both(counter)
        if rows % 2:
            yield rows // 2, parts(rows // 2)[0]
