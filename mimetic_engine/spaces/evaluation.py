"""The values of forms at given points, and on the same grid in every element."""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.geometry.frames import Frame, Proxy
from mimetic_engine.geometry.maps import ElementMap, Elements, Vector, is_shared, lay_out, stacked
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.linalg.tensors import contract
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import gauss, lobatto, nodal
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.kernels.tables import Sizes, is_symmetric
from mimetic_engine.topology.subdivision import Numbering

PhysicalValues = Callable[[Elements, Sequence[Array], Callable[[], Frame]], Vector]
"""`(elements, axes, frame)` → a form's physical components on that reference grid."""

FEWEST_POINTS = 10_000
"""For fewer at a time, as on a boundary, a kernel is not worth writing."""


def lazy_frame(
    geometry: ElementMap, elements: Elements, axes: Sequence[Array]
) -> Callable[[], Frame]:
    """Return a function that gives the frame on a grid, and computes it at most once."""
    made: list[Frame] = []

    def frame() -> Frame:
        if not made:
            made.append(frame_of(geometry, elements, axes))
        return made[0]

    return frame


def bounded_at_axis(
    complex_: Discretisation,
    source: Callable[[Elements, Sequence[Array]], Vector],
    values: Vector,
    elements: Elements,
    axes: Sequence[Array],
) -> Vector:
    """Replace the `values` of a source in the elements at the axis by a polynomial's.

    A flux or a density is a polynomial over r, and so its error has a pole there. The polynomial
    through its values at Gauss points has none, and is as accurate.
    """
    numbers = np.arange(complex_.mesh.element_count)[elements]
    if not (near := complex_.mesh.axis_elements[numbers]).any():
        return values
    points, own = gauss(complex_.order)[0], numbers[near]
    inner = stacked(source(own, [points] * 2), [points] * 2, len(own))
    bases = [nodal(points, xi[:, near] if xi.ndim == 2 and xi.shape[1] > 1 else xi) for xi in axes]
    result = stacked(values, axes, len(numbers)).reshape(len(values), *map(len, axes), -1)
    for whole, part in zip(result, inner, strict=True):
        whole[..., near] = contract(part.reshape(len(points), len(points), -1), bases)
    return list(result)


class Located:
    """Points `(point, coordinate)` that are found once, and evaluated at many times."""

    def __init__(self, mesh: Mesh, points: Array) -> None:
        elements, reference = mesh.locate(points)
        self._inside = elements >= 0
        self._elements = elements[self._inside]
        self._axes = [xi[None] for xi in reference[self._inside].T]
        self._frame = lazy_frame(mesh.geometry, self._elements, self._axes)

    def __call__(self, values: PhysicalValues, components: int) -> Array:
        """Return a form's `(point, component)`, with NaN outside the mesh."""
        result = np.full((len(self._inside), components), np.nan)
        if count := len(self._elements):
            vector = values(self._elements, self._axes, self._frame)
            result[self._inside] = stacked(vector, self._axes, count)[:, 0].T
        return result


def at_points(
    complex_: Discretisation, k: int, values: PhysicalValues, components: int, points: Array
) -> Array:
    """Evaluate a k-form at `(point, coordinate)`. Returns `(point, component)`, NaN outside."""
    elements, reference = complex_.mesh.locate(points)
    inside = np.flatnonzero(elements >= 0)
    result = np.full((len(elements), components), np.nan)

    def work(part: slice) -> None:
        own = inside[part]
        axes = [xi[None] for xi in reference[own].T]
        frame = lazy_frame(complex_.mesh.geometry, elements[own], axes)
        result[own] = stacked(values(elements[own], axes, frame), axes, len(own))[:, 0].T

    map_chunks(work, len(inside), complex_.space(k).local_size // 8)
    return result


def compiled_values(
    complex_: Discretisation,
    k: int,
    cochain: Array,
    elements: Elements,
    axes: Sequence[Array],
    proxy: Proxy | None = None,
    *,
    by_element: bool = False,
) -> Array | None:
    """Return what `kernels.calls.values` does, or None where no kernel serves.

    The components are those of `proxy`, or else the reference ones.
    """
    if not (complex_.space(k).large and is_symmetric(axes) and is_shared(axes)):
        return None
    mesh, monomials, numbering = complex_.mesh, None, complex_.numbering(k)
    if proxy and (k, proxy, mesh.family) != (0, "cartesian", None):
        if not k or (monomials := mesh.monomials) is None:
            return None
        monomials = monomials[elements]
    own = Numbering(numbering.cells[elements], numbering.signs[elements])
    points = len(own.cells) * prod(map(len, axes))
    if points < max(FEWEST_POINTS, 1) or np.shape(cochain) != (complex_.cells[k],):
        return None
    from mimetic_engine.spaces.kernels import calls

    nodes, straight = lobatto(complex_.order), monomials is not None
    at_nodes = all(np.array_equal(xi, nodes) for xi in axes)
    kind = str(proxy) if straight else ""
    sizes = Sizes(
        complex_.order, k, tuple(map(len, axes)), False, straight, at_nodes, kind, by_element
    )
    return calls.values(sizes, axes, monomials, own, cochain)


def by_element(values: Vector, axes: Sequence[Array], count: int) -> Array:
    """Return the values on a grid in `count` elements, as `(element, point, component)`."""
    lay_out(values, axes, result := np.empty((count, prod(map(len, axes)), len(values))))
    return result
