"""Static condensation, repeated on merged patches up to the whole mesh."""

from collections import defaultdict
from itertools import chain
from threading import get_ident
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.direct import fronts
from mimetic_engine.linalg.direct.dissection import Plan, stack_size
from mimetic_engine.linalg.elements import ElementSystem, element_entries
from mimetic_engine.linalg.threads import blas_threads, map_chunks, map_threads, thread_count
from mimetic_engine.linalg.weights import WIDTH

# Element-matrix entries made at one time: they are still in the cache when they are condensed.
BATCH_ENTRIES = 400_000


def _share_out(plan: Plan) -> tuple[list[int], list[list[int]]]:
    """Subtrees for the threads, largest first; and the nodes above them, level by level upwards.

    Each thread's share comes as a half, a quarter and two eighths, so that all finish together.
    """
    subtrees: list[int] = []
    levels: list[list[int]] = []
    nodes, even = [len(plan.low) - 1], (thread_count() - 1).bit_length()
    for depth in range(even + 3 if even else 0):
        subtrees += [node for node in nodes if plan.left[node] < 0]
        split = [node for node in nodes if plan.left[node] >= 0]
        levels.insert(0, split)
        nodes = [node - 1 for node in split]
        (nodes if depth < even else subtrees).extend(int(plan.left[node]) for node in split)
    return sorted(subtrees + nodes, key=lambda node: plan.low[node] - plan.high[node]), levels


class Multifrontal:
    """The factors of `system + diag(shift)`. Calling it solves; rows left out give 0.

    Given its `row_sums`, a Laplacian is factorised in single precision. That nearly halves the time
    and the memory, and costs the solution about 1e-7 times the root of the condition number.

    Raises `numpy.linalg.LinAlgError` if a pivot has the wrong sign.
    """

    def __init__(
        self, system: ElementSystem, plan: Plan, shift: Array | None, row_sums: Array | None = None
    ) -> None:
        self._plan, self._count = plan, int(plan.turns[-1])
        self._offsets = np.concatenate([[0], np.cumsum(plan.entries)])
        self._factor = np.empty(
            self._offsets[-1] + WIDTH, dtype=float if row_sums is None else np.float32
        )
        self._factor[-WIDTH:] = 0  # The kernels read whole vectors, past the last column's end.
        self._sizes = plan.eliminated + plan.border_sizes
        self._largest = int(self._sizes.max())
        self._subtrees, self._levels = _share_out(plan)
        by_turn = [np.empty(0) if v is None else self._permuted(v) for v in (shift, row_sums)]
        self._factorise(system, *by_turn)

    def _first(self, node: int) -> int:
        return int(node - 2 * (self._plan.high[node] - self._plan.low[node]) + 2)

    def _permuted(self, values: Array) -> Array:
        """By turn. The rows left out, whose turn is −1, go to one more place at the end."""
        result, rank = np.empty(self._count + 1), self._plan.rank
        map_chunks(lambda part: result.put(rank[part], values[part]), len(rank), 1)
        return result

    def _factorise(self, system: ElementSystem, shift: Array, row_sums: Array) -> None:
        plan, layout, floats = self._plan, system.layout(), self._factor.dtype
        leaves = np.append(np.flatnonzero(plan.left < 0), len(plan.left))
        batch = max(BATCH_ENTRIES // layout.size, 1)
        elements = fronts.Leaves(system.unknowns, system.signs, layout)
        complements: dict[int, Array] = {}

        def run(first: int, last: int, entries: Array, scratch: fronts.Scratch, top: int) -> int:
            top = fronts.factor_nodes(
                plan, first, last, elements, entries, shift, row_sums,
                self._factor, self._offsets, scratch, top,
            )  # fmt: skip
            if top < 0:
                raise np.linalg.LinAlgError("a pivot has the wrong sign")
            return top

        stacks = [stack_size(plan, self._first(root), root) for root in self._subtrees]
        borders = plan.border_sizes
        for node in chain(*self._levels):
            left, right, own = borders[[plan.left[node], node - 1, node]] + 2
            stacks.append(int(max(left**2 + right**2, own**2)) // 2)
        # Each thread keeps its scratch: memory costs most when it is first touched.
        scratches: dict[int, fronts.Scratch] = defaultdict(
            lambda: fronts.scratch_for(self._largest, len(layout), max(stacks), self._count, floats)
        )

        def subtree(root: int) -> None:
            scratch, top = scratches[get_ident()], 0
            for low in range(plan.low[root], plan.high[root], batch):
                high = min(low + batch, plan.high[root])
                terms = system.terms(plan.elements[low:high])
                entries = element_entries(terms, floats, compiled=True)
                top = run(leaves[low], min(leaves[high] - 1, root), entries, scratch, top)
            complements[root] = scratch.stack[:top].copy()

        def merge(node: int, scratch: fronts.Scratch) -> None:
            left, right = complements.pop(plan.left[node]), complements.pop(node - 1)
            top = len(left) + len(right)
            np.concatenate([left, right], out=scratch.stack[:top])
            del left, right
            top = run(node, node, np.empty((0, 0), floats), scratch, top)
            complements[node] = scratch.stack[:top].copy()

        map_threads(subtree, self._subtrees)
        for level in self._levels:
            if len(level) == 1:
                scratch = scratches[next(iter(scratches))]
                with blas_threads(thread_count() if self._sizes[level[0]] > 2000 else 1):
                    merge(level[0], scratch)
            else:
                map_threads(lambda node: merge(node, scratches[get_ident()]), level)

    def __call__(self, b: Array) -> Array:
        plan, x, largest = self._plan, self._permuted(b), self._largest + WIDTH
        upper = [node for level in self._levels for node in level]

        def sweep(kernel: Any, first: int, last: int, values: Array) -> None:
            kernel(plan, first, last, self._factor, self._offsets, values, np.empty(largest))

        def border(node: int) -> Index:
            return plan.border[plan.border_starts[node] : plan.border_starts[node + 1]]

        def forward(root: int) -> Array:
            """On a copy, since subtrees add to the same shared unknowns."""
            own = slice(plan.turns[2 * self._first(root)], plan.turns[2 * root + 2])
            values, shared = np.empty(len(x)), border(root)
            values[own], values[shared] = x[own], 0
            sweep(fronts.forward, self._first(root), root, values)
            x[own] = values[own]
            return values[shared]

        for root, added in zip(self._subtrees, map_threads(forward, self._subtrees), strict=True):
            x[border(root)] += added
        for node in upper:
            sweep(fronts.forward, node, node, x)
        for node in reversed(upper):
            sweep(fronts.backward, node, node, x)
        map_threads(lambda root: sweep(fronts.backward, self._first(root), root, x), self._subtrees)
        x[-1], result = 0, np.empty(len(b))
        map_chunks(lambda part: x.take(plan.rank[part], out=result[part], mode="wrap"), len(b), 1)
        return result
