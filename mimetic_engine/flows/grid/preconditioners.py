"""Solvers of compact Laplacians on a grid, which precondition the high-order one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.flows.grid.complex import GridComplex
from mimetic_engine.flows.grid.metric import Metric
from mimetic_engine.flows.grid.separable import BLEND, End, Line, SeparableSolver
from mimetic_engine.linalg.krylov import Operator

# Up to this many unknowns, in 2D and in 3D, a factorisation is cheaper than multigrid.
FACTORISED = {2: 300_000, 3: 8_000}
# A longer axis is not diagonalised by a dense matrix.
_LONGEST_DENSE = 3000


@dataclass(frozen=True)
class Constraints:
    """What a potential must satisfy.

    Attributes:
        fixed: The nodes at which it is zero.
        tied: The nodes that share their value with all others of the same label.
        labels: Those labels, which are less than the number of nodes.
        bodies: Each node's connected part of the domain.
    """

    fixed: Mask
    tied: Mask
    labels: Index
    bodies: Index

    def unknowns(self, inside: Mask) -> sparse.csr_array:
        """Return the matrix from the unknowns to the nodes. A floating body has one held at 0."""
        size = len(inside)
        group = np.where(self.tied, size + self.labels, np.arange(size))
        nodes = np.flatnonzero(inside)
        bodies, first = np.unique(self.bodies[nodes], return_index=True)
        floating = ~np.isin(bodies, self.bodies[self.fixed])
        free = np.zeros(2 * size, bool)
        free[group[nodes]] = True
        free[group[self.fixed]] = free[group[nodes[first[floating]]]] = False
        nodes = nodes[free[group[nodes]]]
        entries = (np.ones(len(nodes)), (nodes, (np.cumsum(free) - 1)[group[nodes]]))
        return sparse.csr_array(entries, (size, int(free.sum())))


def sparse_solver(matrix: sparse.csr_array, unknowns: sparse.csr_array, direct: bool) -> Operator:
    """Return the solve of a constrained Laplacian by its factors, or else a multigrid cycle."""
    restriction = unknowns.T.tocsr()
    reduced = restriction @ matrix @ unknowns
    if not reduced.shape[0]:
        return np.zeros_like
    if direct:
        options = {"SymmetricMode": True}
        factors = splu(reduced.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
        solve = factors.solve
    else:
        from mimetic_engine.linalg.amg.cycles import algebraic_multigrid

        reduced.sort_indices()
        solve = algebraic_multigrid(reduced)
    return lambda residual: unknowns @ solve(restriction @ residual)


def compact_solver(
    grid: GridComplex, metric: Metric, coefficients: Sequence[Array], constraints: Constraints
) -> Operator:
    """Return an approximate inverse of the Laplacian with these coefficients on the edges.

    A whole rectilinear grid is separable. Otherwise the nine-point matrix is factorised, or on a
    large grid multigrid is applied to the five- or seven-point one.
    """
    if grid.full and metric.rectilinear:
        solver = _separable(grid, metric.varying, coefficients, constraints)
        if solver is not None:
            return solver
    unknowns = constraints.unknowns(grid.inside.ravel())
    direct = unknowns.shape[1] <= FACTORISED[grid.dimension]
    matrix = sparse.csr_array((grid.size, grid.size))
    for a, coefficient in enumerate(coefficients):
        mass = sparse.diags_array(grid.dual_size([a]) + grid.strips(a), format="csr")
        for b in grid.directions:
            if direct and b != a:
                faces = grid.dual_size([a, b]) * grid.steps(b)
                across = grid.difference(b, faces > 0)
                mass = (
                    mass
                    - across.T @ sparse.diags_array(BLEND / (grid.dimension - 1) * faces) @ across
                )
        slopes = sparse.diags_array(np.sqrt(coefficient / grid.steps(a))) @ grid.incidence(a)
        matrix = matrix + slopes.T @ mass @ slopes
    return sparse_solver(matrix, unknowns, direct)


def _separable(
    grid: GridComplex, varying: int | None, coefficients: Sequence[Array], constraints: Constraints
) -> SeparableSolver | None:
    """Return the fast solver, unless the grid's sides or its lengths rule it out."""
    fixed, tied = (each.reshape(grid.shape) for each in (constraints.fixed, constraints.tied))

    def end(a: int, side: int) -> End:
        if grid.axes[a].period:
            return "free"
        if fixed.take(side, a).all():
            return "fixed"
        return "tied" if (fixed | tied).take(side, a).all() else "free"

    ends = [(end(a, 0), end(a, -1)) for a in grid.directions]
    bounded = [a for a in grid.directions if not grid.axes[a].period]
    direct = (
        varying if varying is not None else max(bounded, key=grid.shape.__getitem__, default=None)
    )
    lines = []
    for a, axis in enumerate(grid.axes):
        if a == direct or varying is None:
            profile = tuple(slice(None) if b == a else 0 for b in grid.directions)
            along, across = (
                coefficients[b].reshape(grid.shape)[profile] if varying is not None else 1.0
                for b in (a, a - 1)
            )
            lines.append(Line.of(axis, ends[a], along, across))
        else:
            lines.append(Line.of(axis, ends[a]))
        even = axis.period and np.ptp(axis.steps) < 1e-4 * axis.steps[0]
        if a != direct and ("tied" in ends[a] or (len(axis.lines) > _LONGEST_DENSE and not even)):
            return None
    if direct is not None and grid.axes[direct].period:
        return None
    return SeparableSolver(lines, direct)
