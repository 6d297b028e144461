"""The Betti numbers of a masked grid, and the cocycles that wind round its tunnels."""

from itertools import combinations
from math import comb

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.flows.grid.boundary import components
from mimetic_engine.flows.grid.complex import GridComplex
from mimetic_engine.flows.grid.metric import Metric
from mimetic_engine.flows.grid.stencils import Axis
from mimetic_engine.topology.homology import Homology

Cochain = list[Array]
"""For each axis, a value on each edge along it."""


def surface_betti(grid: GridComplex, metric: Metric, closed: bool) -> list[int]:
    """Return the Betti numbers of a 2D grid's cells, or of the body that they sweep out."""
    nodes, bodies = grid.adjacent([]).ravel() > 0, _bodies(grid)
    euler, count = _euler(grid), len(np.unique(bodies[nodes]))
    across = 1 - (metric.varying or 0)
    on_line = grid.adjacent([across]).ravel() > 0
    arcs = [int(nodes[line].sum() - on_line[line].sum()) for line in metric.collapsed]
    touching = [np.unique(bodies[line[nodes[line]]]) for line in metric.collapsed]
    if metric.radius is not None:
        rings = count - sum(map(len, touching))
        return [count, count - euler + rings, rings - euler + sum(arcs), 0]
    for arc, met in zip(arcs, touching, strict=True):
        if len(met):
            euler, count = euler + 1 - arc, count + 1 - len(met)
    return [count, count + closed - euler, int(closed)]


def seams(grid: GridComplex) -> list[Cochain]:
    """Return a cocycle for each periodic axis: the differences of its coordinate."""
    return [
        [grid.steps(a) * grid.edges[a].ravel() * (a == b) for a in grid.directions]
        for b in grid.directions
        if grid.axes[b].period
    ]


def solid_topology(grid: GridComplex) -> tuple[list[int], list[Cochain]]:
    """Return the Betti numbers of a 3D grid's cells, and a basis of their 1-cocycles.

    Equal layers of cells are merged first, which changes neither.
    """
    if grid.full:
        return [comb(len(seams(grid)), k) for k in range(4)], seams(grid)
    kept = []
    for a, axis in enumerate(grid.axes):
        layers = np.moveaxis(grid.cells, a, 0).reshape(grid.shape[a], -1)
        new = (layers != np.roll(layers, 1, 0)).any(axis=1)
        new[[0, -1]] = True
        new[1] |= bool(axis.period)
        kept.append(new)
    cells = grid.cells[np.ix_(*kept)]
    axes = [Axis(x.lines[k], x.period) for x, k in zip(grid.axes, kept, strict=True)]
    small = GridComplex(axes, np.ones(cells.shape, bool), 1, cells)
    if not any(axis.period for axis in axes):
        count = len(np.unique(_bodies(small)[small.adjacent([]).ravel() > 0]))
        solid = components(small, [(~cells & ~np.roll(cells, -1, a)).ravel() for a in range(3)])
        cavities = len(np.unique(solid[~cells.ravel()])) - 1
        if count + cavities == _euler(small):
            return [count, 0, cavities, 0], []
    homology = Homology(_coboundaries(small))
    present = np.flatnonzero(np.concatenate([edges.ravel() for edges in small.edges]))
    spread = np.ix_(*(np.cumsum(new) - 1 for new in kept))
    generators, cocycles = homology.generators(1).cochains, []
    for k in range(generators.shape[0]):
        values = np.zeros(3 * small.size)
        values[present] = generators[[k]].toarray()[0]
        cocycle = []
        for a, part in enumerate(values.reshape(3, *small.shape)):
            # The last of the equal layers carries the jump, so the nodes before it move together.
            last = grid.along(a, np.roll(kept[a], -1))
            cocycle.append(part[spread].ravel() * last * grid.edges[a].ravel())
        cocycles.append(cocycle)
    return list(homology.betti), cocycles


def _bodies(grid: GridComplex) -> Array:
    if grid.full:
        return np.zeros(grid.size, int)
    return components(grid, [grid.adjacent([a]).ravel() > 0 for a in grid.directions])


def _cells_of(grid: GridComplex, degree: int) -> dict[tuple[int, ...], Mask]:
    """Return the faces of the domain's cells of one dimension, by the axes that they span."""
    return {s: grid.adjacent(s).ravel() > 0 for s in combinations(grid.directions, degree)}


def _euler(grid: GridComplex) -> int:
    degrees = range(grid.dimension + 1)
    return sum((-1) ** k * int(each.sum()) for k in degrees for each in _cells_of(grid, k).values())


def _coboundaries(grid: GridComplex) -> list[sparse.csr_array]:
    """Return the incidence matrices of the domain's cells and their faces."""
    matrices = []
    for k in grid.directions:
        lower, upper = _cells_of(grid, k), _cells_of(grid, k + 1)
        blocks: list[list[sparse.csr_array | None]] = [[None] * len(lower) for _ in upper]
        for row, (spanned, present) in zip(blocks, upper.items(), strict=True):
            for i, a in enumerate(spanned):
                face = spanned[:i] + spanned[i + 1 :]
                block = (-1) ** i * grid.difference(a, present)[present][:, lower[face]]
                row[list(lower).index(face)] = block
        matrices.append(sparse.block_array(blocks, format="csr"))
    return matrices
