"""Points in space that lie on a curved surface, and a chart in which to triangulate them."""

import numpy as np
from scipy.spatial import KDTree

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError

_NEAR = 14
_THIN = 0.15
"""A neighbourhood on a surface is at most this thick for its width."""


def surface_normals(points: Array) -> tuple[Array, Array] | None:
    """Return some of the points, and their normals of either sign, if they lie on a surface.

    Layers of points that fill a solid are thin too. But they have more points off their sides.
    """
    points = points[np.isfinite(points).all(axis=1)]
    points = np.unique(points[:: len(points) // 200_000 + 1], axis=0)
    if len(points) < 4 * _NEAR:
        return None
    tree, probes = KDTree(points), points[:: len(points) // 2000 + 1]
    distances, near = tree.query(probes, _NEAR)
    steps = points[near] - points[near].mean(axis=1, keepdims=True)
    spreads, axes = np.linalg.eigh(steps.mT @ steps)
    if np.mean(spreads[:, 0] < _THIN**2 * spreads[:, 1] + 1e-9 * spreads[:, 2]) < 0.8:
        return None
    normals, backed = axes[..., 0], np.zeros(len(probes), bool)
    reach, size = distances[:, -1], np.ptp(points, axis=0).max()
    for share in np.geomspace(1e-3, 0.2, 16):
        step = np.maximum(share * size, 0.5 * reach)
        gaps = [tree.query(probes + sign * step[:, None] * normals)[0] for sign in (-1, 1)]
        backed |= (np.maximum(*gaps) < 0.5 * step) & (step <= 0.2 * size)
    return None if backed.mean() > 0.3 else (probes, normals)


def surface_chart(points: Array) -> tuple[Array, Array]:
    """Project a surface onto a plane, or from a centre onto the unit sphere, whichever folds none.

    Returns:
        The points' images, and the direction from which each is seen.

    Raises:
        InputError: Both projections fold the surface.
    """
    found = surface_normals(points)
    if found is not None:
        probes, normals = found
        view = np.linalg.eigh(normals.T @ normals)[1][:, -1]
        view *= np.sign(view[np.abs(view).argmax()])
        middle = probes.mean(axis=0)
        # The point that is nearest to all the normal lines, or along a cylinder its middle.
        across = np.eye(3) * 1.001 - normals[:, :, None] * normals[:, None]
        centre = (
            middle
            + np.linalg.solve(
                across.sum(axis=0), (across @ (probes - middle)[..., None]).sum(axis=0)
            )[:, 0]
        )
        rays = _unit(points - centre)
        plane = points @ np.linalg.svd(view[None])[2][1:].T
        charts = [
            (np.abs(normals @ view), plane, np.broadcast_to(view, points.shape)),
            (np.abs((normals * _unit(probes - centre)).sum(axis=1)), rays, rays),
        ]
        for _, chart, views in sorted(charts, key=lambda own: -np.quantile(own[0], 0.02)):
            if _unfolded(points, chart):
                return chart, views
    raise InputError(
        "the samples lie on a curved surface that folds over itself from every point of view, so "
        "its cells cannot be found from the points alone; give a mesh, or a file with cells"
    )


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _unfolded(points: Array, chart: Array) -> bool:
    """Tell whether points that are neighbours in the chart are neighbours in space too."""
    rows = np.arange(0, len(points), len(points) // 5000 + 1)
    near = KDTree(chart).query(chart[rows], 4)[1]
    apart = np.linalg.norm(points[near] - points[rows, None], axis=2).max(axis=1)
    return bool(np.mean(apart > 2 * KDTree(points).query(points[rows], [_NEAR])[0][:, 0]) < 0.005)
