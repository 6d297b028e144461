"""A field on its samples: which dimensions are space, and which are selected or frames."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.datasets import layout, units
from mimetic_engine.io.fields.datasets.agreement import check_frames
from mimetic_engine.io.fields.datasets.arrangement import Arrangement
from mimetic_engine.io.fields.datasets.c_grid import CGrid, c_grid
from mimetic_engine.io.fields.datasets.frames import selected
from mimetic_engine.io.fields.datasets.placement import Placement, chosen, nearest, place
from mimetic_engine.io.fields.datasets.roles import AXES
from mimetic_engine.io.fields.datasets.stored import Dataset, Stored
from mimetic_engine.io.fields.flow_data import ReadOptions
from mimetic_engine.io.fields.names import key


@dataclass(frozen=True)
class Field:
    """A field on its samples, after `select`.

    Attributes:
        template: A variable with the dimensions of the results, before `select`.
        parts: The components, by the names `u`, `v` and `w`, in the order of the points' axes.
        placement: The samples' coordinates.
        picked: The indices that `select` picks.
        dims: The dimensions of a frame.
        grid: For staggered components, their grid.
    """

    template: Stored
    parts: Mapping[str, Stored]
    placement: Placement
    picked: Mapping[str, int]
    dims: tuple[str, ...]
    grid: CGrid | None = None

    @property
    def frame_dims(self) -> tuple[str, ...]:
        """The dimensions that make frames."""
        return tuple(dim for dim in self.template.dims if dim not in (*self.dims, *self.picked))

    @property
    def axis_names(self) -> tuple[str, ...]:
        """The standard name of each coordinate."""
        special = {"lonlat": ("lon", "lat"), "axisymmetric": ("r", "z")}
        plain = tuple("xyz"[AXES[role]] for role in self.placement.coordinates)
        return special.get(self.placement.system, plain)


def _picked(
    dataset: Dataset, parts: Mapping[int, Stored], options: ReadOptions
) -> dict[int, dict[int, int]]:
    """For each component, the index that `select` picks at each position of its dimensions."""
    first, select = parts[min(parts)], options.select or {}
    picks = {}
    for axis, each in parts.items():
        names = dict(zip(first.dims, each.dims, strict=True))
        own = selected(
            dataset, each, {names.get(name, name): value for name, value in select.items()}
        )
        picks[axis] = {each.dims.index(dim): index for dim, index in own.items()}
    return picks


def collocated_field(
    dataset: Dataset, found: Arrangement, options: ReadOptions, scalar: bool
) -> Field:
    """Return the field of components that lie at the same points."""
    parts = dict(found.parts)
    first = parts[min(parts)]
    if len(parts) == 3:
        sphere = chosen(nearest(found.roles, first), options.coordinates)[0] == "lonlat"
        if sphere or parts[2].shape != first.shape or units.factor(parts[2], first) is None:
            del parts[2]
    upright = "z" in first.dims or any(role == "z" for role, _ in found.roles)
    solid = scalar or 2 in parts or (found.plain and upright)
    placement = place(dataset, first, found.roles, options.coordinates, solid)
    picks = _picked(dataset, parts, options)
    picked = {first.dims[position]: index for position, index in picks[min(parts)].items()}
    places = {role: each.at(picked) for role, each in placement.coordinates.items()}
    places = {role: each for role, each in places.items() if each.dims}
    if not places or (placement.system != "cartesian" and len(places) < 2):
        raise InputError("`select` leaves too little of the grid; it picks times and levels")
    placement = replace(placement, coordinates=places)
    used = {dim for each in places.values() for dim in each.dims}
    dims = [dim for dim in first.dims if dim in used]
    for dim in [dim for dim in dims if all(dim in each.dims for each in places.values())]:
        length = first.shape[first.dims.index(dim)]
        if len(dims) > 1 and (length == 1 or layout.makes_frames(dataset, first, dim)):
            dims.remove(dim)
    while len(dims) > len(places):  # coordinates that were saved again for each frame
        dims.remove(dims[-1 if dataset.frames_last else 0])
    check_frames(dataset, parts, [p for p, d in enumerate(first.dims) if d not in (*dims, *picked)])
    kept = first.at(picked).dims
    parts = {axis: replace(each.taken(picks[axis]), dims=kept) for axis, each in parts.items()}
    axes = [AXES[role] for role in places]
    if placement.system == "cartesian" and len(parts) != len(axes):
        named = {"uvw"[a]: parts[a] for a in sorted(parts, key=lambda axis: axis not in axes)}
    elif placement.system == "cartesian":
        named = {"uvw"[axis]: each for axis, each in zip(axes, parts.values(), strict=True)}
    else:
        order = sorted(parts)
        if "z" in places and len(parts) == 3:  # r, φ, z
            order = [0, 2, 1]
        elif "x" in places and "r" in places and key(first.base) == "u":  # u goes with x
            order[:2] = order[1], order[0]
        named = {name: parts[axis] for name, axis in zip("uvw", order, strict=False)}
    return Field(first, named, placement, picked, tuple(dims))


def staggered_field(
    dataset: Dataset, found: Arrangement, along: dict[int, int], options: ReadOptions
) -> Field:
    """Return the field of components that are staggered at the positions `along`."""
    parts = dict(found.parts)
    first = parts[min(parts)]
    sphere = options.coordinates in (None, "lonlat") and any(
        "lon" in role for role, _ in found.roles
    )
    if len(parts) == 3:
        upright = 2 in along and parts[2].dims[along[2]] != first.dims[along[2]]
        if sphere or not upright or (options.select and first.dims[along[2]] in options.select):
            del parts[2]
    along = {axis: along[axis] for axis in parts}
    space = sorted(along.values())
    layout.check_size(first, [dim for p, dim in enumerate(first.dims) if p not in space])
    grid = c_grid(dataset, parts, along, found.roles, options.coordinates)
    picks = _picked(dataset, parts, options)
    if set(space) & picks[min(parts)].keys():
        raise InputError("`select` cannot cut a staggered grid; it picks times and levels")
    picked = {first.dims[position]: index for position, index in picks[min(parts)].items()}
    check_frames(
        dataset, parts, [p for p, d in enumerate(first.dims) if p not in space and d not in picked]
    )
    dims, shape = list(first.dims), list(first.shape)
    for stagger in grid.staggers.values():
        dims[space[stagger.position]] = grid.dims[stagger.position]
        shape[space[stagger.position]] = stagger.cells
    attrs = {
        name: value
        for name, value in first.attrs.items()
        if name not in ("coordinates", "_attached")
    }
    template = replace(first, dims=tuple(dims), shape=tuple(shape), attrs=attrs)
    named = {
        "uvw"[axis]: replace(each, dims=tuple(dims)).taken(picks[axis])
        for axis, each in parts.items()
    }
    return Field(template, named, grid.placement, picked, grid.dims, grid)
