"""A mesh: its elements and boundaries, its primal and dual grids, and the loops round its holes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mimetic_engine.arrays import Array, Index
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.maps import ElementMap
from mimetic_engine.geometry.mesh import Mesh, without_synonyms
from mimetic_engine.plots import lines
from mimetic_engine.plots.cameras import Camera, facing, looking_at
from mimetic_engine.plots.cycles import cycle_lines, generators
from mimetic_engine.plots.page import (
    COLOURS,
    INK,
    Names,
    footnote,
    heading,
    lay_out,
    styled,
    tidy,
)
from mimetic_engine.plots.patches import boxes, on_lattice
from mimetic_engine.plots.views import View, whole
from mimetic_engine.polynomials import gauss, lobatto

_ENDS = np.array([-1.0, 1.0])
_MOST_ELEMENTS = 30_000
"""Beyond this the sides of elements would fill the panel with ink."""
_MOST_CELLS = 900
"""Beyond this the grids are shown on a few elements only."""
_MOST_CYCLES = 64
_MOST_EDGES = 30_000
"""Beyond this, generators keep to the edges of elements."""

Legend = list[tuple[str, dict[str, Any]]]


@styled()
def draw_mesh(complex_: DeRhamComplex, names: Names | None = None, *, remark: str = "") -> Figure:
    """Draw a mesh. A solid is shown by its outside."""
    draw = _draw_curve if complex_.mesh.dimension == 1 else _draw_sheet
    figure = draw(complex_, names or Names())
    footnote(figure, remark)
    return figure


def _draw_sheet(complex_: DeRhamComplex, names: Names) -> Figure:
    mesh = complex_.mesh
    betti = complex_.betti()
    opened = mesh.dimension == 3 and betti[2] > 0 and not betti[3]
    facets = _outside(mesh, opened) if mesh.dimension == 3 else None
    sheet = mesh.geometry if facets is None else mesh.geometry.facets(facets)
    view = whole(sheet, margin=0.03)
    detail = _detail(view, complex_.order)
    views = [view, view if detail is sheet else whole(detail, margin=0.03)]
    views += [view] * any(betti[1 : mesh.dimension])
    sizes = [each.camera.size for each in views]
    wide = sizes[0][0] > 2 * sizes[0][1]
    flat = view.camera.plane is not None
    rows = [[size] for size in sizes] if wide else [sizes]
    figure, grid = lay_out(
        rows,
        gaps=(0.7, 1.5) if flat else (0.1, 1.1),
        left=0.66 if flat else 0.15,
        right=0.3,
        bottom=1.2 if flat else 0.9,
    )
    panels = [axes for row in grid for axes in row]
    for axes, each in zip(panels, views, strict=True):
        each.camera.frame(axes, names)

    count = mesh.element_count
    note = f"{count:,} element{'s' * (count > 1)}" + "; cut open" * opened
    _legend(panels[0], _draw_elements(panels[0], view, complex_, facets))
    heading(panels[0], "Elements and boundaries", note)
    _legend(panels[1], _draw_grids(panels[1], views[1], complex_.order))
    part = "" if detail is sheet else "; a detail"
    heading(panels[1], "Primal and dual grids", f"order {complex_.order}{part}")
    if len(panels) > 2:
        _draw_ground(panels[2], view, "#c4c7cc")
        _legend(panels[2], _draw_cycles(panels[2], view, complex_))
        heading(panels[2], "Homology generators", _betti_text(betti))
    return figure


def _betti_text(betti: Sequence[int]) -> str:
    return ", ".join(f"b{'₀₁₂₃'[k]} = {count}" for k, count in enumerate(betti))


def _outside(mesh: Mesh, opened: bool) -> Index:
    """The facets of a solid that face the air, on its boundary or at a periodic seam. If it is
    `opened`, the elements in front are taken off first."""
    joins, (low, high) = mesh.complex.joins, boxes(mesh.geometry)
    a, b = mesh.complex.elements_of(joins)
    apart = np.maximum(low[:, a] - high[:, b], low[:, b] - high[:, a]).max(axis=0)
    # Among few elements, two may meet both at a seam and side by side.
    unsure = np.flatnonzero((apart > 1e-9 * mesh.diameter) | (mesh.element_count < 5000))
    bare = np.zeros(len(a), dtype=bool)
    if len(unsure):
        sides = [mesh.geometry.facets(facets[unsure]) for facets in joins]
        every = np.arange(len(unsure))
        here, there = (on_lattice(side.position, every, np.zeros(1), 2) for side in sides)
        bare[unsure] = np.abs(here - there).max(axis=(0, 1)) > 1e-6 * mesh.diameter
    kept = np.ones(mesh.element_count, dtype=bool)
    if opened:
        middle = (low[1] + high[1]) / 2
        kept = middle >= min(mesh.bounds[1].mean(), middle.max())
    bare |= kept[a] != kept[b]
    facets = np.concatenate([mesh.complex.boundary_facets, joins[:, bare].ravel()])
    return facets[kept[mesh.complex.elements_of(facets)]]


def _detail(view: View, order: int) -> ElementMap:
    """The whole sheet if its grids can be made out, or else a few elements of middling size."""
    sheet = view.geometry
    if sheet.element_count * order**2 <= _MOST_CELLS * (1 + (view.camera.plane is None)):
        return sheet
    count = max(1, min(24, _MOST_CELLS // (3 * order**2)))
    areas = np.bincount(view.elements, minlength=sheet.element_count)
    seen = np.flatnonzero(areas)
    low, high = boxes(sheet)
    centres = (low + high) / 2
    middling = seen[np.argsort(areas[seen], kind="stable")[len(seen) // 2]]
    gaps = np.linalg.norm(centres - centres[:, [middling]], axis=0)
    chosen = np.argsort(gaps, kind="stable")[:count]
    ones = np.ones((2, len(chosen)))
    return sheet.parts(chosen, -ones, ones)


def _draw_lines(axes: Axes, view: View, drawn: Array, **style: Any) -> None:
    lines.draw(axes, view.camera, drawn, view.in_sight(drawn), **style)


def _draw_ground(axes: Axes, view: View, sides: str, colours: Array | None = None) -> None:
    """The elements, pale or in their `colours`, with their sides in the colour `sides`."""
    count = view.geometry.element_count
    colours = np.tile([0.95, 0.96, 0.97, 1], (count, 1)) if colours is None else colours
    view.paint(axes, (colours * 255).astype(np.uint8)[view.elements])
    if count <= _MOST_ELEMENTS:
        width = float(np.clip(8 / count**0.5, 0.12, 0.6))
        _draw_lines(
            axes, view, lines.grid_lines(view.geometry, _ENDS), color=sides, linewidth=width
        )
    view.silhouette(axes)


def _draw_elements(axes: Axes, view: View, complex_: DeRhamComplex, facets: Index | None) -> Legend:
    mesh = complex_.mesh
    groups = [(name, own) for name, own in without_synonyms(mesh.boundaries).items() if len(own)]
    legend: Legend = [
        (name, {"color": colour, "linewidth": 2})
        for (name, _), colour in zip(groups, COLOURS, strict=False)
    ]
    if len(groups) > len(COLOURS):
        rest = np.concatenate([own for _, own in groups[len(COLOURS) - 1 :]])
        legend[-1] = f"{len(groups) - len(COLOURS) + 1} more", legend[-1][1]
        groups[len(COLOURS) - 1 :] = [("", rest)]
    if facets is None:
        _draw_ground(axes, view, INK)
        for (_, own), (_, style) in zip(groups, legend, strict=True):
            _draw_lines(axes, view, lines.curves(mesh.geometry.facets(own)), **style)
        return legend
    colours = np.tile([0.95, 0.96, 0.97, 1], (len(facets), 1))
    for (_, own), (_, style) in zip(groups, legend, strict=True):
        style["color"] = tuple(0.4 + 0.6 * to_rgba_array(style["color"])[0])
        style["linewidth"] = 5
        colours[np.isin(facets, own)] = style["color"]
    _draw_ground(axes, view, INK, colours)
    return legend


def _draw_grids(axes: Axes, view: View, order: int) -> Legend:
    primal = {"color": COLOURS[0], "linewidth": 0.55}
    dual = {"color": COLOURS[1], "linewidth": 0.5, "linestyle": (0, (3, 1.5))}
    sides = {"color": INK, "linewidth": 0.8}
    _draw_ground(axes, view, INK)
    for positions, style in [(gauss(order)[0], dual), (lobatto(order), primal), (_ENDS, sides)]:
        _draw_lines(axes, view, lines.grid_lines(view.geometry, positions), **style)
    return [("primal (Lobatto)", primal), ("dual (Gauss)", dual), ("element sides", sides)]


def _draw_cycles(axes: Axes, view: View, complex_: DeRhamComplex) -> Legend:
    """Loops, and the wire frames of closed surfaces. What lies behind the mesh is paler."""
    legend: Legend = []
    if complex_.order > 1 and complex_.cells[1] > _MOST_EDGES:
        complex_ = DeRhamComplex(complex_.mesh, 1)  # the generators come from the elements alone
    for k in range(1, complex_.mesh.dimension):
        chains = generators(complex_, k, min(_MOST_CYCLES, 1 + 10**7 // complex_.cells[k]))
        several = len(chains) > 1
        for i, chain in enumerate(chains):
            drawn = cycle_lines(complex_, k, chain)
            colour = COLOURS[len(legend) % len(COLOURS)]
            style: dict[str, Any] = {"color": colour, "linewidth": 1.8 if k == 1 else 0.6}
            # Each loop is thinner than the one before, so that both show where they coincide.
            thinner = (
                {**style, "linewidth": (3.2, 1.9, 1.0)[i % 3]} if k == 1 and several else style
            )
            lines.draw(axes, view.camera, drawn, alpha=0.35, **thinner)
            _draw_lines(axes, view, drawn, **thinner)
            if k == 1:
                _draw_direction(axes, view, drawn, colour)
            legend.append((f"cycle_{k}_{i}", style))
    total = sum(complex_.betti()[1:-1])
    if total > min(len(COLOURS), len(legend)):
        legend[len(COLOURS) - 1 :] = [(f"{len(legend)} of {total} drawn", {"linewidth": 0})]
    return legend


def _draw_direction(axes: Axes, view: View, drawn: Array, colour: str) -> None:
    """A few arrowheads, where the loop is in sight if enough of it is."""
    middle = drawn.shape[2] // 2
    seen = np.flatnonzero(view.in_sight(drawn[:, :, middle]))
    seen = seen if 4 * len(seen) > drawn.shape[1] else np.arange(drawn.shape[1])
    some = drawn[:, seen[len(seen) // 6 :: -(-len(seen) // 3)], middle - 1 : middle + 1]
    x, y = view.camera.to_pixels(*view.camera.project(some)[:2])
    before, after = (x + 1j * y).T
    lines.arrowheads(axes, view.camera, (before + after) / 2, after - before, 30, colour)


def _legend(axes: Axes, entries: Legend) -> None:
    if entries:
        below = (0.36 if axes.axison else 0.02) * axes.figure.dpi / axes.bbox.height
        axes.legend(
            [Line2D([], [], **style) for _, style in entries],
            [tidy(name, 18) for name, _ in entries],
            loc="upper center",
            bbox_to_anchor=(0.5, -below),
            ncols=2,
            columnspacing=1.2,
            handlelength=1.6,
        )


def _draw_curve(complex_: DeRhamComplex, names: Names) -> Figure:
    """The curve with its primal and dual points, on as many elements as can be made out."""
    mesh, order = complex_.mesh, complex_.order
    geometry, count = mesh.geometry, min(mesh.element_count, max(1, 120 // order))
    camera: Camera
    drawn = lines.curves(geometry)
    if mesh.space_dimension == 1:
        drawn = np.pad(drawn[:, :count], ((0, 1), (0, 0), (0, 0)))
        camera = facing(
            np.array([[drawn[0].min(), drawn[0].max()], [0, 0]]), (0, 1), (6, 0.5), 0.02
        )
    else:
        camera = looking_at(drawn.reshape(len(drawn), -1), margin=0.06)
    figure, [[axes]] = lay_out([[camera.size]], gaps=(0, 0), right=0.5, bottom=0.9)
    camera.frame(axes, names)
    axes.yaxis.set_visible(mesh.space_dimension > 1)
    lines.draw(axes, camera, drawn, color=INK, linewidth=0.8)
    legend: Legend = []
    for name, positions, style in [
        ("element ends", _ENDS, {"marker": "o", "color": INK, "markersize": 6.5, "mfc": "white"}),
        ("primal (Lobatto)", lobatto(order), {"marker": "o", "color": COLOURS[0], "markersize": 3}),
        ("dual (Gauss)", gauss(order)[0], {"marker": "x", "color": COLOURS[1], "markersize": 3.5}),
    ]:
        points = on_lattice(geometry.position, np.arange(count), positions, 1)
        points = np.pad(points, ((0, len(drawn) - len(points)), (0, 0), (0, 0)))
        legend.append((name, {**style, "linestyle": "none"}))
        lines.draw(axes, camera, points, **legend[-1][1])
    _legend(axes, legend)
    part = f"; points on {count} of {mesh.element_count:,} elements" * (count < mesh.element_count)
    heading(axes, "Primal and dual grids", _betti_text(complex_.betti()) + part)
    return figure
