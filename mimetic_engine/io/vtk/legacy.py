"""The legacy VTK format, in text and in binary, up to version 5.1."""

from dataclasses import replace
from urllib.parse import unquote

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import InputError
from mimetic_engine.io.scanner import Scanner, quoted
from mimetic_engine.io.vtk import dataset
from mimetic_engine.io.vtk.dataset import Dataset
from mimetic_engine.io.vtk.faces import with_streamed_faces

_TYPES = {
    "char": "i1",
    "signed_char": "i1",
    "unsigned_char": "u1",
    "short": "i2",
    "unsigned_short": "u2",
    "int": "i4",
    "unsigned_int": "u4",
    "long": "i8",
    "unsigned_long": "u8",
    "vtkidtype": "i4",
    "float": "f4",
    "double": "f8",
    **{f"vtktypeint{8 * n}": f"i{n}" for n in (1, 2, 4, 8)},
    **{f"vtktypeuint{8 * n}": f"u{n}" for n in (1, 2, 4, 8)},
    **{f"vtktypefloat{8 * n}": f"f{n}" for n in (4, 8)},
}
_COMPONENTS = {
    "VECTORS": 3,
    "NORMALS": 3,
    "TENSORS": 9,
    "TENSORS6": 6,
    "GLOBAL_IDS": 1,
    "PEDIGREE_IDS": 1,
    "EDGE_FLAGS": 1,
}
_CELL_LISTS = {
    "CELLS": "cells",
    "VERTICES": "verts",
    "LINES": "lines",
    "POLYGONS": "polys",
    "TRIANGLE_STRIPS": "strips",
}


def read_legacy(data: bytes) -> Dataset:
    """Parse the bytes of a legacy VTK file into a dataset."""
    file = _File(data)
    while words := file.words():
        file.read_section(words)
    return dataset.checked(file.dataset())


