"""Integrals of fields against the basis forms, over the domain and over its boundary."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mimetic_engine.arrays import Array, Field, Index
from mimetic_engine.geometry.frames import Frame, Proxy, transposed
from mimetic_engine.geometry.maps import Elements, Matrix, Vector
from mimetic_engine.linalg.tensors import dot, outer
from mimetic_engine.linalg.threads import chunks
from mimetic_engine.polynomials import gauss, lobatto
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.fields import evaluate, refuse_poles
from mimetic_engine.spaces.quadrature_cache import NO_CACHE, QuadratureCache
from mimetic_engine.spaces.reduction import Integrals, integrate_cells, largest
from mimetic_engine.spaces.space import bases_at
from mimetic_engine.topology import cube

Values = Callable[[Elements, Sequence[Array]], Vector]
"""Physical components on a reference grid of some elements, as `Form.values` gives them."""


def values_of(complex_: Discretisation, field: Field, count: int) -> Values:
    """Return a field's `count` components as a function of elements and a reference grid."""
    geometry = complex_.mesh.geometry
    return lambda elements, axes: evaluate(field, geometry.position(elements, axes), count)


def _test_weights(frame: Frame, k: int, proxy: Proxy, weight: Array) -> Matrix:
    """Return the W with `weight · (a, v) vol = Σ W[I][c] a[c] v[I]`, for reference components I."""
    weight = weight * frame.volume
    return [[dot([q], [weight]) for q in row] for row in transposed(frame.pushforward(k, proxy))]


class VolumeLoads:
    """Computes the loads `v ↦ (field, v)` on k-forms. A `cache` keeps the geometry between them."""

    def __init__(self, complex_: Discretisation, k: int, cache: QuadratureCache = NO_CACHE) -> None:
        self._complex, self._k, self._cache, n = complex_, k, cache, complex_.mesh.dimension
        points, weights = gauss(complex_.fine_gauss_points)
        self._axes, self._weight = [points] * n, outer([weights] * n)

    def of_values(self, source: Callable[[slice, Sequence[Array]], Vector], proxy: Proxy) -> Array:
        """Return the load of a k-form whose components in `proxy` are known on reference grids."""
        geometry, space = self._complex.mesh.geometry, self._complex.space(self._k)
        axes, bases = self._axes, bases_at(self._complex.order, self._axes)

        def work(part: slice) -> Array:
            def compute() -> Matrix:
                frame = Frame(geometry.jacobian(part, axes))
                return _test_weights(frame, self._k, proxy, self._weight)

            values = source(part, axes)
            weights = self._cache.get(("test", self._k, proxy), part, axes, compute)
            weighted = [dot(row, values) for row in weights]
            return space.test(weighted, bases, part.stop - part.start)

        return space.assemble(work, self._weight.size)

    def __call__(self, field: Field, proxy: Proxy | None = None) -> Array:
        """Return the load of a field. It may have a pole that grows more slowly than 1/distance."""
        complex_, geometry = self._complex, self._complex.mesh.geometry
        proxy = proxy or complex_.proxy_of(self._k, field)
        count, peaks = complex_.components(self._k, proxy), np.empty(complex_.mesh.element_count)

        def source(part: slice, axes: Sequence[Array]) -> Vector:
            values = evaluate(field, self._cache.position(geometry, part, axes), count)
            peaks[part] = largest(values)
            return values

        load = self.of_values(source, proxy)
        refuse_poles(field, geometry, np.argsort(-peaks)[:16], mild=True)
        return load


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


