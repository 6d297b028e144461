"""The compiled loops of the multifrontal factorisation `A = L U`, and of its solve.

A front `[[P, U], [L, S]]` is stored by column. Its factors are its first block column, with P's own
L and U in the place of P, and then U. A node's row exchanges lie at its pivots' positions.
"""

from typing import Any, NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.direct.dissection import SymbolicFactorisation
from mimetic_engine.linalg.direct.fronts import Elements
from mimetic_engine.linalg.jit.compiler import gemm, gemv, getrf, kernel, subroutine, trsm, trsv
from mimetic_engine.linalg.jit.simd import pointer

LEAST_PIVOT = 1e-9
"""After the rows and columns are scaled to a diagonal of about 1."""

# The places of LAPACK's arguments among the `words` and the `numbers`.
_L, _U, _N, _R, _ONE, _COUNT, _REST, _SIZE, _COLUMNS, _STRIDE, _INFO = range(11)


class Factors(NamedTuple):
    """The fronts' factors, which start at `offsets`, and their row exchanges."""

    values: Array
    offsets: Index
    exchanges: Index


class Scratch(NamedTuple):
    """The work arrays: a front, the stack of update matrices, and three lists of rows."""

    front: Array
    stack: Array
    front_rows: Index
    rows: Index
    scales: Array


def arguments() -> tuple[Index, Array]:
    """Return the words and the numbers that LAPACK's arguments point at."""
    words = np.zeros(_INFO + 1, dtype=np.int32)
    words[: _ONE + 1] = *b"LUNR", 1
    return words, np.array([1.0, -1.0])


@subroutine
def _sizes(symbolic: SymbolicFactorisation, node: int, words: Index) -> tuple[int, int, int]:
    """Return a front's first position, and its numbers of pivots and of update rows."""
    start = symbolic.pivot_starts[2 * node]
    count = symbolic.pivot_starts[2 * node + 2] - start
    rest = symbolic.update_starts[node + 1] - symbolic.update_starts[node]
    words[_COUNT], words[_REST], words[_SIZE] = count, rest, count + rest
    return start, count, rest


@subroutine
def _exchange(exchanges: Any, count: int, column: Any) -> None:
    for i in range(count):
        other = exchanges[i] - 1
        column[i], column[other] = column[other], column[i]


@subroutine
def _eliminate(
    front: Any, count: int, rest: int, exchanges: Any, words: Index, numbers: Array
) -> None:
    """Factorise P, solve for L and U, and leave the Schur complement in the place of S."""
    size, one, minus = count + rest, pointer(numbers, 0), pointer(numbers, 1)
    low, up, plain, right = (
        pointer(words, _L),
        pointer(words, _U),
        pointer(words, _N),
        pointer(words, _R),
    )
    c, r, ld = pointer(words, _COUNT), pointer(words, _REST), pointer(words, _SIZE)
    getrf(c, c, front, ld, exchanges, pointer(words, _INFO))
    for i in range(0, count * size, size + 1):
        if abs(front[i]) < LEAST_PIVOT:
            front[i] = LEAST_PIVOT if front[i] >= 0 else -LEAST_PIVOT
    if rest:
        lower, upper = pointer(front, count), pointer(front, count * size)
        for j in range(rest):
            _exchange(exchanges, count, pointer(upper, j * size))
        trsm(low, low, plain, up, c, r, one, front, ld, upper, ld)
        trsm(right, up, plain, plain, r, c, one, front, ld, lower, ld)
        gemm(plain, plain, r, r, c, minus, lower, ld, upper, ld, one, pointer(upper, count), ld)


