"""The dual complex: a cell across each primal cell, closed off by the dual of the boundary."""

from functools import cache, cached_property

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index
from mimetic_engine.topology import cube
from mimetic_engine.topology.boundary import BoundaryPart
from mimetic_engine.topology.subdivision import Subdivision


@cache
def crossing_cells(n: int, k: int, order: int) -> tuple[Index, Index]:
    """Return, for each of a cube's (n−k)-cells, its dual k-cell in the extended grid, and a sign.

    The extended grid has one cell more along each axis, so it is the cube at `order + 1`.
    """
    positions = cube.cell_positions(n, n - k, order) + 1
    signs = [
        np.full(rows.stop - rows.start, cube.complement_sign(n, axes))
        for axes, rows, _ in cube.blocks(n, n - k, order)
    ]
    strides = (2 * order + 3) ** np.arange(n)[::-1]
    return cube.cell_lattice(n, k, order + 1).ravel()[positions @ strides], np.concatenate(signs)


class DualComplex:
    """The cell complex that is dual to a primal grid, closed by the dual of its boundary.

    Its k-cells are the interior ones, then those of the boundary. There are no corner points.
    Interior cell i crosses primal (n−k)-cell i, and is oriented so that the primal cell's axes
    followed by its own are positive. The boundary's cells are dual to the boundary's
    (n−1−k)-cells in the same way. Points are always positive.
    """

    def __init__(self, primal: Subdivision) -> None:
        self.primal, self.dimension = primal, primal.dimension

    @cached_property
    def extended(self) -> Subdivision:
        """Every element's dual cells, cut off at its sides, and the cells on those sides."""
        return Subdivision(self.primal.coarse, self.primal.order + 1)

    @cached_property
    def _part(self) -> BoundaryPart:
        return BoundaryPart(self.primal.coarse, self.primal.coarse.boundary_facets)

    @cached_property
    def boundary(self) -> "DualComplex | None":
        """The dual of the boundary, which has no boundary of its own."""
        if not len(self.primal.coarse.boundary_facets):
            return None
        return DualComplex(Subdivision(self._part.complex, self.primal.order))

    @property
    def interior_counts(self) -> list[int]:
        """The number of interior dual cells of each dimension."""
        return self.primal.counts[::-1]

    @property
    def boundary_counts(self) -> list[int]:
        """The number of dual cells of each dimension on the boundary."""
        return [*(self.boundary.counts if self.boundary else [0] * self.dimension), 0]

    @property
    def counts(self) -> list[int]:
        """The number of all dual cells of each dimension."""
        return [a + b for a, b in zip(self.interior_counts, self.boundary_counts, strict=True)]

    def incidence(self, k: int) -> sparse.csr_array:
        """Return the coboundary matrix from dual k-cochains to dual (k+1)-cochains.

        Between interior cells it is `(−1)ⁿ⁻ᵏ Eᵀ`, with E the primal one from degree n − k − 1.
        """
        n = self.dimension
        if not 0 <= k < n:
            counts = dict(enumerate(self.counts))
            return sparse.csr_array((counts.get(k + 1, 0), counts.get(k, 0)))
        sign = (-1) ** (n - k)
        inside = sign * self.primal.incidence(n - k - 1).T
        if self.boundary is None:
            return inside.tocsr()
        closing = -sign * self._part.trace(n - k - 1, self.primal, self.boundary.primal).T
        if n == 1:
            closing = closing @ sparse.diags_array(1.0 - 2 * self._part.inward)
        blocks = [[inside, closing], [None, self.boundary.incidence(k)]]
        return sparse.block_array(blocks, format="csr")

    def gathering(self, k: int) -> sparse.csr_array:
        """Return the assembly matrix that sums the elements' pieces of each dual k-cell.

        Its columns run over the k-cells of the extended grid, element by element.
        """
        size = cube.cell_count(self.dimension, k, self.primal.order + 1)
        places = np.arange(1, size * self.primal.coarse.element_count + 1).reshape(-1, size).T
        cells, signed = self._pieces(k, places)
        entries = np.sign(signed).astype(float), (cells, np.abs(signed) - 1)
        return sparse.csr_array(entries, shape=(self.counts[k], places.size))

    def cochain(self, k: int, local: Array) -> Array:
        """Assemble the dual k-cochain from values on the extended grid, `(cell, element)`."""
        return np.bincount(*self._pieces(k, local), minlength=self.counts[k])

    def _pieces(self, k: int, local: Array) -> tuple[Index, Array]:
        """Return the dual cell that each piece belongs to, and the piece's signed value."""
        n, order = self.dimension, self.primal.order
        crossing, signs = crossing_cells(n, k, order)
        numbering = self.primal.numbering(n - k)
        cells = numbering.cells.ravel()
        values = (local[crossing].T * signs * numbering.signs).ravel()
        if k == n or self.boundary is None:
            return cells, values
        more = self.boundary._pieces(k, self._part.restrict(k, order + 1, local))
        return np.r_[cells, more[0] + self.interior_counts[k]], np.r_[values, more[1]]
