"""Several vectors side by side, as `(entry, column)` in Fortran order."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from mimetic_engine.arrays import Array

F = TypeVar("F", bound=Callable[..., Any])


def by_column(function: F) -> F:
    """Extend a function of vectors to `(entry, column)` arrays, by calling it on each column."""

    @wraps(function)
    def extended(*arguments: Any) -> Any:
        wide = [isinstance(each, np.ndarray) and each.ndim == 2 for each in arguments]
        if not any(wide):
            return function(*arguments)
        columns = [columns_of(a) if w else None for a, w in zip(arguments, wide, strict=True)]
        results = [
            function(
                *(a if own is None else own[j] for a, own in zip(arguments, columns, strict=True))
            )
            for j in range(arguments[wide.index(True)].shape[1])
        ]
        return np.array(results).T

    return cast(F, extended)


def side_by_side(vectors: Sequence[Array]) -> Array:
    """Return the vectors as columns. A single one stays a vector."""
    return vectors[0] if len(vectors) == 1 else np.array(vectors).T


def columns_of(array: Array) -> list[Array]:
    """Return each column as a contiguous vector: the inverse of `side_by_side`."""
    return [array] if array.ndim == 1 else [np.ascontiguousarray(column) for column in array.T]


def like(vector: Array, columns: Array) -> Array:
    """Return a read-only view of `vector` that is repeated for each of the `columns`."""
    if columns.ndim == 1:
        return vector
    return np.broadcast_to(vector[:, None], (len(vector), columns.shape[1]))
