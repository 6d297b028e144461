"""A smooth field through scattered values: local polynomials whose degree the data choose.

Each patch of neighbouring samples gets a weighted least-squares fit of every degree up to a
limit. At a target x, the fit of degree p is expected to miss by `risk = σₚ² (1 + hₚ(x))`, where
σₚ² is its residual variance and hₚ(x) its leverage, and the degrees are averaged with weights that
fall steeply with the risk. Clean data thus get the highest degree, noisy data a low one, and a
gap, where the leverage is large, a lower one still. The nearest patches are then blended with
weights that are continuous in x.
"""

from functools import cache
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy.spatial import cKDTree

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.threads import map_threads, thread_count
from mimetic_engine.samples.cloud import Cloud

PATCH = {1: (18, 10), 2: (100, 8), 3: (280, 6)}
"""By dimension: the samples in a patch, and the highest degree."""

_BLENDED = 3
_DEPENDENT = 0.01
"""A polynomial is left out if less than this much of it is new on the patch's samples."""
_BATCH = 800_000
"""The numbers in the basis of one batch of patches."""
_MOST_TARGETS = 1024
_SWEEP = 500_000


def estimate(cloud: Cloud, targets: Array) -> Array:
    """(target, component): the field at the targets (target, axis)."""
    centres = cKDTree(_leaf_centres(cloud.tree))
    size = np.abs(cloud.values).max() or 1.0
    values = cloud.values / size
    sweeps = np.array_split(targets, len(targets) // _SWEEP + 1)
    return size * np.concatenate([_blend(cloud, values, centres, each) for each in sweeps])


def _leaf_centres(tree: cKDTree) -> Array:
    """One sample near the middle of each leaf; the leaves follow the density of the samples."""
    starts, stack = [], [tree.tree]
    while stack:
        node = stack.pop()
        if node.split_dim < 0:
            starts.append(node.start_idx)
        else:
            stack += [node.greater, node.lesser]
    sums = np.add.reduceat(tree.data[tree.indices], starts)
    means = sums / np.diff([*starts, tree.n])[:, None]
    distance, nearest = tree.query(means, 2)
    astray = distance[:, 0] > 2 * tree.query(tree.data[nearest[:, 0]], 2)[0][:, 1]
    return np.where(astray[:, None], tree.data[nearest[:, 0]], means)


def _blend(cloud: Cloud, values: Array, centres: cKDTree, targets: Array) -> Array:
    count = min(_BLENDED + 1, centres.n)
    ranks = list(range(1, count + 1))
    distance, patches = centres.query(cloud.chart(targets), ranks, workers=thread_count())
    reach = distance[:, -1:] * (1 + 1e-6) + 1e-300
    share = (1 - distance / reach) ** 2 if count > _BLENDED else np.ones_like(distance)
    share = share / share[:, :1] - 0.01
    target, slot = np.nonzero(share > 0)
    order = np.argsort(patches[target, slot], kind="stable")
    target, slot = target[order], slot[order]
    patch, share = patches[target, slot], share[target, slot]

    # A task is one patch with a run of its targets; tasks of like length are batched.
    rank = np.arange(len(patch)) - np.searchsorted(patch, patch)
    starts = np.flatnonzero(rank % _MOST_TARGETS == 0)
    lengths = np.diff(starts, append=len(patch))
    order = np.argsort(-lengths, kind="stable")
    starts, lengths = starts[order], lengths[order]
    samples, degree = PATCH[targets.shape[1]]
    terms = 1 + sum(len(axes) for axes, _ in _recurrence(targets.shape[1], degree))
    batch = np.cumsum((lengths + samples) * terms) // _BATCH
    edges = np.append(np.flatnonzero(np.diff(batch, prepend=-1)), len(starts))
    found = np.empty((len(patch), values.shape[1]))

    def work(tasks: tuple[int, int]) -> None:
        low, high = tasks
        steps = np.minimum(np.arange(lengths[low]), lengths[low:high, None] - 1)
        pairs = starts[low:high, None] + steps
        where = centres.data[patch[pairs[:, 0]]]
        found[pairs], risk = _fit(cloud, values, where, targets[target[pairs]])
        share[pairs] = share[pairs] / np.sqrt(risk)

    map_threads(work, list(pairwise(edges)))
    total = np.stack([np.bincount(target, share * each) for each in found.T], axis=1)
    return total / np.bincount(target, share)[:, None]


def _fit(cloud: Cloud, values: Array, centres: Array, targets: Array) -> tuple[Array, Array]:
    """The values (patch, target, component) and risks (patch, target) from a batch of patches."""
    wanted, degree = PATCH[centres.shape[1]]
    count = min(wanted, cloud.tree.n)
    distance, near = cloud.tree.query(centres, count)
    radius = distance[:, -1:] * (1.0 if count < cloud.tree.n else 2.0) * (1 + 1e-9)
    weight = 1 - (distance / radius) ** 4
    x = _local_coordinates(cloud, near, weight, targets)
    residual = (np.sqrt(weight)[..., None] * values[near]).transpose(0, 2, 1).copy()

    # Arnoldi's process: polynomials that are orthonormal on the samples, carried to the targets.
    steps = _recurrence(centres.shape[1], degree)
    basis = np.empty((len(x), 1 + sum(len(axes) for axes, _ in steps), x.shape[2]))
    basis[:, 0, :count], basis[:, 0, count:] = np.sqrt(weight), 1.0
    basis[:, 0] /= np.sqrt(weight.sum(axis=1))[:, None]
    block, filled = basis[:, :1], 1
    fits = np.empty((degree + 1, len(x), values.shape[1], targets.shape[1]))
    risks = np.empty((degree + 1, *targets.shape[:2]))
    leverage, freedom = np.zeros(targets.shape[:2]), weight.sum(axis=1)
    for p in range(degree + 1):
        if p:
            axes, parents = steps[p - 1]
            new, known = x[:, axes] * block[:, parents], basis[:, :filled]
            new -= new[..., :count] @ known[..., :count].mT @ known
            block = basis[:, filled : filled + len(axes)]
            np.matmul(_orthonormaliser(new[..., :count] @ new[..., :count].mT), new, out=block)
            filled += len(axes)
        on_samples, on_targets = block[..., :count], block[..., count:]
        coefficients = residual @ on_samples.mT
        residual -= coefficients @ on_samples
        fits[p] = coefficients @ on_targets + (fits[p - 1] if p else 0.0)
        leverage += np.einsum("bjt,bjt->bt", on_targets, on_targets)
        freedom -= (np.einsum("bjk,bjk->bk", on_samples, on_samples) * weight).sum(axis=1)
        spare = np.maximum(freedom, 1e-9)
        variance = (np.einsum("bck,bck->b", residual, residual) / spare + 1e-30) * (1 + 4 / spare)
        risks[p] = np.where(freedom > 0.5 * (p > 0), variance, np.inf)[:, None] * (1 + leverage)
    least = risks.min(axis=0)
    odds = np.maximum(least / risks, 1e-4)
    for _ in range(5):
        odds *= odds
    odds /= odds.sum(axis=0)
    return np.einsum("pbct,pbt->btc", fits, odds), least


def _local_coordinates(cloud: Cloud, near: Index, weight: Array, targets: Array) -> Array:
    """(patch, axis, sample then target): along the patch's principal axes, longest first."""
    count = near.shape[1]
    x = np.concatenate([cloud.points[near], targets], axis=1).transpose(0, 2, 1).copy()
    x -= x[..., :1]
    if cloud.grid is not None:  # a stretched cell becomes a square
        lines = np.ptp(cloud.tree.data[near].mT, axis=2)
        lengths = np.ptp(x[..., :count], axis=2)
        widest = (lines / np.where(lines > 0, lengths, np.inf)).max(axis=1, keepdims=True)
        x *= np.where(lines > 0, lines / np.maximum(lengths, 1e-300), widest)[..., None]
    x /= np.abs(x[..., :count]).max(axis=(1, 2), keepdims=True)
    share = (weight / weight.sum(axis=1, keepdims=True))[:, None]
    x -= (x[..., :count] * share).sum(axis=2, keepdims=True)
    spread, axes = np.linalg.eigh((x[..., :count] * share) @ x[..., :count].mT)
    x = (axes[..., ::-1].mT / np.sqrt(4 * spread[:, -1])[:, None, None]) @ x
    return np.clip(x, -1e4, 1e4)


def _orthonormaliser(gram: Array) -> Array:
    """The inverse Cholesky factor, with a row of zeros for each dependent polynomial."""
    size = gram.shape[1]
    work = np.concatenate([gram, np.broadcast_to(np.eye(size), gram.shape)], axis=2)
    factor = np.zeros_like(work)
    for j in range(size):
        row = work[:, j] - (factor[:, None, :j, j] @ factor[:, :j])[:, 0]
        pivot = np.where(row[:, j] > _DEPENDENT**2, row[:, j], np.inf)
        factor[:, j] = row / np.sqrt(pivot)[:, None]
    return np.ascontiguousarray(factor[..., size:])


@cache
def _recurrence(dimension: int, degree: int) -> list[tuple[list[int], list[int]]]:
    """For each degree from 1: its monomials as a coordinate times one of the degree before."""
    steps: list[tuple[list[int], list[int]]] = []
    before: list[tuple[int, ...]] = [()]
    for p in range(1, degree + 1):
        terms = list(combinations_with_replacement(range(dimension), p))
        steps.append(([term[0] for term in terms], [before.index(term[1:]) for term in terms]))
        before = terms
    return steps
