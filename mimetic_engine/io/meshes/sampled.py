"""From the cells of a file that holds a flow to a mesh that knows where the samples sit."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import MeshError
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.io.meshes import repair
from mimetic_engine.io.meshes.build import Built, Repaired, assembled, repaired
from mimetic_engine.io.meshes.facets import facets_of
from mimetic_engine.io.meshes.layers import flow_axes, single_layer
from mimetic_engine.io.meshes.raw import RawMesh, combined

SPLIT = r".*were split into"
"""Matches the notice that cells were split, which a flow's results at its samples do not show."""

_ROUTINE = SPLIT + r"|.*duplicated vertices were merged"


@dataclass(frozen=True)
class Cells:
    """A file's own mesh, and where its samples sit in it.

    Attributes:
        mesh: The cells, split into quadrilaterals or hexahedra.
        location: Whether the samples belong to the file's points or to its cells.
        samples: For point data, the sample at each corner of each element, `(element, corner)` in
            C order of the reference axes, with −1 at a corner that splitting made. For cell data,
            `(element,)`: the sample of the file's cell that each element is a part of.
        hosts: For point data, an element that holds each sample, or −1. It places the samples
            that are at no corner, such as the further nodes of curved cells.
        axes: Which of the file's coordinates the mesh has; by default the first ones.
    """

    mesh: Mesh
    location: Literal["point", "cell"]
    samples: Index
    hosts: Index | None = None
    axes: tuple[int, ...] | None = None


def cells_of(
    raw: RawMesh,
    location: Literal["point", "cell"],
    *,
    axes: Sequence[int] | None = None,
    values: Array | None = None,
) -> Cells:
    """Build a file's mesh, and find its samples in it.

    Args:
        raw: The file's cells. The samples of point data are numbered as its points, and those of
            cell data by its blocks' `numbers`.
        location: Whether the samples belong to the points or to the cells.
        axes: The coordinates that the mesh keeps, in order; by default those along which the
            flow can vary. One layer of solids along a coordinate that is left out becomes plane.
        values: Point data, `(point, component)`. Coincident facets are joined only where these
            agree, so that a slit or a thin wall stays open.

    Raises:
        MeshError: If the cells do not form a mesh.
    """
    raw = repair.uncollapsed(combined(raw))
    if not raw.blocks:
        raise MeshError("every cell is blanked or collapsed, so there is no mesh")
    stored = raw.stored_nodes or len(raw.points)
    twins = np.arange(stored)
    axes = tuple(flow_axes(raw, values) if axes is None else axes)
    if raw.dimension > len(axes):
        raw, twins = single_layer(raw, next(a for a in range(3) if a not in axes))
    raw = replace(raw, points=raw.points[:, list(axes)])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _ROUTINE)
        source = repaired(raw, merge=False)
        joined, count = repair.merged(source.raw, source.facets, values)
        if count:
            source = Repaired(joined, facets_of(joined.cells), False, count)
        built = assembled(source, periodic=True)
    if location == "cell":
        return Cells(built.mesh, location, built.numbers, axes=axes)
    hosts = _hosts(raw, built, stored)[twins[:stored]]
    return Cells(built.mesh, location, _corner_samples(built, stored), hosts, axes)


def _corner_samples(built: Built, stored: int) -> Index:
    """Return the file's point at each corner of each element, or −1 where splitting made it."""
    elements, n = built.elements, built.mesh.dimension
    entities = elements.entities
    single = (entities[:, :-1] < 0).all(axis=1) & (entities[:, -1] < stored)
    samples = np.where(single, entities[:, -1], -1)[elements.corners]
    first = built.mesh.points(np.array([-1.0]))[:, 0]
    low, high = (elements.nodes[:, end, *(0,) * (n - 1)] for end in (0, -1))
    mirrored = np.linalg.norm(first - high, axis=1) < np.linalg.norm(first - low, axis=1)
    samples[mirrored] = samples[mirrored, ::-1]
    return samples.reshape(len(samples), -1)


def _hosts(raw: RawMesh, built: Built, stored: int) -> Index:
    """Return, for each of the file's points, the nearest element of a cell that has it, or −1."""
    cell = np.full(len(raw.points), -1)
    for part in raw.cells:
        cell[part.nodes] = part.numbers[:, None]
    used = np.flatnonzero(cell[:stored] >= 0)
    order = np.argsort(built.numbers, kind="stable")
    first, last = (np.searchsorted(built.numbers[order], cell[used], s) for s in ("left", "right"))
    hosts = np.full(stored, -1)
    hosts[used] = order[first]
    best = np.full(len(used), np.inf)
    if (most := int((last - first).max())) > 1:
        corners = built.mesh.points(np.array([-1.0, 1.0]))
        points, centres = raw.points[used, : corners.shape[2]], corners.mean(axis=1)
        for step in range(most):
            trial = order[np.minimum(first + step, last - 1)]
            gap = np.linalg.norm(corners[trial] - points[:, None], axis=2).min(axis=1)
            gap += 1e-3 * np.linalg.norm(centres[trial] - points, axis=1)
            hosts[used[gap < best]], best = trial[gap < best], np.minimum(gap, best)
    return hosts
