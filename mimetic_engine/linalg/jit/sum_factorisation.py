"""Compiled products such as `Bᵀ W B` by sum factorisation (Orszag, 1980), on `WIDTH` elements."""

from collections.abc import Callable, Sequence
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
# Below this many values at points, waking a thread takes longer than its share of the work.
THREADED_VALUES = 40_000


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
    x = np.require(x, float, ["C", "W"])

    def work(own: slice, total: Array, scratch: Array) -> None:
        _multiply(
            reference, weights[own.start // WIDTH :], cells[own], signs[own], x, total, scratch
        )

    return _assembled(work, len(cells), weights.shape[2], len(x))


class Operand(NamedTuple):
    """A vector x, with the `reference` and the `cells` and `signs` that take it to the points."""

    reference: Reference
    cells: Index
    signs: Index
    x: Array


def rotation(axial: Operand, weights: Array, vector: Operand) -> Array:
    """Return the assembled `Bᵀ A B x` of a `vector`, for an antisymmetric A.

    The entries of A below its diagonal, column by column, are W times the values of `axial`.
    `weights` is W, as for `product`. If it has one batch, that serves all elements.
    """

    def work(own: slice, total: Array, scratch: Array) -> None:
        first, second = (
            Operand(r, cells[own], signs[own], x) for r, cells, signs, x in (axial, vector)
        )
        _rotate(first, weights[own.start // WIDTH * (len(weights) > 1) :], second, total, scratch)

    return _assembled(work, len(vector.cells), weights.shape[2], len(vector.x))


def _assembled(
    work: Callable[[slice, Array, Array], None], elements: int, points: int, size: int
) -> Array:
    """Return the vector to which `work(elements, total, scratch)` adds, over all elements."""
    batches = -(-elements // WIDTH)
    count = min(thread_count(), MOST_THREADS) if elements * points >= THREADED_VALUES else 1

    def share(i: int) -> Array:
        own = slice(batches * i // count * WIDTH, batches * (i + 1) // count * WIDTH)
        # Five arrays, each with room for the three components that a form has at most.
        work(own, total := np.zeros(size), np.empty(5 * 3 * points * WIDTH))
        return total

    total, *others = map_threads(share, range(count)) if count > 1 else [share(0)]
    for other in others:
        total += other
    return total


@subroutine
def _gather(cells: Index, signs: Index, x: Array, first: int, own: Any) -> None:
    """Gather the values of `WIDTH` elements from `first` on. The last one fills up the batch."""
    count, size = cells.shape
    for lane in range(WIDTH):
        start = min(first + lane, count - 1) * size
        where, sign, source = pointer(cells, start), pointer(signs, start), pointer(x, 0)
        for i in range(size):
            own[i * WIDTH + lane] = source[where[i]] * sign[i]


@subroutine
def _scatter(cells: Index, signs: Index, own: Any, first: int, total: Array) -> None:
    """Add the local vectors of a batch to `total`. This is the transpose of `_gather`."""
    count, size = cells.shape
    for lane in range(min(WIDTH, count - first)):
        start = (first + lane) * size
        where, sign, target = pointer(cells, start), pointer(signs, start), pointer(total, 0)
        for i in range(size):
            target[where[i]] += sign[i] * own[i * WIDTH + lane]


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
        _gather(cells, signs, x, first, own)
        if derived:
            _coboundary(reference.faces, reference.orientations, own, upper)
        _transform(reference, np.int64(0), upper, values, spare, room)
        batch = pointer(weights, first // WIDTH * weights.shape[1] * room)
        _weigh(reference.pairs, batch, values, weighed, room)
        _transform(reference, np.int64(1), upper, weighed, spare, room)
        if derived:
            _coboundary_transposed(reference.faces, reference.orientations, upper, own, size)
        _scatter(cells, signs, own, first, total)


@kernel
def _rotate(axial: Operand, weights: Array, vector: Operand, total: Array, scratch: Array) -> None:
    """Add each element's `rotation` to `total`."""
    room, part, n = weights.shape[2] * WIDTH, len(scratch) // 5, len(vector.reference.edges)
    own, spin, values = pointer(scratch, 0), pointer(scratch, part), pointer(scratch, 2 * part)
    turned, spare = pointer(scratch, 3 * part), pointer(scratch, 4 * part)
    for first in range(0, len(vector.cells), WIDTH):
        _gather(axial.cells, axial.signs, axial.x, first, own)
        _transform(axial.reference, np.int64(0), own, values, spare, room)
        batch = pointer(weights, min(first // WIDTH, len(weights) - 1) * weights.shape[1] * room)
        _weigh(axial.reference.pairs, batch, values, spin, room)
        _gather(vector.cells, vector.signs, vector.x, first, own)
        _transform(vector.reference, np.int64(0), own, values, spare, room)
        for at in range(0, n * room, WIDTH):
            store(turned, at, 0.0)
        entry = spin
        for i in range(n):
            for j in range(i + 1, n):
                for at in range(0, room, WIDTH):
                    a, low, high = load(entry, at), i * room + at, j * room + at
                    store(turned, high, load(turned, high) + a * load(values, low))
                    store(turned, low, load(turned, low) - a * load(values, high))
                entry = pointer(entry, room)
        _transform(vector.reference, np.int64(1), own, turned, spare, room)
        _scatter(vector.cells, vector.signs, own, first, total)
