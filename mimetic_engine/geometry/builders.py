"""Boxes, and the shapes that are maps of a box."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Field, Index
from mimetic_engine.errors import InputError, place
from mimetic_engine.geometry.assembly import UNNAMED, assemble_mesh
from mimetic_engine.geometry.maps import BoxMap, ComposedMap, ElementMap, as_components, stacked
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.naming import with_names
from mimetic_engine.topology import cube


@dataclass(frozen=True)
class Grading:
    """Geometric refinement of a box toward a corner, an edge or a side of its elements.

    Attributes:
        toward: A coordinate of the box for each graded axis, and None for the others.
        layers: How many times each element beside that coordinate is cut.
        ratio: The cuts lie at `ratio`, `ratio²`, … of the element's width.

    Examples:
        >>> mesh = box([(0, 1)], [1], grading=Grading([0], layers=2, ratio=0.5))
        >>> mesh.points([1.0]).ravel().tolist()  # the right end of each element
        [0.25, 0.5, 1.0]
    """

    toward: Sequence[float | None]
    layers: int = 4
    ratio: float = 0.15

    def applied(self, axis: int, breaks: Array) -> Array:
        """Return the element edges `breaks` of one axis, with the grading's cuts added."""
        target = self.toward[axis]
        if target is None:
            return breaks
        nearest = np.abs(breaks - target).argmin()
        if abs(breaks[nearest] - target) > 1e-9 * np.ptp(breaks):
            if not breaks[0] < target < breaks[-1]:
                raise InputError(
                    f"the grading points to {target:g}, outside axis {axis} of the box"
                )
            breaks = np.sort(np.append(breaks, target))
            nearest = np.searchsorted(breaks, target)
        beside = breaks[max(nearest - 1, 0) : nearest + 2] - breaks[nearest]
        cuts = np.outer(beside[beside != 0], self.ratio ** np.arange(1, self.layers + 1))
        return np.sort(np.append(breaks, breaks[nearest] + cuts))


def box(
    bounds: Sequence[Sequence[float]] | None = None,
    elements: Sequence[int] | None = None,
    *,
    breaks: Sequence[Sequence[float]] | None = None,
    map: Field | None = None,
    periodic: Sequence[bool] | None = None,
    remove: Field | None = None,
    grading: Grading | None = None,
    regions: Mapping[str, Field] | None = None,
    interfaces: Mapping[str, Sequence[str]] | None = None,
) -> Mesh:
    """Build a tensor grid of elements in 1, 2 or 3 dimensions, which a map may curve.

    Args:
        bounds: `(low, high)` for each axis.
        elements: The number of equal elements along each axis.
        breaks: In place of `bounds` and `elements`, the element edges along each axis.
        map: Takes the box's coordinates to physical ones. More coordinates than axes give a
            curve or a surface. It must be analytic, or come from `formula_field`.
        periodic: For each axis, whether its two ends are joined.
        remove: A field that is true at the physical centres of the elements to leave out.
        grading: Geometric refinement toward a corner, an edge or a side.
        regions: For each name, a field that is true at the physical centres of its elements.
        interfaces: For each name, the two regions that it lies between; `*` is any other element.

    Returns:
        The mesh. Its boundaries are `xmin`, `xmax`, `ymin` and so on, except on a periodic axis,
        and `cut` for the sides that `remove` lays open.

    Examples:
        >>> mesh = box([(0, 2), (0, 3)], [4, 2])
        >>> mesh.element_count, round(mesh.measure, 9)
        (8, 6.0)

        An L-shaped domain is a square less one quadrant:

        >>> corner = box([(-1, 1), (-1, 1)], [2, 2], remove=lambda x, y: (x > 0) & (y > 0))
        >>> round(corner.measure, 9), list(corner.boundaries)
        (3.0, ['xmin', 'xmax', 'ymin', 'ymax', 'cut'])
    """
    lines = _lines(bounds, elements, breaks, grading)
    n, shape = len(lines), tuple(len(line) - 1 for line in lines)
    wraps = [False] * n if periodic is None else periodic
    if len(wraps) != n:
        raise InputError(f"periodic needs one flag for each of the {n} axes")
    index = np.indices(shape).reshape(n, -1)

    def geometry_of(index: Index) -> ElementMap:
        ends = (np.array([x[i + s] for x, i in zip(lines, index, strict=True)]) for s in (0, 1))
        return BoxMap(*ends) if map is None else ComposedMap(BoxMap(*ends), map)

    centres = geometry_of(index).position(slice(None), [np.zeros(1)] * n)
    if not n <= len(centres) <= 3:
        raise InputError(f"the map of a {n}D box needs {n} to 3 coordinates, not {len(centres)}")
    if remove is not None:
        with np.errstate(all="ignore"):
            flags = stacked(as_components(remove(*centres)), [np.zeros(1)] * n, index.shape[1])[
                0, 0
            ]
        if not np.isfinite(flags).all():
            at = stacked(centres, [np.zeros(1)] * n, len(flags))[:, 0, np.isfinite(flags).argmin()]
            raise InputError(f"the formula for remove is not finite at {place(at)}")
        if flags.all():
            raise InputError("remove leaves no element")
        index = index[:, flags == 0]

    vertices = np.arange(np.prod(np.add(shape, 1))).reshape(np.add(shape, 1))
    offsets = np.indices((2,) * n).reshape(n, 1, -1)
    corners = vertices[tuple(index[..., None] + offsets)].reshape(-1, *(2,) * n)
    facets = cube.facets_of(corners).reshape(len(corners), n, 2, -1)
    sides = {
        f"{'xyz'[a]}{name}": facets[index[a] == last * (shape[a] - 1), a, last]
        for a in range(n)
        for last, name in enumerate(("min", "max"))
        if not wraps[a]
    }
    links = [
        np.stack([np.ravel(vertices.take(-1, a)), np.ravel(vertices.take(0, a))], axis=1)
        for a in range(n)
        if wraps[a]
    ]
    mesh = assemble_mesh(corners, geometry_of(index), boundaries=sides, links=links)
    if map is not None:
        for axis in np.flatnonzero(wraps):
            _check_seam(map, lines, int(axis))
    return with_names(_renamed(mesh, {UNNAMED: "cut"}), regions or {}, interfaces or {})


