"""The compiled loops of the multifrontal factorisation `A = L D Lᵀ`, with D = ±1.

A front is a matrix as `cholesky` takes it. Factors and update matrices are packed by column.

In single precision, rounding a Laplacian's diagonal would act as a reaction term, and swamp its
smooth modes. So there each front has a last *excess row*, which holds minus the row sums. Each
pivot is then set to minus the sum of the rest of its row, and afterwards of its column in L. This
is the GTH algorithm (Grassmann, Taksar and Heyman, 1985).
"""

from typing import Any, NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.direct.cholesky import SPARE, partial_cholesky
from mimetic_engine.linalg.direct.dissection import SymbolicFactorisation
from mimetic_engine.linalg.jit.compiler import kernel, subroutine
from mimetic_engine.linalg.jit.simd import doubled, load, pointer, store, total
from mimetic_engine.linalg.weights import WIDTH


class Elements(NamedTuple):
    """The `unknowns`, `signs` and `layout()` of an `ElementSystem`."""

    unknowns: Index
    signs: Index
    layout: Index


class Scratch(NamedTuple):
    """The work arrays of one thread."""

    front: Array
    stack: Array
    """The update matrices (Schur complements) that wait for their parents."""
    front_rows: Index
    """For each position in the elimination order, its row in the front."""
    rows: Index
    """Three lists: rows of the front, and for a leaf its local unknowns and their signs."""
    sums: Array
    words: Index
    numbers: Array


def scratch_for(largest: int, local: int, stack: int, count: int, floats: Any) -> Scratch:
    """Allocate the work arrays for a system of `count` unknowns, in the precision `floats`.

    They serve fronts of up to `largest` rows, elements with `local` unknowns, and update matrices
    with `stack` numbers in all.
    """
    return Scratch(
        np.empty((largest + 4 * SPARE) * (largest + SPARE), dtype=floats),
        np.empty(stack + WIDTH, dtype=floats),
        np.empty(count, dtype=np.int32),
        np.empty((3, max(largest + 1, local)), dtype=np.int32),
        np.empty(largest + 2 * WIDTH),
        np.zeros(8, dtype=np.int32),
        np.zeros(2, dtype=floats),
    )


@subroutine
def _add_element(
    symbolic: SymbolicFactorisation,
    leaves: Elements,
    element: int,
    entries: Any,
    scratch: Scratch,
    stride: int,
) -> None:
    """Assemble the matrix of `element`, given by its `entries`, into the front."""
    size, held, same = len(leaves.layout), 0, 0
    rows = pointer(scratch.rows, 0)
    local, flips = pointer(rows, scratch.rows.shape[1]), pointer(rows, 2 * scratch.rows.shape[1])
    for i in range(size):
        if leaves.unknowns[element, i] >= 0:
            row, j = scratch.front_rows[symbolic.position[leaves.unknowns[element, i]]], held
            while j > 0 and rows[j - 1] > row:
                rows[j], local[j], flips[j] = rows[j - 1], local[j - 1], flips[j - 1]
                j -= 1
            rows[j], local[j], flips[j], held = row, i, leaves.signs[element, i], held + 1
    usual = True
    for j in range(held):
        usual &= (rows[j] == j) & (flips[j] == 1)
    for j in range(held):
        column = pointer(scratch.front, rows[j] * stride)
        places = pointer(leaves.layout, local[j] * size)
        if usual:
            for i in range(j, held):
                if places[local[i]] >= 0:
                    column[i] = entries[places[local[i]]]
            continue
        # On a periodic mesh an element may hold an unknown twice.
        same = same if rows[same] == rows[j] else j
        for i in range(same, held):
            if places[local[i]] >= 0:
                column[rows[i]] += entries[places[local[i]]] * (flips[i] * flips[j])


@subroutine
def _extend_add(
    symbolic: SymbolicFactorisation,
    child: int,
    scratch: Scratch,
    top: int,
    stride: int,
    excess_row: int,
) -> int:
    """Pop the update matrix of `child` off the stack, and add it into the front.

    `excess_row` is a row of the front, or −1 for none. Returns the new top of the stack.
    """
    size = symbolic.update_starts[child + 1] - symbolic.update_starts[child]
    shared, rows = (
        pointer(symbolic.update_rows, symbolic.update_starts[child]),
        pointer(scratch.rows, 0),
    )
    for i in range(size):
        rows[i] = scratch.front_rows[shared[i]]
    rows[size], size = excess_row, size + (excess_row >= 0)
    top -= size * (size + 1) // 2
    values = pointer(scratch.stack, top)
    for j in range(size):
        column, i = pointer(scratch.front, rows[j] * stride), j
        while i < size:
            # The rows ascend, and mostly in unbroken runs.
            if i + WIDTH <= size and rows[i + WIDTH - 1] - rows[i] == WIDTH - 1:
                store(column, rows[i], load(column, rows[i]) + load(values, i))
                i += WIDTH
            else:
                for at in range(i, min(i + WIDTH, size)):
                    column[rows[at]] += values[at]
                i += WIDTH
        values = pointer(values, size - j - 1)
    return top


