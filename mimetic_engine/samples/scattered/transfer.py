"""Carrying values from some scattered points to others, by local least-squares polynomials."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from mimetic_engine.arrays import Array
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.samples.meshed.patches import monomials

_NEAR = {2: (7, 16), 3: (12, 40)}
"""By the number of coordinates: the sources of a linear fit, and those of a quadratic one."""
_MOST_QUADRATIC = 200_000
"""For more targets than this, the fits are linear."""


def transfer(sources: Array, targets: Array) -> sparse.csr_array:
    """Return the matrix `(target, source)` of weighted fits to each target's neighbours."""
    size, n = np.ptp(sources, axis=0).max(), sources.shape[1]
    sources, targets = (sources - sources[0]) / size, (targets - sources[0]) / size
    degree = 1 + (len(targets) <= _MOST_QUADRATIC and len(sources) >= _NEAR[n][1])
    tree, count = KDTree(sources), min(_NEAR[n][degree - 1], len(sources))
    weights, columns = np.empty((len(targets), count)), np.empty((len(targets), count), np.int32)

    def work(part: slice) -> None:
        distances, near = tree.query(targets[part], count)
        columns[part] = near
        shares = 1 / (distances**2 + 0.05 * distances[:, -1:] ** 2) ** 2
        shares /= shares.sum(axis=1, keepdims=True)
        steps = (sources[near] - targets[part, None]) / distances[:, -1:, None]
        steps = monomials(steps.mT, degree).mT
        mean = shares[:, None] @ steps
        steps -= mean
        spread = (steps * shares[..., None]).mT @ steps
        # A direction in which the neighbours hardly spread, as off a surface, gets no slope.
        spread += np.diag(np.where(np.arange(steps.shape[2]) < n, 1e-9, 1e-6))
        weights[part] = shares * (1 - (steps @ np.linalg.solve(spread, mean.mT))[..., 0])

    map_chunks(work, len(targets), 4)
    entries = weights.ravel(), columns.ravel(), np.arange(len(targets) + 1) * count
    return sparse.csr_array(entries, shape=(len(targets), len(sources)))
