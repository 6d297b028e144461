"""Call the kernels of `writers` on arrays. They check no bounds, so the sizes must be right."""

from collections.abc import Callable, Sequence
from math import comb, prod
from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.jit.generated import run
from mimetic_engine.linalg.threads import map_threads, thread_count
from mimetic_engine.linalg.weights import lanes_of
from mimetic_engine.spaces.kernels import writers
from mimetic_engine.spaces.kernels.tables import Sizes, gauss_tables, in_all_lanes, tables_for
from mimetic_engine.topology.subdivision import Numbering

# Each thread sums into a vector of its own, and with more of them the memory is the limit anyway.
MOST_THREADS = 8
# Below this many values at points, waking a thread takes longer than its share of the work.
THREADED_VALUES = 150_000

_LANES = lanes_of(float)


class Operator(NamedTuple):
    """The matrix `Bᵀ W B` on some elements."""

    sizes: Sizes
    geometry: Array
    """The elements' `Mesh.monomials`, or else the array of their `PackedWeights`."""
    cells: Index
    signs: Index
    dual: bool = False
    """As `gauss_tables` takes it."""

    def part(self, own: slice) -> "Operator":
        """Return the operator on a range of the elements, which starts with a batch."""
        if own.start == 0 and own.stop >= len(self.cells):
            return self
        first = own.start // (1 if self.sizes.straight else _LANES)
        return self._replace(
            geometry=self.geometry[first:], cells=self.cells[own], signs=self.signs[own]
        )

    def _run(self, write: Callable[..., None], *arguments: Array | int) -> None:
        sizes = self.sizes
        tables = gauss_tables(sizes.order, sizes.points, float, self.dual)
        common = len(self.cells), tables, sizes.scratch(float), self.geometry
        run(write, sizes, float, *common, *arguments)

    def add_product(self, x: Array, total: Array) -> None:
        """Add the product with x to `total`, on this thread."""
        self._run(writers.product, x, self.cells, self.signs, total)

    def add_diagonal(self, total: Array) -> None:
        """Add the diagonal to `total`, less the terms that couple two components."""
        self._run(writers.diagonal, total, self.cells, self.signs)

    def product(self, x: Array) -> Array:
        """Return the product with x."""
        x = np.ascontiguousarray(x, float)
        return self._assembled(lambda own, total: self.part(own).add_product(x, total), len(x))

    def diagonal(self, size: int) -> Array:
        """Return what `add_diagonal` adds."""
        return self._assembled(lambda own, total: self.part(own).add_diagonal(total), size)

    def rotation(self, axial: Array, numbering: Numbering, x: Array, *, shared: bool) -> Array:
        """Return `writers.rotation` of x. With `shared`, one batch of weights serves all."""
        axial, x = np.ascontiguousarray(axial, float), np.ascontiguousarray(x, float)

        def work(own: slice, total: Array) -> None:
            part = self.part(own)
            part = part._replace(geometry=self.geometry) if shared else part
            first = axial, numbering.cells[own], numbering.signs[own]
            part._run(writers.rotation, int(not shared), *first, x, part.cells, part.signs, total)

        return self._assembled(work, len(x))

    def _assembled(self, work: Callable[[slice, Array], None], size: int) -> Array:
        """Return the vector to which `work(elements, total)` adds, over all elements."""
        batches, values = -(-len(self.cells) // _LANES), len(self.cells) * prod(self.sizes.points)
        count = min(thread_count(), MOST_THREADS, batches) if values >= THREADED_VALUES else 1

        def share(i: int) -> Array:
            own = slice(batches * i // count * _LANES, batches * (i + 1) // count * _LANES)
            work(own, total := np.zeros(size))
            return total

        total, *others = map_threads(share, range(count)) if count > 1 else [share(0)]
        for other in others:
            total += other
        return total


class AffineOperator:
    """`δᵀMδ` on k-cochains for the weights `C(ξ)ᵀ G C(ξ)`, in single precision, on one thread.

    Args:
        order: That of the cells.
        k: Their degree.
        factors: C at `order + 1` Gauss points along each axis, `(point, n, n)`.
        metrics: The upper triangle of each G, `(element, entry)`.
        numbering: That of the elements' cells.
    """

    def __init__(
        self, order: int, k: int, factors: Array, metrics: Array, numbering: Numbering
    ) -> None:
        n, floats = factors.shape[1], np.float32
        self._sizes, self._numbering = (
            Sizes(order, k + 1, (order + 1,) * n, derived=True),
            numbering,
        )
        self._write, cells = (
            writers.affine_product if k else writers.affine_laplacian,
            numbering.cells,
        )
        lanes = lanes_of(floats)
        padded = np.zeros((-(-len(cells) // lanes), lanes, metrics.shape[1]), floats)
        padded.reshape(-1, metrics.shape[1])[: len(cells)] = metrics
        tables = gauss_tables(order, self._sizes.points, floats)
        self._common = len(cells), tables, self._sizes.scratch(floats), padded.swapaxes(1, 2).copy()
        self._factors = np.ascontiguousarray(factors, floats)

    def add_product(self, x: Array, total: Array) -> None:
        """Add the product with x to `total`."""
        own = self._factors, x, *self._numbering, total
        run(self._write, self._sizes, np.float32, *self._common, *own)

    def add_combinations(self, terms: Array, total: Array) -> None:
        """Add `metrics @ terms`, which is `(element, cell)`, to `total`."""
        own = in_all_lanes(terms, np.float32), total, *self._numbering
        run(writers.combinations_of, self._sizes, np.float32, *self._common, *own)


def values(
    sizes: Sizes, axes: Sequence[Array], monomials: Array | None, own: Numbering, cochain: Array
) -> Array:
    """Return a cochain's values in some elements, as `(component, *points, element)`.

    With `sizes.by_element` they are `(element, point, component)`.
    """
    count, components = len(own.cells), comb(len(axes), sizes.degree)
    padded = count if sizes.by_element else -(-count // _LANES) * _LANES
    result = np.empty((components, *sizes.points, padded))
    common = count, tables_for(sizes.order, axes), sizes.scratch(float)
    source = np.ascontiguousarray(cochain, float), *map(np.ascontiguousarray, own)
    geometry = 0 if monomials is None else np.ascontiguousarray(monomials)
    run(writers.evaluation, sizes, float, *common, geometry, *source, result, padded)
    return result.reshape(count, -1, components) if sizes.by_element else result[..., :count]
