"""The operator `shift · m + A` of one instant, with its factors for the shifts in use."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import ConvergenceError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.forms.scalar import form_in
from mimetic_engine.problems.conditions import BoundaryConditions, Conditions
from mimetic_engine.problems.inflow import carried_in, entering
from mimetic_engine.problems.inputs import FieldLike, Regional
from mimetic_engine.problems.operators import (
    Material,
    coefficient_for,
    density_for,
    laplacian_for,
    reaction_for,
    shared_data,
    warn_of_cuts,
)
from mimetic_engine.problems.solution import Solution
from mimetic_engine.problems.sources import PointSources, Remanence
from mimetic_engine.solvers.convection import LieDerivative
from mimetic_engine.solvers.indefinite import IndefiniteSystem
from mimetic_engine.solvers.masses import masses_for
from mimetic_engine.solvers.mixed import BoundaryData, Mixed
from mimetic_engine.solvers.stiffness import Stiffness
from mimetic_engine.solvers.terms import Reaction, StiffnessTerm
from mimetic_engine.solvers.varying_reaction import reaction_range
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.loads import Values
from mimetic_engine.spaces.mass import Mass
from mimetic_engine.spaces.scalar_mass import ScalarMass

_STALE = 12
"""Factors of an earlier velocity are renewed once a solve takes this many iterations."""
_RIGID = 1e17
"""With a shift this many times A's size, a solve leaves all but the boundary's data as it is."""


class Drive(NamedTuple):
    """What drives an equation at one time: the domain's load, the boundary's data and its load."""

    load: Array
    data: BoundaryData
    natural: Array | float = 0.0

    def combined(self, weight: float, other: "Drive", others: float) -> "Drive":
        """Return `weight · self + others · other`."""
        data = [
            None if a is None or b is None else weight * a + others * b
            for a, b in zip(self.data, other.data, strict=True)
        ]
        natural = weight * self.natural + others * other.natural
        return Drive(weight * self.load + others * other.load, BoundaryData(*data), natural)


class ShiftedOperator:
    """Solves `shift · m (u − past) + dd*u + d*(K du) + reaction · u + Lᵥu = load`.

    Attributes:
        conditions: Those of the boundary.
        laplacian: The operator's Laplacian alone.
        density: m, unless it is 1.
        mass: The inner product `(m u, v)`.
        plain_mass: That without m.
        lie: The velocity's terms, or None.
        unfed: Whether the velocity enters somewhere that is none of the `inlets`.
        kept: For how many shifts the factors are kept.
    """

    def __init__(
        self,
        complex_: DeRhamComplex,
        k: int,
        boundary: Conditions,
        *,
        coefficient: Material | None,
        reaction: FieldLike | Regional,
        remanence: FieldLike | Regional | None,
        mass: Material | None,
        velocity: Values | None,
        curl_curl: bool,
        solves: int,
        steady: bool,
    ) -> None:
        self.complex, self.degree, self._solves, self.kept = complex_, k, solves, 1
        self._top, self.mixed = k == complex_.mesh.dimension, k > 0 and not curl_curl
        self._material = material = coefficient_for(complex_, k, coefficient)
        self._remanence = None if remanence is None else Remanence(complex_, k, remanence)
        self.conditions = self.with_data(boundary, first=True)
        own, rate = self.conditions.complex, reaction_for(complex_, reaction)
        self.least_reaction, most = reaction_range(own, rate)
        # The Laplacian is never inverted. Its reaction only tells that there is no kernel.
        token = np.finfo(float).tiny if self.least_reaction or most or not steady else 0.0
        self.laplacian = laplacian_for(
            self.conditions, k, masses_for(own, k, material), 1, curl_curl=curl_curl, reaction=token
        )
        hodge = self.laplacian.hodge
        self.density, self.plain_mass = density_for(complex_, k, mass), hodge.mass(k)
        self.mass = self._weighted("mass", self.density) if self.density else self.plain_mass
        self._terms: list[StiffnessTerm] = []
        if isinstance(rate, Coefficient):
            self._terms.append(Reaction(self._weighted("reaction", rate)))
        elif rate:
            self._terms.append(Reaction(self.plain_mass, rate))
        self.unfed = False
        self.lie = velocity and LieDerivative(own, k, velocity, self._inflow(velocity))
        self.cut = bool(material) and warn_of_cuts("coefficient", hodge.mass(k + 1 - 2 * self._top))
        self._magnets = self._remanence.load(own, material) if self._remanence else None
        self._systems: dict[float, Stiffness | IndefiniteSystem] = {}
        self._stale, self.iterations, self._residual = False, 0, 0.0

    @property
    def inlets(self) -> Index:
        """The facets where the conditions say what a velocity would carry in, above degree 0."""
        if self._top:
            return self.conditions.absolute
        facets = self.complex.mesh.complex.boundary_facets
        return facets if self.degree and not self.mixed else facets[:0]

    def _inflow(self, velocity: Values) -> Index:
        if not self.degree:
            return self.inlets
        inflow = entering(self.conditions.complex, velocity)
        self.unfed = len(np.setdiff1d(inflow, self.inlets)) > 0
        return np.intersect1d(inflow, self.inlets)

    def _weighted(self, what: str, weight: Coefficient) -> Mass:
        own = self.conditions.complex
        scalar = isinstance(self.plain_mass, ScalarMass)
        mass = ScalarMass(own, weight) if scalar else Mass(own, self.degree, weight)
        warn_of_cuts(what, mass)
        return mass

    def with_data(self, boundary: Conditions, *, first: bool = False) -> BoundaryConditions:
        """Return conditions that differ from the operator's in their data alone."""
        like = None if first else self.conditions
        return BoundaryConditions(
            self.complex, self.degree, boundary, self._material, self.mixed, self._remanence, like
        )

    def drive(self, conditions: BoundaryConditions, sources: PointSources) -> Drive:
        """Return what the boundary, the magnets and the point sources drive the equation with."""
        data, added = shared_data(self.complex, self.laplacian, conditions, sources, self._magnets)
        if (lie := self.lie) and len(lie.inflow):
            data = data._replace(
                carried=carried_in(conditions, self.degree, lie.velocity, lie.inflow)
            )
        load = np.zeros(self.complex.cells[self.degree])
        if added is not None:
            load += self.plain_mass @ added if self._top else added
        return Drive(
            load, data, 0.0 if conditions.natural_load is None else conditions.natural_load
        )

    def follow(self, velocity: Values | None) -> None:
        """Take another velocity, but keep the factors for as long as they serve."""
        if self.lie and velocity:
            self.lie.follow(velocity)
            self._stale = True
        if self._top and self.conditions.floating:  # Their responses cannot be refined.
            self._systems.clear()

    @cached_property
    def _fixed(self) -> Array:
        return self.laplacian.hodge.complex.subdivision.mask(self.degree, self.conditions.relative)

    @cached_property
    def _symmetric_terms(self) -> list[StiffnessTerm]:
        stiffness = () if self._top else self.laplacian.hodge.stiffness(self.degree).terms
        return [*stiffness, *self._terms]

    def _system(self, shift: float, solves: int) -> Stiffness | IndefiniteSystem:
        k, lie, conditions = self.degree, self.lie, self.conditions
        added: list[StiffnessTerm] = [Reaction(self.mass, shift)] if shift else []
        added += [lie.convection] if lie and lie.convection else []
        if self.mixed or (lie and k) or self.least_reaction < 0:
            return IndefiniteSystem(self.laplacian, [*self._terms, *added], lie, solves)
        return Stiffness(
            conditions.complex,
            k,
            [*self._symmetric_terms, *added],
            conditions.relative,
            solves,
            floating=[part.facets for part in conditions.floating],
            definite=shift > 0,
        )

    def solve(self, shift: float, past: Array, drive: Drive) -> Mixed:
        """Solve for u. It is found as a change of `past`, which keeps rounding small."""
        system = self._systems.pop(shift, None)
        while len(self._systems) >= self.kept:
            del self._systems[next(iter(self._systems))]
        if system is not None and self._stale:
            before = system.iterations
            try:
                answer = self._solved(system, shift, past, drive)
            except ConvergenceError:
                system = None
            else:
                if system.iterations - before < _STALE:
                    self._systems[shift] = system
                return answer
        self._systems[shift] = system = system or self._system(shift, self._solves)
        return self._solved(system, shift, past, drive)

    def _solved(
        self, system: Stiffness | IndefiniteSystem, shift: float, past: Array, drive: Drive
    ) -> Mixed:
        before = system.iterations
        if isinstance(system, IndefiniteSystem):
            answer = system.solve(
                drive.load + drive.natural + shift * (self.mass @ past), drive.data
            )
        else:
            start = np.where(self._fixed, 0.0 if drive.data.u is None else drive.data.u, past)
            start = system.floating.spread(start) if system.floating else start
            load = drive.load + drive.natural - self.image(start)
            if shift and (start != past).any():
                load += shift * (self.mass @ (past - start))
            answer = Mixed(start + system.solve(load), None, 0 * past)
        self.iterations += system.iterations - before
        self._residual = system.residual
        return answer

    def image(self, u: Array, *, robin: bool = True) -> Array:
        """Return the load of the terms that u gives without σ, ρ or a shift."""
        terms = [term for term in self._symmetric_terms if robin or not term.on_facets]
        terms += [self.lie.convection] if self.lie and self.lie.convection else []
        return sum((term @ u for term in terms), 0 * u)

    def projection(self) -> Callable[[Array, BoundaryData], Mixed]:
        """Return the function that gives the nearest state that meets some data, with its σ."""
        shift = _RIGID * float(self.stiffness_ratios.max())
        system = self._system(shift, 1)

        def project(state: Array, data: BoundaryData) -> Mixed:
            return self._solved(system, shift, state, Drive(0 * state, data))

        return project

    def meets(self, state: Array, data: BoundaryData, share: float) -> bool:
        """Tell whether a state has the traces of `data`, within a `share` of its size."""
        traces = 0.0 if data.u is None else data.u
        gap = np.abs(state - traces)[self._fixed].max(initial=0)
        return bool(gap <= share * max(np.abs(state).max(), np.abs(traces).max()))

    @cached_property
    def stiffness_ratios(self) -> Array:
        """For each cell, about how fast it would relax: the diagonal of A over that of m."""
        hodge, k = self.laplacian.hodge, self.degree
        total = sum((np.abs(term.diagonal()) for term in self._symmetric_terms), 0.0)
        if self.mixed:
            lower = hodge.adjacency(k - 1) @ (1 / hodge.mass(k - 1).diagonal)
            total = total + self.plain_mass.diagonal**2 * lower
        return total / self.mass.diagonal

    def stored_energy(self, u: Array, sigma: Array | None) -> float:
        """Return `½ (A u, u)`, without the velocity."""
        total = sum(float(u @ (term @ u)) for term in self._symmetric_terms)
        if sigma is not None:
            total += self.laplacian.hodge.mass(self.degree - 1).inner(sigma, sigma)
        return total / 2

    def form(self, cochain: Array) -> Form:
        """Return the form that a cochain of u stands for."""
        return form_in(self.complex, self.plain_mass, cochain)

    def solution(
        self, answer: Mixed, load: Array, conditions: BoundaryConditions, data: BoundaryData
    ) -> Solution:
        """Return a solution with its fluxes. `load` is the forcing, less the terms in time."""
        reactions = (
            None if self.degree else partial(np.copy, load - self.image(answer.u, robin=False))
        )
        levels = conditions.levels(self.laplacian, data, answer)
        known = answer.sigma, reactions, levels, self.laplacian, conditions, 1.0, self.cut
        return Solution(self.form(answer.u), self._residual, self.iterations, *known)
