"""Which voids among scattered samples are bodies, and which are only gaps in the data."""

from itertools import combinations_with_replacement

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.samples.gridded.gaps import Reason
from mimetic_engine.samples.scattered.outline import Outline

_WIDE = 10.0
"""A void that is deeper than this many usual circumradii cannot be bridged."""
_TANGENT = 0.45
"""At a body, the normal velocity is less than this share of the speed."""
_BROKEN = 0.04
"""Round a body, a cubic misses the flow by more than this share of its variation."""


def judge_voids(
    outline: Outline, metric: Array, values: Array, gaps: str, land: bool
) -> list[Reason]:
    """Decide on each void by the flow round it.

    Args:
        outline: The voids.
        metric: The matrix that took the samples' places to the outline's points.
        values: `(point, component)`: the flow there.
        gaps: `auto`, `bridge` or `holes`.
        land: Whether the samples are on a map, where a void is usually land.
    """
    simplices, voids = outline.simplices, outline.voids
    areas = np.bincount(voids + 1, simplices.measures, len(outline.depths) + 1)
    wide = (outline.depths > _WIDE) | (areas[1:] > 0.08 * areas[0])
    inner, _, corners = simplices.rim(voids >= 0)
    order = np.argsort(voids[inner], kind="stable")
    rims = np.split(order, np.bincount(voids[inner], minlength=len(wide)).cumsum())
    reasons = []
    for k, rim in enumerate(rims[:-1]):
        if outline.outside[k]:
            reason = Reason.EDGE
        elif gaps != "auto":
            reason = Reason.BRIDGE if gaps == "bridge" else Reason.HOLES
        elif land and (outline.missing[k] or wide[k]):
            reason = Reason.LAND
        else:
            reason = _by_flow(outline, metric, values, inner[rim], corners[rim], bool(wide[k]))
        reasons.append(reason)
    return reasons


def _by_flow(
    outline: Outline, metric: Array, values: Array, inner: Index, corners: Index, wide: bool
) -> Reason:
    """Decide on one void, given the facets of its rim: their simplices in it, and their corners."""
    simplices, rim = outline.simplices, corners.ravel()
    # The empty spheres touch the rim, so their radii are better normals than the ragged facets'.
    centres = np.repeat(simplices.centres(inner), corners.shape[1], axis=0)
    normals = (simplices.points[rim] - centres) @ metric.T
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    probes = simplices.points[np.unique(rim)]
    count = min(12 * simplices.dimension, len(values))
    near = np.unique(simplices.tree.query(probes[:: len(probes) // 500 + 1], count)[1])
    flow, outer = values[rim], np.setdiff1d(near, rim)
    across = np.einsum("pc,pc->p", flow, normals)
    speed, farther = _rms(flow), _rms(values[outer if len(outer) else near])
    broken = wide or _misfit(simplices.points[near], values[near]) > _BROKEN
    # A solid's normals take a third of a uniform stream's energy, and a plane's take half.
    trust = np.repeat(simplices.radii[inner], corners.shape[1]) ** 2
    tangent = np.sqrt(np.average(across**2, weights=trust)) < _TANGENT * speed * np.sqrt(
        2 / simplices.dimension
    )
    source = abs(across.mean()) > 0.7 * speed > 0.7 * farther
    offsets = simplices.points[rim] - probes.mean(axis=0)
    moment = np.einsum("pi,pj->ij", offsets @ np.linalg.inv(metric), flow) / len(rim)
    circling = np.linalg.norm(moment - moment.T) > _rms(offsets @ np.linalg.inv(metric)) * speed
    if broken and speed < 0.5 * farther:
        return Reason.REST
    if (
        broken
        and (tangent or source)
        and (wide or not circling or _irrotational(outline, metric, values, rim))
    ):
        return Reason.ROUND
    if wide:
        return Reason.WIDE
    return Reason.CORE if circling else Reason.THROUGH


def _irrotational(outline: Outline, metric: Array, values: Array, rim: Index) -> bool:
    """Tell whether the flow at a rim shears far more than it turns, unlike a vortex's core."""
    simplices = outline.simplices
    if simplices.chart is not None:
        return True
    near = simplices.tree.query(simplices.points[rim], min(8, len(values)))[1]
    x = simplices.points[near] @ np.linalg.inv(metric)
    slopes = np.linalg.pinv(x - x.mean(axis=1, keepdims=True)) @ values[near]
    return bool(np.linalg.norm(slopes - slopes.mT) < 0.4 * np.linalg.norm(slopes + slopes.mT))


def _rms(vectors: Array) -> float:
    return float(np.sqrt(np.mean(vectors**2) * vectors.shape[1]))


def _misfit(points: Array, values: Array) -> float:
    """Return the share of the values' variation that a cubic does not explain."""
    x = points - points.mean(axis=0)
    x = np.c_[np.ones(len(x)), x / np.abs(x).max()]
    terms = combinations_with_replacement(range(x.shape[1]), 3)
    basis = np.stack([x[:, term].prod(axis=1) for term in terms], axis=1)
    left = values - basis @ np.linalg.lstsq(basis, values, rcond=1e-8)[0]
    return _rms(left) / (_rms(values - values.mean(axis=0)) + 1e-6 * _rms(values) + 1e-300)
