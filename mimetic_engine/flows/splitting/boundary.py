"""The boundary of a flow's domain: its pieces, its axis, and the integrals over it."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import InputError
from mimetic_engine.flows.splitting.parts import Velocity
from mimetic_engine.flows.splitting.points import Points
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.maps import Vector
from mimetic_engine.geometry.mesh import without_synonyms
from mimetic_engine.linalg.tensors import dot, outer
from mimetic_engine.polynomials import gauss
from mimetic_engine.topology import cube
from mimetic_engine.topology.complex import classes, compress

NO_FACETS = np.zeros(0, dtype=np.intp)


def wall_facets(complex_: DeRhamComplex, walls: bool | Sequence[str]) -> Index:
    """Return the facets that the option `walls` names: none, all, or some boundaries."""
    if not walls:
        return NO_FACETS
    return complex_.mesh.complex.boundary_facets if walls is True else complex_.facets_named(walls)


class Side(Points):
    """The Gauss points of boundary facets that all lie on the same side of their elements."""

    def __init__(self, complex_: DeRhamComplex, facets: Index, axisymmetric: bool) -> None:
        n, (points, weights) = complex_.mesh.dimension, gauss(complex_.gauss_points)
        self.facets = facets
        self._axis, high = divmod(int(facets[0]) % (2 * n), 2)
        self._outward = 2.0 * high - 1
        axes = [np.array([self._outward]) if a == self._axis else points for a in range(n)]
        rule = outer([np.ones(1) if a == self._axis else weights for a in range(n)])
        super().__init__(complex_, facets // (2 * n), axes, axisymmetric, rule)

    @cached_property
    def normal(self) -> Vector:
        """The outward normal times the length or area that each point stands for, in the mesh."""
        scale = self._outward * self.frame.volume * self.reference_weights
        return [np.nan_to_num(row[self._axis] * scale) for row in self.frame.gradients]

    @cached_property
    def tangent(self) -> Vector:
        """In 2D, the tangent with the domain on its left, times each point's length."""
        sign = cube.facet_signs(2)[self.facets[0] % 4] * self.reference_weights
        return [row[1 - self._axis] * sign for row in self.frame.jacobian]

    def outflow(self, vector: Vector) -> Array:
        """Return the flux of `vector` out through each point's share of the body's surface."""
        flux = dot(vector, self.normal)
        return flux * (2 * np.pi * self.position[0]) if self.axisymmetric else flux

    def sums(self, values: Any) -> Array:
        """Sum values at the points over each facet. A pole, where they are NaN, adds nothing."""
        return np.nansum(np.broadcast_to(values, self.shape).reshape(-1, self.shape[-1]), axis=0)


