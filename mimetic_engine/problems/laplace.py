"""`(dd* + d*d) u + reaction · u = forcing`, for every degree."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from math import hypot

import numpy as np

from mimetic_engine.arrays import Array, Field
from mimetic_engine.errors import InputError, warn
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.linalg.krylov import Gmres, not_converged
from mimetic_engine.linalg.threads import blas_threads, map_chunks
from mimetic_engine.polynomials import gauss
from mimetic_engine.problems import fluxes
from mimetic_engine.problems.conditions import Boundaries, Conditions, totals_by_name
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.solvers.mixed import BoundaryData, Laplacian
from mimetic_engine.spaces import loads
from mimetic_engine.spaces.coefficients import Coefficient, CoefficientLike
from mimetic_engine.spaces.mass import Mass

LARGEST_RESIDUAL = 1e-6


@dataclass(frozen=True, eq=False)
class Solution:
    solution: Form
    residual: float
    iterations: int
    boundary_flux: dict[str, float]
    """Outward, by boundary: of `flux` for degrees 0 and n, and of the solution for the others."""
    _flux: Callable[[], Form | None]
    _laplacian: Laplacian
    _derivative: Callable[[], Form]

    @cached_property
    def derivative(self) -> Form | None:
        """du; None at top degree."""
        u = self.solution
        return self._derivative() if u.degree < u.complex.mesh.dimension else None

    @cached_property
    def flux(self) -> Form | None:
        """The vector `−K grad u` for degrees 0 and n, else d*u; None with `curl_curl`."""
        return self._flux()

    def error(self, reference: Field, derivative: Field | None = None) -> dict[str, float]:
        """The distance to a known answer, less its part in the operator's kernel.

        `l2` is in the L² norm. Given the reference's `derivative`, `hd` is in the HΛ norm.
        """
        u, operator = self.solution, self._laplacian
        if operator.has_kernel:
            gap = loads.volume_load(u.complex, u.degree, reference)
            gap -= u.complex.mass(u.degree) @ u.cochain
            u = u.with_cochain(u.cochain + operator.kernel_part(gap))
        errors = {"l2": u.distance(reference)}
        if self.derivative is None:
            errors["hd"] = errors["l2"]
        elif derivative is not None:
            errors["hd"] = hypot(errors["l2"], self.derivative.distance(derivative))
        return errors


@blas_threads()
def solve(
    complex_: DeRhamComplex,
    k: int,
    forcing: Field | Form | None = None,
    *,
    boundary: Conditions = "absolute",
    coefficient: CoefficientLike | None = None,
    reaction: float | Field = 0.0,
    operator: str = "laplace",
) -> Solution:
    """Degrees 0 and n solve `−div(K grad u) + reaction · u = forcing`; the others solve
    `dd*u + d*(K du) + reaction · u = forcing`. `curl_curl` leaves out `dd*`.

    Where the operator has a kernel, the solution is orthogonal to it.
    """
    complex_.check_degree(k)
    if operator not in ("laplace", "curl_curl"):
        raise InputError(f"the operator is 'laplace' or 'curl_curl', not {operator!r}")
    mesh, top, curl_curl = complex_.mesh, k == complex_.mesh.dimension, operator == "curl_curl"
    material, masses = None, {}
    if coefficient is not None:
        size = complex_.components(1, "cartesian") if top or not k else complex_.components(k + 1)
        material, degree = Coefficient(mesh, coefficient, size), k - 1 if top else k + 1
        masses[degree] = Mass(complex_, degree, material, resist=top)
        _warn_of_contrast(material, k)
    conditions = Boundaries(complex_, k, boundary, material)
    data, natural = conditions.data(mixed=k > 0 and not curl_curl), conditions.natural()

    least, most = _extremes(complex_, reaction)
    if top and curl_curl and not least:
        raise InputError("at top degree d*d is zero, so curl_curl needs a positive reaction")
    steady, iterated = max(most, -least), least != most or least < 0
    if iterated and least > 0 and (k == 0 or curl_curl) and not top:
        masses[k] = Mass(complex_, k, Coefficient(mesh, reaction, 1))
        steady, iterated = 1.0, False
    hodge = Hodge(complex_, conditions.relative, masses, solves=30 if iterated else 1)
    laplacian = Laplacian(hodge, k, steady, curl_curl=curl_curl)

    source = _source(complex_, k, forcing)
    load = complex_.mass(k) @ source.cochain if isinstance(source, Form) else source
    if natural:
        load = load + loads.boundary_load(complex_, k, natural)
    if iterated:
        load = load - _varying_reaction(laplacian, load, data, reaction)
    if top and isinstance(source, Form) and not iterated:
        answer = laplacian.solve_top(source.cochain, data)
    else:
        answer = laplacian.solve(load, data)
    if not (curl_curl and laplacian.has_kernel):  # There, an error norm takes another solve.
        hodge.release()
    image = laplacian.image(answer.u)
    residual = laplacian.residual(load, image, data, answer)
    if not residual <= LARGEST_RESIDUAL:
        raise not_converged([1.0, residual], LARGEST_RESIDUAL)

    u = complex_.form(k, answer.u, source.proxy if isinstance(source, Form) else None)
    _warn_of_kernel(laplacian, answer.dropped, load, data)
    sigma = None
    if answer.sigma is not None:
        sigma = complex_.form(k - 1, answer.sigma, "flux" if top else None)
    slope = cache(u.d)
    if k == 0:
        through = fluxes.balanced_fluxes(slope(), material, natural, hodge.facets, load - image)
    elif top:
        through = fluxes.vector_fluxes(sigma) if sigma else 0.0 * mesh.complex.boundary_facets
    else:
        through = fluxes.vector_fluxes(u)
    return Solution(
        u,
        residual,
        hodge.iterations,
        totals_by_name(complex_, through),
        lambda: sigma if k else fluxes.flux_form(slope(), material),
        laplacian,
        slope,
    )


def _source(complex_: DeRhamComplex, k: int, forcing: Field | Form | None) -> Form | Array:
    """The forcing as a form, or else as a load. At top degree it is reduced, to conserve it."""
    if forcing is None:
        return complex_.form(k, np.zeros(complex_.cells[k]))
    if isinstance(forcing, Form):
        if forcing.complex is not complex_ or forcing.degree != k:
            raise InputError(f"the forcing must be a {k}-form of the same complex")
        return forcing.primal()
    if k == complex_.mesh.dimension:
        return complex_.reduce(k, forcing, singular=True)
    return loads.volume_load(complex_, k, forcing)


def _extremes(complex_: DeRhamComplex, reaction: float | Field) -> tuple[float, float]:
    if not callable(reaction):
        return float(reaction), float(reaction)
    values = loads.values_of(complex_, reaction, 1)
    axes = [gauss(complex_.gauss_points)[0]] * complex_.mesh.dimension

    def work(part: slice) -> tuple[float, float]:
        own = values(part, axes)[0]
        return np.min(own), np.max(own)

    found = map_chunks(work, complex_.mesh.element_count, len(axes[0]) ** len(axes))
    return float(np.min(found)), float(np.max(found))


def _varying_reaction(
    laplacian: Laplacian, load: Array, data: BoundaryData, reaction: float | Field
) -> Array:
    """For a reaction that varies or is negative: the load of what it adds to the steady one."""
    complex_, k = laplacian.hodge.complex, laplacian.degree

    def excess(cochain: Array) -> Array:
        if not callable(reaction):
            return (reaction - laplacian.reaction) * (complex_.mass(k) @ cochain)
        u, rate = complex_.form(k, cochain), loads.values_of(complex_, reaction, 1)

        def values(elements: Elements, axes: Sequence[Array]) -> Vector:
            factor = rate(elements, axes)[0] - laplacian.reaction
            return [factor * value for value in u.values(elements, axes)]

        return loads.values_load(complex_, k, values, u.proxy)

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


def _warn_of_contrast(material: Coefficient, k: int) -> None:
    contrast, safe = material.contrast(), 1e8 if k else 1e20
    if contrast > 2 * safe:
        warn(
            f"the coefficient varies by a factor of {contrast:.0e}. At degree {k}, rounding can "
            f"spoil the solution beyond {safe:.0e}; compare it with one at a smaller contrast"
        )


def _warn_of_kernel(laplacian: Laplacian, dropped: Array, load: Array, data: BoundaryData) -> None:
    if not dropped.any():
        return
    hodge, k = laplacian.hodge, laplacian.degree
    mass = hodge.mass(k)
    if data.sigma is not None:
        load = abs(load) + abs(mass @ hodge.d(k - 1, data.sigma))
    size = mass.norm(dropped)
    if size > 1e-8 * mass.size_of(load):
        part = "harmonic" if laplacian.mixed or k == 0 else "gradient or harmonic"
        warn(
            f"the forcing, with the boundary data, has a {part} part of L² norm {size:.6g}. "
            "No solution can match that part, so it was removed"
        )
