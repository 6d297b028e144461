"""Betti numbers and generators, in integers, relative to any part of the boundary.

The chain complex is reduced by cancelling pairs of incident cells (Kaczynski, Mrozek and Ślusarek,
1998), many at once, until no incidence is left. The cells that remain count the Betti numbers;
undoing the steps turns them into generators.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Index, Mask
from mimetic_engine.linalg.forest import Forest
from mimetic_engine.topology.complex import CubicalComplex
from mimetic_engine.topology.subdivision import Subdivision


class Generators(NamedTuple):
    """Dual bases of homology and cohomology: `chains @ cochains.T` is the identity.

    Attributes:
        chains: The cycles, `(generator, cell)`.
        cochains: The cocycles, `(generator, cell)`.
    """

    chains: sparse.csr_array
    cochains: sparse.csr_array


class Homology:
    """The homology and cohomology of a complex, relative to the cells that `left_out` marks."""

    def __init__(self, coboundaries: list[sparse.csr_array], left_out: Sequence[Mask] = ()) -> None:
        self._matrices = [sparse.csr_array(m, dtype=np.int64) for m in coboundaries]
        self.betti = [m.shape[1] for m in coboundaries] + [coboundaries[-1].shape[0]]
        self._steps: list[list[Generators]] = [[] for _ in self.betti]
        for k, mask in enumerate(left_out):
            kept = _identity(len(mask))[np.flatnonzero(~mask)]
            self._change_basis(k, Generators(kept, kept))
        random = np.random.default_rng(0)
        # The two ends are graphs and cancel without fill; they leave little for the middle.
        for k in sorted(range(len(coboundaries)), key=lambda k: min(k, len(coboundaries) - 1 - k)):
            while self._matrices[k].nnz:
                rows, columns = _unit_pivots(self._matrices[k], random)
                if len(rows):
                    self._cancel(k, rows, columns)
                else:
                    self._euclid(k)

    def generators(self, k: int) -> Generators:
        """Return dual bases of cycles and cocycles of degree k."""
        chains = cochains = _identity(self.betti[k])
        for step in reversed(self._steps[k]):
            chains, cochains = chains @ step.chains, cochains @ step.cochains
        return Generators(chains, cochains)

    def _change_basis(self, k: int, step: Generators) -> None:
        """Take the rows of `step` as the new k-cells."""
        self._steps[k].append(step)
        self.betti[k] = step.chains.shape[0]
        if k < len(self._matrices):
            self._matrices[k] = self._matrices[k] @ step.cochains.T
        if k > 0:
            self._matrices[k - 1] = step.chains @ self._matrices[k - 1]

    def _cancel(self, k: int, rows: Index, columns: Index) -> None:
        """Remove pairs of a (k+1)-cell and a k-cell. Each pivot divides its row and column."""
        matrix = self._matrices[k]
        pivots = matrix[rows, columns]
        lower, extended = _eliminated(matrix[rows], columns, pivots)
        upper, closed = _eliminated(matrix[:, columns].T.tocsr(), rows, pivots)
        self._change_basis(k, Generators(lower, extended))
        self._change_basis(k + 1, Generators(closed, upper))

    def _euclid(self, k: int) -> None:
        """With no ±1 left: cancel the smallest entry (torsion), or leave a smaller remainder."""
        matrix = self._matrices[k].tocoo()
        i = np.abs(matrix.data).argmin()
        row, column, pivot = matrix.row[i], matrix.col[i], matrix.data[i]
        rest = np.flatnonzero(
            ((matrix.row == row) | (matrix.col == column)) & (matrix.data % pivot != 0)
        )
        if not len(rest):
            self._cancel(k, np.array([row]), np.array([column]))
            return
        j = rest[0]
        in_row = matrix.row[j] == row
        degree, target, source = (
            (k, matrix.col[j], column) if in_row else (k + 1, matrix.row[j], row)
        )
        identity = _identity(self.betti[degree])
        shear = sparse.csr_array(([matrix.data[j] // pivot], ([target], [source])), identity.shape)
        reduced, inverse = identity - shear, (identity + shear.T).tocsr()
        step = Generators(inverse, reduced) if in_row else Generators(reduced, inverse)
        self._change_basis(degree, step)


def _identity(size: int) -> sparse.csr_array:
    return sparse.eye_array(size, dtype=np.int64, format="csr")


def _eliminated(
    relations: sparse.csr_array, cells: Index, pivots: Index
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The other cells: as they are, and extended over `cells` so as to meet the relations."""
    identity = _identity(relations.shape[1])
    others = np.ones(relations.shape[1], dtype=bool)
    others[cells] = False
    kept = identity[np.flatnonzero(others)]
    relations.data //= np.repeat(pivots, np.diff(relations.indptr))
    return kept, kept - kept @ relations.T @ identity[cells]


