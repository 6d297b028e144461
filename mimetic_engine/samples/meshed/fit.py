"""The fit of a field to samples on a mesh. Its weights are found once, for any number of frames."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.samples.meshed import cleaning
from mimetic_engine.samples.meshed.sites import Sites, row_means
from mimetic_engine.samples.meshed.stencils import Stencils
from mimetic_engine.spaces.discretisation import Discretisation

_QUARTIC_SITES = {1: 2_000_000, 2: 400_000, 3: 80_000}
"""By dimension: the most sites for which the polynomials are quartic; beyond, quadratic."""


@dataclass(frozen=True)
class Fitted:
    """One frame's field at the sites.

    Attributes:
        values: `(site, component)`, with gaps bridged and noise smoothed.
        roughness: For each site, from 0 where the field is smooth to 1 at a jump.
        spurious: The sites whose vectors were found spurious.
        noise: The standard deviation of each component's noise.
        passes: How often the values were smoothed.
        misses: For each site, the mean square by which its patch fails to predict a component.
    """

    values: Array
    roughness: Array
    spurious: Mask
    noise: float
    passes: int
    misses: Array | None = None


class MeshFit:
    """The fit of samples on the nodes of a discretisation of their mesh."""

    def __init__(self, sites: Sites, cells: Discretisation) -> None:
        self.sites = sites
        self._means = sites.means_at(cells.subdivision)
        self._around = row_means(sites.neighbours)
        degree = 4 if len(sites) <= _QUARTIC_SITES[sites.mesh.dimension] else 2
        targets = cells.node_points()
        self._owners = _nearest(sites, self._means, targets)
        self.stencils = Stencils(sites, degree, targets, self._owners)
        scattered = not sites.at_vertices and sites.placed.cells is None
        self._beyond = np.flatnonzero(self.stencils.unsafe & scattered)
        self._steps_beyond = sites.offsets(self._owners[self._beyond], targets[self._beyond])

    def __call__(self, values: Array, known: Mask, *, drop: bool) -> Fitted:
        """Fit the `known` values, `(site, component)`; with `drop`, less the spurious ones."""
        stencils = self.stencils
        values, wild = cleaning.bridged(stencils, values, known), np.zeros(len(known), bool)
        for _ in range(3 if drop else 1):
            if not (fresh := cleaning.spurious(stencils, values, known & ~wild)).any():
                break
            wild |= fresh
            if drop:
                values = cleaning.bridged(stencils, values, known & ~wild)
        known = known & ~wild if drop else known
        residuals, steps = stencils.residual @ values, self._steps(values)
        noise, passes = cleaning.noise_level(residuals[known]), 0
        noisy = noise > 0.02 * np.median(steps[known]) + 1e-7 * np.abs(values).max()
        if noisy and self.sites.follow_mesh:
            noisy = cleaning.is_white(stencils, residuals, known)
        if noisy:
            values, passes = cleaning.smoothed(stencils, values, known, noise)
            residuals = stencils.residual @ values
        floor = 2e-3 * cleaning.variation(values) + 1e-12 * np.abs(values).max() + 1e-300
        ratio = np.linalg.norm(residuals, axis=1) / (steps + floor) * stencils.degree / 4
        jumps = np.clip((ratio - 0.1) / 0.1, 0, 1)
        roughness = np.minimum(self.sites.neighbours @ jumps, 1) if jumps.any() else jumps
        return Fitted(values, roughness, wild, noise, passes, (residuals**2).mean(axis=1))

    def _steps(self, values: Array) -> Array:
        """Return the rms difference between each site's value and those of its neighbours."""
        values = values - values.mean(axis=0)
        squares = np.einsum("sc,sc->s", values, values)
        means = self._around @ np.column_stack([values, squares])
        cross = np.einsum("sc,sc->s", values, means[:, :-1])
        return np.sqrt(np.maximum(means[:, -1] - 2 * cross + squares, 0))

    def unit_noise(self, components: int, passes: int) -> Fitted:
        """Return white noise of variance 1 in each component, smoothed `passes` times."""
        count = len(self.sites)
        values = np.random.default_rng(0).standard_normal((count, components))
        for _ in range(passes):
            values = self.stencils.smoother @ values
        return Fitted(values, np.zeros(count), np.zeros(count, bool), 1.0, passes)

    def at_nodes(self, fitted: Fitted) -> Array:
        """Return the field at the nodes, `(node, component)`. At a jump it does not overshoot."""
        result = self.stencils.values @ fitted.values
        share = np.maximum(fitted.roughness[self._owners], self.stencils.unsafe)
        if share.any():
            result += share[:, None] * (self._means @ fitted.values - result)
        if len(self._beyond):  # Far from the samples, the nearest one's slope is still safe.
            owners = self._owners[self._beyond]
            pairs = zip(self.stencils.slopes, self._steps_beyond.T, strict=True)
            change = sum(step[:, None] * (slope[owners] @ fitted.values) for slope, step in pairs)
            smooth = 1 - fitted.roughness[owners, None]
            result[self._beyond] += smooth * (fitted.values[owners] + change - result[self._beyond])
        return result

    def gradient(self, values: Array, roughness: Array) -> Array:
        """Return the derivatives of `(site, component)` as `(component, coordinate, site)`."""
        stencils = self.stencils
        result = np.stack([slope @ values for slope in stencils.slopes])
        if roughness.any() and stencils.plain_slopes is not stencils.slopes:
            plain = np.stack([slope @ values for slope in stencils.plain_slopes])
            result += roughness[:, None] * (plain - result)
        return result.transpose(2, 0, 1)


def _nearest(sites: Sites, candidates: sparse.csr_array, targets: Array) -> Index:
    """Return the nearest to each target of the sites in its row of `candidates`."""
    counts = np.diff(candidates.indptr)
    rows = np.repeat(np.arange(len(targets)), counts)
    steps = sites.offsets(candidates.indices, targets[rows])
    gaps = np.einsum("pc,pc->p", steps, steps)
    least = np.minimum.reduceat(gaps, candidates.indptr[:-1])
    nearest = np.where(gaps <= least[rows] * (1 + 1e-6), candidates.indices, len(sites))
    return np.minimum.reduceat(nearest, candidates.indptr[:-1])
