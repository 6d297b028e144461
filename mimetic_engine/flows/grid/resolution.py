"""How much of a flow's parts a grid fails to resolve, from their high differences."""

from collections.abc import Sequence
from math import prod

import numpy as np

from mimetic_engine.arrays import Array, Mask

_NODES = 8000
"""About how many nodes to look at for each axis. A larger grid has some of its lines left out."""


def unresolved(components: Sequence[Array], inside: Mask, order: int) -> tuple[float, int]:
    """Return the rms of what a scheme of this order misses, and the node where it misses most.

    A difference of that order, over `2^order`, takes a wave of `kh` radians for each step to
    `sin(kh/2)^order` of its size, and the scheme's error is a small multiple of that.

    Args:
        components: Those of the parts, each with a value at every node.
        inside: The nodes of the domain, in the grid's shape.
        order: The scheme's order.
    """
    total, worst, node = 0.0, 0.0, 0
    for axis, length in enumerate(inside.shape):
        own = min(order, length - 1)
        picks = _some_lines(inside.shape, axis)
        known = inside.ravel()[picks]
        values = np.where(known, [each.ravel()[picks] for each in components], np.nan)
        squares = np.square(np.diff(values, own, axis=1)).sum(axis=0) / 4**own
        whole = np.isfinite(squares)
        if not own or not whole.any():
            continue
        squares[~whole] = 0
        total += squares.sum() / whole.sum()
        if squares.max() > worst:
            worst, node = squares.max(), int(picks[own // 2 :].ravel()[squares.argmax()])
    return total**0.5, node


def _some_lines(shape: tuple[int, ...], axis: int) -> Array:
    """Return the nodes of evenly spread lines along an axis, as `(node, line)`."""
    share = min(_NODES / prod(shape), 1.0) ** (1 / (len(shape) - 1))
    picks = [
        np.arange(size)
        if a == axis
        else np.linspace(0, size - 1, min(max(round(size * share), 8), size)).round().astype(int)
        for a, size in enumerate(shape)
    ]
    nodes = np.ravel_multi_index(np.ix_(*picks), shape)
    return np.moveaxis(nodes, axis, 0).reshape(shape[axis], -1)
