"""The projections π and π̃, their coprojections, and the Galerkin projection."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np

from mimetic_engine.arrays import Array, Field
from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.dual import DualForm
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.frames import Frame, Proxy
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.linalg.tensors import dot, outer
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces.fields import evaluate
from mimetic_engine.spaces.grids import GridKind, grid_of, rebase, reduce_values
from mimetic_engine.spaces.reduction import reduce_on_elements
from mimetic_engine.spaces.space import bases_at
from mimetic_engine.spaces.star import reduction_of_stars, star_sign

Projection = Literal[
    "primal",
    "dual",
    "dual_extended",
    "primal_star",
    "primal_star_extended",
    "dual_star",
    "galerkin",
]

_DIRECT: dict[str, GridKind] = {"primal": "primal", "dual": "dual", "dual_extended": "extended"}
_OF_THE_STAR: dict[str, GridKind] = {
    "primal_star": "dual",
    "primal_star_extended": "extended",
    "dual_star": "primal",
}


def project(
    complex_: DeRhamComplex,
    k: int,
    given: Field | Form,
    projection: Projection = "primal",
    nodes: str = "lobatto",
) -> Form:
    """See `DeRhamComplex.project`."""
    complex_.check_degree(k)
    if projection not in get_args(Projection):
        raise InputError(
            f"there is no projection {projection!r}; choose from: {', '.join(get_args(Projection))}"
        )
    grid_of("primal", complex_.order, nodes)  # Refuses unknown nodes, whichever the projection.
    if isinstance(given, Form) and (given.complex is not complex_ or given.degree != k):
        raise InputError(f"the form to project must be a {k}-form of this complex")
    n = complex_.mesh.dimension
    proxy = given.proxy if isinstance(given, Form) else complex_.proxy_of(k, given)
    if projection == "galerkin":
        form = _galerkin(complex_, k, given, proxy)
    elif projection in _DIRECT:
        form = _interpolate(complex_, k, given, proxy, _DIRECT[projection], nodes)
    else:
        starred = given.star() if isinstance(given, Form) else given
        kind, own = _OF_THE_STAR[projection], _proxy_of_star(n, k, proxy)
        form = _interpolate(complex_, n - k, starred, own, kind, nodes)
        form = form.with_proxy(complex_.proxy(n - k)).star() * star_sign(n, k)
    return form.with_proxy(proxy)


def _proxy_of_star(n: int, k: int, proxy: Proxy) -> Proxy:
    """⋆a has the same components as a, read in this way."""
    if k == 0:
        return "density"
    return "flux" if k == 1 and proxy == "cartesian" else "cartesian"


def _interpolate(
    complex_: DeRhamComplex, k: int, given: Field | Form, proxy: Proxy, kind: GridKind, nodes: str
) -> Form:
    """`I R` on a grid, then expanded in the Lobatto or extended Gauss basis."""
    mesh, order = complex_.mesh, complex_.order
    grid = grid_of(kind, order, nodes)
    if isinstance(given, Form):
        rule = reduction_of_stars(complex_, grid)
        local = reduce_values(complex_, k, given.reference_values, rule)
    elif (kind, nodes) == ("primal", "lobatto"):
        return complex_.reduce(k, given, proxy)
    else:
        if proxy != "cartesian":
            mesh.require_orientation(f"a {k}-form given by its {proxy}")
        local = reduce_on_elements(mesh.geometry, k, proxy, given, grid.breaks, grid.points)
    if kind == "primal":
        local = rebase(mesh.dimension, k, local, grid, grid_of("primal", order))
        return complex_.from_local(k, local.T)
    return DualForm(complex_, k, rebase(mesh.dimension, k, local, grid, grid_of("extended", order)))


def _galerkin(complex_: DeRhamComplex, k: int, given: Field | Form, proxy: Proxy) -> Form:
    """The primal form nearest in L²: π, corrected until its error is orthogonal to the space."""
    mesh, space = complex_.mesh, complex_.space(k)
    points, weights = gauss(complex_.fine_gauss_points)
    axes, weight = [points] * mesh.dimension, outer([weights] * mesh.dimension)
    bases = bases_at(complex_.order, axes)
    form = _interpolate(complex_, k, given, proxy, "primal", "lobatto")

    def exact(frame: Frame, elements: Elements, at: Sequence[Array]) -> Vector:
        if isinstance(given, Form):
            return given.reference_values(elements, at)
        position = mesh.geometry.position(elements, at)
        return frame.pull(k, proxy, evaluate(given, position, complex_.components(k, proxy)))

    def residual(part: slice) -> Array:
        frame = Frame(mesh.geometry.jacobian(part, axes))
        pairs = zip(exact(frame, part, axes), form.reference_values(part, axes), strict=True)
        gaps = [a - b for a, b in pairs]
        metric = frame.inner_product(k, complex_.proxy(k), weight, None)
        return space.test([dot(row, gaps) for row in metric], bases, part.stop - part.start)

    # The mass matrix has a coarser quadrature, so on curved elements one step is not quite enough.
    for _ in range(8):
        step = complex_.mass(k).solve(space.assemble(residual, weight.size))
        form = form.with_cochain(form.cochain + step)
        if np.abs(step).max() <= 1e-12 * np.abs(form.cochain).max():
            break
    return form
