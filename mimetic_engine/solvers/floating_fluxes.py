"""Parts of the boundary on which the scalar of a mixed problem is one unknown constant.

There the value is natural, and the total flux is a constraint. It is met by superposition: one
solve for a unit value on each part gives the matrix of conductances between them.
"""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.columns import like
from mimetic_engine.solvers.constants import FreeConstants
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.solvers.mixed import NO_DATA, BoundaryData, Mixed, MixedLaplacian, Solve
from mimetic_engine.spaces.boundary_loads import outward_signs


class FloatingLaplacian(MixedLaplacian):
    """The Laplacian at top degree, where `data.outflows` leave through the `groups` of facets."""

    def __init__(self, hodge: Hodge, reaction: float, groups: Sequence[Index]) -> None:
        complex_, n = hodge.complex, hodge.complex.mesh.dimension
        super().__init__(hodge, n, reaction, curl_curl=False)
        facets, topology = np.concatenate(groups), complex_.mesh.complex
        cells, signs = complex_.subdivision.on_facets(n - 1, facets)
        owners = np.repeat(np.arange(len(groups)), [len(own) * cells.shape[1] for own in groups])
        outward = (signs * outward_signs(complex_, facets)[:, None]).ravel().astype(float)
        shape = len(groups), complex_.cells[n - 1]
        self._totals = sparse.csr_array((outward, (owners, cells.ravel())), shape)
        """Takes a flux to its outflow through each group."""
        held = np.setdiff1d(topology.boundary_facets, np.concatenate([hodge.facets, facets]))
        firsts = topology.elements_of(np.array([own[0] for own in groups]))
        bodies = [] if reaction else FreeConstants(complex_, held, groups).elements()
        bodies = [own for own in bodies if np.isin(firsts, own).any()]
        self._members = np.array([np.isin(firsts, own) for own in bodies], float)
        self._members = self._members.reshape(len(bodies), len(groups))
        self._indicators = np.zeros((len(bodies), complex_.cells[n]))
        """The cells of each body that only floating parts leave open, so that it has no level."""
        for row, own in zip(self._indicators, bodies, strict=True):
            row[complex_.numbering(n).cells[own]] = 1
        self._superposed = self._superposition(super().solve_top, self._members)

    @cached_property
    def _constants(self) -> Array:
        """For each body that has no level, the constant whose integral is 1, as `(cell, body)`."""
        rows = [self.hodge.mass(self.degree).solve(row) for row in self._indicators]
        return np.array([row / row.sum() for row in rows]).reshape(self._indicators.shape).T

    @property
    def has_kernel(self) -> bool:
        return len(self._indicators) > 0 or super().has_kernel

    def kernel_basis(self) -> Array:
        return np.concatenate([super().kernel_basis(), self._constants.T])

    def kernel_part(self, load: Array) -> Array:
        squares = (self._constants * (self.hodge.mass(self.degree) @ self._constants)).sum(axis=0)
        return super().kernel_part(load) + self._constants / squares @ (self._constants.T @ load)

    def solve_top(self, sources: Array, data: BoundaryData = NO_DATA) -> Mixed:
        if not len(self._indicators):
            return self._superposed(sources, data)
        own = data.for_columns(sources)
        left = sources if own.sigma is None else sources - self.hodge.d(self.degree - 1, own.sigma)
        excess = self._indicators @ left
        if own.outflows is not None:
            excess = excess - self._members @ own.outflows
        unmatched = self._constants @ excess
        u, sigma, dropped = self._superposed(sources - unmatched, data)
        return Mixed(u - self._constants @ (self._indicators @ u), sigma, dropped + unmatched)

    def constrained(self, solve: Solve) -> Solve:
        return self._superposition(solve, self._members[:0])

    def _superposition(self, solve: Solve, members: Array) -> Solve:
        @cache
        def responses() -> tuple[Array, Array, Array]:
            zero, units = np.zeros(self._indicators.shape[1]), self._totals.toarray()
            found = [solve(zero, BoundaryData(outer=unit)) for unit in units]
            us, sigmas = (np.array([each[i] for each in found]).T for i in (0, 1))
            matrix = self._totals @ sigmas
            # Equal values on all parts of a body that has no level drive no flux.
            return us, sigmas, matrix - (np.abs(matrix).max() or 1) * members.T @ members

        def superposed(load: Array, data: BoundaryData) -> Mixed:
            (u, sigma, dropped), (us, sigmas, matrix) = solve(load, data), responses()
            assert sigma is not None
            wanted = 0 if data.outflows is None else like(data.outflows, load)
            levels = np.linalg.solve(matrix, wanted - self._totals @ sigma)
            return Mixed(u + us @ levels, sigma + sigmas @ levels, dropped)

        return superposed

    def levels(self, data: BoundaryData, answer: Mixed) -> Array:
        """Return the value on each group, which is what the first equation leaves over there."""
        gap = super()._first_gap(data, answer)
        return -(self._totals @ gap) / abs(self._totals).sum(axis=1)

    def _first_gap(self, data: BoundaryData, answer: Mixed) -> Array:
        return super()._first_gap(data, answer) + self._totals.T @ self.levels(data, answer)
