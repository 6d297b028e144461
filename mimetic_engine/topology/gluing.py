"""From elements that name their corners to a complex, if they form a manifold."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from mimetic_engine.arrays import Index, Mask
from mimetic_engine.linalg.sorting import number_rows
from mimetic_engine.topology import cube
from mimetic_engine.topology.complex import CubicalComplex, classes

COMPILED_POINTS = 2**19
"""A mesh with so many lattice points is large enough to need the compiled kernels in any case."""


class GluingError(Exception):
    """Elements that do not form a manifold. The fault is in the middle of `face` of `element`."""

    def __init__(self, cause: str, element: int, face: cube.Face) -> None:
        super().__init__(cause)
        self.element, self.face = int(element), face


def glue(corners: Index, links: Sequence[Index] = (), mirror: Mask | None = None) -> CubicalComplex:
    """Join the facets that have the same corners, then those that a periodic link pairs.

    `corners` is `(element, 2, …, 2)`. Each link is `(pair, 2)`: a vertex, and its image. The first
    axis is then reversed in the elements that `mirror` marks.
    """
    count, n = len(corners), corners.ndim - 1
    repeated = _repeats(corners)
    if repeated.any():
        raise GluingError("names one vertex twice", int(repeated.argmax()), (1,) * n)

    facets = cube.facets_of(corners).reshape(count * 2 * n, -1)
    turns, keys = _canonical(facets)
    labels, firsts = number_rows(keys)
    sharing = np.bincount(labels).take(labels)
    if sharing.max() > 2:
        cause = f"shares one side with {sharing.max() - 1} others, so the mesh is not a manifold"
        raise GluingError(cause, *_facet_place(n, int(sharing.argmax())))
    partners = firsts.take(labels)
    later = np.flatnonzero(partners != np.arange(len(labels)))
    joins = [np.stack([partners.take(later), later])]
    join_turns = [turns.take(joins[0])]

    free = np.flatnonzero(sharing == 1)
    for link in links:
        image = np.full(max(corners.max(), link.max(initial=0)) + 1, -1)
        image[link[:, 0]] = link[:, 1]
        moved = free[(image[facets[free]] >= 0).all(axis=1)]
        moved_turns, moved_keys = _canonical(image[facets[moved]])
        onto = match_rows(moved_keys, keys[free])
        found = (onto >= 0) & (free[onto] != moved)
        joins.append(np.stack([moved[found], free[onto[found]]]))
        join_turns.append(np.stack([moved_turns[found], turns[joins[-1][1]]]))

    same = _lattice_labels(count, n, np.hstack(joins), np.hstack(join_turns))
    mirror = np.zeros(count, dtype=bool) if mirror is None else mirror
    if mirror.any():
        which = mirror.reshape(-1, *[1] * n)
        same, corners = (np.where(which, each[:, ::-1], each) for each in (same, corners))
    complex_ = CubicalComplex(same)
    try:
        _check_manifold(complex_, corners, bool(links))
    except GluingError as error:
        if mirror[error.element]:
            error.face = 2 - error.face[0], *error.face[1:]
        raise
    return complex_


def match_rows(wanted: Index, rows: Index) -> Index:
    """Return, for each row of `wanted`, the index of an equal one in `rows`, or −1."""
    labels = number_rows(np.concatenate([wanted, rows]))[0]
    index = np.full(len(labels), -1)
    index[labels[len(wanted) :]] = np.arange(len(rows))
    return index[labels[: len(wanted)]]


def _repeats(blocks: Index) -> Mask:
    """Which blocks of a few numbers hold one of them twice."""
    columns = np.ascontiguousarray(blocks.reshape(len(blocks), -1).T)
    return np.any([a == b for a, b in combinations(columns, 2)], axis=0)


def _canonical(facets: Index) -> tuple[Index, Index]:
    """Each facet's canonical symmetry, and its corners in that frame."""
    turns, width = cube.canonical_symmetry(facets), facets.shape[1]
    visited = cube.turned_lattices(width.bit_length() - 1, 2).T.take(turns, axis=1)
    return turns, facets.take(visited + np.arange(0, facets.size, width)).T


def _lattice_labels(count: int, n: int, joins: Index, turns: Index) -> Index:
    """Label the lattice points, given the `(2, pair)` of joined facets and their symmetries."""
    own = cube.facets_of(np.arange(4**n).reshape(1, *(4,) * n)).reshape(2 * n, -1)
    table, elements = own[:, cube.turned_lattices(n - 1, 4)], joins // (2 * n)
    rows = (joins - 2 * n * elements) * table.shape[1] + turns
    table, size = table.reshape(-1, table.shape[-1]), count * 4**n
    if size < COMPILED_POINTS:
        labels = classes(size, *(elements[..., None] * 4**n + table[rows]))
    else:
        from mimetic_engine.linalg.union_find import components

        labels = components(size, elements * 4**n, rows, table)
    return labels.reshape(count, *(4,) * n)


def _facet_place(n: int, facet: int) -> tuple[int, cube.Face]:
    element, side = divmod(facet, 2 * n)
    return element, tuple(2 * (side % 2) if a == side // 2 else 1 for a in range(n))


def _check_manifold(complex_: CubicalComplex, corners: Index, periodic: bool) -> None:
    n, count = complex_.dimension, complex_.element_count

    def refuse(cause: str, d: int, bad: Index) -> None:
        if bad.any():
            face, element = np.unravel_index(bad.argmax(), (len(cube.faces(n, d)), count))
            message = f"{cause}, so the mesh is not a manifold"
            raise GluingError(message, int(element), cube.faces(n, d)[face])

    # Elements that name the same edge or vertex must also reach it through shared facets.
    for d in reversed(range(n - 1)):
        closed = [tuple((0, slice(None), 1)[side] for side in face) for face in cube.faces(n, d)]
        ends = np.hstack([corners[:, *face].reshape(count, -1).T for face in closed])
        names = number_rows(np.array([ends.min(axis=0), ends.max(axis=0)]).T)[0] if d else ends[0]
        numbers = complex_.entities[d].ravel()
        one_of = np.empty(names.max() + 1, dtype=numbers.dtype)
        one_of[names] = numbers
        cause = f"touches another element only at {('a vertex', 'an edge')[d]}"
        refuse(cause, d, one_of[names] != numbers)

    facets = complex_.entities[n - 1].ravel()
    refuse("is joined to two others at one side", n - 1, np.bincount(facets)[facets] > 2)
    for d in range(1, n) if periodic else ():
        inner = [complex_.labels[:, *cube.interior(face)] for face in cube.faces(n, d)]
        refuse("has an edge or a side joined to itself", d, _repeats(np.concatenate(inner)))

    if n == 3:
        # Round a vertex the cells form a sphere (Euler number 2) or, on the boundary, a disc (1).
        vertices = complex_.entities[0].astype(np.intp).reshape(2, 2, 2, count)
        at_corners = np.zeros(vertices.shape)
        for d in (1, 2, 3):
            shares = (-1) ** (d + 1) / np.bincount(complex_.entities[d].ravel())
            for face, share in zip(
                cube.faces(3, d), shares.take(complex_.entities[d]), strict=True
            ):
                at_corners[*((0, slice(None), 1)[side] for side in face)] += share
        euler = np.bincount(vertices.ravel(), at_corners.ravel())
        expected = np.full(len(euler), 2)
        expected[cube.facets_of(np.moveaxis(vertices, -1, 0))[complex_.boundary_facets]] = 1
        pinched = np.rint(euler) != expected
        refuse("has a vertex at which the boundary is pinched", 0, pinched[complex_.entities[0]])
