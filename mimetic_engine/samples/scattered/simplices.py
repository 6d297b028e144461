"""The Delaunay triangulation of points, with the sizes of its simplices and the local spacing."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull, Delaunay, KDTree, QhullError

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import InputError
from mimetic_engine.topology.complex import classes

RANDOM = {2: 0.4, 3: 0.25}
"""By dimension: the standard deviation of the logarithm of the circumradii of random points."""


class Simplices:
    """The Delaunay triangles or tetrahedra of distinct points.

    Args:
        points: `(point, coordinate)`, in which sizes are measured.
        chart: For points on a surface, their images in the plane or on the unit sphere.

    Attributes:
        corners: `(simplex, corner)`.
        neighbours: The simplex opposite each corner, or −1.
        measures: The areas or volumes.
        radii: Those of the circumscribed spheres, which are empty.
    """

    def __init__(self, points: Array, chart: Array | None = None) -> None:
        self.points, self.chart = points, chart
        try:
            if chart is None or chart.shape[1] == 2:
                own = points if chart is None else chart
                self.delaunay = Delaunay((own - own.mean(axis=0)) / np.ptp(own, axis=0).max())
                self.corners, self.neighbours = self.delaunay.simplices, self.delaunay.neighbors
            else:
                self.corners, self.neighbours = _on_sphere(chart)
        except QhullError:
            raise InputError("the valid samples lie on a line, so they enclose no area") from None
        self.dimension = n = self.corners.shape[1] - 1
        sides = points[self.corners[:, 1:]] - points[self.corners[:, :1]]
        gram = sides @ sides.mT
        squares = np.einsum("sii->si", gram).copy()
        self.measures = np.sqrt(np.abs(np.linalg.det(gram))) / math.factorial(n)
        np.einsum("sii->si", gram)[:] *= 1 + 1e-12  # A flat simplex gets a large, finite sphere.
        self._centres = np.linalg.solve(gram, squares[..., None] / 2)[..., 0]
        self.radii = np.sqrt(np.abs(np.einsum("si,si->s", self._centres, squares)) / 2)

    @cached_property
    def tree(self) -> KDTree:
        """The points, for the search of neighbours."""
        return KDTree(self.points)

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """The matrix `(simplex, point)` that sums over each simplex's corners."""
        count, width = self.corners.shape
        entries = np.ones(count * width), self.corners.ravel(), np.arange(count + 1) * width
        return sparse.csr_array(entries, shape=(count, len(self.points)))

    def nearby_mean(self, sums: Array, counts: Array) -> Array:
        """Return the ratio of two quantities at the points, each summed over a few rings."""
        both, incidence = np.c_[sums, counts], self.incidence
        degrees = np.maximum(incidence.sum(axis=0), 1)[:, None]
        for _ in range(6 if self.dimension == 2 else 3):
            both = incidence.T @ (incidence @ (both / degrees))
        return both[:, 0] / np.maximum(both[:, 1], 1e-300)

    @cached_property
    def least(self) -> Array:
        """The least circumradius at each point; infinite at one that is in no simplex."""
        least = np.full(len(self.points), np.inf)
        np.minimum.at(least, self.corners.ravel(), np.repeat(self.radii, self.dimension + 1))
        return least

    @cached_property
    def irregularity(self) -> float:
        """How irregular most of the points are, from 0 for a lattice to 1 for random ones."""
        return float(np.median(self.spacing[1]))

    @cached_property
    def spacing(self) -> tuple[Array, Array]:
        """For each simplex, the usual circumradius nearby, and how irregular the points are there.

        The irregularity runs from 0 for a lattice to 1 for random points. Simplices that span a
        void have no say.
        """
        logs, incidence = np.log(self.radii), self.incidence
        held = np.isfinite(self.least)
        least = np.log(np.where(held, self.least, 1.0))
        smooth = np.maximum(self.nearby_mean(least, held), least - 0.5)
        usual = (logs < smooth[self.corners].max(axis=1) + np.log(3.5)).astype(float)
        counts = incidence.T @ usual
        means = self.nearby_mean(incidence.T @ (usual * logs), counts)
        # Beside a jump in the density, the coarse side keeps its own spacing.
        means = np.maximum(means, least)[self.corners]
        squares = usual * (logs - means.mean(axis=1)) ** 2
        spread = np.sqrt(self.nearby_mean(incidence.T @ squares, counts))[self.corners]
        irregularity = np.minimum(spread.max(axis=1) / RANDOM[self.dimension], 1)
        return np.exp(means.max(axis=1)), irregularity

    def centres(self, which: Index, *, within: bool = False) -> Array:
        """Return some simplices' circumcentres; `within`, the middle of the face before each."""
        weights = np.c_[1 - self._centres[which].sum(axis=1), self._centres[which]]
        if within:
            weights = np.where((weights < 0).any(axis=1, keepdims=True), weights > 0, weights)
            weights /= weights.sum(axis=1, keepdims=True)
        corners = self.points[self.corners[which]]
        return corners[:, 0] + np.einsum("sk,skc->sc", weights, corners - corners[:, :1])

    def pieces(self, chosen: Mask) -> Index:
        """Label the sets of `chosen` simplices that share facets. Each other has its own label."""
        own, side = np.nonzero(chosen[:, None] & np.append(chosen, False)[self.neighbours])
        return classes(len(chosen), own, self.neighbours[own, side])

    def rim(self, chosen: Mask) -> tuple[Index, Index, Index]:
        """Return the facets that bound the `chosen`: their simplices, sides and corners."""
        own, side = np.nonzero(chosen[:, None] & ~np.append(chosen, False)[self.neighbours])
        others = (side[:, None] + np.arange(1, self.dimension + 1)) % (self.dimension + 1)
        return own, side, self.corners[own[:, None], others]

    def holding(self, points: Array) -> Index:
        """Return the simplex that holds each point of a plane or a solid, or −1."""
        own = self.points
        return self.delaunay.find_simplex((points - own.mean(axis=0)) / np.ptp(own, axis=0).max())


def _on_sphere(directions: Array) -> tuple[Index, Index]:
    """Return the faces of the convex hull that look away from the centre, and their neighbours."""
    hull = ConvexHull(directions)
    outward = hull.equations[:, 3] < -1e-9
    numbers = np.where(outward, np.cumsum(outward) - 1, -1)
    return hull.simplices[outward], numbers[hull.neighbors[outward]]
