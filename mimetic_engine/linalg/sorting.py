"""Sorting and numbering by integer keys."""

import numpy as np

from mimetic_engine.arrays import Index


def stable_order(keys: Index) -> Index:
    """Return `argsort(keys, kind="stable")` for keys from 0 up.

    Sorting each key together with its place takes a fraction of the time.
    """
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    packed = keys.astype(np.int64) << bits
    packed |= np.arange(len(keys))
    packed.sort()
    return np.bitwise_and(packed, (1 << bits) - 1, out=packed)


def _numbered(keys: Index) -> tuple[Index, Index]:
    order, numbers = stable_order(keys), np.empty(len(keys), np.intp)
    ordered, new = keys.take(order), np.ones(len(keys), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=new[1:])
    firsts = np.flatnonzero(new)
    numbers[order] = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(keys)))
    return numbers, order.take(firsts)


def number_rows(rows: Index) -> tuple[Index, Index]:
    """Return a number for each row, shared by equal rows, and the first row with each number.

    Entries are −1 or more. The numbers ascend as the rows do, column by column.
    """
    keys, size = np.zeros(len(rows), np.int64), 1
    base = int(rows.max(initial=0)) + 2
    for column in rows.T:
        if size > len(rows) and size * base * len(rows) >= 2**62:
            keys, size = _numbered(keys)[0], len(rows)
        keys, size = keys * base + column + 1, size * base
    return _numbered(keys)
