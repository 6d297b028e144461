"""Rows of numbers in text, whatever their separator, decimal mark, title and headings."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError, warn
from mimetic_engine.io.fields.headings import SEPARATORS, find_headings, split_cells
from mimetic_engine.io.fields.number_blocks import quick_rows
from mimetic_engine.io.fields.table import check_size, quoted

MAX_TITLE_LINES = 2000
MAX_LINE = 65_536
_PIECE = 1_000_000

_NUMBER = re.compile(
    r"[+-]?(?:(?:\d++(?:\.\d*+|,\d++)?|[.,]\d++)(?:[ed][+-]?\d++)?|nan|inf|infinity)",
    re.IGNORECASE | re.ASCII,
)
_MISSING = frozenset(
    {"", "-", "--", "na", "n/a", "#n/a", "null", "none", "<na>", "#num!", "#div/0!", "#value!"}
    | {"#nv", "-nan(ind)", "nan(ind)", "1.#qnan", "-1.#qnan", "1.#ind", "-1.#ind", "1.#inf"}
)
_TRUTH = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0}
# A number with separators, brackets or a trailing sign: a fault to report, not a label or a date.
_DRESSED = re.compile(r"(?!\d+\.\d+\.\d{4}$)\(?[-+]?\d[\d.,' \u202f]*+[-)%]?")
_AS_REPLACED = {"nan": "", "True": "1", "False": "0"}
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|mean|average):?", re.IGNORECASE)
_COMMENT = ("#", "%", "//", "!")


@dataclass(frozen=True)
class Rows:
    title: str
    """Everything above the first row of numbers."""
    names: tuple[str, ...] | None
    data: Array
    texts: dict[int, Array] = field(default_factory=dict)
    """The strings in each column of text, which is NaN in `data`."""


def read_rows(text: str, separators: Sequence[str | None] = SEPARATORS) -> Rows:
    """Read the table in a text whose lines end in `\\n`, with the best of the `separators`."""
    if not text.isascii():
        text = text.replace("\u2212", "-").replace("\xa0", " ").replace("\ufeff", "")
        text = text.replace("\u201c", '"').replace("\u201d", '"').replace("\u200b", "")
    lines = text[: 64 * MAX_LINE].split("\n", MAX_TITLE_LINES)
    if len(lines) > MAX_TITLE_LINES or len(text) > 64 * MAX_LINE:
        lines.pop()
    if not lines or max(map(len, lines)) > MAX_LINE:
        raise InputError(f"a line has over {MAX_LINE:,} characters; write one sample on each line")
    probe = _probe(lines)
    present = [s for s in separators if s is None or any(s in line for line in probe)] or [None]
    separator = max(present, key=lambda s: sum(_count(split_cells(x, s)) for x in probe))
    rows = [cells for line in probe if _is_row(cells := split_cells(line, separator))]
    if not rows:
        raise InputError(
            "no rows of numbers were found; a file of samples has coordinates and values, "
            "one sample on each line"
        )
    width = Counter(map(len, rows[::-1])).most_common(1)[0][0]
    check_size(text.count("\n"), width)
    rows = [cells for cells in rows if len(cells) == width]
    labels = frozenset(
        j for j in range(width) if 2 * sum(_is_text(row[j]) for row in rows) > len(rows)
    )
    first = _first_row(lines, separator, width, labels)
    start = sum(map(len, lines[:first])) + first
    body = _Body(lines[:first], separator, width, labels)
    data = body.read(text, start)
    words = np.array(list(body.words), object)
    texts = {j: words[data[:, j].astype(int)] for j in labels}
    data[:, list(labels)] = np.nan
    header = split_cells(lines[first], separator) if len(data) > 1 and not first else []
    for indexed in (0, 1):  # pandas numbers the columns that have no names, and the rows too
        if separator and header == [""] * indexed + [str(j) for j in range(width - indexed)]:
            return Rows(text[:start], None, data[1:, indexed:])
    blank = np.asarray(np.isnan(data).all(axis=1))
    for word in (column[-1] for column in texts.values() if (column == column[-1]).sum() == 1):
        if _TOTAL.fullmatch(word):
            warn(f"the last row, {quoted(word)}, is no sample; it was left out")
            blank[-1] = True
    if blank.any():
        data, texts = data[~blank], {j: column[~blank] for j, column in texts.items()}
    if not len(data):
        raise InputError("every value in the file is missing")
    filled = int(np.flatnonzero(~np.isnan(data).all(axis=0))[-1]) + 1
    names = find_headings(lines[:first], separator, filled, width)
    kept = len(names) if names else filled
    return Rows(text[:start], names, data[:, :kept], {j: t for j, t in texts.items() if j < kept})


def _probe(lines: list[str]) -> list[str]:
    """Some sixty of the lines that are neither blank nor comments."""
    content = [
        x
        for x in lines
        if (start := x.lstrip()[:1]) and (start not in "#%/!" or not _is_comment(x))
    ]
    return content[:: len(content) // 60 + 1]


def _count(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _is_row(cells: list[str]) -> bool:
    numbers = _count(cells)
    return numbers >= 2 and 2 * numbers >= sum(map(_is_text, cells)) + 2


def _is_text(cell: str) -> bool:
    return _value(cell) is None and not _DRESSED.fullmatch(cell)


def _is_comment(line: str) -> bool:
    line = line.lstrip()
    return line.startswith(_COMMENT) and re.split(r"[\s,;|]", line[:20])[0].lower() not in _MISSING


def _value(cell: str) -> float | None:
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", ".").replace("D", "e").replace("d", "e"))
    return np.nan if cell.lower() in _MISSING else _TRUTH.get(cell.lower())


def _first_row(lines: list[str], separator: str | None, width: int, labels: frozenset[int]) -> int:
    """The index of the line at which the table starts."""
    skipped = None
    for index, line in enumerate(lines):
        cells = split_cells(line, separator)
        if _is_comment(line) or not _count(cells):
            skipped = skipped if not any(cells) else None
        elif len(cells) == width and _is_row(cells):
            if sum(_is_text(cell) for j, cell in enumerate(cells) if j not in labels) < 2:
                break
        elif _count(cells) == len(cells) > 1 or _count(cells) >= width:
            skipped = index
    else:
        raise InputError("no complete row of numbers was found; the file may be corrupt")
    if skipped is not None:
        warn(f"line {skipped + 1} has not the {width} values of the rows below; it was left out")
    return index


class _Body:
    """Reads the rows piece by piece: at numpy's speed, or else line by line."""

    def __init__(
        self, title: list[str], separator: str | None, width: int, labels: frozenset[int]
    ) -> None:
        self.repeats, self.line = set(title), len(title) + 1
        self.separator, self.width, self.labels = separator, width, labels
        self.footer: tuple[int, str] | None = None
        self.marks: dict[str, tuple[int, str]] = {}
        """For each decimal mark, the first line and cell that have it."""
        self.gappy = False
        """Whether cells have been met that numpy does not take as they are, such as empty ones."""
        self.words: dict[str, int] = {}
        """The number that stands for each string in the columns of text."""

    def _code(self, word: str) -> int:
        word = word.strip().strip("\"'").strip()
        if self.separator != ",":  # a word must not depend on whether its piece had points put in
            word = word.replace(",", ".")
        return self.words.setdefault(_AS_REPLACED.get(word, word), len(self.words))

    def read(self, text: str, start: int) -> Array:
        pieces: list[Array] = []
        size = 256  # the first piece is read line by line, which finds the decimal mark
        while start < len(text):
            end = text.find("\n", start + size) + 1 or len(text)
            piece = text[start:end]
            data = self._regular(piece) if pieces and not self.footer else None
            pieces.append(self._irregular(piece) if data is None else data)
            # Short pieces until the decimal mark shows, or it is clear that there is none.
            size = _PIECE if self.marks else min(2 * size, _PIECE)
            start, self.line = end, self.line + piece.count("\n")
        if self.footer:
            number, line = self.footer
            warn(f"the text from line {number} on is not part of the table: {quoted(line)}")
        return np.concatenate(pieces)

    def _regular(self, piece: str) -> Array | None:
        """None if any line needs a closer look."""
        separator = self.separator
        if piece.isspace():
            return np.empty((0, self.width))
        if "#" in piece or ("." not in self.marks and "." in piece):
            return None
        if separator != "," and "," in self.marks:
            piece = piece.replace(",", ".")
        if not self.gappy and (data := self._load(piece)) is not None:
            return data
        self.gappy = True
        if separator:
            piece = piece if piece.endswith("\n") else piece + "\n"
            for empty in (separator * 2, separator * 2, separator + "\n"):
                piece = piece.replace(empty, empty[0] + "nan" + empty[1])
        return self._load(piece.replace("True", "1").replace("False", "0"))

    def _load(self, piece: str) -> Array | None:
        if not self.labels and (rows := quick_rows(piece, self.separator)) is not None:
            return rows if rows.shape[1] == self.width else None
        skip: Any = dict.fromkeys(self.labels, self._code) or None
        try:
            with warnings.catch_warnings(action="ignore"):
                data = np.loadtxt(
                    piece.split("\n"),
                    delimiter=self.separator,
                    comments=None,
                    quotechar='"',
                    ndmin=2,
                    converters=skip,
                    encoding="utf-8",
                )
        except ValueError:
            return None
        return data if data.shape[1] == self.width else None

    def _irregular(self, piece: str) -> Array:
        rows = []
        for number, line in enumerate(piece.split("\n"), self.line):
            if len(line) > MAX_LINE:
                raise InputError(f"line {number} has over {MAX_LINE:,} characters; it is corrupt")
            if not line or line in self.repeats or _is_comment(line):
                continue
            cells = split_cells(line, self.separator)
            if not any(cells):
                continue
            lead = next((cell for j, cell in enumerate(cells) if j not in self.labels), "0")
            if _is_text(lead) and not re.match(r"[-+.]*(\d|$)|na?$", lead, re.IGNORECASE):
                self.footer = self.footer or (number, line)
            elif self.footer:
                raise InputError(
                    f"line {self.footer[0]} has text among the rows of numbers: "
                    f"{quoted(self.footer[1])}; a file holds one table"
                )
            elif len(cells) < self.width or any(cells[self.width :]):
                raise InputError(
                    f"line {number} has {len(cells)} values where the other rows have "
                    f"{self.width}: {quoted(line)}; the file is cut short or corrupt"
                )
            else:
                rows.append([self._number(cells[j], number, j) for j in range(self.width)])
        return np.array(rows, float).reshape(-1, self.width)

    def _number(self, cell: str, line: int, column: int) -> float:
        if column in self.labels:
            return self._code(cell)
        value = _value(cell)
        if value is None:
            raise InputError(
                f"line {line}, column {column + 1}: {quoted(cell)} is not a number; write plain "
                "numbers, with no unit and no thousands separator"
            )
        for mark in ".,":
            if mark in cell and not math.isnan(value):
                self.marks.setdefault(mark, (line, cell))
        if len(self.marks) == 2:
            seen = " but ".join(f"line {n} has {quoted(text)}" for n, text in self.marks.values())
            raise InputError(f"{seen}; use one decimal mark, and no thousands separator")
        return value
