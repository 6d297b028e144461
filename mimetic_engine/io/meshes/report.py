"""What a mesh file holds, as plain values."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mimetic_engine.arrays import Index, Mask
from mimetic_engine.errors import MimeticWarning
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.io.meshes.build import Built, assembled, repaired
from mimetic_engine.io.meshes.raw import Block, RawMesh
from mimetic_engine.io.meshes.reader import about, read_raw
from mimetic_engine.io.meshes.reference import CUBES, PYRAMID
from mimetic_engine.io.meshes.repair import used_points
from mimetic_engine.linalg.sorting import number_rows


def describe_mesh(
    path: str | PathLike[str], *, merge: bool = True, periodic: bool = True
) -> dict[str, Any]:
    """Return a summary of a mesh file.

    Counts are of the file's own cells, before any split; `elements` is what a job works on.
    """
    with about(path):
        raw = read_raw(Path(path))
        source = repaired(raw, merge=merge)
        built = assembled(source, periodic=periodic)
    mesh, cells, turned = built.mesh, source.raw.cells, _turned(built)
    points = raw.points[used_points(raw), : mesh.space_dimension]
    linked = periodic and bool(source.raw.links)
    facts: dict[str, Any] = {
        "format": raw.format,
        "dimension": mesh.dimension,
        "space_dimension": mesh.space_dimension,
        "geometry_order": max(part.layout.order for part in cells),
        "cells": [_kind(part) for part in cells],
        "nodes_in_file": len(raw.points) if raw.stored_nodes is None else raw.stored_nodes,
        "merged_vertices": source.merged_vertices,
        "elements": mesh.element_count,
        **_topology(source.raw, built, linked),
        "orientable": mesh.orientable,
        "mirrored_cells": len(np.unique(built.cells[turned])) if mesh.orientable else None,
        "measure": mesh.measure,
        "bounds": np.stack([points.min(axis=0), points.max(axis=0)], axis=1).tolist(),
        "boundaries": {name: _facets(built, turned, f) for name, f in mesh.boundaries.items()},
        "interfaces": {name: _facets(built, turned, f) for name, f in mesh.interfaces.items()},
        "regions": {name: len(np.unique(built.cells[rows])) for name, rows in mesh.regions.items()},
        "periodic": linked,
    }
    if linked:
        with about(path), warnings.catch_warnings():
            warnings.simplefilter("ignore", MimeticWarning)  # said once already
            plain = assembled(source, periodic=False)
        facts["without_links"] = _topology(source.raw, plain, linked=False)
    return facts


def _kind(part: Block) -> dict[str, Any]:
    kind = {"type": part.shape.name, "nodes_per_cell": part.nodes.shape[1], "count": len(part)}
    return kind | ({"serendipity": True} if part.layout.basis == "serendipity" else {})


def _topology(raw: RawMesh, built: Built, linked: bool) -> dict[str, Any]:
    complex_, turned = built.mesh.complex, _turned(built)
    counts: list[int] | None = list(complex_.counts)
    if any(part.shape is PYRAMID for part in raw.cells):
        counts = None if linked else _counts_of_solids(raw.cells, built)
    elif any(part.shape not in CUBES for part in raw.cells):
        # After a split, a corner that is k steps from the first is the centre of a k-cell.
        n = complex_.dimension
        ends = complex_.entities[0].T.reshape(len(turned), 2, -1)
        vertices = np.where(turned[:, None, None], ends[:, ::-1], ends).reshape(-1, 2**n)
        steps = np.bitwise_count(np.arange(2**n))
        counts = [len(np.unique(vertices[:, steps == k])) for k in range(n + 1)]
    return {
        "entity_counts": counts,
        "boundary_facets": _facets(built, turned, complex_.boundary_facets),
        "betti": [int(b) for b in DeRhamComplex(built.mesh, 1).betti()],
    }


def _counts_of_solids(cells: list[Block], built: Built) -> list[int]:
    vertices = np.unique(np.concatenate([part.corners.ravel() for part in cells]))
    edges = [np.sort(part.corners[:, edge]) for part in cells for edge in part.shape.edges]
    faces = int(built.facets.max()) + 1
    return [len(vertices), len(number_rows(np.concatenate(edges))[1]), faces, sum(map(len, cells))]


def _turned(built: Built) -> Mask:
    """The elements that were turned round, which reverses their first axis."""
    nodes = built.elements.nodes
    now = built.mesh.points(np.array([-1.0]))[:, 0]
    ends = nodes.reshape(len(nodes), nodes.shape[1], -1, nodes.shape[-1])[:, [0, -1], 0]
    return np.linalg.norm(ends - now[:, None], axis=2).argmin(axis=1) == 1


def _facets(built: Built, turned: Mask, facets: Index) -> int:
    """How many facets of the cells these facets of the elements make up."""
    element, side = np.divmod(facets, 2 * built.mesh.dimension)
    side = side ^ (turned[element] & (side < 2))
    return len(np.unique(built.facets[built.elements.sides[element, side]]))