@kernel
def factor_nodes(
    symbolic: SymbolicFactorisation,
    first: int,
    last: int,
    leaves: Elements,
    entries: Array,
    weights: Array,
    factors: Factors,
    scratch: Scratch,
    top: int,
    words: Index,
    numbers: Array,
) -> int:
    """Factorise nodes `first` to `last`, and return the new top of the stack.

    `entries`, `(leaf, entry)`, are their leaves' element matrices, which `weights` scale.
    """
    front, front_rows, leaf = pointer(scratch.front, 0), pointer(scratch.front_rows, 0), 0
    rows, scales, local = pointer(scratch.rows, 0), pointer(scratch.scales, 0), len(leaves.layout)
    for node in range(first, last + 1):
        start, count, rest = _sizes(symbolic, node, words)
        size, shared = count + rest, pointer(symbolic.update_rows, symbolic.update_starts[node])
        for i in range(size * size):
            front[i] = 0.0
        for i in range(size):
            front_rows[start + i if i < count else shared[i - count]] = i
        if symbolic.left[node] < 0:
            element, own = (
                symbolic.elements[symbolic.low[node]],
                pointer(entries, leaf * entries.shape[1]),
            )
            leaf += 1
            for i in range(local):
                unknown = leaves.unknowns[element, i]
                rows[i] = front_rows[symbolic.position[unknown]] if unknown >= 0 else -1
                scales[i] = weights[max(unknown, 0)] * leaves.signs[element, i]
            for j in range(local):
                if rows[j] >= 0:
                    column, places = (
                        pointer(front, rows[j] * size),
                        pointer(leaves.layout, j * local),
                    )
                    for i in range(local):
                        if rows[i] >= 0 and places[i] >= 0:
                            column[rows[i]] += own[places[i]] * scales[i] * scales[j]
        else:
            for child in (node - 1, symbolic.left[node]):
                width = symbolic.update_starts[child + 1] - symbolic.update_starts[child]
                for i in range(width):
                    rows[i] = front_rows[symbolic.update_rows[symbolic.update_starts[child] + i]]
                top -= width * width
                for j in range(width):
                    column, added = (
                        pointer(front, rows[j] * size),
                        pointer(scratch.stack, top + j * width),
                    )
                    for i in range(width):
                        column[rows[i]] += added[i]
        if count:
            _eliminate(front, count, rest, pointer(factors.exchanges, start), words, numbers)
        kept = pointer(factors.values, factors.offsets[node])
        for i in range(count * size):
            kept[i] = front[i]
        for j in range(rest):
            column, upper = pointer(front, (count + j) * size), pointer(kept, count * (size + j))
            update = pointer(scratch.stack, top + j * rest)
            for i in range(count):
                upper[i] = column[i]
            for i in range(rest):
                update[i] = column[count + i]
        top += rest * rest
    return top


@kernel
def solve(
    symbolic: SymbolicFactorisation,
    factors: Factors,
    x: Array,
    work: Array,
    words: Index,
    numbers: Array,
) -> None:
    """Overwrite x, `(column, position)`, with the solution. `work` is `(column, update row)`."""
    one, minus, nodes = pointer(numbers, 0), pointer(numbers, 1), len(symbolic.left)
    low, up, plain, step = (
        pointer(words, _L),
        pointer(words, _U),
        pointer(words, _N),
        pointer(words, _ONE),
    )
    c, r, ld = pointer(words, _COUNT), pointer(words, _REST), pointer(words, _SIZE)
    many, stride, own = pointer(words, _COLUMNS), pointer(words, _STRIDE), pointer(work, 0)
    words[_COLUMNS], words[_STRIDE] = x.shape
    for turn in range(2 * nodes):
        forward = turn < nodes
        node = turn if forward else 2 * nodes - 1 - turn
        start, count, rest = _sizes(symbolic, node, words)
        if not count:
            continue
        kept, pivots = pointer(factors.values, factors.offsets[node]), pointer(x, start)
        lower, upper = pointer(kept, count), pointer(kept, count * (count + rest))
        shared = pointer(symbolic.update_rows, symbolic.update_starts[node])
        for j in range(len(x)):
            for i in range(rest):
                own[j * rest + i] = x[j, shared[i]]
            if forward:
                _exchange(pointer(factors.exchanges, start), count, pointer(pivots, j * x.shape[1]))
        if forward and len(x) == 1:
            trsv(low, plain, up, c, kept, ld, pivots, step)
            gemv(plain, r, c, minus, lower, ld, pivots, step, one, own, step)
        elif forward:
            trsm(low, low, plain, up, c, many, one, kept, ld, pivots, stride)
            if rest:
                gemm(plain, plain, r, many, c, minus, lower, ld, pivots, stride, one, own, r)
        elif len(x) == 1:
            gemv(plain, c, r, minus, upper, c, own, step, one, pivots, step)
            trsv(up, plain, plain, c, kept, ld, pivots, step)
        else:
            if rest:
                gemm(plain, plain, c, many, r, minus, upper, c, own, r, one, pivots, stride)
            trsm(low, up, plain, plain, c, many, one, kept, ld, pivots, stride)
        for j in range(len(x) if forward else 0):
            for i in range(rest):
                x[j, shared[i]] = own[j * rest + i]
