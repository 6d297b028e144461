"""Local refinement that keeps a mesh conforming: halving sheets of elements, and grading corners.

Each child is a patch of a lattice of 7 points along each axis of its parent. The lattice's labels
give the children's topology, so periodic seams and any orientation need no care of their own.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import InputError, place
from mimetic_engine.geometry.maps import ComposedMap, ElementMap, NodalMap, stacked
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.revolution import RevolvedMap
from mimetic_engine.topology.complex import CubicalComplex, classes, compress
from mimetic_engine.topology.subdivision import Subdivision

RATIO = 0.2
"""Of the sizes of successive layers round a corner; near the best of Gui and Babuška (1986)."""

_WHOLE, _LOWER, _UPPER = [0, 2, 4, 6], [0, 1, 2, 3], [3, 4, 5, 6]
_SQUARE = np.indices((4, 4))
_TRAPEZOID = np.array([_SQUARE[0] + 3, [[0, 1, 2, 3], [0, 1, 2, 4], [0, 1, 2, 5], _WHOLE]])
_CORNER_PATCHES = np.array([_SQUARE, _TRAPEZOID, _TRAPEZOID[::-1].swapaxes(1, 2)])


def _children(mesh: Mesh, parents: Index, patches: Index, geometry: ElementMap) -> Mesh:
    """Return the mesh of the `patches`, `(child, axis, 4, …, 4)`, of their parents' lattices."""
    n = mesh.dimension
    lattice = Subdivision(mesh.complex, 6).numbering(0).cells.reshape(-1, *(7,) * n)
    labels = lattice[parents.reshape(-1, *(1,) * n), *patches.swapaxes(0, 1)]
    on_side = [
        (patches[:, a].take(3 * end, axis=1 + a).reshape(len(parents), -1) == 6 * end).all(axis=1)
        for a in range(n)
        for end in (0, 1)
    ]
    sides = np.where(np.transpose(on_side), 2 * n * parents[:, None] + np.arange(2 * n), -1).ravel()

    def inherited(groups: Mapping[str, Index], origins: Index) -> dict[str, Index]:
        return {name: np.flatnonzero(np.isin(origins, own)) for name, own in groups.items()}

    return Mesh(
        CubicalComplex(compress(labels)[0]),
        geometry,
        inherited(mesh.boundaries, sides),
        inherited(mesh.regions, parents),
        inherited(mesh.interfaces, sides),
    )


def sheets(mesh: Mesh) -> Index:
    """Label each `(element, axis)` by its sheet: those that must be halved together."""
    cells = Subdivision(mesh.complex, 1)
    edges = cells.numbering(1).cells.reshape(mesh.element_count, mesh.dimension, -1)
    first = np.broadcast_to(edges[..., :1], edges.shape)
    return classes(cells.counts[1], first, edges)[edges[..., 0]]


def halved(mesh: Mesh, marks: Sequence[Sequence[int]]) -> Mesh:
    """Halve each marked `(element, axis)`, and with it the whole sheet that it lies in."""
    n, (elements, axes) = mesh.dimension, np.transpose(marks)
    if elements.max() >= mesh.element_count or axes.max() >= n:
        raise InputError(
            f"the mesh has {mesh.element_count} elements with {n} axes here, both counted from 0"
        )
    labels = sheets(mesh)
    cut = np.isin(labels, labels[elements, axes])
    halves = np.indices((2,) * n).reshape(n, -1).T
    parents, which = np.nonzero((halves[None] <= cut[:, None]).all(axis=2))
    kinds = cut[parents] * (1 + halves[which])
    lines = np.array([_WHOLE, _LOWER, _UPPER])[kinds]
    patches = np.stack([lines[:, a][:, index] for a, index in enumerate(np.indices((4,) * n))], 1)
    geometry = mesh.geometry.parts(parents, lines[..., 0].T / 3 - 1, lines[..., 3].T / 3 - 1)
    return _children(mesh, parents, patches, geometry)


def corner_vertices(mesh: Mesh) -> tuple[Index, Array]:
    """Return each element's vertices, `(element, corner)`, and their points."""
    return Subdivision(mesh.complex, 1).numbering(0).cells, mesh.points(np.array([-1.0, 1.0]))


