"""A matrix-free multigrid cycle in single precision, whose levels are lower orders.

It smooths by Chebyshev's polynomial in the Jacobi step (Adams, Brezina, Hu and Tuminaro, 2003), on
the operator of `macro_element`. Only order 1 has a matrix.
"""

import threading
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dasum

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg import subdomains
from mimetic_engine.linalg.chebyshev import chebyshev_steps, outer_eigenvalues
from mimetic_engine.linalg.krylov import Operator
from mimetic_engine.linalg.subdomains import Subdomain, Subdomains, Transfer
from mimetic_engine.linalg.threads import beside, map_threads, thread_count
from mimetic_engine.solvers.preconditioners.macro_element import MacroElements
from mimetic_engine.spaces.grids import grid_of, rebase
from mimetic_engine.spaces.kernels.calls import MOST_THREADS, THREADED_VALUES, AffineOperator
from mimetic_engine.topology import cube
from mimetic_engine.topology.subdivision import Numbering, Subdivision

_SINGLE = np.float32
_LANCZOS_STEPS, _MARGIN = 8, 1.12
"""Those steps fall short of the largest eigenvalue by up to 11 %."""
_STEPS = {(2, 0): 1.0, (3, 0): 1.2, (3, 1): 1.4}
"""By dimension and degree: the smoothing steps for each order, on even elements."""
_MOST_STEPS = 9

Coarsest = Callable[[sparse.csr_array, Array | None], Operator]
"""Takes the matrix at order 1 and the `lower` that is in it, and returns about its inverse."""


def order_below(order: int) -> int:
    """Return the order of the next level."""
    return 3 if order > 4 else 1


def effort(order: int, elements: MacroElements) -> float:
    """Return a number to which the products that a solve takes are about proportional."""
    return float(order * np.sqrt(elements.spreads.max() / order_below(order)))


class _Part:
    """One thread's subdomain: its operator, and its stretch of each vector.

    The residual is `A x − b`. After an `update`, each copy of a node holds a share of it.
    """

    def __init__(
        self, own: Subdomain, operator: AffineOperator, transfer: Transfer, vectors: Array
    ) -> None:
        self.own, self._operator, self.lower = own, operator, np.zeros(0, _SINGLE)
        self.scaling, self._residual, self._change, self._x = vectors
        self._transfer = transfer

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
        subdomains.restrict(self._transfer, self._residual, coarse := np.zeros(size))
        return coarse

    def ascend(self, coarse: Array) -> None:
        subdomains.prolong(self._transfer, coarse, self._change)
        self._x += self._change
        self.update()

    def finish(self, step: float, scale: float, result: Array) -> None:
        subdomains.relax(-step, self.scaling, self._residual, self._change, self._x)
        subdomains.put_scaled(self._x, self.own.nodes, scale, result)


class PMultigrid:
    """An approximate inverse of the elements' `δᵀMδ + diag(lower)`, on the cells of a `level`.

    The trace is zero on `facets`.
    """

    def __init__(
        self,
        level: Subdivision,
        elements: MacroElements,
        lower: Array | None,
        facets: Index,
        coarsest: Coarsest,
    ) -> None:
        n, k, order = level.dimension, elements.shape.k, level.order
        below, self._lock = Subdivision(level.coarse, order_below(order)), threading.Lock()
        # In single precision the entries must be near 1, whatever the units.
        self._unit, self._coarse_size = float(elements.metrics[:, 0].mean()), below.counts[k]
        divide = partial(self._divide, level, below, elements, lower, facets)
        if below.order > 1:
            self._coarse: Operator = PMultigrid(below, elements, divide(), facets, coarsest)
            largest = self._largest_eigenvalue()
        else:
            free = ~below.mask(k, facets)
            lumped, matrix = beside(divide, lambda: elements.matrix(below, order, free))
            if lumped is not None:
                matrix += sparse.diags_array(free * lumped)
            largest, self._coarse = beside(
                self._largest_eigenvalue, lambda: coarsest(matrix, lumped)
            )
        wanted = _STEPS[n, k] * effort(order, elements) / elements.spreads.max() ** 0.25
        count, greatest = int(np.clip(round(wanted), 2, _MOST_STEPS)), _MARGIN * largest
        # The more steps there are, the more of the spectrum they damp.
        self._steps = chebyshev_steps(greatest / (1.6 * count**2 + 1), greatest, count)

    def _divide(
        self,
        level: Subdivision,
        below: Subdivision,
        elements: MacroElements,
        lower: Array | None,
        facets: Index,
    ) -> Array | None:
        """Make the subdomains and the Jacobi step's scaling. Return the next level's `lower`."""
        (n, k), order = (elements.shape.n, elements.shape.k), level.order
        fixed, (cells, signs), coarse = (
            level.mask(k, facets),
            *map(elements.arranged, (level, below)),
        )
        count = min(thread_count(), MOST_THREADS) if cells.size >= THREADED_VALUES else 1
        self._whole = whole = Subdomains(cells, signs, len(fixed), min(count, len(cells)))
        vectors = np.zeros((4, whole.size), _SINGLE)
        self._scaling, self._residual, self._change, _ = vectors
        factors, diagonals = elements.shape.factors(order + 1), elements.shape.diagonals(order)
        grids = (grid_of("primal", each.order) for each in (below, level))
        basis = rebase(n, k, np.eye(cube.cell_count(n, k, below.order)), *grids)
        lumped = np.zeros(self._coarse_size)

        def prepared(own: Subdomain) -> _Part:
            metrics, numbering = (
                elements.metrics[own.elements],
                Numbering(own.cells, signs[own.elements]),
            )
            operator = AffineOperator(order, k, factors, metrics / self._unit, numbering)
            transfer = subdomains.transfer(own, basis, *(table[own.elements] for table in coarse))
            part = _Part(own, operator, transfer, vectors[:, own.stretch])
            operator.add_combinations(diagonals, part.scaling)
            if lower is not None:
                part.lower = (lower.take(own.nodes) / self._unit).astype(_SINGLE)
                part.lower[own.copies] = 0
                part.scaling += part.lower
            part.scaling[fixed.take(own.nodes)] = np.inf
            return part

        self._parts = map_threads(prepared, whole.parts)
        np.reciprocal(whole.share(whole.collect(self._scaling)), out=self._scaling)
        if lower is None:
            return None
        # The row sums of the Galerkin matrix, were all the cells oriented alike.
        weights = basis * basis.sum(axis=1, keepdims=True)
        for part in self._parts:
            sums = subdomains.transfer(part.own, weights, coarse.cells[part.own.elements], None)
            subdomains.restrict(sums, part.lower, lumped)
        return self._unit * np.maximum(lumped, 0)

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
        with self._lock:
            return self._cycle(b)

    def _cycle(self, b: Array) -> Array:
        b, result, steps = np.ascontiguousarray(b, float), np.empty(len(b)), self._steps
        scale = dasum(b) / len(b) or 1.0

        def each(method: Callable[..., Any], *arguments: Any) -> list[Any]:
            self._whole.share(self._whole.collect(self._residual))
            return map_threads(lambda part: method(part, *arguments), self._parts)

        each(_Part.start, b, 1 / scale, steps[0])
        for step in steps[1:-1]:
            each(_Part.smooth, step)
        residuals = each(_Part.descend, steps[-1], self._coarse_size)
        each(_Part.ascend, self._coarse(-self._unit * reduce(np.add, residuals)))
        for step in steps[:-1]:
            each(_Part.smooth, step)
        each(_Part.finish, steps[-1], scale / self._unit, result)
        return result
