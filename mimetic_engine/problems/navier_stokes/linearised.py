"""Solves with the linearised equations of a flow, whose `[ω, ψ]` block is factorised."""

from collections import defaultdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import psutil

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import ConvergenceError, InputError
from mimetic_engine.linalg.bordered import Bordered, with_given_rows
from mimetic_engine.linalg.elements import ElementSystem, Term
from mimetic_engine.linalg.krylov import Operator
from mimetic_engine.problems.navier_stokes.data import Data
from mimetic_engine.problems.navier_stokes.equations import NO_DATA, Equations
from mimetic_engine.topology.subdivision import Numbering

if TYPE_CHECKING:
    from mimetic_engine.linalg.direct.dissection import SymbolicFactorisation

_SINGULAR = "the linearised equations are singular to working precision"


class Linearised:
    """Factorises the linearisations of some equations, which share one elimination order.

    Each solve takes a residual, and returns the change of the state that has that residual.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations = equations

    def _system(self, terms: Any, *, symmetric: bool) -> ElementSystem:
        complex_, unknowns = self.equations.complex, self.equations.unknowns
        cells, signs = complex_.numbering(self.equations.lower.degree)
        both = Numbering(np.concatenate([cells, cells + unknowns.count], axis=1), np.tile(signs, 2))
        negative = np.arange(len(unknowns.fixed)) >= unknowns.count
        return complex_.system(both, unknowns.fixed, terms, negative, symmetric=symmetric)

    @cached_property
    def _symbolic(self) -> "SymbolicFactorisation":
        from mimetic_engine.linalg.direct.dissection import dissect  # It loads numba.

        return dissect(self._system(None, symmetric=True))

    def _require_memory(self, triangles: int) -> None:
        symbolic = self._symbolic
        front = int((symbolic.eliminated + symbolic.update_sizes).max())
        size = 8 * triangles * (int(symbolic.entries.sum()) + front**2)
        if size > 2**28 and size > (free := psutil.virtual_memory().available):
            raise InputError(
                f"the factors of this flow would take {size / 1e9:.1f} GB of memory, and "
                f"{free / 1e9:.1f} GB is free; lower the order, or use fewer elements"
            )

    def _terms(self, elements: Index, above: float, below: float, shift: float) -> list[Term]:
        """Return the terms of `[[M, −above · K], [−below · K, −shift · K]]`."""
        lower, upper = self.equations.lower, self.equations.upper
        values, curl = lower.expansion(), upper.expansion(derivative=True)
        stream = upper.expansion(derivative=True, offset=lower.space.local_size)
        terms = lower.terms(elements, values, values)
        for rows, columns, factor in (
            (curl, stream, above),
            (stream, curl, below),
            (stream, stream, shift),
        ):
            if factor:
                terms += upper.terms(elements, rows, columns, -factor)
        return terms

    def _completed(
        self, factors: Operator, scale: float, apply: Operator, size: int, border: Any = None
    ) -> Operator:
        """Complete the factors of a block whose second equation is divided by `−scale`."""
        unknowns = self.equations.unknowns
        scales = np.repeat([1, -1 / scale], unknowns.count)
        try:
            solve = Bordered(lambda b: factors(b * scales), apply, len(scales), size, border)
        except np.linalg.LinAlgError:
            raise ConvergenceError(_SINGULAR) from None
        coupled = self.equations.sliding is not None
        return with_given_rows(solve, apply, unknowns.slip, coupled=coupled)

    def implicit(self, step: float, viscosity: float) -> Operator:
        """Return the solve of a backward Euler step of Stokes flow.

        The matrix is quasi-definite, so it needs no pivoting (Vanderbei, 1995). Where the flow
        carries its vorticity, the first equation is `transport` times the step.
        """
        from mimetic_engine.linalg.direct.multifrontal import Multifrontal

        self._require_memory(1)
        equations, unknowns = self.equations, self.equations.unknowns
        coupling = 0.0 if equations.drive.carries_vorticity else 1.0

        def apply(state: Array) -> Array:
            omega, u = unknowns.vorticity(state), unknowns.velocity(state)
            imbalance = equations.upper @ (viscosity * (equations.curl @ omega) + u / step)
            return equations.residual(omega, coupling * u, imbalance, NO_DATA)

        border = np.eye(unknowns.size - 2 * unknowns.count, unknowns.size, 2 * unknowns.count)
        for row in border:
            load = equations.upper @ unknowns.velocity(row)
            row[: unknowns.count] = viscosity * (equations.circulation @ load)
            row[unknowns.count :] = unknowns.tested(load) / step
        # Without viscosity ψ does not depend on ω. A negligible one keeps the matrix symmetric.
        scale = max(viscosity, 1e-30 * equations.complex.mesh.diameter**2 / step)
        system = self._system(
            lambda own: self._terms(own, coupling, coupling, 1 / (scale * step)), symmetric=True
        )
        try:
            factors = Multifrontal(system, self._symbolic, None)
        except np.linalg.LinAlgError:
            raise ConvergenceError(_SINGULAR) from None
        return self._completed(factors, scale, apply, unknowns.size, border.__matmul__)

    @cached_property
    def projection(self) -> Operator:
        """The solve that finds the nearest admissible flow in L², and its vorticity."""
        return self.implicit(1.0, 0.0)

    @cached_property
    def _diagonals(self) -> tuple[Array, Array]:
        return self.equations.lower.diagonal, self.equations.upper.stiffness_diagonal()

    def jacobian(
        self,
        omega: Array,
        u: Array,
        data: Data,
        *,
        strength: float = 1.0,
        step: float = np.inf,
        held: Array | None = None,
    ) -> Operator:
        """Return the solve with the derivative of the steady equations.

        Args:
            omega: The vorticity at which to take it.
            u: The velocity there.
            data: The data.
            strength: The factor of the terms that are not linear.
            step: That of a backward Euler step, whose term is added.
            held: The loads `M z` of flows z whose amounts are given. Each adds the equation
                `(u, z)` and a Lagrange multiplier, after a state's own entries.
        """
        from mimetic_engine.linalg.direct.frontal_lu import FrontalLU

        self._require_memory(2)
        equations, unknowns, openings = (
            self.equations,
            self.equations.unknowns,
            self.equations.openings,
        )
        nu, offset = equations.viscosity, equations.lower.space.local_size
        mass, stiffness = self._diagonals
        scale = max(nu, float(np.median(mass / stiffness)) / step)
        loads = np.zeros((0, len(u))) if held is None else held

        def terms(elements: Index) -> list[Term]:
            found = self._terms(elements, 1.0, nu / scale, 1 / (scale * step))
            if strength:
                found += equations.convection.terms(omega, u, elements, offset, -strength / scale)
            if (curvature := equations.curvature) is not None:
                stream = curvature.expansion(derivative=True, offset=offset)
                found += curvature.terms(elements, stream, stream, 2 * nu / scale)
            return found

        def apply(change: Array) -> Array:
            d_omega, du = unknowns.vorticity(change), unknowns.velocity(change)
            load = equations.bending(du) + change[unknowns.size :] @ loads
            if strength:
                moved = equations.convection.load(d_omega, u) + equations.convection.load(omega, du)
                load += strength * (moved + (openings.change(u, data.given, du) if openings else 0))
            imbalance = equations.imbalance(d_omega, du / step, load, NO_DATA)
            return np.concatenate([equations.residual(d_omega, du, imbalance, NO_DATA), loads @ du])

        extra: dict[int, Any] = defaultdict(float)
        for element, matrix in openings.matrices(u, data.given) if strength and openings else ():
            extra[element] -= strength / scale * matrix
        weights = (
            np.concatenate([mass, stiffness * (nu * stiffness / mass + 1 / step) / scale]) ** -0.5
        )
        factors = FrontalLU(self._system(terms, symmetric=False), self._symbolic, weights, extra)
        return self._completed(factors, scale, apply, unknowns.size + len(loads))
