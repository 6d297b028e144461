"""The potential whose gradient is nearest to a 1-form, on a masked grid.

The equations are `dᵀ ★ (dφ − u) = 0`. The incidence matrix d is exact, and u is reduced to the
edges by high-order stencils, so a gradient is recovered whatever the mask. The Hodge star ★
integrates a high-order interpolant of the flux against each edge's hat function. That matrix is
wide and unsymmetric, so it is only applied, and a compact one preconditions it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array
from mimetic_engine.flows.grid.metric import Calculus, Vector, combine, reciprocal
from mimetic_engine.flows.grid.preconditioners import (
    FACTORISED,
    Constraints,
    compact_solver,
    sparse_solver,
)
from mimetic_engine.flows.grid.separable import SeparableSolver
from mimetic_engine.linalg.krylov import Operator, not_converged
from mimetic_engine.linalg.tensors import dot, is_zero

_MOST_STEPS, _KEPT_DIRECTIONS = 400, 25


class Laplacian:
    """The operator `dᵀ ★ d` of the energy `∫ |∇φ|² density dξ`.

    Args:
        calculus: The grid and its metric.
        density: The area or volume of a unit of the coordinates, with any weight.
        singular: Whether the weight is infinite on the collapsed lines, as Stokes's `1/r` is.
    """

    def __init__(self, calculus: Calculus, density: Any, singular: bool = False) -> None:
        self.calculus, self._grid = calculus, calculus.grid
        grid, metric = calculus.grid, calculus.metric
        self._tensor = [
            [0.0 if is_zero(g := dot(a, b)) else g * density for b in metric.dual]
            for a in metric.dual
        ]
        self._varies = [not metric.rectilinear or a == metric.varying for a in grid.directions]
        self._singular = [
            singular if a == metric.varying else bool(metric.poles) for a in grid.directions
        ]
        self._thin = [grid.strips(a) for a in grid.directions]
        self.coefficients = []
        """For each axis, the diagonal coefficient in the middle of each edge."""
        for a in grid.directions:
            nodal = self._tensor[a][a] * np.ones(grid.size)
            if self._varies[a]:
                nodal = reciprocal(nodal) if singular else nodal
                nodal = (nodal + nodal[grid.following(a)]) / 2
                nodal = reciprocal(nodal) if singular else nodal
            self.coefficients.append(nodal)
        self._conductances = [c / grid.steps(a) for a, c in enumerate(self.coefficients)]
        self._transposes = [grid.incidence(a).T for a in grid.directions]

    def _mean_flux(self, a: int, form: Vector) -> Array:
        """Return the mean flux density of a nodal 1-form over each edge along axis a."""
        flux = combine(self._tensor[a], form)
        if self._singular[a]:
            self.calculus.extended(flux, even=self._varies[a])
        return self._grid.mean(a) @ flux

    def _gathered(self, fluxes: Sequence[Array]) -> Array:
        """Return `dᵀ` of the flux that belongs to each edge, given the edges' flux densities."""
        total = np.zeros(self._grid.size)
        for a, flux in enumerate(fluxes):
            through = self._grid.moments((a,), flux)
            if not is_zero(self._thin[a]):
                through += self._thin[a] * flux
            total += self._transposes[a] @ through
        return total

    def load(self, form: Vector) -> Array:
        """Return `dᵀ ★ u` for a 1-form's components at the nodes."""
        return self._gathered([self._mean_flux(a, form) for a in self._grid.directions])

    def cochain_load(self, cochain: Sequence[Array], form: Vector) -> Array:
        """Return `dᵀ ★ u` for a 1-cochain.

        Where the metric varies along an edge, the mean of a product is not the product of the
        means. The difference is taken from `form`, the same 1-form at the nodes.
        """
        fluxes = []
        for a, values in enumerate(cochain):
            flux = self._conductances[a] * values
            if self._varies[a]:
                flux += self._mean_flux(a, form)
                flux -= self.coefficients[a] * (self._grid.mean(a) @ form[a])
            elif self._singular[a]:
                self.calculus.extended(flux, even=False)
            fluxes.append(flux)
        return self._gathered(fluxes)

    def __call__(self, potential: Array) -> Array:
        grid = self._grid
        return self.cochain_load(
            [grid.incidence(a) @ potential for a in grid.directions],
            [grid.derivative(a) @ potential if v else 0.0 for a, v in enumerate(self._varies)],
        )


