"""Compiled moves between a global vector and the elements' values, `(local cell, element)`.

`cells` and `signs` are `(element, local cell)`. numpy would copy and convert them first.
"""

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.jit.compiler import kernel
from mimetic_engine.linalg.jit.simd import pointer
from mimetic_engine.linalg.weights import WIDTH


@kernel
def gather(cells: Index, signs: Index, vector: Array, local: Array) -> None:
    """Fill `local` with the signed values of the cells."""
    (count, size), source = cells.shape, pointer(vector, 0)
    for first in range(0, count, 2 * WIDTH):
        for i in range(size):
            where, sign, target = pointer(cells, i), pointer(signs, i), pointer(local, i * count)
            for e in range(first, min(first + 2 * WIDTH, count)):
                target[e] = source[where[e * size]] * sign[e * size]


@kernel
def scatter(cells: Index, signs: Index, local: Array, vector: Array, adds: bool) -> None:
    """Add the signed values of `local` to their cells, or else set those."""
    (count, size), target = cells.shape, pointer(vector, 0)
    for first in range(0, count, 2 * WIDTH):
        for i in range(size):
            where, sign, source = pointer(cells, i), pointer(signs, i), pointer(local, i * count)
            for e in range(first, min(first + 2 * WIDTH, count)):
                value = source[e] * sign[e * size]
                target[where[e * size]] = target[where[e * size]] + value if adds else value


@kernel
def look_up(
    upper: tuple[Index, Index], lower: tuple[Index, Index], tables: Index, rows: Index, signs: Array
) -> None:
    """Give each cell of `upper` a row of the cells of `lower`, from the last element that holds it.

    `tables` is `(2, local cell, column)`: the local cells to take where the sign is + and where it
    is −. Unless it is empty, `signs` gets the products of the two cells' signs.
    """
    (cells, turns), (count, size), width = upper, upper[0].shape, tables.shape[2]
    for e in range(count):
        own, own_signs = (
            pointer(lower[0], e * lower[0].shape[1]),
            pointer(lower[1], e * lower[1].shape[1]),
        )
        for i in range(size):
            table, row = (
                pointer(tables, ((turns[e, i] < 0) * size + i) * width),
                cells[e, i] * width,
            )
            for j in range(width):
                pointer(rows, row)[j] = own[table[j]]
            for j in range(width if len(signs) else 0):
                pointer(signs, row)[j] = own_signs[table[j]] * turns[e, i]
