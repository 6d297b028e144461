"""A matrix-free multigrid cycle for 0-forms, in single precision, with order 1 as its coarse level.

It smooths by Chebyshev's polynomial in the Jacobi step (Adams, Brezina, Hu and Tuminaro, 2003), on
the operator of `macro_element`. Nothing of the size of a matrix is stored at the full order.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dasum

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.linalg import subdomains
from mimetic_engine.linalg.amg.csr import assembled
from mimetic_engine.linalg.amg.cycles import near_inverse
from mimetic_engine.linalg.chebyshev import chebyshev_steps, outer_eigenvalues
from mimetic_engine.linalg.subdomains import Subdomain, Subdomains
from mimetic_engine.linalg.threads import beside, map_threads, thread_count
from mimetic_engine.linalg.weights import WIDTH
from mimetic_engine.polynomials import lobatto, nodal
from mimetic_engine.solvers.preconditioners.macro_element import MacroElements
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.kernels.calls import MOST_THREADS, THREADED_VALUES, AffineOperator

_SINGLE = np.float32
_LANCZOS_STEPS, _MARGIN = 8, 1.12
"""Those steps fall short of the largest eigenvalue by up to 11 %."""
_STEPS, _COARSE_CYCLES = {2: 1.0, 3: 1.2}, {2: 3, 3: 2}
"""By dimension: smoothing steps for each order on even elements, and cycles on the coarse level."""
_MOST_STEPS = 9


class _Part:
    """One thread's subdomain: its operator, and its stretch of each vector.

    The residual is `A x − b`. After an `update`, each copy of a node holds a share of it.
    """

    def __init__(
        self, own: Subdomain, operator: AffineOperator, corners: Index, vectors: Array
    ) -> None:
        self.own, self._operator, self.lower = own, operator, np.zeros(0, _SINGLE)
        self.scaling, self._residual, self._change, self._x = vectors
        self._transfer = own.starts, own.local, _from_corners(*operator.shape), corners

    def start(self, b: Array, scale: float, step: float) -> None:
        subdomains.take_scaled(b, self.own.nodes, -scale, self._residual)
        self._x[:] = 0
        self.smooth(step)

    def smooth(self, step: float) -> None:
        subdomains.relax(-step, self.scaling, self._residual, self._change, self._x)
        self.update()

    def update(self) -> None:
        """Add the image of the last change to the residual."""
        self._residual[self.own.copies] = 0
        self._operator.add_product(self._change, self._residual)
        if len(self.lower):
            self._residual += self.lower * self._change

    def descend(self, step: float, size: int) -> Array:
        self.smooth(step)
        return self.restricted(self._residual, size)

    def restricted(self, values: Array, size: int) -> Array:
        subdomains.restrict(*self._transfer, values, coarse := np.zeros(size))
        return coarse

    def ascend(self, coarse: Array) -> None:
        subdomains.prolong(*self._transfer, coarse, self._change)
        self._x += self._change
        self.update()

    def finish(self, step: float, scale: float, result: Array) -> None:
        subdomains.relax(-step, self.scaling, self._residual, self._change, self._x)
        subdomains.put_scaled(self._x, self.own.nodes, scale, result)


def _from_corners(n: int, order: int) -> Array:
    """Return the `basis` of `subdomains.prolong`."""
    basis = np.zeros(((order + 1) ** n + 1, WIDTH), _SINGLE)
    basis[:-1, : 2**n] = reduce(np.kron, [nodal(lobatto(1), lobatto(order))] * n)
    return basis


class TwoLevel:
    """An approximate inverse of the elements' diffusion plus `diag(lower)`, off the fixed nodes.

    `singular` says that the constants are free on some body.
    """

    def __init__(
        self,
        complex_: Discretisation,
        elements: MacroElements,
        lower: Array | None,
        fixed: Mask,
        singular: bool,
    ) -> None:
        n, order = complex_.mesh.dimension, complex_.order
        sequence = subdomains.along_curve(complex_.mesh.geometry.chart())
        cells = elements.turned(complex_.numbering(0).cells).take(sequence, axis=0)
        # In single precision the entries must be near 1, whatever the units.
        self._unit = float(elements.metrics[:, 0].mean())
        metrics = elements.metrics.take(sequence, axis=0) / self._unit
        corners = cells.take(_from_corners(n, order).argmax(axis=0)[: 2**n], axis=1)
        self._free = ~fixed[subdomains.renumbered(corners, complex_.mesh.complex.counts[0])[0]]
        _, matrix = beside(
            lambda: self._divide(elements, order, metrics, cells, corners, lower, fixed),
            lambda: assembled(metrics @ elements.shape.coarse_matrices(order), corners, self._free),
        )
        # Multigrid would amplify round-off along a free constant without bound.
        extra = matrix.diagonal() * (singular * 0.1 / max(matrix.nnz, 1))
        if lower is not None:
            extra += self._free * sum(
                part.restricted(part.lower, len(extra)) for part in self._parts
            )
        if extra.any():
            matrix += sparse.diags_array(extra)
        largest, self._coarse = beside(
            self._largest_eigenvalue, lambda: near_inverse(matrix, _COARSE_CYCLES[n])
        )
        degree = np.clip(round(_STEPS[n] * order * elements.spreads.max() ** 0.25), 2, _MOST_STEPS)
        greatest = _MARGIN * largest
        # The more steps there are, the more of the spectrum they damp.
        self._steps = chebyshev_steps(greatest / (1.6 * degree**2 + 1), greatest, degree)

    def _divide(
        self,
        elements: MacroElements,
        order: int,
        metrics: Array,
        cells: Index,
        corners: Index,
        lower: Array | None,
        fixed: Mask,
    ) -> None:
        """Make the subdomains, and the Jacobi step's scaling."""
        count = min(thread_count(), MOST_THREADS) if cells.size >= THREADED_VALUES else 1
        self._whole = whole = Subdomains(cells, len(fixed), min(count, len(cells)))
        vectors = np.zeros((4, whole.size), _SINGLE)
        self._scaling, self._residual, self._change, _ = vectors
        factors, diagonals = elements.shape.factors(order + 1), elements.shape.diagonals(order)

        def prepared(own: Subdomain) -> _Part:
            operator = AffineOperator(order, factors, metrics[own.elements], own.cells)
            part = _Part(own, operator, corners[own.elements], vectors[:, own.stretch])
            operator.add_combinations(diagonals, part.scaling)
            if lower is not None:
                part.lower = (lower.take(own.nodes) / self._unit).astype(_SINGLE)
                part.lower[own.copies] = 0
                part.scaling += part.lower
            part.scaling[fixed.take(own.nodes)] = np.inf
            return part

        self._parts = map_threads(prepared, whole.parts)
        np.reciprocal(whole.share(whole.collect(self._scaling)), out=self._scaling)

    def _largest_eigenvalue(self) -> float:
        whole, roots = self._whole, np.sqrt(self._scaling)
        for own in whole.parts:
            roots[own.stretch][own.copies] = 0

        def apply(x: Array) -> Array:
            self._change[:], self._residual[:] = whole.share(x), 0
            map_threads(_Part.update, self._parts)
            return whole.collect(self._residual)

        return outer_eigenvalues(apply, roots, _LANCZOS_STEPS)[1]

    def __call__(self, b: Array) -> Array:
        """Run one cycle from zero."""
        b, result, steps = np.ascontiguousarray(b, float), np.empty(len(b)), self._steps
        scale = dasum(b) / len(b) or 1.0

        def each(method: Callable[..., Any], *arguments: Any) -> list[Any]:
            self._whole.share(self._whole.collect(self._residual))
            return map_threads(lambda part: method(part, *arguments), self._parts)

        each(_Part.start, b, 1 / scale, steps[0])
        for step in steps[1:-1]:
            each(_Part.smooth, step)
        residuals = each(_Part.descend, steps[-1], len(self._free))
        each(_Part.ascend, self._coarse(-reduce(np.add, residuals)))
        for step in steps[:-1]:
            each(_Part.smooth, step)
        each(_Part.finish, steps[-1], scale / self._unit, result)
        return result
