"""The sheet of paper: its style, its grid of panels, and the text and ticks on it."""

import io
import math
import os
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from PIL import Image

from mimetic_engine.arrays import Array

DPI = 200
INK, FAINT = "#1a1a1a", "#5f6368"
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c564b")
"""For lines that must be told apart, also by the colour-blind."""

Size = tuple[float, float]
"""Width and height in inches."""

_STYLE = {
    "font.size": 8,
    "axes.linewidth": 0.6,
    "axes.labelpad": 2.5,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "lines.linewidth": 1.3,
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "mimetic",
    **{f"{x}tick.labelsize": 7 for x in "xy"},
    **{f"{x}tick.major.{name}": v for x in "xy" for name, v in [("width", 0.6), ("size", 2.5)]},
    **{f"{x}tick.major.pad": 2 for x in "xy"},
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Names:
    """What the coordinates are called, and their unit."""

    axes: Sequence[str] = ("x", "y", "z")
    unit: str | None = None


@contextmanager
def styled() -> Iterator[None]:
    """Apply our style, whatever the user's matplotlibrc says. No text is read as mathematics."""
    defaults: Any = matplotlib.rcParamsDefault
    kept = {name: defaults[name] for name in defaults if name != "backend"}
    settings: Any = kept | _STYLE
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        yield


class Page(Figure):
    """A figure that a notebook shows by itself, with or without pyplot."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        content = io.BytesIO()
        _save_png(self, content)
        return content.getvalue(), {"width": round(100 * self.get_figwidth())}


@styled()
def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a PNG, a PDF or an SVG, by the path's ending. Text and lines stay vectors."""
    undated = {".pdf": "CreationDate", ".svg": "Date"}.get(Path(path).suffix)
    if undated:
        figure.savefig(path, dpi=DPI, metadata={undated: None})
    else:
        _save_png(figure, path)


def save_as(figure: Figure, folder: Path, stem: str, formats: Sequence[str]) -> list[str]:
    """Write a figure in each of the formats, and return the files' names."""
    names = [f"{stem}.{ending}" for ending in dict.fromkeys(formats)]
    for name in names:
        save(figure, folder / name)
    return names


@styled()
def _save_png(figure: Figure, path: str | os.PathLike[str] | io.BytesIO) -> None:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.save(path, "PNG", compress_level=3, dpi=(DPI, DPI))


def lay_out(
    rows: Sequence[Sequence[Size]],
    *,
    gaps: Size,
    left: float = 0.66,
    right: float = 0.2,
    bottom: float = 0.45,
) -> tuple[Figure, list[list[Axes]]]:
    """Lay out panels of exactly these sizes, each with room above it for a `heading`."""
    top = 0.45
    width = max(size[0] for row in rows for size in row)
    heights = [max(size[1] for size in row) for row in rows]
    columns = max(len(row) for row in rows)
    across = left + columns * (width + gaps[0]) - gaps[0] + right
    down = top + sum(heights) + gaps[1] * (len(rows) - 1) + bottom
    across, down = (math.ceil(inches * DPI) / DPI for inches in (across, down))
    figure, grid, y = Page((across, down), DPI), [], down - top
    for row, height in zip(rows, heights, strict=True):
        lefts = [left + i * (width + gaps[0]) + (width - w) / 2 for i, (w, _) in enumerate(row)]
        grid.append([place(figure, x, y - s[1], s) for x, s in zip(lefts, row, strict=True)])
        y -= height + gaps[1]
    return figure, grid


def place(figure: Figure, x: float, y: float, size: Size) -> Axes:
    """Add axes with their lower left corner at (x, y) inches, on whole pixels."""
    box = np.round(np.array([x, y, *size]) * DPI) / DPI / np.tile(figure.get_size_inches(), 2)
    return figure.add_axes(tuple(box))


def in_rows(items: Sequence[Any], columns: int) -> list[list[Any]]:
    """Split the items into rows of at most `columns`."""
    return [list(items[i : i + columns]) for i in range(0, len(items), columns)]


def heading(axes: Axes, title: str, note: str = "") -> None:
    """Write a title, and under it a line of smaller print."""
    axes.set_title(tidy(title), fontsize=9, y=1, pad=14)
    if note:
        at: Any = {"xycoords": "axes fraction", "textcoords": "offset points", "xytext": (0, 4.5)}
        axes.annotate(tidy(note), (0.5, 1), ha="center", fontsize=7.5, color=FAINT, **at)


def footnote(figure: Figure, text: str) -> Text:
    """Write a line of small print at the figure's lower left corner."""
    across, down = figure.get_size_inches()
    text = "\n".join(textwrap.fill(line, int(19 * (across - 0.2))) for line in text.split("\n"))
    return figure.text(0.1 / across, 0.07 / down, text, fontsize=7, color=FAINT)


def say(axes: Axes, text: str) -> None:
    """Write in the middle of a panel why there is nothing to see."""
    box = {"boxstyle": "round,pad=0.3", "facecolor": "white", "linewidth": 0, "alpha": 0.85}
    middle: Any = {"ha": "center", "va": "center", "transform": axes.transAxes}
    axes.text(
        0.5, 0.5, text, color=FAINT, bbox=box, rotation=90 * (axes.bbox.width < DPI), **middle
    )


def tidy(text: str, most: int = 60) -> str:
    """Return the text as one printable line of bounded length."""
    text = "".join(letter if letter.isprintable() else " " for letter in text[: most + 1])
    return text if len(text) <= most else text[: most - 1] + "…"


def superscript(exponent: int) -> str:
    """Return an integer in superscript characters."""
    return str(exponent).translate(_SUPERSCRIPTS)


def power_of_ten(exponent: int) -> str:
    """Return a power of ten as text, such as 10⁻⁷."""
    return "10" + superscript(exponent)


def number(value: float, digits: int = 3) -> str:
    """Format a number as it is set in print: −1.25, 3×10⁻⁷."""
    mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
    if exponent and 0 < int(exponent) < 6:
        mantissa, exponent = f"{float(f'{mantissa}e{exponent}'):.0f}", ""
    return mantissa.replace("-", "−") + (f"×{power_of_ten(int(exponent))}" if exponent else "")


def ticks(
    low: float, high: float, count: int, name: str, unit: str | None = None
) -> tuple[Array, list[str], str]:
    """Return round positions, their short labels, and a caption with any offset and factor."""
    span, offset = high - low, 0.0
    if max(abs(low), abs(high)) > 1e3 * span:
        grain = 10.0 ** math.ceil(math.log10(span) + 1)
        offset = round(low / grain) * grain
        name = f"{name} {'−' if offset > 0 else '+'} {number(abs(offset), 14)}"
    exponent = math.floor(math.log10(max(abs(low - offset), abs(high - offset))))
    exponent = 0 if -2 <= exponent <= 4 else 3 * (exponent // 3)
    factor = 10.0**exponent
    ends = (low - offset) / factor, (high - offset) / factor
    values = np.asarray(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(*ends))
    slack = 1e-6 * span / factor
    values = values[(values >= ends[0] - slack) & (values <= ends[1] + slack)]
    labels = [number(round(value, 9), 8) for value in values]
    units = [*([power_of_ten(exponent)] if exponent else []), *([tidy(unit, 16)] if unit else [])]
    caption = f"{name} ({' '.join(units)})" if units else name
    return np.clip(values * factor + offset, low, high), labels, caption.strip()


def label(
    axis: Axis, low: float, high: float, name: str, unit: str | None = None, *, text: bool = True
) -> None:
    """Tick an axis, as densely as its length allows. Without `text`, it gets the marks alone."""
    box = axis.axes.bbox
    inches = (box.width if axis is axis.axes.xaxis else 1.3 * box.height) / DPI
    values, labels, caption = ticks(low, high, int(np.clip(inches / 0.4, 2, 8)), name, unit)
    axis.set_ticks(values, labels if text else [""] * len(labels))
    if text:
        axis.set_label_text(caption)
