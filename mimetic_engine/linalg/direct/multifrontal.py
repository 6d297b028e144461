"""The multifrontal method (Duff and Reid, 1983), on threads.

It is static condensation, repeated on merged patches of elements up to the whole mesh.
"""

from collections import defaultdict
from itertools import chain
from threading import get_ident
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.direct import fronts, substitution
from mimetic_engine.linalg.direct.dissection import SymbolicFactorisation, stack_size
from mimetic_engine.linalg.elements import ElementSystem, element_entries
from mimetic_engine.linalg.threads import blas_threads, map_chunks, map_threads, thread_count
from mimetic_engine.linalg.weights import WIDTH

# Element-matrix entries made at one time: they are still in the cache when they are condensed.
BATCH_ENTRIES = 400_000
# Fewer right-hand sides than this are quicker one by one than padded to a panel.
SMALLEST_PANEL = 3
# With fewer entries than this, one right-hand side is solved before a second thread has woken.
THREADED_ENTRIES = 2_000_000


def _schedule(symbolic: SymbolicFactorisation) -> tuple[list[int], list[list[int]]]:
    """Divide the assembly tree among the threads.

    Returns the roots of the subtrees, largest first, and the nodes above them, level by level
    upwards. Each thread's share comes as a half, a quarter and two eighths, so that all finish
    together.
    """
    subtrees: list[int] = []
    levels: list[list[int]] = []
    nodes, even = [len(symbolic.low) - 1], (thread_count() - 1).bit_length()
    for depth in range(even + 3 if even else 0):
        subtrees += [node for node in nodes if symbolic.left[node] < 0]
        split = [node for node in nodes if symbolic.left[node] >= 0]
        levels.insert(0, split)
        nodes = [node - 1 for node in split]
        (nodes if depth < even else subtrees).extend(int(symbolic.left[node]) for node in split)
    return sorted(
        subtrees + nodes, key=lambda node: symbolic.low[node] - symbolic.high[node]
    ), levels


