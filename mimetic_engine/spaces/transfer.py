"""Carry cochains and loads between two orders on one mesh. The lower order's forms are nested."""

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.linalg.tensors import contract
from mimetic_engine.polynomials import lobatto, nodal
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.grids import stacked_cells
from mimetic_engine.spaces.space import Bases


def _bases(coarse: Discretisation, fine: Discretisation) -> Bases:
    """Return the coarse nodal functions at the fine nodes, and the edge functions' integrals."""
    values = nodal(lobatto(coarse.order), lobatto(fine.order))
    return [(values, -np.diff(values.cumsum(axis=1)[:, :-1], axis=0))] * fine.mesh.dimension


def prolonged(coarse: Discretisation, fine: Discretisation, k: int, cochain: Array) -> Array:
    """Return the fine cochain of the form that has a coarse one."""
    space = coarse.space(k)
    blocks = space.interpolate(space.gather(cochain, slice(None)), _bases(coarse, fine))
    return fine.space(k).average(stacked_cells(blocks))


def restricted(fine: Discretisation, coarse: Discretisation, k: int, load: Array) -> Array:
    """Return a load on the fine forms as one on the coarse forms: the transpose of `prolonged`."""
    source, target = fine.space(k), coarse.space(k)
    blocks = source.split(source.gather(load / source.multiplicity(), slice(None)))
    bases = _bases(coarse, fine)
    local = [
        contract(block, [pair[a in axes].T for a, pair in enumerate(bases)])
        for (axes, _, _), block in zip(source.blocks, blocks, strict=True)
    ]
    total = np.zeros(target.size)
    target.scatter(stacked_cells(local), slice(None), total)
    return total
