"""The region that points fill: an alpha shape (Edelsbrunner, Kirkpatrick and Seidel, 1983).

Here alpha follows the local spacing. A void is a connected set of simplices that are large for
their place, of which one at least is far from every point.
"""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.samples.scattered.simplices import Simplices

# In usual circumradii, by dimension, for a lattice and for random points. Among a million random
# points, about one simplex is as deep as a void must be.
_LARGE = {2: (1.4, 3.0), 3: (1.4, 1.9)}
_DEEP = {2: (2.2, 3.9), 3: (1.8, 2.4)}
IRREGULAR = 0.6
"""Points that are more irregular than this are not the nodes of a mesh."""
_RAGGED = 0.3
"""An outline that exposes more than this share of the points is tried again, stretched."""
_MARKED = 1.15
"""A simplex that holds an invalid sample is large from this many usual circumradii on."""


def _deepest(simplices: Simplices, rows: Index) -> tuple[Array, Array]:
    """Return about the place in each simplex that is furthest from the points, and how far."""
    middles = simplices.centres(rows, within=True)[:, None]
    corners = simplices.points[simplices.corners[rows]]
    probes = np.concatenate([middles, middles + 0.7 * (corners - middles)], axis=1)
    depths = simplices.tree.query(probes)[0]
    return probes[np.arange(len(rows)), depths.argmax(axis=1)], depths.max(axis=1)


class Outline:
    """The voids among some simplices.

    Args:
        simplices: Those of the valid samples.
        invalid: The places of the invalid samples, in the same coordinates.
        every_gap: Whether each invalid sample makes a void.
        bare: Simplices that are known to be large.

    Attributes:
        voids: The void that each simplex belongs to, or −1.
        outside: For each void, whether it opens to the outside.
        depths: Its greatest distance from the points, in usual circumradii.
        centres: The place of that distance.
        missing: The number of invalid samples in it.
    """

    def __init__(
        self,
        simplices: Simplices,
        invalid: Array,
        every_gap: bool = False,
        bare: Mask | None = None,
    ) -> None:
        self.simplices, n = simplices, simplices.dimension
        (usual, irregularity), radii = simplices.spacing, simplices.radii
        marks = self._count(invalid)
        large = radii > usual * np.interp(irregularity, (0, 1), _LARGE[n])
        # Invalid samples that are strewn among the valid ones mark no solid.
        strewn = not every_gap and np.mean(marks[~large] > 0) > 0.1
        large |= (marks > 0) & (not strewn) & (every_gap | (radii > _MARKED * usual))
        if simplices.irregularity < IRREGULAR:  # This follows a body into a thin trailing edge.
            large |= radii > 1.6 * simplices.least[simplices.corners].max(axis=1)
        if bare is not None:
            large |= bare
        rows = np.flatnonzero(large)
        labels = np.unique(simplices.pieces(large)[rows], return_inverse=True)[1]
        middles, depths = _deepest(simplices, rows)
        depths /= usual[rows]
        deep = depths > np.interp(irregularity[rows], (0, 1), _DEEP[n])
        missing = np.bincount(labels, marks[rows])
        real = (np.bincount(labels, deep) > 0) | (
            (missing >= (1 if every_gap else 3**n)) & (not strewn)
        )
        self.voids = np.full(len(radii), -1)
        self.voids[rows] = np.where(real, np.cumsum(real) - 1, -1)[labels]
        deepest = np.lexsort((depths, labels))[np.bincount(labels).cumsum() - 1][real]
        self.depths, self.centres = depths[deepest], middles[deepest]
        self.outside = np.bincount(labels, (simplices.neighbours[rows] < 0).any(axis=1))[real] > 0
        self.missing = missing[real].astype(int)

    def _count(self, invalid: Array) -> Index:
        """Count the invalid samples in each simplex; on a surface, those nearest to its centre."""
        simplices = self.simplices
        if not len(invalid):
            return np.zeros(len(simplices.radii), int)
        if simplices.chart is None:
            holders = simplices.holding(invalid)
        else:
            centres = simplices.points[simplices.corners].mean(axis=1)
            holders = KDTree(centres).query(invalid)[1]
        return np.bincount(holders[holders >= 0], minlength=len(simplices.radii))

    def without(self, voids: Mask) -> Mask:
        """Return the simplices that are left when the marked voids are taken out."""
        return ~np.append(voids, False)[self.voids]

    def filling(self, void: int) -> Array:
        """Return a lattice in a void of a plane or a solid, as dense as the points round it."""
        simplices, own = self.simplices, self.voids == void
        if simplices.chart is not None:
            return simplices.points[:0]
        corners = simplices.points[simplices.corners[own].ravel()]
        step = 1.3 * np.median(simplices.spacing[0][own])
        step = max(step, np.ptp(corners, axis=0).max() / 3000 ** (1 / simplices.dimension))
        axes = [np.arange(x.min(), x.max(), step) for x in corners.T]
        points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
        points = points[np.append(own, False)[simplices.holding(points)]]
        return points[simplices.tree.query(points)[0] > 0.7 * step]

    def far_in_void(self, points: Array) -> Mask:
        """Mark the points that lie in a void, and further than the usual spacing from its rim."""
        simplices = self.simplices
        holders = simplices.holding(points)
        far = simplices.tree.query(points)[0] > 1.5 * simplices.spacing[0][holders]
        return far & (self.voids[holders] >= 0)

    @cached_property
    def exposure(self) -> float:
        """The share of the points that lie on the outline, or outside it."""
        simplices, kept = self.simplices, self.voids < 0
        inner = simplices.incidence.T @ kept > 0
        inner[simplices.rim(kept)[2]] = False
        return 1 - float(inner.mean())


