"""A flow's samples on a mesh, and the decomposition of its frames there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.errors import InputError
from mimetic_engine.flows.cells.region import Region
from mimetic_engine.flows.cells.resolution import refinements
from mimetic_engine.flows.domain import Domain, FrameParts, Options
from mimetic_engine.flows.notices import collected
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.periods import unturned, wrapped
from mimetic_engine.io.fields.flow_data import FlowData, Frame
from mimetic_engine.samples.meshed.holes import judge_gaps, without
from mimetic_engine.samples.meshed.placing import Placed, check_cover, in_own_cells, located
from mimetic_engine.samples.meshed.sites import Sites

_KEPT_REGIONS = 2


def mesh_domain(data: FlowData, options: Options, mesh: Mesh | None = None) -> Domain:
    """Return the domain of `mesh`, or without one that of the flow's own cells.

    Raises:
        InputError: The mesh does not suit the samples.
    """
    if data.coordinates == "lonlat":
        raise InputError(
            "longitude and latitude cannot be fitted on a mesh; leave `mesh` out, or give x, y "
            "and z with the velocity along them"
        )
    cells = data.cells() if data.cells else None
    domain = cells.mesh if cells and mesh is None else mesh
    assert domain is not None
    if cells and cells.mesh.space_dimension != domain.space_dimension:
        cells = None
    axes = _axes(data, domain.space_dimension, cells.axes if cells else None)
    periodic = {i: data.axis_names[a] for i, a in enumerate(axes) if any(data.periodic[a : a + 1])}
    points, domain = data.points[:, axes], wrapped(unturned(domain), periodic)
    if mesh is None and cells:
        placed = in_own_cells(replace(cells, mesh=domain), points)
        return MeshDomain(data, options, placed, axes, own=True)
    own = in_own_cells(cells, points) if cells else None
    points = own.points if own else points
    placed = located(domain, points, own)
    if options.order is None and (times := refinements(placed)):
        placed = located(placed.mesh.refine(times), points, own)
    return MeshDomain(data, options, placed, axes, own=False)


def _axes(data: FlowData, wanted: int, stated: Sequence[int] | None) -> list[int]:
    """Return which of the samples' coordinates are the mesh's."""
    given = data.points.shape[1]
    if given == wanted:
        return list(range(given))
    if given > wanted and stated is not None:
        return list(stated)
    points = data.points[np.isfinite(data.points).all(axis=1)]
    low, high = points.min(axis=0), points.max(axis=0)
    slack = 1e-4 * np.maximum(high - low, 1e-2 * (high - low).max())
    varying = np.flatnonzero((np.minimum(points - low, high - points) > slack).any(axis=0))
    if given < wanted or len(varying) != wanted:
        raise InputError(
            f"the samples fill {len(varying)} dimensions but the mesh lies in {wanted}; "
            "use a mesh of their dimension, or export a slice"
        )
    return varying.tolist()


class MeshDomain:
    """The samples in a mesh. Frames that leave the same holes in it share all that is prepared.

    Args:
        data: The flow.
        options: How to decompose it.
        placed: Its samples in the mesh.
        axes: Which of the samples' coordinates are the mesh's.
        own: Whether the mesh is the file's. Otherwise it says where the bodies are, so missing
            samples are bridged unless `gaps` is `holes`.
    """

    def __init__(
        self, data: FlowData, options: Options, placed: Placed, axes: list[int], *, own: bool
    ) -> None:
        self._data, self._options, self._placed, self._own = data, options, placed, own
        self._components = [_component(data, axis) for axis in axes]
        self._axis_names = [data.axis_names[axis] for axis in axes]
        self._said: list[str] = []
        if not own:
            with collected() as self._said:
                check_cover(placed, np.ones(len(placed.points), bool))
        self._sites = Sites(placed)
        self._regions: dict[bytes, Region] = {}

    def decompose(self, frames: Sequence[Frame]) -> list[FrameParts]:
        """Decompose frames; those with the same holes, side by side."""
        values = [frame.values[:, self._components] for frame in frames]
        gaps = [self._gaps(own, frame.valid) for own, frame in zip(values, frames, strict=True)]
        groups: dict[bytes, list[int]] = {}
        for index, (holes, _) in enumerate(gaps):
            groups.setdefault(np.packbits(holes).tobytes(), []).append(index)
        results = {}
        for key, members in groups.items():
            region = self._region(key, gaps[members[0]][0])
            found = region.decompose([(values[i], frames[i].valid) for i in members])
            for index, parts in zip(members, found, strict=True):
                results[index] = self._finished(parts, region, frames[index], gaps[index][1])
        return [results[index] for index in range(len(frames))]

    def _gaps(self, values: Array, valid: Mask) -> tuple[Mask, list[dict[str, object]]]:
        """Return the sites that are holes, and the decision on each patch of missing ones."""
        sites, choice = self._sites, self._options.gaps
        values, known = sites.gather(values, valid)
        if known.sum() <= sites.mesh.dimension:
            raise InputError(f"only {known.sum()} valid samples lie in the mesh: too few to fit")
        choice = "bridge" if choice == "auto" and not self._own else choice
        return judge_gaps(sites, values, known, choice, self._axis_names)

    def _region(self, key: bytes, holes: Mask) -> Region:
        if key not in self._regions:
            if len(self._regions) == _KEPT_REGIONS:
                del self._regions[next(iter(self._regions))]
            placed = without(self._placed, self._sites, holes) if holes.any() else self._placed
            sites = Sites(placed) if holes.any() else self._sites
            names = [self._data.component_names[i] for i in self._components]
            axisymmetric = self._data.coordinates == "axisymmetric"
            self._regions[key] = Region(sites, self._options, names, axisymmetric)
        return self._regions[key]

    def _finished(
        self, parts: FrameParts, region: Region, frame: Frame, gaps: list[dict[str, object]]
    ) -> FrameParts:
        """Give vectors the frame's components, and a value to each sample that a hole cut off."""
        placed, fields = self._placed, dict(parts.fields)
        inside = region.sites.of_samples >= 0
        stranded = np.flatnonzero(frame.valid & (placed.elements >= 0) & ~inside)
        if len(stranded):
            near = KDTree(placed.points[inside]).query(placed.points[stranded])[1]
            for values in fields.values():
                values[..., stranded] = values[..., np.flatnonzero(inside)[near]]
        if self._components != list(range(len(self._components))):
            for name, values in parts.fields.items():
                if values.ndim == 2:
                    fields[name] = np.repeat(0 * values[:1], max(self._components) + 1, axis=0)
                    fields[name][self._components] = values
        said = self._said
        if not self._own and (placed.elements[~frame.valid] >= 0).sum() > 0.02 * inside.sum():
            with collected() as said:
                check_cover(replace(placed, mesh=region.sites.mesh), frame.valid)
        fit = {"layout": "cells" if self._own else "mesh", **parts.fit, "gaps": gaps}
        return replace(parts, fields=fields, fit=fit, warnings=[*said, *parts.warnings])


def _component(data: FlowData, axis: int) -> int:
    """Return which of a frame's components runs along one of the samples' coordinates."""
    name = dict(zip("xyz", "uvw", strict=True)).get(data.axis_names[axis])
    if data.coordinates == "cartesian" and name in data.component_names:
        return data.component_names.index(name)
    if axis >= len(data.component_names):
        raise InputError(
            f"the mesh spreads along {data.axis_names[axis]}, but the flow has no component "
            "along it; name one in `columns`"
        )
    return axis
