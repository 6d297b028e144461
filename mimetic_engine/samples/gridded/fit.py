"""The fit of frames on one grid."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Mask


@dataclass(frozen=True)
class FittedFrame:
    """One frame, cleaned."""

    values: Array
    domain: Mask
    spurious: Mask
    used: Mask
    noise_field: Callable[[], Array | None]
    summary: Mapping[str, Any]
    warnings: tuple[str, ...]


@dataclass
class GridFit:
    """Cleans the frames of one grid."""

    axes: Sequence[Array]
    periodic: Sequence[bool] | None = None
    points: Array | None = None
    geographic: bool = False
    gaps: str = "auto"
    outliers: str = "drop"
    names: Sequence[str] = ("x", "y", "z")
    labels: Array | None = None
    components: Sequence[str] = ("u", "v", "w")
    axisymmetric: bool = False

    def __call__(self, values: Array, valid: Mask, fixed: Mask | None = None) -> FittedFrame:
        """Return the frame with its missing samples as holes."""
        cleaned = np.where(valid, values, np.nan)
        return FittedFrame(cleaned, valid, np.zeros_like(valid), valid, lambda: None, {}, ())
