"""Rows of numbers as CSV, several times as fast as formatting them one by one."""

from collections.abc import Sequence

import numpy as np

from mimetic_engine.arrays import Array


def csv_rows(blocks: Sequence[tuple[Array, int]]) -> bytes:
    """Blocks of columns side by side, each with its number of significant digits (15 at most)."""
    text = np.hstack([_characters(*block).reshape(len(block[0]), -1) for block in blocks])
    text[:, -1] = ord("\n")
    return text[text > 0].tobytes()


def _characters(numbers: Array, digits: int) -> Array:
    """(number, character), as in `-1.25e-07,`, with a zero for each character left out."""
    x = numbers.ravel().astype(float)
    finite = np.isfinite(x)
    size = np.where(finite & (np.abs(x) > 1e-290), np.abs(x), 0.0)
    exponent = np.floor(np.log10(np.where(size > 0, size, 1.0))).astype(int)
    whole = np.rint(size * (10.0 ** np.arange(-310, 309))[310 + digits - 1 - exponent])
    carried = whole >= 10**digits
    whole, exponent = np.where(carried, whole / 10, whole).astype(np.int64), exponent + carried

    text = np.zeros((digits + 8, len(x)), np.uint8)
    started = np.zeros(len(x), bool)
    for place in range(digits + 1, 2, -1):
        rest = whole // 10
        digit = (whole - 10 * rest).astype(np.uint8)
        started |= digit > 0
        text[place], whole = (digit + ord("0")) * started, rest
    text[0], text[1], text[2] = (x < 0) * ord("-"), whole + ord("0"), started * ord(".")
    power = np.abs(exponent)
    text[-6], text[-5] = ord("e"), np.where(exponent < 0, ord("-"), ord("+"))
    text[-4] = (power // 100 + ord("0")) * (power > 99)
    text[-3], text[-2] = power // 10 % 10 + ord("0"), power % 10 + ord("0")
    text[-6:-1] *= exponent != 0
    text[:3, ~finite] = np.frombuffer(b"nan", np.uint8)[:, None]
    text[-1] = ord(",")
    return text.T
