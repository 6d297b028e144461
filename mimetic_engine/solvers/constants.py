"""The constants that a scalar Laplacian leaves free."""

from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.spaces.discretisation import Discretisation


class FreeConstants:
    """The 0-forms that are constant on a body, and zero on `facets`.

    A body is a connected piece of the mesh. One that touches none of the facets has a free
    constant, which lies in the kernel of δ. It is true if there is any.
    """

    def __init__(self, complex_: Discretisation, facets: Index) -> None:
        self._complex, self._facets = complex_, facets

    @cached_property
    def _floating(self) -> Mask:
        return ~self._complex.mesh.complex.bodies_touching(self._facets)

    def __bool__(self) -> bool:
        return bool(self._floating.any())

    def supports(self) -> list[Index]:
        """Return the nodes of each body that has a free constant, with repeats."""
        nodes, bodies = self._complex.numbering(0).cells, self._complex.mesh.complex.bodies
        return [nodes[bodies == body].ravel() for body in np.flatnonzero(self._floating)]

    def pinned_nodes(self, diagonal: Array | None = None) -> Index:
        """Choose one node in each such body; holding those at zero makes the system regular.

        Given the matrix's `diagonal`, it is the stiffest corner, which disturbs the rest least.
        """
        corners, bodies = self._complex.numbering(0).cells[:, 0], self._complex.mesh.complex.bodies
        order = np.arange(len(corners)) if diagonal is None else diagonal[corners].argsort()[::-1]
        firsts = np.unique(bodies[order], return_index=True)[1]
        return corners[order[firsts[self._floating]]]
