"""The Hodge–Laplace problem `(dd* + d*d) u + reaction · u = forcing`, for every degree."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Field, real
from mimetic_engine.errors import InputError, place, warn
from mimetic_engine.forms.complex import DeRhamComplex, reduction
from mimetic_engine.forms.form import Form
from mimetic_engine.forms.scalar import form_in
from mimetic_engine.linalg.columns import side_by_side
from mimetic_engine.linalg.krylov import not_converged
from mimetic_engine.linalg.threads import blas_threads
from mimetic_engine.problems.conditions import BoundaryConditions, Conditions
from mimetic_engine.problems.inputs import (
    FieldLike,
    as_field,
    checked_solves,
    in_blocks,
    warn_of_lowest_order,
)
from mimetic_engine.problems.solution import Solution
from mimetic_engine.solvers.currents import LEAST_CONTRAST, CurrentProjection, is_coil
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.solvers.masses import masses_for
from mimetic_engine.solvers.mixed import BoundaryData, MixedLaplacian
from mimetic_engine.solvers.terms import Reaction
from mimetic_engine.solvers.varying_reaction import VaryingReaction, reaction_range
from mimetic_engine.spaces import loads, rough
from mimetic_engine.spaces.coefficients import Coefficient, CoefficientLike
from mimetic_engine.spaces.mass import Mass
from mimetic_engine.spaces.quadrature_cache import NO_CACHE, QuadratureCache
from mimetic_engine.spaces.scalar_mass import ScalarMass

LARGEST_RESIDUAL = 1e-6
COIL_DEFECT = 0.05
"""The share of a coil's current that may be lost to the mesh without a warning."""
LARGEST_DEFECT = 0.25
"""A forcing with a larger gradient part than this is meant to have one."""


