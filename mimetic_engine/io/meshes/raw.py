"""A mesh as its file gives it. Every format is read into this."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import MeshError
from mimetic_engine.io.meshes.reference import Layout, Shape
from mimetic_engine.io.meshes.rows import grouped

Groups = dict[str, Index]


@dataclass(frozen=True)
class Block:
    """Cells of one layout."""

    layout: Layout
    nodes: Index
    """(cell, node): the points that give the geometry."""
    corners: Index
    """(cell, corner): the points at the corners. Cells are joined where they share these."""
    numbers: Index
    """What the file calls each cell."""
    groups: Groups
    """Name → rows."""

    @property
    def shape(self) -> Shape:
        return self.layout.shape

    def __len__(self) -> int:
        return len(self.nodes)

    def take(self, rows: Index) -> "Block":
        """Return these cells, each at most once."""
        new = np.full(len(self), -1)
        new[rows] = np.arange(len(rows))
        groups = {name: new[old][new[old] >= 0] for name, old in self.groups.items()}
        return Block(self.layout, self.nodes[rows], self.corners[rows], self.numbers[rows], groups)


@dataclass(frozen=True)
class RawMesh:
    """The points, cells and groups of a mesh, as a file gives them."""

    format: str
    points: Array
    """(point, coordinate)."""
    blocks: Sequence[Block]
    """Of any dimensions: the highest is the domain, and the one below names its facets."""
    links: Sequence[Index] = ()
    """Periodicity: the (pair, 2) points that each transformation carries onto one another."""
    node_sets: Groups = field(default_factory=dict)
    """Name → points. A set names the boundary facets that have all their corners in it."""
    stored_nodes: int | None = None
    """How many nodes the file has, if `points` has more."""

    @property
    def dimension(self) -> int:
        return max(block.shape.dimension for block in self.blocks)

    @property
    def cells(self) -> list[Block]:
        n = self.dimension
        return [block for block in self.blocks if block.shape.dimension == n]


def block(layout: Layout, nodes: Index, numbers: Index, groups: Groups | None = None) -> Block:
    """Return a block of cells whose nodes begin with their corners."""
    return Block(layout, nodes, nodes[:, : len(layout.shape.vertices)], numbers, groups or {})


def tag_groups(tags: Index) -> Groups:
    """Return a group for each tag, named by its number."""
    return {str(tag): rows for tag, rows in grouped(tags)}


def united(tables: Iterable[tuple[Groups, int]]) -> Groups:
    """Join the groups of the same name, with each table's rows shifted by the number beside it."""
    parts: dict[str, list[Index]] = {}
    for groups, shift in tables:
        for name, rows in groups.items():
            if len(rows):
                parts.setdefault(name, []).append(rows + shift)
    return {name: np.concatenate(rows) for name, rows in parts.items()}


def starts(blocks: Sequence[Block]) -> list[int]:
    """Return the place of each block's first cell among the cells of all, and the total last."""
    return np.cumsum([0, *map(len, blocks)]).tolist()


def combined(raw: RawMesh) -> RawMesh:
    """Return the mesh with one block for each layout, and none that is empty."""
    by_layout: dict[Layout, list[Block]] = {}
    for part in raw.blocks:
        if len(part):
            by_layout.setdefault(part.layout, []).append(part)
    blocks = [
        Block(
            layout,
            np.concatenate([part.nodes for part in parts]),
            np.concatenate([part.corners for part in parts]),
            np.concatenate([part.numbers for part in parts]),
            united(zip((part.groups for part in parts), starts(parts), strict=False)),
        )
        for layout, parts in by_layout.items()
    ]
    return replace(raw, blocks=blocks)


class Labels:
    """Finds nodes or elements by the numbers that a file gives them, which may have gaps."""

    def __init__(self, labels: Index, noun: str = "node") -> None:
        self.noun = noun
        self.order = np.argsort(labels, kind="stable")
        self.sorted = labels[self.order]
        twice = np.flatnonzero(self.sorted[1:] == self.sorted[:-1])
        if twice.size:
            raise MeshError(f"{noun} {self.sorted[twice[0]]} is defined twice; renumber the mesh")

    def search(self, labels: Index) -> Index:
        """Return the index of each label, or −1."""
        count = len(self.sorted)
        if not count:
            return np.full(labels.shape, -1)
        gapless = int(self.sorted[-1]) - int(self.sorted[0]) == count - 1
        at = labels - self.sorted[0] if gapless else np.searchsorted(self.sorted, labels)
        at = at.clip(0, count - 1)
        return np.where(self.sorted[at] == labels, self.order[at], -1)

    def of_cells(self, labels: Index, numbers: Index) -> Index:
        """Return the indices of the (cell, node) `labels` of the cells with these `numbers`."""
        found = self.search(labels)
        if (found < 0).any():
            cell, node = np.argwhere(found < 0)[0]
            raise MeshError(
                f"element {numbers[cell]} names {self.noun} {labels[cell, node]}, "
                "which is not defined"
            )
        return found
