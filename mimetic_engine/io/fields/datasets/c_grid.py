"""The cells of an Arakawa C grid, from whichever of its coordinates a source has."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError, warn
from mimetic_engine.io.fields.datasets import earth
from mimetic_engine.io.fields.datasets.frames import FrameReader
from mimetic_engine.io.fields.datasets.placement import Placement, chosen, nearest
from mimetic_engine.io.fields.datasets.roles import Roles
from mimetic_engine.io.fields.datasets.staggered import Stagger, extended, first_face, means
from mimetic_engine.io.fields.datasets.stored import Dataset, Stored, in_memory
from mimetic_engine.io.fields.datasets.unnamed import as_line
from mimetic_engine.io.fields.flow_data import Coordinates

_CORNER = re.compile(r".*(?:psi|corners?|_c|_q|_f)|g(?:lam|phi)f|[XY]G")
_FACE = re.compile(r".*_[uvUV]|g(?:lam|phi)[uv]")
Located = dict[str, Stored]


@dataclass(frozen=True)
class CGrid:
    """A staggered grid.

    Attributes:
        dims: The dimensions of the cells, in the order of the components' own.
        placement: The coordinates of the cells' centres.
        corners: `(*(cells + 1), coordinate)`.
        staggers: For each component, how its faces sit.
        basis: `(*cells, coordinate, dimension)`: what makes a vector of the velocities across
            the dimensions.
    """

    dims: tuple[str, ...]
    placement: Placement
    corners: Array
    staggers: Mapping[int, Stagger]
    basis: Array


def c_grid(
    dataset: Dataset,
    parts: Mapping[int, Stored],
    along: Mapping[int, int],
    roles: Roles,
    system: Coordinates | None,
) -> CGrid:
    """Build the grid.

    Args:
        dataset: The source.
        parts: The components, whose dimensions correspond by position.
        along: For each component, the position of the dimension along which it is staggered.
        roles: The source's coordinates.
        system: The option `coordinates`.
    """
    space = sorted(along.values())
    other = {axis: next(each for a, each in parts.items() if a != axis) for axis in parts}
    cells = {along[axis]: other[axis].shape[along[axis]] for axis in parts}
    shape = tuple(cells[p] for p in space)
    dims = tuple(other[axis].dims[p] for p in space for axis in parts if along[axis] == p)
    own = {axis: [each.dims[p] for p in space] for axis, each in parts.items()}
    frames = {
        dim: 0 for each in parts.values() for p, dim in enumerate(each.dims) if p not in space
    }
    roles = [(role, each.at(frames)) for role, each in roles]
    roles = [
        (role, each.taken({a: 0 for a, n in enumerate(each.shape) if n == 1}))
        for role, each in roles
    ]
    on_faces = {axis: nearest(roles, each) for axis, each in parts.items()}
    theirs = {each for found in on_faces.values() for each in found.values()}
    planes = [(r, e) for r, e in roles if len(e.shape) == len(shape) and e not in theirs]
    planes = [(r, e) for r, e in planes if not _FACE.fullmatch(e.base)]
    central = {r: e for r, e in planes[::-1] if e.shape == shape and not _CORNER.fullmatch(e.base)}
    corner = {r: e for r, e in planes if _CORNER.fullmatch(e.base) or e.shape != shape}
    everything = corner | central | {r: e for found in on_faces.values() for r, e in found.items()}
    if earth.pole_rotation(dataset, parts[min(parts)]) is not None and "rlon" in everything:
        everything = {role: e for role, e in everything.items() if role not in ("lon", "lat")}
    kind, places = chosen(everything, system)
    if not places and kind == "cartesian":
        warn("the file has no coordinates: the cells' indices serve")
        places = [("xyz"[axis], in_memory("xyz"[axis], np.arange(2))) for axis in parts]
    places = places[: len(parts)]
    if len(places) < len(parts):
        raise InputError(
            "the components are staggered, and their grid's coordinates are missing; give the "
            "file that holds them too"
        )
    if central.keys() >= dict(places).keys():
        dims = central[places[0][0]].dims
    placement = Placement(kind, dict(places), earth.pole_rotation(dataset, parts[min(parts)]))
    sources = [(on_faces[axis], own[axis], axis) for axis in parts]
    sources += [(central, list(dims), -1), (corner, [], -2)]
    builder = _Builder(dataset, parts, {a: space.index(p) for a, p in along.items()}, dims, shape)
    return builder.straight(placement, sources) or builder.curved(placement, sources)


Source = tuple[Located, Sequence[str], int]
"""Coordinates, their dimensions, and whose they are: a component's, −1 centres', −2 corners'."""


