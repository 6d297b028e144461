"""Steady flow by Newton's method, which finds its own way from rest.

Convection is turned up from nothing in stages, which is continuation in the Reynolds number. A step
is halved until the next correction is smaller (Deuflhard, 2004), and factors are kept for as long
as they converge. Where that path ends, implicit time steps of growing length follow the flow itself
(Kelley and Keyes, 1998). A high order starts from the flow of a low one.
"""

import warnings
from collections.abc import Callable
from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import ConvergenceError, MimeticError, MimeticWarning, warn
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.linalg.anderson import Anderson
from mimetic_engine.linalg.krylov import Operator
from mimetic_engine.problems.navier_stokes.data import Data, Drive
from mimetic_engine.problems.navier_stokes.equations import Equations
from mimetic_engine.problems.navier_stokes.linearised import Linearised
from mimetic_engine.problems.navier_stokes.unresisted import unresisted_flows
from mimetic_engine.spaces.transfer import prolonged, restricted

TOLERANCE = 1e-11
"""Of the last correction, over the velocity."""
STAGE_TOLERANCE = 0.03
MOST_FACTORISATIONS = 60
"""For the continuation, and as many again for the time steps."""
_SHORTEST_DAMPING = 0.2
_FARTHEST_GUESS = 0.3
_KEEP_FACTORS = 0.6
"""Factors are kept while each correction is at most this share of the one before."""

Report = Callable[[str], None]


