"""Weighted least-squares polynomials on the patches of a mesh's sites, as sparse matrices."""

from functools import cached_property

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.threads import map_threads
from mimetic_engine.samples.meshed.patches import batches, chart, monomials, padded, powers, rings
from mimetic_engine.samples.meshed.sites import Sites

_RIDGE = np.array([0, 1e-14, 1e-12, 1e-7, 1e-4])
"""By degree: the penalty that settles the terms which a thin patch leaves open."""

_BENT_RIDGE = np.array([0, 1e-14, 1e-9, 1e-4, 1e-4])
"""Likewise in a straightened patch, whose layers are level only to a small part of a cell."""

_LEBESGUE = 40.0
"""A row whose weights' magnitudes sum to more than this takes a lower degree."""


class Stencils:
    """The linear maps from the values at the sites to values elsewhere, slopes and residuals.

    Each site's polynomial takes the site's own value, and fits its patch with weights that fall
    as the polynomial's error grows.

    Args:
        sites: The sites.
        degree: The polynomials' degree, 2 or 4.
        targets: `(target, coordinate)`: the points at which values are wanted.
        owners: The site whose polynomial each target takes.

    Attributes:
        values: `(target, site)`.
        unsafe: The targets at which no polynomial can be trusted. Their rows are not to be used.
        slopes: For each coordinate, `(site, site)`: the derivative along it.
        plain_slopes: Likewise from the first ring alone, which cannot ring beside a jump.
        residual: `(site, site)`: a site's value less what its patch predicts, in rows of norm 1.
        normals: On a surface, `(site, coordinate)`: that of the fitted surface, of either sign.
    """

    def __init__(self, sites: Sites, degree: int, targets: Array, owners: Index) -> None:
        self.sites, self.degree = sites, degree
        n, m = sites.mesh.dimension, sites.mesh.space_dimension
        self._patches = patches = rings(sites, degree)
        away = sites.offsets(owners, targets).any(axis=1)
        self._targets = targets
        self._wanted = np.flatnonzero(away)[np.argsort(owners[away], kind="stable")]
        self._firsts = np.append(0, np.cumsum(np.bincount(owners[away], minlength=len(sites))))
        sizes = np.diff(patches.indptr)
        starts = np.append(0, np.cumsum(np.where(away, sizes[owners], 1)))
        starts = starts.astype(np.int32 if starts[-1] < 2**31 else np.int64)
        entries = np.ones(starts[-1]), np.repeat(owners.astype(starts.dtype), np.diff(starts))
        self.values = sparse.csr_array((*entries, starts), shape=(len(targets), len(sites)))
        self.unsafe = np.zeros(len(targets), bool)
        self.slopes = [self._empty() for _ in range(m)]
        self.plain_slopes = [self._empty() for _ in range(m)] if degree > 2 else self.slopes
        self.residual = self._empty()
        self.normals = np.zeros((len(sites), m)) if (n, m) == (2, 3) else None
        terms = len(powers(n, degree))
        map_threads(self._fill, list(batches(sizes, np.diff(self._firsts), terms)))

    def _empty(self) -> sparse.csr_array:
        patches = self._patches
        entries = np.zeros(patches.nnz), patches.indices, patches.indptr
        return sparse.csr_array(entries, shape=patches.shape)

    def _gather(self, rows: Index) -> tuple[Index, Index, Index, Array]:
        """Return the patches' entries, sites and rings, and steps `(patch, coordinate, site)`."""
        entries, real = padded(self._patches.indptr, rows)
        ring = np.where(real, self._patches.data[entries] - 1, -1)
        near = np.where(real, self._patches.indices[entries], rows[:, None])
        return entries, near, ring, self.sites.offsets(rows[:, None], self.sites.points[near]).mT

    def _fill(self, rows: Index) -> None:
        sites, n = self.sites, self.sites.mesh.dimension
        entries, near, ring, steps = self._gather(rows)
        count, real, own = ring.shape[1], ring >= 0, ring == 0
        slots, asked = padded(self._firsts, rows)
        targets = self._wanted[slots]
        reach = sites.offsets(rows[:, None], self._targets[targets]).mT * asked[:, None]
        points = np.concatenate([steps, reach], axis=2)
        x, distances, bent = chart(sites, rows, near, points, ring, self.degree)
        basis = monomials(x, self.degree)
        root = distances**-self.degree
        degrees = np.array([len(term) for term in powers(n, self.degree)])
        ridge = np.where(bent[:, None], _BENT_RIDGE[degrees], _RIDGE[degrees])
        inverse, modes = _orthonormal(basis[..., :count] * root[:, None], ridge)

        left = (root - ((modes @ root[..., None]).mT @ modes)[:, 0]) * root
        left = own * left.sum(axis=1, keepdims=True) - left
        size = np.linalg.norm(left, axis=1, keepdims=True)
        self.residual.data[entries[real]] = (left / np.where(size > 1e-7, size, np.inf))[real]

        modes *= root[:, None]
        modes -= own[:, None] * modes.sum(axis=2, keepdims=True)
        slopes, _ = _safest(inverse[..., :n].mT, modes, degrees)
        tangents = self._store(self.slopes, slopes, steps, entries, ring)
        if self.normals is not None:
            normals = np.cross(tangents[:, 0], tangents[:, 1])
            self.normals[rows] = normals / (np.linalg.norm(normals, axis=1)[:, None] + 1e-300)
        if self.plain_slopes is not self.slopes:
            # A straightened patch needs the quadratic terms along its arc for its sag.
            root, low = (ring == 1) / distances, degrees[degrees <= 2]
            along = np.array([0 not in term for term in powers(n, 2)]) & bent[:, None]
            terms = basis[:, : len(low), :count] * ((low == 1) | along)[..., None]
            factor, lines = _orthonormal(terms * root[:, None], np.where(low == 1, 1e-14, 1e-8))
            plain = factor[..., :n].mT @ lines * root[:, None]
            plain -= own[:, None] * plain.sum(axis=2, keepdims=True)
            self._store(self.plain_slopes, plain, steps, entries, ring)

        weights, wild = _safest((inverse @ basis[..., count:]).mT, modes, degrees)
        weights += own[:, None]
        chords = sites.mesh.geometry.degree == 1  # They cut through the layers of a bent patch.
        self.unsafe[targets[asked]] = (wild | (bent & chords)[:, None])[asked]
        kept = asked[..., None] & real[:, None]
        places = (self.values.indptr[targets][..., None] + np.arange(count))[kept]
        self.values.data[places] = weights[kept]
        columns = self._patches.indices[entries][:, None]
        self.values.indices[places] = np.broadcast_to(columns, kept.shape)[kept]

    @staticmethod
    def _store(
        into: list[sparse.csr_array], slopes: Array, steps: Array, entries: Index, ring: Index
    ) -> Array:
        """Store slopes along the local axes as physical ones; return those axes' tangents."""
        tangents = slopes @ steps.mT
        lengths = np.linalg.norm(tangents, axis=2, keepdims=True) + 1e-300
        tangents /= lengths
        metric = tangents @ tangents.mT + 1e-15 * np.eye(tangents.shape[1])
        physical = (np.linalg.solve(metric, tangents) / lengths).mT @ slopes
        for i, matrix in enumerate(into):
            matrix.data[entries[ring >= 0]] = physical[:, i][ring >= 0]
        return tangents

    @cached_property
    def smoother(self) -> sparse.csr_array:
        """`(site, site)`: the value at each site of a quadratic that fits its whole patch."""
        matrix, n = self._empty(), self.sites.mesh.dimension
        ridge = _RIDGE[[1, *(len(term) for term in powers(n, 2))]]

        def work(rows: Index) -> None:
            entries, near, ring, steps = self._gather(rows)
            x, distances, _ = chart(self.sites, rows, near, steps, ring, self.degree)
            root = np.where(ring == 0, 1.0, np.exp(-(distances**2) / 8))
            basis = np.concatenate([np.ones_like(x[:, :1]), monomials(x, 2)], axis=1)
            inverse, modes = _orthonormal(basis * root[:, None], ridge)
            weights = (inverse[..., :1].mT @ modes)[:, 0] * root
            matrix.data[entries[ring >= 0]] = weights[ring >= 0]

        sizes = np.diff(matrix.indptr)
        map_threads(work, list(batches(sizes, np.zeros_like(sizes), len(ridge))))
        return matrix


def _orthonormal(basis: Array, ridge: Array) -> tuple[Array, Array]:
    """Orthonormalise `(patch, term, site)` in order; return the map for that, and the result."""
    gram = basis @ basis.mT
    np.einsum("ptt->pt", gram)[:] += ridge + 1e-13 * np.einsum("ptt->pt", gram)
    inverse = np.linalg.inv(np.linalg.cholesky(gram))
    return inverse, inverse @ basis


def _safest(functionals: Array, modes: Array, degrees: Index) -> tuple[Array, Array]:
    """Return rows of weights, each of the highest degree that is safe, and those with none."""
    weights = functionals @ modes
    wild = np.abs(weights).sum(axis=2) > _LEBESGUE
    for degree in range(degrees[-1] - 1, 0, -1):
        if not len(rows := np.flatnonzero(wild.any(axis=1))):
            break
        lower = (functionals[rows] * (degrees <= degree)) @ modes[rows]
        weights[rows] = np.where(wild[rows, :, None], lower, weights[rows])
        wild[rows] = np.abs(weights[rows]).sum(axis=2) > _LEBESGUE
    return weights, wild
