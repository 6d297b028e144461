"""The Hodge Laplacian with a reaction that varies or is negative, and its resonances."""

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import ConvergenceError, InputError, warn
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.linalg.krylov import Gmres, not_converged
from mimetic_engine.linalg.lanczos import ritz_values
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import gauss
from mimetic_engine.solvers.indefinite import IndefiniteSystem
from mimetic_engine.solvers.mixed import BoundaryData, Mixed, MixedLaplacian
from mimetic_engine.solvers.raised_reaction import RaisedReaction
from mimetic_engine.solvers.strategy import IterationCost, Strategy
from mimetic_engine.solvers.terms import Reaction
from mimetic_engine.spaces.coefficients import Coefficient

LARGEST_FACTORISED = 3_000_000
RESONANCE_GAP = 200
"""An eigenvalue this many times nearer than those after it is a resonance."""


def reaction_range(complex_: DeRhamComplex, reaction: float | Coefficient) -> tuple[float, float]:
    """Return the least and the greatest value of the reaction, over the Gauss points."""
    if not isinstance(reaction, Coefficient):
        return float(reaction), float(reaction)
    axes = [gauss(complex_.gauss_points)[0]] * complex_.mesh.dimension

    def work(part: slice) -> tuple[float, float]:
        own = reaction(part, axes)[0]
        return np.min(own), np.max(own)

    found = map_chunks(work, complex_.mesh.element_count, len(axes[0]) ** len(axes))
    return float(np.min(found)), float(np.max(found))


class VaryingReaction:
    """Solves the equations of `laplacian`, with the term `reaction` in place of its constant one.

    That is GMRES round the solve with the constant reaction, which slows as the wave number or the
    contrast grows; or else a factorisation with pivoting.

    Args:
        laplacian: Its reaction is the largest size of the true one.
        reaction: The true term.
        indefinite: Whether the reaction is negative anywhere.
        solves: How many loads to expect.
        raised: What to iterate round in place of `laplacian`, in a few steps at any contrast.
    """

    def __init__(
        self,
        laplacian: MixedLaplacian,
        reaction: Reaction,
        indefinite: bool,
        solves: int,
        raised: RaisedReaction | None = None,
    ) -> None:
        self._raised = raised
        self._laplacian, self._reaction, self._unchecked = laplacian, reaction, indefinite
        self._mass = laplacian.hodge.mass(laplacian.degree)
        self.amplification = 1.0
        """The reaction's size over its distance from a resonance, once that has been found."""
        self._system = IndefiniteSystem(laplacian, [reaction])
        complex_ = laplacian.hodge.complex
        # Each step is a whole solve: substitutions in 2D, and an inner iteration in 3D.
        flops = (100_000 if complex_.mesh.dimension == 3 else 6000) * (1 + 3 * laplacian.mixed)
        cost = IterationCost(flops, 30, 2, LARGEST_FACTORISED, pivoting=True)
        size = complex_.cells[laplacian.degree]
        self._strategy = Strategy(lambda: self._system.direct, size, solves, cost)
        k, facets = laplacian.degree, laplacian.hodge.facets
        vector = laplacian.mixed and k < complex_.mesh.dimension
        if not indefinite and not (vector and not complex_.betti_number(k, facets)):
            # The operator may be singular where the reaction is zero, which the iteration bears.
            self._strategy.iteration_limit = 400

    @property
    def iterations(self) -> int:
        """The steps of the solves so far, but for those of `laplacian` itself."""
        return self._raised.laplacian.hodge.iterations if self._raised else 0

    def release(self) -> None:
        """Free the memory of the same solves."""
        if self._raised:
            self._raised.laplacian.hodge.release()

    def excess(self, u: Array) -> Array:
        """Return the load `v ↦ ((reaction − c) u, v)`, where c is the constant reaction."""
        return self._reaction @ u - self._laplacian.reaction * (self._mass @ u)

    def solve(self, load: Array, data: BoundaryData) -> Mixed:
        """Solve for one load. The first solve also warns if the operator is near a resonance.

        Raises:
            InputError: The operator is singular.
        """
        try:
            answer = self._solve(load, data)
        except ConvergenceError:
            if self._unchecked and not self._strategy.iteration_limit:
                raise _singular() from None
            raise
        if self._unchecked:
            # Probing by iteration is costly, so it waits for a solution that is amplified.
            response = self._laplacian.reaction * self._mass.norm(answer.u)
            amplified = response > 30 * self._mass.size_of(load)
            if amplified or not self._strategy.iteration_limit:
                self._check_resonance()
        return answer

    def _solve(self, load: Array, data: BoundaryData) -> Mixed:
        if self._raised and (answer := self._raised.without_shift(load, data)):
            return answer
        return self._strategy.solve(
            lambda limit: self._iterate(load, data, min(limit, 400)),
            lambda: self._system.solve(load, data),
        )

    def _iterate(self, load: Array, data: BoundaryData, limit: int) -> Mixed:
        inverse, weights = (self._raised or self._laplacian).solve, np.sqrt(self._mass.diagonal)
        excess = (self._raised or self).excess
        first = inverse(load, data)
        size, history = np.linalg.norm(first.u * weights), [1.0]
        if not size:
            return first
        gmres = Gmres(lambda v: v + weights * inverse(excess(v / weights)).u, weights * first.u)
        while gmres.step():
            u = gmres.solution() / weights
            history.append(gmres.residual_norm / size)
            if np.linalg.norm(u * weights) > 1e11 * size:
                break
            if history[-1] <= 1e-12:
                return inverse(load - excess(u), data)
            if len(history) > limit:
                raise not_converged(history, 1e-12)
        raise _singular()

    def _check_resonance(self) -> None:
        def inverse(load: Array) -> Array:
            return self._solve(load, BoundaryData()).u

        try:
            values = np.abs(ritz_values(inverse, self._mass.__matmul__, self._mass.space.size, 8))
        except ConvergenceError:
            raise _singular() from None
        if not len(values):
            return
        distance = 1 / (values.max() * self._laplacian.reaction)
        self.amplification = float(1 / distance)
        if distance < 1e-11:
            raise _singular()
        self._unchecked, values = False, np.sort(values)[::-1][:5]
        if distance < 1e-6 or (
            distance < 1e-2 and (values[:-1] > RESONANCE_GAP * values[1:]).any()
        ):
            warn(
                f"the problem is at or next to a resonance: minus the reaction is within "
                f"{distance:.1e} of an eigenvalue, relative to its size. That mode can swamp the "
                "solution, and at the resonance itself there is no solution; change the "
                "reaction, or find the mode with `eigen`"
            )


def _singular() -> InputError:
    return InputError(
        "the reaction is minus an eigenvalue: at this resonance there is no solution, or no "
        "single one; change the reaction, or find the mode with `eigen`"
    )
