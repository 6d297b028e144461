"""Spurious vectors, by the normalised median test of Westerweel and Scarano (2005).

Their test alone also fails the vectors of a clean vortex core or a wall. So it only names suspects
here. A suspect is spurious if it lies far from the quadratic through its neighbours, measured by
how well that quadratic fits them, and if no smooth line of vectors runs through it. Every scale is
taken from the data, so that units do not matter.
"""

from functools import cache
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.samples.gridded.lattice import Lattice, along, quantile, squares
from mimetic_engine.samples.gridded.patches import swirls, wild_patches

MEDIAN_TEST = 2.0
"""The normalised residual above which a vector is a suspect."""

CONFIRMED = 3.6
"""How many standard errors from its neighbours' quadratic a suspect must lie."""

SPIKE = 5.0
"""The same, for a vector that a steep gradient hides from the median test."""

_SMALLEST = 0.01  # of the flow's range: a smaller error is not worth finding
_FEWEST = 36  # samples in a frame
_SWEEPS = 10
_CHUNK = 8192


class Spurious(NamedTuple):
    """The spurious vectors of a frame.

    Attributes:
        found: Where they are.
        values: The frame with a local estimate in their place, and NaN where it has no value.
        noise: A rough measure of each component's error.
        error: The likely error of each estimate; infinite where there is none, and 0 elsewhere.
    """

    found: Mask
    values: Array
    noise: float
    error: Array


def find_spurious(lattice: Lattice, values: Array, valid: Mask, caution: float = 1) -> Spurious:
    """Find the spurious vectors among `(component, *shape)` values.

    `caution` multiplies the thresholds, for data that are unlikely to have any.
    """
    data = np.full((len(values), valid.size + 1), np.nan)  # neighbour −1 has no value
    data[:, :-1] = np.where(valid, values, np.nan).reshape(len(values), -1)
    mended, error = data.copy(), np.zeros(valid.size)
    frame = mended[:, :-1].reshape(values.shape)
    found = np.zeros(valid.size + 1, bool)
    pending, fresh = np.full(valid.size, valid.sum() >= _FEWEST), True
    for _ in range(_SWEEPS):
        roughness = _roughness(lattice, frame).ravel()
        if fresh:
            noise, extent = _scales(frame, roughness)
            least = max(2.6 * noise, caution**3 * _SMALLEST * extent)
        # A sample without two opposite neighbours has no roughness, and is tested all the same.
        rough = np.flatnonzero(pending & ~(roughness <= least**2) & valid.ravel() & ~found[:-1])
        failed, peak = _median_test(lattice, mended, roughness, rough, noise)
        # In a cluster of nonsense the median itself is spurious.
        failed |= roughness[rough] > max(6 * noise, 0.25 * extent) ** 2
        suspects, failed = rough[failed | peak], failed[failed | peak]
        limit = caution * np.where(failed, CONFIRMED, SPIKE)
        new, estimate, doubt = _confirm(lattice, data, found, suspects, failed, limit, noise, least)
        mended[:, new], error[new], found[new] = estimate, doubt, True
        fresh = len(new) > 0.05 * valid.size
        pending = _near(lattice, new) | fresh
        if len(new) > 0.02 * found.sum():
            continue
        patches = wild_patches(lattice, frame, caution)
        if not patches.any():
            break
        found[:-1] |= patches.ravel()
        frame[:, patches], error[patches.ravel()] = np.nan, np.inf
        pending[:], fresh = True, True
    mask = found[:-1].reshape(valid.shape)
    real = swirls(lattice, values, mask) | _ends_of_lids(lattice, data, mask)
    frame[:, real], error[real.ravel()] = values[:, real], 0
    return Spurious(mask & ~real, frame, noise, error.reshape(valid.shape))


def _ends_of_lids(lattice: Lattice, data: Array, found: Mask) -> Mask:
    """Find the boundary's nodes between a wall and a lid, which have a share of the lid's speed."""
    samples, ends = np.flatnonzero(found), np.zeros(found.size, bool)
    near = lattice.neighbours(samples, _stencil(lattice.dimension).nearest)
    around, own = data.take(near, axis=1), data[:, samples, None]
    speeds, shared = squares(around), (around * own).sum(axis=0)
    lid = (shared > squares(own)) & (shared**2 > 0.999 * squares(own) * speeds)
    ends[samples] = (near < 0).any(axis=1) & (speeds == 0).any(axis=1) & lid.any(axis=1)
    return ends.reshape(found.shape)


