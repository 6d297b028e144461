"""The error at point sources, where the solution is singular though the error stays local."""

from collections.abc import Sequence

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.estimates.local import Local
from mimetic_engine.estimates.modes import Shapes
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.mesh import Mesh

Sources = Sequence[tuple[Sequence[float], float]]
_GREEN = 0.06
"""The L² error of a Green's function on cells of unit size, over the margin of an estimate."""


def remoteness(mesh: Mesh, sources: Sources) -> Array:
    """Return a weight for each element's error in the energy, which falls to 0 at a source.

    That error does not shrink with the mesh there, and yet it does not spread (Schatz and Wahlbin,
    1977).
    """
    from scipy.spatial import KDTree

    distances = KDTree([point for point, _ in sources]).query(mesh.points(np.zeros(1))[:, 0])[0]
    return np.minimum(4 * distances / mesh.diameter, 1) ** 2


def smeared(complex_: DeRhamComplex, sources: Sources, shapes: Shapes, diffusion: Array) -> Local:
    """Return the error of the mixed method, which solves for a source that is smeared out."""
    mesh, p = complex_.mesh, complex_.order
    elements = mesh.locate(np.array([point for point, _ in sources]))[0]
    strengths = np.bincount(elements, [q**2 for _, q in sources], mesh.element_count)
    cell = np.prod(shapes.lengths, axis=0) ** (1 / mesh.dimension) / p
    squares = (_GREEN * cell**2 / diffusion) ** 2 * strengths * p**mesh.dimension / shapes.volumes
    return Local(squares, squares * (p / (p + 1)) ** (4 - mesh.dimension))
