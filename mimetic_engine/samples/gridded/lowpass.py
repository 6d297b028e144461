"""Low-pass filters on a grid with holes: Whittaker's smoother along each axis in turn.

Along a line, the result minimises |u − data|² + λ |Dᵐ u|². No difference spans a hole, so nothing
passes from one side of it to the other, and polynomials of degree below m pass unchanged up to
every edge (Whittaker, 1923; Eilers, 2003).
"""

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, toeplitz

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.samples.gridded.lattice import Lattice, times
from mimetic_engine.samples.gridded.noise import Correlation

ORDER = 3
"""The order m of the differences."""

_DENSE = 400  # the longest line whose smoother is kept as a matrix
_LAP = 24  # how far a banded smoother runs past a periodic line's seam, times its cutoff
_DEPTH = 56  # the distance from an edge beyond which a filter's variance is constant
_DOUBLE = np.dtype(float)
_KEPT = 300_000  # the most samples whose factors are kept


def _penalty(cutoff: float) -> float:
    """Return the λ that halves a wave whose second difference is `cutoff²` times itself."""
    return cutoff ** (-2 * ORDER)


@lru_cache(maxsize=64)
def _matrix(lattice: Lattice, axis: int, cutoff: float, kind: np.dtype[Any] = _DOUBLE) -> Array:
    """Return the smoother of a whole line."""
    weights, n = lattice.differences(axis, ORDER), lattice.shape[axis]
    rows, differences = np.arange(len(weights))[:, None], np.zeros((len(weights), n))
    differences[rows, (rows + np.arange(ORDER + 1)) % n] = weights
    matrix = np.linalg.inv(np.eye(n) + _penalty(cutoff) * differences.T @ differences)
    return np.where(np.abs(matrix) < 1e-16, 0, matrix).astype(kind)  # subnormal numbers are slow


class Lowpass:
    """The low-pass filters of one domain. It keeps their factors."""

    def __init__(self, lattice: Lattice, domain: Mask) -> None:
        self.lattice, self.domain = lattice, domain
        self._broken = [~domain.all(axis=a) & domain.any(axis=a) for a in range(domain.ndim)]
        self._factors: dict[tuple[int, float, bool], Array] = {}
        self._depth = np.ravel_multi_index(
            [self._distance(a) for a in range(domain.ndim)], (_DEPTH + 1,) * domain.ndim
        )

    def __call__(self, values: Array, cutoffs: Sequence[float]) -> Array:
        """Filter `(component, *shape)` values that are zero off the domain."""
        axes = range(self.lattice.dimension)
        if not any(broken.any() for broken in self._broken):
            return reduce(lambda field, a: self._sweep(field, a, cutoffs[a]), axes, values)
        # Round a hole the sweeps do not commute, so take the mean over their orders.
        done = {0: values}
        for chosen in range(1, 2 ** len(axes)):
            last = [a for a in axes if chosen >> a & 1]
            sweeps = (self._sweep(done[chosen - (1 << a)], a, cutoffs[a]) for a in last)
            done[chosen] = reduce(np.add, sweeps) / len(last)
        return done[2 ** len(axes) - 1]

    def band_variance(
        self, correlation: Correlation, fine: Sequence[float], coarse: Sequence[float]
    ) -> Array:
        """Return the variance at each sample that unit noise has between two filters."""
        total = np.zeros((_DEPTH + 1,) * self.lattice.dimension)
        parts = [(correlation._replace(white=0), 1 - correlation.white)]
        for model, share in [*parts, (Correlation(), correlation.white)]:
            profiles = [_profiles(model, *pair) for pair in zip(fine, coarse, strict=True)]
            for term, factor in enumerate((1, -2, 1)):
                total += share * factor * reduce(np.multiply.outer, [p[term] for p in profiles])
        return total.ravel()[self._depth]

    def _distance(self, axis: int) -> Index:
        """Return how many samples lie between each one and the nearer end of its line."""
        lines = np.moveaxis(self.lattice.padded(self.domain, 1, False), axis, -1)
        lines = lines[(slice(1, -1),) * (lines.ndim - 1)]
        steps = np.arange(lines.shape[-1])
        ends = [
            (steps - np.maximum.accumulate(np.where(way, -_DEPTH - 1, steps), axis=-1))[..., 1:-1]
            for way in (lines, lines[..., ::-1])
        ]
        return np.moveaxis(
            np.clip(np.minimum(ends[0], ends[1][..., ::-1]) - 1, 0, _DEPTH), -1, axis
        )

    def _sweep(self, values: Array, axis: int, cutoff: float) -> Array:
        n, broken = self.lattice.shape[axis], self._broken[axis]
        if n <= ORDER:
            return values
        lines = np.moveaxis(values, axis + 1, -1)
        if n > _DENSE:
            whole = self._banded(lines.reshape(-1, 1, n), axis, cutoff, None)
            result = np.moveaxis(whole.reshape(lines.shape), -1, axis + 1)
            result = result.astype(values.dtype, order="C")
        else:
            result = times(_matrix(self.lattice, axis, cutoff, values.dtype), values, axis + 1)
        if broken.any():
            inside = np.moveaxis(self.domain, axis, -1)[broken]
            smooth = self._banded(lines[:, broken], axis, cutoff, inside)
            np.moveaxis(result, axis + 1, -1)[:, broken] = smooth
        return result

    def _banded(self, lines: Array, axis: int, cutoff: float, inside: Mask | None) -> Array:
        """Smooth `(field, line, sample)` values on the domain `inside`, or on a whole line."""
        n, lap = self.lattice.shape[axis], int(_LAP / cutoff) * self.lattice.periodic[axis]
        steps = np.arange(-lap, n + lap) % n
        key = axis, cutoff, inside is None
        factor = self._factors.get(key)
        if factor is None:
            inside = np.ones((1, len(steps)), bool) if inside is None else inside[:, steps]
            weights, rows = (
                self.lattice.differences(axis, ORDER)[steps[:-ORDER]],
                len(steps) - ORDER,
            )
            whole = reduce(np.logical_and, (inside[:, p : p + rows] for p in range(ORDER + 1)))
            bands = np.zeros((ORDER + 1, *inside.shape))
            for p in range(ORDER + 1):
                for q in range(p, ORDER + 1):
                    bands[q - p, :, p : p + rows] += whole * (weights[:, p] * weights[:, q])
            bands *= _penalty(cutoff)
            bands[0] += 1
            factor = cholesky_banded(bands.reshape(ORDER + 1, -1), lower=True, check_finite=False)
            if inside.size <= _KEPT and len(self._factors) < 64:
                self._factors[key] = factor
        right = (lines[..., steps] if lap else lines).reshape(len(lines), -1)
        solved = cho_solve_banded((factor, True), right.T, check_finite=False).T
        return solved.reshape(*lines.shape[:2], -1)[..., lap : lap + n]


_REFERENCE = Lattice([np.arange(3.0 * _DEPTH)], [False])


@lru_cache(maxsize=1024)
def _profiles(model: Correlation, fine: float, coarse: float) -> Array:
    """Return two filters' variance, covariance and variance, by the distance from a line's end."""
    first, second = (_matrix(_REFERENCE, 0, cutoff)[: _DEPTH + 1] for cutoff in (fine, coarse))
    covariance = toeplitz(model.lags(3 * _DEPTH))
    pairs = (first, first), (first, second), (second, second)
    return np.array([(left @ covariance * right).sum(axis=1) for left, right in pairs])