def best_outline(points: Array, invalid: Array, every_gap: bool) -> tuple[Outline, Array]:
    """Return the outline of points in a plane or a solid, and the metric that it was found in.

    A thin region has few points across it, and so a ragged outline. It is tried again with its
    thin axes stretched, and the outline that leaves the fewest points exposed is taken.

    Returns:
        The outline of `points @ metric`, and that matrix.
    """
    n = points.shape[1]
    spreads, axes = np.linalg.eigh(np.cov(points.T))
    ratios = np.sqrt(spreads[-1] / np.maximum(spreads, 1e-24 * spreads[-1]))
    found: list[tuple[Outline, Array]] = []
    for power in (0, 0.5, 1) if ratios[0] > 4 else (0,):
        metric = (axes * ratios**power) @ axes.T if power else np.eye(n)
        if ratios[0] ** (1 - power) > 1e5:
            continue
        simplices, bare = Simplices(points @ metric), None
        if found:  # Stretching alone would round off the inner corners.
            centres = points[simplices.corners].mean(axis=1)
            bare = found[0][0].far_in_void(centres @ found[0][1])
        outline = Outline(simplices, invalid @ metric, every_gap, bare)
        if not found or outline.exposure < 0.7 * found[0][0].exposure:
            found = [(outline, metric)]
        if not len(found[0][0].depths) or found[0][0].exposure < _RAGGED:
            break
    return found[0]


def inflated(simplices: Simplices, kept: Mask) -> Array:
    """Return the points, with those on the rim moved out to where random points' region ends.

    The region that random points are drawn from exceeds their hull by one point's share for each
    vertex of the hull (Efron, 1965). Regular points, and those that line a wall, do not move.
    Nor do those round a hole, where the flow changes too quickly to be extrapolated.
    """
    points, n = simplices.points, simplices.dimension
    if simplices.chart is not None or simplices.irregularity < 0.8:
        return points
    labels = simplices.pieces(~kept)
    open_ = np.bincount(labels, (simplices.neighbours < 0).any(axis=1))[labels] > 0
    own, side, facets = simplices.rim(kept | ~open_)
    sides = points[facets[:, 1:]] - points[facets[:, :1]]
    normals = sides[:, 0, ::-1] * [1, -1] if n == 2 else np.cross(sides[:, 0], sides[:, 1]) / 2
    inward = points[simplices.corners[own, side]] - points[facets[:, 0]]
    normals *= -np.sign(np.einsum("fc,fc->f", normals, inward))[:, None]
    areas = np.linalg.norm(normals, axis=1)
    rim, places = np.unique(facets, return_inverse=True)

    def round_each(values: Array) -> Array:
        return np.bincount(places.ravel(), np.repeat(values, n)) / n

    shares = round_each(areas) + 1e-300
    directions = np.stack([round_each(x) / shares for x in normals.T], axis=1)
    if np.median(np.linalg.norm(directions, axis=1)) > 0.9995:
        return points
    inner = simplices.incidence.T @ kept > 0
    inner[simplices.rim(kept)[2]] = False
    volumes = simplices.incidence.T @ (simplices.measures * kept) / (n + 1)
    owed = simplices.nearby_mean(volumes * inner, inner)[rim]
    depths = owed ** (1 / n)
    moved = points.copy()
    moved[rim] += min(owed.sum() / (shares @ depths + 1e-300), 0.8) * depths[:, None] * directions
    return moved
