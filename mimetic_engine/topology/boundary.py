"""A part of the boundary as a complex of its own, and the discrete trace onto it."""

from functools import cached_property

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.topology import cube
from mimetic_engine.topology.complex import CubicalComplex
from mimetic_engine.topology.subdivision import Subdivision


def mirrored_cells(n: int, k: int, order: int) -> tuple[Index, Index]:
    """Return the image and the sign of each of a cube's k-cells when its first axis is reversed."""
    positions = cube.cell_positions(n, k, order).copy()
    if n == 0:
        return np.zeros(1, dtype=int), np.ones(1, dtype=int)
    positions[:, 0] = 2 * order - positions[:, 0]
    return cube.cell_lattice(n, k, order)[tuple(positions.T)], 1 - 2 * (positions[:, 0] % 2)


class BoundaryPart:
    """Some boundary facets, oriented so that the outward normal followed by their axes is positive.

    The boundary of a domain that is not orientable has no such orientation, and gets any.
    """

    def __init__(self, parent: CubicalComplex, facets: Index) -> None:
        self.parent, self.facets = parent, facets
        self.elements, self.sides = np.divmod(facets, 2 * parent.dimension)

    @cached_property
    def unturned(self) -> CubicalComplex:
        """The complex of the facets before they are oriented: each has its element's other axes."""
        return self.parent.of_facets(self.facets)

    @cached_property
    def inward(self) -> Mask:
        """A mask of the facets whose own axes oppose the induced orientation.

        A point has no axis to reverse, so at a curve's ends this marks the one that counts as −1.
        """
        if not self.parent.orientation[1].all():
            return self.unturned.orientation[0]
        return cube.facet_signs(self.parent.dimension)[self.sides] < 0

    @cached_property
    def complex(self) -> CubicalComplex:
        """The complex of the facets, with the induced orientation."""
        return self.unturned.mirrored(self.inward) if self.unturned.dimension else self.unturned

    def _cells(self, k: int, order: int) -> tuple[Index, Index]:
        """Return each facet cell's number in its element, and its sign, as `(facet, cell)`."""
        n, inward = self.parent.dimension, self.inward[:, None]
        cells = cube.facet_cells(n, k, order)[self.sides]
        images, signs = mirrored_cells(n - 1, k, order)
        return np.where(inward, cells[:, images], cells), np.where(inward, signs, 1)

    def restrict(self, k: int, order: int, local: Array) -> Array:
        """Return the trace of values that are held element by element, `(cell, element)`."""
        cells, signs = self._cells(k, order)
        return (local[cells, self.elements[:, None]] * signs).T

    def trace(self, k: int, whole: Subdivision, part: Subdivision) -> sparse.csr_array:
        """Return the trace matrix of k-cochains: one entry ±1 for each of the part's k-cells."""
        cells, signs = self._cells(k, whole.order)
        theirs, own, where = whole.numbering(k), part.numbering(k), (self.elements[:, None], cells)
        columns, values = np.empty(part.counts[k], dtype=np.int32), np.empty(part.counts[k])
        columns[own.cells] = theirs.cells[where]
        values[own.cells] = theirs.signs[where] * signs * own.signs
        starts = np.arange(len(values) + 1, dtype=np.int32)
        return sparse.csr_array((values, columns, starts), shape=(len(values), whole.counts[k]))
