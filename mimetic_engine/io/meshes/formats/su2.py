"""SU2's native meshes. Cells have VTK's types and node orders, and markers name boundaries."""

import re

import numpy as np

from mimetic_engine.errors import MeshError
from mimetic_engine.io.meshes import reference
from mimetic_engine.io.meshes.formats.lines import Lines, read_lines
from mimetic_engine.io.meshes.raw import Block, RawMesh, block
from mimetic_engine.io.meshes.rows import grouped
from mimetic_engine.io.text import decode

SIGNATURE = r"^[ \t]*NDIME[ \t]*="

_KEYWORD = re.compile(r"^[ \t]*+([A-Za-z_]\w*+)[ \t]*+=(.*)", re.MULTILINE)
_SHAPES = {
    1: reference.POINT,
    3: reference.SEGMENT,
    5: reference.TRIANGLE,
    9: reference.QUAD,
    10: reference.TET,
    12: reference.HEX,
    13: reference.PRISM,
    14: reference.PYRAMID,
}


def read(data: bytes) -> RawMesh:
    """Parse a mesh of one zone. What follows its markers, such as an FFD box, is passed over."""
    text = re.sub(r"%.*", "", decode(data))
    marks = list(_KEYWORD.finditer(text))
    counts: dict[str, int] = {}
    sections: dict[str, Lines] = {}
    markers: list[tuple[str, Lines]] = []
    tag, line, counted = "", 1, 0
    for mark, end in zip(marks, [*(m.start() for m in marks[1:]), len(text)], strict=False):
        word, setting = mark[1].upper(), mark[2].strip()
        line, counted = line + text.count("\n", counted, mark.end()), mark.end()
        if word == "MARKER_TAG":
            tag = setting.strip("\"'")
        elif word in ("NZONE", "NDIME", "NELEM", "NPOIN", "NMARK", "MARKER_ELEMS"):
            if not (number := re.match(r"[0-9]{1,18}\b", setting)):
                raise MeshError(f"line {line}: {word} needs a count")
            if (word in counts and word != "MARKER_ELEMS") or (
                word == "NZONE" and int(number[0]) > 1
            ):
                raise MeshError("this SU2 file has several zones; save each as a mesh of its own")
            counts[word] = int(number[0])
            if word in ("NELEM", "NPOIN", "MARKER_ELEMS"):
                kind = float if word == "NPOIN" else int
                sections[word] = lines = read_lines(text[counted:end].encode(), kind, word, line)
                if len(lines) != counts[word]:
                    raise MeshError(
                        f"line {line} counts {counts[word]:,} entries, but {len(lines):,} follow; "
                        "the file is truncated, or its header is wrong"
                    )
                markers += [(tag, lines)] * (word == "MARKER_ELEMS")
    n = counts.get("NDIME")
    if n not in (2, 3) or not {"NELEM", "NPOIN"} <= set(sections):
        raise MeshError("an SU2 mesh needs NDIME of 2 or 3, NELEM and NPOIN; it may be truncated")
    if len(markers) < counts.get("NMARK", 0):
        raise MeshError(
            f"only {len(markers)} of {counts['NMARK']} markers are there; the file is truncated"
        )
    points = np.pad(sections["NPOIN"].columns(0, n), ((0, 0), (0, 3 - n)))
    blocks = _blocks(sections["NELEM"], len(points), ())
    serial = 0
    for name, lines in markers:
        # A marker is also known by a number: its own, or else one more than the last marker's.
        serial = int(name) if re.fullmatch(r"[-+]?[0-9]{1,18}", name) else serial + 1
        blocks += _blocks(lines, len(points), (str(serial), name))
    return RawMesh("SU2", points, blocks)


def _blocks(lines: Lines, points: int, names: tuple[str, ...]) -> list[Block]:
    codes, blocks = lines.integers(0, 1)[:, 0], []
    lines.require(np.isin(codes, list(_SHAPES)), "should begin with a type of cell")
    for code, rows in grouped(codes):
        shape, own = _SHAPES[code], lines[rows]
        corners = own.integers(1, len(shape.vertices))
        own.require(((corners >= 0) & (corners < points)).all(axis=1), "names a missing point")
        groups = dict.fromkeys(names, np.arange(len(rows)))
        blocks.append(block(reference.LINEAR[shape], corners, rows, groups))
    return blocks
