"""Forms side by side, with their headings and colour bars."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mimetic_engine.arrays import Array
from mimetic_engine.plots import lines
from mimetic_engine.plots.cameras import Camera, looking_at
from mimetic_engine.plots.graphs import draw_graphs
from mimetic_engine.plots.look import Look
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
    styled,
)
from mimetic_engine.plots.painting import paint_curve, paint_field
from mimetic_engine.plots.panels import Panel
from mimetic_engine.plots.patches import on_lattice
from mimetic_engine.plots.scales import Scale, amount, peak, scale_for
from mimetic_engine.plots.views import View, slices, whole

Repaint = Callable[[Sequence[Panel]], None]
"""Puts other forms' colours into the panels of a figure."""


@dataclass(frozen=True)
class _Style:
    """What all the panels of a figure have in common. With `scales`, it is an animation's frame."""

    shared: bool
    names: Names
    unit: str | None
    look: Look
    scales: Sequence[Scale] | None = None


@styled()
def draw_fields(
    panels: Sequence[Panel],
    *,
    shared: bool = False,
    names: Names | None = None,
    unit: str | None = None,
    remark: str = "",
    look: Look | None = None,
) -> Figure:
    """Draw panels of forms on one mesh. With `shared`, they have one scale, for comparison."""
    figure, _ = _draw(panels, _Style(shared, names or Names(), unit, look or Look()))
    if remark:
        footnote(figure, remark)
    return figure


def animate_fields(
    frames: Callable[[], Iterable[tuple[str, Sequence[Panel]]]], names: Names, look: Look
) -> Iterator[Figure]:
    """Yield a figure for each caption and panels that `frames` gives, all on the same scales."""
    some = [[panel.some(2000).ravel() for panel in panels] for _, panels in frames()]
    values: Array = np.concatenate(some, axis=1)
    first = next(iter(frames()))[1]
    centre = [np.zeros(1)] * first[0].form.complex.mesh.dimension
    scalar = [len(panel.values(slice(0, 1), centre)) == 1 for panel in first]
    scales = [
        scale_for([own], signed=signed, centred=panel.centred).styled(look, own)
        for own, signed, panel in zip(values, scalar, first, strict=True)
    ]
    if first[0].form.complex.mesh.space_dimension == 1 and look.range is None:
        room = 0.1 * np.ptp(values) or 1.0
        look = replace(look, range=(values.min() - room, values.max() + room))
    repaint: Repaint | None = None
    for caption, panels in frames():
        if repaint is None:
            figure, repaint = _draw(panels, _Style(False, names, None, look, scales))
            text = footnote(figure, "")
        else:
            repaint(panels)
        text.set_text(caption)
        yield figure


def _draw(panels: Sequence[Panel], style: _Style) -> tuple[Figure, Repaint | None]:
    mesh = panels[0].form.complex.mesh
    if mesh.space_dimension == 1:
        return draw_graphs(panels, style.shared, style.names, style.unit, style.look), None
    if mesh.dimension < 2:
        return _draw_curves(panels, style), None
    return (_draw_sheets if mesh.dimension == 2 else _draw_slices)(panels, style)


def _draw_sheets(panels: Sequence[Panel], style: _Style) -> tuple[Figure, Repaint]:
    mesh = panels[0].form.complex.mesh
    view, facets = whole(mesh.geometry, look=style.look), mesh.complex.boundary_facets
    cropped = bool(style.look.window) and mesh.space_dimension == 3
    rim = lines.curves(mesh.geometry.facets(facets)) if len(facets) and not cropped else None
    values = [_sample(view, panel) for panel in panels]
    scales = _scales(panels, values, style)
    figure, grid = _page(panels, scales, view.camera, style.shared, style.names)
    for axes, panel, own, scale in zip(grid, panels, values, scales, strict=True):
        paint_field(axes, view, panel, own, scale, plain=style.scales is not None)
        if mesh.space_dimension == 3:
            view.silhouette(axes)
        if rim is not None:
            lines.draw(axes, view.camera, rim, view.in_sight(rim), color=INK, linewidth=0.6)
    _draw_bars(figure, [[axes] for axes in grid], scales, values, style)
    return figure, partial(_repaint, [(view, grid)], scales)


def _draw_slices(panels: Sequence[Panel], style: _Style) -> tuple[Figure, Repaint]:
    """A column for each panel, and a row for each cut."""
    typical, shared, names = [panel.typical() for panel in panels], style.shared, style.names
    sampled: dict[View, list[Array]] = {}

    def telling(view: View) -> bool:
        sampled[view] = [_sample(view, panel) for panel in panels]
        return all(
            peak(own) >= 1e-2 * size for own, size in zip(sampled[view], typical, strict=True)
        )

    cuts = slices(panels[0].form.complex.mesh.geometry, telling, style.look)
    values = [np.hstack([sampled[cut[0]][i] for cut in cuts]) for i in range(len(panels))]
    scales = _scales(panels, values, style)
    figure, grid = lay_out(
        [[view.camera.size] * len(panels) for view, _, _ in cuts],
        gaps=(0.3 if shared else 1.25, 0.62),
        right=0.9,
        bottom=0.6,
    )
    for row, (view, axis, position) in zip(grid, cuts, strict=True):
        where = f"{names.axes[axis]} = {number(position, 9)}"
        for i, (axes, panel) in enumerate(zip(row, panels, strict=True)):
            paint_field(axes, view, panel, sampled[view][i], scales[i], plain=bool(style.scales))
            view.silhouette(axes)
            view.camera.frame(axes, names, up=i == 0 or not shared)
            if row is grid[0]:
                heading(axes, panel.title, _note(panel, scales[i], where))
            else:
                heading(axes, "", where)
    _draw_bars(figure, list(zip(*grid, strict=True)), scales, values, style)
    rows = [(view, row) for (view, _, _), row in zip(cuts, grid, strict=True)]
    return figure, partial(_repaint, rows, scales)