class Multifrontal:
    """The factors of `system + diag(shift)`. Calling it solves; rows left out give 0.

    Given its `row_sums`, a Laplacian is factorised in single precision. That nearly halves the time
    and the memory, and costs the solution about 1e-7 times the root of the condition number.

    Raises `numpy.linalg.LinAlgError` if a pivot has the wrong sign.
    """

    def __init__(
        self,
        system: ElementSystem,
        symbolic: SymbolicFactorisation,
        shift: Array | None,
        row_sums: Array | None = None,
    ) -> None:
        self._symbolic, self._count = symbolic, int(symbolic.pivot_starts[-1])
        self._offsets = np.concatenate([[0], np.cumsum(symbolic.entries)])
        self._factor = np.empty(
            self._offsets[-1] + WIDTH, dtype=float if row_sums is None else np.float32
        )
        self._factor[-WIDTH:] = 0  # The kernels read whole vectors, past the last column's end.
        self._sizes = symbolic.eliminated + symbolic.update_sizes
        self._largest = int(self._sizes.max())
        self._subtrees, self._levels = _schedule(symbolic)
        permuted = [np.empty(0) if v is None else self._permuted(v) for v in (shift, row_sums)]
        self._factorise(system, *permuted)

    def _first(self, node: int) -> int:
        """Return the first node of the subtree under `node`."""
        return int(node - 2 * (self._symbolic.high[node] - self._symbolic.low[node]) + 2)

    def _permuted(self, values: Array) -> Array:
        """Put `values` in elimination order. Rows left out go to one more place at the end."""
        result, position = np.empty(self._count + 1), self._symbolic.position
        map_chunks(lambda part: result.put(position[part], values[part]), len(position), 1)
        return result

    def _factorise(self, system: ElementSystem, shift: Array, row_sums: Array) -> None:
        symbolic, layout, floats = self._symbolic, system.layout(), self._factor.dtype
        leaves = np.append(np.flatnonzero(symbolic.left < 0), len(symbolic.left))
        batch = max(BATCH_ENTRIES // layout.size, 1)
        elements = fronts.Elements(system.unknowns, system.signs, layout)
        complements: dict[int, Array] = {}

        def run(first: int, last: int, entries: Array, scratch: fronts.Scratch, top: int) -> int:
            top = fronts.factor_nodes(
                symbolic, first, last, elements, entries, shift, row_sums,
                self._factor, self._offsets, scratch, top,
            )  # fmt: skip
            if top < 0:
                raise np.linalg.LinAlgError("a pivot has the wrong sign")
            return top

        stacks = [stack_size(symbolic, self._first(root), root) for root in self._subtrees]
        update_sizes = symbolic.update_sizes
        for node in chain(*self._levels):
            left, right, own = update_sizes[[symbolic.left[node], node - 1, node]] + 2
            stacks.append(int(max(left**2 + right**2, own**2)) // 2)
        # Each thread keeps its scratch: memory costs most when it is first touched.
        scratches: dict[int, fronts.Scratch] = defaultdict(
            lambda: fronts.scratch_for(self._largest, len(layout), max(stacks), self._count, floats)
        )

        def subtree(root: int) -> None:
            scratch, top = scratches[get_ident()], 0
            for low in range(symbolic.low[root], symbolic.high[root], batch):
                high = min(low + batch, symbolic.high[root])
                terms = system.terms(symbolic.elements[low:high])
                entries = element_entries(terms, floats, compiled=True)
                top = run(leaves[low], min(leaves[high] - 1, root), entries, scratch, top)
            complements[root] = scratch.stack[:top].copy()

        def merge(node: int, scratch: fronts.Scratch) -> None:
            left, right = complements.pop(symbolic.left[node]), complements.pop(node - 1)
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
        """Return the solution for `b`, which is `(unknown,)` or `(unknown, column)`."""
        if b.ndim == 1:
            return self._solve_vector(b)
        vectors, result = np.require(b.T, float, ["C", "W"]), np.empty(b.T.shape)
        panels = [slice(i, i + WIDTH) for i in range(0, len(vectors), WIDTH)]
        # Whole panels keep the threads busy at less cost than subtrees do.
        split = len(panels) < thread_count()

        def solve(own: slice) -> None:
            if len(vectors[own]) < SMALLEST_PANEL or self._factor.dtype != float:
                for vector, solution in zip(vectors[own], result[own], strict=True):
                    solution[:] = self._solve_vector(vector)
                return
            panel, position = np.empty((self._count, WIDTH)), self._symbolic.position
            substitution.pack_panel(position, vectors[own], panel)
            self._substitute(panel, substitution.forward_panel, substitution.backward_panel, split)
            substitution.unpack_panel(position, panel, result[own])

        if split:
            for own in panels:
                solve(own)
        else:
            map_threads(solve, panels)
        return result.T

    def _solve_vector(self, b: Array) -> Array:
        position, result = self._symbolic.position, np.empty(len(b))
        if len(self._factor) < THREADED_ENTRIES:
            x = np.empty(self._count + 1)
            x[position] = b
            self._substitute(x, substitution.forward, substitution.backward, split=False)
            x[-1] = 0
            return x[position]
        x = self._permuted(b)
        self._substitute(x, substitution.forward, substitution.backward, split=True)
        x[-1] = 0
        map_chunks(lambda part: x.take(position[part], out=result[part], mode="wrap"), len(b), 1)
        return result

    def _substitute(self, x: Array, forward: Any, backward: Any, split: bool) -> None:
        """Run both kernels on x, in place. With `split`, the subtrees go to threads."""
        symbolic, room = self._symbolic, (self._largest + WIDTH, *x.shape[1:])

        def sweep(kernel: Any, first: int, last: int, values: Array) -> None:
            kernel(symbolic, first, last, self._factor, self._offsets, values, np.empty(room))

        if not split:
            for kernel in (forward, backward):
                sweep(kernel, 0, len(symbolic.low) - 1, x)
            return

        def forward_subtree(root: int) -> tuple[Index, Array]:
            """Work on a copy, since subtrees add to the same update rows, and return those."""
            own = slice(*symbolic.pivot_starts[[2 * self._first(root), 2 * root + 2]])
            shared = symbolic.update_rows[slice(*symbolic.update_starts[root : root + 2])]
            values = np.empty(x.shape)
            values[own], values[shared] = x[own], 0
            sweep(forward, self._first(root), root, values)
            x[own] = values[own]
            return shared, values[shared]

        for shared, added in map_threads(forward_subtree, self._subtrees):
            x[shared] += added
        upper = list(chain(*self._levels))
        for node in upper:
            sweep(forward, node, node, x)
        for node in reversed(upper):
            sweep(backward, node, node, x)
        map_threads(lambda root: sweep(backward, self._first(root), root, x), self._subtrees)
