"""Nested dissection (George, 1973), and the symbolic factorisation along its assembly tree.

The nodes are numbered in postorder, so a subtree is a range and its root comes last. An unknown is
eliminated at the lowest node that holds all its elements. A node's *front* is its pivots, followed
by its *update rows*: the unknowns that it shares with the rest of the mesh.
"""

from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.linalg.elements import ElementSystem
from mimetic_engine.linalg.jit.compiler import kernel, subroutine


class SymbolicFactorisation(NamedTuple):
    """The assembly tree, the elimination order and the rows of each front."""

    elements: Index
    """The elements, in the order of the leaves."""
    low: Index
    high: Index
    """Node i holds `elements[low[i]:high[i]]`. Its right child is i − 1."""
    left: Index
    """The left child, or −1 at a leaf."""
    position: Index
    """Each unknown's position in the elimination order, or −1 if no element holds it."""
    pivot_starts: Index
    """Entries 2i and 2i + 1 are the positions where node i's positive and negative pivots start."""
    update_rows: Index
    update_starts: Index
    """Node i updates the positions `update_rows[update_starts[i]:update_starts[i + 1]]`."""

    @property
    def eliminated(self) -> Index:
        """The number of pivots at each node."""
        return np.diff(self.pivot_starts[::2])

    @property
    def update_sizes(self) -> Index:
        """The number of update rows at each node."""
        return np.diff(self.update_starts)

    @property
    def entries(self) -> Index:
        """How many numbers each node adds to the factor."""
        return self.eliminated * (self.eliminated + 1) // 2 + self.eliminated * self.update_sizes

    @property
    def flops(self) -> float:
        """The number of operations in the numerical factorisation."""
        e, b = self.eliminated.astype(float), self.update_sizes
        return float((e**3 / 3 + e * b * (e + b)).sum())


def dissect(system: ElementSystem) -> SymbolicFactorisation:
    """Order the unknowns of `system` by nested dissection, and find the rows of each front."""
    by_coordinate = np.argsort(system.centres, axis=1, kind="stable")
    elements, low, high, left = _bisect(by_coordinate, system.neighbours)
    negative = np.zeros(system.size, dtype=bool) if system.negative is None else system.negative
    position, pivot_starts = _elimination_order(
        system.unknowns, elements, low, high, left, negative
    )
    update_rows, starts = _update_rows(system.unknowns, elements, low, left, position, pivot_starts)
    return SymbolicFactorisation(
        elements, low, high, left, position, pivot_starts, update_rows, starts
    )


@subroutine
def _best_cut(order: Index, neighbours: Index, place: Index, change: Index) -> tuple[float, int]:
    """Find the cut of a sorted part that severs the fewest facets for the sizes of the halves.

    Returns its cost and its index in `order`. `place` is −1 for all elements, before and after, and
    `change` is scratch.
    """
    count = len(order)
    for i in range(count):
        place[order[i]], change[i] = i, 0
    for i in range(count):
        for other in neighbours[order[i]]:
            if other >= 0 and place[other] > i:
                change[i] += 1
                change[place[other]] -= 1
    best, where, cut = np.inf, 1, 0
    for i in range(1, count):
        cut += change[i - 1]
        cost = (cut + 0.01) / (i * (count - i))
        if cost < best and 3 * min(i, count - i) >= count - 2:
            best, where = cost, i
    for i in range(count):
        place[order[i]] = -1
    return best, where


@kernel(allocates=True)
def _bisect(orders: Index, neighbours: Index) -> tuple[Index, Index, Index, Index]:
    """Bisect the mesh recursively, and return the tree as `elements, low, high, left`.

    `orders`, `(coordinate, element)`, sorts the elements by each coordinate. It is rearranged so
    that every part stays sorted in all of them.
    """
    count = orders.shape[1]
    low, high = np.zeros(2 * count - 1, np.int64), np.zeros(2 * count - 1, np.int64)
    left, place = np.full(2 * count - 1, -1, np.int64), np.full(count, -1, np.int64)
    scratch, side = np.zeros(count, np.int64), np.zeros(count, np.int64)
    high[-1] = count
    for node in range(2 * count - 2, -1, -1):
        a, b = low[node], high[node]
        if b - a == 1:
            continue
        best, axis, middle = np.inf, 0, a
        for candidate in range(len(orders)):
            cost, where = _best_cut(orders[candidate, a:b], neighbours, place, scratch)
            if cost < best:
                best, axis, middle = cost, candidate, a + where
        for i in range(a, b):
            side[orders[axis, i]] = i >= middle
        for c in range(len(orders)):
            first, second = a, middle
            for i in range(a, b):
                if side[orders[c, i]]:
                    scratch[second], second = orders[c, i], second + 1
                else:
                    scratch[first], first = orders[c, i], first + 1
            for i in range(a, b):
                orders[c, i] = scratch[i]
        left[node] = node - 2 * (b - middle)
        low[left[node]], high[left[node]], low[node - 1], high[node - 1] = a, middle, middle, b
    return orders[0], low, high, left


