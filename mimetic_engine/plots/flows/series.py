"""The rms of a flow's parts, and its circulation, from frame to frame."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mimetic_engine.arrays import Array
from mimetic_engine.plots.flows.snapshot import printed_units
from mimetic_engine.plots.page import (
    COLOURS,
    FAINT,
    INK,
    footnote,
    heading,
    label,
    lay_out,
    number,
    styled,
    tidy,
)

_PANELS = {
    "The field and its parts": ("field", "rotational", "divergent", "harmonic"),
    "Vorticity and divergence": ("vorticity", "divergence"),
}
_COLOURS = {
    "field": INK,
    **dict.fromkeys(("rotational", "vorticity"), COLOURS[0]),
    **dict.fromkeys(("divergent", "divergence"), COLOURS[1]),
    "harmonic": COLOURS[2],
}


@styled()
def draw_series(summary: Mapping[str, Any]) -> Figure:
    """Draw a summary's `series`. A bad frame leaves a gap, and noise is a dotted line."""
    series, units = summary["series"], printed_units(summary)
    circulation = np.array(series["circulation"], dtype=float)
    count = len(_PANELS) + bool(np.isfinite(circulation).any())
    figure, rows = lay_out([[(5.6, 1.5)]] * count, gaps=(0, 0.8), left=0.8, right=1.3, bottom=0.7)
    times = series["time"]
    rising = all(isinstance(t, int | float) for t in times) and all(
        a < b for a, b in pairwise(times)
    )
    x = np.array(times if rising else range(len(times)), dtype=float)
    dots: Any = {"marker": "o", "markersize": 2.5} if len(x) <= 60 else {"linewidth": 0.8}
    for (axes,), (title, names) in zip(rows, _PANELS.items(), strict=False):
        curves = np.array([series["rms"][name] for name in names], dtype=float)
        for name, curve in zip(names, curves, strict=True):
            axes.plot(x, curve, color=_COLOURS[name], label=name, **dots)
            if (noise := summary["noise"][name] or 0) > 0.01 * np.nanmax(curves):
                axes.axhline(noise, color=_COLOURS[name], linestyle=":", linewidth=0.8)
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
        _finish(axes, title, curves, "rms", units[names[0]])
    if count > len(_PANELS):
        rows[-1][0].plot(x, circulation, color=INK, **dots)
        rows[-1][0].axhline(0, color=FAINT, linewidth=0.4)
        _finish(
            rows[-1][0],
            "Round the outer boundary",
            circulation,
            "circulation",
            units["circulation"],
        )
    for (axes,) in rows:
        _label_times(axes, x, times, rising)
    if any(line.get_linestyle() == ":" for axes in figure.axes for line in axes.lines):
        footnote(figure, "A dotted line is the rms that the data's own noise would give.")
    return figure


def _finish(axes: Axes, title: str, values: Array, name: str, unit: str | None) -> None:
    low, high = 1.08 * min(np.nanmin(values), 0), 1.08 * max(np.nanmax(values), 0)
    high = high if high > low else 1.0
    axes.set_ylim(low, high)
    label(axes.yaxis, low, high, name, unit)
    heading(axes, title)


def _label_times(axes: Axes, x: Array, times: Sequence[Any], rising: bool) -> None:
    room = 0.02 * (x[-1] - x[0]) or 1.0
    axes.set_xlim(x[0] - room, x[-1] + room)
    counted = list(times) == list(range(len(times)))
    if rising and not counted:
        label(axes.xaxis, x[0] - room, x[-1] + room, "time")
        return
    step = next(s * 10**k for k in range(9) for s in (1, 2, 3, 5) if s * 10**k * 6 >= len(x))
    texts = [t if isinstance(t, str) else "" if t is None else number(t, 7) for t in times[::step]]
    if all(text.endswith("T00:00:00") for text in texts):
        texts = [text.removesuffix("T00:00:00") for text in texts]
    axes.set_xticks(x[::step], [tidy(text, 19).replace("T", "\n") for text in texts])
    axes.set_xlabel("frame" if counted else "time")
