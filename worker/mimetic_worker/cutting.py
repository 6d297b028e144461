"""Cutting a box's elements where a material jumps across a plane x, y or z = constant."""

from collections.abc import Iterable

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import warn
from mimetic_engine.formula.graph import Node, ordered
from mimetic_engine.formula.intervals import Enclosure, enclose, may_be_sharp
from mimetic_engine.formula.scope import SPACE, Scope
from mimetic_worker.meshing import box_bounds
from mimetic_worker.specs.meshes import Box

MOST_CUTS = 64
_SWITCHES = ("<", "<=", ">", ">=", "floor")


def jumps(materials: Iterable[Node], axis: int, breaks: Array) -> list[float]:
    """Return the places between `breaks` where a step in one coordinate alone switches."""
    name, size, found = SPACE[axis], np.ptp(breaks), [np.zeros(0)]
    for node in ordered(materials):
        if node.operation not in _SWITCHES or node.variables != {name}:
            continue
        low, high = breaks[:-1], breaks[1:]
        while 0 < len(low) <= 100 * MOST_CUTS + len(breaks) and (high - low).max() > 1e-14 * size:
            middle = (low + high) / 2
            if ((middle == low) | (middle == high)).all():
                break
            low, high = np.r_[low, middle], np.r_[middle, high]
            open_ = enclose([node], {name: Enclosure(low, high)})[0].sharp
            low, high = low[open_], high[open_]
        # The bounds may be loose, so only a change of the value counts.
        before, after = (
            enclose([node], {name: Enclosure(x, x)})[0].low
            for x in (low - 1e-11 * size, high + 1e-11 * size)
        )
        found.append(high[(before != after) & (high - low < 1e-10 * size)])
    places = np.sort(np.concatenate(found))
    places = places[np.diff(places, prepend=-np.inf) > 1e-8 * size]
    places = places[np.abs(places[:, None] - breaks).min(axis=1) > 1e-8 * size]
    return [float(f"{place:.14g}") for place in places] if len(places) <= MOST_CUTS else []


def _lines(spec: Box, scope: Scope) -> list[Array]:
    bounds = zip(box_bounds(spec, scope), spec.elements or (), strict=False)
    lines = [np.array(x) for x in spec.breaks or ()]
    return lines or [np.linspace(low, high, count + 1) for (low, high), count in bounds]


def _listed(cuts: list[list[float]]) -> str:
    return "; ".join(
        f"{SPACE[axis]} = {', '.join(f'{x:g}' for x in own)}"
        for axis, own in enumerate(cuts)
        if own
    )


def warn_of_rough_regions(spec: Box, scope: Scope) -> None:
    """Warn of a region whose formula switches on a plane that passes through elements."""
    if spec.map is not None or spec.grading is not None:
        return
    for name, formula in spec.regions.items():
        node = scope.parse(formula)
        cuts = [jumps([node], axis, line) for axis, line in enumerate(_lines(spec, scope))]
        if any(cuts):
            warn(
                f"the region {name!r} is made of whole elements, so it cannot end at "
                f"{_listed(cuts)} as its formula does; give the box `breaks` there"
            )


def following(spec: Box, materials: list[Node], scope: Scope) -> Box:
    """Return a box whose elements are also cut at the materials' jumps, and say where."""
    if spec.map is not None or spec.remove is not None or not may_be_sharp(materials):
        return spec
    lines = _lines(spec, scope)
    # What refinement will cut anyway needs no cut.
    fine = [
        np.interp(np.arange(0, len(x) - 0.999, 0.5**spec.refine), range(len(x)), x) for x in lines
    ]
    cuts = [jumps(materials, axis, line) for axis, line in enumerate(fine)]
    if not any(cuts):
        return spec
    places = _listed(cuts)
    warn(f"a material jumps inside the box's elements, so they were cut there: at {places}")
    breaks = [np.sort([*line, *own]).tolist() for line, own in zip(lines, cuts, strict=True)]
    return spec.model_copy(update={"breaks": breaks, "bounds": None, "elements": None})
