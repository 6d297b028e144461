"""The faces of polyhedra, in the three ways in which VTK's files list them."""

from dataclasses import replace

import numpy as np

from mimetic_engine.arrays import Index
from mimetic_engine.errors import InputError
from mimetic_engine.io.vtk.dataset import Dataset, Faces, checked

POLYHEDRON = 42
_CORRUPT = "the polyhedra's faces do not fit their counts; the file is corrupt"


def from_stream(cells: Index, stream: Index) -> Faces:
    """Read, for each of `cells`, its number of faces, and each face's size and points."""
    entries, at = stream.tolist(), 0
    owners, heads, counts = [], [], []
    for cell in cells.tolist():
        if at >= len(entries) or entries[at] < 4:
            raise InputError(_CORRUPT)
        counts.append(at)
        at += 1
        for _ in range(entries[at - 1]):
            if at >= len(entries) or entries[at] < 3:
                raise InputError(_CORRUPT)
            owners.append(cell)
            heads.append(at)
            at += entries[at] + 1
    if at != len(entries):
        raise InputError(_CORRUPT)
    return Faces(np.array(owners), stream[heads], np.delete(stream, heads + counts))


def from_lists(count: int, nodes: Index, ends: Index, chosen: Index, cell_ends: Index) -> Faces:
    """Read a list of faces, and for each of `count` cells the faces that it has."""
    sizes, per_cell = np.diff(ends, prepend=0), np.diff(cell_ends, prepend=0)
    if (
        len(per_cell) != count
        or (sizes.sum(), per_cell.sum()) != (len(nodes), len(chosen))
        or not ((sizes >= 3) & (sizes <= len(nodes))).all()
        or not ((per_cell >= 0) & (per_cell <= len(chosen))).all()
        or not ((chosen >= 0) & (chosen < len(sizes))).all()
        or sizes[chosen].sum() > 2 * len(nodes)
    ):
        raise InputError(_CORRUPT)
    firsts, sizes = (ends - sizes)[chosen], sizes[chosen]
    steps = np.arange(sizes.sum()) + np.repeat(firsts - np.cumsum(sizes) + sizes, sizes)
    return Faces(np.repeat(np.arange(count), per_cell), sizes, nodes[steps])


def with_streamed_faces(data: Dataset) -> Dataset:
    """Take out the faces that a legacy file has in place of a polyhedron's points."""
    solid = data.types == POLYHEDRON
    if not solid.any():
        return data
    checked(Dataset(data.points, data.types, data.offsets, np.zeros_like(data.connectivity)))
    owner = np.repeat(np.arange(len(solid)), np.diff(data.offsets))
    faces = from_stream(np.flatnonzero(solid), data.connectivity[solid[owner]])
    own = np.unique([np.repeat(faces.cells, faces.sizes), faces.nodes], axis=1)
    owner, nodes = np.hstack([[owner[~solid[owner]], data.connectivity[~solid[owner]]], own])
    return replace(
        data,
        offsets=np.append(0, np.cumsum(np.bincount(owner, minlength=len(solid)))),
        connectivity=nodes[np.argsort(owner, kind="stable")],
        faces=faces,
    )
