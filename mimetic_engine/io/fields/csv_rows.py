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
    """(number, character), as `%g` and a comma, with a zero for each character left out."""
    x = numbers.ravel().astype(float)
    finite = np.isfinite(x)
    size = np.where(finite & (np.abs(x) > 1e-290), np.abs(x), 0.0)
    exponent = np.floor(np.log10(np.where(size > 0, size, 1.0))).astype(int)
    whole = np.rint(size * (10.0 ** np.arange(-310, 309))[310 + digits - 1 - exponent])
    carried = whole >= 10**digits
    whole, exponent = np.where(carried, whole / 10, whole).astype(np.int64), exponent + carried

    plain = (exponent >= -4) & (exponent < digits)
    small = plain & (exponent < 0)
    point = np.where(plain, exponent, 0).astype(np.int8)  # After this digit, counted from 0.
    point[small] = -9

    text = np.zeros((digits + 13, len(x)), np.uint8)
    text[0], text[1], text[2] = (x < 0) * ord("-"), small * ord("0"), small * ord(".")
    for zeros in (1, 2, 3):
        text[2 + zeros] = (small & (exponent < -zeros)) * ord("0")
    started = np.zeros(len(x), bool)
    for place in range(digits - 1, -1, -1):
        rest = whole // 10
        digit, after = (whole - 10 * rest).astype(np.uint8), place > point
        text[7 + place] += (started & (place == point)) * np.uint8(ord("."))
        started |= digit > 0
        shown, whole = (digit + ord("0")) * (started | ~after), rest
        text[7 + place] += shown * after
        text[6 + place] = shown * ~after
    power = np.abs(exponent)
    text[-6], text[-5] = ord("e"), np.where(exponent < 0, ord("-"), ord("+"))
    text[-4] = (power // 100 + ord("0")) * (power > 99)
    text[-3], text[-2] = power // 10 % 10 + ord("0"), power % 10 + ord("0")
    text[-6:-1] *= ~plain
    text[:7, ~finite] = np.frombuffer(b"nan\0\0\0\0", np.uint8)[:, None]
    text[-1] = ord(",")
    return text.T
