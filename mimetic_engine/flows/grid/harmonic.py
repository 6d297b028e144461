"""The harmonic fields of a grid that circle its tunnels or wrap round it."""

from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.flows.grid.edges import GuardedDerivative
from mimetic_engine.flows.grid.potentials import Potential
from mimetic_engine.flows.grid.topology import Cochain


class HarmonicFields:
    """The span of the harmonic fields that are tangent to a grid's boundary.

    Args:
        floating: The solver for a potential with no condition on the boundary.
        cocycles: One closed cochain for each field.
    """

    def __init__(self, floating: Potential, cocycles: list[Cochain]) -> None:
        self._floating, self._cocycles = floating, cocycles
        self._calculus = floating.laplacian.calculus
        self._grid = self._calculus.grid

    def at_nodes(self, cochain: Cochain) -> list[Array]:
        """Return the vectors of a 1-cochain."""
        return self._calculus.physical([self._grid.density(a) @ x for a, x in enumerate(cochain)])

    def without_gradient(self, cochain: Cochain, tolerance: float) -> Cochain:
        """Return the part of a 1-cochain that is orthogonal to all gradients."""
        grid, calculus = self._grid, self._calculus
        form = [grid.density(a) @ values for a, values in enumerate(cochain)]
        load = self._floating.laplacian.cochain_load(cochain, form)
        floor = 0.1 * calculus.rms(calculus.physical(form)) * np.sqrt(calculus.measure)
        potential = self._floating.solve(load, tolerance, floor)
        return [values - grid.incidence(a) @ potential for a, values in enumerate(cochain)]

    def projection(self, flow: list[Array]) -> list[Array]:
        """Return the field of the span that is nearest to a flow."""
        if not self._cocycles:
            return [np.zeros(self._grid.size) for _ in flow]
        return list(np.tensordot(self._amounts(flow), self._basis[1], 1))

    def irrotational(self, flow: list[Array], potential: Array) -> list[Array]:
        """Return the part of a flow that has no vorticity, given that of it which is a gradient.

        The gradient and the fields of the span are each infinite at a body's edges, even where
        their sum is smooth. So they are added as cochains, and evaluated together.
        """
        if not self._cocycles:
            return self._calculus.gradient(potential)
        cochain = [self._grid.incidence(a) @ potential for a in self._grid.directions]
        rest = [u - gradient for u, gradient in zip(flow, self.at_nodes(cochain), strict=True)]
        total = cochain + np.tensordot(self._amounts(rest), self._basis[0], 1)
        return self._calculus.physical([f(x) for f, x in zip(self._guarded, total, strict=True)])

    def _amounts(self, flow: list[Array]) -> Array:
        _, vectors, gram = self._basis
        return np.linalg.solve(gram, np.tensordot(vectors, flow * self._calculus.weights, 2))

    @cached_property
    def _guarded(self) -> list[GuardedDerivative]:
        return [GuardedDerivative(self._grid, a, cochains=True) for a in self._grid.directions]

    @cached_property
    def _basis(self) -> tuple[Array, Array, Array]:
        """The fields as cochains and as vectors, and their Gram matrix."""
        tolerance = 1e-10 if self._grid.full else 1e-5
        cochains = [self.without_gradient(each, tolerance) for each in self._cocycles]
        vectors = np.array([self.at_nodes(each) for each in cochains])
        gram = np.tensordot(vectors * self._calculus.weights, vectors, ((1, 2), (1, 2)))
        return np.array(cochains), vectors, gram
