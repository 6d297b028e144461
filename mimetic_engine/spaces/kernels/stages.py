"""The stages between a cochain and its values at points, by sum factorisation (Orszag, 1980)."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from math import prod
from typing import Any, NamedTuple

from mimetic_engine.linalg.jit.emitter import Code, Numbers, Offset, Value, Vectors, Whole
from mimetic_engine.spaces.kernels import tables
from mimetic_engine.spaces.kernels.folded import Folded
from mimetic_engine.spaces.kernels.tables import Sizes
from mimetic_engine.topology import cube

Place = Sequence[Offset]


class Block(NamedTuple):
    """One component's values, as an array of vectors with a shape."""

    vectors: Vectors
    shape: tuple[int, ...]

    def read(self, place: Place) -> Value:
        return self.vectors[_offset(self.shape, place)]

    def write(self, place: Place, value: Value) -> None:
        self.vectors[_offset(self.shape, place)] = value

    def add(self, place: Place, value: Value) -> None:
        self.write(place, self.read(place) + value)


class Batch(NamedTuple):
    """The elements that are side by side in the vectors. The last one fills up the last batch."""

    first: Offset
    elements: list[Whole]
    size: Whole
    """How many differ."""


class Cochain(NamedTuple):
    """A vector, with the `Numbering` of the elements' k-cells in it."""

    values: Numbers
    cells: Numbers
    signs: Numbers


def _offset(shape: tuple[int, ...], place: Place) -> Offset:
    offset: Offset = 0
    for i, size in zip(place, shape, strict=True):
        offset = offset * size + i
    return offset


def _moved(place: Place, axis: int, to: Offset) -> list[Offset]:
    return [*place[:axis], to, *place[axis + 1 :]]


