"""Static condensation, repeated on merged patches up to the whole mesh."""

from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.linalg import fronts
from mimetic_engine.linalg.dissection import Plan, stack_size
from mimetic_engine.linalg.elements import ElementSystem, element_entries
from mimetic_engine.linalg.threads import blas_threads, map_threads, thread_count
from mimetic_engine.linalg.weights import WIDTH

# Element-matrix entries made at one time: they are still in the cache when they are condensed.
BATCH_ENTRIES = 400_000


class Multifrontal:
    """The factors of `system + diag(shift)`. Calling it solves; rows left out give 0.

    `compact` rounds the finished factors to single precision. That halves their memory, and costs
    the solution only about 1e-7 times the square root of the condition number.

    Raises `numpy.linalg.LinAlgError` if a pivot has the wrong sign.
    """

    def __init__(
        self, system: ElementSystem, plan: Plan, shift: Array, *, compact: bool = False
    ) -> None:
        self._plan, self._count = plan, int(plan.turns[-1])
        self._offsets = np.concatenate([[0], np.cumsum(plan.entries)])
        # The kernels read whole vectors, past the last column's end.
        self._factor = np.empty(self._offsets[-1] + WIDTH, dtype=np.float32 if compact else float)
        self._sizes = plan.eliminated + plan.border_sizes
        self._largest = int(self._sizes.max())
        # Threads take whole subtrees; the few nodes above them go level by level.
        self._levels: list[list[int]] = []
        self._subtrees = [len(plan.low) - 1]
        while len(self._subtrees) < thread_count() * min(thread_count(), 2):
            split = [node for node in self._subtrees if plan.left[node] >= 0]
            if not split:
                break
            self._levels.insert(0, split)
            self._subtrees = [node for node in self._subtrees if node not in split]
            self._subtrees += [child for node in split for child in (plan.left[node], node - 1)]
        self._subtrees.sort(key=lambda node: plan.low[node] - plan.high[node])
        self._factorise(system, self._permuted(shift) if shift.any() else np.empty(0))

    def _first(self, node: int) -> int:
        return int(node - 2 * (self._plan.high[node] - self._plan.low[node]) + 2)

    def _permuted(self, values: Array) -> Array:
        """By turn. The rows left out, whose turn is −1, go to one more place at the end."""
        result = np.empty(self._count + 1)
        result[self._plan.rank] = values
        return result

    def _factorise(self, system: ElementSystem, shift: Array) -> None:
        plan, layout = self._plan, system.layout()
        leaves = np.append(np.flatnonzero(plan.left < 0), len(plan.left))
        batch = max(BATCH_ENTRIES // layout.size, 1)
        elements = fronts.Leaves(system.unknowns, system.signs, layout)
        complements: dict[int, Array] = {}

        def run(first: int, last: int, entries: Array, scratch: fronts.Scratch, top: int) -> int:
            top = fronts.factor_nodes(
                plan, first, last, elements, entries, shift,
                self._factor, self._offsets, scratch, top,
            )  # fmt: skip
            if top < 0:
                raise np.linalg.LinAlgError("a pivot has the wrong sign")
            return top

        def scratch_for(first: int, last: int, stack: int) -> fronts.Scratch:
            largest = int(self._sizes[first : last + 1].max())
            return fronts.scratch_for(largest, len(layout), stack, self._count)

        def subtree(root: int) -> None:
            first, top = self._first(root), 0
            scratch = scratch_for(first, root, stack_size(plan, first, root))
            for low in range(plan.low[root], plan.high[root], batch):
                high = min(low + batch, plan.high[root])
                entries = element_entries(system.terms(plan.elements[low:high]))
                top = run(leaves[low], min(leaves[high] - 1, root), entries, scratch, top)
            complements[root] = scratch.stack[:top].copy()

        def merge(node: int) -> None:
            left, right = complements.pop(plan.left[node]), complements.pop(node - 1)
            top, border = len(left) + len(right), int(plan.border_sizes[node])
            scratch = scratch_for(node, node, max(top, border * (border + 1) // 2))
            np.concatenate([left, right], out=scratch.stack[:top])
            del left, right
            complements[node] = scratch.stack[: run(node, node, np.empty((0, 0)), scratch, top)]

        map_threads(subtree, self._subtrees)
        for level in self._levels:
            if len(level) > 1:
                map_threads(merge, level)
            else:
                with blas_threads(thread_count() if self._sizes[level[0]] > 1000 else 1):
                    merge(level[0])

    def __call__(self, b: Array) -> Array:
        plan, x, largest = self._plan, self._permuted(b), self._largest + WIDTH
        upper = [node for level in self._levels for node in level]
        shared = np.concatenate(
            [np.zeros(0, dtype=int), *(np.arange(*plan.turns[[2 * i, 2 * i + 2]]) for i in upper)]
        )

        def sweep(kernel: Any, first: int, last: int, values: Array) -> None:
            kernel(plan, first, last, self._factor, self._offsets, values, np.empty(largest))

        def forward(root: int) -> Array:
            """On a copy, since subtrees add to the same shared unknowns."""
            own = slice(plan.turns[2 * self._first(root)], plan.turns[2 * root + 2])
            values = np.empty(len(x))
            values[own], values[shared] = x[own], 0
            sweep(fronts.forward, self._first(root), root, values)
            x[own] = values[own]
            return values[shared]

        x[shared] += sum(map_threads(forward, self._subtrees))
        for node in upper:
            sweep(fronts.forward, node, node, x)
        for node in reversed(upper):
            sweep(fronts.backward, node, node, x)
        map_threads(lambda root: sweep(fronts.backward, self._first(root), root, x), self._subtrees)
        x[-1] = 0
        return x.take(plan.rank)