class HodgeLaplace:
    """The Hodge Laplacian on k-forms, prepared once and then solved for many forcings.

    Degrees 0 and n solve `−div(K grad u) + reaction · u = forcing`. The others solve
    `dd*u + d*(K du) + reaction · u = forcing`, by the mixed method of Arnold, Falk and Winther
    (2006). Where the operator has a kernel, the solution is orthogonal to it. The first solve
    builds the factors or the preconditioner, and later ones reuse them.

    Args:
        complex_: The complex.
        k: The degree of u.
        boundary: A condition's name, such as `dirichlet`, or a `Condition` with data; or those by
            boundary name, with `*` for the rest.
        coefficient: K, which is 1 by default: a number, a field, or those by region. A field gives
            a positive scalar, or a symmetric positive definite tensor row by row.
        reaction: A number or a scalar field.
        operator: `laplace`, or `curl_curl`, which leaves out `dd*`.
        solves: About how many forcings to expect. For many, a costlier preparation pays.

    Examples:
        Ten backward Euler steps of the heat equation, each of which divides `sin x` by 1.1:

        >>> import numpy as np
        >>> from mimetic_engine import DeRhamComplex, HodgeLaplace, box
        >>> c, dt = DeRhamComplex(box([(0, np.pi)], [2]), order=10), 0.1
        >>> heat = HodgeLaplace(c, 0, boundary="dirichlet", reaction=1 / dt)
        >>> u = c.reduce(0, np.sin)
        >>> for _ in range(10):
        ...     u = heat.solve(u / dt).solution
        >>> u.distance(lambda x: np.sin(x) / 1.1**10) < 1e-10
        True
    """

    @blas_threads()
    def __init__(
        self,
        complex_: DeRhamComplex,
        k: int,
        *,
        boundary: Conditions = "absolute",
        coefficient: CoefficientLike | None = None,
        reaction: float | Field = 0.0,
        operator: str = "laplace",
        solves: int = 30,
    ) -> None:
        complex_.check_degree(k)
        if operator not in ("laplace", "curl_curl"):
            raise InputError(f"the operator is 'laplace' or 'curl_curl', not {operator!r}")
        self.complex, self.degree, solves = complex_, k, checked_solves(solves)
        mesh, top, curl_curl = complex_.mesh, k == complex_.mesh.dimension, operator == "curl_curl"
        warn_of_lowest_order(complex_, k)
        self._material, contrast = None, 1.0
        if coefficient is not None:
            size = (
                complex_.components(1, "cartesian") if top or not k else complex_.components(k + 1)
            )
            self._material = Coefficient(mesh, coefficient, size)
            _warn_of_contrast(contrast := self._material.contrast(), k)
        masses = masses_for(complex_, k, self._material)
        self._mixed = k > 0 and not curl_curl
        self._conditions = self._prepared(boundary)

        reaction = reaction if callable(reaction) else float(real(reaction, "the reaction"))
        least, most = reaction_range(complex_, reaction)
        if top and curl_curl and not least:
            raise InputError("at top degree d*d is zero, so curl_curl needs a positive reaction")
        constant, varying = max(most, -least), least != most or least < 0
        if varying and least > 0 and not self._mixed and not top:
            masses[k] = Mass(complex_, k, Coefficient(mesh, reaction, 1))
            constant, varying = 1.0, False
        hodge = Hodge(complex_, self._conditions.relative, masses, solves * (30 if varying else 1))
        self._inverse = MixedLaplacian(hodge, k, constant, curl_curl=curl_curl)
        self._varying, self._currents = None, None
        if varying:
            term = self._term(reaction)
            self._varying = VaryingReaction(self._inverse, term, least < 0, solves)
        if self._material and k > 0 and not top and contrast > LEAST_CONTRAST:
            self._currents = CurrentProjection(complex_, k, hodge.facets, self._material, solves)
        self._cut = False
        if self._material:
            self._cut = _warn_of_cuts("coefficient", masses[k - 1 if top else k + 1])
        if self._varying or (callable(reaction) and k in masses and not top):
            self._cut |= _warn_of_cuts("reaction", term.mass if self._varying else masses[k])
        self._cache = QuadratureCache() if solves > 1 else NO_CACHE
        # The factors of a single solve are freed, but with `curl_curl` an error norm may need them.
        self._single = solves == 1 and not (curl_curl and self._inverse.has_kernel)

    def _term(self, reaction: float | Field) -> Reaction:
        complex_, k = self.complex, self.degree
        if not callable(reaction):
            return Reaction(self._inverse.hodge.mass(k), reaction)
        rate = Coefficient(complex_.mesh, reaction, 1, definite=False)
        top = k == complex_.mesh.dimension
        return Reaction(ScalarMass(complex_, rate) if top else Mass(complex_, k, rate))

    def _prepared(self, boundary: Conditions) -> BoundaryConditions:
        return BoundaryConditions(self.complex, self.degree, boundary, self._material, self._mixed)

    def solve(
        self, forcing: FieldLike | Form | None = None, *, boundary: Conditions | None = None
    ) -> Solution:
        """Solve for one forcing.

        Args:
            forcing: A field, a number, a formula or a k-form. It is zero by default.
            boundary: Other data for this solve, in conditions of the same kinds as the operator's.

        Raises:
            ConvergenceError: The equations could not be met.
        """
        return self.solve_many([forcing], boundary=boundary)[0]

    @blas_threads()
    def solve_many(
        self, forcings: Iterable[FieldLike | Form | None], *, boundary: Conditions | None = None
    ) -> list[Solution]:
        """Solve for several forcings side by side, which costs less than one `solve` for each."""
        conditions = self._conditions if boundary is None else self._prepared(boundary)
        if not np.array_equal(conditions.relative, self._conditions.relative):
            raise InputError(
                "a solve can change the boundary's data, but not its kinds of condition; "
                "for those, make another HodgeLaplace"
            )
        blocks = in_blocks(forcings, self.complex.cells[self.degree])
        return [solution for block in blocks for solution in self._solve(block, conditions)]

    def _source(self, forcing: FieldLike | Form | None) -> Form | Array:
        """Return the forcing as a form or as a load. At top degree a field is reduced, which
        conserves it."""
        complex_, k = self.complex, self.degree
        if forcing is None:
            return complex_.form(k, np.zeros(complex_.cells[k]))
        if isinstance(forcing, Form):
            return complex_.own_form(k, forcing, "the forcing").primal()
        field = as_field(forcing, complex_.mesh)
        if k == complex_.mesh.dimension:
            return reduction(complex_, k, field, singular=True, cache=self._cache)
        quadrature = loads.VolumeLoads(complex_, k, self._cache)
        load = quadrature(field)
        if quadrature.unheld:
            rough.warn_if_narrow("the forcing", quadrature.unheld)
        return load

    def _load(self, forcing: Any, source: Form | Array, conditions: BoundaryConditions) -> Array:
        complex_, k, inverse = self.complex, self.degree, self._inverse
        mass = inverse.hodge.mass(k)
        load = mass @ source.cochain if isinstance(source, Form) else source
        if conditions.natural_load is not None:
            load = load + conditions.natural_load
        if self._currents is None or not load.any():
            return load
        unmatched = not (self._mixed or inverse.reaction)
        coil = not isinstance(source, Form) and is_coil(
            complex_, k, as_field(forcing, complex_.mesh)
        )
        if not (unmatched or coil):
            return load
        closed = self._currents.closed_load(load, harmonic=unmatched)
        size, whole = (mass.size_of(inverse.hodge.free_part(k, each)) for each in (closed, load))
        if not unmatched and size > LARGEST_DEFECT * whole:
            return load
        if size > (COIL_DEFECT if coil else 1e-8) * whole:
            _warn_of_removal("gradient or harmonic", mass.norm(mass.solve(closed)))
        return load - closed

    def _solve(self, forcings: list[Any], conditions: BoundaryConditions) -> list[Solution]:
        inverse, before = self._inverse, self._inverse.hodge.iterations
        sources = [self._source(forcing) for forcing in forcings]
        rights = [self._load(*pair, conditions) for pair in zip(forcings, sources, strict=True)]
        if self._varying is not None:
            answers = [self._varying.solve(load, conditions.data) for load in rights]
            pairs = zip(rights, answers, strict=True)
            rights = [load - self._varying.excess(answer.u) for load, answer in pairs]
        elif self.degree == self.complex.mesh.dimension:
            cochains = [source.cochain for source in sources if isinstance(source, Form)]
            answers = inverse.solve_top(side_by_side(cochains), conditions.data).columns()
        else:
            answers = inverse.solve(side_by_side(rights), conditions.data).columns()
        if self._single:
            inverse.hodge.release()
        iterations, solutions = inverse.hodge.iterations - before, []
        gain = self._varying.amplification if self._varying else 1.0
        for source, load, answer in zip(sources, rights, answers, strict=True):
            image = inverse.image(answer.u)
            residual = inverse.residual(load, image, conditions.data, answer)
            if not residual <= LARGEST_RESIDUAL:
                raise not_converged([1.0, residual], LARGEST_RESIDUAL)
            proxy = source.proxy if isinstance(source, Form) else None
            u = form_in(self.complex, inverse.hodge.mass(self.degree), answer.u, proxy)
            _warn_of_kernel(inverse, answer.dropped, load, conditions.data)
            reactions = None if self.degree else load - image
            solutions.append(
                Solution(
                    u,
                    residual,
                    iterations,
                    answer.sigma,
                    reactions,
                    inverse,
                    conditions,
                    gain,
                    self._cut,
                )
            )
        return solutions


