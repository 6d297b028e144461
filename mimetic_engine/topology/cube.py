"""The reference cube: its faces, its symmetries, and its cells at order N.

At order N a cube's cells sit on a lattice of `2N + 1` positions per axis. A cell extends along
the axes where its position is odd, and is oriented by those axes in ascending order.
"""

from functools import cache
from itertools import combinations, permutations, product
from math import prod
from typing import Any

import numpy as np

from mimetic_engine.arrays import Index

Axes = tuple[int, ...]

Face = tuple[int, ...]
"""Per axis: 0 at the low side, 1 for extending along it, 2 at the high side."""


@cache
def components(n: int, k: int) -> list[Axes]:
    """Return the k-subsets of the axes, which index the components of a k-form."""
    return list(combinations(range(n), k)) if k >= 0 else []


def complement(n: int, axes: Axes) -> Axes:
    """Return the axes of an n-cube that are not in `axes`."""
    return tuple(a for a in range(n) if a not in axes)


def parity(sequence: Axes) -> int:
    """Return the sign of the permutation that sorts `sequence`."""
    return (-1) ** sum(a > b for a, b in combinations(sequence, 2))


def complement_sign(n: int, axes: Axes) -> int:
    """Return the sign of the permutation that is `axes` followed by the other axes."""
    return parity(axes + complement(n, axes))


@cache
def blocks(n: int, k: int, order: int) -> list[tuple[Axes, slice, tuple[int, ...]]]:
    """Return each component's axes, its range among the cube's k-cells, and its array shape."""
    result, start = [], 0
    for axes in components(n, k):
        shape = tuple(order + (a not in axes) for a in range(n))
        result.append((axes, slice(start, start + prod(shape)), shape))
        start += prod(shape)
    return result


def cell_count(n: int, k: int, order: int) -> int:
    """Return the number of k-cells of an n-cube at `order`."""
    return sum(prod(shape) for _, _, shape in blocks(n, k, order))


@cache
def cell_positions(n: int, k: int, order: int) -> Index:
    """Return the lattice position of each k-cell, as `(cell, axis)`."""
    return np.concatenate(
        [
            2 * np.indices(shape).reshape(n, prod(shape)).T + [a in axes for a in range(n)]
            for axes, _, shape in blocks(n, k, order)
        ]
    ).astype(np.intp)


@cache
def cell_lattice(n: int, k: int, order: int) -> Index:
    """Return the number of the k-cell at each lattice position, and −1 where there is none."""
    strides = (2 * order + 1) ** np.arange(n)[::-1]
    lattice = np.full((2 * order + 1) ** n, -1)
    lattice[cell_positions(n, k, order) @ strides] = np.arange(cell_count(n, k, order))
    return lattice.reshape((2 * order + 1,) * n)


@cache
def cell_boundaries(n: int, k: int, order: int) -> tuple[Index, Index]:
    """Return the 2k faces of each k-cell, and their signs: `∂ = Σⱼ (−1)ʲ (highⱼ − lowⱼ)`."""
    positions, lattice = cell_positions(n, k, order), cell_lattice(n, k - 1, order)
    steps = np.eye(n, dtype=int)[np.nonzero(positions % 2)[1].reshape(-1, k)]
    sides = np.stack([positions[:, None] - steps, positions[:, None] + steps], axis=2)
    faces = lattice[tuple(np.moveaxis(sides, -1, 0))].reshape(-1, 2 * k)
    return faces, np.outer((-1) ** np.arange(k), [-1, 1]).ravel()


def facet_cells(n: int, k: int, order: int) -> Index:
    """Return the k-cells on the 2n facets, `(facet, cell)`, in the order of an (n−1)-cube's."""
    positions = cell_positions(n, k, order)
    return np.array(
        [np.flatnonzero(positions[:, a] == side) for a in range(n) for side in (0, 2 * order)]
    )


def facet_signs(n: int) -> Index:
    """Return +1 for each facet whose own axes give it the induced orientation, and else −1."""
    return np.outer((-1) ** np.arange(n), [-1, 1]).ravel()


def facets_of(values: Any) -> Any:
    """Return the sides of an array `(element, *lattice)`, as `(facet, *lattice of the facet)`."""
    n = values.ndim - 1
    lattice = np.arange(prod(values.shape[1:])).reshape(values.shape[1:])
    sides = np.array([lattice.take(side, axis=a) for a in range(n) for side in (0, -1)])
    found = values.reshape(len(values), lattice.size).take(sides.ravel(), axis=1)
    return found.reshape(len(values) * 2 * n, *sides.shape[1:])


@cache
def faces(n: int, d: int) -> list[Face]:
    """Return the d-dimensional faces of an n-cube, in the order of the d-cells at order 1."""
    return [tuple(int(p) for p in position) for position in cell_positions(n, d, 1)]


def interior(face: Face) -> tuple[Any, ...]:
    """Return the index that takes the interior of `face` from any lattice on the cube."""
    return tuple((0, slice(1, -1), -1)[side] for side in face)


@cache
def symmetries(d: int) -> list[tuple[Axes, Axes]]:
    """Return each symmetry of a d-cube, as the axes that it reverses and their permutation."""
    return [
        (tuple(a for a in range(d) if flips[a]), turn)
        for flips in product((False, True), repeat=d)
        for turn in permutations(range(d))
    ]


@cache
def turned_lattices(d: int, length: int) -> Index:
    """Return, for each symmetry, the permutation of a flattened lattice `length` points across."""
    lattice = np.arange(length**d).reshape((length,) * d)
    return np.array([np.flip(lattice, f).transpose(turn).ravel() for f, turn in symmetries(d)])


def canonical_symmetry(corners: Index) -> Index:
    """Return the symmetry that takes each cube `(cube, 2ᵈ corner labels)` to its canonical frame.

    That frame starts at the lowest label, and its axes go to that corner's neighbours in
    ascending order. So every element that holds the cube agrees on it. d is at most 2.
    """
    if corners.shape[1] < 4:
        return (corners[:, -1] < corners[:, 0]).astype(np.intp)
    a, b, c, d = corners.T
    high = np.minimum(c, d) < np.minimum(a, b)
    right = np.where(high, d < c, b < a)
    turned = np.where(high, np.where(right, b > c, a > d), np.where(right, d > a, c > b))
    return 4 * high + 2 * right + turned


@cache
def face_cells(n: int, k: int, order: int, face: Face) -> tuple[Index, Index, Index]:
    """Return the k-cells inside `face` and, per symmetry, their canonical ranks and signs."""
    d = face.count(1)
    inside = np.ravel(cell_lattice(n, k, order)[interior(face)])
    cells = np.sort(inside[inside >= 0])
    along = cell_positions(n, k, order)[cells][:, np.array(face, dtype=int) == 1] % 2
    turns = symmetries(d) if d < n else symmetries(d)[:1]
    ranks = np.empty((len(turns), len(cells)), dtype=np.int32)
    signs = np.empty((len(turns), len(cells)), dtype=np.int8)
    for i, (flipped, turn) in enumerate(turns):
        visited = np.flip(inside.reshape((2 * order - 1,) * d), flipped).transpose(turn).ravel()
        ranks[i] = np.argsort(visited[visited >= 0])
        swaps = sum(along[:, a] * along[:, b] for a, b in combinations(turn, 2) if a > b)
        signs[i] = (-1) ** (along[:, list(flipped)].sum(axis=1) + swaps)
    return cells, ranks, signs
