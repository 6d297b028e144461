"""XLSX, XLS and ODS workbooks, whose sheets are read as text tables are."""

import json
import re
import tempfile
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields import native
from mimetic_engine.io.fields.columns import assign
from mimetic_engine.io.fields.delimited import read_rows
from mimetic_engine.io.fields.exports import read_export
from mimetic_engine.io.fields.flow_data import ReadOptions
from mimetic_engine.io.fields.names import key
from mimetic_engine.io.fields.table import MAX_BYTES, Contents, Table, one_frame, quoted

_OLE = b"\xd0\xcf\x11\xe0"
_COMMA = re.compile(r"(?<![^\t\n])([-+−]?\d*),(\d+(?:[eE][-+]?\d+)?)(?![^\t\n])")


def is_spreadsheet(path: Path) -> bool:
    """Return whether the file is a workbook, by its content."""
    with path.open("rb") as file:
        start = file.read(4)
    if start != b"PK\x03\x04":
        return start == _OLE
    try:
        with zipfile.ZipFile(path) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist()}
    except (zipfile.BadZipFile, ValueError, OSError, NotImplementedError):
        return False
    if not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(sizes):
        return False
    if sum(sizes.values()) > MAX_BYTES:
        raise InputError(f"the workbook unpacks to over the limit of {MAX_BYTES >> 30} GiB")
    return True


def read_spreadsheet(data: bytes) -> Contents:
    """Read a workbook. Each sheet that holds samples is a frame, and the others are passed over."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "source").write_bytes(data)
        native.convert("spreadsheet", folder, "a spreadsheet")
        names = json.loads((folder / "index.json").read_text())
        texts = {n: (folder / f"{k}.txt").read_text("utf-8") for k, n in enumerate(names)}
    sheets = {name: _as_text(text) for name, text in texts.items() if text.strip()}
    if not sheets:
        raise InputError("the workbook is empty")
    if {"u", "v"} <= set(map(key, sheets)):
        return one_frame(_from_matrices(sheets))
    if len(sheets) > 1:
        ranks = {name: _rank(text) for name, text in sheets.items()}
        sheets = {
            name: sheets[name] for name in ranks if ranks[name] >= min(max(ranks.values()), 2)
        }
    names = list(sheets)

    def read(index: int) -> list[Table]:
        try:
            text = sheets[names[index]]
            own = read_export(text, ["\t"]) if "\t" in text else read_export(text)
        except InputError as error:
            raise InputError(f"sheet {quoted(names[index])}: {error}") from None
        if len(own) > 1:
            raise InputError(f"sheet {quoted(names[index])} has several times; save it as CSV")
        return [replace(table, format="spreadsheet") for table in own.read(0)]

    sizes = {text.count("\n") for text in sheets.values()}
    return Contents(read, {"sheet": names}, ragged=len(sizes) > 1)


def _as_text(text: str) -> str:
    """Numbers that were typed as text may have a decimal comma beside the others' point."""
    if "\t" not in text:  # lines of a CSV file, pasted into one column
        return re.sub(r'(?m)^"(.*)"$', lambda line: line[1].replace('""', '"'), text)
    cells = _COMMA.findall(text) if "," in text else []
    if any(len(after) != 3 or before.lstrip("+-−") == "0" for before, after in cells):
        return _COMMA.sub(r"\1.\2", text)
    return text


def _rank(text: str) -> int:
    """2 for a sheet with coordinates and a vector, sound or not; 1 with a table; and else 0."""
    lines = text[:1_000_000].split("\n")[:200]
    with warnings.catch_warnings(action="ignore"):
        rank = 0
        for count in (200, 30, 12):  # a fault further down must not hide the sheet
            try:
                table = read_export("\n".join(lines[:count])).read(0)[0]
                rank = 1
                assign(table, ReadOptions(), False)
            except InputError:
                continue
            return 2 if table.names else 1
    return rank


def _from_matrices(sheets: dict[str, str]) -> Table:
    """Sheets called x, y, u and v that each hold one matrix, as MATLAB's users write them."""
    matrices = {
        name: read_rows(text).data
        for name, text in sheets.items()
        if key(name) in ("x", "y", "z", "u", "v", "w")
    }
    if len({matrix.shape for matrix in matrices.values()}) > 1 or len(matrices) < 4:
        raise InputError(
            "with a sheet for each component, the sheets x, y, u and v must hold matrices of one "
            "shape; or put the samples in the rows of one sheet"
        )
    data = np.stack([matrix.ravel() for matrix in matrices.values()], axis=1)
    return Table("spreadsheet", data, tuple(matrices))
