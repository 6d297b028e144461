"""A complex of cubes, glued along their facets."""

from __future__ import annotations

from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mimetic_engine.arrays import Index, Mask
from mimetic_engine.linalg.sorting import stable_order
from mimetic_engine.topology import cube


def classes(count: int, left: Index, right: Index) -> Index:
    """Label the connected components of the graph on `count` nodes with edges `left`–`right`."""
    links = np.ones(left.size, dtype=bool), (left.ravel(), right.ravel())
    return connected_components(sparse.csr_array(links, shape=(count, count)), directed=False)[1]


def compress(labels: Index) -> tuple[Index, int]:
    """Renumber labels as 0, 1, …, keeping their order. Return them, and how many there are."""
    used = np.zeros(labels.max(initial=-1) + 1, dtype=bool)
    used[labels] = True
    present, numbers = np.flatnonzero(used), np.empty(len(used), dtype=np.int32)
    numbers[present] = np.arange(len(present), dtype=np.int32)
    return numbers.take(labels), len(present)


class CubicalComplex:
    """Segments, quadrilaterals or hexahedra, and the faces that they share.

    `labels` has shape `(element, 4, …, 4)`: a lattice of points on each element, in which equal
    labels mark the same point. The inside of a d-face holds 2ᵈ of them, all different. They
    identify and orient the face even where its corners do not, as on a periodic mesh that is one
    element across.

    Facet `2n·element + 2·axis + side` is the low (0) or high (1) side of an element.
    """

    def __init__(self, labels: Index) -> None:
        self.labels = labels
        self.dimension = n = labels.ndim - 1
        self.element_count = count = len(labels)
        self.entities: list[Index] = []
        """Per dimension, `(face of the cube, element)`: the face's number in the complex."""
        self.symmetries: list[Index] = []
        """Likewise, the symmetry that turns the face to its canonical frame."""
        self.counts: list[int] = []
        by_point = np.ascontiguousarray(np.moveaxis(labels, 0, -1))
        for d in range(n):
            inside = np.hstack(
                [by_point[cube.interior(face)].reshape(2**d, count) for face in cube.faces(n, d)]
            )
            numbers, total = compress(inside.min(axis=0))
            shape = len(cube.faces(n, d)), count
            self.entities.append(numbers.reshape(shape))
            self.symmetries.append(cube.canonical_symmetry(inside.T).astype(np.int8).reshape(shape))
            self.counts.append(total)
        self.entities.append(np.arange(count, dtype=np.int32)[None])
        self.symmetries.append(np.zeros((1, count), dtype=np.int8))
        self.counts.append(count)

    @cached_property
    def _facets(self) -> tuple[Index, Index]:
        """Each facet's number among the (n−1)-faces, and its sign in its element's boundary."""
        n = self.dimension
        if n == 0:
            return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
        rows = cube.facet_cells(n, n - 1, 1).ravel()
        turned = np.array([(-1) ** len(f) * cube.parity(t) for f, t in cube.symmetries(n - 1)])
        signs = turned[self.symmetries[n - 1][rows].T] * cube.facet_signs(n)
        return self.entities[n - 1][rows].T.ravel(), signs.ravel()

    @cached_property
    def joins(self) -> Index:
        """The pairs of facets that are glued to each other: `(2, pair)`."""
        numbers = self._facets[0]
        order = stable_order(numbers)
        first = np.flatnonzero(np.diff(numbers[order]) == 0)
        return np.stack([order[first], order[first + 1]])

    @cached_property
    def boundary_facets(self) -> Index:
        """The facets that are glued to no other."""
        numbers = self._facets[0]
        return np.flatnonzero(np.bincount(numbers)[numbers] == 1)

    @cached_property
    def neighbours(self) -> Index:
        """The element across each facet, or −1, as `(element, side)`."""
        across = np.full(self.element_count * 2 * self.dimension, -1, dtype=np.int64)
        across[self.joins] = self.elements_of(self.joins[::-1])
        return across.reshape(self.element_count, 2 * self.dimension)

    def elements_of(self, facets: Index) -> Index:
        """Return the element that each facet belongs to."""
        return facets // max(2 * self.dimension, 1)

    @cached_property
    def bodies(self) -> Index:
        """The connected component (body) that each element belongs to."""
        return classes(self.element_count, *self.elements_of(self.joins))

    def compartments(self, walls: Index) -> Index:
        """Label each element by its connected component, once the facets `walls` are cut."""
        intact = ~np.isin(self.joins, walls).any(axis=0)
        if intact.all():
            return self.bodies
        return classes(self.element_count, *self.elements_of(self.joins[:, intact]))

    def both_sides(self, facets: Index) -> Index:
        """Return the facets together with those that are glued to them, sorted."""
        return np.union1d(facets, self.joins[:, np.isin(self.joins, facets).any(axis=0)])

    def bodies_touching(self, facets: Index) -> Mask:
        """Return, for each connected component, whether one of `facets` lies on it."""
        touching = self.bodies[self.elements_of(facets)]
        return np.bincount(touching, minlength=self.bodies.max(initial=-1) + 1) > 0

    @cached_property
    def opposed(self) -> Mask:
        """For each of `joins`, whether the orientations of its two elements disagree."""
        return np.equal(*self._facets[1].take(self.joins))

    @cached_property
    def orientation(self) -> tuple[Mask, Mask]:
        """Masks of the elements to mirror so that neighbours agree, and of the orientable bodies.

        Each body keeps the orientation that most of its elements have.
        """
        count, bodies = self.element_count, self.bodies
        if not self.opposed.any():
            return np.zeros(count, dtype=bool), np.ones(bodies.max(initial=-1) + 1, dtype=bool)
        left, right = self.elements_of(self.joins)
        swap = self.opposed * count
        sheets = classes(
            2 * count, np.r_[left, left + count], np.r_[right + swap, right + count - swap]
        ).reshape(2, count)
        mirror = sheets[0] > sheets[1]
        orientable = np.bincount(bodies, sheets[0] == sheets[1]) == 0
        return mirror ^ (2 * np.bincount(bodies, mirror) > np.bincount(bodies))[bodies], orientable

    def mirrored(self, which: Mask) -> CubicalComplex:
        """Return the same complex with the first axis reversed in the elements `which` marks."""
        labels = self.labels.copy()
        labels[which] = labels[which, ::-1]
        return CubicalComplex(labels)

    def restricted(self, kept: Mask, cut: Index) -> CubicalComplex:
        """Return the elements that `kept` marks, joined through their facets except those `cut`."""
        intact = kept[self.elements_of(self.joins)] & ~np.isin(self.joins, cut)
        joins = self.joins[:, intact.all(axis=0)]
        places = np.arange(self.labels.size).reshape(self.labels.shape)
        pairs = cube.facets_of(places)[joins].reshape(2, -1, 4 ** (self.dimension - 1))
        pairs = np.take_along_axis(pairs, self.labels.ravel()[pairs].argsort(axis=2), axis=2)
        return CubicalComplex(classes(places.size, *pairs).reshape(places.shape)[kept])

    def of_facets(self, facets: Index) -> CubicalComplex:
        """Return the (n−1)-complex of `facets`, each with its element's other axes in order."""
        elements, sides = np.divmod(facets, 2 * self.dimension)
        chosen = np.arange(len(facets)) * 2 * self.dimension + sides
        return CubicalComplex(cube.facets_of(self.labels[elements])[chosen])

    def halved(self, nodes: Index) -> CubicalComplex:
        """Split each element into 2ⁿ children, in C order. `nodes` numbers the nodes at order 6."""
        n = self.dimension
        lattice = nodes.reshape(-1, *(7,) * n)
        children = [lattice[:, *part] for part in product((slice(0, 4), slice(3, 7)), repeat=n)]
        return CubicalComplex(np.stack(children, axis=1).reshape(-1, *(4,) * n))
