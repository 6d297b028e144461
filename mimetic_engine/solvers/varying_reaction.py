"""A reaction that varies or is negative, as an iteration round the solve with a constant one."""

from collections.abc import Sequence

import numpy as np

from mimetic_engine.arrays import Array, Field
from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.linalg.krylov import Gmres, not_converged
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import gauss
from mimetic_engine.solvers.mixed import BoundaryData, MixedLaplacian
from mimetic_engine.spaces import loads
from mimetic_engine.spaces.quadrature_cache import QuadratureCache


def reaction_range(complex_: DeRhamComplex, reaction: float | Field) -> tuple[float, float]:
    """Return the least and the greatest value of the reaction, over the Gauss points."""
    if not callable(reaction):
        return float(reaction), float(reaction)
    values = loads.values_of(complex_, reaction, 1)
    axes = [gauss(complex_.gauss_points)[0]] * complex_.mesh.dimension

    def work(part: slice) -> tuple[float, float]:
        own = values(part, axes)[0]
        return np.min(own), np.max(own)

    found = map_chunks(work, complex_.mesh.element_count, len(axes[0]) ** len(axes))
    return float(np.min(found)), float(np.max(found))


def excess_reaction_load(
    laplacian: MixedLaplacian, load: Array, data: BoundaryData, reaction: float | Field
) -> Array:
    """Return the load `v ↦ ((reaction − c) u, v)` at the solution u, where c is the operator's.

    Solving with the operator for `load` less this gives that u. It is found by GMRES.
    """
    complex_, k = laplacian.hodge.complex, laplacian.degree
    quadrature = loads.VolumeLoads(complex_, k, QuadratureCache())

    def excess(cochain: Array) -> Array:
        if not callable(reaction):
            return (reaction - laplacian.reaction) * (complex_.mass(k) @ cochain)
        u, rate = complex_.form(k, cochain), loads.values_of(complex_, reaction, 1)

        def values(elements: Elements, axes: Sequence[Array]) -> Vector:
            factor = rate(elements, axes)[0] - laplacian.reaction
            return [factor * value for value in u.values(elements, axes)]

        return quadrature.of_values(values, u.proxy)

    first, weights = laplacian.solve(load, data).u, np.sqrt(complex_.mass(k).diagonal)
    size, history = np.linalg.norm(first * weights), [1.0]
    if not size:
        return 0 * load
    gmres = Gmres(lambda v: v + weights * laplacian.solve(excess(v / weights)).u, weights * first)
    while gmres.step():
        u = gmres.solution() / weights
        history.append(gmres.residual_norm / size)
        if np.linalg.norm(u * weights) > 1e11 * size:
            break
        if history[-1] <= 1e-12:
            return excess(u)
        if len(history) > 400:
            raise not_converged(history, 1e-12)
    raise InputError("the reaction is minus an eigenvalue, so there is no solution")
