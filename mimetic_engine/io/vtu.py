"""Writing forms as a VTK unstructured grid of Lagrange cells."""

import base64
import html
from collections.abc import Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import BinaryIO

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.polynomials import nodal

_CELL_TYPES = {0: 1, 1: 68, 2: 70, 3: 72}
_TYPE_NAMES = {"<f8": "Float64", "<i8": "Int64", "|u1": "UInt8"}
_PARTS = {
    1: "0 1 *",
    2: "00 10 11 01 *0 1* *1 0* **",
    3: "000 100 110 010 001 101 111 011 "
    "*00 1*0 *10 0*0 *01 1*1 *11 0*1 00* 10* 11* 01* "
    "0** 1** *0* *1* **0 **1 ***",
}
"""A cell's corners, edges, faces and interior in VTK's order: on each axis an end, or * between."""

_SHAPE_TOLERANCE = 1e-4
_MOST_FOR_SHAPE = 8


def lagrange_order(dimension: int, degree: int) -> Index:
    """Return, for each node of VTK's Lagrange cell, its index in the C-ordered tensor grid."""
    if dimension == 0:
        return np.zeros(1, dtype=int)
    along = {"0": [0], "1": [degree], "*": range(1, degree)}
    nodes = [
        node[::-1]  # The first axis runs fastest within each part.
        for part in _PARTS[dimension].split()
        for node in product(*(along[letter] for letter in reversed(part)))
    ]
    return np.ravel_multi_index(tuple(np.array(nodes).T), (degree + 1,) * dimension)


def write_vtu(
    path: Path | str,
    complex_: DeRhamComplex,
    forms: Mapping[str, Form],
    by_element: Mapping[str, Array] | None = None,
) -> None:
    """Write forms to a VTU file of Lagrange cells, which ParaView reads.

    Each element is one cell with nodes of its own, since most forms jump between elements. The
    cells have the complex's order, or a higher one where the elements are more curved than that
    can show.

    Args:
        path: The file to write. One that exists is replaced.
        complex_: The complex that the forms belong to.
        forms: The forms, by the name of their point array. Vectors get three components.
        by_element: One number for each element, by the name of their cell array.
    """
    mesh = complex_.mesh
    n, count = mesh.dimension, mesh.element_count
    degree = max(complex_.order, _degree_of_shape(mesh))
    nodes, order = np.linspace(-1, 1, degree + 1), lagrange_order(n, degree)
    total = count * len(order)
    cells = np.arange(count)[:, None] * len(order) + order
    values = ((name, form.sample(nodes).reshape(total, -1)) for name, form in forms.items())
    write_cells(
        path, mesh.points(nodes).reshape(total, -1), cells, _CELL_TYPES[n], values, by_element
    )


def write_collection(path: Path, files: Iterable[tuple[float, str]]) -> None:
    """Write a PVD file, which ParaView opens as a series: each time with a file beside it."""
    entries = "".join(
        f'<DataSet timestep="{time:.15g}" part="0" file="{html.escape(name)}"/>\n'
        for time, name in files
    )
    path.write_text(
        '<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n'
        f"<Collection>\n{entries}</Collection>\n</VTKFile>\n",
        encoding="utf-8",
    )


def write_cells(
    path: Path | str,
    points: Array,
    cells: Index,
    cell_type: int,
    arrays: Iterable[tuple[str, Array]],
    by_cell: Mapping[str, Array] | None = None,
) -> None:
    """Write cells `(cell, node)` of one of VTK's types, with named arrays `(point, component)`."""
    # Version 2.2 says that hexahedra have the node order of VTK 9; readers convert older ones.
    version = "2.2" if cell_type == _CELL_TYPES[3] else "1.0"
    with Path(path).open("wb") as file:
        file.write(
            f'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="{version}" '
            'byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n'
            f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(cells)}">\n'
            "<Points>\n".encode()
        )
        _write_array(file, "Points", _in_space(points))
        file.write(b"</Points>\n<Cells>\n")
        _write_array(file, "connectivity", cells.astype("<i8").ravel())
        _write_array(file, "offsets", np.arange(1, len(cells) + 1, dtype="<i8") * cells.shape[1])
        _write_array(file, "types", np.full(len(cells), cell_type, dtype="u1"))
        file.write(b"</Cells>\n<PointData>\n")
        for name, values in arrays:
            _write_array(file, name, values[:, 0] if values.shape[1] == 1 else _in_space(values))
        file.write(b"</PointData>\n")
        if by_cell:
            file.write(b"<CellData>\n")
            for name, values in by_cell.items():
                _write_array(file, name, np.asarray(values, dtype="<f8"))
            file.write(b"</CellData>\n")
        file.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _degree_of_shape(mesh: Mesh) -> int:
    """The lowest degree whose interpolant follows the elements closely enough for the eye."""
    checks = np.array([-0.83, 0.29])
    exact = mesh.points(checks)
    sizes = np.ptp(exact, axis=1).max(axis=1)
    for degree in range(1, _MOST_FOR_SHAPE):
        nodes = np.linspace(-1, 1, degree + 1)
        weights: Array = np.ones((1, 1))
        for _ in range(mesh.dimension):
            weights = np.kron(weights, nodal(nodes, checks))
        misses = np.abs(weights @ mesh.points(nodes) - exact).max(axis=(1, 2))
        if (misses <= _SHAPE_TOLERANCE * sizes).all():
            return degree
    return _MOST_FOR_SHAPE


def _in_space(vectors: Array) -> Array:
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def _write_array(file: BinaryIO, name: str, array: Array) -> None:
    components = f' NumberOfComponents="{array.shape[1]}"' if array.ndim == 2 else ""
    file.write(
        f'<DataArray type="{_TYPE_NAMES[array.dtype.str]}" Name="{html.escape(name)}"{components} '
        'format="binary">'.encode()
    )
    file.write(base64.b64encode(array.nbytes.to_bytes(8, "little") + array.tobytes()))
    file.write(b"</DataArray>\n")
