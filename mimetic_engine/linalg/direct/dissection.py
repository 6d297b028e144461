"""Nested dissection: halve the mesh again and again, and plan the elimination along that tree.

The nodes are numbered children first, so a subtree is a range and its root comes last. An unknown
is eliminated at the lowest node that holds all its elements. A node's *front* is the unknowns that
it eliminates, followed by its *border*: those that it shares with the rest of the mesh.
"""

from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.linalg.elements import ElementSystem
from mimetic_engine.linalg.jit.compiler import kernel, subroutine


class Plan(NamedTuple):
    elements: Index
    """The elements, in the order of the leaves."""
    low: Index
    high: Index
    """Node i holds `elements[low[i]:high[i]]`. Its right child is i − 1."""
    left: Index
    """The left child, or −1 at a leaf."""
    rank: Index
    """Each unknown's turn in the elimination, or −1 if no element holds it."""
    turns: Index
    """Node i eliminates the turns from `turns[2i]` (negative ones from `turns[2i + 1]`) on."""
    border: Index
    border_starts: Index

    @property
    def eliminated(self) -> Index:
        return np.diff(self.turns[::2])

    @property
    def border_sizes(self) -> Index:
        return np.diff(self.border_starts)

    @property
    def entries(self) -> Index:
        """How many numbers each node adds to the factor."""
        return self.eliminated * (self.eliminated + 1) // 2 + self.eliminated * self.border_sizes

    @property
    def flops(self) -> float:
        e, b = self.eliminated.astype(float), self.border_sizes
        return float((e**3 / 3 + e * b * (e + b)).sum())


def dissect(system: ElementSystem) -> Plan:
    by_coordinate = np.argsort(system.centres, axis=1, kind="stable")
    elements, low, high, left = _bisect(by_coordinate, system.neighbours)
    negative = np.zeros(system.size, dtype=bool) if system.negative is None else system.negative
    rank, turns = _order(system.unknowns, elements, low, high, left, negative)
    border, starts = _borders(system.unknowns, elements, low, left, rank, turns)
    return Plan(elements, low, high, left, rank, turns, border, starts)


@subroutine
def _best_cut(order: Index, neighbours: Index, place: Index, change: Index) -> tuple[float, int]:
    """Where to cut a sorted part so that few facets join the halves, for their sizes.

    `place` is −1 for all elements, before and after.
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
    """`orders` sorts the elements by each coordinate; every part is kept sorted in all of them."""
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
def _order(
    unknowns: Index, elements: Index, low: Index, high: Index, left: Index, negative: Mask
) -> tuple[Index, Index]:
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
    turns = np.zeros(2 * nodes + 2, np.int64)
    for unknown in range(len(owner)):
        if owner[unknown] >= 0:
            owner[unknown] = 2 * owner[unknown] + negative[unknown]
            turns[owner[unknown] + 2] += 1
    for i in range(2, len(turns)):
        turns[i] += turns[i - 1]
    for unknown in range(len(owner)):
        group = owner[unknown]
        if group >= 0:
            owner[unknown] = turns[group + 1]
            turns[group + 1] += 1
    return owner, turns[:-1]


@kernel(allocates=True)
def _borders(
    unknowns: Index, elements: Index, low: Index, left: Index, rank: Index, turns: Index
) -> tuple[Index, Index]:
    """Each node's border, as ascending turns."""
    border, starts = np.zeros(2 * unknowns.size, np.int32), np.zeros(len(low) + 1, np.int64)
    for node in range(len(low)):
        start = end = starts[node]
        done, child = turns[2 * node + 2], left[node]
        most = unknowns.shape[1]
        if child >= 0:
            most = starts[child + 1] - starts[child] + start - starts[node - 1]
        if start + most > len(border):
            larger = np.zeros(2 * (start + most), np.int32)
            for i in range(start):
                larger[i] = border[i]
            border = larger
        if child < 0:
            for unknown in unknowns[elements[low[node]]]:
                if unknown >= 0 and rank[unknown] >= done:
                    i = end
                    while i > start and border[i - 1] > rank[unknown]:
                        i -= 1
                    if i == start or border[i - 1] != rank[unknown]:
                        for j in range(end, i, -1):
                            border[j] = border[j - 1]
                        border[i], end = rank[unknown], end + 1
        else:
            i, j = starts[child], starts[node - 1]
            while i < starts[child + 1] or j < start:
                if j == start or (i < starts[child + 1] and border[i] <= border[j]):
                    turn, i = border[i], i + 1
                else:
                    turn, j = border[j], j + 1
                if turn >= done and (end == start or border[end - 1] != turn):
                    border[end], end = turn, end + 1
        starts[node + 1] = end
    return border[: starts[-1]].copy(), starts


def stack_size(plan: Plan, first: int, last: int) -> int:
    """The most numbers that the pending Schur complements of a subtree hold at one time."""
    sizes: Array = np.diff(plan.border_starts[first : last + 2]) + 1  # with a ground
    packed = sizes * (sizes + 1) // 2
    left = plan.left[first : last + 1]
    consumed = np.where(left >= 0, packed[np.maximum(left - first, 0)] + np.roll(packed, 1), 0)
    return int(np.cumsum(packed - consumed).max())
