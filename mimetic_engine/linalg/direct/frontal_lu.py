"""Multifrontal LU factorisation (Duff and Reid, 1983), for indefinite and unsymmetric systems.

Rows are exchanged only among a front's own pivots. A pivot that is still tiny is enlarged, which
iterative refinement then makes up for (static pivoting; Li and Demmel, 1998).
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.direct.dissection import SymbolicFactorisation
from mimetic_engine.linalg.elements import ElementSystem, element_entries
from mimetic_engine.linalg.threads import blas_threads, chunks, thread_count

LEAST_PIVOT = 1e-9
"""After the rows and columns are scaled to a diagonal of about 1."""


class _Front(NamedTuple):
    """The factors of a front `[[P, U], [L, S]]`: P's own, L, and `P⁻¹ U`."""

    pivots: slice
    updates: Index
    lu: Array
    exchanges: Index
    lower: Array
    upper: Array


class FrontalLU:
    """The factors of `system`, scaled by `weights` on both sides. Calling it solves.

    It takes `(unknown,)` or `(unknown, column)`, and gives 0 in the rows left out. `extra` has
    dense matrices to add to the last rows and columns of some elements' own.
    """

    def __init__(
        self,
        system: ElementSystem,
        symbolic: SymbolicFactorisation,
        weights: Array,
        extra: Mapping[int, Array] | None = None,
    ) -> None:
        self._held = np.flatnonzero(symbolic.position >= 0)
        self._positions, self._weights = symbolic.position[self._held], weights[self._held]
        self._fronts: list[_Front] = []
        slots = np.empty(len(self._held), dtype=np.intp)
        leaves = _element_matrices(system, symbolic, weights, extra or {})
        stack: list[tuple[Index, Array]] = []
        starts = symbolic.pivot_starts[::2].tolist()
        for node, left in enumerate(symbolic.left):
            pivots = slice(starts[node], starts[node + 1])
            updates = symbolic.update_rows[slice(*symbolic.update_starts[node : node + 2])]
            count = pivots.stop - pivots.start
            size = count + len(updates)
            slots[pivots], slots[updates] = np.arange(count), np.arange(count, size)
            front = np.zeros(size * size)
            for rows, block in [next(leaves)] if left < 0 else [stack.pop(), stack.pop()]:
                own = slots[rows]
                np.add.at(front, (own[:, None] * size + own).ravel(), block.ravel())
            with blas_threads(thread_count() if size > 1000 else 1):
                stack.append((updates, self._eliminate(front.reshape(size, size), pivots, updates)))

    def _eliminate(self, front: Array, pivots: slice, updates: Index) -> Array:
        """Keep the factors of a front's pivots, and return its Schur complement."""
        count = pivots.stop - pivots.start
        if not count:
            return front
        lu, exchanges, _ = dgetrf(front[:count, :count])
        for i in np.flatnonzero(np.abs(lu.diagonal()) < LEAST_PIVOT):
            lu[i, i] = np.copysign(LEAST_PIVOT, lu[i, i])
        lower, upper = front[count:, :count].copy(), front[:count, count:].copy()
        if len(updates):
            upper = dgetrs(lu, exchanges, upper)[0]
        self._fronts.append(_Front(pivots, updates, lu, exchanges, lower, upper))
        return front[count:, count:] - lower @ upper

    @blas_threads()
    def __call__(self, b: Array) -> Array:
        x = np.empty((len(self._held), *b.shape[1:]))
        x[self._positions] = (b[self._held].T * self._weights).T
        for front in self._fronts:
            x[front.pivots] = own = dgetrs(front.lu, front.exchanges, x[front.pivots])[0]
            x[front.updates] -= front.lower @ own
        for front in reversed(self._fronts):
            x[front.pivots] -= front.upper @ x[front.updates]
        result = np.zeros(b.shape, order="F")
        result[self._held] = (x[self._positions].T * self._weights).T
        return result


def _element_matrices(
    system: ElementSystem,
    symbolic: SymbolicFactorisation,
    weights: Array,
    extra: Mapping[int, Array],
) -> Iterator[tuple[Index, Array]]:
    """Yield each leaf's positions in the elimination order, and its scaled matrix."""
    layout = system.layout()
    for part in chunks(len(symbolic.elements), layout.size // 8):
        elements = symbolic.elements[part]
        entries = element_entries(system.terms(elements), symmetric=system.symmetric)
        scales = weights[system.unknowns[elements]] * system.signs[elements]
        matrices = np.where(layout >= 0, entries[:, layout], 0)
        for element, matrix in zip(elements.tolist(), matrices, strict=True):
            if (added := extra.get(element)) is not None:
                matrix[-len(added) :, -len(added) :] += added
        matrices *= scales[:, None] * scales[..., None]
        for unknowns, matrix in zip(system.unknowns[elements], matrices, strict=True):
            held = unknowns >= 0
            yield symbolic.position[unknowns[held]], matrix if held.all() else matrix[held][:, held]
