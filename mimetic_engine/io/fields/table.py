"""What every reader gives: columns of numbers, before any of them has a meaning."""

from dataclasses import dataclass

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError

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
