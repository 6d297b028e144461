"""Wide gaps in noisy data, bridged by Gaussian-process regression on the samples round them.

The smoothest continuation of noisy values amplifies their noise. A Gaussian process weighs the
noise against the flow, and says how sure it is. Its length and its variance maximise the marginal
likelihood (Rasmussen and Williams, 2006, chapter 5).
"""

from functools import reduce

import numpy as np
from scipy import ndimage
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.samples.gridded.bridging import Bridged
from mimetic_engine.samples.gridded.lattice import Lattice
from mimetic_engine.samples.gridded.noise import Noise

_RING = 5  # how far from a gap its data lie, in samples
_MOST = 300  # data for one gap
_GAPS = 12  # how many of the widest gaps are treated
_LENGTHS = (2, 3.2, 5, 8, 13, 22)  # in samples


def krige(
    lattice: Lattice, frame: Bridged, wide: Mask, measured: Mask, domain: Mask, noise: Noise
) -> Bridged:
    """Bridge the widest gaps afresh. Data that a hole cuts off from a gap are not used.

    Args:
        lattice: The grid.
        frame: Values whose gaps have been bridged somehow.
        wide: The gaps.
        measured: The samples that are data.
        domain: Those, and the samples that are bridged.
        noise: The data's noise.
    """
    values, error = frame.values.copy(), frame.error.copy()
    labels, _ = ndimage.label(wide)
    boxes = ndimage.find_objects(labels)
    for label in np.argsort(-np.bincount(labels[wide])[1:], kind="stable")[:_GAPS]:
        box = tuple(slice(max(side.start - _RING, 0), side.stop + _RING) for side in boxes[label])
        distance = ndimage.distance_transform_edt(labels[box] != label + 1)
        sides, _ = ndimage.label((distance <= _RING) & domain[box])
        ring = (sides == sides[distance == 0][0]) & measured[box]
        if ring.sum() < 20:
            continue
        reach = np.sort(distance[ring])[:_MOST][-1]
        if reach < 2:
            continue
        ring &= distance <= reach
        gap = (distance <= 1.5) & (sides == sides[distance == 0][0]) & ~measured[box]
        steps = [
            np.abs(np.gradient(x[side])).mean() for x, side in zip(lattice.axes, box, strict=True)
        ]
        axes = [x[side] / step for x, side, step in zip(lattice.axes, box, steps, strict=True)]
        local = values[:, *box]
        fitted = _regress(
            axes, np.array(np.nonzero(ring)), np.array(np.nonzero(gap)), local[:, ring], noise
        )
        if fitted is not None:
            local[:, gap], error[box][gap] = fitted
    return Bridged(values, error)


def _regress(
    axes: list[Array], ring: Index, gap: Index, data: Array, noise: Noise
) -> tuple[Array, Array] | None:
    """Return the posterior mean and error in the gap. `ring` and `gap` are `(axis, sample)`."""

    def distances(first: Index, second: Index) -> Array:
        pairs = zip(axes, first, second, strict=True)
        return reduce(np.add, ((x[i, None] - x[j]) ** 2 for x, i, j in pairs))

    mean = data.mean(axis=1, keepdims=True)
    data, apart, model = (data - mean).T, distances(ring, ring), noise.correlation
    lags = model.lags(int(ring.max()) + 1)
    scatter = (1 - model.white) * reduce(np.multiply, (lags[np.abs(i[:, None] - i)] for i in ring))
    scatter = np.mean(noise.level**2) * (scatter + (model.white + 0.01) * np.eye(len(data)))

    def covariance(squared: Array, length: float) -> Array:
        """Return the rational quadratic covariance with exponent 8."""
        return np.square(np.square(np.square(1 / (1 + squared / (16 * length**2)))))

    best = None
    for length in _LENGTHS:
        shape = covariance(apart, length)
        # The variance is that which gives the data their spread over the ring.
        variance = max(data.var() - scatter[0, 0], 0.05 * scatter[0, 0]) / (1 - shape.mean())
        try:
            factor = cholesky(variance * shape + scatter, lower=True, check_finite=False)
        except LinAlgError:
            break
        whitened = solve_triangular(factor, data, lower=True, check_finite=False)
        cost = np.sum(whitened**2) + 2 * data.shape[1] * np.log(factor.diagonal()).sum()
        if best is not None and cost > best[0]:
            break
        best = cost, length, variance, factor, whitened
    if best is None:
        return None
    _, length, variance, factor, whitened = best
    cross = variance * covariance(distances(ring, gap), length)
    cross = solve_triangular(factor, cross, lower=True, check_finite=False)
    left = np.maximum(variance - (cross**2).sum(axis=0), 0)
    return mean + whitened.T @ cross, np.sqrt(len(mean) * left)
