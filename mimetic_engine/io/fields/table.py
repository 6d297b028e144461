"""What every reader gives: columns of numbers, before any of them has a meaning."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import InputError
from mimetic_engine.io.vtk.dataset import Dataset

MAX_ROWS = 20_000_000
MAX_COLUMNS = 1000
MAX_BYTES = 2**31


@dataclass(frozen=True)
class Table:
    format: str
    data: Array
    """(row, column). A column of text is all NaN."""
    names: tuple[str, ...] | None = None
    """The headings as the file writes them, units included; None if it has none."""
    zeros_masked: bool = False
    """Whether the program that wrote the file marks a masked vector by setting it to zero."""
    vectors: tuple[str, ...] = ()
    """The fields that the file itself marks as vectors."""
    texts: Mapping[int, Array] = field(default_factory=dict)
    """The strings in each column of text."""
    cells: Dataset | None = None
    """The file's cells, where they say more than the points do."""
    cell_axes: tuple[int, ...] = (0, 1, 2)
    """The columns that hold the coordinates of `cells`."""
    on_cells: bool = False
    """Whether the rows belong to those cells rather than to their points."""
    grid: Mapping[str, int] | None = None
    """The dimensions through which the rows run in C order, if the file is a grid."""
    periodic: tuple[int, ...] = ()
    """The axes along which the file says that the field wraps round, 0 for x."""

    def take(self, rows: Index) -> "Table":
        """Return these rows, which no longer fill a grid or a mesh."""
        texts = {column: words[rows] for column, words in self.texts.items()}
        return replace(self, data=self.data[rows], texts=texts, cells=None, grid=None)


Label = float | str


@dataclass(frozen=True)
class Contents:
    """The frames that a file keeps apart, as zones, sheets, time steps or sets of columns."""

    read: Callable[[int], list[Table]]
    """Reads one frame. It may have a table at its points and another at its cells."""
    labels: Mapping[str, Sequence[Label]] = field(default_factory=dict)
    """For each dimension, such as `time`, its value at every frame."""
    ragged: bool = False
    """Whether the frames are known to differ in their number of rows."""

    def __len__(self) -> int:
        return max(map(len, self.labels.values()), default=1)


def one_frame(*tables: Table) -> Contents:
    """Return the contents of a file that has a single frame."""
    return Contents(lambda index: list(tables))


def check_size(rows: int, columns: int) -> None:
    """Refuses a table that is over the limits, before any memory is set aside for it."""
    if rows > MAX_ROWS or columns > MAX_COLUMNS or 8 * rows * columns > MAX_BYTES:
        raise InputError(
            f"{rows:,} rows of {columns:,} columns are over the limits ({MAX_ROWS:,} rows, "
            f"{MAX_COLUMNS:,} columns, {MAX_BYTES >> 30} GiB); if the file is not corrupt, "
            "export less of it"
        )


def quoted(text: str) -> str:
    """A piece of the user's file, short and printable enough for a message."""
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:40] + "…")


def as_label(value: object) -> Label:
    """Return a frame's label as a number if it spells a finite one, and otherwise as text."""
    text = str(value).strip()
    try:
        return float(text) if math.isfinite(float(text)) else text
    except ValueError:
        return text


def read_limited(path: Path) -> bytes:
    """Return a file's bytes, unless they are over the limit."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"the file is over the limit of {MAX_BYTES >> 30} GiB; export less of it")
    return path.read_bytes()


def read_within(folder: Path, path: Path) -> bytes:
    """Return the bytes of a file that another one names, if no link leads out of `folder`."""
    try:
        if not path.resolve().is_relative_to(folder.resolve()):
            raise InputError("it lies outside the folder that was given, so it is not opened")
        if not path.is_file():
            raise InputError("it is not there; give the whole folder, or a zip of it")
        return read_limited(path)
    except (OSError, RuntimeError):
        raise InputError("it cannot be opened") from None
