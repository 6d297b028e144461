"""The compiled loops of the multifrontal factorisation `A = L D Lᵀ`, with D = ±1.

A front is a matrix as `pivots` takes it. Factors and Schur complements are packed by column.
"""

from typing import Any, NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.compiled import kernel
from mimetic_engine.linalg.dissection import Plan
from mimetic_engine.linalg.lanes import load, pointer, store, total
from mimetic_engine.linalg.pivots import SPARE, eliminate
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
    words: Index
    numbers: Array


def scratch_for(largest: int, local: int, stack: int, turns: int) -> Scratch:
    """For fronts up to `largest` rows, and elements with `local` unknowns."""
    return Scratch(
        np.empty((largest + 3 * SPARE) * (largest + SPARE)),
        np.empty(stack + WIDTH),
        np.empty(turns, dtype=np.int32),
        np.empty((3, max(largest, local)), dtype=np.int32),
        np.zeros(8, dtype=np.int32),
        np.zeros(2),
    )


@kernel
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


@kernel
def _add_child(plan: Plan, child: int, scratch: Scratch, top: int, stride: int) -> int:
    """Take a Schur complement off the stack, and give the new top."""
    size = plan.border_starts[child + 1] - plan.border_starts[child]
    shared, rows = pointer(plan.border, plan.border_starts[child]), pointer(scratch.rows, 0)
    for i in range(size):
        rows[i] = scratch.slots[shared[i]]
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


@kernel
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
    factor: Array,
    offsets: Index,
    scratch: Scratch,
    top: int,
) -> int:
    """Factor nodes `first` to `last`; `entries` are the element matrices of their leaves.

    Children's Schur complements come off the stack, and the node's own goes on. Gives the new top,
    or −1 at a pivot of the wrong sign.
    """
    front, slots, leaf = pointer(scratch.front, 0), pointer(scratch.slots, 0), 0
    for node in range(first, last + 1):
        start, count = plan.turns[2 * node], plan.turns[2 * node + 2] - plan.turns[2 * node]
        border = pointer(plan.border, plan.border_starts[node])
        size = count + plan.border_starts[node + 1] - plan.border_starts[node]
        # An odd number of cache lines, so that a row does not keep to one set of the cache.
        stride = ((size + SPARE - 1) // WIDTH + 1 | 1) * WIDTH
        for j in range(size + 3):
            for i in range(max(j - 3, 0) // WIDTH * WIDTH, stride, WIDTH):
                store(front, j * stride + i, 0.0)
        for i in range(size):
            slots[start + i if i < count else border[i - count]] = i

        if plan.left[node] < 0:
            own, leaf = pointer(entries, leaf * entries.shape[1]), leaf + 1
            _add_element(plan, leaves, plan.elements[plan.low[node]], own, scratch, stride)
        else:
            top = _add_child(plan, node - 1, scratch, top, stride)
            top = _add_child(plan, plan.left[node], scratch, top, stride)
        for i in range(count if len(shift) else 0):
            front[i * stride + i] += shift[start + i]

        positive = plan.turns[2 * node + 1] - start
        if not eliminate(front, stride, size, positive, scratch.words, scratch.numbers):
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
            column = pointer(front, j * (stride + 1))
            for i in range(size - j):
                kept[i] = column[i]
            kept = pointer(kept, size - j)
        for j in range(count, size):
            for i in range(0, size - j, WIDTH):
                store(scratch.stack, top + i, load(front, j * (stride + 1) + i))
            top += size - j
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
                store(own, i, load(own, i) - value * load(column, i))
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
            sums = load(column, j + 1) * load(own, j + 1)
            for i in range(j + 1 + WIDTH, size, WIDTH):
                sums += load(column, i) * load(own, i)
            own[j] = whole[start + j] = (whole[start + j] - total(sums)) * (1.0 / column[j])
            column = pointer(column, j - size)
