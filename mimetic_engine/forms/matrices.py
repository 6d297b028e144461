"""The Hodge star and the codifferential as sparse matrices.

See §5.3 of Kreeft, Palha and Gerritsma (2011).
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.spaces.grids import Grid, grid_of
from mimetic_engine.spaces.star import (
    ElementStars,
    codifferential_sign,
    reduction_of_stars,
    star_sign,
)
from mimetic_engine.topology import cube
from mimetic_engine.topology.subdivision import Subdivision


def hodge_matrix(complex_: DeRhamComplex, k: int) -> sparse.csr_array:
    """Assemble the discrete Hodge star `R̃ ⋆ I`, from k-cochains to dual (n−k)-cochains.

    Args:
        complex_: The complex of an orientable mesh.
        k: The degree of the primal cochains.

    Returns:
        A matrix `(dual cell, primal cell)`, with the boundary's dual cells included. Its first
        `cells[k]` rows are the square Hodge matrix H. The way back is `±H⁻¹`.
    """
    gathering = complex_.dual.gathering(complex_.mesh.dimension - k)
    return (gathering @ _local_stars(complex_, k)).tocsr()


def codifferential_matrix(complex_: DeRhamComplex, k: int) -> sparse.csr_array:
    """Assemble the matrix D*, which takes the cochain of a k-form to that of its `codiff()`.

    Args:
        complex_: The complex of an orientable mesh.
        k: The degree, from 1 to the mesh's dimension.

    Returns:
        A matrix of shape `(cells[k - 1], cells[k])`.
    """
    n, order, extended = complex_.mesh.dimension, complex_.order, complex_.dual.extended
    if not 1 <= k <= n:
        raise InputError(f"the codifferential acts on degrees 1 to {n} here, not {k}")
    joined = _mean(extended, n - k) @ _local_stars(complex_, k)
    positions = cube.cell_positions(n, n - k + 1, order + 1)
    interior = np.flatnonzero((positions % (2 * order + 2) != 0).all(axis=1))
    derivative = _restriction(extended, n - k + 1, interior) @ extended.incidence(n - k) @ joined
    back = _element_blocks(complex_, k - 1, grid_of("dual", order), np.linalg.inv)
    sign = codifferential_sign(n, k) * star_sign(n, k - 1)
    return (sign * _mean(complex_.subdivision, k - 1) @ back @ derivative).tocsr()


def _local_stars(complex_: DeRhamComplex, k: int) -> sparse.csr_array:
    """Assemble the star from k-cochains to local cochains on each element's extended grid."""
    complex_.check_degree(k)
    complex_.mesh.require_orientation("the Hodge star")
    blocks = _element_blocks(complex_, k, grid_of("extended", complex_.order), lambda h: h)
    return blocks @ _restriction(complex_.subdivision, k)


def _element_blocks(
    complex_: DeRhamComplex, k: int, grid: Grid, function: Callable[[Array], Array]
) -> sparse.csr_array:
    """Assemble the block-diagonal matrix of `function` of each element's Hodge matrix."""
    rule = reduction_of_stars(complex_, grid)

    def work(part: slice) -> sparse.csr_array:
        blocks = function(ElementStars(complex_, k, part, rule).matrices())
        steps = np.arange(len(blocks) + 1)
        matrix = sparse.bsr_array((blocks, steps[:-1], steps)).tocsr()
        matrix.eliminate_zeros()
        return matrix

    size = max(complex_.space(k).local_size ** 2 // 8, rule.size(complex_.mesh.dimension - k))
    return sparse.block_diag(map_chunks(work, complex_.mesh.element_count, size), format="csr")


def _restriction(
    cells: Subdivision, k: int, local: Array | slice = slice(None)
) -> sparse.csr_array:
    """Return the matrix that copies a cochain to the `local` cells of one element after another."""
    numbers, signs = (table[:, local].ravel() for table in cells.numbering(k))
    entries = signs.astype(float), numbers, np.arange(len(numbers) + 1, dtype=np.int32)
    return sparse.csr_array(entries, shape=(len(numbers), cells.counts[k]))


def _mean(cells: Subdivision, k: int) -> sparse.csr_array:
    """Return the matrix that gives each cell the mean of its elements' local values."""
    restriction = _restriction(cells, k)
    return (sparse.diags_array(1 / abs(restriction).sum(axis=0)) @ restriction.T).tocsr()
