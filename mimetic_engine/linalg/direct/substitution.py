"""Compiled forward and backward substitution with the multifrontal factors `L D Lᵀ`.

A *panel* is `WIDTH` right-hand sides side by side, `(position, WIDTH)`. Each entry of L is then
read once for them all, and multiplies a whole SIMD vector.
"""

from typing import Any

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.direct.dissection import SymbolicFactorisation
from mimetic_engine.linalg.jit.compiler import inlined, kernel
from mimetic_engine.linalg.jit.simd import doubled, load, pointer, store, total
from mimetic_engine.linalg.weights import WIDTH


@inlined
def _front(symbolic: SymbolicFactorisation, node: int) -> tuple[int, int, int, Any]:
    """Return a front's first position, its numbers of pivots and of rows, and its update rows."""
    start, first = symbolic.pivot_starts[2 * node], symbolic.update_starts[node]
    count = symbolic.pivot_starts[2 * node + 2] - start
    size = count + symbolic.update_starts[node + 1] - first
    return start, count, size, pointer(symbolic.update_rows, first)


@inlined
def _column(factor: Any, size: int, j: int) -> Any:
    """Point at column j of a front's packed factor, so that index i gives row i ≥ j."""
    return pointer(factor, j * size - j * (j + 1) // 2)


@kernel
def forward(
    symbolic: SymbolicFactorisation,
    first: int,
    last: int,
    factor: Array,
    offsets: Index,
    x: Array,
    work: Array,
) -> None:
    """Overwrite x, in elimination order, with `D⁻¹ L⁻¹ x`, over nodes `first` to `last`.

    `work` has room for the rows of a front, and `WIDTH` more.
    """
    own, whole = pointer(work, 0), pointer(x, 0)
    for node in range(first, last + 1):
        start, count, size, update_rows = _front(symbolic, node)
        for i in range(size + WIDTH):
            own[i] = whole[start + i] if i < count else 0.0
        column = pointer(factor, offsets[node])
        for j in range(count):
            value = own[j] * (1.0 / column[j])
            # Whole vectors, at the same places for every column; the ends that overshoot are junk.
            for i in range((j + 1) // WIDTH * WIDTH, size, WIDTH):
                store(own, i, load(own, i) - value * doubled(load(column, i)))
            whole[start + j] = value if start + j < symbolic.pivot_starts[2 * node + 1] else -value
            column = pointer(column, size - j - 1)
        for i in range(size - count):
            whole[update_rows[i]] += own[count + i]


@kernel
def backward(
    symbolic: SymbolicFactorisation,
    first: int,
    last: int,
    factor: Array,
    offsets: Index,
    x: Array,
    work: Array,
) -> None:
    """Overwrite x with `L⁻ᵀ x`, over nodes `last` down to `first`."""
    own, whole = pointer(work, 0), pointer(x, 0)
    for node in range(last, first - 1, -1):
        start, count, size, update_rows = _front(symbolic, node)
        for i in range(size - count):
            own[count + i] = whole[update_rows[i]]
        store(own, size, 0.0)
        column = pointer(factor, offsets[node + 1] - size)
        for j in range(count - 1, -1, -1):
            sums = doubled(load(column, j + 1)) * load(own, j + 1)
            for i in range(j + 1 + WIDTH, size, WIDTH):
                sums += doubled(load(column, i)) * load(own, i)
            own[j] = whole[start + j] = (whole[start + j] - total(sums)) * (1.0 / column[j])
            column = pointer(column, j - size)


@kernel
def forward_panel(
    symbolic: SymbolicFactorisation,
    first: int,
    last: int,
    factor: Array,
    offsets: Index,
    x: Array,
    work: Array,
) -> None:
    """Do as `forward` for a panel x. `work` has `WIDTH` numbers for each row of a front."""
    for node in range(first, last + 1):
        start, count, size, update_rows = _front(symbolic, node)
        pivots, columns = pointer(x, start * WIDTH), pointer(factor, offsets[node])
        positive = symbolic.pivot_starts[2 * node + 1] - start
        for i in range(count):
            store(work, i * WIDTH, load(pivots, i * WIDTH))
        for i in range(count, size):
            store(work, i * WIDTH, load(x, update_rows[i - count] * WIDTH))
        # Four columns of L at a time: their triangle, then all the rows below it in one pass.
        for j in range(0, count, 4):
            full = j + 4 <= count
            for k in range(j, min(j + 4, count)):
                column = _column(columns, size, k)
                value = load(work, k * WIDTH) * (1.0 / column[k])
                store(work, k * WIDTH, value)
                store(pivots, k * WIDTH, value * (1.0 if k < positive else -1.0))
                for i in range(k + 1, j + 4 if full else size):
                    store(work, i * WIDTH, load(work, i * WIDTH) - column[i] * value)
            if full:
                c0, c1 = _column(columns, size, j), _column(columns, size, j + 1)
                c2, c3 = _column(columns, size, j + 2), _column(columns, size, j + 3)
                v0, v1 = load(work, j * WIDTH), load(work, (j + 1) * WIDTH)
                v2, v3 = load(work, (j + 2) * WIDTH), load(work, (j + 3) * WIDTH)
                for i in range(j + 4, size):
                    row = load(work, i * WIDTH) - c0[i] * v0 - c1[i] * v1
                    store(work, i * WIDTH, row - c2[i] * v2 - c3[i] * v3)
        for i in range(count, size):
            store(x, update_rows[i - count] * WIDTH, load(work, i * WIDTH))


@kernel
def backward_panel(
    symbolic: SymbolicFactorisation,
    first: int,
    last: int,
    factor: Array,
    offsets: Index,
    x: Array,
    work: Array,
) -> None:
    """Do as `backward` for a panel x. `work` has `WIDTH` numbers for each row of a front."""
    for node in range(last, first - 1, -1):
        start, count, size, update_rows = _front(symbolic, node)
        pivots, columns = pointer(x, start * WIDTH), pointer(factor, offsets[node])
        for i in range(count, size):
            store(work, i * WIDTH, load(x, update_rows[i - count] * WIDTH))
        for j in range((count - 1) // 4 * 4, -1, -4):
            full = j + 4 <= count
            if full:
                c0, c1 = _column(columns, size, j), _column(columns, size, j + 1)
                c2, c3 = _column(columns, size, j + 2), _column(columns, size, j + 3)
                s0, s1 = load(pivots, j * WIDTH), load(pivots, (j + 1) * WIDTH)
                s2, s3 = load(pivots, (j + 2) * WIDTH), load(pivots, (j + 3) * WIDTH)
                for i in range(j + 4, size):
                    row = load(work, i * WIDTH)
                    s0 -= c0[i] * row
                    s1 -= c1[i] * row
                    s2 -= c2[i] * row
                    s3 -= c3[i] * row
                store(pivots, j * WIDTH, s0)
                store(pivots, (j + 1) * WIDTH, s1)
                store(pivots, (j + 2) * WIDTH, s2)
                store(pivots, (j + 3) * WIDTH, s3)
            for k in range(min(j + 4, count) - 1, j - 1, -1):
                column, value = _column(columns, size, k), load(pivots, k * WIDTH)
                for i in range(k + 1, j + 4 if full else size):
                    value -= column[i] * load(work, i * WIDTH)
                value *= 1.0 / column[k]
                store(work, k * WIDTH, value)
                store(pivots, k * WIDTH, value)


@kernel
def pack_panel(position: Index, vectors: Array, panel: Array) -> None:
    """Permute up to `WIDTH` `vectors`, `(column, unknown)`, into `panel`, padding with zeros."""
    source, target, size = pointer(vectors, 0), pointer(panel, 0), len(position)
    for i in range(size):
        if position[i] >= 0:
            store(target, position[i] * WIDTH, 0.0)
            for j in range(len(vectors)):
                target[position[i] * WIDTH + j] = source[j * size + i]


@kernel
def unpack_panel(position: Index, panel: Array, vectors: Array) -> None:
    """Undo `pack_panel`. The unknowns that have no position get zero."""
    source, target, size = pointer(panel, 0), pointer(vectors, 0), len(position)
    for i in range(size):
        for j in range(len(vectors)):
            target[j * size + i] = source[position[i] * WIDTH + j] if position[i] >= 0 else 0.0
