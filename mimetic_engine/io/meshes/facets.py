"""Which cells of a raw mesh share which facets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import warn
from mimetic_engine.io.meshes.raw import Block, Groups, RawMesh, starts, united
from mimetic_engine.io.meshes.rows import as_sets, find_rows
from mimetic_engine.linalg.sorting import number_rows


@dataclass(frozen=True)
class Facets:
    """Every side of every cell, listed by block, then by cell, then as the shape lists them."""

    corners: Index
    """(side, corner), sorted; a triangle's begin with −1."""
    cells: Index
    """The cell that each side belongs to."""
    ids: Index
    """The same number for the sides that meet."""
    open: Index
    """The sides that meet no other."""


def facets_of(cells: Sequence[Block]) -> Facets:
    """Return the sides of all the cells, and find which of them are the same facet."""
    width = 2 ** (cells[0].shape.dimension - 1)
    corners, owners = [], []
    for part, start in zip(cells, starts(cells), strict=False):
        sides = [as_sets(part.corners[:, facet], width) for facet in part.shape.facets]
        corners.append(np.stack(sides, axis=1).reshape(-1, width))
        owners.append(np.repeat(start + np.arange(len(part)), len(sides)))
    table = np.concatenate(corners)
    ids = number_rows(table)[0]
    return Facets(table, np.concatenate(owners), ids, np.flatnonzero(np.bincount(ids)[ids] == 1))


def shortest_edges(points: Array, cells: Sequence[Block]) -> Array:
    """Return, for each cell, the length against which distances near it are judged."""
    lengths = []
    for part in cells:
        x = points.T.take(part.corners.T, axis=1)
        squares = [np.square(x[:, a] - x[:, b]).sum(axis=0) for a, b in part.shape.edges]
        lengths.append(np.sqrt(np.min(squares, axis=0)))
    return np.concatenate(lengths)


def named_sides(raw: RawMesh, facets: Facets) -> Groups:
    """Return the sides in each group of facets, one side for each facet."""
    n, width = raw.dimension, facets.corners.shape[1]
    tables = []
    for part in raw.blocks:
        if part.shape.dimension != n - 1:
            continue
        sides = find_rows(facets.corners, as_sets(part.corners, width))
        tables += [({name: sides[rows][sides[rows] >= 0] for name, rows in part.groups.items()}, 0)]
        # Mesh generators store the points of their geometry, whether the mesh uses them or not.
        if n > 1 and (stray := part.numbers[sides < 0]).size:
            warn(
                f"{len(stray):,} of the {part.shape.plural} (element {stray[0]} is the first) "
                f"are not the side of any {n}-dimensional element and were left out"
            )
    groups = united(tables)
    for name, nodes in raw.node_sets.items():
        member = np.zeros(len(raw.points) + 1, bool)
        member[nodes] = member[-1] = True
        sides = facets.open[member[facets.corners[facets.open]].all(axis=1)]
        # A set that holds a whole cell describes a region, and not a wall.
        if name not in groups and len(sides) and not _holds_a_cell(member, raw):
            groups[name] = sides
    return {name: np.unique(sides) for name, sides in groups.items()}


def _holds_a_cell(member: Index, raw: RawMesh) -> bool:
    return any(member[part.corners].all(axis=1).any() for part in raw.cells)


def linked_sides(raw: RawMesh, facets: Facets) -> list[tuple[Index, Index]]:
    """Return, for each periodic link, the open sides that it moves onto others, and a point map.

    The second array has an entry for each point and a last one, so that −1 goes to −1.
    """
    corners, found = facets.corners[facets.open], []
    for pairs in raw.links:
        image = np.full(len(raw.points) + 1, len(raw.points))
        image[pairs[:, 0]], image[-1] = pairs[:, 1], -1
        moved = np.flatnonzero((image[corners] < len(raw.points)).all(axis=1))
        partner = find_rows(corners, np.sort(image[corners[moved]], axis=1))
        matched = moved[(partner >= 0) & (partner != moved)]
        if len(matched):
            found.append((facets.open[matched], image))
    if raw.links and not found:
        warn("the periodic links join no boundary facets and were ignored")
    return found
