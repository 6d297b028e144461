"""Integrals of boundary data: against the basis forms, and over the boundary's cells."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.geometry.frames import Frame, Proxy, cartesian_axes, minor
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.linalg.tensors import contract, dot, outer
from mimetic_engine.linalg.threads import chunks
from mimetic_engine.polynomials import gauss, lobatto, nodal
from mimetic_engine.spaces import adaptive, rough
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.loads import FieldValues, Values, load_weights
from mimetic_engine.spaces.reduction import (
    Integrals,
    Sampler,
    integrate_adaptively,
    integrate_cells,
    largest,
)
from mimetic_engine.spaces.space import bases_at
from mimetic_engine.topology import cube


def by_side(complex_: Discretisation, facets: Index) -> Iterator[tuple[int, float, Index, Index]]:
    """Yield for each side of the cube its axis, its end ±1, its facets and their elements."""
    elements, sides = np.divmod(facets, 2 * complex_.mesh.dimension)
    for side in np.unique(sides):
        which = np.flatnonzero(sides == side)
        yield int(side // 2), 2.0 * (side % 2) - 1, which, elements[which]


def unit_normal(frame: Frame, axes: Sequence[Array]) -> Vector:
    """Return the outward normal on a grid in a side of the cube, where one axis holds just ±1."""
    axis = next(a for a, xi in enumerate(axes) if len(xi) == 1 and np.all(abs(xi) == 1))
    gradient = [row[axis] for row in frame.gradients]
    scale = axes[axis][0] / np.sqrt(dot(gradient, gradient))
    return [dot([g], [scale]) for g in gradient]


class _AlongNormal(FieldValues):
    """A normal vector. As a 1-form it has the plane's components, in a body of revolution too."""


def along_normal(complex_: Discretisation, size: FieldValues, sign: float = 1.0) -> FieldValues:
    """Return the vector on the boundary that is `sign · size` outward, and has no other part."""

    def values(elements: Elements, axes: Sequence[Array]) -> Vector:
        normal = unit_normal(Frame(complex_.mesh.geometry.jacobian(elements, axes)), axes)
        return [dot(size(elements, axes), [sign * component]) for component in normal]

    return _AlongNormal(size.field, values)


def across_sheet(complex_: Discretisation, k: int, density: FieldValues) -> FieldValues:
    """Return `n ∧ density`, whose `facet_loads` are those of a k-form's density on the facets."""
    if k == 0:
        return along_normal(complex_, density)

    def values(elements: Elements, axes: Sequence[Array]) -> Vector:
        normal = unit_normal(Frame(complex_.mesh.geometry.jacobian(elements, axes)), axes)
        rows = [normal, density(elements, axes)]
        if k == 2:
            return [dot(*rows)]
        return [minor(rows, (0, 1), pair) for pair in cartesian_axes(len(normal), 2)]

    return FieldValues(density.field, values)


def facet_loads(
    complex_: Discretisation, k: int, facets: Index, data: Values, proxy: Proxy = "cartesian"
) -> Array:
    """Return the load `v ↦ ∫ tr v ∧ tr ⋆data` on k-forms, as `(facet, cell of the facet)`."""
    mesh, space, n = complex_.mesh, complex_.space(k), complex_.mesh.dimension
    points, weights = gauss(complex_.fine_gauss_points)
    on_side = cube.facet_cells(n, k, complex_.order)
    result = np.empty((len(facets), on_side.shape[1]))

    def local(own: Index, axes: Sequence[Array], weight: Array, axis: int, end: float) -> Array:
        frame, given = frame_of(mesh.geometry, own, axes), data(own, axes)
        if isinstance(data, _AlongNormal) and mesh.family == "azimuthal":
            frame = Frame(frame.jacobian)
        upper = [dot(row, given) for row in load_weights(frame, k + 1, proxy, end * weight)]
        values = [
            0.0
            if axis in c
            else cube.parity((axis, *c))
            * upper[cube.components(n, k + 1).index(tuple(sorted((axis, *c))))]
            for c in cube.components(n, k)
        ]
        tested = space.test(values, bases_at(complex_.order, axes), len(own))
        return tested[on_side[2 * axis + (end > 0)]].T

    for axis, end, which, elements in by_side(complex_, facets):
        axes = [np.array([end]) if a == axis else points for a in range(n)]
        weight = outer([np.ones(1) if a == axis else weights for a in range(n)])
        for part in chunks(len(elements), weight.size):
            result[which[part]] = local(elements[part], axes, weight, axis, end)
        chosen, rules = _adaptive_rules(complex_, data, elements, (axis, end))
        result[which[chosen]] = 0
        for origins, own, axes, weight in rules:
            np.add.at(result, which[chosen][origins], local(own, axes, weight, axis, end))
    return result