def graded(mesh: Mesh, points: Sequence[Sequence[float]], layers: int) -> Mesh:
    """Cut `layers` rings of elements round the vertices at `points`, in one or two dimensions."""
    if mesh.dimension == 3 or any(len(point) != mesh.space_dimension for point in points):
        raise InputError("corners are graded in 1D and 2D meshes, at points of their space")
    for _ in range(layers):
        waiting = list(points)
        while waiting:
            mesh, waiting = _one_ring(mesh, waiting)
    return mesh


def _one_ring(mesh: Mesh, points: list[Sequence[float]]) -> tuple[Mesh, list[Sequence[float]]]:
    """Cut a ring round as many of the points as share no element, and return the others too."""
    (vertices, places), later = corner_vertices(mesh), []
    marked = np.zeros(vertices.shape, dtype=bool)
    for point in points:
        distances = np.linalg.norm(places - point, axis=2)
        element = distances.min(axis=1).argmin()
        if distances[element].min() > 1e-3 * distances[element].max():
            raise InputError(f"the mesh has no vertex at {place(point)}")
        own = vertices == vertices.flat[distances.argmin()]
        if own.sum(axis=1).max() > 1:
            raise InputError(f"an element meets itself at {place(point)}; refine the mesh first")
        if (own.any(axis=1) & marked.any(axis=1)).any():
            later.append(point)
        else:
            marked |= own
    return (_cut_ends if mesh.dimension == 1 else _cut_corners)(mesh, marked), later


def _cut_ends(mesh: Mesh, marked: Mask) -> Mesh:
    cut = np.asarray(marked.any(axis=1))
    parents, which = np.nonzero(np.arange(2) <= cut[:, None])
    lines = np.array([_WHOLE, _LOWER, _UPPER])[cut[parents] * (1 + which)]
    middle = np.where(marked[parents, 0], 2 * RATIO - 1, 1 - 2 * RATIO)
    low, high = (np.where(lines[:, i] == 3, middle, end) for i, end in ((0, -1.0), (3, 1.0)))
    geometry = mesh.geometry.parts(parents, low[None], high[None])
    return _children(mesh, parents, lines[:, None], geometry)


def _cut_corners(mesh: Mesh, marked: Mask) -> Mesh:
    cut = np.asarray(marked.any(axis=1))
    parents, which = np.nonzero(np.arange(3) <= 2 * cut[:, None])
    patches = np.where(cut[parents, None, None, None], _CORNER_PATCHES[which], 2 * _SQUARE)
    corners = np.interp(patches[..., ::3, ::3], [0, 3, 6], [-1, 2 * RATIO - 1, 1])
    for a, far in enumerate(np.divmod(marked.argmax(axis=1)[parents], 2)):
        # Mirroring both the lattice and the child keeps the child's orientation.
        own = far == 1
        patches[own], corners[own] = np.flip(patches[own], 2 + a), np.flip(corners[own], 2 + a)
        patches[own, a], corners[own, a] = 6 - patches[own, a], -corners[own, a]
    return _children(mesh, parents, patches, _quadrilaterals(mesh.geometry, parents, corners))


def _quadrilaterals(geometry: ElementMap, parents: Index, corners: Array) -> ElementMap:
    """Return the maps of the children with `corners`, `(child, axis, 2, 2)`, in their parents.

    Their sides along the parents' axes are exact, so the domain keeps its shape.
    """
    if isinstance(geometry, RevolvedMap):
        return geometry.around(_quadrilaterals(geometry.plane, parents, corners))
    if isinstance(geometry, ComposedMap):
        return ComposedMap(_quadrilaterals(geometry.base, parents, corners), geometry.function)
    points = geometry.points if isinstance(geometry, NodalMap) else np.array([-1.0, 1.0])
    linear = np.stack([1 - points, 1 + points], axis=1) / 2
    axes = list(np.einsum("pi,qj,caij->acpq", linear, linear, corners).reshape(2, 1, -1))
    elements = np.repeat(parents, len(points) ** 2)
    nodes = stacked(geometry.position(elements, axes), axes, len(elements))[:, 0].T
    return NodalMap(nodes.reshape(len(parents), len(points), len(points), -1), points)
