"""Sine and cosine in vector registers, to two units in the last place.

On most processors numpy takes them one number at a time, and then they are most of the cost of a
field on a large mesh.
"""

from collections.abc import Callable
from functools import partial
from math import factorial
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.linalg.jit.compiler import kernel

# π/2 as a sum. The first two parts have 33 bits, so their multiples up to `LARGEST` are exact.
_HALF_PI = tuple(
    float.fromhex(part) for part in ("0x1.921fb544p+0", "0x1.0b4611a6p-34", "0x1.3198a2e037073p-69")
)
LARGEST = 1e6
_SINE = tuple((-1) ** i / factorial(2 * i + 1) for i in range(8, 0, -1))
_COSINE = tuple((-1) ** i / factorial(2 * i) for i in range(8, 0, -1))


@kernel(reorders=False)
def _sines(angles: Array, quadrants: float, result: Array) -> int:
    """Write `sin(angle + quadrants · π/2)` by Taylor's series; count the angles out of range."""
    outside = 0
    for i in range(len(angles)):
        outside += not abs(angles[i]) <= LARGEST
        k = np.rint(angles[i] * (2 / np.pi))
        r = angles[i] - k * _HALF_PI[0] - k * _HALF_PI[1] - k * _HALF_PI[2]
        square, odd, even = r * r, 0.0, 0.0
        for j in range(len(_SINE)):
            odd, even = (odd + _SINE[j]) * square, (even + _COSINE[j]) * square
        quadrant = k + quadrants - 4 * np.floor((k + quadrants) * 0.25)
        value = 1 + even if (quadrant == 1) | (quadrant == 3) else r + r * odd
        result[i] = -value if quadrant >= 2 else value
    return outside


def _evaluate(plain: Callable[..., Any], quadrants: float, angles: Any) -> Any:
    """Evaluate by the kernel, or by numpy's `plain` for a number or an angle out of range."""
    if not np.ndim(angles):
        return plain(angles)
    angles = np.require(angles, float, ["C", "W"])
    result = np.empty(angles.shape)
    return plain(angles) if _sines(angles.ravel(), quadrants, result.ravel()) else result


COMPILED: dict[str, Callable[..., Any]] = {
    "sin": partial(_evaluate, np.sin, 0.0),
    "cos": partial(_evaluate, np.cos, 1.0),
}
