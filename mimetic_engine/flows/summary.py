"""The summary of a flow, gathered from its frames as they pass."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mimetic_engine.errors import InputError
from mimetic_engine.estimates.estimate import LARGEST
from mimetic_engine.flows.domain import MEASURED
from mimetic_engine.flows.frame_result import FrameResult, plain
from mimetic_engine.flows.notices import Notices
from mimetic_engine.flows.units import pressure_unit, stated_units
from mimetic_engine.io.fields.flow_data import FlowData
from mimetic_engine.samples.units import result_units

PARTS = ("divergent", "rotational", "harmonic")
_NOISE_MARGIN, _ROUND_OFF = 1.2, 1e-14


class Tally:
    """The numbers and the warnings of the frames so far. It keeps 17 numbers for each frame."""

    def __init__(self, data: FlowData) -> None:
        count = len(data.times)
        self._data = data
        self._notices = Notices(data.frame_names, count)
        self._first: FrameResult | None = None
        self._next = 0
        self._rms, self._noise = np.full((2, count, len(MEASURED)), np.nan)
        self._measure, self._circulation = np.full((2, count), np.nan)
        self._unresolved = np.full((count, 1), np.nan)
        self._worst: tuple[float, Any] = 0.0, None

    def add(self, result: FrameResult) -> None:
        """Count the next frame."""
        index, facts = result.index, result.facts
        if index != self._next:
            raise ValueError(f"frame {index} came where frame {self._next} was due")
        self._next += 1
        self._notices.add_general(result.general)
        self._notices.add(index, result.warnings)
        if result.error is not None:
            self._notices.add_failure(index, result.error)
            return
        self._first = self._first or replace(result, fields={}, samples={}, forms={})
        self._rms[index] = [facts["rms"][name] for name in MEASURED]
        self._noise[index] = [facts["noise"][name] for name in MEASURED]
        self._measure[index] = facts["measure"]
        self._unresolved[index] = facts.get("unresolved")
        if self._unresolved[index, 0] > self._worst[0]:
            self._worst = facts["unresolved"], facts["worst"]
        outer = [loop["circulation"] for loop in facts["loops"] if not loop["hole"]]
        self._circulation[index] = sum(outer) if outer and None not in outer else np.nan

    def warnings(self) -> list[str]:
        """Return the warnings, each kind once."""
        return self._notices.texts()

    def summary(self) -> dict[str, Any]:
        """Return the summary of all the frames, as plain JSON data.

        Raises:
            InputError: No frame has a result.
        """
        data, count = self._data, len(self._measure)
        if self._next != count:
            raise ValueError(f"only {self._next} of {count} frames were counted")
        if self._first is None:
            reason = self._notices.failures()[0]
            raise InputError(f"none of the {count:,} frames can be decomposed; {reason}")
        first, rms = self._first.facts, self._over_frames(self._rms)
        dimension = first["dimension"]
        units = stated_units(data, dimension)
        revolved = data.coordinates == "axisymmetric"
        own = result_units(units["length"], data.value_unit, dimension + revolved, 1)
        summary = {
            "rms": rms,
            **self._estimate(rms["field"]),
            "energy": _shares(rms, orthogonal=first["edges"] == "open"),
            "noise": self._over_frames(self._noise),
            **{name: first[name] for name in ("betti", "measure", "loops")},
            "samples": {**first["samples"], "units": own},
            "frames": count,
            "series": {
                "time": list(data.times),
                "rms": dict(zip(MEASURED, self._rms.T, strict=True)),
                "circulation": self._circulation,
            },
            "units": units,
        }
        if "pressure" in first:
            summary["pressure"], units["pressure"] = first["pressure"], pressure_unit(data)
        return dict(plain(summary))

    def _estimate(self, size: float) -> dict[str, Any]:
        """The error of the parts over the field's rms `size`, and where the most is unresolved."""
        unresolved = self._over_frames(self._unresolved, ["field"])["field"]
        if math.isnan(unresolved):
            return {}
        noise = self._over_frames(self._noise)["field"]
        return {
            "estimate": relative_error(unresolved, noise, size),
            "least_resolved": self._worst[1] if unresolved > noise else None,
        }

    def _over_frames(self, values: np.ndarray, names: Sequence[str] = MEASURED) -> dict[str, float]:
        """The root mean square over the good frames, each weighted by its area."""
        good = np.isfinite(self._measure)
        weights = np.sqrt(self._measure[good] / self._measure[good].sum())
        means = np.hypot.reduce(values[good] * weights[:, None], axis=0)
        return dict(zip(names, means.tolist(), strict=True))


def relative_error(unresolved: float, noise: float, size: float) -> float:
    """Return the estimate from the rms of what is unresolved, of the noise, and of the field."""
    error = math.hypot(unresolved, _NOISE_MARGIN * noise)
    return min(error / size, LARGEST) + _ROUND_OFF if size else 0.0


def _shares(rms: Mapping[str, float], orthogonal: bool) -> dict[str, float]:
    """Each part's energy over the field's; over the parts' sum, if they are not orthogonal."""
    whole = rms["field"] if orthogonal else math.hypot(*(rms[name] for name in PARTS))
    return {name: min((rms[name] / whole) ** 2, 1.0) if whole else 0.0 for name in PARTS}


def describe(summary: Mapping[str, Any]) -> str:
    """Return a summary's main numbers as a small table of text."""
    units, samples = summary["units"], summary["samples"]
    frames = f"{summary['frames']:,} frames of " if summary["frames"] > 1 else ""
    lines = [
        f"Helmholtz decomposition of {frames}{samples['valid']:,} vectors",
        f"{'':14}{'rms':>10}{'noise':>10}{'energy':>9}",
    ]
    for name in MEASURED:
        rms, noise = (_figure(summary[kind][name]) for kind in ("rms", "noise"))
        share = f"{100 * summary['energy'][name]:.1f} %" if name in PARTS else ""
        lines.append(f"{name:14}{rms:>10}{noise:>10}{share:>9}  {units[name] or ''}".rstrip())
    if "estimate" in summary:
        lines.append(f"{'estimate':14}{summary['estimate']:>10.2g}  (relative error)")
    return "\n".join([*lines, *([units["note"]] if "note" in units else [])])


def _figure(value: float | None) -> str:
    return "" if value is None else f"{value:.4g}"
