"""Multifrontal LU factorisation (Duff and Reid, 1983), for indefinite and unsymmetric systems.

Rows are exchanged only among a front's own pivots. A pivot that is still tiny is enlarged, which
iterative refinement then makes up for (static pivoting; Li and Demmel, 1998).
"""

from collections.abc import Mapping

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.linalg.direct import lu_fronts
from mimetic_engine.linalg.direct.dissection import SymbolicFactorisation
from mimetic_engine.linalg.direct.fronts import Elements
from mimetic_engine.linalg.direct.multifrontal import BATCH_ENTRIES
from mimetic_engine.linalg.elements import ElementSystem, element_entries
from mimetic_engine.linalg.threads import blas_threads, thread_count

THREADED_ROWS = 1000


def _scratch_for(symbolic: SymbolicFactorisation, local: int) -> lu_fronts.Scratch:
    squares, left = symbolic.update_sizes**2, symbolic.left
    consumed = np.where(left >= 0, squares[left] + np.roll(squares, 1), 0)
    largest = int((symbolic.eliminated + symbolic.update_sizes).max())
    return lu_fronts.Scratch(
        np.empty(largest**2),
        np.empty(np.cumsum(squares - consumed).max()),
        np.empty(symbolic.pivot_starts[-1], dtype=np.int32),
        np.empty(max(largest, local), dtype=np.int32),
        np.empty(local),
    )


class FrontalLU:
    """The factors of `system`, scaled by `weights` on both sides. Calling it solves.

    It takes `(unknown,)` or `(unknown, column)`, and gives 0 in the rows left out. `extra` has
    dense matrices to add to the last rows and columns of some elements' own, which an unsymmetric
    system must have terms for.
    """

    def __init__(
        self,
        system: ElementSystem,
        symbolic: SymbolicFactorisation,
        weights: Array,
        extra: Mapping[int, Array] | None = None,
    ) -> None:
        self._symbolic, self._held = symbolic, np.flatnonzero(symbolic.position >= 0)
        self._positions, self._weights = symbolic.position[self._held], weights[self._held]
        self._most_updates = int(symbolic.update_sizes.max())
        offsets = np.append(0, np.cumsum(2 * symbolic.entries - symbolic.eliminated))
        exchanges = np.empty(len(self._held), dtype=np.int32)
        self._factors = lu_fronts.Factors(np.empty(offsets[-1]), offsets, exchanges)

        layout, sizes = system.layout(), symbolic.eliminated + symbolic.update_sizes
        by_column = Elements(system.unknowns, system.signs, layout.T.copy())
        scratch, top = _scratch_for(symbolic, len(layout)), 0
        leaves = np.append(np.flatnonzero(symbolic.left < 0), len(symbolic.left))
        batch = max(2 * BATCH_ENTRIES // layout.size, 1)
        for low in range(0, len(symbolic.elements), batch):
            elements = symbolic.elements[low : low + batch]
            with blas_threads():
                entries = element_entries(system.terms(elements), symmetric=system.symmetric)
            for row, element in zip(entries, elements.tolist(), strict=True) if extra else ():
                if extra and (added := extra.get(element)) is not None:
                    row[layout[-len(added) :, -len(added) :]] += added
            first, end = leaves[low], leaves[low + len(elements)]
            with blas_threads(thread_count() if sizes[first:end].max() > THREADED_ROWS else 1):
                top = lu_fronts.factor_nodes(
                    symbolic, first, end - 1, by_column, entries, np.ascontiguousarray(weights),
                    self._factors, scratch, top, *lu_fronts.arguments(),
                )  # fmt: skip

    @blas_threads()
    def __call__(self, b: Array) -> Array:
        columns = b.T if b.ndim == 2 else b[None]
        x, result = np.empty((len(columns), len(self._held))), np.zeros(columns.shape)
        x[:, self._positions] = columns[:, self._held] * self._weights
        work = np.empty(len(x) * self._most_updates + 1)
        lu_fronts.solve(self._symbolic, self._factors, x, work, *lu_fronts.arguments())
        result[:, self._held] = x[:, self._positions] * self._weights
        return result.T.reshape(b.shape)
