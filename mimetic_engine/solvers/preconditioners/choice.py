"""Where the cycle of `p_multigrid` is the quickest way to a cochain, and what completes it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.linalg.krylov import Operator
from mimetic_engine.solvers.constants import FreeConstants
from mimetic_engine.solvers.terms import Diffusion, Reaction, StiffnessTerm
from mimetic_engine.spaces.mass import Mass

if TYPE_CHECKING:
    from mimetic_engine.solvers.preconditioners.macro_element import MacroElements


class Reach(NamedTuple):
    """The most that the cycle takes on. In 2D that is little, since factors are quick there."""

    effort: float
    """As `p_multigrid.effort` counts it."""
    spread: float
    """On average."""
    misfit: float
    contrast: float
    """Between the elements' weights. Single precision blurs the level of a stiff inclusion."""
    reaction: float
    """The other terms' diagonal, on average, over the elements' weights."""
    iterations: int


REACH = {
    (2, 0): Reach(9.5, 2, 0.25, 1e3, 0.01, 30),
    (3, 0): Reach(55, 8, 0.8, 1e6, np.inf, 150),
    (3, 1): Reach(55, 8, 0.8, 1e6, 10, 150),
}
"""By dimension and degree."""
ORDERS = range(2, 9)
FEWEST_IN_2D = 150_000
"""In nodes."""
MOST_SOLVES_IN_2D = 4
"""For more right-hand sides, factors cost less."""


def p_multigrid_for(
    complex_: DeRhamComplex, k: int, terms: Sequence[StiffnessTerm], facets: Index
) -> Operator | None:
    """Return the cycle for a sum of terms on k-forms, or None if it does not suit them."""
    reach, (first, *others) = REACH.get((complex_.mesh.dimension, k)), terms
    if reach is None or complex_.order not in ORDERS or not isinstance(first, Diffusion):
        return None
    if any(term.vanishes_on_closed or len(term.cut_elements) for term in others):
        return None
    if (elements := _fitted(first.mass, reach)) is None:
        return None
    lower, closed = None, None
    if others:
        lower = reduce(np.add, (term.diagonal() if k else _lumped(term) for term in others))
        if lower.mean() > reach.reaction * elements.metrics[:, 0].mean():
            return None
        if k and (closed := _on_gradients(complex_, others, facets)) is None:
            return None
    from mimetic_engine.solvers.preconditioners.p_multigrid import PMultigrid

    coarsest = (
        partial(_for_edges, first.mass, facets) if k else partial(_for_nodes, complex_, facets)
    )
    cycle = PMultigrid(complex_.subdivision, elements, lower, facets, coarsest)
    return cycle if closed is None else lambda load: closed(load, cycle(load))


def _fitted(mass: Mass, reach: Reach) -> MacroElements | None:
    """Return the macro elements of an inner product, if they are within reach."""
    if len(mass.cut_elements) or not mass.pointwise:
        return None
    from mimetic_engine.solvers.preconditioners.macro_element import macro_elements
    from mimetic_engine.solvers.preconditioners.p_multigrid import effort

    if (elements := macro_elements(mass, reach.spread, reach.misfit)) is None:
        return None
    weights = elements.metrics[:, 0]
    found = (
        effort(mass.complex.order, elements),
        elements.misfits.max(),
        weights.max() / weights.min(),
    )
    return (
        elements
        if np.less_equal(found, (reach.effort, reach.misfit, reach.contrast)).all()
        else None
    )


def _lumped(term: StiffnessTerm) -> Array:
    """Return the row sums of a term on 0-forms, which hold it exactly on constants."""
    diagonal = term.diagonal()
    return np.maximum(term @ np.ones(len(diagonal)), diagonal)


def _on_gradients(
    complex_: DeRhamComplex, terms: Sequence[StiffnessTerm], facets: Index
) -> Callable[[Array, Array], Array] | None:
    """Return what adds to a 1-cochain the gradient that a load calls for (Hiptmair, 1998)."""
    from mimetic_engine.linalg.amg.cycles import subspace_correction

    term, *more = terms
    if more or not isinstance(term, Reaction):
        return None
    if (cycle := p_multigrid_for(complex_, 0, [Diffusion(term.mass)], facets)) is None:
        return None
    correct = subspace_correction(complex_.incidence(0), lambda load: cycle(load) / term.factor)
    return lambda load, x: correct(np.ascontiguousarray(load), x)


def _for_nodes(
    complex_: DeRhamComplex, facets: Index, matrix: sparse.csr_array, _: Array | None
) -> Operator:
    """Return about the inverse of a matrix on the vertices. In 2D it limits the whole cycle."""
    from mimetic_engine.linalg.amg.cycles import near_inverse

    if FreeConstants(complex_, facets):
        # Multigrid would amplify round-off along a free constant without bound.
        matrix = matrix + sparse.diags_array(matrix.diagonal() * (0.1 / max(matrix.nnz, 1)))
    return near_inverse(matrix, 3 if complex_.mesh.dimension == 2 else 2)


def _for_edges(
    mass: Mass, facets: Index, matrix: sparse.csr_array, lower: Array | None
) -> Operator:
    """Return about the inverse of a matrix on the elements' edges, but for their gradients."""
    from mimetic_engine.linalg.amg.cycles import smoothed
    from mimetic_engine.linalg.amg.gauss_seidel import GaussSeidel
    from mimetic_engine.solvers.preconditioners.low_order import LowOrderRefined

    lowest = DeRhamComplex(mass.complex.mesh, 1)
    upper = mass.on(lowest).diagonal
    vectors = LowOrderRefined(lowest, facets).by_nodal_vectors(1, upper, lower, plain=False)
    return smoothed(GaussSeidel(matrix), vectors)
