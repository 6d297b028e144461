"""The first coarse level of the nodal multigrid, as the same elements at half the order.

That is much cheaper to set up and to cycle through than algebraic coarsening (Rønquist and Patera,
1987). But it coarsens along every axis alike, so it needs cells and weights that are fairly even.
"""

from functools import reduce

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index
from mimetic_engine.polynomials import lobatto
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.topology.subdivision import Subdivision

ORDERS = range(2, 9)
"""At higher orders, the cells beside an element's sides are too thin."""
WORST_SPREAD, MEAN_SPREAD = 200.0, 12.0
"""The largest over the smallest weight in an element, beyond what the Lobatto grid gives."""


def is_even(complex_: Discretisation, weights: Array) -> bool:
    """Tell whether halving the order suits the graph Laplacian with these edge `weights`."""
    n, order = complex_.mesh.dimension, complex_.order
    if order not in ORDERS:
        return False
    space, nodes = complex_.space(1), lobatto(order)
    lengths, widths = np.diff(nodes), np.gradient(nodes)
    # The edges inside an element have their weights from it alone.
    ratios = []
    for axes, rows, shape in space.blocks:
        inner = [slice(None) if a in axes else slice(1, -1) for a in range(n)]
        cells = complex_.numbering(1).cells[:, rows].reshape(-1, *shape)[:, *inner]
        regular = reduce(
            np.multiply.outer, [1 / lengths if a in axes else widths[1:-1] for a in range(n)]
        )
        ratios.append((weights.take(cells) / regular).reshape(len(cells), -1))
    found = np.concatenate(ratios, axis=1)
    spread = found.max(axis=1) / found.min(axis=1)
    return bool(spread.max() <= WORST_SPREAD and spread.mean() <= MEAN_SPREAD)


def from_lower_order(complex_: Discretisation, facets: Index) -> sparse.csr_array:
    """Return the multilinear interpolation to the nodes from those at half the order.

    The columns of the nodes on `facets` are empty.
    """
    order, lower = complex_.order, Subdivision(complex_.mesh.complex, complex_.order // 2)
    hats = np.eye(order // 2 + 1)
    line = np.transpose([np.interp(lobatto(order), lobatto(order // 2), hat) for hat in hats])
    line[line < 1e-12] = 0
    local = sparse.csr_array(reduce(np.kron, [line] * complex_.mesh.dimension))
    elements, nodes = np.divmod(complex_.subdivision.places(0), local.shape[0])
    rows, cells = local[nodes], lower.numbering(0).cells
    columns = cells.ravel().take(
        np.repeat(elements * cells.shape[1], np.diff(rows.indptr)) + rows.indices
    )
    values = np.where(lower.mask(0, facets).take(columns), 0, rows.data)
    transfer = sparse.csr_array((values, columns, rows.indptr), (len(nodes), lower.counts[0]))
    transfer.eliminate_zeros()
    return transfer
