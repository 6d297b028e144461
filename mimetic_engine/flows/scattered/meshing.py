"""The mesh that is laid over scattered samples, and what was decided about its voids."""

from dataclasses import dataclass, replace

import numpy as np

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.flows.domain import Options
from mimetic_engine.flows.scattered.space import Space
from mimetic_engine.geometry.builders import box
from mimetic_engine.geometry.maps import ComposedMap, NodalMap, stacked
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.samples.gridded.gaps import Reason
from mimetic_engine.samples.scattered import blocks, seams, triangles
from mimetic_engine.samples.scattered.obstacles import judge_voids
from mimetic_engine.samples.scattered.outline import IRREGULAR, Outline, best_outline, inflated
from mimetic_engine.samples.scattered.simplices import Simplices
from mimetic_engine.samples.scattered.surfaces import surface_chart

_IN_A_BOX = {2: 16, 3: 50}
"""By dimension: the samples in each element of a full box."""
_MOST_CARVED = {2: 20_000, 3: 9_000}
"""By dimension: the most elements in a lattice that is carved."""
_MOST_VERTICES = 50_000
"""A triangulation is thinned until it has no more points than this."""


@dataclass(frozen=True)
class Void:
    """A place without valid samples: its middle, its invalid samples, and what it is taken for."""

    centre: Array
    missing: int
    reason: Reason
    filling: Array
    """If it is bridged, the points in it at which the flow is to be found."""


def lay_mesh(
    space: Space, points: Array, values: Array, invalid: Array, options: Options
) -> tuple[Mesh, list[Void]]:
    """Lay a mesh over distinct `points` of a space, less its bodies and the outside.

    Args:
        space: The space.
        points: `(point, coordinate)`: the valid samples' places.
        values: The flow there, which tells a body from a gap.
        invalid: The places of the invalid samples.
        options: Of these, `gaps` counts.
    """
    every_gap, bounds = (
        options.gaps == "holes",
        np.array([points.min(axis=0), points.max(axis=0)]).T,
    )
    count, metric, views = len(points), np.eye(points.shape[1]), points
    if space.kind == "flat":
        if space.meridian:
            points, sources = seams.with_axis(points)
            values, bounds[0, 0] = values[sources], points[:, 0].min()
        for a in np.flatnonzero(space.periodic):
            bounds[a] = seams.periodic_ends(points[:, a], values)
        points, sources = seams.with_images(points, bounds, space.periodic)
        values = values[sources]
        views = points
        outline, metric = best_outline(points, invalid, every_gap)
    else:
        chart, views = (
            (points / np.linalg.norm(points[0]), points)
            if space.kind == "sphere"
            else surface_chart(points)
        )
        outline = Outline(Simplices(points, chart), invalid, every_gap)
    reasons = judge_voids(outline, metric, values, options.gaps, space.kind == "sphere")
    kept = outline.without(np.array([not reason.bridged for reason in reasons], bool))
    simplices, back = outline.simplices, np.linalg.inv(metric)
    irregular = simplices.irregularity > IRREGULAR
    plain = space.kind == "flat" and kept.all() and _fills_box(simplices, points, metric)
    if plain and (any(space.periodic) or len(bounds) == 3 or (irregular and _even(simplices))):
        breaks = _breaks(points[:count], bounds, metric, count / _IN_A_BOX[len(bounds)])
        mesh = box(breaks=[b.tolist() for b in breaks], periodic=space.periodic)
    elif any(space.periodic) or simplices.dimension == 3:
        mesh = _carved(space, simplices, kept, metric, bounds, count)
    else:
        mesh = _triangulated(space, simplices, kept, back, views, irregular)
    voids = [
        Void(
            outline.centres[k] @ back,
            int(outline.missing[k]),
            reason,
            outline.filling(k) @ back if reason.bridged else points[:0],
        )
        for k, reason in enumerate(reasons)
    ]
    return _named(mesh, space), voids


def _fills_box(simplices: Simplices, points: Array, metric: Array) -> bool:
    return blocks.fills_box(simplices, np.ptp(points, axis=0).prod() * abs(np.linalg.det(metric)))


def _even(simplices: Simplices) -> bool:
    """Tell whether the points are about as dense everywhere."""
    low, high = np.quantile(simplices.spacing[0], [0.1, 0.9])
    return bool(high < 1.7 * low)


def _breaks(points: Array, bounds: Array, metric: Array, elements: float) -> list[Array]:
    return blocks.lattice(points, bounds, np.linalg.norm(metric, axis=1), elements)