class Stages:
    """Writes the stages of one kernel. It takes the first arguments: count, tables and scratch."""

    def __init__(self, code: Code, sizes: Sizes) -> None:
        self.code, self.sizes, self.n = code, sizes, len(sizes.points)
        self.count, self._tables = code.whole(), Vectors(code, code.numbers())
        self._free = code.scratch()
        self._spare = self.room(), self.room()
        self._wanted: list[tuple[Numbers, int]] = []

    def room(self, components: int = 1) -> Vectors:
        """Set aside scratch for some components."""
        own, self._free = self._free, self._free + components * self.sizes.room
        return own

    def table(self, axis: int, which: int) -> Vectors:
        return self._tables + (axis * tables.TABLES + which) * self.sizes.width**2

    def matrix(self, axis: int, which: int, rows: int, columns: int) -> Folded:
        odd = which in (tables.SLOPE, tables.SLOPE_BACK)
        return Folded(self.code, self.table(axis, which), rows, columns, odd)

    def cochain(self) -> Cochain:
        """Take the next three arguments as a cochain."""
        return Cochain(self.code.numbers(), self.code.numbers(32), self.code.numbers(8))

    def on_cells(self, k: int) -> dict[cube.Axes, Block]:
        """Set aside scratch for a local k-cochain. Its components lie end to end."""
        blocks = cube.blocks(self.n, k, self.sizes.order)
        own = self.room(len(blocks))
        return {axes: Block(own + rows.start, shape) for axes, rows, shape in blocks}

    def at_points(self, k: int) -> dict[cube.Axes, Block]:
        """Set aside scratch for the values of a k-form."""
        return {axes: Block(self.room(), self.sizes.points) for axes in cube.components(self.n, k)}

    @contextmanager
    def batches(self) -> Iterator[Batch]:
        lanes, count = self.code.lanes, self.count
        with self.code.loop(count, lanes) as first:
            elements = [(count - 1).at_most(first + lane) for lane in range(lanes)]
            yield Batch(first, elements, (count - first).at_most(lanes))

    def gather(self, source: Cochain, batch: Batch, local: dict[cube.Axes, Block]) -> None:
        """Copy the batch's values from a cochain."""
        code, (axes, (target, _)) = self.code, next(iter(local.items()))
        size = cube.cell_count(self.n, len(axes), self.sizes.order)
        cells, signs = ([own + e * size for e in batch.elements] for own in source[1:])
        with code.loop(size) as i:
            value = code.packed([source.values[own.whole(i)] for own in cells])
            target[i] = value * code.packed([own[i] for own in signs]) if axes else value

    def scatter(
        self, local: dict[cube.Axes, Block], batch: Batch, target: Cochain, signed: bool = True
    ) -> None:
        """Add the batch's values to a cochain. This is the transpose of `gather`."""
        code, (axes, (source, _)) = self.code, next(iter(local.items()))
        size = cube.cell_count(self.n, len(axes), self.sizes.order)
        if axes and signed:
            signs = [target.signs + e * size for e in batch.elements]
            with code.loop(size) as i:
                source[i] = source[i] * code.packed([own[i] for own in signs])
        step = next(step for step in (5, 4, 3, 2, 1) if size % step == 0)
        with code.loop(batch.size) as lane:
            cells, own = target.cells + (batch.first + lane) * size, source.numbers + lane
            with code.loop(size, step) as start:
                for i in (start + j for j in range(step)):
                    cell = cells.whole(i)
                    target.values[cell] = target.values[cell] + own[i * code.lanes]

    def interpolate(self, local: dict[cube.Axes, Block], values: dict[cube.Axes, Block]) -> None:
        """Find the values of a local cochain. If they are of the next degree, δ comes first."""
        for axes, target in values.items():
            which = [tables.EDGE if a in axes else tables.NODAL for a in range(self.n)]
            skipped = [a for a in range(self.n) if self.sizes.at_nodes and a not in axes]
            read = local[axes].read if axes in local else _coboundary(local, axes)
            self.transform(read, self.shape_of(axes), which, target, skipped)

    def test(self, values: dict[cube.Axes, Block], local: dict[cube.Axes, Block]) -> None:
        """Apply the transpose of `interpolate`, which overwrites the values."""
        written: set[cube.Axes] = set()
        for axes, source in values.items():
            which = [tables.EDGE_BACK if a in axes else tables.NODAL_BACK for a in range(self.n)]
            target = local.get(axes) or Block(source.vectors, self.shape_of(axes))
            self.transform(source.read, source.shape, which, target)
            for j, a in enumerate(() if axes in local else axes):
                face = axes[:j] + axes[j + 1 :]
                self._boundary(target, a, bool(j % 2), local[face], face in written)
                written.add(face)

    def fetch_meanwhile(self, numbers: Numbers, count: int, sweeps: int) -> None:
        """Have some numbers brought into the cache, a few with each line of the next sweeps."""
        share = -(-count // sweeps)
        self._wanted = [(numbers + i * share, share) for i in reversed(range(sweeps))]

    def _fetch(self, shape: tuple[int, ...], place: Place) -> None:
        if self._wanted:
            (numbers, count), each = self._wanted.pop(), 2 * self.code.lanes
            lines = -(-count // (each * prod(shape)))
            start = numbers + _offset(shape, place) * (lines * each)
            for line in range(lines):
                start.prefetch(line * each)

    def shape_of(self, axes: cube.Axes) -> tuple[int, ...]:
        """Return the shape of the cells that extend along `axes`."""
        return tuple(self.sizes.order + (a not in axes) for a in range(self.n))

    def transform(
        self,
        read: Callable[[Place], Value],
        shape: tuple[int, ...],
        which: Sequence[int],
        target: Block,
        skipped: Sequence[int] = (),
        adds: bool = False,
    ) -> None:
        """Apply the table `which[a]` along each axis a. What shrinks the array most comes first."""
        axes = [a for a in range(self.n) if a not in skipped]
        axes.sort(key=lambda a: target.shape[a] / shape[a])
        if not axes:
            with self.code.loops(shape) as place:
                target.write(place, read(place))
        for step, a in enumerate(axes):
            result = (*shape[:a], target.shape[a], *shape[a + 1 :])
            own = target if a == axes[-1] else Block(self._spare[step % 2], result)
            write = own.add if adds and own is target else own.write
            self.sweep(read, shape, a, which[a], write, result[a])
            read, shape = own.read, result

    def sweep(
        self,
        read: Callable[[Place], Value],
        shape: tuple[int, ...],
        axis: int,
        which: int,
        write: Callable[[Place, Value], None],
        rows: int,
    ) -> None:
        """Apply a table that has so many `rows` along one axis."""
        matrix = self.matrix(axis, which, rows, shape[axis])
        with self.code.loops(lines := (*shape[:axis], 1, *shape[axis + 1 :])) as place:
            self._fetch(lines, place)
            line = [read(_moved(place, axis, i)) for i in range(shape[axis])]
            for i, value in matrix.times(line):
                write(_moved(place, axis, i), value)

    def _boundary(self, upper: Block, axis: int, negated: bool, lower: Block, adds: bool) -> None:
        """Apply the transpose of the difference along an axis."""
        with self.code.loops((*upper.shape[:axis], 1, *upper.shape[axis + 1 :])) as place:
            line = [upper.read(_moved(place, axis, i)) for i in range(upper.shape[axis])]
            ends: list[Any] = [0.0, *line, 0.0]
            for i, (low, high) in enumerate(pairwise(ends)):
                plus, minus = (high, low) if negated else (low, high)
                (lower.add if adds else lower.write)(_moved(place, axis, i), plus - minus)


def _coboundary(local: dict[cube.Axes, Block], axes: cube.Axes) -> Callable[[Place], Value]:
    """Return what reads a component of δ. Opposite faces are subtracted first, which is exact."""

    def read(place: Place) -> Value:
        terms = []
        for j, a in enumerate(axes):
            face = local[axes[:j] + axes[j + 1 :]]
            low, high = face.read(place), face.read(_moved(place, a, place[a] + 1))
            terms.append(low - high if j % 2 else high - low)
        return sum(terms[1:], terms[0])

    return read
