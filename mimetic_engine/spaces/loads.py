"""Loads: the integrals of fields against the basis forms, over the domain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mimetic_engine.arrays import Array, Field, Index
from mimetic_engine.geometry.frames import Frame, Proxy, transposed
from mimetic_engine.geometry.maps import Elements, Matrix, Vector, stacked
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.linalg.tensors import dot, outer
from mimetic_engine.linalg.threads import chunks, map_threads
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces import adaptive, rough
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.fields import evaluate, refuse_poles
from mimetic_engine.spaces.quadrature_cache import NO_CACHE, QuadratureCache
from mimetic_engine.spaces.reduction import largest
from mimetic_engine.spaces.space import bases_at
from mimetic_engine.topology import cube

Values = Callable[[Elements, Sequence[Array]], Vector]
"""Physical components on a reference grid of some elements, as `Form.values` gives them."""


@dataclass(frozen=True)
class FieldValues:
    """`Values` that are as smooth as a user's `field`, to which a quadrature can then adapt."""

    field: Field
    values: Values

    def __call__(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        return self.values(elements, axes)


def values_of(complex_: Discretisation, field: Field, count: int) -> FieldValues:
    """Return a field's `count` components as a function of elements and a reference grid."""
    geometry = complex_.mesh.geometry
    return FieldValues(field, lambda *grid: evaluate(field, geometry.position(*grid), count))


def load_weights(frame: Frame, k: int, proxy: Proxy, weight: Array) -> Matrix:
    """Return the W with `weight · (a, v) vol = Σ W[I][c] a[c] v[I]`, for reference components I."""
    weight = weight * frame.volume
    return [[dot([q], [weight]) for q in row] for row in transposed(frame.pushforward(k, proxy))]


class VolumeLoads:
    """Computes the loads `v ↦ (field, v)` on k-forms. A `cache` keeps the geometry between them."""

    def __init__(self, complex_: Discretisation, k: int, cache: QuadratureCache = NO_CACHE) -> None:
        self._complex, self._k, self._cache, n = complex_, k, cache, complex_.mesh.dimension
        points, weights = gauss(complex_.fine_gauss_points)
        self._axes, self._weight = [points] * n, outer([weights] * n)
        self.unheld: rough.Unheld | None = None
        """What the mesh could not hold of the last field, if that needed a finer quadrature."""

    def of_values(self, source: Values, proxy: Proxy, within: Index | None = None) -> Array:
        """Return the load of a k-form whose components in `proxy` are known on reference grids.

        It is zero outside the elements `within`, if they are given.
        """
        geometry, space = self._complex.mesh.geometry, self._complex.space(self._k)
        axes, bases = self._axes, bases_at(self._complex.order, self._axes)

        def work(part: Elements) -> Array:
            def compute() -> Matrix:
                frame = frame_of(geometry, part, axes)
                return load_weights(frame, self._k, proxy, self._weight)

            values = source(part, axes)
            weights = self._cache.get(("test", self._k, proxy), part, axes, compute)
            weighted = [dot(row, values) for row in weights]
            count = part.stop - part.start if isinstance(part, slice) else len(part)
            return space.test(weighted, bases, count)

        if within is None or len(within) == space.element_count:
            return space.assemble(work, self._weight.size)
        parts, load = (
            [within[i] for i in chunks(len(within), self._weight.size)],
            np.zeros(space.size),
        )
        for own, local in zip(parts, map_threads(work, parts), strict=True):
            space.scatter(local, own, load)
        return load

    def __call__(
        self,
        field: Field,
        proxy: Proxy | None = None,
        *,
        within: Index | None = None,
        times: Callable[[Elements, Sequence[Array], Vector], Vector] | None = None,
    ) -> Array:
        """Return the load of a field. It may have a pole that grows more slowly than 1/distance.

        Elements in which the field jumps or peaks are integrated adaptively. The field acts only
        on the elements `within`, if they are given, and `times` applies a coefficient to it.
        """
        complex_, geometry, n = self._complex, self._complex.mesh.geometry, len(self._axes)
        proxy = proxy or complex_.proxy_of(self._k, field)
        count, elements = complex_.components(self._k, proxy), np.arange(geometry.element_count)
        found, points = np.zeros((2, len(elements))), len(self._axes[0])
        opaque = not (adaptive.is_gentle(field) or adaptive.can_hide(field))

        within = elements if within is None else within

        def source(part: Elements, axes: Sequence[Array]) -> Vector:
            values = evaluate(field, self._cache.position(geometry, part, axes), count)
            if opaque:
                grid = stacked(values, axes, len(elements[part])).reshape(count, *[points] * n, -1)
                found[:, part] = rough.roughness(grid, range(n))
            else:
                found[1, part] = largest(values)
            return times(part, axes, values) if times else values

        load = self.of_values(source, proxy, within)
        found = found[:, within]
        refuse_poles(field, geometry, within[np.argsort(-found[1])[:16]], mild=True)
        if opaque:
            chosen = rough.too_rough(found, points)
        else:
            chosen = rough.suspects(field, geometry, rough.whole(within, n), points)
        self.unheld = None
        if chosen.any():
            data = plain = values_of(complex_, field, count)
            if times:
                data = FieldValues(field, lambda own, axes: times(own, axes, plain(own, axes)))
            self._correct(load, data, proxy, within[chosen], found[1, ~chosen])
        return load

    def _correct(
        self, load: Array, data: FieldValues, proxy: Proxy, elements: Index, others: Array
    ) -> None:
        """Replace the share of `elements` in a load by an adaptive one."""
        complex_, k = self._complex, self._k
        geometry, space, order = complex_.mesh.geometry, complex_.space(k), complex_.order

        def add(own: Index, axes: Sequence[Array], weight: Array) -> None:
            values = data(own, axes)
            weights = load_weights(frame_of(geometry, own, axes), k, proxy, weight)
            weighted = [dot(row, values) for row in weights]
            space.scatter(space.test(weighted, bases_at(order, axes), len(own)), own, load)

        for part in chunks(len(elements), self._weight.size):
            add(elements[part], self._axes, -self._weight)
        count = rough.box_points(order)
        boxes = adaptive.resolve(
            data.field, geometry, rough.whole(elements, len(self._axes)), count
        )
        for own, axes, weight in boxes.rules(count):
            add(own.elements, axes, weight)
        self.unheld = rough.unheld(data.field, geometry, boxes, count, order, others)


def volume_load(
    complex_: Discretisation, k: int, field: Field, proxy: Proxy | None = None
) -> Array:
    """Return the load `v ↦ (field, v)` of a single field."""
    return VolumeLoads(complex_, k)(field, proxy)


def wedge_load(complex_: Discretisation, k: int, reference_values: Values) -> Array:
    """Return the load `v ↦ ∫ a ∧ v` of a k-form a on the (n−k)-forms. It needs no metric."""
    n = complex_.mesh.dimension
    points, weights = gauss(complex_.order + 1)
    axes, weight = [points] * n, outer([weights] * n)
    space, bases = complex_.space(n - k), bases_at(complex_.order, axes)
    signs = [cube.complement_sign(n, a) for a in cube.components(n, k)]

    def work(part: slice) -> Array:
        values = [s * weight * v for s, v in zip(signs, reference_values(part, axes), strict=True)]
        return space.test(values[::-1], bases, part.stop - part.start)

    return space.assemble(work, weight.size)
