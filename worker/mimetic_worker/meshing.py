"""From a mesh's spec to the mesh, before it is refined."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import prod
from pathlib import Path

import numpy as np

from mimetic_engine.formula.field import FormulaField
from mimetic_engine.formula.scope import BOX, SPACE, Scope
from mimetic_engine.geometry import builders
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.refinement import graded, halved
from mimetic_engine.linalg.tensors import LARGE_NODES
from mimetic_worker.blame import blaming
from mimetic_worker.specs import meshes
from mimetic_worker.specs.adaptation import Adaptation
from mimetic_worker.specs.base import pointer
from mimetic_worker.specs.checker import Domain


def build_mesh(
    spec: meshes.AnyMesh, order: int, scope: Scope, resolve: Callable[[str], Path]
) -> Mesh:
    match spec:
        case meshes.Box():
            return _box(spec, order, scope)
        case meshes.Annulus():
            return builders.annulus(tuple(spec.radii), tuple(spec.elements))
        case meshes.Cells():
            from mimetic_engine.io.meshes import mesh_from_cells

            vertices = np.array(spec.vertices)
            return mesh_from_cells(vertices, spec.cells, dimension=spec.dimension, merge=spec.merge)
        case meshes.File():
            from mimetic_engine.io.meshes import read_mesh

            return read_mesh(resolve(spec.source), merge=spec.merge, periodic=spec.periodic)
    from mimetic_engine.geometry import shapes

    return getattr(shapes, spec.type)(**spec.model_dump(exclude={"type", "refine", "adapt"}))


def adapted_mesh(
    mesh: Mesh, changes: Sequence[Adaptation], admit: Callable[[Domain], None]
) -> Mesh:
    """Return a mesh after local refinements. `admit` raises if one has grown it too large."""
    for index, change in enumerate(changes):
        with blaming(f"/mesh/adapt/{index}"):
            if change.refine:
                count = mesh.element_count * 2 ** (change.refine * mesh.dimension)
                admit(replace(domain_of(mesh), elements=count))
                mesh = mesh.refine(change.refine)
            elif change.halve:
                mesh = halved(mesh, change.halve)
            else:
                mesh = graded(mesh, change.corners, change.layers)
        admit(domain_of(mesh))
    return mesh


def domain_of(mesh: Mesh) -> Domain:
    """Return what a job is checked against, once its mesh is built."""
    return Domain(
        mesh.dimension,
        mesh.space_dimension,
        mesh.element_count,
        tuple(mesh.boundaries),
        tuple(mesh.regions),
        tuple(mesh.interfaces),
    )


def box_map(spec: meshes.Box, scope: Scope, *, compiled: bool = False) -> FormulaField | None:
    if spec.map is None:
        return None
    axes = BOX[: spec.dimension]
    pointers = [f"/mesh/map/{index}" for index in range(len(spec.map))]
    nodes = [scope.parse(formula, axes) for formula in spec.map]
    return FormulaField(nodes, axes, pointers=pointers, what="the map", compiled=compiled)


def box_bounds(spec: meshes.Box, scope: Scope) -> list[tuple[float, float]]:
    if spec.bounds is None:
        return [(edges[0], edges[-1]) for edges in spec.breaks or ()]
    return [(scope.parse(low).value, scope.parse(high).value) for low, high in spec.bounds]


def _box(spec: meshes.Box, order: int, scope: Scope) -> Mesh:
    remove = grading = None
    if spec.remove is not None:
        remove = FormulaField([scope.parse(spec.remove)], SPACE, pointers=["/mesh/remove"])
    if spec.grading is not None:
        grading = builders.Grading(**spec.grading.model_dump())
    counts = [len(line) - 1 for line in spec.breaks] if spec.breaks else spec.elements or []
    nodes = prod(count * order * 2**spec.refine for count in counts)
    return builders.box(
        None if spec.breaks else box_bounds(spec, scope),
        spec.elements,
        breaks=spec.breaks,
        map=box_map(spec, scope, compiled=nodes >= LARGE_NODES),
        periodic=spec.periodic,
        remove=remove,
        grading=grading,
        regions={
            name: FormulaField(
                [scope.parse(formula)], SPACE, pointers=[pointer("/mesh/regions", name)]
            )
            for name, formula in spec.regions.items()
        },
        interfaces=spec.interfaces,
    )
