"""Tecplot's zones, as the frames of a series or as the blocks of one instant."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.conventions import standard_headings
from mimetic_engine.io.fields.names import families, position_family
from mimetic_engine.io.fields.table import Contents, Label, Table, as_label
from mimetic_engine.io.vtk.dataset import Dataset, joined, with_grid_cells

_VTK_TYPES = {"lineseg": 3, "triangle": 5, "tetrahedron": 10, "brick": 12}
_INSTANT = re.compile(
    r"\W*(?:frame|snapshot|time(?: ?step)?|t(?= ?=))[\s_=:#]*([-+.\de]+)\s*s?\W*", re.I
)


@dataclass(frozen=True)
class Zone:
    """A zone's variables at its nodes and, if it has any there, at its cell centres."""

    nodes: Array
    centres: Array | None
    shape: Sequence[int]
    """I, J and K of an ordered zone."""
    kind: str
    corners: Index | None
    """(element, corner) of a zone of finite elements."""
    title: str = ""
    time: Label | None = None


def zone_frames(name: str, headings: tuple[str, ...], zones: list[Zone]) -> Contents:
    """Group the zones into frames, by their times, their titles or their repeating points."""
    found = families(standard_headings(headings))
    position = position_family(found)
    axes = tuple(c[0] for c in found[position].values()) if position else (0, 1)[: len(headings)]
    labels, frames = _frames(zones, list(axes))

    def read(index: int) -> list[Table]:
        own = frames[index]
        centred = [zone for zone in own if zone.centres is not None]
        tables = []
        for part, on_cells in ((own, False), (centred, True)):
            if part:
                data = np.concatenate([z.centres if on_cells else z.nodes for z in part])
                cells = _cells(part, list(axes), on_cells) if position else None
                tables.append(
                    Table(name, data, headings, cells=cells, cell_axes=axes, on_cells=on_cells)
                )
        return tables

    sizes = {sum(len(zone.nodes) for zone in frame) for frame in frames}
    return Contents(read, labels, ragged=len(sizes) > 1)


def _frames(zones: list[Zone], axes: list[int]) -> tuple[dict[str, list[Label]], list[list[Zone]]]:
    times = {zone.time for zone in zones if zone.time is not None}
    if any(isinstance(time, str) for time in times):
        raise InputError("a zone's SOLUTIONTIME is not a number")
    if len(times) > 1:
        timed: dict[Label, list[Zone]] = {time: [] for time in sorted(times, key=float)}
        for zone in zones:  # a zone without a time is there at all times
            for time in timed if zone.time is None else [zone.time]:
                timed[time].append(zone)
        return {"time": list(timed)}, list(timed.values())
    marks = [_INSTANT.fullmatch(zone.title) for zone in zones]
    titles = [as_label(mark[1]) for mark in marks if mark]
    titled = len(set(titles)) == len(zones) > 1
    first, frames = zones[0].nodes[:, axes], [[zones[0]]]
    for zone in zones[1:]:
        if titled or np.array_equal(zone.nodes[:, axes], first):
            frames.append([])
        frames[-1].append(zone)
    if titled:
        return {"time" if zones[0].title.strip().lower()[0] == "t" else "frame": titles}, frames
    if len(frames) > 1:
        return {"frame": list(range(len(frames)))}, frames
    return {"time": list(times)} if times else {}, frames


def _cells(zones: list[Zone], axes: list[int], on_cells: bool) -> Dataset | None:
    """The zones' cells. Values on the nodes of rectilinear zones need none: they are a grid."""
    if not on_cells and all(_rectilinear(zone, axes) for zone in zones):
        return None
    pieces = []
    for zone in zones:
        points = np.pad(zone.nodes[:, axes], ((0, 0), (0, 3 - len(axes))))
        if zone.corners is not None:
            count, size = zone.corners.shape
            types = np.full(count, _VTK_TYPES.get(zone.kind, 9))
            pieces.append(Dataset(points, types, np.arange(count + 1) * size, zone.corners.ravel()))
        elif np.prod(zone.shape) == len(points) and sorted(zone.shape)[1] > 1:
            pieces.append(with_grid_cells(Dataset(points), zone.shape))
        else:
            return None
    return joined(pieces)


def _rectilinear(zone: Zone, axes: list[int]) -> bool:
    """Whether each coordinate follows one index, but for jitter. A list of points passes too."""
    if zone.corners is not None:
        return False
    if np.prod(zone.shape) != len(zone.nodes):
        return True
    for axis in axes:
        x = zone.nodes[:, axis].reshape(zone.shape[::-1])
        spans = sorted((np.ptp(x, axis=k).max(), n) for k, n in enumerate(x.shape))
        if spans[1][0] > 0.2 * spans[2][0] / spans[2][1]:
            return False
    return True
