"""A cursor over a file that mixes lines, numbers in text and numbers in binary.

Every count is checked against the bytes that are left before anything is allocated.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.io.text import decode

_WORD = re.compile(rb"\S+")
_SPACE = re.compile(rb"\s")
_CHUNK = 1 << 20


class Scanner:
    """Reads `data` from the front. `what` names the thing being read, for messages."""

    def __init__(self, data: bytes, first_line: int = 1) -> None:
        self.data = data
        self.first_line = first_line
        self.position = 0

    def error(self, message: str, position: int | None = None) -> InputError:
        position = self.position if position is None else position
        if self.data.find(b"\0", 0, position) >= 0:
            return InputError(f"byte {position}: {message}")
        line = self.data.count(b"\n", 0, position) + self.first_line
        return InputError(f"line {line}: {message}")

    def raw_line(self) -> str:
        """The rest of this line, which may be blank."""
        end = self.data.find(b"\n", self.position)
        end = len(self.data) if end < 0 else end
        line = self.data[self.position : end]
        self.position = min(end + 1, len(self.data))
        return decode(line).strip()

    def line(self) -> str:
        """The next line that is not blank; "" at the end of the file."""
        while match := _WORD.search(self.data, self.position):
            self.position = match.start()
            if line := self.raw_line():
                return line
        self.position = len(self.data)
        return ""

    def peek(self, size: int = 32) -> bytes:
        """The first bytes of the next word."""
        match = _WORD.search(self.data, self.position)
        return self.data[match.start() : min(match.end(), match.start() + size)] if match else b""

    def count(self, word: str | bytes, what: str) -> int:
        """A word just read, as a number of things."""
        if not (word.isascii() and word.isdigit() and len(word) < 19):
            raise self.error(f"{quoted(word)} is not a count of {what}", max(self.position - 1, 0))
        return int(word)

    def text(self, count: int, dtype: DTypeLike, what: str) -> Array:
        """`count` numbers separated by white space, as int64 or float64."""
        self._require(count, 2 * count - 1, what)
        kind = float if np.dtype(dtype).kind == "f" else int
        values = np.empty(count, np.float64 if kind is float else np.int64)
        done = 0
        while done < count:
            start, wanted = self.position, count - done
            if start >= len(self.data):
                raise self._short(count, what)
            gap = _SPACE.search(self.data, start + min(_CHUNK, 32 * wanted))
            self.position = gap.start() if gap else len(self.data)
            words = self.data[start : self.position].split(None, wanted)
            if len(words) > wanted:
                self.position -= len(rest := words.pop())
                while rest and self.data[self.position - 1 : self.position].isspace():
                    self.position -= 1
            try:
                values[done : done + len(words)] = numbers(words, kind)
            except BadNumberError as bad:
                found = _WORD.finditer(self.data, start)
                where = next(m for i, m in enumerate(found) if i == bad.index).start()
                raise self.error(f"{bad}, among {what}", where) from None
            done += len(words)
        return values

    def binary(self, count: int, dtype: DTypeLike, what: str) -> Array:
        """`count` items of this type, as a view of the file."""
        size = count * np.dtype(dtype).itemsize
        self._require(count, size, what)
        values = np.frombuffer(self.data, dtype, count, self.position)
        self.position += size
        return values

    def _require(self, count: int, size: int, what: str) -> None:
        if count < 0 or size > len(self.data) - self.position:
            raise self._short(count, what)

    def _short(self, count: int, what: str) -> InputError:
        return self.error(
            f"{what} should take {count:,} values, and the file ends before that; "
            "it is truncated, or its header is wrong"
        )


class BadNumberError(InputError):
    """Word number `index` is not a number of the kind that was asked for."""

    def __init__(self, message: str, index: int) -> None:
        super().__init__(message)
        self.index = index


def numbers(words: Sequence[bytes], kind: type) -> Array:
    """Words as float64 (`kind` is `float`) or int64 (`int`). Fortran's `1.5D+00` is a float."""
    dtype = np.float64 if kind is float else np.int64
    try:
        return np.fromiter(map(kind, words), dtype, len(words))
    except (ValueError, OverflowError):
        return np.array([_number(word, kind, i) for i, word in enumerate(words)], dtype)


def _number(word: bytes, kind: type, index: int) -> Any:
    try:
        value = float(word.lower().replace(b"d", b"e"))
    except ValueError:
        comma = re.fullmatch(rb"[-+]?\d+,\d+([eE][-+]?\d+)?", word)
        hint = " (this format needs a decimal point)" if comma else ""
        raise BadNumberError(f"{quoted(word)} is not a number{hint}", index) from None
    if kind is int and not (value.is_integer() and abs(value) < 2**53):
        raise BadNumberError(f"{quoted(word)} is not a whole number of a usual size", index)
    return kind(value)


def quoted(word: str | bytes) -> str:
    """A piece of a file, made short and printable for a message."""
    text = decode(word[:41]) if isinstance(word, bytes) else word[:41]
    return repr(text if len(text) <= 40 else text[:40] + "…")


def expansion_limit(size: int) -> int:
    """How many bytes a compressed file of this size may expand to."""
    return min(max(200 * size, 64 << 20), 4 << 30)
