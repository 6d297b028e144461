"""What a VTK file holds, whichever way it was stored."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import InputError
from mimetic_engine.io.claims import check_claim

MAX_GRID_POINTS = 20_000_000

POLYDATA_TYPES = {"verts": 2, "lines": 4, "polys": 7, "strips": 6}
"""The cell type of each part of a PolyData, in the order in which cell data runs."""


def _empty() -> Index:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Dataset:
    """Points, cells and their data. Cell i has `connectivity[offsets[i]:offsets[i + 1]]`."""

    points: Array
    """(point, 3), float64."""
    types: Index = field(default_factory=_empty)
    """VTK's type number of each cell. Grids have lines (3), quads (9) or hexahedra (12)."""
    offsets: Index = field(default_factory=lambda: np.zeros(1, np.int64))
    connectivity: Index = field(default_factory=_empty)
    point_data: dict[str, Array] = field(default_factory=dict)
    """Name → (point, component), in the file's order."""
    cell_data: dict[str, Array] = field(default_factory=dict)
    """Name → (cell, component)."""
    vectors: tuple[str, ...] = ()
    """The arrays that the file marks as vectors."""
    shape: tuple[int, ...] | None = None
    """A grid's number of points along x, y and z; x runs fastest."""
    format: str = "VTK"
    faces: "Faces | None" = None
    """The faces of the cells that are polyhedra."""

    def hidden_points(self) -> Mask:
        """Find the points that are blanked, or that only blanked cells have."""
        hidden = _ghosts(self.point_data, len(self.points)) & 2 > 0
        blanked = np.repeat(
            _ghosts(self.cell_data, len(self.types)) & 32 > 0, np.diff(self.offsets)
        )
        if blanked.any():
            alone = np.zeros(len(self.points), bool)
            alone[self.connectivity[blanked]] = True
            alone[self.connectivity[~blanked]] = False
            hidden |= alone
        return hidden

    def hidden_cells(self) -> Mask:
        """Find the cells that are blanked, that have a blanked point, or that are ghosts."""
        hidden = _ghosts(self.cell_data, len(self.types)) & (1 | 32) > 0
        if (blanked := _ghosts(self.point_data, len(self.points)) & 2 > 0).any():
            owner = np.repeat(np.arange(len(self.types)), np.diff(self.offsets))
            hidden[owner[blanked[self.connectivity]]] = True
        return hidden

    def cell_centres(self) -> Array:
        """Return the mean of each cell's points, where its cell data lies: `(cell, 3)`."""
        sizes = np.diff(self.offsets)
        owner = np.repeat(np.arange(len(sizes)), sizes)
        sums = [np.bincount(owner, x[self.connectivity], len(sizes)) for x in self.points.T]
        return np.stack(sums, axis=1) / np.where(sizes > 0, sizes, np.nan)[:, None]


class Faces(NamedTuple):
    """Face i belongs to `cells[i]`, and has the next `sizes[i]` of `nodes`."""

    cells: Index
    sizes: Index
    nodes: Index


def _ghosts(arrays: dict[str, Array], count: int) -> Index:
    """VTK's bits for ghosts and blanking."""
    if "vtkGhostType" not in arrays:
        return np.zeros(count, np.int64)
    return np.nan_to_num(arrays["vtkGhostType"][:, 0].astype(float)).clip(0, 255).astype(np.int64)


def checked(data: Dataset) -> Dataset:
    """Check that the dataset's parts fit together, and return it."""
    cells, nodes = len(data.types), data.connectivity
    if len(data.offsets) != cells + 1:
        raise InputError(f"there are {len(data.offsets) - 1} cells but {cells} cell types")
    if data.offsets[0] != 0 or data.offsets[-1] != len(nodes) or (np.diff(data.offsets) < 0).any():
        raise InputError("the cells' offsets do not fit their connectivity; the file is corrupt")
    stray = np.flatnonzero((nodes < 0) | (nodes >= len(data.points)))
    if stray.size:
        cell = np.searchsorted(data.offsets, stray[0], "right") - 1
        raise InputError(
            f"cell {cell} names point {nodes[stray[0]]}, but there are {len(data.points)} points"
        )
    if data.faces and ((data.faces.nodes < 0) | (data.faces.nodes >= len(data.points))).any():
        raise InputError("a polyhedron's face names a point that the file does not have")
    for arrays, count, noun in (
        (data.point_data, len(data.points), "points"),
        (data.cell_data, cells, "cells"),
    ):
        for name, values in arrays.items():
            if len(values) != count:
                raise InputError(f"array {name!r} has {len(values)} rows for {count} {noun}")
    return data


