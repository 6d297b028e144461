"""The constants that a scalar Laplacian leaves free."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.topology.complex import classes


class FreeConstants:
    """The 0-forms that are constant on a body, and zero on `facets`.

    A body is a connected piece of the mesh. One that touches none of the facets has a free
    constant, which lies in the kernel of δ. It is true if there is any. Bodies that one of the
    `floating` groups of facets ties together count as one.
    """

    def __init__(
        self, complex_: Discretisation, facets: Index, floating: Sequence[Index] = ()
    ) -> None:
        self._complex, self._facets, self._groups = complex_, facets, floating

    @cached_property
    def _bodies(self) -> Index:
        topology = self._complex.mesh.complex
        if not self._groups:
            return topology.bodies
        tied = [topology.bodies[topology.elements_of(group)] for group in self._groups]
        firsts = np.concatenate([np.full_like(own, own[0]) for own in tied])
        return classes(topology.bodies.max() + 1, firsts, np.concatenate(tied))[topology.bodies]

    @cached_property
    def _floating(self) -> Mask:
        touching = self._bodies[self._complex.mesh.complex.elements_of(self._facets)]
        return np.bincount(touching, minlength=self._bodies.max(initial=-1) + 1) == 0

    def __bool__(self) -> bool:
        return bool(self._floating.any())

    def elements(self) -> list[Index]:
        """Return the elements of each body that has a free constant."""
        return [np.flatnonzero(self._bodies == body) for body in np.flatnonzero(self._floating)]

    def supports(self) -> list[Index]:
        """Return the nodes of each such body, with repeats."""
        return [self._complex.numbering(0).cells[own].ravel() for own in self.elements()]

    def totals(self, values: Array) -> Array:
        """Add up values at the nodes over each such body. A node counts once for each element."""
        sums = values[self._complex.numbering(0).cells].sum(axis=1)
        return np.bincount(self._bodies, sums)[self._floating]

    def pinned_nodes(self, diagonal: Array | None = None) -> Index:
        """Choose one node in each such body; holding those at zero makes the system regular.

        Given the matrix's `diagonal`, it is the stiffest corner, which disturbs the rest least.
        """
        corners, bodies = self._complex.numbering(0).cells[:, 0], self._bodies
        order = np.arange(len(corners)) if diagonal is None else diagonal[corners].argsort()[::-1]
        firsts = np.unique(bodies[order], return_index=True)[1]
        return corners[order[firsts[self._floating]]]
