"""The Hodge Laplacian with a reaction of any sign, factorised as one system in σ and u."""

from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.direct.solver import DirectSolver
from mimetic_engine.linalg.elements import Term
from mimetic_engine.solvers.mixed import NO_DATA, BoundaryData, Mixed, MixedLaplacian
from mimetic_engine.solvers.terms import Reaction
from mimetic_engine.topology.subdivision import Numbering


class IndefiniteSystem:
    """The equations of `laplacian`, with the term `reaction` in place of its own constant one.

    The unknowns are u and then, if the problem is mixed, σ.
    """

    def __init__(self, laplacian: MixedLaplacian, reaction: Reaction) -> None:
        self._laplacian, self._reaction = laplacian, reaction
        self._hodge = hodge = laplacian.hodge
        self._k = k = laplacian.degree
        self._degrees = [k, k - 1] if laplacian.mixed else [k]
        self._upper = hodge.mass(k + 1) if k < hodge.complex.mesh.dimension else None
        masks = [hodge.complex.subdivision.mask(degree, hodge.facets) for degree in self._degrees]
        self._fixed, self._size = np.concatenate(masks), len(masks[0])

    def _apply(self, both: Array) -> Array:
        hodge, k, (u, sigma) = self._hodge, self._k, np.split(both, [self._size])
        image = self._reaction @ u
        if self._upper is not None:
            image += self._upper.stiffness(u)
        if self._laplacian.mixed:
            mass = hodge.mass(k)
            first = hodge.d_transposed(k - 1, mass @ u) - hodge.mass(k - 1) @ sigma
            image = np.concatenate([image + mass @ hodge.d(k - 1, sigma), first])
        return np.where(self._fixed, 0, image)

    def _terms(self, elements: Index) -> list[Term]:
        terms, mass = self._reaction.element_terms(elements), self._hodge.mass(self._k)
        if self._upper is not None:
            derivatives = self._upper.expansion(derivative=True)
            terms += self._upper.terms(elements, derivatives, derivatives)
        if self._laplacian.mixed:
            lower, offset = self._hodge.mass(self._k - 1), mass.space.local_size
            sigma = lower.expansion(offset=offset)
            d_sigma = mass.expansion(derivative=True, offset=offset)
            coupling = mass.terms(elements, mass.expansion(), d_sigma)
            terms += [*coupling, *(Term(column, row, weight) for row, column, weight in coupling)]
            terms += lower.terms(elements, sigma, sigma, -1.0)
        return terms

    @cached_property
    def direct(self) -> DirectSolver:
        """The solver, whose symbolic factorisation tells what the factors will cost."""
        hodge, k, complex_ = self._hodge, self._k, self._hodge.complex
        numberings = [complex_.numbering(degree) for degree in self._degrees]
        cells = [own.cells + i * self._size for i, own in enumerate(numberings)]
        both = Numbering(np.hstack(cells), np.hstack([own.signs for own in numberings]))
        mass = hodge.mass(k).diagonal
        diagonal = self._laplacian.reaction * mass
        if self._upper is not None:
            diagonal = diagonal + self._upper.stiffness_diagonal()
        if self._laplacian.mixed:
            lower = hodge.mass(k - 1).diagonal
            diagonal = np.r_[diagonal + mass**2 * (hodge.adjacency(k - 1) @ (1 / lower)), lower]
        system = complex_.system(both, self._fixed, self._terms)
        return DirectSolver(system, self._apply, diagonal, singular=False, pivoting=True)

    def solve(self, load: Array, data: BoundaryData = NO_DATA) -> Mixed:
        """Solve for one load."""
        given, b = np.zeros(len(self._fixed)), np.zeros(len(self._fixed))
        b[: self._size] = load
        if data.u is not None:
            given[: self._size] = data.u
        if data.sigma is not None:
            given[self._size :] = data.sigma
        if data.outer is not None:
            b[self._size :] = data.outer
        b = np.where(self._fixed, 0, b - self._apply(given) if given.any() else b)
        u, sigma = np.split(given + self.direct.solve(b).x, [self._size])
        return Mixed(u, sigma if self._laplacian.mixed else None, np.zeros(self._size))
