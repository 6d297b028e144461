"""The geometry at each point: stored weights, or the Jacobian of a multilinear map, made afresh.

Making it takes less time than reading it from memory, and no memory.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from math import comb, prod
from typing import Any

from mimetic_engine.geometry.frames import cofactors, transposed
from mimetic_engine.geometry.maps import Matrix, Vector
from mimetic_engine.linalg.jit.emitter import Offset, Value, Vectors
from mimetic_engine.linalg.tensors import dot
from mimetic_engine.linalg.weights import packed_pairs
from mimetic_engine.spaces.kernels import tables
from mimetic_engine.spaces.kernels.stages import Batch, Stages


class StoredPoint:
    """A point whose W is in `PackedWeights`."""

    def __init__(self, index: Offset, weights: Vectors, points: int, components: int) -> None:
        pairs = packed_pairs(components)
        entries = [weights[int(entry) * points + index] for entry in range(pairs.max() + 1)]
        self.index, self._matrix = index, [[entries[entry] for entry in row] for row in pairs]

    def weighed(self, values: Vector) -> Vector:
        """Return W times the reference components."""
        return [dot(row, values) for row in self._matrix]

    def diagonal(self) -> Vector:
        """Return the diagonal of W."""
        return [row[i] for i, row in enumerate(self._matrix)]


class StraightPoint:
    """A point of an element that fills its space, with its Jacobian and its Gauss weight."""

    def __init__(self, index: Offset, jacobian: Matrix, weight: Value, k: int) -> None:
        self.index, self._jacobian, self._weight, self._k = index, jacobian, weight, k
        self._cofactors = cofactors(jacobian)
        self.volume = dot([row[-1] for row in jacobian], [row[-1] for row in self._cofactors])

    def _pushforward(self, proxy: str = "") -> Matrix:
        """Return `Frame.pushforward` times the volume element, for a degree of 1 or more."""
        n = len(self._jacobian)
        if self._k == n and proxy != "flux":
            return [[1.0]]
        if proxy != "flux" and self._k == 1:
            return self._cofactors
        return [
            [-row[a] if a % 2 else row[a] for a in reversed(range(n))] for row in self._jacobian
        ]

    def pushed(self, values: Vector, proxy: str) -> Vector:
        """Return a form's components in `proxy`, given the reference ones. It is no 0-form."""
        scale = 1.0 / self.volume
        return [dot(row, values) * scale for row in self._pushforward(proxy)]

    def weighed(self, values: Vector) -> Vector:
        """Return W times the reference components."""
        if self._k == 0:
            return [values[0] * (self._weight * self.volume)]
        matrix, scale = self._pushforward(), self._weight / self.volume
        pushed = [dot(row, values) * scale for row in matrix]
        return [dot(column, pushed) for column in transposed(matrix)]

    def diagonal(self) -> Vector:
        """Return the diagonal of W."""
        if self._k == 0:
            return [self._weight * self.volume]
        scale = self._weight / self.volume
        return [dot(column, column) * scale for column in transposed(self._pushforward())]


class Points:
    """Writes the loop over the points of a batch. It takes the next argument as the geometry."""

    def __init__(self, stages: Stages) -> None:
        self._stages, self._geometry = stages, stages.code.numbers()

    def _per_element(self, k: int) -> int:
        """Return how many weights of k-forms an element has."""
        return prod(self._stages.sizes.points) * comb(comb(self._stages.n, k) + 1, 2)

    def fetch_next(self, batch: Batch, sweeps: int) -> None:
        """Have the next batch's weights, if they are stored, fetched during so many sweeps."""
        stages, lanes = self._stages, self._stages.code.lanes
        if not stages.sizes.straight:
            count = self._per_element(stages.sizes.degree)
            stages.fetch_meanwhile(
                self._geometry + (batch.first + lanes) * count, lanes * count, sweeps
            )

    @contextmanager
    def stored(self, first: Offset, k: int) -> Iterator[StoredPoint]:
        """Loop over the stored weights of k-forms, in the batch that starts at element `first`."""
        stages, points = self._stages, prod(self._stages.sizes.points)
        own = Vectors(stages.code, self._geometry + first * self._per_element(k))
        with stages.code.loop(points) as index:
            yield StoredPoint(index, own, points, comb(stages.n, k))

    @contextmanager
    def straight(self, batch: Batch) -> Iterator[StraightPoint]:
        """Loop over the points. Each loop fixes one coordinate in the map and in its slopes."""
        stages, code, n = self._stages, self._stages.code, self._stages.n
        rows = [self._geometry + element * (n * 2**n) for element in batch.elements]
        position: Any = [
            [code.packed([row[i * 2**n + term] for row in rows]) for term in range(2**n)]
            for i in range(n)
        ]
        slopes: list[Any] = []
        index: Offset = 0
        weights: list[Value] = []
        with ExitStack() as stack:
            for a, count in enumerate(stages.sizes.points):
                at = stack.enter_context(code.loop(count))
                xi, own = (stages.table(a, each)[at] for each in (tables.POINTS, tables.WEIGHTS))
                weights.append(own * weights[-1] if weights else own)
                slopes = [[_fixed(terms, xi) for terms in slope] for slope in slopes]
                slopes.append([terms[len(terms) // 2 :] for terms in position])
                position, index = [_fixed(terms, xi) for terms in position], index * count + at
            jacobian = [[slope[i][0] for slope in slopes] for i in range(n)]
            yield StraightPoint(index, jacobian, weights[-1], stages.sizes.degree)

    def of(self, batch: Batch) -> Any:
        """Return the loop over the points, in whichever way the geometry comes."""
        sizes = self._stages.sizes
        return self.straight(batch) if sizes.straight else self.stored(batch.first, sizes.degree)


def _fixed(terms: list[Value], xi: Value) -> list[Value]:
    """Put in a value for the first coordinate of a multilinear polynomial."""
    half = len(terms) // 2
    return [low + xi * high for low, high in zip(terms[:half], terms[half:], strict=True)]
