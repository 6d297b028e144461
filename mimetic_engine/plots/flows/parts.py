"""A flow, its vorticity and divergence, its potentials and its parts, each on its own scale."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mimetic_engine.arrays import Array
from mimetic_engine.plots.flows.maps import map_of
from mimetic_engine.plots.flows.sheets import Sheet, sheets_of
from mimetic_engine.plots.flows.snapshot import Snapshot
from mimetic_engine.plots.look import FLOW_NAMES, Look, missed
from mimetic_engine.plots.page import (
    DPI,
    INK,
    Names,
    footnote,
    heading,
    in_rows,
    lay_out,
    number,
    place,
    say,
    styled,
    tidy,
)
from mimetic_engine.plots.painting import draw_contours, draw_crossings, draw_streamlines
from mimetic_engine.plots.scales import Scale, amount, peak

NEGLIGIBLE = 1e-4
"""A quantity under this fraction of the flow's own is not drawn."""
NOISY = 1.3
"""Nor does one get lines whose rms is under this multiple of what noise would give it."""

_PARTS = ("divergent", "rotational", "harmonic")
_SOURCES = {"divergent": "divergence", "rotational": "vorticity"}
"""A part that is small, and whose source is negligible, is the method's error."""
_NOTHING = ("zero to round-off", "negligible")
_POTENTIALS = {
    "streamfunction": "nondivergent",
    "velocity_potential": "divergent",
    "vector_potential": "nondivergent",
}
_SHOWN = FLOW_NAMES[:9]
_IN_PAIRS = ("field", "streamfunction", "vorticity", "divergence", *_PARTS, "velocity_potential")
_LABELS = {
    "streamfunction": "ψ",
    "velocity_potential": "χ",
    "vorticity": "ω",
    "divergence": "∇·u",
    "vector_potential": "A",
    "pressure": "p",
}
_MARKS = ((2, "X", "#e4002b", "× dropped as spurious"), (0, "o", INK, "• missing, and bridged"))
_MOST_MARKS = 4000


@dataclass(frozen=True)
class _Panel:
    name: str
    note: str
    verdict: str
    """Why there is nothing to see, if there is not."""
    values: Sequence[Array]
    """For each sheet, `(component, pixel)`."""
    scale: Scale


@styled()
def draw_flow(
    dataset: Any, summary: Mapping[str, Any], frame: int | None = None, look: Look | None = None
) -> Figure:
    """Draw one frame of a Helmholtz decomposition.

    Args:
        dataset: The results as an xarray Dataset, such as `fields.nc`.
        summary: Their summary.
        frame: The frame's index; by default, that of the first with a result.
        look: The user's choices.
    """
    snapshot, look = Snapshot(dataset, summary, frame), look or Look()
    sheets = _sheets(snapshot, look)
    shown: Sequence[str]
    shown = _SHOWN[:6] if len(sheets) > 1 else _SHOWN if _columns(sheets) == 3 else _IN_PAIRS
    if "pressure" in summary:
        shown = (*(name for name in shown if name != "velocity_potential"), "pressure")
    panels = [_panel(snapshot, sheets, name, look) for name in look.chosen(shown, _known(snapshot))]
    figure, grid = _page(snapshot, sheets, panels, plain=False)
    remarks = [_when(snapshot)]
    if len(sheets) == 1:
        marked = panels[0].name == "field"
        remarks += [sheets[0].caption, *(_mark(grid[0][0], sheets[0], snapshot) if marked else ())]
    footnote(figure, "     ".join(filter(None, remarks)) + _units_note(snapshot.units))
    return figure


def animate_flow(snapshots: Callable[[], Iterable[Snapshot]], look: Look) -> Iterator[Figure]:
    """Yield a figure for each frame, all on the same scales. By default it shows the vorticity."""
    last = next(iter(snapshots()))
    names, sheets = look.chosen(["vorticity"], _known(last)), _sheets(last, look)
    some = [[_some(snapshot, name) for name in names] for snapshot in snapshots()]
    panels = []
    for name, seen in zip(names, np.concatenate(some, axis=1), strict=True):
        scale = _scale(seen, signed=len(last[name]) == 1).styled(look, seen)
        panels.append(_Panel(name, "", "", [np.zeros(0)] * len(sheets), scale))
    figure, grid = _page(last, sheets, panels, plain=True)
    text = footnote(figure, "")
    if not last.on_sphere and last.dimension == len(last.points):
        look = replace(look, window=tuple(map(tuple, sheets[0].camera.bounds)))
    for snapshot in snapshots():
        if not _same_samples(snapshot, last):
            last, sheets = snapshot, _sheets(snapshot, look)
        for row, panel in zip(grid, panels, strict=True):
            for axes, sheet in zip(row, sheets, strict=True):
                for image in axes.images:
                    image.remove()
                sheet.paint(axes, panel.scale.paint(amount(sheet.sample(snapshot[panel.name]))))
        text.set_text(_when(snapshot))
        yield figure


