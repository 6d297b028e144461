"""The mesh of an outline in a plane or on a surface: its triangles, cut into quadrilaterals."""

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.geometry.assembly import assemble_mesh
from mimetic_engine.geometry.maps import NodalMap
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.samples.scattered.simplices import Simplices
from mimetic_engine.topology.complex import classes, compress

_SLIVER = np.cos(np.radians(165))
_CRUMB = 12
"""A piece with fewer triangles than this is too small to hold a flow."""


def tidied(simplices: Simplices, kept: Mask) -> Mask:
    """Return the `kept` triangles as a surface with a simple boundary, no slivers and no crumbs."""
    kept, corners, count = kept.copy(), simplices.corners, len(simplices.points)
    x = simplices.points[corners]
    ahead, behind = np.roll(x, -1, axis=1) - x, np.roll(x, 1, axis=1) - x
    lengths = np.linalg.norm(ahead, axis=2)
    cosines = np.einsum("skc,skc->sk", ahead, behind) / (lengths * np.roll(lengths, 1, axis=1))
    flat = simplices.measures < 1e-7 * lengths.max(axis=1) ** 2
    modest = ~flat & (simplices.radii < 8 * simplices.spacing[0])
    while True:
        edges = np.bincount(simplices.rim(kept)[2].ravel(), minlength=count)
        bare = simplices.incidence.T @ kept == 0
        # Where the boundary meets itself or has lost a point, the smallest triangle there returns.
        wanted = (edges > 2)[corners] & ~flat[:, None] | bare[corners] & modest[:, None]
        rows, corner = np.nonzero(wanted & ~kept[:, None])
        if not len(rows):
            break
        order = np.argsort(simplices.radii[rows], kind="stable")
        kept[rows[order[np.unique(corners[rows, corner][order], return_index=True)[1]]]] = True
    while True:
        rows, side, ends = simplices.rim(kept)
        apex, on_rim = corners[rows, side], np.bincount(ends.ravel(), minlength=count) > 0
        thin = (cosines[rows, side] < _SLIVER) & (~on_rim[apex] | flat[rows])
        if not thin.any():
            break
        kept[rows[thin][np.unique(apex[thin], return_index=True)[1]]] = False
    labels = simplices.pieces(kept)
    sizes = np.bincount(labels, kept)
    return kept & (sizes >= min(_CRUMB, sizes.max()))[labels]


def thinned(simplices: Simplices, kept: Mask) -> tuple[Simplices, Mask, Index] | None:
    """Return a triangulation of the same region with about a quarter of its inner points.

    An edge of a Delaunay triangulation stays one when other points go, so the boundary survives.
    Where rounding defeats that, the result is None. The third result is the points that stay.
    """
    count, rim = len(simplices.points), simplices.rim(kept)[2]
    corners = simplices.corners[kept]
    chosen = np.bincount(rim.ravel(), minlength=count) > 0
    free = np.bincount(corners.ravel(), minlength=count) > 0
    priority = np.random.default_rng(0).permutation(count)
    while len(corners):  # Luby's maximal independent set
        free[corners[chosen[corners].any(axis=1)]] = False
        corners = corners[free[corners].any(axis=1)]
        ranks = np.where(free[corners], priority[corners], -1)
        best = free.copy()
        best[corners[ranks < ranks.max(axis=1, keepdims=True)]] = False
        chosen |= best
    stay = np.flatnonzero(chosen)
    chart = None if simplices.chart is None else simplices.chart[stay]
    coarse = Simplices(simplices.points[stay], chart)
    ends = stay[np.stack([np.roll(coarse.corners, shift, axis=1) for shift in (-1, 1)])]
    walls = np.isin(ends.min(axis=0) * count + ends.max(axis=0), np.sort(rim) @ [count, 1])
    own, side = np.nonzero(~walls & (coarse.neighbours >= 0))
    labels = classes(len(walls), own, coarse.neighbours[own, side])
    inner = ~np.isin(stay, rim)
    inside = (np.bincount(labels, inner[coarse.corners].any(axis=1)) > 0)[labels]
    found = np.sort(stay[coarse.rim(inside)[2]]) @ [count, 1]
    same = np.array_equal(np.sort(found), np.sort(np.sort(rim) @ [count, 1]))
    return (coarse, inside, stay) if same else None


def moved_within_reason(points: Array, goals: Array, triangles: Index) -> Array:
    """Move points of a plane toward `goals`, as far as leaves each triangle half of its area."""

    def areas(x: Array) -> Array:
        return np.linalg.det(x[triangles[:, 1:]] - x[triangles[:, :1]])

    moves, before = goals - points, areas(points)
    while (crushed := areas(points + moves) / before < 0.5).any():
        moves[np.unique(triangles[crushed])] *= 0.6
    return points + moves


def quadrilaterals(points: Array, triangles: Index) -> Mesh:
    """Return the mesh in which each triangle is three quadrilaterals, one at each corner."""
    count = len(points)
    following = np.roll(triangles, -1, axis=1)
    keys = np.minimum(triangles, following).astype(np.int64) * count + np.maximum(
        triangles, following
    )
    edges, sides = np.unique(keys, return_inverse=True)
    sides = count + sides.reshape(-1, 3)
    centres = np.repeat(count + len(edges) + np.arange(len(triangles)), 3).reshape(-1, 3)
    corners = np.stack([triangles, np.roll(sides, 1, axis=1), sides, centres], axis=2).reshape(
        -1, 2, 2
    )
    middles = (points[edges // count] + points[edges % count]) / 2
    nodes = np.concatenate([points, middles, points[triangles].mean(axis=1)])
    return assemble_mesh(compress(corners)[0], NodalMap(nodes[corners]))
