"""A run's energy, enstrophy and forces against time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mimetic_engine.arrays import Array
from mimetic_engine.plots.page import COLOURS, heading, label, lay_out, number, styled, tidy

_CONSTANT = 1e-9
"""What varies by less than this fraction is drawn as level."""


@styled()
def draw_history(history: Mapping[str, Any]) -> Figure:
    """Draw a summary's `history`, with a panel for each measure."""
    time = np.asarray(history["time"], dtype=float)
    panels = {name: _curves(values) for name, values in history.items() if name != "time"}
    panels = {name: curves for name, curves in panels.items() if curves}
    sizes = [[(5.6, 1.4)]] * len(panels)
    figure, rows = lay_out(sizes, gaps=(0, 0.85), left=0.8, right=1.4, bottom=0.55)
    for (axes,), (name, curves) in zip(rows, panels.items(), strict=True):
        lines = [
            axes.plot(time, values, color=colour, linewidth=1)[0]
            for values, colour in zip(curves.values(), COLOURS, strict=False)
        ]
        low, high, note = _range(np.array(list(curves.values())[: len(COLOURS)]))
        if any(curves):
            names = [tidy(own.replace("_", " "), 20) for own in list(curves)[: len(lines)]]
            axes.legend(lines, names, loc="upper left", bbox_to_anchor=(1.01, 1))
        end = time[-1] if time[-1] > time[0] else time[0] + 1
        axes.set(xlim=(time[0], end), ylim=(low, high))
        label(axes.xaxis, time[0], end, "t")
        label(axes.yaxis, low, high, "")
        heading(axes, name.replace("_", " ").capitalize(), note)
    return figure


def _curves(values: Any) -> dict[str, Array]:
    """Return a measure's numbers over time, by name; of many, the liveliest come first."""

    def components(own: Any) -> Any:
        if isinstance(own, Mapping):
            return {name: components(each) for name, each in own.items()}
        return np.asarray(own, dtype=float).T

    def leaves(own: Any, name: str) -> dict[str, Array]:
        if isinstance(own, Mapping):
            return {k: v for key in own for k, v in leaves(own[key], f"{name} {key}").items()}
        named = zip("xyz" if own.ndim > 1 else [""], np.atleast_2d(own), strict=False)
        return {f"{name} {axis}".strip(): line for axis, line in named if np.isfinite(line).any()}

    curves = leaves(components(values), "")
    if len(curves) <= len(COLOURS):
        return curves
    return dict(sorted(curves.items(), key=lambda item: -np.nanstd(item[1])))


def _range(curves: Array) -> tuple[float, float, str]:
    """Return the ends of a panel's scale, and what to say of it."""
    low, high = float(np.nanmin(curves)), float(np.nanmax(curves))
    size, note = max(-low, high), ""
    if high - low <= _CONSTANT * size:
        note = f"constant to {number((high - low) / size, 1)} of itself" if size else "zero"
        return low - (size or 1) / 2, high + (size or 1) / 2, note
    later = curves[:, curves.shape[1] // 20 :]
    if 0 < 4 * (np.nanmax(later) - np.nanmin(later)) < high - low and curves.shape[0] > 1:
        low, high, note = np.nanmin(later), np.nanmax(later), "the start runs off the scale"
    return low - 0.06 * (high - low), high + 0.06 * (high - low), note