class _File:
    """The sections read so far."""

    def __init__(self, data: bytes) -> None:
        self.scanner = scanner = Scanner(data)
        self.size = len(data)
        scanner.line()
        title = scanner.line()  # may be blank, and then this is the next line
        titled = scanner.peek().upper() in (b"ASCII", b"BINARY")
        encoding = (scanner.line() if titled else title).upper()
        if encoding not in ("ASCII", "BINARY"):
            raise scanner.error("the third line of a VTK file must be ASCII or BINARY")
        self.binary = encoding == "BINARY"
        self.kind = ""
        self.geometry: dict[str, Array] = {}
        self.cells: dict[str, tuple[Index, Index]] = {}
        self.data: dict[str, dict[str, Array]] = {"POINT_DATA": {}, "CELL_DATA": {}}
        self.arrays: dict[str, Array] = {}  # where arrays go now; at first, nowhere
        self.rows = 0
        self.components = 0  # of the last array
        self.vectors: list[str] = []

    def words(self) -> list[str]:
        """The next line's words, with any METADATA block, which a blank line ends, left out."""
        while (words := self.scanner.line().split()) and words[0].upper() == "METADATA":
            while line := self.scanner.raw_line().upper():
                if line == "COMPONENT_NAMES":  # one line each, and blank for one with no name
                    for _ in range(min(self.components, 1000)):
                        self.scanner.raw_line()
        return words

    def read_section(self, words: list[str]) -> None:
        scanner, key = self.scanner, words[0].upper()
        first, second, third = [*words[1:], "", "", ""][:3]
        if key == "DATASET":
            self.kind = first.upper()
        elif key == "POINTS":
            self.geometry[key] = self.array(scanner.count(first, "points"), 3, second, "the points")
        elif key in ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            self.geometry[key] = self.array(scanner.count(first, "points"), 1, second, key)[:, 0]
        elif key == "DIMENSIONS":
            self.geometry[key] = np.array([scanner.count(word, "points") for word in words[1:]])
        elif key in ("ORIGIN", "SPACING", "ASPECT_RATIO", "EXTENT", "DIRECTION"):
            size = {"EXTENT": 6, "DIRECTION": 9}.get(key, 3)
            line = Scanner(" ".join(words[1:]).encode())
            try:
                values = line.text(size, int if key == "EXTENT" else float, key)
            except InputError:
                raise scanner.error(f"{key} needs {size} numbers", scanner.position - 1) from None
            self.geometry[key.replace("ASPECT_RATIO", "SPACING")] = values
        elif key in _CELL_LISTS:
            sizes = scanner.count(first, "cells"), scanner.count(second, "cell entries")
            self.cells[_CELL_LISTS[key]] = self.cell_list(*sizes)
        elif key == "CELL_TYPES":
            self.geometry[key] = self.array(scanner.count(first, "cells"), 1, "int", key)[:, 0]
        elif key in self.data:
            self.arrays, self.rows = self.data[key], scanner.count(first, "values")
        elif key == "FIELD":
            for _ in range(scanner.count(second, "arrays")):
                self.field_array()
        elif key == "SCALARS":
            if scanner.peek().upper() == b"LOOKUP_TABLE":
                scanner.line()
            self.keep(first, self.rows, scanner.count(third or "1", "components"), second)
        elif key in _COMPONENTS:
            self.keep(first, self.rows, _COMPONENTS[key], second)
            if key == "VECTORS":
                self.vectors.append(unquote(first))
        elif key == "TEXTURE_COORDINATES":
            self.keep(first, self.rows, scanner.count(second, "components"), third)
        elif key in ("COLOR_SCALARS", "LOOKUP_TABLE"):
            count = scanner.count(second, "colours") * (self.rows if key[0] == "C" else 4)
            self.array(count, 1, "unsigned_char" if self.binary else "float", key)
        elif not key.startswith("#"):
            raise scanner.error(
                f"{quoted(words[0])} is not a VTK keyword; the count in the header before it "
                "may be wrong",
                scanner.position - 1,
            )

    def field_array(self) -> None:
        words = self.words()
        if words == ["NULL_ARRAY"]:
            return
        if len(words) != 4:
            raise self.scanner.error("a FIELD array should begin 'name components rows type'")
        components, rows = (self.scanner.count(word, "values") for word in words[1:3])
        self.keep(words[0], rows, components, words[3])

    def keep(self, name: str, rows: int, components: int, kind: str) -> None:
        if kind.lower() in ("string", "utf8_string", "variant"):
            self.skip_strings(rows * components, self.binary and kind.lower() != "variant")
        else:
            self.arrays[unquote(name)] = self.array(rows, components, kind, f"array {quoted(name)}")

    def skip_strings(self, count: int, binary: bool) -> None:
        scanner = self.scanner
        if count > len(scanner.data) - scanner.position:
            raise scanner.error("the file ends inside an array of strings; it is truncated")
        for _ in range(count):
            if binary:  # the first two bits say how many bytes the length takes
                first = int(scanner.binary(1, "u1", "a string")[0])
                rest = scanner.binary((7, 3, 1, 0)[first >> 6], "u1", "a string")
                scanner.binary(int.from_bytes(bytes([first & 63, *rest])), "u1", "a string")
            else:
                scanner.raw_line()

    def array(self, rows: int, components: int, kind: str, what: str) -> Array:
        scanner, count, kind = self.scanner, rows * components, kind.lower()
        self.components = components
        if kind not in _TYPES and kind != "bit":
            raise scanner.error(f"{quoted(kind)} is not a VTK data type", scanner.position - 1)
        if not 0 < components < 1 << 20:
            raise scanner.error(f"{what} cannot have {components} components")
        dtype = _TYPES.get(kind, "u1")
        if not self.binary:
            values = scanner.text(count, float if dtype == "u8" else dtype, what)
            # VTK rounds to the declared type, and so do we: both encodings then agree.
            values = values.astype(dtype) if dtype == "f4" else values
        elif kind == "bit":
            values = np.unpackbits(scanner.binary(-(-count // 8), "u1", what))[:count]
        else:
            values = scanner.binary(count, ">" + dtype, what).astype(dtype)
        return values.reshape(rows, components)

    def cell_list(self, count: int, size: int) -> tuple[Index, Index]:
        if self.scanner.peek().upper() == b"OFFSETS":
            offsets, nodes = (
                self.array(rows, 1, "".join(self.words()[1:2]), what)[:, 0].astype(np.int64)
                for rows, what in ((count, "the cells' offsets"), (size, "the connectivity"))
            )
            return (offsets if count else np.zeros(1, np.int64)), nodes
        entries = self.array(size, 1, "int", "the cells")[:, 0].astype(np.int64)
        starts = _record_starts(entries, count)
        if starts is None:
            raise self.scanner.error(f"the list before this does not hold {count:,} cells")
        return np.append(0, np.cumsum(entries[starts])), np.delete(entries, starts)

    def dataset(self) -> Dataset:
        data = Dataset(
            np.zeros((0, 3)),
            point_data=self.data["POINT_DATA"],
            cell_data=self.data["CELL_DATA"],
            vectors=tuple(self.vectors),
            format=f"legacy VTK, {'binary' if self.binary else 'text'}",
        )
        if self.kind in ("UNSTRUCTURED_GRID", "POLYDATA", "STRUCTURED_GRID"):
            data = replace(data, points=self.part("POINTS").astype(float))
        if self.kind == "POLYDATA":
            return dataset.with_poly_cells(data, self.cells)
        if self.kind == "UNSTRUCTURED_GRID":
            if "cells" not in self.cells:
                return data
            offsets, nodes = self.cells["cells"]
            types = self.part("CELL_TYPES").astype(np.int64)
            return with_streamed_faces(
                replace(data, types=types, offsets=offsets, connectivity=nodes)
            )
        if self.kind not in ("STRUCTURED_GRID", "RECTILINEAR_GRID", "STRUCTURED_POINTS"):
            raise InputError(
                f"DATASET {quoted(self.kind)} is not one of VTK's grids or its POLYDATA"
            )
        low = self.geometry.get("EXTENT", np.zeros(6, int))[::2]
        if "EXTENT" in self.geometry:
            self.geometry["DIMENSIONS"] = self.geometry["EXTENT"][1::2] - low + 1
        shape = self.part("DIMENSIONS").tolist()
        stored = [data.points] if len(data.points) else []
        dataset.check_grid(
            shape, [*stored, *data.point_data.values(), *data.cell_data.values()], self.size
        )
        if self.kind == "RECTILINEAR_GRID":
            axes = [self.part(f"{axis}_COORDINATES") for axis in "XYZ"]
            if [len(axis) for axis in axes] != shape:
                raise InputError("the lists of coordinates do not have the grid's DIMENSIONS")
            data = replace(data, points=dataset.lattice(axes))
        elif self.kind == "STRUCTURED_POINTS":
            steps = dataset.lattice([np.arange(n) for n in shape]) + low
            turn = self.geometry.get("DIRECTION", np.eye(3)).reshape(3, 3)
            points = steps * self.geometry.get("SPACING", 1.0) @ turn.T
            data = replace(data, points=points + self.geometry.get("ORIGIN", 0.0))
        return dataset.with_grid_cells(data, shape)

    def part(self, key: str) -> Array:
        if key not in self.geometry:
            raise InputError(f"this {self.kind} has no {key}; the file may be truncated")
        return self.geometry[key]


def _record_starts(entries: Index, count: int) -> Index | None:
    """Where each of `count` records starts, if each is a length and then that many entries."""
    if count == 0 or count > len(entries):
        return np.zeros(0, np.int64) if count == len(entries) else None
    step = int(entries[0]) + 1
    if step * count == len(entries) and (entries[::step] == step - 1).all():
        return np.arange(count) * step
    lengths, starts, at = entries.tolist(), [], 0
    while at < len(lengths) and lengths[at] >= 0:
        starts.append(at)
        at += lengths[at] + 1
    return np.array(starts) if (at, len(starts)) == (len(lengths), count) else None
