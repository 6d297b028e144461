"""The operator `δᵀMδ`, with every element taken as an affine image of one fixed shape.

The piece of a straight simplex at any of its corners is an affine image of one fixed piece, and a
smoothly bent box is nearly one of the cube. So an element's weights are `C(ξ)ᵀ G C(ξ)`, where C
belongs to the shape and the constant matrix G to the element, and its matrices are combinations of
a few reference ones. Where the geometry is curved or the coefficient varies, that is only close.
"""

from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.geometry.frames import Frame, inverse
from mimetic_engine.geometry.maps import NodalMap, stacked
from mimetic_engine.linalg.amg.csr import assembled
from mimetic_engine.linalg.subdomains import along_curve
from mimetic_engine.linalg.tensors import dot, outer
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.linalg.weights import packed_pairs
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces.grids import grid_of
from mimetic_engine.spaces.mass import Mass
from mimetic_engine.topology import cube
from mimetic_engine.topology.subdivision import Numbering, Subdivision

_SAMPLED = 500
"""So many elements decide which shape fits."""


class Shape:
    """The cube or, as a `piece`, the part of a simplex that lies at its first corner.

    It serves the k-forms, whose d must have n components.
    """

    def __init__(self, n: int, k: int, piece: bool) -> None:
        corners = np.array(list(product((0.0, 1.0), repeat=n)))
        corners /= 1 + piece * corners.sum(axis=1, keepdims=True)
        self.n, self.k, self.piece = n, k, piece
        self._map = NodalMap(corners.reshape(1, *(2,) * n, n))

    def factors(self, count: int) -> Array:
        """Return C at the Gauss points, with the root of their weights: `(point, n, n)`."""
        points, weights = gauss(count)
        axes = [points] * self.n
        frame = Frame(self._map.jacobian(slice(None), axes))
        root = np.sqrt(frame.volume * outer([weights] * self.n))
        entries = [
            entry * root for row in frame.pushforward(self.k + 1, "cartesian") for entry in row
        ]
        return stacked(entries, axes, 1)[..., 0].T.reshape(-1, self.n, self.n)

    def _derivatives(self, order: int, count: int) -> Array:
        """Return C times d of the basis forms, as `(n, point, function)`."""
        n, k = self.n, self.k
        faces, signs = cube.cell_boundaries(n, k + 1, order)
        delta = np.zeros((len(faces), cube.cell_count(n, k, order)))
        delta[np.arange(len(faces))[:, None], faces] = signs
        values = grid_of("primal", order).reconstruct(k + 1, delta, [gauss(count)[0]] * n)
        return (self.factors(count) @ np.stack(values, axis=-2).reshape(count**n, n, -1)).swapaxes(
            0, 1
        )

    def diagonals(self, order: int) -> Array:
        """Return the `(entry, cell)` that G's entries combine into an element's diagonal."""
        values = self._derivatives(order, order + 1)
        return _by_entry(np.einsum("iqf,jqf->ijf", values, values))

    def coarse_matrices(self, order: int) -> Array:
        """Return the `(entry, cell²)` that G's entries combine into its matrix at order 1."""
        values = self._derivatives(1, order + 1)
        return _by_entry(np.einsum("iqf,jqg->ijfg", values, values))


shape_of = cache(Shape)


class MacroElements(NamedTuple):
    """Some of a mesh's elements, as images of one shape. The other fields follow the `sequence`."""

    shape: Shape
    sequence: Index
    metrics: Array
    """The upper triangle of each G, as `(element, entry)`."""
    flips: Mask
    """`(element, axis)`: where an element's axis runs against the shape's."""
    misfits: Array
    """For each element, the largest relative difference from its true weights."""
    spreads: Array
    """For each element, `tr W · tr W⁻¹ / n²`: 1 on a cube, and growing as its aspect squared."""

    def arranged(self, level: Subdivision) -> Numbering:
        """Return a copy of the k-cells' numbering, in the sequence and along the shape's axes."""
        n, k, order = self.shape.n, self.shape.k, level.order
        cells, signs = (table.take(self.sequence, axis=0) for table in level.numbering(k))
        positions, lattice = cube.cell_positions(n, k, order), cube.cell_lattice(n, k, order)
        for a in np.flatnonzero(self.flips.any(axis=0)).tolist():
            flipped, images = np.flatnonzero(self.flips[:, a]), np.flip(lattice, a)[*positions.T]
            cells[flipped] = cells.take(flipped, axis=0).take(images, axis=1)
            if k:
                turns = np.where(positions[:, a] % 2, -1, 1).astype(signs.dtype)
                signs[flipped] = signs.take(flipped, axis=0).take(images, axis=1) * turns
        return Numbering(cells, signs)

    def matrix(self, lowest: Subdivision, order: int, free: Mask) -> sparse.csr_array:
        """Assemble the operator of an order on the `free` basis forms of order 1."""
        entries = self.metrics @ self.shape.coarse_matrices(order)
        cells, signs = self.arranged(lowest)
        if self.shape.k:
            entries *= (signs[:, :, None] * signs[:, None]).reshape(entries.shape)
        return assembled(entries, cells, free)


