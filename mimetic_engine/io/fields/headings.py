"""Splitting lines into cells, and finding the line that names a table's columns."""

import csv
import re
from collections.abc import Iterator

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.conventions import standard_headings
from mimetic_engine.io.fields.names import families, position_family, with_unit

SEPARATORS = (";", "\t", "|", ",", None)
"""None stands for any run of white space."""


def split_cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        cells = re.findall(r'"[^"]*"|\S+', line) if '"' in line else line.split()
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(separator)
    return [cell.strip().strip("\"'").strip() for cell in cells]


def find_headings(
    title: list[str], separator: str | None, least: int, most: int
) -> tuple[str, ...] | None:
    """The last line of the title that names every column, with a line of units under it."""
    below: list[str] | None = None
    plain = None
    for number, line in [pair for pair in enumerate(title, 1) if pair[1].strip(" \t,;")][:-9:-1]:
        splits = list(_splits(line.lstrip("#%/! "), separator))
        fitting = [cells for cells in splits if least <= len(cells) <= most]
        for cells in fitting:
            if position_family(families(standard_headings(cells))):
                units = [unit.strip("[]() ") for unit in below or ()] + [""] * len(cells)
                return tuple(map(with_unit, cells, units))
        for cells in splits:
            found = families(cells[:most])
            short = max(map(len, cells)) < 24 and len(cells) > 2 and len(found) > 1
            if short and len(found.get(("", "xyz"), ())) > 1 and not fitting:
                raise InputError(
                    f"line {number} names {len(cells)} columns, but the rows have {least} values; "
                    "if commas serve as both separator and decimal mark, export it another way"
                )
        own = _trimmed(split_cells(line.lstrip("#%/! "), separator))
        below = own if len(own) <= most else None
        if plain is None and separator and least <= len(own) <= most:
            plain = tuple(own)
    return plain


def _splits(line: str, separator: str | None) -> Iterator[list[str]]:
    for each in dict.fromkeys((separator, *SEPARATORS)):
        cells = split_cells(line, each)
        if each is None:  # a unit belongs to the name before it
            cells = re.split(r"\0(?![\[(])", "\0".join(cells))
        yield _trimmed([cell.replace("\0", " ") for cell in cells]) or [""]
    if "@" in line:  # COMSOL's `u (m/s) @ t=1, q=2`, with one space after it if it is long
        yield re.findall(
            r"[^\s,]+(?: \([^)]*\))?(?: @ (?:\d+: )?\w+=[^\s,]+(?:, \w+=[^\s,]+)*)?", line
        )
    yield re.split(r"(?<=[\])])\s+(?![\[(])", line.strip())
    yield re.split(r"\s\s+", line.strip())


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((j + 1 for j, cell in enumerate(cells) if cell), default=0)]