class SteadyFlow:
    """The search for one steady flow.

    Attributes:
        state: The best state so far.
        data: The data, whose lift belongs to that state.
        strength: The factor of convection with which that state is a solution, from 0 to 1.
        factorisations: How many Jacobians have been factorised, those of lower orders aside.
    """

    def __init__(self, equations: Equations, data: Data, report: Report) -> None:
        self.equations, self.data, self._report = equations, data, report
        self.linearised = Linearised(equations)
        self.state, self.strength = np.zeros(equations.unknowns.size), 0.0
        self.factorisations, self.corrections = 0, list[float]()
        self._kernel = unresisted_flows(self.linearised)
        self._held = np.array([equations.upper @ z for z in self._kernel]).reshape(
            self._kernel.shape
        )
        self._drift, self._push = np.zeros((2, len(self._kernel)))
        length, upper = equations.complex.mesh.diameter, equations.upper
        self._driving = data.force + data.pressure + np.zeros(upper.space.size)
        # Rounding leaves this much velocity of a load that the pressure bears.
        self._noise = 1e-15 * upper.size_of(self._driving) * length**2 / equations.viscosity

    @property
    def velocity(self) -> Array:
        return self.equations.velocity(self.state, self.data)

    @property
    def holding_load(self) -> Array:
        """The slight force that keeps the unresisted flows at their amounts."""
        return self._push @ self._held

    def _residual(self, state: Array, strength: float) -> Array:
        equations, data = self.equations, self.data
        omega, u = equations.unknowns.vorticity(state), equations.velocity(state, data)
        others = equations.bending(u)
        if strength:
            others = others + strength * equations.inertia(omega, u, data)
        imbalance = equations.imbalance(omega, 0.0, others, data)
        if len(self._kernel):
            self._push = -self._kernel @ imbalance
            imbalance += self.holding_load
        residual = equations.residual(omega, u, imbalance, data)
        return np.concatenate([residual, self._held @ u - self._drift])

    def _jacobian(self, state: Array, strength: float, step: float = np.inf) -> Operator:
        equations = self.equations
        self.factorisations += 1
        self._report(f"order {equations.complex.order}, Newton step {self.factorisations}")
        omega, u = equations.unknowns.vorticity(state), equations.velocity(state, self.data)
        return self.linearised.jacobian(
            omega, u, self.data, strength=strength, step=step, held=self._held
        )

    def _correction(self, solve: Operator, state: Array, strength: float) -> tuple[Array, Array]:
        """Return the change of a state, and that of its velocity, weighted to have the L² norm."""
        unknowns = self.equations.unknowns
        change = -solve(self._residual(state, strength))[: unknowns.size]
        return change, unknowns.velocity(change) * self._roots

    @cached_property
    def _roots(self) -> Array:
        return np.sqrt(self.equations.upper.diagonal)

    def _speed(self, state: Array) -> float:
        return self.equations.size_of(self.equations.velocity(state, self.data))

    def newton(self, state: Array, strength: float, tolerance: float, most: int = 8) -> bool:
        """Seek the solution of a strength from `state`, with `most` Jacobians, and keep it."""
        for _ in range(most):
            solve = None  # Frees the last factors first.
            try:
                solve = self._jacobian(state, strength)
            except ConvergenceError:
                return False
            change, du = self._correction(solve, state, strength)
            size, damping = np.linalg.norm(du), 1.0
            while True:
                trial = state + damping * change
                following, du = self._correction(solve, trial, strength)
                speed = self._speed(trial)
                # Corrections that are tiny and no longer shrink are rounding.
                enough = max(tolerance, 1e-8 * (np.linalg.norm(du) > size / 2))
                if size <= enough * speed + self._noise:
                    self.state, self.strength = trial, strength
                    return True
                if np.linalg.norm(du) <= (1 - damping / 4) * size:
                    break
                if (damping := damping / 2) < _SHORTEST_DAMPING:
                    return False
            state, mixer = trial, Anderson(8)
            self.corrections.append(float(size / (speed or 1)))
            while damping == 1 and (now := np.linalg.norm(du)) <= _KEEP_FACTORS * size:
                state, size = trial, now
                trial = mixer(state + following, du)
                if size <= tolerance * speed + self._noise:
                    self.state, self.strength = trial, strength
                    return True
                following, du = self._correction(solve, trial, strength)
                if np.linalg.norm(du) < size:
                    state = trial
        return False

    def reynolds_number(self) -> float:
        """Return the root mean square speed of the state, times the domain's size, over ν."""
        mesh = self.equations.complex.mesh
        speed = self._speed(self.state) / np.sqrt(mesh.measure)
        return float(speed * mesh.measure ** (1 / mesh.dimension) / self.equations.viscosity)

    def _stokes(self) -> None:
        if not self.newton(0 * self.state, 0.0, 1e-6):
            raise ConvergenceError("the equations of Stokes flow are singular on this mesh")

    def continued(self, tolerance: float) -> bool:
        """Raise the strength from the present one to 1. Tell whether that was reached."""
        limit = self.factorisations + MOST_FACTORISATIONS
        stride = max(self.strength, 200 / max(self.reynolds_number(), 1e-300) * (not self.strength))
        while self.factorisations < limit and stride > 0.01 * self.strength:
            before, target = self.strength, self.strength + stride
            target = 1.0 if target > 0.8 else target
            wanted, count = tolerance if target == 1 else STAGE_TOLERANCE, self.factorisations
            if not self.newton(self.state, target, wanted):
                stride = (target - before) / 3
            elif target == 1:
                return True
            else:
                stride = (target - before) * (3 if self.factorisations - count < 3 else 1.5)
        return False

    def relaxed(self) -> bool:
        """Follow the flow from rest in ever longer time steps. Tell whether it settled."""
        equations, mesh = self.equations, self.equations.complex.mesh
        zero, reached = 0 * self.state, (self.state, self.strength)
        length = mesh.measure ** (1 / mesh.dimension)
        step = (
            0.1 * length**2 / equations.viscosity / max(self.reynolds_number() / self.strength, 1)
        )
        state, limit = None, self.factorisations + MOST_FACTORISATIONS
        while self.factorisations < limit:
            start, strength = (zero, 0.0) if state is None else (state, 1.0)
            change, du = self._correction(self._jacobian(start, strength, step), start, strength)
            share = np.linalg.norm(du) / self._speed(start + change)
            if state is not None and not share < 0.7:
                step /= 4
                continue
            state, step = start + change, step * (np.clip(0.2 / share, 0.5, 4) if strength else 1)
            if share < 1e-3 and self.newton(state, 1.0, TOLERANCE, 3):
                return True
        self.state, self.strength = reached
        return False

    def start_from(self, omega: Array, u: Array) -> None:
        """Take a velocity with no divergence as the state, after mending its walls' fluxes."""
        hodge, complex_ = self.equations.drive.hodge, self.equations.complex
        n = complex_.mesh.dimension
        mended = np.where(complex_.subdivision.mask(n - 1, hodge.facets), self.data.lift, u)
        self.data = self.data._replace(
            lift=hodge.with_divergence(mended, np.zeros(complex_.cells[n]))
        )
        self.state = np.concatenate([omega, np.zeros(len(self.state) - len(omega))])

    def keep_drift(self) -> None:
        """Hold the flows that nothing resists at the amounts that the state has, not at zero."""
        self._drift = self._held @ self.velocity

    def _start_coarsely(self) -> float:
        """Start from a lower order's flow, and return its strength; 0 if there is none."""
        equations, drive = self.equations, self.equations.drive
        fine = equations.complex
        k = fine.mesh.dimension - 2
        order = max(fine.order // 2, 2 if k else 3)
        # A flow that enters at a given pressure is too sensitive for a low order to show the way.
        sensitive = len(drive.walls.facets("outflow")) and not drive.openings.guarded
        if order > fine.order - 2 + k or self._drift.any() or sensitive:
            return 0.0
        coarse = DeRhamComplex(fine.mesh, order)
        try:
            with warnings.catch_warnings(action="ignore", category=MimeticWarning):
                lower = Equations(Drive(coarse, None, drive.boundary), equations.viscosity)
                data = lower.drive.at(0.0)
                if np.ndim(self.data.force):
                    data = data._replace(force=restricted(fine, coarse, k + 1, self.data.force))
                flow = SteadyFlow(lower, data, self._report)
                flow._approach(STAGE_TOLERANCE)
        except MimeticError:
            return 0.0
        omega = lower.unknowns.vorticity(flow.state)
        self.start_from(
            prolonged(coarse, fine, k, omega), prolonged(coarse, fine, k + 1, flow.velocity)
        )
        return flow.strength

    def _approach(self, tolerance: float) -> bool:
        strength = self._start_coarsely()
        wanted = tolerance if strength == 1 else STAGE_TOLERANCE
        guess = self.velocity
        found = strength and self.newton(self.state, strength, wanted)
        # A guess that was far off may have led to a flow that cannot be reached from rest.
        if (
            not found
            or self.equations.size_of(self.velocity - guess)
            > _FARTHEST_GUESS * self._speed(self.state) + self._noise
        ):
            self._stokes()
        return self.strength == 1 or self.continued(tolerance)

    def solve(self, *, started: bool = False) -> None:
        """Find the flow, first from the present state if it has been `started`.

        Raises:
            ConvergenceError: No steady flow was found.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            found = started and self.newton(self.state, 1.0, TOLERANCE, 12)
            found = found or self._approach(TOLERANCE)
            if len(self._kernel):
                self._require_balance(found)
            if not (found or (self.strength and self.relaxed())):
                nu = self.equations.viscosity
                reached = (
                    f"a viscosity of {nu / self.strength:.3g}" if self.strength else "Stokes flow"
                )
                raise ConvergenceError(
                    f"no steady flow was found at the viscosity {nu:.3g}. From rest it could be "
                    f"followed only to {reached}, and time steps did not settle. Either the flow "
                    "is unsteady, so add `time`; or the mesh is too coarse for it, so raise "
                    "`order` or refine toward the walls",
                    self.corrections,
                )

    def _require_balance(self, found: bool) -> None:
        """Refuse a flow that is pushed along a motion that nothing resists."""
        equations, u = self.equations, self.velocity
        omega, size_of = equations.unknowns.vorticity(self.state), equations.upper.size_of
        driven = float(np.linalg.norm(self._kernel @ self._driving))
        push = float(np.linalg.norm(self._push)) if found else driven
        scale = size_of(self._driving) + equations.viscosity * equations.size_of(
            equations.curl @ omega
        )
        # Convection adds up to nothing along such a motion only to the accuracy of the mesh.
        inertia = size_of(equations.inertia(omega, u, self.data))
        forced = 2 * push > driven > 1e-4 * scale
        if (
            equations.curvature is not None
            and equations.complex.mesh.geometry.degree
            and found
            and forced
            and push < 0.03 * scale
        ):
            warn(
                f"the forcing has a part of L² norm {push:.3g} that would spin the whole surface, "
                "and no wall resists it. It may come from the mesh's facets, and was removed"
            )
        elif forced or push > 1e-2 * (scale + inertia):
            raise ConvergenceError(
                f"there is no steady flow: a force of L² norm {push:.3g} drives a motion that no "
                "wall resists, so the fluid would speed up for ever. Add a no-slip wall, balance "
                "the forcing, or add `time`"
            )
