"""The largest eigenvalues of a self-adjoint operator.

The method is block Lanczos (Golub and Underwood, 1977), with full reorthogonalisation and thick
restarts (Wu and Simon, 2000).
"""

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.linalg.krylov import Operator, not_converged

TOLERANCE = 1e-8


def dominant_modes(
    inverse: Operator, mass: Operator, size: int, count: int, *, signed: bool = False
) -> tuple[Array, Array]:
    """Find the `count` largest θ with `inverse(mass(u)) = θ u`, for vectors u of length `size`.

    Returns θ, descending, and the M-orthonormal u as `(mode, unknown)`; fewer if no more are
    positive. The block is wider than `count`, so no repeat of an eigenvalue can be missed.
    With `signed`, θ may be negative too, and its size counts.
    """
    width = min(count + max(2, count // 4), size)
    random = np.random.default_rng(0)
    # Rows: an M-orthonormal basis, M times each, and the operator applied to each.
    basis = weighted = images = np.empty((0, size))
    block = np.array([inverse(mass(row)) for row in random.standard_normal((width, size))])
    history: list[float] = []
    for _ in range(200):
        block, loads = _orthonormal(block, mass, basis, weighted)
        if len(block):
            basis, weighted = np.concatenate([basis, block]), np.concatenate([weighted, loads])
            images = np.concatenate([images, [inverse(load) for load in loads]])
        projected = weighted @ images.T
        values, vectors = np.linalg.eigh((projected + projected.T) / 2)
        sizes = np.abs(values) if signed else values
        genuine = np.argsort(sizes, kind="stable")[::-1][
            : (sizes > 1e-13 * sizes.max(initial=0)).sum()
        ]
        values, sizes, vectors = values[genuine], sizes[genuine], vectors.T[genuine]
        wanted = vectors[:width]
        residuals = wanted @ images - values[:width, None] * (wanted @ basis)
        residuals -= residuals @ weighted.T @ basis
        errors = np.sqrt([abs(np.sum(r * mass(r))) for r in residuals]) / sizes[:width]
        allowed = TOLERANCE + 1e-11 * sizes[:1] / sizes[:width]
        history.append(float(errors[:count].max(initial=0)))
        if not len(block) or (errors <= allowed)[:count].all():
            return values[:count], wanted[:count] @ basis
        block = residuals[errors > allowed]
        if len(basis) + len(block) > 8 * width:
            kept = vectors[: 3 * width]
            basis, weighted, images = kept @ basis, kept @ weighted, kept @ images
    raise not_converged(history, TOLERANCE)


def ritz_values(inverse: Operator, mass: Operator, size: int, steps: int) -> Array:
    """Estimate the outermost θ, of either sign, with `inverse(mass(u)) = θ u`, in `steps` steps."""
    basis = weighted = images = np.empty((0, size))
    vector = inverse(mass(np.random.default_rng(0).standard_normal(size)))[None]
    for _ in range(steps):
        vector, loads = _orthonormal(vector, mass, basis, weighted)
        if not len(vector):
            break
        basis, weighted = np.concatenate([basis, vector]), np.concatenate([weighted, loads])
        vector = inverse(loads[0])[None]
        images = np.concatenate([images, vector])
    projected = weighted @ images.T
    return np.linalg.eigvalsh((projected + projected.T) / 2)


def _orthonormal(
    block: Array, mass: Operator, basis: Array, weighted: Array
) -> tuple[Array, Array]:
    """Return an M-orthonormal basis of what `block` adds to `basis`, and M times it, as rows."""
    loads = np.array([mass(row) for row in block]).reshape(block.shape)
    lengths = np.sqrt(np.abs(np.einsum("ij,ij->i", block, loads)))[:, None]
    lengths[lengths == 0] = 1
    block, loads = block / lengths, loads / lengths
    for _ in range(2):
        overlap = block @ weighted.T
        block, loads = block - overlap @ basis, loads - overlap @ weighted
        values, vectors = np.linalg.eigh(block @ loads.T)
        mix = (vectors[:, values > 1e-13] / np.sqrt(values[values > 1e-13])).T
        block, loads = mix @ block, mix @ loads
    return block, loads
