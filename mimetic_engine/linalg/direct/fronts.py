"""The compiled loops of the multifrontal factorisation `A = L D Lᵀ`, with D = ±1.

A front is a matrix as `pivots` takes it. Factors and Schur complements are packed by column.

In single precision, rounding a Laplacian's diagonal would act as a reaction term, and swamp its
smooth modes. So there each front has a last row for the *ground*, which holds what keeps the rows
from adding up to zero. Each pivot is then set to minus the sum of the rest of its row, and
afterwards of its column in L, as in the elimination of Grassmann, Taksar and Heyman.
"""

from typing import Any, NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.direct.cholesky import SPARE, eliminate
from mimetic_engine.linalg.direct.dissection import Plan
from mimetic_engine.linalg.jit.compiler import kernel, subroutine
from mimetic_engine.linalg.jit.simd import doubled, load, pointer, store, total
from mimetic_engine.linalg.weights import WIDTH


class Leaves(NamedTuple):
    """As in an `ElementSystem`."""

    unknowns: Index
    signs: Index
    layout: Index


class Scratch(NamedTuple):
    front: Array
    stack: Array
    """The pending Schur complements."""
    slots: Index
    """For each turn, its row in the front."""
    rows: Index
    """Three lists: rows of the front, and for a leaf its local unknowns and their signs."""
    sums: Array
    words: Index
    numbers: Array


def scratch_for(largest: int, local: int, stack: int, turns: int, floats: Any) -> Scratch:
    """For fronts up to `largest` rows, and elements with `local` unknowns."""
    return Scratch(
        np.empty((largest + 4 * SPARE) * (largest + SPARE), dtype=floats),
        np.empty(stack + WIDTH, dtype=floats),
        np.empty(turns, dtype=np.int32),
        np.empty((3, max(largest + 1, local)), dtype=np.int32),
        np.empty(largest + 2 * WIDTH),
        np.zeros(8, dtype=np.int32),
        np.zeros(2, dtype=floats),
    )


@subroutine
def _add_element(
    plan: Plan, leaves: Leaves, element: int, entries: Any, scratch: Scratch, stride: int
) -> None:
    size, held, same = len(leaves.layout), 0, 0
    rows = pointer(scratch.rows, 0)
    local, flips = pointer(rows, scratch.rows.shape[1]), pointer(rows, 2 * scratch.rows.shape[1])
    for i in range(size):
        if leaves.unknowns[element, i] >= 0:
            slot, j = scratch.slots[plan.rank[leaves.unknowns[element, i]]], held
            while j > 0 and rows[j - 1] > slot:
                rows[j], local[j], flips[j] = rows[j - 1], local[j - 1], flips[j - 1]
                j -= 1
            rows[j], local[j], flips[j], held = slot, i, leaves.signs[element, i], held + 1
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
def _add_child(plan: Plan, child: int, scratch: Scratch, top: int, stride: int, ground: int) -> int:
    """Take a Schur complement off the stack, and give the new top. `ground` is a row, or −1."""
    size = plan.border_starts[child + 1] - plan.border_starts[child]
    shared, rows = pointer(plan.border, plan.border_starts[child]), pointer(scratch.rows, 0)
    for i in range(size):
        rows[i] = scratch.slots[shared[i]]
    rows[size], size = ground, size + (ground >= 0)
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
def _balance(scratch: Scratch, stride: int, size: int, count: int, row_sums: Any) -> None:
    """Set the pivots so that their rows, with the ground's entry at `size`, add up to zero."""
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
    for j in range(first, size):
        column = pointer(front, j * stride)
        for i in range(j, size, WIDTH):
            store(column, i, -1.0 * load(column, i))


