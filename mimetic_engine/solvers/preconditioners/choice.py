"""Where the cycle of `p_multigrid` is the quickest way to a 0-form."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Index
from mimetic_engine.linalg.krylov import Operator
from mimetic_engine.solvers.terms import Diffusion, StiffnessTerm
from mimetic_engine.spaces.discretisation import Discretisation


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


REACH = {2: Reach(9.5, 2, 0.25, 1e3, 0.01, 30), 3: Reach(55, 8, 0.8, 1e6, np.inf, 150)}
ORDERS = range(2, 9)
FEWEST_IN_2D = 150_000
"""In nodes."""
MOST_SOLVES_IN_2D = 4
"""For more right-hand sides, factors cost less."""


def p_multigrid_for(
    complex_: Discretisation, terms: Sequence[StiffnessTerm], facets: Index, singular: bool
) -> Operator | None:
    """Return the cycle for a sum of terms on 0-forms, or None if it does not suit them."""
    reach, (first, *others) = REACH[complex_.mesh.dimension], terms
    if not (complex_.order in ORDERS and isinstance(first, Diffusion)):
        return None
    if any(len(term.cut_elements) for term in terms) or not first.mass.pointwise:
        return None
    if any(term.vanishes_on_closed for term in others):
        return None
    from mimetic_engine.solvers.preconditioners.macro_element import macro_elements
    from mimetic_engine.solvers.preconditioners.p_multigrid import PMultigrid, effort

    elements, lower = macro_elements(first.mass, reach.spread, reach.misfit), None
    if elements is None or not effort(complex_.order, elements) <= reach.effort:
        return None
    weights = elements.metrics[:, 0]
    if not (
        elements.misfits.max() <= reach.misfit and weights.max() <= reach.contrast * weights.min()
    ):
        return None
    if others:
        ones = np.ones(complex_.cells[0])
        lower = reduce(np.add, (np.maximum(term @ ones, term.diagonal()) for term in others))
        if lower.mean() > reach.reaction * weights.mean():
            return None
    return PMultigrid(complex_.subdivision, elements, lower, facets, singular)