def _repaint(
    rows: Sequence[tuple[View, Sequence[Axes]]], scales: Sequence[Scale], panels: Sequence[Panel]
) -> None:
    for view, row in rows:
        for axes, panel, scale in zip(row, panels, scales, strict=True):
            axes.images[0].remove()
            view.paint(axes, scale.paint(amount(_sample(view, panel))))


def _draw_curves(panels: Sequence[Panel], style: _Style) -> Figure:
    """Curves or points in the plane or in space."""
    complex_ = panels[0].form.complex
    mesh = complex_.mesh
    elements = np.arange(0, mesh.element_count, -(-mesh.element_count // 5000))
    along = np.linspace(-1, 1, int(np.clip(3000 / len(elements), 2, 200)))
    points = on_lattice(mesh.geometry.position, elements, along, mesh.dimension)
    seen = style.look.framed(mesh.bounds) if style.look.window else points.reshape(len(points), -1)
    camera = looking_at(seen, margin=0 if style.look.window else 0.06)
    middles = (along[1:] + along[:-1]) / 2
    values = [on_lattice(panel.values, elements, middles, mesh.dimension) for panel in panels]
    values = [own.reshape(len(own), -1) for own in values]
    scales = _scales(panels, values, style)
    figure, grid = _page(panels, scales, camera, style.shared, style.names)
    for axes, own, scale in zip(grid, values, scales, strict=True):
        paint_curve(axes, camera, points, own, scale)
    _draw_bars(figure, [[axes] for axes in grid], scales, values, style)
    return figure


def _note(panel: Panel, scale: Scale, where: str = "") -> str:
    return "; ".join(filter(None, [panel.note, "zero to round-off" * scale.blank, where]))


def _sample(view: View, panel: Panel) -> Array:
    with np.errstate(all="ignore"):
        return view.sample(panel.values, panel.form.complex.order + 1)


def _scales(panels: Sequence[Panel], values: Sequence[Array], style: _Style) -> Sequence[Scale]:
    def common(group: Sequence[int]) -> Scale:
        shown, first = [amount(values[i]) for i in group], group[0]
        natural, signed = max(panels[i].natural for i in group), len(values[first]) == 1
        scale = scale_for(shown, signed=signed, natural=natural, centred=panels[first].centred)
        return scale.styled(style.look, np.concatenate(shown))

    everyone = range(len(panels))
    if style.scales or not style.shared:
        return style.scales or [common([i]) for i in everyone]
    return [common(everyone)] * len(panels)


def _page(
    panels: Sequence[Panel], scales: Sequence[Scale], camera: Camera, shared: bool, names: Names
) -> tuple[Figure, list[Axes]]:
    """Framed and headed axes, in the grid that is nearest to the shape of a page's figure."""
    count, (width, height) = len(panels), camera.size
    square = camera.plane is not None
    gaps = (
        (0.3 if shared else 1.35, 0.55 if shared else 0.85) if square else (0.8 * (not shared), 0.5)
    )
    gaps = (max(gaps[0], 2.2 - width), gaps[1])

    def awkwardness(columns: int) -> float:
        rows = -(-count // columns)
        shape = columns * (width + gaps[0]) / (rows * (height + gaps[1]))
        return abs(np.log(shape / 1.4)) + max(0.6, 3 / count) * (rows * columns - count)

    margins = {"bottom": 0.55} if square else {"left": 0.15, "bottom": 0.25}
    columns = min(range(1, count + 1), key=awkwardness)
    figure, rows = lay_out(in_rows([camera.size] * count, columns), gaps=gaps, right=0.9, **margins)
    grid = [axes for row in rows for axes in row]
    for i, (axes, panel) in enumerate(zip(grid, panels, strict=True)):
        lowest, first = i + columns >= count, i % columns == 0
        camera.frame(axes, names, across=lowest or not shared, up=first or not shared)
        heading(axes, panel.title, _note(panel, scales[i]))
    return figure, grid


def _draw_bars(
    figure: Figure,
    groups: Sequence[Sequence[Axes]],
    scales: Sequence[Scale],
    values: Sequence[Array],
    style: _Style,
) -> None:
    """A colour bar to the right of each group of axes, or one for them all."""
    if style.shared:
        groups = [[axes for group in groups for axes in group]]
    for group, scale, own in zip(groups, scales, values, strict=False):
        if scale.blank:
            continue
        corners = np.array([axes.bbox.extents for axes in group]) / DPI
        low, high = corners[:, 1].min(), corners[:, 3].max()
        height = float(np.clip(high - low, 0.7, 3.2))
        bar = place(figure, corners[:, 2].max() + 0.12, (low + high - height) / 2, (0.11, height))
        scale.bar(bar, "value" if len(own) == 1 else "magnitude", style.unit)