def _by_side(complex_: Discretisation, facets: Index) -> Iterator[tuple[int, float, Index, Index]]:
    """Yield for each side of the cube its axis, its end ±1, its facets and their elements."""
    elements, sides = np.divmod(facets, 2 * complex_.mesh.dimension)
    for side in np.unique(sides):
        which = np.flatnonzero(sides == side)
        yield int(side // 2), 2.0 * (side % 2) - 1, which, elements[which]


def unit_normal(frame: Frame, axes: Sequence[Array]) -> Vector:
    """Return the outward normal on a grid in a side of the cube, where one axis holds just ±1."""
    axis = next(a for a, xi in enumerate(axes) if len(xi) == 1 and abs(xi[0]) == 1)
    gradient = [row[axis] for row in frame.gradients]
    scale = axes[axis][0] / np.sqrt(dot(gradient, gradient))
    return [dot([g], [scale]) for g in gradient]


def along_normal(complex_: Discretisation, size: Values) -> Values:
    """Return the vector on the boundary that has a given outward component and no other."""

    def values(elements: Elements, axes: Sequence[Array]) -> Vector:
        normal = unit_normal(Frame(complex_.mesh.geometry.jacobian(elements, axes)), axes)
        return [dot(size(elements, axes), [component]) for component in normal]

    return values


def facet_loads(
    complex_: Discretisation, k: int, facets: Index, data: Values, proxy: Proxy = "cartesian"
) -> Array:
    """Return the load `v ↦ ∫ tr v ∧ tr ⋆data` on k-forms, as `(facet, cell of the facet)`."""
    mesh, space, n = complex_.mesh, complex_.space(k), complex_.mesh.dimension
    points, weights = gauss(complex_.fine_gauss_points)
    on_side = cube.facet_cells(n, k, complex_.order)
    result = np.empty((len(facets), on_side.shape[1]))
    for axis, end, which, elements in _by_side(complex_, facets):
        axes = [np.array([end]) if a == axis else points for a in range(n)]
        weight = outer([np.array([end]) if a == axis else weights for a in range(n)])
        bases, rows = bases_at(complex_.order, axes), on_side[2 * axis + (end > 0)]

        for part in chunks(len(elements), weight.size):
            own = elements[part]
            frame = Frame(mesh.geometry.jacobian(own, axes))
            given = data(own, axes)
            upper = [dot(row, given) for row in _test_weights(frame, k + 1, proxy, weight)]
            values = [
                0.0
                if axis in c
                else cube.parity((axis, *c))
                * upper[cube.components(n, k + 1).index(tuple(sorted((axis, *c))))]
                for c in cube.components(n, k)
            ]
            result[which[part]] = space.test(values, bases, len(own))[rows].T
    return result


def boundary_load(complex_: Discretisation, k: int, pieces: Sequence[tuple[Index, Array]]) -> Array:
    """Add up `facet_loads`, each given with its facets, into one load on the k-cochains."""
    total = np.zeros(complex_.cells[k])
    for facets, values in pieces:
        cells, signs = complex_.subdivision.on_facets(k, facets)
        np.add.at(total, cells.ravel(), (values * signs).ravel())
    return total


def facet_integrals(
    complex_: Discretisation, k: int, facets: Index, data: Values, proxy: Proxy = "cartesian"
) -> Integrals:
    """Reduce a k-form on each facet. The values are `(cell of the facet, facet)`."""
    geometry, n, nodes = complex_.mesh.geometry, complex_.mesh.dimension, lobatto(complex_.order)

    def sample(elements: Index, axes: Sequence[Array], component: cube.Axes) -> tuple[Array, Array]:
        index = cube.components(n, k).index(component)
        column = [row[index] for row in Frame(geometry.jacobian(elements, axes)).pullback(k, proxy)]
        values = data(elements, axes)
        return dot(column, values), largest(column) * largest(values)

    count = cube.cell_count(n - 1, k, complex_.order)
    result = Integrals(np.empty((count, len(facets))), *np.empty((2, len(facets))))
    for axis, end, which, elements in _by_side(complex_, facets):
        points = [np.array([end]) if a == axis else nodes for a in range(n)]
        tangential = [c for c in cube.components(n, k) if axis not in c]
        for whole, part in zip(
            result, integrate_cells(sample, elements, tangential, nodes, points), strict=True
        ):
            whole[..., which] = part
    return result


def boundary_cochain(
    complex_: Discretisation, k: int, pieces: Sequence[tuple[Index, Array]]
) -> Array:
    """Return the cochain with these `facet_integrals`, averaged where they meet, else zero."""
    cells = [complex_.subdivision.on_facets(k, facets).cells.ravel() for facets, _ in pieces]
    count = np.bincount(np.concatenate(cells), minlength=complex_.cells[k])
    return boundary_load(complex_, k, [(f, values.T) for f, values in pieces]) / np.maximum(
        count, 1
    )


def outward_signs(complex_: Discretisation, facets: Index) -> Index:
    """Return +1 for each facet whose own axes orient it as its element's boundary, else −1."""
    signs = cube.facet_signs(complex_.mesh.dimension)
    return signs[facets % len(signs)]


def facet_totals(complex_: Discretisation, cochain: Array, facets: Index) -> Array:
    """Integrate an (n−1)-cochain over each facet, oriented outward."""
    cells, signs = complex_.subdivision.on_facets(complex_.mesh.dimension - 1, facets)
    return (cochain[cells] * signs).sum(axis=1) * outward_signs(complex_, facets)
