"""The de Rham complex with boundary conditions: the steps from which every solver is built.

A *load* is a linear functional on cochains, such as `M u`. Loads and cochains are vectors, or
`(cell, column)` for several at once; a `scale` is then a number for each column.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.linalg.columns import by_column
from mimetic_engine.memo import memo
from mimetic_engine.solvers.constants import FreeConstants
from mimetic_engine.solvers.stiffness import Stiffness, low_order_refined
from mimetic_engine.solvers.terms import Diffusion, Reaction, StiffnessTerm
from mimetic_engine.spaces.mass import Mass
from mimetic_engine.topology.tree import CellTree

if TYPE_CHECKING:
    from mimetic_engine.solvers.preconditioners.low_order import LowOrderRefined

ROUNDING = 1e-3
"""A solve's `scale` that only has to cover rounding is this share of the terms that cancel."""


class Hodge:
    """The projections and solves of Hodge theory, for the forms whose trace vanishes on `facets`.

    Args:
        complex_: The complex.
        facets: The `relative` part of the boundary.
        masses: Inner products that replace the plain ones, by degree.
        solves: How many right-hand sides each system may expect.
        terms: What the operator on 0-forms has besides, such as a Robin condition's term.
        floating: Groups of facets, on each of which a 0-form is one unknown constant.
    """

    def __init__(
        self,
        complex_: DeRhamComplex,
        facets: Index,
        masses: Mapping[int, Mass] | None = None,
        solves: int = 1,
        *,
        terms: Sequence[StiffnessTerm] = (),
        floating: Sequence[Index] = (),
    ) -> None:
        self._terms, self._floating = terms, floating
        self.complex, self.facets = complex_, facets
        self._masses, self._solves = masses or {}, solves
        self._n = complex_.mesh.dimension
        self._generators: dict[int, int] = {}
        self._operators: dict[tuple[int, float], Stiffness] = {}

    def mass(self, k: int) -> Mass:
        """Return the inner product of k-forms."""
        return self._masses.get(k) or self.complex.mass(k)

    @by_column
    def d(self, k: int, cochain: Array) -> Array:
        """Apply the coboundary δ to a k-cochain."""
        return self.complex.incidence(k) @ cochain

    @by_column
    def d_transposed(self, k: int, load: Array) -> Array:
        """Turn a load on (k+1)-cochains into the load `v ↦ load(δv)` on k-cochains."""
        return self._transposed(k) @ load

    @memo
    def _transposed(self, k: int) -> sparse.csc_array:
        return self.complex.incidence(k).T

    def adjacency(self, k: int) -> sparse.csr_array:
        """Return `|δ|`, which gives the size of the terms that cancel in δ of a k-cochain."""
        return self._adjacency(k) if self._solves > 1 else abs(self.complex.incidence(k))

    @memo
    def _adjacency(self, k: int) -> sparse.csr_array:
        return abs(self.complex.incidence(k))

    def stiffness(self, k: int, reaction: float = 0.0) -> Stiffness:
        """Return the operator `(du, dv) + reaction · (u, v)` on k-forms, which is made once."""
        if (k, reaction) not in self._operators:
            terms: list[StiffnessTerm] = [Diffusion(self.mass(k + 1))]
            if reaction:
                terms.append(Reaction(self.mass(k), reaction))
            terms += () if k else self._terms
            floating = () if k else self._floating
            solves = self._solves + self._generators.get(k + 1, 0)
            self._operators[k, reaction] = Stiffness(
                self.complex, k, terms, self.facets, solves, self._low_order, floating
            )
        return self._operators[k, reaction]

    @memo
    def _low_order(self) -> LowOrderRefined:
        return low_order_refined(self.complex, self.facets)

    def release(self) -> None:
        """Free the solvers' memory for what follows."""
        for operator in self._operators.values():
            operator.release()

    @property
    def iterations(self) -> int:
        """The steps of all solves so far."""
        return sum(operator.iterations for operator in self._operators.values())

    @cached_property
    def enclosed(self) -> list[Index]:
        """The n-cells of each orientable body that no flux can leave."""
        topology = self.complex.mesh.complex
        open_ = topology.elements_of(np.setdiff1d(topology.boundary_facets, self.facets))
        bodies, cells = topology.compartments(self.facets), self.complex.numbering(self._n).cells
        closed = np.setdiff1d(bodies[topology.orientation[1][topology.bodies]], bodies[open_])
        return [cells[bodies == body].ravel() for body in closed]

    @cached_property
    def _tree(self) -> CellTree:
        n = self._n
        self.complex.mesh.require_orientation(f"relating {n - 1}-forms to {n}-forms")
        roots = np.array([cells[0] for cells in self.enclosed], dtype=int) // self.complex.order**n
        return CellTree(self.complex.subdivision, self.facets, roots)

    @by_column
    def with_divergence(self, flux: Array, sources: Array) -> Array:
        """Change an (n−1)-cochain, off the facets, so that its δ is `sources` to round-off."""
        gap = sources - self.d(self._n - 1, flux)
        if self.enclosed:
            # What cannot leave is round-off, so each cell keeps a share by the size of its terms.
            sizes = self.adjacency(self._n - 1) @ np.abs(flux) + np.abs(sources)
            for cells in self.enclosed:
                gap[cells] -= gap[cells].sum() * (sizes[cells] / (sizes[cells].sum() or 1))
        return flux + self._tree.flow(gap)

    def without_level(self, load: Array) -> tuple[Array, Array]:
        """Split the load `v ↦ ∫ p tr v` of a scalar p on the boundary, for (n−1)-forms v.

        Returns:
            The load of p less its mean on each body, and the n-cochain of those means.
        """
        n, topology = self._n, self.complex.mesh.complex
        bodies = np.empty(self.complex.cells[n], dtype=int)
        bodies[self.complex.numbering(n).cells] = topology.bodies[:, None]
        outward = self.free_part(n - 1, self.d_transposed(n - 1, np.ones(len(bodies))))
        totals, counts = (
            np.bincount(bodies, self.d(n - 1, each * outward**2)) for each in (load, outward)
        )
        means = (totals / np.maximum(counts, 1))[bodies]
        return load - self.free_part(n - 1, self.d_transposed(n - 1, means)), self.mass(n).solve(
            means
        )

    def free_part(self, k: int, load: Array) -> Array:
        """Return a load with zeros on the cells whose trace is given."""
        return np.where(self.complex.subdivision.mask(k, self.facets), 0, load)

    def zeros(self, k: int, like: Array) -> Array:
        """Return the zero k-cochain, with as many columns as `like`."""
        return np.zeros((self.complex.cells[k], *like.shape[1:]), order="F")

    @memo
    def harmonics(self, k: int) -> Array:
        """Return an orthonormal basis of the harmonic k-cochains, one a row."""
        complex_, mass = self.complex, self.mass(k)
        if k == 0:
            basis = _indicators(self._free_constants().supports(), complex_.cells[0])
        elif k == self._n:
            basis = _indicators(self.enclosed, complex_.cells[k])
            for row in basis:
                row[:] = mass.solve(row)
        else:
            basis = complex_.generators(k, self.facets).cochains.toarray()
            self._generators[k] = len(basis)
            for row in basis:
                row[:] = self.without_exact_part(k, row)
        for _ in range(2 if len(basis) > 1 else len(basis)):
            gram = np.array([basis @ (mass @ row) for row in basis])
            basis = np.linalg.inv(np.linalg.cholesky(gram)) @ basis
        return basis

    def _free_constants(self) -> FreeConstants:
        """Return the constants that neither the facets nor the further terms hold."""
        complex_, held = self.complex, [self.facets]
        for term in self._terms:
            resisted = (term @ np.ones(complex_.cells[0]))[complex_.numbering(0).cells]
            held.append(2 * self._n * np.flatnonzero(resisted.any(axis=1)))
        return FreeConstants(complex_, np.concatenate(held), self._floating)

    def _needs_stiffness(self, k: int, reaction: float) -> bool:
        """Tell whether a solve needs more than running sums along the tree of n-cells."""
        return k < self._n - 1 or bool(reaction or self._terms or self._floating)

    def harmonic_part(self, k: int, load: Array) -> Array:
        """Return the harmonic h with `(h, v) = load(v)` for all harmonic v."""
        basis = self.harmonics(k)
        return ((basis @ load).T @ basis).T if len(basis) else self.zeros(k, load)

    def closed_part(self, k: int, load: Array) -> Array:
        """Return the closed z with `(z, v) = load(v)` for all closed v."""
        harmonic = self.harmonic_part(k, load)
        if k == 0:
            return harmonic
        lower, scale = self.d_transposed(k - 1, load), self.mass(k).size_of(load)
        return harmonic + self.derivative_for(k - 1, lower, scale)

    def derivative_for(self, k: int, load: Array, scale: Any = 0.0) -> Array:
        """Return the exact β with `(β, dv) = load(v)` for all v. `load` must vanish on closed v."""
        if k < self._n - 1:
            return self.d(k, self.stiffness(k).solve(load, scale))
        dual = self.moments_for(load)
        return self.mass(k + 1).solve(dual) - self.harmonic_part(k + 1, dual)

    @by_column
    def moments_for(self, load: Array) -> Array:
        """Return a load q on the n-forms with `q(dv) = load(v)`, which must vanish on closed v."""
        return self._tree.potential(load)

    def flux_for(self, sources: Array) -> Array:
        """Return a flux along a tree that has these sources: the transpose of `moments_for`."""
        return self._tree.flow(sources)

    def solve(self, k: int, load: Array, scale: Any = 0.0, reaction: float = 0.0) -> Array:
        """Return a u with `(du, dv) + reaction · (u, v) = load(v)`. See `Stiffness.solve`."""
        if self._needs_stiffness(k, reaction):
            return self.stiffness(k, reaction).solve(load, scale)
        return self.with_divergence(self.zeros(k, load), self.derivative_for(k, load))

    def size_of(self, k: int, load: Array, reaction: float = 0.0) -> Any:
        """Return the `scale` for a load that is what is left of `load` after cancellation."""
        needed = self._needs_stiffness(k, reaction)
        return self.stiffness(k, reaction).size_of(load) if needed else 0.0

    def without_exact_part(
        self, k: int, cochain: Array, load: Array | float = 0.0, scale: Any = 0.0
    ) -> Array:
        """Add the exact cochain that makes `(u, dτ) = load(τ)` for all τ."""
        if k == 0:
            return cochain
        mass, before = self.mass(k), np.inf
        # Where most of the cochain goes, what stays is less accurate, and a second pass mends it.
        for _ in range(3):
            weighted = mass @ cochain
            size = np.maximum(np.sqrt(abs(np.sum(weighted * cochain, axis=0))), scale)
            if np.all(size >= before / 10):
                break
            gap = load - self.d_transposed(k - 1, weighted)
            cochain, before = cochain + self.derivative_for(k - 1, gap, size), size
        return cochain

    def without_closed_part(self, k: int, cochain: Array, load: Array | None = None) -> Array:
        """Add the closed cochain that makes `(u, v) = load(v)`, or 0, for all closed v."""
        if load is None or k == 0:
            return self.with_harmonic_part(k, self.without_exact_part(k, cochain), load)
        lower, scale = self.d_transposed(k - 1, load), ROUNDING * self.mass(k).size_of(load)
        return self.with_harmonic_part(k, self.without_exact_part(k, cochain, lower, scale), load)

    def with_harmonic_part(self, k: int, cochain: Array, load: Array | None = None) -> Array:
        """Add the harmonic cochain that makes `(u, v) = load(v)`, or 0, for all harmonic v."""
        if not len(self.harmonics(k)):
            return cochain
        gap = -(self.mass(k) @ cochain)
        return cochain + self.harmonic_part(k, gap if load is None else gap + load)


def _indicators(groups: list[Index], size: int) -> Array:
    rows = np.zeros((len(groups), size))
    for row, cells in zip(rows, groups, strict=True):
        row[cells] = 1
    return rows
