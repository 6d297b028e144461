"""Vectors that are cut into one subdomain for each thread.

Each subdomain numbers its own nodes, in the order in which its elements first meet them. So a
thread keeps to its own stretch of each vector, and no two add to one place. A node that several
share has a *copy* in each but the first. A node here is any unknown, such as an edge's.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.jit.compiler import kernel
from mimetic_engine.linalg.jit.simd import load, pointer, store, total
from mimetic_engine.linalg.threads import map_threads
from mimetic_engine.linalg.weights import WIDTH


class Subdomain(NamedTuple):
    """A range of the elements, and the nodes that they hold."""

    elements: slice
    stretch: slice
    """Where its values lie in a vector."""
    copies: Index
    """Which of its nodes are copies."""
    cells: Index
    """`(element, local node)`: its number in the subdomain."""
    nodes: Index
    """Each node's number in the whole."""
    starts: Index
    """Element e is the first to meet the nodes from `starts[e]` to `starts[e + 1]`."""
    local: Index
    """Which of that element's nodes each is; plus their number, if its sign there is −1."""


def along_curve(centres: Array) -> Index:
    """Order points, `(coordinate, point)`, along Morton's curve, which keeps neighbours close."""
    bits, low = 24 // len(centres), centres.min(axis=1, keepdims=True)
    span = np.ptp(centres, axis=1).max() or 1.0
    steps = np.arange(2**bits)
    spread = sum((steps >> bit & 1) << bit * len(centres) for bit in range(bits))
    boxes = np.take(spread, ((centres - low) * ((2**bits - 1) / span)).astype(np.intp))
    keys = sum(own << i for i, own in enumerate(boxes))
    return np.sort(keys << 32 | np.arange(centres.shape[1])) & 2**32 - 1


def _renumbered(cells: Index, signs: Index, size: int) -> tuple[Index, Index, Index]:
    """Renumber `cells`, all below `size`, in place. Return a subdomain's last three fields."""
    nodes, local = np.empty(cells.size, np.int32), np.empty(cells.size, np.int16)
    starts = np.zeros(len(cells) + 1, np.int32)
    _renumber(cells, signs, np.zeros(size, np.int32), nodes, local, starts)
    return nodes[: starts[-1]], starts, local[: starts[-1]]


class Subdomains:
    """The subdomains of `cells`, `(element, local node)`, which are overwritten.

    A vector holds the subdomains' values end to end.
    """

    def __init__(self, cells: Index, signs: Index, size: int, count: int) -> None:
        cuts = [len(cells) * i // count for i in range(count + 1)]
        ranges = [slice(*pair) for pair in pairwise(cuts)]
        self.parts: list[Subdomain] = []
        self.size, places, copies, firsts = 0, np.full(size, -1, np.int32), [], []
        found = map_threads(lambda own: _renumbered(cells[own], signs[own], size), ranges)
        for elements, (nodes, *rest) in zip(ranges, found, strict=True):
            stretch, before = slice(self.size, self.size + len(nodes)), places.take(nodes)
            own = np.flatnonzero(before >= 0)
            if elements is not ranges[-1]:
                places[nodes] = np.arange(stretch.start, stretch.stop, dtype=np.int32)
                places[nodes[own]] = before[own]
            copies.append(own + self.size)
            firsts.append(before[own])
            self.parts.append(Subdomain(elements, stretch, own, cells[elements], nodes, *rest))
            self.size = stretch.stop
        self._copies, self._firsts = np.concatenate(copies), np.concatenate(firsts)

    def share(self, values: Array) -> Array:
        """Give each copy the value of its node, in place."""
        values[self._copies] = values[self._firsts]
        return values

    def collect(self, values: Array) -> Array:
        """Move what the copies hold to their nodes, in place."""
        np.add.at(values, self._firsts, values[self._copies])
        values[self._copies] = 0
        return values


@kernel
def _renumber(
    cells: Index, signs: Index, numbers: Index, nodes: Index, local: Index, starts: Index
) -> None:
    """Fill in a `Subdomain`. `numbers` comes as zeros, and gets each node's number plus 1."""
    count, seen = 0, pointer(numbers, 0)
    for element in range(len(cells)):
        own = pointer(cells, element * cells.shape[1])
        for i in range(cells.shape[1]):
            # Written whether new or not: a branch here could not be predicted.
            nodes[count], local[count] = own[i], i + cells.shape[1] * (signs[element, i] < 0)
            before = seen[own[i]]
            count += before == 0
            seen[own[i]] = number = before if before else count
            own[i] = number - 1
        starts[element + 1] = count


@kernel
def take_scaled(source: Array, nodes: Index, scale: float, target: Array) -> None:
    """Set `target = scale · source[nodes]`."""
    values = pointer(source, 0)
    for i in range(len(nodes)):
        target[i] = scale * values[nodes[i]]


@kernel
def put_scaled(source: Array, nodes: Index, scale: float, target: Array) -> None:
    """Set `target[nodes] = scale · source`."""
    values = pointer(target, 0)
    for i in range(len(nodes)):
        values[nodes[i]] = scale * source[i]


@kernel
def relax(step: float, scaling: Array, residual: Array, change: Array, x: Array) -> None:
    """Set `change = step · scaling · residual`, and add that to x."""
    for i in range(len(x)):
        change[i] = value = np.float32(step) * scaling[i] * residual[i]
        x[i] += value


class Transfer(NamedTuple):
    """The interpolation to a subdomain's nodes from those of a lower order."""

    starts: Index
    local: Index
    basis: Array
    """`(local, local coarse node)`, with columns of zeros up to a multiple of `WIDTH`."""
    cells: Index
    signs: Index
    """Those two are the elements' coarse nodes."""
    scratch: Array


def transfer(own: Subdomain, basis: Array, cells: Index, signs: Index | None) -> Transfer:
    """Return the interpolation by `basis`, in single precision. With None, all signs count as 1."""
    both = np.concatenate([basis, basis if signs is None else -basis], dtype=np.float32)
    both = np.pad(both, ((0, 0), (0, -basis.shape[1] % WIDTH)))
    signs = np.ones(cells.shape, np.int8) if signs is None else signs
    return Transfer(own.starts, own.local, both, cells, signs, np.zeros_like(both[0]))


@kernel
def restrict(transfer: Transfer, fine: Array, coarse: Array) -> None:
    """Add the transpose of `prolong` to `coarse`."""
    starts, local, basis, cells, signs, sums = transfer
    for element in range(len(cells)):
        for first in range(0, len(sums), WIDTH):
            moments = 0.0 * load(basis, 0)
            for i in range(np.uint32(starts[element]), np.uint32(starts[element + 1])):
                moments += fine[i] * load(basis, local[i] * len(sums) + first)
            store(sums, first, moments)
        for j in range(cells.shape[1]):
            coarse[np.uint32(cells[element, j])] += sums[j] * signs[element, j]


@kernel
def prolong(transfer: Transfer, coarse: Array, fine: Array) -> None:
    """Set `fine` to the interpolation of `coarse`."""
    starts, local, basis, cells, signs, values = transfer
    for element in range(len(cells)):
        for j in range(cells.shape[1]):
            values[j] = coarse[np.uint32(cells[element, j])] * signs[element, j]
        for i in range(np.uint32(starts[element]), np.uint32(starts[element + 1])):
            row = pointer(basis, local[i] * len(values))
            terms = load(values, 0) * load(row, 0)
            for first in range(WIDTH, len(values), WIDTH):
                terms += load(values, first) * load(row, first)
            fine[i] = total(terms)
