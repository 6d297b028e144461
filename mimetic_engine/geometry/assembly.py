"""Assemble a mesh from its elements, reorienting inverted ones and refusing invalid ones."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from mimetic_engine.arrays import Array, Field, Index, Mask
from mimetic_engine.errors import InputError, MeshError, place, warn
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import ComposedMap, ElementMap, stacked
from mimetic_engine.geometry.mesh import Mesh, lattice_size
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.topology import cube
from mimetic_engine.topology.complex import CubicalComplex
from mimetic_engine.topology.gluing import GluingError, glue, match_rows

UNNAMED = "boundary"
"""The name of the boundary facets that are in no group."""


def assemble_mesh(
    corners: Index,
    geometry: ElementMap,
    *,
    boundaries: Mapping[str, Index] | None = None,
    regions: Mapping[str, Index] | None = None,
    links: Sequence[Index] = (),
    numbers: Index | None = None,
) -> Mesh:
    """Build and check a mesh, from the vertex numbers at the corners, `(element, 2, …, 2)`.

    `boundaries` gives groups of facets by their vertices, in any order. Each of `links` pairs
    vertices with their periodic images. `numbers` are what messages call the elements.
    """
    if not len(corners):
        raise MeshError("the mesh has no elements")
    blame = _Blame(geometry, np.arange(len(corners)) if numbers is None else numbers)
    mirror = _check_jacobians(geometry, blame)
    filling = len(geometry.point(0)) == geometry.dimension
    try:
        complex_ = glue(np.asarray(corners), [np.asarray(link) for link in links], mirror)
    except GluingError as error:
        raise blame(error.element, str(error), np.subtract(error.face, 1.0)) from None
    if mirror.any():
        corners = np.where(mirror.reshape(-1, *[1] * geometry.dimension), corners[:, ::-1], corners)
        geometry = geometry.mirrored(mirror)
    if filling:
        _check_folds(complex_, np.zeros_like(mirror), _Blame(geometry, blame.numbers))
    outer, inner = _groups(complex_, corners, boundaries or {})
    named = {name: np.unique(elements) for name, elements in (regions or {}).items()}
    mesh = Mesh(complex_, geometry, outer, named, inner)
    return mesh if filling else mesh.mirrored(complex_.orientation[0])


def mapped_mesh(mesh: Mesh, function: Field) -> tuple[Mesh, Mask]:
    """Return the image of a mesh under a map, and a mask of the elements that were reoriented."""
    image = replace(mesh, geometry=ComposedMap(mesh.geometry, function))
    if not mesh.dimension <= image.space_dimension <= 3:
        raise InputError(
            f"the map of a {mesh.dimension}D mesh needs {mesh.dimension} to 3 coordinates, "
            f"not {image.space_dimension}"
        )
    blame = _Blame(image.geometry, np.arange(mesh.element_count))
    mirror = _check_jacobians(image.geometry, blame)
    if image.space_dimension == mesh.dimension:
        _check_folds(mesh.complex, mirror, blame)
    return image.mirrored(mirror), mirror


class _Blame:
    """Builds the error about an element, with its number and the physical place."""

    def __init__(self, geometry: ElementMap, numbers: Index) -> None:
        self.geometry, self.numbers = geometry, numbers

    def where(self, element: int, xi: Array) -> str:
        return place(self.geometry.point(element, xi))

    def __call__(self, element: int, cause: str, xi: Array) -> MeshError:
        return MeshError(
            f"element {self.numbers[element]}, near {self.where(element, xi)}, {cause}"
        )


def _check_jacobians(geometry: ElementMap, blame: _Blame) -> Mask:
    """Refuse tangled and degenerate elements, and return a mask of the inverted ones."""
    if geometry.straight and geometry.straight.signs is not None:
        return geometry.straight.signs < 0
    n, size = geometry.dimension, lattice_size(geometry)
    axes = [np.linspace(-1, 1, size)] * n
    lattice = axes[0][np.indices((size,) * n).reshape(n, -1).T]
    inside = np.abs(lattice).max(axis=1, keepdims=True) < 1
    collapsed: list[tuple[int, int]] = []

    def work(part: slice) -> Mask:
        def refuse(bad: Mask, cause: str) -> None:
            if bad.any():
                element, point = np.argwhere(bad.T)[0]
                raise blame(part.start + element, cause, lattice[point])

        count = part.stop - part.start
        with np.errstate(all="ignore"):
            position = stacked(geometry.position(part, axes), axes, count)
            tangent = stacked(Frame(geometry.jacobian(part, axes)).tangent, axes, count)
        finite = np.isfinite(tangent).all(axis=0)
        refuse(
            ~np.isfinite(position).all(axis=0) | (inside & ~finite),
            "has a position or a slope that is not finite",
        )
        tangent = np.where(finite, tangent, 0.0)
        length = np.abs(tangent).max(axis=0)
        largest = length.max(axis=0)
        extent = np.ptp(position, axis=1).max(axis=0)
        refuse(inside & (largest <= 1e-14 * extent**n), "is flat: it has no length, area or volume")
        tangent /= largest
        tangled = "is tangled: its Jacobian changes sign. Move its nodes, or mesh it again"
        mirror = np.zeros(count, dtype=bool)
        if len(tangent) == 1:
            mirror = tangent[0].sum(axis=0) < 0
            signed = np.where(mirror, -tangent[0], tangent[0])
            refuse((signed < -1e-7) & (signed == signed.min(axis=0)), tangled)
        else:
            refuse(_reversals(tangent, size, n), tangled)
        vanishing = finite & (length < 1e-12 * largest)
        refuse(inside & vanishing, "is degenerate: its Jacobian vanishes inside it")
        collapsed.extend((part.start + e, point) for e, point in np.argwhere(vanishing.T)[:1])
        return mirror

    mirror = np.concatenate(map_chunks(work, geometry.element_count, size**n))
    if collapsed:
        element, point = min(collapsed)
        warn(
            f"element {blame.numbers[element]} is degenerate at "
            f"{blame.where(element, lattice[point])}: its Jacobian vanishes there, "
            "so results lose accuracy near that point"
        )
    return mirror


def _reversals(tangent: Array, size: int, n: int) -> Mask:
    """Mark where a curve's tangent or a surface's normal reverses between neighbouring points."""
    norm = np.linalg.norm(tangent, axis=0)
    grid = (tangent / np.maximum(norm, 1e-7)).reshape(len(tangent), *(size,) * n, -1)
    bad = np.zeros(grid.shape[1:], dtype=bool)
    for a in range(n):
        turned = np.moveaxis(grid, 1 + a, 1)
        np.moveaxis(bad, a, 0)[1:] |= (turned[:, 1:] * turned[:, :-1]).sum(axis=0) < -0.5
    return bad.reshape(size**n, -1)


def _check_folds(complex_: CubicalComplex, mirror: Mask, blame: _Blame) -> None:
    """Refuse neighbours that overlap: with positive Jacobians, their orientations disagree."""
    if not (mirror.any() or complex_.opposed.any()):
        return
    n = complex_.dimension
    left, right = complex_.elements_of(complex_.joins)
    folded = complex_.opposed ^ mirror[left] ^ mirror[right]
    if folded.any():
        pair = folded.argmax()
        axis, side = divmod(complex_.joins[0, pair] % (2 * n), 2)
        cause = f"is folded over its neighbour, element {blame.numbers[right[pair]]}: they overlap"
        raise blame(left[pair], cause, np.eye(n)[axis] * (2 * side - 1))


def _groups(
    complex_: CubicalComplex, corners: Index, groups: Mapping[str, Index]
) -> tuple[dict[str, Index], dict[str, Index]]:
    """Return each group's facets on the boundary, and its facets inside."""
    width = 2 ** (complex_.dimension - 1)
    facets = cube.facets_of(corners).reshape(-1, width)
    lowest = reduce(np.minimum, facets.T) if groups else facets[:0, 0]
    on_boundary = np.zeros(len(facets), dtype=bool)
    on_boundary[complex_.boundary_facets] = True
    unnamed = on_boundary.copy()
    outer, inner = {}, {}
    for name, members in groups.items():
        wanted = np.sort(np.reshape(members, (-1, width)))
        near = np.flatnonzero(np.isin(lowest, wanted[:, 0]))
        found = match_rows(wanted, np.sort(facets[near]))
        found = np.unique(near[found[found >= 0]])
        unnamed[found] = False
        if on_boundary[found].any():
            outer[name] = found[on_boundary[found]]
        if not on_boundary[found].all():
            inner[name] = found[~on_boundary[found]]
    if unnamed.any():
        outer[UNNAMED if UNNAMED not in outer else f"other {UNNAMED}"] = np.flatnonzero(unnamed)
    return outer, inner
