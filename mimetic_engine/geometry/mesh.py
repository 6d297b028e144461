"""A mesh: a cubical complex, a map for each element, and names for its parts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import TypeVar

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import InputError, place
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.location import Locator
from mimetic_engine.geometry.maps import ElementMap, lay_out, stacked
from mimetic_engine.geometry.revolution import Family, RevolvedMap, frame_of
from mimetic_engine.linalg.tensors import outer
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import gauss
from mimetic_engine.topology import cube
from mimetic_engine.topology.complex import CubicalComplex
from mimetic_engine.topology.subdivision import Subdivision

T = TypeVar("T")
_ON_AXIS = 1e-7
"""The share of the largest radius by which a file's axis may miss x = 0."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """A domain cut into curved segments, quadrilaterals or hexahedra, with names for its parts.

    Get one from `box`, `annulus` or another shape, or from `read_mesh` or `mesh_from_cells`.
    Facet `2n·element + 2·axis + side` is the low (0) or high (1) side of an element of dimension n.

    Attributes:
        complex: How the elements are joined.
        geometry: The map from the reference cube [−1, 1]ⁿ to each element.
        boundaries: The facets of each named part of the boundary.
        regions: The elements of each named region.
        interfaces: The facets of each named group inside the domain.

    Examples:
        >>> from mimetic_engine import box
        >>> mesh = box([(0, 2), (0, 1)], [2, 1])
        >>> mesh.bounds.tolist()
        [[0.0, 2.0], [0.0, 1.0]]
        >>> finer = mesh.refine()
        >>> finer.element_count, round(finer.measure, 9)
        (8, 2.0)
        >>> elements, reference = mesh.locate([[1.75, 0.25]])
        >>> elements.tolist(), reference.round(9).tolist()
        ([1], [[0.5, -0.5]])
    """

    complex: CubicalComplex
    geometry: ElementMap
    boundaries: Mapping[str, Index] = field(default_factory=dict)
    regions: Mapping[str, Index] = field(default_factory=dict)
    interfaces: Mapping[str, Index] = field(default_factory=dict)
    signs: Array | None = None
    """In a mesh of points, the ends of a curve: the orientation of each, ±1."""

    def __repr__(self) -> str:
        return (
            f"Mesh({self.element_count} elements of dimension {self.dimension} in "
            f"{self.space_dimension}D, boundaries {list(self.boundaries)})"
        )

    @property
    def dimension(self) -> int:
        """The dimension of the elements: 1 for a curve, 2 for a surface, 3 for a solid."""
        return self.complex.dimension

    @property
    def element_count(self) -> int:
        """The number of elements."""
        return self.complex.element_count

    @cached_property
    def space_dimension(self) -> int:
        """The number of coordinates of a point."""
        return len(self.geometry.position(slice(0, 1), [np.zeros(1)] * self.dimension))

    @property
    def orientable(self) -> bool:
        """Whether all elements can be oriented alike, as those of a Möbius strip cannot."""
        return bool(self.complex.orientation[1].all())

    @property
    def family(self) -> Family | None:
        """Which forms the meridian of a body of revolution carries; None for any other mesh."""
        return self.geometry.family if isinstance(self.geometry, RevolvedMap) else None

    def require_orientation(self, purpose: str) -> None:
        """Raise an `InputError` that names `purpose`, unless the mesh is orientable."""
        if not self.orientable:
            raise InputError(
                f"{purpose} needs an orientation, and this mesh is not orientable "
                "(it has one side only, like a Möbius strip)"
            )

    def points(self, axis_points: Array) -> Array:
        """Map a tensor grid of reference points to every element.

        Args:
            axis_points: The reference coordinates, in [−1, 1], that are taken along each axis.

        Returns:
            The physical points, `(element, point, coordinate)`, with each grid in C order.
        """
        axes = [np.asarray(axis_points, dtype=float)] * self.dimension
        size = len(axis_points) ** self.dimension
        result = np.empty((self.element_count, size, self.space_dimension))

        def work(part: slice) -> None:
            lay_out(self.geometry.position(part, axes), axes, result[part])

        map_chunks(work, self.element_count, size)
        return result

    @cached_property
    def bounds(self) -> Array:
        """The bounding box of a lattice of points on each element, as `(coordinate, 2)`."""
        size = 2 if self.geometry.degree == 1 else lattice_size(self.geometry)
        axes = [np.linspace(-1, 1, size)] * self.dimension

        def work(part: slice) -> list[tuple[float, float]]:
            return [(np.min(x), np.max(x)) for x in self.geometry.position(part, axes)]

        found = np.array(map_chunks(work, self.element_count, size**self.dimension))
        return np.stack([found[..., 0].min(axis=0), found[..., 1].max(axis=0)], axis=1)

    @property
    def diameter(self) -> float:
        """The length of the bounding box's diagonal."""
        return float(np.linalg.norm(np.diff(self.bounds)))

    @cached_property
    def degenerate(self) -> bool:
        """Whether the Jacobian vanishes on a side of some element, as at a pole."""
        axes = [np.linspace(-1, 1, 3)] * self.dimension

        def work(part: slice) -> bool:
            with np.errstate(all="ignore"):
                volume = Frame(self.geometry.jacobian(part, axes)).volume
            volume = stacked([volume], axes, part.stop - part.start)[0]
            return not (volume.min(axis=0) > 1e-6 * volume.max(axis=0)).all()

        return any(map_chunks(work, self.element_count, 3**self.dimension))

    @property
    def monomials(self) -> Array | None:
        """`Straight.by_element`, if the elements are straight."""
        return self.geometry.straight.by_element if self.geometry.straight else None

    def _volumes(self, elements: Index | None, count: int) -> Array:
        """Return the measures of some elements, or of all, by `count` Gauss points per axis."""
        points, weights = gauss(count)
        axes, weight = [points] * self.dimension, outer([weights] * self.dimension)

        def work(part: slice) -> Array:
            volume = frame_of(
                self.geometry, part if elements is None else elements[part], axes
            ).volume
            return weight.ravel() @ stacked([volume], axes, part.stop - part.start)[0]

        total = self.element_count if elements is None else len(elements)
        return np.concatenate(map_chunks(work, total, weight.size))

    @cached_property
    def _integrated(self) -> tuple[Array, int]:
        """Each element's measure, and how many Gauss points per axis give it to 8 digits."""
        active, enough = np.arange(self.element_count), 2
        volumes = self._volumes(None, enough)
        if self.geometry.straight and self.dimension == self.space_dimension:
            return volumes, enough
        for count in (3, 4, 6, 8, 12, 16, 24, 32, 48, 64):
            finer = self._volumes(active if len(active) < len(volumes) else None, count)
            change = np.abs(finer / volumes[active] - 1)
            volumes[active] = finer
            enough = count if change.max() > 1e-8 else enough
            active = active[change > 1e-11]
            if not len(active):
                break
        return volumes, enough

    @property
    def measure(self) -> float:
        """The length, area or volume."""
        return float(self._integrated[0].sum())

    @property
    def gauss_points(self) -> int:
        """The number of Gauss points per axis that gives each element's measure to 8 digits."""
        return self._integrated[1]

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.geometry, self.points, lattice_size(self.geometry))

    def locate(self, points: Array) -> tuple[Index, Array]:
        """Find the element that holds each point, and the reference coordinates there.

        Args:
            points: Physical points, `(point, coordinate)`.

        Returns:
            Each point's element, or −1 outside the mesh, and its coordinates, `(point, axis)`.
        """
        points = np.asarray(points, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.space_dimension:
            raise InputError(
                f"points must have shape (count, {self.space_dimension}), not {points.shape}"
            )
        if self.dimension == 0:
            own = self.points(np.zeros(1))[:, 0]
            gaps = np.linalg.norm(points[:, None] - own, axis=-1)
            found = gaps.min(axis=1) <= 1e-7 * (self.diameter or np.abs(own).max() or 1)
            return np.where(found, gaps.argmin(axis=1), -1), np.zeros((len(points), 0))
        return self._locator(points)

    def refine(self, times: int = 1) -> Mesh:
        """Halve every element along each axis. The geometry and the names do not change.

        Args:
            times: How often to halve.

        Returns:
            The finer mesh.
        """
        if times <= 0:
            return self
        n, count = self.dimension, self.element_count
        offsets = np.indices((2,) * n).reshape(n, -1)
        low = np.tile(offsets - 1.0, count)
        touching = np.array([np.flatnonzero(offsets[a] == s) for a in range(n) for s in (0, 1)])

        def children(facets: Index) -> Index:
            elements, sides = np.divmod(facets[:, None], 2 * n)
            return ((elements * 2**n + touching[sides[:, 0]]) * 2 * n + sides).ravel()

        return Mesh(
            self.complex.halved(Subdivision(self.complex, 6).numbering(0).cells),
            self.geometry.parts(np.repeat(np.arange(count), 2**n), low, low + 1),
            {name: children(facets) for name, facets in self.boundaries.items()},
            {
                name: (e[:, None] * 2**n + np.arange(2**n)).ravel()
                for name, e in self.regions.items()
            },
            {name: children(facets) for name, facets in self.interfaces.items()},
        ).refine(times - 1)

    def revolved(self, family: Family | None) -> Mesh:
        """Return a plane mesh as the meridian of a body of revolution; for None, as a plane again.

        Raises:
            InputError: The mesh is not plane, or reaches across the axis x = 0.
        """
        if family == self.family:
            return self
        if isinstance(old := self.geometry, RevolvedMap):
            new = old.plane if family is None else RevolvedMap(old.plane, family, old.least)
            return replace(self, geometry=new)
        if (self.dimension, self.space_dimension) != (2, 2):
            raise InputError(
                "`axisymmetric` needs a 2D mesh in the plane: x is the radius, y the axis"
            )
        if self.bounds[0, 0] < -_ON_AXIS * self.bounds[0, 1]:
            points = self.points(np.linspace(-1, 1, lattice_size(old))).reshape(-1, 2)
            raise InputError(
                "with `axisymmetric`, x is the radius and cannot be negative, but the mesh "
                f"reaches {place(points[points[:, 0].argmin()])}. Mesh only the half with x ≥ 0"
            )
        radii = self.points(np.array([-1.0, 1.0]))[..., 0].ravel()
        vertices = Subdivision(self.complex, 1).numbering(0).cells.ravel()
        one = np.empty(vertices.max() + 1)
        one[vertices] = radii
        if np.abs(one[vertices] - radii).max() > 1e-3 * self.bounds[0, 1]:
            raise InputError("with `axisymmetric`, x is the radius, so it cannot be periodic")
        assert family is not None
        return replace(self, geometry=RevolvedMap(old, family, 1e-14 * self.bounds[0, 1]))

    @cached_property
    def _on_axis(self) -> Mask:
        """Mark the corners and the middles of sides that lie on the axis: `(element, 3, 3)`."""
        radii = self.points(np.linspace(-1, 1, 3))[..., 0].reshape(-1, 3, 3)
        # An element that is smaller than the tolerance does not lie on the axis as a whole.
        return radii <= np.minimum(_ON_AXIS * radii.max(), 1e-3 * radii.max((1, 2), keepdims=True))

    @cached_property
    def axis_facets(self) -> Index:
        """The boundary facets on the axis of a body of revolution, which take no condition."""
        facets = self.complex.boundary_facets
        if self.family is None:
            return facets[:0]
        return facets[cube.facets_of(self._on_axis)[facets].all(axis=1)]

    @cached_property
    def axis_elements(self) -> Mask:
        """Whether each element of a meridian touches the axis."""
        return np.asarray(self._on_axis.any(axis=(1, 2)))

    @property
    def surface_facets(self) -> Index:
        """The boundary facets, less those on the axis."""
        facets = self.complex.boundary_facets
        return np.setdiff1d(facets, self.axis_facets) if self.family else facets

    def mirrored(self, which: Mask) -> Mesh:
        """Return the same mesh with the first axis reversed in the elements that `which` marks."""
        if not which.any():
            return self

        def moved(groups: Mapping[str, Index]) -> dict[str, Index]:
            sides = 2 * self.dimension
            return {name: f ^ (which[f // sides] & (f % sides < 2)) for name, f in groups.items()}

        return replace(
            self,
            complex=self.complex.mirrored(which),
            geometry=self.geometry.mirrored(which),
            boundaries=moved(self.boundaries),
            interfaces=moved(self.interfaces),
        )

    def restricted(self, kept: Mask, rim: str, cut: Index | None = None) -> Mesh:
        """Return a part of the mesh.

        Args:
            kept: Marks the elements that stay.
            rim: The name of the boundary that this lays open.
            cut: Facets between those elements that are opened too.
        """
        sides, number = 2 * self.dimension, np.cumsum(kept) - 1
        complex_ = self.complex.restricted(kept, np.zeros(0, int) if cut is None else cut)
        low = -np.ones((self.dimension, kept.sum()))

        def left(groups: Mapping[str, Index], size: int) -> dict[str, Index]:
            found = {name: own[kept[own // size]] for name, own in groups.items()}
            return {
                name: number[i // size] * size + i % size for name, i in found.items() if len(i)
            }

        boundaries = left(self.boundaries, sides)
        named = [own for name, own in boundaries.items() if name != rim]
        if len(rest := np.setdiff1d(complex_.boundary_facets, np.concatenate([[-1], *named]))):
            boundaries[rim] = rest
        geometry = self.geometry.parts(np.flatnonzero(kept), low, -low)
        return Mesh(complex_, geometry, boundaries, left(self.regions, 1))

    def on_boundaries(self, values: Mapping[str, T], default: T) -> list[tuple[Index, T]]:
        """Assign values, given by boundary name, to the facets; return `(facets, value)` pairs.

        The facets that are not named take the value of `*`, or else `default`.
        """
        for name in values:
            if name in self.interfaces and name not in self.boundaries:
                raise InputError(f"{name!r} lies inside the domain, so it takes no condition")
        return _share_out(self.boundaries, self.surface_facets, values, default, "boundary")

    def on_interfaces(self, values: Mapping[str, T]) -> list[tuple[Index, T]]:
        """Assign values, given by interface name, to one facet of each pair that is glued."""
        joins = self.complex.joins
        groups = {
            name: np.sort(joins[0, np.isin(joins, self.interfaces[name]).any(axis=0)])
            for name in values
        }
        shares = _share_out(groups, joins[0], values, None, "interface") if values else []
        return [(facets, value) for facets, value in shares if value is not None]

    def on_regions(self, values: Mapping[str, T], default: T) -> list[tuple[Index, T]]:
        """Assign values, given by region name, to the elements; return `(elements, value)` pairs.

        The elements that are not named take the value of `*`, or else `default`.
        """
        return _share_out(self.regions, np.arange(self.element_count), values, default, "region")


def without_synonyms(groups: Mapping[str, Index]) -> dict[str, Index]:
    """Return the groups without each numbered one that has the same members as a named one."""
    named = {own.tobytes() for name, own in groups.items() if not name.isdecimal()}
    return {
        name: own
        for name, own in groups.items()
        if not (name.isdecimal() and own.tobytes() in named)
    }


def _share_out(
    groups: Mapping[str, Index], members: Index, values: Mapping[str, T], default: T, noun: str
) -> list[tuple[Index, T]]:
    result: dict[str, tuple[Index, T]] = {}
    for name, value in values.items():
        if name == "*":
            continue
        if name not in groups:
            near = get_close_matches(name, list(groups), 1)
            hint = f"; did you mean {near[0]!r}?" if near else "."
            raise InputError(f"the mesh has no {noun} {name!r}{hint} It has: {list(groups)}")
        for other, (taken, given) in result.items():
            if given != value and np.isin(groups[name], taken).any():
                raise InputError(f"{other!r} and {name!r} overlap, but are given different values")
        result[name] = np.intersect1d(groups[name], members), value
        members = np.setdiff1d(members, groups[name])
    result["*"] = members, values.get("*", default)
    return [share for share in result.values() if len(share[0])]


def lattice_size(geometry: ElementMap) -> int:
    """Return how many evenly spaced points per axis resolve an element's shape."""
    if geometry.degree is not None:
        return 2 * geometry.degree + 1 + 2 * (geometry.degree > 1)
    budget = 2e5 if geometry.dimension == 3 else 2e4
    affordable = (budget / geometry.element_count) ** (1 / max(geometry.dimension, 1))
    return int(np.clip(affordable, 3, 33)) | 1
