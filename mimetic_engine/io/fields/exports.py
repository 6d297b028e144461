"""Text exports, told apart by their headers: DaVis, Dantec, OpenFOAM, PIVlab and others."""

import math
import re
from collections.abc import Sequence

from mimetic_engine.errors import InputError, warn
from mimetic_engine.io.fields.comsol import is_comsol, read_comsol
from mimetic_engine.io.fields.delimited import Rows, read_rows
from mimetic_engine.io.fields.headings import SEPARATORS
from mimetic_engine.io.fields.names import key
from mimetic_engine.io.fields.table import Contents, Table, one_frame

_DAVIS = re.compile(r'^"?#\s?DaVis\s+\S+\s+(\S+)((?:\s+\d{1,18}\b)*)(.*)', re.I | re.M)
_FOAM = re.compile(r"^#[ \t]*\S+[ \t]+(?:POINT|FACE)_DATA[ \t]+(\d{1,18})", re.I | re.M)
_DANTEC_GRID = re.compile(r"^GridSize:\W*Width=(\d{1,9})\W+Height=(\d{1,9})\W*$", re.M)


def read_export(text: str, separators: Sequence[str | None] = SEPARATORS) -> Contents:
    """Read a table of text, with what its header says of the program that wrote it."""
    rows = read_rows(text, separators)
    if match := _DAVIS.search(rows.title):
        return one_frame(_davis(match, rows))
    if is_comsol(rows):
        return read_comsol(rows)
    return one_frame(_plain(rows))


def _plain(rows: Rows) -> Table:
    keys = [key(name) for name in rows.names or ()]
    if match := _FOAM.search(rows.title):
        _check_count(int(match[1]), rows)
        name = "OpenFOAM raw"
    elif ">>*DATA*<<" in rows.title:
        name = "Dantec"
        if (match := _DANTEC_GRID.search(rows.title)) and len(rows.data) < int(match[1]) * int(
            match[2]
        ):
            warn(
                f"the header's grid is {match[1]} × {match[2]}, but there are only "
                f"{len(rows.data):,} rows; the file may be cut short"
            )
    elif keys[:1] == ["pointid"]:
        name = "SU2 CSV"
    elif keys[:1] in (["nodenumber"], ["cellnumber"]):
        name = "Fluent"
    elif "pivlab" in rows.title.lower() or "vectortype" in keys:
        name = "PIVlab"
    elif keys[:4] == ["x", "y", "u", "v"] and keys[4:5] in (["flags"], ["sig2noise"], ["s2n"]):
        name = "OpenPIV"
    elif "points0" in keys:
        name = "ParaView CSV"
    else:
        name = "text table"
    return Table(name, rows.data, rows.names, texts=rows.texts)


def _davis(header: re.Match[str], rows: Rows) -> Table:
    """`#DaVis version kind spacing size size`, then a label and a unit for each quantity."""
    if "vector" not in header[1].lower():
        raise InputError("this DaVis file holds an image; export the vector field instead")
    sizes = [int(word) for word in header[2].split()][1:4]
    if len(sizes) > 1:
        _check_count(math.prod(sizes), rows)
    if rows.names and len(rows.names) == rows.data.shape[1] and key(rows.names[0]) == "x":
        return Table("DaVis", rows.data, rows.names, zeros_masked=True)
    units = re.findall(r'"+([^"]*?)"+(?:[\s,;]|$)', header[3])[1::2]
    length, speed = (units[0].strip("[]"), units[-1].strip("[]")) if len(units) > 1 else ("", "")
    letters = {4: "xyuv", 5: "xyuvw", 6: "xyzuvw"}.get(rows.data.shape[1])
    if letters is None:
        raise InputError(f"a DaVis vector file has 4, 5 or 6 columns, not {rows.data.shape[1]}")
    names = tuple(f"{letter} [{length if letter in 'xyz' else speed}]" for letter in letters)
    return Table("DaVis", rows.data, names, zeros_masked=True)


def _check_count(promised: int, rows: Rows) -> None:
    if promised != len(rows.data):
        raise InputError(
            f"the header promises {promised:,} rows but the file has {len(rows.data):,}; "
            "it is cut short or corrupt"
        )
