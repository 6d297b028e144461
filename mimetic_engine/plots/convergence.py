"""Errors against the mesh size and against the order."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from mimetic_engine.arrays import Array
from mimetic_engine.plots.page import (
    COLOURS,
    FAINT,
    heading,
    lay_out,
    number,
    power_of_ten,
    styled,
    superscript,
)

Row = Mapping[str, Any]
_NORMS = {"l2": "L² error", "hd": "HΛ error"}
_MARKERS = "osD^vP<>"


@styled()
def draw_convergence(rows: Sequence[Row], rates: Sequence[Row]) -> Figure:
    """Draw the errors of a convergence study.

    `rows` have `order`, `refine` and `error` by norm; `rates` have `order` and a slope by norm.

    Beside each line runs a dashed one, with the whole-number slope nearest to its rate if that is
    near, and else with the rate itself.
    """
    norms = [norm for norm in _NORMS if norm in rows[0]["error"]]
    counts = {key: len({row[key] for row in rows}) for key in ("refine", "order")}
    sweeps = [key for key in counts if counts[key] > 1] or ["order"]
    figure, grid = lay_out([[(3.0, 2.5)] * len(norms)] * len(sweeps), gaps=(0.75, 0.9), right=1.35)
    for line, sweep in zip(grid, sweeps, strict=True):
        for axes, norm in zip(line, norms, strict=True):
            slopes = {rate["order"]: rate.get(norm) for rate in rates if sweep == "refine"}
            handles = _draw_sweep(axes, rows, norm, sweep, slopes)
        line[-1].legend(handles=handles, loc="upper left", bbox_to_anchor=(1.02, 1))
    return figure


def _draw_sweep(
    axes: Axes, rows: Sequence[Row], norm: str, sweep: str, slopes: Mapping[int, float | None]
) -> list[Line2D]:
    other = "order" if sweep == "refine" else "refine"
    handles, drawn = [], []
    for i, fixed in enumerate(sorted({row[other] for row in rows})):
        own = sorted(
            (row[sweep], row["error"][norm] or np.nan) for row in rows if row[other] == fixed
        )
        steps, errors = np.array(own, dtype=float).T
        x = 0.5**steps if sweep == "refine" else steps
        name = f"order {fixed}" if other == "order" else f"h = {_size(fixed)}"
        colour, marker = COLOURS[i % len(COLOURS)], _MARKERS[(i + i // 8) % len(_MARKERS)]
        handles += axes.plot(x, errors, marker=marker, markersize=3.5, color=colour, label=name)
        drawn.append(errors)
        if slope := slopes.get(fixed):
            drawn.append(_draw_slope(axes, x, errors, slope, colour))
    if any(slopes.values()):
        handles.append(Line2D([], [], color=FAINT, ls="--", lw=0.7, label="reference slope"))
    _label_errors(axes, np.concatenate(drawn), _NORMS[norm])
    steps = np.array(sorted({row[sweep] for row in rows}))
    if sweep == "refine":
        axes.set_xscale("log")
        axes.set_xticks(0.5**steps, [_size(step) for step in steps])
        axes.xaxis.set_minor_locator(NullLocator())
        room = 2 ** (0.06 * np.ptp(steps))
        axes.set_xlim(0.5 ** steps[-1] / room**2.5, 0.5 ** steps[0] * room)
        axes.set_xlabel("element size h, relative to the given mesh")
    else:
        axes.set_xticks(steps[:: -(-len(steps) // 12)])
        axes.set_xlabel("order N")
    heading(axes, f"{_NORMS[norm]} against " + ("element size" if sweep == "refine" else "order"))
    return handles


def _size(refinements: int) -> str:
    return f"1/{2**refinements}" if refinements else "1"


def _draw_slope(axes: Axes, h: Array, errors: Array, rate: float, colour: str) -> Array:
    """Just under the pair of points that gave the rate. Returns the values at its ends."""
    slope = round(rate) if abs(rate - round(rate)) < 0.2 else round(rate, 2)
    observed = np.diff(np.log(errors)) / np.diff(np.log(h))
    pair = len(observed) - 1 - int(np.nanargmin(np.abs(observed - rate)[::-1].round(6)))
    x = h[pair : pair + 2]
    y = 0.55 * errors[pair + 1] * (x / x[1]) ** slope
    axes.plot(x, y, "--", color=colour, linewidth=0.7)
    at: Any = {"textcoords": "offset points", "xytext": (-3, 0), "ha": "right", "va": "center"}
    name = "h" + superscript(slope) if isinstance(slope, int) else number(slope)
    axes.annotate(name, (x[1], y[1]), color=colour, **at)
    return y


def _label_errors(axes: Axes, errors: Array, name: str) -> None:
    """Whole decades. An error of exactly zero has no place on them, and is left out."""
    errors = errors[errors > 0]
    if not len(errors):
        axes.text(0.5, 0.5, "every error is zero", ha="center", transform=axes.transAxes)
        errors = np.array([1e-16])
    low, high = np.log10([errors.min(), errors.max()])
    low, high = int(np.floor(low - 0.1)), int(np.ceil(high + 0.1))
    axes.set_ylim(10.0**low, 10.0**high)
    axes.set_yscale("log")
    decades = range(high, low - 1, (low - high) // 9)
    axes.set_yticks([10.0**decade for decade in decades], [power_of_ten(d) for d in decades])
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set_ylabel(name)
    axes.grid(color="#e3e5e8", linewidth=0.5)
