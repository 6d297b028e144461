"""Multigrid cycles: Gauss–Seidel sweeps round a correction from coarser or auxiliary spaces.

Each takes a vector, or an array with `simd.ROW` columns.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array
from mimetic_engine.linalg.amg.coarsening import interpolation
from mimetic_engine.linalg.amg.csr import add_product, galerkin, rows_of
from mimetic_engine.linalg.amg.gauss_seidel import GaussSeidel
from mimetic_engine.linalg.amg.unassembled import FactoredGaussSeidel
from mimetic_engine.linalg.chebyshev import chebyshev_steps
from mimetic_engine.linalg.krylov import Operator

Correction = Callable[[Array, Array], Any]
"""Takes a residual and an x, and adds to x."""

COARSEST = 200
# A level with less than this share of the entries above it is visited twice. That costs little,
# and keeps the number of iterations from growing with the number of levels.
CHEAP = 1 / 3
# About the least share of an error that a V-cycle removes.
_LEAST = 0.42


def smoothed(sweeps: GaussSeidel | FactoredGaussSeidel, *corrections: Correction) -> Operator:
    """Return the cycle that presmooths, adds the `corrections`, and postsmooths."""

    def cycle(b: Array) -> Array:
        b = np.ascontiguousarray(b, dtype=float)
        x, r = sweeps.presmooth(b)
        for correct in corrections:
            correct(r, x)
        sweeps.postsmooth(b, x)
        return x

    return cycle


def subspace_correction(transfer: sparse.sparray, solve: Operator) -> Correction:
    """Return the correction `transfer · solve · transferᵀ` (Xu, 1992), which returns x."""
    width, up, down = transfer.shape[1], rows_of(transfer), rows_of(transfer.T)
    return lambda r, x: add_product(
        up, solve(add_product(down, r, np.zeros((width, *r.shape[1:])))), x
    )


def algebraic_multigrid(
    matrix: sparse.csr_array, transfer: sparse.csr_array | None = None, cheap: float = CHEAP
) -> Operator:
    """Return one cycle of classical algebraic multigrid (Ruge and Stüben, 1987).

    `matrix` is a weighted graph Laplacian. The unknowns of its empty rows stay zero. `transfer`
    interpolates from the first coarse level, if that is known.
    """
    if matrix.shape[0] <= COARSEST:
        return _dense_inverse(matrix)
    correction = coarse_correction(matrix, transfer, cheap)
    return smoothed(GaussSeidel(matrix), correction)


def coarse_correction(
    matrix: sparse.csr_array, transfer: sparse.csr_array | None = None, cheap: float = CHEAP
) -> Correction:
    """Return the coarse-grid correction of `algebraic_multigrid`, without the finest sweeps."""
    transfer = interpolation(matrix) if transfer is None else transfer
    if not 0 < transfer.shape[1] < transfer.shape[0]:
        return lambda r, x: None
    coarse = galerkin(transfer, matrix)
    below = algebraic_multigrid(coarse, cheap=cheap)
    if coarse.shape[0] > COARSEST and coarse.nnz < cheap * matrix.nnz:
        below = _w_cycle(coarse, below)
    return subspace_correction(transfer, below)


def near_inverse(matrix: sparse.csr_array, count: int) -> Operator:
    """Return a few V-cycles with Chebyshev's weights. Two leave about a tenth of the error."""
    cycle, rows = algebraic_multigrid(matrix, cheap=0), rows_of(matrix)
    if matrix.shape[0] <= COARSEST:
        return cycle
    first, *others = chebyshev_steps(_LEAST, 1, count)

    def inverse(b: Array) -> Array:
        x = first * cycle(b)
        for step in others:
            x -= step * cycle(add_product(rows, x, -b))
        return x

    return inverse


def _w_cycle(matrix: sparse.csr_array, cycle: Operator) -> Operator:
    """Return `cycle` followed by a second one on its residual."""
    rows = rows_of(matrix)

    def repeated(b: Array) -> Array:
        x = cycle(b)
        return x - cycle(add_product(rows, x, -b))

    return repeated


def _dense_inverse(matrix: sparse.csr_array) -> Operator:
    """Return the product with the pseudo-inverse, for the coarsest level."""
    scaling = np.where(matrix.diagonal() > 0, matrix.diagonal(), np.inf) ** -0.5
    scaling = np.outer(scaling, scaling)
    inverse = np.linalg.pinv(matrix.toarray() * scaling, 1e-13, hermitian=True) * scaling
    return lambda b: inverse @ b
