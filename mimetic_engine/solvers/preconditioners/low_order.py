"""The low-order-refined preconditioner for `δᵀMδ + cM`.

It comes from the order-1 complex on the elements' own Gauss–Lobatto grid (Pazner, Kolev and
Dohrmann 2023). The mimetic mass matrices are spectrally equivalent to their diagonals, whatever
the order and the degree. With those, the operator becomes a sparse stencil. For 0-forms, algebraic
multigrid inverts it. Higher degrees go through auxiliary spaces (Hiptmair and Xu 2007): vectors of
0-forms take the smooth part, and (k−1)-forms take the closed part.
"""

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.frames import cartesian_axes, minor
from mimetic_engine.geometry.maps import stacked
from mimetic_engine.linalg.amg.csr import sparse_product
from mimetic_engine.linalg.amg.cycles import (
    Correction,
    algebraic_multigrid,
    coarse_correction,
    smoothed,
    subspace_correction,
)
from mimetic_engine.linalg.amg.gauss_seidel import GaussSeidel
from mimetic_engine.linalg.amg.nodal_transfer import nodal_correction
from mimetic_engine.linalg.amg.unassembled import FactoredGaussSeidel
from mimetic_engine.linalg.krylov import Operator
from mimetic_engine.linalg.threads import beside, map_chunks
from mimetic_engine.polynomials import lobatto
from mimetic_engine.solvers.constants import FreeConstants
from mimetic_engine.solvers.floating import FloatingNodes
from mimetic_engine.solvers.preconditioners.lower_order import from_lower_order, is_even


class LowOrderRefined:
    """Builds preconditioners, of every degree, for the cochains that vanish on `facets`."""

    def __init__(self, complex_: DeRhamComplex, facets: Index) -> None:
        self._complex, self._facets = complex_, facets
        self._plain: Correction | None = None

    def preconditioner(self, k: int, upper: Array, lower: Array | None, *, plain: bool) -> Operator:
        """Return an approximate inverse of `δᵀ diag(upper) δ + diag(lower)` on k-cochains.

        `upper` has an entry for each (k+1)-cell. `lower` has one for each k-cell, or is None if
        there is no reaction term. A `plain` operator has neither a coefficient nor a reaction.
        """
        complex_ = self._complex
        if k == 0 and plain:
            matrix, _ = _nodal_matrix(complex_, 0, self._facets, upper, 0.0)
            correction = self._laplacian(matrix)
            return smoothed(GaussSeidel(matrix), correction)
        if k == 0:
            return self.scalar(upper, lower)
        fixed, delta = complex_.subdivision.mask(k, self._facets), complex_.incidence(k)
        vectors, sweeps = beside(
            lambda: self.by_nodal_vectors(k, upper, lower, plain=plain),
            lambda: FactoredGaussSeidel(delta, upper, lower, fixed),
        )
        corrections = [vectors]
        if lower is not None:
            closed = self.preconditioner(k - 1, lower, None, plain=False)
            corrections.append(subspace_correction(complex_.incidence(k - 1), closed))
        return smoothed(sweeps, *corrections)

    def by_nodal_vectors(
        self, k: int, upper: Array, lower: Array | None, *, plain: bool
    ) -> Correction:
        """Return the part of the `preconditioner` that goes through vectors of 0-forms."""
        complex_ = self._complex
        corners = complex_.cell_nodes(k)
        vectors = cell_vectors(complex_, k) * ~complex_.subdivision.mask(k, self._facets)
        if plain:
            nodal = self._laplacian()
        else:
            squares = np.square(vectors).mean(axis=0)
            reaction = 0.0 if lower is None else _lumped(corners, lower * squares)
            matrix, weights = _nodal_matrix(complex_, k, self._facets, upper, reaction)
            nodal = coarse_correction(matrix, self._halving(weights))
            del matrix, weights
        # The sweeps over the cells do the work of those over the finest nodes.
        return nodal_correction(corners, vectors / 2**k, complex_.cells[0], nodal)

    def scalar(
        self, upper: Array, lower: Array | None, floating: FloatingNodes | None = None
    ) -> Operator:
        """Return the `preconditioner` of 0-cochains, with the `floating` nodes merged."""
        matrix = stencil(self._complex, 0, self._facets, upper, lower)
        if FreeConstants(self._complex, self._facets):
            # Multigrid would amplify round-off along a free constant without bound.
            matrix += sparse.diags_array(matrix.diagonal() * 0.1 / len(upper))
        if floating:
            return algebraic_multigrid(floating.merged(matrix))
        return algebraic_multigrid(matrix, self._halving(upper))

    def _halving(self, weights: Array) -> sparse.csr_array | None:
        """Return the interpolation from half the order, if that suits these edge weights."""
        even = is_even(self._complex, weights)
        return from_lower_order(self._complex, self._facets) if even else None

    def _laplacian(self, matrix: sparse.csr_array | None = None) -> Correction:
        """Return the coarse correction of the nodal Laplacian with no coefficient or reaction.

        All degrees share this one multigrid hierarchy.
        """
        if self._plain is None:
            weights = self._complex.mass(1).diagonal
            if matrix is None:
                matrix, _ = _nodal_matrix(self._complex, 0, self._facets, weights, 0.0)
            self._plain = coarse_correction(matrix, self._halving(weights))
        return self._plain