def _some(snapshot: Snapshot, name: str) -> Array:
    values = amount(snapshot[name])
    return values[np.random.default_rng(0).integers(len(values), size=20_000)]


def _same_samples(one: Snapshot, other: Snapshot) -> bool:
    same = np.array_equal(one.points, other.points, equal_nan=True)
    return same and np.array_equal(one.valid, other.valid)


def _known(snapshot: Snapshot) -> list[str]:
    return [name for name in FLOW_NAMES if name in snapshot]


def _sheets(snapshot: Snapshot, look: Look) -> list[Sheet]:
    sheets = [map_of(snapshot, look)] if snapshot.on_sphere else sheets_of(snapshot, look)
    if look.window and not any(len(sheet.pixels) for sheet in sheets):
        raise missed()
    return sheets


def _columns(sheets: Sequence[Sheet]) -> int:
    width, height = sheets[0].camera.size
    return 3 if len(sheets) > 1 else 8 if width < 0.3 * height else 2 if width > 2.5 * height else 3


def _page(
    snapshot: Snapshot, sheets: Sequence[Sheet], panels: Sequence[_Panel], *, plain: bool
) -> tuple[Figure, list[list[Axes]]]:
    """Draw the panels, and return the figure and each panel's axes. `plain` leaves out lines."""
    solid, units, width = len(sheets) > 1, snapshot.units, sheets[0].camera.size[0]
    columns = 2 if len(panels) == 4 and not solid else _columns(sheets)
    sizes = [sheet.camera.size for sheet in sheets] * len(panels)
    gaps = (0.7, 0.9) if solid else (max(1.0, 2.3 - width), 0.58)
    figure, rows = lay_out(in_rows(sizes, columns), gaps=gaps, left=0.75, right=0.95, bottom=0.8)
    grid = in_rows([axes for row in rows for axes in row], len(sheets))
    names = Names(snapshot.axes, units["length"])
    for k, (panel, row) in enumerate(zip(panels, grid, strict=True)):
        for axes, sheet, values in zip(row, sheets, panel.values, strict=True):
            if not plain:
                _paint(axes, sheet, panel, values, solid)
            lowest, first = k + columns >= len(panels), k % columns == 0
            sheet.frame(axes, names, across=solid or lowest, up=solid or first)
            title = f"{_title(panel.name)} at {sheet.caption}" if solid else _title(panel.name)
            heading(axes, title, panel.note if axes is row[0] else "")
        if not panel.scale.blank:
            _draw_bar(
                figure, row[-1], panel, None if panel.name == "pressure" else units.get(panel.name)
            )
    return figure, grid


def _title(name: str) -> str:
    return name.replace("_", " ").capitalize() + " part" * (name in (*_PARTS, "nondivergent"))


def _panel(snapshot: Snapshot, sheets: Sequence[Sheet], name: str, look: Look) -> _Panel:
    own, verdict = snapshot[name], _verdict(snapshot, _POTENTIALS.get(name, name))
    values = [sheet.sample(own) for sheet in sheets]
    shown = np.concatenate([amount(part) for part in values])
    scale = replace(_scale(shown, signed=len(own) == 1), blank=verdict in _NOTHING)
    return _Panel(name, _note(snapshot, name), verdict, values, scale.styled(look, shown))


def _scale(shown: Array, signed: bool) -> Scale:
    """A scale from zero, or centred on it, that a few extreme pixels do not take over."""
    sizes = np.abs(shown[np.isfinite(shown)][::7])
    (common, usual), most = np.quantile(sizes if len(sizes) else 0.0, [0.9, 0.995]), peak(shown)
    limit = (
        most if most < 1.4 * usual else max(min(1.1 * usual, 6 * common), usual / 3, 1e-3 * most)
    ) or 1.0
    if len(sizes) and sizes.min() > 0.8 * limit:
        limit *= 1.6  # A uniform field would have only the scale's last colour.
    beyond = bool((shown < -limit).any()), bool((shown > limit).any())
    return Scale(-limit * signed, limit, "coolwarm" if signed else "viridis", beyond)