def _near(lattice: Lattice, samples: Index) -> Mask:
    near = np.zeros(np.prod(lattice.shape) + 1, bool)
    near[lattice.neighbours(samples, _stencil(lattice.dimension).offsets)] = True
    return near[:-1]


def _roughness(lattice: Lattice, frame: Array) -> Array:
    """Return the squared distance of each vector from the mean of two opposite neighbours.

    It is the least among the axes, and NaN where no axis has both neighbours.
    """
    wide = lattice.padded(frame, 1, np.nan)
    result = np.full(lattice.shape, np.nan)
    for a in range(lattice.dimension):
        inner = [slice(None) if b == a else slice(1, -1) for b in range(lattice.dimension)]
        lines = wide[(slice(None), *inner)]
        bend = along(lines, a + 1, 0, -2) + along(lines, a + 1, 2, None)
        bend *= 0.5
        bend -= frame
        np.fmin(result, squares(bend), out=result)
    return result


def _scales(frame: Array, roughness: Array) -> tuple[float, float]:
    """Return the usual error of a vector, and the range of the flow where it is smooth."""
    known = np.isfinite(roughness)
    if not known.any():
        return 0.0, 0.0
    rough = roughness[known]
    vectors = frame.reshape(len(frame), -1).compress(known.ravel(), axis=1)
    usual = quantile(rough, 0.5)
    centre = vectors.compress(rough <= usual, axis=1).mean(axis=1)
    deviation = squares(vectors - centre[:, None])
    smooth = deviation[rough < 0.1 * deviation]
    extent = quantile(smooth, 1 - min(4 / max(len(smooth), 1), 0.02))
    return np.sqrt(usual), np.sqrt(max(extent, 1e-8 * centre @ centre))


class _Stencil(NamedTuple):
    offsets: Index  # (neighbour, axis), within two steps
    nearest: Index  # (neighbour, axis), within one step
    monomials: Array  # (neighbour, term), the constant first
    products: Array  # (neighbour, term × term)
    ridge: Array  # (term, term): makes the quadratic a plane where neighbours are few
    inverse: Array  # (term, term): of the normal matrix when no neighbour is missing
    lines: Index  # (line × 7, axis): three steps each way along the axes and diagonals


