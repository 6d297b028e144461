"""The result of one frame, as it travels from a domain to a summary, a file or another process."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.flows.domain import MEASURED, FrameParts
from mimetic_engine.forms.form import Form
from mimetic_engine.io.fields.flow_data import Frame

NO_DATA, USED, DROPPED = 0, 1, 2
"""The values of `status`."""
_ORDER = (*MEASURED, "velocity_potential", "streamfunction", "vector_potential")


@dataclass(frozen=True)
class FrameResult:
    """One frame's numbers and arrays.

    Attributes:
        index: The frame's place in the series.
        facts: Plain JSON data: `rms`, `noise`, `measure`, `betti`, `loops`, `samples`, `edges`,
            `unresolved`, `worst`, and the `dimension`, which is 2 for a meridian.
        fields: The results by name, `(sample,)` or `(component, sample)`.
        samples: What went in: `status`, the `given` values `(component, sample)`, and the frame's
            own `points` `(coordinate, sample)` and `rows` where it has them.
        warnings: About this frame.
        general: Warnings that arose on the way to this frame, and belong to none.
        error: Why the frame has no result, if it has none.
        shapes: The `outline` of a plane mesh, if the frame was decomposed on one.
        forms: The parts on the domain's mesh. They stay in the process that computed them.
    """

    index: int
    facts: Mapping[str, Any] = field(default_factory=dict)
    fields: Mapping[str, Array] = field(default_factory=dict)
    samples: Mapping[str, Array] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    general: Sequence[str] = ()
    error: str | None = None
    shapes: Mapping[str, Array] = field(default_factory=dict)
    forms: Mapping[str, Form] = field(default_factory=dict)


def frame_result(
    index: int, frame: Frame, parts: FrameParts, edges: str, reading: Mapping[str, Any]
) -> FrameResult:
    """Join a frame and its decomposition. `reading` is `FlowData.reading` once it has been read.

    Raises:
        InputError: The decomposition has no area, or is not finite.
    """
    if not (parts.measure > 0 and np.isfinite([parts.rms[name] for name in MEASURED]).all()):
        raise InputError(
            f"the {np.count_nonzero(frame.valid):,} valid vectors give no finite result: they are "
            "too few or too far apart to fill a region, or too large"
        )
    valid = int(np.count_nonzero(frame.valid))
    samples = sample_arrays(frame, parts.used)
    counts = {
        "rows": len(frame.valid) if frame.rows is None else np.count_nonzero(frame.rows >= 0),
        "valid": valid,
        "mean": [values[frame.valid].sum() / max(valid, 1) for values in samples["given"]],
        **dict.fromkeys(("used", "inside"), np.count_nonzero(parts.used)),
    }
    facts = {
        "rms": {name: parts.rms[name] for name in MEASURED},
        "noise": {name: parts.noise.get(name) for name in MEASURED},
        "unresolved": parts.unresolved,
        "worst": parts.worst,
        "measure": parts.measure,
        "betti": parts.betti,
        "loops": parts.loops,
        "samples": {**counts, **parts.fit, **reading},
        "edges": edges,
        "dimension": 2 if "streamfunction" in parts.fields else 3,
    }
    fields = {name: parts.fields[name] for name in _ORDER if name in parts.fields}
    return FrameResult(index, plain(facts), fields, samples, parts.warnings, forms=parts.forms)


def sample_arrays(frame: Frame, used: Array) -> dict[str, Array]:
    """Return a frame's `FrameResult.samples`."""
    status = frame.valid.astype(np.int8)
    status[frame.valid & ~used] = DROPPED
    samples = {"status": status, "given": frame.values.T}
    if frame.points is not None:
        samples["points"] = frame.points.T
    if frame.rows is not None:
        samples["rows"] = frame.rows
    return samples


def plain(value: Any) -> Any:
    """Return `value` as JSON data: no numpy types, no tuples, and None for NaN."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist())
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    return value
