"""The inverse of the mixed Hodge Laplacian, for any degree, on cochains.

With σ = d*u, and for all τ and v whose traces vanish on the relative boundary:

    (σ, τ) − (u, dτ) = −outer(τ)
    (dσ, v) + (K du, dv) + c (u, v) = load(v)

Taking v = dτ removes u from the second equation. So σ and then u each come from one definite
solve, and the first equation settles their closed parts. No saddle-point system is formed.
The mixed method is that of Arnold, Falk and Winther (2006).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.linalg.columns import by_column, columns_of, like
from mimetic_engine.linalg.krylov import weighted_norm
from mimetic_engine.solvers.hodge import ROUNDING, Hodge


class BoundaryData(NamedTuple):
    """`u` and `sigma` hold the given traces and are zero elsewhere; `outer` is `∫ tr τ ∧ tr ⋆u`."""

    u: Array | None = None
    sigma: Array | None = None
    outer: Array | None = None
    outflows: Array | None = None
    """At top degree, the flux that leaves through each floating part."""
    carried: Array | None = None
    """With a velocity, the trace of `ιᵥu` where that flows in."""

    def for_columns(self, load: Array) -> "BoundaryData":
        """Return the same data for each column of `load`."""
        return BoundaryData(*(None if each is None else like(each, load) for each in self))


class Mixed(NamedTuple):
    """A solution u with its σ = d*u, as cochains."""

    u: Array
    sigma: Array | None
    dropped: Array
    """The part of the forcing that lies in the kernel, so that no solution can match it."""

    def columns(self) -> list["Mixed"]:
        """Split the solutions of several loads into one for each."""
        us, dropped = columns_of(self.u), columns_of(self.dropped)
        sigmas = [None] * len(us) if self.sigma is None else columns_of(self.sigma)
        return [Mixed(*parts) for parts in zip(us, sigmas, dropped, strict=True)]


NO_DATA = BoundaryData()
Solve = Callable[[Array, BoundaryData], Mixed]


class MixedLaplacian:
    """Inverts `dd* + d*Kd + reaction`, where reaction ≥ 0. `curl_curl` leaves out the first term.

    `solve` and `solve_top` take a vector, or `(cell, column)` for several at once.
    """

    def __init__(self, hodge: Hodge, k: int, reaction: float, *, curl_curl: bool) -> None:
        self.hodge, self.degree, self.reaction = hodge, k, reaction
        self.mixed = k > 0 and not curl_curl
        self._top = k == hodge.complex.mesh.dimension
        self.reactive: Mask | None = None
        """At top degree, cells where the reaction so dominates that u follows from the balance."""
        self._weights: dict[int, Array] = {}

    @property
    def has_kernel(self) -> bool:
        """Whether the operator may be singular."""
        if self.reaction:
            return False
        return (self.degree > 0 and not self.mixed) or len(self.hodge.harmonics(self.degree)) > 0

    def kernel_basis(self) -> Array:
        """Return a basis of the harmonic forms that meet the conditions, one a row."""
        return self.hodge.harmonics(self.degree)

    def constrained(self, solve: Solve) -> Solve:
        """Return the solve of another operator, made to meet this one's constraints on fluxes."""
        return solve

    def kernel_part(self, load: Array) -> Array:
        """Return the z in the operator's kernel with `(z, v) = load(v)` for all v in it."""
        if self.reaction:
            return self.hodge.zeros(self.degree, load)
        if self.mixed:
            return self.hodge.harmonic_part(self.degree, load)
        return self.hodge.closed_part(self.degree, load)

    def solve(self, load: Array, data: BoundaryData = NO_DATA) -> Mixed:
        """Solve for a load, less its part in the kernel."""
        hodge, k, c = self.hodge, self.degree, self.reaction
        if self._top:
            return self.solve_top(hodge.mass(k).solve(load), data)
        mass, whole, sigma, data = hodge.mass(k), load, None, data.for_columns(load)
        if self.mixed:
            sigma = self._sigma(load, data)
            load = load - mass @ hodge.d(k - 1, sigma)
            if c or k < hodge.complex.mesh.dimension - 1:  # Else the next solve needs no scale.
                whole = whole + mass @ self._rounding_bound(sigma, data.outer, data.sigma)
        dropped = self.kernel_part(load)
        if dropped.any():
            load = load - mass @ dropped
        u = self._solve_with_traces(
            k, load, data.u, 0.0 if load is whole else hodge.size_of(k, whole, c)
        )
        closed = load / c if c else None
        if sigma is None:
            return Mixed(hodge.without_closed_part(k, u, closed), None, dropped)
        scale = 0.0 if data.outer is None else hodge.size_of(k - 1, data.outer)
        u = hodge.without_exact_part(k, u, self._first_equation(sigma, data), scale)
        return Mixed(hodge.with_harmonic_part(k, u, closed), sigma, dropped)

    @by_column
    def _rounding_bound(self, sigma: Array, outer: Array | None, given: Array | None) -> Array:
        """Return a k-cochain of the size that dσ is accurate relative to, even where dσ is zero."""
        hodge, k, size = self.hodge, self.degree - 1, np.abs(sigma)
        if outer is not None:
            size += np.abs(outer) / hodge.mass(k).diagonal
        bound = ROUNDING * (hodge.adjacency(k) @ size)
        return bound if given is None else bound + hodge.d(k, given)

    def solve_top(self, sources: Array, data: BoundaryData = NO_DATA) -> Mixed:
        """Solve at top degree, from the forcing's cochain: `δσ + c u = sources` to round-off."""
        if not self.mixed:
            return Mixed(sources / self.reaction, None, 0 * sources)
        if not self.reaction and data.outer is not None:
            return self._solve_about_level(sources, data, data.outer)
        return self._solve_top(sources, data)

    def _solve_about_level(self, sources: Array, data: BoundaryData, outer: Array) -> Mixed:
        """Solve for u less its mean on the boundary, so that a large level costs no digits."""
        outer, level = self.hodge.without_level(outer)
        answer = self._solve_top(sources, data._replace(outer=outer))
        return answer._replace(u=answer.u + like(level, sources))

    def _solve_top(self, sources: Array, data: BoundaryData) -> Mixed:
        hodge, k, c = self.hodge, self.degree, self.reaction
        data = data.for_columns(sources)
        given = hodge.zeros(k - 1, sources) if data.sigma is None else data.sigma
        unmatched = hodge.zeros(k, sources)
        if hodge.enclosed:
            unmatched = hodge.harmonic_part(k, hodge.mass(k) @ (sources - hodge.d(k - 1, given)))
        if c:
            sigma = self._sigma(hodge.mass(k) @ sources, data)
        else:
            sigma = self._coclosed(hodge.with_divergence(given, sources - unmatched), data)
        u = hodge.derivative_for(k - 1, self._first_equation(sigma, data))
        if c:
            u, unmatched = u + unmatched / c, 0 * unmatched
            if self.reactive is not None:
                u[self.reactive] = (sources - hodge.d(k - 1, sigma))[self.reactive] / c
        return Mixed(u, hodge.with_divergence(sigma, sources - unmatched - c * u), unmatched)

    def _first_equation(self, sigma: Array, data: BoundaryData) -> Array:
        """Return the load `τ ↦ (u, dτ)`."""
        load = self.hodge.mass(self.degree - 1) @ sigma
        return load if data.outer is None else load + data.outer

    def _first_gap(self, data: BoundaryData, answer: Mixed) -> Array:
        """Return what a solution leaves of the first equation."""
        assert answer.sigma is not None
        hodge, k = self.hodge, self.degree
        image = hodge.d_transposed(k - 1, hodge.mass(k) @ answer.u)
        return self._first_equation(answer.sigma, data) - image

    def _coclosed(self, sigma: Array, data: BoundaryData) -> Array:
        load = None if data.outer is None else -data.outer
        return self.hodge.without_closed_part(self.degree - 1, sigma, load)

    def _sigma(self, load: Array, data: BoundaryData) -> Array:
        k = self.degree - 1
        own = self.hodge.d_transposed(k, load)
        if data.outer is not None:
            own -= self.reaction * data.outer
        scale = self.hodge.mass(k + 1).size_of(load)
        return self._coclosed(self._solve_with_traces(k, own, data.sigma, scale), data)

    def _solve_with_traces(self, k: int, load: Array, given: Array | None, scale: float) -> Array:
        """Solve `(K du, dv) + c (u, v) = load(v)`, with the traces of `given`."""
        hodge, c = self.hodge, self.reaction
        if given is None or not given.any():
            return hodge.solve(k, load, scale, c)
        return given + hodge.solve(k, load - hodge.stiffness(k, c) @ given, scale, c)

    def image(self, u: Array) -> Array:
        """Return the load `v ↦ (K du, dv) + c (u, v)`."""
        if self._top:
            return self.reaction * (self.hodge.mass(self.degree) @ u if self.reaction else u)
        return self.hodge.stiffness(self.degree, self.reaction) @ u

    def residual(self, load: Array, image: Array, data: BoundaryData, answer: Mixed) -> float:
        """Return the larger of the two equations' residuals, each over the size of its terms."""
        hodge, k, (u, sigma, dropped) = self.hodge, self.degree, answer
        mass = hodge.mass(k)
        operator = None if self._top else hodge.stiffness(k, self.reaction)
        gap, terms = load - image, [load, image]
        if dropped.any():
            gap -= mass @ dropped
        if operator is not None and operator.floating:
            gap = operator.free_part(gap)
        if operator is not None and data.u is not None and data.u.any():
            terms.append(operator @ data.u)
        diagonal = (operator or mass).diagonal
        if sigma is None:
            # Rounding u alone leaves a gap of 1e-16 of `diagonal * u`, however small the load.
            return self._relative(k, diagonal, gap, [*terms, 1e-5 * diagonal * u])
        # Where terms cancel inside a difference, the residual counts against their sizes.
        adjacency, weighted = hodge.adjacency(k - 1), mass @ u
        gap -= mass @ hodge.d(k - 1, sigma)
        terms.append(mass @ (adjacency @ abs(sigma)))
        if operator is not None:
            terms.append(diagonal * u)
        first = self._first_gap(data, answer)
        return max(
            self._relative(k, diagonal, gap, terms),
            self._relative(k - 1, hodge.mass(k - 1).diagonal, first, [adjacency.T @ abs(weighted)]),
        )

    def _relative(self, k: int, diagonal: Array, gap: Array, terms: list[Array]) -> float:
        if k not in self._weights:
            free = ~self.hodge.complex.subdivision.mask(k, self.hodge.facets) & (diagonal > 0)
            self._weights[k] = 1 / np.sqrt(np.where(free, diagonal, np.inf))
        sizes = [weighted_norm(term, self._weights[k]) for term in (gap, *terms)]
        return float(sizes[0] / (max(sizes[1:]) or 1))
