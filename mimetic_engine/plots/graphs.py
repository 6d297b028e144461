"""Forms on an interval, as graphs over x."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from mimetic_engine.arrays import Array
from mimetic_engine.plots.look import Look
from mimetic_engine.plots.page import COLOURS, INK, Names, heading, in_rows, label, lay_out
from mimetic_engine.plots.panels import Panel
from mimetic_engine.plots.patches import on_lattice
from mimetic_engine.plots.scales import ROUND_OFF

_MOST_ELEMENTS = 4000


def draw_graphs(
    panels: Sequence[Panel], shared: bool, names: Names, unit: str | None, look: Look
) -> Figure:
    """Draw the graphs of forms.

    Each element has a line of its own, so jumps show. Forms on points are dots.
    """
    complex_ = panels[0].form.complex
    mesh = complex_.mesh
    elements = np.arange(0, mesh.element_count, -(-mesh.element_count // _MOST_ELEMENTS))
    along = np.linspace(-1, 1, max(2 * complex_.order + 3, 800 // len(elements))) * (1 - 1e-9)
    x = on_lattice(mesh.geometry.position, elements, along, mesh.dimension)[0]
    order = np.argsort(x.mean(axis=0))
    ends = look.framed(np.array([_range([x], 0) if mesh.dimension == 0 else (x.min(), x.max())]))[0]
    seen = (x >= ends[0]) & (x <= ends[1])
    seen |= not seen.any()

    def graph(panel: Panel) -> Array:
        return on_lattice(panel.values, elements, along, mesh.dimension)[0]

    def path(values: Array) -> Array:
        """Where elements are narrower than the line is thick, gaps between them only blur it."""
        gap = int(len(elements) == mesh.element_count)
        return np.pad(values[:, order], ((0, gap), (0, 0)), constant_values=np.nan).T.ravel()

    graphs = [[graph(panel)] for panel in panels]
    for own, panel in zip(graphs, panels, strict=True):
        if panel.reference is not None and not panel.weights[1]:
            own.append(graph(replace(panel, weights=(0, 1))))
    columns = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    sizes = in_rows([(2.9, 1.9)] * len(panels), columns)
    figure, rows = lay_out(sizes, gaps=(0.7, 0.85), bottom=0.55)
    grid = [axes for row in rows for axes in row]
    for axes, panel, own in zip(grid, panels, graphs, strict=True):
        natural = max(each.natural for each in panels) if shared else panel.natural
        together = [y[seen] for each in (graphs if shared else [own]) for y in each]
        low, high = look.range or _range(together, natural)
        if mesh.dimension == 1 and mesh.element_count <= 40:
            axes.vlines(x[[0, -1]].ravel(), low, high, colors="#e3e5e8", linewidths=0.5, zorder=0)
        style = "-" if mesh.dimension else "o"
        axes.plot(path(x), path(own[0]), style, color=COLOURS[0], label=panel.title)
        if len(own) > 1:
            axes.plot(path(x), path(own[1]), "--", color=INK, linewidth=0.8, label="Given")
            high += 0.15 * (high - low) * (look.range is None)
            axes.legend(loc="upper right", ncols=2, borderaxespad=0.2)
        label(axes.xaxis, ends[0], ends[1], names.axes[0], names.unit)
        label(axes.yaxis, low, high, "value", unit)
        axes.set(xlim=tuple(ends), ylim=(low, high))
        heading(axes, panel.title, panel.note)
    return figure


def _range(graphs: Sequence[Array], natural: float) -> tuple[float, float]:
    values = np.concatenate([graph[np.isfinite(graph)] for graph in graphs])
    low, high = float(values.min()), float(values.max())
    size = max(-low, high, natural)
    room = 0.06 * (high - low) if high - low > max(ROUND_OFF * size, 1e-290) else size or 1.0
    return low - room, high + room
