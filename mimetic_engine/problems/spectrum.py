"""Spectra. The iteration runs on the operator's inverse, so it never meets the kernel."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Index, real
from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.forms.scalar import form_in
from mimetic_engine.linalg.threads import blas_threads
from mimetic_engine.problems.axisymmetry import Axisymmetric, revolved_for
from mimetic_engine.problems.conditions import BoundaryConditions, Conditions
from mimetic_engine.problems.inputs import warn_of_lowest_order
from mimetic_engine.problems.operators import (
    Material,
    coefficient_for,
    density_for,
    laplacian_for,
    warn_of_cuts,
)
from mimetic_engine.problems.walls import WallConditions, Walls
from mimetic_engine.solvers.eigenproblems import Eigenproblem, LaplaceEigenproblem
from mimetic_engine.solvers.masses import masses_for
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.discretisation import Boundary
from mimetic_engine.spaces.mass import Mass
from mimetic_engine.spaces.scalar_mass import ScalarMass


@dataclass(frozen=True)
class Spectrum:
    """Some nonzero eigenvalues of an operator, with their modes.

    Attributes:
        eigenvalues: In ascending order, with repeats.
        modes: One form for each, of norm 1 in L². They are orthogonal when weighted by the mass.
        kernel: How many harmonic forms meet the boundary conditions.
    """

    eigenvalues: list[float]
    modes: list[Form]
    kernel: int
    materials: tuple[Coefficient, ...] = field(default=(), repr=False)
    """The coefficient and the mass, unless they are 1."""
    sheets: Index | None = field(default=None, repr=False)
    """The facets of the interfaces that have a condition."""
    relative: Index | None = field(default=None, repr=False)
    """The facets with which `adjoint_codiff` gives a mode's flux or vorticity, if it does."""


@blas_threads()
def eigenmodes(
    complex_: DeRhamComplex,
    k: int,
    count: int,
    *,
    boundary: Boundary | Conditions | Walls | None = None,
    coefficient: Material | None = None,
    mass: Material | None = None,
    near: float | None = None,
    operator: str = "laplace",
    axisymmetric: Axisymmetric = False,
) -> Spectrum:
    """Find nonzero eigenvalues λ of `dd*u + d*(K du) = λ m u` on k-forms, by block Lanczos.

    At degrees 0 and n that is `−div(K grad u) = λ m u`.

    Args:
        complex_: The complex.
        k: The degree of the modes. For `stokes` it is n − 1.
        count: How many to find.
        boundary: A condition's name, such as `dirichlet`, or a `Condition` without data; or those
            by name. It is `absolute` by default, and `no_slip` for `stokes`.
        coefficient: K, as `HodgeLaplace` takes it.
        mass: m, which is 1 by default: a positive scalar or tensor, or those by region.
        near: Find the eigenvalues nearest to this, and not the lowest.
        operator: `laplace` (dd* + d*d), `curl_curl` (d*d) or `stokes`.
        axisymmetric: As `HodgeLaplace` takes it.

    Returns:
        The eigenvalues and their modes.

    Examples:
        A square drum of side π has the eigenvalues `i² + j²`:

        >>> from math import pi
        >>> from mimetic_engine import DeRhamComplex, box, eigenmodes
        >>> c = DeRhamComplex(box([(0, pi), (0, pi)], [2, 2]), order=8)
        >>> [round(value, 8) for value in eigenmodes(c, 0, 4, boundary="dirichlet").eigenvalues]
        [2.0, 5.0, 5.0, 8.0]
        >>> found = eigenmodes(c, 0, 3, boundary="dirichlet", mass=2, near=4.6)
        >>> [round(value, 6) for value in found.eigenvalues]
        [4.0, 5.0, 5.0]
    """
    complex_ = revolved_for(complex_, 2 if operator == "stokes" else k, axisymmetric)
    complex_.check_degree(k)
    if count < 1:
        raise InputError(f"the count of modes must be at least 1, not {count}")
    if near is not None and not np.isfinite(near := float(real(near, "`near`"))):
        raise InputError(f"`near` must be finite, not {near}")
    warn_of_lowest_order(complex_, k)
    solves, materials, sheets = 10 * count + 20, [], None
    if operator == "stokes":
        if coefficient is not None or mass is not None:
            raise InputError("the operator `stokes` takes neither a coefficient nor a mass")
        problem, relative = _stokes(complex_, k, boundary, solves)
    elif operator in ("laplace", "curl_curl"):
        if operator == "curl_curl" and k == complex_.mesh.dimension:
            raise InputError("at top degree d*d is zero, so curl_curl has no spectrum")
        material, density = (
            coefficient_for(complex_, k, coefficient),
            density_for(complex_, k, mass),
        )
        conditions = _conditions(complex_, k, boundary, material, operator == "laplace")
        problem = _laplace(conditions, k, density, operator == "curl_curl", solves)
        materials, sheets = [each for each in (material, density) if each], conditions.inside
        plain = not (material or conditions.transfer or conditions.floating or len(sheets))
        relative = conditions.relative if plain else None
    else:
        raise InputError(f"the operator is 'laplace', 'curl_curl' or 'stokes', not {operator!r}")

    values, rows = problem.lowest(count) if near is None else problem.nearest(count, near)
    if len(values) < count:
        raise InputError(
            f"this mesh has only {len(values)} nonzero eigenvalues at order {complex_.order}, and "
            f"{count} were asked for; refine it, raise the order, or ask for fewer"
        )
    proxy: Any = "flux" if operator == "stokes" else None
    modes = [
        form_in(complex_, problem.mass, row * np.sign(row[np.abs(row).argmax()]), proxy)
        for row in rows
    ]
    if mass is not None:
        modes = [mode / mode.norm() for mode in modes]
    return Spectrum(values.tolist(), modes, problem.kernel, tuple(materials), sheets, relative)


