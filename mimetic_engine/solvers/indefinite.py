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
        self._stiffness = hodge.stiffness(k) if k < hodge.complex.mesh.dimension else None
        self._floating = self._stiffness.floating if self._stiffness else None
        self._constrained = laplacian.constrained(self._solve)
        masks = [hodge.complex.subdivision.mask(degree, hodge.facets) for degree in self._degrees]
        self._fixed, self._size = np.concatenate(masks), len(masks[0])

    def _image(self, both: Array) -> Array:
        hodge, k, (u, sigma) = self._hodge, self._k, np.split(both, [self._size])
        image = self._reaction @ u
        if self._stiffness is not None:
            image += self._stiffness @ u
        if self._laplacian.mixed:
            mass = hodge.mass(k)
            first = hodge.d_transposed(k - 1, mass @ u) - hodge.mass(k - 1) @ sigma
            image = np.concatenate([image + mass @ hodge.d(k - 1, sigma), first])
        return image

    def _spread(self, unknowns: Array) -> Array:
        return self._floating.spread(unknowns) if self._floating else unknowns

    def _free_part(self, load: Array) -> Array:
        load = np.where(self._fixed, 0, load)
        if self._floating:
            self._floating.gather(load)
        return load

    def _apply(self, unknowns: Array) -> Array:
        return self._free_part(self._image(self._spread(unknowns)))

    def _terms(self, elements: Index) -> list[Term]:
        terms, mass = self._reaction.element_terms(elements), self._hodge.mass(self._k)
        if self._stiffness is not None:
            terms += self._stiffness.element_terms(elements)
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
        complex_ = self._hodge.complex
        numberings = [complex_.numbering(degree) for degree in self._degrees]
        cells = [own.cells + i * self._size for i, own in enumerate(numberings)]
        both = Numbering(np.hstack(cells), np.hstack([own.signs for own in numberings]))
        if self._floating:
            both = both._replace(cells=self._floating.unknowns()[both.cells])
        system = complex_.system(both, self._fixed, self._terms)
        return DirectSolver(system, self._apply, self.diagonal, singular=False, pivoting=True)

    @cached_property
    def diagonal(self) -> Array:
        """The scale of each unknown's equation."""
        hodge, k = self._hodge, self._k
        mass = hodge.mass(k).diagonal
        diagonal = np.maximum(self._laplacian.reaction * mass, abs(self._reaction.diagonal()))
        if self._stiffness is not None:
            diagonal = diagonal + self._stiffness.diagonal
        if self._laplacian.mixed:
            lower = hodge.mass(k - 1).diagonal
            diagonal = np.r_[diagonal + mass**2 * (hodge.adjacency(k - 1) @ (1 / lower)), lower]
        return diagonal

    def fits_in_memory(self) -> bool:
        """Tell whether the factors would take less than half of the free memory."""
        import psutil

        if self.direct.small:
            return True
        return 16 * int(self.direct.symbolic.entries.sum()) < psutil.virtual_memory().available / 2

    def solve(self, load: Array, data: BoundaryData = NO_DATA) -> Mixed:
        """Solve for one load."""
        return self._constrained(load, data)

    def _solve(self, load: Array, data: BoundaryData) -> Mixed:
        given, b = np.zeros(len(self._fixed)), np.zeros(len(self._fixed))
        b[: self._size] = load
        if data.u is not None:
            given[: self._size] = data.u
        if data.sigma is not None:
            given[self._size :] = data.sigma
        if data.outer is not None:
            b[self._size :] = data.outer
        b = self._free_part(b - self._image(given) if given.any() else b)
        u, sigma = np.split(given + self._spread(self.direct.solve(b).x), [self._size])
        return Mixed(u, sigma if self._laplacian.mixed else None, np.zeros(self._size))
