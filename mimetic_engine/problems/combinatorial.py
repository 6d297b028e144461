"""The metric-free decomposition of cochains, orthogonal in the plain sum `Σ aᵢ bᵢ`."""

from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.linalg.elements import Term
from mimetic_engine.problems.decomposition import Decomposition
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.spaces.discretisation import Boundary
from mimetic_engine.spaces.mass import Expansion, Mass


class _IdentityMass(Mass):
    """The identity as a mass matrix. Elements split the cells that they share."""

    def __init__(self, complex_: DeRhamComplex, k: int) -> None:
        super().__init__(complex_, k)
        nodes = np.eye(complex_.order + 1)
        self._bases = [(nodes, np.eye(complex_.order))] * complex_.mesh.dimension
        self._derivatives = np.diff(nodes, axis=0)
        self._shares = 1 / self.space.multiplicity()
        self.diagonal = np.ones(self.space.size)

    def __matmul__(self, cochain: Array) -> Array:
        return cochain.copy()

    def solve(self, load: Array) -> Array:
        return load.copy()

    def inner(self, a: Array, b: Array) -> float:
        return float(np.sum(a * b))

    def stiffness(self, cochain: Array) -> Array:
        delta = self.complex.incidence(self.degree - 1)
        return delta.T @ (delta @ cochain)

    def stiffness_diagonal(self) -> Array:
        return self.complex.incidence(self.degree - 1).power(2).sum(axis=0)

    def terms(
        self, elements: Index, rows: Expansion, columns: Expansion, scale: float = 1.0
    ) -> list[Term]:
        weights = self.space.split(scale * np.abs(self.space.gather(self._shares, elements)))
        return [
            Term(row, column, s * t * weight)
            for left, right, weight in zip(rows, columns, weights, strict=True)
            for s, row in left
            for t, column in right
        ]


def _combinatorial_hodge(complex_: DeRhamComplex, k: int, boundary: Boundary) -> Hodge:
    masses = {j: _IdentityMass(complex_, j) for j in range(complex_.mesh.dimension + 1)}
    return Hodge(complex_, complex_.relative_facets(boundary, k), masses)


def _scaled(basis: Array) -> Array:
    return basis / np.abs(basis).max(axis=1, keepdims=True)


def combinatorial_harmonics(
    complex_: DeRhamComplex, k: int, boundary: Boundary = "absolute"
) -> Array:
    """Return an orthogonal basis of the k-cochains h with `δh = 0` and `δᵀh = 0`.

    They are the harmonic chains as well as the harmonic cochains.

    Args:
        complex_: The cell complex. Its metric plays no part.
        k: The degree.
        boundary: `absolute`, `relative`, or those by boundary name.

    Returns:
        An array `(basis cochain, k-cell)`, with each row scaled to a largest entry of 1.
    """
    complex_.check_degree(k)
    return _scaled(_combinatorial_hodge(complex_, k, boundary).harmonics(k))


class CombinatorialDecomposition(Decomposition):
    """The parts of a cochain: `exact = δφ`, `coexact = δᵀβ`, and `harmonic = Σ αᵢ hᵢ`."""

    @cached_property
    def amplitudes(self) -> Array:
        """The coefficients α of the harmonic part, in the basis h of `combinatorial_harmonics`."""
        basis = _scaled(self.hodge.harmonics(self.form.degree))
        return np.linalg.solve(basis @ basis.T, basis @ self.form.cochain)


def decompose_combinatorial(
    form: Form, boundary: Boundary = "absolute"
) -> CombinatorialDecomposition:
    """Split a form's cochain into `δφ + δᵀβ + h`, with parts orthogonal in the sum `Σ aᵢ bᵢ`.

    This is the metric-free decomposition of Kreeft, Palha and Gerritsma (2011), §4.3. For parts
    that are orthogonal in L², use `decompose`.

    Args:
        form: The form whose cochain is split.
        boundary: `absolute`, `relative`, or those by boundary name.

    Returns:
        The parts and their potentials, with the `amplitudes` of the harmonic part.

    Examples:
        On a periodic line, the harmonic part shares the integral evenly among the cells, whatever
        their lengths:

        >>> from mimetic_engine import DeRhamComplex, box, decompose_combinatorial
        >>> c = DeRhamComplex(box([(0, 1)], [1], periodic=[True]), order=4)
        >>> decompose_combinatorial(c.reduce(1, lambda x: 1.0)).harmonic.cochain.round(9)
        array([0.25, 0.25, 0.25, 0.25])
    """
    hodge = _combinatorial_hodge(form.complex, form.degree, boundary)
    return CombinatorialDecomposition.of_each([form.primal()], hodge)[0]