def _stokes(
    complex_: DeRhamComplex, k: int, given: Any, solves: int
) -> tuple[Eigenproblem, Index | None]:
    n, mass = complex_.mesh.dimension, complex_.mass(k)
    if k != n - 1:
        raise InputError(f"the modes of Stokes flow are {n - 1}-forms here, not {k}-forms")
    walls = WallConditions(complex_, "no_slip" if given is None else given)
    walls.warn_of_shape()
    flow = walls.solver(solves)
    kernel = len(flow.kernel)

    def inverse(load: Array) -> Array:
        free = mass @ flow.kernel_part(load) if kernel else 0
        return flow.solve(load - free)[0]

    return Eigenproblem(inverse, mass, kernel), None if walls.sliding.curved else walls.slip


def _conditions(
    complex_: DeRhamComplex, k: int, given: Any, material: Coefficient | None, laplace: bool
) -> BoundaryConditions:
    given = "absolute" if given is None else given
    conditions = BoundaryConditions(complex_, k, given, material, laplace and k > 0)
    data = *conditions.data, conditions.natural_load, conditions.jump and conditions.jump.local
    if any(datum is not None and datum.any() for datum in data):
        raise InputError("the conditions of an eigenproblem take no value and no flux")
    return conditions


def _laplace(
    conditions: BoundaryConditions,
    k: int,
    density: Coefficient | None,
    curl_curl: bool,
    solves: int,
) -> Eigenproblem:
    complex_, material = conditions.complex, conditions.coefficient
    masses = masses_for(complex_, k, material, spectrum=True)
    mass = masses.get(k) or complex_.mass(k)
    if material:
        warn_of_cuts("coefficient", masses[k - 1 if k == complex_.mesh.dimension else k + 1])
    if density:
        scalar = isinstance(mass, ScalarMass)
        mass = (
            ScalarMass(complex_, density, conservative=False)
            if scalar
            else Mass(complex_, k, density)
        )
        warn_of_cuts("mass", mass)
        if curl_curl or not k:  # The mixed method's d* keeps the plain inner product.
            masses[k] = mass
    return LaplaceEigenproblem(
        laplacian_for(conditions, k, masses, solves, curl_curl=curl_curl), mass
    )


def poincare_constant(complex_: DeRhamComplex, k: int, boundary: Boundary = "absolute") -> float:
    """Return the least c with `‖a‖ ≤ c ‖da‖` for all k-forms orthogonal to the closed ones.

    In the HΛ norm, `‖a‖_HΛ ≤ √(1 + c²) ‖da‖`.
    """
    lowest = eigenmodes(complex_, k, 1, boundary=boundary, operator="curl_curl").eigenvalues[0]
    return lowest**-0.5