def stencil(
    complex_: DeRhamComplex, k: int, facets: Index, upper: Array, lower: Array | None
) -> sparse.csr_array:
    """Assemble `δᵀ diag(upper) δ + diag(lower)` on k-cochains.

    The rows and columns of the cells on `facets` are empty.
    """
    delta, fixed = complex_.incidence(k), complex_.subdivision.mask(k, facets)
    if fixed.any():
        delta = delta.copy()
        delta.data[fixed.take(delta.indices)] = 0
        delta.eliminate_zeros()
    matrix = sparse_product(delta.T.tocsr(), delta, upper)
    return matrix if lower is None else matrix + sparse.diags_array(np.where(fixed, 0, lower))


def cell_vectors(complex_: DeRhamComplex, k: int) -> Array:
    """Return the integrals of the constant k-forms over the k-cells: `(component, k-cell)`.

    They are computed from the cells' corners alone.
    """
    mesh, space = complex_.mesh, complex_.space(k)
    n, m = mesh.dimension, mesh.space_dimension
    nodes = [lobatto(complex_.order)] * n
    local = np.empty((len(cartesian_axes(m, k)), mesh.element_count, space.local_size))

    def work(part: slice) -> None:
        count = part.stop - part.start
        grid = stacked(mesh.geometry.position(part, nodes), nodes, count)
        grid = grid.reshape(m, *map(len, nodes), count)
        for axes, rows, _ in space.blocks:
            sides = []
            for a in axes:
                side = np.diff(grid, axis=1 + a)
                for b in set(axes) - {a}:
                    side = np.delete(side, 0, 1 + b) / 2 + np.delete(side, -1, 1 + b) / 2
                sides.append(side)
            spans = [[side[i] for side in sides] for i in range(m)]
            for c, coordinates in enumerate(cartesian_axes(m, k)):
                local[c, part, rows] = minor(spans, coordinates, range(k)).reshape(-1, count).T

    map_chunks(work, mesh.element_count, len(nodes[0]) ** n)
    places = complex_.subdivision.places(k)
    signs = complex_.numbering(k).signs.take(places)
    return local.reshape(len(local), -1).take(places, axis=1) * signs


def _lumped(corners: Index, values: Array) -> Array:
    """Share each cell's value evenly among its corners, and return the sums at the nodes."""
    count = corners.shape[1]
    return np.bincount(corners.ravel(), np.repeat(values / count, count))


def _nodal_matrix(
    complex_: DeRhamComplex, k: int, facets: Index, upper: Array, reaction: Array | float
) -> tuple[sparse.csr_array, Array]:
    """Return the Laplacian of one component, with the same coefficient, and its edge weights."""
    weights, volumes = complex_.mass(1).diagonal, complex_.mass(0).diagonal
    if upper is not (plain := complex_.mass(k + 1).diagonal):
        corners = complex_.cell_nodes(k + 1)
        material = _lumped(corners, upper) / _lumped(corners, plain)
        weights = weights * material.take(complex_.cell_nodes(1).T).mean(axis=0)
        volumes = volumes * material
    # A shift by the size of the domain removes the constants from the kernel.
    lower = reaction + volumes / complex_.mesh.diameter**2
    return stencil(complex_, 0, facets, weights, lower), weights