@dataclass(frozen=True)
class _Builder:
    dataset: Dataset
    parts: Mapping[int, Stored]
    along: Mapping[int, int]
    dims: tuple[str, ...]
    shape: tuple[int, ...]

    def _start(self, axis: int, dim: str, ahead: bool | None) -> int:
        return first_face(self.dataset, self.parts[axis], dim, self.shape[self.along[axis]], ahead)

    def straight(self, placement: Placement, sources: Sequence[Source]) -> CGrid | None:
        """The grid if each coordinate varies along one dimension only."""
        centres, edges, staggers = {}, [], {}
        for (role, template), axis in zip(placement.coordinates.items(), self.parts, strict=True):
            position = self.along[axis]
            lines: dict[bool, Array] = {}
            count = self.shape[position]
            for found, dims, owner in sources:
                if role in found:
                    line = as_line(found[role])
                    if line is None or (
                        line[1].dims[0] in dims and line[1].dims[0] != dims[position]
                    ):
                        return None
                    lines.setdefault(owner in (axis, -2), line[1].whole().astype(float))
            middle, faces = lines.get(False), lines.get(True)
            if middle is None and faces is None:
                middle = np.arange(count, dtype=float)
            if "lon" in role:
                middle, faces = (
                    v if v is None else np.unwrap(v, period=360) for v in (middle, faces)
                )
            if "lon" in role and middle is not None and faces is not None:
                faces = faces - 360 * np.round((faces[0] - middle[0]) / 360)
            ahead = None
            if middle is not None and faces is not None and faces[0] != middle[0]:
                ahead = bool((faces[0] - middle[0]) * (middle[-1] - middle[0]) > 0)
            face_dim = next(dims for _, dims, owner in sources if owner == axis)[position]
            start = self._start(axis, face_dim, ahead)
            if faces is None:
                assert middle is not None
                faces = _edges(middle)
            elif middle is not None:
                faces = np.r_[[2 * middle[0] - faces[0]] * start, faces]
                faces = np.r_[faces, [2 * middle[-1] - faces[-1]] * (count + 1 - len(faces))]
            else:
                faces = extended(faces, 0, start, count + 1 - start - len(faces))
            if "lat" in role:
                faces = faces.clip(-90, 90)
            middle = means(faces, 0) if middle is None else middle
            wraps = "lon" in role and abs(abs(faces[-1] - faces[0]) - 360) < 1e-3
            staggers[axis] = Stagger(position, count, start, np.sign(faces[-1] - faces[0]), wraps)
            centres[role] = _like(template, middle, [self.dims[position]])
            edges.append(
                faces.reshape([-1 if p == position else 1 for p in range(len(self.shape))])
            )
        placement = replace(placement, coordinates=centres)
        corners = placement.points(edges)
        basis = np.zeros((len(staggers),) * 2)
        for row, stagger in enumerate(staggers.values()):
            basis[row, stagger.position] = stagger.sign
        if "rlon" in centres:
            basis = _basis(placement, self.dims, corners)
        return CGrid(self.dims, placement, corners, staggers, basis)

    def curved(self, placement: Placement, sources: Sequence[Source]) -> CGrid:
        """The grid from coordinates that vary along both dimensions."""
        if len(self.shape) != 2:
            raise InputError("a staggered grid in 3D needs one list of coordinates for each axis")
        sphere, places = placement.system == "lonlat", {}
        for found, dims, owner in sources:
            if found.keys() >= placement.coordinates.keys():
                stored = [found[role] for role in placement.coordinates]
                arrays = [FrameReader(each, [], dims or each.dims)([]) for each in stored]
                points = placement.points(arrays)
                places[owner] = earth.unrounded_nodes(points, sphere)
        staggers, middles, estimates = {}, [], []
        for axis, position in self.along.items():
            count, across = self.shape[position], next(a for a in self.parts if a != axis)
            beside = places.get(-1, places.get(across))
            ahead = _ahead(places[axis], beside, position) if axis in places else None
            face_dim = next(dims for _, dims, owner in sources if owner == axis)[position]
            start = self._start(axis, face_dim, ahead)
            staggers[axis] = Stagger(position, count, start)
            if axis in places:
                rest = count + 1 - start - places[axis].shape[position]
                faces = extended(places[axis], position, start, rest)
                middles.append(means(faces, position))
                estimates.append(_edges(faces, 1 - position))
        centres = places.get(-1, np.mean(middles, axis=0) if middles else None)
        corners = np.mean(estimates, axis=0) if estimates else None
        if corners is None and centres is not None:
            corners = _edges(_edges(centres, 0), 1)
        if -2 in places:
            corners = _with_stated(
                corners, places[-2], sorted(staggers.values(), key=lambda s: s.position)
            )
        if corners is None:
            raise InputError(
                "the staggered grid's coordinates are incomplete; add those of its cells"
            )
        centres = means(means(corners, 0), 1) if centres is None else centres
        for axis, stagger in staggers.items():
            ends = np.moveaxis(corners, stagger.position, 0)
            gap, step = (np.linalg.norm(ends[i] - ends[0], axis=-1) for i in (-1, 1))
            if (gap < 0.3 * step).mean() > 0.9:
                staggers[axis] = replace(stagger, wraps=True)
                ends[0 if stagger.start else -1] = ends[-1 if stagger.start else 0]
        if sphere:
            centres, corners = earth.angles(centres), earth.angles(corners)
        central = next(found for found, _, owner in sources if owner == -1)
        made = {
            role: _like(each, centres[..., i], self.dims, placement.unit)
            for i, (role, each) in enumerate(placement.coordinates.items())
        }
        placement = Placement(
            placement.system, {r: central[r] for r in made} if -1 in places else made
        )
        return CGrid(self.dims, placement, corners, staggers, _basis(placement, self.dims, corners))