@cache
def _stencil(dimension: int) -> _Stencil:
    box = np.array(list(product(range(-2, 3), repeat=dimension)))
    length = (box**2).sum(axis=1)
    offsets, nearest = box[(length > 0) & (length <= 8)], box[(length > 0) & (length <= 2)]
    factors = np.column_stack([np.ones(len(offsets)), offsets / 2])
    pairs = combinations_with_replacement(range(dimension + 1), 2)
    monomials = np.stack([factors[:, i] * factors[:, j] for i, j in pairs], axis=1)
    products = (monomials[:, :, None] * monomials[:, None, :]).reshape(len(offsets), -1)
    lines = nearest[: len(nearest) // 2, None] * np.arange(-3, 4)[:, None]
    ridge = np.diag(np.where(np.arange(monomials.shape[1]) > dimension, 0.05, 1e-3))
    inverse = np.linalg.inv(monomials.T @ monomials + ridge)
    return _Stencil(
        offsets, nearest, monomials, products, ridge, inverse, lines.reshape(-1, dimension)
    )


def _median(values: Array, count: Index) -> Array:
    """Return the median over the last axis, whose rows have `count` values that are not NaN."""
    ordered, rows = np.sort(values, axis=-1), np.arange(len(count))
    return (ordered[..., rows, (count - 1) // 2] + ordered[..., rows, count // 2]) / 2


def _median_test(
    lattice: Lattice, data: Array, roughness: Array, samples: Index, noise: float
) -> tuple[Mask, Mask]:
    """Say which samples fail the median test, and which are rougher than all their neighbours."""
    failed, peak = np.zeros((2, len(samples)), bool)
    for start in range(0, len(samples), _CHUNK):
        part = slice(start, start + _CHUNK)
        own = samples[part]
        near = lattice.neighbours(own, _stencil(lattice.dimension).nearest)
        around = data.take(near, axis=1)
        count = np.isfinite(around[0]).sum(axis=1)
        median = _median(around, count)
        usual = _median(np.sqrt(squares(around - median[..., None])), count)
        residual = np.sqrt(squares(data[:, own] - median))
        failed[part] = residual > MEDIAN_TEST * (usual + 0.5 * noise)
        peak[part] = ~((roughness[near] > roughness[own, None]) & (near >= 0)).any(axis=1)
    return failed, peak


def _confirm(
    lattice: Lattice,
    data: Array,
    found: Mask,
    suspects: Index,
    failed: Mask,
    limit: Array,
    noise: float,
    least: float,
) -> tuple[Index, Array, Array]:
    """Return the spurious suspects, with estimates of their values and those estimates' errors.

    Suspects that failed the median test are at first left out of each other's quadratics. Those
    that are cleared come back, which may clear others.
    """
    trusted = np.isfinite(data[0]) & ~found
    trusted[suspects[failed]] = False
    estimate, error = np.zeros((len(data), len(suspects))), np.zeros(len(suspects))
    guilty, todo = np.ones(len(suspects), bool), np.arange(len(suspects))
    while len(todo):
        for start in range(0, len(todo), _CHUNK):
            part = todo[start : start + _CHUNK]
            own = suspects[part]
            estimate[:, part], error[part] = _quadratic(lattice, data, trusted, own, noise)
            miss = np.sqrt(squares(data[:, own] - estimate[:, part]))
            guilty[part] = far = miss > np.maximum(limit[part] * error[part], least)
            guilty[part[far]] = ~_supported(lattice, data, own[far], miss[far])
        cleared = suspects[~guilty & ~trusted[suspects]]
        trusted[cleared] = True
        todo = np.flatnonzero(guilty & _near(lattice, cleared)[suspects])
    return suspects[guilty], estimate[:, guilty], error[guilty]


def _quadratic(
    lattice: Lattice, data: Array, trusted: Mask, samples: Index, noise: float
) -> tuple[Array, Array]:
    """Predict samples from their trusted neighbours. Return the values and the standard errors."""
    stencil = _stencil(lattice.dimension)
    near = lattice.neighbours(samples, stencil.offsets)
    use, terms = trusted[near], stencil.monomials.shape[1]
    count = use.sum(axis=1)
    around = np.where(use, data.take(near, axis=1), 0)
    mean = around.sum(axis=2) / np.maximum(count, 1)
    around = (around - mean[..., None]) * use
    normal = (use @ stencil.products).reshape(-1, terms, terms) + stencil.ridge
    right = np.zeros((len(samples), terms, len(data) + 1))
    right[..., :-1], right[:, 0, -1] = (around @ stencil.monomials).transpose(1, 2, 0), 1
    solved = stencil.inverse @ right
    partial = count < use.shape[1]
    solved[partial] = np.linalg.solve(normal[partial], right[partial])
    fitted = np.ascontiguousarray(solved[..., :-1].transpose(2, 0, 1)) @ stencil.monomials.T
    freedom = np.maximum(count - terms, 1)
    variance = squares((around - fitted) * use).sum(axis=1) / freedom * (1 + 8 / freedom**2)
    error = np.sqrt(np.maximum(variance, noise**2) * (1 + solved[:, 0, -1]))
    # Beside a body the flow changes faster than its other neighbours let one expect.
    error[(np.isnan(data[0, near]) & (near >= 0)).sum(axis=1) >= len(near[0]) // 8] *= 1.7
    return mean + solved[:, 0, :-1].T, np.where(count > terms, error, np.inf)


def _supported(lattice: Lattice, data: Array, samples: Index, miss: Array) -> Mask:
    """Say which samples lie on a smooth line of four vectors, or at rest on a wall."""
    offsets = _stencil(lattice.dimension).lines
    lines = data.take(lattice.neighbours(samples, offsets).T, axis=1)
    lines = lines.reshape(len(data), len(offsets) // 7, 7, len(samples))
    straight = squares(np.diff(lines, 2, axis=2)) < (0.2 * miss) ** 2
    beside = squares(lines[:, :, 2:5:2])
    wall = (beside == 0).any(axis=(0, 1)) & np.isnan(beside).any(axis=(0, 1))
    wall &= ~data[:, samples].any(axis=0)
    return wall | (straight[:, 1:] & straight[:, :-1]).any(axis=(0, 1))