@kernel(allocates=True)
def _elimination_order(
    unknowns: Index, elements: Index, low: Index, high: Index, left: Index, negative: Mask
) -> tuple[Index, Index]:
    """Assign each unknown to its node, and return `position` and `pivot_starts`."""
    nodes = len(low)
    parent, owner = np.zeros(nodes, np.int64), np.full(len(negative), -1, np.int64)
    for node in range(nodes):
        if left[node] >= 0:
            parent[left[node]] = parent[node - 1] = node
    for node in range(nodes):
        if left[node] < 0:
            for unknown in unknowns[elements[low[node]]]:
                if unknown >= 0:
                    at = node if owner[unknown] < 0 else owner[unknown]
                    while high[at] <= low[node]:
                        at = parent[at]
                    owner[unknown] = at
    pivot_starts = np.zeros(2 * nodes + 2, np.int64)
    for unknown in range(len(owner)):
        if owner[unknown] >= 0:
            owner[unknown] = 2 * owner[unknown] + negative[unknown]
            pivot_starts[owner[unknown] + 2] += 1
    for i in range(2, len(pivot_starts)):
        pivot_starts[i] += pivot_starts[i - 1]
    for unknown in range(len(owner)):
        group = owner[unknown]
        if group >= 0:
            owner[unknown] = pivot_starts[group + 1]
            pivot_starts[group + 1] += 1
    return owner, pivot_starts[:-1]


@kernel(allocates=True)
def _update_rows(
    unknowns: Index, elements: Index, low: Index, left: Index, position: Index, pivot_starts: Index
) -> tuple[Index, Index]:
    """Return each node's update rows, as ascending positions, and where each node's list starts."""
    update_rows, starts = np.zeros(2 * unknowns.size, np.int32), np.zeros(len(low) + 1, np.int64)
    for node in range(len(low)):
        start = end = starts[node]
        done, child = pivot_starts[2 * node + 2], left[node]
        most = unknowns.shape[1]
        if child >= 0:
            most = starts[child + 1] - starts[child] + start - starts[node - 1]
        if start + most > len(update_rows):
            larger = np.zeros(2 * (start + most), np.int32)
            for i in range(start):
                larger[i] = update_rows[i]
            update_rows = larger
        if child < 0:
            for unknown in unknowns[elements[low[node]]]:
                if unknown >= 0 and position[unknown] >= done:
                    i = end
                    while i > start and update_rows[i - 1] > position[unknown]:
                        i -= 1
                    if i == start or update_rows[i - 1] != position[unknown]:
                        for j in range(end, i, -1):
                            update_rows[j] = update_rows[j - 1]
                        update_rows[i], end = position[unknown], end + 1
        else:
            i, j = starts[child], starts[node - 1]
            while i < starts[child + 1] or j < start:
                if j == start or (i < starts[child + 1] and update_rows[i] <= update_rows[j]):
                    row, i = update_rows[i], i + 1
                else:
                    row, j = update_rows[j], j + 1
                if row >= done and (end == start or update_rows[end - 1] != row):
                    update_rows[end], end = row, end + 1
        starts[node + 1] = end
    return update_rows[: starts[-1]].copy(), starts


def stack_size(symbolic: SymbolicFactorisation, first: int, last: int) -> int:
    """Return the most numbers that the update matrices of nodes `first` to `last` hold at once."""
    sizes: Array = np.diff(symbolic.update_starts[first : last + 2]) + 1  # with an excess row
    packed = sizes * (sizes + 1) // 2
    left = symbolic.left[first : last + 1]
    consumed = np.where(left >= 0, packed[np.maximum(left - first, 0)] + np.roll(packed, 1), 0)
    return int(np.cumsum(packed - consumed).max())
