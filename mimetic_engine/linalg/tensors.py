"""Tensor products by sum factorisation (Orszag, 1980).

Arrays have one axis for each reference direction, then one for the elements.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from math import prod
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array

# From this many nodes on, even one pass over the elements repays loading the compiled kernels.
LARGE_NODES = 200_000


def contract(values: Array, matrices: Sequence[Array | None], *, compiled: bool = False) -> Array:
    """Apply `matrices[a]` along axis a of `values`; None leaves an axis as it is.

    A matrix of shape `(row, element, column)` differs from element to element.
    """
    multiply: Any = np.matmul
    if compiled:
        from mimetic_engine.linalg.jit.small_products import matmul as multiply
    for axis, matrix in enumerate(matrices):
        if matrix is None:
            continue
        before, after = values.shape[:axis], values.shape[axis + 1 :]
        if matrix.ndim == 3 and matrix.shape[1] > 1:
            flat: Array = values.reshape(prod(before), values.shape[axis], -1, values.shape[-1])
            values = np.einsum("qei,aibe->aqbe", matrix, flat)
        else:
            flat = values.reshape(prod(before), values.shape[axis], prod(after))
            values = multiply(matrix.reshape(len(matrix), -1), flat)
        values = values.reshape(*before, len(matrix), *after)
    return values


def outer(vectors: Sequence[Array]) -> Array:
    """Return the tensor product of one vector per axis, with a last axis of length 1."""
    return reduce(np.multiply.outer, vectors, np.ones(()))[..., None]


def is_zero(value: Any) -> bool:
    """Tell whether `value` is the plain number 0, which stands for an array never built."""
    return isinstance(value, (int, float)) and value == 0


def dot(left: Iterable[Any], right: Iterable[Any]) -> Any:
    """Return `Σ leftᵢ · rightᵢ` over arrays that broadcast, passing over plain zeros."""
    total: Any = None
    for a, b in zip(left, right, strict=True):
        if not (is_zero(a) or is_zero(b)):
            total = a * b if total is None else total + a * b
    return 0.0 if total is None else total
