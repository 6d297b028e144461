"""The mesh that is laid over the valid samples."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import ndimage

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import InputError
from mimetic_engine.geometry.builders import box
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.samples.cloud import Cloud
from mimetic_engine.samples.voids import grid_voids, scattered_voids

Gaps = Literal["auto", "bridge", "holes"]

STRIDE = 4
"""An element spans this many intervals between samples, away from obstacles."""
MOST_ELEMENTS = {1: 65_536, 2: 40_000, 3: 2_200}
"""Beyond this the elements span more."""
_OUTLINE_ELEMENTS = {1: 4_000, 2: 5_000, 3: 1_200}
"""Up to this many elements are spent on following an outline, even for few samples."""


def cover(cloud: Cloud, gaps: Gaps = "auto", periodic: Sequence[bool] | None = None) -> Mesh:
    """Lay boxes over the samples, less the obstacles.

    Args:
        cloud: The samples.
        gaps: `bridge` makes no holes, and `holes` makes one wherever a grid lacks a sample.
        periodic: For each axis, whether the two ends of the samples' bounding box are joined.

    Returns:
        A mesh whose boundary `outer` is on that box, and whose boundary `cut` is not.
    """

    def lay(axes: list[Array], void: Mask) -> tuple[float, list[Array], Mask]:
        return _layout(
            axes, ~ndimage.binary_fill_holes(~void) if gaps == "bridge" else void, cloud.points
        )

    layouts = []
    if cloud.grid is not None and np.ptp(cloud.grid.sites, axis=0).all():
        layouts.append(lay(*grid_voids(cloud.grid, cloud.points, every=gaps == "holes")))
    # A grid that is finer in some parts looks like one with most of its rows missing.
    if not layouts or (layouts[0][0] < 0.8 and gaps != "holes"):
        layouts.append(lay(*scattered_voids(cloud.points)))
    # In a long, thin region the points may be far closer across it than along it.
    if max(layout[0] for layout in layouts) < 0.8 and gaps != "holes":
        for share in (0.0, 0.1):
            extent = np.ptp(np.quantile(cloud.points, [share, 1 - share], axis=0), axis=0)
            if extent.max() > 4 * extent.min() > 0:
                axes, void = scattered_voids(cloud.points / extent)
                layouts.append(lay([x * size for x, size in zip(axes, extent, strict=True)], void))
    covered, breaks, keep = max(layouts, key=lambda layout: layout[0])
    if covered < 0.3:
        raise InputError(
            "the valid samples do not fill an area or a volume that a mesh could be laid over; "
            "if they lie on a surface or along lines, give a mesh"
        )
    return _boxes(breaks, keep, periodic)


def _layout(axes: list[Array], void: Mask, points: Array) -> tuple[float, list[Array], Mask]:
    """The share of the points that is covered, the elements' edges, and the elements to keep."""
    edges = _edges(void)
    for axis, at in enumerate(edges):
        void = np.logical_or.reduceat(void, at[:-1], axis) | void.take(at[1:], axis)
    keep = manifold(~void)
    breaks = [lines[at] for lines, at in zip(axes, edges, strict=True)]

    # One point speaks for each cell of the lattice, or a boundary layer would outvote the rest.
    cells = [np.searchsorted(lines, x) for lines, x in zip(axes, points.T, strict=True)]
    numbers = np.ravel_multi_index(tuple(cells), [len(lines) + 1 for lines in axes])
    points = points[np.unique(numbers, return_index=True)[1]]

    # Drop the crumbs. A point counts for every body that it lies in or on.
    labels, count = ndimage.label(keep)
    sides = [
        [np.clip(np.searchsorted(b, x + nudge) - 1, 0, len(b) - 2) for nudge in (-tiny, tiny)]
        for b, x in zip(breaks, points.T, strict=True)
        for tiny in [0.02 * np.diff(b).min()]
    ]
    body = np.maximum.reduce([labels[at] for at in itertools.product(*sides)])
    held = np.bincount(body, minlength=count + 1)
    held[0] = 0
    large = held >= max(min(5**keep.ndim, held.max()), 0.01 * held.max(), 1)
    return held[large].sum() / len(points), breaks, large[labels]


