"""The curvature term of viscous flow on a surface.

Friction is the divergence of the strain: `ν (curl curl u − 2κ u)`, with the Gauss curvature κ
(Chan, Czubak and Disconzi, 2017). It leaves a rigid rotation alone, which `curl curl` would damp.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import Elements, Matrix, NodalMap, stacked
from mimetic_engine.polynomials import lobatto
from mimetic_engine.spaces.mass import Mass
from mimetic_engine.topology.subdivision import Subdivision


class Curvature(Mass):
    """The inner product `(κ u, v)` of a surface's velocities.

    κ is the rate at which the unit normal sweeps out area. The normal is first made continuous, so
    that flat facets have the curvature of the surface that they stand for.
    """

    def __init__(self, complex_: DeRhamComplex) -> None:
        super().__init__(complex_, 1, compiled=True)
        self.plain = False
        mesh = complex_.mesh
        degree = mesh.geometry.degree or complex_.order + 8
        points, nodes = lobatto(degree), Subdivision(mesh.complex, degree).numbering(0).cells
        # Just inside, since a degenerate element has no normal at its corner.
        axes = [points * (1 - 1e-9 * mesh.degenerate)] * 2
        frame = Frame(mesh.geometry.jacobian(slice(None), axes))
        own = stacked([c / frame.volume for c in frame.tangent], axes, mesh.element_count).T
        normals = np.zeros((nodes.max() + 1, 3))
        np.add.at(normals, nodes, own)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        self._normals = NodalMap(normals[nodes].reshape(-1, degree + 1, degree + 1, 3), points)

    def gauss_curvature(self, elements: Elements, axes: Sequence[Array]) -> Array:
        """Return κ on a reference grid, as `(*points, element)`."""
        normal = self._normals.position(elements, axes)
        swept = Frame(self._normals.jacobian(elements, axes)).tangent
        area = sum(a * b for a, b in zip(normal, swept, strict=True))
        return area / sum(a * a for a in normal) ** 1.5 / self.frame(elements, axes).volume

    @cached_property
    def largest(self) -> float:
        """The largest size of κ."""
        return float(np.abs(self.gauss_curvature(slice(None), self._axes)).max())

    def metric(self, elements: Elements, axes: Sequence[Array], scale: Array | float) -> Matrix:
        return super().metric(elements, axes, scale * self.gauss_curvature(elements, axes))