@subroutine
def _set_pivots_from_row_sums(
    scratch: Scratch, stride: int, size: int, count: int, row_sums: Any
) -> None:
    """Set the first `count` pivots so that their rows, with the excess at `size`, sum to zero."""
    sums = pointer(scratch.sums, 0)
    for i in range(0, count, WIDTH):
        store(sums, i, 0.0)
    for j in range(count):
        column, first = pointer(scratch.front, j * stride), j // WIDTH * WIDTH
        column[size] -= row_sums[j]
        column[j] = 0.0
        below = 0.0 * load(sums, 0)
        for i in range(first, size + 1, WIDTH):
            values = doubled(load(column, i))
            below += values
            if i < count:
                store(sums, i, load(sums, i) + values)
        column[j] = -sums[j] - total(below)


@subroutine
def _negate(front: Any, stride: int, first: int, size: int) -> None:
    """Change the sign of the trailing block of the front, from row and column `first` on."""
    for j in range(first, size):
        column = pointer(front, j * stride)
        for i in range(j, size, WIDTH):
            store(column, i, -1.0 * load(column, i))


@kernel
def factor_nodes(
    symbolic: SymbolicFactorisation,
    first: int,
    last: int,
    leaves: Elements,
    entries: Array,
    shift: Array,
    row_sums: Array,
    factor: Array,
    offsets: Index,
    scratch: Scratch,
    top: int,
) -> int:
    """Factorise nodes `first` to `last`, writing their columns of L into `factor` at `offsets`.

    `entries`, `(leaf, entry)`, are the element matrices of their leaves. `shift` and `row_sums` are
    in elimination order, and may be empty; with `row_sums` the fronts have an excess row. The
    children's update matrices come off the stack, and the node's own goes on. Returns the new top
    of the stack, or −1 at a pivot of the wrong sign.
    """
    front, front_rows, leaf = pointer(scratch.front, 0), pointer(scratch.front_rows, 0), 0
    for node in range(first, last + 1):
        start, count = (
            symbolic.pivot_starts[2 * node],
            symbolic.pivot_starts[2 * node + 2] - symbolic.pivot_starts[2 * node],
        )
        update_rows = pointer(symbolic.update_rows, symbolic.update_starts[node])
        size = count + symbolic.update_starts[node + 1] - symbolic.update_starts[node]
        height = size + (len(row_sums) > 0)
        # An odd number of cache lines, so that a row does not keep to one set of the cache.
        stride = ((height + SPARE - 1) // WIDTH + 1 | 1) * WIDTH
        for j in range(height + 3):
            for i in range(max(j - 3, 0) // WIDTH * WIDTH, stride, WIDTH):
                store(front, j * stride + i, 0.0)
        for i in range(size):
            front_rows[start + i if i < count else update_rows[i - count]] = i

        if symbolic.left[node] < 0:
            own, leaf = pointer(entries, leaf * entries.shape[1]), leaf + 1
            _add_element(
                symbolic, leaves, symbolic.elements[symbolic.low[node]], own, scratch, stride
            )
        else:
            for child in (node - 1, symbolic.left[node]):
                top = _extend_add(
                    symbolic, child, scratch, top, stride, size if height > size else -1
                )
        for i in range(count if len(shift) else 0):
            front[i * stride + i] += shift[start + i]
        if height > size:
            _set_pivots_from_row_sums(scratch, stride, size, count, pointer(row_sums, start))

        positive = symbolic.pivot_starts[2 * node + 1] - start
        if not partial_cholesky(front, stride, height, positive, scratch.words, scratch.numbers):
            return -1
        if positive < count:
            _negate(front, stride, positive, size)
            rest, negative = pointer(front, positive * (stride + 1)), count - positive
            if not partial_cholesky(
                rest, stride, size - positive, negative, scratch.words, scratch.numbers
            ):
                return -1
            _negate(front, stride, count, size)

        kept = pointer(factor, offsets[node])
        for j in range(count):
            column, scale = pointer(front, j * (stride + 1)), 1.0
            if height > size:
                below = doubled(load(column, 1))
                for i in range(1 + WIDTH, height - j, WIDTH):
                    below += doubled(load(column, i))
                scale = np.sqrt(column[0] / -total(below))
            for i in range(size - j):
                kept[i] = column[i] * scale
            kept[0] = column[0] / scale
            kept = pointer(kept, size - j)
        for j in range(count, height):
            for i in range(0, height - j, WIDTH):
                store(scratch.stack, top + i, load(front, j * (stride + 1) + i))
            top += height - j
    return top
