"""Multigrid cycles: Gauss–Seidel sweeps round a correction from coarser or auxiliary spaces.

Each takes one column, or an array with `lanes.ROW` of them.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array
from mimetic_engine.linalg.amg.coarsening import interpolation
from mimetic_engine.linalg.amg.csr import add_product, galerkin, rows_of
from mimetic_engine.linalg.amg.gauss_seidel import Sweeps
from mimetic_engine.linalg.amg.unassembled import FactoredSweeps
from mimetic_engine.linalg.krylov import Operator

Correction = Callable[[Array, Array], object]
"""Takes a residual and an x, and adds to x."""

COARSEST = 200
# A level with less than this share of the entries above it is visited twice. That costs little,
# and keeps the number of iterations from growing with the number of levels.
CHEAP = 1 / 3


def smoothed(sweeps: Sweeps | FactoredSweeps, *corrections: Correction) -> Operator:
    """Sweep forward, correct, sweep back."""

    def cycle(b: Array) -> Array:
        b = np.ascontiguousarray(b, dtype=float)
        x, r = sweeps.down(b)
        for correct in corrections:
            correct(r, x)
        sweeps.up(b, x)
        return x

    return cycle


def through(transfer: sparse.sparray, solve: Operator) -> Correction:
    """`transfer · solve · transferᵀ`."""
    width, up, down = transfer.shape[1], rows_of(transfer), rows_of(transfer.T)
    return lambda r, x: add_product(
        up, solve(add_product(down, r, np.zeros((width, *r.shape[1:])))), x
    )


def algebraic_multigrid(matrix: sparse.csr_array) -> Operator:
    """One cycle of classical multigrid for a weighted graph Laplacian; empty rows stay zero."""
    if matrix.shape[0] <= COARSEST:
        return _dense_inverse(matrix)
    correction = coarse_correction(matrix)
    return smoothed(Sweeps(matrix), correction)


def coarse_correction(matrix: sparse.csr_array) -> Correction:
    """That cycle without its finest sweeps."""
    transfer = interpolation(matrix)
    if not 0 < transfer.shape[1] < transfer.shape[0]:
        return lambda r, x: None
    coarse = galerkin(transfer, matrix)
    below = algebraic_multigrid(coarse)
    if coarse.shape[0] > COARSEST and coarse.nnz < CHEAP * matrix.nnz:
        below = _twice(coarse, below)
    return through(transfer, below)


def _twice(matrix: sparse.csr_array, cycle: Operator) -> Operator:
    rows = rows_of(matrix)

    def repeated(b: Array) -> Array:
        x = cycle(b)
        return x - cycle(add_product(rows, x, -b))

    return repeated


def _dense_inverse(matrix: sparse.csr_array) -> Operator:
    scaling = np.where(matrix.diagonal() > 0, matrix.diagonal(), np.inf) ** -0.5
    scaling = np.outer(scaling, scaling)
    inverse = np.linalg.pinv(matrix.toarray() * scaling, 1e-13, hermitian=True) * scaling
    return lambda b: inverse @ b
