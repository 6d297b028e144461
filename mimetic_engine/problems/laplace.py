"""The Hodge–Laplace problem `(dd* + d*d) u + reaction · u = forcing`, for every degree."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError, warn
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.forms.scalar import form_in
from mimetic_engine.linalg.columns import side_by_side
from mimetic_engine.linalg.krylov import not_converged
from mimetic_engine.linalg.threads import blas_threads
from mimetic_engine.problems.axisymmetry import Axisymmetric, revolved_for
from mimetic_engine.problems.conditions import BoundaryConditions, Conditions
from mimetic_engine.problems.equation import Given
from mimetic_engine.problems.inputs import (
    FieldLike,
    Regional,
    checked_solves,
    in_blocks,
    warn_of_lowest_order,
)
from mimetic_engine.problems.operators import (
    Material,
    coefficient_for,
    laplacian_for,
    raised_reaction,
    reaction_for,
    shared_data,
    warn_of_cuts,
)
from mimetic_engine.problems.solution import Solution
from mimetic_engine.problems.sources import (
    Forcing,
    PointSources,
    Remanence,
    discrete_forcing,
    forcing_shares,
)
from mimetic_engine.problems.transport import steady_transport
from mimetic_engine.solvers.currents import LEAST_CONTRAST, CurrentProjection, is_coil
from mimetic_engine.solvers.masses import masses_for
from mimetic_engine.solvers.mixed import BoundaryData, MixedLaplacian
from mimetic_engine.solvers.terms import Reaction
from mimetic_engine.solvers.varying_reaction import VaryingReaction, reaction_range
from mimetic_engine.spaces.coefficients import Coefficient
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
            the name of a boundary or an interface, with `*` for the rest of the boundary.
        coefficient: K, which is 1 by default: a number, a field, or those by region. A field gives
            a positive scalar, or a symmetric positive definite tensor row by row.
        reaction: A number or a scalar field, or those by region. It is zero where none is given.
        remanence: A field B, or fields by region, which turns `K du` into `K (du − B)`.
        operator: `laplace`, or `curl_curl`, which leaves out `dd*`.
        solves: About how many forcings to expect. For many, a costlier preparation pays.
        axisymmetric: Whether the mesh is the meridian of a body of revolution, with the radius x.
            With `azimuthal`, a 0-form is a vector's component round the axis.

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
        coefficient: Material | None = None,
        reaction: FieldLike | Regional = 0.0,
        remanence: FieldLike | Regional | None = None,
        operator: str = "laplace",
        solves: int = 30,
        axisymmetric: Axisymmetric = False,
    ) -> None:
        complex_ = revolved_for(complex_, k, axisymmetric)
        complex_.check_degree(k)
        if operator not in ("laplace", "curl_curl"):
            raise InputError(f"the operator is 'laplace' or 'curl_curl', not {operator!r}")
        self.complex, self.degree, solves = complex_, k, checked_solves(solves)
        self._top, curl_curl = k == complex_.mesh.dimension, operator == "curl_curl"
        if self._top and curl_curl and remanence is not None:
            raise InputError("at top degree d*d is zero, so curl_curl takes no remanence")
        warn_of_lowest_order(complex_, k)
        self._material = material = coefficient_for(complex_, k, coefficient)
        self._remanence = None if remanence is None else Remanence(complex_, k, remanence)
        self._mixed = k > 0 and not curl_curl
        self._conditions = self._prepared(boundary)
        self._prepare_inverse(reaction_for(complex_, reaction), curl_curl, solves)
        hodge, self._currents = self._inverse.hodge, None
        if material and k > 0 and not self._top and material.contrast > LEAST_CONTRAST:
            self._currents = CurrentProjection(complex_, k, hodge.facets, material, solves)
        if material:
            self._cut |= warn_of_cuts("coefficient", hodge.mass(k - 1 if self._top else k + 1))
        self._magnets = self._remanence.load(hodge.complex, material) if self._remanence else None
        self._cache = QuadratureCache() if solves > 1 else NO_CACHE
        # The factors of a single solve are freed, but with `curl_curl` an error norm may need them.
        self._single = solves == 1 and not (curl_curl and self._inverse.has_kernel)

    def _prepare_inverse(self, rate: float | Coefficient, curl_curl: bool, solves: int) -> None:
        """Put the reaction into the operator that is inverted, or else iterate round that."""
        complex_, k, top = self._conditions.complex, self.degree, self._top
        masses = masses_for(complex_, k, self._material)
        least, most = reaction_range(complex_, rate)
        if top and curl_curl and not least:
            raise InputError("at top degree d*d is zero, so curl_curl needs a positive reaction")
        constant, varying, terms = max(most, -least), least != most or least < 0, []
        weighted = None
        if isinstance(rate, Coefficient) and varying:
            weighted = ScalarMass(complex_, rate) if top else Mass(complex_, k, rate)
            if least > 0 and not self._mixed and not top:
                masses[k], constant, varying = weighted, 1.0, False
            elif least == 0 == k:
                terms, constant, varying = [Reaction(weighted)], 0.0, False
        self._inverse = laplacian_for(
            self._conditions,
            k,
            masses,
            solves * (30 if varying else 1),
            curl_curl=curl_curl,
            reaction=constant,
            terms=terms,
        )
        self._varying = None
        if varying:
            term = Reaction(weighted) if weighted else Reaction(self._inverse.hodge.mass(k), least)
            raised = None
            if weighted and isinstance(rate, Coefficient):
                raised = raised_reaction(
                    self._conditions, self._inverse, rate, weighted, least, solves
                )
            self._varying = VaryingReaction(self._inverse, term, least < 0, solves, raised)
        self._cut = weighted is not None and warn_of_cuts("reaction", weighted)

    def _prepared(
        self, boundary: Conditions, like: BoundaryConditions | None = None
    ) -> BoundaryConditions:
        return BoundaryConditions(
            self.complex, self.degree, boundary, self._material, self._mixed, self._remanence, like
        )

    def solve(
        self,
        forcing: Forcing = None,
        *,
        sources: PointSources = (),
        boundary: Conditions | None = None,
    ) -> Solution:
        """Solve for one forcing.

        Args:
            forcing: A field, a number or a formula, or those by region; or a k-form. It is zero
                where none is given.
            sources: Point sources of a scalar, each as `(point, strength)`.
            boundary: Other data for this solve, in conditions of the same kinds as the operator's.

        Raises:
            ConvergenceError: The equations could not be met.
        """
        return self.solve_many([forcing], sources=sources, boundary=boundary)[0]

    @blas_threads()
    def solve_many(
        self,
        forcings: Iterable[Forcing],
        *,
        sources: PointSources = (),
        boundary: Conditions | None = None,
    ) -> list[Solution]:
        """Solve for several forcings side by side, which costs less than one `solve` for each."""
        conditions = self._conditions
        if boundary is not None:
            conditions = self._prepared(boundary, conditions)
        data, added = shared_data(self.complex, self._inverse, conditions, sources, self._magnets)
        blocks = in_blocks(forcings, self.complex.cells[self.degree])
        return [each for block in blocks for each in self._solve(block, conditions, data, added)]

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
            complex_, k, forcing_shares(complex_.mesh, forcing)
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

    def _iterations(self) -> int:
        return self._inverse.hodge.iterations + (self._varying.iterations if self._varying else 0)

    def _outflows(self, source: Form | Array, added: Array | None, u: Array) -> Array:
        """Return what a 0-form's equations send out of the domain at each node."""
        hodge = self._inverse.hodge
        load = hodge.mass(0) @ source.cochain if isinstance(source, Form) else source
        load = load - hodge.stiffness(0, self._inverse.reaction).in_domain(u)
        if self._varying is not None:
            load -= self._varying.excess(u)
        return load if added is None else load + added

    def _solve(
        self,
        forcings: list[Any],
        conditions: BoundaryConditions,
        data: BoundaryData,
        added: Array | None,
    ) -> list[Solution]:
        inverse, before = self._inverse, self._iterations()
        sources = [discrete_forcing(self.complex, self.degree, f, self._cache) for f in forcings]
        if added is not None and self._top:
            sources = [f.with_cochain(f.cochain + added) for f in sources if isinstance(f, Form)]
        rights = [self._load(*pair, conditions) for pair in zip(forcings, sources, strict=True)]
        if added is not None and not self._top:
            rights = [load + added for load in rights]
        if self._varying is not None:
            answers = [self._varying.solve(load, data) for load in rights]
            pairs = zip(rights, answers, strict=True)
            rights = [load - self._varying.excess(answer.u) for load, answer in pairs]
        elif self._top:
            cochains = [source.cochain for source in sources if isinstance(source, Form)]
            answers = inverse.solve_top(side_by_side(cochains), data).columns()
        else:
            answers = inverse.solve(side_by_side(rights), data).columns()
        if self._single:
            inverse.hodge.release()
            if self._varying:
                self._varying.release()
        iterations, solutions = self._iterations() - before, []
        gain = self._varying.amplification if self._varying else 1.0
        for source, load, answer in zip(sources, rights, answers, strict=True):
            image = inverse.image(answer.u)
            residual = inverse.residual(load, image, data, answer)
            if not residual <= LARGEST_RESIDUAL:
                raise not_converged([1.0, residual], LARGEST_RESIDUAL)
            proxy = source.proxy if isinstance(source, Form) else None
            u = form_in(self.complex, inverse.hodge.mass(self.degree), answer.u, proxy)
            _warn_of_kernel(inverse, answer.dropped, load, data)
            reactions = None if self.degree else partial(self._outflows, source, added, answer.u)
            levels = conditions.levels(inverse, data, answer)
            known = answer.sigma, reactions, levels, inverse, conditions, gain, self._cut
            solutions.append(Solution(u, residual, iterations, *known))
        return solutions


