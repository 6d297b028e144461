"""From a raw mesh to a `Mesh`: repair it, split it, check its joins, assemble it."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Index
from mimetic_engine.errors import MeshError, warn
from mimetic_engine.geometry.assembly import assemble_mesh
from mimetic_engine.geometry.maps import NodalMap
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.io.meshes import repair
from mimetic_engine.io.meshes.facets import Facets, facets_of, linked_sides, named_sides
from mimetic_engine.io.meshes.hanging import check_curved_facets, check_joins
from mimetic_engine.io.meshes.pyramids import as_tetrahedra, facets_before
from mimetic_engine.io.meshes.raw import RawMesh, starts, united
from mimetic_engine.io.meshes.reference import CUBES, PYRAMID
from mimetic_engine.io.meshes.slivers import warn_of_slivers
from mimetic_engine.io.meshes.split import Elements, check_size, elements_of
from mimetic_engine.linalg.sorting import stable_order
from mimetic_engine.polynomials import lobatto


@dataclass(frozen=True)
class Repaired:
    """A file's mesh after its checks and repairs, with the facets of its cells."""

    raw: RawMesh
    facets: Facets
    merge: bool
    merged_vertices: int


@dataclass(frozen=True)
class Built:
    """A mesh, with the file's cells and facets that its elements come from."""

    mesh: Mesh
    elements: Elements
    """As they were before any was turned round."""
    cells: Index
    """For each element, a number that stands for the file's cell that it is part of."""
    facets: Index
    """The facet of the file's cells that each of `elements.sides` is part of."""
    numbers: Index
    """For each element, what the file calls the cell that it is part of."""


def build_mesh(raw: RawMesh, *, merge: bool, periodic: bool = True) -> Mesh:
    """Check and repair a file's cells, and return the mesh that they form."""
    return assembled(repaired(raw, merge=merge), periodic=periodic).mesh


def repaired(raw: RawMesh, *, merge: bool) -> Repaired:
    """Check a file's cells, drop constant coordinates and, with `merge`, join coincident facets."""
    check_size(sum(part.nodes.size for part in raw.cells))
    raw = repair.flattened(raw)
    repair.check_corners(raw)
    facets, count = facets_of(raw.cells), 0
    if merge:
        raw, count = repair.merged(raw, facets)
    return Repaired(raw, facets_of(raw.cells) if count else facets, merge, count)


def assembled(source: Repaired, *, periodic: bool) -> Built:
    """Turn repaired cells into a mesh. With `periodic`, the file's periodic links are applied."""
    raw, facets = source.raw, source.facets
    if not periodic:
        raw = replace(raw, links=())
    if cut := any(part.shape is PYRAMID for part in raw.cells):
        raw = as_tetrahedra(raw)
        facets = facets_of(raw.cells)
    cells = raw.cells
    elements = elements_of(raw.points, cells)
    check_curved_facets(raw, facets, elements)
    check_joins(raw, facets, elements, merge=source.merge)
    warn_of_slivers(raw, facets)

    facets_in = _Members(elements.sides.ravel())
    elements_in = _Members(elements.parents)
    regions = united(zip((part.groups for part in cells), starts(cells), strict=False))
    numbers = np.concatenate([part.numbers for part in cells])[elements.parents]
    try:
        mesh = assemble_mesh(
            elements.corners,
            NodalMap(elements.nodes, lobatto(elements.nodes.shape[1] - 1)),
            boundaries={
                name: elements.facet_corners(facets_in(sides))
                for name, sides in named_sides(raw, facets).items()
            },
            regions={name: elements_in(np.unique(rows)) for name, rows in regions.items()},
            links=[
                elements.linked_vertices(facets_in(sides), image)
                for sides, image in linked_sides(raw, facets)
            ],
            numbers=numbers,
        )
    except MeshError as error:
        if not source.merged_vertices:
            raise
        raise MeshError(
            f"{error} (this is after merging {source.merged_vertices:,} duplicated vertices; "
            '"merge": false keeps them apart)'
        ) from None
    _announce_split(source.raw, len(elements.parents))
    if cut:
        return Built(mesh, elements, numbers, facets_before(source.facets, facets), numbers)
    return Built(mesh, elements, elements.parents, facets.ids, numbers)


class _Members:
    """The places in `owners` that hold any of some values."""

    def __init__(self, owners: Index) -> None:
        self._owners = owners

    @cached_property
    def _sorted(self) -> tuple[Index, Index]:
        order = stable_order(self._owners + 1)
        return order, self._owners[order]

    def __call__(self, values: Index) -> Index:
        order, owners = self._sorted
        first = np.searchsorted(owners, values)
        counts = np.searchsorted(owners, values, "right") - first
        steps = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
        return order[steps]


def _announce_split(raw: RawMesh, elements: int) -> None:
    counts: Counter[str] = Counter()
    for part in raw.cells:
        counts[part.shape.plural] += len(part)
    target = CUBES[raw.dimension].plural
    if set(counts) != {target}:
        cells = " and ".join(f"{count:,} {name}" for name, count in counts.items())
        warn(
            f"the mesh's {cells} were split into {elements:,} {target}, "
            "keeping the geometry and the groups"
        )
