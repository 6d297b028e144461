"""The discrete Navier–Stokes equations, with their linearisations.

They are those of Stokes flow (Kreeft and Gerritsma, 2013) with convection in rotational form. For
all τ, and all v with no divergence and no flux through the walls:

    (ω, τ) − (u, dτ) + outer(τ) = 0
    (∂u/∂t + ω × u + ν dω − f, v) + the terms of the openings = 0

A *residual* has the layout of a state: the first equation, then the second for ψ and for a.
"""

from collections import defaultdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import psutil

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import ConvergenceError, InputError
from mimetic_engine.linalg.elements import ElementSystem, Term
from mimetic_engine.linalg.krylov import Operator
from mimetic_engine.linalg.tensors import is_zero
from mimetic_engine.problems.navier_stokes.convection import Convection
from mimetic_engine.problems.navier_stokes.curvature import Curvature
from mimetic_engine.problems.navier_stokes.data import Data, Drive
from mimetic_engine.problems.navier_stokes.factors import Bordered, with_wall_rows
from mimetic_engine.problems.navier_stokes.unknowns import Unknowns
from mimetic_engine.spaces.mass import Mass
from mimetic_engine.topology.subdivision import Numbering

if TYPE_CHECKING:
    from mimetic_engine.linalg.direct.dissection import SymbolicFactorisation

NO_DATA = Data()