def _unit_pivots(matrix: sparse.csr_array, random: np.random.Generator) -> tuple[Index, Index]:
    """Entries ±1 that make little fill, no two of which meet each other's row or column."""
    entries = matrix.tocoo()
    rows, columns = entries.row, entries.col
    fill = (np.bincount(rows)[rows] - 1.0) * (np.bincount(columns)[columns] - 1.0)
    cost = fill + random.random(len(rows))
    best = np.flatnonzero(np.abs(entries.data) == 1)
    for line, size in zip((rows, columns), matrix.shape, strict=True):
        least, choice = np.full(size, np.inf), np.full(size, -1)
        np.minimum.at(least, line[best], cost[best])
        best = best[cost[best] == least[line[best]]]
        choice[line[best]] = best
        best = choice[choice >= 0]
    if len(best):
        best = best[fill[best] <= max(16, np.median(fill[best]))]
    best = best[np.argsort(cost[best])]
    rank_of_row, rank_of_column = np.full(matrix.shape[0], -1), np.full(matrix.shape[1], -1)
    rank_of_row[rows[best]] = rank_of_column[columns[best]] = np.arange(len(best))
    first, second = rank_of_row[rows], rank_of_column[columns]
    clash = (first >= 0) & (second >= 0) & (first != second)
    best = np.delete(best, np.maximum(first[clash], second[clash]))
    return rows[best], columns[best]


def homology(complex_: CubicalComplex, relative: Index) -> Homology:
    """Compute the homology of `complex_` relative to the facets `relative`, inside or not."""
    cells = Subdivision(complex_, 1)
    degrees = range(complex_.dimension)
    return Homology(
        [cells.incidence(k) for k in degrees], [cells.mask(k, relative) for k in degrees]
    )


def betti_numbers(complex_: CubicalComplex, relative: Index) -> list[int | None]:
    """Return the Betti numbers that follow from connectivity and the Euler characteristic.

    In 3D, b₁ and b₂ are None unless a spanning forest proves that b₁ is zero.
    """
    n = complex_.dimension
    rest = np.setdiff1d(complex_.boundary_facets, relative)
    first = int((~complex_.bodies_touching(relative)).sum())
    if not np.isin(relative, complex_.boundary_facets).all():
        return [first, *[None] * n]
    last = int((~complex_.bodies_touching(rest) & complex_.orientation[1]).sum())
    if n == 3 and _has_no_loops(complex_, relative):
        cells = Subdivision(complex_, 1)
        euler = sum((-1) ** k * int((~cells.mask(k, relative)).sum()) for k in range(4))
        return [first, 0, euler - first + last, last]
    if n != 2:
        return [first, *[None] * (n - 1), last][: n + 1]
    inner = np.subtract(complex_.counts, [*complex_.of_facets(relative).counts, 0])
    return [first, int(first + last - (inner[0] - inner[1] + inner[2])), last]


def _has_no_loops(complex_: CubicalComplex, relative: Index) -> bool:
    """True proves `H¹(Ω, Γ) = 0`; False proves nothing.

    A cocycle can be made to vanish on a spanning forest. It then vanishes on the last edge of each
    face on whose other edges it does. If that reaches every edge, it was exact.
    """
    cells = Subdivision(complex_, 1)
    held, known = cells.mask(0, relative), cells.mask(1, relative)
    floating = ~complex_.bodies_touching(relative)
    firsts = np.unique(complex_.bodies, return_index=True)[1][floating]
    held[cells.numbering(0).cells[firsts, 0]] = True
    ends = cells.incidence(0).T.tocsr()[np.flatnonzero(~held)]
    known[Forest(ends, ~known, np.zeros(0, dtype=int)).links] = True

    edges = abs(cells.incidence(1)).sign().astype(np.int64)
    faces = edges.T.tocsr()
    # For each face, how many of its edges are open, and the sum of their numbers.
    count, numbers = edges @ ~known, edges @ (~known * np.arange(len(known)))
    reached = np.flatnonzero(count == 1)
    while len(new := np.unique(numbers[reached[count[reached] == 1]])):
        known[new], touched = True, faces[new]
        reached = touched.indices
        np.subtract.at(count, reached, 1)
        np.subtract.at(numbers, reached, np.repeat(new, np.diff(touched.indptr)))
    return bool(known.all())
