"""Find the element, and the reference coordinates, of physical points."""

from collections.abc import Callable

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.geometry.frames import Frame, transposed
from mimetic_engine.geometry.maps import ElementMap, stacked
from mimetic_engine.linalg.tensors import dot
from mimetic_engine.linalg.threads import map_chunks

# How far from an element a point may lie and still count as in it, over the element's size.
# Curves and surfaces get more: a point typed with a few digits is never exactly on one.
SLACK = 1e-7
SLACK_OFF_MANIFOLD = 1e-3


class Locator:
    """Point location: a bounding-volume hierarchy gives candidates, and Newton's method decides."""

    def __init__(self, geometry: ElementMap, lattice: Callable[[Array], Array], size: int) -> None:
        self._geometry, n = geometry, geometry.dimension
        size = min(size, 9)
        along = np.linspace(-1, 1, size)
        points = lattice(along)
        count, _, m = points.shape
        low, high = points.min(axis=1), points.max(axis=1)
        self._sizes = np.linalg.norm(high - low, axis=1)
        self._slack = self._sizes * (SLACK if m == n else SLACK_OFF_MANIFOLD)
        self._slack += 1e-14 * np.abs(points[:, 0]).max(axis=1)
        # Between lattice points an element bulges by about an eighth of its second differences.
        grid = points.reshape(count, *(size,) * n, m)
        bulge = self._slack[:, None] + sum(
            np.abs(np.diff(grid, 2, axis=1 + a)).reshape(count, -1, m).max(axis=1) / 2
            for a in range(n)
        )
        self._build_tree(low - bulge, high + bulge)

        starts = np.zeros(1) if geometry.degree == 1 else np.linspace(-0.8, 0.8, min(size, 5))
        self._start_points = lattice(starts)
        self._starts = starts[np.indices((len(starts),) * n).reshape(n, -1)]

    def _build_tree(self, low: Array, high: Array) -> None:
        count, m = low.shape
        depth = (count - 1).bit_length()
        order, centres = np.arange(count), (low + high) / 2
        for level in range(depth):
            width = 2 ** (depth - level)
            firsts, parts, own = (
                np.arange(0, count, width),
                np.arange(count) // width,
                centres[order],
            )
            extent = np.maximum.reduceat(own, firsts) - np.minimum.reduceat(own, firsts)
            order = order[np.lexsort((own[np.arange(count), extent.argmax(axis=1)[parts]], parts))]
        self._order = order
        # A box is its low corner and minus its high one, so that one minimum merges two boxes.
        boxes = np.full((2 * m, 2**depth), np.inf)
        boxes[:, :count] = np.concatenate([low[order], -high[order]], axis=1).T
        self._levels = [boxes]
        while boxes.shape[1] > 1:
            boxes = np.minimum(boxes[:, ::2], boxes[:, 1::2])
            self._levels.insert(0, boxes)

    def __call__(self, points: Array) -> tuple[Index, Array]:
        """Return each point's element (−1 for none) and its reference coordinates there."""
        elements = np.full(len(points), -1)
        reference = np.zeros((len(points), self._geometry.dimension))

        def work(part: slice) -> None:
            self._locate(points[part], elements[part], reference[part])

        map_chunks(work, len(points), 4)
        return elements, reference

    def _candidates(self, points: Array) -> tuple[Index, Index]:
        """Return the pairs of a point and an element whose bounding box holds it."""
        signed = np.concatenate([points, -points], axis=1).T.copy()
        which, nodes = np.arange(len(points)), np.zeros(len(points), dtype=np.intp)
        for level, boxes in enumerate(self._levels):
            if level:
                which, nodes = np.tile(which, 2), np.concatenate([2 * nodes, 2 * nodes + 1])
            inside = (boxes.take(nodes, axis=1) <= signed.take(which, axis=1)).all(axis=0)
            which, nodes = which[inside], nodes[inside]
        return which, self._order[nodes]

    def _locate(self, points: Array, elements: Index, reference: Array) -> None:
        which, candidates = self._candidates(points)
        gaps = np.zeros((len(which), self._start_points.shape[1]))
        for i in range(points.shape[1]):
            gaps += (self._start_points[candidates, :, i] - points[which, i, None]) ** 2
        starts = gaps.argmin(axis=1)
        queue = np.lexsort((gaps.min(axis=1) / self._sizes[candidates] ** 2, which))
        best = np.full(len(points), np.inf)
        # Each round tries every point's likeliest remaining candidate.
        while len(queue):
            first = np.diff(which[queue], prepend=-1) != 0
            tried, queue = queue[first], queue[~first]
            at, within = which[tried], candidates[tried]
            start = self._starts[:, starts[tried]]
            xi, distance = nearest_in(self._geometry, points[at].T, within, start)
            better = (distance <= self._slack[within]) & (distance < best[at])
            at, within = at[better], within[better]
            elements[at], reference[at] = within, xi.T[better]
            best[at] = np.where(distance[better] < 1e-12 * self._sizes[within], 0, distance[better])
            queue = queue[best[which[queue]] > 0]


def nearest_in(
    geometry: ElementMap, targets: Array, elements: Index, xi: Array
) -> tuple[Array, Array]:
    """Return the point of each element nearest to its target, and the distance that is left."""
    distance = np.full(len(elements), np.inf)
    active = np.arange(len(elements))
    for _ in range(40):
        axes = [row[None] for row in xi[:, active]]
        here = stacked(geometry.position(elements[active], axes), axes, len(active))
        miss = targets[:, active] - here[:, 0]
        distance[active] = np.linalg.norm(miss, axis=0)
        with np.errstate(all="ignore"):
            gradients = Frame(geometry.jacobian(elements[active], axes)).gradients
            steps = [dot(column, miss) for column in transposed(gradients)]
        step = np.nan_to_num(stacked(steps, axes, len(active))[:, 0])
        moved = np.clip(xi[:, active] + np.clip(step, -0.7, 0.7), -1, 1)
        going = np.abs(moved - xi[:, active]).max(axis=0) > 1e-11
        xi[:, active] = moved
        active = active[going]
        if not len(active):
            break
    return xi, distance
