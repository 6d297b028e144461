"""Spectra. The iteration runs on the operator's inverse, so it never meets the kernel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.forms.scalar import form_in
from mimetic_engine.linalg.lanczos import dominant_modes
from mimetic_engine.linalg.threads import blas_threads
from mimetic_engine.problems.inputs import warn_of_lowest_order
from mimetic_engine.problems.walls import WallConditions, Walls
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.solvers.masses import masses_for
from mimetic_engine.solvers.mixed import MixedLaplacian
from mimetic_engine.spaces.discretisation import Boundary


@dataclass(frozen=True)
class Spectrum:
    """The lowest nonzero eigenvalues of an operator, with their modes.

    Attributes:
        eigenvalues: In ascending order, with repeats.
        modes: One form for each, orthonormal in L².
        kernel: How many harmonic forms meet the boundary conditions.
    """

    eigenvalues: list[float]
    modes: list[Form]
    kernel: int


@blas_threads()
def eigenmodes(
    complex_: DeRhamComplex,
    k: int,
    count: int,
    *,
    boundary: Boundary | Walls | None = None,
    operator: str = "laplace",
) -> Spectrum:
    """Find the lowest nonzero eigenvalues of an operator on k-forms, by block Lanczos.

    Args:
        complex_: The complex.
        k: The degree of the modes. For `stokes` it is n − 1.
        count: How many to find.
        boundary: A condition's name, such as `dirichlet`, or those by boundary name. It is
            `absolute` by default, and `no_slip` for `stokes`.
        operator: `laplace` (dd* + d*d), `curl_curl` (d*d) or `stokes`.

    Returns:
        The eigenvalues and their modes.

    Examples:
        A square drum of side π has the eigenvalues `i² + j²`:

        >>> from math import pi
        >>> from mimetic_engine import DeRhamComplex, box, eigenmodes
        >>> c = DeRhamComplex(box([(0, pi), (0, pi)], [2, 2]), order=8)
        >>> [round(value, 8) for value in eigenmodes(c, 0, 4, boundary="dirichlet").eigenvalues]
        [2.0, 5.0, 5.0, 8.0]
    """
    complex_.check_degree(k)
    n, mass, solves = complex_.mesh.dimension, complex_.mass(k), 10 * count + 20
    given: Any = boundary
    if count < 1:
        raise InputError(f"the count of modes must be at least 1, not {count}")
    warn_of_lowest_order(complex_, k)
    if operator == "stokes":
        if k != n - 1:
            raise InputError(f"the modes of Stokes flow are {n - 1}-forms here, not {k}-forms")
        walls = WallConditions(complex_, "no_slip" if given is None else given)
        walls.warn_of_shape()
        flow = walls.solver(solves)
        kernel = len(flow.kernel)

        def inverse(load: Array) -> Array:
            free = mass @ flow.kernel_part(load) if kernel else 0
            return flow.solve(load - free)[0]

    elif operator in ("laplace", "curl_curl"):
        if operator == "curl_curl" and k == n:
            raise InputError("at top degree d*d is zero, so curl_curl has no spectrum")
        facets = complex_.relative_facets("absolute" if given is None else given, k)
        hodge = Hodge(complex_, facets, masses_for(complex_, k, spectrum=True), solves)
        mass = hodge.mass(k)
        laplacian = MixedLaplacian(hodge, k, 0.0, curl_curl=operator == "curl_curl")
        kernel = complex_.betti_number(k, facets)

        def inverse(load: Array) -> Array:
            return laplacian.solve(load).u

    else:
        raise InputError(f"the operator is 'laplace', 'curl_curl' or 'stokes', not {operator!r}")

    values, rows = dominant_modes(inverse, mass.__matmul__, complex_.cells[k], count)
    if len(values) < count:
        raise InputError(
            f"this mesh has only {len(values)} nonzero eigenvalues at order {complex_.order}, and "
            f"{count} were asked for; refine it, raise the order, or ask for fewer"
        )
    proxy: Any = "flux" if operator == "stokes" else None
    modes = [
        form_in(complex_, mass, row * np.sign(row[np.abs(row).argmax()]), proxy) for row in rows
    ]
    return Spectrum([float(1 / value) for value in values], modes, kernel)


def poincare_constant(complex_: DeRhamComplex, k: int, boundary: Boundary = "absolute") -> float:
    """Return the least c with `‖a‖ ≤ c ‖da‖` for all k-forms orthogonal to the closed ones.

    In the HΛ norm, `‖a‖_HΛ ≤ √(1 + c²) ‖da‖`.
    """
    lowest = eigenmodes(complex_, k, 1, boundary=boundary, operator="curl_curl").eigenvalues[0]
    return lowest**-0.5
