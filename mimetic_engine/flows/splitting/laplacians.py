"""The scalar Laplacians of a Helmholtz decomposition, each with its boundary conditions."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index
from mimetic_engine.flows.splitting.boundary import NO_FACETS, Boundary
from mimetic_engine.flows.splitting.points import Quadrature
from mimetic_engine.memo import memo
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.solvers.stiffness import Stiffness
from mimetic_engine.solvers.terms import Diffusion
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.discretisation import joined_facets
from mimetic_engine.spaces.mass import Mass


class Laplacians:
    """The operators of the potentials. Those with the same conditions are the same object.

    In a meridian, that of χ has the weight 2πr, and those of Stokes's streamfunction have 2π/r.

    Attributes:
        hodge: The solves with no boundary condition.
    """

    def __init__(
        self, quadrature: Quadrature, boundary: Boundary, walls: Index, solves: int
    ) -> None:
        self._quadrature, self._boundary, self._walls = quadrature, boundary, walls
        self._complex, self._solves = quadrature.complex, solves
        self.hodge = Hodge(self._complex, NO_FACETS, solves=solves)
        self._operators: dict[tuple[object, ...], Stiffness] = {}
        self._fixed: dict[Stiffness, Index] = {}

    @memo
    def _mass(self, power: int) -> Mass:
        """Return the inner product of 1-forms with the weight `2π r^power`, or with none for 0."""
        if not power:
            return self._complex.mass(1)
        weight = Coefficient(self._complex.mesh, lambda r, _: 2 * np.pi * r**power, 2)
        return Mass(self._complex, 1, weight)

    def _operator(self, power: int, fixed: Index, floating: Sequence[Index] = ()) -> Stiffness:
        power *= self._quadrature.axisymmetric
        key = power, *(np.sort(own).astype(np.intp).tobytes() for own in (fixed, *floating))
        if key not in self._operators:
            if power or len(fixed) or floating:
                terms = [Diffusion(self._mass(power))]
                operator = Stiffness(self._complex, 0, terms, fixed, self._solves, None, floating)
            else:
                operator = self.hodge.stiffness(0)
            self._operators[key], self._fixed[operator] = operator, fixed
        return self._operators[key]

    @cached_property
    def potential(self) -> Stiffness:
        """That of χ, which is zero on the outer boundary, floats on holes, and is free on walls.

        An inlet and an outlet that a wall connects share their constant, so the flow from one to
        the other is not divergent.
        """
        pieces, outer = self._boundary.pieces(self._boundary.facets)
        open_ = (
            [np.setdiff1d(piece, self._walls) for piece in pieces] if len(self._walls) else pieces
        )
        fixed = joined_facets(open_[i] for i in np.flatnonzero(outer))
        floating = [open_[i] for i in np.flatnonzero(~outer) if len(open_[i])]
        return self._operator(1, fixed, floating)

    @cached_property
    def streamfunction(self) -> Stiffness:
        """That of ψ, which is constant on each wall, and zero on the axis or the longest wall."""
        axis, topology = self._boundary.axis, self._complex.mesh.complex
        pieces, longest = self._boundary.pieces(self._walls, by_area=True)
        firsts = np.array([piece[0] for piece in pieces], dtype=int)
        zero = (
            longest & ~topology.bodies_touching(axis)[topology.bodies[topology.elements_of(firsts)]]
        )
        fixed = joined_facets([axis, *(pieces[i] for i in np.flatnonzero(zero))])
        return self._operator(-1, fixed, [pieces[i] for i in np.flatnonzero(~zero)])

    @cached_property
    def rotational(self) -> Stiffness:
        """That of a streamfunction that vanishes on all of the boundary."""
        return self._operator(-1, self._complex.mesh.complex.boundary_facets)

    @cached_property
    def dirichlet(self) -> Stiffness:
        """That of a potential that vanishes on all of the boundary."""
        return self._operator(1, self._boundary.facets)

    @cached_property
    def neumann(self) -> Stiffness:
        """That of a potential with no condition."""
        return self._operator(1, NO_FACETS)

    @cached_property
    def node_weights(self) -> Array:
        """The integral of each node's basis function."""
        return self._quadrature.assemble([0], lambda points: [points.test(0, [points.weights])])[0]

    @cached_property
    def _bodies(self) -> Index:
        """The body of each node."""
        bodies = np.empty(self._complex.cells[0], dtype=np.intp)
        bodies[self._complex.numbering(0).cells] = self._complex.mesh.complex.bodies[:, None]
        return bodies

    @cached_property
    def _means(self) -> sparse.csr_array:
        """The matrix that takes a 0-cochain to its mean over each body."""
        bodies, weights = self._bodies, self.node_weights
        shares = weights / np.bincount(bodies, weights)[bodies]
        return sparse.csr_array((shares, (bodies, np.arange(len(bodies)))))

    def centred(self, cochains: Array, fixed: Index = NO_FACETS) -> Array:
        """Give `(node, column)` the mean zero on each body that touches no `fixed` facet."""
        free = ~self._complex.mesh.complex.bodies_touching(fixed)
        if not free.any():
            return cochains
        means = np.array([self._means @ own * free for own in cochains.T])
        return (cochains.T - means[:, self._bodies]).T

    def solve(self, operator: Stiffness, loads: Array, scale: Array) -> Array:
        """Solve with one of the operators. A constant that it leaves free makes the mean zero."""
        return self.centred(operator.solve(loads, scale), self._fixed[operator])
