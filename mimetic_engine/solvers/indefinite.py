"""The Hodge Laplacian with a reaction of any sign, factorised as one system in σ and u."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.direct.solver import DirectSolver
from mimetic_engine.linalg.elements import Term
from mimetic_engine.solvers.convection import LieDerivative
from mimetic_engine.solvers.mixed import NO_DATA, BoundaryData, Mixed, MixedLaplacian
from mimetic_engine.solvers.terms import StiffnessTerm
from mimetic_engine.topology.subdivision import Numbering


class IndefiniteSystem:
    """The equations of `laplacian`, with `terms` in place of its own constant reaction.

    The unknowns are u; then σ, if the problem is mixed; and then, with `lie` above degree 0, the
    projection ρ of `ιᵥu`, whose dρ is added to u's equation. `solves` is how many to expect.
    """

    def __init__(
        self,
        laplacian: MixedLaplacian,
        terms: Sequence[StiffnessTerm],
        lie: LieDerivative | None = None,
        solves: int = 1,
    ) -> None:
        self._laplacian, self._added = laplacian, terms
        self._contraction, self._solves = lie.inner if lie else None, solves
        self.iterations, self.residual = 0, 0.0
        self._hodge = hodge = laplacian.hodge
        self._k = k = laplacian.degree
        self._degrees = [k, k - 1] if laplacian.mixed else [k]
        self._stiffness = hodge.stiffness(k) if k < hodge.complex.mesh.dimension else None
        self._floating = self._stiffness.floating if self._stiffness else None
        self._constrained = laplacian.constrained(self._solve)
        masks = [hodge.complex.subdivision.mask(degree, hodge.facets) for degree in self._degrees]
        if lie and lie.inner:
            self._degrees.append(k - 1)
            masks.append(hodge.complex.subdivision.mask(k - 1, lie.inflow))
        self._fixed, self._size = np.concatenate(masks), len(masks[0])
        self._starts = np.cumsum([0, *map(len, masks[:-1])])

    def _image(self, both: Array) -> Array:
        hodge, k, (u, *lower) = self._hodge, self._k, np.split(both, self._starts[1:])
        image, rows = sum((term @ u for term in self._added), 0 * u), []
        if self._stiffness is not None:
            image += self._stiffness @ u
        if self._laplacian.mixed:
            rows.append(hodge.d_transposed(k - 1, hodge.mass(k) @ u) - hodge.mass(k - 1) @ lower[0])
        if self._contraction is not None:
            rows.append(self._contraction @ u - hodge.complex.mass(k - 1) @ lower[-1])
        if lower:
            image += hodge.mass(k) @ hodge.d(k - 1, np.sum(lower, axis=0))
        return np.concatenate([image, *rows])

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
        terms = [part for term in self._added for part in term.element_terms(elements)]
        mass = self._hodge.mass(self._k)
        if self._stiffness is not None:
            terms += self._stiffness.element_terms(elements)
        if self._laplacian.mixed:
            lower, offset = self._hodge.mass(self._k - 1), mass.space.local_size
            sigma = lower.expansion(offset=offset)
            d_sigma = mass.expansion(derivative=True, offset=offset)
            coupling = mass.terms(elements, mass.expansion(), d_sigma)
            terms += [*coupling, *(Term(column, row, weight) for row, column, weight in coupling)]
            terms += lower.terms(elements, sigma, sigma, -1.0)
        if (own := self._contraction) is not None:
            plain = self._hodge.complex.mass(self._k - 1)
            offset = mass.space.local_size + plain.space.local_size * self._laplacian.mixed
            rho, d_rho = (
                plain.expansion(offset=offset),
                mass.expansion(derivative=True, offset=offset),
            )
            terms += mass.terms(elements, mass.expansion(), d_rho)
            terms += own.terms(elements, own.lower.expansion(offset=offset), own.upper.expansion())
            terms += plain.terms(elements, rho, rho, -1.0)
        return terms

    @cached_property
    def direct(self) -> DirectSolver:
        """The solver, whose symbolic factorisation tells what the factors will cost."""
        complex_ = self._hodge.complex
        numberings = [complex_.numbering(degree) for degree in self._degrees]
        cells = [own.cells + int(i) for i, own in zip(self._starts, numberings, strict=True)]
        both = Numbering(np.hstack(cells), np.hstack([own.signs for own in numberings]))
        if self._floating:
            both = both._replace(cells=self._floating.unknowns()[both.cells])
        symmetric = self._contraction is None and all(term.symmetric for term in self._added)
        system = complex_.system(both, self._fixed, self._terms, symmetric=symmetric)
        return DirectSolver(
            system, self._apply, self.diagonal, singular=False, pivoting=True, solves=self._solves
        )

    @cached_property
    def diagonal(self) -> Array:
        """The scale of each unknown's equation."""
        hodge, k = self._hodge, self._k
        mass = hodge.mass(k).diagonal
        added = sum(abs(term.diagonal()) for term in self._added)
        diagonal = np.maximum(self._laplacian.reaction * mass, added)
        if self._stiffness is not None:
            diagonal = diagonal + self._stiffness.diagonal
        if self._laplacian.mixed:
            lower = hodge.mass(k - 1).diagonal
            diagonal = np.r_[diagonal + mass**2 * (hodge.adjacency(k - 1) @ (1 / lower)), lower]
        if self._contraction is not None:
            # ρ weighs as σ would with the diffusion that upwinding adds.
            rate, lower = self._contraction.rate, hodge.complex.mass(k - 1).diagonal
            diagonal[: self._size] += rate * mass
            steepest = np.max(mass * (hodge.adjacency(k - 1) @ (1 / lower)))
            diagonal = np.r_[diagonal, lower * steepest / np.max(diagonal[: self._size] / mass)]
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
            given[self._size :][: len(data.sigma)] = data.sigma
        if data.carried is not None:
            given[self._starts[-1] :] = data.carried
        if data.outer is not None:
            b[self._size :][: len(data.outer)] = data.outer
        b = self._free_part(b - self._image(given) if given.any() else b)
        x, history = self.direct.solve(b)
        self.iterations, self.residual = self.iterations + len(history) - 1, history[-1]
        u, *lower = np.split(given + self._spread(x), self._starts[1:])
        return Mixed(u, lower[0] if self._laplacian.mixed else None, np.zeros(self._size))