def _verdict(snapshot: Snapshot, name: str) -> str:
    if name == "pressure":
        return "" if np.isfinite(snapshot[name]).any() else "not found"
    rms = snapshot.rms
    natural = rms["field"]
    if name in ("vorticity", "divergence"):
        extent = snapshot.summary["measure"] ** (1 / (len(snapshot.summary["betti"]) - 1))
        natural = math.hypot(rms["vorticity"], rms["divergence"], natural / extent)
    if rms[name] <= 1e-9 * natural:
        return "zero to round-off"
    sourceless = name in _SOURCES and _verdict(snapshot, _SOURCES[name]) in _NOTHING
    if rms[name] <= (30 if sourceless else 1) * NEGLIGIBLE * natural:
        return "negligible"
    noise = snapshot.summary["noise"][name] or 0.0
    return "no more than noise" if name != "field" and rms[name] <= NOISY * noise else ""


def _note(snapshot: Snapshot, name: str) -> str:
    rms, noise = snapshot.rms, snapshot.summary["noise"].get(name)
    if name == "pressure":
        return "less its mean"
    if name not in rms:
        return ""
    unit = tidy(snapshot.units[name] or "", 16)
    note = f"rms {number(rms[name])} {unit}".rstrip()
    if name in _PARTS and (total := math.hypot(*(rms[part] for part in _PARTS))):
        single = snapshot.summary["frames"] == 1
        share = snapshot.summary["energy"][name] if single else (rms[name] / total) ** 2
        percent = number(100 * share, 1) if 1e-8 < share < 1e-3 else f"{100 * share:.1f}"
        return f"{note}; {percent} % of the energy"
    return f"{note}; noise {number(noise, 2)}" if noise and noise > 1e-3 * rms[name] else note


def _paint(axes: Axes, sheet: Sheet, panel: _Panel, values: Array, solid: bool) -> None:
    if not len(sheet.pixels):
        return
    shown, scale = amount(values), panel.scale
    sheet.paint(axes, scale.paint(shown))
    if panel.verdict:
        say(axes, panel.verdict)
    elif len(values) > 1:
        draw_streamlines(axes, sheet, sheet.directions(values), shown, scale)
        if solid:
            draw_crossings(axes, sheet, values, shown, scale)
    elif panel.name in (*_POTENTIALS, "pressure"):
        draw_contours(axes, sheet, shown, scale)


def _draw_bar(figure: Figure, axes: Axes, panel: _Panel, unit: str | None) -> None:
    _, low, right, high = np.array(axes.bbox.extents) / DPI
    height = float(np.clip(high - low, 0.7, 2.6))
    bar = place(figure, right + 0.1, (low + high - height) / 2, (0.1, height))
    panel.scale.bar(bar, _LABELS.get(panel.name, "speed"), unit)


def _mark(axes: Axes, sheet: Sheet, snapshot: Snapshot) -> list[str]:
    """Mark the samples that were dropped or bridged, and return the marks' legend."""
    legend = []
    for status, marker, colour, meaning in _MARKS:
        samples = np.flatnonzero((snapshot.status == status) & (snapshot.valid | bool(status)))
        if len(samples):
            x, y = sheet.spots(samples[:: len(samples) // _MOST_MARKS + 1])
            size = float(np.clip(110 / math.sqrt(len(snapshot.status)), 1.2, 2.5)) + status
            axes.plot(x, y, marker, color=colour, markersize=size, mec="white", mew=0.25)
            legend.append(f"{meaning}: {len(samples):,}")
    return legend


def _when(snapshot: Snapshot) -> str:
    summary, frame = snapshot.summary, snapshot.frame
    if summary["frames"] == 1:
        return ""
    time = summary["series"]["time"][frame]
    when = (
        ""
        if time in (frame, None)
        else f", at {tidy(time) if isinstance(time, str) else number(time, 7)}"
    )
    return f"Frame {frame} of {summary['frames']:,}{when}"


def _units_note(units: Mapping[str, str | None]) -> str:
    note = units.get("note")
    return f"\n{note[0].upper()}{note[1:]}." if note else ""
