"""The compiled product `Bᵀ W B` by sum factorisation (Orszag, 1980), `WIDTH` elements at once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.jit.compiler import kernel, subroutine
from mimetic_engine.linalg.jit.simd import load, pointer, store
from mimetic_engine.linalg.jit.small_products import along_axis
from mimetic_engine.linalg.threads import map_threads, thread_count
from mimetic_engine.linalg.weights import WIDTH

# Each thread sums into a vector of its own, and with more of them the memory is the limit anyway.
MOST_THREADS = 8


class Reference(NamedTuple):
    """The reference element: the tables that all elements share."""

    bases: Array
    """`(2, 2, entries)`: the nodal and the edge basis at the points; then their transposes."""
    edges: Index
    """`(component, axis)`: 1 where a component has the edge basis, which has one function fewer."""
    functions: int
    """Nodal ones along an axis."""
    points: int
    """Along an axis; no fewer than `functions`."""
    pairs: Index
    """`(component, component)`: where a point keeps that entry of W."""
    faces: Index
    """`(cell, face)`: the cells of one degree lower whose signed sum each cell takes first. With
    no columns, the input is used as it is."""
    orientations: Array


def reference_for(
    bases: tuple[Array, Array],
    edges: Sequence[Sequence[bool]],
    pairs: Index,
    faces: tuple[Index, Index] | None,
) -> Reference:
    """Pack the tables of a `Reference`.

    `bases` are the nodal and the edge basis, each `(point, function)`. `faces` holds the cells and
    signs of a coboundary to apply first, or is None.
    """
    points, functions = bases[0].shape
    flat = np.zeros((2, 2, points * functions))
    for i, basis in enumerate(bases):
        flat[:, i, : basis.size] = basis.ravel(), basis.T.ravel()
    cells, signs = faces or (np.zeros((0, 0), dtype=np.intp), np.zeros(0))
    table = np.array(edges, dtype=np.intp)
    return Reference(flat, table, functions, points, pairs, cells, signs.astype(float))


def product(reference: Reference, weights: Array, cells: Index, signs: Index, x: Array) -> Array:
    """Return the assembled `Bᵀ W B x`.

    `cells` and `signs`, `(element, local cell)`, gather each element's values from x. `weights` is
    W, `(batch, entry, point, element)`.
    """
    x, threads = np.require(x, float, ["C", "W"]), min(thread_count(), MOST_THREADS)
    cuts = np.linspace(0, len(weights), threads + 1).astype(int)

    def work(i: int) -> Array:
        own, total = slice(cuts[i] * WIDTH, cuts[i + 1] * WIDTH), np.zeros(len(x))
        # Five arrays, each with room for the three components that a form has at most.
        scratch = np.empty(5 * 3 * weights.shape[2] * WIDTH)
        _multiply(reference, weights[cuts[i] :], cells[own], signs[own], x, total, scratch)
        return total

    total, *others = map_threads(work, range(threads))
    for other in others:
        total += other
    return total


@subroutine
def _transform(
    reference: Reference, transposed: int, local: Any, values: Any, spare: Any, room: int
) -> None:
    """Interpolate `local` cells to `values` at points, or the transpose; `spare` is 2 `room`s."""
    edges, points = reference.edges, reference.points
    n = edges.shape[1]
    for component in range(len(edges)):
        size = 1
        for axis in range(n):
            size *= reference.functions - edges[component, axis]
        source, last = (values, local) if transposed else (local, values)
        before, after = 1, room // WIDTH if transposed else size
        for axis in range(n):
            edge = edges[component, axis]
            functions = reference.functions - edge
            rows, columns = (functions, points) if transposed else (points, functions)
            matrix = pointer(reference.bases, (2 * transposed + edge) * reference.bases.shape[2])
            target = last if axis == n - 1 else pointer(spare, axis % 2 * room)
            after //= columns
            along_axis(matrix, rows, columns, before, after * WIDTH, source, target)
            source, before = target, before * rows
        local, values = pointer(local, size * WIDTH), pointer(values, room)


@subroutine
def _weigh(pairs: Index, weights: Any, source: Any, target: Any, room: int) -> None:
    """Set `target = W source` at every point."""
    count = len(pairs)
    for at in range(0, room, WIDTH):
        for i in range(count):
            total = load(weights, pairs[i, 0] * room + at) * load(source, at)
            for j in range(1, count):
                total += load(weights, pairs[i, j] * room + at) * load(source, j * room + at)
            store(target, i * room + at, total)


@subroutine
def _coboundary(faces: Index, signs: Array, lower: Any, upper: Any) -> None:
    """Set `upper = δ lower`. Opposite faces are subtracted first, which is exact if close."""
    for i in range(len(faces)):
        total = signs[1] * (load(lower, faces[i, 1] * WIDTH) - load(lower, faces[i, 0] * WIDTH))
        for j in range(2, faces.shape[1], 2):
            low, high = load(lower, faces[i, j] * WIDTH), load(lower, faces[i, j + 1] * WIDTH)
            total += signs[j + 1] * (high - low)
        store(upper, i * WIDTH, total)


@subroutine
def _coboundary_transposed(faces: Index, signs: Array, upper: Any, lower: Any, size: int) -> None:
    """Set `lower = δᵀ upper`, where `lower` has `size` cells."""
    for i in range(size):
        store(lower, i * WIDTH, 0.0)
    for i in range(len(faces)):
        value = load(upper, i * WIDTH)
        for j in range(faces.shape[1]):
            at = faces[i, j] * WIDTH
            store(lower, at, load(lower, at) + signs[j] * value)


@kernel
def _multiply(
    reference: Reference,
    weights: Array,
    cells: Index,
    signs: Index,
    x: Array,
    total: Array,
    scratch: Array,
) -> None:
    """Add each element's product to `total`."""
    (count, size), room = cells.shape, weights.shape[2] * WIDTH
    part, derived = len(scratch) // 5, reference.faces.shape[1] > 0
    own, upper = pointer(scratch, 0), pointer(scratch, part if derived else 0)
    values, weighed = pointer(scratch, 2 * part), pointer(scratch, 3 * part)
    spare = pointer(scratch, 4 * part)
    for first in range(0, count, WIDTH):
        for lane in range(WIDTH):
            start = min(first + lane, count - 1) * size
            where, sign, source = pointer(cells, start), pointer(signs, start), pointer(x, 0)
            for i in range(size):
                own[i * WIDTH + lane] = source[where[i]] * sign[i]
        if derived:
            _coboundary(reference.faces, reference.orientations, own, upper)
        _transform(reference, np.int64(0), upper, values, spare, room)
        batch = pointer(weights, first // WIDTH * weights.shape[1] * room)
        _weigh(reference.pairs, batch, values, weighed, room)
        _transform(reference, np.int64(1), upper, weighed, spare, room)
        if derived:
            _coboundary_transposed(reference.faces, reference.orientations, upper, own, size)
        for lane in range(min(WIDTH, count - first)):
            start = (first + lane) * size
            where, sign, target = pointer(cells, start), pointer(signs, start), pointer(total, 0)
            for i in range(size):
                target[where[i]] += sign[i] * own[i * WIDTH + lane]
