"""Plane meshes that are stored as one layer of solids, as finite-volume codes store them."""

from dataclasses import replace

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import MeshError
from mimetic_engine.io.meshes.raw import RawMesh, block, combined
from mimetic_engine.io.meshes.reference import FACET_SHAPES, LINEAR
from mimetic_engine.io.meshes.repair import check_coordinates, used_points


def flow_axes(raw: RawMesh, values: Array | None) -> list[int]:
    """Return the coordinates that vary, less one along which solids are a single layer.

    A layer counts as plane only if the point data `values`, if any, are alike on its two faces.
    """
    check_coordinates(raw)
    used = used_points(raw)
    points = raw.points[used]
    low, high = points.min(axis=0), points.max(axis=0)
    slack = 1e-7 * (high - low).max() + 4 * np.spacing(np.maximum(-low, high))
    axes = np.flatnonzero(high - low > slack).tolist()
    if len(axes) < raw.dimension:
        return list(range(points.shape[1]))
    layered = (np.minimum(points - low, high - points) <= 1e-4 * (high - low)).all(axis=0)
    if raw.dimension < 3 or not layered.any():
        return axes
    axis = int(np.flatnonzero(layered)[-1])
    try:
        twins = single_layer(raw, axis)[1][used]
    except MeshError:
        return axes
    if values is not None:
        own, other = np.nan_to_num(values[used]), np.nan_to_num(values[twins])
        if np.abs(own - other).max() > 1e-4 * np.abs(own).max():
            return axes
    return [a for a in axes if a != axis]


def single_layer(raw: RawMesh, axis: int) -> tuple[RawMesh, Index]:
    """Return the lower faces of a layer of solids, and for each point the one below it.

    The faces keep their cells' numbers, and the groups on the layer's rim become groups of edges.

    Raises:
        MeshError: If the solids are not one layer along `axis`.
    """
    height = raw.points[:, axis]
    used = np.concatenate([height[part.corners].ravel() for part in raw.cells])
    low = height <= (used.min() + used.max()) / 2
    twins, blocks = np.arange(len(height)), []
    for part in raw.blocks:
        if part.shape.dimension < 2:
            continue
        below, found = low[part.corners], 0
        for facet in part.shape.facets:
            rows = np.flatnonzero(below[:, facet].all(axis=1) & (below.sum(axis=1) == len(facet)))
            side, found = part.take(rows), found + len(rows)
            layout = LINEAR[FACET_SHAPES[len(facet)]]
            blocks.append(block(layout, side.corners[:, facet], side.numbers, side.groups))
        if part.shape.dimension < 3:
            continue
        if found < len(part):
            raise MeshError(
                f"the {part.shape.plural} are not one layer along {'xyz'[axis]}, so the flow is "
                "not plane; take a slice of it, or keep all three coordinates"
            )
        plan = np.delete(raw.points, axis, axis=1)[part.corners]
        for corner in range(plan.shape[1]):
            gaps = np.where(below, np.abs(plan - plan[:, [corner]]).sum(axis=2), np.inf)
            twins[part.corners[:, corner]] = part.corners[np.arange(len(part)), gaps.argmin(axis=1)]
    return combined(replace(raw, blocks=blocks)), twins
