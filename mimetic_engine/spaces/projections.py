"""The projections of Kreeft, Palha and Gerritsma (§4 and §5), and the Galerkin projection."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from mimetic_engine.arrays import Array, Field
from mimetic_engine.geometry.frames import Proxy
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.linalg.tensors import dot, outer
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.fields import evaluate
from mimetic_engine.spaces.grids import GridKind, Values
from mimetic_engine.spaces.mass import Mass
from mimetic_engine.spaces.space import bases_at

Projection = Literal[
    "primal",
    "dual",
    "dual_extended",
    "primal_star",
    "primal_star_extended",
    "dual_star",
    "galerkin",
]

PROJECTIONS: dict[str, GridKind] = {"primal": "primal", "dual": "dual", "dual_extended": "extended"}
"""The grid on which each projection `I R` reduces the form."""

COPROJECTIONS: dict[str, GridKind] = {
    "primal_star": "dual",
    "primal_star_extended": "extended",
    "dual_star": "primal",
}
"""The grid on which each coprojection `±⋆ I R ⋆` reduces the form's star."""


def proxy_of_star(k: int, proxy: Proxy) -> Proxy:
    """Return the proxy in which the star of a k-form has the same components as the form."""
    if k == 0:
        return "density"
    return "flux" if k == 1 and proxy == "cartesian" else "cartesian"


def pulled_back_values(complex_: Discretisation, k: int, proxy: Proxy, field: Field) -> Values:
    """Return the reference components of the k-form that a field gives in `proxy`."""
    geometry, count = complex_.mesh.geometry, complex_.components(k, proxy)

    def values(elements: Elements, axes: Sequence[Array]) -> Vector:
        physical = evaluate(field, geometry.position(elements, axes), count)
        return frame_of(geometry, elements, axes).pull(k, proxy, physical)

    return values


def galerkin(mass: Mass, exact: Values, cochain: Array) -> Array:
    """Correct a cochain until its error against the form `exact` is orthogonal to the space."""
    complex_, k, space = mass.complex, mass.degree, mass.space
    mesh = complex_.mesh
    points, weights = gauss(complex_.fine_gauss_points)
    axes, weight = [points] * mesh.dimension, outer([weights] * mesh.dimension)
    bases = bases_at(complex_.order, axes)

    def residual(part: slice) -> Array:
        own = space.interpolate(space.gather(cochain, part), bases)
        gaps = [a - b for a, b in zip(exact(part, axes), own, strict=True)]
        frame = frame_of(mesh.geometry, part, axes)
        metric = frame.inner_product(k, complex_.proxy(k), weight, None)
        return space.test([dot(row, gaps) for row in metric], bases, part.stop - part.start)

    # The mass matrix has a coarser quadrature, so on curved elements one step is not quite enough.
    for _ in range(8):
        step = mass.solve(space.assemble(residual, weight.size))
        cochain = cochain + step
        if np.abs(step).max() <= 1e-12 * np.abs(cochain).max():
            break
    return cochain
