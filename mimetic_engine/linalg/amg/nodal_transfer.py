"""The auxiliary space of nodal vector fields (Hiptmair and Xu, 2007).

The transfer from the nodes to a cell is `vector of the cell · Σ over its corners`.
"""

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.amg.cycles import Correction
from mimetic_engine.linalg.jit.compiler import kernel
from mimetic_engine.linalg.jit.simd import ROW, entry, pointer, set_entry, total
from mimetic_engine.linalg.threads import map_threads, thread_count


def nodal_correction(corners: Index, vectors: Array, nodes: int, correct: Correction) -> Correction:
    """Return the correction `transfer · correct · transferᵀ`; `correct` takes `(node, ROW)`.

    `corners` is `(cell, corner)`, `vectors` is `(component, cell)`, and `nodes` counts the nodes.
    """
    padded = np.zeros((len(corners), ROW))
    padded[:, : len(vectors)] = vectors.T
    cuts = np.linspace(0, len(corners), thread_count() + 1).astype(int)

    def cycle(r: Array, x: Array) -> None:
        load, nodal = map_threads(lambda _: np.full((nodes, ROW), 0.0), range(2))
        _to_nodes(corners, padded, r, load)
        correct(load, nodal)
        map_threads(
            lambda i: _to_cells(corners, padded, cuts[i], cuts[i + 1], nodal, x),
            range(thread_count()),
        )

    return cycle


@kernel
def _to_nodes(corners: Index, vectors: Array, r: Array, load: Array) -> None:
    """Add `transferᵀ r` to `load`."""
    for i in range(len(corners)):
        share, own = r[i] * entry(vectors, i), pointer(corners, i * corners.shape[1])
        for j in range(0, corners.shape[1], 2):
            set_entry(load, own[j], entry(load, own[j]) + share)
            set_entry(load, own[j + 1], entry(load, own[j + 1]) + share)


@kernel
def _to_cells(
    corners: Index, vectors: Array, first: int, last: int, nodal: Array, x: Array
) -> None:
    """Add `transfer · nodal` to x, on cells `first` to `last − 1`."""
    for i in range(first, last):
        own = pointer(corners, i * corners.shape[1])
        both = entry(nodal, own[0]) + entry(nodal, own[1])
        for j in range(2, corners.shape[1], 2):
            both += entry(nodal, own[j]) + entry(nodal, own[j + 1])
        set_entry(x, i, x[i] + total(both * entry(vectors, i)))
