"""The unknowns of a flow with no pressure: `u = lift + dψ + Σ aᵢ gᵢ`, and the vorticity.

The lift has no divergence and meets the walls' normal velocities. The gᵢ generate the flows that
no potential gives: round holes, between obstacles, and along periodic directions. So every state
has exactly no divergence. A *state* is the vector `[ω, ψ, a]`.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import qr

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.linalg.forest import Forest
from mimetic_engine.solvers.constants import FreeConstants
from mimetic_engine.spaces.discretisation import Discretisation


class Unknowns:
    """The layout of a state, for flows that cross no `walls` and whose ω is given on `slip`.

    Attributes:
        count: The number of cells that ω has, and ψ too.
        size: The length of a state.
        slip: The entries of ω that are given.
        fixed: Whether each entry of `[ω, ψ]` is left out of the factorised system.
    """

    def __init__(self, complex_: DeRhamComplex, walls: Index, slip: Index) -> None:
        k, cells = complex_.mesh.dimension - 2, complex_.subdivision
        self.count = complex_.cells[k]
        held = _gauged(complex_, walls)
        self.fixed = np.concatenate([cells.mask(k, slip), held])
        self.slip = np.flatnonzero(self.fixed[: self.count])
        generators = _generators(complex_, walls)
        self.size = 2 * self.count + generators.shape[0]
        self._curl = complex_.incidence(k)
        free = self._curl @ sparse.diags_array(1.0 * ~held)
        self._flows = sparse.hstack([free, generators.T], format="csr", dtype=float)
        self._flows.eliminate_zeros()
        self._tests = self._flows.T.tocsr()

    def vorticity(self, state: Array) -> Array:
        """Return a state's ω."""
        return state[: self.count]

    def velocity(self, state: Array) -> Array:
        """Return a state's velocity, less the lift."""
        return self._flows @ state[self.count : self.size]

    def tested(self, load: Array) -> Array:
        """Return the values of a load on the flows that ψ and a stand for."""
        return self._tests @ load


def _generators(complex_: DeRhamComplex, walls: Index) -> sparse.csr_array:
    """Return flows with no divergence that span those without a potential, one a row.

    In 2D each crosses one of the edges that a tree and a cotree leave over (Eppstein, 2003).
    """
    if complex_.mesh.dimension == 3:
        return complex_.generators(2, walls).cochains
    rows, none = [sparse.csr_array((0, complex_.cells[1]))], np.zeros(0, dtype=int)
    if complex_.betti_number(1, walls):
        coarse = Discretisation(complex_.mesh, 1)
        topology, divergence = complex_.mesh.complex, coarse.incidence(1)
        left = ~coarse.subdivision.mask(1, walls)
        ends = coarse.incidence(0).T.tocsr()[np.flatnonzero(~_anchors(coarse, walls))]
        left[Forest(ends, left, none).links] = False
        closed = ~topology.bodies_touching(np.setdiff1d(topology.boundary_facets, walls))
        cotree = Forest(divergence, left, np.unique(topology.bodies, return_index=True)[1][closed])
        left[cotree.links] = False
        for edge in np.flatnonzero(left):
            unit = 1.0 * (np.arange(len(left)) == edge)
            flow = complex_.subdivision.spread(1, unit - cotree.flow(divergence @ unit))
            rows.append(sparse.csr_array(flow[None]))
    return sparse.vstack(rows, format="csr")


def _anchors(complex_: Discretisation, walls: Index) -> Mask:
    """Return the nodes on the walls, and one in each body that has no wall."""
    nodes = complex_.subdivision.mask(0, walls)
    nodes[FreeConstants(complex_, walls).pinned_nodes()] = True
    return nodes


def _gauged(complex_: DeRhamComplex, walls: Index) -> Mask:
    """Choose the cells on which ψ is zero, so that each flow has just one ψ.

    Besides the walls, they are in 2D a node of each body without walls. In 3D they are the edges of
    a spanning forest, and one more for each loop (the tree–cotree gauge).
    """
    cells, nodes = complex_.subdivision, _anchors(complex_, walls)
    if complex_.mesh.dimension == 2:
        return nodes
    edges, ends = cells.mask(1, walls), complex_.incidence(0).T.tocsr()[np.flatnonzero(~nodes)]
    forest = Forest(ends, ~edges, np.zeros(0, dtype=int))
    edges[forest.links] = True
    loops = complex_.generators(1, walls).cochains.toarray()
    if len(loops):
        loops = np.array([row - ends.T @ forest.potential(row) for row in loops])
        triangle, order = qr(loops, mode="r", pivoting=True)
        edges[order[: np.count_nonzero(np.abs(triangle.diagonal()) > 1e-8)]] = True
    return edges
