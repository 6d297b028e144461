"""The inverse of the mixed Hodge Laplacian, for any degree, on cochains.

With σ = d*u, and for all τ and v whose traces vanish on the relative boundary:

    (σ, τ) − (u, dτ) = −outer(τ)
    (dσ, v) + (K du, dv) + c (u, v) = load(v)

Taking v = dτ removes u from the second equation. So σ and then u each come from one definite
solve, and the first equation settles their closed parts. No saddle-point system is formed.
"""

from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.linalg.krylov import weighted_norm
from mimetic_engine.solvers.hodge import ROUNDING, Hodge


class BoundaryData(NamedTuple):
    """`u` and `sigma` hold the given traces and are zero elsewhere; `outer` is `∫ tr τ ∧ tr ⋆u`."""

    u: Array | None = None
    sigma: Array | None = None
    outer: Array | None = None


class Mixed(NamedTuple):
    u: Array
    sigma: Array | None
    dropped: Array
    """The part of the forcing that lies in the kernel, so that no solution can match it."""


NO_DATA = BoundaryData()


class Laplacian:
    """`dd* + d*Kd + reaction`, with reaction ≥ 0; with `curl_curl`, less the first term."""

    def __init__(self, hodge: Hodge, k: int, reaction: float, *, curl_curl: bool) -> None:
        self.hodge, self.degree, self.reaction = hodge, k, reaction
        self.mixed = k > 0 and not curl_curl
        self._top = k == hodge.complex.mesh.dimension

    @property
    def has_kernel(self) -> bool:
        if self.reaction:
            return False
        return (self.degree > 0 and not self.mixed) or len(self.hodge.harmonics(self.degree)) > 0

    def kernel_part(self, load: Array) -> Array:
        """The z in the operator's kernel with `(z, v) = load(v)` for all v in it."""
        zero = np.zeros(len(load))
        if self.reaction:
            return zero
        if self.mixed:
            return self.hodge.harmonic_part(self.degree, load)
        return self.hodge.closed_part(self.degree, load)

    def solve(self, load: Array, data: BoundaryData = NO_DATA) -> Mixed:
        hodge, k, c = self.hodge, self.degree, self.reaction
        if self._top:
            return self.solve_top(hodge.mass(k).solve(load), data)
        mass, whole, sigma = hodge.mass(k), load, None
        if self.mixed:
            sigma = self._sigma(load, data)
            load = load - mass @ hodge.d(k - 1, sigma)
            whole = whole + mass @ self._doubt(sigma, data)
        dropped = self.kernel_part(load)
        if dropped.any():
            load = load - mass @ dropped
        u = self._minimise(k, load, data.u, 0.0 if load is whole else hodge.size_of(k, whole, c))
        closed = load / c if c else None
        if sigma is None:
            return Mixed(hodge.without_closed_part(k, u, closed), None, dropped)
        scale = 0.0 if data.outer is None else hodge.size_of(k - 1, data.outer)
        u = hodge.without_exact_part(k, u, self._first_equation(sigma, data), scale)
        return Mixed(hodge.with_harmonic_part(k, u, closed), sigma, dropped)

    def _doubt(self, sigma: Array, data: BoundaryData) -> Array:
        """A k-cochain of the size that dσ is accurate relative to, even where dσ is zero."""
        hodge, k, size = self.hodge, self.degree - 1, np.abs(sigma)
        if data.outer is not None:
            size += np.abs(data.outer) / hodge.mass(k).diagonal
        doubt = ROUNDING * (abs(hodge.complex.incidence(k)) @ size)
        return doubt if data.sigma is None else doubt + hodge.d(k, data.sigma)

    def solve_top(self, sources: Array, data: BoundaryData = NO_DATA) -> Mixed:
        """For top degree, from the forcing's cochain: `δσ + c u = sources` holds to round-off."""
        hodge, k, c = self.hodge, self.degree, self.reaction
        if not self.mixed:
            return Mixed(sources / c, None, 0 * sources)
        given = np.zeros(hodge.complex.cells[k - 1]) if data.sigma is None else data.sigma
        stranded = hodge.harmonic_part(k, hodge.mass(k) @ (sources - hodge.d(k - 1, given)))
        if c:
            sigma = self._sigma(hodge.mass(k) @ sources, data)
        else:
            sigma = self._coclosed(hodge.with_divergence(given, sources - stranded), data)
        u = hodge.derivative_for(k - 1, self._first_equation(sigma, data))
        if c:
            u, stranded = u + stranded / c, 0 * stranded
        return Mixed(u, hodge.with_divergence(sigma, sources - stranded - c * u), stranded)

    def _first_equation(self, sigma: Array, data: BoundaryData) -> Array:
        """The load `τ ↦ (u, dτ)`."""
        load = self.hodge.mass(self.degree - 1) @ sigma
        return load if data.outer is None else load + data.outer

    def _coclosed(self, sigma: Array, data: BoundaryData) -> Array:
        load = None if data.outer is None else -data.outer
        return self.hodge.without_closed_part(self.degree - 1, sigma, load)

    def _sigma(self, load: Array, data: BoundaryData) -> Array:
        k = self.degree - 1
        own = self.hodge.d_transposed(k, load)
        if data.outer is not None:
            own -= self.reaction * data.outer
        scale = self.hodge.mass(k + 1).size_of(load)
        return self._coclosed(self._minimise(k, own, data.sigma, scale), data)

    def _minimise(self, k: int, load: Array, given: Array | None, scale: float) -> Array:
        """Solve `(K du, dv) + c (u, v) = load(v)`, with the traces of `given`."""
        hodge, c = self.hodge, self.reaction
        if given is None or not given.any():
            return hodge.solve(k, load, scale, c)
        return given + hodge.solve(k, load - hodge.stiffness(k, c) @ given, scale, c)

    def image(self, u: Array) -> Array:
        """The load `v ↦ (K du, dv) + c (u, v)`."""
        if self._top:
            return self.reaction * (self.hodge.mass(self.degree) @ u)
        return self.hodge.stiffness(self.degree, self.reaction) @ u

    def residual(self, load: Array, image: Array, data: BoundaryData, answer: Mixed) -> float:
        """The larger of the two equations' residuals, each relative to the size of its terms."""
        hodge, k, (u, sigma, dropped) = self.hodge, self.degree, answer
        mass = hodge.mass(k)
        operator = None if self._top else hodge.stiffness(k, self.reaction)
        gap, terms = load - image, [load, image]
        if dropped.any():
            gap -= mass @ dropped
        if operator is not None and data.u is not None and data.u.any():
            terms.append(operator @ data.u)
        diagonal = (operator or mass).diagonal
        if sigma is None:
            # Rounding u alone leaves a gap of 1e-16 of `diagonal * u`, however small the load.
            return self._relative(k, diagonal, gap, [*terms, 1e-5 * diagonal * u])
        # Where terms cancel inside a difference, the residual counts against their sizes.
        spread, weighted = abs(hodge.complex.incidence(k - 1)), mass @ u
        gap -= mass @ hodge.d(k - 1, sigma)
        terms.append(mass @ (spread @ abs(sigma)))
        if operator is not None:
            terms.append(diagonal * u)
        first = self._first_equation(sigma, data) - hodge.d_transposed(k - 1, weighted)
        return max(
            self._relative(k, diagonal, gap, terms),
            self._relative(k - 1, hodge.mass(k - 1).diagonal, first, [spread.T @ abs(weighted)]),
        )

    def _relative(self, k: int, diagonal: Array, gap: Array, terms: list[Array]) -> float:
        free = ~self.hodge.complex.subdivision.mask(k, self.hodge.facets) & (diagonal > 0)
        weights = 1 / np.sqrt(np.where(free, diagonal, np.inf))
        sizes = [weighted_norm(term, weights) for term in (gap, *terms)]
        return float(sizes[0] / (max(sizes[1:]) or 1))
