"""How much a file of a given size may claim to hold, so that a small one cannot fill the memory.

Compression, unwritten chunks and implied grids let a few bytes stand for millions of values.
Measured and computed values take a byte or more each, so only a large constant field is refused.
"""

from mimetic_engine.errors import InputError

_PER_BYTE = 4
_ALWAYS = {"samples": 2_200_000, "cells": 300_000}
"""What any file may claim. A grid of 129³ samples is within it, and so is a mesh of 64³ cells."""


def check_claim(count: int, noun: str, size: int | None) -> None:
    """Refuse a frame of `count` samples, or a mesh of `count` cells, that its file cannot fill.

    Args:
        count: What the file claims.
        noun: `samples` or `cells`.
        size: The bytes of the file; None for arrays that are in memory already.
    """
    if size is not None and count > (limit := max(_ALWAYS[noun], _PER_BYTE * size)):
        raise InputError(
            f"the file claims {count:,} {noun} in {size:,} bytes, over the limit of {limit:,} for "
            "its size; if it is sound, save it with its values and without compression"
        )