class Equations:
    """The equations of one flow on one complex."""

    def __init__(self, drive: Drive, viscosity: float) -> None:
        self.drive, self.viscosity = drive, viscosity
        self.complex = complex_ = drive.complex
        k = complex_.mesh.dimension - 2
        self.unknowns = Unknowns(complex_, drive.walls.impermeable, drive.walls.slip)
        self.lower, self.upper = (Mass(complex_, own, compiled=True) for own in (k, k + 1))
        self.curl = complex_.incidence(k).astype(float)
        self._circulation = self.curl.T.tocsr()
        self.convection, self.openings = Convection(complex_), drive.openings
        surface = complex_.mesh.space_dimension > complex_.mesh.dimension
        self.curvature = Curvature(complex_) if surface and viscosity else None
        self.sliding = drive.walls.sliding if drive.walls.sliding.curved else None

    def velocity(self, state: Array, data: Data) -> Array:
        """Return the velocity of a state."""
        u = self.unknowns.velocity(state)
        return u if is_zero(data.lift) else np.add(u, data.lift, out=u)

    def size_of(self, u: Array) -> float:
        """Return about the L² norm of a velocity."""
        return float(np.sqrt((u * u) @ self.upper.diagonal))

    def noise(self, time: float, span: float) -> float:
        """Return a velocity that is negligible against what the loads would drive in a span."""
        data = self.drive.at(time)
        load = data.force + data.pressure
        return 0.0 if is_zero(load) else 1e-6 * span * self.upper.size_of(load)

    def inertia(self, omega: Array, u: Array, data: Data) -> Array:
        """Return the load of the terms that are not linear."""
        load = self.convection.load(omega, u)
        if self.openings:
            load += self.openings.load(u, data.given)
        return load

    def bending(self, u: Array) -> Any:
        """Return the load of a surface's curvature term, or 0."""
        return 0.0 if self.curvature is None else -2 * self.viscosity * (self.curvature @ u)

    def imbalance(self, omega: Array, rate: Any, others: Any, data: Data) -> Array:
        """Return the second equation on all velocities, given ∂u/∂t and the `others` loads."""
        load = self.upper @ (self.viscosity * (self.curl @ omega) + rate)
        for term, add in (
            (others, np.add),
            (data.force, np.subtract),
            (data.pressure, np.subtract),
        ):
            if not is_zero(term):
                add(load, term, out=load)
        return load

    def vorticity_defect(self, omega: Array, u: Array, data: Data) -> Array:
        """Return the first equation on all vorticities. On a slip wall, that is its sliding."""
        return self.lower @ omega - self._circulation @ (self.upper @ u) + data.outer

    def residual(self, omega: Array, u: Array, imbalance: Array, data: Data) -> Array:
        """Return both equations. On slip walls the first is the condition on ω."""
        first = self.vorticity_defect(omega, u, data)
        if len(slip := self.unknowns.slip):
            given = data.vorticity + (self.sliding.vorticity(first) if self.sliding else 0.0)
            first[slip] = (omega - given)[slip]
        return np.concatenate([first, self.unknowns.tested(imbalance)])

    def _system(self, terms: Any, *, symmetric: bool) -> ElementSystem:
        count, fixed = self.unknowns.count, self.unknowns.fixed
        cells, signs = self.complex.numbering(self.lower.degree)
        both = Numbering(np.concatenate([cells, cells + count], axis=1), np.tile(signs, 2))
        negative = np.arange(len(fixed)) >= count
        return self.complex.system(both, fixed, terms, negative, symmetric=symmetric)

    @cached_property
    def _symbolic(self) -> "SymbolicFactorisation":
        from mimetic_engine.linalg.direct.dissection import dissect  # It loads numba.

        return dissect(self._system(None, symmetric=True))

    def _require_memory(self, copies: int) -> None:
        symbolic = self._symbolic
        front = int((symbolic.eliminated + symbolic.update_sizes).max())
        size = 8 * copies * (int(symbolic.entries.sum()) + 2 * front**2)
        if size > 2**28 and size > (free := psutil.virtual_memory().available):
            raise InputError(
                f"the factors of this flow would take {size / 1e9:.1f} GB of memory, and "
                f"{free / 1e9:.1f} GB is free; lower the order, or use fewer elements"
            )

    def _stokes_terms(self, elements: Index, shift: float) -> list[Term]:
        """Return the terms of `[[M, −K], [−K, −shift · K]]`."""
        lower, upper = self.lower, self.upper
        stream = upper.expansion(derivative=True, offset=lower.space.local_size)
        coupling = upper.terms(elements, upper.expansion(derivative=True), stream, -1.0)
        terms = lower.terms(elements, lower.expansion(), lower.expansion()) + coupling
        terms += [Term(column, row, weight) for row, column, weight in coupling]
        return terms + (upper.terms(elements, stream, stream, -shift) if shift else [])

    def _inverse(
        self, factors: Operator, viscosity: float, apply: Operator, size: int, border: Any = None
    ) -> Operator:
        """Complete the factors of a block whose second equation is divided by `−viscosity`."""
        count = self.unknowns.count
        scales = np.repeat([1, -1 / viscosity], count)
        try:
            solve = Bordered(lambda b: factors(b * scales), apply, 2 * count, size, border)
        except np.linalg.LinAlgError:
            raise ConvergenceError("the linearised equations are singular") from None
        return with_wall_rows(solve, apply, self.unknowns.slip, coupled=self.sliding is not None)

    def implicit(self, step: float, viscosity: float) -> Operator:
        """Factorise the equations of a backward Euler step of Stokes flow, and return their solve.

        The matrix is quasi-definite, so it needs no pivoting (Vanderbei, 1995).
        """
        from mimetic_engine.linalg.direct.multifrontal import Multifrontal

        self._require_memory(1)
        unknowns, upper = self.unknowns, self.upper

        def apply(state: Array) -> Array:
            omega, u = unknowns.vorticity(state), unknowns.velocity(state)
            return self.residual(
                omega, u, upper @ (viscosity * (self.curl @ omega) + u / step), NO_DATA
            )

        rows = np.zeros((unknowns.size - 2 * unknowns.count, unknowns.size))
        for row, unit in zip(
            rows, np.eye(len(rows), unknowns.size, 2 * unknowns.count), strict=True
        ):
            load = upper @ unknowns.velocity(unit)
            row[:] = np.concatenate(
                [viscosity * (self._circulation @ load), unknowns.tested(load) / step]
            )
        # Without viscosity ψ does not depend on ω, which a negligible one also ensures.
        least = max(viscosity, 1e-30 * self.complex.mesh.diameter**2 / step)
        system = self._system(
            lambda own: self._stokes_terms(own, 1 / (least * step)), symmetric=True
        )
        try:
            factors = Multifrontal(system, self._symbolic, None)
        except np.linalg.LinAlgError:
            raise ConvergenceError(
                "the matrix of a step is singular to working precision"
            ) from None
        return self._inverse(factors, least, apply, unknowns.size, rows.__matmul__)

    @cached_property
    def projection(self) -> Operator:
        """The solve that finds the nearest admissible flow in L², and its vorticity."""
        return self.implicit(1.0, 0.0)

    @cached_property
    def _diagonals(self) -> tuple[Array, Array]:
        return self.lower.diagonal, self.upper.stiffness_diagonal()

    def jacobian(
        self, omega: Array, u: Array, data: Data, strength: float, held: Array, step: float = np.inf
    ) -> Operator:
        """Factorise the derivative of the steady equations, and return its solve.

        Args:
            omega: The vorticity at which to take it.
            u: The velocity there.
            data: The data.
            strength: The factor of the terms that are not linear.
            held: The loads `M z` of flows z whose amounts are given. Each adds the equation
                `(u, z)` and a Lagrange multiplier, after a state's own entries.
            step: That of a backward Euler step, whose term is added.
        """
        from mimetic_engine.linalg.direct.frontal_lu import FrontalLU

        self._require_memory(2)
        unknowns, nu, offset = self.unknowns, self.viscosity, self.lower.space.local_size

        def terms(elements: Index) -> list[Term]:
            found = self._stokes_terms(elements, 1 / (nu * step))
            if strength:
                found += self.convection.terms(omega, u, elements, offset, -strength / nu)
            if self.curvature is not None:
                stream = self.curvature.expansion(derivative=True, offset=offset)
                found += self.curvature.terms(elements, stream, stream, 2.0)
            return found

        def apply(change: Array) -> Array:
            d_omega, du = unknowns.vorticity(change), unknowns.velocity(change)
            load = self.bending(du) + change[unknowns.size :] @ held
            if strength:
                moved = self.convection.load(d_omega, u) + self.convection.load(omega, du)
                if self.openings:
                    moved += self.openings.change(u, data.given, du)
                load += strength * moved
            imbalance = self.imbalance(d_omega, du / step, load, NO_DATA)
            return np.concatenate([self.residual(d_omega, du, imbalance, NO_DATA), held @ du])

        extra: dict[int, Any] = defaultdict(float)
        for element, matrix in self.openings.matrices(u, data.given) if strength else ():
            extra[element] -= strength / nu * matrix
        mass, stiffness = self._diagonals
        weights = np.concatenate([mass, stiffness**2 / mass + stiffness / (nu * step)]) ** -0.5
        factors = FrontalLU(self._system(terms, symmetric=False), self._symbolic, weights, extra)
        return self._inverse(factors, nu, apply, unknowns.size + len(held))
