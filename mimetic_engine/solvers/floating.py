"""Parts of the boundary on which a 0-form is one unknown constant, as on an insulated conductor."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index
from mimetic_engine.spaces.discretisation import Discretisation, joined_facets
from mimetic_engine.topology.complex import classes


class FloatingNodes:
    """Merges the nodes of each group of facets into one unknown, which its first node holds.

    Groups that touch become one, and a group that touches the `fixed` facets is fixed with them.

    Attributes:
        fixed: The facets on which the 0-form is zero.
        groups: The facets of each group that floats.
        followers: The nodes that are no unknowns of their own.
        leaders: For each of those, the node whose value it takes.
    """

    def __init__(self, complex_: Discretisation, groups: Sequence[Index], fixed: Index) -> None:
        self._count = count = complex_.cells[0]
        nodes = [complex_.subdivision.on_facets(0, own).cells.ravel() for own in (fixed, *groups)]
        owners = np.repeat(np.arange(len(nodes)), [len(own) for own in nodes])
        members, places = np.unique(np.concatenate(nodes), return_inverse=True)
        labels = classes(len(nodes) + len(members), owners, len(nodes) + places)
        grounded = labels[1 : len(nodes)] == labels[0]
        self.fixed = joined_facets([fixed, *(groups[i] for i in np.flatnonzero(grounded).tolist())])
        self.groups = [groups[i] for i in np.flatnonzero(~grounded).tolist()]
        first, own = np.full(len(labels), count), labels[len(nodes) :]
        np.minimum.at(first, own, members)
        follows = (own != labels[0]) & (first[own] != members)
        self.followers, self.leaders = members[follows], first[own[follows]]

    def unknowns(self) -> Index:
        """Return, for each node, the node that holds its unknown."""
        return self.spread(np.arange(self._count, dtype=np.int32))

    def spread(self, values: Array) -> Array:
        """Return `values`, `(node, …)`, with each group's unknown copied to all its nodes."""
        values = values.copy(order="F")
        values[self.followers] = values[self.leaders]
        return values

    def gather(self, load: Array) -> None:
        """Move each group's load to its unknown, in place. This is the transpose of `spread`."""
        np.add.at(load, self.leaders, load[self.followers])
        load[self.followers] = 0

    def merged(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """Return the matrix of the unknowns, given that of the nodes."""
        nodes = np.arange(self._count, dtype=np.int32)
        spread = sparse.csr_array((np.ones(len(nodes)), (nodes, self.unknowns())), matrix.shape)
        return (spread.T @ matrix @ spread).tocsr().sorted_indices()
