"""Finding the sliver of a gap that a hanging node leaves when it lies off its neighbour's facet."""

import numpy as np
from scipy import sparse

from mimetic_engine.errors import place, warn
from mimetic_engine.io.meshes.facets import Facets
from mimetic_engine.io.meshes.raw import RawMesh

_FACING = -0.9
"""The largest cosine between the outward normals of two facets that face each other."""


def warn_of_slivers(raw: RawMesh, facets: Facets) -> None:
    """Warn of an open facet that is faced, at each of its corners, by smaller open facets.

    A thin body is not so: its two sides meet along its rim only.
    """
    n, corners = raw.dimension, facets.corners[facets.open]
    if n == 1 or n != raw.points.shape[1] or not len(corners):
        return
    real = corners >= 0
    points = raw.points[np.where(real, corners, corners[:, -1:])]
    centres = (points * real[..., None]).sum(axis=1) / real.sum(axis=1)[:, None]
    spans = points[:, 1 - n :] - points[:, -n, None]
    normals = spans[:, 0, ::-1] * [1, -1] if n == 2 else np.cross(spans[:, 0], spans[:, 1])
    sizes = np.linalg.norm(normals, axis=1)
    cells = facets.cells[facets.open]
    inside, start = np.empty_like(centres), 0
    for part in raw.cells:
        own = (cells >= start) & (cells < start + len(part))
        inside[own] = raw.points[part.corners[cells[own] - start]].mean(axis=1)
        start += len(part)
    outward = np.sign(np.einsum("fi,fi->f", normals, centres - inside))
    normals *= (outward / np.where(sizes > 0, sizes, 1))[:, None]

    touches = sparse.csr_array((real[real], (np.nonzero(real)[0], corners[real])))
    hosts, guests = (touches @ touches.T).nonzero()
    facing = np.einsum("fi,fi->f", normals[hosts], normals[guests]) < _FACING
    facing &= (cells[hosts] != cells[guests]) & (sizes[guests] < 0.95 * sizes[hosts])
    hosts, guests = hosts[facing], guests[facing]
    faced = ~real
    np.logical_or.at(faced, hosts, (corners[hosts, :, None] == corners[guests, None]).any(axis=2))
    slivers = np.flatnonzero(faced.all(axis=1))
    if len(slivers):
        number = np.concatenate([part.numbers for part in raw.cells])[cells[slivers[0]]]
        more = f", and {len(slivers) - 1:,} more" if len(slivers) > 1 else ""
        warn(
            f"the mesh has a sliver of a gap at {place(centres[slivers[0]])}, beside element "
            f"{number}{more}. That is the mark of a hanging node off its neighbour's side. The gap "
            "counts as a hole with walls; unless it is one, remesh so that neighbours share "
            "whole edges and faces"
        )
