"""The values of a decomposition at given points, and at the nodes."""

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.flows.splitting.parts import Split
from mimetic_engine.flows.splitting.points import KEPT_POINTS, Points, Quadrature
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.linalg.tensors import contract
from mimetic_engine.linalg.threads import chunks, map_threads
from mimetic_engine.polynomials import lobatto, nodal


class _Chunk:
    """Evaluates fields on one reference grid in some elements.

    In a meridian, where much is divided by the radius, it interpolates from the Gauss points. So
    the axis gets values too.
    """

    def __init__(self, quadrature: Quadrature, elements: Elements, axes: list[Array]) -> None:
        self._bases, own = None, axes
        if quadrature.axisymmetric:
            own = quadrature.axes
            self._bases = [nodal(nodes, xi) for nodes, xi in zip(own, axes, strict=True)]
        self._points = Points(quadrature.complex, elements, own, quadrature.axisymmetric)
        self.shape = (*map(len, axes), self._points.shape[-1])

    def __call__(self, split: Split, column: int) -> dict[str, Vector]:
        points, bases = self._points, self._bases
        with np.errstate(all="ignore"):
            fields = split.fields(points, column)
        if bases is None:
            return fields
        return {
            name: [contract(np.broadcast_to(v, points.shape), bases) for v in vector]
            for name, vector in fields.items()
        }


def _squeezed(fields: dict[str, Array]) -> dict[str, Array]:
    return {name: own[:, 0] if own.shape[1] == 1 else own for name, own in fields.items()}


def _allocate(quadrature: Quadrature, split: Split, count: int) -> dict[str, Array]:
    """Return zeros, `(column, component, count)`, for each of the fields of `split`."""
    centre = [np.zeros(1)] * len(quadrature.axes)
    first = _Chunk(quadrature, slice(0, 1), centre)(split, 0)
    return {name: np.zeros((len(split.velocities), len(v), count)) for name, v in first.items()}


class Probe:
    """Evaluates decompositions at fixed points: `elements`, and `reference` as `(point, axis)`."""

    def __init__(self, quadrature: Quadrature, elements: Index, reference: Array) -> None:
        self._quadrature, self._elements, self._reference = quadrature, elements, reference
        self._parts = chunks(len(elements), quadrature.complex.space(0).local_size // 4)
        self._kept: dict[int, _Chunk] = {}

    def __call__(self, split: Split) -> dict[str, Array]:
        """Return each field as `(column, point)` or `(column, component, point)`."""
        results = _allocate(self._quadrature, split, len(self._elements))

        def work(part: slice) -> None:
            axes = [xi[None] for xi in self._reference[part].T]
            chunk = self._kept.get(part.start) or _Chunk(
                self._quadrature, self._elements[part], axes
            )
            if len(self._elements) <= KEPT_POINTS // 10:
                self._kept[part.start] = chunk
            for column in range(len(split.velocities)):
                for name, vector in chunk(split, column).items():
                    for target, values in zip(results[name][column], vector, strict=True):
                        target[part] = np.ravel(values)

        list(map_threads(work, self._parts))
        return _squeezed(results)


def at_nodes(quadrature: Quadrature, split: Split) -> dict[str, Array]:
    """Return what a `Probe` does at the nodes, as the mean over the elements that meet there."""
    complex_ = quadrature.complex
    space, axes = complex_.space(0), [lobatto(complex_.order)] * len(quadrature.axes)
    results = _allocate(quadrature, split, space.size)
    for part in chunks(space.element_count, space.local_size):
        chunk = _Chunk(quadrature, part, axes)
        for column in range(len(split.velocities)):
            for name, vector in chunk(split, column).items():
                for target, values in zip(results[name][column], vector, strict=True):
                    space.scatter(np.broadcast_to(values, chunk.shape), part, target)
    shares = 1 / space.multiplicity()
    for values in results.values():
        values *= shares
    return _squeezed(results)
