"""A sum of terms on k-cochains, such as `δᵀMδ + cM`, and its inverse."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, reduce
from typing import TYPE_CHECKING

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import ConvergenceError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.linalg.columns import by_column, columns_of, side_by_side
from mimetic_engine.linalg.direct.refinement import ACCEPTED
from mimetic_engine.linalg.direct.solver import MANY_SOLVES, DirectSolver
from mimetic_engine.linalg.elements import Term
from mimetic_engine.linalg.krylov import Operator, conjugate_gradients
from mimetic_engine.solvers.constants import FreeConstants
from mimetic_engine.solvers.floating import FloatingNodes
from mimetic_engine.solvers.preconditioners import choice
from mimetic_engine.solvers.strategy import IterationCost, Strategy
from mimetic_engine.solvers.terms import StiffnessTerm

if TYPE_CHECKING:
    from mimetic_engine.solvers.preconditioners.low_order import LowOrderRefined

ITERATION_FLOPS = 3000
LARGEST_FACTORISED_IN_3D = 1_500_000
SCALAR_TOLERANCES = {2: 1e-12, 3: 5e-12}
"""By dimension. In 2D the iteration stands in for factors, so it goes on to their accuracy."""
FIRM_HOLD = 1e-9
"""From this share of the diagonal on, the energy of a constant is safe from rounding."""


def low_order_refined(complex_: DeRhamComplex, facets: Index) -> LowOrderRefined:
    """Return the preconditioner. Its module loads numba, which small problems do without."""
    from mimetic_engine.solvers.preconditioners.low_order import LowOrderRefined

    return LowOrderRefined(complex_, facets)


class Stiffness:
    """The sum of `terms`, for the k-forms whose trace vanishes on `facets`.

    The factors or the preconditioner are built at the first solve, and kept. A symmetric sum must
    be positive semidefinite. An unsymmetric one is always factorised, with pivoting. Loads and
    cochains are vectors, or `(cell, column)` for several at once.

    Args:
        complex_: The complex.
        k: The degree.
        terms: At least one.
        facets: Where the trace is zero.
        solves: How many right-hand sides to expect.
        low_order: Returns a preconditioner for these facets that other operators share.
        floating: For 0-forms, groups of facets. On each, the form is one unknown constant, whose
            equation is the sum of those of its nodes.
        definite: Whether a mass term holds the kernel of d firmly, as that of a time step does.
    """

    def __init__(
        self,
        complex_: DeRhamComplex,
        k: int,
        terms: Sequence[StiffnessTerm],
        facets: Index,
        solves: int = 1,
        low_order: Callable[[], LowOrderRefined] | None = None,
        floating: Sequence[Index] = (),
        definite: bool = False,
    ) -> None:
        self.floating = FloatingNodes(complex_, floating, facets) if floating else None
        if self.floating:
            facets = self.floating.fixed
        self.complex, self.degree, self.terms = complex_, k, tuple(terms)
        self.symmetric = all(term.symmetric for term in terms)
        self.iterations, self.residual, self._definite = 0, 0.0, definite
        self._facets, self._solves, self._served = facets, solves, 0
        self._low_order = low_order or (lambda: low_order_refined(complex_, facets))
        self._fixed = complex_.subdivision.mask(k, facets)
        self._fixed_cells = np.flatnonzero(self._fixed)
        cost = None
        if complex_.mesh.dimension == 3 and self.symmetric:
            cost = IterationCost(ITERATION_FLOPS * (3 if k else 1), 40, 2, LARGEST_FACTORISED_IN_3D)
        self._strategy = Strategy(lambda: self._direct, len(self._fixed), solves, cost)

    @by_column
    def __matmul__(self, cochain: Array) -> Array:
        """Apply the operator, with no boundary condition."""
        return reduce(np.add, (term @ cochain for term in self.terms))

    def _restricted(self, cochain: Array) -> Array:
        return self._constrain(self @ self._spread(cochain))

    def _spread(self, unknowns: Array) -> Array:
        return self.floating.spread(unknowns) if self.floating else unknowns

    def _constrain(self, load: Array) -> Array:
        """Turn a load on the cells into one on the unknowns, in place."""
        if self.floating:
            self.floating.gather(load)
        load[self._fixed_cells] = 0
        return load

    def free_part(self, load: Array) -> Array:
        """Return the load on the unknowns: zero on the facets, and summed on floating groups."""
        return self._constrain(load.copy(order="F"))

    @cached_property
    def diagonal(self) -> Array:
        """Close to the matrix's diagonal."""
        return reduce(np.add, (term.diagonal() for term in self.terms))

    @cached_property
    def penalised(self) -> Mask:
        """The cells whose value a term on facets all but fixes, as a huge Robin term does."""
        own = _total(term.diagonal() for term in self.terms if term.on_facets)
        return np.zeros_like(self._fixed) if own is None else own > 0.999 * self.diagonal

    def in_domain(self, cochain: Array) -> Array:
        """Apply the operator without its terms on facets."""
        return reduce(np.add, (term @ cochain for term in self.terms if not term.on_facets))

    def element_terms(self, elements: Index) -> list[Term]:
        """Return the integrands of the elements' matrices."""
        return [part for term in self.terms for part in term.element_terms(elements)]

    @cached_property
    def _constants(self) -> FreeConstants:
        groups = self.floating.groups if self.floating else ()
        return FreeConstants(self.complex, self._facets, groups)

    @cached_property
    def _direct(self) -> DirectSolver:
        complex_, k, fixed = self.complex, self.degree, self._fixed.copy()
        singular, floating = k > 0 and not self._definite, self.floating
        if k == 0 and not self._definite and (constants := self._constants):
            if all(term.vanishes_on_closed for term in self.terms):
                pinned = constants.pinned_nodes(self.diagonal)
                fixed[floating.unknowns()[pinned] if floating else pinned] = True
            else:  # The terms that hold the constants may be lost in rounding.
                ones = np.ones(len(fixed))
                hold = reduce(np.add, (t @ ones for t in self.terms if not t.vanishes_on_closed))
                firm = constants.totals(hold) > FIRM_HOLD * constants.totals(self.diagonal)
                singular = not (self.symmetric and firm.all())
        numbering = complex_.numbering(k)
        if floating:
            numbering = numbering._replace(cells=floating.unknowns()[numbering.cells])
        system = complex_.system(numbering, fixed, self.element_terms, symmetric=self.symmetric)
        return DirectSolver(
            system,
            self._restricted,
            lambda: self.diagonal,
            singular=singular,
            nodal=k == 0 and self.symmetric,
            solves=self._solves,
        )

    @cached_property
    def _preconditioner(self) -> Operator:
        upper, lower = map(_total, zip(*(t.low_order_weights() for t in self.terms), strict=True))
        if upper is None:
            return lambda load: self.free_part(load) / lower
        if self.floating:
            return self._low_order().scalar(upper, lower, self.floating)
        plain = len(self.terms) == 1 and self.terms[0].plain
        cycle = self._low_order().preconditioner(self.degree, upper, lower, plain=plain)
        cut = np.concatenate([term.cut_elements for term in self.terms])
        singular = self.degree > 0 and lower is None
        if singular or not 0 < len(cut) < self.complex.mesh.element_count / 2:
            return cycle
        from mimetic_engine.solvers.preconditioners.cut_elements import band_inverse

        numbering = self.complex.numbering(self.degree)
        system = self.complex.system(numbering, self._fixed, self.element_terms)
        band = band_inverse(system, cut, self.diagonal)
        return lambda load: cycle(load) + band(load)

    @cached_property
    def _multigrid(self) -> Operator | None:
        """The preconditioner that is tried before all else, where it suits."""
        n, size = self.complex.mesh.dimension, len(self._fixed)
        if self.floating or not self.symmetric:
            return None
        large = (
            (n, self.degree) == (2, 0)
            and size >= choice.FEWEST_IN_2D
            and self._solves < MANY_SOLVES
        )
        if not (large or self._strategy.iteration_limit) or self.penalised.any():
            return None
        return choice.p_multigrid_for(self.complex, self.degree, self.terms, self._facets)

    def release(self) -> None:
        """Free the factors and the preconditioner. A further solve would build them again."""
        for name in ("_direct", "_preconditioner", "_multigrid"):
            vars(self).pop(name, None)

    @by_column
    def size_of(self, load: Array) -> float:
        """Estimate the energy norm of the solution for `load`."""
        load = self.free_part(load)
        if self._multigrid or self._strategy.iteration_limit:
            cycle = self._multigrid or self._preconditioner
            return float(np.sqrt(abs(np.sum(load * cycle(load)))))
        return self._direct.size_of(load)

    def solve(self, load: Array, scale: Array | float = 0.0) -> Array:
        """Return a solution that vanishes on the facets. Its part in the kernel is arbitrary.

        The accuracy is relative to the solution's energy norm, or to `scale` if that is larger.
        """
        load = self.free_part(load)
        if not load.any():
            return load

        def iterate(limit: int, cycle: Operator | None = None) -> Array:
            loads, cycle = columns_of(load), cycle or self._preconditioner
            pairs = zip(loads, np.broadcast_to(scale, len(loads)), strict=True)
            found = [self._iterate(cycle, b, size, limit) for b, size in pairs]
            return side_by_side(found).reshape(load.shape)

        def factorise() -> Array:
            x, history = self._direct.solve(load, scale)
            self.iterations, self.residual = self.iterations + len(history) - 1, history[-1]
            return x

        self._served += len(columns_of(load))
        if self.complex.mesh.dimension == 2 and self._served > choice.MOST_SOLVES_IN_2D:
            self._multigrid = None
        if self._multigrid:
            try:
                return iterate(
                    choice.REACH[self.complex.mesh.dimension, self.degree].iterations,
                    self._multigrid,
                )
            except ConvergenceError:
                self._multigrid = None
        return self._spread(self._strategy.solve(iterate, factorise))

    def _iterate(self, cycle: Operator, load: Array, scale: float, limit: int) -> Array:
        x, history = conjugate_gradients(
            self._restricted,
            cycle,
            load,
            1e-10 if self.degree else SCALAR_TOLERANCES[self.complex.mesh.dimension],
            scale=scale,
            limit=limit,
            floor=ACCEPTED if self.degree else 0.0,
        )
        self.iterations, self.residual = self.iterations + len(history) - 1, history[-1]
        if self.penalised.any():  # Those cells hold nearly all the energy, and hide the others.
            whole = self._spread(x)
            scale = np.sqrt(abs(whole @ self.in_domain(whole)) + 1e-18 * abs(x @ load))
            left = load - self._restricted(x)
            change, history = conjugate_gradients(
                self._restricted, cycle, left, 5e-12, scale=scale, limit=limit
            )
            x, self.iterations = x + change, self.iterations + len(history) - 1
        return x


def _total(arrays: Iterable[Array | None]) -> Array | None:
    present = [array for array in arrays if array is not None]
    return reduce(np.add, present) if present else None
