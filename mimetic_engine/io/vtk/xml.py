"""VTK's XML formats: VTU, VTP, VTI, VTR and VTS."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import InputError
from mimetic_engine.io.scanner import numbers, quoted
from mimetic_engine.io.text import decode
from mimetic_engine.io.vtk import dataset, faces
from mimetic_engine.io.vtk.dataset import Dataset, Faces
from mimetic_engine.io.vtk.xml_arrays import ArrayReader, integer, is_numeric

_KINDS = {
    "UnstructuredGrid": "VTU",
    "PolyData": "VTP",
    "ImageData": "VTI",
    "RectilinearGrid": "VTR",
    "StructuredGrid": "VTS",
}


def read_xml(data: bytes) -> tuple[list[float], Callable[[int], Dataset]]:
    """Parse a VTK XML file. Return its times, if any, and a function that reads one step."""
    root, arrays = parse(data)
    kind = root.get("type", "")
    if kind not in _KINDS:
        raise InputError(
            f"a VTK file of type {quoted(kind)} is not one dataset, and files that it names are "
            "never opened; merge the blocks and save them as one .vtu"
        )
    grid = _child(root, kind)
    count = len(grid.get("TimeValues", "").split())
    times = _numbers(grid, "TimeValues", "", count, float).tolist() if count else []
    marked = {
        step for array in grid.iter("DataArray") for step in array.get("TimeStep", "").split()
    }
    times = times or list(range(len(marked)))

    def read(step: int) -> Dataset:
        arrays.allowance = arrays.limit
        with np.errstate(all="ignore"):
            return _dataset(_at_step(grid, str(step)) if marked else grid, arrays)

    return times, read


def _at_step(element: Element, step: str) -> Element:
    """The element, less the arrays that belong to other time steps."""
    kept = Element(element.tag, element.attrib)
    for child in element:
        if step in child.get("TimeStep", step).split():
            deeper = element.tag == "Piece" or (element.tag in _KINDS and child.tag == "Piece")
            kept.append(_at_step(child, step) if deeper and child.tag not in _KINDS else child)
    return kept


def _dataset(grid: Element, arrays: ArrayReader) -> Dataset:
    kind = grid.tag
    pieces: list[Dataset] = []
    implied = 0  # points that the file describes and does not store
    for piece in grid.findall("Piece"):
        pieces.append(dataset.checked(_piece(piece, grid, arrays, implied)))
        implied += len(pieces[-1].points) if pieces[-1].shape else 0
    if not pieces:
        raise InputError(f"<{kind}> has no <Piece>")
    pieces = [piece for piece in pieces if len(piece.points)] or pieces[:1]
    return replace(dataset.joined(pieces), format=_KINDS[kind])


def parse(data: bytes) -> tuple[Element, ArrayReader]:
    """Parse the markup. Appended raw bytes are not XML, so they are cut off first."""
    markup, appended, raw = data, b"", False
    if (start := data.find(b"<AppendedData")) >= 0:
        opening = re.compile(rb"[^>]*>\s*_?").match(data, start)
        end = data.rfind(b"</AppendedData")
        if not opening or end < opening.end():
            raise InputError("the file ends inside <AppendedData>; it is truncated")
        markup = data[:start] + b"</VTKFile>"
        appended, raw = data[opening.end() : end], b"base64" not in opening[0]
    text = decode(markup).lstrip()
    if "<!ENTITY" in text:
        raise InputError("a VTK file may not declare XML entities")
    try:
        root = ElementTree.fromstring(re.sub(r"\A<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"the XML is truncated or corrupt: {error}") from None
    return root, ArrayReader(root, appended, raw, len(data))


def _piece(piece: Element, grid: Element, arrays: ArrayReader, implied: int) -> Dataset:
    tables = [piece.find("PointData"), piece.find("CellData")]
    point_data, cell_data = (_table(table, arrays) for table in tables)
    data = Dataset(
        np.zeros((0, 3)),
        point_data=point_data,
        cell_data=cell_data,
        vectors=tuple(t.attrib["Vectors"] for t in tables if t is not None and t.get("Vectors")),
    )
    if grid.tag in ("UnstructuredGrid", "PolyData"):
        count = integer(piece, "NumberOfPoints")
        data = replace(data, points=_points(piece, count, arrays)) if count else data
        if grid.tag == "PolyData":
            counts = {
                name: integer(piece, f"NumberOf{name.title()}", "0")
                for name in dataset.POLYDATA_TYPES
            }
            parts = {
                name: _cells(_child(piece, name.title()), count, arrays)
                for name, count in counts.items()
                if count
            }
            return dataset.with_poly_cells(data, parts)
        if not (count := integer(piece, "NumberOfCells", "0")):
            return data
        cells = _child(piece, "Cells")
        offsets, nodes = _cells(cells, count, arrays)
        types = _named(cells, "types", count, arrays)
        return replace(
            data,
            types=types,
            offsets=offsets,
            connectivity=nodes,
            faces=_faces(cells, types, arrays),
        )

    extent = _numbers(piece, "Extent", grid.get("WholeExtent", ""), 6, int).tolist()
    shape = [high - low + 1 for low, high in zip(extent[::2], extent[1::2], strict=True)]
    stored = [_points(piece, math.prod(shape), arrays)] if grid.tag == "StructuredGrid" else []
    held = [*stored, *point_data.values(), *cell_data.values()]
    dataset.check_grid(shape, held, arrays.file_size, implied)
    if stored:
        points = stored[0]
    elif grid.tag == "RectilinearGrid":
        axes = _child(piece, "Coordinates").findall("DataArray")
        if len(axes) != 3:
            raise InputError("<Coordinates> needs three arrays")
        points = dataset.lattice(
            [arrays.read(axis, n)[:, 0] for axis, n in zip(axes, shape, strict=True)]
        )
    else:
        steps = dataset.lattice([np.arange(n) for n in shape]) + extent[::2]
        turn = _numbers(grid, "Direction", "1 0 0 0 1 0 0 0 1", 9, float).reshape(3, 3)
        points = steps * _numbers(grid, "Spacing", "1 1 1", 3, float) @ turn.T
        points += _numbers(grid, "Origin", "0 0 0", 3, float)
    return dataset.with_grid_cells(replace(data, points=points), shape)


def _table(table: Element | None, arrays: ArrayReader) -> dict[str, Array]:
    if table is None:
        return {}
    rename = {table.get("HigherOrderDegrees"): "HigherOrderDegrees"}
    names = [element.get("Name", f"array {i}") for i, element in enumerate(table)]
    return {
        rename.get(name, name): arrays.read(element)
        for name, element in zip(names, table, strict=True)
        if is_numeric(element)
    }


def _points(piece: Element, count: int, arrays: ArrayReader) -> Array:
    points = arrays.read(_child(_child(piece, "Points"), "DataArray"), count).astype(float)
    if points.shape[1] > 3:
        raise InputError(f"points cannot have {points.shape[1]} coordinates")
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def _cells(cells: Element, count: int, arrays: ArrayReader) -> tuple[Index, Index]:
    ends = _named(cells, "offsets", count, arrays)
    return np.append(0, ends), _named(cells, "connectivity", None, arrays)


def _faces(cells: Element, types: Index, arrays: ArrayReader) -> Faces | None:
    """The polyhedra's faces, as VTK lists them from version 9.4 on or as it did before."""
    if not (types == faces.POLYHEDRON).any():
        return None
    if any(element.get("Name") == "face_connectivity" for element in cells):
        names = ("face_connectivity", "face_offsets", "polyhedron_to_faces", "polyhedron_offsets")
        return faces.from_lists(len(types), *(_named(cells, name, None, arrays) for name in names))
    return faces.from_stream(
        np.flatnonzero(types == faces.POLYHEDRON), _named(cells, "faces", None, arrays)
    )


def _named(parent: Element, name: str, rows: int | None, arrays: ArrayReader) -> Index:
    for element in parent:
        if element.get("Name", "").lower() == name:
            return arrays.read(element, rows).ravel().astype(np.int64)
    raise InputError(f"<{parent.tag}> has no array {name!r}")


def _child(parent: Element, tag: str) -> Element:
    child = parent.find(tag)
    if child is None:
        raise InputError(f"<{parent.tag}> has no <{tag}>")
    return child


def _numbers(element: Element, attribute: str, default: str, count: int, kind: type) -> Array:
    words = element.get(attribute, default).encode().split()
    if len(words) != count:
        raise InputError(f"<{element.tag}> needs {count} numbers in {attribute}")
    return numbers(words, kind)
