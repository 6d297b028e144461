"""The cells of a cubical complex at order N: their numbers, their incidence, their parents."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.linalg import tensors
from mimetic_engine.linalg.threads import chunks, map_chunks
from mimetic_engine.memo import memo
from mimetic_engine.polynomials import lobatto
from mimetic_engine.topology import cube
from mimetic_engine.topology.complex import CubicalComplex


class Numbering(NamedTuple):
    """Each element's k-cells, `(element, local cell)`: their numbers, and their relative signs."""

    cells: Index
    signs: Index


class Subdivision:
    """Every element of `coarse` cut into `order` cells along each axis.

    The k-cells inside the complex's k-faces come first, then those inside its (k+1)-faces, and so
    on. Within one face they run in C order of the face's canonical frame, which orients them too.
    """

    def __init__(self, coarse: CubicalComplex, order: int) -> None:
        self.coarse, self.order = coarse, order
        self.dimension = n = coarse.dimension
        self.counts = [
            sum(coarse.counts[d] * self._inside(k, d) for d in range(k, n + 1))
            for k in range(n + 1)
        ]

    def _inside(self, k: int, d: int) -> int:
        """Return how many k-cells lie inside one d-face."""
        return len(cube.components(d, k)) * self.order**k * (self.order - 1) ** (d - k)

    @memo
    def numbering(self, k: int) -> Numbering:
        """Return the local-to-global map of the k-cells, with their relative orientations."""
        n, coarse = self.dimension, self.coarse
        count, size = coarse.element_count, cube.cell_count(n, k, self.order)
        whole = Numbering(np.empty((count, size), np.int32), np.empty((count, size), np.int8))

        def work(part: slice) -> None:
            cells, signs = (np.empty(table[part].T.shape, table.dtype) for table in whole)
            start = 0
            for d in range(k, n + 1):
                own = coarse.entities[d][:, part], coarse.symmetries[d][:, part]
                for face, numbers, turns in zip(cube.faces(n, d), *own, strict=True):
                    local, ranks, flips = cube.face_cells(n, k, self.order, face)
                    cells[local] = ranks.T.take(turns, axis=1) + (start + numbers * len(local))
                    signs[local] = flips.T.take(turns, axis=1)
                start += coarse.counts[d] * self._inside(k, d)
            whole.cells[part], whole.signs[part] = cells.T, signs.T

        map_chunks(work, count, size // 8)
        return whole

    def places(self, k: int) -> Index:
        """Return, for each k-cell, one of its places in the flattened `numbering`."""
        cells = self.numbering(k).cells
        places = np.empty(self.counts[k], dtype=np.int32 if cells.size < 2**31 else np.int64)
        for part in chunks(*cells.shape):
            first, last = part.start * cells.shape[1], part.stop * cells.shape[1]
            places[cells[part].ravel()] = np.arange(first, last, dtype=places.dtype)
        return places

    def owners(self, k: int) -> tuple[Index, Index]:
        """Return, for each k-cell, one element that holds it, and its local number there."""
        return np.divmod(self.places(k).astype(np.intp), self.numbering(k).cells.shape[1])

    def _look_up(self, k: int, lower: int, tables: Index, signs: Array | None = None) -> Index:
        """Give each k-cell a row of the cells of degree `lower`, from one element that holds it.

        `tables` is `(2, local k-cell, column)`: the local cells to take where its sign is +, and
        where it is −. `signs`, if given, gets the products of the two cells' signs.
        """
        upper, own = self.numbering(k), self.numbering(lower)
        rows = np.empty((self.counts[k], tables.shape[2]), dtype=np.int32)
        if self.counts[0] >= tensors.LARGE_NODES:
            from mimetic_engine.linalg.jit.indexing import look_up

            signs = np.empty((0, 0)) if signs is None else signs
            look_up(tuple(upper), tuple(own), np.ascontiguousarray(tables, np.intp), rows, signs)
            return rows
        places, size = self.places(k), upper.cells.shape[1]

        def work(part: slice) -> None:
            at = places[part].astype(np.intp)
            elements, turns = at // size, upper.signs.take(at)
            local = at - (elements - (turns < 0)) * size
            found = (
                tables.reshape(2 * size, -1).T.take(local, axis=1) + elements * own.cells.shape[1]
            )
            for j, column in enumerate(found):
                rows[part, j] = own.cells.take(column)
                if signs is not None:
                    signs[part, j] = own.signs.take(column) * turns

        map_chunks(work, len(places), 1)
        return rows

    @memo
    def incidence(self, k: int) -> sparse.csr_array:
        """Return the coboundary δ from k-cochains to (k+1)-cochains. Its transpose is ∂."""
        if not 0 <= k < self.dimension:
            counts = dict(enumerate(self.counts))
            return sparse.csr_array((counts.get(k + 1, 0), counts.get(k, 0)))
        faces, orientations = cube.cell_boundaries(self.dimension, k + 1, self.order)
        count, width = self.counts[k + 1], 2 * (k + 1)
        columns = self._look_up(k + 1, k, np.array([faces] * 2), values := np.empty((count, width)))
        for j in np.flatnonzero(orientations < 0):
            values[:, j] *= -1
        starts = np.arange(0, columns.size + 1, width, dtype=np.int32)
        entries = values.ravel(), columns.ravel(), starts
        matrix = sparse.csr_array(entries, shape=(count, self.counts[k]))
        if self.order == 1:  # Only then can a periodic cell meet the same face twice.
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
        return matrix

    def on_facets(self, k: int, facets: Index) -> Numbering:
        """Return the k-cells on each facet, `(facet, cell)`, signed by the facet's own axes."""
        elements, sides = np.divmod(facets, 2 * self.dimension)
        where = elements[:, None], cube.facet_cells(self.dimension, k, self.order)[sides]
        numbering = self.numbering(k)
        return Numbering(numbering.cells[where], numbering.signs[where])

    def mask(self, k: int, facets: Index) -> Mask:
        """Return a mask of the k-cells that lie on `facets`."""
        result = np.zeros(self.counts[k], dtype=bool)
        if k < self.dimension and len(facets):
            result[self.on_facets(k, facets).cells] = True
        return result

    def cell_nodes(self, k: int) -> Index:
        """Return the corners of each k-cell, `(cell, 2ᵏ)`, in C order of axes that orient it."""
        n = self.dimension
        corners = cube.cell_positions(n, k, self.order)
        along = np.eye(n, dtype=int)[np.nonzero(corners % 2)[1].reshape(len(corners), k)]
        corners = corners[:, None] + (2 * np.indices((2,) * k).reshape(k, 2**k).T - 1) @ along
        local_nodes = cube.cell_lattice(n, 0, self.order)[tuple(np.moveaxis(corners, -1, 0))]
        against = local_nodes[:, np.arange(2**k) ^ 2**k // 2]
        return self._look_up(k, 0, np.array([local_nodes, against]))

    def chain_map(self, k: int) -> sparse.csr_array:
        """Return the chain map that takes each k-face of `coarse` to the sum of its k-cells."""
        cells = np.arange(self.coarse.counts[k] * self.order**k)
        entries = np.ones(len(cells)), (cells, cells // self.order**k)
        return sparse.csr_array(entries, shape=(self.counts[k], self.coarse.counts[k]))

    def spread(self, k: int, cochain: Array) -> Array:
        """Prolong a k-cochain of `coarse` to this order, keeping its sum over each face.

        It commutes with δ. The weights are multiples of 2⁻¹², so small integers stay exact.
        """
        t = (np.rint(lobatto(self.order) * 2**11) / 2**11 + 1) / 2
        factors = np.stack([1 - t, t], axis=1), np.diff(t)[:, None]
        coarse, fine = Subdivision(self.coarse, 1).numbering(k), self.numbering(k)
        values = (cochain[coarse.cells] * coarse.signs).T
        result = np.empty(self.counts[k])
        n = self.dimension
        pairs = zip(cube.blocks(n, k, 1), cube.blocks(n, k, self.order), strict=True)
        for (axes, source, _), (_, target, _) in pairs:
            weights = np.ones((1, 1))
            for a in range(n):
                weights = np.kron(weights, factors[a in axes])
            result[fine.cells.T[target]] = weights @ values[source] * fine.signs.T[target]
        return result
