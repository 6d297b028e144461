"""The space Λᵏ element by element: cochains to values at points, and back.

Local arrays are `(cell, element)`; values are one `(*points, element)` per reference component.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.linalg import tensors
from mimetic_engine.linalg.tensors import contract, is_zero
from mimetic_engine.linalg.threads import chunks, in_turns
from mimetic_engine.polynomials import edge, lobatto, nodal
from mimetic_engine.topology import cube
from mimetic_engine.topology.subdivision import Subdivision

Bases = list[tuple[Array, Array]]
"""Per axis, the nodal and the edge basis at some points."""


def bases_at(order: int, axes: Sequence[Array]) -> Bases:
    """Return the nodal and the edge basis of `order` at the points along each axis."""
    return [
        _shared(order, xi.astype(float).tobytes()) if xi.ndim == 1 else _both(order, xi)
        for xi in axes
    ]


def _both(order: int, xi: Array) -> tuple[Array, Array]:
    return nodal(lobatto(order), xi), edge(lobatto(order), xi)


@lru_cache(maxsize=256)
def _shared(order: int, points: bytes) -> tuple[Array, Array]:
    return _both(order, np.frombuffer(points))


def _ends(block: Array, axis: int) -> tuple[Array, Array]:
    """Return views of the values at the low and at the high end of each interval along an axis."""
    before = (slice(None),) * axis
    return block[*before, :-1], block[*before, 1:]


class Space:
    """The discrete k-forms: maps between global cochains, local cochains and values at points."""

    def __init__(self, cells: Subdivision, k: int) -> None:
        self.size = cells.counts[k]
        self.element_count = cells.coarse.element_count
        self.blocks = cube.blocks(cells.dimension, k, cells.order)
        self.local_size = self.blocks[-1][1].stop
        self.large = cells.counts[0] >= tensors.LARGE_NODES
        self._numbering = numbering = cells.numbering(k)
        self._cells = numbering.cells.T
        self._signs = numbering.signs.T if numbering.signs.min() < 0 else None

    def gather(self, cochain: Array, elements: Elements) -> Array:
        """Return the local cochains of some elements, `(cell, element)`, from a global one."""
        if self.large and cochain.shape == (self.size,):
            from mimetic_engine.linalg.jit import indexing

            cells, signs = self._rows(elements)
            local = np.empty(cells.shape[::-1])
            indexing.gather(cells, signs, np.require(cochain, float, ["C", "W"]), local)
            return local
        local = cochain.take(self._cells[:, elements])
        if self._signs is not None:
            local *= self._signs[:, elements]
        return local

    def _rows(self, elements: Elements) -> list[Index]:
        return [np.ascontiguousarray(table[elements]) for table in self._numbering]

    def scatter(self, local: Array, elements: Elements, into: Array, *, adds: bool = True) -> None:
        """Add local values to the global vector `into`, which is the transpose of `gather`.

        Without `adds`, they replace its values.
        """
        if self.large and into.shape == (self.size,) and into.flags.c_contiguous:
            from mimetic_engine.linalg.jit import indexing

            cells, signs = self._rows(elements)
            local = np.require(np.reshape(local, cells.shape[::-1]), float, ["C", "W"])
            indexing.scatter(cells, signs, local, into, adds)
            return
        if self._signs is not None:
            local = local * self._signs[:, elements]
        if not adds:
            into[self._cells[:, elements]] = local
            return
        # The view restores numpy's own float64: arrays from cached kernels carry a copy of that
        # type, and `at` is ten times slower with it.
        np.add.at(into, self._cells[:, elements].ravel(), local.ravel().view(np.float64))

    def assemble(self, local: Callable[[slice], Array], values_each: int) -> Array:
        """Return the global vector that sums `local(chunk)` over chunks of elements.

        `values_each`, the number of values that one element works on, sets the size of a chunk.
        """
        parts, total = chunks(self.element_count, values_each), np.zeros(self.size)
        for part, values in zip(parts, in_turns(local, parts), strict=True):
            self.scatter(values, part, total)
        return total

    def collect(self, local: Callable[[slice], Array]) -> Array:
        """Return the cochain of the values `local(chunk)`, on which neighbours must agree."""
        parts, cochain = chunks(self.element_count, self.local_size), np.empty(self.size)
        for part, values in zip(parts, in_turns(local, parts), strict=True):
            self.scatter(values, part, cochain, adds=False)
        return cochain

    def multiplicity(self) -> Index:
        """Return, for each cell, how many times the elements hold it."""
        return np.bincount(self._numbering.cells.ravel(), minlength=self.size)

    def average(self, local: Array) -> Array:
        """Return the cochain that gives each cell the mean of its elements' local values."""
        total = np.zeros(self.size)
        self.scatter(local, slice(None), total)
        return total / self.multiplicity()

    def split(self, local: Array) -> Vector:
        """Return each component's part of `local`, as `(*cells, element)`."""
        return [local[rows].reshape(*shape, -1) for _, rows, shape in self.blocks]

    def coboundary(self, local: Array, upper: "Space") -> Array:
        """Apply δ inside each element, and return local cochains of the space `upper`.

        Differences of close values are exact, so this loses no digits.
        """
        result = np.empty((upper.local_size, local.shape[1]))
        blocks = dict(zip((axes for axes, _, _ in self.blocks), self.split(local), strict=True))
        for (axes, _, _), target in zip(upper.blocks, upper.split(result), strict=True):
            for j, a in enumerate(axes):
                low, high = _ends(blocks[axes[:j] + axes[j + 1 :]], a)
                if j == 0:
                    np.subtract(high, low, out=target)
                else:
                    target += low - high if j % 2 else high - low
        return result

    def boundary(self, local: Array, upper: "Space") -> Array:
        """Apply the transpose of `coboundary` to local values of the space `upper`."""
        result = np.zeros((self.local_size, local.shape[1]))
        blocks = dict(zip((axes for axes, _, _ in self.blocks), self.split(result), strict=True))
        for (axes, _, _), source in zip(upper.blocks, upper.split(local), strict=True):
            for j, a in enumerate(axes):
                low, high = _ends(blocks[axes[:j] + axes[j + 1 :]], a)[:: (-1) ** j]
                high += source
                low -= source
        return result

    def interpolate(self, local: Array, bases: Bases) -> Vector:
        """Apply the reconstruction I, and return the reference components at the bases' points.

        A component has edge functions along its own axes, and nodal functions along the others.
        """
        return [
            contract(block, [pair[a in axes] for a, pair in enumerate(bases)], compiled=self.large)
            for (axes, _, _), block in zip(self.blocks, self.split(local), strict=True)
        ]

    def test(self, values: Vector, bases: Bases, count: int) -> Array:
        """Apply the transpose of `interpolate` to the `values` of `count` elements."""
        local = np.zeros((self.local_size, count))
        shape = (*(len(pair[0]) for pair in bases), count)
        for (axes, rows, _), value in zip(self.blocks, values, strict=True):
            if not is_zero(value):
                matrices = [pair[a in axes].T for a, pair in enumerate(bases)]
                whole = value if np.shape(value) == shape else np.broadcast_to(value, shape)
                local[rows] = contract(whole, matrices, compiled=self.large).reshape(-1, count)
        return local
