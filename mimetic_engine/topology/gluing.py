"""From elements that name their corners to a complex, if they form a manifold."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from mimetic_engine.arrays import Index, Mask
from mimetic_engine.topology import cube
from mimetic_engine.topology.complex import CubicalComplex, classes


class GluingError(Exception):
    """Elements that do not form a manifold. The fault is in the middle of `face` of `element`."""

    def __init__(self, cause: str, element: int, face: cube.Face) -> None:
        super().__init__(cause)
        self.element, self.face = int(element), face


def row_labels(rows: Index) -> Index:
    """Label rows of non-negative integers so that equal rows have equal labels."""
    labels = rows[:, 0].astype(np.int64)
    for column in rows.T[1:]:
        span = int(column.max(initial=0)) + 1
        if int(labels.max(initial=0)) * span >= 2**62:
            labels = np.unique(labels, return_inverse=True)[1]
        labels = labels * span + column
    return np.unique(labels, return_inverse=True)[1]


def glue(corners: Index, links: Sequence[Index] = ()) -> CubicalComplex:
    """Join the facets that have the same corners, then those that a periodic link pairs.

    `corners` is `(element, 2, …, 2)`. Each link is `(pair, 2)`: a vertex, and its image.
    """
    count, n = len(corners), corners.ndim - 1
    repeated = _repeats(corners)
    if repeated.any():
        raise GluingError("names one vertex twice", int(repeated.argmax()), (1,) * n)

    facets = cube.facets_of(corners).reshape(count * 2 * n, -1)
    turns, keys = _canonical(facets)
    labels = row_labels(keys)
    sharing = np.bincount(labels)[labels]
    if sharing.max() > 2:
        cause = f"shares one side with {sharing.max() - 1} others, so the mesh is not a manifold"
        raise GluingError(cause, *_facet_place(n, int(sharing.argmax())))
    ordered = np.argsort(labels, kind="stable")
    left, right = ordered[sharing[ordered] == 2].reshape(-1, 2).T
    points = [(_points(n, left, turns[left]), _points(n, right, turns[right]))]

    free = np.flatnonzero(sharing == 1)
    for link in links:
        image = np.full(max(corners.max(), link.max(initial=0)) + 1, -1)
        image[link[:, 0]] = link[:, 1]
        moved = free[(image[facets[free]] >= 0).all(axis=1)]
        moved_turns, moved_keys = _canonical(image[facets[moved]])
        onto = match_rows(moved_keys, keys[free])
        found = (onto >= 0) & (free[onto] != moved)
        moved, moved_turns, onto = moved[found], moved_turns[found], free[onto[found]]
        points.append((_points(n, moved, moved_turns), _points(n, onto, turns[onto])))

    same = classes(count * 4**n, *(np.concatenate(side) for side in zip(*points, strict=True)))
    complex_ = CubicalComplex(same.reshape(count, *(4,) * n))
    _check_manifold(complex_, corners)
    return complex_


def match_rows(wanted: Index, rows: Index) -> Index:
    """Return, for each row of `wanted`, the index of an equal one in `rows`, or −1."""
    labels = row_labels(np.concatenate([wanted, rows]))
    index = np.full(len(labels), -1)
    index[labels[len(wanted) :]] = np.arange(len(rows))
    return index[labels[: len(wanted)]]


def _repeats(blocks: Index) -> Mask:
    """Which blocks of a few numbers hold one of them twice."""
    columns = np.ascontiguousarray(blocks.reshape(len(blocks), -1).T)
    return np.any([a == b for a, b in combinations(columns, 2)], axis=0)


def _canonical(facets: Index) -> tuple[Index, Index]:
    """Each facet's canonical symmetry, and its corners in that frame."""
    turns = cube.canonical_symmetry(facets)
    visited = cube.turned_lattices(facets.shape[1].bit_length() - 1, 2)[turns]
    return turns, np.take_along_axis(facets, visited, axis=1)


def _points(n: int, facets: Index, turns: Index) -> Index:
    """The lattice points of each facet, in the order of the given symmetry."""
    own = cube.facets_of(np.arange(4**n).reshape(1, *(4,) * n)).reshape(2 * n, -1)
    elements, sides = np.divmod(facets, 2 * n)
    return elements[:, None] * 4**n + own[:, cube.turned_lattices(n - 1, 4)][sides, turns]


def _facet_place(n: int, facet: int) -> tuple[int, cube.Face]:
    element, side = divmod(facet, 2 * n)
    return element, tuple(2 * (side % 2) if a == side // 2 else 1 for a in range(n))


def _check_manifold(complex_: CubicalComplex, corners: Index) -> None:
    n, count = complex_.dimension, complex_.element_count

    def refuse(cause: str, d: int, bad: Index) -> None:
        if bad.any():
            face, element = np.unravel_index(bad.argmax(), (len(cube.faces(n, d)), count))
            message = f"{cause}, so the mesh is not a manifold"
            raise GluingError(message, int(element), cube.faces(n, d)[face])

    # Elements that name the same edge or vertex must also reach it through shared facets.
    for d in reversed(range(n - 1)):
        closed = [tuple((0, slice(None), 1)[side] for side in face) for face in cube.faces(n, d)]
        named = np.concatenate([corners[:, *face].reshape(count, -1) for face in closed])
        names, numbers = row_labels(np.sort(named)), complex_.entities[d].ravel()
        one_of = np.empty(names.max() + 1, dtype=numbers.dtype)
        one_of[names] = numbers
        cause = f"touches another element only at {('a vertex', 'an edge')[d]}"
        refuse(cause, d, one_of[names] != numbers)

    facets = complex_.entities[n - 1].ravel()
    refuse("is joined to two others at one side", n - 1, np.bincount(facets)[facets] > 2)
    for d in range(1, n):
        ends = [complex_.labels[:, *cube.interior(face)] for face in cube.faces(n, d)]
        refuse("has an edge or a side joined to itself", d, _repeats(np.concatenate(ends)))

    if n == 3:
        # Round a vertex the cells form a sphere (Euler number 2) or, on the boundary, a disc (1).
        vertices = complex_.entities[0].T
        euler = np.zeros(complex_.counts[0])
        for d in (1, 2, 3):
            shares = (-1) ** (d + 1) / np.bincount(complex_.entities[d].ravel())
            for face, share in zip(cube.faces(3, d), shares[complex_.entities[d]], strict=True):
                at = vertices.reshape(count, 2, 2, 2)[:, *((0, slice(None), 1)[s] for s in face)]
                euler += np.bincount(at.ravel(), np.repeat(share, 2**d), len(euler))
        expected = np.full(len(euler), 2)
        expected[cube.facets_of(vertices.reshape(count, 2, 2, 2))[complex_.boundary_facets]] = 1
        pinched = np.rint(euler) != expected
        refuse("has a vertex at which the boundary is pinched", 0, pinched[complex_.entities[0]])