def _carved(
    space: Space, simplices: Simplices, kept: Mask, metric: Array, bounds: Array, count: int
) -> Mesh:
    """Return the boxes that lie in the outline; a slanting solid's follow its principal axes."""
    n, points = len(bounds), simplices.points[:count] @ np.linalg.inv(metric)
    axes = np.linalg.eigh(np.cov(points.T))[1]
    axes[:, 0] *= np.linalg.det(axes)
    turned = (
        not any(space.periodic)
        and np.ptp(points @ axes, axis=0).prod() < 0.6 * np.ptp(bounds, axis=1).prod()
    )
    if turned:
        points, metric = points @ axes, axes.T @ metric
        bounds = np.array([points.min(axis=0), points.max(axis=0)]).T
    volume = np.ptp(bounds, axis=1).prod() * abs(np.linalg.det(metric))
    filled = np.clip(simplices.measures[kept].sum() / volume, 0.02, 1)
    breaks = _breaks(points, bounds, metric, np.clip(count / 2**n, 7**n, _MOST_CARVED[n]) / filled)
    mesh = blocks.carved(simplices, kept, metric, breaks, space.periodic)
    if not turned:
        return mesh
    return replace(
        mesh,
        geometry=NodalMap((mesh.points(np.array([-1.0, 1.0])) @ axes.T).reshape(-1, *[2] * n, n)),
    )


def _triangulated(
    space: Space, simplices: Simplices, kept: Mask, back: Array, views: Array, irregular: bool
) -> Mesh:
    kept, wanted = triangles.tidied(simplices, kept), _MOST_VERTICES
    goals = inflated(simplices, kept)
    if irregular and space.kind != "surface":  # A surface is only as round as its triangles.
        wanted = min(wanted, max(len(simplices.points) // 6, 100))
    while len(simplices.points) > wanted and (coarse := triangles.thinned(simplices, kept)):
        if len(coarse[2]) > 0.8 * len(simplices.points):
            break
        simplices, kept, stay = coarse
        views, goals = views[stay], goals[stay]
    points, corners = simplices.points @ back, simplices.corners[kept]
    if space.kind == "flat":
        goals = goals @ back
        if space.meridian:  # No radius becomes negative, and the axis stays.
            goals[:, 0] = np.maximum(goals[:, 0], 0) * (points[:, 0] > 0)
        moved = triangles.moved_within_reason(points, goals, corners)
        return triangles.quadrilaterals(moved, corners)
    a, b, c = points[corners.T]
    away = np.einsum("sc,sc->s", np.cross(b - a, c - a), views[corners].sum(axis=1)) < 0
    mesh = triangles.quadrilaterals(points, np.where(away[:, None], corners[:, ::-1], corners))
    if space.kind == "surface":
        return mesh
    radius = np.linalg.norm(points[0])

    def onto_sphere(*x: Array) -> list[Array]:
        scale = radius / np.sqrt(sum(own * own for own in x))
        return [own * scale for own in x]

    return replace(mesh, geometry=ComposedMap(mesh.geometry, onto_sphere))


def _named(mesh: Mesh, space: Space) -> Mesh:
    """Name the boundary: `xmin`, `xmax` and so on along its bounding box, and `mask` elsewhere."""
    facets = mesh.complex.boundary_facets
    if not len(facets):
        return mesh
    n, geometry = mesh.dimension, mesh.geometry.facets(facets)
    ends = [np.array([-1.0, 1.0])] * (n - 1)
    corners = stacked(geometry.position(slice(None), ends), ends, len(facets))
    sizes, free = np.ptp(corners, axis=1), np.ones(len(facets), bool)
    names = {}
    for a, name in enumerate(space.names if space.kind == "flat" else ()):
        x, width = corners[a], np.ptp(corners[a])
        relative = sizes / np.ptp(corners, axis=(1, 2))[:, None]
        slack = np.minimum(relative.max(axis=0), 0.05) * width + 1e-9 * width
        lying = (relative[a] <= 0.5 * relative.max(axis=0)) & (not space.periodic[a])
        for side, gap in (("min", x.mean(axis=0) - x.min()), ("max", x.max() - x.mean(axis=0))):
            own = free & lying & (gap <= slack)
            names[name + side], free = facets[own], free & ~own
    names["mask"] = facets[free]
    return replace(mesh, boundaries={name: own for name, own in names.items() if len(own)})