def _edges(void: Mask) -> list[Index]:
    """The lattice lines at which elements meet: close together where they cross an outline."""
    n = void.ndim

    def choose(coarse: int, fine: int) -> list[Index]:
        return [_axis_edges(change, coarse, fine) for change in changes]

    def total(edges: list[Index]) -> int:
        return math.prod(len(at) - 1 for at in edges)

    changes = [np.diff(void, axis=a).sum(axis=tuple(set(range(n)) - {a})) > 0 for a in range(n)]
    coarse = STRIDE
    while math.prod(-(-(size - 1) // coarse) for size in void.shape) > MOST_ELEMENTS[n]:
        coarse += 1
    budget = max(_OUTLINE_ELEMENTS[n], 1.3 * total(choose(coarse, coarse)))
    choices = (choose(coarse, fine) for fine in range(1, coarse + 1))
    return next(edges for edges in choices if total(edges) <= budget)


def _axis_edges(changes: Mask, coarse: int, fine: int) -> Index:
    """`changes` marks the intervals across which the outline moves."""
    if fine == coarse:
        changes = np.zeros_like(changes)
    changes = changes | ndimage.binary_closing(changes, np.ones(fine + 1, bool))
    runs = [0, *(np.flatnonzero(np.diff(changes)) + 1), len(changes)]
    pieces = [
        np.linspace(a, b, -(-(b - a) // (fine if changes[a] else coarse)) + 1).round()
        for a, b in itertools.pairwise(runs)
    ]
    return np.unique(np.concatenate(pieces)).astype(int)


def manifold(keep: Mask) -> Mask:
    """The cells, less those that must go so that none meets another at just a corner or an edge.

    In each block of 2×2 or 2×2×2 cells, two opposite ones may not differ from all the rest.
    """
    keep, n = keep.copy(), keep.ndim
    blocks = [axes for k in range(2, n + 1) for axes in itertools.combinations(range(n), k)]
    while True:
        before = keep.sum()
        for axes in blocks:
            cells = []
            for corner in itertools.product((slice(-1), slice(1, None)), repeat=len(axes)):
                index = dict(zip(axes, corner, strict=True))
                cells.append(keep[tuple(index.get(a, slice(None)) for a in range(n))])
            for j in range(len(cells) // 2):
                kept = np.sum(cells, axis=0)
                pinched = cells[j] & cells[-1 - j] & (kept == 2)
                pierced = ~cells[j] & ~cells[-1 - j] & (kept == len(cells) - 2)
                cells[j] &= ~pinched
                cells[j ^ 1] &= ~pierced
        if keep.sum() == before:
            return keep


def _boxes(breaks: list[Array], keep: Mask, periodic: Sequence[bool] | None) -> Mesh:
    def remove(*centre: Array) -> Mask:
        return ~keep[tuple(np.searchsorted(b, x) - 1 for b, x in zip(breaks, centre, strict=True))]

    (used,) = ndimage.find_objects(keep.astype(np.int8))
    lines = [b[at.start : at.stop + 1].tolist() for b, at in zip(breaks, used, strict=True)]
    for own, whole, wraps in zip(lines, breaks, periodic or (), strict=False):
        if wraps and len(own) < len(whole):
            raise InputError("the valid samples do not reach both ends of a `periodic` axis")
    mesh = box(breaks=lines, remove=remove, periodic=periodic)
    sides = dict(mesh.boundaries)
    cut = {"cut": sides.pop("cut")} if "cut" in sides else {}
    outer = {"outer": np.sort(np.concatenate([*sides.values()]))} if sides else {}
    return replace(mesh, boundaries=outer | cut)
