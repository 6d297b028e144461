"""Sums of a kernel over many sources, by the treecode of Wang, Krasny and Tlupova (2020).

A far cluster of sources acts through charges at the Chebyshev points of its bounding box.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.flows.splitting.kernels import Kernel
from mimetic_engine.linalg.threads import chunks
from mimetic_engine.polynomials import nodal

SEPARATION = 1.8
"""A target is far from a cluster beyond this many of its radii from its centre."""


@dataclass(frozen=True)
class Treecode:
    """Sums `kernel(target, source) · charge` for points given as `(coordinate, point)`."""

    kernel: Kernel
    targets: Array
    sources: Array

    def __call__(self, charges: Array) -> Array:
        """Return the sums, `(target, column)`, for charges `(source, column)`."""
        sums = np.zeros((self.targets.shape[1], charges.shape[1]))
        degree = 12 if len(self.sources) == 2 else 6
        pending = [(np.arange(len(sums)), np.arange(len(charges)))]
        while pending:
            targets, cluster = pending.pop()
            points = self.sources[:, cluster]
            low, high = points.min(axis=1), points.max(axis=1)
            counts = np.where(high - low > 1e-9 * (high - low).max(), degree, 1)
            if len(cluster) <= 2 * counts.prod() or len(targets) <= counts.prod():
                self._add(sums, targets, points, charges[cluster])
                continue
            centre, half = (low + high) / 2, (high - low) / 2
            distances = np.linalg.norm(self.targets[:, targets] - centre[:, None], axis=0)
            far = distances > SEPARATION * np.linalg.norm(half)
            if far.any():
                self._add(
                    sums, targets[far], *_proxies(points, charges[cluster], centre, half, counts)
                )
            left = points[half.argmax()] < centre[half.argmax()]
            pending += [(targets[~far], cluster[side]) for side in (left, ~left) if not far.all()]
        return sums

    def _add(self, sums: Array, targets: Index, points: Array, charges: Array) -> None:
        for part in chunks(len(targets), len(charges)):
            own = targets[part]
            sums[own] += self.kernel(self.targets[:, own, None], points[:, None]) @ charges


def _proxies(
    points: Array, charges: Array, centre: Array, half: Array, counts: Index
) -> tuple[Array, Array]:
    """Return a box's Chebyshev points, and the charges there that act as the given ones do."""
    axes = [np.cos(np.pi * (np.arange(count) + 0.5) / count) for count in counts]
    bases = [
        nodal(nodes, (x - middle) / width) if len(nodes) > 1 else np.ones((len(x), 1))
        for nodes, x, middle, width in zip(axes, points, centre, half, strict=True)
    ]
    rest = reduce(
        lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), [*bases[1:], charges]
    )
    grid = np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)
    return centre[:, None] + half[:, None] * grid, (bases[0].T @ rest).reshape(-1, charges.shape[1])
