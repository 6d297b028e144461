"""Arakawa C grids, on which each component is given on the faces that it crosses."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.datasets.packing import numbers_in
from mimetic_engine.io.fields.datasets.stored import Dataset, Stored

_RIGHT = re.compile(r"q$|_?right$|_u$|_v$|^[xy][uv]|^sr", re.IGNORECASE)
_LEFT = re.compile(r"g$|_?left$", re.IGNORECASE)


@dataclass(frozen=True)
class Stagger:
    """How the stored faces across one dimension sit among the cells.

    Attributes:
        position: Which of the samples' dimensions this is.
        cells: The number of cells along it.
        start: Which of its `cells + 1` faces is the first that is stored.
        sign: −1 if the component is positive toward falling index, and otherwise 1.
        wraps: Whether the last face is the first.
    """

    position: int
    cells: int
    start: int
    sign: float = 1.0
    wraps: bool = False

    def padded(self, stored: Array) -> Array:
        """Return values on all the faces, with NaN on those that are not stored."""
        widths = [(0, 0)] * stored.ndim
        widths[self.position] = (
            self.start,
            self.cells + 1 - self.start - stored.shape[self.position],
        )
        return np.pad(stored, widths, constant_values=np.nan)

    def faces(self, stored: Array) -> Array:
        """Return the velocity toward rising index on all the faces."""
        faces = self.padded(self.sign * stored)
        if self.wraps and stored.shape[self.position] == self.cells:
            ends = np.moveaxis(faces, self.position, 0)
            ends[0 if self.start else -1] = ends[-1 if self.start else 0]
        return faces


def first_face(
    dataset: Dataset, component: Stored, dim: str, cells: int, ahead: bool | None
) -> int:
    """Return which face is the first that a component holds along its own dimension.

    Args:
        dataset: The source.
        component: The component.
        dim: The dimension along which it is staggered.
        cells: The number of cells along that.
        ahead: Whether the coordinates put each face after its cell's centre, if they tell.
    """
    count = component.shape[component.dims.index(dim)]
    if abs(count - cells) == 1:
        return int(count < cells)
    if count == cells:
        variable = dataset.named(dim, component)
        shifts = numbers_in(variable.attrs, "c_grid_axis_shift") if variable else np.empty(0)
        if ahead is not None or len(shifts):
            return int(shifts[0] > 0 if ahead is None else ahead)
        if _RIGHT.search(dim) or _LEFT.search(dim):
            return int(bool(_RIGHT.search(dim)))
    raise InputError(
        f"{component.name} has {count} values along {dim} for {cells} cells, and nothing says on "
        "which of their faces; add the coordinates of the faces and of the cells"
    )


def means(values: Array, axis: int) -> Array:
    """Return the mean of each two neighbours along an axis."""
    along = np.moveaxis(values, axis, 0)
    return np.moveaxis((along[1:] + along[:-1]) / 2, 0, axis)


def extended(values: Array, axis: int, before: int = 1, after: int = 1) -> Array:
    """Return the values with one more at either end of an axis, by extrapolation."""
    along = np.moveaxis(values, axis, 0)
    weights = np.array([[1], [2, -1], [3, -3, 1]][min(len(along), 3) - 1])
    first = np.tensordot(weights, along[: len(weights)], 1)
    last = np.tensordot(weights, along[::-1][: len(weights)], 1)
    return np.moveaxis(np.concatenate([[first]] * before + [along] + [[last]] * after), 0, axis)


def cell_values(
    faces: Sequence[Array], wet: Mask | None, coasts: bool
) -> tuple[tuple[Array, ...], Array, Mask]:
    """Return the faces, the mean of each cell's opposite faces, and the cells that have values.

    Args:
        faces: For each dimension, the velocity on the faces across it; NaN where there is none.
        wet: The cells that the source says are fluid, if it says.
        coasts: Whether an inner face with no value is a coast, through which nothing flows, as
            in an ocean model's output. Otherwise the cells beside it have no value.
    """
    pairs = [np.moveaxis(each, axis, 0) for axis, each in enumerate(faces)]
    known = [
        np.moveaxis(np.isfinite(each[1:]) | np.isfinite(each[:-1]), 0, axis)
        for axis, each in enumerate(pairs)
    ]
    valid = np.logical_or.reduce(known) & (True if wet is None else wet)
    if not coasts and wet is None:
        for axis, each in enumerate(pairs):
            lost = np.isnan(each)
            lost[[0, -1]] &= ~lost[[0, -1]].all(axis=tuple(range(1, lost.ndim)), keepdims=True)
            valid &= ~np.moveaxis(lost[1:] | lost[:-1], 0, axis)
    values = []
    for axis, each in enumerate(pairs):
        if coasts or wet is not None:
            cells, inner = np.moveaxis(valid, axis, 0), each[1:-1]
            inner[np.isnan(inner) & (cells[1:] | cells[:-1])] = 0
            for end in (0, -1):
                if np.isfinite(each[end]).any():
                    each[end][np.isnan(each[end]) & cells[end]] = 0
        low, high = each[:-1], each[1:]
        mean = np.where(np.isnan(low), high, np.where(np.isnan(high), low, (low + high) / 2))
        values.append(np.moveaxis(mean, 0, axis))
    stacked = np.stack(values, axis=-1)
    return tuple(faces), stacked, valid & np.isfinite(stacked).all(axis=-1)
