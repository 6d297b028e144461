"""Names for the array types in signatures, and the conversion of users' numbers to them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimetic_engine.errors import InputError

Array = NDArray[Any]
"""Floats."""

Index = NDArray[Any]
"""Integers."""

Mask = NDArray[Any]
"""Booleans."""

Field = Callable[..., Any]
"""`field(x, y, ...)` takes one array per coordinate and returns one array or number per component.

The arrays broadcast against each other. A single component may be returned bare.
"""


def real(values: Any, what: str) -> Array:
    """Return `values` as floats, refusing an imaginary part. `what` names them in the error."""
    array = np.asarray(values)
    if array.dtype == object:
        array = array.astype(complex)
    if np.iscomplexobj(array):
        if array.imag.any():
            raise InputError(
                f"{what} is complex, and forms are real; "
                "give its real and imaginary parts separately"
            )
        array = array.real.copy()
    return np.asarray(array, dtype=float)