class Potential:
    """The solver of a Laplacian under constraints. It is prepared once, for any number of loads."""

    def __init__(self, laplacian: Laplacian, constraints: Constraints) -> None:
        self.laplacian, calculus = laplacian, laplacian.calculus
        self._precondition = compact_solver(
            calculus.grid, calculus.metric, laplacian.coefficients, constraints
        )
        grid = calculus.grid
        large = grid.dimension == 3 or grid.size > FACTORISED[2]
        self._orthogonal = calculus.metric.rectilinear
        self._watch_spikes = large and not isinstance(self._precondition, SeparableSolver)

    def solve(self, load: Array, tolerance: float, floor: float = 0.0) -> Array:
        """Return the potential for a nodal load; see `minimal_residual` for the rest.

        For a tolerance above 0.1, an exact solve of the compact problem will do.
        """
        if tolerance > 0.1 and not self._watch_spikes and self._orthogonal:
            return self._precondition(load)
        steepest = self._steepest if self._watch_spikes and tolerance < 0.1 else None
        return minimal_residual(
            self.laplacian, self._precondition, load, tolerance, floor, steepest
        )

    def _steepest(self, potential: Array) -> float:
        """Return the largest step. Multigrid's last errors are spikes, with little energy."""
        return float(np.abs(self.laplacian.calculus.grid.incidence(0) @ potential).max())


def minimal_residual(
    apply: Operator,
    precondition: Operator,
    load: Array,
    tolerance: float,
    floor: float = 0.0,
    peak: Callable[[Array], float] | None = None,
) -> Array:
    """Solve `A x = load` by generalised conjugate residuals (Eisenstat, Elman and Schultz, 1983).

    It minimises `√(r·Pr)`, which is close to the error's energy norm, and ends by adding `Pr`.
    The symmetric preconditioner P also imposes the constraints.

    Args:
        apply: Multiplies by A.
        precondition: Multiplies by P.
        load: The right-hand side.
        tolerance: The last correction's size, relative to the first or to `floor`.
        floor: An energy norm below which the solution's own size does not count.
        peak: A pointwise norm, in which the last correction must be small too.

    Raises:
        ConvergenceError: The tolerance was not reached.
    """
    x, r, z = np.zeros_like(load), load.copy(), precondition(load)
    first = np.sqrt(abs(r @ z))
    scale = max(first, floor)
    highest = peak(z) * scale / first if peak and first else 0.0
    history: list[float] = []
    earlier: list[tuple[Array, Array, Array]] = []
    while (size := np.sqrt(abs(r @ z))) > tolerance * scale or (
        peak and peak(z) > max(0.2 * tolerance, 1e-10) * highest
    ):
        history.append(size / scale)
        stalled = len(history) > 5 and history[-1] > 0.9 * history[-6]
        if stalled and history[-1] < 1e-7:
            break
        if len(history) > _MOST_STEPS:
            raise not_converged(history, tolerance)
        # After a step that gained nothing, the residual would only give the same direction again.
        stuck = len(history) > 1 and history[-1] > 0.99 * history[-2]
        p = (earlier[-1][2] if stuck else z).copy()
        q = apply(p)
        w = precondition(q)
        for old_p, old_q, old_w in earlier:
            overlap = q @ old_w
            p -= overlap * old_p
            q -= overlap * old_q
            w -= overlap * old_w
        length = np.sqrt(abs(q @ w))
        p, q, w = p / length, q / length, w / length
        step = r @ w
        x += step * p
        r -= step * q
        z -= step * w
        earlier = [*earlier[1 - _KEPT_DIRECTIONS :], (p, q, w)]
    if not np.isfinite(size):
        raise not_converged([*history, size], tolerance)
    return x + z


class GraphPotential:
    """The solver of a weighted graph Laplacian on a grid of some `dimension`.

    `unknowns` is the matrix from its unknowns to the graph's nodes.
    """

    def __init__(
        self, matrix: sparse.csr_array, unknowns: sparse.csr_array, dimension: int
    ) -> None:
        self._matrix, self._direct = matrix, unknowns.shape[1] <= FACTORISED[dimension]
        self._precondition = sparse_solver(matrix, unknowns, self._direct)

    def solve(self, load: Array, tolerance: float = 1e-10) -> Array:
        """Return the potential for a load. Factors give round-off, and multigrid `tolerance`."""
        if self._direct:
            return self._precondition(load)
        return minimal_residual(self._matrix.__matmul__, self._precondition, load, tolerance)