def solve(
    complex_: DeRhamComplex,
    k: int,
    forcing: FieldLike | Form | None = None,
    *,
    boundary: Conditions = "absolute",
    coefficient: CoefficientLike | None = None,
    reaction: float | Field = 0.0,
    operator: str = "laplace",
) -> Solution:
    """Solve `dd*u + d*(K du) + reaction · u = forcing` for the k-form u, once.

    At degrees 0 and n that is `−div(K grad u) + reaction · u = forcing`.

    Args:
        complex_: The complex.
        k: The degree of u.
        forcing: A field, a number, a formula or a k-form. It is zero by default.
        boundary: The conditions, as `HodgeLaplace` takes them.
        coefficient: K, likewise.
        reaction: A number or a scalar field.
        operator: `laplace`, or `curl_curl`, which leaves out `dd*`.

    Returns:
        The solution, with its derivative and its fluxes.

    Examples:
        On the unit disk, `−∇²u = 4` with u = 0 on the rim gives `1 − r²`, and an outflow of 4π:

        >>> from mimetic_engine import DeRhamComplex, disk, solve
        >>> found = solve(DeRhamComplex(disk(), order=10), 0, 4.0, boundary="dirichlet")
        >>> found.solution([[0.5, 0.0]]).round(8)
        array([[0.75]])
        >>> round(sum(found.boundary_flux.values()), 6)
        12.566371
    """
    return HodgeLaplace(
        complex_,
        k,
        boundary=boundary,
        coefficient=coefficient,
        reaction=reaction,
        operator=operator,
        solves=1,
    ).solve(forcing)


def _warn_of_contrast(contrast: float, k: int) -> None:
    safe = 1e8 if k else 1e20
    if contrast > 2 * safe:
        warn(
            f"the coefficient varies by a factor of {contrast:.0e}. At degree {k}, rounding can "
            f"spoil the solution beyond {safe:.0e}; compare it with one at a smaller contrast"
        )


def _warn_of_cuts(what: str, mass: Mass) -> bool:
    if len(cut := mass.cut_elements):
        more = f", and in {len(cut) - 1:,} more" if len(cut) > 1 else ""
        warn(
            f"the {what} jumps or peaks inside the element at "
            f"{place(mass.complex.mesh.geometry.point(int(cut[0])))}{more}. The mesh cannot hold "
            "that: a thin layer may be all but missed. Let the elements' sides follow it, or refine"
        )
    return len(cut) > 0


def _warn_of_kernel(
    laplacian: MixedLaplacian, dropped: Array, load: Array, data: BoundaryData
) -> None:
    if not dropped.any():
        return
    hodge, k = laplacian.hodge, laplacian.degree
    mass = hodge.mass(k)
    if data.sigma is not None:
        load = abs(load) + abs(mass @ hodge.d(k - 1, data.sigma))
    size = mass.norm(dropped)
    if size > 1e-8 * mass.size_of(load):
        _warn_of_removal("harmonic" if laplacian.mixed or k == 0 else "gradient or harmonic", size)


def _warn_of_removal(part: str, size: float) -> None:
    warn(
        f"the forcing, with the boundary data, has a {part} part of L² norm {size:.6g}. "
        "No solution can match that part, so it was removed"
    )
