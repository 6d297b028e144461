"""An exact solve on the elements that a jump of the coefficient cuts.

There a polynomial can be nearly constant on the stiff side and vary freely on the other. The
diagonal overrates its energy, so multigrid leaves it, and an additive Schwarz term takes it
(de Prenter, Verhoosel and van Brummelen, 2019).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.direct.dissection import dissect
from mimetic_engine.linalg.direct.multifrontal import Multifrontal
from mimetic_engine.linalg.elements import ElementSystem


def band_inverse(system: ElementSystem, cut: Index, diagonal: Array) -> Callable[[Array], Array]:
    """Return the inverse of a system's block on the unknowns of the `cut` elements."""
    inside = np.zeros(system.size + 1, dtype=bool)
    inside[system.unknowns[cut]], inside[-1] = True, False
    held = inside[system.unknowns]
    elements = np.flatnonzero(held.any(axis=1))
    numbers = np.full(len(held) + 1, -1, dtype=system.neighbours.dtype)
    numbers[elements] = np.arange(len(elements))
    band = replace(
        system,
        unknowns=np.where(held, system.unknowns, -1)[elements].astype(system.unknowns.dtype),
        signs=system.signs[elements],
        terms=lambda own: system.terms(elements[own]),
        centres=system.centres[:, elements],
        neighbours=numbers[system.neighbours[elements]],
    )
    return Multifrontal(band, dissect(band), 1e-11 * diagonal)