class Boundary:
    """The boundary of a mesh. In a meridian, the axis is no part of it.

    Attributes:
        facets: The boundary's facets.
        axis: Those that lie on the axis of an axisymmetric body.
    """

    def __init__(self, complex_: DeRhamComplex, axisymmetric: bool) -> None:
        self._complex, self._axisymmetric, mesh = complex_, axisymmetric, complex_.mesh
        self._all = facets = mesh.complex.boundary_facets
        sides = facets % (2 * mesh.dimension)
        self._places = [np.flatnonzero(sides == side) for side in np.unique(sides)]
        self.sides = [Side(complex_, facets[own], axisymmetric) for own in self._places]
        on_axis = np.zeros(len(facets), dtype=bool)
        if axisymmetric:
            low, high = mesh.bounds[0]
            if low < -1e-9 * high:
                raise InputError(
                    f"an axisymmetric flow has no negative radius, but its domain reaches r = "
                    f"{low:.4g}; give the samples on one side of the axis only"
                )
            on_axis = self._totals(lambda side: abs(side.position[0])) < 1e-8 * high
        self.facets, self.axis = facets[~on_axis], facets[on_axis]

    def _totals(self, integrand: Callable[[Side], Any]) -> Array:
        """Sum an integrand over each facet, those on the axis included."""
        totals = np.empty(len(self._all))
        with np.errstate(all="ignore"):
            for side, places in zip(self.sides, self._places, strict=True):
                totals[places] = side.sums(integrand(side))
        return totals

    def _labels(self, facets: Index) -> Index:
        """Label the connected pieces of some facets."""
        if not len(facets):
            return facets
        nodes, count = compress(self._complex.subdivision.on_facets(0, facets).cells)
        labels = classes(count, np.broadcast_to(nodes[:, :1], nodes.shape), nodes)
        return labels[nodes[:, 0]]

    @cached_property
    def _areas(self) -> Array:
        return self._totals(lambda side: np.sqrt(dot(side.normal, side.normal)))

    @cached_property
    def _enclosed(self) -> Array:
        """Each facet's share of the area or volume that its piece encloses; negative for a hole."""
        start = 0.0 if self._axisymmetric else self._complex.mesh.geometry.point(0)[0]
        return self._totals(lambda side: (side.position[0] - start) * side.normal[0])

    def pieces(self, facets: Index, *, by_area: bool = False) -> tuple[list[Index], Mask]:
        """Return the connected pieces of some facets, and which is the main one of its body.

        That is the outer piece. On a surface, or `by_area`, it is the largest.
        """
        mesh, labels = self._complex.mesh, self._labels(facets)
        if not len(facets):
            return [], np.zeros(0, dtype=bool)
        pieces = np.split(facets[np.argsort(labels, kind="stable")], np.bincount(labels).cumsum())[
            :-1
        ]
        flat = mesh.dimension == mesh.space_dimension and not by_area
        shares = (self._enclosed if flat else self._areas)[np.searchsorted(self._all, facets)]
        sizes = np.bincount(labels, shares)
        order = np.argsort(-np.round(sizes / (abs(sizes).max() or 1), 9), kind="stable")
        bodies = mesh.complex.bodies[mesh.complex.elements_of(np.array([f[0] for f in pieces]))]
        main = np.zeros(len(pieces), dtype=bool)
        main[order[np.unique(bodies[order], return_index=True)[1]]] = True
        return pieces, main

    @cached_property
    def _loops(self) -> tuple[Index, Mask, Index, list[list[str]]]:
        """Each facet's loop; and of the loops, which are holes, their order and their names."""
        mesh, labels = self._complex.mesh, self._labels(self._all)

        def round_each(integrand: Callable[[Side], Any]) -> Array:
            return np.bincount(labels, self._totals(integrand))

        def along(i: int) -> tuple[Array, Array]:
            middle = round_each(lambda side: side.position[i]) / np.bincount(labels)
            return middle, round_each(lambda side: side.tangent[i])

        middles, gaps = zip(*map(along, range(mesh.space_dimension)), strict=True)
        if mesh.space_dimension == 2:
            closed = np.hypot(*gaps) < 1e-4 * np.bincount(labels, self._areas)
            holes = closed & (np.bincount(labels, self._enclosed) < 0)
        else:
            holes = ~self.pieces(self._all)[1]
        names: list[list[str]] = [[] for _ in holes]
        for name in sorted(without_synonyms(mesh.boundaries)):
            for loop in np.unique(labels[np.isin(self._all, mesh.boundaries[name])]):
                names[loop].append(name)
        return labels, holes, np.lexsort((*middles[::-1], holes)), names

    def loops(self, velocity: Velocity) -> list[dict[str, Any]]:
        """Return the circulation round each loop, and the flux out of it, as `boundary_loops` does.

        On a surface the longest loop of each piece is its outer one. In a meridian the flux is
        that through the body's surface, and the circulation has the azimuthal vorticity's sign.
        """
        mesh = self._complex.mesh
        if mesh.dimension != 2 or not len(self._all):
            return []
        labels, holes, order, names = self._loops
        with np.errstate(all="ignore"):
            vectors = {side: velocity.at(side) for side in self.sides}
        along = self._totals(lambda side: dot(vectors[side], side.tangent))
        through = self._totals(lambda side: side.outflow(vectors[side]))
        if self._axisymmetric:
            along = -np.where(np.isfinite(along), along, 0.0)
        if not mesh.orientable:
            unturned = mesh.complex.of_facets(self._all)
            along *= cube.facet_signs(2)[self._all % 4] * (1 - 2 * unturned.orientation[0])
        circulation, flux = (np.bincount(labels, v) * (1 - 2 * holes) for v in (along, through))
        return [
            {
                "names": names[i],
                "hole": bool(holes[i]),
                "circulation": float(circulation[i]),
                "flux": float(flux[i]),
            }
            for i in order
        ]
