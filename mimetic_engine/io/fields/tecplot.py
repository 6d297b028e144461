"""Tecplot's ASCII format, which TSI Insight, DaVis and PIVlab also write.

Zones may be ordered or of finite elements, packed by point or by block, with variables at the
nodes or the cell centres, shared or passive, and with repeats written as `count*value`.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import InputError
from mimetic_engine.io.claims import check_claim
from mimetic_engine.io.fields.names import key, split_unit
from mimetic_engine.io.fields.number_blocks import quick_rows
from mimetic_engine.io.fields.table import Contents, as_label, check_size, quoted
from mimetic_engine.io.fields.zones import Zone, zone_frames

MAX_HEADER = 1_000_000
MAX_SETTING = 4000
MAX_ZONES = 32_700

_FLAGS = re.IGNORECASE | re.MULTILINE
_NUMBERS = re.compile(r"^[ \t]*+(?:[-+.\d]|nan\b)", _FLAGS)
_WORDS = re.compile(r"\n[ \t]*+(?!nan\b|inf\b|infinity\b)[a-z]", _FLAGS)
_STRING = re.compile(r'"(?:[^"\\\n]|\\"(?=[^\n"]*")(?![\s,])|\\)*+"')
_KEYWORD = re.compile(r"\b(?:ZONE|DATASETAUXDATA|VARAUXDATA|TITLE|FILETYPE|TEXT)\b", _FLAGS)
_CORNERS = {"lineseg": 2, "triangle": 3, "quadrilateral": 4, "tetrahedron": 4, "brick": 8}


def is_tecplot(text: str) -> bool:
    head = _STRING.sub('""', text[:65536])
    return bool(re.search(r'(?:^[ \t]*+|"[ \t]++)VARIABLES\s*+=', head, _FLAGS))


def read_tecplot(text: str) -> Contents:
    """Read the zones, and sort them into frames."""
    comments = re.findall(r"^[ \t]*+#.*", text[:65536], re.MULTILINE)
    if "#" in text:
        text = re.sub(r"^[ \t]*+#.*", "", text, flags=re.MULTILINE)
    names: list[str] = []
    zones: list[list[Array]] = []
    parsed: list[Zone] = []
    rows = 0
    for header, body, line in _records(text):
        bare = _STRING.sub(lambda match: '"' + "_" * (len(match[0]) - 2) + '"', header)
        names = names or _variables(header, bare)
        starts = [match.end() for match in re.finditer(r"\bZONE\b", bare, _FLAGS)]
        if not names or (not starts and re.search(r"\b(GEOMETRY|TEXT)\b", bare, _FLAGS)):
            continue
        if zones and not starts:
            raise InputError(f"there is text among the numbers, above line {line}")
        zone = bare[starts[-1] :] if starts else ""
        columns, own = _zone(zone, body, len(names), zones, parsed, line, len(text))
        zones.append(columns)
        titles = re.findall(r'\bT\s*=\s*"([^"]*)"', header[starts[-1] :] if starts else "", _FLAGS)
        time = as_label(_setting(zone, "SOLUTIONTIME").replace("d", "e"))
        parsed.append(replace(own, title="".join(titles[:1]), time=None if time == "" else time))
        rows += len(own.nodes)
        check_size(rows, len(names))
    if not zones:
        raise InputError("this Tecplot file has no zone with values; it may be cut short")
    name = "TSI Insight" if "chc" in map(key, names) else "Tecplot"
    if any(re.search(r"\((?:mm|pix)\) ?\[", each) for each in names):
        name = "Dantec, as Tecplot"
    headings = tuple(_with_unit(each, comments) for each in names)
    return zone_frames(name, headings, parsed)


def _records(text: str) -> Iterator[tuple[str, str, int]]:
    """Each run of header lines, with the numbers under it and the line at which they start."""
    position, line = 0, 1
    for _ in range(MAX_ZONES):
        numbers = _NUMBERS.search(text, position)
        start = numbers.start() if numbers else len(text)
        if start - position > MAX_HEADER:
            raise InputError(f"the header at line {line} is over {MAX_HEADER:,} characters long")
        words = _WORDS.search(text, start)
        end = words.start() if words else len(text)
        line += text.count("\n", position, start)
        header = text[position:start]
        if numbers or re.search(r"^[ \t]*ZONE\b", header, _FLAGS):
            yield header, text[start:end], line
        if not words:
            return
        line += text.count("\n", start, end)
        position = end
    raise InputError(f"the file has more than {MAX_ZONES:,} zones")


def _variables(header: str, bare: str) -> list[str]:
    match = re.search(r"\bVARIABLES\s*+=", bare, _FLAGS)
    if not match:
        return []
    stop = _KEYWORD.search(bare, match.end())
    listed = header[match.end() : stop.start() if stop else None]
    names = [word.strip("\"'") for word in re.findall(r"\"[^\"]*\"|'[^']*'|[^\s,]+", listed)]
    check_size(0, len(names))
    return names


def _with_unit(name: str, comments: list[str]) -> str:
    """PIVlab gives the units in a comment only."""
    pattern = rf"[#\s]{re.escape(name)} (\[[^\]]{{1,20}}\])"
    match = None if split_unit(name)[1] else re.search(pattern, "\n".join(comments))
    return f"{name} {match[1]}" if match else name


def _setting(zone: str, names: str) -> str:
    match = re.search(rf"\b(?:{names})\s*+=\s*+(\([^)]*+\)|[^\s,]++)", zone, _FLAGS)
    if match and len(match[1]) > MAX_SETTING:
        raise InputError(f"the zone's {quoted(match[0])} is over {MAX_SETTING:,} characters long")
    return match[1].lower() if match else ""


def _size(zone: str, names: str) -> int:
    word = _setting(zone, names)
    if word and not re.fullmatch(r"0*[1-9][0-9]{0,17}", word):
        raise InputError(f"the zone's {names.split('|')[0]}={quoted(word)} is not a count")
    return int(word or 0)


def _listed(setting: str, count: int) -> Iterator[tuple[int, str]]:
    """The variables in `([1-3,5]=word, …)`, each with its word."""
    for ranges, word in re.findall(r"\[([^\]\[]*+)\]\s*+=?\s*+(\w*+)", setting):
        for low, high in re.findall(r"(\d{1,9})(?:\s*-\s*(\d{1,9}))?", ranges):
            yield from ((j, word) for j in range(int(low) - 1, min(int(high or low), count)))


def _zone(
    zone: str,
    body: str,
    count: int,
    earlier: list[list[Array]],
    parsed: list[Zone],
    line: int,
    file_size: int,
) -> tuple[list[Array], Zone]:
    """A zone's variables as stored, and its tables and cells."""
    kind = _setting(zone, "ZONETYPE|ET").removeprefix("fe")
    if kind.startswith("poly"):
        raise InputError("zones of polygons or polyhedra are not read; export the values as CSV")
    shape = [max(_size(zone, axis), 1) for axis in "KJI"]
    nodes, elements = _size(zone, "NODES|N"), _size(zone, "ELEMENTS|E")
    corners = _CORNERS.get(kind, 4) if elements else 0
    sized = bool(nodes or _size(zone, "I"))
    nodes = nodes or math.prod(shape)
    cells = elements or math.prod(max(n - 1, 1) for n in shape)
    check_size(max(nodes, cells), count)

    if "*" in body or "PASSIVEVARLIST" in zone.upper():  # values that are not written out
        claimed = max(nodes, cells) + sum(len(each.nodes) for each in parsed)
        check_claim(claimed * max(count, 8) // 8, "samples", file_size)
    locations = _setting(zone, "VARLOCATION")
    listed = _listed(locations, count) if "[" in locations else None
    centred = {
        j for j, word in listed or enumerate(re.findall(r"\w+", locations)) if "cell" in word
    }
    given = {
        j: np.zeros(cells if j in centred else nodes)
        for j, _ in _listed("[" + _setting(zone, "PASSIVEVARLIST").strip("[]") + "]", count)
    }
    for j, word in _listed(_setting(zone, "VARSHARELIST"), count):
        source = int(word) if re.fullmatch(r"[0-9]{1,9}", word) else len(earlier)
        if not 0 < source <= len(earlier):
            raise InputError(f"the zone above line {line} shares values with no earlier zone")
        given[j] = earlier[source - 1][j]
    stored = [j for j in range(count) if j not in given]
    values = _numbers(body, line, count * max(nodes, cells) + corners * cells if sized else 0)
    if not sized and stored:
        nodes = -(-len(values) // len(stored))
    sizes = [cells if j in centred else nodes for j in stored]
    total, joins = sum(sizes), corners * elements
    extra = len(values) - total
    if not stored or not total or extra < 0 or (extra != joins and (extra or not earlier)):
        raise InputError(
            f"the zone above line {line} promises {total + joins:,} numbers but has "
            f"{len(values):,}; the file is cut short or corrupt"
        )
    packing = _setting(zone, "DATAPACKING|F")
    first_line = body[:65536].split("\n", 1)[0].replace(",", " ").split()
    if not centred and ("point" in packing or (not packing and len(first_line) == len(stored))):
        given |= dict(zip(stored, values[:total].reshape(nodes, -1).T, strict=True))
    else:
        given |= dict(zip(stored, np.split(values[:total], np.cumsum(sizes)[:-1]), strict=True))
    columns = [given[j] for j in range(count)]
    if any(len(each) != (cells if j in centred else nodes) for j, each in enumerate(columns)):
        raise InputError(f"the zone above line {line} shares values with a zone of another size")
    blank = np.full(nodes, np.nan)
    at_nodes = np.stack([blank if j in centred else c for j, c in enumerate(columns)], axis=1)
    links = None
    if elements and extra == joins:
        links = values[total:].reshape(elements, corners) - 1
    elif elements:
        shared = _setting(zone, "CONNECTIVITYSHAREZONE")
        source = int(shared) if re.fullmatch(r"[0-9]{1,9}", shared) else len(parsed)
        links = parsed[source - 1].corners if 0 < source <= len(parsed) else None
        if links is None or links.shape != (elements, corners):
            raise InputError(f"the zone above line {line} has no elements, and shares none")
    if links is not None and not ((links >= 0) & (links < nodes)).all():
        raise InputError(f"an element of the zone above line {line} names a missing node")
    links = None if links is None else links.astype(np.int64)
    at_centres = None
    if centred:
        at_centres = _centres(at_nodes, shape, links, line)
        for j in centred & set(range(count)):
            at_centres[:, j] = columns[j]
    return columns, Zone(at_nodes, at_centres, shape[::-1], kind, links)


def _centres(at_nodes: Array, shape: list[int], corners: Index | None, line: int) -> Array:
    if corners is not None:
        return at_nodes[corners].mean(axis=1)
    if math.prod(shape) != len(at_nodes):
        raise InputError(f"the zone above line {line} has cell values but no cells")
    grid = at_nodes.reshape(*shape, -1)
    for axis, size in enumerate(shape):
        if size > 1:
            grid = (grid.take(range(1, size), axis) + grid.take(range(size - 1), axis)) / 2
    return grid.reshape(-1, at_nodes.shape[1]).copy()


def _numbers(body: str, line: int, most: int) -> Array:
    """The numbers of a zone. Repeats may not expand to more than `most`."""
    if "." not in body and re.search(r"\d,\d+[ \t;]+-?\d+,\d", body[:65536]):
        body = body.replace(",", ".")
    body = body.replace(",", " ").replace(";", " ").replace("D", "e").replace("d", "e")
    parts, position = [np.empty(0)], 0
    while position < len(body):
        end = body.find("\n", position + 2**20) + 1 or len(body)
        piece = body[position:end]
        try:
            rows = quick_rows(piece, None)
            parts.append(np.array(piece.split(), dtype=float) if rows is None else rows.ravel())
        except ValueError:
            first = line + body.count("\n", 0, position)
            parts.append(_with_repeats(piece, first, most - sum(map(len, parts))))
        position = end
    return np.concatenate(parts)


def _with_repeats(piece: str, line: int, room: int) -> Array:
    counts, values = [], []
    for number, text in enumerate(piece.split("\n"), line):
        for word in text.split():
            count, _, value = word.rpartition("*")
            try:
                values.append(float(value))
                counts.append(abs(int(count or 1)))
            except ValueError:
                raise InputError(f"line {number}: {quoted(word)} is not a number") from None
    if sum(counts) > max(room, len(counts)):
        raise InputError(f"the repeats from line {line} on give more numbers than the zone holds")
    return np.repeat(values, counts)