def check_grid(
    shape: Sequence[int], arrays: Sequence[Array], file_size: int, before: int = 0
) -> None:
    """Refuse a grid that is too large for its arrays or its file, with `before` other points."""
    if len(shape) != 3 or min(shape) < 1:
        raise InputError(f"{tuple(shape)} are not the three dimensions of a grid")
    size = " × ".join(map(str, shape))
    if before + math.prod(shape) > MAX_GRID_POINTS:
        raise InputError(
            f"a grid of {size} points is over the limit of {MAX_GRID_POINTS:,} in all; resample it"
        )
    check_claim(before + math.prod(shape), "samples" if arrays else "cells", file_size)
    sizes = (math.prod(shape), math.prod(max(n - 1, 1) for n in shape))
    if any(len(values) not in sizes for values in arrays):
        raise InputError(f"the arrays do not fit a grid of {size} points; the file is corrupt")


def lattice(axes: Sequence[Array]) -> Array:
    """Return the product of three axes, `(point, 3)`, with x running fastest."""
    z, y, x = np.meshgrid(*axes[::-1], indexing="ij", copy=False)
    return np.stack([x, y, z], axis=-1, dtype=float).reshape(-1, 3)


def with_grid_cells(data: Dataset, shape: Sequence[int]) -> Dataset:
    """Return the dataset with the cells of a structured grid of `shape` points."""
    if len(data.points) != math.prod(shape):
        raise InputError(f"a grid of {tuple(shape)} cannot have {len(data.points)} points")
    ids = np.arange(len(data.points)).reshape([n for n in shape[::-1] if n > 1])
    n = ids.ndim
    first = np.ravel(ids[(slice(-1),) * n])
    steps = np.array(ids.strides[::-1], np.int64) // ids.itemsize
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]] * 2)
    corners = np.column_stack([corners, np.arange(8) // 4])[: 2**n, :n]
    return replace(
        data,
        types=np.full(len(first), (1, 3, 9, 12)[n]),
        offsets=np.arange(len(first) + 1) * 2**n,
        connectivity=(first[:, None] + corners @ steps).ravel(),
        shape=tuple(shape),
    )


def with_poly_cells(data: Dataset, parts: dict[str, tuple[Index, Index]]) -> Dataset:
    """Return the dataset with the cells of VTK's polygonal data.

    `parts` has the offsets and connectivity of each of `POLYDATA_TYPES` that is present.
    """
    present = [(code, *parts[name]) for name, code in POLYDATA_TYPES.items() if name in parts]
    for code, offsets, nodes in present:
        checked(Dataset(data.points, np.full(len(offsets) - 1, code), offsets, nodes))
    return replace(
        data,
        types=np.concatenate([_empty(), *(np.full(len(o) - 1, t) for t, o, _ in present)]),
        offsets=np.cumsum(np.concatenate([[0], *(np.diff(o) for _, o, _ in present)])),
        connectivity=np.concatenate([_empty(), *(nodes for _, _, nodes in present)]),
    )


def joined(pieces: Sequence[Dataset]) -> Dataset:
    """Join several pieces into one dataset, with the arrays that all of them have."""
    if len(pieces) == 1:
        return pieces[0]

    def common(tables: list[dict[str, Array]]) -> dict[str, Array]:
        return {
            name: np.concatenate([table[name] for table in tables])
            for name, first in tables[0].items()
            if all(name in table and table[name].shape[1] == first.shape[1] for table in tables)
        }

    starts = np.cumsum([0] + [len(piece.points) for piece in pieces])
    firsts = np.cumsum([0] + [len(piece.types) for piece in pieces])
    faces = [
        (piece.faces.cells + first, piece.faces.sizes, piece.faces.nodes + start)
        for piece, first, start in zip(pieces, firsts, starts, strict=False)
        if piece.faces
    ]
    return replace(
        pieces[0],
        faces=Faces(*map(np.concatenate, zip(*faces, strict=True))) if faces else None,
        points=np.concatenate([piece.points for piece in pieces]),
        types=np.concatenate([piece.types for piece in pieces]),
        offsets=np.cumsum(np.concatenate([[0], *(np.diff(piece.offsets) for piece in pieces)])),
        connectivity=np.concatenate(
            [piece.connectivity + start for piece, start in zip(pieces, starts, strict=False)]
        ),
        point_data=common([piece.point_data for piece in pieces]),
        cell_data=common([piece.cell_data for piece in pieces]),
        shape=None,
    )
