"""COMSOL's spreadsheet export, in which each time or parameter value has columns of its own."""

import re

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.delimited import Rows
from mimetic_engine.io.fields.names import with_unit
from mimetic_engine.io.fields.table import Contents, Label, Table, as_label

_SETTING = r'^"?%\s*{}\b[:,;\s"]*([^\s,;"]+)'


def is_comsol(rows: Rows) -> bool:
    """Return whether the table has COMSOL's header, or its headings such as `u (m/s) @ t=1`."""
    stated = _setting(rows, "Length unit") or _setting(rows, "Dimension")
    return bool(rows.names and (stated or any(" @ " in name for name in rows.names)))


def read_comsol(rows: Rows) -> Contents:
    """Return a frame for each set of columns, with the header's length unit on the coordinates."""
    nodes, dimension = _setting(rows, "Nodes"), _setting(rows, "Dimension")
    if nodes.isdecimal() and int(nodes[:18]) > len(rows.data):
        raise InputError(
            f"the header promises {int(nodes[:18]):,} rows but the file has {len(rows.data):,}; "
            "it is cut short or corrupt"
        )
    names, length = [], _setting(rows, "Length unit")
    groups: dict[str, list[int]] = {}
    for j, heading in enumerate(rows.names or ()):
        name, _, case = (part.strip() for part in heading.partition("@"))
        placed = j < int(dimension) if dimension in ("1", "2", "3") else name.lower() in "xyzr"
        names.append(with_unit(name, length) if placed else name)
        groups.setdefault(case, []).append(j)
    shared = groups.pop("", [])
    frames = [shared + columns for columns in groups.values()] or [shared]

    def read(index: int) -> list[Table]:
        columns = frames[index]
        return [Table("COMSOL", rows.data[:, columns], tuple(names[j] for j in columns))]

    return Contents(read, _labels(list(groups)))


def _setting(rows: Rows, name: str) -> str:
    match = re.search(_SETTING.format(name), rows.title, re.MULTILINE | re.IGNORECASE)
    return match[1] if match else ""


def _labels(cases: list[str]) -> dict[str, list[Label]]:
    """The parameters in `t=0.5, q=4` for every frame. Failing that, the frames are counted."""
    settings = [dict(re.findall(r"(\w+)=([^\s,;]+)", case)) for case in cases]
    labels: dict[str, list[Label]] = {
        "time" if name == "t" else name: [as_label(each[name]) for each in settings]
        for name in (settings[0] if settings else ())
        if all(name in each for each in settings)
    }
    return labels or {"frame": list(range(max(len(cases), 1)))}