def _adaptive_rules(
    complex_: Discretisation, data: Values, elements: Index, side: tuple[int, float]
) -> tuple[Index, list[tuple[Index, Index, list[Array], Array]]]:
    """Find the elements on whose `side` the data jumps or peaks, and rules that integrate it.

    Each rule is for some boxes: their places among those found, their elements, points and weights.
    """
    geometry, count = complex_.mesh.geometry, rough.box_points(complex_.order)
    if not isinstance(data, FieldValues):
        return elements[:0], []
    sides = rough.whole(elements, geometry.dimension, side)
    chosen = np.flatnonzero(rough.suspects(data.field, geometry, sides, complex_.fine_gauss_points))
    if not len(chosen):
        return chosen, []
    boxes = adaptive.resolve(
        data.field, geometry, rough.whole(elements[chosen], geometry.dimension, side), count
    )
    rough.warn_if_narrow(
        "the boundary data", rough.unheld(data.field, geometry, boxes, count, complex_.order)
    )
    return chosen, [
        (own.origins, own.elements, [x[:, 0] if len(x) == 1 else x for x in axes], weight)
        for own, axes, weight in boxes.rules(count)
    ]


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
        column = [row[index] for row in frame_of(geometry, elements, axes).pullback(k, proxy)]
        values = data(elements, axes)
        return dot(column, values), largest(column) * largest(values)

    count = cube.cell_count(n - 1, k, complex_.order)
    result = Integrals(np.empty((count, len(facets))), *np.empty((2, len(facets))))
    for axis, end, which, elements in by_side(complex_, facets):
        points = [np.array([end]) if a == axis else nodes for a in range(n)]
        tangential = [c for c in cube.components(n, k) if axis not in c]
        found = integrate_cells(sample, elements, tangential, nodes, points)
        chosen, rules = _adaptive_rules(complex_, data, elements, (axis, end))
        if isinstance(data, FieldValues) and len(chosen) and k:
            cells = elements[chosen], tangential, nodes, points
            found.values[:, chosen], found.scale[chosen] = integrate_adaptively(
                sample, data.field, geometry, *cells
            )
            found.roughness[chosen] = np.maximum(found.roughness[chosen], 1e-4)
        elif len(chosen):
            _keep_means(found.values, chosen, rules, sample, nodes, axis)
        for whole, part in zip(result, found, strict=True):
            whole[..., which] = part
    return result


def _keep_means(
    values: Array, chosen: Index, rules: list[Any], sample: Sampler, nodes: Array, axis: int
) -> None:
    """Replace nodal values by the lumped L² projection, on facets where the nodes miss the data."""
    moments, volumes = np.zeros((2, len(chosen), len(values)))
    for origins, own, axes, weight in rules:
        bases = [None if a == axis else nodal(nodes, xi).T for a, xi in enumerate(axes)]
        for total, density in ((moments, sample(own, axes, ())[0] * weight), (volumes, weight)):
            np.add.at(total, origins, contract(density, bases).reshape(-1, len(own)).T)
    means, nodal_values = (moments / volumes).T, values[:, chosen]
    gaps = np.abs(((means - nodal_values) * volumes.T).sum(axis=0))
    missed = gaps > 0.02 * (np.abs(means) * volumes.T).sum(axis=0)
    values[:, chosen[missed]] = means[:, missed]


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
