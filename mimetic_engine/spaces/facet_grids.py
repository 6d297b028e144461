"""Tensor grids on boundary facets, with the normal and the derivatives along the boundary."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.geometry.frames import Frame, Proxy
from mimetic_engine.geometry.maps import Elements, Vector, stacked
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.revolution import RevolvedFrame, RevolvedMap
from mimetic_engine.linalg.tensors import contract
from mimetic_engine.polynomials import nodal, nodal_derivative
from mimetic_engine.spaces.boundary_loads import unit_normal
from mimetic_engine.spaces.loads import Values
from mimetic_engine.spaces.space import bases_at
from mimetic_engine.topology import cube


class FacetGrid:
    """The same reference `points` along each axis of some `facets`, of which there is at least one.

    Values are `(component, *points, facet)`, along the facet's own axes.
    """

    def __init__(self, mesh: Mesh, facets: Index, points: Array) -> None:
        self.mesh, self.facets, self.points = mesh, facets, points
        self.dimension = mesh.dimension - 1
        self.shape = (*[len(points)] * self.dimension, len(facets))

    def sample(self, source: Values) -> Array:
        """Evaluate a function of elements and reference grids, such as `Form.values`."""
        n, result = self.mesh.dimension, None
        elements, sides = np.divmod(self.facets, 2 * n)
        for side in np.unique(sides):
            which, end = np.flatnonzero(sides == side), np.array([2.0 * (side % 2) - 1])
            axes = [end if a == side // 2 else self.points for a in range(n)]
            with np.errstate(all="ignore"):
                values = stacked(source(elements[which], axes), axes, len(which))
            if result is None:
                result = np.empty((*values.shape[:2], len(self.facets)))
            result[..., which] = values
        return np.reshape(result, (-1, *self.shape))  # type: ignore[arg-type]

    @cached_property
    def _geometry(self) -> list[Array]:
        geometry, n = self.mesh.geometry, self.mesh.dimension

        def source(elements: Elements, axes: Sequence[Array]) -> Vector:
            frame = Frame(geometry.jacobian(elements, axes))
            along = [row[a] for a in range(n) if axes[a] is self.points for row in frame.jacobian]
            return [*geometry.position(elements, axes), *unit_normal(frame, axes), *along]

        return np.split(np.nan_to_num(self.sample(source), posinf=0, neginf=0), n + 1)

    @property
    def position(self) -> Array:
        """The points."""
        return self._geometry[0]

    @property
    def normal(self) -> Array:
        """The outward unit normal; zero where a facet has collapsed."""
        return self._geometry[1]

    @property
    def tangents(self) -> list[Array]:
        """The derivative of the position along each of the facet's axes."""
        return self._geometry[2:]

    @cached_property
    def frame(self) -> Frame:
        """The facets' own Jacobians."""
        jacobian = [list(row) for row in zip(*self.tangents, strict=True)]
        if isinstance(geometry := self.mesh.geometry, RevolvedMap):
            return RevolvedFrame(jacobian, geometry.girth(self.position[0]), geometry.family)
        return Frame(jacobian)

    @cached_property
    def outward(self) -> Index:
        """+1 for each facet whose own axes orient it as its element's boundary, and else −1."""
        signs = cube.facet_signs(self.mesh.dimension)
        return signs[self.facets % len(signs)]

    @cached_property
    def gradients(self) -> Array:
        """Those of the facet's reference coordinates, `(coordinate, axis, *points, facet)`."""
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.array(self.frame.gradients), posinf=0, neginf=0)

    def interpolate(self, nodes: Array, values: Array) -> Array:
        """Evaluate the polynomials that have `values` on the grid of other reference `nodes`."""
        return contract(values, [None, *[nodal(nodes, self.points)] * self.dimension])

    def slopes(self, nodes: Array, values: Array) -> Array:
        """Return those polynomials' derivatives along the facet's axes, which come first."""
        basis, slope = nodal(nodes, self.points), nodal_derivative(nodes, self.points)
        axes = range(self.dimension)
        return np.array(
            [contract(values, [None, *(slope if a == b else basis for a in axes)]) for b in axes]
        )

    def gradient(self, nodes: Array, values: Array) -> Array:
        """Return their gradients within the boundary, as `(coordinate, component, …)`."""
        return np.einsum("ia...,ac...->ic...", self.gradients, self.slopes(nodes, values))

    def trace_bases(self, k: int, order: int) -> list[tuple[Array, list[Array]]]:
        """Return, for each reference component of a k-form on the facets, its image and its bases.

        The image is the component's Cartesian values, or its density; zero where there are none.
        """
        pair = bases_at(order, [self.points])[0]
        proxy: Proxy = "density" if k == self.dimension else "cartesian"
        with np.errstate(all="ignore"):
            push = self.frame.pushforward(k, proxy)
        images = [[np.broadcast_to(entry, self.shape) for entry in row] for row in push]
        return [
            (
                np.nan_to_num(image, posinf=0, neginf=0),
                [pair[a in axes] for a in range(self.dimension)],
            )
            for image, axes in zip(
                np.swapaxes(images, 0, 1), cube.components(self.dimension, k), strict=True
            )
        ]

    def cross_normal(self, axial: Array) -> Array:
        """Return `a × n` for the values of an (n−2)-form a, which in 2D is across the domain."""
        if self.dimension == 2:
            return np.cross(axial, self.normal, axis=0)
        size = np.linalg.norm(self.tangents[0], axis=0)
        return axial * self.outward * self.tangents[0] / np.where(size > 0, size, 1)