@kernel
def factor_nodes(
    plan: Plan,
    first: int,
    last: int,
    leaves: Leaves,
    entries: Array,
    shift: Array,
    row_sums: Array,
    factor: Array,
    offsets: Index,
    scratch: Scratch,
    top: int,
) -> int:
    """Factor nodes `first` to `last`; `entries` are the element matrices of their leaves.

    Children's Schur complements come off the stack, and the node's own goes on. Gives the new top,
    or −1 at a pivot of the wrong sign. `shift` and `row_sums` go by turn, and may be empty; with
    `row_sums` the fronts have a ground.
    """
    front, slots, leaf = pointer(scratch.front, 0), pointer(scratch.slots, 0), 0
    for node in range(first, last + 1):
        start, count = plan.turns[2 * node], plan.turns[2 * node + 2] - plan.turns[2 * node]
        border = pointer(plan.border, plan.border_starts[node])
        size = count + plan.border_starts[node + 1] - plan.border_starts[node]
        height = size + (len(row_sums) > 0)
        # An odd number of cache lines, so that a row does not keep to one set of the cache.
        stride = ((height + SPARE - 1) // WIDTH + 1 | 1) * WIDTH
        for j in range(height + 3):
            for i in range(max(j - 3, 0) // WIDTH * WIDTH, stride, WIDTH):
                store(front, j * stride + i, 0.0)
        for i in range(size):
            slots[start + i if i < count else border[i - count]] = i

        if plan.left[node] < 0:
            own, leaf = pointer(entries, leaf * entries.shape[1]), leaf + 1
            _add_element(plan, leaves, plan.elements[plan.low[node]], own, scratch, stride)
        else:
            for child in (node - 1, plan.left[node]):
                top = _add_child(plan, child, scratch, top, stride, size if height > size else -1)
        for i in range(count if len(shift) else 0):
            front[i * stride + i] += shift[start + i]
        if height > size:
            _balance(scratch, stride, size, count, pointer(row_sums, start))

        positive = plan.turns[2 * node + 1] - start
        if not eliminate(front, stride, height, positive, scratch.words, scratch.numbers):
            return -1
        if positive < count:
            _negate(front, stride, positive, size)
            rest, negative = pointer(front, positive * (stride + 1)), count - positive
            if not eliminate(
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


@kernel
def forward(
    plan: Plan, first: int, last: int, factor: Array, offsets: Index, x: Array, work: Array
) -> None:
    """`x ← D⁻¹ L⁻¹ x`, over nodes `first` to `last`. `work` has room for a front, and `WIDTH`."""
    own, whole = pointer(work, 0), pointer(x, 0)
    for node in range(first, last + 1):
        start, count = plan.turns[2 * node], plan.turns[2 * node + 2] - plan.turns[2 * node]
        border = pointer(plan.border, plan.border_starts[node])
        size = count + plan.border_starts[node + 1] - plan.border_starts[node]
        for i in range(size + WIDTH):
            own[i] = whole[start + i] if i < count else 0.0
        column = pointer(factor, offsets[node])
        for j in range(count):
            value = own[j] * (1.0 / column[j])
            # Whole vectors, at the same places for every column; the ends that overshoot are junk.
            for i in range((j + 1) // WIDTH * WIDTH, size, WIDTH):
                store(own, i, load(own, i) - value * doubled(load(column, i)))
            whole[start + j] = value if start + j < plan.turns[2 * node + 1] else -value
            column = pointer(column, size - j - 1)
        for i in range(size - count):
            whole[border[i]] += own[count + i]


@kernel
def backward(
    plan: Plan, first: int, last: int, factor: Array, offsets: Index, x: Array, work: Array
) -> None:
    """`x ← L⁻ᵀ x`, over nodes `last` down to `first`."""
    own, whole = pointer(work, 0), pointer(x, 0)
    for node in range(last, first - 1, -1):
        start, count = plan.turns[2 * node], plan.turns[2 * node + 2] - plan.turns[2 * node]
        border = pointer(plan.border, plan.border_starts[node])
        size = count + plan.border_starts[node + 1] - plan.border_starts[node]
        for i in range(size - count):
            own[count + i] = whole[border[i]]
        store(own, size, 0.0)
        column = pointer(factor, offsets[node + 1] - size)
        for j in range(count - 1, -1, -1):
            sums = doubled(load(column, j + 1)) * load(own, j + 1)
            for i in range(j + 1 + WIDTH, size, WIDTH):
                sums += doubled(load(column, i)) * load(own, i)
            own[j] = whole[start + j] = (whole[start + j] - total(sums)) * (1.0 / column[j])
            column = pointer(column, j - size)