def _lines(bounds: Any, elements: Any, breaks: Any, grading: Grading | None) -> list[Array]:
    """Return the element edges along each axis."""
    if breaks is None:
        if bounds is None or elements is None or len(bounds) != len(elements):
            raise InputError("a box needs bounds and elements, one entry per axis, or breaks")
        pairs = zip(bounds, elements, strict=True)
        breaks = [np.linspace(low, high, max(count, 0) + 1) for (low, high), count in pairs]
    elif bounds is not None or elements is not None:
        raise InputError("a box takes breaks, or bounds and elements, but not both")
    lines = [np.asarray(line, dtype=float) for line in breaks]
    if not 1 <= len(lines) <= 3:
        raise InputError(f"a box has 1, 2 or 3 axes, not {len(lines)}")
    if grading is not None:
        if len(grading.toward) != len(lines) or not 0 < grading.ratio < 1:
            raise InputError("a grading needs one target per axis, and a ratio between 0 and 1")
        lines = [grading.applied(axis, line) for axis, line in enumerate(lines)]
    for axis, line in enumerate(lines):
        if len(line) < 2 or not np.isfinite(line).all() or (np.diff(line) <= 0).any():
            raise InputError(f"axis {axis} of the box needs at least two edges, in rising order")
    return lines


def _check_seam(function: Field, lines: list[Array], axis: int) -> None:
    """Refuse a map under which the two ends of a periodic axis are not congruent."""
    along = [np.interp([0.06, 0.37, 0.81], [0, 1], line[[0, -1]]) for line in lines]
    along[axis] = lines[axis][[0, -1]]

    def ends(reversed_axis: int = -1) -> Array:
        """Return sample points on both ends, as `(end, point, coordinate)`."""
        own = [
            lines[a][[0, -1]].sum() - x if a == reversed_axis else x for a, x in enumerate(along)
        ]
        grid = [np.moveaxis(x, axis, 0).reshape(2, -1) for x in np.meshgrid(*own, indexing="ij")]
        with np.errstate(all="ignore"):
            return np.stack([x + 0 * grid[0] for x in as_components(function(*grid))], axis=-1)

    at, name = ends(), ("xi", "eta", "zeta")[axis]
    spans = np.linalg.norm(at[:, :, None] - at[:, None], axis=-1)
    if np.ptp(spans, axis=0).max() > 1e-6 * spans.max():
        raise InputError(f"the box is periodic in {name}, but the map gives its ends two shapes")
    for other in set(range(len(lines))) - {axis}:
        if np.abs(ends(other)[1] - at[0]).max() < 1e-9 * spans.max():
            raise InputError(
                f"the map joins the ends of {name} with a half twist, like a Möbius strip, which "
                "`periodic` cannot express; give that mesh as cells or as a file"
            )


def _renamed(mesh: Mesh, names: dict[str, str]) -> Mesh:
    return replace(mesh, boundaries={names.get(k, k): v for k, v in mesh.boundaries.items()})


def annulus(radii: Sequence[float] = (1, 2), elements: Sequence[int] = (2, 8)) -> Mesh:
    """Build a ring between two exact circles, centred on the origin.

    Args:
        radii: The inner and the outer radius.
        elements: The number of elements along the radius, and round the ring.

    Returns:
        The mesh, with the boundaries `inner` and `outer`.

    Examples:
        >>> from math import pi
        >>> round(annulus(radii=(1, 2)).measure / pi, 9)  # R² − r²
        3.0
    """
    if not 0 < radii[0] < radii[1]:
        raise InputError(f"an annulus needs 0 < inner radius < outer radius, not {tuple(radii)}")
    mesh = box(
        [radii, (0, 2 * np.pi)],
        elements,
        map=lambda r, theta: (r * np.cos(theta), r * np.sin(theta)),
        periodic=(False, True),
    )
    return _renamed(mesh, {"xmin": "inner", "xmax": "outer"})
