"""The cells of a cubical complex at order N: their numbers, their incidence, their parents."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index, Mask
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

    def _look_up(self, k: int, table: Index, lower: int, use: Callable[..., None]) -> None:
        """Call `use(k-cells, their signs, places)` on chunks of the k-cells.

        `table` gives each of a cube's k-cells some of its cells of degree `lower`; `places` are
        those of the owner's, in the flattened `numbering(lower)`.
        """
        places, signs = self.places(k), self.numbering(k).signs.ravel()
        size = cube.cell_count(self.dimension, lower, self.order)

        def work(part: slice) -> None:
            own = places[part].astype(np.intp)
            elements = own // len(table)
            found = table.T.take(own - elements * len(table), axis=1) + elements * size
            use(part, signs.take(own), found)

        map_chunks(work, len(places), 1)

    @memo
    def incidence(self, k: int) -> sparse.csr_array:
        """Return the coboundary δ from k-cochains to (k+1)-cochains. Its transpose is ∂."""
        if not 0 <= k < self.dimension:
            counts = dict(enumerate(self.counts))
            return sparse.csr_array((counts.get(k + 1, 0), counts.get(k, 0)))
        faces, orientations = cube.cell_boundaries(self.dimension, k + 1, self.order)
        lower, count, width = self.numbering(k), self.counts[k + 1], 2 * (k + 1)
        columns, values = np.empty((count, width), np.int32), np.empty((count, width))

        def fill(rows: slice, signs: Index, places: Index) -> None:
            for j, side in enumerate(places):
                columns[rows, j] = lower.cells.take(side)
                values[rows, j] = lower.signs.take(side) * signs * int(orientations[j])

        self._look_up(k + 1, faces, k, fill)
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
        own, nodes = self.numbering(0).cells, np.empty((self.counts[k], 2**k), dtype=np.int32)

        def fill(rows: slice, signs: Index, places: Index) -> None:
            found, against = own.take(places), signs < 0
            for j, corner in enumerate(found):
                nodes[rows, j] = np.where(against, found[j ^ 2**k // 2], corner)

        self._look_up(k, local_nodes, 0, fill)
        return nodes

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
