"""The nodes and elements of Gmsh's format 2.2."""

import numpy as np

from mimetic_engine.arrays import Index
from mimetic_engine.errors import MeshError
from mimetic_engine.io.meshes.formats.gmsh_file import Contents, Numbers, cell_layout, section_lines
from mimetic_engine.io.meshes.formats.lines import Lines
from mimetic_engine.io.meshes.rows import grouped
from mimetic_engine.io.scanner import Scanner
from mimetic_engine.linalg.sorting import number_rows


def _counted_lines(scanner: Scanner, name: str, kind: type) -> Lines:
    count = scanner.count(scanner.line(), name.lower())
    lines = section_lines(scanner, name, kind)
    if len(lines) != count:
        raise MeshError(
            f"${name} counts {count:,} entries but holds {len(lines):,}; "
            "the file is truncated or corrupt"
        )
    return lines


def _read_nodes(scanner: Scanner, file: Contents) -> None:
    if file.order:
        source = Numbers(scanner, file, "Nodes")
        file.nodes.append(source.tagged_points(scanner.count(scanner.line(), "nodes"), 3))
        source.finish()
    else:
        lines = _counted_lines(scanner, "Nodes", float)
        lines.require(lines.sizes == 4, "should have a node's number and its three coordinates")
        file.nodes.append((lines.integers(0, 1)[:, 0], lines.columns(1, 3)))


def _read_parametric_nodes(scanner: Scanner, file: Contents) -> None:
    if file.order:
        raise MeshError("binary 2.2 with parametric coordinates is not read; save it as 4.1")
    lines = _counted_lines(scanner, "ParametricNodes", float)
    file.nodes.append((lines.integers(0, 1)[:, 0], lines.columns(1, 3)))


def _read_elements(scanner: Scanner, file: Contents) -> None:
    tables = _binary_elements(scanner, file) if file.order else _text_elements(scanner)
    for code, rows in tables.items():
        numbers, tags, nodes = rows[:, 0], np.abs(rows[:, 1]), rows[:, 2:]
        # An element in several groups is listed once for each.
        corners = np.sort(nodes[:, : len(cell_layout(code).shape.vertices) + 1], axis=1)
        ids, first = number_rows(np.unique(corners, return_inverse=True)[1].reshape(corners.shape))
        kept = np.sort(first)
        row = np.searchsorted(kept, first[ids])
        dimension = cell_layout(code).shape.dimension
        tagged = {tag: row[at] for tag, at in grouped(tags) if tag or (dimension, 0) in file.names}
        file.elements.append((code, numbers[kept], nodes[kept], tagged))


def _text_elements(scanner: Scanner) -> dict[int, Index]:
    """For each type, rows of an element's number, its physical tag and its nodes."""
    lines = _counted_lines(scanner, "Elements", int)
    tables = {}
    for code, rows in grouped(lines.columns(1, 1)[:, 0]):
        own, size = lines[rows], len(cell_layout(code).positions)
        numbers, _, tags, physical = own.columns(0, 4).T
        own.require(
            (tags >= 0) & (own.sizes - 3 - size == tags),
            f"should have {size} nodes after its tags, as an element of type {code}",
        )
        tables[code] = np.column_stack(
            [numbers, physical * (tags > 0), own.columns(3 + tags, size)]
        )
    return tables


def _binary_elements(scanner: Scanner, file: Contents) -> dict[int, Index]:
    left = scanner.count(scanner.line(), "elements")
    source = Numbers(scanner, file, "Elements")
    size = (len(scanner.data) - scanner.position) // 4
    words = np.frombuffer(scanner.data, file.order + "i4", size, scanner.position)
    parts: dict[int, list[Index]] = {}
    at = 0
    while left > 0 and at + 3 <= size:
        code, count, tags = words[at : at + 3].tolist()
        width = 1 + tags + len(cell_layout(code).positions)
        step = 3 + count * width
        if count < 0 or tags < 0 or count > left or at + step > size:
            raise source.miscounted()
        # Gmsh writes a header for every element: take all that repeat this one together.
        runs = _repeats(words[at:], step, left // count) if count else 1
        rows = words[at : at + runs * step].reshape(runs, step)[:, 3:].reshape(-1, width)
        table = np.column_stack([rows[:, 0], rows[:, 1] * (tags > 0), rows[:, 1 + tags :]])
        parts.setdefault(code, []).append(table.astype(np.int64))
        at, left = at + runs * step, left - runs * count
    scanner.position += 4 * at
    if left:
        raise source.miscounted()
    source.finish()
    return {code: np.concatenate(tables) for code, tables in parts.items()}


def _repeats(words: Index, step: int, most: int) -> int:
    """How many records of `step` words in a row begin with the same header, up to `most`."""
    most, count = min(most, len(words) // step), 1
    while count < most:
        stop = min(8 * count, most)
        same = (words[count * step : stop * step].reshape(-1, step)[:, :3] == words[:3]).all(axis=1)
        if not same.all():
            return count + int(same.argmin())
        count = stop
    return count


SECTIONS = {
    "nodes": _read_nodes,
    "parametricnodes": _read_parametric_nodes,
    "elements": _read_elements,
}