def solve(
    complex_: DeRhamComplex,
    k: int,
    forcing: Forcing = None,
    *,
    boundary: Conditions = "absolute",
    coefficient: Material | None = None,
    reaction: FieldLike | Regional = 0.0,
    remanence: FieldLike | Regional | None = None,
    sources: PointSources = (),
    velocity: FieldLike | Form | None = None,
    operator: str = "laplace",
    axisymmetric: Axisymmetric = False,
) -> Solution:
    """Solve `dd*u + d*(K du) + reaction · u = forcing` for the k-form u, once.

    At degrees 0 and n that is `−div(K grad u) + reaction · u = forcing`.

    Args:
        complex_: The complex.
        k: The degree of u.
        forcing: A field, a number or a formula, or those by region; or a k-form. It is zero where
            none is given.
        boundary: The conditions, as `HodgeLaplace` takes them.
        coefficient: K, likewise.
        reaction: A number or a scalar field, or those by region.
        remanence: A field B, or fields by region, which turns `K du` into `K (du − B)`.
        sources: Point sources of a scalar, each as `(point, strength)`.
        velocity: A vector v that carries u, as a field or a form. It adds the Lie derivative `Lᵥu`,
            which is `v·grad u` at degree 0 and `div(u v)` at degree n.
        operator: `laplace`, or `curl_curl`, which leaves out `dd*`.
        axisymmetric: As `HodgeLaplace` takes it.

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
    if velocity is not None:
        given = Given(
            forcing, boundary, coefficient, reaction, remanence, sources, None, velocity, operator
        )
        return steady_transport(revolved_for(complex_, k, axisymmetric), k, given)
    return HodgeLaplace(
        complex_,
        k,
        boundary=boundary,
        coefficient=coefficient,
        reaction=reaction,
        remanence=remanence,
        operator=operator,
        solves=1,
        axisymmetric=axisymmetric,
    ).solve(forcing, sources=sources)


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
    through = 0.0 if data.outflows is None else np.abs(data.outflows).sum()
    if size > 1e-8 * (mass.size_of(load) + through / np.sqrt(hodge.complex.mesh.measure)):
        _warn_of_removal("harmonic" if laplacian.mixed or k == 0 else "gradient or harmonic", size)


def _warn_of_removal(part: str, size: float) -> None:
    warn(
        f"the forcing, with the boundary data, has a {part} part of L² norm {size:.6g}. "
        "No solution can match that part, so it was removed"
    )
