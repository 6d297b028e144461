"""The jumps between elements of the parts of a form that are continuous in the true answer."""

from collections.abc import Callable, Sequence

import numpy as np

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import Vector, stacked
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.linalg.tensors import dot
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces.loads import Values
from mimetic_engine.topology import cube

_ENDS = np.array([-1.0, 1.0])


def _on_facets(
    mesh: Mesh, values: Callable[[slice, Sequence[Array], int], Vector], xi: Array, ends: Array
) -> Array:
    """Evaluate `values(elements, axes, normal axis)` as `(component, point, side, element)`."""
    n = mesh.dimension

    def work(part: slice) -> Array:
        count, sides = part.stop - part.start, []
        for a in range(n):
            axes = [ends if b == a else xi for b in range(n)]
            own = stacked(values(part, axes, a), axes, count)
            own = np.moveaxis(own.reshape(len(own), *map(len, axes), count), 1 + a, 1)
            sides.append(own.reshape(len(own), 2, -1, count).swapaxes(1, 2))
        return np.concatenate(np.broadcast_arrays(*sides), axis=2)

    found = map_chunks(work, mesh.element_count, 4 * n * len(xi) ** (n - 1))
    width = max(map(len, found))
    return np.concatenate([np.broadcast_to(x, (width, *x.shape[1:])) for x in found], axis=-1)


def smooth_joins(mesh: Mesh, data: Sequence[Values]) -> Mask:
    """Tell across which of the mesh's `joins` all of the data is continuous."""
    smooth = np.ones(mesh.complex.joins.shape[1], dtype=bool)
    for values in data:
        inside = _on_facets(
            mesh,
            lambda part, axes, _, values=values: values(part, axes),  # type: ignore[misc]
            np.zeros(1),
            _ENDS * (1 - 1e-9),
        )[:, 0].T.reshape(2 * mesh.dimension * mesh.element_count, -1)
        sizes = np.abs(inside).max(axis=1)
        local = sizes.reshape(mesh.element_count, -1).max(axis=1)
        left, right = inside[mesh.complex.joins]
        scale = local[mesh.complex.elements_of(mesh.complex.joins)].max(axis=0)
        smooth &= np.abs(left - right).max(axis=1) <= 1e-5 * scale
    return smooth


def mean_square_jumps(form: Form, smooth: Mask) -> tuple[Array, Mask]:
    """Measure the jumps of a form of degree 1 or more across the `smooth` joins.

    Returns:
        The mean square of the jump over each element's two sides along each axis, as
        `(axis, element)`, and whether either side has a neighbour to compare with.
    """
    complex_, k = form.complex, form.degree
    mesh, n = complex_.mesh, complex_.mesh.dimension
    xi, own = gauss(3 if n == 2 else 2)[0], form.with_proxy(complex_.proxy(k))

    def values(part: slice, axes: Sequence[Array], a: int) -> Vector:
        if k != 1 or n == 1:
            return own.values(part, axes)
        # The outward part alone, which is continuous across a crease or a twisted seam too.
        frame = Frame(mesh.geometry.jacobian(part, axes))
        normal = frame.normal(a)
        if mesh.monomials is not None:
            vector = own.values(part, axes)
        else:
            vector = frame.push(1, "cartesian", own.reference_values(part, axes))
        if mesh.family == "azimuthal":
            scale = frame_of(mesh.geometry, part, axes).pushforward(0, "cartesian")[0][0]
            vector = [scale * component for component in vector]
        outward = _ENDS.reshape(-1, *[1] * (n - a))
        return [dot(normal, vector) * (outward / np.sqrt(dot(normal, normal)))]

    topology, count = mesh.complex, mesh.element_count
    found, joins = _on_facets(mesh, values, xi, _ENDS), topology.joins.compress(smooth, axis=1)
    found, signs = found.reshape(len(found), -1), np.full(joins.shape[1], 1 if k == 1 < n else -1)
    if k == n:
        signs[topology.opposed[smooth]] *= -1
    turns = topology.symmetries[n - 1][cube.facet_cells(n, n - 1, 1).ravel()].ravel()
    starts = cube.turned_lattices(n - 1, len(xi)).T * (2 * n * count)
    squares, known = np.zeros((2, 2 * n * count))

    def compare(part: slice) -> None:
        elements = topology.elements_of(joins[:, part])
        places = (joins[:, part] - 2 * n * elements) * count + elements
        left, right = (
            found.take(starts.take(turns.take(at), axis=1) + at, axis=1) for at in places
        )
        gaps = np.square(left + signs[part] * right).sum(axis=(0, 1)) / len(starts)
        for at in places:
            squares[at], known[at] = gaps, 1

    map_chunks(compare, joins.shape[1], len(starts))
    squares, known = (x.reshape(n, 2, count).sum(axis=1) for x in (squares, known))
    return squares / np.maximum(known, 1), known > 0