def _like(template: Stored, values: Array, dims: Sequence[str], unit: str | None = None) -> Stored:
    """A coordinate of the cells' centres, with the name and the unit of one of the source's."""
    attrs = {
        name: template.attrs[name] for name in ("units", "standard_name") if name in template.attrs
    }
    if unit and not template.text("units").startswith("deg"):
        attrs["units"] = unit
    name = (
        dims[0]
        if len(dims) == 1
        and template.base != dims[0]
        and all(template.dims)
        and template.dims == (template.base,)
        else template.base
    )
    return in_memory(re.sub(r"_[uvUV]$", "", name), values, dims, attrs)


def _edges(middles: Array, axis: int = 0) -> Array:
    return means(extended(middles, axis), axis)


def _ahead(faces: Array, beside: Array | None, position: int) -> bool | None:
    """Whether the faces lie toward rising index from the points `beside` of the same indices."""
    if beside is None:
        return None
    common = tuple(slice(min(m, n)) for m, n in zip(faces.shape, beside.shape, strict=True))
    forward = np.gradient(faces[common], axis=position)
    return bool(np.nanmedian(((faces[common] - beside[common]) * forward).sum(axis=-1)) > 0)


def _with_stated(estimate: Array | None, stated: Array, staggers: Sequence[Stagger]) -> Array:
    """The corners that the source states, completed by those that it leaves out."""
    missing = [s.cells + 1 - n for s, n in zip(staggers, stated.shape, strict=False)]
    if not set(missing) <= {0, 1, 2}:
        if estimate is None:
            raise InputError("the coordinates of the corners do not fit the staggered grid")
        return estimate
    for stagger, count in zip(staggers, missing, strict=True):
        before = stagger.start if count == 1 else count // 2
        stated = extended(stated, stagger.position, before, count - before)
    return stated


def _basis(placement: Placement, dims: Sequence[str], corners: Array) -> Array:
    """The inverse of the matrix whose rows are the cells' mean normals toward rising index."""
    if placement.system == "lonlat":
        centres = placement.points([read([]) for read in placement.readers([], dims)])
        frame = np.stack(earth.tangents(centres), axis=-2)
        corners = earth.unit_vectors(corners)
    else:
        frame = np.eye(2)
    sides = [means(np.diff(corners, axis=a), 1 - a) for a in (0, 1)]
    a, b = ((frame @ side[..., None])[..., 0] for side in sides)
    area = np.abs(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])[..., None]
    with np.errstate(all="ignore"):
        lengths = [np.linalg.norm(side, axis=-1, keepdims=True) for side in (a, b)]
        return np.stack([a * lengths[1] / area, b * lengths[0] / area], axis=-1)
