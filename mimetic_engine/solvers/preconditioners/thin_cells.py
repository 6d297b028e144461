"""A correction for the velocity in thin cells, where Gauss–Seidel sweeps do not smooth.

A flux may vary slowly across a stack of thin cells and quickly along them. Nodal vectors miss it
too. So each face is joined to the parallel faces that are close to it, and multigrid inverts the
Laplacian of the normal velocity on that graph.
"""

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.linalg.amg.cycles import Correction, algebraic_multigrid, subspace_correction

STRENGTH_THRESHOLD = 8
"""Faces are joined if their coupling is this many times that along their cells' longest side."""


def layer_correction(
    complex_: DeRhamComplex, areas: Array, diagonal: Array, no_slip_edges: Mask
) -> Correction | None:
    """Return the multigrid correction on stacks of thin cells, or None if there is no such stack.

    Args:
        complex_: The complex of a 3D mesh.
        areas: The faces' area vectors, `(component, face)`.
        diagonal: The diagonal of the velocity's stencil, which is zero on walls.
        no_slip_edges: Marks the boundary's edges that the flow cannot slide past.
    """
    edges, faces, cells = (complex_.mass(k).diagonal for k in (1, 2, 3))
    # Parallel faces must point the same way, for their coupling to be negative.
    sizes = np.linalg.norm(areas, axis=0) * np.where([0.83, 0.47, 0.29] @ areas < 0, -1, 1)
    weakest = 3 * faces * sizes**2 / _longest_squared(complex_)
    thin = diagonal * sizes**2 > STRENGTH_THRESHOLD * weakest
    if not thin.any():
        return None

    curl = sparse.diags_array(faces * sizes) @ complex_.incidence(1)
    curl = curl @ sparse.diags_array(edges**-0.5)
    div = sparse.diags_array(sizes) @ complex_.incidence(2).T.tocsr()
    div = div @ sparse.diags_array(cells**0.5)
    rows = np.flatnonzero(thin)
    by_edge, by_cell = curl[rows] @ curl.T, div[rows] @ div.T
    # Faces that share both an edge and a cell are not parallel.
    pairs = by_edge + by_cell
    pairs = (pairs - pairs.multiply(by_edge.multiply(by_cell.astype(bool)).astype(bool))).tocoo()
    i, j, weights = rows[pairs.row], pairs.col, -pairs.data
    strong = thin[j] & (weights > STRENGTH_THRESHOLD * np.maximum(weakest[i], weakest[j]))
    if not strong.any():
        return None

    own = weakest + curl.power(2) @ no_slip_edges + np.bincount(i, np.abs(weights), len(sizes))
    i, j, weights = i[strong], j[strong], weights[strong]
    # Where the stack bends, an even normal velocity is not an even flow.
    bends = sum((area[i] / sizes[i] - area[j] / sizes[j]) ** 2 for area in areas)
    own += np.bincount(i, weights * bends, len(sizes))
    matrix = sparse.diags_array(own) - sparse.csr_array((weights, (i, j)), (len(sizes),) * 2)
    joined = np.unique(i)
    cycle = algebraic_multigrid(matrix.tocsr()[joined][:, joined])
    return subspace_correction(sparse.diags_array(sizes, format="csr")[:, joined], cycle)


def _longest_squared(complex_: DeRhamComplex) -> Array:
    """Estimate, for each face, the square of the longest side of the cells beside it."""
    faces, cells = complex_.mass(2).diagonal, complex_.mass(3).diagonal
    links = complex_.incidence(2).tocoo()
    by_cell, by_face = np.zeros(len(cells)), np.full(len(faces), 1e-6 * (faces.min() / cells.max()))
    np.maximum.at(by_cell, links.row, faces[links.col] / cells[links.row])
    np.maximum.at(by_face, links.col, by_cell[links.row])
    return by_face