def _by_entry(terms: Array) -> Array:
    """Add up the terms `(i, j, …)` that each entry of a symmetric matrix multiplies."""
    n = len(terms)
    return np.eye(n * (n + 1) // 2)[packed_pairs(n).ravel()].T @ terms.reshape(n * n, -1)


def macro_elements(mass: Mass, spread: float, misfit: float) -> MacroElements | None:
    """Fit the inner product M by the shape that suits it best.

    In the sequence, neighbours are close. Returns None at once if a sample of the elements is, on
    average, past `spread` or `misfit`.
    """
    n, count = mass.complex.mesh.dimension, mass.space.element_count
    some = np.linspace(0, count - 1, min(count, _SAMPLED)).astype(int)
    trials = [_fitted(mass, shape_of(n, mass.degree - 1, piece), some) for piece in (False, True)]
    shape, *_, misfits, spreads = min(trials, key=lambda trial: trial.misfits.mean())
    if not (spreads.mean() <= spread and misfits.mean() <= misfit):
        return None
    sequence = along_curve(mass.complex.mesh.geometry.chart())
    parts = map_chunks(lambda part: _fitted(mass, shape, sequence[part]), count, 4 * 2**n)
    return MacroElements(shape, *map(np.concatenate, list(zip(*parts, strict=True))[1:]))


@np.errstate(all="ignore")
def _fitted(mass: Mass, shape: Shape, elements: Index) -> MacroElements:
    """Fit G to the weights at 2ⁿ Gauss points. An extreme sliver may get a misfit of NaN."""
    n, axes, count = shape.n, [gauss(2)[0]] * shape.n, len(elements)
    rows, columns = np.triu_indices(n)
    matrix = mass.metric(elements, axes, 1.0)
    weights = stacked([matrix[i][j] for i, j in zip(rows, columns, strict=True)], axes, count)
    weights, flips = weights.reshape(len(rows), *(2,) * n, count), np.zeros((n, count), bool)
    if shape.piece:  # It is largest at the simplex's corner.
        volumes = stacked([mass.frame(elements, axes).volume], axes, count)[0]
        flips = (np.indices((2,) * n).reshape(n, -1) - 0.5) @ volumes > 0
    for a in np.flatnonzero(flips.any(axis=1)).tolist():
        turns = np.array([-1.0 if a in own else 1.0 for own in cube.components(n, mass.degree)])
        signs = (turns[rows] * turns[columns]).reshape(-1, *[1] * (n + 1))
        weights = np.where(flips[a], signs * np.flip(weights, 1 + a), weights)
    weights = weights.reshape(len(rows), 2**n, count)
    found = (_unmixing(shape) @ weights.swapaxes(0, 1)).swapaxes(0, 1)
    metrics, mean = found.mean(axis=1), _unpacked(weights.mean(axis=1), n)
    # The sum of the squares of the eigenvalues of G⁻¹ (G(ξ) − G).
    own, gaps = inverse(_unpacked(metrics, n)), _unpacked(found - metrics[:, None], n)
    ratios = [[dot(row, column) for column in gaps] for row in own]
    squares = sum(dot(ratios[i], [row[i] for row in ratios]) for i in range(n))
    misfits = np.sqrt(np.abs(squares).max(axis=0))
    traces = [np.sum([matrix[i][i] for i in range(n)], axis=0) for matrix in (mean, inverse(mean))]
    return MacroElements(shape, elements, metrics.T, flips.T, misfits, traces[0] * traces[1] / n**2)


@cache
def _unmixing(shape: Shape) -> Array:
    """Return, for each of 2ⁿ Gauss points, the matrix from the entries of W to those of G."""
    back, (rows, columns) = np.linalg.inv(shape.factors(2)), np.triu_indices(shape.n)
    terms = np.einsum("qia,qjb->ijqab", back, back)[..., rows, columns]
    return _by_entry(terms).reshape(len(rows), -1, len(rows)).transpose(1, 2, 0)


def _unpacked(entries: Sequence[Array] | Array, n: int) -> list[list[Array]]:
    return [[entries[entry] for entry in row] for row in packed_pairs(n)]
