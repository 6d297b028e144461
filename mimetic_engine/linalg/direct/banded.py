"""Cholesky factors of a small system without the compiled kernels: condense, then use a band.

The unknowns inside each element are eliminated side by side. The rest are numbered as the elements
come, in their own order or in that of Cuthill and McKee (1969), and go to LAPACK's band
factorisation.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.elements import ElementSystem, element_entries


class Band:
    """The unknowns of a system, as those inside one element and those in a band."""

    def __init__(self, system: ElementSystem, order: Index) -> None:
        unknowns = system.unknowns
        uses = np.bincount(unknowns.ravel() + 1, minlength=system.size + 1)
        uses[0] = 0
        self.inside = np.asarray((uses[unknowns + 1] == 1).all(axis=0))
        outer = unknowns[:, ~self.inside]
        listed = outer[order].ravel()
        listed = listed[listed >= 0]
        self.unknowns = listed[np.sort(np.unique(listed, return_index=True)[1])]
        size = len(self.unknowns)
        rank = np.full(system.size + 1, size)
        rank[self.unknowns] = np.arange(size)
        self.rows = rank[outer]
        """`(element, local)`: each outer unknown's row in the band, or its size if left out."""
        last = np.where(self.rows < size, self.rows, 0).max(axis=1, initial=0)
        self.width = int((last - self.rows.min(axis=1, initial=size)).max(initial=0)) + 1


def narrow_band(system: ElementSystem) -> Band:
    """Return the band of the elements' own order, or of Cuthill and McKee's if that is narrower."""
    neighbours, count = system.neighbours, len(system.neighbours)
    elements, sides = np.nonzero(neighbours >= 0)
    starts = np.searchsorted(elements, np.arange(count + 1))
    links = np.ones(len(elements), dtype=bool), neighbours[elements, sides], starts
    order = reverse_cuthill_mckee(sparse.csr_array(links, (count, count)), symmetric_mode=True)
    return min(Band(system, np.arange(count)), Band(system, order), key=lambda band: band.width)


class BandedCholesky:
    """Factorise a positive definite system. Call it on `(unknown,)` or `(unknown, column)`.

    Raises:
        numpy.linalg.LinAlgError: The matrix is not positive definite.
    """

    def __init__(self, system: ElementSystem, band: Band) -> None:
        self._band, self._inner = band, system.unknowns[:, band.inside]
        inner, order = self._inner.shape[1], np.argsort(~band.inside, kind="stable")
        entries = element_entries(system.terms(np.arange(len(system.unknowns))))
        matrices = np.pad(entries, ((0, 0), (0, 1)))[:, system.layout()[np.ix_(order, order)]]
        if (signs := system.signs[:, order]).min() < 0:
            matrices *= signs[:, :, None] * signs[:, None, :]
        self._inverse = np.linalg.inv(np.linalg.cholesky(matrices[:, :inner, :inner]))
        self._coupling = self._inverse @ matrices[:, :inner, inner:]
        condensed = matrices[:, inner:, inner:] - self._coupling.swapaxes(1, 2) @ self._coupling

        size, i, j = len(band.unknowns), band.rows[:, :, None], band.rows[:, None, :]
        places = np.where((i >= j) & (i < size), j * (band.width - 1) + i, size * band.width)
        lower = np.bincount(places.ravel(), condensed.ravel(), size * band.width + 1)[:-1]
        lower = lower.reshape(size, band.width).T
        self._factor = cholesky_banded(lower, overwrite_ab=True, lower=True, check_finite=False)
        pairs = np.ones(band.rows.size), band.rows.ravel(), np.arange(band.rows.size + 1)
        self._summed = sparse.csc_array(pairs, (size + 1, band.rows.size))

    def __call__(self, b: Array) -> Array:
        band, columns = self._band, b.reshape(len(b), -1)
        inner = self._inverse @ columns[self._inner]
        passed = (self._coupling.swapaxes(1, 2) @ inner).reshape(-1, columns.shape[1])
        outer, x = (
            np.zeros((len(band.unknowns) + 1, columns.shape[1])),
            np.zeros(columns.shape[::-1]).T,
        )
        load = columns[band.unknowns] - (self._summed @ passed)[:-1]
        outer[:-1] = cho_solve_banded((self._factor, True), load, check_finite=False)
        x[band.unknowns] = outer[:-1]
        x[self._inner] = self._inverse.swapaxes(1, 2) @ (inner - self._coupling @ outer[band.rows])
        return x if b.ndim == 2 else x[:, 0]
